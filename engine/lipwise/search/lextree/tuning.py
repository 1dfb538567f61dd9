"""The numbers for open vocabulary. A model's own were fitted to small grammars, where other ones are best."""

from dataclasses import replace

from lipwise.model.emissions import Softmax
from lipwise.model.hmm import Model, Tuning
from lipwise.search.lextree.combination import Weights

# Chosen on every fifth clip of librispeech/dev, clean and in the dev noises, and on GRID's talker s4:
WORD_BEAM = 0.65  # the share of the beam within which a word may end
LIVE_BEAM = 0.92  # the first pass's share of the beam
# The share of `max_tokens` for a search that does not have the last word. Half of it cost a tenth more errors
# on dictation/meeting-dev.
_SOME_TOKENS = 0.1
_FEWEST_TOKENS = 200
_TUNED = {"beam": 65.0, "language_weight": 5.0, "word_penalty": 0.0, "posterior_scale": 0.2}
_GAUSSIAN_SCALE = 0.6  # against a network's scores
# Log odds of a stream's share against a network's. The SNR is in bels.
_GAUSSIAN_SHARE = {"bias": 0.0, "snr": 0.2}
_VIDEO_SHARE = {"bias": 0.2, "snr": -0.1}
# Logistic regressions, fitted on the same clips with a network and Sphinx's Gaussians:
_IS_SPEECH = {"bias": -1.92, "lead": 2.938, "noisy": -3.984}
_IS_RIGHT = {"bias": -0.819, "odds": 0.379, "word_fit": 0.674, "noisy": -0.06}

COMBINATION_BEAM = 6.0  # times the beam: the graph is small, and its base may not fit the sound at all
# Chosen on a third of librispeech/dev, on faces/dev and on the sets in dictation/. The errors hardly change
# when any one is a third higher or lower. They are large because the decoder is a better judge than our
# acoustic model.
_GENERAL_ENGLISH = Weights(decoder=28.0, ngrams=5.5, tree_edit=8.0, tree_word=12.0, boost=160.0)
# A user's model knows the subject better than the pretrained decoder does. Set by hand.
_USERS_MODEL = Weights(decoder=3.0, ngrams=3.0, tree_edit=2.0, tree_word=2.0, boost=60.0)


def token_budget(most: int, *, live: bool, assisted: bool) -> int:
    """In noise the search fills any budget. `assisted`: a pretrained decoder has the last word."""
    share = _SOME_TOKENS if live or assisted else 1
    return min(most, max(round(share * most), _FEWEST_TOKENS))


def combination_weights(general_english: bool, trust: float) -> Weights:
    weights = _GENERAL_ENGLISH if general_english else _USERS_MODEL
    return weights._replace(tree_edit=trust * weights.tree_edit, tree_word=trust * weights.tree_word)


def dictation_tuning(model: Model) -> Tuning:
    """The model's own, or else one that suits most."""
    if model.dictation is not None:
        return model.dictation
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
