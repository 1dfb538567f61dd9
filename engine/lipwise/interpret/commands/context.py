"""A sentence that a pause has spread over two utterances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.search import fits
from lipwise.interpret.commands.candidates import candidate_of
from lipwise.interpret.commands.comparison import compare
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.interpret.commands.passed_over import OtherSpeech
from lipwise.interpret.commands.ranker import rank
from lipwise.interpret.commands.result import Sentence
from lipwise.interpret.commands.retraction import Answer
from lipwise.interpret.interpreter import Turn
from lipwise.language.grammar.graph import WILDCARD, WordGraph
from lipwise.language.grammar.sources import slot_parts
from lipwise.results import Alternative, Result, Word
from lipwise.units import Seconds

# Set by hand:
_ORDER = 3  # words: after fewer, what comes next is more likely another answer than their rest
_LONGEST_HESITATION: Seconds = 6.0  # after an unfinished sentence, within which it may go on


@dataclass(frozen=True)
class LastTurn:
    end: Seconds  # of its last word
    answer: Answer | None  # if it had a match
    is_open: bool  # its sentence could have gone on
    beginning: tuple[Word, ...] = ()  # its words, if they were not yet a sentence

    def goes_on_in(self, turn: Turn) -> bool:
        return self.is_open and turn.utterance.start - self.end < _LONGEST_HESITATION


def last_turn(turn: Turn, transcript: OpenTranscript, result: Result) -> LastTurn | None:
    if result.text:
        said, graph = [word.word for word in result.words], turn.search.config.compiled.grammar.graph
        return LastTurn(
            max(word.end for word in result.words),
            Answer.of(turn, result),
            len(said) >= _ORDER and graph.continues(said),
        )
    beginning = _unfinished_words(turn, transcript)
    return LastTurn(beginning[-1].end, None, True, beginning) if beginning else None


def may_be_a_rest(graph: WordGraph, last: LastTurn, words: Sequence[str]) -> bool:
    """Whether the words may be forced on the end of the last sentence, as "mocha" is on "lots of sugar"."""
    loops = graph.accepts([*words, *words])  # as digits do, whose rest is a sentence too
    return not loops and not (
        last.beginning and graph.accepts([*(word.word for word in last.beginning), *words])
    )


def with_beginning(result: Result, beginning: Sequence[Word], config: DecodeConfig) -> Result:
    """A sentence that goes on from an unfinished one is the rest of that, not an order by itself."""
    words, grammar = (*beginning, *result.words), config.compiled.grammar
    said = [word.word for word in words]
    if (
        not beginning
        or not grammar.graph.accepts(said)
        or said[len(beginning) :][: len(beginning)] == said[: len(beginning)]
    ):
        return result
    probabilities = {
        slot: round(
            math.prod(word.confidence or 0 for part in parts for word in words[part.start : part.end]), 3
        )
        for slot, parts in slot_parts(grammar, said).items()
    }
    confidence = min(result.confidence or 0, math.prod(probabilities.values()))
    if confidence < config.options.reject_below:
        return replace(
            result,
            text="",
            words=(),
            slots={},
            slot_confidences={},
            alternatives=(),
            confidence=round(confidence, 3),
            no_match="out_of_grammar",
            heard=" ".join(said),
        )
    whole = Alternative(" ".join(said), 1.0, words, grammar.slots(said))
    return replace(
        result,
        text=whole.text,
        start=beginning[0].start,
        words=words,
        slots=whole.slots,
        slot_confidences=probabilities,
        confidence=round(confidence, 3),
        alternatives=(whole,)[: config.options.alternatives],
    )


def _unfinished_words(turn: Turn, transcript: OpenTranscript) -> tuple[Word, ...]:
    """The words of an utterance that is nothing but the beginning of a sentence."""
    search, found = turn.search, turn.search.beginning()
    grammar = search.config.compiled.grammar
    if (
        found is None
        or not fits(found)
        or grammar.graph.accepts(found.best.words)
        or WILDCARD in found.best.words
    ):
        return ()
    candidate = candidate_of(
        grammar, OtherSpeech(turn, transcript), found, compare(search, transcript, found)
    )
    ranked = rank(search.config.tuning, candidate, strict=search.config.options.strict)
    return (
        () if math.prod(ranked.ignorable) < 0.5 else Sentence(turn, transcript, ranked).alternative(1.0).words
    )
