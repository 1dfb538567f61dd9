"""The customer's voice, learned while their face speaks. It tells them from others when the face cannot."""

from dataclasses import replace

import numpy as np

from lipwise.acoustic.search import UtteranceSearch
from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.talker import Talker
from lipwise.adaptation.voiceprint import WINDOW, Voiceprint, voiceprint
from lipwise.fusion import snr_limits
from lipwise.fusion.active_speaker import FaceMatch
from lipwise.probabilities import expit
from lipwise.results import Result
from lipwise.speaker.target import TargetSpeaker
from lipwise.units import Floats, Seconds

ABSENCE: Seconds = 8.0  # of the face, after which its voice is forgotten; set by hand
# Chosen on the tuning halves:
SOMEBODY_ELSE, THE_CUSTOMER = -11.0, 6.0  # log odds, that no talker and 0.3% of others got past
_LEAST = 50  # frames of speech, from which a voice is learned or judged
_ENOUGH: Seconds = 8.0  # after which no more is learned
_TURN: Seconds = 6.0  # the most that an utterance counts as
_MATCHED = 0.9  # the least `face_match` of speech that is learned


class KnownVoice(TargetSpeaker):
    """The wanted person has this voice, and perhaps a face in view."""

    def __init__(
        self, voice: Voiceprint, utterance: Utterance, audio: UtteranceSearch, face: TargetSpeaker | None
    ) -> None:
        self._voice, self._samples, self._face = voice, utterance.samples, face
        is_audible = (audio.scored.snr or 0.0) >= snr_limits.VOICE_CAN_BE_TOLD
        self._speech = (audio.evidence.speech_posteriors > 0.5) & is_audible

    def odds(self, start: int = 0, end: int | None = None) -> float:
        """That the speech in these frames is theirs. Zero if there is too little, or too much noise."""
        frames = start + np.flatnonzero(self._speech[start:end])
        if len(frames) < _LEAST or self._samples is None:
            return 0.0
        return self._voice.odds_of_same(voiceprint(self._samples, frames).at_most(_TURN))

    def is_absent(self) -> bool:
        """Whether all of the utterance is somebody else's. An answer may be a small part of it."""
        starts = range(0, len(self._speech), WINDOW // 2)
        return self.odds() < SOMEBODY_ELSE and all(self.odds(at, at + WINDOW) < 1 for at in starts)

    def probabilities(self) -> Floats:
        odds = [self.odds(at, at + WINDOW) for at in range(0, len(self._speech), WINDOW)]
        return expit(np.array(odds, np.float32)).repeat(WINDOW)[: len(self._speech)]

    def is_silent(self, start: int, end: int) -> bool:
        return bool(self._face and self._face.is_silent(start, end)) or self.odds(start, end) < SOMEBODY_ELSE


def known_voice(
    talker: Talker,
    utterance: Utterance,
    audio: UtteranceSearch,
    match: FaceMatch | None,
    face: TargetSpeaker | None,
) -> KnownVoice | None:
    """None if no voice has been learned, or the face that is followed is another person's."""
    if talker.voice is None or (match is not None and match.face != talker.face):
        return None
    return KnownVoice(talker.voice, utterance, audio, face)


def with_voice(talker: Talker, utterance: Utterance, result: Result) -> Talker:
    """From the words that the talker's face surely said."""
    is_clear = (result.face_match or 0) >= _MATCHED and (result.snr or 0) >= snr_limits.VOICE_CAN_BE_TOLD
    if not is_clear or utterance.samples is None or (talker.voice and talker.voice.seconds >= _ENOUGH):
        return talker
    spoken = np.zeros(utterance.frames, bool)
    for word in result.words:
        spoken[utterance.frame(word.start) : utterance.frame(word.end)] = word.face == talker.face
    if spoken.sum() < _LEAST:
        return talker
    heard = voiceprint(utterance.samples, np.flatnonzero(spoken)).at_most(_TURN)
    return replace(talker, voice=heard if talker.voice is None else talker.voice + heard)
