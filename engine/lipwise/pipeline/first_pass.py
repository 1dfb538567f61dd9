"""The running search of one utterance, with any decoder. It gives the partials and finds the endpoint."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.utterance import FeatureBlock
from lipwise.search.endpoint import LEAD_IN, NO_LIMITS, silence_limits
from lipwise.search.hypothesis import Span
from lipwise.units import Scores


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
        return self._status.is_idle

    @property
    def spans(self) -> list[Span]:
        return [span.shifted(self._origin) for span in self._status.spans]

    def accept(self, block: FeatureBlock, scores: Mapping[int, Scores]) -> int | None:
        """Search the next block. Returns the frame at which the utterance ends, if a rule says so."""
        endpoint = self._accept(block, scores, find_endpoint=True)
        if endpoint is None and self.is_idle:
            self.start = max(self.start, self.end - LEAD_IN)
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
        return self._advance(block, scores, find_endpoint)

    def _restart(self) -> None:
        self._streams = self.config.searched(live=True, face=self.face_seen)
        self._decoder, self._origin = self.config.decoder(self._streams, live=True), self.start
        self._status = self._decoder.status()

    def _advance(self, block: FeatureBlock, scores: Mapping[int, Scores], find_endpoint: bool) -> int | None:
        weighted = self.config.score_block(
            self._streams, block.features, scores, block.reliability, block.video_quality, block.video_times
        )
        self.audio_weight = float(weighted.audio_share.mean())
        while self.end < block.end:
            self._decoder.advance(
                weighted.cut(self.end - block.start), self._limits if find_endpoint else NO_LIMITS
            )
            self._status = self._decoder.status()
            for rule in self._rules if find_endpoint else ():
                if (cut := rule.cut(self._status, self.start - self._origin)) is not None:
                    return self._origin + cut
        return None
