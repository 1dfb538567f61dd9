"""A finished utterance, searched again: the final words, and how far to trust them."""

from dataclasses import dataclass, replace

import numpy as np

from lipwise.fusion.confidence import GENERAL_ACCEPTANCE, GENERAL_CORRECTNESS, chance
from lipwise.fusion.lip_match import OffsetTracker
from lipwise.listening.evidence import Alignment, sentence_posteriors, utterance_cues, word_cues
from lipwise.listening.senses import Utterance
from lipwise.listening.setup import Setup
from lipwise.listening.talker import Profile, Talker
from lipwise.listening.whole import Whole, score_whole
from lipwise.results import Alternative, NoMatch, Result, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.tokens import Hypothesis, TokenSearch
from lipwise.units import Doubles, Seconds, frame_to_seconds

_RIVALS = 8  # sentences that word posteriors are taken from
_RIVAL_ODDS = 9.0  # log odds behind which a rival is forgotten
_STILL = 0.006  # of `movement`


@dataclass(frozen=True)
class Reading:
    """What the search made of an utterance that has words."""

    sentences: list[Hypothesis]
    posteriors: Doubles
    alignment: Alignment  # of the best sentence
    cues: dict[str, float]
    word_cues: list[list[dict[str, float]]]  # for each sentence that is reported
    audio_weight: float


def read(setup: Setup, compiled: CompiledGrammar, whole: Whole) -> Reading | NoMatch:
    model, wanted = setup.model, setup.options.alternatives
    chosen, rows, weights, heard = whole.for_search(setup, compiled)
    rival_beam = setup.pruning.beam if wanted else _RIVAL_ODDS / model.tuning.posterior_scale
    search = TokenSearch(
        compiled.network(chosen, setup.asynchrony), setup.pruning._replace(rival_beam=rival_beam)
    )
    search.advance(rows, weights)
    sentences = search.sentences(max(_RIVALS, wanted + 1))
    if not sentences or not sentences[0].spans:
        return "no_speech" if search.is_idle() else "out_of_grammar"
    best = Alignment.of(compiled.sentence(sentences[0].words, chosen, setup.asynchrony), rows, weights)
    free = Alignment.of(compiled.free_loop(chosen), rows, weights)
    silent = list(model.units.slots[model.units.silence])
    silence = sum(
        w[:, None] * whole.scores[n][:, compiled.slot_columns[n][silent]]
        for n, w in zip(chosen, weights.T, strict=True)
    )
    audio_weight = float(heard[best.speech].mean())
    cues = utterance_cues(best, free, np.max(silence, axis=1), whole.snr, audio_weight)
    posteriors, gain = sentence_posteriors(sentences, model.tuning.posterior_scale), best.scores - free.scores
    of_words = [
        [
            word_cues(
                span, sentences[:_RIVALS], posteriors[:_RIVALS] / posteriors[:_RIVALS].sum(), gain, cues
            )
            for span in sentence.spans
        ]
        for sentence in sentences[: wanted + 1]
    ]
    return Reading(sentences, posteriors, best, cues, of_words, audio_weight)


class SecondPass:
    """Remembers what outlasts an utterance: the video's offset, and the talker."""

    def __init__(self, setup: Setup, profile: Profile | None) -> None:
        self._setup = setup
        self._offsets = OffsetTracker()
        self.talker = Talker(setup, profile)
        self.face = -1  # the one that spoke last

    @property
    def offset(self) -> Seconds:
        return frame_to_seconds(self._offsets.lag)

    def conclude(self, compiled: CompiledGrammar, utterance: Utterance) -> Result:
        setup, tuning = self._setup, self._setup.model.tuning
        whole = score_whole(setup, compiled, utterance, self._offsets)
        start, end = round(utterance.start, 3), round(utterance.start + frame_to_seconds(utterance.frames), 3)
        snr = None if whole.snr is None else round(whole.snr, 1)
        result = Result(
            "",
            True,
            start,
            end,
            confidence=0.0,
            snr=snr,
            face_seen=whole.face is not None,
            video_offset=self.offset,
        )
        if not whole.scores:
            return replace(result, no_match="no_speech", audio_weight=0.0)
        reading = read(setup, compiled, whole)
        if isinstance(reading, str):
            return replace(result, no_match=reading)
        confidence = chance(tuning.acceptance or GENERAL_ACCEPTANCE, reading.cues)
        result = replace(result, confidence=round(confidence, 3), audio_weight=round(reading.audio_weight, 3))
        if confidence < setup.options.reject_below:
            return replace(result, no_match="out_of_grammar")
        found = self._alternatives(compiled, reading, utterance.start)
        return replace(
            result,
            text=found[0].text,
            words=found[0].words,
            slots=found[0].slots,
            alternatives=tuple(found[: setup.options.alternatives]),
        )

    def _alternatives(self, compiled: CompiledGrammar, reading: Reading, start: Seconds) -> list[Alternative]:
        slopes, found = self._setup.model.tuning.correctness or GENERAL_CORRECTNESS, []
        for sentence, posterior, cues in zip(
            reading.sentences, reading.posteriors, reading.word_cues, strict=False
        ):
            words = tuple(
                Word(
                    word,
                    round(start + frame_to_seconds(first), 3),
                    round(start + frame_to_seconds(last), 3),
                    round(chance(slopes, own), 3),
                )
                for (word, first, last), own in zip(sentence.spans, cues, strict=True)
            )
            if words:
                slots = compiled.grammar.slots(sentence.words)
                found.append(Alternative(" ".join(sentence.words), round(float(posterior), 3), words, slots))
        return found
