"""The gate: speech that is not the customer's gives no words, and the final says what was held back."""

from dataclasses import replace

import numpy as np

from lipwise.acoustic.search import UtteranceSearch
from lipwise.acoustic.utterance import Utterance
from lipwise.fusion.active_speaker import FaceMatch
from lipwise.interpret.interpreter import Interpreter
from lipwise.results import NoMatch, PassedOver, Result
from lipwise.speaker.known_voice import THE_CUSTOMER, KnownVoice

_PLAINLY_MATCHED = 1.0  # log odds, from which on a face outweighs what is known of its voice; set by hand


def reason_to_ignore(face: FaceMatch | None, voice: KnownVoice | None) -> NoMatch | None:
    """`voice` is that of the face or, without one, of the customer who has looked away."""
    if face is not None and face.still:
        return None if voice is not None and voice.odds() > THE_CUSTOMER else "still_face"
    is_matched = face is not None and face.log_odds > _PLAINLY_MATCHED
    return "other_voice" if voice is not None and not is_matched and voice.is_absent() else None


def held_back(
    result: Result, reason: NoMatch, utterance: Utterance, audio: UtteranceSearch, interpreter: Interpreter
) -> Result:
    speech = np.flatnonzero(audio.evidence.speech_posteriors > 0.9)
    if not len(speech):
        return replace(result, no_match=reason)
    start, end = utterance.time(int(speech[0])), utterance.time(int(speech[-1]) + 1)
    passed = PassedOver("background", start, end, interpreter.free_text(audio))
    return replace(result, no_match=reason, passed_over=(*result.passed_over, passed))
