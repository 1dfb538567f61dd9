"""From a stretch of scored frames to a piece of each tape."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lipwise.features.audio import Uncertain
from lipwise.features.landmarks import LONGEST_SEGMENT, Landmarker, projected
from lipwise.listening.multitape.deck import CLOCK, Deck
from lipwise.listening.setup import Setup
from lipwise.model.tapes import CEPSTRA, LANDMARKS, SEGMENTS
from lipwise.search.multitape.streams import Piece, fixed_rate, variable_rate
from lipwise.units import FRAME_RATE, Doubles, Floats, Scores, frame_centres

_MOST_COVER = 4.0  # frames of time, on each side, that one picture can stand for
_CENTRE = float(frame_centres(0, 1)[0]) * FRAME_RATE - 0.5  # a frame's window is centred this late in it


@dataclass(frozen=True)
class Stretch:
    """Audio frames, and what the camera took meanwhile."""

    scores: Mapping[int, Scores]  # by stream; the lips are missing when there is no face
    weights: Floats  # frames x the deck's chosen streams
    heard: Floats  # the audio's share in each frame
    cepstra: Uncertain | None  # the features of the first stream
    pictures: Doubles  # the camera's times, from the first frame; they may run past both ends

    def cut(self, start: int, end: int | None = None) -> "Stretch":
        rows, cepstra = slice(start, end), self.cepstra
        return Stretch(
            {number: own[rows] for number, own in self.scores.items()},
            self.weights[rows],
            self.heard[rows],
            cepstra and (cepstra[0][rows], None if cepstra[1] is None else cepstra[1][rows]),
            self.pictures - start / FRAME_RATE,
        )


class Feed:
    """One utterance's tapes. Their times count from its first frame."""

    def __init__(self, setup: Setup, deck: Deck) -> None:
        self._setup, self._deck = setup, deck
        self._landmarker = Landmarker()
        self._heard = np.zeros(0, np.float32)  # in the newest frames
        self._frames = 0

    def push(self, stretch: Stretch | None, final: bool = False) -> dict[str, Piece]:
        """Without a stretch, it gives only what it has held back."""
        deck, first = self._deck, self._frames
        if stretch is None:
            nothing = np.zeros((0, len(deck.chosen)), np.float32)
            stretch = Stretch({}, nothing, nothing[:, 0], None, np.zeros(0))
        self._frames += (count := len(stretch.heard))
        pieces = {CLOCK: fixed_rate(first, np.zeros((count, 1), np.float32))}
        widths = dict(zip(deck.transducer.tapes, deck.transducer.widths, strict=True))
        for number, weights in zip(deck.chosen, stretch.weights.T, strict=True):
            stream = self._setup.model.streams[number]
            if stream.name not in widths:
                continue
            scores = stretch.scores.get(number, np.zeros((0, widths[stream.name]), np.float32))
            weights = weights * np.float32(deck.tapes.weight(stream.name))
            if stream.front_end.is_video:
                places, covers = _pictures(stretch.pictures, len(scores))
                rows = places.astype(np.int64)
                times, seen = (first + places) / FRAME_RATE, scores[rows] * (weights[rows] * covers)[:, None]
                pieces[stream.name] = variable_rate(times, seen, self._frames / FRAME_RATE)
            else:
                pieces[stream.name] = fixed_rate(first, scores * weights[:, None])
        return pieces | (self._phonetic(stretch, final) if LANDMARKS in widths else {})

    def _phonetic(self, stretch: Stretch, final: bool) -> dict[str, Piece]:
        marker, tapes = self._landmarker, self._deck.tapes
        marker.push(stretch.cepstra or (np.zeros((0, CEPSTRA), np.float32), None), final)
        self._heard = np.append(self._heard[-2 * LONGEST_SEGMENT :], stretch.heard)
        times, horizon = marker.nodes / FRAME_RATE, marker.horizon / FRAME_RATE

        def weighted(name: str, scores: Scores, frames: np.ndarray) -> Scores:
            return scores * (np.float32(tapes.weight(name)) * self._heard[frames - self._frames])[:, None]

        assert tapes.landmarks is not None
        frames = marker.spans(0).starts
        scores = self._score(LANDMARKS, projected(tapes.landmarks.projection, marker.landmarks(frames)))
        pieces = {LANDMARKS: variable_rate(times, weighted(LANDMARKS, scores, frames), horizon)}
        if tapes.segments and SEGMENTS in self._deck.scorers:
            spans = marker.spans(LONGEST_SEGMENT)
            features = projected(tapes.segments.projection, marker.segments(spans.starts, spans.stops))
            # Paths take different segments. Against the anti-phone, each accounts for all of them.
            ratios = self._score(SEGMENTS, features) - self._score("anti-phone", features)
            ratios = weighted(SEGMENTS, ratios, (spans.starts + spans.stops) // 2)
            pieces[SEGMENTS] = Piece(
                times, spans.ends, spans.lengths, ratios, horizon, LONGEST_SEGMENT / FRAME_RATE
            )
        return pieces

    def _score(self, name: str, features: Uncertain) -> Scores:
        means, variances = features
        scale = self._setup.model.tuning.scale_for(self._setup.robust)
        return self._deck.scorers[name].score(means, None if variances is None else scale * variances)


def _pictures(times: Doubles, frames: int) -> tuple[Doubles, Floats]:
    """Where the pictures fall among `frames` audio frames, and how many of those each stands for.

    So the lips' weight in a second does not depend on the camera's rate.
    """
    places = np.round(times * FRAME_RATE - _CENTRE, 3)
    halves = np.minimum(np.diff(places, prepend=-np.inf, append=np.inf) / 2, _MOST_COVER)
    inside = (places >= 0) & (places < frames)
    return places[inside], (halves[:-1] + halves[1:])[inside].astype(np.float32)
