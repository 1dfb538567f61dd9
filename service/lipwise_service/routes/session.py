"""One live connection's media decoder and recogniser. Its steps run on one thread at a time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from time import monotonic
from typing import TypeAlias

from lipwise import MediaError, Result
from lipwise.media.images import EncodedImage, LazyImage
from lipwise.media.live import ByteDecoder, RateCheck
from lipwise.media.pcm import WIDTHS
from lipwise.media.pieces import AudioChunk, Piece, warn_once
from lipwise.media.regions import Canvas
from lipwise.streaming.online import JITTER, OnlineRecognizer
from lipwise.streaming.steps import PendingDraft, PendingFinal
from lipwise.units import BLOCK, HOP, SAMPLE_RATE, Box, Image, Seconds
from lipwise_service.admission.lag import LagTracker
from lipwise_service.gaps import GapLog
from lipwise_service.server.metrics import ConnectionMetrics
from lipwise_service.server.scheduler import Pause

Steps: TypeAlias = Iterator[Result | Pause]

VIDEO_DROPPED = "The server fell behind, so it dropped video frames. All the audio was used."

_BYTES_A_STEP = 1 << 16
_SAMPLES_A_STEP = 2 * BLOCK * HOP

_STALL: Seconds = 1.2  # by which the next audio is late when it counts as stopped; set by hand
_SECOND_THOUGHTS: Seconds = 3.0  # after a final, in which the next may begin to take it back
_BACKLOG: Seconds = 0.25  # audio that waited longer came at our pace, not its own
_NO_DRAFTS: Seconds = 0.15  # of lag, from which on partials wait, so that finals need not; set by hand


@dataclass(frozen=True)
class PcmFormat:
    rate: int
    encoding: str = "s16le"
    channels: int = 1

    def seconds(self, size: int) -> Seconds:
        return size / (self.rate * self.channels * WIDTHS[self.encoding])


class Session:
    def __init__(
        self,
        online: OnlineRecognizer,
        pcm: PcmFormat,
        lag_tracker: LagTracker,
        usage: ConnectionMetrics,
        gap_log: GapLog,
    ) -> None:
        self.online, self.lag_tracker = online, lag_tracker
        self.speaking = False  # whether the last result was a partial with words
        self.filmed = False
        self.stalls_at = math.inf  # on the monotonic clock, unless more audio comes
        self._usage, self._video = usage, bool(online.config.video_streams)
        self._warnings: list[str] = []  # for the next final
        self._gap_log, self._spoke_at = gap_log, -math.inf  # where the last final with words ends
        self._canvas = Canvas()
        self._next_audio = -math.inf  # when it is due, on the monotonic clock
        self._declare(pcm)

    @property
    def is_between_requests(self) -> bool:
        dialogue, is_settled = self.online.dialogue, self.online.time - self._spoke_at > _SECOND_THOUGHTS
        return is_settled and not (self.speaking or dialogue.cart or dialogue.filled or dialogue.pending)

    @property
    def audio_end(self) -> Seconds:
        """Of the PCM that has come, some of which may not have left the resampler."""
        return self._expected

    @property
    def frames_can_wait_until(self) -> float:
        """On the monotonic clock. Until the next audio, a frame can give no result unless it is awaited."""
        return (
            self._next_audio if self.lag_tracker.is_urgent and not self.online.waits_for_video else -math.inf
        )

    def add_bytes(self, data: bytes, time: Seconds | None, arrived: float) -> Steps:
        """PCM, whose `time` is that of its first sample, or the next bytes of a container."""
        self.lag_tracker.arrive(arrived)
        backlog = not self.lag_tracker.live or monotonic() - arrived > _BACKLOG
        is_live = not backlog and self.lag_tracker.is_urgent
        self._describe_source(is_live)
        if time is not None and self._is_timed() and abs(time - self._expected) > JITTER:
            yield from self._jump(time)
        before = self._decoder.time
        for at in range(0, len(data), _BYTES_A_STEP):
            yield from self._take(self._decoder.feed(data[at : at + _BYTES_A_STEP]))
            yield None
        self._expected += self._pcm.seconds(len(data))
        self._describe_source(is_live)  # the first bytes have told whether it is PCM
        if data:  # a client that sends long chunks needs as long to record the next
            self._next_audio = arrived + self._decoder.time - before
            self._expect_more(self._next_audio)
        warning = self._rate_check.observe(self._decoder.time, arrived, backlog=backlog)
        if warning and self._decoder.format == "pcm":
            self._warnings.append(warning)

    def add_image(self, data: bytes, time: Seconds, arrived: float, box: Box | None = None) -> Steps:
        """With a `box` it is only that region, and is skipped until a whole frame has come."""
        self.lag_tracker.arrive(arrived)
        if box is None or not self._canvas.is_blank:
            yield from self._show(data, time, box)
        if not self.online.config.audio_streams:
            self._expect_more(arrived)

    def flush(self, *, end_of_container: bool = False) -> Steps:
        self.stalls_at = math.inf
        yield from self._take(self._decoder.flush() if end_of_container else self._decoder.drain())
        yield from self._report(self.online.flush())

    def stalled(self) -> Steps:
        """The audio has stopped, as on mute. An utterance under way gets its final, and silence gets none."""
        under_way = self.speaking
        for step in self.flush():
            if isinstance(step, Result) and step.no_match == "no_speech" and not under_way:
                self._warnings += step.warnings
            else:
                yield step

    def salvage(self) -> Steps:
        """The final of what came before a failure, which may have closed the decoder."""
        try:
            pieces = self._decoder.drain()
        except MediaError:
            pieces = []
        yield from self._take(pieces)
        yield from self._report(self.online.flush())

    def redeclare(self, pcm: PcmFormat) -> Steps:
        if pcm != self._pcm:
            yield from self._take(self._decoder.flush())
            self._collect_warnings()
            self._decoder.close()
            self._declare(pcm)

    def close(self) -> None:
        self._decoder.close()

    def _describe_source(self, live: bool) -> None:
        self.online.describe_source(
            live=live, declared_rate=self._pcm.rate if self._decoder.format == "pcm" else None
        )

    def _expect_more(self, due: float) -> None:
        self.stalls_at = due + _STALL if self.lag_tracker.live else math.inf

    def _declare(self, pcm: PcmFormat) -> None:
        unmixed = self.online.config.may_steer
        self._decoder = ByteDecoder(pcm.rate, pcm.encoding, pcm.channels, video=self._video, unmixed=unmixed)
        self._pcm, self._rate_check = pcm, RateCheck(pcm.rate)
        self._origin = self._expected = self.online.time  # where the decoder's clock starts, and stands

    def _is_timed(self) -> bool:
        """A container keeps its own time, so only its first bytes are placed by their timestamp."""
        return self._decoder.format == "pcm" or (
            self._decoder.format is None and self._expected == self._origin
        )

    def _jump(self, time: Seconds) -> Steps:
        """The recogniser fills a gap with silence. Audio that is too early it appends, with a warning."""
        if time > self._expected:
            yield from self._take(self._decoder.drain())
            self._expected, self._origin = time, time - self._decoder.time
        yield from self._report(self.online.seek(time))

    def _take(self, pieces: Iterable[Piece]) -> Steps:
        for piece in pieces:
            if not isinstance(piece, AudioChunk):
                yield from self._show(piece.image, self._origin + piece.time)
                continue
            for at in range(0, len(piece.samples), _SAMPLES_A_STEP):
                samples = piece.samples[at : at + _SAMPLES_A_STEP]
                self._usage.audio(len(samples) / SAMPLE_RATE)
                yield from self._report(self.online.accept_waveform(samples))
                self.lag_tracker.reach("audio", self.online.time)
                yield None

    def _show(self, picture: Image | bytes, time: Seconds, box: Box | None = None) -> Steps:
        """Bytes are decoded only if the frame is used, since that is part of its cost."""
        if not self._video:
            return
        self.filmed = True
        used = self.lag_tracker.admits_frame(time)
        if used:
            image = self._frame_of(picture, box) if isinstance(picture, bytes) else picture
            yield from self._report(self.online.accept_image(image, time))
        else:
            warn_once(self._warnings, VIDEO_DROPPED)
        self._usage.frame(used)
        self.lag_tracker.reach("video", time)
        yield None

    def _frame_of(self, data: bytes, box: Box | None) -> Image | LazyImage:
        encoded = EncodedImage.of(data)
        frame = self._canvas.frame(encoded, box)
        return frame if encoded.is_light else frame()

    def _report(self, steps: Iterable[Result | PendingFinal | PendingDraft]) -> Steps:
        for result in steps:
            if isinstance(result, PendingFinal):
                yield result
                continue
            if isinstance(result, PendingDraft):
                yield None  # others' audio goes first
                result.skipped = self.lag_tracker.live and self.lag_tracker.lag > _NO_DRAFTS
                continue
            self._usage.result(
                result,
                self.lag_tracker.lag if self.lag_tracker.is_urgent and self.lag_tracker.media else None,
            )
            self.speaking = not result.is_final and bool(result.text)
            if result.is_final:
                self._gap_log.note(self.online.config.compiled.grammar.name, result)
                self._spoke_at = result.end if result.text else self._spoke_at
                self._collect_warnings()
                result = replace(result, warnings=(*self._warnings, *result.warnings))
                self._warnings.clear()
            yield result

    def _collect_warnings(self) -> None:
        for warning in self._decoder.warnings:
            warn_once(self._warnings, warning)
        self._decoder.warnings.clear()
