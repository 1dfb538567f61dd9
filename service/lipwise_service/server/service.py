"""What the routes of one worker share."""

from starlette.requests import HTTPConnection

from lipwise import Options, Recognizer
from lipwise.cores import usable_cores
from lipwise.recognizer import engine_of
from lipwise_service.admission.access import Access
from lipwise_service.admission.capacity import Capacity
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.routes.request_options import Compiler
from lipwise_service.server.metrics import ConnectionMetrics, Metrics
from lipwise_service.server.scheduler import Scheduler
from lipwise_service.settings import Settings


class Service:
    def __init__(self, recognizer: Recognizer, settings: Settings, loads: WorkerLoads) -> None:
        self.recognizer, self.settings = recognizer, settings
        self.access = Access(settings)
        self.engine = engine_of(recognizer)
        self.metrics = Metrics()
        self.compiler = Compiler(recognizer, settings.max_grammar_kb * 1000)
        # Two threads at least, so that one long step holds nobody up. The GIL leaves no use for many.
        self.scheduler = Scheduler(min(max(2, usable_cores() // loads.workers), 4))
        self.capacity = Capacity(settings, loads, lambda: self.scheduler.wait)

    @staticmethod
    def of(connection: HTTPConnection) -> "Service":
        return connection.app.state.service

    def uses_video(self, options: Options) -> bool:
        return self.recognizer.reads_lips and options.streams != "audio"

    def usage(self, route: str, connection: HTTPConnection) -> ConnectionMetrics:
        return ConnectionMetrics(self.metrics, route, connection.client.host if connection.client else None)

    def close(self) -> None:
        self.compiler.close()
        self.scheduler.close()
