"""The words of a grammar in the units of a model."""

from collections.abc import Mapping, Sequence

from lipwise.errors import GrammarError
from lipwise.language.cmudict import Variants
from lipwise.language.graph import WordArc, WordGraph
from lipwise.language.lexicon import Lexicon
from lipwise.model.hmm import Model, Units
from lipwise.search.word_hmms import Spelling


def lexicon_of(model: Model) -> Lexicon:
    own = Lexicon(model.pronunciations)
    return Lexicon.cmudict().extended(own) if model.english else own


def spell(variants: Mapping[str, Variants], units: Units) -> dict[str, list[Spelling]]:
    """Each word's pronunciations as numbers of units, leaving out those that the model cannot say."""
    index, spellings = units.index, {}
    for word, spoken in variants.items():
        spellings[word] = [tuple(index[u] for u in way) for way in spoken if all(u in index for u in way)]
        if not spellings[word]:
            lacking = " ".join(sorted(set(spoken[0]) - index.keys()))
            raise GrammarError(
                f'"{word}" needs units that the model lacks: {lacking}. Respell it with --lexicon.'
            )
    return spellings


def sentence_graph(words: Sequence[str]) -> WordGraph:
    arcs = tuple(WordArc(at, at + 1, word, 0.0) for at, word in enumerate(words))
    return WordGraph(len(words) + 1, arcs, {len(words): 0.0})
