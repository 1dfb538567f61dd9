"""Running every kernel once, on made-up input."""

from collections.abc import Callable

import numpy as np

from lipwise.features.synchrony import local_mean
from lipwise.features.video.drawn_face import drawn_face
from lipwise.features.video.lips import LipTracker
from lipwise.language.grammar.sources import Grammar
from lipwise.model.bundle import shipped_separator
from lipwise.pipeline.config import DecodeConfig
from lipwise.pipeline.decode_result import align, search
from lipwise.pipeline.scored_utterance import score_clip
from lipwise.search.lattice import copy_reachable, new_lattice
from lipwise.units import SAMPLE_RATE


def warm_up_tracker() -> None:
    tracker = LipTracker()
    for number in range(12):
        tracker.push(drawn_face(number % 6), number / 25)


def warm_up(config: DecodeConfig) -> None:
    _warm_up_lips(config)
    _warm_up_recognition(config)
    if config.compiled.is_free_text and config.model.english:  # its combination runs a grammar's kernels
        _warm_up_recognition(config.for_grammar(Grammar.builtin("yesno")))
    if config.video_streams:
        warm_up_tracker()


def warm_up_ahead(
    config_for: Callable[[Grammar | None], DecodeConfig], *, video: bool, english: bool
) -> None:
    """For a second process to begin with. It compiles what the first, busy with its grammar, needs later."""
    if english:
        _warm_up_recognition(config_for(Grammar.builtin("yesno")))
    if video:
        warm_up_tracker()


def _warm_up_lips(config: DecodeConfig) -> None:
    if config.video_streams and config.model.speaking is not None:
        local_mean(np.ones((1, 1), np.float32), np.ones(1, np.float32))
        if config.audio_streams:
            shipped_separator()
    for stream in config.video_streams:
        frames = np.ones((1, config.model.streams[stream].emissions.dimensions), np.float32)
        for variances in (None, frames):
            config.scorers.scorer(stream, config.robust).score(frames, variances)


def _warm_up_recognition(config: DecodeConfig) -> None:
    rng = np.random.default_rng(0)
    scored = score_clip(config, (rng.standard_normal(SAMPLE_RATE) / 10).astype(np.float32))
    streams = config.searched(live=False, face=False)
    block = config.score_block(
        streams, scored.features, scored.scores, scored.reliability, scored.video_quality, np.zeros(0)
    )
    block = config.with_garbage(block, config.evidence(block), scored.snr)
    decoder = search(config, block)
    if nbest := decoder.nbest():
        decoder.word_log_odds(nbest, 1, 1.0)
    copy_reachable(new_lattice(2), new_lattice(2), np.zeros(1, np.int32))
    align(config.compiled.phone_loop(streams), block)
