"""Noticing that speech is not English.

The English recognisers make words of it all the same, but they doubt them, they disagree, and the words fit
the sound badly. Noise does that too, and so does a learner, who is slower.
"""

from lipwise.fusion.confidence import Table, logistic
from lipwise.pretrained.model import SpeechModel, Waveform

# From recipes/not_english.py.
IS_FOREIGN = {
    "bias": 2.068,
    "decoder": -1.972,
    "share_agreed": -1.237,
    "fit": -2.241,
    "pace": -4.4,
    "noisy": -2.94,
    "length": 0.356,
}
_SURE = 0.5  # 1.6% of the recipe's English reaches it
_UNLIKELY = 0.02  # set by hand

NOT_ENGLISH = (
    "The speech is probably not English, so these words may be nonsense. Give its language, or auto, as "
    "--language or the option language."
)


def language_warnings(model: SpeechModel, waveform: Waveform, features: Table) -> tuple[str, ...]:
    """`features` are dictation's. A multilingual model translates without a doubt, but it can be asked."""
    if len(model.description.languages) == 1:
        return (NOT_ENGLISH,) * (logistic(IS_FOREIGN, features) >= _SURE)
    is_enough = features["length"] > 0 and features["tree"] > 0  # a second of speech
    return (NOT_ENGLISH,) * (is_enough and model.identify(waveform.encoded_by(model))["en"] < _UNLIKELY)
