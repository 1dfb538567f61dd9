"""Noticing, from the sound itself, speech whose sample rate was declared wrongly.

Played at its true speed, speech is a run of phones that the live network is sure of. Too fast or too slow, it
is not.
"""

import numpy as np

from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.utterance import Utterance
from lipwise.features.sources import AudioFeatures, project_utterance
from lipwise.fusion.frame_evidence import FrameEvidence
from lipwise.fusion.snr_limits import RATE_CAN_BE_TOLD
from lipwise.media.rate_check import RATES
from lipwise.media.resampling import Resampler
from lipwise.model.emissions import Softmax
from lipwise.results import NoMatch, Result
from lipwise.units import SAMPLE_RATE, Samples

_SPEEDS = (6, 5.5125, 3, 2.75625, 2, 1 / 2, 1 / 2.75625, 1 / 3)  # the ratios of 8, 16, 44.1 and 48 kHz
_LONGEST = 4 * SAMPLE_RATE  # samples that are listened to at each speed
_PHONE = 4  # frames for which one phone must lead
# Clarities. Chosen on training clips and grid/audio-only, at the right and at wrong rates, clean and in
# noise.
_PLAIN, _ENOUGH, _BETTER = 0.52, 0.5, 0.14


def speed_of(scorer: AcousticScorer, utterance: Utterance, result: Result) -> float | None:
    """As `likeliest_speed`, if the rate is in doubt. Several sure words settle it without a check."""
    if not utterance.check_speed or utterance.samples is None or (result.snr or 0) < RATE_CAN_BE_TOLD:
        return None
    confidences = [word.confidence or 0 for word in result.words]
    if len(confidences) > 1 and min(result.confidence or 0, float(np.mean(confidences))) >= 0.9:
        return 1.0
    return likeliest_speed(scorer, utterance.samples)


def rejected(result: Result, reason: NoMatch) -> Result:
    """Speech at a wrong sample rate gives no match, whatever words it seemed to be."""
    return Result(
        "",
        True,
        result.start,
        result.end,
        confidence=0.0,
        no_match=reason,
        snr=result.snr,
        face_seen=result.face_seen,
    )


def likeliest_speed(scorer: AcousticScorer, samples: Samples) -> float | None:
    """How many times faster the samples must be played to sound right. None if that cannot be told."""
    config = scorer.config
    if not isinstance(config.model.streams[config.live_audio_streams[0]].emissions, Softmax):
        return None
    if (as_declared := clarity(scorer, samples, 1)) >= _PLAIN:
        return 1.0
    best, speed = max((clarity(scorer, samples, speed), speed) for speed in _SPEEDS)
    return speed if best >= max(_ENOUGH, as_declared + _BETTER) else None


def clarity(scorer: AcousticScorer, samples: Samples, speed: float) -> float:
    """The mean posterior of the best phone in frames of speech, discounted if there are few phones."""
    config = scorer.config
    stream, resampler = config.live_audio_streams[0], Resampler(round(SAMPLE_RATE * speed))
    front_end = config.model.streams[stream].front_end
    played = np.concatenate([resampler.push(samples[: int(_LONGEST * speed)]), resampler.flush()])
    base = AudioFeatures([front_end], config.model.enhancer).push(played, final=True).bases[0]
    if len(base[0]) < 2 * _PHONE:
        return 0.0
    scores = next(scorer.score([{stream: project_utterance(front_end, base)}]))[stream]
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
