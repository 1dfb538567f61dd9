"""Where there has been speech in an utterance, and how loud, whether or not the grammar has words for it."""

from collections.abc import Sequence

import numpy as np

from lipwise.search.endpoint import Activity
from lipwise.search.hypothesis import Span
from lipwise.speaker.target import NEARBY, NO_LONGER_AWAITED
from lipwise.speaker.voice import loudness
from lipwise.units import Decibels, Floats

# In frames, and set by hand:
_WINDOW, _ENOUGH = 20, 12  # speech is a window in which so many frames are
_ONE_RUN = 100  # pauses shorter than this do not part speech from the words that follow it
_ECHO, _SYLLABLE = 6, 6
_QUIET: Decibels = 18.0  # below the words


class SpeechActivity:
    """Frames count from the feature pipeline's origin."""

    def __init__(self, start: int) -> None:
        self._start = start
        self._is_speech, self._powers = np.zeros(0, bool), np.zeros(0, np.float32)

    def record(self, start: int, is_speech: np.ndarray, powers: Floats) -> None:
        """What was recorded from `start` on before is replaced."""
        skip, kept = max(self._start - start, 0), max(start - self._start, 0)
        self._is_speech = np.concatenate([self._is_speech[:kept], is_speech[skip:]])
        self._powers = np.concatenate([self._powers[:kept], powers[skip:]])

    def forget(self, before: int) -> None:
        gone, self._start = before - self._start, before
        self._is_speech, self._powers = self._is_speech[gone:], self._powers[gone:]

    def until(self, end: int, words: Sequence[Span], origin: int) -> Activity:
        """`end`, the words' times and the result all count from `origin`."""
        shift = origin - self._start
        speech = self._speech(0, end + shift)
        if not len(speech):
            return Activity()
        after = speech[speech >= words[-1].end + shift + _WINDOW] if words else speech[:0]
        if not len(after):
            return Activity(int(speech[-1]) - shift)
        level = loudness(self._powers[max(words[0].start + shift, 0) : max(words[-1].end + shift, 1)])
        powers = np.convolve(self._powers, np.ones(_WINDOW) / _WINDOW)[after]
        loud = (
            after[powers >= 10 ** ((level - below) / 10)] - shift for below in (NO_LONGER_AWAITED, NEARBY)
        )
        talker, nearby = (int(frames[-1]) if len(frames) else None for frames in loud)
        return Activity(int(speech[-1]) - shift, talker, nearby)

    def is_quiet(self, words: range, end: int, ahead: Floats) -> bool:
        """Whether there is no voice from soon after these frames up to `end`, or `ahead` of that."""
        spoken = self._powers[max(words.start - self._start, 0) : max(words.stop - self._start, 1)]
        after = np.concatenate([self._powers[max(words.stop - self._start, 0) : end - self._start], ahead])[
            _ECHO:
        ]
        if len(after) < _SYLLABLE:
            return False
        loudest = np.convolve(after, np.ones(_SYLLABLE) / _SYLLABLE, "valid").max()
        return bool(loudest < 10 ** ((loudness(spoken) - _QUIET) / 10))

    def onset(self, frame: int) -> int:
        """Where the speech began that leads up to `frame`."""
        speech = np.append(self._speech(0, frame - self._start) + self._start - _WINDOW, frame)
        breaks = np.flatnonzero(np.diff(speech) > _ONE_RUN)
        return int(speech[breaks[-1] + 1 if len(breaks) else 0])

    def _speech(self, start: int, end: int) -> np.ndarray:
        """The last frame of each window of speech."""
        flags = self._is_speech[start : max(end, 0)]
        if not flags.any():
            return np.zeros(0, np.int64)
        return np.flatnonzero(np.convolve(flags, np.ones(_WINDOW, np.int32))[: len(flags)] >= _ENOUGH)
