"""Taking out of an utterance what the customer did not say: the kiosk's prompt, and bystanders."""

from dataclasses import replace

import numpy as np

from lipwise.acoustic.search import UtteranceSearch
from lipwise.interpret.interpreter import Turn
from lipwise.pretrained.model import Waveform
from lipwise.results import PassedOver
from lipwise.sliding import runs_of
from lipwise.speaker.target import DISTANT
from lipwise.speaker.voice import loudness
from lipwise.units import HOP

# In frames, and set by hand:
_PAUSE = 25  # that may part two talkers
_LEAST = 15  # of speech that count as words
_MARGIN = 8


def without_other_voices(turn: Turn) -> tuple[UtteranceSearch, tuple[PassedOver, ...]]:
    """A search in which they are silence, and where they were."""
    search, utterance = turn.search, turn.utterance
    speech = search.evidence.speech_posteriors > 0.5
    echo, background = turn.prompt & speech, _background(turn, speech & ~turn.prompt)
    if echo.sum() < _LEAST and not background:
        return search, ()
    barred, passed = turn.prompt.copy(), []
    if echo.any():
        frames = np.flatnonzero(echo)
        passed.append(
            PassedOver("prompt", utterance.time(int(frames[0])), utterance.time(int(frames[-1]) + 1))
        )
    for run in background:
        barred[max(run.start - _MARGIN, 0) : run.stop + _MARGIN] = True
        passed.append(PassedOver("background", utterance.time(run.start), utterance.time(run.stop)))
    scored = replace(
        search.scored, scores=dict(search.config.compiled.without_words(search.block, barred).scores)
    )
    if scored.waveform is not None:
        samples = scored.waveform.samples
        scored = replace(
            scored, waveform=Waveform(samples * ~np.resize(np.repeat(barred, HOP), len(samples)))
        )
    return UtteranceSearch(search.scorer, scored), tuple(sorted(passed, key=lambda speech: speech.start))


def _background(turn: Turn, speech: np.ndarray) -> list[slice]:
    """Runs of speech that are far quieter than another, or that the face in view did not say."""
    runs = [run for run in runs_of(speech, _PAUSE - 1) if speech[run].sum() >= _LEAST]
    if len(runs) < 2 or (powers := turn.utterance.powers) is None:
        return []
    unsaid = [turn.target is not None and turn.target.is_silent(run.start, run.stop) for run in runs]
    levels = [loudness(powers[run, 0][speech[run]]) for run in runs]
    loudest = max((level for level, other in zip(levels, unsaid, strict=True) if not other), default=None)
    if loudest is None:
        return []
    return [
        run
        for run, level, other in zip(runs, levels, unsaid, strict=True)
        if other or level < loudest - DISTANT
    ]
