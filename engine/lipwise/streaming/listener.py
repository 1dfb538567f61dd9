"""The library's face of one live source: arrays of any form in, lists of results out."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lipwise.dialogue import AskedLike, CartLike, DateLike
from lipwise.errors import LipwiseError
from lipwise.interpret.interpreter import Interpreter
from lipwise.interpret.prompts import sayable
from lipwise.language.grammar.sources import Grammar
from lipwise.media.images import as_image
from lipwise.media.samples import AudioConverter
from lipwise.model.profile import Profile
from lipwise.results import Result
from lipwise.streaming.online import JITTER, OnlineRecognizer, checked_time
from lipwise.streaming.steps import results_of
from lipwise.units import SAMPLE_RATE, Seconds

_LIVE_CHUNK = SAMPLE_RATE // 4  # longer ones are taken for a recording, whose finals nobody waits for


class Listener:
    """Made by `Recognizer.listen`, for one thread at a time.

    Final results do not depend on how the audio was cut into chunks, as long as each video frame comes
    no later than `Options.video_wait` after the audio of its time. In a quiet room it must also come under
    1.5 s before that audio, or scores may differ slightly.
    """

    def __init__(
        self,
        online: OnlineRecognizer,
        interpreter_for: Callable[[Grammar | str | Path], Interpreter],
        sample_rate: int,
    ) -> None:
        self._online, self._interpreter_for, self._rate = online, interpreter_for, sample_rate
        self._converter = AudioConverter(sample_rate, online.warnings, unmixed=online.config.may_steer)
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True

    @property
    def time(self) -> Seconds:
        """Where the audio taken so far ends."""
        return self._online.time

    @property
    def mouth(self) -> tuple[float, float, float, float] | None:
        """The speaker's mouth in the newest frame: x, y, width and height, as fractions of the image."""
        return self._online.mouth

    def add_audio(self, samples: ArrayLike, time: Seconds | None = None) -> list[Result]:
        """Integers or floats, frames or frames x channels. `time` is the first one's; a gap is silence."""
        self._check_open()
        results = []
        if time is not None:
            results = self._drain() if checked_time(time) > self.time + JITTER else []
            results += results_of(self._online.seek(time))
        converted = np.array(self._converter.push(samples))
        self._online.describe_source(live=len(converted) <= _LIVE_CHUNK, declared_rate=self._rate)
        return results + results_of(
            self._online.accept_waveform(converted, len(np.asarray(samples)) / self._rate)
        )

    def add_video(self, image: ArrayLike, time: Seconds) -> list[Result]:
        """An upright image, RGB or grey, on the audio's clock. Send it before or with its audio."""
        self._check_open()
        pixels = as_image(image).copy()  # it may be read later, when the caller has used its array again
        return results_of(self._online.accept_image(lambda: pixels, time))

    def flush(self) -> list[Result]:
        """End the utterance now. The last result is a final one, and the listener stays open."""
        self._check_open()
        return self._drain() + results_of(self._online.flush())

    def finish(self) -> list[Result]:
        """As `flush`, and the listener is closed."""
        results = self.flush()
        self._closed = True
        return results

    def set_grammar(self, grammar: Grammar | str | Path) -> tuple[str, ...]:
        """Use `grammar` from the next utterance on, or at once if none is under way. Returns its warnings."""
        self._check_open()
        self._online.switch(self._interpreter_for(grammar))
        return self._online.config.compiled.warnings

    def set_prompt(self, text: str | None = None, *, playing: bool = False) -> None:
        """Say what your own loudspeaker is doing, so that its echo is not taken for the customer.

        While it is `playing`, all speech is passed over. Given its `text` instead, only that is, so the
        customer may interrupt.
        """
        self._check_open()
        online = self._online
        online.set_prompt(sayable(text, online.interpreter.scorer, online.warnings), playing)

    def set_context(
        self,
        *,
        cart: CartLike | None = None,
        filled: Mapping[str, str] | None = None,
        asked: AskedLike | None = None,
        today: DateLike | None = None,
    ) -> None:
        """Say what a menu or a form should understand the next final against. None keeps a value.

        The listener carries the `cart` and the `filled` slots from turn to turn, so empty them for each
        new customer.
        """
        self._check_open()
        online = self._online
        online.set_dialogue(online.dialogue.told(cart=cart, filled=filled, asked=asked, today=today))

    def profile(self) -> Profile:
        """What has been learned of the present talker. It is biometric data, and nothing else stores it."""
        return self._online.talker.profile(self._online.config.model)

    def _check_open(self) -> None:
        if self._closed:
            raise LipwiseError("This listener is closed. Ask the recogniser for a new one.")

    def _drain(self) -> list[Result]:
        """The resampler holds back a millisecond or two, which the clock has counted already."""
        return results_of(self._online.accept_waveform(self._converter.flush(), duration=0.0))


def online_of(listener: Listener) -> OnlineRecognizer:
    """For Lipwise's own tools, which feed lips that were tracked before."""
    return listener._online
