"""Raw PCM bytes, cut anywhere, to 16 kHz samples."""

from functools import cache
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from lipwise.errors import MediaError
from lipwise.media.channels import MAX_CHANNELS
from lipwise.media.samples import AudioConverter
from lipwise.units import Samples

WIDTHS = {"s16le": 2, "f32le": 4, "u8": 1, "s24le": 3, "s32le": 4, "f64le": 8, "mulaw": 1, "alaw": 1}
_DTYPES = {"s16le": "<i2", "f32le": "<f4", "u8": "u1", "s32le": "<i4", "f64le": "<f8"}


class PcmDecoder:
    def __init__(
        self, rate: int, encoding: str, channels: int, warnings: list[str], unmixed: bool = False
    ) -> None:
        if encoding not in WIDTHS:
            raise MediaError(f"The encoding must be one of {', '.join(WIDTHS)}, not {encoding!r}.")
        if not isinstance(channels, int) or not 1 <= channels <= MAX_CHANNELS:
            raise MediaError(f"The number of channels must be from 1 to {MAX_CHANNELS}, not {channels!r}.")
        self._converter = AudioConverter(rate, warnings, unmixed=unmixed)
        self._encoding = encoding
        self._channels = channels
        self._partial = b""  # of a sample, carried into the next push, also across a flush
        self.form = rate, encoding, channels

    def push(self, data: bytes) -> Samples:
        data = self._partial + data
        whole = len(data) - len(data) % (WIDTHS[self._encoding] * self._channels)
        self._partial = data[whole:]
        return self._converter.push(self._unpack(memoryview(data)[:whole]).reshape(-1, self._channels))

    def flush(self) -> Samples:
        return self._converter.flush()

    def _unpack(self, data: memoryview) -> NDArray[Any]:
        if self._encoding in _DTYPES:
            return np.frombuffer(data, _DTYPES[self._encoding])
        codes = np.frombuffer(data, np.uint8)
        if self._encoding != "s24le":
            return _expansion(self._encoding)[codes]
        wide = np.zeros((len(codes) // 3, 4), np.uint8)
        wide[:, 1:] = codes.reshape(-1, 3)
        return wide.view("<i4")


@cache
def _expansion(law: str) -> NDArray[Any]:
    """The 16-bit sample for each of G.711's codes."""
    codec: Any = av.CodecContext.create(f"pcm_{law}", "r")
    codec.sample_rate, codec.layout = 8000, "mono"
    return codec.decode(av.Packet(bytes(range(256))))[0].to_ndarray()[0].copy()
