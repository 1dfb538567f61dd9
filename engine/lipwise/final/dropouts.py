"""An utterance with its longest silence cut out, since a stalled connection or a stammer can part a word."""

from dataclasses import replace

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.utterance import Utterance, with_samples
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.units import HOP, Decibels, Seconds, frame_to_seconds

# Set by hand:
_SHORTEST, _LEFT = 45, 2  # frames of silence that are cut out, and that stay on either side
_ABOVE_FLOOR: Decibels = 5.0  # a silent frame is this near the quietest ones
_BELOW_SPEECH: Decibels = 25.0  # and this far below the loudest


def without_dropout(config: DecodeConfig, utterance: Utterance) -> Utterance | None:
    """None if no long silence lies between two stretches of speech."""
    if utterance.samples is None:
        return None
    hops = utterance.samples.reshape(-1, HOP)
    powers = hops.var(axis=1) + 1e-12
    floor, speech = np.quantile(powers, [0.1, 0.95])
    if speech < floor * 10 ** (_BELOW_SPEECH / 10):
        return None
    first, last = np.flatnonzero(powers > speech / 10)[[0, -1]]
    sounding = first + np.flatnonzero(powers[first : last + 1] > floor * 10 ** (_ABOVE_FLOOR / 10))
    if np.diff(sounding).max(initial=0) <= _SHORTEST:
        return None
    longest = int(np.diff(sounding).argmax())
    gone = range(sounding[longest] + 1 + _LEFT, sounding[longest + 1] - _LEFT)
    start, end = frame_to_seconds(gone.start), frame_to_seconds(gone.stop)
    faces = {face: _closed_up(lips, start, end) for face, lips in utterance.faces.items()}
    return replace(
        with_samples(config, utterance, np.delete(hops, gone, axis=0).ravel()),
        faces={face: lips for face, lips in faces.items() if len(lips.times)},
        prompt_playing=None
        if utterance.prompt_playing is None
        else np.delete(utterance.prompt_playing, gone),
        gone=gone,
    )


def _closed_up(lips: LipTimeline, start: Seconds, end: Seconds) -> LipTimeline:
    kept = (lips.times < start) | (lips.times >= end)
    times = np.where(lips.times < start, lips.times, lips.times - (end - start))
    return replace(lips, times=times).only(kept)
