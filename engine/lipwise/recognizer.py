"""A model and a grammar, loaded once and shared by any number of listeners."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

from lipwise.errors import GrammarError, OptionError
from lipwise.language.cmudict import PHONES
from lipwise.language.grammar import Dictation, Grammar
from lipwise.language.lexicon import Lexicon
from lipwise.listening.listener import Listener
from lipwise.listening.passes import prepare_passes
from lipwise.listening.setup import Setup
from lipwise.listening.warm_up import warm_up
from lipwise.media.recording import AudioChunk, Recording
from lipwise.model.hmm import Model
from lipwise.model.loading import load_model
from lipwise.model.profile import Profile, check_profile
from lipwise.options import Options
from lipwise.results import Result, Transcript
from lipwise.scoring.devices import choose_backend
from lipwise.search.compiled import CompiledGrammar, GrammarCache
from lipwise.search.dictation.compiled import CompiledDictation
from lipwise.search.spelling import lexicon_of
from lipwise.units import SAMPLE_RATE, Device, Seconds


class Recognizer:
    """Safe to share between threads.

    `model` is a built-in name or a folder, and `grammar` a built-in name, a file or a `Grammar`. Without
    one, the model's own grammar is used. `lexicon` is a file of pronunciations to add.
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
    ) -> None:
        self._model, own_lexicon = (model, None) if isinstance(model, Model) else load_model(model)
        self._name = "unnamed" if isinstance(model, Model) else Path(os.path.abspath(model)).name  # noqa: PTH100
        self._lexicon = Lexicon.load(own_lexicon) if own_lexicon else lexicon_of(self._model)
        if lexicon is not None:
            self._lexicon = self._add_lexicon(Lexicon.load(lexicon))
        self._profile = profile if profile is None or isinstance(profile, Profile) else Profile.load(profile)
        self._backend, self._device_reason = choose_backend(device)
        self._options = options or Options()
        self._cache = GrammarCache(self._build)
        self._grammar = None if grammar is None else _as_grammar(grammar)
        if grammar is None and self._model.grammar is not None:
            self._grammar = Grammar.parse(self._model.grammar, name=self._name)
        self._compiled: CompiledGrammar | None = None  # of that grammar, and never dropped
        # A model's own dictation waits for its first use, since other grammars may be all that is wanted.
        if grammar is not None or not isinstance(self._grammar, Dictation | None):
            self._compile(None)
        self._setup(None)
        if self._profile is not None:
            check_profile(self._profile, self._model)

    @property
    def model_name(self) -> str:
        return self._name

    @property
    def reads_lips(self) -> bool:
        return any(stream.front_end.is_video for stream in self._model.streams)

    @property
    def grammar(self) -> Grammar | None:
        """None only for a Sphinx folder, which brings no grammar; each call must then give one."""
        return self._grammar

    @property
    def options(self) -> Options:
        return self._options

    @property
    def device(self) -> str:
        return self._backend

    @property
    def device_reason(self) -> str:
        return self._device_reason

    def prepare(
        self, grammar: Grammar | str | Path | None, options: Options | None = None
    ) -> tuple[str, ...]:
        """Compile a grammar ahead of its use, into a bounded cache. Returns its warnings."""
        setup = self._setup(options)
        compiled = self._compile(grammar, setup.options.boost)
        prepare_passes(setup, compiled)
        return compiled.warnings

    def listen(
        self,
        sample_rate: int = SAMPLE_RATE,
        *,
        grammar: Grammar | str | Path | None = None,
        options: Options | None = None,
    ) -> Listener:
        setup = self._setup(options)
        compile_grammar = partial(self._compile, boost=setup.options.boost)
        return Listener(setup, compile_grammar(grammar), compile_grammar, sample_rate, self._profile)

    def transcribe(
        self,
        source: str | Path | BinaryIO,
        *,
        grammar: Grammar | str | Path | None = None,
        options: Options | None = None,
        name: str | None = None,
        max_duration: Seconds | None = None,
    ) -> Transcript:
        """An audio or video file of any length. `name` stands for it in messages."""
        finals: list[Result] = []
        setup = self._setup(options)
        with (
            self.listen(grammar=grammar, options=options) as listener,
            Recording(source, video=bool(setup.eyes), name=name, max_duration=max_duration) as recording,
        ):
            for piece in recording:
                if isinstance(piece, AudioChunk):
                    results = listener.add_audio(piece.samples)
                else:
                    results = listener.add_video(piece.image, piece.time)
                finals += [result for result in results if result.is_final]
            finals += [result for result in listener.finish() if result.is_final]
        warnings = [*recording.warnings, *(warning for final in finals for warning in final.warnings)]
        if not setup.ears and not recording.has_video:
            warnings.append("The recording has no video, so there were no lips to read.")
        spoken = [final for final in finals if final.no_match != "no_speech"] or finals[-1:]
        return Transcript(tuple(spoken), round(recording.duration, 3), tuple(dict.fromkeys(warnings)))

    def warm_up(self) -> None:
        """Compile or load every kernel now, rather than during somebody's first sentence."""
        grammar = self.grammar
        if grammar is not None:
            self.prepare(grammar)
            warm_up(self._setup(None), self._compile(grammar))

    def _setup(self, options: Options | None) -> Setup:
        if options is not None and not isinstance(options, Options):
            raise OptionError(f"options must be a lipwise.Options, not {type(options).__name__}.")
        return Setup.of(self._model, options or self._options)

    def _compile(self, grammar: Grammar | str | Path | None, boost: Sequence[str] = ()) -> CompiledGrammar:
        chosen = self._grammar if grammar is None else _as_grammar(grammar)
        if chosen is None:
            raise GrammarError(f"The model {self._name} has no grammar of its own. Give one with --grammar.")
        if boost and isinstance(chosen, Dictation):
            return self._cache.get(Dictation(chosen.name, chosen.model, [*chosen.boost, *boost]))
        if chosen != self._grammar:
            return self._cache.get(chosen)
        self._compiled = self._compiled or self._cache.get(chosen)
        return self._compiled

    def _build(self, grammar: Grammar) -> CompiledGrammar:
        if not isinstance(grammar, Dictation):
            return CompiledGrammar(self._model, grammar, self._lexicon, self._backend)
        if not grammar.boost:
            return CompiledDictation(self._model, grammar, self._lexicon, self._backend)
        plain = self._compile(Dictation(grammar.name, grammar.model))
        return cast(CompiledDictation, plain).boosted(grammar)

    def _add_lexicon(self, own: Lexicon) -> Lexicon:
        lexicon = self._lexicon.extended(own)
        lexicon.check_units({*self._model.units.names, *(PHONES if self._model.english else ())})
        return lexicon


def _as_grammar(grammar: Grammar | str | Path) -> Grammar:
    return grammar if isinstance(grammar, Grammar) else Grammar.load(grammar)
