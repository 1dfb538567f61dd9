"""Forced alignment of any text, in a grammar or not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lipwise.errors import GrammarError
from lipwise.fusion.confidence import Alignment
from lipwise.fusion.stream_weights import ReliabilityFeatures, stream_shares, stream_weights
from lipwise.language.grammar.graph import WordArc, WordGraph
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.emissions import Softmax
from lipwise.model.hmm import Model, Stream
from lipwise.scoring.devices import Backend
from lipwise.scoring.stream_scorers import StreamScorers
from lipwise.search.hypothesis import Span
from lipwise.search.network import couple
from lipwise.search.pronunciations import to_units
from lipwise.search.viterbi import best_path
from lipwise.search.word_hmms import SILENCE, Pronunciation, build_word_hmms
from lipwise.units import Features, Floats, Scores

_GARBAGE = -2.0  # its log weight between two words, as around a grammar's sentences
_ALL = slice(None)


class AlignedText(NamedTuple):
    spans: list[Span]
    places: list[int]  # of each span's token
    alignment: Alignment
    score: float


class Aligner:
    """It scores every state, so it reads the audio's networks alone, if the model has any: they are cheap."""

    def __init__(self, model: Model, lexicon: Lexicon, backend: Backend) -> None:
        self.model, self._lexicon = model, lexicon
        networks = tuple(n for n in model.audio_streams if isinstance(model.streams[n].emissions, Softmax))
        self.streams = networks or model.live_streams
        # As in a grammar, a stream's last state is scored twice, and garbage is written over the copy.
        self.states = [
            np.r_[: s.emissions.states, s.emissions.states - 1].astype(np.int32) for s in model.streams
        ]
        self.scorers = StreamScorers(model, self.states, backend)
        self.pronounce = lru_cache(4096)(self._pronounce)

    def _pronounce(self, word: str) -> list[Pronunciation]:
        """There are none if it cannot be said."""
        try:
            return to_units({word: self._lexicon.pronounce(word).variants}, self.model.units)[word]
        except GrammarError:
            return []


class StateScores:
    """Of every state in each frame of one utterance, so that any two texts can be compared."""

    def __init__(
        self,
        aligner: Aligner,
        features: Mapping[int, Features],
        reliability: ReliabilityFeatures,
        garbage_penalty: float,
    ) -> None:
        model, self._aligner = aligner.model, aligner
        self._numbers = tuple(n for n in aligner.streams if n in features)
        self._streams = [model.streams[n] for n in self._numbers]
        scores = next(aligner.scorers.score(self._numbers, model.tuning.robust, [features]))
        self._scores = [scores[n] for n in self._numbers]
        frames = np.arange(len(self._scores[0]))
        shares = stream_shares(model.tuning, self._streams, reliability, np.zeros(len(frames), np.float32))
        self._weights = stream_weights(model.tuning, self._streams, shares)
        ci_states = np.arange(model.units.ci_state_count)
        by_state = sum(w[:, None] * x[:, s.pdf_ids[ci_states]] for s, x, w in self._each_stream())
        self.best: Floats = np.max(by_state, axis=1)  # of any context-independent state
        for _, stream_scores, _ in self._each_stream():
            stream_scores[:, -1] = (self.best - garbage_penalty) / self._weights.sum(axis=1)

    def along(self, alignment: Alignment, rows: np.ndarray | slice = _ALL) -> Floats:
        """The score in each frame of a path that another search found in these rows."""
        frames, units = np.arange(len(self.best))[rows], self._aligner.model.units
        total = np.zeros(len(frames), np.float32)
        for stream, scores, weights in self._each_stream():
            states = alignment.senones if len(stream.pdf_ids) > units.ci_state_count else alignment.ci_states
            total += weights[frames] * scores[frames, np.where(alignment.garbage, -1, stream.pdf_ids[states])]
        return total

    def align(self, tokens: Sequence[Sequence[Sequence[str]]]) -> AlignedText | None:
        """Each token has one or more ways to say it. Speech between them may go to garbage."""
        aligner, arcs, states = self._aligner, list[WordArc](), len(tokens) + 1
        words: dict[str, tuple[int, str]] = {}  # by an arc's label: its token's place, and its word
        for place, forms in enumerate(tokens):
            for form in forms:
                via = [place, *range(states, states + len(form) - 1), place + 1]
                states += len(form) - 1
                for at, word in enumerate(form):
                    words[label := str(len(arcs))] = place, word
                    arcs.append(WordArc(via[at], via[at + 1], label, 0.0))
        graph = WordGraph(states, tuple(sorted(arcs)), {len(tokens): 0.0})
        pronunciations = {label: aligner.pronounce(word) for label, (_, word) in words.items()}
        units, tuning = aligner.model.units, aligner.model.tuning
        hmms = build_word_hmms(graph, pronunciations, units, garbage=[_GARBAGE] * states)
        columns = [aligner.states[n] for n in self._numbers]
        network = couple(hmms, units, self._streams, 0, tuning.language_weight, tuning.word_penalty, columns)
        score, path = best_path(network.arcs, np.hstack(self._scores), self._weights)
        if not len(path):
            return None
        spans, places, labels, start = [], [], network.arcs.word[path], 0
        for number, run in groupby(labels.tolist()):
            end = start + len(list(run))
            if number != SILENCE:
                place, word = words[network.words[number]]
                spans.append(Span(word, start, end))
                places.append(place)
            start = end
        found = Alignment(
            network.ci_states[path, 0],
            network.senone[path],
            self.best,
            labels != SILENCE,
            network.garbage[path],
        )
        return AlignedText(spans, places, replace(found, scores=self.along(found)), score)

    def _each_stream(self) -> Iterator[tuple[Stream, Scores, Floats]]:
        return zip(self._streams, self._scores, self._weights.T, strict=True)
