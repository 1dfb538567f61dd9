"""The words of a grammar in the units of a model."""

from collections.abc import Mapping, Sequence

from lipwise.errors import GrammarError
from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.language.lexicon.cmudict import Variants
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.hmm import Model, Units
from lipwise.search.word_hmms import Pronunciation


def lexicon_of(model: Model) -> Lexicon:
    trained = Lexicon(model.pronunciations)
    return Lexicon.cmudict().extended(trained) if model.english else trained


def to_units(variants: Mapping[str, Variants], units: Units) -> dict[str, list[Pronunciation]]:
    """Each word's pronunciations as numbers of units, leaving out those that the model cannot say."""
    index, pronunciations = units.index, {}
    for word, spoken in variants.items():
        pronunciations[word] = [
            tuple(index[u] for u in way) for way in spoken if all(u in index for u in way)
        ]
        if not pronunciations[word]:
            lacking = " ".join(sorted(set(spoken[0]) - index.keys()))
            raise GrammarError(
                f'"{word}" needs units that the model lacks: {lacking}. Respell it with --lexicon.'
            )
    return pronunciations


def sentence_graph(words: Sequence[str]) -> WordGraph:
    arcs = tuple(WordArc(at, at + 1, word, 0.0) for at, word in enumerate(words))
    return WordGraph(len(words) + 1, arcs, {len(words): 0.0})
