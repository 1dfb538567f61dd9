"""What a `Recognizer` is made of. The server, training and the recipes use it directly; it is not public."""

import os
from collections.abc import Generator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeAlias
from weakref import WeakKeyDictionary

from lipwise.adaptation.talker import Talker
from lipwise.errors import GrammarError, ModelError, OptionError
from lipwise.features.sources import extractor_type
from lipwise.fusion.speaking_detector import detector_for
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.language.lexicon.cmudict import PHONES
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.media.pieces import AudioChunk, Piece
from lipwise.media.recording import Recording
from lipwise.model.front_end import MOONSHINE
from lipwise.model.hmm import Model
from lipwise.model.loading import load_model
from lipwise.model.profile import Profile, model_for
from lipwise.options import Options
from lipwise.pipeline.config import DecodeConfig, check_streams
from lipwise.pipeline.final_pass import FinalPass, rescore
from lipwise.pipeline.online import OnlineRecognizer
from lipwise.pipeline.steps import PendingFinal, Steps
from lipwise.pretrained.moonshine import Moonshine
from lipwise.pretrained.transcriber import Transcriber
from lipwise.pretrained.whisper import Whisper
from lipwise.results import Result, Transcript
from lipwise.scoring.devices import choose_backend, with_networks_on
from lipwise.scoring.stream_scorers import StreamScorers
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.pronunciations import lexicon_of
from lipwise.transcripts import assemble
from lipwise.units import Device, Seconds

GrammarLike: TypeAlias = Grammar | str | Path | None


class Engine:
    """A model, its compiled grammars, and the implementations of the pipeline's interfaces."""

    def __init__(
        self,
        model: str | Path | Model,
        grammar: GrammarLike = None,
        lexicon: str | Path | None = None,
        profile: Profile | str | Path | None = None,
        device: Device = "cpu",
        options: Options | None = None,
        dictation_model: str | Path | None = None,
    ) -> None:
        self.model, own_lexicon = (model, None) if isinstance(model, Model) else load_model(model)
        self.name = "unnamed" if isinstance(model, Model) else Path(os.path.abspath(model)).name  # noqa: PTH100
        profile = profile if profile is None or isinstance(profile, Profile) else Profile.load(profile)
        self.model = self.model if profile is None else model_for(profile, self.model)
        self.backend, self.backend_reason = choose_backend(device)
        self.model = with_networks_on(self.backend, self.model)
        for stream in self.model.audio_streams:
            extractor_type(self.model.streams[stream].front_end).load()
        self.final_pass: FinalPass = rescore
        self.speaker_detector = detector_for(self.model)
        self.grammars = GrammarCache(self.model, _lexicon(self.model, own_lexicon, lexicon))
        self._scorers: WeakKeyDictionary[CompiledGrammar, StreamScorers] = WeakKeyDictionary()

        self.transcriber = _transcriber(self.model, dictation_model, device)
        self.options = self._checked(options or Options())
        self.grammar = None if grammar is None else _as_grammar(grammar)
        if grammar is None and self.model.grammar is not None:
            self.grammar = Grammar.parse(self.model.grammar, name=self.name)
        if self.grammar is not None:
            self.grammars.pin(self.grammar)
            # A model's own dictation waits for its first use, since other grammars may be all that is wanted.
            if grammar is not None or not isinstance(self.grammar, Dictation):
                self.grammars.get(self.grammar)

        self._talker = Talker.of(self.model, profile)

    def config(self, grammar: GrammarLike = None, options: Options | None = None) -> DecodeConfig:
        """Compiles the grammar, unless the cache has it. None stands for the engine's own."""
        options = self.options if options is None else self._checked(options)
        chosen = self.grammar if grammar is None else _as_grammar(grammar)
        if chosen is None:
            raise GrammarError(f"The model {self.name} has no grammar of its own. Give one with --grammar.")
        if options.boost and isinstance(chosen, Dictation):
            chosen = Dictation(chosen.name, chosen.model, [*chosen.boost, *options.boost])
        compiled = self.grammars.get(chosen)
        if compiled.needs_free_text and self.transcriber is None:
            raise GrammarError(
                f"{chosen.name}: {WILDCARD} needs a pretrained decoder, and this model has none. "
                "Use --model en-us, or give a --dictation-model."
            )
        scorers = self._scorers.setdefault(compiled, StreamScorers(self.model, compiled.states, self.backend))
        for_grammar = partial(self.config, options=options)
        return DecodeConfig(options, compiled, scorers, self.speaker_detector, self.transcriber, for_grammar)

    def online(self, grammar: GrammarLike = None, options: Options | None = None) -> OnlineRecognizer:
        return OnlineRecognizer(self.config(grammar, options), self.final_pass, self._talker)

    def transcription(
        self,
        source: str | Path | BinaryIO,
        grammar: GrammarLike = None,
        options: Options | None = None,
        name: str | None = None,
        max_duration: Seconds | None = None,
        by_channel: bool = False,
    ) -> Generator[Piece | PendingFinal | Result | Transcript, None, None]:
        """The one way through a recording. It yields each piece after its steps, and last the transcript."""
        if by_channel:  # a face cannot be told to belong to one of them
            options = replace(self._checked(options or self.options), streams="audio")
        config, finals = self.config(grammar, options), list[Result]()

        def without_partials(steps: Steps) -> Steps:
            for step in steps:
                if isinstance(step, PendingFinal):
                    yield step
                elif step.is_final:
                    finals.append(replace(step, channel=recording.channel))
                    yield finals[-1]

        video = bool(config.video_streams)
        with Recording(
            source, video=video, name=name, max_duration=max_duration, by_channel=by_channel
        ) as recording:
            while not finals or recording.next_channel():
                online = self.online(grammar, options)
                for piece in recording:
                    if isinstance(piece, AudioChunk):
                        yield from without_partials(online.accept_waveform(piece.samples))
                    else:
                        yield from without_partials(online.accept_image(piece.image, piece.time))
                    yield piece
                yield from without_partials(online.flush())
        yield assemble(finals, recording, config.options)

    def _checked(self, options: Options) -> Options:
        if not isinstance(options, Options):
            raise OptionError(f"options must be a lipwise.Options, not {type(options).__name__}.")
        check_streams(self.model, options)
        return options


def _transcriber(model: Model, folder: str | Path | None, device: Device) -> Transcriber | None:
    if folder is not None:
        if not model.english:
            raise ModelError(
                "A dictation model needs an English acoustic model, such as en-us, to align its words."
            )
        return Whisper(Path(folder), device)
    return Moonshine() if any(stream.front_end.source == MOONSHINE for stream in model.streams) else None


def _lexicon(model: Model, models_own: Path | None, added: str | Path | None) -> Lexicon:
    lexicon = Lexicon.of_model(models_own, model.units.names) if models_own else lexicon_of(model)
    if added is not None:
        lexicon = lexicon.extended(Lexicon.load(added))
        lexicon.check_units({*model.units.names, *(PHONES if model.english else ())})
    return lexicon


def _as_grammar(grammar: Grammar | str | Path) -> Grammar:
    return grammar if isinstance(grammar, Grammar) else Grammar.load(grammar)
