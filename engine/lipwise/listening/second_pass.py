"""The verdict on a finished utterance, and what a listener keeps from one to the next."""

from dataclasses import replace

import numpy as np

from lipwise.fusion.confidence import GENERAL_ACCEPTANCE, GENERAL_CORRECTNESS, chance
from lipwise.fusion.lip_match import OffsetTracker
from lipwise.listening.lessons import adapted, lesson, skill
from lipwise.listening.reading import Reading, read
from lipwise.listening.senses import Utterance
from lipwise.listening.setup import Setup
from lipwise.listening.talker import Talker
from lipwise.listening.whole import Whole, score_whole
from lipwise.model.profile import Profile
from lipwise.results import Alternative, NoMatch, Result, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.units import Decibels, Scores, Seconds, frame_to_seconds

# An utterance teaches the lips only if it is this clear, and a word only if it is this sure.
_CLEAR: Decibels = 14.0
_SURE = 0.7
_MATCHING = 40.0  # log odds that the lips are those of the voice


class SecondPass:
    def __init__(self, setup: Setup, profile: Profile | None) -> None:
        self._setup = setup
        self._offsets = OffsetTracker()
        self.talker = Talker(setup.model, profile)
        self.face = -1  # the one that spoke last

    @property
    def offset(self) -> Seconds:
        return frame_to_seconds(self._offsets.lag)

    def conclude(self, compiled: CompiledGrammar, utterance: Utterance) -> Result:
        setup, options = self._setup, self._setup.options
        whole = score_whole(setup, compiled, utterance, self._offsets)
        start, end = _time(utterance, 0), _time(utterance, utterance.frames)
        snr, seen = None if whole.snr is None else round(whole.snr, 1), whole.face is not None
        result = Result(
            "", True, start, end, confidence=0.0, snr=snr, face_seen=seen, video_offset=self.offset
        )
        if not whole.scores:
            return replace(result, no_match="no_speech", audio_weight=0.0)
        if whole.face is not None and whole.face.still:
            if options.gate:
                return replace(result, no_match="still_face")
            whole = whole.without_video(setup)
        if whole.face is not None:
            self.face = whole.face.number
            self.talker.meet(self.face)
        blends = {n: adapted(compiled, whole, self.talker, n) for n in whole.scores if self.talker.knows(n)}
        trusted = {number: scores for number, scores in blends.items() if self.talker.trusts(number)}
        reading = self.read(compiled, replace(whole, scores=whole.scores | trusted))
        if isinstance(reading, str):
            return replace(result, no_match=reading)
        confidence = chance(compiled.model.tuning.acceptance or GENERAL_ACCEPTANCE, reading.cues)
        result = replace(result, confidence=round(confidence, 3), audio_weight=round(reading.audio_weight, 3))
        if confidence < options.reject_below:
            return replace(result, no_match=compiled.rejection)
        found = self._alternatives(compiled, reading, utterance)
        if whole.face is not None and whole.snr is not None:
            self._offsets.update(whole.face.evidence)
            if whole.snr >= _CLEAR and confidence >= _SURE:
                self._study(compiled, whole, blends, reading, found[0])
        listed = tuple(found[: options.alternatives])
        best = found[0]
        return replace(
            result,
            text=best.text,
            words=best.words,
            slots=best.slots,
            alternatives=listed,
            video_offset=self.offset,
        )

    def read(self, compiled: CompiledGrammar, whole: Whole) -> Reading | NoMatch:
        return read(self._setup, compiled, whole)

    def _alternatives(
        self, compiled: CompiledGrammar, reading: Reading, utterance: Utterance
    ) -> list[Alternative]:
        slopes, found = compiled.model.tuning.correctness or GENERAL_CORRECTNESS, []
        for sentence, posterior, cues in zip(
            reading.sentences, reading.posteriors, reading.word_cues, strict=False
        ):
            words = tuple(
                Word(word, _time(utterance, first), _time(utterance, last), round(chance(slopes, own), 3))
                for (word, first, last), own in zip(sentence.spans, cues, strict=True)
            )
            if words:
                slots = compiled.grammar.slots(sentence.words)
                found.append(Alternative(" ".join(sentence.words), round(float(posterior), 3), words, slots))
        return found

    def _study(
        self,
        compiled: CompiledGrammar,
        whole: Whole,
        blends: dict[int, Scores],
        reading: Reading,
        best: Alternative,
    ) -> None:
        """A clear utterance first tests what has been learned of the lips, and then adds to it."""
        sure = np.ones(len(whole.quality), np.float32)
        for span, word in zip(reading.sentences[0].spans, best.words, strict=True):
            sure[span.start : span.end] = (word.confidence or 0) >= _SURE
        for number in self._setup.eyes:
            if number in blends:
                columns, alignment = compiled.slot_columns[number], reading.alignment
                advantage = skill(blends[number], columns, alignment) - skill(
                    whole.scores[number], columns, alignment
                )
                self.talker.judge(number, advantage)
            matches = whole.face is not None and whole.face.match > _MATCHING
            if (
                self._setup.options.learn
                and matches
                and (habits := lesson(compiled, whole, number, reading.alignment, sure))
            ):
                self.talker.learn(number, habits)


def _time(utterance: Utterance, frame: int) -> Seconds:
    return round(utterance.start + frame_to_seconds(frame), 3)
