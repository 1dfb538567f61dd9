"""WS /v1/stream: audio and video frames in, partials and finals out."""

import asyncio
from contextlib import suppress
from functools import partial

from fastapi import APIRouter, WebSocket

from lipwise import LipwiseError, MediaError, Result
from lipwise.interpret.prompts import sayable
from lipwise.language.requests.conversation import typed_turn
from lipwise.streaming.online import OnlineRecognizer
from lipwise.units import Seconds
from lipwise_service.errors import ApiError, ClientDisconnected
from lipwise_service.routes.connection import Connection, Message, Replies
from lipwise_service.routes.context import context_of
from lipwise_service.routes.inbox import Media
from lipwise_service.routes.messages import (
    AUDIO,
    VERSION,
    Command,
    End,
    Flush,
    SetContext,
    SetGrammar,
    SetPrompt,
    Start,
    Understand,
    is_frame,
    parse_binary,
    parse_text,
)
from lipwise_service.routes.outline import outline_of
from lipwise_service.routes.session import PcmFormat, Session, Steps
from lipwise_service.server.compiler import Prepared

router = APIRouter()

_ACK_EVERY = 25  # messages of one batch, so that a fast client can refill while the rest is recognised
_HEARTBEAT: Seconds = 1.0


@router.websocket("/v1/stream")
async def stream(socket: WebSocket) -> None:
    await _Stream(socket).run()


class _Stream(Connection):
    route = "stream"
    may_speak_first = True

    def __init__(self, socket: WebSocket) -> None:
        super().__init__(socket)
        self._count = 0  # messages dealt with, after the start
        self._options = self.service.recognizer.options
        self._beats = socket.query_params.get("heartbeat") == "1"

    async def on_open(self) -> None:
        if self._beats:
            self._held.callback(asyncio.create_task(self._beat()).cancel)

    async def on_text(self, text: str, arrived: float) -> None:
        if self.session is None:
            command = self._parse(text)
            if isinstance(command, Start):
                await self._start(command)
                return
        session = self.session or await self._start(Start())
        self._count += 1
        try:
            command = self._parse(text)
            if isinstance(command, Start):
                raise ApiError("bad_message", "start can only be the first message.")
            if isinstance(command, SetGrammar):
                await self._set_grammar(command)
            if isinstance(command, SetContext):
                await self.set_context(command)
            if isinstance(command, Understand):
                await self._understand(session.online, command.text)
            if isinstance(command, SetPrompt):
                await self.service.scheduler.run(partial(_set_prompt, session.online, command))
        except LipwiseError as error:
            if self.service.capacity.is_overdue:
                raise
            await self.send(self._recoverable_error(error))
        else:
            if isinstance(command, Flush | End):
                self.ended = isinstance(command, End)
                ends_container = isinstance(command, End) or command.end_of_container
                await self.work(
                    self.parting(session.flush(end_of_container=ends_container)), interruptible=False
                )
        await self.send(self._ack(session))

    async def on_media(self, batch: list[Media]) -> None:
        session = self.session or await self._start(Start())
        await self.work(self._feed(session, batch))
        self._inbox.hold(is_frame, session.frames_can_wait_until)

    async def on_reload(self, prepared: Prepared) -> None:
        await self.send(
            {"type": "reloaded", "outline": outline_of(prepared.grammar), "warnings": prepared.warnings}
        )

    def parting(self, steps: Steps) -> Replies:
        return (self._result(step) if isinstance(step, Result) else step for step in steps)

    def describe(self, api_error: ApiError) -> Message:
        return _error(api_error, fatal=True, retry_after=api_error.retry_after)

    async def _beat(self) -> None:
        """A page cannot send a ping, and an ack may rightly wait for a long final pass or a grammar."""
        with suppress(ClientDisconnected):
            while True:
                await asyncio.sleep(_HEARTBEAT)
                await self.send({"type": "heartbeat"})

    def _parse(self, text: str) -> Command:
        self.check_size(text)
        return parse_text(text)

    async def _start(self, start: Start) -> Session:
        service = self.service
        service.access.check_key(self.socket, start.key)
        options = self._options = start.options.over(service.recognizer.options)
        video = service.uses_video(options)
        self.admit("video" if video and start.video else "audio", start.grammar)
        prepared = await self.choose(start.grammar, options)
        await self.set_context(start.context)
        pcm = PcmFormat(start.sample_rate, start.encoding, start.channels)
        session = await self.begin(pcm, options, start.live)
        await self.send(
            {
                "type": "ready",
                "version": VERSION,
                "model": service.recognizer.model_name,
                "grammar": prepared.grammar.name,
                "video": video,
                "warnings": prepared.warnings,
            }
            | ({"heartbeat": _HEARTBEAT} if self._beats else {})
        )
        return session

    async def _set_grammar(self, command: SetGrammar) -> None:
        prepared = await self.choose(command.grammar, self._options)
        grammar, warnings = prepared.grammar, prepared.warnings
        await self.send(
            {"type": "grammar", "number": self._count, "grammar": grammar.name, "warnings": warnings}
        )

    async def _understand(self, online: OnlineRecognizer, text: str) -> None:
        def take_turn() -> Result:
            result, dialogue = typed_turn(online.config.compiled.grammar, text, online.dialogue)
            online.set_dialogue(dialogue)
            return result

        final = self._result(await self.service.scheduler.run(take_turn))
        await self.send(final | {"type": "understood", "number": self._count})

    def _feed(self, session: Session, batch: list[Media]) -> Replies:
        for number, (data, arrived) in enumerate(batch, 1):
            self._count += 1
            try:
                kind, time, payload, box = parse_binary(data)
            except ApiError as api_error:
                yield self._recoverable_error(api_error)
            else:
                if kind == AUDIO or time is None:  # a fault here is fatal: the stream has lost its place
                    yield from self.parting(session.add_bytes(payload, time, arrived))
                else:
                    try:
                        yield from self.parting(session.add_image(payload, time, arrived, box))
                    except MediaError as error:
                        yield self._recoverable_error(error)
            if number < len(batch):
                yield None if number % _ACK_EVERY else self._ack(session)
        yield self._ack(session)

    def _result(self, result: Result) -> Message:
        assert self.session is not None
        fields = result.to_dict()
        if not fields.pop("is_final"):
            return {"type": "partial", **fields}
        context = context_of(self.session.online.dialogue)
        return {"type": "final", **fields} | ({"context": context} if context else {})

    def _recoverable_error(self, error: LipwiseError) -> Message:
        return _error(ApiError.of(error), fatal=False, number=self._count)

    def _ack(self, session: Session) -> Message:
        mouth, region = session.online.mouth, session.online.region
        return {
            "type": "ack",
            "count": self._count,
            "time": round(session.online.time, 3),
            "mouth": mouth and [round(float(side), 4) for side in mouth],
            "region": region and [round(float(side), 3) for side in region],
        }


def _set_prompt(online: OnlineRecognizer, prompt: SetPrompt) -> None:
    online.set_prompt(sayable(prompt.text, online.interpreter.scorer, online.warnings), prompt.playing)


def _error(api_error: ApiError, **fields: object) -> Message:
    return {"type": "error", "code": api_error.code, "message": str(api_error), **fields}
