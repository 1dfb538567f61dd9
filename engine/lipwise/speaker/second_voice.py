"""Two people talking at once: the voices are separated, and the lips choose one."""

from dataclasses import dataclass

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.scored import ScoredUtterance
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.utterance import Utterance, with_samples
from lipwise.adaptation.talker import Talker
from lipwise.features.audio.separation import SHIFT, Separation
from lipwise.fusion.snr_limits import TWO_VOICES
from lipwise.model.bundle import shipped_separator
from lipwise.results import PassedOver
from lipwise.sliding import moving_mean
from lipwise.speaker.faces import lip_evidence, score_utterance
from lipwise.units import HOP, Decibels

# Chosen on faces/dev and grid/s4-dev, under a second voice and in babble:
_FLOOR = 0.15  # of the mask: the recognisers mind a faint second voice less than holes in the first
_EXPLAINED = 0.85  # of the amplitude, by the two voices; in babble it is about 0.6
_ACTIVE = 0.03  # of the mixture's mean power
_LEAST_OVERLAP = 0.25  # the share of the shorter voice during which both are active
_LEAST_POWER = 0.1  # of the mixture's, in the weaker voice
# The chosen voice must match the lips this many times as well as the mixture did, less a slack in nats. One
# voice that has been split in two does not.
_BETTER, _SLACK = 1.2, 1.0
_LEAST_EVIDENCE = -0.3  # nats


@dataclass(frozen=True)
class ChosenVoice:
    utterance: Utterance  # without the other voice
    scored: ScoredUtterance
    other: PassedOver


def chosen_voice(
    scorer: AcousticScorer, utterance: Utterance, scored: ScoredUtterance, talker: Talker
) -> ChosenVoice | None:
    """None if there is only one voice, or neither belongs to a face in view, or both are wanted."""
    if scorer.config.options.speakers or scored.speaker is None:
        return None
    choices = [
        ChosenVoice(voice, score_utterance(scorer, voice, talker), other)
        for voice, other in separated(scorer.config, utterance, scored.snr)
    ]
    if not choices:
        return None
    best = max(choices, key=lambda choice: lip_evidence(choice.scored))
    return (
        best
        if lip_evidence(best.scored) > max(_BETTER * lip_evidence(scored) - _SLACK, _LEAST_EVIDENCE)
        else None
    )


def separated(
    config: DecodeConfig, utterance: Utterance, snr: Decibels | None
) -> list[tuple[Utterance, PassedOver]]:
    """Each of two voices, with when the other is heard. Nothing, unless two sound together."""
    if config.model.speaking is None or utterance.samples is None:
        return []
    if config.options.strict or snr is None or not TWO_VOICES[0] < snr < TWO_VOICES[1]:
        return []
    separation = Separation(shipped_separator(), utterance.samples)
    if (active := _when_active(separation)) is None:
        return []
    voices = []
    for mask, other in zip(separation.masks, active[::-1], strict=True):
        voice = with_samples(config, utterance, separation.masked(np.maximum(mask, _FLOOR)))
        start, end = np.minimum(np.flatnonzero(other)[[0, -1]] * SHIFT // HOP, utterance.frames).tolist()
        voices.append((voice, PassedOver("background", utterance.time(start), utterance.time(end))))
    return voices


def _when_active(separation: Separation) -> np.ndarray | None:
    """Voices x frames, if two sound together. None for one voice, for two in turn, and for a crowd."""
    amplitudes = np.sqrt(separation.powers)
    if (separation.masks * amplitudes).sum() <= _EXPLAINED * amplitudes.sum():
        return None
    levels = moving_mean((separation.masks**2 * separation.powers).sum(axis=2), 10, axis=1)
    levels /= levels.sum(axis=0).mean()
    active = levels > _ACTIVE
    together = active.all(axis=0).sum() > _LEAST_OVERLAP * active.sum(axis=1).min()
    return active if together and levels.mean(axis=1).min() > _LEAST_POWER else None
