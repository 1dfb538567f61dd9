"""A grammar made ready for one model. It builds networks when they are first needed, and shares them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass, replace
from typing import ClassVar

import numpy as np

from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.language.grammar.sources import Grammar
from lipwise.model.hmm import Model, Tuning
from lipwise.search.decoder import Decoder, DecoderConfig, ScoreBlock
from lipwise.search.network import SearchNetwork, couple
from lipwise.search.network_cache import NetworkCache
from lipwise.search.pronunciations import sentence_graph
from lipwise.search.word_hmms import Pronunciation, WordHmms, build_word_hmms
from lipwise.units import Ints, StreamIds

_PHONE_ENTRY = -1.0  # log probability of each unit in the phone loop; set by hand


_BARRED = -1e4
_SCORER_BYTES = 2000  # for each emission state; what en-us packs, rounded up


class CompiledGrammar(ABC):
    """Every network of one stream reads the same columns of scores, so one scoring serves them all."""

    video_adds_weight: ClassVar[bool] = False
    """The lips' weight comes on top of the audio's, rather than out of it."""

    has_wildcard = False
    vocabulary: Mapping[str, str]  # if it is a closed one: from each word in lower case to how it is printed
    warnings: tuple[str, ...]

    def __init__(self, model: Model, grammar: Grammar, tuning: Tuning, states: Sequence[Ints]) -> None:
        """`states` are the emission states that each stream must score."""
        self.model, self.grammar, self.tuning, self.states = model, grammar, tuning, states
        self.networks = NetworkCache()
        units = model.units
        # For each stream, the column of each context-independent state.
        self.ci_columns = [
            np.searchsorted(stream_states, stream.pdf_ids[: units.ci_state_count]).astype(np.int32)
            for stream_states, stream in zip(states, model.streams, strict=True)
        ]
        self.silence_columns = [columns[list(units.ci_states[units.silence])] for columns in self.ci_columns]

    @property
    @abstractmethod
    def size(self) -> int:
        """Its memory, in HMM states or the equivalent."""

    @property
    def nbytes(self) -> int:
        """About how much memory it holds now, with the networks built so far and the scorers to come."""
        arrays = {id(array): array.nbytes for array in _arrays_in(tuple(self.networks.built().values()))}
        return sum(arrays.values()) + _SCORER_BYTES * max(map(len, self.states))

    @abstractmethod
    def prepare(self, config: DecoderConfig) -> None:
        """Build now what `decoder` will need, or raise the error that it would."""

    @abstractmethod
    def decoder(self, config: DecoderConfig) -> Decoder: ...

    @abstractmethod
    def _pronunciations_of(self, words: Sequence[str]) -> Mapping[str, Sequence[Pronunciation]]: ...

    def token_budget(self, most: int, *, live: bool, assisted: bool) -> int:
        """How many of the tokens allowed a pass uses. `assisted`: there is a speech model too."""
        return most

    def fill_garbage(self, block: ScoreBlock, best_states: Ints, penalty: float) -> ScoreBlock:
        """With the score of garbage, if it has any: that of each frame's best CI state, less `penalty`."""
        return block

    def without_words(self, block: ScoreBlock, frames: np.ndarray) -> ScoreBlock:
        """With scores that leave the frames marked to silence and to garbage, a stream's last column."""
        scores = {}
        for stream, plain in block.scores.items():
            barred = np.full(plain.shape[1], _BARRED, np.float32)
            barred[[*self.silence_columns[stream], -1]] = 0
            scores[stream] = plain + frames[:, None] * barred
        return replace(block, scores=scores)

    def sentence(self, words: Sequence[str], streams: StreamIds, asynchrony: int) -> SearchNetwork:
        """The network of one of the grammar's sentences, to align it."""
        hmms = build_word_hmms(sentence_graph(words), self._pronunciations_of(words), self.model.units)
        return self._couple(hmms, streams, asynchrony)

    def phone_loop(self, streams: StreamIds) -> SearchNetwork:
        """Any unit after any other, without context: what a sentence's score is measured against."""

        def build() -> SearchNetwork:
            units = self.model.units
            phones = {name: [(unit,)] for name, unit in units.index.items() if unit != units.silence}
            graph = WordGraph(1, tuple(WordArc(0, 0, name, _PHONE_ENTRY) for name in phones), {0: 0.0})
            return self._couple(build_word_hmms(graph, phones, units, context=False), streams, 0)

        return self.networks.get(("phone loop", streams), build)

    def _couple(self, hmms: WordHmms, streams: StreamIds, asynchrony: int) -> SearchNetwork:
        model, tuning = self.model, self.tuning
        searched, states = [model.streams[n] for n in streams], [self.states[n] for n in streams]
        return couple(
            hmms, model.units, searched, asynchrony, tuning.language_weight, tuning.word_penalty, states
        )


def _arrays_in(value: object) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple) or is_dataclass(value):
        for part in value if isinstance(value, tuple) else list(vars(value).values()):
            yield from _arrays_in(part)
