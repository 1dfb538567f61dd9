"""When a source's sound should be checked for a wrong sample rate. The check itself is in `wrong_rate`."""

from collections.abc import Callable

from lipwise.fusion.snr_limits import LOUD_NOISE
from lipwise.fusion.stream_weights import estimate_snr
from lipwise.units import Frames

# Set by hand. A check costs as much as a final pass, so after these many the rate is taken on trust.
_UTTERANCES, _STRETCHES = 5, 3
_SHORTEST, _LONGEST = 100, 1600  # frames: a command that is six times too slow lasts about the latter


class RateWatch:
    """Speech that is far too slow does not start an utterance, so loud idle stretches are checked too."""

    def __init__(self, has_audio: bool) -> None:
        self._utterances, self._stretches = (_UTTERANCES, _STRETCHES) if has_audio else (0, 0)
        self.idle_since = 0  # frame

    @property
    def in_doubt(self) -> bool:
        return self._utterances > 0

    def needs(self, start: int) -> int:
        """The first frame to keep, if the first pass needs those from `start` on."""
        return min(start, self.idle_since) if self.in_doubt and self._stretches else start

    def checked(self, speed: float | None) -> None:
        """An utterance's verdict. A rate that is wrong stays in doubt, so that every final says so."""
        if speed is None or speed == 1:
            self._utterances = 0 if speed else self._utterances - 1

    def idle_stretch(
        self, read_powers: Callable[[int, int], Frames], end: int, *, last: bool
    ) -> range | None:
        """The frames up to `end` that are due for a check, if any."""
        start = self.idle_since
        if not self.in_doubt or not self._stretches or end - start < (_SHORTEST if last else _LONGEST):
            return None
        powers, self.idle_since = read_powers(start, end), end
        if estimate_snr(powers) < LOUD_NOISE:
            return None
        onset = start + int((powers[:, 0] > powers[:, 0].max() / 100).argmax())
        if not last and onset - start > _LONGEST // 4:
            self.idle_since = onset  # most of it is still to come
            return None
        self._stretches -= 1
        return range(start, end)
