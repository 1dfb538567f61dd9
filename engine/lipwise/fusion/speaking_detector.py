"""The learned `SpeakerDetector`: whether a face makes the sound, frame by frame and whatever the words.

If it does, the lips' embedding is the voice's times a slope, plus noise. A hidden Markov model has a state
for each of a few slopes, of which zero stands for another person, and is run at every lag.
"""

from dataclasses import replace

import numpy as np

from lipwise.features.synchrony import lip_activity, lip_embedding, lip_motion, voice_embedding
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.fusion.active_speaker import FaceMatch, SpeakerDetector, VoiceEvidence
from lipwise.fusion.av_sync import FURTHEST, LAGS, OffsetEstimate, lagged_products
from lipwise.fusion.posterior_agreement import PosteriorAgreement
from lipwise.model.hmm import Model
from lipwise.model.speaking import SpeakingNetworks
from lipwise.probabilities import expit, logit, softmax
from lipwise.sliding import moving_maximum
from lipwise.units import FRAME_RATE, Doubles, Floats, Frames, frame_centres, frame_to_seconds

# Chosen on faces/dev and faces/silent-dev:
_SLOPES, _PRIOR = np.array([0.0, 0.09, 0.16]), np.array([0.5, 0.25, 0.25])
_NOISE = 1.3  # the variance of a sum of products by chance, over the voice's energy
_USUAL_LAG, _LAG_SPREAD = -2, 4.0  # frames, from GRID's timing
_STILL = -0.25  # log odds of activity
# A word or two shows less, so the bar for so many frames of speech is lower.
_BRIEF, _STILL_IF_BRIEF = (60, 130), -1.75
# Of the evidence that the steepest slope would give. Another sentence with the same rhythm gives less.
_READABLE = 0.17  # chosen on grid/s4-dev
_ODD_LAG = 2.5  # nats: the most that an unlikely lag takes off that
# Set by hand:
_AT_REST = -1.5  # log odds of activity
_CHUNK = 10  # frames that share a state
_CHANGE = 0.01  # the chance in each chunk that the state is drawn anew
_ANY_LAG = 0.1  # the chance that a camera is far out of step
_TO_AGREEMENT = 4.0  # from log odds to the units of an `OffsetEstimate`
_SENTENCE, _WORD = 120, 40  # frames that activity is averaged over
_PRESENT = 0.6  # the least share of the speech during which a face that is called still was there
_IN_VIEW = 0.1  # and its least mean quality


def detector_for(model: Model) -> SpeakerDetector:
    return PosteriorAgreement() if model.speaking is None else SpeakingDetector(model.speaking)


class SpeakingDetector:
    def __init__(self, networks: SpeakingNetworks) -> None:
        self.networks = networks

    def match(self, face: int, lips: LipTimeline, evidence: VoiceEvidence | None = None) -> FaceMatch:
        if evidence is None:
            first, last = (int(FRAME_RATE * time) for time in lips.times[[0, -1]])
            motion, weights = lip_motion(lips, self.networks.typical, frame_centres(first, last + 1 - first))
            activity = lip_activity(self.networks, motion)
            movement, talking = _liveliest(activity, _WORD), bool(activity[-2 * _WORD :].mean() > _STILL)
            stopped = bool(activity[-_WORD:].max() < _AT_REST)
            return FaceMatch(
                face, lips, movement, movement < _bar(len(activity)), talking=talking, stopped=stopped
            )
        times = frame_centres(0, len(evidence.speech))
        motion, weights = lip_motion(lips, self.networks.typical, times)
        voice, mouth = (
            voice_embedding(self.networks, evidence.phones),
            lip_embedding(self.networks, motion, weights),
        )
        by_lag, speaking = _forward_backward(_log_likelihoods(voice, mouth, weights))
        joint = by_lag + np.log(_lag_prior(evidence.offset))
        lags, ratio = softmax(joint), float(np.logaddexp.reduce(joint))
        probabilities = (lags @ speaking).repeat(_CHUNK)[: len(times)].astype(np.float32)
        share = np.average(probabilities, weights=(voice**2).sum(axis=1) + 1e-6)
        log_odds = float(logit(np.clip(share, 1e-4, 1 - 1e-4)))
        lag = int(LAGS[lags.argmax()])
        lips = replace(lips, times=lips.times - frame_to_seconds(lag))
        movement = _activity_during(evidence.speech, lip_activity(self.networks, motion))
        bar = _bar(sum(_BRIEF) / 2 if evidence.speech.all() else evidence.speech.sum())
        at_rest = movement + 2 * max(float(logit(min(probabilities.max(), 0.999))), 0) < bar
        still = at_rest and _in_view(lips, evidence.speech)
        ideal = _SLOPES[-1] ** 2 * float(weights**2 @ (voice**2).sum(axis=1)) / (2 * _NOISE)
        return FaceMatch(
            face,
            lips,
            movement,
            still,
            log_odds,
            lag,
            _TO_AGREEMENT * by_lag,
            probabilities,
            ratio,
            glimpsed=at_rest and not still,
            readable=float(expit(2 * (max(ratio, by_lag[FURTHEST + lag] - _ODD_LAG) - _READABLE * ideal))),
        )


def _bar(frames: float) -> float:
    """The activity below which a mouth is at rest."""
    return float(np.interp(frames, _BRIEF, (_STILL_IF_BRIEF, _STILL)))


def _in_view(lips: LipTimeline, speech: np.ndarray) -> bool:
    """A picture that freezes looks well for its first half second, so the end counts by itself too."""
    present = lips.presence(frame_centres(0, len(speech)))
    seen = lips.quality.mean() > _IN_VIEW and lips.quality[2 * len(lips.quality) // 3 :].any()
    return bool(seen and speech.any() and present[speech].mean() > _PRESENT)


def _log_likelihoods(voice: Frames, mouth: Frames, weights: Floats) -> Doubles:
    """Chunks x lags x states, against the state of another person."""
    starts = np.arange(0, len(voice), _CHUNK)
    products = lagged_products(voice, np.pad(mouth, ((FURTHEST, FURTHEST), (0, 0))))
    energies = lagged_products((voice**2).sum(axis=1, keepdims=True), np.pad(weights, FURTHEST)[:, None] ** 2)
    products, energies = (np.add.reduceat(terms, starts)[..., None] for terms in (products, energies))
    return (_SLOPES * products - _SLOPES**2 * energies / 2) / _NOISE


def _forward_backward(logs: Doubles) -> tuple[Doubles, Doubles]:
    """The log-likelihood of each lag; and lags x chunks, the chance that the face is the voice."""
    likelihoods, moves = np.exp(logs.clip(-30, 30)), (1 - _CHANGE) * np.eye(len(_PRIOR)) + _CHANGE * _PRIOR
    forward, totals, predicted = np.empty_like(likelihoods), np.empty(logs.shape[:2]), _PRIOR
    for at, likelihood in enumerate(likelihoods):
        totals[at] = (joint := predicted * likelihood).sum(axis=1)
        forward[at] = joint / totals[at, :, None]
        predicted = forward[at] @ moves
    backward = np.ones_like(forward)
    for at in range(len(logs) - 1, 0, -1):
        backward[at - 1] = (backward[at] * likelihoods[at] / totals[at, :, None]) @ moves.T
    return np.log(totals).sum(axis=0), (forward * backward)[..., 1:].sum(axis=2).T


def _lag_prior(offset: OffsetEstimate) -> Doubles:
    """Near the camera's known lag, if it has one. People differ by a few frames too."""
    near = softmax(-np.abs(LAGS - (offset.lag or _USUAL_LAG)) / _LAG_SPREAD)
    return (1 - _ANY_LAG) * near + _ANY_LAG / len(LAGS)


def _activity_during(speech: np.ndarray, activity: Floats) -> float:
    """Where noise hides when the speech was, it may have been one word."""
    if speech.all() or not speech.any():
        return _liveliest(activity, _WORD)
    return _liveliest(moving_maximum(activity, 9)[speech], _SENTENCE)


def _liveliest(activity: Floats, frames: int) -> float:
    """The highest mean of so many frames."""
    frames = min(frames, len(activity))
    return float(np.convolve(activity, np.ones(frames) / frames, "valid").max())
