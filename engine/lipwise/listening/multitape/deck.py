"""Which of a model's streams become which tapes, and the transducer that reads them."""

from dataclasses import dataclass

import numpy as np

from lipwise.errors import GrammarError, ModelError
from lipwise.listening.setup import Setup
from lipwise.model.tapes import LANDMARKS, SEGMENTS, Tapes
from lipwise.scoring.devices import make_scorer
from lipwise.scoring.scorer import Scorer
from lipwise.search.compiled import Chosen, CompiledGrammar
from lipwise.search.dictation.compiled import CompiledDictation
from lipwise.search.multitape.topology import Roles, interleave
from lipwise.search.multitape.transducer import Transducer
from lipwise.search.multitape.visits import Beams
from lipwise.search.network import Network

CLOCK = "clock"  # frames without scores, which give the states durations when there are only lips
_ACROSS = 1.5  # times the beam: tokens that have consumed different frames compare only roughly
_ALL_FRAMES = Tapes()


@dataclass(frozen=True)
class Deck:
    chosen: Chosen  # the streams whose shares of the weight count, read or not
    tapes: Tapes
    network: Network
    transducer: Transducer
    scorers: dict[str, Scorer]  # of landmarks, segments and the anti-phone, if they are read


def _tapes_of(setup: Setup) -> Tapes:
    """The model's tapes, checked against its streams and the options."""
    model, tapes = setup.model, setup.model.tapes or _ALL_FRAMES
    present = [stream.name for stream in model.streams]
    present += [name for name, own in ((LANDMARKS, tapes.landmarks), (SEGMENTS, tapes.segments)) if own]
    needed = [*tapes.weights, *[LANDMARKS] * (SEGMENTS in tapes.weights)]
    if lacking := [name for name in dict.fromkeys(needed) if name not in present or not tapes.weight(name)]:
        raise ModelError(
            f"The multi-tape transducer needs a stream of {' and '.join(lacking)}, which this model does not "
            f"give it. Train the model with --stream {lacking[0]}, or use --decoder token."
        )
    usable = [model.streams[number].name for number in setup.live_ears + setup.eyes]
    if not any(map(tapes.weight, usable + [LANDMARKS] * bool(setup.ears))):
        raise ModelError(
            f"This model's multi-tape transducer reads no {setup.options.streams} stream. "
            "Use the streams that it has, or --decoder token."
        )
    return tapes


def deck_for(setup: Setup, compiled: CompiledGrammar, chosen: Chosen) -> Deck:
    if isinstance(compiled, CompiledDictation):
        raise GrammarError(
            f"{compiled.grammar.name}: the multi-tape decoder needs a grammar or a phrase list, and this is "
            "dictation. Give one with --grammar, or use --decoder token."
        )
    tapes, wanted = _tapes_of(setup), setup.options.asynchrony_ms
    milliseconds = tapes.asynchrony_ms if wanted is None else wanted
    key = "tapes", chosen, milliseconds, setup.robust
    return compiled.part(key, lambda: _build(setup, compiled, chosen, tapes, milliseconds / 1000))


def beams(setup: Setup, rivals: float = 0.0) -> Beams:
    beam, most = setup.pruning.beam, setup.pruning.max_tokens
    return Beams(beam, most, _ACROSS * beam, 2 * most, rivals, setup.pruning.min_tokens)


def _build(setup: Setup, compiled: CompiledGrammar, chosen: Chosen, tapes: Tapes, slack: float) -> Deck:
    streams = setup.model.streams
    read = [number for number in chosen if tapes.weight(streams[number].name)]
    heard = [number for number in read if number in setup.ears]
    framed = tuple(number for number in heard if streams[number].track == streams[heard[0]].track)
    network = compiled.network(framed or chosen[:1], 0)
    starts = np.cumsum([0, *map(len, network.states)])
    frames = {streams[n].name: network.arcs.columns[:, at] - starts[at] for at, n in enumerate(framed)}
    followers = {
        streams[n].name: compiled.slot_columns[n][network.slots[:, 0]] for n in read if n not in framed
    }
    emissions = {}
    if setup.ears and tapes.landmarks and tapes.weight(LANDMARKS):
        emissions[LANDMARKS] = tapes.landmarks.emissions
        if tapes.segments and tapes.weight(SEGMENTS):
            emissions |= {SEGMENTS: tapes.segments.emissions, "anti-phone": tapes.segments.anti_phone}
    elif not frames:
        frames, slack = {CLOCK: np.zeros(network.emitting, np.int32)}, 0.0
    roles = Roles(
        frames,
        {k: v.astype(np.int32) for k, v in followers.items()},
        LANDMARKS in emissions,
        SEGMENTS in emissions,
    )
    scorers = {
        name: make_scorer(own, None, setup.robust, compiled.backend) for name, own in emissions.items()
    }
    return Deck(chosen, tapes, network, interleave(network, setup.model.units, tapes, roles, slack), scorers)
