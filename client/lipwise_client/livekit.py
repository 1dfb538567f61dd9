"""Lipwise as a speech-to-text plugin of LiveKit Agents. It needs the `livekit` extra."""

import asyncio
import datetime
import logging
import ssl
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import aclosing, suppress
from functools import partial
from itertools import pairwise
from typing import Any, cast
from weakref import WeakSet

from livekit import rtc
from livekit.agents import APIConnectOptions, APIError, LanguageCode, stt
from livekit.agents.types import DEFAULT_API_CONNECT_OPTIONS, NOT_GIVEN, NotGivenOr, TimedString
from livekit.agents.utils import AudioBuffer, aio
from PIL import Image

from lipwise_client.asynchronous import AsyncStream
from lipwise_client.context import Cart, Context, changes
from lipwise_client.dialling import stream_url
from lipwise_client.errors import ClientError
from lipwise_client.relay import MAX_AGE, Relay
from lipwise_client.results import Result

__all__ = ["STT"]

_RATE = 16_000
_CLOSING = 0.5  # seconds for a video stream to end. One of a participant never says that it has
_ROUNDING = 0.1  # seconds by which a final may end before its audio
_DETACHED = 0.3  # seconds without audio after a session's flush, which show that it has stopped listening
_COMMITTING = 3.0  # seconds of audio after a flush, in which a session may take an interim for the final
_Kind = stt.SpeechEventType

_log = logging.getLogger("lipwise")


class STT(stt.STT[Any]):
    """For one talker. LiveKit gives a plugin only audio, so call `watch` to have the lips read too.

    An `AgentSession` passes on only the text, so the events `partial`, `match` and `no_match` get the whole
    `lipwise_client.Result`, with its slots or items. `retract` comes before a final that takes back the last.
    The arguments are those of `AsyncStream`.
    """

    def __init__(
        self,
        url: str = "ws://127.0.0.1:8000",
        *,
        key: str | None = None,
        grammar: str | Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        retry_for: float = 30.0,
        max_age: float | None = MAX_AGE,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(
            capabilities=stt.STTCapabilities(
                streaming=True, interim_results=True, aligned_transcript="word", manual_flush=True
            )
        )
        self._url = stream_url(url)
        self._arguments: dict[str, Any] = {"key": key, "grammar": grammar, "options": options}
        self._arguments |= {"retry_for": retry_for, "max_age": max_age, "tls": tls}
        self._context: Context = {}
        self._streams: WeakSet[_Stream] = WeakSet()
        self._watching: asyncio.Task[None] | None = None
        self._stop_following: Callable[[], None] = lambda: None

    @property
    def provider(self) -> str:
        return "Lipwise"

    def watch(self, source: rtc.Participant | rtc.Track, *, room: rtc.Room | None = None) -> None:
        """Read lips from a participant's camera, or from a video track, in place of any before.

        Given their `room`, a participant who leaves and joins again is watched again.
        """
        self._stop_following()
        self._stop_following = lambda: None
        if isinstance(source, rtc.Participant):
            if room is not None:
                self._follow(source.identity, room)
            camera = rtc.TrackSource.SOURCE_CAMERA
            frames = rtc.VideoStream.from_participant(participant=source, track_source=camera, capacity=5)
        else:
            frames = rtc.VideoStream.from_track(track=source, capacity=5)
        if self._watching is not None:
            self._watching.cancel()
        self._watching = asyncio.create_task(self._pass_on(frames))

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
        for stream in self._streams:
            if stream.relay is not None:
                stream.relay.set_context(given)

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
        self._streams.add(stream := _Stream(self, conn_options, self._arguments_in(language)))
        return stream

    async def aclose(self) -> None:
        self._stop_following()
        if self._watching is not None:
            await aio.cancel_and_wait(self._watching)

    def _arguments_in(self, language: NotGivenOr[str]) -> dict[str, Any]:
        """A server of an earlier release knows no such option, so plain English is left unsaid."""
        options = self._arguments["options"] or {}
        if not language or (language.lower().startswith("en") and "language" not in options):
            return self._arguments
        return self._arguments | {"options": {**options, "language": str(language)}}

    def _follow(self, identity: str, room: rtc.Room) -> None:
        def on_join(participant: rtc.Participant) -> None:
            if participant.identity == identity:
                self.watch(participant, room=room)

        room.on("participant_connected", on_join)
        self._stop_following = partial(room.off, "participant_connected", on_join)

    async def _pass_on(self, frames: rtc.VideoStream) -> None:
        try:
            async for event in frames:
                self.push_video(event)
        finally:
            with suppress(TimeoutError):
                await asyncio.wait_for(frames.aclose(), _CLOSING)

    def _announce(self, final: Result) -> None:
        for warning in final.warnings:
            _log.warning("%s", warning)
        if final.retracts:
            self.emit("retract", final)
        if final.no_match != "no_speech":
            self.emit("match" if final.text else "no_match", final)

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
            async with AsyncStream(self._url, **self._arguments_in(language) | form) as stream:
                if self._context:
                    await stream.set_context(**self._context)
                results = await stream.add_audio(bytes(audio.data)) + await stream.finish()
                self._context.clear()
                self._context.update(stream.context)
        except ClientError as error:
            raise _api_error(error) from error
        finals = [result for result in results if result.is_final]
        for final in finals:
            self._announce(final)
        standing = [final for final, after in pairwise(finals) if not after.retracts] + finals[-1:]
        spoken = [final for final in standing if final.text] or finals[-1:]
        return stt.SpeechEvent(_Kind.FINAL_TRANSCRIPT, alternatives=[_speech(spoken, 0.0)])


class _Stream(stt.RecognizeStream):
    """An `AgentSession` ignores an empty final, and takes the last interim for a final that it misses.

    Under a grammar that may be a sentence which nobody said. So an interim is taken back whenever no final
    may replace it: at a rejection, a flush or a lost connection.
    """

    def __init__(self, owner: STT, conn_options: APIConnectOptions, arguments: dict[str, Any]) -> None:
        super().__init__(stt=owner, conn_options=conn_options, sample_rate=_RATE)
        self._owner, self._arguments = owner, arguments
        self.relay: Relay | None = None
        self._interim: tuple[str, int] = "", 0  # its text, and its number of stable words
        self._speaking, self._reported = False, 0.0
        self._flushed: float | None = None  # the time of a flush that has had no final yet
        self._in_session = False

    @property
    def start_time_offset(self) -> float:
        return self._start_time_offset

    @start_time_offset.setter
    def start_time_offset(self, value: float) -> None:
        """A session sets it, to put the stream on its own clock."""
        self._start_time_offset, self._in_session = value, True

    async def _run(self) -> None:
        owner, self._reported, self._flushed = self._owner, 0.0, None
        video = owner._watching is not None
        relay = self.relay = Relay(owner._url, _RATE, 1, owner._context, video=video, **self._arguments)
        feeding = asyncio.create_task(self._feed(relay))
        try:
            async with aclosing(relay.results()) as results:
                async for output in results:
                    if isinstance(output, Result):
                        self._report_final(output) if output.is_final else self._report_partial(output)
                    elif output == "reconnecting":
                        _log.warning("The connection to Lipwise was lost. It is being made again.")
                        self._take_back_interim()
        except ClientError as error:
            self._take_back_interim()
            self._end_speech()
            raise _api_error(error) from error
        finally:
            self.relay = None
            await aio.cancel_and_wait(feeding)

    async def _feed(self, relay: Relay) -> None:
        """A session flushes whenever its VAD stops, even inside a sentence.

        So while its audio goes on, a sentence under way is left to end at its own endpoint.
        """
        deferred: asyncio.TimerHandle | None = None
        async for item in self._input_ch:
            if deferred is not None:
                deferred.cancel()
            if isinstance(item, rtc.AudioFrame):
                relay.add_audio(item.data[:: item.num_channels].tobytes())  # the first channel
            elif not (self._input_ch.closed and self._input_ch.empty()):  # `finish` flushes too
                self._take_back_interim()
                self._flushed = relay.time
                if self._in_session and self._speaking:
                    deferred = asyncio.get_running_loop().call_later(_DETACHED, relay.flush)
                else:
                    relay.flush()
        relay.finish()

    def _report_partial(self, result: Result) -> None:
        is_safe = self._flushed is None or result.end > self._flushed + _COMMITTING
        if is_safe and (interim := (result.display, result.stable)) != self._interim:
            self._interim = interim
            self._owner.emit("partial", result)
            self._send_transcript(_Kind.INTERIM_TRANSCRIPT, result)

    def _report_final(self, result: Result) -> None:
        answers_flush = self._flushed is not None and result.end >= self._flushed - _ROUNDING
        self._owner._announce(result)
        if not result.text:
            self._take_back_interim()
        if result.text or self._speaking or answers_flush:
            self._send_transcript(_Kind.FINAL_TRANSCRIPT, result)
        self._end_speech()
        usage = stt.RecognitionUsage(result.end - self._reported)
        self._send(_Kind.RECOGNITION_USAGE, recognition_usage=usage)
        self._interim, self._reported = ("", 0), result.end
        self._flushed = None if answers_flush else self._flushed

    def _take_back_interim(self) -> None:
        if self._interim[0]:
            self._interim = "", 0
            empty = stt.SpeechData(language=LanguageCode("en"), text="", metadata={"slots": {}})
            self._send(_Kind.INTERIM_TRANSCRIPT, alternatives=[empty])

    def _send_transcript(self, kind: stt.SpeechEventType, result: Result) -> None:
        if result.text and not self._speaking:
            self._speaking = True
            self._send(_Kind.START_OF_SPEECH)
        self._send(kind, alternatives=[_speech([result], self.start_time_offset)])

    def _end_speech(self) -> None:
        if self._speaking:
            self._speaking = False
            self._send(_Kind.END_OF_SPEECH)

    def _send(self, kind: stt.SpeechEventType, **fields: Any) -> None:
        self._event_ch.send_nowait(stt.SpeechEvent(kind, **fields))


def _speech(results: Sequence[Result], offset: float) -> stt.SpeechData:
    words = [word for result in results for word in result.display_words or result.words]
    slots = {name: value for result in results for name, value in result.slots.items()}
    last = results[-1]
    return stt.SpeechData(
        language=LanguageCode(results[-1].language or "en"),
        text=" ".join(result.display for result in results),
        start_time=offset + (words[0].start if words else results[0].start),
        end_time=offset + (words[-1].end if words else results[-1].end),
        confidence=min(result.confidence or 0.0 for result in results),
        words=[
            TimedString(word.word, offset + word.start, offset + word.end, start_time_offset=offset)
            for word in words
        ],
        metadata={"slots": slots, "items": last.items, "question": last.question, "result": last},
    )


def _picture(event: rtc.VideoFrameEvent) -> Image.Image:
    """Upright. `rotation` counts the quarter turns clockwise that a phone's frame needs."""
    frame, rgb = event.frame, rtc.VideoBufferType.RGB24
    frame = frame if frame.type == rgb else frame.convert(rgb)
    image = Image.frombytes("RGB", (frame.width, frame.height), bytes(frame.data))
    return image.rotate(-90 * cast(int, event.rotation), expand=True)


def _api_error(error: ClientError) -> APIError:
    return APIError(f"Lipwise: {error}", retryable=error.is_temporary)
