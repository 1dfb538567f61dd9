"""Each sentence that an utterance may hold, with all the evidence for and against it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lipwise.acoustic.scored import spliced
from lipwise.acoustic.search import DecodeResult, UtteranceSearch
from lipwise.interpret.commands.comparison import Comparison, add_forced_scores, compare, sounds_the_same
from lipwise.interpret.commands.corrections import Correction, find_correction
from lipwise.interpret.commands.excerpts import add_excerpt_scores
from lipwise.interpret.commands.hypotheses import first_hypothesis, other_hypotheses, transcribed_hypothesis
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.interpret.commands.passed_over import OtherSpeech, Segment
from lipwise.interpret.interpreter import Turn
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.sources import Grammar, slot_parts
from lipwise.units import HOP

_HOPELESS = -1.0  # the mean of `verified`, below which a sentence gets no second look; set by hand
_RESCORED = 4  # sentences, those that fit best, that the speech model scores
_HEARD_AGAIN = 2  # and that it hears by themselves
_HOMOPHONES = 2000  # words in a grammar, up to which a transcript's are looked up by their sound


@dataclass(frozen=True)
class Candidate:
    decoded: DecodeResult
    comparison: Comparison
    segments: list[Segment]
    in_slots: frozenset[int]  # the places of the words that fill them
    posterior: float  # of its meaning, in the search's N-best list
    correction: Correction | None = None  # if so, frames count along the correction's

    @property
    def meaningful(self) -> frozenset[int]:
        """The places of the words in slots or, in a sentence that has none, of all."""
        return self.in_slots or frozenset(range(len(self.decoded.best.spans)))

    @property
    def features(self) -> dict[str, float]:
        return self.decoded.features | self.comparison.features | {"has_slots": float(bool(self.in_slots))}

    @property
    def word_features(self) -> list[dict[str, float]]:
        pairs = zip(self.decoded.word_features[0], self.comparison.word_features, strict=True)
        return [
            self.features | acoustic | compared | {"in_slot": float(at in self.in_slots)}
            for at, (acoustic, compared) in enumerate(pairs)
        ]

    def frame(self, frame: int) -> int:
        """In the utterance."""
        return frame if self.correction is None else int(self.correction.frames[frame])


def find_candidates(turn: Turn, transcript: OpenTranscript, *, retracts: bool = False) -> list[Candidate]:
    search, other_speech, as_listed = turn.search, OtherSpeech(turn, transcript), _speller(turn.search)
    best, pairs = first_hypothesis(turn), list[tuple[DecodeResult, Comparison]]()

    def add(decoded: DecodeResult | None) -> None:
        if decoded is not None and not any(_is_same(decoded, known) for known, _ in pairs):
            decoded = replace(
                decoded, features=decoded.features | {"padded": float(turn.utterance.margin > 0)}
            )
            pairs.append((decoded, compare(search, transcript, decoded)))

    add(best)
    for decoded in other_hypotheses(turn, *pairs[0]) if pairs else ():
        add(decoded if decoded and _fit(decoded) > _HOPELESS else None)
    add(transcribed_hypothesis(turn, transcript, best, as_listed))
    pairs[1:] = sorted(pairs[1:], key=lambda pair: -_fit(pair[0]))[: _RESCORED - 1]
    add_forced_scores(transcript, pairs)
    add_excerpt_scores(search, transcript, pairs[:_HEARD_AGAIN])
    grammar = search.config.compiled.grammar
    candidates = [candidate_of(grammar, other_speech, *pair) for pair in pairs]
    correction = (
        None
        if search.config.options.strict
        else find_correction(transcript, grammar, as_listed, turn.utterance.frames, retracts=retracts)
    )
    return candidates + ([] if correction is None else _corrected(turn, transcript, correction))


def candidate_of(
    grammar: Grammar, other_speech: OtherSpeech, decoded: DecodeResult, comparison: Comparison
) -> Candidate:
    words, meanings = decoded.best.words, [grammar.slots(h.words) or h.words for h in decoded.nbest]
    posterior = sum(
        float(p) for p, meaning in zip(decoded.posteriors, meanings, strict=True) if meaning == meanings[0]
    )
    parts = (part for listed in slot_parts(grammar, words).values() for part in listed)
    in_slots = frozenset(at for part in parts for at in range(part.start, part.end))
    return Candidate(
        decoded, comparison, other_speech.segments(decoded, comparison.extra), in_slots, posterior
    )


def _corrected(turn: Turn, transcript: OpenTranscript, correction: Correction) -> list[Candidate]:
    """The correction counts if the search, too, finds its sentence in the frames that are left."""
    frames, utterance = correction.frames, turn.utterance
    assert utterance.samples is not None and utterance.powers is not None
    search = UtteranceSearch(turn.search.scorer, spliced(turn.search.scored, frames))
    if turn.prompt[frames].any() or (decoded := search.best()) is None:
        return []
    grammar, words = search.config.compiled.grammar, decoded.best.words
    if WILDCARD in words or (grammar.slots(words) or words) != (
        grammar.slots(correction.words) or correction.words
    ):
        return []
    samples, rest = utterance.samples.reshape(-1, HOP)[frames].ravel(), transcript.spliced(frames)
    utterance = replace(utterance, frames=len(frames), samples=samples, powers=utterance.powers[frames])
    other_speech = OtherSpeech(Turn(utterance, search, turn.result, turn.prompt[frames]), rest)
    return [
        replace(
            candidate_of(grammar, other_speech, decoded, compare(search, rest, decoded)),
            correction=correction,
        )
    ]


def _speller(search: UtteranceSearch) -> Callable[[str], str]:
    """From a transcript's word to the grammar's that is spelt or said the same, if there is one."""
    words, aligner = search.config.compiled.vocabulary, search.scorer.aligner

    def as_listed(word: str) -> str:
        if word in words or len(words) > _HOMOPHONES:
            return words.get(word, word)
        return next((listed for listed in words.values() if sounds_the_same(aligner, listed, [word])), word)

    return as_listed


def _fit(decoded: DecodeResult) -> float:
    return float(np.mean([word["verified"] for word in decoded.word_features[0]]))


def _is_same(one: DecodeResult, other: DecodeResult) -> bool:
    pairs = zip(one.best.spans, other.best.spans, strict=False)
    return one.best.words == other.best.words and all(a.start < b.end and b.start < a.end for a, b in pairs)
