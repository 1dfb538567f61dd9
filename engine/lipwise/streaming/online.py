"""One source's clock and its two passes. Files, uploads and websockets all go through it."""

import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from lipwise.acoustic.utterance import Utterance
from lipwise.adaptation.talker import Talker
from lipwise.diagnostics.rate_watch import RateWatch
from lipwise.diagnostics.wrong_rate import likeliest_speed, rejected, wrong_rate_warning
from lipwise.dialogue import Dialogue
from lipwise.errors import MediaError
from lipwise.features.video.lips import LipFrame
from lipwise.final.final_pass import Final, FinalPass
from lipwise.interpret.interpreter import Context, Interpretation, Interpreter, Window
from lipwise.interpret.prompts import Prompt, prompt_grammar
from lipwise.language.grammar.sources import check_dialogue
from lipwise.languages import AUTO
from lipwise.media.images import LazyImage
from lipwise.media.pieces import warn_once
from lipwise.results import Result, Word
from lipwise.speaker.known_voice import ABSENCE
from lipwise.streaming.drafts import Drafts
from lipwise.streaming.endpointer import Action
from lipwise.streaming.feature_pipeline import FeatureBlock, FeaturePipeline
from lipwise.streaming.first_pass import FirstPass
from lipwise.streaming.steps import PendingDraft, PendingFinal, SpeculativeFinal, Steps
from lipwise.streaming.video_intake import VideoIntake
from lipwise.units import (
    BLOCK,
    SAMPLE_RATE,
    Box,
    Features,
    Image,
    Samples,
    Seconds,
    frame_to_seconds,
    seconds_to_frames,
)

JITTER: Seconds = 0.05  # a chunk's time may be off by this much
_LONGEST_FILL: Seconds = 3.0  # a longer gap in the audio ends the utterance, rather than being filled
_LONGEST_REORDER: Seconds = 0.5  # a network does not put a frame further than this behind its successor
_MONOLOGUE: Seconds = 3.0  # of stable words; set by hand
_LATEST: Seconds = 1e10
# In frames, and set by hand:
_BEFORE_SPEECH = 100  # that the final pass gets before the speech
_BEFORE_WINDOW = 40  # and that the first window does
_SENTENCE_BREAK = 50  # of a pause; a cut in a shorter one is forced
_SHORTEST = 10  # nothing can be said in fewer
_SECOND_LOOK = 100  # of seeming silence with a face in view, from which on the final pass checks for itself


class OnlineRecognizer:
    """For one thread at a time. A method that returns `Steps` works as they are taken: take them all."""

    _first: FirstPass
    _drafts: Drafts
    _speculative: SpeculativeFinal | None

    def __init__(self, interpreter: Interpreter, final_pass: FinalPass, talker: Talker) -> None:
        self.interpreter, self.talker, self._final_pass = interpreter, talker, final_pass
        self.config = config = interpreter.config
        self.warnings = list(interpreter.warnings)  # for the next final
        self.time: Seconds = 0.0  # where the audio taken so far ends
        self.shows_partials = True  # or else no word is stable before its final
        self._jumped_from: Seconds | None = None  # the time before the last long gap
        self._intake = VideoIntake(config, self.warnings)
        self._video = self._intake.buffer
        self._talker_seen: Seconds = 0.0
        self._speaker: int | None = None
        self._declared_rate: int | None = None
        self._live = False
        self._rate = RateWatch(bool(config.audio_streams))
        self._prompt, self.dialogue = Prompt(), Dialogue()
        self._context: Context = None
        self._begin(0.0)

    @property
    def region(self) -> Box | None:
        return self._intake.region

    @property
    def mouth(self) -> Box | None:
        return self._intake.mouth_of(self._speaker)

    @property
    def waits_for_video(self) -> bool:
        """Whether the next frame may give a result."""
        return not self.config.audio_streams or self._features.waits_for_video

    def describe_source(self, *, live: bool, declared_rate: int | None) -> None:
        """For `live` audio a final pass starts before it is sure to be wanted. The rate is for messages."""
        self._live, self._declared_rate = live, declared_rate

    def seek(self, time: Seconds) -> Steps:
        """The next samples belong at `time`."""
        time = checked_time(time)
        if abs(time - self.time) <= JITTER and self.config.audio_streams:
            return
        if (
            self._jumped_from is not None
            and abs(time - self._jumped_from) <= _LONGEST_FILL < self.time - time
        ):
            warn_once(
                self.warnings, "Audio came with a time far in the future; the times after it were followed."
            )
            self.time, self._jumped_from = time, None
            yield from self._restart_at(time)
        elif time > self.time or not self.config.audio_streams:
            self._jumped_from = self.time if time - self.time > _LONGEST_FILL else self._jumped_from
            self.time = time
            yield from self._fill_to(time)
        else:
            warn_once(
                self.warnings,
                "Audio came with an earlier time than the audio before it ends; it was appended.",
            )

    def accept_waveform(self, samples: Samples, duration: Seconds | None = None) -> Steps:
        """Finite 16 kHz samples or channels, which it keeps. `duration` is that of a resampler's input."""
        self.time += len(samples) / SAMPLE_RATE if duration is None else duration
        if not self.config.audio_streams:
            yield from self._fill_to(self.time)
            return
        self._features.accept(samples)
        yield from self._advance()

    def accept_image(self, image: Image | LazyImage, time: Seconds) -> Steps:
        time = checked_time(time)
        if not self.config.video_streams:
            return
        if time <= self._video.latest:
            if not self._video_clock_came_back(time):
                warn_once(self.warnings, "Video frames came out of order; the late ones were dropped.")
                return
            warn_once(self.warnings, "Video frames came with times far in the future, and were dropped.")
            self._intake.rewind(time)
            if not self.config.audio_streams:
                yield from self._restart_at(time)
        self._intake.accept_image(image, time)
        yield from self._after_frame(time)

    def accept_lips(self, time: Seconds, faces: Sequence[LipFrame]) -> Steps:
        """What the lip tracker found in the image of this time."""
        if self.config.video_streams:
            self._intake.accept_lips(time, faces)
            yield from self._after_frame(time)

    def flush(self) -> Steps:
        """End the utterance now. The last step is a final result."""
        yield from self._advance(final=True)
        self._first.finish()
        yield from self._check_idle(self._first.end, last=True)
        yield from self._finalise(self._first.end)
        self._begin(self._features.time)

    def set_prompt(self, text: str | None, playing: bool) -> None:
        prompt = self._prompt.told(text, playing, self.time)
        if text and prompt.words:
            self.interpreter.scorer.for_grammar(prompt_grammar(prompt.words))  # an unsayable word fails now
        self._prompt, self._speculative = prompt, None

    def set_dialogue(self, dialogue: Dialogue) -> None:
        """For the next final, even if its utterance is under way."""
        check_dialogue(self.config.compiled.grammar, dialogue)
        self.dialogue, self._speculative = dialogue, None

    def switch(self, interpreter: Interpreter) -> None:
        """To another grammar: from the next utterance on, or at once if none is under way."""
        interpreter.prepare()  # if the decoder refuses it, the old grammar stays
        self.interpreter, self.config, self._context = interpreter, interpreter.config, None
        self.dialogue = replace(self.dialogue, pending=None)
        self.warnings += [warning for warning in interpreter.warnings if warning not in self.warnings]
        if self._first.is_idle:
            self._first = self._first.successor(interpreter, self._first.decoded)

    def _after_frame(self, time: Seconds) -> Steps:
        return self._advance() if self.config.audio_streams else self._fill_to(time)

    def _video_clock_came_back(self, time: Seconds) -> bool:
        """Whether it is the newest frame's time that is wrong, rather than this one that is late."""
        lead = self._video.latest - time
        if not self.config.audio_streams:
            return lead > _LONGEST_FILL
        return lead > _LONGEST_REORDER and abs(time - self.time) < self._video.latest - self.time

    def _begin(self, origin: Seconds) -> None:
        self._features = FeaturePipeline(self.interpreter.scorer, self._intake, origin, self.warnings)
        self._features.follow(self.talker.face, self.talker.offset.lag, after=-1)
        self._first, self._rate.idle_since = FirstPass(self.interpreter, 0), 0
        self._speculative, self._drafts = None, Drafts()

    def _fill_to(self, time: Seconds) -> Steps:
        gap = time - self._features.time
        if gap > _LONGEST_FILL:
            yield from self._restart_at(time)
            return
        self._features.accept(np.zeros(max(round(gap * SAMPLE_RATE), 0), np.float32))
        yield from self._advance()

    def _restart_at(self, time: Seconds) -> Steps:
        for step in self.flush() if self._features.microphones.received else ():
            if isinstance(step, Result) and step.no_match == "no_speech":
                self.warnings += step.warnings
            else:
                yield step
        self._begin(time)

    def _advance(self, final: bool = False) -> Steps:
        if not final and not self._features.audio.next_step:
            return
        waiting: deque[FeatureBlock] = deque()

        def features() -> Iterator[dict[int, Features]]:
            for block in self._features.blocks(final):
                waiting.append(block)
                yield block.features

        scorer = self._first.scorer
        for scores in scorer.score(features()):
            block, before = waiting.popleft(), self._first.spans
            self._follow_faces(block)
            endpoint = self._first.accept(block, self._first.rescored(block, scores, scorer))
            if self._speculative is not None and self._speech_resumed(block, self._speculative.end):
                self._speculative = None
            if endpoint is None and (yield from self._ends_early(block)):
                endpoint = self._first.decoded
            if self._first.is_idle and self._drafts.stable and endpoint is None:
                endpoint = self._first.decoded  # the first pass has taken back the speech, and we cannot
            if endpoint is not None:
                endpoint = max(endpoint, self._frame_of(self._drafts.stable_until))
                yield from self._finalise(endpoint, forced=self._pause_at(endpoint) < _SENTENCE_BREAK)
                self._first = self._first.successor(self.interpreter, endpoint)
                self._features.follow(self.talker.face, self.talker.offset.lag, after=block.end)
            if endpoint is not None or not self._first.has_searched:
                settled = block.end if endpoint is None else endpoint
                self._features.audio.stop_watching(settled, after=block.end + len(block.powers_ahead))
            if self._first.interpreter is not self.interpreter and self._first.is_idle:
                self._first = self._first.successor(self.interpreter, self._first.decoded)
            yield from self._check_idle(block.end, last=False)
            if self.shows_partials:
                changed = yield from self._revise(block, first_pass_changed=self._first.spans != before)
                if changed or endpoint is not None or block.end // BLOCK > block.start // BLOCK:
                    yield self._partial(block)
            self._features.forget(self._rate.needs(self._first.start))

    def _follow_faces(self, block: FeatureBlock) -> None:
        self._speaker = self._speaker if block.face is None else block.face
        if self.talker.voice is None or block.face == self.talker.face:
            self._talker_seen = self._time_of(block.end)
        elif self._time_of(block.end) - self._talker_seen > ABSENCE:
            self.talker = replace(self.talker, voice=None)

    def _ends_early(self, block: FeatureBlock) -> Generator[PendingFinal, None, bool]:
        """Whether the speculative final runs ahead of need changes no result."""
        first = self._first
        action, least_probability = first.endpointer.decide(block)
        if action is Action.CONTINUE or (action is Action.SPECULATE and self._is_monologue()):
            return False
        self._speculative = self._speculative or SpeculativeFinal(self._pending(first.decoded), first.decoded)
        pending, is_checked = self._speculative.pending, action is Action.END and least_probability > 0
        if not pending.has_run and (self._live or is_checked):
            yield pending
            pending.run()
        if is_checked and not (
            pending.run().result.text and pending.run().interpretation.probability >= least_probability
        ):
            self._speculative = replace(self._speculative, doubtful=True)
        return action is Action.END and not self._speculative.doubtful

    def _is_monologue(self) -> bool:
        """Then most pauses are only breaths, and a speculative final is long work."""
        stable = self._drafts.stable
        return self._speculative is None and bool(stable) and stable[-1].end - stable[0].start > _MONOLOGUE

    def _revise(
        self, block: FeatureBlock, *, first_pass_changed: bool
    ) -> Generator[PendingDraft, None, bool]:
        """Returns whether a partial would now have other words."""
        first, speculative = self._first, self._speculative
        if first.is_idle:
            self._drafts = Drafts()
        if not first.interpreter.drafts:
            return first_pass_changed
        drafts = self._drafts
        drafts.watch(block)
        if speculative is not None:  # it was given the stable words so far, so there may be no more
            return speculative.pending.has_run and drafts.preview(speculative.pending.run().result)
        if not drafts.is_due(first.spans, first.end, first.interpreter.draft_period):
            return False
        pending = PendingDraft(lambda: first.interpreter.revise(self._window(block), self._drafted_context()))
        yield pending
        if not pending.skipped:
            drafts.accept(pending.run(), first.end)
        return not pending.skipped

    def _window(self, block: FeatureBlock) -> Window:
        first, draft = self._first, self._drafts.latest
        start = (
            self._start(_BEFORE_WINDOW) if draft is None else max(self._frame_of(draft.since), first.start)
        )
        utterance = self._utterance(min(start, first.end - 1), first.end)
        ahead = self._features.audio.samples(first.end, block.end + len(block.powers_ahead))
        spans = tuple(span.shifted(-start) for span in first.spans if span.end > start)
        is_steered = self._features.microphones.bearing is not None  # the final pass will hear far better
        may_promise = self._drafts.may_promise(block, separates=self.config.options.speakers)
        return Window(utterance, ahead, spans, may_promise and not is_steered)

    def _drafted_context(self) -> Context:
        return self._context if self._drafts.latest is None else self._drafts.latest.context

    def _pause_at(self, frame: int) -> int:
        """The frames between the first pass's words on either side."""
        spans = self._first.spans
        start = max((span.end for span in spans if span.end <= frame), default=0)
        return min((span.start for span in spans if span.end > frame), default=self._first.decoded) - start

    def _speech_resumed(self, block: FeatureBlock, since: int) -> bool:
        return not self._first.endpointer.vad_silence(block) or self._first.spans[-1].end > since

    def _start(self, lead: int = _BEFORE_SPEECH) -> int:
        """Of the frames that the final pass gets."""
        onset, stable = self._first.endpointer.onset, self._drafts.stable
        if onset is not None and stable:
            onset = min(onset, self._frame_of(stable[0].start))
        return self._first.start if onset is None else max(self._first.start, onset - lead)

    def _pending(self, end: int, *, forced: bool = False) -> PendingFinal:
        utterance, interpreter = self._utterance(self._start(), end), self._first.interpreter
        context = interpreter.cut_short(self._drafted_context()) if forced else self._drafted_context()
        return PendingFinal(partial(self._final_pass, utterance, interpreter, self.talker, context))

    def _check_idle(self, end: int, *, last: bool) -> Steps:
        audio, interpreter, talker = self._features.audio, self.interpreter, self.talker
        if not self._first.is_idle:
            self._rate.idle_since = end
        elif (frames := self._rate.idle_stretch(audio.powers, end, last=last)) is not None:
            samples, times = (
                audio.samples(frames.start, end),
                (self._time_of(frames.start), self._time_of(end)),
            )
            found = Interpretation(rejected(Result("", True, *times), interpreter.rejection))
            pending = PendingFinal(
                lambda: Final(found, talker, speed=likeliest_speed(interpreter.scorer, samples))
            )
            yield pending
            if (final := pending.run()).speed not in (None, 1):
                yield self._with_warnings(self._carry_over(final))

    def _partial(self, block: FeatureBlock) -> Result:
        first = self._first
        gated = block.still and self.config.has_gate
        spans = [] if gated or first.interpreter.drafts else first.shown
        result = Result(
            " ".join(span.word for span in spans),
            is_final=False,
            start=self._time_of(first.start),
            end=self._time_of(first.end),
            words=tuple(Word(word, self._time_of(start), self._time_of(end)) for word, start, end in spans),
            snr=None if block.snr is None else round(block.snr, 1),
            audio_weight=round(first.audio_weight, 3),
            face_seen=bool(block.video_quality.any()),
            video_offset=frame_to_seconds(self.talker.offset.lag),
            bearing=self._features.microphones.bearing,
        )
        if first.interpreter.drafts:
            return self._drafts.shown_in(result, only_stable=gated)
        return first.interpreter.partial(result)

    def _finalise(self, end: int, *, forced: bool = False) -> Steps:
        first, speculative, self._speculative, start = self._first, self._speculative, None, self._start()
        may_be_talk = first.endpointer.mouth.stop > first.start or (
            not first.start and self._features.is_cut_tightly(end)
        )
        if end - start < _SHORTEST or (
            first.is_idle and not may_be_talk and not (first.face_seen and end - start >= _SECOND_LOOK)
        ):
            times = self._time_of(start), self._time_of(end)
            result = Result("", True, *times, confidence=0.0, no_match="no_speech", face_seen=first.face_seen)
        else:
            if speculative is not None and speculative.end <= end and not speculative.doubtful:
                pending = speculative.pending
            else:
                pending = self._pending(end, forced=forced)
            if not pending.has_run:
                yield pending
            result = replace(self._carry_over(pending.run()), end=self._time_of(end))
        result, self._drafts = self._drafts.honoured_in(result), Drafts()
        audio = bool(self.config.audio_streams)
        filmed = self._video.latest >= result.start
        if filmed and not result.face_seen and (result.no_match != "no_speech" or not audio):
            outcome = "the audio was used alone" if audio else "there were no lips to read"
            self.warnings.append(f"No face could be seen clearly, so {outcome}.")
        yield self._with_warnings(result)

    def _with_warnings(self, result: Result) -> Result:
        result = replace(result, items=self.dialogue.cart, warnings=(*self.warnings, *result.warnings))
        self.warnings.clear()
        asked = self.config.options.language
        return result if result.language or asked == AUTO else replace(result, language=asked)

    def _utterance(self, start: int, end: int) -> Utterance:
        utterance, prompt = self._features.utterance(start, end), self._prompt
        return replace(
            utterance,
            scores=self._first.scores(start, end),
            prompt_playing=prompt.frames(utterance.start, utterance.frames),
            prompt_words=prompt.words if utterance.start < prompt.expires else (),
            check_speed=self._rate.in_doubt,
            dialogue=self.dialogue,
        )

    def _carry_over(self, final: Final) -> Result:
        """Keep what the next utterance needs of this one."""
        result, self.talker = final.result, final.talker
        self._speaker = self.talker.face if result.face_seen and result.text else self._speaker
        self._prompt = replace(self._prompt, words=self._prompt.words[final.prompt_words :])
        self.dialogue = final.interpretation.dialogue or self.dialogue
        if self._first.config.compiled is self.config.compiled:
            self._context = final.interpretation.context
        else:  # these are another grammar's
            self.dialogue = replace(self.dialogue, pending=None)
        if final.speed is not None and final.speed != 1:
            self.warnings.append(wrong_rate_warning(self._declared_rate, final.speed))
        self._rate.checked(final.speed)
        return result

    def _frame_of(self, time: Seconds) -> int:
        return seconds_to_frames(time - self._features.origin)

    def _time_of(self, frame: int) -> Seconds:
        return round(self._features.at(frame), 3)


def checked_time(time: Seconds) -> Seconds:
    if not isinstance(time, Real) or not math.isfinite(time) or not 0 <= time < _LATEST:
        raise MediaError(f"A time must be in seconds, from 0 to {_LATEST:.0e}, not {time!r}.")
    return float(time)
