"""JSON over HTTP, with errors in OpenAI's shape."""

import json
from typing import Any

from pydantic import BaseModel
from starlette.responses import JSONResponse

from lipwise_service.errors import ApiError


class AsciiJson(JSONResponse):
    """Escapes what is not ASCII, so that no file name or word can fail to encode."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content).encode()


class Error(BaseModel):
    message: str
    type: str
    param: str | None
    code: str


class ErrorBody(BaseModel):
    error: Error


def error_body(status: int, code: str, message: str, param: str | None = None) -> dict[str, Any]:
    kind = "server_error" if status >= 500 else "invalid_request_error"
    return {"error": {"message": message, "type": kind, "param": param, "code": code}}


def error_response(api_error: ApiError) -> AsciiJson:
    headers = {"WWW-Authenticate": "Bearer"} if api_error.code == "unauthorized" else {}
    if api_error.retry_after:
        headers["Retry-After"] = str(api_error.retry_after)
    body = error_body(api_error.status, api_error.code, str(api_error), api_error.param)
    return AsciiJson(body, api_error.status, headers)
