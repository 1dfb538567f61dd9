"""Transcribing files on workers."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lipwise.errors import LipwiseError
from lipwise.evaluation.conditions import RecognizerSpec
from lipwise.results import Transcript
from lipwise.training.workers import Workers


def transcribe_all(
    files: Sequence[str], spec: RecognizerSpec, workers: Workers, by_channel: bool = False
) -> Iterator[Transcript | LipwiseError]:
    """In order. A bad file gives its error, which names it as it was given."""
    jobs = [(Path(file), file) for file in files]
    return workers.map("Transcribing", partial(_transcribe, spec=spec, by_channel=by_channel), jobs)


def _transcribe(job: tuple[Path, str], spec: RecognizerSpec, by_channel: bool) -> Transcript | LipwiseError:
    (path, name), recognizer = job, spec.build()
    try:
        return recognizer.transcribe(path, name=name, by_channel=by_channel)
    except LipwiseError as error:
        return error
