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

from lipwise.language.terms import terms_of_prompt
from lipwise_service.errors import ApiError, ClientDisconnected
from lipwise_service.routes.request_options import GrammarChoice, RequestOptions
from lipwise_service.settings import Settings

_GRANULARITIES = "timestamp_granularities[]"
_LARGEST_FIELD = 2_000_001  # past any limit on grammars, so that their own error is the one given


class Form(BaseModel):
    """Fields that OpenAI has and we do not are ignored."""

    model: str = Field("", description="Ignored: the server has one model.")
    language: str = Field("", description="Ignored: the model decides.")
    prompt: str = Field("", description="Names and jargon for dictation to favour: a list, or prose.")
    temperature: float = Field(0, description="Ignored.")
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json"] = "json"
    stream: bool = Field(False, description="Answer with server-sent events, one an utterance.")
    granularities: list[Literal["word", "segment"]] = Field(
        [], alias="timestamp_granularities[]", description="Both are always given."
    )
    by_channel: bool = Field(False, description="Recognise each side of a call by itself.")
    grammar: str = Field("", description="A built-in name, JSGF, ARPA or phrases; as text or as a file.")
    options: str = Field("", description='JSON, as for /v1/stream: {"alternatives": 3}.')


@dataclass(frozen=True)
class Upload:
    file: BinaryIO
    name: str
    form: Form
    grammar: GrammarChoice
    options: RequestOptions


class _Parser(MultiPartParser):
    """Starlette's takes a form that is cut short for a whole one, and leaves its last file open."""

    def __init__(self, headers: Headers, body: AsyncIterator[bytes]) -> None:
        super().__init__(headers, self._whole(body), max_files=2, max_fields=50, max_part_size=_LARGEST_FIELD)
        self._ended = False

    def on_end(self) -> None:
        self._ended = True

    async def _whole(self, body: AsyncIterator[bytes]) -> AsyncGenerator[bytes, None]:
        async for chunk in body:
            yield chunk
        if not self._ended:
            raise MultiPartException("It is cut short.")


def request_schema() -> dict[str, Any]:
    """For OpenAPI. FastAPI is not left to read the form, since it would do so before the key is checked."""
    file = {"type": "string", "format": "binary", "description": "Audio or video, in any common format."}
    properties = {"file": file, **Form.model_json_schema()["properties"]}
    schema = {"type": "object", "required": ["file"], "properties": properties}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


@asynccontextmanager
async def read_upload(request: Request, settings: Settings) -> AsyncIterator[Upload]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise ApiError("bad_message", "Send multipart/form-data, with the recording as the field file.")
    try:
        async with aclosing(_limited(request, settings)) as body:
            data = await _Parser(request.headers, body).parse()
    except (MultiPartException, ValueError) as error:
        raise ApiError(
            "bad_message", f"The form cannot be read: {getattr(error, 'message', error)}"
        ) from None
    try:
        yield await _interpret(data)
    finally:
        await data.close()


async def _limited(request: Request, settings: Settings) -> AsyncGenerator[bytes, None]:
    limit = round(settings.max_upload_mb * 1e6)
    too_large = ApiError(
        "too_large", f"The upload is past the limit of {settings.max_upload_mb:g} MB.", "file"
    )
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large
    size, more = 0, True
    while more:
        try:
            async with asyncio.timeout(settings.patience):
                event = await request.receive()
        except TimeoutError:
            raise ApiError("idle", f"The upload stood still for {settings.patience:g} s.") from None
        if event["type"] == "http.disconnect":
            raise ClientDisconnected
        chunk, more = event.get("body", b""), event.get("more_body", False)
        if (size := size + len(chunk)) > limit:
            raise too_large
        yield chunk


async def _interpret(data: FormData) -> Upload:
    file, grammar = data.get("file"), data.get("grammar")
    if not isinstance(file, UploadFile):
        raise ApiError("bad_message", "The field file must hold a recording, not a name or a URL.", "file")
    fields: dict[str, Any] = {name: value for name, value in data.items() if value != ""}
    fields[_GRANULARITIES] = data.getlist(_GRANULARITIES)
    choice: GrammarChoice = fields.pop("grammar", None)
    if isinstance(grammar, UploadFile):
        choice = await grammar.read(_LARGEST_FIELD)
    try:
        form = Form.model_validate(fields)
    except ValidationError as error:
        raise ApiError.invalid(error, "Form") from None
    try:
        options = RequestOptions.model_validate_json(form.options or "{}")
    except ValidationError as error:
        raise ApiError("bad_option", str(ApiError.invalid(error, "options")), "options") from None
    if options.boost is None and form.prompt:
        options.boost = list(terms_of_prompt(form.prompt))
    name = "".join(filter(str.isprintable, file.filename or ""))[-100:]
    return Upload(file.file, name or "upload", form, choice, options)
