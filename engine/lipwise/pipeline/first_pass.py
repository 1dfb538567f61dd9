"""The running search of one utterance, with any decoder. It gives the partials and finds the endpoint."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.speech_activity import SpeechActivity
from lipwise.pipeline.utterance import FeatureBlock
from lipwise.search.endpoint import LEAD_IN, NO_LIMITS, Activity, DecoderStatus, silence_limits
from lipwise.search.hypothesis import Span
from lipwise.units import Decibels, Scores

# In frames, and set by hand:
_STRAY_LEAD_IN = 800  # that are kept of speech in which no word has been found
_RECHECK = 8  # between two looks at the rules, once the silence is long enough but the talker goes on
_SETTLED = 8  # of silence, before which the last word may yet change
_LIPS_PAUSE = 100  # that does not part two runs of a mouth's movement
_NOISY: Decibels = 12.0  # below this, the first pass can take a talker for the background


class FirstPass:
    """Frames count from the feature pipeline's origin."""

    def __init__(self, config: DecodeConfig, start: int) -> None:
        self.config = config
        self.start = start  # it moves up while nothing is said
        self.face_seen = False
        self.audio_weight = 1.0
        self._rules = config.endpoint_rules
        self._limits = silence_limits(self._rules)
        self._blocks: deque[tuple[FeatureBlock, Mapping[int, Scores]]] = deque()  # since `start`
        self._activity = SpeechActivity(start)
        self._mouth = range(0)  # the last frames in which a face talked in noise
        self._heard: tuple[DecoderStatus, Activity] | None = None  # until `_activity` changes
        self._restart()

    @property
    def end(self) -> int:
        """Of the frames that the decoder has accepted."""
        return self._origin + self._status.accepted

    @property
    def decoded(self) -> int:
        return self._origin + self._status.decoded

    @property
    def is_idle(self) -> bool:
        """Nothing has been said, in the grammar or out of it."""
        return self._status.is_idle and self._activity_now().speech is None

    @property
    def has_searched(self) -> bool:
        """False while every block has been plainly empty."""
        return self._status.accepted > 0

    @property
    def onset(self) -> int:
        """Where the speech began that led up to the first word or, without one, up to the last speech."""
        speech, spans = self._activity_now().speech, self._status.spans
        if not spans and speech is None:
            return self.start
        heard = self._activity.onset(self._origin + (spans[0].start if spans else speech or 0))
        return min(heard, self._mouth.start) if self._mouth else heard

    @property
    def saw_talk(self) -> bool:
        return self._mouth.stop > self.start

    @property
    def spans(self) -> list[Span]:
        return [span.shifted(self._origin) for span in self._status.spans]

    def plain_silence(self, block: FeatureBlock) -> int:
        """For how many frames since the last word there has surely been no speech. `block` is the last one.

        Frames that the decoder has yet to get count too, if they are quiet. In noise, a still mouth will do.
        """
        silence = self._status.trailing_silence
        if silence < _SETTLED or block.snr is None:
            return 0
        spans = self._status.spans
        words = range(self._origin + spans[0].start, self._origin + spans[-1].end)
        if self._activity.is_quiet(words, block.end, block.powers_ahead) and not self._activity_now().mouth:
            return block.end - words.stop + len(block.powers_ahead)
        return silence if block.stopped else 0

    def accept(self, block: FeatureBlock, scores: Mapping[int, Scores]) -> int | None:
        """Search the next block. Returns the frame at which the utterance ends, if a rule says so."""
        endpoint = self._accept(block, scores, find_endpoint=True)
        if endpoint is None and self._status.is_idle:
            self.start = max(self.start, self.end - (LEAD_IN if self.is_idle else _STRAY_LEAD_IN))
            self._activity.forget(self.start)
            self._heard = None
            while self._blocks[0][0].end <= self.start:
                self._blocks.popleft()
        return endpoint

    def finish(self) -> None:
        self._decoder.finish()
        self._status = self._decoder.status()

    def scores(self, start: int, end: int) -> dict[int, Scores]:
        """A copy of its audio streams' scores in these frames."""
        cuts = [
            (scores, slice(max(start - block.start, 0), end - block.start))
            for block, scores in self._blocks
            if block.start < end and block.end > start
        ]
        return {n: np.concatenate([own[n][cut] for own, cut in cuts]) for n in self.config.live_audio_streams}

    def successor(self, config: DecodeConfig, start: int) -> "FirstPass":
        """The next utterance's pass. It has searched again whatever this one accepted beyond `start`."""
        following = FirstPass(config, start)
        for block, scores in self._blocks:
            if block.end > start:
                own = following.rescored(block, scores, self.config)
                following._accept(block, own, find_endpoint=False)
        return following

    def rescored(
        self, block: FeatureBlock, scores: Mapping[int, Scores], scored_for: DecodeConfig
    ) -> Mapping[int, Scores]:
        """Scores have a column for each state that a grammar reaches, so another grammar's will not do."""
        same = scored_for.compiled is self.config.compiled
        return scores if same else next(self.config.score([block.features]))

    def _accept(self, block: FeatureBlock, scores: Mapping[int, Scores], find_endpoint: bool) -> int | None:
        if block.video_quality.any() and not self.face_seen:
            self.face_seen = True
            self._restart()
            for earlier in self._blocks:
                self._advance(*earlier, find_endpoint=False)
        self._blocks.append((block, scores))
        if block.talking and block.snr is not None and block.snr < _NOISY:
            goes_on = self._mouth and block.start - self._mouth.stop < _LIPS_PAUSE
            self._mouth = range(self._mouth.start if goes_on else block.start, block.end)
        return self._advance(block, scores, find_endpoint)

    def _restart(self) -> None:
        self._streams = self.config.searched(live=True, face=self.face_seen)
        self._decoder, self._origin = self.config.decoder(self._streams, live=True), self.start
        self._status = self._decoder.status()

    def _advance(self, block: FeatureBlock, scores: Mapping[int, Scores], find_endpoint: bool) -> int | None:
        weighted = self.config.score_block(
            self._streams, block.features, scores, block.reliability, block.video_quality, block.video_times
        )
        self.audio_weight = float(weighted.audio_share.sum()) / len(weighted)
        evidence, free_text = self.config.evidence(weighted), self.config.compiled.is_free_text
        self._activity.record(block.start, evidence.is_speech & (not free_text), block.speech_powers)
        self._heard = None
        if self.end < block.end and self._is_empty(block, evidence.is_speech):
            if self._status.accepted:
                self._restart()
            self._origin = block.end
            return None
        if not free_text:
            weighted = self.config.with_garbage(weighted, evidence, block.snr, live=True)
        limits, stride = self._limits if find_endpoint else NO_LIMITS, None
        while self.end < block.end:
            skip = self.end - block.start
            self._decoder.advance(weighted.cut(skip, stride and skip + stride), limits)
            self._status = self._decoder.status()
            if find_endpoint and (endpoint := self._endpoint()) is not None:
                return endpoint
            waiting = self._status.trailing_silence >= self._limits[self._status.sentence]
            limits, stride = (NO_LIMITS, _RECHECK) if waiting and find_endpoint else (limits, stride)
        return None

    def _is_empty(self, block: FeatureBlock, is_speech: np.ndarray) -> bool:
        """Nothing has been said, and this block holds nothing either. So it need not be searched."""
        nobody = block.snr is not None and (block.face is None or block.still)
        return nobody and not is_speech.any() and self.is_idle

    def _endpoint(self) -> int | None:
        activity = self._activity_now()
        cuts = (rule.cut(self._status, activity, self.start - self._origin) for rule in self._rules)
        return next((self._origin + cut for cut in cuts if cut is not None), None)

    def _activity_now(self) -> Activity:
        status = self._status
        if self._heard is None or self._heard[0] is not status:
            self._heard = status, self._activity.until(status.decoded, status.spans, self._origin)
        return self._heard[1]._replace(mouth=bool(self._mouth) and self._mouth.stop >= self.decoded)
