"""What the routes of one worker share."""

from dataclasses import replace

from starlette.requests import HTTPConnection

from lipwise import Options, Recognizer
from lipwise.cores import core_budget, usable_cores
from lipwise.interpret.kinds import interpreter_type
from lipwise.recognizer import engine_of
from lipwise_service.admission.access import Access
from lipwise_service.admission.calibration import Calibration
from lipwise_service.admission.capacity import Capacity
from lipwise_service.admission.core_share import usable_share
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.errors import ApiError
from lipwise_service.gaps import GapLog
from lipwise_service.routes.request_options import ONLY_ENGLISH, GrammarChoice
from lipwise_service.server.compiler import Compiler, Prepared
from lipwise_service.server.grammar_folder import GrammarFolder
from lipwise_service.server.metrics import ConnectionMetrics, Metrics
from lipwise_service.server.scheduler import MOST_THREADS, Scheduler
from lipwise_service.settings import Settings

_NO_BOOSTS = "The prompt, keywords or boost were ignored: they are for dictation, and this is a grammar."


class Service:
    def __init__(
        self, recognizer: Recognizer, settings: Settings, loads: WorkerLoads, calibration: Calibration
    ) -> None:
        self.recognizer, self.settings = recognizer, settings
        self.access = Access(settings)
        self.engine = engine_of(recognizer)
        self.metrics = Metrics()
        self.folder = GrammarFolder(settings.grammars, self.engine, logs=loads.row == 0)
        self.compiler = Compiler(self.engine, settings, self.folder)
        self.gap_log = GapLog(settings.gap_log)
        cores = max(usable_cores() // loads.workers, 1)
        # A GPU batches the work of turns that wait for it together.
        at_once = MOST_THREADS if recognizer.device == "cuda" else cores
        self.scheduler = Scheduler(at_once, calibration.core_share, calibration.final)
        self._quota = core_budget() / loads.workers
        self.capacity = Capacity(
            settings, loads, calibration, lambda: self.scheduler.wait, self._usable_share
        )

    @staticmethod
    def of(connection: HTTPConnection) -> "Service":
        return connection.app.state.service

    async def prepare(self, choice: GrammarChoice, options: Options, *, any_order: bool = False) -> Prepared:
        if self.engine.is_foreign(options) and len(self.engine.languages) == 1:  # no caller starts a download
            raise ApiError("bad_option", f"language is {options.language}, but {ONLY_ENGLISH}.", "options")
        async with self.capacity.until_overdue():
            prepared = await self.compiler.prepare(choice, options, any_order=any_order)
        if (named := self.folder.named.get(choice) if isinstance(choice, str) else None) and named.fault:
            prepared = replace(prepared, ignored=(f"The version before is in use. {named.fault}",))
        is_asked = options.boost and options.boost != self.recognizer.options.boost
        if is_asked and not interpreter_type(prepared.grammar).open_vocabulary:
            return replace(prepared, ignored=(*prepared.ignored, _NO_BOOSTS))
        return prepared

    def uses_video(self, options: Options) -> bool:
        return self.recognizer.reads_lips and options.streams != "audio"

    def usage(self, route: str, connection: HTTPConnection) -> ConnectionMetrics:
        return ConnectionMetrics(self.metrics, route, connection.client.host if connection.client else None)

    def _usable_share(self) -> float:
        return usable_share(min(self._quota, self.scheduler.core_share.value), self.scheduler.final_cpu)

    def close(self) -> None:
        self.folder.close()
        self.compiler.close()
        self.scheduler.close()
