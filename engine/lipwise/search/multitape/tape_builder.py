"""From a block of scored frames to a piece of each tape."""

import numpy as np

from lipwise.features.audio.acoustic_landmarks import LONGEST_SEGMENT, LandmarkDetector, projected
from lipwise.model.hmm import Model
from lipwise.model.tapes import CEPSTRA, LANDMARKS, SEGMENTS
from lipwise.search.decoder import DecoderConfig, ScoreBlock
from lipwise.search.multitape.graph import ANTI_PHONE, CLOCK, MultitapeGraph
from lipwise.search.multitape.streams import Piece, fixed_rate, variable_rate
from lipwise.units import FRAME_RATE, Doubles, Features, Floats, Scores, frame_centres

_MOST_COVER = 4.0  # audio frames, on each side, that one video frame can stand for: 12.5 fps; set by hand
_CENTRE = float(frame_centres(0, 1)[0]) * FRAME_RATE - 0.5  # a frame's window is centred this late in it


class TapeBuilder:
    """One utterance's tapes. Their times count from its first frame."""

    def __init__(self, model: Model, graph: MultitapeGraph, config: DecoderConfig) -> None:
        self._model, self._graph = model, graph
        self._scorers = {name: config.make_scorer(emissions) for name, emissions in graph.emissions.items()}
        self._variance_scale = model.tuning.scale_for(config.robust)
        self._detector = LandmarkDetector()
        self._audio_share = np.zeros(0, np.float32)  # in the newest frames
        self.frames = 0

    def push(self, block: ScoreBlock | None, final: bool = False) -> dict[str, Piece]:
        """Each tape's next piece. Without a block, that is only what was held back."""
        graph, first = self._graph, self.frames
        if block is None:
            nothing = np.zeros((0, len(graph.streams)), np.float32)
            block = ScoreBlock({}, {}, nothing, nothing[:, 0], {}, np.zeros(0))
        self.frames += len(block)
        pieces = {CLOCK: fixed_rate(first, np.zeros((len(block), 1), np.float32))}
        widths = dict(zip(graph.transducer.tapes, graph.transducer.widths, strict=True))
        for number, weights in zip(graph.streams, block.weights.T, strict=True):
            stream = self._model.streams[number]
            if stream.name not in widths:
                continue
            scores = block.scores.get(number, np.zeros((0, widths[stream.name]), np.float32))
            weights = weights * np.float32(graph.tapes.weight(stream.name))
            if stream.front_end.is_video:
                places, covers = _video_frames(block.video_times, len(scores))
                rows = places.astype(np.int64)
                times, seen = (first + places) / FRAME_RATE, scores[rows] * (weights[rows] * covers)[:, None]
                pieces[stream.name] = variable_rate(times, seen, self.frames / FRAME_RATE)
            else:
                pieces[stream.name] = fixed_rate(first, scores * weights[:, None])
        return pieces | (self._landmarks_and_segments(block, final) if LANDMARKS in widths else {})

    def _landmarks_and_segments(self, block: ScoreBlock, final: bool) -> dict[str, Piece]:
        detector, tapes = self._detector, self._graph.tapes
        detector.push(block.features.get(0) or (np.zeros((0, CEPSTRA), np.float32), None), final)
        self._audio_share = np.append(self._audio_share[-2 * LONGEST_SEGMENT :], block.audio_share)
        times, horizon = detector.nodes / FRAME_RATE, detector.horizon / FRAME_RATE

        def weighted(name: str, scores: Scores, frames: np.ndarray) -> Scores:
            return (
                scores * (np.float32(tapes.weight(name)) * self._audio_share[frames - self.frames])[:, None]
            )

        assert tapes.landmarks is not None
        frames = detector.spans(0).starts
        scores = self._score(LANDMARKS, projected(tapes.landmarks.projection, detector.landmarks(frames)))
        pieces = {LANDMARKS: variable_rate(times, weighted(LANDMARKS, scores, frames), horizon)}
        if tapes.segments and SEGMENTS in self._scorers:
            spans = detector.spans(LONGEST_SEGMENT)
            features = projected(tapes.segments.projection, detector.segments(spans.starts, spans.stops))
            # Paths take different segments. Against the anti-phone, each accounts for all of them.
            ratios = self._score(SEGMENTS, features) - self._score(ANTI_PHONE, features)
            ratios = weighted(SEGMENTS, ratios, (spans.starts + spans.stops) // 2)
            longest = LONGEST_SEGMENT / FRAME_RATE
            pieces[SEGMENTS] = Piece(times, spans.ends, spans.lengths, ratios, horizon, longest)
        return pieces

    def _score(self, name: str, features: Features) -> Scores:
        means, variances = features
        return self._scorers[name].score(
            means, None if variances is None else self._variance_scale * variances
        )


def _video_frames(times: Doubles, frames: int) -> tuple[Doubles, Floats]:
    """Where the video frames fall among `frames` audio frames, and how many of those each stands for.

    So the lips' weight in a second does not depend on the camera's rate.
    """
    places = np.round(times * FRAME_RATE - _CENTRE, 3)
    halves = np.minimum(np.diff(places, prepend=-np.inf, append=np.inf) / 2, _MOST_COVER)
    inside = (places >= 0) & (places < frames)
    return places[inside], (halves[:-1] + halves[1:])[inside].astype(np.float32)
