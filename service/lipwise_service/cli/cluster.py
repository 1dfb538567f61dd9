"""`--cluster`, for the commands that can spread their work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from lipwise.errors import LipwiseError, OptionError
from lipwise.results import Transcript
from lipwise_service.cli.flags import RecognizerFlags
from lipwise_service.cli.output import complain

if TYPE_CHECKING:
    from lipwise.evaluation.conditions import RecognizerSpec
    from lipwise.training.workers import Progress, Workers

Cluster = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler, whose workers see the same files at the same paths."
    ),
]
Transcribe = Callable[[str | BinaryIO], Transcript]

_warn = partial(complain, "warning")


def spec_of(flags: RecognizerFlags) -> "RecognizerSpec":
    from lipwise.evaluation.conditions import RecognizerSpec

    return RecognizerSpec(
        flags.model,
        flags.grammar,
        flags.lexicon,
        flags.profile,
        flags.device,
        flags.options(),
        flags.dictation_model,
    )


def chosen_workers(
    cluster: str | None, jobs: int | None, progress: "Progress", scratch: Path | None = None
) -> "AbstractContextManager[Workers]":
    if cluster is None:
        from lipwise.training.workers import local_workers

        return local_workers(jobs, progress)
    if jobs is not None:
        raise OptionError("--jobs is for this machine, and --cluster uses every worker. Give one of them.")
    from lipwise.cluster.dispatch import cluster_workers

    return cluster_workers(cluster, _warn, progress, scratch)


@contextmanager
def transcribing_on(
    cluster: str, files: Sequence[str], flags: RecognizerFlags, here: Transcribe, by_channel: bool
) -> Iterator[Transcribe]:
    """Stands in for `here`, if called with each of the files in turn.

    What is no ordinary file is left to `here`: only this machine can read its pipes, or say what is wrong.
    """
    from lipwise.cluster.dispatch import cluster_workers
    from lipwise.cluster.serialisation import seal
    from lipwise.cluster.transcription import transcribe_all

    ordinary = {file for file in files if file != "-" and seal(Path(file))}
    with cluster_workers(cluster, _warn) as workers:
        outcomes = transcribe_all(
            [file for file in files if file in ordinary], spec_of(flags), workers, by_channel
        )

        def there(source: str | BinaryIO) -> Transcript:
            if source not in ordinary:
                return here(source)
            try:
                outcome = next(outcomes)
            except LipwiseError as error:  # the cluster's fault, so the other files would fail too
                complain("error", str(error))
                raise typer.Exit(1) from error
            if isinstance(outcome, LipwiseError):
                raise outcome
            return outcome

        yield there
