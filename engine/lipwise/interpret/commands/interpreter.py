"""Commands: the customer's sentence of a grammar, or no match."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import UtteranceSearch, fits
from lipwise.errors import GrammarError
from lipwise.fusion import snr_limits
from lipwise.interpret.commands.candidates import Candidate, find_candidates
from lipwise.interpret.commands.context import LastTurn, last_turn, may_be_a_rest, with_beginning
from lipwise.interpret.commands.endpoints import endpoint_policy
from lipwise.interpret.commands.open_transcript import OpenTranscript, open_transcript
from lipwise.interpret.commands.ranker import Ranked, best_of
from lipwise.interpret.commands.result import command_result
from lipwise.interpret.interpreter import Interpretation, Interpreter, Turn
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.sources import Grammar
from lipwise.pretrained.model import SpeechModel
from lipwise.results import GATED, Result
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.endpoint import (
    EndpointPolicy,
)
from lipwise.search.grammar_cache import GrammarCache
from lipwise.search.static.compiled import StaticGrammar
from lipwise.speaker.faces import PhoneEvidence

# Set by hand:
_AFTER_A_PAUSE = 7  # a power that takes a probability of 0.9 to one half
_BEYOND_DOUBT = 0.95
_CLEAR_SPEECH = 15  # frames


@dataclass(frozen=True)
class Command(Interpretation):
    candidates: Sequence[Candidate] = ()
    best: Ranked | None = None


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
        if found is None or (faint and not fits(found)):
            return phones._replace(low_snr=faint)
        aligned = np.eye(phones.posteriors.shape[1], dtype=np.float32)[
            model.units.phones[found.alignment.ci_states]
        ]
        sharpened = np.where(
            found.alignment.garbage[:, None], phones.posteriors, (phones.posteriors + aligned) / 2
        )
        return phones._replace(posteriors=sharpened)

    def interpret(self, turn: Turn, context: LastTurn | None) -> Interpretation:
        transcript, answer = (
            open_transcript(self.speech_model, turn.search),
            context.answer if context else None,
        )
        retracts = bool(answer and answer.is_corrected(turn, transcript))
        last = context if context and context.goes_on_in(turn) and not retracts else None
        if candidates := find_candidates(turn, transcript, retracts=retracts):
            best = best_of(self.config.tuning, candidates, strict=self.config.options.strict)
            result, words = self._result(turn, transcript, best, last), best.candidate.decoded.best.words
        elif retracts or _has_clear_speech(turn):
            best, words, result = (
                None,
                (),
                replace(turn.result, no_match="out_of_grammar", heard=transcript.text),
            )
        else:
            return Interpretation(replace(turn.result, no_match="no_speech"), context)
        retracts |= bool(answer and not result.text and answer.goes_on(turn, transcript, words))
        result, following = replace(result, retracts=retracts), last_turn(turn, transcript, result)
        if best is None:
            return Interpretation(result, following)
        in_order = None if best.candidate.correction else best.candidate.decoded
        return Command(result, following, in_order, best.probability, candidates, best)

    def _result(self, turn: Turn, transcript: OpenTranscript, best: Ranked, last: LastTurn | None) -> Result:
        """`last` is given if its sentence may go on here."""
        is_doubted = last is not None and may_be_a_rest(
            self._grammar.graph, last, best.candidate.decoded.best.words
        )
        result = command_result(
            turn, transcript, best, best.probability ** (_AFTER_A_PAUSE if is_doubted else 1)
        )
        return with_beginning(result, last.beginning, self.config) if last and result.text else result

    def may_be_damaged(self, first: Interpretation) -> bool:
        return first.result.no_match not in GATED and first.probability < _BEYOND_DOUBT

    def may_be_interrupted(self, first: Interpretation) -> bool:
        best = first.best if isinstance(first, Command) else None
        return best is not None and not best.candidate.correction and bool(np.median(best.words) >= 0.5)

    def prefers(self, retry: Interpretation, first: Interpretation) -> bool:
        """Two tries at one clip with and without margins are two votes, so a sure no can outweigh a yes."""
        best, earlier = (found.best if isinstance(found, Command) else None for found in (retry, first))
        if best is None or earlier is None:
            # Margins make room for a sentence where none fitted, so it must be likely at any threshold.
            is_likely = bool(retry.result.text) and retry.probability >= 0.5
            return is_likely or (first.result.no_match == "no_speech" and bool(retry.result.heard))
        is_padded = bool(best.candidate.features.get("padded"))
        outvoted = is_padded and retry.probability + first.probability < 1
        if not retry.result.text:
            return outvoted and bool(first.result.text)
        is_same = best.candidate.decoded.best.words == earlier.candidate.decoded.best.words
        return (
            retry.probability > first.probability
            and not (is_same and outvoted)
            and min([1, *best.ignorable]) > 0.9
        )


def _has_clear_speech(turn: Turn) -> bool:
    speech = (turn.search.evidence.speech_posteriors > 0.9) & ~turn.prompt
    return (turn.search.scored.snr or 0) > snr_limits.LOCATABLE and speech.sum() >= _CLEAR_SPEECH
