"""Pointing the microphones at the talker, for a finished utterance.

The face's place in the picture says where to listen. If the sound disagrees, or the microphones' places are
not known, the strongest directions are tried too, and the lips choose between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.utterance import Utterance, with_samples
from lipwise.adaptation.talker import Talker
from lipwise.speaker.beamforming import (
    Complex,
    OuterProducts,
    beamformed,
    fitted_masks,
    mvdr_weights,
    speech_and_noise,
)
from lipwise.speaker.channel_check import band_covariances, usable_microphones
from lipwise.speaker.dereverberation import dereverberated
from lipwise.speaker.directions import Geometry, Soundfield, Source, priors_of
from lipwise.speaker.faces import lip_evidence, score_utterance
from lipwise.speaker.mask_doubt import with_mask_doubt
from lipwise.speaker.short_time import overlap_added, spectra_of
from lipwise.units import SAMPLE_RATE, Degrees, Doubles, Floats

WRONG_GEOMETRY = (
    "The voice does not come from where the microphones' places and the picture say. "
    "Check their order and spacing, the field of view, and that the camera is not mirrored."
)

_SHIFT, _ITERATIONS = 512, 1  # chosen on the tuning halves, in simulated rooms
# Set by hand:
_SHORTEST, _LONGEST = 45, 250  # frames of a stretch that has one beam
_MOVED: Degrees = 12.0  # a face that has moved so far gets a new one
_NEAR_FACE: Degrees = 12.5  # how far from a face its voice is looked for
_AHEAD: Degrees = 25.0  # and from straight ahead, if there is no face
_FAINT = 0.1  # the strength below which a direction has no source of its own
_RIVAL = 1.15  # times the strength at the face, from which another direction is tried
_MISFIT = 0.6  # of the strongest source; if no bearing has as much, the places cannot be right
# In nats of the lips' evidence:
_FOR_THE_FACE, _FOR_STRENGTH, _SLACK = 2.0, 2.0, 1.5


@dataclass(frozen=True)
class Steered:
    utterance: Utterance
    bearing: Degrees | None = None
    warnings: tuple[str, ...] = ()


class _Beam(NamedTuple):
    sources: Sequence[Source]  # one for each stretch
    bearing: Degrees | None = None  # the last, if it came from the geometry

    @property
    def strength(self) -> float:
        return max(float(np.mean([source.strength for source in self.sources])), 1e-3)


class _Stretch:
    def __init__(self, spectra: Complex, first: int) -> None:
        self.time = (first + spectra.shape[1] / 2) * _SHIFT / SAMPLE_RATE
        self.spectra = dereverberated(spectra)
        self.outer = OuterProducts(self.spectra)
        self.field = Soundfield(self.outer)

    def listen(self, delays: Doubles, geometry: Geometry | None) -> tuple[Complex, Floats]:
        """With the talker's mask."""
        if geometry is None:
            priors = priors_of([delays], self.field.without(delays))
        else:
            priors = geometry.priors(len(self.spectra), delays)
        mask = fitted_masks(self.outer, priors, _ITERATIONS)[:, 0]
        return beamformed(self.spectra, mvdr_weights(speech_and_noise(self.outer, mask)), mask), mask


def steered(scorer: AcousticScorer, utterance: Utterance, talker: Talker) -> Steered:
    """Where the channels cannot be steered, or the talker cannot be found in them, they are averaged."""
    channels, options = utterance.channels, scorer.config.options
    if channels is None:
        return Steered(utterance)
    is_placed = len(options.microphones) == channels.shape[1]
    tracks = _talking_faces(scorer, utterance)
    if not is_placed and not tracks:
        return Steered(utterance)

    def averaged() -> Utterance:  # the first pass had a beam only if they are placed
        return with_samples(scorer.config, utterance, channels.mean(axis=1)) if is_placed else utterance

    spectra = spectra_of(np.pad(channels, ((_SHIFT, _SHIFT + -len(channels) % _SHIFT), (0, 0))), _SHIFT)
    if not (usable := usable_microphones(band_covariances(spectra))):
        return Steered(averaged())
    geometry = Geometry(tuple(options.microphones), options.field_of_view).only(usable) if is_placed else None
    edges = _edges(spectra.shape[1], tracks[0] if tracks else None, options.field_of_view)
    stretches = [_Stretch(spectra[:, start:end, usable], start) for start, end in pairwise(edges)]

    def heard_by(beam: _Beam) -> Utterance:
        known = None if beam.bearing is None else geometry
        parts = [s.listen(source.delays, known) for s, source in zip(stretches, beam.sources, strict=True)]
        output, mask = map(np.hstack, zip(*parts, strict=True))
        voice = with_samples(scorer.config, utterance, overlap_added(output)[_SHIFT : _SHIFT + len(channels)])
        return with_mask_doubt(scorer.config, voice, mask, _SHIFT)

    first, second = (_Beam(found) for found in zip(*(s.field.strongest() for s in stretches), strict=True))
    beams = strongest = [beam for beam in (first, second) if beam.strength > _FAINT]
    if geometry is not None:
        beams = [_towards(stretches, geometry, track) for track in tracks] or [
            _towards(stretches, geometry, None)
        ]
        is_rivalled = first.strength > max(_FAINT, _RIVAL * max(beam.strength for beam in beams))
        if is_rivalled and not tracks:  # a louder bystander, or a wrong geometry
            anywhere = np.mean([stretch.field.near(geometry, 0, 90)[1].strength for stretch in stretches])
            if anywhere < _MISFIT * first.strength:
                return Steered(averaged(), None, (WRONG_GEOMETRY,))
            if beams[0].strength < _FAINT:
                return Steered(averaged())
        beams += strongest * (is_rivalled and bool(tracks))
        if len(beams) == 1:
            return Steered(heard_by(beams[0]), beams[0].bearing)

    def merit(beam: _Beam, voice: Utterance) -> tuple[float, float]:
        evidence = lip_evidence(score_utterance(scorer, voice, talker))
        prior = _FOR_THE_FACE * (beam.bearing is not None) + _FOR_STRENGTH * math.log(beam.strength)
        return max(evidence, -1e3) + prior, evidence

    tried = [(merit(beam, voice := heard_by(beam)), beam, voice) for beam in beams]
    if not tried:
        return Steered(utterance)
    (_, evidence), beam, voice = max(tried, key=lambda entry: entry[0])
    if geometry is not None:
        return Steered(voice, beam.bearing, (WRONG_GEOMETRY,) * (beam.bearing is None))
    is_better = evidence > lip_evidence(score_utterance(scorer, utterance, talker)) - _SLACK
    return Steered(voice if is_better else utterance)


def _talking_faces(scorer: AcousticScorer, utterance: Utterance) -> list[Doubles]:
    """The tracks of the two liveliest mouths, or of a still one if none moves."""
    matches = [scorer.speaker_detector.match(*face) for face in utterance.faces.items()]
    matches = sorted((m for m in matches if m.face in utterance.mouths), key=lambda m: (m.still, -m.movement))
    return [utterance.mouths[m.face] for m in [m for m in matches if not m.still][:2] or matches[:1]]


def _edges(frames: int, track: Doubles | None, field_of_view: Degrees) -> list[int]:
    """Of the stretches."""
    moved = 0.0 if track is None else np.ptp(np.quantile(track[:, 1], [0.05, 0.95])) * field_of_view
    count = max(min(math.ceil(moved / _MOVED), frames // _SHORTEST), math.ceil(frames / _LONGEST))
    return np.linspace(0, frames, count + 1).astype(int).tolist()


def _towards(stretches: Sequence[_Stretch], geometry: Geometry, track: Doubles | None) -> _Beam:
    found = [
        stretch.field.near(geometry, 0, _AHEAD)
        if track is None
        else stretch.field.near(geometry, geometry.bearing(np.interp(stretch.time, *track.T)), _NEAR_FACE)
        for stretch in stretches
    ]
    return _Beam([source for _, source in found], round(float(found[-1][0]), 1))
