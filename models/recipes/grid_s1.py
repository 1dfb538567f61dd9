"""Build the bundle `grid-s1`. It takes about half an hour of one core."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lipwise.language.grammar.sources import Grammar
from lipwise.model.bundle import save_bundle
from lipwise.model.hmm import Model, Tuning
from lipwise.options import Streams
from lipwise_models import BUNDLES
from recipes.calibration import calibrated, decode_trials
from recipes.corpus import Corpus
from recipes.grid_streams import gaussian_model, grid_audio, grid_lips
from recipes.trials import MUTED, Condition, Trial, in_conditions, only_noise
from recipes.weighting import fit_weights

START = Tuning(
    beam=60.0,
    robust="ud",
    variance_scale=0.15,
    imputation_scale=0.03,
    language_weight=4.0,
    posterior_scale=0.25,
)
_FEATURES = {"mfcc": ("bias", "snr", "local_snr"), "lips": ("bias", "snr", "drowned", "local_snr")}


def _held_out(
    corpus: Corpus, conditions: Sequence[Condition], seed: int, video: bool = True
) -> Iterator[Trial]:
    rng = np.random.default_rng(seed)
    for clip in corpus.s1(held_out=True):
        yield from in_conditions(corpus, clip, Grammar.builtin("grid"), clip.words, conditions, rng, video)


def _weighting_trials(corpus: Corpus) -> Iterator[Trial]:
    yield from _held_out(
        corpus, [None, ("babble", 2), ("babble", -5), ("babble", -11), ("other", -8), ("", MUTED)], 0
    )
    yield from _held_out(corpus, [None, ("babble", 8)], 1, video=False)


def _calibration_trials(corpus: Corpus) -> Iterator[tuple[Trial, Streams]]:
    grid, rng = Grammar.builtin("grid"), np.random.default_rng(2)
    yield from (
        (t, "both") for t in _held_out(corpus, [None, ("babble", -3), ("babble", -10), ("", MUTED)], 3)
    )
    yield from ((t, "audio") for t in _held_out(corpus, [None, ("babble", 3), ("babble", -5)], 4))
    yield from ((t, "video") for t in _held_out(corpus, [None], 5))
    books = [clip for clip in corpus.clips("librispeech/train") if len(clip.words) < 25]
    for clip in corpus.an4(held_out=True) + books[:60]:
        yield from ((t, "audio") for t in in_conditions(corpus, clip, grid, None, [None, ("babble", 5)], rng))
    yield from ((only_noise(corpus, grid, 15, rng), "audio") for _ in range(30))


def main() -> None:
    corpus = Corpus.from_command_line(__doc__)
    gaussians = gaussian_model(corpus)
    streams = grid_audio(corpus), replace(gaussians.streams[0], live=False), grid_lips(corpus)

    def tuned(tuning: Tuning) -> Model:
        return replace(gaussians, streams=streams, tuning=tuning)

    first = tuned(START)
    weighted = tuned(
        corpus.tuning(
            "grid-s1-weights", lambda: fit_weights(lambda _: first, _weighting_trials(corpus), _FEATURES)
        )
    )
    tuning = corpus.tuning(
        "grid-s1-chances",
        lambda: calibrated(weighted.tuning, decode_trials(lambda _: weighted, _calibration_trials(corpus))),
    )
    save_bundle(tuned(tuning), BUNDLES / "grid-s1")


if __name__ == "__main__":
    main()
