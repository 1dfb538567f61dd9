"""Admission. A connection is refused when its expected cost would not fit beside the running ones."""

import asyncio
import math
import time
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Hashable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Literal, TypeAlias

from lipwise.units import Seconds
from lipwise_service.admission.calibration import Calibration
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.errors import ApiError
from lipwise_service.settings import Settings

Kind: TypeAlias = Literal["audio", "video", "upload"]

# All set by hand. docs/measurements/load.md has the measured loads.
_MOST = 0.5  # of a core: one connection runs on one thread of at least two
_DORMANT: Seconds = 5.0  # without media, after which a connection is promised nothing
_SILENT: Seconds = 30.0  # without words, after which it is promised only what its silence costs
_PAUSE: Seconds = 3.0  # of media without words, that still count towards the cost of talking
_LONGEST_WAIT: Seconds = 0.25  # in the queue; beyond it the core is slower than its CPU time says
_NEWCOMER = 2.0  # times its expected cost, at first. So a burst is admitted to half the capacity
_PROBATION: Seconds = 8.0  # of media, over which that margin goes. It takes a sentence or two to show a cost
_GUESS_WEIGHT: Seconds = 10.0  # of media that a first estimate counts as
# Callers who start together end their sentences together. So admissions are paced by a leaky bucket, into
# which each puts the work of one sentence, and which holds as much as the worker can do in `_BURST`.
_SENTENCE: Seconds = 3.0
_BURST: Seconds = 0.6
_WHOLE_SENTENCE: Seconds = 6.0  # of media, in which a talker has most likely had a final pass
_KNOWN_GRAMMARS = 256


class Cost:
    """CPU seconds a second of media, over about the last `memory` seconds of media."""

    def __init__(self, guess: float, memory: Seconds) -> None:
        self._cpu, self._media, self._memory = guess * _GUESS_WEIGHT, _GUESS_WEIGHT, memory

    @property
    def rate(self) -> float:
        return min(self._cpu / self._media, _MOST)

    def spend(self, cpu: Seconds, media: Seconds) -> None:
        kept = math.exp(-media / self._memory)
        self._cpu, self._media = kept * self._cpu + cpu, kept * self._media + media


class UsualCosts:
    """Of each kind of connection with each grammar. They start from the calibration."""

    def __init__(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self._costs: OrderedDict[tuple[Kind, int | None], Cost] = OrderedDict()

    def of(self, kind: Kind, grammar: Hashable) -> Cost:
        """None is the server's own grammar."""
        key, timed = (kind, None if grammar is None else hash(grammar)), self._calibration
        if key not in self._costs:
            guess = {"audio": timed.audio, "video": timed.video, "upload": 0.0}[kind]
            if grammar is not None and guess:
                guess += (timed.other_grammar - 1) * timed.audio
            self._costs[key] = Cost(guess, memory=240.0)
            if len(self._costs) > _KNOWN_GRAMMARS:
                self._costs.popitem(last=False)
        self._costs.move_to_end(key)
        return self._costs[key]


class Reservation:
    """One admitted connection. It counts as its own cost or as the usual one, whichever is more.

    One that is muted or silent gives up that place, and must ask for another when it speaks.
    """

    def __init__(self, kind: Kind, grammar: Hashable, usual: UsualCosts) -> None:
        self._costs, self._active_at = usual, time.monotonic()
        self._holds_until = self._active_at + _DORMANT
        self._media: Seconds = 0.0
        self._spoke_at: Seconds = -math.inf  # in its media
        self._silence = Cost(0.0, memory=_GUESS_WEIGHT)
        self._unrecorded: tuple[Seconds, Seconds] = 0.0, 0.0  # CPU time, and media
        self.become(kind, grammar)

    @property
    def has_place(self) -> bool:
        return time.monotonic() < min(self._holds_until, self._active_at + _DORMANT)

    @property
    def talking_load(self) -> float:
        return max(self._measured.rate, self._usual.rate)

    @property
    def load(self) -> float:
        if not self.has_place:
            return self._silence.rate if time.monotonic() - self._active_at < _DORMANT else 0.0
        margin = 1 + (_NEWCOMER - 1) * max(1 - self._media / _PROBATION, 0)
        return min(margin * self.talking_load, _MOST)

    def hold_place(self) -> None:
        self._active_at, self._spoke_at = time.monotonic(), self._media
        self._holds_until = self._active_at + _SILENT

    def become(self, kind: Kind, grammar: Hashable) -> None:
        self.settle()
        self.kind, self.grammar, self._usual = kind, grammar, self._costs.of(kind, grammar)
        self._measured = Cost(self._usual.rate, memory=20.0)

    def spend(self, cpu: Seconds, media: Seconds, *, typical: bool = True) -> None:
        """Record CPU time. Bulk media and dropped frames are not `typical`: they cost less than live."""
        if not self.has_place:
            self._holds_until = -math.inf
        self._active_at = time.monotonic()
        self._media += media
        if typical and self._media - self._spoke_at > _PAUSE:  # or silent callers would make talk look cheap
            self._silence.spend(cpu, media)
        elif typical:
            self._unrecorded = cpu, media = self._unrecorded[0] + cpu, self._unrecorded[1] + media
            # A sentence looks cheap until its final pass, so only a high cost is believed at once.
            if cpu > self._usual.rate * media or media >= _WHOLE_SENTENCE:
                self.settle()

    def settle(self) -> None:
        if any(self._unrecorded):
            self._measured.spend(*self._unrecorded)
            self._usual.spend(*self._unrecorded)
            self._unrecorded = 0.0, 0.0


class Capacity:
    """One worker's reservations, used only on its event loop.

    `wait` says how long due work is queueing, and `core` how much of a core the worker can use.
    """

    def __init__(
        self,
        settings: Settings,
        loads: WorkerLoads,
        calibration: Calibration,
        wait: Callable[[], Seconds],
        core: Callable[[], float],
    ) -> None:
        self._settings, self._loads, self._wait, self._core = settings, loads, wait, core
        self._usual = UsualCosts(calibration)
        self._reservations: set[Reservation] = set()
        self._bucket: tuple[Seconds, float] = 0.0, 0.0  # CPU time, and when it held that
        self.overhead = 0.0  # the share of a core that the event loop takes, which no reservation counts
        self.deadline: float | None = None  # set once the server is stopping
        self.on_drain: set[Callable[[], None]] = set()

    def __len__(self) -> int:
        return len(self._reservations)

    @property
    def load(self) -> float:
        """The share of a core that is promised to live connections. Uploads get what is left."""
        return sum(reservation.load for reservation in self._reservations)

    @property
    def budget(self) -> float:
        """The share of a core that may be promised."""
        return self._settings.max_load * self._core()

    @property
    def is_overdue(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline

    def has_room(self, kind: Kind, grammar: Hashable = None) -> bool:
        settings = self._settings
        if self._loads.admitted >= settings.max_connections:
            return False
        if self._reservations and self._wait() > _LONGEST_WAIT:
            return False
        if kind == "upload":
            return (
                sum(reservation.kind == "upload" for reservation in self._reservations) < settings.max_uploads
            )
        newcomer = Reservation(kind, grammar, self._usual)
        return self._fits(newcomer, newcomer.talking_load)

    def _fits(self, talker: Reservation, cost: float) -> bool:
        others, budget = self._reservations - {talker}, self.budget
        load = sum(other.load for other in others)
        if not any(other.has_place and other.load for other in others):
            return load <= budget  # one talker is served however slow the machine
        return load + self.overhead + cost <= budget and self._backlog() <= _BURST * budget

    def let_speak(self, reservation: Reservation) -> None:
        """Called while a connection has words. Raises if it has given up its place, and there is no other."""
        if not reservation.has_place:
            if not self._fits(reservation, reservation.talking_load):
                raise ApiError("busy", "The server has filled up while this connection was silent.")
            self._pace(reservation.grammar)
        reservation.hold_place()

    def _pace(self, grammar: Hashable) -> None:
        self._bucket = self._backlog() + _SENTENCE * self._usual.of("audio", grammar).rate, time.monotonic()

    def _backlog(self) -> Seconds:
        held, since = self._bucket
        return max(held - (time.monotonic() - since) * self.budget, 0.0)

    @contextmanager
    def admit(self, kind: Kind, grammar: Hashable = None) -> Iterator[Reservation]:
        if self.deadline is not None:
            raise restarting()
        if not self.has_room(kind, grammar):
            raise ApiError("busy", "The server is full.")
        reservation = Reservation(kind, grammar, self._usual)
        if kind != "upload":
            self._pace(grammar)
        self._reservations.add(reservation)
        self._loads.post_admitted(len(self))
        try:
            yield reservation
        finally:
            reservation.settle()
            self._reservations.remove(reservation)
            self._loads.post_admitted(len(self))

    @asynccontextmanager
    async def until_overdue(self) -> AsyncIterator[None]:
        """For a wait of unknown length. It ends as `restarting` when the time to drain is up."""
        try:
            async with asyncio.timeout(None) as timeout:

                def set_deadline() -> None:
                    if self.deadline is not None:
                        left = self.deadline - time.monotonic()
                        timeout.reschedule(asyncio.get_running_loop().time() + left)

                set_deadline()
                self.on_drain.add(set_deadline)
                try:
                    yield
                finally:
                    self.on_drain.discard(set_deadline)
        except TimeoutError:
            if not timeout.expired():
                raise
            raise restarting() from None

    def drain(self) -> None:
        self.deadline = time.monotonic() + self._settings.drain_timeout
        for wake in self.on_drain:
            wake()


def restarting() -> ApiError:
    return ApiError("restarting", "The server is stopping.")
