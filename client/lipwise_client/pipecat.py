"""Lipwise as a Pipecat speech-to-text service. It needs the `pipecat` extra."""

import asyncio
import io
import logging
import ssl
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from functools import partial
from typing import Any

from PIL import Image
from pipecat.frames.frames import (
    CancelFrame,
    EndFrame,
    Frame,
    InputAudioRawFrame,
    InputImageRawFrame,
    InterimTranscriptionFrame,
    TranscriptionFrame,
    VADUserStoppedSpeakingFrame,
)
from pipecat.processors.frame_processor import FrameDirection
from pipecat.services.settings import STTSettings
from pipecat.services.stt_service import STTService
from pipecat.utils.time import time_now_iso8601

from lipwise_client.dialling import stream_url
from lipwise_client.errors import ClientError
from lipwise_client.relay import Flushed, Relay
from lipwise_client.results import Result

__all__ = ["LipwiseSTTService"]

_FINAL_LATENCY = 0.6  # seconds from the end of speech, which Pipecat allows for; set by hand

_log = logging.getLogger("lipwise")


class LipwiseSTTService(STTService):
    """It reads the lips in the frames of `video_source`, once the transport has `video_in_enabled`.

    A frame's `result` is the `lipwise_client.Result`, with its slots. The event `on_no_match` gets that of
    speech that was rejected. Other arguments are those of `AsyncStream`, or go to `STTService`.
    """

    def __init__(
        self,
        url: str = "ws://127.0.0.1:8000",
        *,
        key: str | None = None,
        grammar: str | Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        video_source: str | None = "camera",
        retry_for: float = 30.0,
        tls: ssl.SSLContext | None = None,
        **arguments: Any,
    ) -> None:
        arguments.setdefault("ttfs_p99_latency", _FINAL_LATENCY)
        super().__init__(settings=STTSettings(model="lipwise", language=None), **arguments)
        given: dict[str, Any] = {"key": key, "grammar": grammar, "options": options}
        given |= {"retry_for": retry_for, "tls": tls}
        self._new_relay = partial(Relay, stream_url(url), video=video_source is not None, **given)
        self._video_source, self._channels, self._partial = video_source, 1, ""
        self._relay: Relay | None = None
        self._receiving: asyncio.Task[None] | None = None
        self._register_event_handler("on_no_match")

    def can_generate_metrics(self) -> bool:
        return True

    async def run_stt(self, audio: bytes) -> AsyncGenerator[Frame | None, None]:
        if self._receiving is None:
            self._relay = self._new_relay(sample_rate=self.sample_rate, channels=self._channels)
            self._receiving = self.create_task(self._receive(self._relay))
        if self._relay is not None:
            self._relay.add_audio(audio)
        yield None

    async def process_frame(self, frame: Frame, direction: FrameDirection) -> None:
        if isinstance(frame, InputAudioRawFrame):
            self._channels = frame.num_channels
        await super().process_frame(frame, direction)
        if self._relay is None or self.is_muted:
            return
        if isinstance(frame, VADUserStoppedSpeakingFrame):
            self.request_finalize()
            self._relay.flush()
        elif isinstance(frame, InputImageRawFrame) and self._is_wanted(frame):
            self._relay.add_video(partial(_picture, frame))

    async def stop(self, frame: EndFrame) -> None:
        if self._relay is not None and self._receiving is not None:
            self._relay.finish()
            await self._receiving
        await super().stop(frame)

    async def cancel(self, frame: CancelFrame) -> None:
        await super().cancel(frame)
        await self._disconnect()

    async def cleanup(self) -> None:
        await super().cleanup()
        await self._disconnect()

    async def _disconnect(self) -> None:
        self._relay = None
        if self._receiving is not None and not self._receiving.done():
            await self.cancel_task(self._receiving)

    def _is_wanted(self, frame: InputImageRawFrame) -> bool:
        """A transport with one video track may not name it. A shared screen has another name."""
        return self._video_source is not None and frame.transport_source in (None, self._video_source)

    async def _receive(self, relay: Relay) -> None:
        try:
            async with aclosing(relay.results()) as results:
                async for output in results:
                    if isinstance(output, Flushed) and output.result.text:
                        self.confirm_finalize()
                    await self._push(output.result if isinstance(output, Flushed) else output)
        except ClientError as error:
            await self.push_error(f"Lipwise: {error}", exception=error)
        finally:
            self._relay = None

    async def _push(self, result: Result) -> None:
        fields: dict[str, Any] = {"user_id": self._user_id, "timestamp": time_now_iso8601(), "result": result}
        for warning in result.warnings:
            _log.warning("%s", warning)
        if not result.is_final:
            if result.text and result.text != self._partial:
                await self.push_frame(InterimTranscriptionFrame(result.text, **fields))
        elif result.text:
            await self.push_frame(TranscriptionFrame(result.display, **fields))
            await self.emit_stt_usage_metrics()
        elif result.no_match != "no_speech":
            await self._call_event_handler("on_no_match", result)
        self._partial = "" if result.is_final else result.text


def _picture(frame: InputImageRawFrame) -> Image.Image:
    """`format` is one of Pillow's modes, or names the kind of an encoded picture."""
    mode = frame.format or "RGB"
    if mode in Image.MODES:
        return Image.frombytes(mode, frame.size, frame.image)
    if mode in ("BGR", "BGRA"):
        return Image.frombytes("RGB", frame.size, frame.image, "raw", mode.replace("A", "X"))
    return Image.open(io.BytesIO(frame.image))
