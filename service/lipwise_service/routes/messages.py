"""What a client may send to /v1/stream. docs/reference/protocol.md is the specification."""

import math
import struct
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator

from lipwise.units import Box, Seconds
from lipwise_service.errors import ApiError
from lipwise_service.routes.context import Context
from lipwise_service.routes.request_options import RequestOptions

VERSION = 1
AUDIO, IMAGE, REGION = 1, 2, 3

_HEADER = struct.Struct("<Bd")
_BOX = struct.Struct("<4f")
_LATEST: Seconds = 9e9  # Unix times in seconds fit; in milliseconds they do not


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _WithGrammar(_Message):
    grammar: str | list[str] | None = None

    @field_validator("grammar", mode="before")
    @classmethod
    def _name_the_forms(cls, value: object) -> object:
        parts = value if isinstance(value, list) else [value]
        if value is not None and not all(isinstance(part, str) for part in parts):
            raise ValueError("give a built-in name, the text of a grammar, or a list of phrases")
        return value


class Start(_WithGrammar):
    type: Literal["start"] = "start"
    version: int = VERSION
    key: str | None = None
    sample_rate: int = Field(default=16_000, strict=False, gt=0, lt=2**31)  # some languages write 48000.0
    encoding: str = Field(default="s16le", max_length=20)
    channels: int = Field(default=1, gt=0, lt=2**31)
    video: bool = False
    live: bool = True
    options: RequestOptions = RequestOptions()
    context: Context = Context()

    @field_validator("version")
    @classmethod
    def _is_spoken(cls, version: int) -> int:
        if version != VERSION:
            raise ValueError(f"this server speaks version {VERSION}")
        return version


class SetGrammar(_WithGrammar):
    type: Literal["grammar"]


class SetPrompt(_Message):
    type: Literal["prompt"]
    text: str | None = None
    playing: bool = False


class SetContext(Context):
    type: Literal["context"]


class Understand(_Message):
    type: Literal["text"]
    text: str


class Flush(_Message):
    type: Literal["flush"]
    end_of_container: bool = False


class End(_Message):
    type: Literal["end"]


Command = Start | SetGrammar | SetContext | SetPrompt | Understand | Flush | End
_COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


class Packet(NamedTuple):
    kind: int
    time: Seconds | None
    payload: bytes
    box: Box | None = None  # that an image fills, if it is only a region


def parse_text(text: str) -> Command:
    try:
        return _COMMAND.validate_json(text)
    except ValidationError as error:
        if error.errors()[0]["type"] in ("union_tag_invalid", "union_tag_not_found"):
            raise ApiError(
                "bad_message", 'A message\'s "type" is start, grammar, context, prompt, text, flush or end.'
            ) from None
        raise ApiError.invalid(error, "Text message") from None


def is_frame(data: bytes) -> bool:
    return bool(data) and data[0] in (IMAGE, REGION)


def parse_binary(data: bytes) -> Packet:
    if len(data) < _HEADER.size or data[0] not in (AUDIO, IMAGE, REGION):
        raise ApiError(
            "bad_message",
            f"A binary message starts with its kind ({AUDIO} audio, {IMAGE} image, {REGION} region) and a "
            "float64 time. For bare PCM, use /vosk.",
        )
    kind, time = _HEADER.unpack_from(data)
    if kind == AUDIO and math.isnan(time):
        return Packet(kind, None, data[_HEADER.size :])
    if not 0 <= time < _LATEST:
        raise ApiError("bad_message", f"A time is in seconds, from 0 to {_LATEST:.0e}, not {time}.")
    payload = data[_HEADER.size :]
    if kind != REGION:
        return Packet(kind, time, payload)
    box = _BOX.unpack_from(payload) if len(payload) >= _BOX.size else None
    if box is None or not all(0 <= side <= 1 for side in box):
        raise ApiError("bad_message", "A region begins with x, y, width and height: float32s from 0 to 1.")
    return Packet(kind, time, payload[_BOX.size :], box)
