"""The browser page and the API reference. Neither loads anything from another site."""

import mimetypes
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.responses import FileResponse, HTMLResponse
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

import lipwise_client

router = APIRouter(include_in_schema=False)

WEB = Path(lipwise_client.__file__).parent / "web"

_POLICY = {"Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"}

mimetypes.add_type("text/javascript", ".js")  # Windows may have it as text/plain, which modules refuse


class Files(StaticFiles):
    """Always revalidated, so that a kiosk does not keep last year's script."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> Response:
    return FileResponse(WEB / "index.html", headers=_POLICY | {"Cache-Control": "no-cache"})


@router.get("/docs")
async def reference(request: Request) -> Response:
    """FastAPI's own page would fetch Swagger UI from a CDN."""
    schema = request.app.openapi()
    sections = "".join(
        part
        for path, operations in schema["paths"].items()
        for method, operation in operations.items()
        for part in _section(f"{method.upper()} {path}", operation)
    )
    return HTMLResponse(
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Lipwise API</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="stylesheet" href="client/page.css"><link rel="icon" href="client/icon.svg">'
        f'<main class="reference"><h1>Lipwise API</h1><p>{escape(schema["info"]["description"])} '
        f'The schema is <a href="openapi.json">openapi.json</a>.</p>{sections}</main></html>',
        headers=_POLICY,
    )


def _section(title: str, operation: dict[str, Any]) -> Iterator[str]:
    yield f'<section class="card"><h2>{escape(title)}</h2><p>{escape(operation["summary"])}</p>'
    for body in operation.get("requestBody", {}).get("content", {}).values():
        fields = body["schema"]["properties"].items()
        yield _table("Field", {name: f.get("description") or ", ".join(f["enum"]) for name, f in fields})
    yield _table("Status", {code: answer["description"] for code, answer in operation["responses"].items()})
    yield "</section>"


def _table(heading: str, rows: dict[str, str]) -> str:
    body = "".join(f"<tr><td><code>{escape(key)}</code><td>{escape(text)}" for key, text in rows.items())
    return f"<table><tr><th>{heading}<th>Meaning{body}</table>"
