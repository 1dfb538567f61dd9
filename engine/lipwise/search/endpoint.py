"""Endpoint rules: where to end an utterance, given the decoder's status. The first rule that fires wins."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from lipwise.language.grammar.graph import WordGraph
from lipwise.search.hypothesis import Span
from lipwise.units import Ints

NEVER = 2**30  # frames
LEAD_IN = 300  # frames of seeming silence kept before an utterance, in case they were speech; set by hand

# In frames, and set by hand from the lengths of stops and breaths in read speech:
_LOOK_BACK = 200  # the furthest that a cut lies behind the input
_SETTLED = 30  # a word's end this long ago is unlikely to move
_BREATH = 16  # the shortest pause that is surely no stop consonant
_LEAD = 25  # the most of a pause that goes to the next utterance
_HURRY = (0.4, 0.8)  # of the longest utterance: over this stretch, ever shorter pauses will do


class SentenceState(IntEnum):
    """Where the best token stands. All but the last are silences."""

    FINISHED = 0
    MAY_CONTINUE = 1
    UNFINISHED = 2
    IN_WORD = 3


@dataclass(frozen=True)
class DecoderStatus:
    """Of the best token, chosen without the grammar's final weights, which would force words out of silence.

    Frames count from the decoder's first.
    """

    accepted: int  # frames taken in
    decoded: int  # frames searched; fewer, if the decoder needs look-ahead
    spans: tuple[Span, ...]  # the finished words
    sentence: SentenceState
    has_path: bool = True  # False once no token is left
    score: float | None = None  # of its path, if that is a sum over the frames' weighted scores

    @property
    def is_idle(self) -> bool:
        """No word has begun."""
        return not self.spans and self.sentence != SentenceState.IN_WORD

    @property
    def trailing_silence(self) -> int:
        in_silence = self.spans and self.sentence != SentenceState.IN_WORD
        return self.decoded - self.spans[-1].end if in_silence else 0


class Activity(NamedTuple):
    """The speech in an utterance, whether or not the grammar has words for it."""

    speech: int | None = None  # the last frame of any
    talker: int | None = None  # the last frame of any that follows the words, and is as loud as they were
    nearby: int | None = None  # the same of any that is a little quieter, and so may be theirs or not
    mouth: bool = False  # a face in view is talking, in noise that may hide its words


class EndpointRule(Protocol):
    def cut(self, status: DecoderStatus, activity: Activity, start: int) -> int | None:
        """The frame at which the utterance that began at `start` ends, or None if it goes on."""


@dataclass(frozen=True)
class TrailingSilence:
    """This many frames without words, at this point of a sentence.

    Voices in the background do not delay it. A talker who goes on with something else, such as a correction,
    must have stopped for `after_talk`. A voice that may be either is heard out, but for twice that at most,
    since a word of it is too little to tell.
    """

    sentence: SentenceState
    frames: int
    after_talk: int = 0

    def cut(self, status: DecoderStatus, activity: Activity, start: int) -> int | None:
        fires = status.sentence == self.sentence and status.trailing_silence >= self.frames
        talking = activity.talker is not None and status.decoded - activity.talker < self.after_talk
        nearby = activity.nearby is not None and status.decoded - activity.nearby < self.after_talk // 4
        in_doubt = nearby and status.trailing_silence < 2 * self.after_talk
        return status.decoded if fires and not talking and not in_doubt else None


@dataclass(frozen=True)
class StraySpeech:
    """This many frames of silence, after speech in which no word was found."""

    frames: int

    def cut(self, status: DecoderStatus, activity: Activity, start: int) -> int | None:
        over = activity.speech is not None and status.decoded - activity.speech >= self.frames
        return status.decoded if over and status.is_idle else None


@dataclass(frozen=True)
class Pause:
    """For open vocabulary: the longest recent pause of `frames` or more. Near `limit`, shorter ones do."""

    frames: int
    limit: int

    def cut(self, status: DecoderStatus, activity: Activity, start: int) -> int | None:
        if not status.spans:
            return None
        length = status.decoded - status.spans[0].start
        if activity.mouth and length < _HURRY[0] * self.limit:
            return None
        shrinking = np.interp(length / self.limit, _HURRY, (self.frames, min(self.frames, _BREATH)))
        needed = shrinking if length < self.limit else 0
        earliest = status.decoded - min(_LOOK_BACK, self.limit // 2)
        gaps = [(size, cut) for size, cut in _gaps(status) if size >= needed and cut >= earliest]
        return max(gaps)[1] if gaps else None


@dataclass(frozen=True)
class MaxLength:
    """Whatever is being said. This is what bounds memory."""

    frames: int

    def cut(self, status: DecoderStatus, activity: Activity, start: int) -> int | None:
        began = max(status.spans[0].start, start) if status.spans else start + LEAD_IN
        return status.accepted if not status.is_idle and status.accepted - began >= self.frames else None


@dataclass(frozen=True)
class NoPath:
    """Every token has been pruned, so the search cannot go on."""

    def cut(self, status: DecoderStatus, activity: Activity, start: int) -> int | None:
        return None if status.has_path else max(status.decoded, start + 1)


@dataclass(frozen=True)
class VadSilence:
    """An early end: this many frames after the last word in which there has surely been no speech."""

    frames: int
    least_probability: float = 0.0  # of the final; a less likely one waits for the other rules


@dataclass(frozen=True)
class EndpointPolicy:
    rules: tuple[EndpointRule, ...]
    early: Callable[[Sequence[str]], VadSilence]  # given the words so far
    minds_stray_speech: bool = False  # speech for which the search has no words still makes an utterance
    rules_in_noise: tuple[EndpointRule, ...] = ()  # if they differ where the first pass may miss whole words


def silence_limits(rules: Iterable[EndpointRule]) -> Ints:
    """For each `SentenceState`, the silence at which a rule may fire.

    A decoder returns as soon as it has seen that much, so that the rules are asked at the exact frame.
    """
    limits = np.full(len(SentenceState), NEVER, np.int32)
    for rule in rules:
        if isinstance(rule, TrailingSilence):
            limits[rule.sentence] = min(limits[rule.sentence], rule.frames)
    return limits


NO_LIMITS = silence_limits(())


def sentence_states(graph: WordGraph) -> Ints:
    """The `SentenceState` of a silence at each state of the graph."""
    continues = {arc.source for arc in graph.arcs}
    states = np.full(graph.states, SentenceState.UNFINISHED, np.int32)
    for state in graph.finals:
        states[state] = SentenceState.MAY_CONTINUE if state in continues else SentenceState.FINISHED
    return states


def _gaps(status: DecoderStatus) -> Iterator[tuple[int, int]]:
    """Each gap after a word: its length, and where it would be cut."""
    last = status.spans[-1].end
    edges = [(word.end, following.start) for word, following in pairwise(status.spans)]
    for start, end in [*edges, (last, last + status.trailing_silence)]:
        if end - start >= _BREATH or start <= status.decoded - _SETTLED:
            yield end - start, end - min((end - start) // 2, _LEAD)
