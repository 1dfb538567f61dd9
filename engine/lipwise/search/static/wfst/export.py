"""A network as an OpenFst file, or as a drawing for Graphviz."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lipwise.errors import GrammarError
from lipwise.search.network import SearchNetwork
from lipwise.search.static.wfst.isolation import isolated
from lipwise.search.word_hmms import SILENCE

_EPSILON = "<eps>"


def as_openfst(network: SearchNetwork, stream_names: Sequence[str]) -> bytes:
    """A binary vector FST of standard arcs, with both symbol tables in it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.fst"
        isolated("write", [*_text(network, stream_names), str(path)], "The network cannot be saved: {}.")
        return path.read_bytes()


def as_dot(network: SearchNetwork, stream_names: Sequence[str]) -> str:
    return isolated("draw", [*_text(network, stream_names)], "The network cannot be drawn: {}.")


def _text(network: SearchNetwork, stream_names: Sequence[str]) -> tuple[str, list[str], list[str]]:
    """The network in OpenFst's text form, with its input and output symbols.

    An arc reads the marginal states of the state that it enters, or epsilon if it writes a word.
    """
    if _EPSILON in network.words:
        raise GrammarError(f"OpenFst keeps the word {_EPSILON} for itself. Take it out of the grammar.")
    arcs, emitting = network.arcs, network.emitting
    kinds, label = np.unique(np.concatenate(network.states)[arcs.columns], axis=0, return_inverse=True)
    inputs = [
        "+".join(f"{name}.{state}" for name, state in zip(stream_names, row, strict=True)) for row in kinds
    ]
    source = np.repeat(np.arange(len(arcs.leaving)), np.diff(arcs.first))
    leaves, word = arcs.target >= emitting, arcs.word.take(source, mode="clip")
    reads = np.where(leaves, 0, label.take(arcs.target, mode="clip") + 1)
    writes = np.where(leaves & (word != SILENCE), word + 1, 0)
    order = np.argsort(source != emitting, kind="stable")  # the first line names the start
    columns = (column[order].tolist() for column in (source, arcs.target, reads, writes, 0 - arcs.weight))
    lines = [" ".join(map(str, row)) for row in zip(*columns, strict=True)]
    lines += [f"{emitting + n} {0 - arcs.final[n]}" for n in np.flatnonzero(np.isfinite(arcs.final))]
    return "\n".join(lines) + "\n", [_EPSILON, *inputs], [_EPSILON, *network.words]
