"""A menu or a form made ready for one acoustic model."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from importlib import resources

from lipwise.errors import GrammarError
from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.language.grammar.sources import Dictation, Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.ngram.class_trigrams import Gram, histories, trigram_counts
from lipwise.language.ngram.ngrams import END
from lipwise.language.requests import confirm
from lipwise.language.requests.request_grammar import Phrasing, RequestGrammar
from lipwise.language.text import fold, quote
from lipwise.model.hmm import Model, Units
from lipwise.search.beam_search import Pruning
from lipwise.search.decoder import Decoder, DecoderConfig, SynchronousDecoder
from lipwise.search.lextree.class_tree import class_tree
from lipwise.search.lextree.compiled import CompiledDictation, TreeDecoder
from lipwise.search.lextree.kernels import Costs
from lipwise.search.lextree.lexicon_lm import pronounce_word
from lipwise.search.lextree.tree_search import TreeSearch
from lipwise.search.lextree.tuning import WORD_BEAM, token_budget
from lipwise.search.pronunciations import to_units
from lipwise.search.static.token_passing import TokenSearch
from lipwise.search.word_hmms import Pronunciation, build_word_hmms

_ANSWERS = 0.05  # the share of turns that are a yes or a no; set by hand
# Times dictation's language weight and beam. The trigrams know much more of a request than those of English
# do of any speech. The final's were chosen on the tuning halves, and the others by hand.
_FINAL, _LIVE = (2.8, 2.5), (1.4, 1.3)
_MORE_TOKENS = 1.4
_LATTICE_BEAM = 80.0
_ALIGNING = 10.0  # times the beam
_EXAMPLES = 8


class CompiledRequests(CompiledDictation):
    """General English, which all share, with the grammar's class trigrams in front of it."""

    def __init__(self, model: Model, grammar: RequestGrammar, lexicon: Lexicon) -> None:
        if not model.english:
            raise GrammarError(f"{grammar.name}: menus and forms need an English model.")
        english = Grammar.builtin("dictation")
        assert isinstance(english, Dictation)
        super().__init__(model, english, lexicon)
        self.grammar = self.requests = grammar  # type: ignore[assignment]
        self._pronounce = lru_cache(4096)(partial(_pronounced, lexicon=lexicon, units=model.units))
        phrasing = grammar.phrasing()
        classes = {**confirm.PHRASING.classes, **phrasing.classes}
        self.classes = class_tree(histories(_counts(phrasing)), classes, self.lexicon_lm, self._pronounce)
        own = {*re.findall(r"\w+", fold(grammar.source))}  # and not the other food that is expected
        guessed = tuple(word for word in self.classes.guessed if fold(word) in own)
        kinds = {"not in the lexicon, and guessed": guessed, "cannot be said": self.classes.unsayable}
        self.warnings = (
            *grammar.warnings,
            *(
                f"{grammar.name}: {kind}: {_some(words)}. Add pronunciations with --lexicon."
                for kind, words in kinds.items()
                if words
            ),
        )

    @property
    def size(self) -> int:
        return len(self.classes.tree.leaf) // 10 + len(self.classes.tree.unit)

    @property
    def nbytes(self) -> int:
        return super(CompiledDictation, self).nbytes + sum(array.nbytes for array in self.classes.tree)

    def decoder(self, config: DecoderConfig) -> Decoder:
        self.prepare(config)
        weight, wider = _LIVE if config.live else _FINAL
        costs = Costs(weight * self.tuning.language_weight, self.tuning.word_penalty, WORD_BEAM)
        pruning, classes = config.pruning._replace(beam=wider * config.pruning.beam), self.classes
        pruning = pruning._replace(lattice_beam=min(wider * pruning.lattice_beam, _LATTICE_BEAM))
        hmms = self._unit_hmms(config.streams)
        return TreeDecoder(TreeSearch(classes.main, classes.tree, hmms, classes.symbols, costs, pruning))

    def sentences(self, config: DecoderConfig, sentences: Sequence[Sequence[str]]) -> Decoder:
        """A decoder whose N-best list is these, with their acoustic scores, but for any far behind."""
        states: dict[tuple[str, ...], int] = {(): 0}
        for words in sentences:
            for end in range(1, len(words) + 1):
                states.setdefault(tuple(words[:end]), len(states))
        arcs = sorted(WordArc(states[run[:-1]], state, run[-1], 0.0) for run, state in states.items() if run)
        graph = WordGraph(len(states), tuple(arcs), {states[tuple(words)]: 0.0 for words in sentences})
        hmms = build_word_hmms(graph, self._pronunciations_of(graph.words), self.model.units)
        beam = _ALIGNING * config.pruning.beam
        pruning = Pruning(beam, config.options.max_tokens, beam)
        return SynchronousDecoder(TokenSearch(self._couple(hmms, config.streams, 0), pruning))

    def token_budget(self, most: int, *, live: bool, assisted: bool) -> int:
        return round(
            token_budget(most, live=live, assisted=assisted) * (1.0 if live or not assisted else _MORE_TOKENS)
        )


def _pronounced(word: str, lexicon: Lexicon, units: Units) -> tuple[list[Pronunciation], str | None]:
    """With the ways in which food is said, which take the place of a guess."""
    found, warning = pronounce_word(word, lexicon, units)
    if not (_foods().lookup(word) or _foods().lookup(word.removesuffix("s"))):
        return found, warning
    plural = () if _foods().lookup(word) else ("Z",)
    more = tuple(variant + plural for variant in _foods().lookup(word[: -1 if plural else None]))
    return list(dict.fromkeys([*found * (warning is None), *to_units({word: more}, units)[word]])), None


@cache
def _foods() -> Lexicon:
    return Lexicon.parse((resources.files("lipwise_models") / "grammars" / "foods.dict").read_bytes())


def _counts(phrasing: Phrasing) -> dict[Gram, float]:
    """With answers to "Is this right?", which may be asked under any grammar."""
    counts: dict[Gram, float] = dict(trigram_counts(phrasing.sentences))
    counts |= {gram: counts.get(gram, 0.0) + count for gram, count in phrasing.trigrams.items()}
    answers = trigram_counts(confirm.PHRASING.sentences)
    sentences = sum(count for gram, count in counts.items() if gram[-1] == END)
    weight = _ANSWERS * sentences / len(confirm.PHRASING.sentences) or 1.0
    return counts | {gram: counts.get(gram, 0.0) + weight * count for gram, count in answers.items()}


def _some(words: tuple[str, ...]) -> str:
    rest = f" and {len(words) - _EXAMPLES:,} more" if words[_EXAMPLES:] else ""
    return ", ".join(map(quote, words[:_EXAMPLES])) + rest
