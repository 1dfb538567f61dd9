"""Whether an utterance goes on or ends, from the decoder's status and the speech activity.

The rules are data, in the interpreter's `EndpointPolicy`.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from lipwise.fusion.snr_limits import NOISY, WORDS_GET_LOST
from lipwise.search.endpoint import NEVER, Activity, DecoderStatus, EndpointPolicy, silence_limits
from lipwise.streaming.feature_pipeline import FeatureBlock
from lipwise.streaming.speech_activity import SpeechActivity

# In frames, and set by hand:
_SETTLED = 8  # of silence, before which the last word may yet change
_LIPS_PAUSE = 100  # that does not part two runs of a mouth's movement
_CONTEXT = 36  # of silence, after which a final pass has all the context that it uses


class Action(Enum):
    CONTINUE = auto()
    SPECULATE = auto()  # a final pass can begin, and stands unless speech resumes
    END = auto()


class Decision(NamedTuple):
    action: Action
    least_probability: float = 0.0  # of the speculative final, for it to end the utterance


class Endpointer:
    """Of one utterance. Frames count from the feature pipeline's origin."""

    _status: DecoderStatus

    def __init__(self, policy: EndpointPolicy, start: int) -> None:
        self.policy, self._speech = policy, SpeechActivity(start)
        self._rules, self.silence_limits = policy.rules, silence_limits(policy.rules)
        self._snr = -math.inf  # the highest since anything was said
        self.mouth = range(0)  # the last frames in which a face talked in noise
        self._origin = start  # of the decoder's frames
        self._known: Activity | None = None

    @property
    def is_idle(self) -> bool:
        """Nothing has been said, in the grammar or out of it."""
        return self._status.is_idle and self._activity().speech is None

    @property
    def onset(self) -> int | None:
        """Where the speech began that led up to the first word or, without one, up to the last speech.

        None if there was none, or noise may have hidden its beginning.
        """
        speech, spans = self._activity().speech, self._status.spans
        if (not spans and speech is None) or self._rules is self.policy.rules_in_noise:
            return None
        audible = self._speech.onset(self._origin + (spans[0].start if spans else speech or 0))
        return min(audible, self.mouth.start) if self.mouth else audible

    def watch(self, block: FeatureBlock) -> None:
        if block.talking and block.snr is not None and block.snr < NOISY:
            goes_on = self.mouth and block.start - self.mouth.stop < _LIPS_PAUSE
            self.mouth = range(self.mouth.start if goes_on else block.start, block.end)

    def listen(self, block: FeatureBlock, is_speech: np.ndarray) -> None:
        if block.snr is not None and self.policy.rules_in_noise:
            self._snr = block.snr if self._status.is_idle else max(self._snr, block.snr)
            rules = self.policy.rules_in_noise if self._snr < WORDS_GET_LOST else self.policy.rules
            if rules is not self._rules:
                self._rules, self.silence_limits = rules, silence_limits(rules)
        self._speech.record(block.start, is_speech & self.policy.minds_stray_speech, block.speech_powers)
        self._known = None

    def follow(self, status: DecoderStatus, origin: int) -> None:
        self._status, self._origin, self._known = status, origin, None

    def forget(self, before: int) -> None:
        self._speech.forget(before)
        self._known = None

    def cut(self, start: int) -> int | None:
        """The frame at which the utterance that began at `start` ends, if a rule says so."""
        activity = self._activity()
        cuts = (rule.cut(self._status, activity, start - self._origin) for rule in self._rules)
        return next((self._origin + cut for cut in cuts if cut is not None), None)

    def decide(self, block: FeatureBlock) -> Decision:
        """Whether to end early, if no rule has cut by the end of this block."""
        if not (silence := self.vad_silence(block)):
            return Decision(Action.CONTINUE)
        rule = self.policy.early([span.word for span in self._status.spans])
        if silence >= rule.frames:
            return Decision(Action.END, rule.least_probability)
        return Decision(Action.SPECULATE if silence >= _CONTEXT and rule.frames < NEVER else Action.CONTINUE)

    def vad_silence(self, block: FeatureBlock) -> int:
        """For how many frames since the last word there has surely been no speech. `block` is the last one.

        Frames that the decoder has yet to get count too, if they are quiet. In noise, a still mouth will do.
        """
        silence, spans = self._status.trailing_silence, self._status.spans
        if silence < _SETTLED or block.snr is None:
            return 0
        words = range(self._origin + spans[0].start, self._origin + spans[-1].end)
        if self._speech.is_quiet(words, block.end, block.powers_ahead) and not self._activity().mouth:
            return block.end - words.stop + len(block.powers_ahead)
        return silence if block.stopped else 0

    def _activity(self) -> Activity:
        status = self._status
        if self._known is None:
            self._known = self._speech.until(status.decoded, status.spans, self._origin)
        return self._known._replace(
            mouth=bool(self.mouth) and self.mouth.stop >= self._origin + status.decoded
        )
