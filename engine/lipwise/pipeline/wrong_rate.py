"""Noticing, from the sound itself, speech whose sample rate was declared wrongly.

Played at its true speed, speech is a run of phones that the live network is sure of. Too fast or too slow, it
is not.
"""

import numpy as np

from lipwise.features.sources import AudioFeatures, project_utterance
from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.media.rate_check import RATES
from lipwise.media.resampling import Resampler
from lipwise.model.emissions import Softmax
from lipwise.pipeline.config import DecodeConfig
from lipwise.units import SAMPLE_RATE, Samples

_SPEEDS = (6, 5.5125, 3, 2.75625, 2, 1 / 2, 1 / 2.75625, 1 / 3)  # the ratios of 8, 16, 44.1 and 48 kHz
_LONGEST = 4 * SAMPLE_RATE  # samples that are listened to at each speed
_PHONE = 4  # frames for which one phone must lead
# Clarities. Chosen on training clips and grid/audio-only, at the right and at wrong rates, clean and in
# noise.
_PLAIN, _ENOUGH, _BETTER = 0.52, 0.5, 0.14


def likeliest_speed(config: DecodeConfig, samples: Samples) -> float | None:
    """How many times faster the samples must be played to sound right. None if that cannot be told."""
    if not isinstance(config.model.streams[config.live_audio_streams[0]].emissions, Softmax):
        return None
    if (as_declared := clarity(config, samples, 1)) >= _PLAIN:
        return 1.0
    best, speed = max((clarity(config, samples, speed), speed) for speed in _SPEEDS)
    return speed if best >= max(_ENOUGH, as_declared + _BETTER) else None


def clarity(config: DecodeConfig, samples: Samples, speed: float) -> float:
    """The mean posterior of the best phone in frames of speech, discounted if there are few phones."""
    stream, resampler = config.live_audio_streams[0], Resampler(round(SAMPLE_RATE * speed))
    front_end = config.model.streams[stream].front_end
    played = np.concatenate([resampler.push(samples[: int(_LONGEST * speed)]), resampler.flush()])
    base = AudioFeatures([front_end], config.model.enhancer).push(played, final=True).bases[0]
    if len(base[0]) < 2 * _PHONE:
        return 0.0
    scores = next(config.score([{stream: project_utterance(front_end, base)}]))[stream]
    evidence = FrameEvidence(config.model.units, scores[:, config.compiled.ci_columns[stream]], 1.0)
    logs = evidence.log_posteriors[evidence.is_speech]
    phones = logs.argmax(axis=1)
    starts = np.flatnonzero(np.diff(phones, prepend=-1))
    kinds = len(set(phones[starts[np.diff(starts, append=len(phones)) >= _PHONE]]))
    return float(np.exp(logs.max(axis=1)).mean()) * kinds / (kinds + 1) if kinds else 0.0


def wrong_rate_warning(declared: int | None, speed: float) -> str:
    if declared is None:
        fault = f"{speed:.2g} times too slow" if speed > 1 else f"{1 / speed:.2g} times too fast"
        return f"The speech is about {fault}, so it gave no match. The recording states a wrong sample rate."
    likely = min(RATES, key=lambda rate: abs(np.log(rate / (declared * speed))))
    return (
        f"The audio was declared as {declared} Hz but sounds like about {likely} Hz, so it gave no match. "
        "Check its sample rate and number of channels."
    )
