"""A talker's profile from a few sentences with known words."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from lipwise.errors import GrammarError, MediaError, TrainingError
from lipwise.language.grammar import Grammar
from lipwise.listening.evidence import Alignment
from lipwise.listening.lessons import lesson
from lipwise.listening.talker import Talker
from lipwise.listening.whole import score_clip
from lipwise.model.profile import Profile
from lipwise.options import Options
from lipwise.recognizer import Recognizer
from lipwise.training.manifest import Clip
from lipwise.training.noise import add_noise
from lipwise.training.observations import Observed, observe
from lipwise.training.workers import Workers
from lipwise.units import Samples

_NOISY_COPIES = (8.0, 2.0)  # dB: the voice is also learned as it sounds in a crowd
_CROWD = 8  # voices
_WORST_FIT = -2.5  # log-likelihood a frame behind the free loop, beyond which the text is not what was said


def enrol(
    recognizer: Recognizer,
    clips: Sequence[Clip],
    workers: Workers,
    warn: Callable[[str], None],
    cache: Path | None = None,
) -> Profile:
    if len(talkers := sorted({clip.talker for clip in clips if clip.talker})) > 1:
        raise TrainingError(
            f"A profile is of one talker, but the manifest has {len(talkers)}: {', '.join(talkers[:5])}."
        )
    setup = recognizer._setup(Options(learn=False))
    usable: list[tuple[Clip, Observed]] = []
    for done, clip in enumerate(clips, 1):
        try:
            if not clip.words:
                raise MediaError(f"{clip.media}: it has no text.")
            usable.append((clip, observe(clip.media, bool(setup.eyes), cache)))
        except MediaError as error:
            warn(f"Skipped {error}")
        workers.progress("Reading the clips", done, len(clips))
    crowd = _crowd([seen.samples for _, seen in usable])
    talker, ear = Talker(setup.model, None), setup.live_ears[0]
    for number, (clip, seen) in enumerate(usable):
        try:
            compiled = recognizer._compile(Grammar.from_phrases([" ".join(clip.words)], name=str(clip.media)))
        except GrammarError as error:
            warn(f"Skipped {error}")
            continue
        words = [arc.word for arc in compiled.grammar.graph.arcs]
        whole = score_clip(setup, compiled, seen.samples, seen.lips)
        chosen, rows, weights, _ = whole.without_video(setup).for_search(setup, compiled)
        alignment = Alignment.of(compiled.sentence(words, chosen, 0), rows, weights)
        free = Alignment.of(compiled.free_loop(chosen), rows, weights)
        if (
            alignment is None
            or free is None
            or (alignment.scores - free.scores).sum() < _WORST_FIT * alignment.speech.sum()
        ):
            warn(f"Skipped {clip.media}: its sound does not match its text.")
            continue
        if setup.eyes and whole.face is None:
            warn(f"{clip.media}: no face was found, so it teaches only the voice.")
        heard = [
            score_clip(setup, compiled, add_noise(seen.samples, crowd, snr, number)) for snr in _NOISY_COPIES
        ]
        studies = [(ear, copy) for copy in (whole, *heard)] + [
            (eye, whole) for eye in setup.eyes if whole.face
        ]
        for stream, copy in studies:
            if habits := lesson(compiled, copy, stream, alignment, np.ones(len(rows), np.float32)):
                talker.learn(stream, habits)
    if not talker.knows(ear):
        raise TrainingError(f"None of the {len(clips)} clips can be used, for the reasons given.")
    return talker.profile()


def _crowd(voices: Sequence[Samples]) -> Samples:
    """Babble from the talker's own clips, backwards and at other pitches, since no noise ships."""
    joined, rng = np.concatenate([np.zeros(1, np.float32), *voices])[::-1], np.random.default_rng(0)
    places = np.arange(len(joined))
    layers = [
        np.interp((speed * places + rng.integers(len(joined))) % len(joined), places, joined)
        for speed in np.geomspace(0.8, 1.3, 2 * _CROWD)
    ]
    return np.sum(layers, axis=0).astype(np.float32)
