"""Between the scorers and the search: features out in blocks, and rows of scores and weights back."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from lipwise.features.audio import Uncertain
from lipwise.fusion.weights import Cues, stream_shares, stream_weights
from lipwise.listening.setup import Setup
from lipwise.scoring.pipeline import score_blocks
from lipwise.search.compiled import Chosen, CompiledGrammar
from lipwise.units import Floats, Scores


def scored(
    setup: Setup, compiled: CompiledGrammar, blocks: Iterable[Mapping[int, Uncertain]]
) -> Iterator[dict[int, Scores]]:
    """Each block's scores by stream, the next block's being under way meanwhile."""
    numbers = setup.ears + setup.eyes
    scale = setup.model.tuning.scale_for(setup.robust)

    depth = np.float32(0 if setup.robust == "ud" else setup.model.tuning.score_depth)

    def entry(features: Uncertain | None) -> Uncertain | None:
        return features if features is None or features[1] is None else (features[0], scale * features[1])

    scorers = [compiled.scorer(number, setup.robust) for number in numbers]
    for scores in score_blocks(scorers, ([entry(block.get(n)) for n in numbers] for block in blocks)):
        found = {number: own for number, own in zip(numbers, scores, strict=True) if own is not None}
        # Narrow Gaussians trained in quiet are wrong by hundreds in noise, which would outvote the lips.
        for own in (found[number] for number in setup.ears if depth and number in found):
            np.maximum(own, own.max(axis=1, keepdims=True) - depth, out=own)
        yield found


def side_by_side(
    compiled: CompiledGrammar, chosen: Chosen, scores: Mapping[int, Scores], frames: int
) -> Scores:
    """The rows that a network of the `chosen` streams reads. A stream that was not scored gets zeros."""
    parts = [
        scores[n] if n in scores else np.zeros((frames, len(compiled.states[n])), np.float32) for n in chosen
    ]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def weigh(setup: Setup, chosen: Chosen, cues: Cues, quality: Floats) -> tuple[Floats, Floats]:
    """Frames x streams of weights, and the audio's share in each frame."""
    model = setup.model
    streams = [model.streams[number] for number in chosen]
    shares = stream_shares(model.tuning, streams, cues, quality)
    heard = shares[:, [not stream.front_end.is_video for stream in streams]].sum(axis=1)
    if setup.lips_add and setup.ears:  # or the language model would gain on the audio
        shares = shares / np.maximum(heard[:, None], np.float32(0.1))
    return stream_weights(model.tuning, streams, shares), heard
