"""RASTA-PLP cepstra (Hermansky and Morgan, 1994), with variances."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lipwise.compiling import cached_kernel
from lipwise.features.audio.enhancement import Filterbank, Mask
from lipwise.features.audio.uncertainty import across_bands, across_frames
from lipwise.model.cepstral import BIN_HERTZ
from lipwise.units import Doubles, Floats, Frames

CEPSTRA = 13
_BANDS = 21
_COMPRESSION = 0.33  # PLP's cube-root law of loudness
_TAPS = 128  # the pole's response is below 0.04% by then
_DEPTH = 9.2  # nepers of power below the recent peak: 40 dB; set by hand
_PEAK_DECAY = 0.005  # nepers a frame; set by hand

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
# The RASTA filter, with the pole at 0.94 as in the MATLAB reference code, rastafilt.m.
IMPULSE_RESPONSE = np.convolve([0.2, 0.1, 0, -0.1, -0.2], 0.94 ** np.arange(_TAPS))
_VARIANCE_RESPONSE = IMPULSE_RESPONSE**2 / (IMPULSE_RESPONSE**2).sum()
_VARIANCE_RESPONSE *= across_frames(np.zeros(1), IMPULSE_RESPONSE).item()
_CORRELATION = across_bands(_BANDS - 2)


@cached_kernel()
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


class _Past:
    """Each frame with those before it, newest first, as if the first frame had always been there."""

    def __init__(self) -> None:
        self._held: Frames | None = None

    def push(self, frames: Frames) -> Frames:
        if self._held is None:
            self._held = np.repeat(frames[:1], len(IMPULSE_RESPONSE) - 1, axis=0)
        joined = np.concatenate([self._held, frames])
        self._held = joined[len(frames) :]
        return sliding_window_view(joined, len(IMPULSE_RESPONSE), axis=0)[:, :, ::-1]


class RastaPlp:
    def __init__(self) -> None:
        self._filterbank = Filterbank(BARK_FILTERS)
        self._bands, self._variances = _Past(), _Past()
        self._peak = -np.inf

    def push(
        self, spectra: Frames, mask: Mask | None, propagate: bool = True
    ) -> tuple[Frames, Frames | None]:
        powers, variances = self._filterbank.apply(spectra, mask)
        return self.from_log_bands(np.log(powers), variances if propagate else None)

    def from_log_bands(self, bands: Frames, variances: Frames | None) -> tuple[Frames, Frames | None]:
        if not len(bands):
            empty = np.zeros((0, CEPSTRA), np.float32)
            return empty, None if variances is None else empty
        # The past is floored by the present peak, so an onset is the same out of deep silence or of noise.
        past, floors = self._bands.push(bands), self._floors(bands)[:, None, None]
        loudness = (np.exp(np.maximum(past, floors) @ IMPULSE_RESPONSE) * _EQUAL_LOUDNESS) ** _COMPRESSION
        autocorrelations = loudness @ _TO_AUTOCORRELATION
        cepstra = all_pole_cepstra(autocorrelations)
        if variances is None:
            return cepstra.astype(np.float32), None
        # The all-pole step is not linear: its Jacobian comes from nudging each band in turn.
        nudge = 1e-4
        nudged = autocorrelations[:, None] + nudge * _COMPRESSION * loudness[:, :, None] * _TO_AUTOCORRELATION
        moved = all_pole_cepstra(nudged.reshape(-1, CEPSTRA)).reshape(nudged.shape)
        deviations = np.sqrt((self._variances.push(variances) * (past > floors)) @ _VARIANCE_RESPONSE)
        effects = (moved - cepstra[:, None]) / nudge * deviations[:, :, None]
        spread = (effects * (_CORRELATION @ effects)).sum(axis=1)
        return cepstra.astype(np.float32), spread.astype(np.float32)

    def _floors(self, bands: Frames) -> Floats:
        floors = np.empty(len(bands), np.float32)
        for t, level in enumerate(bands.max(axis=1).tolist()):
            self._peak = max(level, self._peak - _PEAK_DECAY)
            floors[t] = self._peak - _DEPTH
        return floors
