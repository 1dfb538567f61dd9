"""What a final says of the faces: which one was followed, and which said each word."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lipwise.acoustic.scored import ScoredUtterance
from lipwise.acoustic.utterance import Utterance
from lipwise.probabilities import expit
from lipwise.results import Result, Word
from lipwise.speaker.target import TargetSpeaker


def with_followed_face(result: Result, scored: ScoredUtterance) -> Result:
    if scored.speaker is None:
        return result
    probability = round(float(expit(scored.speaker.log_odds)), 3) if scored.faces else None
    return replace(result, face_seen=True, face=scored.speaker.face, face_match=probability)


def with_faces(result: Result, utterance: Utterance, people: Mapping[int, TargetSpeaker]) -> Result:
    """`people` are by the number of their face."""
    if not people:
        return result
    faces, probabilities = [*people], np.array([person.probabilities() for person in people.values()])

    def labelled(word: Word) -> Word:
        start = min(utterance.frame(word.start), utterance.frames - 1)
        shares = probabilities[:, start : max(utterance.frame(word.end), start + 1)].mean(axis=1)
        return replace(word, face=faces[int(shares.argmax())]) if shares.max() >= 0.5 else word

    words, shown = (tuple(map(labelled, listed)) for listed in (result.words, result.display_words))
    alternatives = tuple(
        replace(other, words=tuple(map(labelled, other.words))) for other in result.alternatives
    )
    return replace(result, words=words, display_words=shown, alternatives=alternatives)
