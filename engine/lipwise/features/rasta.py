"""RASTA-PLP cepstra (Hermansky and Morgan, 1994), with variances."""

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.features.enhancement import Filterbank, Mask
from lipwise.model.cepstral import BIN_HERTZ
from lipwise.units import Doubles, Floats, Frames

CEPSTRA = 13
_BANDS = 21
_COMPRESSION = 0.33
_TAPS = 128  # the pole's response is below 0.04% by then
_FLOOR = 1e-6  # of the recent peak
_PEAK_DECAY = 0.998  # a frame

_BIN_BARKS = 6 * np.arcsinh(BIN_HERTZ / 600)
_CENTRES = np.linspace(0, _BIN_BARKS[-1], _BANDS)
_APART = _BIN_BARKS[:, None] - _CENTRES[1:-1]
# The two outer bands would be half empty; they copy their neighbours in the autocorrelation.
BARK_FILTERS = (10 ** np.minimum(0, np.minimum(_APART + 0.5, -2.5 * (_APART - 0.5)))).astype(np.float32)
_SQUARED = (600 * np.sinh(_CENTRES[1:-1] / 6)) ** 2
_EQUAL_LOUDNESS = (_SQUARED / (_SQUARED + 1.6e5)) ** 2 * (_SQUARED + 1.44e6) / (_SQUARED + 9.61e6)
_COSINES = np.cos(np.pi * np.outer(np.arange(_BANDS), np.arange(CEPSTRA)) / (_BANDS - 1)) / (_BANDS - 1)
_TO_AUTOCORRELATION = _COSINES[1:-1].copy()
_TO_AUTOCORRELATION[[0, -1]] += _COSINES[[0, -1]] / 2
IMPULSE_RESPONSE = np.convolve([0.2, 0.1, 0, -0.1, -0.2], 0.94 ** np.arange(_TAPS))


@numba.njit(nogil=True, cache=True)
def all_pole_cepstra(autocorrelations: Doubles) -> Doubles:
    """Levinson-Durbin, then the cepstrum of the all-pole model, for each row."""
    out = np.empty_like(autocorrelations)
    poles, previous = np.zeros(CEPSTRA), np.zeros(CEPSTRA)
    for row in range(len(out)):
        r, error = autocorrelations[row], autocorrelations[row, 0]
        for n in range(1, CEPSTRA):
            reflection = r[n]
            for k in range(1, n):
                reflection -= poles[k] * r[n - k]
                previous[k] = poles[k]
            poles[n] = reflection / error
            for k in range(1, n):
                poles[k] -= poles[n] * previous[n - k]
            error *= 1 - poles[n] ** 2
        out[row, 0] = np.log(error)
        for n in range(1, CEPSTRA):
            out[row, n] = poles[n]
            for k in range(1, n):
                out[row, n] += k / n * out[row, k] * poles[n - k]
    return out


class _Filter:
    """The band-pass over time, begun as if the first frame had always been there."""

    def __init__(self, response: Doubles) -> None:
        self._taps = response[::-1].copy()
        self._past: Doubles | None = None

    def push(self, frames: Frames) -> Doubles:
        if self._past is None:
            self._past = np.repeat(frames[:1], len(self._taps) - 1, axis=0).astype(np.float64)
        joined = np.concatenate([self._past, frames])
        self._past = joined[len(frames) :]
        return sliding_window_view(joined, len(self._taps), axis=0) @ self._taps


class RastaPlp:
    def __init__(self) -> None:
        self._filterbank = Filterbank(BARK_FILTERS)
        self._means, self._variances = _Filter(IMPULSE_RESPONSE), _Filter(IMPULSE_RESPONSE**2)
        self._peak = 0.0

    def push(self, spectra: Frames, mask: Mask | None) -> tuple[Frames, Frames | None]:
        powers, variances = self._filterbank.apply(spectra, mask)
        return self.from_log_bands(np.log(powers + self._floors(powers)[:, None]), variances)

    def from_log_bands(self, bands: Frames, variances: Frames | None) -> tuple[Frames, Frames | None]:
        if not len(bands):
            empty = np.zeros((0, CEPSTRA), np.float32)
            return empty, None if variances is None else empty
        loudness = (np.exp(self._means.push(bands)) * _EQUAL_LOUDNESS) ** _COMPRESSION
        autocorrelations = loudness @ _TO_AUTOCORRELATION
        cepstra = all_pole_cepstra(autocorrelations)
        if variances is None:
            return cepstra.astype(np.float32), None
        # The all-pole step is not linear: its Jacobian comes from nudging each band in turn.
        nudge = 1e-4
        nudged = autocorrelations[:, None] + nudge * _COMPRESSION * loudness[:, :, None] * _TO_AUTOCORRELATION
        moved = all_pole_cepstra(nudged.reshape(-1, CEPSTRA)).reshape(nudged.shape)
        jacobian = (moved - cepstra[:, None]) / nudge
        spread = np.einsum("tb,tbc->tc", self._variances.push(variances), jacobian**2)
        return cepstra.astype(np.float32), spread.astype(np.float32)

    def _floors(self, powers: Frames) -> Floats:
        floors = np.empty(len(powers), np.float32)
        for t, level in enumerate(powers.mean(axis=1).tolist()):
            self._peak = max(level, self._peak * _PEAK_DECAY)
            floors[t] = _FLOOR * self._peak
        return floors
