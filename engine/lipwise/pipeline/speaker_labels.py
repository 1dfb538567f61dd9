"""What a final says of the faces: which one was followed, and who said each word."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from lipwise.fusion.active_speaker import FaceMatch
from lipwise.pipeline.scored_utterance import ScoredUtterance
from lipwise.pipeline.utterance import Utterance
from lipwise.results import Result, Word
from lipwise.units import frame_centres


def with_followed_face(result: Result, scored: ScoredUtterance) -> Result:
    if scored.speaker is None:
        return result
    chance = round(float(expit(scored.speaker.log_odds)), 3) if scored.faces else None
    return replace(result, face=scored.speaker.face, face_match=chance)


def with_speakers(result: Result, utterance: Utterance, faces: Sequence[FaceMatch]) -> Result:
    if not faces:
        return result
    chances = np.array([_chances(face, utterance.frames) for face in faces])

    def labelled(word: Word) -> Word:
        start = min(utterance.frame(word.start), utterance.frames - 1)
        own = chances[:, start : max(utterance.frame(word.end), start + 1)].mean(axis=1)
        return replace(word, face=faces[int(own.argmax())].face) if own.max() >= 0.5 else word

    words, shown = (tuple(map(labelled, own)) for own in (result.words, result.display_words))
    alternatives = tuple(replace(own, words=tuple(map(labelled, own.words))) for own in result.alternatives)
    return replace(result, words=words, display_words=shown, alternatives=alternatives)


def _chances(match: FaceMatch, frames: int) -> np.ndarray:
    """That each frame's sound is this face's. One that is out of the picture is not credited."""
    present = match.lips.presence(frame_centres(0, frames))
    return present * (not match.still) * (expit(match.log_odds) if match.speaking is None else match.speaking)
