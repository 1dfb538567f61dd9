"""A model and a grammar, loaded once and shared by any number of listeners."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import BinaryIO

from lipwise.dialogue import AskedLike, CartLike, DateLike, Dialogue
from lipwise.engine import Engine
from lipwise.language.grammar.sources import Grammar
from lipwise.model.hmm import Model
from lipwise.model.profile import Profile
from lipwise.options import Options
from lipwise.results import Transcript
from lipwise.streaming.listener import Listener
from lipwise.streaming.warm_up import warm_up
from lipwise.units import SAMPLE_RATE, Device, Seconds


class Recognizer:
    """Safe to share between threads.

    `model` is a built-in name or a folder, and `grammar` a built-in name, a file or a `Grammar`. Without
    one, the model's own grammar is used. `lexicon` is a file of pronunciations to add. `dictation_model`
    is a speech model that then gives all free text: a name or a Hugging Face repository, which are
    downloaded once, or a folder.
    """

    def __init__(
        self,
        model: str | Path | Model = "en-us",
        grammar: Grammar | str | Path | None = None,
        *,
        lexicon: str | Path | None = None,
        profile: Profile | str | Path | None = None,
        device: Device = "auto",
        options: Options | None = None,
        dictation_model: str | Path | None = None,
    ) -> None:
        self._engine = Engine(model, grammar, lexicon, profile, device, options, dictation_model)

    @property
    def model_name(self) -> str:
        return self._engine.name

    @property
    def reads_lips(self) -> bool:
        return bool(self._engine.model.video_streams)

    @property
    def grammar(self) -> Grammar | None:
        """None only for a Sphinx folder, which brings no grammar; each call must then give one."""
        return self._engine.grammar

    @property
    def options(self) -> Options:
        return self._engine.options

    @property
    def device(self) -> str:
        return self._engine.backend

    @property
    def device_reason(self) -> str:
        return self._engine.backend_reason

    def prepare(
        self, grammar: Grammar | str | Path | None, options: Options | None = None
    ) -> tuple[str, ...]:
        """Compile a grammar ahead of its use, into a bounded cache. Returns its warnings."""
        interpreter = self._engine.interpreter(grammar, options)
        interpreter.prepare()
        return interpreter.warnings

    def listen(
        self,
        sample_rate: int = SAMPLE_RATE,
        *,
        grammar: Grammar | str | Path | None = None,
        options: Options | None = None,
        cart: CartLike | None = None,
        filled: Mapping[str, str] | None = None,
        asked: AskedLike | None = None,
        today: DateLike | None = None,
    ) -> Listener:
        """The last four are for a menu or a form, as in `Listener.set_context`."""
        engine, dialogue = self._engine, Dialogue().told(cart=cart, filled=filled, asked=asked, today=today)
        return Listener(
            engine.online(grammar, options, dialogue),
            partial(engine.interpreter, options=options),
            sample_rate,
        )

    def transcribe(
        self,
        source: str | Path | BinaryIO,
        *,
        grammar: Grammar | str | Path | None = None,
        options: Options | None = None,
        name: str | None = None,
        max_duration: Seconds | None = None,
        by_channel: bool = False,
        cart: CartLike | None = None,
        filled: Mapping[str, str] | None = None,
        asked: AskedLike | None = None,
        today: DateLike | None = None,
    ) -> Transcript:
        """An audio or video file of any length. `name` stands for it in messages.

        `by_channel` recognises each channel of a call by itself, from the audio alone. The last four are for
        a menu or a form, as in `Listener.set_context`.
        """
        dialogue = Dialogue().told(cart=cart, filled=filled, asked=asked, today=today)
        steps = self._engine.transcription(source, grammar, options, name, max_duration, by_channel, dialogue)
        return next(step for step in steps if isinstance(step, Transcript))

    def warm_up(self) -> None:
        """Compile or load every kernel now, rather than during somebody's first sentence."""
        if self.grammar is not None:
            self.prepare(None)
            warm_up(self._engine.interpreter())


def engine_of(recognizer: Recognizer) -> Engine:
    """For Lipwise's own server and tools."""
    return recognizer._engine
