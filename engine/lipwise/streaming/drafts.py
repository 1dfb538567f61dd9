"""One utterance's partials, for an interpreter that drafts them: when to revise, and what was promised."""

from collections.abc import Sequence
from dataclasses import replace

from lipwise.fusion.snr_limits import TWO_VOICES
from lipwise.interpret.interpreter import Draft
from lipwise.results import Result, Word
from lipwise.search.hypothesis import Span
from lipwise.streaming.feature_pipeline import FeatureBlock
from lipwise.units import Seconds, seconds_to_frames

# In frames, and chosen on the tuning halves of the dictation sets:
_FIRST = 60  # of speech before the first draft
_STOPPED = 40  # after the last word: a draft is due, unless a speculative final has begun
_PAUSE = 16  # a draft that had so many after the last word has heard it all


class Drafts:
    """The timing goes by the audio alone, so finals do not depend on the chunks."""

    def __init__(self) -> None:
        self.latest: Draft | None = None
        self._revised = 0  # frame
        self._preview: Result | None = None
        self._face_seen = self._face_talked = False

    @property
    def stable(self) -> tuple[Word, ...]:
        return self.latest.words[: self.latest.stable] if self.latest else ()

    @property
    def stable_until(self) -> Seconds:
        return self.stable[-1].end if self.stable else 0.0

    def watch(self, block: FeatureBlock) -> None:
        self._face_seen |= bool(block.video_quality.any())
        self._face_talked |= block.talking

    def may_promise(self, block: FeatureBlock, *, separates: bool) -> bool:
        """With a face, the final pass may read its lips, take out a second voice, or find it still.

        If it `separates` voices without one too, only noise holds words back.
        """
        is_clear = block.snr is not None and block.snr >= TWO_VOICES[1]
        if separates:
            return is_clear
        return not self._face_seen or (is_clear and self._face_talked and not block.still)

    def is_due(self, spans: Sequence[Span], end: int, period: Seconds) -> bool:
        """`spans` are the first pass's words, up to the frame `end`."""
        if not spans or spans[-1].end + _PAUSE <= self._revised:
            return False
        return end >= spans[-1].end + _STOPPED or end >= (
            self._revised + seconds_to_frames(period) if self.latest else spans[0].start + _FIRST
        )

    def accept(self, draft: Draft, end: int) -> None:
        self.latest, self._revised, self._preview = draft, end, None

    def preview(self, final: Result) -> bool:
        """Show a speculative final's words until the next draft. Returns whether they are news."""
        if final is self._preview or not (final.words and self._is_honoured(final)):
            return False
        self._preview = final
        return True

    def shown_in(self, partial: Result, *, only_stable: bool = False) -> Result:
        if (source := self._preview or self.latest) is None:
            return partial
        words = source.words[: len(self.stable) if only_stable else None]
        shown = [piece for piece in source.display_words if words and piece.end <= words[-1].end]
        return replace(
            partial,
            text=" ".join(word.word for word in words),
            words=tuple(replace(word, confidence=None, face=None) for word in words),
            display_words=tuple(replace(piece, confidence=None, face=None) for piece in shown),
            stable=len(self.stable),
        )

    def honoured_in(self, final: Result) -> Result:
        """A final pass that rejects the utterance cannot take back the stable words."""
        if self.latest is None or self._is_honoured(final):
            return final
        words, confidence = self.stable, min(word.confidence or 0.0 for word in self.stable)
        return replace(
            final,
            text=" ".join(word.word for word in words),
            words=words,
            display_words=tuple(piece for piece in self.latest.display_words if piece.end <= words[-1].end),
            stable=len(words),
            confidence=confidence,
            no_match=None,
            alternatives=(),
        )

    def _is_honoured(self, final: Result) -> bool:
        return [word.word for word in final.words[: len(self.stable)]] == [word.word for word in self.stable]
