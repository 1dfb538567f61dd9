"""Probes, metrics, and what the server has to offer."""

from contextlib import aclosing
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from lipwise import Grammar, GrammarError
from lipwise_service.admission.capacity import restarting
from lipwise_service.errors import ApiError
from lipwise_service.routes.outline import outline_of
from lipwise_service.routes.responses import ErrorBody
from lipwise_service.routes.upload import limited_body
from lipwise_service.server.service import Service

router = APIRouter()

_KEYED: dict[str, Any] = {
    "responses": {401: {"model": ErrorBody, "description": "The key is missing or wrong."}},
    "openapi_extra": {"security": [{"key": []}, {}]},
}
_FAULTS = {
    400: "The grammar cannot be used.",
    403: "The page's origin is not allowed.",
    408: "The upload stood still.",
    413: "The grammar is too large.",
    503: "The server is full or stopping.",
}
_EXPOSITION = "text/plain; version=0.0.4; charset=utf-8"


class Status(BaseModel):
    status: Literal["ok"] = "ok"


class Model(BaseModel):
    id: str
    object: Literal["model"] = "model"
    created: int = 0
    owned_by: str = "lipwise"
    video: bool


class Models(BaseModel):
    object: Literal["list"] = "list"
    data: list[Model]


class GrammarText(BaseModel):
    name: str
    source: str


class CheckedGrammar(GrammarText):
    warnings: list[str]


class Grammars(BaseModel):
    default: GrammarText | None
    builtin: list[GrammarText]
    named: list[GrammarText]


@router.get("/healthz", summary="Whether the server is alive")
@router.head("/healthz", include_in_schema=False)
async def healthz() -> Status:
    return Status()


@router.get(
    "/readyz",
    summary="Whether to send it traffic",
    responses={503: {"model": ErrorBody, "description": "The server is getting ready, or stopping."}},
)
@router.head("/readyz", include_in_schema=False)
async def readyz(request: Request) -> Status:
    if Service.of(request).capacity.deadline is not None:
        raise restarting()
    return Status()


@router.get(
    "/metrics",
    summary="Prometheus metrics of all workers",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
def metrics(request: Request) -> Response:
    return Response(Service.of(request).metrics.render(), media_type=_EXPOSITION)


@router.get("/v1/models", summary="The model, and whether it reads lips", **_KEYED)
async def models(request: Request) -> Models:
    return Models(data=[await model(request, Service.of(request).recognizer.model_name)])


@router.get(
    "/v1/models/{id:path}",
    summary="The model, under any name, as in a transcription",
    responses=_KEYED["responses"] | {404: {"model": ErrorBody, "description": "The name has a line break."}},
    openapi_extra=_KEYED["openapi_extra"],
)
async def model(request: Request, id: str) -> Model:
    service = Service.of(request)
    service.access.check_key(request)
    return Model(id=service.recognizer.model_name, video=service.recognizer.reads_lips)


@router.get("/v1/grammars", summary="The server's own grammar, the built-in ones and its folder's", **_KEYED)
def grammars(request: Request) -> Grammars:
    service = Service.of(request)
    service.access.check_key(request)
    default = service.recognizer.grammar
    return Grammars(
        default=None if default is None else GrammarText(name=default.name, source=default.source),
        builtin=[GrammarText(name=n, source=Grammar.builtin(n).source) for n in Grammar.builtin_names()],
        named=[
            GrammarText(name=name, source=entry.grammar.source)
            for name, entry in service.folder.named.items()
            if entry.grammar is not None
        ],
    )


@router.post(
    "/v1/grammars",
    summary="Compile a grammar's file, such as a workbook, and give it as text. Nothing is kept",
    responses=_KEYED["responses"]
    | {status: {"model": ErrorBody, "description": meaning} for status, meaning in _FAULTS.items()},
    openapi_extra=_KEYED["openapi_extra"],
)
async def check_grammar(request: Request) -> CheckedGrammar:
    service, settings = Service.of(request), Service.of(request).settings
    service.access.check_origin(request)
    service.access.check_key(request)
    with service.capacity.admit("upload"):
        body = limited_body(request, settings.max_grammar_kb / 1000, settings.patience)
        async with service.capacity.until_overdue(), aclosing(body):
            content = b"".join([chunk async for chunk in body])
        if not content:
            raise ApiError("bad_grammar", "The file is empty.")
        prepared = await service.prepare(content, service.recognizer.options)
    grammar = prepared.grammar
    return CheckedGrammar(name=grammar.name, source=grammar.source, warnings=list(prepared.warnings))


@router.get(
    "/v1/grammars/{name}",
    summary="A menu's items and options, or a form's slots",
    responses=_KEYED["responses"]
    | {404: {"model": ErrorBody, "description": "No sound grammar has this name."}},
    openapi_extra=_KEYED["openapi_extra"],
)
def outline(request: Request, name: str) -> dict[str, Any]:
    service = Service.of(request)
    service.access.check_key(request)
    default = service.recognizer.grammar
    if default is not None and default.name == name and name not in service.folder.named:
        return outline_of(default)
    try:
        return outline_of(service.compiler.named(name))
    except GrammarError as error:
        raise ApiError("not_found", str(error), "name") from None
