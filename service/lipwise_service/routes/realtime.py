"""WS /v1/realtime: the transcription sessions of OpenAI's Realtime API, with an event for video frames."""

from dataclasses import replace
from typing import Any

from fastapi import APIRouter, WebSocket
from pydantic import ValidationError
from pydantic_core import from_json

from lipwise import LipwiseError, MediaError, Options, Result
from lipwise.options import MAX_BOOSTS
from lipwise_service.errors import ApiError
from lipwise_service.routes import realtime_events as events
from lipwise_service.routes.connection import Connection, Message, Replies
from lipwise_service.routes.context import Context
from lipwise_service.routes.inbox import Media
from lipwise_service.routes.realtime_items import Items, event, new_id
from lipwise_service.routes.request_options import boosts_of, with_language
from lipwise_service.routes.responses import error_body
from lipwise_service.routes.session import Session, Steps

router = APIRouter()

_KEY = "openai-insecure-api-key."  # a browser cannot set a header, so its key comes as a subprotocol
_FEW_VALUES = 100  # a message with no more is quick to parse, however long its base64
_LONGEST_SILENCE = 5.0  # seconds: the most that `end_silence` may be
# These end one connection, and no `error` says so. At one, Jitsi ends the whole meeting's captions and
# LiveKit's plugin gives up, while after a bare close both dial again.
_ONLY_CLOSED = "idle", "busy", "restarting", "internal"


@router.websocket("/v1/realtime")
async def realtime(socket: WebSocket) -> None:
    await _Realtime(socket).run()


class _Realtime(Connection):
    route = "realtime"
    may_speak_first = True

    def __init__(self, socket: WebSocket) -> None:
        super().__init__(socket)
        grammar = socket.query_params.get("grammar") or None
        self._config = events.SessionConfig(lipwise=events.Extension(grammar=grammar))
        self._options = self.service.recognizer.options
        self._id, self._items = new_id("sess"), Items()
        self._has_audio = False  # since the client's last commit or clear
        self._last_frame = -1.0

    def subprotocol(self) -> str | None:
        return "realtime" if "realtime" in self.socket.scope["subprotocols"] else None

    async def on_open(self) -> None:
        offered = (name for name in self.socket.scope["subprotocols"] if name.startswith(_KEY))
        settings = self.service.access.check_key_or_secret(self.socket, next(offered, "").removeprefix(_KEY))
        try:
            given = events.SessionConfig.model_validate_json(settings or "{}")
            config = self._config.updated(given)
        except ValidationError as error:
            raise ApiError.invalid(error, "Client secret") from None
        self.admit("audio", config.lipwise.grammar)
        await self._update(config, given.lipwise.context)
        await self.send(event("session.created", session=self._describe_session()))

    async def on_text(self, text: str, arrived: float) -> None:
        fields = None
        try:
            fields = self._parse(text)
            await self._handle(events.parse_event(fields), arrived)
        except _Fatal as fatal:
            raise ApiError.of(fatal.args[0]) from None
        except LipwiseError as error:
            if (api_error := ApiError.of(error)).code in _ONLY_CLOSED:
                raise api_error from None
            await self.send(_error(api_error, fields))

    async def on_media(self, batch: list[Media]) -> None:
        raise ApiError("bad_message", "This route takes only JSON events, with audio in base64.")

    def parting(self, steps: Steps) -> Replies:
        for step in steps:
            yield from self._items.take(step) if isinstance(step, Result) else (step,)

    def last_words(self) -> list[Message]:
        return self._items.commit(self.session.online.time) if self.session and self._items.is_open else []

    def describe(self, api_error: ApiError) -> Message | None:
        return None if api_error.code in _ONLY_CLOSED else _error(api_error)

    def _parse(self, text: str) -> Any:
        if text.count(",") > _FEW_VALUES:
            self.check_size(text)
        try:
            fields = from_json(text, cache_strings="keys")
        except ValueError as error:
            raise ApiError("bad_message", f"The event is not JSON: {error}.") from None
        media = fields.get("audio", fields.get("image")) if isinstance(fields, dict) else None
        # An encoder may write two characters for one of base64's slashes.
        self.check_size(text, media=len(media) + media.count("/") if isinstance(media, str) else 0)
        return fields

    async def _handle(self, given: events.Event, arrived: float) -> None:
        if isinstance(given, events.Update):
            await self._update(self._config.updated(given.session), given.session.lipwise.context)
            await self.send(event(f"{given.type}d", session=self._describe_session(*given.session.warnings)))
        elif isinstance(given, events.Append):
            audio, session = events.decode(given.audio, "audio"), await self._session()
            self._has_audio |= bool(audio)
            try:
                await self.work(self.parting(session.add_bytes(audio, None, arrived)))
            except MediaError as error:
                raise _Fatal(error) from None
        elif isinstance(given, events.Frame):
            image, session = events.decode(given.image, "image"), await self._session()
            time = session.audio_end if given.time_ms is None else given.time_ms / 1000
            if given.time_ms is not None or time > self._last_frame:
                self._last_frame = time
                await self.work(self.parting(session.add_image(image, time, arrived)))
        elif isinstance(given, events.Commit):
            if self.session is None or not self._has_audio:
                raise _EmptyBuffer("bad_message", "There is no audio to commit.")
            self._has_audio = False
            await self.work(self._commit(self.session), interruptible=False)
        else:
            if self.session is not None:
                dialogue = self.session.online.dialogue  # what is cleared orders nothing
                await self.work(step for step in self.session.flush() if not isinstance(step, Result))
                self.session.online.dialogue = dialogue
                self._items.clear(self.session.online.time)
            self._has_audio = False
            await self.send(event("input_audio_buffer.cleared"))

    async def _session(self) -> Session:
        return self.session or await self.begin(self._config.audio.input.format.pcm, self._options, live=True)

    def _commit(self, session: Session) -> Replies:
        completed = False
        for reply in self.parting(session.flush()):
            completed |= isinstance(reply, dict) and reply["type"].endswith(".completed")
            yield reply
        if not completed or self._items.is_open:
            yield from self._items.commit(session.online.time)

    async def _update(self, config: events.SessionConfig, context: Context | None) -> None:
        options = self._options_of(config)
        if self.session is not None and options.streams != self._options.streams:
            raise ApiError("bad_option", "streams can be set only before the first audio.", "options")
        is_new = (config.lipwise.grammar, options) != (self._config.lipwise.grammar, self._options)
        if is_new or self.prepared is None:
            await self.choose(config.lipwise.grammar, options)
        self._config, self._options = config, options
        self._items.detects_turns = config.audio.input.turn_detection is not None
        if self.session is not None:
            await self.work(self.parting(self.session.redeclare(config.audio.input.format.pcm)))
        if context is not None:
            await self.set_context(context)

    def _options_of(self, config: events.SessionConfig) -> Options:
        extension, given = config.lipwise.options, config.audio.input
        options, terms = extension.over(self.service.recognizer.options), given.transcription
        if terms and (terms.keywords or terms.prompt):
            keywords = (terms.keywords or [])[: MAX_BOOSTS + 1]
            options = replace(options, boost=boosts_of(extension.boost, keywords, terms.prompt or ""))
        silence = given.turn_detection.silence_duration_ms if given.turn_detection else None
        if silence is not None and extension.end_silence is None:
            # Clients ask for less because OpenAI's VAD is slow. Ours would cut their sentences in two.
            seconds = min(max(silence / 1000, options.end_silence), _LONGEST_SILENCE)
            options = replace(options, end_silence=seconds)
        return with_language(options, _language_hint(config), self.service.engine)[0]

    def _describe_session(self, *warnings: str) -> Message:
        assert self.prepared is not None
        ignored = [
            *warnings,
            *with_language(self._options, _language_hint(self._config), self.service.engine)[1],
        ]
        audio = self._config.audio.model_dump()
        audio["input"]["format"]["rate"] = self._config.audio.input.format.pcm.rate
        if detection := audio["input"]["turn_detection"]:
            asked, used = detection["silence_duration_ms"], round(1000 * self._options.end_silence)
            detection["silence_duration_ms"] = used
            if asked is not None and round(asked) != used:
                ignored.append(f"silence_duration_ms is {used}. Use lipwise.options.end_silence for another.")
        implied = {
            "model": self.service.recognizer.model_name,
            "grammar": self.prepared.grammar.name,
            "video": self.service.uses_video(self._options),
            "warnings": [*self.prepared.warnings, *ignored],
        }
        kind = {"object": "realtime.transcription_session", "type": "transcription"}
        return {"id": self._id, **kind, "audio": audio, "lipwise": implied}


def _language_hint(config: events.SessionConfig) -> str | None:
    terms = config.audio.input.transcription
    return terms.language if terms and not config.lipwise.options.language else None


def _error(api_error: ApiError, cause: Any = None) -> Message:
    error = error_body(api_error.status, api_error.code, str(api_error), api_error.param)["error"]
    if isinstance(api_error, _EmptyBuffer):
        error["code"] = "input_audio_buffer_commit_empty"
    given = cause.get("event_id") if isinstance(cause, dict) else None
    return event("error", error=error | {"event_id": given[:512] if isinstance(given, str) else None})


class _EmptyBuffer(ApiError):
    """Jitsi expects this one, by OpenAI's code for it."""


class _Fatal(Exception):
    """A fault in the audio, after which the stream has lost its place."""
