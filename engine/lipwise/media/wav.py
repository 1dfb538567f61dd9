"""The header of a WAV file, read as its bytes arrive."""

import struct
from typing import NamedTuple

from lipwise.errors import MediaError

MAX_HEADER = 1 << 20
_MAX_CHUNKS = 100
_EXTENSIBLE = 0xFFFE
_ENCODINGS = {
    (1, 8): "u8",
    (1, 16): "s16le",
    (1, 24): "s24le",
    (1, 32): "s32le",
    (3, 32): "f32le",
    (3, 64): "f64le",
    (6, 8): "alaw",
    (7, 8): "mulaw",
}
_PLACEHOLDER = 0x7FFF_0000  # recorders that cannot seek write 0 or about 2**31 or 2**32 as the size


class WavHeader(NamedTuple):
    rate: int
    channels: int
    encoding: str | None  # None for compressed audio
    start: int  # of the samples, in bytes
    size: int | None  # of the samples, if the writer knew it


def parse_header(data: bytes | bytearray) -> WavHeader | None:
    """The header, or `None` until `data`, which starts as WAV, reaches the first sample."""
    at = 12
    form = None
    for _ in range(_MAX_CHUNKS):
        if at + 8 > len(data):
            return None
        tag, size = struct.unpack_from("<4sI", data, at)
        at += 8
        if tag == b"data":
            if form is None:
                raise MediaError("The WAV header is damaged: it does not give the sample format.")
            return WavHeader(*form, at, size if 0 < size < _PLACEHOLDER else None)
        if at + size > MAX_HEADER:
            raise MediaError(f"The WAV header is damaged, or longer than the limit of {MAX_HEADER} bytes.")
        if tag == b"fmt " and size >= 16 and at + size <= len(data):
            code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", data, at)
            if code == _EXTENSIBLE and size >= 26:
                (code,) = struct.unpack_from("<H", data, at + 24)
            form = rate, channels, _ENCODINGS.get((code, bits))
        at += size + size % 2
    raise MediaError("The WAV header is damaged: it never reaches the samples.")
