"""The FastAPI application of one worker."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response, WebSocket
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from lipwise import LipwiseError
from lipwise_service.errors import ApiError
from lipwise_service.routes import pages, realtime, realtime_secrets, status, stream, transcriptions, vosk
from lipwise_service.routes.connection import refuse
from lipwise_service.routes.responses import AsciiJson, error_body, error_response
from lipwise_service.server.service import Service

_DESCRIPTION = (
    "Audiovisual speech recognition. Besides these routes there are three websockets: /v1/stream for live "
    "audio and video, /v1/realtime for clients of OpenAI's Realtime API, and / or /vosk for those of Vosk."
)


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        return schema


def create_app(service: Service) -> FastAPI:
    app = _App(
        title="Lipwise", version=version("lipwise"), description=_DESCRIPTION, docs_url=None, redoc_url=None
    )
    app.state.service = service
    for module in (stream, realtime, realtime_secrets, vosk, transcriptions, status, pages):
        app.include_router(module.router)

    @app.websocket("/{path:path}")
    async def on_wrong_socket(socket: WebSocket) -> None:
        service.usage("unknown", socket).close("not_found")
        await refuse(socket, ApiError("not_found", "The websockets are /v1/stream, /v1/realtime and /vosk."))

    app.mount("/client", pages.Files(directory=pages.WEB))
    if service.settings.site is not None:
        app.mount("/site", pages.Files(directory=service.settings.site, html=True))
    if service.access.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=service.access.origins,
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
            expose_headers=["Retry-After"],
        )

    @app.exception_handler(ApiError)
    @app.exception_handler(LipwiseError)
    async def on_error(_: Request, error: Exception) -> Response:
        return error_response(ApiError.of(error))

    @app.exception_handler(HTTPException)
    async def on_wrong_route(_: Request, error: HTTPException) -> Response:
        body = error_body(error.status_code, "bad_route", f"{error.detail}. The routes are listed at /docs.")
        return AsciiJson(body, error.status_code, error.headers)

    return app
