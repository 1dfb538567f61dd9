"""WS / and /vosk: Vosk's protocol. Each chunk gets exactly one reply; errors go in the close frame."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fastapi import APIRouter, WebSocket
from pydantic import BaseModel, Field, ValidationError
from pydantic_core import from_json

from lipwise import Alternative, Result, Word
from lipwise.language.text import quote
from lipwise_service.errors import ApiError
from lipwise_service.routes.connection import Connection, Message, Replies
from lipwise_service.routes.inbox import Media
from lipwise_service.routes.request_options import MAX_ALTERNATIVES
from lipwise_service.routes.session import PcmFormat, Session, Steps

router = APIRouter()

_UNKNOWN = re.compile(r"\[unk\]|<unk>", re.IGNORECASE)
_WHOLE_CLIP, _LAST_BLOCK = 1.0, 0.35  # seconds; set by hand
_NAMED = 10  # ignored fields in the warning
_SURELY_SPEECH = 3  # words of a dictation's partial, past which it is seldom rejected; set by hand


class _Config(BaseModel):
    """Lax, as Vosk is. Other fields, `model` among them, are ignored with a warning."""

    sample_rate: float = Field(gt=0, lt=2**31)
    words: bool = True
    max_alternatives: int = Field(default=0, ge=0)
    phrase_list: list[str] = []


@router.websocket("/")  # where stock clients dial
@router.websocket("/vosk")
async def vosk(socket: WebSocket) -> None:
    await _Vosk(socket).run()


class _Vosk(Connection):
    route = "vosk"

    def __init__(self, socket: WebSocket) -> None:
        super().__init__(socket)
        self._config = _Config(sample_rate=self.service.settings.vosk_rate)
        self._partial = ""
        self._stranded = False  # an empty final would leave the last partial standing
        self._finals: list[Result] = []  # not yet sent
        self._ignored: list[str] = []  # fields of the config, for the next final's warning

    async def on_open(self) -> None:
        self.service.access.check_key(self.socket, self.socket.query_params.get("key"))
        self.admit("audio")

    async def on_text(self, text: str, arrived: float) -> None:
        """Anything unknown gets no reply, which would shift all the later ones."""
        self.check_size(text)
        try:
            message = from_json(text)
        except ValueError:
            return
        if not isinstance(message, dict):
            return
        if "config" in message:
            await self._configure(message["config"])
        elif message.get("eof") or message.get("reset"):
            self.ended = bool(message.get("eof"))
            session = self.session or await self._begin()
            await self.work(self._reply(session.flush(end_of_container=self.ended)), interruptible=False)

    async def on_media(self, batch: list[Media]) -> None:
        session = self.session or await self._begin()
        chunks = (self._reply(session.add_bytes(data, None, arrived), len(data)) for data, arrived in batch)
        await self.work(reply for chunk in chunks for reply in chunk)

    def parting(self, steps: Steps) -> Replies:
        yield from self._gather(steps)
        if self._finals:
            yield self._final()

    async def _configure(self, fields: Any) -> None:
        if not isinstance(fields, dict):
            raise ApiError("bad_message", "config must be an object.")
        given = {name: value for name, value in fields.items() if value is not None}
        try:
            self._config = _Config.model_validate(dict(self._config) | given)
        except ValidationError as error:
            raise ApiError.invalid(error, "config") from None
        effective = set(_Config.model_fields)
        if self.session and self._config.max_alternatives > max(
            self.session.online.config.options.alternatives, 1
        ):
            effective.remove("max_alternatives")  # the search has been set up for fewer
        self._ignored = [*self._ignored, *(quote(name) for name in given if name not in effective)][:_NAMED]
        if "phrase_list" in given:
            phrases = [_UNKNOWN.sub(" ", phrase) for phrase in self._config.phrase_list]
            choice = [phrase for phrase in phrases if phrase.strip()] or None
            options = self.session.online.config.options if self.session else self.service.recognizer.options
            await self.choose(choice, options, any_order=True)
        if (session := self.session) is not None:
            await self.work(self._gather(session.redeclare(PcmFormat(round(self._config.sample_rate)))))

    async def _begin(self) -> Session:
        config, server = self._config, self.service.recognizer.options
        options = replace(server, alternatives=min(config.max_alternatives, MAX_ALTERNATIVES))
        return await self.begin(PcmFormat(round(config.sample_rate)), options, live=True)

    def _gather(self, steps: Steps) -> Replies:
        for step in steps:
            if not isinstance(step, Result):
                yield step
            elif step.is_final:
                self._finals.append(step)
                self._stranded = bool(self._partial) and not self.service.settings.vosk_partials
                self._partial = ""
            else:
                self._partial = step.text if self._may_show(step) else ""

    def _may_show(self, partial: Result) -> bool:
        """Vosk never takes words back, so its clients ignore an empty final and keep the last partial."""
        assert self.session is not None
        if self.service.settings.vosk_partials:
            return True
        seldom_rejected = self.session.online.interpreter.open_vocabulary
        return seldom_rejected and (bool(self._partial) or len(partial.words) >= _SURELY_SPEECH)

    def _reply(self, steps: Steps, size: int = 0) -> Replies:
        waiting = bool(self._finals)
        yield from self._gather(steps)
        if self._finals and not waiting and self._ends_a_clip(size):
            yield {"partial": self._finals[-1].text}
        else:
            yield self._final() if self._finals else {"partial": self._partial}

    def _ends_a_clip(self, size: int) -> bool:
        """Clients that send a whole clip as one chunk take its words from the reply to `eof` or `reset`."""
        assert self.session is not None
        words, online = self._finals[-1].words, self.session.online
        whole = PcmFormat(round(self._config.sample_rate)).seconds(size) > _WHOLE_CLIP
        wait = online.config.options.end_silence + _LAST_BLOCK
        return whole and bool(words) and online.time - words[-1].end < wait

    def _final(self) -> Message:
        """A long chunk may hold several utterances. They are joined, with the last one's alternatives."""
        finals, self._finals = self._finals, []
        *earlier, last = [final for final in finals if final.text] or finals[-1:]
        before = [word for final in earlier for word in final.words]
        if count := self._config.max_alternatives:
            alternatives = last.alternatives[:count] if last.text else ()
            alternatives = alternatives or (Alternative(last.text, last.confidence or 0.0, last.words),)
            entries = [
                self._entry(_join(earlier, rival.text) or " " * self._stranded, [*before, *rival.words])
                | {"confidence": rival.confidence}
                for rival in alternatives
            ]
            message: Message = {"alternatives": entries}
        else:
            text = _join(earlier, last.text) or " " * self._stranded
            message = self._entry(text, [*before, *last.words])
        warnings = list(dict.fromkeys(warning for final in finals for warning in final.warnings))
        if self._ignored:
            warnings.append(
                f"These fields of config were ignored: {', '.join(dict.fromkeys(self._ignored))}."
            )
            self._ignored = []
        if warnings:
            message["warnings"] = warnings
        return message

    def _entry(self, text: str, words: Sequence[Word]) -> Message:
        if not words or not self._config.words:
            return {"text": text}
        result = [
            {"word": word.word, "start": word.start, "end": word.end}
            | ({} if word.confidence is None else {"conf": word.confidence})
            for word in words
        ]
        return {"result": result, "text": text}


def _join(earlier: Sequence[Result], text: str) -> str:
    return " ".join([*(final.text for final in earlier), text])
