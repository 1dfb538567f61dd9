"""The running search of one utterance, with any decoder. It gives the partials' words."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.interpret.interpreter import Interpreter
from lipwise.search.endpoint import LEAD_IN, NO_LIMITS
from lipwise.search.hypothesis import Span
from lipwise.streaming.endpointer import Endpointer
from lipwise.streaming.feature_pipeline import FeatureBlock
from lipwise.streaming.running_fit import RunningFit
from lipwise.units import Scores

# In frames, and set by hand:
_STRAY_LEAD_IN = 800  # that are kept of speech in which no word has been found
_RECHECK = 8  # between two looks at the rules, once the silence is long enough but the talker goes on


class FirstPass:
    """Frames count from the feature pipeline's origin."""

    def __init__(self, interpreter: Interpreter, start: int) -> None:
        self.interpreter, self.scorer, self.config = interpreter, interpreter.scorer, interpreter.config
        self.start = start  # it moves up while nothing is said
        self.face_seen = self._searches_lips = False
        self.audio_weight = 1.0
        self.endpointer = Endpointer(interpreter.endpoint_policy(), start)
        self._blocks: deque[tuple[FeatureBlock, Mapping[int, Scores]]] = deque()  # since `start`
        self._restart(start)

    @property
    def end(self) -> int:
        """Of the frames that the decoder has accepted."""
        return self._origin + self._status.accepted

    @property
    def decoded(self) -> int:
        return self._origin + self._status.decoded

    @property
    def is_idle(self) -> bool:
        return self.endpointer.is_idle

    @property
    def has_searched(self) -> bool:
        """False while every block has been plainly empty."""
        return self._status.accepted > 0

    @property
    def spans(self) -> list[Span]:
        return [span.shifted(self._origin) for span in self._status.spans]

    @property
    def shown(self) -> list[Span]:
        """The words of a partial: none, if they were forced on other speech."""
        return self.spans if self._fit.fits(self._status) else []

    def accept(self, block: FeatureBlock, scores: Mapping[int, Scores]) -> int | None:
        """Search the next block. Returns the frame at which the utterance ends, if a rule says so."""
        endpoint = self._accept(block, scores, find_endpoint=True)
        if endpoint is None and self._status.is_idle:
            self.start = max(self.start, self.end - (LEAD_IN if self.is_idle else _STRAY_LEAD_IN))
            self.endpointer.forget(self.start)
            while self._blocks[0][0].end <= self.start:
                self._blocks.popleft()
        return endpoint

    def finish(self) -> None:
        self._decoder.finish()
        self._update()

    def scores(self, start: int, end: int) -> dict[int, Scores]:
        """A copy of its audio streams' scores in these frames."""
        cuts = [
            (scores, slice(max(start - block.start, 0), end - block.start))
            for block, scores in self._blocks
            if block.start < end and block.end > start
        ]
        streams = self.config.live_audio_streams
        return {n: np.concatenate([scores[n][cut] for scores, cut in cuts]) for n in streams}

    def successor(self, interpreter: Interpreter, start: int) -> "FirstPass":
        """The next utterance's pass. It has searched again whatever this one accepted beyond `start`."""
        following = FirstPass(interpreter, start)
        for block, scores in self._blocks:
            if block.end > start:
                following._accept(block, following.rescored(block, scores, self.scorer), find_endpoint=False)
        return following

    def rescored(
        self, block: FeatureBlock, scores: Mapping[int, Scores], scored_by: AcousticScorer
    ) -> Mapping[int, Scores]:
        """Scores have a column for each state that a grammar reaches, so another grammar's will not do."""
        same = scored_by.config.compiled is self.config.compiled
        return scores if same else next(self.scorer.score([block.features]))

    def _accept(self, block: FeatureBlock, scores: Mapping[int, Scores], find_endpoint: bool) -> int | None:
        self.face_seen |= bool(block.video_quality.any())
        if block.has_lips and not self._searches_lips:
            self._searches_lips = True
            self._restart(self.start)
            for earlier in self._blocks:
                self._advance(*earlier, find_endpoint=False)
        self._blocks.append((block, scores))
        self.endpointer.watch(block)
        return self._advance(block, scores, find_endpoint)

    def _restart(self, origin: int) -> None:
        self._streams, self._origin = self.config.searched(live=True, face=self._searches_lips), origin
        self._decoder = self.config.compiled.decoder(self.config.for_decoder(self._streams, live=True))
        self._fit = RunningFit()
        self._update()

    def _update(self) -> None:
        self._status = self._decoder.status()
        self.endpointer.follow(self._status, self._origin)

    def _advance(self, block: FeatureBlock, scores: Mapping[int, Scores], find_endpoint: bool) -> int | None:
        scorer, endpointer = self.scorer, self.endpointer
        lips = block.video_quality * block.has_lips, block.video_times if block.has_lips else np.zeros(0)
        weighted = scorer.weighted(self._streams, block.features, scores, block.reliability, *lips)
        self.audio_weight = float(weighted.audio_share.sum()) / len(weighted)
        evidence = scorer.evidence(weighted)
        endpointer.listen(block, evidence.is_speech)
        if self.end < block.end and self._is_empty(block, evidence.is_speech):
            if self._status.accepted:
                self._restart(block.end)
            self._origin = block.end
            endpointer.follow(self._status, block.end)
            return None
        weighted = scorer.with_garbage(weighted, evidence, block.snr, live=True)
        limits, stride = endpointer.silence_limits if find_endpoint else NO_LIMITS, None
        while self.end < block.end:
            skip = self.end - block.start
            self._decoder.advance(weighted.cut(skip, stride and skip + stride), limits)
            self._update()
            if endpointer.policy.minds_stray_speech:
                ceiling = evidence.scores[skip : self.end - block.start].max(axis=1).sum(dtype=np.float64)
                self._fit.record(self._status, float(ceiling), scorer.garbage_penalty(block.snr))
            if find_endpoint and (endpoint := endpointer.cut(self.start)) is not None:
                return endpoint
            waiting = self._status.trailing_silence >= endpointer.silence_limits[self._status.sentence]
            limits, stride = (NO_LIMITS, _RECHECK) if waiting and find_endpoint else (limits, stride)
        return None

    def _is_empty(self, block: FeatureBlock, is_speech: np.ndarray) -> bool:
        """Nothing has been said, and this block holds nothing either. So it need not be searched."""
        nobody = block.snr is not None and (not block.has_lips or block.still)
        return nobody and not is_speech.any() and self.is_idle
