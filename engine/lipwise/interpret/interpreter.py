"""The interface that gives a scored utterance its meaning. `kinds.py` lists the implementations."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np

from lipwise.acoustic.config import build_networks
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import DecodeResult, UtteranceSearch
from lipwise.acoustic.utterance import Utterance
from lipwise.dialogue import Dialogue
from lipwise.language.grammar.sources import Grammar
from lipwise.languages import AUTO
from lipwise.options import Options
from lipwise.pretrained.model import SpeechModel
from lipwise.results import NoMatch, Result, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.endpoint import EndpointPolicy
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.hypothesis import Span
from lipwise.speaker.faces import PhoneEvidence, phones_by_frame
from lipwise.speaker.target import TargetSpeaker
from lipwise.units import SAMPLE_RATE, Samples, Seconds

Context: TypeAlias = Any
"""What an interpreter keeps from one turn for the next. It starts as None, and nothing else looks inside."""


@dataclass(frozen=True)
class Turn:
    utterance: Utterance
    search: UtteranceSearch
    result: Result  # without words: what is known of the utterance already
    prompt: np.ndarray  # marks the frames that are an echo of the client's prompt
    target: TargetSpeaker | None = None  # if there is a face to go by


@dataclass(frozen=True)
class Interpretation:
    result: Result
    context: Context = None
    decoded: DecodeResult | None = None  # what the result came from, even if it was then rejected
    probability: float = 0.0  # that those words were said, and nothing else that matters
    dialogue: Dialogue | None = field(default=None, kw_only=True)  # the next turn's, if this one changed it


@dataclass(frozen=True)
class Window:
    """The recent part of an utterance that is under way."""

    utterance: Utterance
    ahead: Samples  # those after it, which the first pass has yet to score
    spans: tuple[Span, ...]  # the first pass's words, in the window's frames
    may_promise: bool  # the final pass is to hear the same voice in the same way, so words may become stable


@dataclass(frozen=True)
class Draft:
    """The words of the partials, until it is revised."""

    words: tuple[Word, ...]
    display_words: tuple[Word, ...]
    stable: int  # so many of the words will begin the final, if that is given `context`
    context: Context
    since: Seconds  # the next window need not begin earlier


class Interpreter(ABC):
    """For one grammar and one set of options. It keeps no state, so threads may share it."""

    rejection: ClassVar[NoMatch]
    """What it means that no sentence fits."""

    open_vocabulary: ClassVar[bool]
    """Its grammars are searched without being expanded into a network. So they are slow to load but small,
    they cost more to search than any other, and their partials are seldom rejected."""

    helper_grammars: ClassVar[tuple[str, ...]] = ()
    """Built-in ones whose kernels it runs too, in English."""

    def __init__(self, scorer: AcousticScorer, speech_model: SpeechModel | None) -> None:
        self.scorer, self.config, self.speech_model = scorer, scorer.config, speech_model

    @classmethod
    @abstractmethod
    def compile(cls, cache: GrammarCache, grammar: Any) -> CompiledGrammar: ...

    @classmethod
    def with_options(cls, grammar: Any, options: Options) -> Grammar:
        """The grammar to compile for a listener that has these options."""
        return grammar

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of its grammar."""
        return self.config.compiled.warnings

    @abstractmethod
    def endpoint_policy(self) -> EndpointPolicy: ...

    @abstractmethod
    def interpret(self, turn: Turn, context: Context) -> Interpretation: ...

    def partial(self, result: Result) -> Result:
        """What to show, given the first pass's words."""
        return result

    @property
    def drafts(self) -> bool:
        """Whether its partials come from `revise`, and not from the first pass."""
        return False

    @property
    def draft_period(self) -> Seconds:
        assert self.speech_model is not None
        return self.speech_model.for_partials.description.draft_period

    def revise(self, window: Window, context: Context) -> Draft:
        """Slow work, which may be skipped. `context` is the last draft's, or at first the last turn's."""
        raise NotImplementedError

    def cut_short(self, context: Context) -> Context:
        """The context for an utterance that has to end although the talker goes on."""
        return context

    def phone_evidence(self, audio: UtteranceSearch) -> PhoneEvidence:
        """What the audio alone says, to match faces to."""
        return phones_by_frame(self.scorer, audio.scored)

    def free_text(self, audio: UtteranceSearch) -> str:
        """Of speech that is not to be interpreted. Empty without a speech model."""
        model, waveform, language = self.speech_model, audio.scored.waveform, self.config.options.language
        if (
            model is None
            or waveform is None
            or len(waveform.samples) > model.description.longest * SAMPLE_RATE
        ):
            return ""
        encoding = waveform.encoded_by(model)
        if language == AUTO:
            chances = model.identify(encoding)
            language = max(chances, key=chances.__getitem__)
        return model.decode(encoding._replace(language=language or "en"))[0].text

    def may_join_voices(self, context: Context) -> bool:
        """Whether two talkers' words may share a result. Not if they are acted on, or some are stable."""
        return False

    def may_be_damaged(self, first: Interpretation) -> bool:
        """Whether to try again with silence around the utterance, if it was cut tightly."""
        return False

    def may_be_interrupted(self, first: Interpretation) -> bool:
        """And whether otherwise to try with its longest silence cut out."""
        return False

    def prefers(self, retry: Interpretation, first: Interpretation) -> bool:
        return False

    def prepare(self) -> None:
        """Build and load now what an utterance will need, or raise the error that it would."""
        if self.speech_model is not None:
            self.speech_model.load()
        build_networks(self.config)
