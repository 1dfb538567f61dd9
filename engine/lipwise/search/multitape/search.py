"""One utterance's beam search through a multi-tape transducer, fed a piece of each stream at a time."""

import math
from collections.abc import Mapping

import numpy as np

from lipwise.errors import ModelError, OptionError
from lipwise.search.beam_search import MERGE_ROOM
from lipwise.search.endpoint import NO_LIMITS, SentenceState
from lipwise.search.hypothesis import Hypothesis, Span
from lipwise.search.lattice import ROOT, best_sentences, copy_reachable, new_lattice
from lipwise.search.multitape import visits
from lipwise.search.multitape.agenda import (
    END,
    EXTENDED,
    FRESH,
    NODE,
    PRUNED,
    REFUSED,
    REFUSED_AT,
    VISITED,
    WAITING,
    add_token,
    new_agenda,
)
from lipwise.search.multitape.moves import new_moves, window_of
from lipwise.search.multitape.streams import Piece, TapeBuffer
from lipwise.search.multitape.transducer import Transducer
from lipwise.search.multitape.visits import Beams
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Doubles, Ints, frame_to_seconds, seconds_to_frames

_MOVES = 32  # room to begin with


class HypertimeSearch:
    """The search of one utterance. It keeps only the nodes and words that live tokens can still use."""

    def __init__(self, transducer: Transducer, beams: Beams, sentence_states: Ints | None = None) -> None:
        """`sentence_states` are those of the transducer's first states, for endpoints."""
        self._transducer, table, tapes = transducer, transducer.table, len(transducer.tapes)
        self._beams = Beams._make(type(like)(beam) for like, beam in zip(Beams(), beams, strict=True))
        self._sentence_states = np.zeros(0, np.int32) if sentence_states is None else sentence_states
        self._buffers = [TapeBuffer(width) for width in transducer.widths]
        self._window = window_of(self._buffers, False)
        self._moves = new_moves(len(table.moved), tapes, _MOVES)
        self._lattice = new_lattice(int(table.arc_counts[:, 1].sum()) + 8 * MERGE_ROOM)
        self._agenda = agenda = new_agenda(
            len(transducer.final), tapes, 2 * len(table.target) + 2, 4 * _MOVES
        )
        agenda.head[0] = add_token.py_func(agenda, END, transducer.start, 0.0, ROOT)
        agenda.nodes[0], agenda.status[WAITING] = self._window.oldest[:-1], 1
        agenda.state[END] = transducer.start
        self._outcome = visits.NEEDS_INPUT

    @property
    def frames(self) -> int:
        """How far the search has come on the first tape, in the audio's frames."""
        return seconds_to_frames(self._window.time[max(self._agenda.status[NODE], 0)])

    @property
    def has_path(self) -> bool:
        return self._outcome != visits.DIED

    def sentence_state(self) -> SentenceState:
        """Where the best token stands. Null states lie between phones, or before the first word."""
        state, link = self._agenda.state[END], self._agenda.link[END]
        if state < len(self._sentence_states):
            return SentenceState(self._sentence_states[state])
        return SentenceState.IN_WORD if self._lattice.speech_end[link] else SentenceState.UNFINISHED

    @property
    def extended(self) -> int:
        """Tokens that have survived a hypertime, so far."""
        return int(self._agenda.status[EXTENDED])

    @property
    def visited(self) -> int:
        """Hypertimes visited so far."""
        return int(self._agenda.status[VISITED])

    @property
    def memory(self) -> int:
        """Bytes that are allocated."""
        parts = (*self._agenda, *self._lattice, *self._moves, *self._window)
        return sum(np.asarray(part).nbytes for part in (*parts, *(buffer.scores for buffer in self._buffers)))

    def advance(
        self, pieces: Mapping[str, Piece], final: bool = False, silence_limits: Ints = NO_LIMITS
    ) -> bool:
        """Search as far as the streams allow. False if it stopped at a silence limit, or no token is left.

        With the `final` pieces it goes to their end.
        """
        if self._outcome in (visits.ARRIVED, visits.DIED):
            return False
        self._load(pieces, final)
        horizon = min(buffer.horizon for buffer in self._buffers)
        until = math.inf if final else horizon - self._transducer.lookahead - 1e-9
        limits = self._beams, self._sentence_states, silence_limits, until
        while True:
            parts = self._window, self._agenda, self._lattice, self._moves
            self._outcome = visits.visit(self._transducer.table, *parts, *limits)
            if self._outcome < visits.MOVES_FULL:
                return self._outcome in (visits.NEEDS_INPUT, visits.ARRIVED)
            self._make_room()

    def partial(self) -> Hypothesis:
        """The finished words of the best token."""
        return self._best(self._agenda.link[:1], self._agenda.score[:1], 1)[0]

    def nbest(self, count: int = 1) -> list[Hypothesis]:
        """The best different sentences that consume all of every stream. Pruning may have left none."""
        agenda, tokens = self._agenda, []
        token = agenda.head[0] if self._outcome == visits.ARRIVED else END
        while token != END:
            tokens.append(token)
            token = agenda.after[token]
        totals = agenda.score[tokens] + self._transducer.final[agenda.state[tokens]]
        complete = np.isfinite(totals)
        if not complete.any() and agenda.status[REFUSED] >= 0 and not agenda.status[PRUNED]:
            limits = ", and ".join(map(str, self._transducer.predicates[agenda.status[REFUSED]]))
            raise OptionError(
                f"No path can meet the predicate that keeps {limits}: the last one failed at "
                f"{frame_to_seconds(int(agenda.status[REFUSED_AT])):.2f} s. Allow more asynchrony."
            )
        return self._best(agenda.link[tokens][complete], totals[complete], count)

    def _best(self, links: Ints, scores: Doubles, count: int) -> list[Hypothesis]:
        rows, costs = best_sentences(self._lattice, links, -scores, count)
        found = []
        for number, cost in enumerate(costs.tolist()):
            words, ends = rows[rows[:, 0] == number, 1:][::-1].T.tolist()
            placed = zip(words, [0, *ends], ends, strict=False)
            spans = (Span(self._transducer.words[w], start, end) for w, start, end in placed if w != SILENCE)
            found.append(Hypothesis(tuple(spans), -cost))
        return found

    def _load(self, pieces: Mapping[str, Piece], final: bool) -> None:
        """Drop the nodes that all tokens have passed from each tape's buffer, and append its new piece."""
        transducer, agenda = self._transducer, self._agenda
        for tape, width in zip(transducer.tapes, transducer.widths, strict=True):
            if tape not in pieces:
                raise ModelError(
                    f"The transducer needs a stream of {tape}, but was given {', '.join(pieces)}."
                )
            if (given := pieces[tape].scores.shape[1]) < width:
                raise ModelError(
                    f"The transducer needs {width} models of {tape}, but the stream has {given}."
                )
        waiting = agenda.nodes[: agenda.status[WAITING]]
        oldest = waiting.min(axis=0)
        for tape, buffer, passed in zip(
            transducer.tapes, self._buffers, oldest - self._window.oldest[:-1], strict=True
        ):
            buffer.drop(passed)
            buffer.add(pieces[tape])
        self._window = window_of(self._buffers, final)
        waiting += self._window.oldest[:-1] - oldest
        agenda.status[NODE] -= oldest[0]

    def _make_room(self) -> None:
        agenda, (room, tapes) = self._agenda, self._moves.nodes.shape
        if self._outcome == visits.MOVES_FULL:
            self._moves = new_moves(len(self._moves.barred), tapes, 2 * room)
        elif self._outcome == visits.AGENDA_FULL:
            crowded = agenda.status[WAITING] + room > len(agenda.head)
            names = ("nodes", "head") if crowded else ("state", "score", "link", "after", "scratch")
            olds = {name: getattr(agenda, name) for name in names}
            self._agenda = agenda._replace(
                **{n: np.concatenate([old, np.zeros_like(old)]) for n, old in olds.items()}
            )
        else:
            # Collecting is enough if it frees half of the lattice. Otherwise that doubles as well.
            used, capacity = int(self._lattice.used[0]), len(self._lattice.before)
            for size in (capacity, 2 * capacity):
                kept = new_lattice(size)
                copy_reachable(self._lattice, kept, agenda.link[: agenda.status[FRESH]])
                self._lattice = kept
                if 2 * kept.used[0] < used:
                    break
