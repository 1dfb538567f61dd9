"""Phrase lists and JSGF in another language, without pronunciations.

The speech model writes what it hears. The grammar's sentences that are spelled most like that are scored with
its own tokens, and the best is accepted if it is nearly as likely as the free text.
"""

from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import accumulate, pairwise
from weakref import WeakKeyDictionary

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.errors import GrammarError
from lipwise.fusion.confidence import Table, logistic
from lipwise.interpret.dictation.context import Dictated, words_of
from lipwise.interpret.interpreter import Context, Interpretation, Turn
from lipwise.interpret.multilingual.hearing import timed_pieces
from lipwise.interpret.multilingual.interpreter import (
    IS_SPEECH,
    MultilingualInterpreter,
    speech_features,
)
from lipwise.interpret.multilingual.nearest import Sentence, Speller, letters
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.sources import Grammar
from lipwise.pretrained.model import Encoding, SpeechModel, Transcription
from lipwise.probabilities import expit, softmax
from lipwise.results import Alternative, Result, Word

# The log probability behind the free text at which a sentence is as likely wrong as right. On the tuning
# halves of `languages`, right ones were up to 3 behind, and the nearest wrong ones 13 or more.
_EVEN, _SLOPE = 7.0, 0.7
_CUT_OFF = "The audio ended in mid-sentence, and only one sentence of the grammar begins so."
# Set by hand:
_LAST_FRAMES = 8  # a voice in these has been cut off
_SCORED = 3  # sentences
_FURTHER = 4  # edits beyond the nearest's, within which a sentence is scored

_spellers = WeakKeyDictionary[Grammar, Speller]()


class MultilingualCommands(MultilingualInterpreter):
    rejection = "out_of_grammar"

    def __init__(self, scorer: AcousticScorer, speech_model: SpeechModel, grammar: Grammar) -> None:
        super().__init__(scorer, speech_model, grammar)
        if WILDCARD in grammar.graph.words:
            raise GrammarError(f"{grammar.locate(WILDCARD)}: {WILDCARD} works only in English.")
        self._speller = _spellers.get(grammar) or _spellers.setdefault(grammar, Speller(grammar.graph))

    @property
    def drafts(self) -> bool:
        return False

    def may_join_voices(self, context: Context) -> bool:
        return False

    def partial(self, result: Result) -> Result:
        """The first pass's words are English."""
        return replace(result, text="", words=())

    def _understood(self, turn: Turn, encoding: Encoding, known: Dictated, voice: Table) -> Interpretation:
        options, context = self.config.options, Dictated(language=encoding.language)
        free = self.speech_model.decode(encoding._replace(numerals=self._speller.has_numerals))[0]
        pieces = timed_pieces(free, turn.utterance, turn.search.evidence)
        heard, speech = words_of(pieces), logistic(IS_SPEECH, speech_features(voice, free))
        frames = (
            slice(*(turn.utterance.frame(time) for time in (heard[0].start, heard[-1].end)))
            if heard
            else None
        )
        if frames is None or speech < options.reject_below / 2 or turn.prompt[frames].mean() > 0.5:
            return Interpretation(replace(turn.result, no_match="no_speech"), known)
        free = free._replace(tokens=tuple(piece.token for piece in pieces))
        rejected = replace(
            turn.result,
            no_match="out_of_grammar",
            heard=" ".join(word.word for word in heard),
            language=encoding.language,
        )
        cut_off = bool(turn.search.evidence.is_speech[-_LAST_FRAMES:].any())
        nearest = [  # a slot is never guessed
            sentence
            for sentence in self._speller.nearest(free.text, _SCORED, cut_off=cut_off)
            if not (sentence.unheard and self.grammar.slots(sentence.whole))
        ]
        if not nearest:
            return Interpretation(rejected, context)
        sentences = [sentence for sentence in nearest if sentence.distance <= nearest[0].distance + _FURTHER]
        leads = self._leads(encoding, free, sentences)
        posteriors = softmax(leads + np.array([sentence.weight for sentence in sentences]))
        chances = dict[tuple[str, ...], float]()
        for sentence, posterior in zip(sentences, posteriors * expit(_SLOPE * (leads + _EVEN)), strict=True):
            chances[sentence.whole] = chances.get(sentence.whole, 0.0) + float(posterior)
        nearest_of = {sentence.whole: sentence for sentence in reversed(sentences)}
        ranked = sorted(nearest_of.values(), key=lambda sentence: -chances[sentence.whole])
        best, *others = (self._alternative(sentence, chances[sentence.whole], heard) for sentence in ranked)
        result = replace(rejected, confidence=best.confidence)
        if best.confidence >= options.reject_below:
            result = replace(
                result,
                text=best.text,
                words=best.words,
                slots=best.slots,
                slot_confidences=dict.fromkeys(best.slots, best.confidence),
                alternatives=(best, *others)[: options.alternatives],
                no_match=None,
                heard="",
                warnings=(_CUT_OFF,) * bool(ranked[0].unheard),
            )
        return Interpretation(result, context, None, best.confidence)

    def _leads(self, encoding: Encoding, free: Transcription, sentences: Sequence[Sentence]) -> np.ndarray:
        """Each one's log probability, against that of the free text."""
        forms = [{_styled(s.words, free, typed) for typed in (False, True)} for s in sentences]
        texts = sorted(set[str]().union(*forms) - {free.text})
        scores = dict(zip(texts, self.speech_model.score(encoding, texts), strict=True)) | {free.text: free}
        best = [max(scores[text].log_probability for text in texts) for texts in forms]
        return np.array(best) - free.log_probability

    def _alternative(self, sentence: Sentence, chance: float, heard: Sequence[Word]) -> Alternative:
        """Its words share out the times of those that were heard, by their letters."""
        sizes = [0, *accumulate(len(letters(word.word)) or 1 for word in heard)]
        edges = np.array([0, *accumulate(len(letters(word)) or 1 for word in sentence.words)], float)
        edges *= sizes[-1] / edges[-1]
        places = np.ravel([(start, end - 1e-3) for start, end in pairwise(sizes)])
        times = np.ravel([(word.start, word.end) for word in heard])
        starts, ends = (
            np.interp(at, places, times).round(3).tolist() for at in (edges[:-1], edges[1:] - 1e-3)
        )
        unheard = [heard[-1].end] * len(sentence.unheard)
        timed = zip(sentence.whole, starts + unheard, ends + unheard, strict=True)
        words = tuple(Word(word, start, end, round(chance, 3)) for word, start, end in timed)
        return Alternative(
            " ".join(sentence.whole), round(chance, 3), words, self.grammar.slots(sentence.whole)
        )


def _styled(words: Sequence[str], free: Transcription, typed: bool) -> str:
    """With the free text's capitals and punctuation, so that only what was said tells them apart.

    A misheard word may have got a capital for itself or the next. So those two may stay as they were `typed`.
    """
    tokens = [token.text for token in free.tokens]
    if letters("".join(words)) == letters(free.text):
        return free.text
    styled = list[str]()
    matcher = SequenceMatcher(None, [*map(letters, words)], [*map(letters, tokens)], autojunk=False)
    for kind, start, end, first, last in matcher.get_opcodes():
        run, theirs = list(words[start:end]), tokens[first:last]
        if kind == "equal" or (run and letters("".join(run)) == letters("".join(theirs))):
            run = [*run[:1], *theirs[1:]] if typed and start and kind == "equal" else theirs
        elif run and theirs and not typed:
            for at in range(len(run)):
                if theirs[min(at, len(theirs) - 1)][0].isupper() and (not at or len(theirs) > 1):
                    run[at] = run[at][0].upper() + run[at][1:]
        styled += run
    text, ending = " ".join(styled).rstrip(".,?!\xa0"), free.text[len(free.text.rstrip(".?!\xa0")) :]
    return (text[:1].upper() + text[1:] if free.text[0].isupper() else text) + ending
