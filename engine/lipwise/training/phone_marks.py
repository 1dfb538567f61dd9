"""Which landmarks begin the phones of a training clip, and the labelled examples that follow from that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.features.audio.acoustic_landmarks import LONGEST_SEGMENT, LandmarkDetector, projected
from lipwise.model.hmm import Model
from lipwise.model.tapes import LANDMARK_INPUTS, SEGMENT_INPUTS, Landmarks
from lipwise.scoring.devices import make_scorer
from lipwise.search.network import couple
from lipwise.search.pronunciations import sentence_graph, to_units
from lipwise.search.word_hmms import SILENCE, build_word_hmms
from lipwise.training.alignment import align
from lipwise.training.baum_welch import project
from lipwise.training.examples import Example
from lipwise.units import Doubles, Frames, Ints

# Both set by hand.
_ANCHOR = 0.3  # log-likelihood lost for each squared frame between a landmark and the HMM's phone boundary
_MISSES = 1  # segments that are no phone, taken for each one that is


@dataclass(frozen=True)
class Labelled:
    features: Frames
    phones: Ints  # -1 for a segment that is no phone
    before: Ints  # the phone before a transition landmark, -1 at the start of a word; otherwise INTERNAL


INTERNAL = -2


@dataclass(frozen=True)
class _Marked:
    """One copy of a clip. Phone i runs from node `bounds[i]` to the next one."""

    detector: LandmarkDetector
    nodes: Ints  # their frames
    phones: Ints
    before: Ints
    bounds: np.ndarray


def choose_landmarks(enter: Doubles, stay: Doubles) -> np.ndarray:
    """The landmark that begins each phone on the best path, from phones x landmarks of scores."""
    count, marks = enter.shape
    inside = np.cumsum(stay, axis=1)
    best = np.full((count, marks), -np.inf)  # of beginning there, less the phone's internal scores so far
    best[0, 0] = enter[0, 0] - inside[0, 0]
    for phone in range(1, count):
        ending = np.maximum.accumulate(best[phone - 1]) + inside[phone - 1]
        best[phone, 1:] = ending[:-1] + enter[phone, 1:] - inside[phone, 1:]
    firsts = [marks]
    for phone in reversed(range(count)):
        firsts.append(int(best[phone, : firsts[-1]].argmax()))
    return np.array(firsts[:0:-1])


def _marked(example: Example, model: Model, landmarks: Landmarks | None) -> Iterator[_Marked]:
    """Each copy's phones, by forced alignment. Boundaries go to the nearest landmarks, or the likeliest."""
    stream, units, words = model.streams[0], model.units, example.clip.words
    copies = project(stream.front_end, example.load()[stream.name])
    pronunciations = to_units({word: model.pronunciations[word] for word in words}, units)
    network = couple(build_word_hmms(sentence_graph(words), pronunciations, units), units, [stream])
    path = align(network, stream, (copies[0], None))
    ci_states = network.ci_states[path, 0]
    phone, silent = units.phones[ci_states], network.arcs.word[path] == SILENCE
    opens = (np.diff(path, prepend=-1) != 0) & (ci_states == np.searchsorted(units.phones, phone))
    starts = np.flatnonzero(opens & ~(silent & np.append(False, silent[:-1])))
    phones, progress = phone[starts], network.progress[path[starts]]
    within = (np.diff(progress, prepend=-1) == 0) & ~silent[starts]
    before = np.where(within, np.roll(phones, 1), -1)
    for copy in copies:
        detector = LandmarkDetector()
        detector.push((copy, None), final=True)
        nodes = np.append(0, detector.nodes)
        if not 0 < len(phones) < len(nodes):
            continue
        enter = -_ANCHOR * (starts[:, None] - nodes[:-1]) ** 2.0
        stay = np.zeros_like(enter)
        if landmarks is not None:
            features, _ = projected(landmarks.projection, detector.landmarks(nodes[:-1]))
            states = np.append(landmarks.transitions(phones, before), phones)
            entering, stay = np.split(make_scorer(landmarks.emissions, states).score(features).T, 2)
            enter += entering
        yield _Marked(
            detector, nodes, phones, before, np.append(choose_landmarks(enter, stay), len(nodes) - 1)
        )


def landmark_examples(examples: Sequence[Example], model: Model, landmarks: Landmarks | None) -> Labelled:
    parts = []
    for example in examples:
        for copy in _marked(example, model, landmarks):
            before = np.full(len(copy.nodes) - 1, INTERNAL)
            before[copy.bounds[:-1]] = copy.before
            features, _ = copy.detector.landmarks(copy.nodes[:-1])
            parts.append(Labelled(features, np.repeat(copy.phones, np.diff(copy.bounds)), before))
    return joined(parts, LANDMARK_INPUTS)


def segment_examples(examples: Sequence[Example], model: Model, landmarks: Landmarks) -> Labelled:
    """The phones, with long silences in pieces, and a sample of the graph's other segments."""
    parts, silence = [], model.units.phones[model.units.ci_states[model.units.silence][0]]
    for example in examples:
        rng = np.random.default_rng(example.frames)
        for copy in _marked(example, model, landmarks):
            spans = copy.detector.spans(LONGEST_SEGMENT)
            labels = np.full((len(copy.nodes), LONGEST_SEGMENT + 1), -1)  # by last node, and length in nodes
            for phone, first, last in zip(copy.phones, copy.bounds, copy.bounds[1:], strict=False):
                while phone == silence and copy.nodes[last] - copy.nodes[first] > LONGEST_SEGMENT:
                    frames = rng.integers(LONGEST_SEGMENT // 2, LONGEST_SEGMENT + 1)
                    cut = np.searchsorted(copy.nodes, copy.nodes[first] + frames, "right") - 1
                    labels[cut, cut - first], first = phone, cut
                if copy.nodes[last] - copy.nodes[first] <= LONGEST_SEGMENT:
                    labels[last, last - first] = phone
            phones = labels[spans.ends + 1, spans.lengths]
            kept = (phones >= 0) | (rng.random(len(phones)) < _MISSES * (phones >= 0).mean())
            features, _ = copy.detector.segments(spans.starts[kept], spans.stops[kept])
            parts.append(Labelled(features, phones[kept], np.full(len(features), INTERNAL)))
    return joined(parts, SEGMENT_INPUTS)


def joined(parts: Sequence[Labelled], width: int) -> Labelled:
    nothing = Labelled(np.zeros((0, width), np.float32), np.zeros(0, np.int32), np.zeros(0, np.int32))
    return Labelled(
        *map(np.concatenate, zip(*(vars(part).values() for part in (nothing, *parts)), strict=True))
    )
