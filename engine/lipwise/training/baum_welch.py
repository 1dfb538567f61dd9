"""The expectation step: state occupancy under the coupled HMM, and the statistics that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from lipwise.features.layers import LayerStack
from lipwise.model.front_end import FrontEnd
from lipwise.model.hmm import Model
from lipwise.scoring.devices import make_scorer
from lipwise.search.network import couple
from lipwise.search.pronunciations import sentence_graph, to_units
from lipwise.search.viterbi import posteriors
from lipwise.search.word_hmms import build_word_hmms
from lipwise.training.examples import Example
from lipwise.training.gaussians import Mixtures, Moments, accumulate
from lipwise.training.observations import Arrays
from lipwise.units import FRAME_RATE, Doubles, Floats, Frames, Ints

# All set by hand.
_BEAM = 400.0
_LEAST = 0.01  # occupancy worth counting
_VIDEO_WEIGHT = 0.3  # against 1 for an audio stream


@dataclass(frozen=True)
class Occupancy:
    """Sparse state occupancy: frame `frames[i]` is in `ci_states[i]` with probability `weights[i]`."""

    frames: np.ndarray
    ci_states: Ints
    weights: Floats


@dataclass(frozen=True)
class Expectation:
    moments: list[Moments]  # for each stream
    frame_counts: Doubles  # streams x CI states
    entry_counts: Doubles  # streams x CI states
    score: float
    frames: int

    def __add__(self, other: "Expectation") -> "Expectation":
        moments = [mine + theirs for mine, theirs in zip(self.moments, other.moments, strict=True)]
        frame_counts, entry_counts = (
            self.frame_counts + other.frame_counts,
            self.entry_counts + other.entry_counts,
        )
        return Expectation(
            moments, frame_counts, entry_counts, self.score + other.score, self.frames + other.frames
        )


def expect(
    examples: Sequence[Example], model: Model, full: Sequence[bool], flat_start: bool = False
) -> Expectation:
    """The statistics of `examples`. Noisy copies take the clean clip's occupancy.

    With `flat_start`, the alignment is uniform and the model's densities play no part in it.
    """
    count, ci_state_count = len(model.streams), model.units.ci_state_count
    parts: list[list[tuple[Frames, Ints, Floats]]] = [[] for _ in model.streams]
    frame_counts, entry_counts, total = (
        np.zeros((count, ci_state_count)),
        np.zeros((count, ci_state_count)),
        0.0,
    )
    for example in examples:
        arrays = example.load()
        copies = [project(stream.front_end, arrays.get(stream.name, ())) for stream in model.streams]
        score, occupancies = (
            _uniform_alignment(example, model, copies[0][0])
            if flat_start
            else occupy(example, model, copies, arrays)
        )
        total += score
        for number, occupancy in occupancies.items():
            quality = arrays["quality"][occupancy.frames] if model.streams[number].front_end.is_video else 1
            parts[number] += [
                (c[occupancy.frames], occupancy.ci_states, occupancy.weights * quality)
                for c in copies[number]
            ]
            dense = np.zeros((example.frames + 1, ci_state_count), np.float32)
            dense[occupancy.frames + 1, occupancy.ci_states] = occupancy.weights
            frame_counts[number] += dense.sum(axis=0)
            entry_counts[number] += np.maximum(np.diff(dense, axis=0), 0).sum(axis=0)
    moments = []
    for stream, part, wide in zip(model.streams, parts, full, strict=True):
        nothing = np.zeros((0, stream.emissions.dimensions), np.float32), np.zeros(0, np.int32), np.zeros(0)
        frames, states, weights = (np.concatenate(column) for column in zip(nothing, *part, strict=True))
        moments.append(accumulate(cast(Mixtures, stream.emissions), frames, states, weights, wide))
    return Expectation(
        moments, frame_counts, entry_counts, total, sum(example.frames for example in examples)
    )


def project(front_end: FrontEnd, copies: np.ndarray | Sequence[Frames]) -> list[Frames]:
    return [LayerStack(front_end.layers, front_end.step).push(copy, final=True) for copy in copies]


def occupy(
    example: Example, model: Model, copies: Sequence[Sequence[Frames]], arrays: Arrays
) -> tuple[float, dict[int, Occupancy]]:
    """The sentence's log-likelihood, and the marginal occupancy of each stream that the clip has."""
    present = [number for number, stream_copies in enumerate(copies) if len(stream_copies)]
    streams, words = [model.streams[number] for number in present], example.clip.words
    pronunciations = to_units({word: model.pronunciations[word] for word in words}, model.units)
    network = couple(
        build_word_hmms(sentence_graph(words), pronunciations, model.units),
        model.units,
        streams,
        model.tuning.asynchrony,
    )
    arcs = network.arcs
    scores: list[Frames] = []
    weights = np.ones((example.frames, len(streams)), np.float32)
    for column, (number, stream) in enumerate(zip(present, streams, strict=True)):
        visited, places = np.unique(network.ci_states[:, column], return_inverse=True)
        arcs.columns[:, column] = places + sum(block.shape[1] for block in scores)
        scores.append(make_scorer(stream.emissions, visited).score(copies[number][0]))
        if stream.front_end.is_video:
            weights[:, column] = _VIDEO_WEIGHT * arrays["quality"]
    weights /= weights.sum(axis=1, keepdims=True)
    for beam in (_BEAM, np.inf):
        score, occupancy = posteriors(arcs, np.hstack(scores), weights, 1.0, beam)
        if np.isfinite(score):
            break
    marginals = {}
    for column, number in enumerate(present):
        visited, places = np.unique(network.ci_states[:, column], return_inverse=True)
        marginal = occupancy @ np.eye(len(visited), dtype=np.float32)[places]
        frames, at = np.nonzero(marginal > _LEAST)
        marginals[number] = Occupancy(frames, visited[at], marginal[frames, at])
    return score, marginals


def _uniform_alignment(
    example: Example, model: Model, features: Frames
) -> tuple[float, dict[int, Occupancy]]:
    """A uniform alignment: each word's frames shared evenly among its states.

    Without word times, the loud frames are shared among the states of the whole sentence.
    """
    units, clip = model.units, example.clip
    sequences = [
        [s for u in model.pronunciations[w][0] for s in units.ci_states[units.index[u]]] for w in clip.words
    ]
    if clip.times is not None:
        spans = [(round(start * FRAME_RATE), round(end * FRAME_RATE)) for start, end in clip.times]
    else:
        loudness = np.convolve(np.pad(features[:, 0], 4, "edge"), np.ones(9), "valid")
        loud = np.flatnonzero(loudness >= 0.55 * loudness.max() + 0.45 * np.percentile(loudness, 10))
        sequences, spans = (
            [[ci_state for sequence in sequences for ci_state in sequence]],
            [(loud[0], loud[-1] + 1)],
        )
    ci_states = np.resize(np.repeat(np.array(units.ci_states[units.silence], np.int32), 8), example.frames)
    for sequence, (start, end) in zip(sequences, spans, strict=True):
        length = len(ci_states[start:end])
        ci_states[start:end] = np.array(sequence)[np.arange(length) * len(sequence) // max(length, 1)]
    return 0.0, {0: Occupancy(np.arange(example.frames), ci_states, np.ones(example.frames, np.float32))}


def class_scatter(
    examples: Sequence[Example], model: Model, name: str, front_end: FrontEnd
) -> tuple[Doubles, Doubles, Doubles]:
    """For an LDA of `front_end` on the first stream's states: counts, sums, and all outer products."""
    width, ci_state_count, first = front_end.dimensions, model.units.ci_state_count, model.streams[0]
    counts, sums, scatter = (
        np.zeros(ci_state_count),
        np.zeros((ci_state_count, width)),
        np.zeros((width, width)),
    )
    for example in examples:
        arrays = example.load()
        if name not in arrays:
            continue
        occupancy = occupy(example, model, [project(first.front_end, arrays[first.name][:1])], arrays)[1][0]
        dense = np.zeros((example.frames, ci_state_count), np.float32)
        dense[occupancy.frames, occupancy.ci_states] = occupancy.weights
        dense *= arrays["quality"][:, None] if front_end.is_video else 1
        for frames in project(front_end, arrays[name]):
            counts += dense.sum(axis=0)
            sums += dense.T @ frames
            scatter += (frames.T * dense.sum(axis=1)) @ frames
    return counts, sums, scatter
