"""Where a voice comes from. A direction is held as delays: how late its sound is at each microphone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lipwise.speaker.beamforming import Complex, OuterProducts
from lipwise.units import SAMPLE_RATE, Degrees, Doubles, Floats

_SPEED_OF_SOUND = 343.0  # metres a second
_LAGS = np.linspace(-1e-3, 1e-3, 257)  # seconds that are searched without a geometry: 34 cm either way
_BAND = 700.0, 6500.0  # Hz; lower down, echoes seem to come from straight ahead. Set by hand
# Chosen on the tuning halves, in simulated rooms:
_ECHOES = 0.25  # the share of a source's power that is expected from all around
_SELF_NOISE = 0.01
_ASIDE: Degrees = 48.0  # of two classes that take what comes from beside the talker


class Source(NamedTuple):
    delays: Doubles
    strength: float  # 1 if everything in the band comes from there


@dataclass(frozen=True)
class Geometry:
    """Microphones in a row, and a camera at zero. Places and bearings grow towards the picture's right."""

    places: tuple[float, ...]
    field_of_view: Degrees

    def bearing(self, across: float) -> Degrees:
        """Of a point at this share of the picture's width."""
        return math.degrees(math.atan((2 * across - 1) * math.tan(math.radians(self.field_of_view / 2))))

    def only(self, microphones: Sequence[int]) -> "Geometry":
        return Geometry(tuple(self.places[number] for number in microphones), self.field_of_view)

    def delays(self, bearing: Degrees) -> Doubles:
        return -np.array(self.places) * math.sin(math.radians(min(max(bearing, -90), 90))) / _SPEED_OF_SOUND

    def priors(self, bins: int, delays: Doubles) -> Complex:
        """For the classes of a `SpatialMixture`: that source, one to each side of it, and a diffuse field."""
        places = np.array(self.places)
        distances = np.abs(places[:, None] - places)
        diffuse = np.sinc(2 * _hertz(bins)[:, None, None] * distances / _SPEED_OF_SOUND)
        sine = -np.polyfit(places, delays, 1)[0] * _SPEED_OF_SOUND
        bearing = math.degrees(math.asin(min(max(sine, -1), 1)))
        return priors_of([delays, self.delays(bearing - _ASIDE), self.delays(bearing + _ASIDE)], diffuse)


def priors_of(sources: Sequence[Doubles], background: np.ndarray) -> Complex:
    """A class for each source's delays, and a last one for the background's coherence."""
    vectors = (steering_vectors(len(background), delays) for delays in sources)
    classes = [(1 - _ECHOES) * v[:, :, None] * v.conj()[:, None] + _ECHOES * background for v in vectors]
    stacked = np.stack([*classes, background], axis=1)
    return (stacked + _SELF_NOISE * np.eye(background.shape[-1])).astype(np.complex64)


def steering_vectors(bins: int, delays: Doubles) -> Complex:
    return np.exp(-2j * np.pi * _hertz(bins)[:, None] * delays).astype(np.complex64)


class Soundfield:
    """The directions that a stretch of sound came from, by the phases between its channels."""

    def __init__(self, outer: OuterProducts) -> None:
        self._outer, self._bins = outer, len(outer.powers)
        hertz = _hertz(self._bins)
        self._band = (_BAND[0] < hertz) & (hertz < _BAND[1])
        # Points above their bin's usual level count more, since a pause has no direction.
        self._weights = outer.powers / (outer.powers + outer.powers.mean(axis=1, keepdims=True))
        self._coherence = self._mean(self._weights)

    def source(self, delays: Doubles) -> Source:
        vectors, count = steering_vectors(self._bins, delays)[self._band], len(delays)
        power = np.einsum("fm,fmn,fn->", vectors.conj(), self._coherence[self._band], vectors).real
        return Source(delays, float(power / self._band.sum() / count - 1) / (count - 1))

    def near(self, geometry: Geometry, bearing: Degrees, within: Degrees) -> tuple[Degrees, Source]:
        """The strongest bearing thereabouts."""
        found = (
            (at, self.source(geometry.delays(at))) for at in np.arange(-within, within + 1, 2.5) + bearing
        )
        return max(found, key=lambda pair: pair[1].strength)

    def strongest(self) -> tuple[Source, Source]:
        """Two sources, found without a geometry. The second may be nothing but echoes."""
        first = self._peak(self._coherence)
        return self.source(first), self.source(self._peak(self.without(first)))

    def without(self, delays: Doubles) -> Complex:
        """The coherence of the points that do not come from there."""
        vectors = steering_vectors(self._bins, delays)
        likeness = self._outer.quadratic_forms((vectors[:, :, None] * vectors.conj()[:, None])[:, None])[:, 0]
        is_alike = (likeness / len(delays)) ** 8
        frames = (is_alike * self._weights)[self._band].sum(axis=0) / self._weights[self._band].sum(axis=0)
        return self._mean(self._weights * (frames <= np.quantile(frames, 0.4)))

    def _mean(self, weights: Floats) -> Complex:
        shares = weights * (self._outer.microphones / weights.sum(axis=1, keepdims=True))
        return self._outer.sums(shares[:, None])[:, 0]

    def _peak(self, coherence: Complex) -> Doubles:
        turns = np.exp(2j * np.pi * _LAGS[:, None] * _hertz(self._bins)[self._band])
        return _LAGS[(turns @ coherence[self._band, :, 0]).real.argmax(axis=0)]


def _hertz(bins: int) -> Doubles:
    return np.linspace(0, SAMPLE_RATE / 2, bins)
