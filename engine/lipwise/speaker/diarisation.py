"""Who said each word of a conversation: by voice, and by face where there is one.

An utterance is cut into the turns that best explain its words' voiceprints. Each turn then goes to the
likeliest of those who have spoken, or to somebody new. A label is never revised, so it can be given live.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.voiceprint import Speaker, Voiceprint, log_evidence, voiceprints
from lipwise.results import Result, Word
from lipwise.units import Doubles, Seconds

MOST_SPEAKERS = 32  # after which a new voice gets the label of the nearest
# In nats, and chosen on the tuning halves, in staged conversations:
_NEW = -1.5  # for a turn by somebody new
_CHANGE, _CHANGE_AT_PAUSE = -3.0, 0.0  # for a new turn: between two words, and after `_PAUSE`
_FACE = 8.0  # for each second that a face was matched to
_PAUSE: Seconds = 0.3
_TURN: Seconds = 6.0  # the most that a turn counts as
_MEMORY: Seconds = 60.0  # and that a speaker does

Speakers = tuple[Speaker, ...]


def with_speakers(result: Result, utterance: Utterance, known: Speakers) -> tuple[Result, Speakers]:
    """Speakers are numbered from 1, by their place among the `known`."""
    words, samples = result.words, utterance.samples
    if not words or samples is None:
        return result, known
    starts = [min(utterance.frame(word.start), utterance.frames - 1) for word in words]
    spans = [range(at, max(utterance.frame(w.end), at + 1)) for at, w in zip(starts, words, strict=True)]
    places, known = assigned(words, voiceprints(samples, spans), known, utterance.faces.keys())
    middles = np.array([(word.start + word.end) / 2 for word in words])

    def labelled(listed: Sequence[Word]) -> tuple[Word, ...]:
        nearest = (int(np.abs(middles - (word.start + word.end) / 2).argmin()) for word in listed)
        return tuple(replace(word, speaker=places[at] + 1) for word, at in zip(listed, nearest, strict=True))

    alternatives = tuple(replace(other, words=labelled(other.words)) for other in result.alternatives)
    shown = labelled(result.display_words)
    return replace(result, words=labelled(words), display_words=shown, alternatives=alternatives), known


def assigned(
    words: Sequence[Word], voices: Sequence[Voiceprint], known: Speakers, in_view: Collection[int]
) -> tuple[list[int], Speakers]:
    """Each word's place among the speakers, and what is known of them after it."""
    speakers, places = list(known), list[int]()
    for start, end in pairwise(_turn_edges(words, voices, known)):
        voice, face = sum(voices[start + 1 : end], voices[start]).at_most(_TURN), _face_of(words[start:end])
        seen = sum(word.end - word.start for word in words[start:end] if word.face == face)
        odds = [
            voice.odds_of_same(speaker.voice) + _FACE * seen * _agreement(face, speaker, in_view)
            for speaker in speakers
        ]
        place = int(np.argmax([*odds, _NEW if len(speakers) < MOST_SPEAKERS else -np.inf]))
        if place == len(speakers):
            speakers.append(Speaker(voice, face))
        else:
            old = speakers[place]
            pooled = (old.voice.at_most(_MEMORY) if old.voice.seconds > _MEMORY / 2 else old.voice) + voice
            keeps_face = face is None or old.face in in_view  # a person may come back under a new number
            speakers[place] = Speaker(pooled, old.face if keeps_face else face)
        places += [place] * (end - start)
    return places, tuple(speakers)


def _turn_edges(words: Sequence[Word], voices: Sequence[Voiceprint], known: Speakers) -> list[int]:
    """By dynamic programming over where the last turn began."""
    totals, seconds = _running([v.total for v in voices]), _running([v.seconds for v in voices])
    faces = [*{word.face for word in words} - {None}, -1]
    by_face = _running([[(word.end - word.start) * (word.face == face) for face in faces] for word in words])
    pauses = [_PAUSE, *(following.start - word.end for word, following in pairwise(words))]
    changes = np.interp(pauses, (0, _PAUSE), (_CHANGE, _CHANGE_AT_PAUSE))
    best, began = np.zeros(len(words) + 1), np.zeros(len(words) + 1, int)
    for end in range(1, len(words) + 1):
        total, length, seen = (sums[end] - sums[:end] for sums in (totals, seconds, by_face))
        as_known = (
            log_evidence(total + voice.total, length + voice.seconds)
            - log_evidence(voice.total, voice.seconds)
            for voice in (speaker.voice for speaker in known)
        )
        fits = np.max([log_evidence(total, length), *as_known], axis=0)
        scores = best[:end] + changes[:end] + fits + _FACE * seen.max(axis=1)
        best[end], began[end] = scores.max(), scores.argmax()
    edges = [len(words)]
    while edges[-1]:
        edges.append(int(began[edges[-1]]))
    return edges[::-1]


def _running(values: Sequence[object]) -> Doubles:
    """Sums of the first none, one, two and so on."""
    sums = np.cumsum(np.array(values, np.float64), axis=0)
    return np.concatenate([np.zeros_like(sums[:1]), sums])


def _face_of(words: Sequence[Word]) -> int | None:
    """The one that said most of them."""
    seconds = dict[int | None, float]()
    for word in words:
        seconds[word.face] = seconds.get(word.face, 0.0) + word.end - word.start
    return max(seconds, key=seconds.__getitem__)


def _agreement(face: int | None, speaker: Speaker, in_view: Collection[int]) -> int:
    """One if the face is that speaker's, and minus one if the speaker is in view beside it."""
    if face is None:
        return 0
    return 1 if face == speaker.face else -(speaker.face in in_view)
