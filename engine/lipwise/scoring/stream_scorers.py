"""The scorers of a model's streams, for the states that one grammar can reach."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from lipwise.model.hmm import Model
from lipwise.scoring.devices import Backend, make_scorer
from lipwise.scoring.pipeline import score_blocks
from lipwise.scoring.scorer import Scorer
from lipwise.units import Features, Ints, Robust, Scores, StreamIds


class StreamScorers:
    """One scorer for each stream and rule, made on first use. Safe to share between threads."""

    def __init__(self, model: Model, states: Sequence[Ints], backend: Backend) -> None:
        self._model, self._states, self.backend = model, states, backend
        self._scorers: dict[tuple[int, Robust], Scorer] = {}

    def scorer(self, stream: int, robust: Robust) -> Scorer:
        if (stream, robust) not in self._scorers:
            made = make_scorer(
                self._model.streams[stream].emissions, self._states[stream], robust, self.backend
            )
            self._scorers.setdefault((stream, robust), made)
        return self._scorers[stream, robust]

    def score(
        self, streams: StreamIds, robust: Robust, blocks: Iterable[Mapping[int, Features]]
    ) -> Iterator[dict[int, Scores]]:
        """The scores of those `streams` that each block has. The next block is scored meanwhile."""
        tuning, model_streams = self._model.tuning, self._model.streams
        scale, floor = tuning.scale_for(robust), np.float32(0 if robust == "ud" else tuning.score_floor)
        # An estimator's variances keep imputation's scores in bounds, and a floor would only flatten them.
        audio = [
            n
            for n in self._model.audio_streams
            if robust == "none" or not model_streams[n].front_end.estimator
        ]

        def scaled(features: Features | None) -> Features | None:
            return features if features is None or features[1] is None else (features[0], scale * features[1])

        scorers = [self.scorer(stream, robust) for stream in streams]
        for scores in score_blocks(scorers, ([scaled(block.get(n)) for n in streams] for block in blocks)):
            found = {
                stream: stream_scores
                for stream, stream_scores in zip(streams, scores, strict=True)
                if stream_scores is not None
            }
            # Narrow Gaussians trained in quiet are wrong by hundreds in noise, which would outvote the lips.
            for floored in (found[stream] for stream in audio if floor and stream in found):
                np.maximum(floored, floored.max(axis=1, keepdims=True) - floor, out=floored)
            yield found
