"""Which of a model's streams become which tapes, and the transducer that reads them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lipwise.errors import ModelError
from lipwise.model.emissions import Emissions
from lipwise.model.hmm import Model
from lipwise.model.tapes import LANDMARKS, SEGMENTS, Tapes
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.decoder import DecoderConfig
from lipwise.search.multitape.topology import Roles, interleave
from lipwise.search.multitape.transducer import Transducer
from lipwise.search.network import SearchNetwork
from lipwise.units import Ints, Seconds, StreamIds

CLOCK = "clock"  # frames without scores, which give the states durations when there are only lips
ANTI_PHONE = "anti-phone"
_ALL_FRAMES = Tapes()


@dataclass(frozen=True)
class MultitapeGraph:
    streams: StreamIds  # those whose shares of the weight count, whether a tape reads them or not
    tapes: Tapes
    transducer: Transducer
    sentence_states: Ints  # of the transducer's first states, which are the emitting ones
    emissions: dict[str, Emissions]  # of landmarks, segments and the anti-phone, if they are read


def multitape_graph(
    compiled: CompiledGrammar, config: DecoderConfig, lockstep: Callable[[StreamIds], SearchNetwork]
) -> MultitapeGraph:
    """`lockstep` gives the grammar's network for some streams without asynchrony."""
    tapes, wanted = _checked_tapes(compiled.model, config), config.options.asynchrony_ms
    slack = (tapes.asynchrony_ms if wanted is None else wanted) / 1000
    key = "tapes", config.streams, slack
    return compiled.networks.get(key, lambda: _build(compiled, config.streams, tapes, slack, lockstep))


def _checked_tapes(model: Model, config: DecoderConfig) -> Tapes:
    tapes, use = model.tapes or _ALL_FRAMES, config.options.streams
    present = [stream.name for stream in model.streams]
    present += [name for name, tape in ((LANDMARKS, tapes.landmarks), (SEGMENTS, tapes.segments)) if tape]
    needed = [*tapes.weights, *[LANDMARKS] * (SEGMENTS in tapes.weights)]
    if lacking := [name for name in dict.fromkeys(needed) if name not in present or not tapes.weight(name)]:
        raise ModelError(
            f"The multi-tape transducer needs a stream of {' and '.join(lacking)}, which this model does not "
            f"give it. Train the model with --stream {lacking[0]}, or use --decoder token."
        )
    audio = model.live_streams if use != "video" else ()
    usable = [model.streams[n].name for n in audio + (model.video_streams if use != "audio" else ())]
    if not any(map(tapes.weight, usable + [LANDMARKS] * bool(audio))):
        raise ModelError(
            f"This model's multi-tape transducer reads no {use} stream. "
            "Use the streams that it has, or --decoder token."
        )
    return tapes


def _build(
    compiled: CompiledGrammar,
    searched: StreamIds,
    tapes: Tapes,
    slack: Seconds,
    lockstep: Callable[[StreamIds], SearchNetwork],
) -> MultitapeGraph:
    model, streams = compiled.model, compiled.model.streams
    read = [n for n in searched if tapes.weight(streams[n].name)]
    audio = [n for n in read if n in model.audio_streams]
    framed = tuple(n for n in audio if streams[n].chain == streams[audio[0]].chain)
    network = lockstep(framed or searched[:1])
    starts = np.cumsum([0, *map(len, network.states)])
    frames = {streams[n].name: network.arcs.columns[:, at] - starts[at] for at, n in enumerate(framed)}
    followers = {
        streams[n].name: np.where(
            network.garbage, len(compiled.states[n]) - 1, compiled.ci_columns[n][network.ci_states[:, 0]]
        )
        for n in read
        if n not in framed
    }
    emissions = {}
    if set(searched) & set(model.audio_streams) and tapes.landmarks and tapes.weight(LANDMARKS):
        emissions[LANDMARKS] = tapes.landmarks.emissions
        if tapes.segments and tapes.weight(SEGMENTS):
            emissions |= {SEGMENTS: tapes.segments.emissions, ANTI_PHONE: tapes.segments.anti_phone}
    elif not frames:
        frames, slack = {CLOCK: np.zeros(network.emitting, np.int32)}, 0.0
    roles = Roles(frames, followers, LANDMARKS in emissions, SEGMENTS in emissions)
    transducer = interleave(network, model.units, tapes, roles, slack)
    return MultitapeGraph(searched, tapes, transducer, network.sentence_states, emissions)
