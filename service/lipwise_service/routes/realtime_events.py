"""What a client may send to /v1/realtime. Fields that are not known here are ignored, with a warning."""

import base64
import binascii
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, TypeAdapter, ValidationError, model_validator

from lipwise.language.text import quote
from lipwise_service.errors import ApiError
from lipwise_service.routes.context import Context
from lipwise_service.routes.request_options import LONGEST_NAME, RequestOptions
from lipwise_service.routes.session import PcmFormat

FRAME = "lipwise.input_video_frame.append"

_NAMED = 10  # unknown fields in the warning
_LAWS = {"audio/pcmu": "mulaw", "audio/pcma": "alaw"}
_BETA_FORMATS = {"pcm16": "audio/pcm", "g711_ulaw": "audio/pcmu", "g711_alaw": "audio/pcma"}


class _Fields(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Format(_Fields):
    type: Literal["audio/pcm", "audio/pcmu", "audio/pcma"] = "audio/pcm"
    rate: int = Field(default=24_000, ge=4000, le=384_000)

    @property
    def pcm(self) -> PcmFormat:
        return PcmFormat(8000, _LAWS[self.type]) if self.type in _LAWS else PcmFormat(self.rate)


class Transcription(_Fields):
    model: str | None = Field(default=None, max_length=LONGEST_NAME)
    language: str | None = Field(default=None, max_length=LONGEST_NAME)
    prompt: str | None = None
    keywords: list[str] | None = None


class TurnDetection(_Fields):
    type: Literal["server_vad", "semantic_vad"] = "server_vad"
    silence_duration_ms: float | None = Field(default=None, ge=0)


class Input(_Fields):
    format: Format = Format()
    transcription: Transcription | None = Transcription()
    turn_detection: TurnDetection | None = TurnDetection()


class Audio(_Fields):
    input: Input = Input()


class Extension(_Fields):
    model_config = ConfigDict(extra="forbid")

    grammar: str | list[str] | None = None
    options: RequestOptions = RequestOptions()
    context: Context | None = Field(default=None, exclude=True)  # it is used once, and not kept


class SessionConfig(_Fields):
    type: Literal["transcription"] = "transcription"
    audio: Audio = Audio()
    lipwise: Extension = Extension()
    _unknown: list[str] = PrivateAttr(default=[])

    @model_validator(mode="wrap")
    @classmethod
    def _note_unknown(cls, fields: Any, validate: Any) -> Self:
        config = validate(fields := _from_beta(fields))
        if isinstance(fields, dict):
            # `include` asks for logprobs, which are always given.
            config._unknown = list(islice(_unknown(config, fields | {"include": None}), _NAMED))
        return config

    @property
    def warnings(self) -> list[str]:
        return (
            [f"These fields were ignored: {', '.join(map(quote, self._unknown))}."] if self._unknown else []
        )

    def updated(self, update: "SessionConfig") -> "SessionConfig":
        """What `update` leaves out keeps its value."""
        return SessionConfig.model_validate(_merged(self.model_dump(), update.model_dump(exclude_unset=True)))


class Update(_Fields):
    type: Literal["session.update", "transcription_session.update"]
    session: SessionConfig


class Append(_Fields):
    type: Literal["input_audio_buffer.append"]
    audio: str


class Commit(_Fields):
    type: Literal["input_audio_buffer.commit"]


class Clear(_Fields):
    type: Literal["input_audio_buffer.clear"]


class Frame(_Fields):
    type: Literal["lipwise.input_video_frame.append"]
    image: str
    time_ms: float | None = Field(default=None, ge=0, lt=9e12)


Event = Update | Append | Commit | Clear | Frame
_EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])


def parse_event(fields: Any) -> Event:
    try:
        return _EVENT.validate_python(fields)
    except ValidationError as error:
        if error.errors()[0]["type"] in ("union_tag_invalid", "union_tag_not_found"):
            kinds = f"session.update, input_audio_buffer.append, .commit or .clear, or {FRAME}"
            raise ApiError(
                "bad_message", f'This server only transcribes: "type" is {kinds}.', "type"
            ) from None
        raise ApiError.invalid(error, "Event") from None


def decode(text: str, param: str) -> bytes:
    """Base64, or a data URL as a browser's canvas gives it."""
    try:
        return base64.b64decode(text.partition(",")[2] if text.startswith("data:") else text, validate=True)
    except (binascii.Error, ValueError):
        raise ApiError("bad_message", f"{param} is not base64.", param) from None


def _from_beta(fields: Any) -> Any:
    """The beta protocol had the same settings at the top, under other names."""
    if not isinstance(fields, dict) or "audio" in fields:
        return fields
    fields, names = (
        dict(fields),
        {"input_audio_transcription": "transcription", "turn_detection": "turn_detection"},
    )
    given = {new: fields.pop(old) for old, new in names.items() if old in fields}
    if isinstance(fields.get("input_audio_format"), str):
        name = fields.pop("input_audio_format")
        given["format"] = {"type": _BETA_FORMATS.get(name, name)}
    return fields | {"audio": {"input": given}}


def _unknown(parsed: BaseModel, fields: dict[str, Any]) -> Iterator[str]:
    for name, value in fields.items():
        if name not in type(parsed).model_fields:
            yield from [name] if value is not None else []
        elif isinstance(inner := getattr(parsed, name), BaseModel) and isinstance(value, dict):
            yield from (f"{name}.{rest}" for rest in _unknown(inner, value))


def _merged(old: Any, new: Any) -> Any:
    if not isinstance(old, dict) or not isinstance(new, dict):
        return new
    return old | {name: _merged(old.get(name), value) for name, value in new.items()}
