"""The numbers for open vocabulary. A model's own were fitted to small grammars, where other ones are best."""

from dataclasses import replace

from lipwise.model.emissions import Softmax
from lipwise.model.hmm import Model, Tuning

WORD_BEAM = 0.65  # the share of the beam within which a word may end
LIVE_BEAM = 0.92  # the first pass's share of the beam

_TUNED = {"beam": 65.0, "language_weight": 5.0, "word_penalty": 0.0, "posterior_scale": 0.2}
_GAUSSIAN_SCALE = 0.6  # against a network's scores
# Log odds of a stream's share against the network's. The SNR is in bels.
_GAUSSIAN_SHARE = {"bias": 0.0, "snr": 0.2}
_VIDEO_SHARE = {"bias": 0.2, "snr": -0.1}
# Logistic slopes, from models/recipes/dictation.py.
_IS_SPEECH = {"bias": -1.92, "lead": 2.938, "noisy": -3.984}
_IS_RIGHT = {"bias": -0.819, "odds": 0.379, "word_fit": 0.674, "noisy": -0.06}


def dictation_tuning(model: Model) -> Tuning:
    scales, shares = {}, {}
    for stream in model.streams:
        hybrid = isinstance(stream.emissions, Softmax)
        scales[stream.name] = 1.0 if hybrid else _GAUSSIAN_SCALE
        shares[stream.name] = _VIDEO_SHARE if stream.front_end.is_video else {} if hybrid else _GAUSSIAN_SHARE
    return replace(
        model.tuning,
        **_TUNED,  # type: ignore[arg-type]
        asynchrony=0,
        silence_penalty=0.0,
        stream_scales=scales,
        reliability=shares,
        acceptance=_IS_SPEECH,
        correctness=_IS_RIGHT,
    )
