"""What the routes of one worker share."""

from dataclasses import replace

from starlette.requests import HTTPConnection

from lipwise import ModelError, Options, Recognizer
from lipwise_service.access import Access
from lipwise_service.board import Board
from lipwise_service.capacity import Capacity
from lipwise_service.choices import Compiler
from lipwise_service.cores import usable_cores
from lipwise_service.metrics import Metrics, Tally
from lipwise_service.scheduler import Scheduler
from lipwise_service.settings import Settings


class Service:
    def __init__(self, recognizer: Recognizer, settings: Settings, board: Board) -> None:
        self.recognizer, self.settings = recognizer, settings
        self.access = Access(settings)
        self.reads_lips = _reads_lips(recognizer)
        self.metrics = Metrics()
        self.compiler = Compiler(recognizer, settings.max_grammar_kb * 1000)
        # Two threads at least, so that one long step holds nobody up. The GIL leaves no use for many.
        self.scheduler = Scheduler(min(max(2, usable_cores() // board.workers), 4))
        self.capacity = Capacity(settings, board, lambda: self.scheduler.wait)

    @staticmethod
    def of(connection: HTTPConnection) -> "Service":
        return connection.app.state.service

    def uses_video(self, options: Options) -> bool:
        return self.reads_lips and options.streams != "audio"

    def tally(self, route: str, connection: HTTPConnection) -> Tally:
        return Tally(self.metrics, route, connection.client.host if connection.client else None)

    def close(self) -> None:
        self.compiler.close()
        self.scheduler.close()


def _reads_lips(recognizer: Recognizer) -> bool:
    try:
        with recognizer.listen(
            grammar=recognizer.grammar, options=replace(recognizer.options, streams="video")
        ):
            return True
    except ModelError:
        return False
