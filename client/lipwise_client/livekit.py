"""Lipwise as a speech-to-text plugin of LiveKit Agents. It needs the `livekit` extra."""

import asyncio
import logging
import ssl
from collections.abc import Mapping, Sequence
from contextlib import aclosing
from functools import partial
from typing import Any, cast
from weakref import WeakSet

from livekit import rtc
from livekit.agents import APIConnectOptions, APIError, LanguageCode, stt
from livekit.agents.types import DEFAULT_API_CONNECT_OPTIONS, NOT_GIVEN, NotGivenOr, TimedString
from livekit.agents.utils import AudioBuffer, aio
from PIL import Image

from lipwise_client.asynchronous import AsyncStream
from lipwise_client.dialling import stream_url
from lipwise_client.errors import ClientError
from lipwise_client.relay import Flushed, Relay
from lipwise_client.results import Result

__all__ = ["STT"]

_RATE = 16_000
_Kind = stt.SpeechEventType

_log = logging.getLogger("lipwise")


class STT(stt.STT[Any]):
    """For one talker. LiveKit gives a plugin only audio, so call `watch` to have the lips read too.

    A transcript's `metadata` has its `slots`, and the whole `lipwise_client.Result` as `result`. The event
    `no_match` gets that of speech that was rejected. The arguments are those of `AsyncStream`.
    """

    def __init__(
        self,
        url: str = "ws://127.0.0.1:8000",
        *,
        key: str | None = None,
        grammar: str | Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        retry_for: float = 30.0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(
            capabilities=stt.STTCapabilities(streaming=True, interim_results=True, aligned_transcript="word")
        )
        self._url = stream_url(url)
        self._arguments: dict[str, Any] = {"key": key, "grammar": grammar, "options": options}
        self._arguments |= {"retry_for": retry_for, "tls": tls}
        self._streams: WeakSet[_Stream] = WeakSet()
        self._watching: asyncio.Task[None] | None = None

    @property
    def provider(self) -> str:
        return "Lipwise"

    def watch(self, source: rtc.Participant | rtc.Track) -> None:
        """Read lips from a participant's camera, or from a video track, in place of any before."""
        if isinstance(source, rtc.Participant):
            camera = rtc.TrackSource.SOURCE_CAMERA
            frames = rtc.VideoStream.from_participant(participant=source, track_source=camera, capacity=5)
        else:
            frames = rtc.VideoStream.from_track(track=source, capacity=5)
        if self._watching is not None:
            self._watching.cancel()
        self._watching = asyncio.create_task(self._pass_on(frames))

    def push_video(self, event: rtc.VideoFrameEvent) -> None:
        """One frame, if you read the camera yourself."""
        for stream in self._streams:
            if stream.relay is not None:
                stream.relay.add_video(partial(_picture, event))

    def stream(
        self,
        *,
        language: NotGivenOr[str] = NOT_GIVEN,
        conn_options: APIConnectOptions = DEFAULT_API_CONNECT_OPTIONS,
    ) -> stt.RecognizeStream:
        self._streams.add(stream := _Stream(self, conn_options))
        return stream

    async def aclose(self) -> None:
        if self._watching is not None:
            await aio.cancel_and_wait(self._watching)

    async def _pass_on(self, frames: rtc.VideoStream) -> None:
        try:
            async for event in frames:
                self.push_video(event)
        finally:
            await frames.aclose()

    async def _recognize_impl(
        self, buffer: AudioBuffer, *, language: NotGivenOr[str] = NOT_GIVEN, conn_options: APIConnectOptions
    ) -> stt.SpeechEvent:
        audio = rtc.combine_audio_frames(buffer)
        form: dict[str, Any] = {
            "sample_rate": audio.sample_rate,
            "channels": audio.num_channels,
            "live": False,
        }
        try:
            async with AsyncStream(self._url, **self._arguments | form) as stream:
                results = await stream.add_audio(bytes(audio.data)) + await stream.finish()
        except ClientError as error:
            raise _api_error(error) from error
        finals = [result for result in results if result.is_final]
        spoken = [final for final in finals if final.text] or finals[-1:]
        return stt.SpeechEvent(_Kind.FINAL_TRANSCRIPT, alternatives=[_speech(spoken, 0.0)])


class _Stream(stt.RecognizeStream):
    def __init__(self, owner: STT, conn_options: APIConnectOptions) -> None:
        super().__init__(stt=owner, conn_options=conn_options, sample_rate=_RATE)
        self._owner = owner
        self.relay: Relay | None = None
        self._partial, self._speaking, self._reported = "", False, 0.0

    async def _run(self) -> None:
        owner, self._reported = self._owner, 0.0
        video = owner._watching is not None
        relay = self.relay = Relay(owner._url, _RATE, 1, video=video, **owner._arguments)
        feeding = asyncio.create_task(self._feed(relay))
        try:
            async with aclosing(relay.results()) as results:
                async for output in results:
                    self._report(output.result if isinstance(output, Flushed) else output)
        except ClientError as error:
            raise _api_error(error) from error
        finally:
            self.relay = None
            await aio.cancel_and_wait(feeding)

    async def _feed(self, relay: Relay) -> None:
        async for item in self._input_ch:
            if isinstance(item, rtc.AudioFrame):
                relay.add_audio(item.data[:: item.num_channels].tobytes())  # the first channel
            else:
                relay.flush()
        relay.finish()

    def _report(self, result: Result) -> None:
        def send(kind: stt.SpeechEventType, **fields: Any) -> None:
            self._event_ch.send_nowait(stt.SpeechEvent(kind, **fields))

        if result.text and not self._speaking:
            self._speaking = True
            send(_Kind.START_OF_SPEECH)
        speech = [_speech([result], self.start_time_offset)]
        if not result.is_final:
            if result.text != self._partial:
                send(_Kind.INTERIM_TRANSCRIPT, alternatives=speech)
            self._partial = result.text
            return
        for warning in result.warnings:
            _log.warning("%s", warning)
        if self._speaking:  # an empty final takes back the partials of speech that was rejected
            send(_Kind.FINAL_TRANSCRIPT, alternatives=speech)
            send(_Kind.END_OF_SPEECH)
        if result.no_match not in (None, "no_speech"):
            self._owner.emit("no_match", result)
        send(_Kind.RECOGNITION_USAGE, recognition_usage=stt.RecognitionUsage(result.end - self._reported))
        self._partial, self._speaking, self._reported = "", False, result.end


def _speech(results: Sequence[Result], offset: float) -> stt.SpeechData:
    words = [word for result in results for word in result.display_words or result.words]
    slots = {name: value for result in results for name, value in result.slots.items()}
    return stt.SpeechData(
        language=LanguageCode("en"),
        text=" ".join(result.display for result in results),
        start_time=offset + (words[0].start if words else results[0].start),
        end_time=offset + (words[-1].end if words else results[-1].end),
        confidence=min(result.confidence or 0.0 for result in results),
        words=[
            TimedString(word.word, offset + word.start, offset + word.end, start_time_offset=offset)
            for word in words
        ],
        metadata={"slots": slots, "result": results[-1]},
    )


def _picture(event: rtc.VideoFrameEvent) -> Image.Image:
    """Upright. `rotation` counts the quarter turns clockwise that a phone's frame needs."""
    frame, rgb = event.frame, rtc.VideoBufferType.RGB24
    frame = frame if frame.type == rgb else frame.convert(rgb)
    image = Image.frombytes("RGB", (frame.width, frame.height), bytes(frame.data))
    return image.rotate(-90 * cast(int, event.rotation), expand=True)


def _api_error(error: ClientError) -> APIError:
    return APIError(f"Lipwise: {error}", retryable=error.is_temporary)
