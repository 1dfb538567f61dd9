"""Build the bundles `en-us` and `en-us-light`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from lipwise.language.grammar.sources import Grammar
from lipwise.model.bundle import shipped_enhancer
from lipwise.model.hmm import Model, Tuning
from lipwise.recognizer import Recognizer
from recipes.command_trials import CommandTrials
from recipes.corpus import Corpus
from recipes.dictation import fit_dictation
from recipes.english_audio import encoder_stream, live_stream
from recipes.english_lips import english_lips
from recipes.english_speech import retired_streams
from recipes.english_trials import EnglishTrials
from recipes.ranker import save, with_ranker
from recipes.speaking import speaking_networks
from recipes.speech import sphinx
from recipes.weighting import fit_weights

# The pruning, the scales and the penalties were chosen on the dev sets. The rest is where fitting starts.
# Fitted scales would shrink the live network's, which the first pass has to rely on alone.
START = Tuning(
    beam=50.0,
    min_tokens=500,
    asynchrony=1,
    robust="ud",
    variance_scale=0.15,
    imputation_scale=0.03,
    language_weight=4.0,
    posterior_scale=0.25,
    word_penalty=14.0,
    garbage_penalty=0.85,
    stream_scales={"network": 1.6, "encoder": 1.4, "sphinx": 0.9, "lips": 0.9},
    reliability={
        "encoder": {"bias": 0.2, "snr": 0.4},
        "sphinx": {"bias": -0.4, "snr": -0.5, "local_snr": 0.3},
        # In quiet the trials are right whatever the lips weigh, so the fit cannot say. The lips know only
        # GRID's words and faces, so they are made to fade.
        "lips": {"bias": 1.3, "snr": -0.2, "drowned": 1.5, "local_snr": 0.3, "quiet": -1.0},
    },
)
_FITTED = {
    "encoder": ("bias", "snr"),
    "sphinx": ("bias", "snr", "local_snr"),
    "lips": ("bias", "snr", "drowned", "local_snr"),
}
# Added to the fitted coefficients. The fit does not mind that drowned audio votes for silence.
_SHIFTS = {("lips", "drowned"): 0.8}
# Nor has it a crowd in a room, where the Gaussians do worst. Chosen on the tuning half of the coffee orders.
_SHIFTS_WITH_ENCODER = {("encoder", "bias"): 0.5, ("sphinx", "bias"): -0.8}


def models(corpus: Corpus, light: bool, tuning: Tuning) -> Callable[[int | None], Model]:
    """For each fold, the model whose lip networks have not seen it; for None, the one that ships."""
    audio = live_stream(corpus), *[encoder_stream(corpus)] * (not light), replace(sphinx()[1], live=False)
    grammar = Grammar.builtin("dictation").source
    whole = Model(
        sphinx()[0],
        audio,
        shipped_enhancer(),
        english=True,
        grammar=grammar,
        tuning=tuning,
        retired=retired_streams(),
    )
    return cache(lambda fold: with_lips(corpus, whole, fold))


def with_lips(corpus: Corpus, model: Model, fold: int | None) -> Model:
    """A model of audio alone, given the networks for faces. They never saw the talkers of the `fold`."""
    return replace(
        model,
        streams=(*model.streams, english_lips(corpus, fold)),
        speaking=speaking_networks(corpus, replace(model, tuning=START), fold),
    )


def build(corpus: Corpus, light: bool) -> Model:
    name = "en-us-light" if light else "en-us"
    trials = EnglishTrials(corpus, Recognizer(models(corpus, False, START)(None), "grid"))
    fitted = {stream: features for stream, features in _FITTED.items() if not light or stream != "encoder"}
    weighted = corpus.tuning(
        f"{name}-weights",
        lambda: fit_weights(models(corpus, light, START), trials.for_weights(), fitted, scales=False),
    )
    shares = {stream: dict(coefficients) for stream, coefficients in weighted.reliability.items()}
    for (stream, feature), shift in (_SHIFTS if light else _SHIFTS | _SHIFTS_WITH_ENCODER).items():
        shares[stream][feature] += shift
    model = models(corpus, light, replace(weighted, reliability=shares))(None)
    tuned = replace(model, tuning=with_ranker(corpus, name, model, CommandTrials(corpus, trials)))
    dictation = corpus.tuning(f"{name}-dictation", lambda: fit_dictation(tuned, trials))
    return replace(tuned, dictation=dictation)


def main() -> None:
    corpus = Corpus.from_command_line(__doc__)
    save(build(corpus, light=False), build(corpus, light=True))


if __name__ == "__main__":
    main()
