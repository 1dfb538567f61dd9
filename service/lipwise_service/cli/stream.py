"""`lipwise stream`."""

from pathlib import Path
from typing import Annotated

import typer

from lipwise.errors import OptionError
from lipwise_service.cli.flags import OptionFlags, with_flags
from lipwise_service.cli.output import AsJson, report_each


@with_flags()
def stream(
    flags: OptionFlags,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help="Recordings, - or one camera's URL.")
    ] = None,
    url: Annotated[str, typer.Option(envvar="LIPWISE_URL", help="The server.")] = "ws://127.0.0.1:8000",
    as_json: AsJson = False,
    microphone: Annotated[
        str | None, typer.Option(metavar="NAME", help="Stream live from it: default, a device or a URL.")
    ] = None,
    camera: Annotated[
        str | None, typer.Option(metavar="NAME", help="Stream live from it too: default, a device or a URL.")
    ] = None,
    grammar: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Instead of the server's own grammar.")
    ] = None,
    realtime: Annotated[
        bool | None,
        typer.Option("--realtime/--fast", help="The pace of files. Real time is the default on a terminal."),
    ] = None,
    jpeg: Annotated[
        int | None,
        typer.Option(min=1, max=100, metavar="QUALITY", help="Send a file's frames as JPEG, not losslessly."),
    ] = None,
    api_key: Annotated[str | None, typer.Option(envvar="LIPWISE_API_KEY", metavar="KEY")] = None,
    ca_file: Annotated[Path | None, typer.Option(metavar="FILE", help="A certificate to trust.")] = None,
) -> None:
    """Stream files, or a camera and microphone, to a server, and show the words as they come."""
    live = microphone is not None or camera is not None
    if live == bool(files):
        raise OptionError("Give either files, or --microphone default and perhaps --camera default.")

    from lipwise.media.network_camera import is_url
    from lipwise_service.cli.sender import Sender

    if files and len(files) > 1 and any(map(is_url, files)):
        raise OptionError("A network camera is live, so give its URL alone.")

    sender = Sender(url, api_key, ca_file, grammar, flags, jpeg, as_json)
    if files and is_url(files[0]):
        sender.send_network_camera(files[0])
    elif files:
        report_each(files, lambda source: sender.send_file(source, realtime), as_json)
    else:
        sender.send_live(microphone or "default", camera)
