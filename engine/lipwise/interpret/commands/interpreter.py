"""Commands: the customer's sentence of a grammar, or no match."""

from dataclasses import dataclass, replace

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import UtteranceSearch
from lipwise.errors import GrammarError
from lipwise.fusion import snr_limits
from lipwise.interpret.commands.acceptance import acceptance
from lipwise.interpret.commands.candidates import Candidate, best_candidate
from lipwise.interpret.commands.endpoints import endpoint_policy
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.interpret.commands.result import command_result, unfinished_words, with_beginning
from lipwise.interpret.interpreter import Interpretation, Interpreter, Turn
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.sources import Grammar
from lipwise.pretrained.model import SpeechModel
from lipwise.results import Result, Word
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.endpoint import (
    EndpointPolicy,
)
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.static.compiled import StaticGrammar
from lipwise.speaker.faces import PhoneEvidence
from lipwise.units import Seconds

# Set by hand:
_BEYOND_DOUBT = 0.95
_ORDER = 3  # words: after fewer, what comes next is more likely another answer than their rest
_LONGEST_HESITATION: Seconds = 6.0  # after an unfinished sentence, within which it may go on


@dataclass(frozen=True)
class OpenSentence:
    """The context: the last turn stopped where its sentence could have gone on."""

    end: Seconds
    beginning: tuple[Word, ...] = ()  # its words, if they were not yet a sentence


@dataclass(frozen=True)
class Command(Interpretation):
    candidate: Candidate | None = None


class CommandInterpreter(Interpreter):
    rejection = "out_of_grammar"
    open_vocabulary = False

    def __init__(self, scorer: AcousticScorer, speech_model: SpeechModel | None) -> None:
        super().__init__(scorer, speech_model)
        self._grammar = self.config.compiled.grammar
        if self.config.compiled.has_wildcard and speech_model is None:
            raise GrammarError(
                f"{self._grammar.name}: {WILDCARD} needs a pretrained decoder, and this model has none. "
                "Use --model en-us, or give a --dictation-model."
            )

    @classmethod
    def compile(cls, cache: GrammarCache, grammar: Grammar) -> CompiledGrammar:
        return StaticGrammar(cache.model, grammar, cache.lexicon)

    def endpoint_policy(self) -> EndpointPolicy:
        return endpoint_policy(self._grammar.graph, self.config.options)

    def partial(self, result: Result) -> Result:
        said = [word.word for word in result.words]
        if not said or not self._grammar.graph.accepts(said):
            return result
        return replace(result, complete=True, slots={} if WILDCARD in said else self._grammar.slots(said))

    def phone_evidence(self, audio: UtteranceSearch) -> PhoneEvidence:
        """In noise single frames say too little, so the grammar's best sentence sharpens them."""
        phones, snr, model = super().phone_evidence(audio), audio.scored.snr or 0.0, self.config.model
        if model.speaking is None or phones.low_snr or snr > snr_limits.LIPS_MATTER:
            return phones
        found, faint = audio.best(), snr < snr_limits.BARELY_AUDIBLE
        if found is None or (faint and acceptance(self.config, found) < 0.5):
            return phones._replace(low_snr=faint)
        aligned = np.eye(phones.posteriors.shape[1], dtype=np.float32)[
            model.units.phones[found.alignment.ci_states]
        ]
        sharpened = np.where(
            found.alignment.garbage[:, None], phones.posteriors, (phones.posteriors + aligned) / 2
        )
        return phones._replace(posteriors=sharpened)

    def interpret(self, turn: Turn, context: OpenSentence | None) -> Interpretation:
        transcript = OpenTranscript(
            self.speech_model, turn.search.scored.waveform, turn.search.evidence.speech_posteriors
        )
        if (candidate := best_candidate(turn, transcript)) is None:
            return Interpretation(replace(turn.result, no_match="no_speech"), context)
        recent = context if context and turn.utterance.start - context.end < _LONGEST_HESITATION else None
        result = command_result(turn, transcript, candidate, recent.beginning if recent else None)
        if result.text:
            result = with_beginning(result, recent.beginning if recent else (), self.config)
            said = [word.word for word in result.words]
            goes_on = len(said) >= _ORDER and self._grammar.graph.continues(said)
            following = OpenSentence(result.words[-1].end) if goes_on else None
        else:
            beginning = unfinished_words(turn, transcript)
            following = OpenSentence(beginning[-1].end, beginning) if beginning else None
        return Command(result, following, candidate.decoded, candidate.probability, candidate)

    def may_be_interrupted(self, first: Interpretation) -> bool:
        if first.decoded is None or _explains_all(first, _BEYOND_DOUBT):
            return False
        return bool(np.median([word["verified"] for word in first.decoded.word_features[0]]) >= 0)

    def prefers(self, retry: Interpretation, first: Interpretation) -> bool:
        assert isinstance(first, Command) and first.candidate is not None
        return _explains_all(retry, 0.5 if first.candidate.passed_over else first.candidate.score)


def _explains_all(found: Interpretation, least_score: float) -> bool:
    candidate = found.candidate if isinstance(found, Command) and found.result.text else None
    return candidate is not None and not candidate.passed_over and candidate.score > least_score
