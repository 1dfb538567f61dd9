"""Telling a file that was cut short from one that is merely short. FFmpeg reports neither."""

import os

from lipwise.errors import MediaError
from lipwise.media import wav
from lipwise.media.containers import Cursor, Demuxer
from lipwise.units import Seconds

_SLACK: Seconds = 0.25  # how far the packets may fall short of the stated duration; set by hand
_WINDOW = 1 << 16  # holds any Ogg page, and any ordinary WAV header
_STATE_THEIR_DURATION = {"aiff", "flac", "flv", "matroska", "mov"}  # for others it is an estimate


def is_truncated(file: Cursor, demuxer: Demuxer, end: Seconds | None) -> bool:
    """Whether the file was cut short. `end` is where its packets ended, if their timestamps are sound."""
    container = demuxer.container
    kind = container.format.name.partition(",")[0]
    if kind == "wav":
        return _wav_is_short(file)
    if kind == "ogg":
        return _ogg_ends_inside_a_page(file)
    used = [stream for stream in (demuxer.audio, demuxer.video) if stream is not None]
    # An MP3 has a start time only if it has the header that also counts its frames.
    if end is None or not (kind in _STATE_THEIR_DURATION or (kind == "mp3" and used[0].start_time)):
        return False
    if kind in ("matroska", "flv"):
        # The one duration covers subtitles and other tracks too, and counts from zero.
        if container.duration is None or len(used) < len(container.streams):
            return False
        return end < (container.duration - max(container.start_time or 0, 0)) / 1e6 - _SLACK
    return any(end < float((stream.duration or 0) * stream.time_base) - _SLACK for stream in used)


def _wav_is_short(file: Cursor) -> bool:
    try:
        header = wav.parse_header(file.read(_WINDOW))
    except MediaError:
        return False
    return header is not None and header.start + (header.size or 0) > file.seek(0, os.SEEK_END)


def _ogg_ends_inside_a_page(file: Cursor) -> bool:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _WINDOW))
    tail = file.read(_WINDOW)
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    if not page.startswith(b"OggS"):
        return False
    return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
