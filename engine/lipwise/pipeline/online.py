"""One source's clock and its two passes. Files, uploads and websockets all go through it."""

import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from lipwise.adaptation.talker import Talker
from lipwise.errors import MediaError
from lipwise.features.video.lips import LipFrame, LipTracker
from lipwise.language.grammar.graph import WILDCARD
from lipwise.media.pieces import warn_once
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.draft import Draft, is_sure
from lipwise.pipeline.feature_pipeline import FeaturePipeline
from lipwise.pipeline.final_pass import Final, FinalPass, at_any_speed
from lipwise.pipeline.first_pass import FirstPass
from lipwise.pipeline.prompts import Prompt, prompt_grammar
from lipwise.pipeline.rate_watch import RateWatch
from lipwise.pipeline.steps import PendingFinal, Steps
from lipwise.pipeline.utterance import FeatureBlock, Utterance
from lipwise.pipeline.video_buffer import VideoFeatureBuffer
from lipwise.pipeline.wrong_rate import wrong_rate_warning
from lipwise.results import Result, Word
from lipwise.units import BLOCK, SAMPLE_RATE, Features, Image, Samples, Seconds, frame_to_seconds

JITTER: Seconds = 0.05  # a chunk's time may be off by this much
_LONGEST_FILL: Seconds = 3.0  # a longer gap in the audio ends the utterance, rather than being filled
_LONGEST_REORDER: Seconds = 0.5  # a network does not put a frame further than this behind its successor
_LATEST: Seconds = 1e10
_LONGEST_HESITATION: Seconds = 6.0  # after an unfinished sentence, within which it may go on; set by hand
# In frames, and set by hand:
_BEFORE_SPEECH = 100  # that the final pass gets before the speech
_SHORTEST = 10  # nothing can be said in fewer
_SECOND_LOOK = 100  # of seeming silence with a face in view, from which on the final pass checks for itself


class OnlineRecognizer:
    """For one thread at a time. A method that returns `Steps` works as they are taken: take them all."""

    _first: FirstPass
    _draft: Draft | None

    def __init__(self, config: DecodeConfig, final_pass: FinalPass, talker: Talker) -> None:
        self.config, self.talker, self._final_pass = config, talker, final_pass
        self.warnings = list(config.compiled.warnings)  # for the next final
        self.time: Seconds = 0.0  # where the audio taken so far ends
        self._jumped_from: Seconds | None = None  # the time before the last long gap
        self._tracker, self._video = LipTracker(), VideoFeatureBuffer()
        self._mouths: dict[int | None, tuple[float, float, float, float]] = {}
        self._speaker: int | None = None
        self.declared_rate: int | None = None  # of the source, for messages
        self._rate = RateWatch(bool(config.audio_streams))
        self._prompt = Prompt()
        self.eager = (
            False  # the audio is live, so a final pass is worth starting before it is sure to be wanted
        )
        self._unfinished: tuple[Word, ...] = ()
        self._open_since: Seconds | None = None  # the end of the last sentence, if it could have gone on
        self._begin(0.0)

    @property
    def mouth(self) -> tuple[float, float, float, float] | None:
        return self._mouths.get(self._speaker, next(iter(self._mouths.values()), None))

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
        """Finite 16 kHz mono samples, which it keeps. `duration` is that of a resampler's input."""
        self.time += len(samples) / SAMPLE_RATE if duration is None else duration
        if not self.config.audio_streams:
            yield from self._fill_to(self.time)
            return
        self._features.audio.accept(samples)
        yield from self._advance()

    def accept_image(self, image: Image, time: Seconds) -> Steps:
        time = checked_time(time)
        if not self.config.video_streams:
            return
        if time <= self._video.latest:
            if not self._video_clock_came_back(time):
                warn_once(self.warnings, "Video frames came out of order; the late ones were dropped.")
                return
            warn_once(self.warnings, "Video frames came with times far in the future, and were dropped.")
            self._video.rewind(time)
            if not self.config.audio_streams:
                yield from self._restart_at(time)
        yield from self.accept_lips(time, self._tracker.push(image, time))

    def accept_lips(self, time: Seconds, faces: Sequence[LipFrame]) -> Steps:
        """What the lip tracker found in the image of this time."""
        self._mouths = {face.face: face.mouth for face in faces}
        if not self.config.video_streams:
            return
        if not self._video.accept(time, faces):
            warn_once(
                self.warnings, "The video ran too far ahead of the audio; its oldest frames were dropped."
            )
        yield from self._advance() if self.config.audio_streams else self._fill_to(time)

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
            self.config.for_grammar(prompt_grammar(prompt.words))  # a word that cannot be said fails now
        self._prompt, self._draft = prompt, None

    def switch(self, config: DecodeConfig) -> None:
        """To another grammar: from the next utterance on, or at once if none is under way."""
        config.prepare()  # if the decoder refuses it, the old grammar stays
        self.config, self._unfinished, self._open_since = config, (), None
        self.warnings += [warning for warning in config.compiled.warnings if warning not in self.warnings]
        if self._first.is_idle:
            self._first = self._first.successor(config, self._first.decoded)

    def _video_clock_came_back(self, time: Seconds) -> bool:
        """Whether it is the newest frame's time that is wrong, rather than this one that is late."""
        lead = self._video.latest - time
        if not self.config.audio_streams:
            return lead > _LONGEST_FILL
        return lead > _LONGEST_REORDER and abs(time - self.time) < self._video.latest - self.time

    def _begin(self, origin: Seconds) -> None:
        self._features = FeaturePipeline(self.config, self._video, origin)
        self._features.follow(self.talker.face, self.talker.offset.lag, after=-1)
        self._first, self._rate.idle_since = FirstPass(self.config, 0), 0
        self._draft = None

    def _fill_to(self, time: Seconds) -> Steps:
        gap = time - self._features.time
        if gap > _LONGEST_FILL:
            yield from self._restart_at(time)
            return
        self._features.audio.accept(np.zeros(max(round(gap * SAMPLE_RATE), 0), np.float32))
        yield from self._advance()

    def _restart_at(self, time: Seconds) -> Steps:
        for step in self.flush() if self._features.audio.received else ():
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

        scored_for = self._first.config
        for scores in scored_for.score(features()):
            block, before = waiting.popleft(), self._first.spans
            self._speaker = self._speaker if block.face is None else block.face
            endpoint = self._first.accept(block, self._first.rescored(block, scores, scored_for))
            if self._draft is not None and not self._draft.holds(self._first, block):
                self._draft = None
            if endpoint is None and (yield from self._ends_early(block)):
                endpoint = self._first.decoded
            if endpoint is not None:
                yield from self._finalise(endpoint)
                self._first = self._first.successor(self.config, endpoint)
                self._features.follow(self.talker.face, self.talker.offset.lag, after=block.end)
            if endpoint is not None or not self._first.has_searched:
                settled = block.end if endpoint is None else endpoint
                self._features.audio.stop_watching(settled, after=block.end + len(block.powers_ahead))
            if self._first.config.compiled is not self.config.compiled and self._first.is_idle:
                self._first = self._first.successor(self.config, self._first.decoded)
            yield from self._check_idle(block.end, last=False)
            if (
                endpoint is not None
                or block.end // BLOCK > block.start // BLOCK
                or self._first.spans != before
            ):
                yield self._partial(block)
            self._features.forget(self._rate.needs(self._first.start))

    def _ends_early(self, block: FeatureBlock) -> Generator[PendingFinal, None, bool]:
        """In plain silence the final pass is drafted. Whether it runs ahead of need changes no result."""
        first, silence = self._first, self._first.plain_silence(block)
        if (
            not silence
            or silence < (early := first.config.early_endpoint([s.word for s in first.spans])).draft
        ):
            return False
        if self._draft is None:
            self._draft = Draft(self._pending(first.decoded), first.decoded)
        pending = self._draft.final
        if not pending.has_run and (self.eager or (silence >= early.end and early.must_be_sure)):
            yield pending
            pending.run()
        if silence >= early.end and early.must_be_sure and not is_sure(pending.run()):
            self._draft = replace(self._draft, doubtful=True)
        return silence >= early.end and not self._draft.doubtful

    def _pending(self, end: int) -> PendingFinal:
        first = self._first
        utterance = self._utterance(max(first.start, first.onset - _BEFORE_SPEECH), end)
        return PendingFinal(partial(self._final_pass, utterance, first.config, self.talker))

    def _check_idle(self, end: int, *, last: bool) -> Steps:
        start = self._rate.idle_since
        if not self._first.is_idle:
            self._rate.idle_since = end
        elif (samples := self._rate.idle_stretch(self._features.audio, end, last=last)) is not None:
            result = Result("", True, self._time_of(start), self._time_of(end))
            yield (pending := PendingFinal(partial(at_any_speed, result, samples, self.config, self.talker)))
            if (final := pending.run()).speed not in (None, 1):
                yield self._with_warnings(self._carry_over(final))

    def _partial(self, block: FeatureBlock) -> Result:
        first = self._first
        spans = [] if block.still and self.config.options.gate else first.spans
        words = tuple(Word(word, self._time_of(start), self._time_of(end)) for word, start, end in spans)
        said, grammar = [word.word for word in words], first.config.compiled.grammar
        complete = bool(said) and not first.config.compiled.is_free_text and grammar.graph.accepts(said)
        return Result(
            " ".join(said),
            is_final=False,
            start=self._time_of(first.start),
            end=self._time_of(first.end),
            words=words,
            slots=grammar.slots(said) if complete and WILDCARD not in said else {},
            complete=complete,
            snr=None if block.snr is None else round(block.snr, 1),
            audio_weight=round(first.audio_weight, 3),
            face_seen=bool(block.video_quality.any()),
            video_offset=frame_to_seconds(self.talker.offset.lag),
        )

    def _finalise(self, end: int) -> Steps:
        first, draft, self._draft = self._first, self._draft, None
        start = max(first.start, first.onset - _BEFORE_SPEECH)
        if end - start < _SHORTEST or (
            first.is_idle and not first.saw_talk and not (first.face_seen and end - start >= _SECOND_LOOK)
        ):
            times = self._time_of(start), self._time_of(end)
            result = Result("", True, *times, confidence=0.0, no_match="no_speech", face_seen=first.face_seen)
        else:
            pending = draft.final if draft is not None and draft.stands_for(end) else self._pending(end)
            if not pending.has_run:
                yield pending
            result = replace(self._carry_over(pending.run()), end=self._time_of(end))
        audio = bool(self.config.audio_streams)
        filmed = self._video.latest >= result.start
        if filmed and not result.face_seen and (result.no_match != "no_speech" or not audio):
            outcome = "the audio was used alone" if audio else "there were no lips to read"
            self.warnings.append(f"No face could be seen clearly, so {outcome}.")
        yield self._with_warnings(result)

    def _with_warnings(self, result: Result) -> Result:
        result = replace(result, warnings=(*self.warnings, *result.warnings))
        self.warnings.clear()
        return result

    def _utterance(self, start: int, end: int) -> Utterance:
        utterance, prompt = self._features.utterance(start, end), self._prompt
        goes_on = self._unfinished and utterance.start - self._unfinished[-1].end < _LONGEST_HESITATION
        return replace(
            utterance,
            scores=self._first.scores(start, end),
            unfinished=self._unfinished if goes_on else (),
            prompt_playing=prompt.frames(utterance.start, utterance.frames),
            prompt_words=prompt.words if utterance.start < prompt.expires else (),
            follows=self._open_since is not None and utterance.start - self._open_since < _LONGEST_HESITATION,
            check_speed=self._rate.in_doubt,
        )

    def _carry_over(self, final: Final) -> Result:
        """Keep what the next utterance needs of this one."""
        result, self.talker = final.result, final.talker
        self._speaker = self.talker.face if result.face_seen and result.text else self._speaker
        self._prompt = replace(self._prompt, words=self._prompt.words[final.prompt_words :])
        if result.no_match != "no_speech":
            self._unfinished = final.unfinished
            self._open_since = final.open_end
        if final.speed is not None and final.speed != 1:
            self.warnings.append(wrong_rate_warning(self.declared_rate, final.speed))
        self._rate.checked(final.speed)
        return result

    def _time_of(self, frame: int) -> Seconds:
        return round(self._features.at(frame), 3)


def checked_time(time: Seconds) -> Seconds:
    if not isinstance(time, Real) or not math.isfinite(time) or not 0 <= time < _LATEST:
        raise MediaError(f"A time must be in seconds, from 0 to {_LATEST:.0e}, not {time!r}.")
    return float(time)
