"""What dictation and commands share in another language.

Both run under English dictation's search. Its words mean nothing then, but it still finds the pauses, tells
a voice from a noise, and matches faces to the voice.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import search
from lipwise.fusion.confidence import Table, log_odds, logistic
from lipwise.interpret.dictation.context import Dictated
from lipwise.interpret.dictation.interpreter import HOPELESS, DictationInterpreter
from lipwise.interpret.dictation.settling import log_odds_of
from lipwise.interpret.interpreter import Context, Interpretation, Turn
from lipwise.interpret.multilingual.hearing import mean_log
from lipwise.language.grammar.sources import Grammar
from lipwise.languages import AUTO
from lipwise.pretrained.model import Encoding, SpeechModel, Transcription

# That there is speech. Set by hand, after English dictation's.
IS_SPEECH = {"bias": 0.0, "tree": 1.2, "decoder": 1.0, "no_speech": -1.0, "blurred": -9.0}
_SAME_LANGUAGE = 5.0  # odds on that of the last utterance, which a word or two cannot outweigh; set by hand


class MultilingualInterpreter(DictationInterpreter):
    speech_model: SpeechModel

    def __init__(self, scorer: AcousticScorer, speech_model: SpeechModel, grammar: Grammar) -> None:
        """The `scorer` is that of English dictation."""
        super().__init__(scorer, speech_model)
        self.grammar, self.detects = grammar, self.config.options.language == AUTO

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.grammar.warnings

    def interpret(self, turn: Turn, context: Context) -> Interpretation:
        config, block = self.config, turn.search.block
        known = context if isinstance(context, Dictated) else Dictated()
        tree, waveform = turn.search.result_of(search(config, block), block), turn.search.scored.waveform
        least = 0 if known.stable else HOPELESS * config.options.reject_below
        if tree is None or waveform is None or logistic(config.tuning.acceptance, tree.features) < least:
            return Interpretation(
                replace(turn.result, no_match="no_speech"), Dictated(language=known.language)
            )
        voice = {
            "bias": 1.0,
            "tree": float(np.arcsinh(log_odds(config.tuning.acceptance, tree.features))),
            "blurred": 5 * (1 - tree.features["margin"]),
        }
        return self._understood(
            turn, self._identified(waveform.encoded_by(self.speech_model), known), known, voice
        )

    @abstractmethod
    def _understood(self, turn: Turn, encoding: Encoding, known: Dictated, voice: Table) -> Interpretation:
        """`voice` has our own search's features of `IS_SPEECH`."""

    def _identified(self, encoding: Encoding, known: Dictated) -> Encoding:
        if not self.detects:
            return encoding._replace(language=self.config.options.language or "en")
        chances = self.speech_model.identify(encoding)
        likeliest = max(chances, key=lambda code: chances[code] * _SAME_LANGUAGE ** (code == known.language))
        return encoding._replace(language=likeliest)


def speech_features(voice: Table, text: Transcription) -> Mapping[str, float]:
    no_speech = log_odds_of(math.log(max(text.no_speech, 1e-6)))
    return {**voice, "decoder": mean_log(text.tokens), "no_speech": no_speech}
