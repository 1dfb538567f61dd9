"""A model's lips, adapted to a builder's own videos. The audio labels the clear speech, so no text is needed.

Only last layers move, each held near the model's own by a penalty. The features stay, so profiles still fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.signal import fftconvolve
from scipy.special import log_softmax, logsumexp

from lipwise.features.layers import Splicer
from lipwise.features.synchrony import (
    levelled_motion,
    lip_embedding,
    lip_motion,
    local_mean,
    projection_inputs,
    voice_embedding,
)
from lipwise.features.video.lip_timeline import project_lips
from lipwise.fusion.speaking_detector import SpeakingDetector
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.hmm import Model, Stream
from lipwise.model.speaking import SpeakingNetworks
from lipwise.training.self_labelling import Labelled
from lipwise.units import Doubles, Floats, Frames, frame_centres

# How firmly the model's own weights are held; chosen on faces/dev.
_PROJECTION_PRIOR, _CLASSIFIER_PRIOR = 8000.0, 100.0
_MOST_FRAMES = 100_000  # that are fitted on
_MOST_PAIRS, _RIVALS = 200, 100
_WINDOW, _SHIFTS = np.arange(0, 28, 4), np.array([0, -14, -8, 8, 14])  # frames
_SCALES = 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2
_STRIDE = 2  # the lip stream has a new output only so often


@dataclass(frozen=True)
class Quality:
    """On some footage. Higher is better."""

    match: float  # the evidence that the faces are their own voices, in nats a second
    lips: float  # what the lips tell of the sounds, in nats a frame


def with_adapted_detector(model: Model, footage: Sequence[Labelled]) -> Model:
    """Each window of lips has to pick its own voice from those of about half a minute, as in training."""
    networks = model.speaking
    assert networks is not None
    layer, step = networks.lips.projection, max(sum(stretch.frames for stretch in footage) // _MOST_FRAMES, 1)
    mouths, voices = (
        np.concatenate(part)
        for part in zip(*(_windows(networks, stretch) for stretch in footage[::step]), strict=True)
    )
    mouths /= np.sqrt(((mouths @ layer.weight) ** 2).sum(axis=2).mean())
    groups = [(mouths[at : at + _RIVALS], voices[at : at + _RIVALS]) for at in range(0, len(mouths), _RIVALS)]

    def scores(mouth: Frames, voice: Frames, weight: Floats) -> Floats:
        return (mouth @ weight).reshape(len(mouth), -1) @ voice.reshape(-1, voice[0, 0].size).T

    # A loud voice would match any lips well.
    usual = [logsumexp(scores(*group, layer.weight), axis=0) for group in groups]

    def loss(weight: Floats) -> tuple[float, Floats]:
        total, slope = 0.0, np.zeros_like(weight)
        for (mouth, voice), offsets in zip(groups, usual, strict=True):
            matching = np.arange(len(mouth)), len(_SHIFTS) * np.arange(len(mouth))
            logs = log_softmax(scores(mouth, voice, weight) - offsets, axis=1)
            total, errors = total - logs[matching].sum(dtype=np.float64), np.exp(logs)
            errors[matching] -= 1
            pulls = (errors @ voice.reshape(errors.shape[1], -1)).reshape(-1, weight.shape[1])
            slope += mouth.reshape(len(pulls), -1).T @ pulls
        return total, slope

    weight = _minimised(loss, layer.weight, _PROJECTION_PRIOR * (mouths**2).mean())
    lips = replace(networks.lips, projection=replace(layer, weight=weight))
    moved = replace(networks, lips=lips)
    gain = networks.gain * _chance_match(networks, footage) / _chance_match(moved, footage)
    return replace(model, speaking=replace(moved, gain=gain))


def _chance_match(networks: SpeakingNetworks, footage: Sequence[Labelled]) -> float:
    """The deviation of lips' match to other sentences. It must not grow, or wrong faces would pass."""
    sums = []
    for stretch, other in zip(footage[:_MOST_PAIRS], [*footage[1:], footage[0]], strict=False):
        mouth = lip_embedding(
            networks, *lip_motion(stretch.lips, networks.typical, frame_centres(0, stretch.frames))
        )
        voice = voice_embedding(networks, other.phones)
        shifts = fftconvolve(mouth, voice[::-1], axes=0).sum(axis=1)
        sums.append((shifts**2).sum() / ((voice**2).sum() * stretch.frames))
    return float(np.sqrt(np.mean(sums)))


def _windows(networks: SpeakingNetworks, stretch: Labelled) -> tuple[Frames, Frames]:
    """Windows x steps x the projection's inputs; and windows x `_SHIFTS` x steps x the voice's embedding."""
    motion, weights = lip_motion(stretch.lips, networks.typical, frame_centres(0, stretch.frames))
    inputs = projection_inputs(networks.lips, levelled_motion(motion, weights))
    inputs = Splicer(networks.lips.projection.offsets).push(inputs - local_mean(inputs, weights), final=True)
    rows = np.arange(0, stretch.frames - _WINDOW[-1], _WINDOW[-1] + _WINDOW[1])[:, None] + _WINDOW
    rows = rows[stretch.speaking[rows].min(axis=1) > 0.5]
    shifted = np.clip(rows[:, None] + _SHIFTS[:, None], 0, stretch.frames - 1)
    return (inputs * weights[:, None])[rows], voice_embedding(networks, stretch.phones)[shifted]


def _minimised(loss: Callable[[Floats], tuple[float, Floats]], start: Floats, penalty: float) -> Floats:
    """The weights with the least loss plus half the `penalty` times their squared distance from `start`."""

    def penalised(move: Doubles) -> tuple[float, Doubles]:
        value, slope = loss(start + move.reshape(start.shape).astype(np.float32))
        return float(value + penalty * (move @ move) / 2), slope.ravel() + penalty * move

    move = minimize(penalised, np.zeros(start.size), jac=True, method="L-BFGS-B", options={"maxiter": 30}).x
    return start + move.reshape(start.shape).astype(np.float32)


def with_adapted_lips(model: Model, footage: Sequence[Labelled]) -> Model:
    """The classes are Gaussians of unit variance, so moving their means is logistic regression."""
    number = model.video_streams[0]
    stream = model.streams[number]
    assert isinstance(stream.emissions, DiagonalMixtures)
    features, targets = _classifier_rows(model, stream, footage)
    means, log_priors = stream.emissions.means[:, 0], np.log(targets.mean(axis=0) + 1e-4)
    start = np.column_stack([means[:, :-1], -(means**2).sum(axis=1) / 2]).T.copy()
    # The scores keep their scale, which the stream weights were fitted to.
    inputs = _information(stream.emissions, features, targets)[1] * np.column_stack(
        [features[:, :-1], np.ones(len(features), np.float32)]
    )

    def loss(weight: Floats) -> tuple[float, Floats]:
        logs = log_softmax(inputs @ weight + log_priors, axis=1)
        return -float((targets * logs).sum(dtype=np.float64)), inputs.T @ (np.exp(logs) - targets)

    *weight, bias = _minimised(loss, start, _CLASSIFIER_PRIOR * (inputs**2).mean())
    moved = replace(stream, emissions=DiagonalMixtures.of_classifier(np.array(weight), bias))
    return replace(model, streams=(*model.streams[:number], moved, *model.streams[number + 1 :]))


def _classifier_rows(model: Model, stream: Stream, footage: Sequence[Labelled]) -> tuple[Frames, Floats]:
    """The lips' features in the frames that are labelled, and each class's posterior by the audio."""
    classes = np.eye(stream.emissions.states, dtype=np.float32)[stream.pdf_ids[: model.units.ci_state_count]]
    stride = max(_STRIDE, sum(stretch.frames for stretch in footage) // _MOST_FRAMES)
    features, targets = [], []
    for stretch in footage:
        times = frame_centres(0, stretch.frames)
        kept = np.flatnonzero((stretch.lips.trust(times) > 0.5) & (stretch.speaking > 0.5))[::stride]
        features.append(project_lips(stream.front_end, stretch.lips, times)[0][kept])
        targets.append(stretch.states[kept] @ classes)
    return np.concatenate(features), np.concatenate(targets)


def quality(model: Model, footage: Sequence[Labelled]) -> Quality:
    assert model.speaking is not None
    detector, stream = SpeakingDetector(model.speaking), model.streams[model.video_streams[0]]
    assert isinstance(stream.emissions, DiagonalMixtures)
    evidence = sum(detector.match(0, stretch.lips, stretch.voice).evidence for stretch in footage)
    lips = _information(stream.emissions, *_classifier_rows(model, stream, footage))[0]
    return Quality(evidence / sum(stretch.seconds for stretch in footage), lips)


def _information(emissions: DiagonalMixtures, features: Frames, targets: Floats) -> tuple[float, float]:
    """How much better than their priors the lips predict the classes, and at which scale of scores."""
    means, log_priors = emissions.means[:, 0], np.log(targets.mean(axis=0) + 1e-4)
    scores = features @ means.T - (means**2).sum(axis=1) / 2
    gains = [
        (targets * (log_softmax(scale * scores + log_priors, axis=1) - log_priors)).sum(axis=1).mean()
        for scale in _SCALES
    ]
    return float(max(gains)), _SCALES[int(np.argmax(gains))]


PARTS: dict[str, Callable[[Model, Sequence[Labelled]], Model]] = {
    "match": with_adapted_detector,
    "lips": with_adapted_lips,
}
"""Each field of `Quality`, and what adapts it."""
