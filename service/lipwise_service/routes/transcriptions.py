"""POST /v1/audio/transcriptions, in OpenAI's shape."""

import asyncio
import json
import math
from collections.abc import AsyncGenerator, Generator
from contextlib import aclosing, closing, suppress
from dataclasses import replace
from statistics import mode
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel
from starlette.responses import PlainTextResponse
from starlette.types import Message, Receive, Scope, Send

from lipwise import Grammar, Item, Options, Question, Result, Transcript, Word
from lipwise.dialogue import Dialogue
from lipwise.languages import NAMES
from lipwise.media.pieces import AudioChunk, VideoFrame
from lipwise.units import SAMPLE_RATE
from lipwise_models import BUNDLES
from lipwise_service import captions
from lipwise_service.admission.capacity import restarting
from lipwise_service.errors import ApiError, ClientDisconnected
from lipwise_service.routes import formats
from lipwise_service.routes.request_options import with_language
from lipwise_service.routes.responses import AsciiJson, ErrorBody, error_body, error_response
from lipwise_service.routes.upload import Form, Upload, read_upload, request_schema
from lipwise_service.server.scheduler import Pause
from lipwise_service.server.service import Service

router = APIRouter()

_ERRORS = {
    400: "The recording, grammar or a field cannot be used.",
    401: "The key is missing or wrong.",
    403: "The page's origin is not allowed.",
    408: "The upload stood still.",
    413: "The upload is too large or too long, or the grammar too large.",
    503: "The server is full or stopping. Retry-After says when to try again.",
}
_TEXT_TYPES = ("text/plain", "text/vtt", "text/event-stream")
_EVENT_HEADERS = [
    (b"content-type", b"text/event-stream; charset=utf-8"),
    (b"cache-control", b"no-cache"),
    (b"x-accel-buffering", b"no"),  # or nginx holds the events back
]


class Transcription(BaseModel):
    """verbose_json adds language, duration, segments and utterances."""

    text: str
    slots: dict[str, str]
    items: list[Item]
    question: Question | None
    remarks: list[str]
    words: list[Word]
    warnings: list[str]


@router.post(
    "/v1/audio/transcriptions",
    summary="Transcribe an audio or video file",
    openapi_extra=request_schema() | {"security": [{"key": []}, {}]},
    responses={
        200: {
            "model": Transcription,
            "description": "The transcript, in the format that was asked for.",
            "content": {kind: {} for kind in _TEXT_TYPES},
        },
        **{status: {"model": ErrorBody, "description": meaning} for status, meaning in _ERRORS.items()},
    },
)
async def transcribe(request: Request) -> Response:
    return _Exchange(request)


class _Exchange(Response):
    """A response that does the work, so that one scope holds the upload until the last event is sent."""

    def __init__(self, request: Request) -> None:
        super().__init__()
        self._request, self._service = request, Service.of(request)
        self._streaming = False
        self._segments = 0  # that have been sent

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._send, outcome = send, "gone"
        self._usage = self._service.usage("transcriptions", self._request)
        try:
            try:
                response, outcome = await self._answer(), "ok"
            except ClientDisconnected:
                return
            except Exception as error:
                api_error = ApiError.of(error)
                response, outcome = error_response(api_error), api_error.code
                if self._streaming:
                    with suppress(ClientDisconnected):
                        await self._emit(
                            error_body(api_error.status, api_error.code, str(api_error), api_error.param)
                        )
        finally:
            self._usage.close(outcome)
        if response is None or self._streaming:
            with suppress(ClientDisconnected):
                await self._transmit({"type": "http.response.body"})
        else:
            await response(scope, receive, send)

    async def _answer(self) -> Response | None:
        service = self._service
        service.access.check_origin(self._request)
        service.access.check_key(self._request)
        with service.capacity.admit("upload"):
            async with read_upload(self._request, service) as upload:
                options = upload.options.over(service.recognizer.options)
                hint = None if upload.options.language else upload.form.language
                options, language = with_language(options, hint, service.engine)
                prepared = await service.prepare(upload.grammar, options)
                ignored = *upload.warnings, *language, *prepared.ignored
                async with aclosing(self._run(self._steps(upload, prepared.grammar, options))) as items:
                    async for item in items:
                        if isinstance(item, Transcript):
                            transcript = replace(item, warnings=(*ignored, *item.warnings))
                        elif upload.form.stream:
                            await self._emit_final(item, upload.form)
        if not upload.form.stream:
            response = await service.scheduler.run(lambda: self._render(transcript, upload.form))
            if ignored:  # also here, since only JSON has a place for them
                response.headers["Lipwise-Warning"] = quote(" ".join(ignored), safe=' ",:[]')
            return response
        fields = formats.as_json(transcript) | _logprobs(transcript, upload.form)
        await self._emit({"type": "transcript.text.done", **fields})
        return None

    async def _run(
        self, steps: Generator[Result | Transcript | Pause, None, None]
    ) -> AsyncGenerator[Result | Transcript, None]:
        """In turns that yield to live connections, and only while somebody waits for the answer."""
        scheduler = self._service.scheduler
        try:
            while True:
                turn = await scheduler.advance_recording(steps)
                for item in turn.items:
                    yield item
                if turn.error is not None:
                    raise turn.error
                if turn.done:
                    return
                if await self._request.is_disconnected():
                    raise ClientDisconnected
                if self._service.capacity.is_overdue:
                    raise restarting()
        finally:
            await scheduler.run(steps.close)

    def _steps(
        self, upload: Upload, grammar: Grammar, options: Options
    ) -> Generator[Result | Transcript | Pause, None, None]:
        """Each final that has words, and at last the transcript."""
        longest, dialogue = self._service.settings.max_duration, upload.context.over(Dialogue(), grammar)
        with closing(
            self._service.engine.transcription(
                upload.file, grammar, options, upload.name, longest, upload.form.by_channel, dialogue
            )
        ) as steps:
            for step in steps:
                if isinstance(step, AudioChunk):
                    self._usage.audio(len(step.samples) / SAMPLE_RATE)
                    yield None
                elif isinstance(step, VideoFrame):
                    self._usage.frame(used=True)
                    yield None
                elif isinstance(step, Result):
                    self._usage.result(step)
                    self._service.gap_log.note(grammar.name, step)
                    yield step if step.text else None
                else:
                    yield step

    def _render(self, transcript: Transcript, form: Form) -> Response:
        usage = {"usage": {"type": "duration", "seconds": round(transcript.duration, 3)}}
        match form.response_format:
            case "json":
                return AsciiJson(formats.as_json(transcript) | _logprobs(transcript, form) | usage)
            case "verbose_json":
                built_in = (BUNDLES / self._service.recognizer.model_name).is_dir()
                codes = [
                    final.language for final in transcript.utterances for _ in final.words if final.language
                ]
                usual = "english" if built_in else form.language or "unknown"
                language = NAMES[mode(codes)].lower() if codes else usual
                return AsciiJson(formats.as_verbose_json(transcript, language) | usage)
            case "diarized_json":
                return AsciiJson(formats.as_diarized_json(transcript) | usage)
            case "text":
                return PlainTextResponse("\n".join(captions.labelled_lines(transcript, display=True)) + "\n")
            case "srt":
                return PlainTextResponse(captions.as_srt(transcript, form.speakers))
            case "vtt":
                return Response(captions.as_vtt(transcript, form.speakers), media_type="text/vtt")

    async def _emit_final(self, final: Result, form: Form) -> None:
        delta = f" {final.display}" if self._streaming else final.display
        channel = {} if final.channel is None else {"channel": final.channel}
        await self._emit({"type": "transcript.text.delta", "delta": delta, **channel})
        if form.response_format == "diarized_json":
            for segment in formats.speaker_segments([final], self._segments):
                self._segments += 1
                await self._emit(segment)

    async def _emit(self, event: dict[str, Any]) -> None:
        """The status goes out with the first event, so a file that is bad from the start still gets a 400."""
        if not self._streaming:
            self._streaming = True
            await self._transmit({"type": "http.response.start", "status": 200, "headers": _EVENT_HEADERS})
        body = f"data: {json.dumps(event)}\n\n".encode()
        await self._transmit({"type": "http.response.body", "body": body, "more_body": True})

    async def _transmit(self, message: Message) -> None:
        try:
            async with asyncio.timeout(self._service.settings.patience):
                await self._send(message)
        except (TimeoutError, OSError) as error:
            raise ClientDisconnected from error


def _logprobs(transcript: Transcript, form: Form) -> dict[str, Any]:
    """If they were asked for. A token is a word as displayed, with the logarithm of its confidence."""
    if not form.include:
        return {}
    words = [word for final in transcript.utterances for word in final.display_words or final.words]
    entries = []
    for number, word in enumerate(words):
        token, logprob = " " * bool(number) + word.word, math.log(max(word.confidence or 0.0, 1e-6))
        entries.append({"token": token, "logprob": logprob, "bytes": list(token.encode(errors="replace"))})
    return {"logprobs": entries}
