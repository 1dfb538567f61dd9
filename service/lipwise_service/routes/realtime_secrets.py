"""POST /v1/realtime/client_secrets, in OpenAI's shape."""

import time
from contextlib import aclosing
from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field, ValidationError

from lipwise_service.errors import ApiError, ClientDisconnected
from lipwise_service.routes.realtime_events import SessionConfig
from lipwise_service.routes.realtime_items import new_id
from lipwise_service.routes.responses import AsciiJson, ErrorBody
from lipwise_service.routes.upload import limited_body
from lipwise_service.server.service import Service

router = APIRouter()

_LARGEST_MB = 0.064
_ERRORS = {
    400: "A field cannot be used.",
    401: "The key is missing or wrong.",
    403: "The page's origin is not allowed.",
    408: "The request stood still.",
    413: "The session is too large for a secret.",
}


class _Expiry(BaseModel):
    anchor: Literal["created_at"] = "created_at"
    seconds: int = Field(default=600, ge=10, le=7200)


class _Wanted(BaseModel):
    expires_after: _Expiry = _Expiry()
    session: SessionConfig = SessionConfig()


@router.post(
    "/v1/realtime/client_secrets",
    summary="A short-lived key for /v1/realtime, to give to a page",
    description="The body is JSON, with OpenAI's `expires_after` and `session`. Both may be left out.",
    openapi_extra={"security": [{"key": []}, {}]},
    responses={status: {"model": ErrorBody, "description": meaning} for status, meaning in _ERRORS.items()},
)
async def create(request: Request) -> Response:
    service = Service.of(request)
    service.access.check_origin(request)
    service.access.check_key(request)
    try:
        async with aclosing(limited_body(request, _LARGEST_MB, service.settings.patience)) as body:
            wanted = _Wanted.model_validate_json(b"".join([chunk async for chunk in body]) or b"{}")
    except ValidationError as error:
        raise ApiError.invalid(error, "Body") from None
    except ClientDisconnected:
        return Response(status_code=400)
    session, expires_at = wanted.session, int(time.time()) + wanted.expires_after.seconds
    secret = service.access.issue_secret(request, expires_at, session.model_dump_json(exclude_unset=True))
    kind = {"id": new_id("sess"), "object": "realtime.transcription_session", "type": "transcription"}
    described = kind | {"audio": session.audio.model_dump(), "lipwise": {"warnings": session.warnings}}
    return AsciiJson({"value": secret, "expires_at": expires_at, "session": described})
