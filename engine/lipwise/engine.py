"""What a `Recognizer` is made of. The server, training and the recipes use it directly; it is not public."""

import os
import threading
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, TypeAlias

from lipwise.acoustic.config import check_streams
from lipwise.acoustic.scorer import AcousticModel, AcousticScorer
from lipwise.adaptation.talker import Talker
from lipwise.dialogue import Dialogue
from lipwise.errors import GrammarError, OptionError
from lipwise.features.sources import extractor_type
from lipwise.final.final_pass import FinalPass, final_pass
from lipwise.interpret.interpreter import Interpreter
from lipwise.interpret.kinds import compile_grammar, interpreter_type, multilingual_interpreter
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.cmudict import PHONES
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.languages import AUTO, NAMES
from lipwise.media.pieces import AudioChunk, Piece
from lipwise.media.recording import Recording
from lipwise.model.hmm import Model
from lipwise.model.loading import load_model
from lipwise.model.profile import Profile, model_for
from lipwise.options import Options
from lipwise.pretrained.model import SpeechModel
from lipwise.pretrained.names import MULTILINGUAL, speech_model_for
from lipwise.results import Result, Transcript
from lipwise.scoring.devices import choose_backend, with_networks_on
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.pronunciations import lexicon_of
from lipwise.streaming.online import OnlineRecognizer
from lipwise.streaming.steps import PendingFinal, Steps
from lipwise.transcripts import assemble
from lipwise.units import Device, Seconds

GrammarLike: TypeAlias = Grammar | str | Path | None


class Engine:
    """A model, its compiled grammars, and the implementations of the interfaces."""

    def __init__(
        self,
        model: str | Path | Model,
        grammar: GrammarLike = None,
        lexicon: str | Path | None = None,
        profile: Profile | str | Path | None = None,
        device: Device = "cpu",
        options: Options | None = None,
        dictation_model: SpeechModel | str | Path | None = None,
    ) -> None:
        self.model, model_lexicon = (model, None) if isinstance(model, Model) else load_model(model)
        self.name = "unnamed" if isinstance(model, Model) else Path(os.path.abspath(model)).name  # noqa: PTH100
        profile = profile if profile is None or isinstance(profile, Profile) else Profile.load(profile)
        self.model = self.model if profile is None else model_for(profile, self.model)
        self.backend, self.backend_reason = choose_backend(device, self.model)
        self.model = with_networks_on(self.backend, self.model)
        for front_end in (self.model.streams[stream].front_end for stream in self.model.audio_streams):
            extractor_type(front_end).load(front_end)
        self.final_pass: FinalPass = final_pass
        self.grammars = GrammarCache(
            self.model, _lexicon(self.model, model_lexicon, lexicon), compile_grammar
        )
        self.speech_model = speech_model_for(self.model, dictation_model, device)
        self._device, self._loading = device, threading.Lock()
        self._multilingual = None if dictation_model is None else self.speech_model
        self._acoustics = AcousticModel(self.grammars, self.backend, assisted=self.speech_model is not None)

        self.options = self._checked(options or Options())
        self.grammar = None if grammar is None else _as_grammar(grammar)
        if grammar is None and self.model.grammar is not None:
            self.grammar = Grammar.parse(self.model.grammar, name=self.name)
        if self.is_foreign(self.options):
            self.grammars.pin(Grammar.builtin("dictation"))
            self.interpreter()  # so that a model is fetched, or a fault shows, at the start
        elif self.grammar is not None:
            self.grammars.pin(self.grammar)
            # One that is slow to load waits for its first use, since others may be all that is wanted.
            if grammar is not None or not interpreter_type(self.grammar).open_vocabulary:
                self.grammars.get(self.grammar)

        self._talker = Talker.of(self.model, profile)

    def interpreter(self, grammar: GrammarLike = None, options: Options | None = None) -> Interpreter:
        """Compiles the grammar, unless the cache has it. None stands for the engine's own."""
        options = self.options if options is None else self._checked(options)
        chosen = self.grammar if grammar is None else _as_grammar(grammar)
        if chosen is None:
            raise GrammarError(f"The model {self.name} has no grammar of its own. Give one with --grammar.")
        if self.is_foreign(options):
            model = self._model_for(options)
            scorer = self._acoustics.scorer(Grammar.builtin("dictation"), options)
            return multilingual_interpreter(scorer, model, chosen)
        kind = interpreter_type(chosen)
        return kind(self._acoustics.scorer(kind.with_options(chosen, options), options), self.speech_model)

    def is_foreign(self, options: Options) -> bool:
        """Whether the speech is, or may be, in a language that the acoustic model does not know."""
        return self.model.english and options.language not in (None, "en")

    @property
    def languages(self) -> frozenset[str]:
        """Those that it can recognise without fetching a model."""
        known = self._multilingual.description.languages if self._multilingual else frozenset(["en"])
        return known | {AUTO} if len(known) > 1 else known

    def scorer(self, grammar: GrammarLike = None, options: Options | None = None) -> AcousticScorer:
        return self.interpreter(grammar, options).scorer

    def online(
        self, grammar: GrammarLike = None, options: Options | None = None, dialogue: Dialogue | None = None
    ) -> OnlineRecognizer:
        online = OnlineRecognizer(self.interpreter(grammar, options), self.final_pass, self._talker)
        online.set_dialogue(dialogue or Dialogue())
        return online

    def transcription(
        self,
        source: str | Path | BinaryIO,
        grammar: GrammarLike = None,
        options: Options | None = None,
        name: str | None = None,
        max_duration: Seconds | None = None,
        by_channel: bool = False,
        dialogue: Dialogue | None = None,
    ) -> Generator[Piece | PendingFinal | Result | Transcript, None, None]:
        """The one way through a recording. It yields each piece after its steps, and last the transcript."""
        if by_channel:  # a face cannot be told to belong to one of them
            options = replace(self._checked(options or self.options), streams="audio", microphones=())
        config, finals = self.interpreter(grammar, options).config, list[Result]()

        def collecting(steps: Steps) -> Iterator[PendingFinal | Result]:
            for step in steps:
                if isinstance(step, PendingFinal):
                    yield step
                elif isinstance(step, Result):
                    finals.append(replace(step, channel=recording.channel))
                    yield finals[-1]

        video = bool(config.video_streams)
        with Recording(
            source,
            video=video,
            name=name,
            max_duration=max_duration,
            by_channel=by_channel,
            unmixed=config.may_steer,
        ) as recording:
            while not finals or recording.next_channel():
                online = self.online(grammar, options, dialogue)
                online.shows_partials = False
                for piece in recording:
                    if isinstance(piece, AudioChunk):
                        yield from collecting(online.accept_waveform(piece.samples))
                    else:
                        yield from collecting(online.accept_image(piece.image, piece.time))
                    yield piece
                yield from collecting(online.flush())
        yield assemble(finals, recording, config.options)

    def _model_for(self, options: Options) -> SpeechModel:
        """If no dictation model was named, asking for another language is asking for a multilingual one."""
        with self._loading:
            self._multilingual = self._multilingual or speech_model_for(
                self.model, MULTILINGUAL, self._device
            )
        assert self._multilingual is not None
        if options.language not in self.languages:
            raise OptionError(
                f"{self._multilingual.description.name} does not know "
                f"{NAMES.get(options.language or '', 'other languages')}. Use a multilingual dictation "
                f"model, such as {MULTILINGUAL}."
            )
        return self._multilingual

    def _checked(self, options: Options) -> Options:
        if not isinstance(options, Options):
            raise OptionError(f"options must be a lipwise.Options, not {type(options).__name__}.")
        check_streams(self.model, options)
        if options.language == AUTO and not self.model.english:
            raise OptionError(f"The model {self.name} cannot detect a language. Use --model en-us.")
        return options


def _lexicon(model: Model, model_lexicon: Path | None, added: str | Path | None) -> Lexicon:
    lexicon = Lexicon.of_model(model_lexicon, model.units.names) if model_lexicon else lexicon_of(model)
    if added is not None:
        lexicon = lexicon.extended(Lexicon.load(added))
        lexicon.check_units({*model.units.names, *(PHONES if model.english else ())})
    return lexicon


def _as_grammar(grammar: Grammar | str | Path) -> Grammar:
    return grammar if isinstance(grammar, Grammar) else Grammar.load(grammar)
