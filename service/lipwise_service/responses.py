"""JSON over HTTP, with errors in OpenAI's shape."""

import json
from typing import Any

from pydantic import BaseModel
from starlette.responses import JSONResponse

from lipwise_service.problems import Problem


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


def error_response(problem: Problem) -> AsciiJson:
    headers = {"WWW-Authenticate": "Bearer"} if problem.code == "unauthorized" else {}
    if problem.retry_after:
        headers["Retry-After"] = str(problem.retry_after)
    body = error_body(problem.status, problem.code, str(problem), problem.param)
    return AsciiJson(body, problem.status, headers)
