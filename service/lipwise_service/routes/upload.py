"""Reading the form of a transcription request, within the limits."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, Literal

from pydantic import BaseModel, Field, ValidationError
from starlette.datastructures import FormData, Headers, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from lipwise.language.text import quote
from lipwise.units import Seconds
from lipwise_service.errors import ApiError, ClientDisconnected
from lipwise_service.routes.context import Context
from lipwise_service.routes.form_fields import as_list, gather, options_of
from lipwise_service.routes.request_options import LONGEST_NAME, GrammarChoice, RequestOptions, boosts_of
from lipwise_service.server.service import Service

_MOST_FIELDS = 25_000  # each entry of a list is one
_MOST_TEXT = 4_000_000  # bytes in them all, since they are held in memory
_BYTES_A_STEP = 65_536  # parsed without a pause, on the event loop
_NAMED = 10  # unknown fields in the warning
_LARGEST_FIELD = 2_000_001  # past any limit on grammars, so that their own error is the one given


class Form(BaseModel):
    """Any other field is ignored, with a warning."""

    model: str = Field("", description="Ignored: the server has one model.")
    language: str = Field("", max_length=LONGEST_NAME, description="What is spoken, if the server knows it.")
    include: list[Literal["logprobs"]] = Field([], alias="include[]", description="One for each word.")
    prompt: str = Field("", description="Names and jargon for dictation to favour: a list, or prose.")
    keywords: list[str] = Field([], alias="keywords[]", description="Terms for dictation to favour.")
    temperature: float = Field(0, description="Ignored, with a warning unless it is 0.")
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json", "diarized_json"] = "json"
    stream: bool = Field(False, description="Answer with server-sent events, one an utterance.")
    granularities: list[Literal["word", "segment"]] = Field(
        [], alias="timestamp_granularities[]", description="Both are always given."
    )
    by_channel: bool = Field(False, description="Recognise each side of a call by itself.")
    speakers: bool = Field(False, description="Transcribe everybody, and say who spoke each word.")
    grammar: str = Field(
        "", description="A name; or a menu, a form, JSGF, ARPA or phrases, as text or a file."
    )
    context: str = Field("", description="For a menu or a form: cart, filled, asked and today, in JSON.")
    options: str = Field("", description="As for /v1/stream, in JSON or as options[alternatives]=3.")
    chunking_strategy: Any = Field(None, description="Accepted: a recording is always cut at its pauses.")

    def ignored(self) -> list[str]:
        """A warning for each field that was given and has no effect."""
        is_json = self.response_format == "json"
        has_events = self.response_format in ("json", "diarized_json")
        cases = {
            "temperature was ignored: nothing is sampled.": self.temperature,
            "response_format was ignored: a stream's events are JSON.": self.stream and not has_events,
            "include was ignored: only json has logprobs.": self.include and not (is_json or self.stream),
            "speakers was ignored: by_channel already says who spoke.": self.speakers and self.by_channel,
        }
        return [warning for warning, applies in cases.items() if applies]


@dataclass(frozen=True)
class Upload:
    file: BinaryIO
    name: str
    form: Form
    grammar: GrammarChoice
    options: RequestOptions
    context: Context
    warnings: tuple[str, ...]


class _TooLarge(MultiPartException):
    pass


class _Parser(MultiPartParser):
    """Starlette's takes a form that is cut short for a whole one, and leaves its last file open."""

    def __init__(self, headers: Headers, body: AsyncIterator[bytes]) -> None:
        super().__init__(
            headers, self._whole(body), max_files=2, max_fields=_MOST_FIELDS, max_part_size=_LARGEST_FIELD
        )
        self._ended = False
        self._text = 0

    def on_part_data(self, data: bytes, start: int, end: int) -> None:
        if self._current_part.file is None:
            self._text += end - start
            if self._text > _MOST_TEXT or len(self._current_part.data) + end - start > _LARGEST_FIELD:
                raise _TooLarge("Its text fields are too large.")
        super().on_part_data(data, start, end)

    def on_end(self) -> None:
        self._ended = True

    async def _whole(self, body: AsyncIterator[bytes]) -> AsyncGenerator[bytes, None]:
        async for chunk in body:
            for at in range(0, len(chunk), _BYTES_A_STEP):
                yield chunk[at : at + _BYTES_A_STEP]
                await asyncio.sleep(0)
        if not self._ended:
            raise MultiPartException("It is cut short.")


def request_schema() -> dict[str, Any]:
    """For OpenAPI. FastAPI is not left to read the form, since it would do so before the key is checked."""
    file = {"type": "string", "format": "binary", "description": "Audio or video, in any common format."}
    properties = {"file": file, **Form.model_json_schema()["properties"]}
    schema = {"type": "object", "required": ["file"], "properties": properties}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


@asynccontextmanager
async def read_upload(request: Request, service: Service) -> AsyncIterator[Upload]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise ApiError("bad_message", "Send multipart/form-data, with the recording as the field file.")
    limited = limited_body(request, service.settings.max_upload_mb, service.settings.patience)
    try:
        async with service.capacity.until_overdue(), aclosing(limited) as body:
            data = await _Parser(request.headers, body).parse()
    except (MultiPartException, ValueError) as error:
        cause = str(getattr(error, "message", error))
        too_large = isinstance(error, _TooLarge) or "Too many fields" in cause
        raise ApiError(
            "too_large" if too_large else "bad_message", f"The form cannot be read: {cause}"
        ) from None
    try:
        yield await _interpret(data)
    finally:
        await data.close()


async def limited_body(request: Request, megabytes: float, patience: Seconds) -> AsyncGenerator[bytes, None]:
    limit = round(megabytes * 1e6)
    too_large = ApiError("too_large", f"The upload is past the limit of {megabytes:g} MB.", "file")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large
    size, more = 0, True
    while more:
        try:
            async with asyncio.timeout(patience):
                event = await request.receive()
        except TimeoutError:
            raise ApiError("idle", f"The upload stood still for {patience:g} s.") from None
        if event["type"] == "http.disconnect":
            raise ClientDisconnected
        chunk, more = event.get("body", b""), event.get("more_body", False)
        if (size := size + len(chunk)) > limit:
            raise too_large
        yield chunk


async def _interpret(data: FormData) -> Upload:
    fields = gather(data.multi_items())
    file, grammar = fields.pop("file", None), fields.pop("grammar", None)
    if not isinstance(file, UploadFile):
        raise ApiError("bad_message", "The field file must hold a recording, not a name or a URL.", "file")
    if isinstance(grammar, UploadFile):
        grammar = await grammar.read(_LARGEST_FIELD)
    elif not all(isinstance(part, str) for part in as_list(grammar)):
        raise ApiError("bad_grammar", "grammar is a name, a text, a file or a list of phrases.", "grammar")
    options = options_of(fields.pop("options", None))
    for name in ("keywords", "timestamp_granularities", "include"):
        fields[f"{name}[]"] = as_list(fields.pop(name, None))
    try:
        form = Form.model_validate(fields)
    except ValidationError as error:
        raise ApiError.invalid(error, "Form") from None
    try:
        context = Context.model_validate_json(form.context or "{}")
    except ValidationError as error:
        raise ApiError("bad_option", str(ApiError.invalid(error, "context")), "context") from None
    if form.keywords or (options.boost is None and form.prompt):
        options.boost = boosts_of(options.boost, form.keywords, form.prompt)
    form.speakers |= bool(options.speakers)
    if not form.by_channel and (form.speakers or form.response_format in ("srt", "vtt", "diarized_json")):
        options.speakers = True  # captions lose nobody, even without labels
    known = {field.alias or name for name, field in Form.model_fields.items()}
    unknown = [quote(name) for name in fields if name not in known][:_NAMED]
    warnings = [f"Unknown fields were ignored: {', '.join(unknown)}."] if unknown else []
    name = "".join(filter(str.isprintable, file.filename or ""))[-100:]
    return Upload(file.file, name or "upload", form, grammar, options, context, (*warnings, *form.ignored()))
