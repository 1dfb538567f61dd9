"""Arrays of audio, in whatever form they come, to mono float samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lipwise.errors import MediaError
from lipwise.media.channels import MAX_CHANNELS, Downmix, as_channels
from lipwise.media.pieces import warn_once
from lipwise.media.resampling import Resampler
from lipwise.units import MAX_MICROPHONES, Floats, Samples

_LOUDEST = 65_536.0  # floats on the 16-bit scale pass; nothing that passes overflows when squared

_NARROWBAND = 12_000  # Hz, below which there is a warning; set by hand
_APART = 0.25  # seconds that two channels must each have had to themselves, for a warning; set by hand
_CHANNELS_DIFFER = (
    "The channels hold different sounds, and were averaged. "
    "For a call, transcribe the file by channel, or stream each channel by itself."
)
_CLIPPED_SHARE = 0.03  # of the samples at full scale, above which there is a warning; set by hand


def as_samples(array: ArrayLike) -> Samples:
    """Mono float32 from integers or floats, shaped (frames,) or (frames, channels).

    Each call mixes its channels afresh. For a stream of multichannel chunks use `AudioConverter`.
    """
    planes, broken = _as_planes(array)
    if broken:
        raise MediaError("The audio holds NaN or infinite samples. Check its sample format.")
    if len(planes) == 1:
        return planes[0]
    downmix = Downmix(len(planes))
    return np.concatenate([downmix.push(planes), downmix.flush()])


class AudioConverter:
    """A stream of arrays, shaped as for `as_samples`, to 16 kHz mono, the same however it is cut.

    NaN and infinite samples become silence, with a warning. It can be used again after a flush.
    If `unmixed`, as many channels as could be microphones come out as samples x channels.
    """

    def __init__(self, rate: int, warnings: list[str] | None = None, *, unmixed: bool = False) -> None:
        self._unmixed = unmixed
        self.warnings = [] if warnings is None else warnings
        self._resampler = Resampler(rate)
        self._downmix = Downmix(1)
        self._total = self._clipped = 0  # samples
        self._warned_of_clipping = self._warned_of_channels = self._has_begun = False

    def push(self, array: ArrayLike) -> Samples:
        planes, broken = _as_planes(array)
        if broken:
            warn_once(self.warnings, "The audio holds NaN or infinite samples; silence replaced them.")
        self._watch_for_clipping(planes)
        rate = self._resampler.rate
        if (
            planes.size and not self._has_begun and rate < _NARROWBAND
        ):  # not sooner: a header may give another rate
            warn_once(
                self.warnings, f"The audio is sampled at {rate / 1000:g} kHz, too low to tell f from s well."
            )
        self._has_begun |= bool(planes.size)
        held = None
        if len(planes) != self._downmix.channels:
            held = self.flush() if self._unmixed else self._resampler.push(self._downmix.flush())
            self._downmix = Downmix(len(planes), unmixed=self._unmixed and len(planes) <= MAX_MICROPHONES)
        samples = self._resampler.push(self._downmix.push(planes))
        if self._downmix.apart > _APART * rate and not self._warned_of_channels:
            self._warned_of_channels = True
            warn_once(self.warnings, _CHANNELS_DIFFER)
        return samples if held is None else _joined(held, samples)

    def flush(self) -> Samples:
        return _joined(self._resampler.push(self._downmix.flush()), self._resampler.flush())

    def _watch_for_clipping(self, planes: Floats) -> None:
        if self._warned_of_clipping:
            return
        self._total += planes.size
        self._clipped += int(np.count_nonzero(np.abs(np.abs(planes) - 1) < 0.008))
        if self._clipped > max(_CLIPPED_SHARE * self._total, 1000):
            self._warned_of_clipping = True
            warn_once(self.warnings, "The audio is clipped, which costs words. Turn the microphone down.")


def _joined(first: Samples, second: Samples) -> Samples:
    if not len(second):
        return first
    return np.concatenate([as_channels(first, second.size // len(second)), second])


def _as_planes(array: ArrayLike) -> tuple[Floats, bool]:
    """A finite copy, channels x frames, and whether any sample had to be replaced."""
    if isinstance(array, bytes | bytearray):
        raise MediaError("Audio must be an array, not bytes. For 16-bit PCM use np.frombuffer(data, '<i2').")
    try:
        values = np.asarray(array)
    except (ValueError, TypeError) as error:
        raise MediaError(f"The audio is not an array of numbers: {error}") from error
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or not 1 <= values.shape[1] <= MAX_CHANNELS:
        raise MediaError(
            f"Audio must be shaped (frames,) or (frames, channels), with at most {MAX_CHANNELS} channels, "
            f"not {values.shape}. Transpose it if the channels come first."
        )
    values = values.T
    if values.dtype.kind in "iu":
        return _scale_integers(values), False
    if values.dtype.kind != "f":
        raise MediaError(f"Audio samples must be integers or floats, not {values.dtype}.")
    if float(np.abs(values).max(initial=0)) <= _LOUDEST:  # which NaN is not
        return np.array(values, np.float32, order="C"), False
    finite = np.isfinite(values)
    values = np.where(finite, values, 0)
    if values.itemsize > 2:
        values = np.clip(values, -_LOUDEST, _LOUDEST)
    return np.ascontiguousarray(values, dtype=np.float32), not finite.all()


def _scale_integers(values: NDArray[Any]) -> Floats:
    if values.itemsize == 8:  # what a list of Python integers becomes; no device has 64-bit samples
        if values.size and (values.min() < -32_768 or values.max() > 32_767):
            raise MediaError("64-bit integer samples must be in the 16-bit range. Use int32 or floats.")
        values = values.astype(np.int16)
    planes = values.astype(np.float32, order="C")
    planes *= 2.0 ** (1 - 8 * values.itemsize)
    if values.dtype.kind == "u":
        planes -= 1
    return planes
