"""`lipwise transcribe`."""

import sys
from dataclasses import replace
from typing import Annotated, BinaryIO, Literal

import typer

from lipwise.errors import OptionError
from lipwise.results import Transcript
from lipwise_service.captions import as_srt, as_vtt
from lipwise_service.cli.cluster import Cluster, transcribing_on
from lipwise_service.cli.flags import RecognizerFlags, with_flags
from lipwise_service.cli.output import AsJson, remark, report_each


@with_flags()
def transcribe(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Recordings; - is standard input.")],
    flags: RecognizerFlags,
    as_json: AsJson = False,
    captions: Annotated[
        Literal["srt", "vtt"] | None, typer.Option(help="Print one file's captions, as SubRip or WebVTT.")
    ] = None,
    by_channel: Annotated[
        bool, typer.Option("--by-channel", help="Recognise each side of a call by itself.")
    ] = False,
    cluster: Cluster = None,
) -> None:
    """Transcribe audio or video files."""
    if captions and (as_json or len(files) > 1):
        raise OptionError("--captions prints one file's captions. Give one file, and leave out --json.")
    if captions and cluster is not None:
        raise OptionError("--cluster spreads files, and --captions takes only one. Leave out --cluster.")
    if flags.speakers and by_channel:
        raise OptionError("--by-channel already says who spoke. Leave out --speakers.")
    recognizer = (replace(flags, speakers=not by_channel) if captions else flags).load()  # they lose nobody

    def one(source: str | BinaryIO) -> Transcript:
        return recognizer.transcribe(
            source, name=source if isinstance(source, str) else "-", by_channel=by_channel
        )

    if captions:
        transcript = one(sys.stdin.buffer if files[0] == "-" else files[0])
        remark(files[0], transcript)
        text = (as_srt if captions == "srt" else as_vtt)(transcript, flags.speakers)
        sys.stdout.buffer.write(text.encode())  # always UTF-8
    elif cluster is not None:
        with transcribing_on(cluster, files, flags, one, by_channel) as elsewhere:
            report_each(files, elsewhere, as_json)
    else:
        report_each(files, one, as_json)
