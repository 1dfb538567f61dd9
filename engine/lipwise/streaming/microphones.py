"""Several channels as they arrive: one signal for the first pass, and all of them kept for the final pass."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lipwise.media.channels import as_channels
from lipwise.media.pieces import warn_once
from lipwise.options import Options
from lipwise.speaker.beamforming import Complex, OuterProducts, SpatialMixture, beamformed
from lipwise.speaker.channel_check import band_covariances, usable_microphones
from lipwise.speaker.directions import Geometry, steering_vectors
from lipwise.speaker.short_time import overlap_added, spectra_of
from lipwise.streaming.frame_buffer import FrameBuffer
from lipwise.units import Channels, Degrees, Samples

_SHIFT = 256  # samples
_STEP = 2 * _SHIFT
_MEMORY = 0.99  # a step's share in the next check of the channels: about 3 s
_LOOK = 8  # steps between looks at the face and the channels
_GRAIN: Degrees = 5.0


class LiveBeam:
    """A delay-and-sum beam, and a mask by direction.

    It does not adapt, so a wrong bearing makes the talker fainter but never cancels them. It works in fixed
    steps, so the output does not depend on the chunks.
    """

    def __init__(self, geometry: Geometry, across: Callable[[int], float | None]) -> None:
        """`across` gives the talker's place in the picture, as it was known after so many samples."""
        self._geometry, self._across = geometry, across
        self._held = np.zeros((_SHIFT, len(geometry.places)), np.float32)
        self._tail = np.zeros(_SHIFT, np.float32)
        self._covariances = np.zeros((2, len(geometry.places), len(geometry.places)), np.complex128)
        self._usable: tuple[int, ...] = ()
        self._steps = 0
        self.bearing: Degrees | None = None  # None while the channels are averaged

    def push(self, channels: Channels) -> Samples:
        """Holds back under 50 ms."""
        self._held, pieces = np.concatenate([self._held, channels]), [np.zeros(0, np.float32)]
        while len(self._held) >= _STEP + _SHIFT:
            samples = overlap_added(self._listen(spectra_of(self._held[: _STEP + _SHIFT], _SHIFT)))
            samples[:_SHIFT] += self._tail
            pieces.append(samples[0 if self._steps else _SHIFT : _STEP])
            self._held, self._tail, self._steps = self._held[_STEP:], samples[_STEP:], self._steps + 1
        return np.concatenate(pieces)

    def _listen(self, spectra: Complex) -> Complex:
        self._covariances = _MEMORY * self._covariances + band_covariances(spectra)
        if self._steps % _LOOK == 0:
            self._usable, across = (
                tuple(usable_microphones(self._covariances)),
                self._across(_STEP * self._steps),
            )
            bearing = 0.0 if across is None else _GRAIN * round(self._geometry.bearing(across) / _GRAIN)
            self.bearing = bearing if self._usable else None
        if self.bearing is None:
            return spectra.mean(axis=2)
        mixture, weights = _fixed_beam(self._geometry.only(self._usable), self.bearing)
        spectra = spectra[..., self._usable]
        # With four classes of which one is diffuse, even a lone talker has little over half of a point.
        return beamformed(
            spectra, weights, np.minimum(2 * mixture.expect(OuterProducts(spectra))[0][:, 0], 1)
        )


@lru_cache(64)
def _fixed_beam(geometry: Geometry, bearing: Degrees) -> tuple[SpatialMixture, Complex]:
    delays, bins = geometry.delays(bearing), _SHIFT + 1
    weights = steering_vectors(bins, delays).conj() / np.complex64(len(delays))
    return SpatialMixture(geometry.priors(bins, delays)), weights


class Microphones:
    """The first chunk that has several channels says how many there are."""

    def __init__(self, options: Options, across: Callable[[int], float | None], warnings: list[str]) -> None:
        self._geometry = Geometry(tuple(options.microphones), options.field_of_view)
        self._across, self._warnings = across, warnings
        self._kept, self._count = FrameBuffer(), 1
        self._beam: LiveBeam | None = None
        self._first = 0  # the sample at which there came to be several
        self._given = self.received = 0  # samples

    @property
    def bearing(self) -> Degrees | None:
        return None if self._beam is None else self._beam.bearing

    def push(self, samples: Samples | Channels) -> Samples:
        if self._count == 1 and samples.ndim == 2 and len(samples):
            self._count, self._first = samples.shape[1], self.received
            if self._count == len(self._geometry.places):
                self._beam = LiveBeam(self._geometry, lambda taken: self._across(self._first + taken))
        if self._geometry.places and self._beam is None and samples.any():
            self._warn_of_count()
        self.received += len(samples)
        if self._count > 1:
            samples = as_channels(samples, self._count)
            self._kept.append((samples, None))
        mono = as_channels(samples, 1) if self._beam is None else self._beam.push(samples)
        self._given += len(mono)
        return mono

    def flush(self) -> Samples:
        if self._beam is None:
            return np.zeros(0, np.float32)
        owed, self._given = self.received - self._given, self.received
        return self._beam.push(np.zeros((2 * _STEP, self._count), np.float32))[:owed]

    def channels(self, start: int, end: int) -> Channels | None:
        """Between these samples, filled up with zeros."""
        if self._count == 1 or end <= self._first:
            return None
        kept = self._kept.read(max(start - self._first, 0), end - self._first)[0]
        before = max(self._first - start, 0)
        return np.pad(kept, ((before, end - start - before - len(kept)), (0, 0)))

    def forget(self, before: int) -> None:
        self._kept.forget(before - self._first)

    def _warn_of_count(self) -> None:
        has = "one channel" if self._count == 1 else f"{self._count} channels"
        count = len(self._geometry.places)
        warn_once(self._warnings, f"The places of {count} microphones were ignored: the audio has {has}.")
        self._geometry = Geometry((), self._geometry.field_of_view)
