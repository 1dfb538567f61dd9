"""The life of a websocket, whichever protocol it speaks."""

import asyncio
import json
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Iterator
from contextlib import AsyncExitStack, suppress
from typing import Any, ClassVar, TypeAlias

from starlette.websockets import WebSocket, WebSocketDisconnect

from lipwise import LipwiseError, Options, Result
from lipwise.dialogue import Dialogue
from lipwise.units import Seconds
from lipwise_service.admission.capacity import Kind, Reservation, restarting
from lipwise_service.admission.lag import LagTracker
from lipwise_service.errors import ApiError, ClientDisconnected
from lipwise_service.routes.context import Context
from lipwise_service.routes.inbox import Inbox, Media, Text
from lipwise_service.routes.request_options import GrammarChoice
from lipwise_service.routes.responses import error_response
from lipwise_service.routes.session import PcmFormat, Session, Steps
from lipwise_service.server.compiler import Prepared, key_of
from lipwise_service.server.logs import log_event
from lipwise_service.server.scheduler import Pause
from lipwise_service.server.service import Service

Message: TypeAlias = dict[str, Any]
Replies: TypeAlias = Iterator[Message | Pause]
"""Messages to send, between the pauses of the work. Advanced on a recognition thread."""

_DRAIN_IDLE: Seconds = 1.0  # while stopping, how long a client in mid-sentence may send nothing; set by hand
_SPARE_TEXT = 65_536  # characters that a text message may have besides its grammar


class Connection(ABC):
    route: ClassVar[str]
    may_speak_first: ClassVar[bool] = False  # whether the protocol allows a final that answers no message

    def __init__(self, socket: WebSocket) -> None:
        self.socket, self.service = socket, Service.of(socket)
        self.session: Session | None = None
        self.ended = False  # by the client, in good order
        self._reservation: Reservation | None = None
        self.prepared: Prepared | None = None
        self._named: tuple[str, Options] | None = None  # how it was chosen, if it is from the folder
        self._dialogue = Dialogue()  # until there is a session
        self._inbox = Inbox(socket)
        self._held = AsyncExitStack()
        self._usage = self.service.usage(self.route, socket)

    async def on_open(self) -> None:  # noqa: B027
        """Called before the first message."""

    async def on_reload(self, prepared: Prepared) -> None:  # noqa: B027
        """Called when a new version of its grammar has come into use."""

    def subprotocol(self) -> str | None:
        return None

    @abstractmethod
    async def on_text(self, text: str, arrived: float) -> None: ...

    @abstractmethod
    async def on_media(self, batch: list[Media]) -> None: ...

    @abstractmethod
    def parting(self, steps: Steps) -> Replies:
        """The messages for the results of an utterance that the server ends."""

    def last_words(self) -> list[Message]:
        """What has been held back, and must go out before a fatal error."""
        return []

    def describe(self, api_error: ApiError) -> Message | None:
        """The message, if any, that goes before the close frame."""
        return None

    async def run(self) -> None:
        outcome = "internal"
        try:
            outcome = await self._run()
        except ClientDisconnected:
            outcome = "gone"
        finally:
            self._usage.close(outcome)

    def admit(self, kind: Kind, choice: GrammarChoice = None) -> None:
        self._reservation = self._held.enter_context(self.service.capacity.admit(kind, key_of(choice)))

    async def choose(self, choice: GrammarChoice, options: Options, *, any_order: bool = False) -> Prepared:
        """Compile a grammar, and use it from the next utterance on. After an error the old one stays."""
        assert self._reservation is not None
        prepared = await self.service.prepare(choice, options, any_order=any_order)
        if self.session is not None:
            online, engine = self.session.online, self.service.engine
            await self.service.scheduler.run(
                lambda: online.switch(engine.interpreter(prepared.grammar, options))
            )
        self.prepared = prepared
        self._named = (
            (choice, options) if isinstance(choice, str) and choice in self.service.folder.named else None
        )
        if key_of(choice) != self._reservation.grammar:
            self._reservation.become(self._reservation.kind, key_of(choice))
        return prepared

    async def set_context(self, context: Context) -> None:
        """For the next final. After an error the old one stays."""
        assert self.prepared is not None
        grammar = self.prepared.grammar
        if (session := self.session) is None:
            self._dialogue = context.over(self._dialogue, grammar)
        else:
            online = session.online
            await self.service.scheduler.run(
                lambda: online.set_dialogue(context.over(online.dialogue, grammar))
            )

    async def begin(self, pcm: PcmFormat, options: Options, live: bool) -> Session:
        service, grammar = self.service, self.prepared.grammar if self.prepared else None

        def make() -> Session:
            online = service.engine.online(grammar, options, self._dialogue)
            return Session(online, pcm, LagTracker(live), self._usage, service.gap_log)

        self.session = await service.scheduler.run(make)
        self._held.push_async_callback(service.scheduler.run, self.session.close)
        return self.session

    def check_size(self, text: str, media: int = 0) -> None:
        """Refuse text that is long even without its characters of `media`. It is read on the event loop."""
        limit = 3000 * self.service.settings.max_grammar_kb + _SPARE_TEXT
        if len(text) - media > limit:
            raise ApiError("too_large", f"A text message may have at most {limit:,} characters.")

    async def work(self, replies: Replies, *, interruptible: bool = True) -> None:
        """Runs `replies` to its end in turns, sending what it gives."""
        assert self.session is not None and self._reservation is not None
        session, reservation, lag_tracker = self.session, self._reservation, self.session.lag_tracker
        while True:
            before, scheduler = lag_tracker.media, self.service.scheduler
            if lag_tracker.live:
                turn = await scheduler.advance(replies, urgent=lag_tracker.is_urgent)
            else:
                turn = await scheduler.advance_recording(replies)
            if session.filmed and reservation.kind != "video":
                reservation.become("video", reservation.grammar)
            typical = lag_tracker.is_urgent and not (session.filmed and lag_tracker.is_behind)
            reservation.spend(turn.cpu, lag_tracker.media - before, typical=typical)
            for message in turn.items:
                await self.send(message)
            if turn.error is not None:
                raise turn.error
            if not lag_tracker.live:
                reservation.hold_place()
            elif session.speaking and interruptible:
                self.service.capacity.let_speak(reservation)
            if turn.done:
                return
            if self._inbox.closed:
                raise ClientDisconnected
            if interruptible and self.service.capacity.is_overdue:
                raise restarting()

    async def send(self, message: Message) -> None:
        await self._transmit({"type": "websocket.send", "text": json.dumps(message, separators=(",", ":"))})

    async def _transmit(self, event: Message) -> None:
        if self._inbox.closed:
            raise ClientDisconnected
        await self._unless_gone(self.socket.send(event))

    async def _unless_gone(self, sending: Awaitable[None]) -> None:
        """A `RuntimeError` means that uvicorn has closed the socket under us."""
        try:
            async with asyncio.timeout(self.service.settings.patience):
                await sending
        except (TimeoutError, OSError, RuntimeError, WebSocketDisconnect) as error:
            raise ClientDisconnected from error

    async def _run(self) -> str:
        try:
            self.service.access.check_origin(self.socket)
        except ApiError as refusal:
            await refuse(self.socket, refusal)
            return refusal.code
        await self._unless_gone(self.socket.accept(self.subprotocol()))
        reader = asyncio.create_task(self._inbox.fill())
        self.service.capacity.on_drain.add(self._inbox.wake)
        try:
            async with self._held:  # given back before the close frame, so that a successor finds room
                api_error = await self._handle_messages()
            if api_error is not None and (message := self.describe(api_error)):
                await self.send(message)
            code, reason = (api_error.close_code, api_error.close_reason) if api_error else (1000, "")
            with suppress(ClientDisconnected):  # many clients leave as soon as they have their last result
                await self._transmit({"type": "websocket.close", "code": code, "reason": reason})
            return api_error.code if api_error else "ok"
        finally:
            self.service.capacity.on_drain.discard(self._inbox.wake)
            reader.cancel()

    async def _handle_messages(self) -> ApiError | None:
        try:
            await self.on_open()
            while not self.ended:
                await self._wait()
                await self._follow_folder()
                taken = self._inbox.take()
                await (self.on_text(*taken) if isinstance(taken, Text) else self.on_media(taken))
        except ClientDisconnected:
            raise
        except Exception as error:
            api_error = ApiError.of(error)
            if self.session is not None and api_error.code != "internal":
                if api_error.code != "busy":  # that sentence has only begun, and can be sent again whole
                    await self.work(self.parting(_with_words(self.session.salvage())), interruptible=False)
                for message in self.last_words():
                    await self.send(message)
            return api_error
        return None

    async def _follow_folder(self) -> None:
        """Takes up a file's new version between two customers, so that no order mixes two menus."""
        if self._named is None or self.prepared is None or self.session is None:
            return
        named = self.service.folder.named.get(self._named[0])
        if named and named.grammar is not self.prepared.grammar and self.session.is_between_requests:
            try:
                prepared = await self.choose(*self._named)
            except LipwiseError:  # with this caller's options, or for want of memory
                self._named = None
                log_event("grammar_not_followed", logging.WARNING)
            else:
                await self.on_reload(prepared)

    async def _wait(self) -> None:
        """Returns when there is a message, or raises the reason to wait no longer."""
        capacity, settings, since = self.service.capacity, self.service.settings, time.monotonic()
        limit = settings.idle_timeout if self._reservation is not None else settings.patience
        while True:
            waited = time.monotonic() - since
            if self._inbox.closed:
                raise ClientDisconnected
            if capacity.is_overdue:
                raise restarting()
            if self._inbox:
                break
            stall = (
                self.session.stalls_at - time.monotonic()
                if self.session and self.may_speak_first
                else math.inf
            )
            if self.session is not None and stall <= 0:
                await self.work(self.parting(self.session.stalled()), interruptible=False)
                continue
            if capacity.deadline is not None:
                if self.session is None or not self.session.speaking or waited >= _DRAIN_IDLE:
                    raise restarting()
                await self._inbox.wait(min(_DRAIN_IDLE - waited, capacity.deadline - time.monotonic()))
            elif waited >= limit:
                raise ApiError("idle", f"No message came for {limit:g} s.")
            else:
                await self._inbox.wait(min(limit - waited, stall))
        if self.session is not None:
            self.session.lag_tracker.rest(waited)


def _with_words(steps: Steps) -> Steps:
    """`steps` without partials or empty finals, which would settle audio that may open a sentence."""
    return (step for step in steps if not isinstance(step, Result) or (step.is_final and step.text))


async def refuse(socket: WebSocket, refusal: ApiError) -> None:
    """Answer a handshake with an HTTP error."""
    with suppress(OSError, RuntimeError, WebSocketDisconnect):
        await socket.send_denial_response(error_response(refusal))
