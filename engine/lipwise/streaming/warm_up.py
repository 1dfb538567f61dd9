"""Running every kernel once, on made-up input."""

from collections.abc import Callable

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import align, search
from lipwise.compiling import was_compiled_before
from lipwise.features.synchrony import local_mean
from lipwise.features.video.drawn_face import drawn_face
from lipwise.features.video.lips import LipTracker
from lipwise.interpret.interpreter import Interpreter
from lipwise.language.grammar.sources import Grammar
from lipwise.model.bundle import shipped_separator
from lipwise.search.lattice import copy_reachable, new_lattice
from lipwise.speaker.faces import score_clip
from lipwise.units import SAMPLE_RATE


def warm_up_tracker() -> None:
    tracker = LipTracker()
    for number in range(12):
        tracker.push(drawn_face(number % 6), number / 25)


def warm_up(interpreter: Interpreter) -> None:
    scorer, config = interpreter.scorer, interpreter.config
    _warm_up_lips(scorer)
    _warm_up_recognition(scorer)
    for name in interpreter.helper_grammars if config.model.english else ():
        _warm_up_recognition(scorer.for_grammar(Grammar.builtin(name)))
    if config.video_streams:
        warm_up_tracker()


def warm_up_ahead(scorer_for: Callable[[Grammar], AcousticScorer], *, video: bool, english: bool) -> None:
    """For a second process to begin with. It compiles what the first, busy with its grammar, needs later."""
    if was_compiled_before(copy_reachable):  # among the last, so this is not a first start
        return
    if english:
        _warm_up_recognition(scorer_for(Grammar.builtin("yesno")))
    if video:
        warm_up_tracker()


def _warm_up_lips(scorer: AcousticScorer) -> None:
    config = scorer.config
    if config.video_streams and config.model.speaking is not None:
        local_mean(np.ones((1, 1), np.float32), np.ones(1, np.float32))
        if config.audio_streams:
            shipped_separator()
    for stream in config.video_streams:
        frames = np.ones((1, config.model.streams[stream].emissions.dimensions), np.float32)
        for variances in (None, frames):
            scorer.streams.scorer(stream, config.robust).score(frames, variances)


def _warm_up_recognition(scorer: AcousticScorer) -> None:
    config, rng = scorer.config, np.random.default_rng(0)
    scored = score_clip(scorer, (rng.standard_normal(SAMPLE_RATE) / 10).astype(np.float32))
    streams = config.searched(live=False, face=False)
    block = scorer.weighted(
        streams, scored.features, scored.scores, scored.reliability, scored.video_quality, np.zeros(0)
    )
    block = scorer.with_garbage(block, scorer.evidence(block), scored.snr)
    decoder = search(config, block)
    if nbest := decoder.nbest():
        decoder.word_log_odds(nbest, 1, 1.0)
    copy_reachable(new_lattice(2), new_lattice(2), np.zeros(1, np.int32))
    align(config.compiled.phone_loop(streams), block)
