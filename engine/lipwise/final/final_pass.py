"""The final pass: its stages, in order."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from lipwise.acoustic.margins import with_margins
from lipwise.acoustic.scored import ScoredUtterance, score_audio
from lipwise.acoustic.search import UtteranceSearch
from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.talker import Talker
from lipwise.diagnostics.wrong_rate import rejected, speed_of
from lipwise.final.adapting import adapted_scores, learn_from, with_trusted
from lipwise.final.crosstalk import joined, without_shared_words
from lipwise.final.dropouts import without_dropout
from lipwise.final.gate import held_back, reason_to_ignore
from lipwise.interpret.interpreter import Context, Interpretation, Interpreter, Turn
from lipwise.interpret.prompts import find_prompt
from lipwise.results import Result
from lipwise.speaker.diarisation import with_speakers
from lipwise.speaker.faces import with_speaking_face
from lipwise.speaker.known_voice import known_voice, with_voice
from lipwise.speaker.labels import with_faces, with_followed_face
from lipwise.speaker.second_voice import ChosenVoice, chosen_voice, separated
from lipwise.speaker.steering import steered
from lipwise.speaker.target import VisibleFace
from lipwise.units import frame_to_seconds


@dataclass(frozen=True)
class Final:
    interpretation: Interpretation
    talker: Talker  # as the next utterance should meet it
    prompt_words: int = 0  # how many were heard
    speed: float | None = None  # by which the audio must be played to sound right, if that was looked into

    @property
    def result(self) -> Result:
        return self.interpretation.result

    def with_result(self, result: Result) -> "Final":
        return replace(self, interpretation=replace(self.interpretation, result=result))


class FinalPass(Protocol):
    def __call__(
        self, utterance: Utterance, interpreter: Interpreter, talker: Talker, context: Context
    ) -> Final:
        """A pure function: it changes none of its arguments. So it may run on any thread, or be discarded."""


def final_pass(utterance: Utterance, interpreter: Interpreter, talker: Talker, context: Context) -> Final:
    """The default `FinalPass`. The microphones are steered first, if there are several."""
    beam = steered(interpreter.scorer, utterance, talker)
    final = _best_try(beam.utterance, interpreter, talker, context)
    if interpreter.config.options.speakers:
        final = _with_everybody(final, beam.utterance, interpreter, talker, context)
    warnings = (*final.result.warnings, *beam.warnings * bool(final.result.text))
    return final.with_result(replace(final.result, bearing=beam.bearing, warnings=warnings))


def _with_everybody(
    mixture: Final, utterance: Utterance, interpreter: Interpreter, talker: Talker, context: Context
) -> Final:
    """With both voices if two talk at once, and with each word's speaker."""
    may_part = interpreter.may_join_voices(context)
    voices = separated(interpreter.config, utterance, mixture.result.snr) if may_part else []
    apart = [_stages(voice, interpreter, talker, context).result for voice, _ in voices]
    if apart and (apart := without_shared_words(apart)):
        pairs = zip((voice for voice, _ in voices), apart, strict=True)
        heard = sorted(pairs, key=lambda pair: pair[1].words[0].start)
    else:
        heard = [(utterance, mixture.result)]
    results, speakers = list[Result](), talker.speakers
    for voice, result in heard:
        result, speakers = with_speakers(result, voice, speakers)
        results.append(result)
    final = mixture.with_result(joined(results, mixture.result) if results[1:] else results[0])
    return replace(final, talker=replace(final.talker, speakers=speakers))


def _best_try(utterance: Utterance, interpreter: Interpreter, talker: Talker, context: Context) -> Final:
    """The stages, and again on repaired audio if the interpreter is in doubt."""
    first = _stages(utterance, interpreter, talker, context)
    if not interpreter.may_be_damaged(first.interpretation):
        return first
    repaired = with_margins(interpreter.config, utterance)
    if repaired is None and interpreter.may_be_interrupted(first.interpretation):
        repaired = without_dropout(interpreter.config, utterance)
    retry = first if repaired is None else _stages(repaired, interpreter, talker, context)
    return retry if interpreter.prefers(retry.interpretation, first.interpretation) else first


def _stages(utterance: Utterance, interpreter: Interpreter, talker: Talker, context: Context) -> Final:
    scorer, config = interpreter.scorer, interpreter.config
    # 1. Score the audio. 2. Find the face that speaks, and read its lips. 3. Take out a second voice.
    audio = UtteranceSearch(scorer, score_audio(scorer, utterance))
    phones = interpreter.phone_evidence(audio) if utterance.faces and audio.scored.scores else None
    scored = with_speaking_face(scorer, utterance, audio.scored, talker, phones)
    if voice := chosen_voice(scorer, utterance, scored, talker):
        utterance, scored = voice.utterance, voice.scored
    result = _without_words(utterance, scored, talker, voice)
    if not scored.scores:
        return Final(Interpretation(replace(result, no_match="no_speech", audio_weight=0.0), context), talker)
    # 4. The gate: speech beside a still face, or in another voice than the customer's, is somebody else's.
    face_of = partial(VisibleFace, scorer.speaker_detector, frames=utterance.frames)
    face = face_of(scored.speaker) if scored.speaker and not scored.speaker.still else None
    known = None if voice else known_voice(talker, utterance, audio, scored.speaker, face)
    if config.has_gate and (reason := reason_to_ignore(scored.speaker, known)):
        return Final(Interpretation(held_back(result, reason, utterance, audio, interpreter)), talker)
    scored = scored.without_video(config) if scored.speaker and not face else scored
    # 5. Adapt to the talker.
    talker = talker.with_face(scored.speaker.face) if scored.speaker else talker
    adapted = adapted_scores(config, scored, talker)
    search = audio.with_scores(with_trusted(scored, adapted, talker))
    # 6. Find the prompt's echo. 7. Interpret the rest.
    prompt, prompt_words = find_prompt(search, utterance)
    found = interpreter.interpret(Turn(utterance, search, result, prompt, known or face), context)
    # 8. Check the sample rate.
    if (speed := speed_of(scorer, utterance, found.result)) not in (None, 1):
        return Final(Interpretation(rejected(result, interpreter.rejection)), talker, speed=speed)
    # 9. Say which face spoke each word. 10. Learn the talker's lips and voice, and the camera's lag.
    people = {match.face: face_of(match) for match in scored.faces}
    result = replace(with_faces(found.result, utterance, people), stable=len(found.result.words))
    if learned := learn_from(config, utterance, scored, adapted, talker, found, separated=bool(voice)):
        talker, result = learned, replace(result, video_offset=frame_to_seconds(learned.offset.lag))
    if config.has_gate and config.options.learn and not voice:
        talker = with_voice(talker, utterance, result)
    return Final(replace(found, result=result), talker, prompt_words, speed)


def _without_words(
    utterance: Utterance, scored: ScoredUtterance, talker: Talker, voice: ChosenVoice | None
) -> Result:
    times = utterance.time(0), utterance.time(utterance.frames)
    snr, lag = None if scored.snr is None else round(scored.snr, 1), frame_to_seconds(talker.offset.lag)
    others = (voice.other,) if voice else ()
    result = Result("", True, *times, confidence=0.0, snr=snr, video_offset=lag, passed_over=others)
    return with_followed_face(result, scored)
