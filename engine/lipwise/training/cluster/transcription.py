"""Transcribing files on workers."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lipwise.errors import LipwiseError
from lipwise.results import Transcript
from lipwise.training.evaluation import Blueprint
from lipwise.training.workers import Workers


def transcribe_all(
    files: Sequence[str], blueprint: Blueprint, workers: Workers
) -> Iterator[Transcript | LipwiseError]:
    """In order. A bad file gives its error, which names it as it was given."""
    jobs = [(Path(file), file) for file in files]
    return workers.map("Transcribing", partial(_transcribe, blueprint=blueprint), jobs)


def _transcribe(job: tuple[Path, str], blueprint: Blueprint) -> Transcript | LipwiseError:
    (path, name), recognizer = job, blueprint.build()
    try:
        return recognizer.transcribe(path, name=name)
    except LipwiseError as error:
        return error
