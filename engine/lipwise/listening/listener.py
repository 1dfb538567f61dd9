"""One live source. Files, uploads and websockets all go through it."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lipwise.errors import LipwiseError, MediaError
from lipwise.features.audio import Uncertain
from lipwise.features.lips import LipFrame, LipTracker
from lipwise.language.grammar import Grammar
from lipwise.listening.multitape.passes import TapePass
from lipwise.listening.passes import first_pass, next_pass, prepare_passes
from lipwise.listening.scores import scored
from lipwise.listening.second_pass import SecondPass
from lipwise.listening.senses import Block, Senses
from lipwise.listening.setup import Setup
from lipwise.listening.sight import Sight
from lipwise.media.images import as_image
from lipwise.media.pieces import warn_once
from lipwise.media.samples import AudioConverter
from lipwise.model.profile import Profile
from lipwise.results import Result, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.units import SAMPLE_RATE, Samples, Seconds

_JITTER: Seconds = 0.05  # a chunk's time may be off by this much
_LONGEST_FILL: Seconds = 3.0  # a longer gap in the audio ends the utterance, rather than being filled
_LATEST: Seconds = 1e10
_BEFORE_SPEECH = 100  # frames that the second pass hears before the first word
_SHORTEST = 10  # frames; nothing can be said in fewer
_UNHURRIED = 100  # frames of seeming silence with a face in view, which the second pass looks at again


class Listener:
    """Made by `Recognizer.listen`, for one thread at a time.

    Final results do not depend on how the audio was cut into chunks, as long as each video frame comes
    no later than `Options.video_wait` after the audio of its time.
    """

    def __init__(
        self,
        setup: Setup,
        compiled: CompiledGrammar,
        compile_grammar: Callable[[Grammar | str | Path], CompiledGrammar],
        sample_rate: int,
        profile: Profile | None,
    ) -> None:
        self._setup, self._compiled, self._compile = setup, compiled, compile_grammar
        self._warnings = list(compiled.warnings)  # for the next final
        self._converter = AudioConverter(sample_rate, self._warnings)
        self._rate = sample_rate
        self._time: Seconds = 0.0
        self._tracker, self._sight = LipTracker(), Sight()
        self._mouths: dict[int, tuple[float, float, float, float]] = {}
        self._second = SecondPass(setup, profile)
        self._closed = False
        self._begin(0.0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True

    @property
    def time(self) -> Seconds:
        """Where the audio taken so far ends."""
        return self._time

    @property
    def mouth(self) -> tuple[float, float, float, float] | None:
        """The followed mouth in the newest frame: x, y, width and height, as fractions of the image."""
        return self._mouths.get(self._second.face, next(iter(self._mouths.values()), None))

    def add_audio(self, samples: ArrayLike, time: Seconds | None = None) -> list[Result]:
        """Integers or floats, frames or frames x channels. `time` is the first one's; a gap is silence."""
        self._check_open()
        if not self._setup.ears:
            start = self._time if time is None else _checked(time)
            self._converter.push(samples)
            self._time = start + len(np.asarray(samples)) / self._rate
            return self._skip_to(self._time)
        results = []
        if time is not None and _checked(time) > self._time + _JITTER:
            self._senses.hearing.add(self._converter.flush())
            results, self._time = self._skip_to(time), time
        elif time is not None and time < self._time - _JITTER:
            warn_once(
                self._warnings,
                "Audio came with an earlier time than the audio before it ends; it was appended.",
            )
        self._senses.hearing.add(np.array(self._converter.push(samples)))
        self._time += len(np.asarray(samples)) / self._rate
        return results + self._advance()

    def add_video(self, image: ArrayLike, time: Seconds) -> list[Result]:
        """An upright image, RGB or grey, on the audio's clock. Send it before or with its audio."""
        self._check_open()
        picture, time = as_image(image), _checked(time)
        if not self._setup.eyes:
            return []
        if time <= self._sight.latest:
            warn_once(self._warnings, "Video frames came out of order; the late ones were dropped.")
            return []
        return self._add_lips(time, self._tracker.push(picture, time))

    def flush(self) -> list[Result]:
        """End the utterance now. The last result is a final one, and the listener stays open."""
        self._check_open()
        if self._setup.ears:
            self._senses.hearing.add(self._converter.flush())
        results = self._advance(final=True)
        if isinstance(self._first, TapePass):
            self._first.catch_up()
        results.append(self._conclude())
        self._begin(self._senses.time)
        return results

    def finish(self) -> list[Result]:
        """As `flush`, and the listener is closed."""
        results = self.flush()
        self._closed = True
        return results

    def set_grammar(self, grammar: Grammar | str | Path) -> tuple[str, ...]:
        """Use `grammar` from the next utterance on, or at once if none is under way. Returns its warnings."""
        self._check_open()
        compiled = self._compile(grammar)
        prepare_passes(self._setup, compiled)  # if the decoder refuses it, the old grammar stays
        self._compiled = compiled
        self._warnings += [warning for warning in self._compiled.warnings if warning not in self._warnings]
        if self._first.is_idle():
            self._next_pass()
        return self._compiled.warnings

    def profile(self) -> Profile:
        """What has been learned of the present talker. It is biometric data, and nothing else stores it."""
        return self._second.talker.profile()

    def _check_open(self) -> None:
        if self._closed:
            raise LipwiseError("This listener is closed. Ask the recogniser for a new one.")

    def _begin(self, origin: Seconds) -> None:
        self._senses = Senses(self._setup, self._sight, origin)
        self._senses.follow_offset(self._second.offset, -1)
        self._first = first_pass(self._setup, self._compiled, 0)

    def _next_pass(self) -> None:
        self._first = next_pass(self._setup, self._compiled, self._first)

    def _add_lips(self, time: Seconds, faces: Sequence[LipFrame]) -> list[Result]:
        self._mouths = {face.face: face.mouth for face in faces}
        if not self._setup.eyes:
            return []
        if not self._sight.add(time, faces):
            warn_once(
                self._warnings, "The video ran too far ahead of the audio; its oldest frames were dropped."
            )
        return self._advance() if self._setup.ears else self._skip_to(time)

    def _skip_to(self, time: Seconds) -> list[Result]:
        gap = time - self._senses.time
        if gap <= _LONGEST_FILL:
            self._senses.hearing.add(_silence(gap))
            return self._advance()
        results = self.flush() if self._senses.hearing.received else []
        self._begin(time)
        return [result for result in results if result.no_match != "no_speech"]

    def _advance(self, final: bool = False) -> list[Result]:
        results: list[Result] = []
        if not final and not self._senses.hearing.can_step:
            return results
        waiting: deque[Block] = deque()

        def features() -> Iterator[dict[int, Uncertain]]:
            for block in self._senses.blocks(final):
                waiting.append(block)
                yield block.features

        compiled = self._first.compiled
        for scores in scored(self._setup, compiled, features()):
            block = waiting.popleft()
            while self._first.end < block.end:
                own = scores
                if self._first.compiled is not compiled:  # the grammar changed after this block was sent off
                    (own,) = scored(self._setup, self._first.compiled, [block.features])
                if self._first.take(block, own):
                    results.append(self._conclude())
                    self._next_pass()
                    self._senses.follow_offset(self._second.offset, block.end)
            if self._first.compiled is not self._compiled and self._first.is_idle():
                self._next_pass()
            results.append(self._partial(block))
            self._senses.forget(self._first.start)
        return results

    def _partial(self, block: Block) -> Result:
        first, at = self._first, self._senses.at
        spans = [] if block.still and self._setup.options.gate else first.spans()
        words = tuple(Word(word, round(at(start), 3), round(at(end), 3)) for word, start, end in spans)
        return Result(
            " ".join(word.word for word in words),
            is_final=False,
            start=round(at(first.start), 3),
            end=round(at(first.end), 3),
            words=words,
            snr=None if block.snr is None else round(block.snr, 1),
            audio_weight=round(first.audio_weight, 3),
            face_seen=bool(block.quality.any()),
            video_offset=self._second.offset,
        )

    def _conclude(self) -> Result:
        first, senses, spans = self._first, self._senses, self._first.spans()
        start = max(first.start, spans[0].start - _BEFORE_SPEECH) if spans else first.start
        frames = first.end - start
        if frames < _SHORTEST or (first.is_idle() and not (first.face_seen and frames >= _UNHURRIED)):
            times = round(senses.at(start), 3), round(senses.at(first.end), 3)
            result = Result("", True, *times, confidence=0.0, no_match="no_speech", face_seen=first.face_seen)
        else:
            result = self._second.conclude(first.compiled, senses.utterance(start, first.end))
        filmed = self._sight.latest >= result.start
        if filmed and not result.face_seen and (result.no_match != "no_speech" or not self._setup.ears):
            outcome = "the audio was used alone" if self._setup.ears else "there were no lips to read"
            self._warnings.append(f"No face could be seen clearly, so {outcome}.")
        result = replace(result, warnings=tuple(self._warnings))
        self._warnings.clear()
        return result


def _checked(time: Seconds) -> Seconds:
    if not isinstance(time, Real) or not math.isfinite(time) or not 0 <= time < _LATEST:
        raise MediaError(f"A time must be in seconds, from 0 to {_LATEST:.0e}, not {time!r}.")
    return float(time)


def _silence(seconds: Seconds) -> Samples:
    return np.zeros(max(round(seconds * SAMPLE_RATE), 0), np.float32)
