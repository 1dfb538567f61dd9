"""From the sentence that was found to what a final says of it: words, slots and confidences, or why not."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.search import fits
from lipwise.acoustic.utterance import Utterance
from lipwise.fusion.confidence import GENERAL_CORRECTNESS, logistic
from lipwise.interpret.commands.candidates import Candidate
from lipwise.interpret.commands.open_transcript import OpenTranscript, as_text, without_courtesies
from lipwise.interpret.commands.passed_over import garbage_runs
from lipwise.interpret.interpreter import Turn
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.slots import slot_values
from lipwise.language.grammar.sources import slot_parts
from lipwise.results import Alternative, PassedOver, Result, Word
from lipwise.search.hypothesis import Hypothesis

_SURE = 0.8  # the least confidence of a slot that a final without a match vouches for; set by hand
_SEVERAL, _MOSTLY_THERE = 4, 0.35  # words, and their mean confidence; set by hand
_AFTER_A_PAUSE = 7  # a power that takes a probability of 0.9 to one half; set by hand
_NEAR = 0.6  # the share of a sentence's words that must fit, for it to be nearly what was said


class Sentence:
    """A hypothesis with its confidences. The wildcards' text is filled in."""

    def __init__(
        self,
        config: DecodeConfig,
        hypothesis: Hypothesis,
        features: Sequence[dict[str, float]],
        utterance: Utterance,
        transcript: OpenTranscript,
    ) -> None:
        self.spans, self.parts = hypothesis.spans, slot_parts(config.compiled.grammar, hypothesis.words)
        self.probabilities = [
            logistic(config.tuning.correctness or GENERAL_CORRECTNESS, word) for word in features
        ]
        self.words: list[list[Word]] = []  # for each span
        self.unfilled = False  # a wildcard found no words
        for is_free, run in groupby(range(len(self.spans)), key=lambda at: self.spans[at].word == WILDCARD):
            places = list(run)
            if is_free:
                self._fill(places[0], places[-1] + 1, utterance, transcript)
                continue
            for at in places:
                word, start, end = self.spans[at]
                self.words.append(
                    [Word(word, utterance.time(start), utterance.time(end), round(self.probabilities[at], 3))]
                )

    @property
    def slot_confidences(self) -> dict[str, float]:
        return {
            slot: math.prod(self.probabilities[at] for part in parts for at in range(part.start, part.end))
            for slot, parts in self.parts.items()
        }

    def alternative(self, confidence: float) -> Alternative:
        words = tuple(word for group in self.words for word in group)
        slots = slot_values(self.parts, [" ".join(word.word for word in group) for group in self.words])
        return Alternative(" ".join(word.word for word in words), round(confidence, 3), words, slots)

    def _fill(self, first: int, last: int, utterance: Utterance, transcript: OpenTranscript) -> None:
        """The decoder gives no times, so the words share the wildcard's by their lengths."""
        tokens, start, end = (
            transcript.in_place_of(self.spans, first, last),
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
        self.probabilities[first:last] = [1.0] * (last - first)
        self.unfilled |= not words


def command_result(
    turn: Turn, transcript: OpenTranscript, command: Candidate, earlier: Sequence[Word] | None
) -> Result:
    """`earlier` is None unless a sentence was left open just before. If unfinished, it has its words."""
    config, utterance, decoded, result = turn.search.config, turn.utterance, command.decoded, turn.result
    best = Sentence(config, decoded.best, decoded.word_features[0], utterance, transcript)
    doubted = earlier is not None and _may_be_a_rest(config, earlier, command)
    said = 0.0 if best.unfilled else command.acceptance ** (_AFTER_A_PAUSE if doubted else 1)
    confidence = min(said, _slot_posterior(config, command, best)) * command.ignorable
    result = replace(result, confidence=round(confidence, 3), audio_weight=round(decoded.audio_weight, 3))
    if confidence < config.options.reject_below:
        return _without_match(result, command, best, utterance, transcript)
    rows = zip(decoded.nbest[1:], decoded.word_features[1:], decoded.posteriors[1:], strict=False)
    found = [best.alternative(float(decoded.posteriors[0]))]
    found += [
        Sentence(config, other, features, utterance, transcript).alternative(float(p))
        for other, features, p in rows
        if other.spans
    ]
    texts = list({alternative.text: alternative for alternative in reversed(found)}.values())
    return replace(
        result,
        text=found[0].text,
        words=found[0].words,
        slots=found[0].slots,
        slot_confidences=_reported(best, command),
        alternatives=tuple(sorted(texts, key=found.index)[: config.options.alternatives]),
        passed_over=_passed_over(result, command, utterance, transcript),
    )


def unfinished_words(turn: Turn, transcript: OpenTranscript) -> tuple[Word, ...]:
    """The words of an utterance that is nothing but the beginning of a sentence."""
    found, config = turn.search.beginning(), turn.search.config
    if found is None or not fits(found) or config.compiled.grammar.graph.accepts(found.best.words):
        return ()
    if WILDCARD in found.best.words or garbage_runs(found.alignment, turn.search.evidence.is_speech):
        return ()
    return (
        Sentence(config, found.best, found.word_features[0], turn.utterance, transcript)
        .alternative(1.0)
        .words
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


def _may_be_a_rest(config: DecodeConfig, earlier: Sequence[Word], command: Candidate) -> bool:
    """Whether the words may be forced on the end of the last sentence, as "mocha" is on "lots of sugar"."""
    words = command.decoded.best.words
    joined = [*(word.word for word in earlier), *words]
    graph = config.compiled.grammar.graph
    loops = graph.accepts([*words, *words])  # as digits do, whose rest is a sentence too
    return not loops and not (earlier and graph.accepts(joined))


def _slot_posterior(config: DecodeConfig, command: Candidate, best: Sentence) -> float:
    """The probability that exactly these slots were meant. Without slots, the likely share of right words.

    A longer sentence often has some doubtful word, and in loud noise nearly always. It still gets one half,
    and so passes the default threshold and no higher one, since the slots' own confidences say what to ask
    for again.
    """
    if not best.parts:
        return float(np.mean(best.probabilities))
    decoded, grammar = command.decoded, config.compiled.grammar
    slots = [grammar.slots(hypothesis.words) for hypothesis in decoded.nbest]
    agreeing = sum(
        float(p) for p, filled in zip(decoded.posteriors, slots, strict=True) if filled == slots[0]
    )
    exact = min(math.prod(best.slot_confidences.values()), agreeing)
    if len(best.probabilities) < _SEVERAL:
        return exact
    return max(exact, 0.5 * min(float(np.mean(best.probabilities)) / _MOSTLY_THERE, 1))


def _reported(sentence: Sentence, command: Candidate) -> dict[str, float]:
    """A wildcard's slot is as sure as the decoder was of its words. Words that were passed over beside a
    slot may have negated or changed it."""
    probabilities, spans = sentence.slot_confidences, sentence.spans
    for slot, parts in sentence.parts.items():
        places = [at for part in parts for at in range(part.start, part.end)]
        free = (word for at in places if spans[at].word == WILDCARD for word in sentence.words[at])
        probabilities[slot] *= math.prod(word.confidence or 0 for word in free)
        for segment in command.passed_over:
            following = sum(span.end <= segment.start for span in spans)
            probabilities[slot] *= segment.ignorable if following in places or following - 1 in places else 1
    return {slot: round(probability, 3) for slot, probability in probabilities.items()}


def _passed_over(
    result: Result, command: Candidate, utterance: Utterance, transcript: OpenTranscript
) -> tuple[PassedOver, ...]:
    found = (
        PassedOver(
            segment.kind,
            utterance.time(segment.start),
            utterance.time(segment.end),
            segment.text or as_text(transcript.between(segment.start, segment.end)),
        )
        for segment in command.passed_over
    )
    return tuple(sorted([*found, *result.passed_over], key=lambda speech: speech.start))


def _without_match(
    result: Result, command: Candidate, best: Sentence, utterance: Utterance, transcript: OpenTranscript
) -> Result:
    result = replace(result, no_match="out_of_grammar", heard=as_text(transcript.whole))

    if np.mean(np.array(best.probabilities) >= 0.5) < _NEAR:
        return result
    probabilities, values = _reported(best, command), best.alternative(0.0).slots
    sure, doubtful = {}, {}
    for slot, parts in best.parts.items():
        first, last = parts[0].start, parts[-1].end
        if probabilities[slot] >= _SURE and values.get(slot):
            sure[slot] = values[slot]
        elif first < last:
            doubtful[slot] = as_text(without_courtesies(transcript.in_place_of(best.spans, first, last)))

    return replace(
        result,
        sure_slots=sure,
        doubtful_slots=doubtful,
        slot_confidences=probabilities,
        passed_over=_passed_over(result, command, utterance, transcript),
    )
