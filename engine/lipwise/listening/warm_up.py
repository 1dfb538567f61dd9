"""Running every kernel once, on made-up input."""

import numpy as np

from lipwise.features.lips import LipTracker
from lipwise.listening.evidence import Alignment
from lipwise.listening.multitape.passes import search_whole
from lipwise.listening.scores import side_by_side
from lipwise.listening.setup import Setup
from lipwise.listening.whole import score_clip
from lipwise.search.compiled import CompiledGrammar
from lipwise.search.dictation.tree_search import TreeSearch
from lipwise.units import SAMPLE_RATE


def warm_up(setup: Setup, compiled: CompiledGrammar) -> None:
    rng = np.random.default_rng(0)
    if setup.eyes:
        LipTracker().push(rng.integers(256, size=(128, 128, 3), dtype=np.uint8), 0.0)
    for number in setup.eyes:
        frames = np.ones((1, setup.model.streams[number].emissions.dimensions), np.float32)
        for variances in (None, frames):
            compiled.scorer(number, setup.robust).score(frames, variances)
    whole = score_clip(setup, compiled, (rng.standard_normal(SAMPLE_RATE) / 10).astype(np.float32))
    frames_heard = len(whole.quality)
    chosen = setup.chosen(setup.ears, face=False)
    if setup.options.decoder == "multitape":
        search_whole(setup, compiled, whole, 0.0).sentences(1)
    rows = side_by_side(compiled, chosen, whole.scores, frames_heard)
    weights = np.ones((frames_heard, len(chosen)), np.float32)
    search = compiled.search(
        chosen, setup.asynchrony, setup.options.decoder, setup.suited_to(compiled).pruning
    )
    search.advance(rows, weights)
    search.collect()
    sentences = search.sentences()
    if isinstance(search, TreeSearch):
        search.margins(sentences)
    Alignment.of(compiled.free_loop(chosen), rows, weights)
