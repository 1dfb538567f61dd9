"""From the sentence that was found to what a final says of it: words, slots and confidences, or why not."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lipwise.interpret.commands.open_transcript import OpenTranscript, as_text, bare
from lipwise.interpret.commands.ranker import Ranked
from lipwise.interpret.interpreter import Turn
from lipwise.language.courtesies import COURTESIES
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.slots import slot_values
from lipwise.language.grammar.sources import slot_parts
from lipwise.pretrained.model import Token
from lipwise.probabilities import expit
from lipwise.results import Alternative, PassedOver, PassedOverKind, Result, Word
from lipwise.search.hypothesis import Span

# Set by hand:
_SURE = 0.8  # the least confidence of a slot that a final without a match vouches for
_NEAR = 0.6  # the share of a sentence's words that must fit, for it to be nearly what was said


class Sentence:
    """One of a candidate's N-best list, with times and confidences. The wildcards' text is filled in."""

    def __init__(self, turn: Turn, transcript: OpenTranscript, ranked: Ranked, place: int = 0) -> None:
        decoded, self._frame, self._time = (
            ranked.candidate.decoded,
            ranked.candidate.frame,
            turn.utterance.time,
        )
        self.spans = decoded.nbest[place].spans
        self.parts = slot_parts(turn.search.config.compiled.grammar, decoded.nbest[place].words)
        known = dict(zip(decoded.best.spans, ranked.words, strict=True))
        self.probabilities = [
            known.get(span, float(expit(features["odds"])))
            for span, features in zip(self.spans, decoded.word_features[place], strict=True)
        ]
        self.words: list[list[Word]] = []  # for each span; of several wildcards in a row, the first has all
        self.unfilled = False  # a wildcard found no words
        for is_free, run in groupby(range(len(self.spans)), key=lambda at: self.spans[at].word == WILDCARD):
            first, *rest = run
            if is_free:
                self.words += [
                    self._free_words(transcript, first, first + len(rest) + 1),
                    *([] for _ in rest),
                ]
                self.probabilities[first] = math.prod(word.confidence or 0 for word in self.words[first])
                self.unfilled |= not self.words[first]
            else:
                self.words += [[self._word(self.spans[at], self.probabilities[at])] for at in (first, *rest)]

    def places(self, slot: str) -> list[int]:
        return [at for part in self.parts[slot] for at in range(part.start, part.end)]

    def alternative(self, confidence: float) -> Alternative:
        words = tuple(word for group in self.words for word in group)
        slots = slot_values(self.parts, [" ".join(word.word for word in group) for group in self.words])
        return Alternative(" ".join(word.word for word in words), round(confidence, 3), words, slots)

    def _free_words(self, transcript: OpenTranscript, first: int, last: int) -> list[Word]:
        words = []
        inside = transcript.words_in(self.spans[first].start, self.spans[last - 1].end)
        for place, run in groupby(inside, key=lambda word: word.place):
            spoken, token = list(run), transcript.tokens[place]
            words.append(
                self._word(
                    Span(bare(token), spoken[0].start, spoken[-1].end), math.exp(token.log_probability)
                )
            )
        return words

    def _word(self, span: Span, probability: float) -> Word:
        start, end = self._time(self._frame(span.start)), self._time(self._frame(span.end - 1) + 1)
        return Word(span.word, start, max(start, end), round(probability, 3))


def command_result(turn: Turn, transcript: OpenTranscript, ranked: Ranked, confidence: float) -> Result:
    options, decoded, best = (
        turn.search.config.options,
        ranked.candidate.decoded,
        Sentence(turn, transcript, ranked),
    )
    confidence = 0.0 if best.unfilled else round(confidence, 3)
    result = replace(turn.result, confidence=confidence, audio_weight=round(decoded.audio_weight, 3))
    if confidence < options.reject_below or (best.unfilled and len(best.spans) == 1):
        return _without_match(result, turn, transcript, ranked, best)
    places = (n for n in range(1, len(decoded.word_features)) if decoded.nbest[n].spans)
    found = [best.alternative(float(decoded.posteriors[0]))]
    found += [Sentence(turn, transcript, ranked, n).alternative(float(decoded.posteriors[n])) for n in places]
    texts = list({alternative.text: alternative for alternative in reversed(found)}.values())
    return replace(
        result,
        text=found[0].text,
        words=found[0].words,
        slots=found[0].slots,
        slot_confidences=_slot_confidences(best, ranked),
        alternatives=tuple(sorted(texts, key=found.index)[: options.alternatives]),
        passed_over=_passed_over(turn, transcript, ranked),
    )


def _slot_confidences(sentence: Sentence, ranked: Ranked) -> dict[str, float]:
    """Speech that was passed over may have negated or changed any slot, unless it lies beside a doubtful one,
    and so is likely part of what was said in its place."""
    said = {
        slot: math.prod(sentence.probabilities[at] for at in sentence.places(slot)) for slot in sentence.parts
    }
    confidences = dict(said)
    for segment, ignorable in zip(ranked.candidate.segments, ranked.ignorable, strict=True):
        following = sum((span.start + span.end) // 2 <= segment.start for span in sentence.spans)
        beside = [slot for slot in said if {following - 1, following} & set(sentence.places(slot))]
        for slot in beside if any(said[slot] < 0.5 for slot in beside) else said:
            confidences[slot] *= ignorable
    return {slot: round(confidence, 3) for slot, confidence in confidences.items()}


def _passed_over(turn: Turn, transcript: OpenTranscript, ranked: Ranked) -> tuple[PassedOver, ...]:
    candidate, time, found = ranked.candidate, turn.utterance.time, list(turn.result.passed_over)
    for segment, ignorable in zip(candidate.segments, ranked.ignorable, strict=True):
        harmless: PassedOverKind = "restart" if segment.features.get("repeat_fit", -1) >= 0 else "background"
        kind = (segment.kind or harmless) if ignorable >= 0.5 else "other"
        start, end = sorted([candidate.frame(segment.start), candidate.frame(segment.end - 1) + 1])
        found.append(PassedOver(kind, time(start), time(end), segment.text))
    if candidate.correction is not None:
        start, end = candidate.correction.dropped.start, candidate.correction.dropped.stop
        found.append(PassedOver("restart", time(start), time(end), as_text(transcript.tokens_in(start, end))))
    return tuple(sorted(found, key=lambda speech: speech.start))


def _without_match(
    result: Result, turn: Turn, transcript: OpenTranscript, ranked: Ranked, best: Sentence
) -> Result:
    result = replace(result, no_match="out_of_grammar", heard=transcript.text)
    if np.mean(np.array(best.probabilities) >= 0.5) < _NEAR or ranked.candidate.correction:
        return result
    confidences, values = _slot_confidences(best, ranked), best.alternative(0.0).slots
    sure, doubtful = {}, {}
    for slot, parts in best.parts.items():
        first, last = parts[0].start, parts[-1].end
        if confidences[slot] >= _SURE and values.get(slot):
            sure[slot] = values[slot]
        elif first < last:
            start = best.spans[first - 1].end if first else best.spans[first].start
            end = best.spans[last].start if last < len(best.spans) else turn.utterance.frames
            doubtful[slot] = as_text(_without_courtesies(transcript.tokens_in(start, end)))
    return replace(
        result,
        sure_slots=sure,
        doubtful_slots=doubtful,
        slot_confidences=confidences,
        passed_over=_passed_over(turn, transcript, ranked),
    )


def _without_courtesies(tokens: Sequence[Token]) -> Sequence[Token]:
    """Less a last "please" or "thank you", which is not part of a name."""
    words = [bare(token).lower() for token in tokens]
    return tokens[: len(tokens) - next((len(end) for end in COURTESIES if words[-len(end) :] == end), 0)]
