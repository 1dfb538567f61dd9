"""`lipwise transcribe`."""

from typing import Annotated, BinaryIO

import typer

from lipwise.results import Transcript
from lipwise_service.cli.flags import RecognizerFlags, with_flags
from lipwise_service.cli.output import AsJson, report_each


@with_flags()
def transcribe(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Recordings; - is standard input.")],
    flags: RecognizerFlags,
    as_json: AsJson = False,
) -> None:
    """Transcribe audio or video files."""
    recognizer = flags.load()

    def one(source: str | BinaryIO) -> Transcript:
        return recognizer.transcribe(source, name=source if isinstance(source, str) else "-")

    report_each(files, one, as_json)
