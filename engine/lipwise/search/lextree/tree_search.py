"""The search for open vocabulary: a lexical tree under an n-gram model, composed on the fly."""

from collections.abc import Sequence

import numpy as np

from lipwise.search.beam_search import BINS, BeamSearch, Pruning
from lipwise.search.endpoint import SentenceState
from lipwise.search.hypothesis import Hypothesis
from lipwise.search.lattice import ROOT, word_slacks
from lipwise.search.lextree.kernels import (
    DEAD,
    FIELDS,
    HMM,
    KIND,
    PAUSE,
    STATE,
    Costs,
    TreeTokens,
    advance,
    expand,
)
from lipwise.search.lextree.lexical_tree import LexicalTree
from lipwise.search.lextree.symbols import SymbolTable
from lipwise.search.lextree.unit_hmms import UnitHmms
from lipwise.units import Doubles, Floats, Ints, Scores

_MOST_TOKENS = 200_000
_ROOM = 4  # times `max_tokens`, for those that a frame adds before the next prunes them; set by hand
_MEMO = 1 << 16
_WIDEST = 1e6  # the widest beam, which still prunes scores of `DEAD`


class TreeSearch(BeamSearch):
    """The search of one utterance. `extra` holds the boosted words.

    It ignores silence limits, since any pause could be an endpoint.
    """

    def __init__(
        self,
        main: LexicalTree,
        extra: LexicalTree,
        hmms: UnitHmms,
        symbols: SymbolTable,
        costs: Costs,
        pruning: Pruning,
    ) -> None:
        pruning = Pruning(
            min(pruning.beam, _WIDEST), min(pruning.max_tokens, _MOST_TOKENS), pruning.lattice_beam
        )
        size, width = _ROOM * max(pruning.max_tokens, 2000), hmms.states.shape[1] + 1
        super().__init__(pruning, size)
        self._main, self._extra, self._symbols = main, extra, symbols
        self._tokens = tokens = TreeTokens(
            np.zeros((size, FIELDS), np.int32),
            np.zeros(size, np.int64),
            np.zeros((size, width), np.float32),
            np.zeros((size, width), np.int32),
            np.zeros(size, np.float32),
            np.zeros(size, np.float32),
            np.zeros(2 << size.bit_length(), np.int32),
            np.zeros(len(hmms.stay), np.float32),
            np.zeros(BINS, np.int32),
            np.zeros(_MEMO, np.int64),
            np.zeros((_MEMO, 2), np.int32),
            np.zeros(_MEMO, np.float32),
            self._status,
            self._offset,
            np.zeros(1, np.float32),
        )
        self._hmms, self._costs = hmms, Costs(*map(float, costs))
        # The first token is a pause, which may be skipped.
        hmm = hmms.silence_hmm
        last = hmms.length[hmm]
        tokens.fields[0, [KIND, HMM, STATE]], self._status[1] = (PAUSE, hmm, main.start[0]), 1
        tokens.score[0, 1:], tokens.score[0, last] = DEAD, -hmms.move[hmms.states[hmm, last - 1]]
        expand(main, extra, hmms, tokens, self._lattice, self._costs, self._pruning.beam, 0.0)
        tokens.score[0, last] = DEAD

    def margins(self, sentences: Sequence[Hypothesis]) -> list[list[Doubles]]:
        """For each word of each sentence: how far behind it the competing words at its midpoint score."""
        links, totals = self._endings()
        rows, slacks = word_slacks(self._lattice, links, -totals)
        order = np.argsort(slacks, kind="stable")
        (words, starts, ends), slacks = rows[order].T, slacks[order]

        def of(word: str, middle: float) -> Doubles:
            there = np.flatnonzero((starts <= middle) & (middle < ends))
            numbers, firsts = np.unique(words[there], return_index=True)
            same, best = (
                np.array([self._symbols.is_word(n, word) for n in numbers], bool),
                slacks[there[firsts]],
            )
            return np.sort(best[~same]) - best[same].min(initial=self._pruning.lattice_beam)

        spans = {span for sentence in sentences for span in sentence.spans}
        found = {span: of(span.word, (span.start + span.end) / 2) for span in spans}
        return [[found[span] for span in sentence.spans] for sentence in sentences]

    def _step(self, scores: Scores, weights: Floats, silence_limits: Ints) -> tuple[int, bool]:
        parts = self._main, self._extra, self._hmms, self._tokens, self._lattice
        return advance(*parts, self._costs, self._pruning, scores, weights), False

    def sentence_state(self) -> SentenceState:
        in_pause = self._tokens.fields[self._status[2], KIND] == PAUSE
        return SentenceState.MAY_CONTINUE if in_pause else SentenceState.IN_WORD

    def _best_link(self) -> int:
        tokens, token = self._tokens, self._status[2]
        return int(tokens.link[token, 1 + tokens.score[token, 1:].argmax()]) if self.frames else ROOT

    def _endings(self) -> tuple[Ints, Doubles]:
        """A sentence ends on the way into a pause or out of it. Cut off in a word, it is the words before."""
        tokens, hmms, main_states = self._tokens, self._hmms, len(self._main.final)
        pauses = np.flatnonzero(tokens.fields[: self.alive, KIND] == PAUSE)
        states, last = tokens.fields[pauses, STATE], hmms.length[hmms.silence_hmm]
        boosted = self._extra.final[(states - main_states).clip(0)]
        final = np.where(states < main_states, self._main.final.take(states, mode="clip"), boosted)
        totals = tokens.score[pauses][:, [0, last]].astype(np.float64) - tokens.best
        totals += self._costs.language_weight * final[:, None]
        totals[:, 1] += hmms.move[hmms.states[hmms.silence_hmm, last - 1]]
        if not (live := totals > DEAD / 2).any():
            return np.array([self._best_link()], np.int32), np.zeros(1)
        return tokens.link[pauses][:, [0, last]][live], totals[live]

    def _links(self) -> Ints:
        links = self._tokens.link[: self.alive]
        links[self._tokens.score[: self.alive] < DEAD / 2] = ROOT
        return links.reshape(-1)

    def _texts(self, words: Sequence[int]) -> Sequence[str]:
        return self._symbols.texts(words)
