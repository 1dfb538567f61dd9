"""The final pass: from a finished utterance to its result."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from lipwise.adaptation.talker import Talker
from lipwise.pipeline.adapting import adapted_scores, validate_and_learn_lips
from lipwise.pipeline.audio_alone import heard_by_grammar
from lipwise.pipeline.command_result import command_result, unfinished_words, with_beginning
from lipwise.pipeline.commands import Command, find_command
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.decode_result import UtteranceSearch
from lipwise.pipeline.dictation import Dictated, dictate, dictation_result
from lipwise.pipeline.dropouts import without_dropout
from lipwise.pipeline.prompts import find_prompt
from lipwise.pipeline.scored_utterance import ScoredUtterance, score_utterance
from lipwise.pipeline.second_voice import chosen_voice
from lipwise.pipeline.speaker_labels import with_followed_face, with_speakers
from lipwise.pipeline.utterance import Utterance
from lipwise.pipeline.wrong_rate import likeliest_speed
from lipwise.results import Result, Word
from lipwise.units import Decibels, Samples, Seconds, frame_to_seconds

# An utterance adapts the lips only if it is this clear, and a word only if it is this sure. Set by hand.
_CLEAR: Decibels = 14.0
_SURE = 0.7
_BEYOND_DOUBT = 0.95  # set by hand
_ORDER = 3  # words: after fewer, what comes next is more likely another answer than their rest; set by hand
_AUDIBLE: Decibels = 3.0  # below this, speech is unclear at any speed; set by hand


@dataclass(frozen=True)
class Final:
    result: Result
    talker: Talker  # as the next utterance should meet it
    found: Command | Dictated | None = None  # for fitting confidences
    unfinished: tuple[Word, ...] = ()  # the beginning of a sentence, which the next utterance may go on with
    open_end: Seconds | None = None  # where a sentence stopped that could have gone on
    prompt_words: int = 0  # how many were heard
    speed: float | None = None  # by which the audio must be played to sound right, if that was looked into


class FinalPass(Protocol):
    def __call__(self, utterance: Utterance, config: DecodeConfig, talker: Talker) -> Final:
        """A pure function: it changes none of its arguments. So it may run on any thread, or be discarded."""


def rescore(utterance: Utterance, config: DecodeConfig, talker: Talker) -> Final:
    """The default `FinalPass`: the coupled HMM again, with all the streams and the speaker's face."""
    final = _rescored(utterance, config, talker)
    if (
        not isinstance(final.found, Command)
        or _is_whole(final, _BEYOND_DOUBT)
        or final.speed not in (None, 1)
    ):
        return final
    nearly = np.median([word["verified"] for word in final.found.decoded.word_features[0]]) >= 0
    if not nearly or (closed := without_dropout(config, utterance)) is None:
        return final
    other = _rescored(closed, config, talker)
    return other if _is_whole(other, 0.5 if final.found.passed_over else final.found.standing) else final


def _is_whole(final: Final, least: float) -> bool:
    """A sentence of at least this standing, which explains all the speech."""
    found = final.found
    return (
        isinstance(found, Command)
        and bool(final.result.text)
        and not found.passed_over
        and found.standing > least
    )


def _rescored(utterance: Utterance, config: DecodeConfig, talker: Talker) -> Final:
    scored = score_utterance(config, utterance, talker.offset, talker.face, heard_by_grammar)
    if (voice := chosen_voice(config, utterance, scored, talker)) is None:
        return _of_one_voice(utterance, scored, config, talker)
    final = _of_one_voice(voice.utterance, voice.scored, config, talker, learn=False)
    passed_over = sorted([*final.result.passed_over, voice.other], key=lambda own: own.start)
    return replace(final, result=replace(final.result, passed_over=tuple(passed_over)))


def _of_one_voice(
    utterance: Utterance, scored: ScoredUtterance, config: DecodeConfig, talker: Talker, learn: bool = True
) -> Final:
    result = Result(
        "",
        True,
        utterance.time(0),
        utterance.time(utterance.frames),
        confidence=0.0,
        snr=None if scored.snr is None else round(scored.snr, 1),
        face_seen=scored.speaker is not None,
        video_offset=frame_to_seconds(talker.offset.lag),
    )
    result = with_followed_face(result, scored)
    if not scored.scores:
        return Final(replace(result, no_match="no_speech", audio_weight=0.0), talker)
    if scored.speaker is not None and scored.speaker.still:
        if config.options.gate:
            return Final(replace(result, no_match="still_face"), talker)
        scored = scored.without_video(config)
    if scored.speaker is not None:
        talker = talker.with_face(scored.speaker.face)
    adapted = adapted_scores(config, scored, talker)
    trusted = {stream: scores for stream, scores in adapted.items() if talker.trusts(stream)}
    search = UtteranceSearch(config, replace(scored, scores=scored.scores | trusted))
    final = _checked_for_speed(_decoded(result, search, utterance, talker), utterance, config)
    final = replace(final, result=with_speakers(final.result, utterance, scored.faces))
    if final.found is None or not final.result.text or scored.speaker is None or scored.snr is None:
        return final
    talker = replace(talker, offset=talker.offset.updated(scored.speaker.lag_evidence))
    said = final.found.chance if isinstance(final.found, Command) else final.found.speech
    if learn and scored.snr >= _CLEAR and said >= _SURE:
        alignment = final.found.decoded.alignment
        trust = (~alignment.garbage).astype(np.float32)
        for word in final.result.words:
            trust[utterance.frame(word.start) : utterance.frame(word.end)] *= (word.confidence or 0) >= _SURE
        talker = validate_and_learn_lips(config, scored, adapted, talker, alignment, trust)
    return replace(
        final, result=replace(final.result, video_offset=frame_to_seconds(talker.offset.lag)), talker=talker
    )


def _decoded(result: Result, search: UtteranceSearch, utterance: Utterance, talker: Talker) -> Final:
    config = search.config
    prompt, heard = find_prompt(config, utterance, search.scored)
    found = (
        dictate(search, utterance)
        if config.compiled.is_free_text
        else find_command(search, utterance, prompt)
    )
    if found is None:
        return Final(replace(result, no_match="no_speech"), talker, prompt_words=heard)
    if isinstance(found, Dictated):
        return Final(
            dictation_result(result, search, utterance, found, prompt), talker, found, prompt_words=heard
        )
    result = command_result(result, search, utterance, found)
    if not result.text:
        unfinished = unfinished_words(search, utterance)
        return Final(result, talker, found, unfinished, unfinished[-1].end if unfinished else None, heard)
    result = with_beginning(result, utterance.unfinished, config)
    said = [word.word for word in result.words]
    goes_on = len(said) >= _ORDER and config.compiled.grammar.graph.continues(said)
    return Final(result, talker, found, (), result.words[-1].end if goes_on else None, heard)


def _checked_for_speed(final: Final, utterance: Utterance, config: DecodeConfig) -> Final:
    """Speech at a wrong sample rate gives no match, whatever words it seemed to be."""
    if not utterance.check_speed or utterance.samples is None or (final.result.snr or 0) < _AUDIBLE:
        return final
    confidences = [word.confidence or 0 for word in final.result.words]
    if (
        confidences
        and min(final.result.confidence or 0, float(np.mean(confidences))) >= 0.9
        and len(confidences) > 1
    ):
        return replace(final, speed=1.0)
    checked = at_any_speed(final.result, utterance.samples, config, final.talker)
    return replace(final, speed=checked.speed) if checked.speed in (None, 1) else checked


def at_any_speed(old: Result, samples: Samples, config: DecodeConfig, talker: Talker) -> Final:
    """The speed at which the samples are speech, and the result to give if that is not their own."""
    result = Result("", True, old.start, old.end, confidence=0.0, no_match=config.compiled.rejection)
    result = replace(result, snr=old.snr, face_seen=old.face_seen)
    return Final(result, talker, speed=likeliest_speed(config, samples))
