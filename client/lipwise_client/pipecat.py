"""Lipwise as a Pipecat speech-to-text service. It needs the `pipecat` extra."""

import asyncio
import datetime
import io
import logging
import math
import ssl
from collections.abc import AsyncGenerator, Iterable, Mapping, Sequence
from contextlib import aclosing
from functools import partial
from time import monotonic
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
from pipecat.transcriptions.language import Language
from pipecat.utils.time import time_now_iso8601

from lipwise_client.context import Cart, Context, changes
from lipwise_client.dialling import stream_url
from lipwise_client.errors import ClientError
from lipwise_client.relay import MAX_AGE, Relay
from lipwise_client.results import Result

__all__ = ["LipwiseSTTService"]

# All in seconds, and set by hand.
_FINAL_LATENCY = 1.4  # from the end of speech, which Pipecat allows for: a sentence that could go on takes 1
_SHORTEST_STOP = 0.5  # a VAD that stops sooner also stops inside sentences
_RETRY = 2.0  # after a stream has given up, until the next is tried

_EVENTS = {"open": "on_connected", "reconnecting": "on_disconnected"}

_log = logging.getLogger("lipwise")


class LipwiseSTTService(STTService):
    """It reads the lips in the frames of `video_source`, which the transport's `video_in_sources` must name.

    A frame's `result` is the `lipwise_client.Result`, with its slots or items. The event `on_no_match` gets
    that of speech that was rejected, and `on_retract` that of a final which takes back the one before it.
    Other arguments are those of `AsyncStream`, or go to `STTService`.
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
        max_age: float | None = MAX_AGE,
        tls: ssl.SSLContext | None = None,
        **arguments: Any,
    ) -> None:
        arguments.setdefault("ttfs_p99_latency", _FINAL_LATENCY)
        super().__init__(settings=STTSettings(model="lipwise", language=None), **arguments)
        given: dict[str, Any] = {"key": key, "grammar": grammar, "options": options}
        given |= {"retry_for": retry_for, "max_age": max_age, "tls": tls}
        self._context: Context = {}
        self._new_relay = partial(
            Relay, stream_url(url), context=self._context, video=video_source is not None, **given
        )
        self._video_source, self._channels = video_source, 1
        self._partial: tuple[str, int] | None = None  # the last one's text, and its number of stable words
        self._relay: Relay | None = None
        self._receiving: asyncio.Task[None] | None = None
        self._retry_at, self._has_warned = 0.0, video_source is None
        self._register_event_handler("on_no_match")
        self._register_event_handler("on_retract")

    def set_context(
        self,
        *,
        cart: Cart | None = None,
        filled: Mapping[str, str] | None = None,
        asked: Iterable[str] | str | None = None,
        today: datetime.date | str | None = None,
    ) -> None:
        """Say what a menu or a form should understand the next final against. None keeps a value."""
        self._context.update(given := changes(cart, filled, asked, today))
        if self._relay is not None:
            self._relay.set_context(given)

    def can_generate_metrics(self) -> bool:
        return True

    async def run_stt(self, audio: bytes) -> AsyncGenerator[Frame | None, None]:
        if self._relay is None and monotonic() >= self._retry_at:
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
            if not 0 < frame.stop_secs < _SHORTEST_STOP:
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
        self._relay, self._retry_at = None, math.inf
        if self._receiving is not None and not self._receiving.done():
            await self.cancel_task(self._receiving)

    def _is_wanted(self, frame: InputImageRawFrame) -> bool:
        """A transport with one video track may not name it. A shared screen has another name."""
        return self._video_source is not None and frame.transport_source in (None, self._video_source)

    async def _receive(self, relay: Relay) -> None:
        try:
            async with aclosing(relay.results()) as results:
                async for output in results:
                    if isinstance(output, Result):
                        await self._push(output)
                        self._check_video(relay, output)
                    elif output in _EVENTS:
                        await self._call_event_handler(_EVENTS[output])
            self._relay, self._retry_at = None, math.inf
        except Exception as error:
            self._relay, self._retry_at, self._partial = None, monotonic() + _RETRY, None
            await self._call_event_handler("on_connection_error", str(error))
            # A fault in the server ends one stream. A wrong key or grammar would end them all.
            is_permanent = isinstance(error, ClientError) and not (
                error.is_temporary or error.code == "internal"
            )
            await self.push_error(f"Lipwise: {error}", exception=error, force_treat_as_permanent=is_permanent)

    def _check_video(self, relay: Relay, result: Result) -> None:
        if result.is_final and result.text and relay.lacks_video and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "No video has come, so no lips are read. Give the transport video_in_enabled=True and "
                "video_in_sources={%r: VideoInSourceParams()}, or give this service video_source=None.",
                self._video_source,
            )

    async def _update_settings(self, delta: Any) -> dict[str, Any]:
        changed = await super()._update_settings(delta)
        self._warn_unhandled_updated_settings(changed)
        return changed

    async def _push(self, result: Result) -> None:
        fields: dict[str, Any] = {"user_id": self._user_id, "timestamp": time_now_iso8601(), "result": result}
        fields["language"] = next((known for known in Language if known.value == result.language), None)
        for warning in result.warnings:
            _log.warning("%s", warning)
        if result.retracts:
            await self._call_event_handler("on_retract", result)
        if not result.is_final:
            if result.text and (result.display, result.stable) != self._partial:
                await self.push_frame(InterimTranscriptionFrame(result.display, **fields))
        elif result.text:
            await self.push_frame(TranscriptionFrame(result.display, finalized=True, **fields))
            await self.emit_stt_usage_metrics()
        elif result.no_match != "no_speech":
            await self._call_event_handler("on_no_match", result)
        self._partial = None if result.is_final else (result.display, result.stable)


def _picture(frame: InputImageRawFrame) -> Image.Image:
    """`format` is one of Pillow's modes, or names the kind of an encoded picture."""
    mode = frame.format or "RGB"
    if mode in Image.MODES:
        return Image.frombytes(mode, frame.size, frame.image)
    if mode in ("BGR", "BGRA"):
        return Image.frombytes("RGB", frame.size, frame.image, "raw", mode.replace("A", "X"))
    return Image.open(io.BytesIO(frame.image))
