"""From the sentence that was found to what a final says of it: words, slots and confidences, or why not."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lipwise.fusion.confidence import GENERAL_CORRECTNESS, logistic
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.slots import slot_values
from lipwise.language.grammar.sources import slot_parts
from lipwise.pipeline.commands import Command
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.decode_result import UtteranceSearch
from lipwise.pipeline.free_text import FreeText, as_text, without_courtesies
from lipwise.pipeline.passed_over import fits, garbage_runs
from lipwise.pipeline.utterance import Utterance
from lipwise.results import Alternative, PassedOver, Result, Word
from lipwise.search.hypothesis import Hypothesis

_SURE = 0.8  # the least confidence of a slot that a final without a match vouches for; set by hand
_SEVERAL, _MOSTLY_THERE = 4, 0.35  # words, and their mean confidence; set by hand
_AFTER_A_PAUSE = 7  # a power that takes a chance of 0.9 to one half; set by hand
_NEAR = 0.6  # the share of a sentence's words that must fit, for it to be nearly what was said


class Sentence:
    """A hypothesis with its confidences. The wildcards' text is filled in."""

    def __init__(
        self,
        config: DecodeConfig,
        hypothesis: Hypothesis,
        features: Sequence[dict[str, float]],
        utterance: Utterance,
        free: FreeText,
    ) -> None:
        self.spans, self.parts = hypothesis.spans, slot_parts(config.compiled.grammar, hypothesis.words)
        self.chances = [logistic(config.tuning.correctness or GENERAL_CORRECTNESS, own) for own in features]
        self.words: list[list[Word]] = []  # for each span
        self.unfilled = False  # a wildcard found no words
        for is_free, run in groupby(range(len(self.spans)), key=lambda at: self.spans[at].word == WILDCARD):
            places = list(run)
            if is_free:
                self._fill(places[0], places[-1] + 1, utterance, free)
                continue
            for at in places:
                word, start, end = self.spans[at]
                self.words.append(
                    [Word(word, utterance.time(start), utterance.time(end), round(self.chances[at], 3))]
                )

    @property
    def slot_confidences(self) -> dict[str, float]:
        return {
            slot: math.prod(self.chances[at] for part in parts for at in range(part.start, part.end))
            for slot, parts in self.parts.items()
        }

    def alternative(self, confidence: float) -> Alternative:
        words = tuple(word for own in self.words for word in own)
        slots = slot_values(self.parts, [" ".join(word.word for word in own) for own in self.words])
        return Alternative(" ".join(word.word for word in words), round(confidence, 3), words, slots)

    def _fill(self, first: int, last: int, utterance: Utterance, free: FreeText) -> None:
        """The decoder gives no times, so the words share the wildcard's by their lengths."""
        tokens, start, end = (
            free.in_place_of(self.spans, first, last),
            self.spans[first].start,
            self.spans[last - 1].end,
        )
        edges = np.cumsum([0, *(len(token.text) for token in tokens)])
        times = [utterance.time(start + int((end - start) * edge / max(edges[-1], 1))) for edge in edges]
        words = [
            Word(t.text, times[n], times[n + 1], round(math.exp(t.log_probability), 3))
            for n, t in enumerate(tokens)
        ]
        self.words += [words, *([] for _ in range(last - first - 1))]
        self.chances[first:last] = [1.0] * (last - first)
        self.unfilled |= not words


def command_result(result: Result, search: UtteranceSearch, utterance: Utterance, command: Command) -> Result:
    """`result` has what is known of the utterance already."""
    config, decoded = search.config, command.decoded
    free = FreeText(config.transcriber, utterance.samples, search.evidence.speech_posteriors)
    best = Sentence(config, decoded.best, decoded.word_features[0], utterance, free)
    doubted = utterance.follows and _may_be_a_rest(config, utterance, command)
    said = 0.0 if best.unfilled else command.acceptance ** (_AFTER_A_PAUSE if doubted else 1)
    confidence = min(said, _rightness(config, command, best)) * command.harmless
    result = replace(result, confidence=round(confidence, 3), audio_weight=round(decoded.audio_weight, 3))
    if confidence < config.options.reject_below:
        return _without_match(result, command, best, utterance, free)
    rows = zip(decoded.nbest[1:], decoded.word_features[1:], decoded.posteriors[1:], strict=False)
    found = [best.alternative(float(decoded.posteriors[0]))]
    found += [
        Sentence(config, own, features, utterance, free).alternative(float(p))
        for own, features, p in rows
        if own.spans
    ]
    texts = list({alternative.text: alternative for alternative in reversed(found)}.values())
    return replace(
        result,
        text=found[0].text,
        words=found[0].words,
        slots=found[0].slots,
        slot_confidences=_reported(best, command),
        alternatives=tuple(sorted(texts, key=found.index)[: config.options.alternatives]),
        passed_over=_passed_over(command, utterance, free),
    )


def unfinished_words(search: UtteranceSearch, utterance: Utterance) -> tuple[Word, ...]:
    """The words of an utterance that is nothing but the beginning of a sentence."""
    found, config = search.beginning(), search.config
    if found is None or not fits(found) or config.compiled.grammar.graph.accepts(found.best.words):
        return ()
    if WILDCARD in found.best.words or garbage_runs(found.alignment, search.evidence.is_speech):
        return ()
    sentence = Sentence(
        config, found.best, found.word_features[0], utterance, FreeText(None, None, np.zeros(0, np.float32))
    )
    return sentence.alternative(1.0).words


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
    chances = {
        slot: round(
            math.prod(word.confidence or 0 for part in parts for word in words[part.start : part.end]), 3
        )
        for slot, parts in slot_parts(grammar, said).items()
    }
    confidence = min(result.confidence or 0, math.prod(chances.values()))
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
        slot_confidences=chances,
        confidence=round(confidence, 3),
        alternatives=(whole,)[: config.options.alternatives],
    )


def _may_be_a_rest(config: DecodeConfig, utterance: Utterance, command: Command) -> bool:
    """Whether the words may be forced on the end of the last sentence, as "mocha" is on "lots of sugar"."""
    words = command.decoded.best.words
    joined = [*(word.word for word in utterance.unfinished), *words]
    graph = config.compiled.grammar.graph
    loops = graph.accepts([*words, *words])  # as digits do, whose rest is a sentence too
    return not loops and not (utterance.unfinished and graph.accepts(joined))


def _rightness(config: DecodeConfig, command: Command, best: Sentence) -> float:
    """The chance that exactly these slots were meant. Without slots, the likely share of right words.

    A longer sentence often has some doubtful word, and in loud noise nearly always. It still gets one half,
    and so passes the default threshold and no higher one, since the slots' own confidences say what to ask
    for again.
    """
    if not best.parts:
        return float(np.mean(best.chances))
    decoded, grammar = command.decoded, config.compiled.grammar
    slots = [grammar.slots(hypothesis.words) for hypothesis in decoded.nbest]
    unrivalled = sum(float(p) for p, own in zip(decoded.posteriors, slots, strict=True) if own == slots[0])
    exact = min(math.prod(best.slot_confidences.values()), unrivalled)
    if len(best.chances) < _SEVERAL:
        return exact
    return max(exact, 0.5 * min(float(np.mean(best.chances)) / _MOSTLY_THERE, 1))


def _reported(sentence: Sentence, command: Command) -> dict[str, float]:
    """A wildcard's slot is as sure as the decoder was of its words. Words that were passed over beside a
    slot may have negated or changed it."""
    chances, spans = sentence.slot_confidences, sentence.spans
    for slot, parts in sentence.parts.items():
        places = [at for part in parts for at in range(part.start, part.end)]
        free = (word for at in places if spans[at].word == WILDCARD for word in sentence.words[at])
        chances[slot] *= math.prod(word.confidence or 0 for word in free)
        for own in command.passed_over:
            following = sum(span.end <= own.start for span in spans)
            chances[slot] *= own.harmless if following in places or following - 1 in places else 1
    return {slot: round(chance, 3) for slot, chance in chances.items()}


def _passed_over(command: Command, utterance: Utterance, free: FreeText) -> tuple[PassedOver, ...]:
    return tuple(
        PassedOver(
            own.kind,
            utterance.time(own.start),
            utterance.time(own.end),
            own.text or as_text(free.between(own.start, own.end)),
        )
        for own in command.passed_over
    )


def _without_match(
    result: Result, command: Command, best: Sentence, utterance: Utterance, free: FreeText
) -> Result:
    result = replace(result, no_match="out_of_grammar", heard=as_text(free.whole))

    if np.mean(np.array(best.chances) >= 0.5) < _NEAR:
        return result
    chances, values = _reported(best, command), best.alternative(0.0).slots
    sure, doubtful = {}, {}
    for slot, parts in best.parts.items():
        first, last = parts[0].start, parts[-1].end
        if chances[slot] >= _SURE and values.get(slot):
            sure[slot] = values[slot]
        elif first < last:
            doubtful[slot] = as_text(without_courtesies(free.in_place_of(best.spans, first, last)))

    return replace(
        result,
        sure_slots=sure,
        doubtful_slots=doubtful,
        slot_confidences=chances,
        passed_over=_passed_over(command, utterance, free),
    )
