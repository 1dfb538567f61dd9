"""`lipwise serve`."""

from lipwise_service.cli.flags import RecognizerFlags, with_flags
from lipwise_service.settings import Settings


@with_flags()
def serve(settings: Settings, flags: RecognizerFlags) -> None:
    """Run the server: the browser page, websockets and the transcription API."""
    from lipwise_service.server import supervisor as server

    flags.options()  # so that a wrong value is found before anything is started
    server.serve(flags.load, settings)
