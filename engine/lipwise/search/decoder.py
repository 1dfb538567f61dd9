"""The interface of a decoder: one utterance's search, fed a block of scores at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lipwise.model.emissions import Emissions
from lipwise.options import Options
from lipwise.scoring.scorer import Scorer
from lipwise.search.beam_search import BeamSearch, Pruning
from lipwise.search.endpoint import NO_LIMITS, DecoderStatus
from lipwise.search.hypothesis import Hypothesis, Span
from lipwise.units import FRAME_RATE, Doubles, Features, Floats, Ints, Robust, Scores, StreamIds

POSTERIOR_NBEST = 8  # hypotheses that word posteriors are summed over; set by hand
LATTICE_LOG_ODDS = 9.0  # a path this far behind has a posterior of 0.0001, and is left out of the lattice


@dataclass(frozen=True)
class DecoderConfig:
    options: Options
    streams: StreamIds  # those that are searched
    asynchrony: int
    pruning: Pruning
    robust: Robust
    make_scorer: Callable[[Emissions], Scorer]  # for a decoder that has observations of its own
    live: bool  # the first pass, which needs no lattice


@dataclass(frozen=True)
class ScoreBlock:
    """A run of frames, as every decoder gets it."""

    widths: Mapping[int, int]  # how many states each searched stream scores
    scores: Mapping[int, Scores]  # by stream; the lips are missing when there is no face
    weights: Floats  # frames x searched streams
    audio_share: Floats  # of each frame's weight
    features: Mapping[int, Features]  # by stream
    video_times: Doubles  # the camera's, in seconds from the first frame; they may run past both ends

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def rows(self) -> Scores:
        """The streams' scores side by side, as a network reads them. A missing stream gets zeros."""
        parts = [
            self.scores[stream] if stream in self.scores else np.zeros((len(self), width), np.float32)
            for stream, width in self.widths.items()
        ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def cut(self, start: int, end: int | None = None) -> "ScoreBlock":
        if not start and end is None:
            return self
        rows = slice(start, end)
        return replace(
            self,
            scores={stream: whole[rows] for stream, whole in self.scores.items()},
            weights=self.weights[rows],
            audio_share=self.audio_share[rows],
            features={n: (x[rows], None if v is None else v[rows]) for n, (x, v) in self.features.items()},
            video_times=self.video_times - start / FRAME_RATE,
        )


class Decoder(ABC):
    """Made by `CompiledGrammar.decoder`. Nothing outside `search/` knows which kind it has."""

    @abstractmethod
    def advance(self, block: ScoreBlock, silence_limits: Ints = NO_LIMITS) -> int:
        """Returns the frames accepted: all, unless trailing silence reached one of the limits."""

    def finish(self) -> None:  # noqa: B027
        """The input has ended, so search whatever was waiting for look-ahead."""

    @abstractmethod
    def status(self) -> DecoderStatus:
        """The partial result, and what endpoint rules need."""

    @abstractmethod
    def nbest(self, count: int = 1) -> list[Hypothesis]:
        """The best different sentences that are complete by now. There may be none."""

    def word_log_odds(self, nbest: Sequence[Hypothesis], count: int, scale: float) -> list[list[float]]:
        """The posterior log odds of each word of the first `count` hypotheses. `scale` tempers the scores."""
        best = nbest[:POSTERIOR_NBEST]
        posteriors = sentence_posteriors(best, scale)

        def log_odds(span: Span) -> float:
            agree = [any(_same_word(span, other) for other in hypothesis.spans) for hypothesis in best]
            support = float(posteriors[agree].sum())
            return float(np.log((support + 1e-4) / (1 - support + 1e-4)))

        return [[log_odds(span) for span in hypothesis.spans] for hypothesis in nbest[:count]]


class SynchronousDecoder(Decoder):
    """A frame-synchronous beam search, in which all the streams share one clock."""

    def __init__(self, search: BeamSearch) -> None:
        self._search = search

    def advance(self, block: ScoreBlock, silence_limits: Ints = NO_LIMITS) -> int:
        return self._search.advance(block.rows, block.weights, silence_limits)

    def status(self) -> DecoderStatus:
        search, best = self._search, self._search.partial()
        return DecoderStatus(
            search.frames, search.frames, best.spans, search.sentence_state(), score=best.score
        )

    def nbest(self, count: int = 1) -> list[Hypothesis]:
        return self._search.nbest(count)


def sentence_posteriors(nbest: Sequence[Hypothesis], scale: float) -> Doubles:
    top = max(hypothesis.score for hypothesis in nbest)
    odds = np.exp(scale * np.array([hypothesis.score - top for hypothesis in nbest]))
    return odds / odds.sum()


def _same_word(one: Span, other: Span) -> bool:
    return one.word == other.word and one.start < other.end and other.start < one.end
