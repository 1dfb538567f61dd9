"""A grammar's HMMs as a multi-tape transducer, for any choice of frames, landmarks, segments and lips.

The streams are interleaved, not multiplied: all walk the same states, and each crosses from one state to
the next at a time of its own. So asynchrony adds hypertimes, and no states.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from lipwise.features.audio.acoustic_landmarks import WIDEST_GAP
from lipwise.model.hmm import Units
from lipwise.model.tapes import LANDMARKS, SEGMENTS, Tapes
from lipwise.search.multitape.predicates import Predicate, in_step, not_ahead, within_reach
from lipwise.search.multitape.transducer import Arcs, Transducer
from lipwise.search.network import SearchNetwork
from lipwise.search.word_hmms import SILENCE
from lipwise.units import Ints, Seconds, frame_to_seconds

_GAP = frame_to_seconds(WIDEST_GAP)


@dataclass(frozen=True)
class Roles:
    """What each tape does. The first two map a tape's name to its model in each emitting state."""

    frames: Mapping[str, Ints] = field(default_factory=dict)  # at least one a state, all in lockstep
    followers: Mapping[str, Ints] = field(default_factory=dict)  # any number a state, at any rate
    landmarks: bool = False  # one that begins each phone, and any number inside it
    segments: bool = False  # one a phone, from landmark to landmark


def interleave(
    network: SearchNetwork, units: Units, tapes: Tapes, roles: Roles, asynchrony: Seconds
) -> Transducer:
    """The transducer for a one-chain `network`. States keep their numbers, and transitions go with frames."""
    layout = _Layout(network, units, tapes, roles, asynchrony)
    arcs = [*(layout.phones() if roles.landmarks else layout.states()), *layout.followers()]
    final = np.full(layout.states_in_all, -np.inf, np.float32)
    final[network.emitting : len(network.arcs.leaving)] = network.arcs.final
    return Transducer(layout.names, arcs, network.emitting, final, network.words, layout.lookahead)


class _Layout:
    def __init__(
        self, network: SearchNetwork, units: Units, tapes: Tapes, roles: Roles, slack: Seconds
    ) -> None:
        self._network, self._units, self._tapes, self._roles, self._slack = (
            network,
            units,
            tapes,
            roles,
            slack,
        )
        self.names = [
            *roles.frames,
            *[LANDMARKS] * roles.landmarks,
            *[SEGMENTS] * roles.segments,
            *roles.followers,
        ]
        self._lead = self.names[0]
        arcs = network.arcs
        self.states_in_all = len(arcs.leaving)
        self._source, self._target = np.repeat(np.arange(len(arcs.leaving)), np.diff(arcs.first)), arcs.target
        self._exits, self._entries = self._target >= network.emitting, self._source >= network.emitting
        self._weight = arcs.weight * (self._entries | bool(roles.frames))
        self._weight[self._entries] -= tapes.word_penalty * (
            arcs.word[self._target[self._entries]] != SILENCE
        )
        self.lookahead = slack * (len(self.names) > len(roles.frames)) + _GAP * roles.landmarks
        # The first tape may take one step more than the slack, since the others can follow only after it.
        self._stride = self._followed_within(slack + (frame_to_seconds(1) if roles.frames else _GAP))
        if roles.frames and roles.landmarks:
            self._stride += not_ahead(self._lead, LANDMARKS, slack)

    def states(self) -> Iterator[Arcs]:
        yield self._with_frames(~self._exits)
        source = self._source[self._exits]
        word, weight = self._network.arcs.word[source], self._weight[self._exits]
        yield Arcs(source, self._target[self._exits], word=word, weight=weight)

    def followers(self) -> Iterator[Arcs]:
        states = np.arange(self._network.emitting)
        for name, models in self._roles.followers.items():
            yield Arcs(states, states, {name: models}, not_ahead(name, self._lead, self._slack))

    def phones(self) -> Iterator[Arcs]:
        """A phone opens with its transition landmark, loops on internal ones, and closes with its segment."""
        roles, tapes, network, source, target = (
            self._roles,
            self._tapes,
            self._network,
            self._source,
            self._target,
        )
        assert tapes.landmarks is not None
        ci_state = network.ci_states[:, 0]
        phone = self._units.phones[ci_state]
        depth = ci_state - np.searchsorted(self._units.phones, phone)  # of each state into its phone
        inside = ~self._exits & ~self._entries
        crossing = inside & (source != target) & (depth[np.where(inside, target, 0)] == 0)
        inside &= ~crossing
        home = np.arange(network.emitting)
        if roles.frames:
            yield self._with_frames(inside)
        elif roles.followers:
            yield Arcs(source[inside & (source != target)], target[inside & (source != target)])
        else:
            home -= depth  # with nothing to tell its states apart, a phone is its first

        stepping = within_reach(LANDMARKS, SEGMENTS, 0.0) * roles.segments
        stepping += not_ahead(LANDMARKS, self._lead, self._slack + _GAP) if roles.frames else self._stride
        stay, share = tapes.landmarks.stay[phone], tapes.weight(LANDMARKS)
        homes = np.unique(home)
        yield Arcs(homes, homes, {LANDMARKS: phone[homes]}, stepping, weight=share * np.log(stay[homes]))

        lasts, border = np.unique(source[crossing], return_inverse=True)
        borders = self.states_in_all + np.arange(len(lasts))  # new states, between the phones of a word
        self.states_in_all += len(lasts)
        opening = stepping + self._stride * bool(roles.frames)
        for selected, origin, before in (
            (crossing, borders[border], phone[source[crossing]]),
            (self._entries, source[self._entries], None),
        ):
            models = {name: column[target[selected]] for name, column in roles.frames.items()}
            models[LANDMARKS] = tapes.landmarks.transitions(phone[target[selected]], before)
            yield Arcs(origin, target[selected], models, opening, weight=self._weight[selected])

        def segment(states: np.ndarray) -> dict[str, Ints]:
            return {SEGMENTS: phone[states]} if roles.segments else {}

        synchronous = in_step(LANDMARKS, SEGMENTS, 0.0) * roles.segments
        closing = synchronous + (
            in_step(self._lead, LANDMARKS, self._slack)
            if roles.frames
            else self._followed_within(self._slack)
        )
        leave, ends = share * np.log1p(-stay), source[self._exits]
        yield Arcs(home[lasts], borders, segment(lasts), closing, weight=leave[lasts])
        word, weight = network.arcs.word[ends], self._weight[self._exits] + leave[ends]
        yield Arcs(home[ends], target[self._exits], segment(ends), closing, word, weight)
        if roles.segments:  # silence outlasts any segment
            silent = homes[network.arcs.word[homes] == SILENCE]
            yield Arcs(silent, silent, segment(silent), synchronous)

    def _with_frames(self, selected: np.ndarray) -> Arcs:
        target = self._target[selected]
        models = {name: column[target] for name, column in self._roles.frames.items()}
        return Arcs(self._source[selected], target, models, self._stride, weight=self._weight[selected])

    def _followed_within(self, slack: Seconds) -> Predicate:
        return sum((within_reach(self._lead, name, slack) for name in self._roles.followers), ())
