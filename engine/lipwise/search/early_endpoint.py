"""Ending an utterance before its silence has run out, when that silence is beyond doubt."""

from dataclasses import dataclass

from lipwise.search.endpoint import NEVER, SentenceState

# In frames, and set by hand: what comes off the waits of the ordinary rules.
_FINISHED, _MAY_CONTINUE, _DICTATION = 21, 10, 30
_LEAST = 10
_DRAFT = 36  # of silence, after which a final pass has all the context that it uses


@dataclass(frozen=True)
class EarlyEndpoint:
    """Frames of plain silence after the last word."""

    end: int
    must_be_sure: bool = True  # otherwise even a doubtful final is given then

    @property
    def draft(self) -> int:
        """When the final pass can begin."""
        return min(self.end, _DRAFT) if self.end < NEVER else NEVER


def early_endpoint(sentence: SentenceState, end_silence: int, *, free_text: bool) -> EarlyEndpoint:
    if free_text:
        return EarlyEndpoint(max(2 * end_silence - _DICTATION, _LEAST), must_be_sure=False)
    waits = {
        SentenceState.FINISHED: end_silence - _FINISHED,
        SentenceState.MAY_CONTINUE: 2 * end_silence - _MAY_CONTINUE,
    }
    return EarlyEndpoint(max(waits.get(sentence, NEVER), _LEAST))
