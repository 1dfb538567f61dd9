"""Fit dictation's two confidences. It prints the slopes for `lipwise/search/dictation/tuning.py`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lipwise.language.grammar.sources import Grammar
from lipwise.model.loading import load_model
from lipwise.training.noise import load_noise
from lipwise.units import SAMPLE_RATE
from recipes.calibration import Outcome, outcomes, regress
from recipes.corpus import Corpus
from recipes.trials import Trial, in_conditions, only_noise

TUNING_SLICE = slice(None, None, 5)  # of librispeech/dev

_CONDITIONS = (None, ("babble", 12), None, ("other", 5))
_NOISE_PIECE = 3 * SAMPLE_RATE
_NOISE_PIECES = 10


def trials(corpus: Corpus) -> Iterator[Trial]:
    grammar, rng = Grammar.builtin("dictation"), np.random.default_rng(7)
    answers = [clip for clip in corpus.clips("an4/train") if len(clip.words) == 1][:40]
    clips = corpus.clips("librispeech/dev")[TUNING_SLICE] + corpus.an4(held_out=True)[::3] + answers
    for number, clip in enumerate(clips):
        yield from in_conditions(corpus, clip, grammar, clip.words, [_CONDITIONS[number % 4]], rng)
    yield from (only_noise(corpus, grammar, 3, rng) for _ in range(30))
    # The network knows the training noises too well to make words of them. The second halves stay unused.
    for path in corpus.files("noise/dev"):
        noise = load_noise(path)
        for start in rng.integers(len(noise) // 2 - _NOISE_PIECE, size=_NOISE_PIECES):
            yield Trial(grammar, [], noise[start : start + _NOISE_PIECE])


def _with_only(features: Sequence[str], cases: Sequence[Outcome]) -> list[Outcome]:
    return [
        replace(case, features={feature: case.features[feature] for feature in features}) for case in cases
    ]


def main() -> None:
    corpus, model = Corpus.from_command_line(__doc__), load_model("en-us")[0]
    utterances, words = outcomes(lambda _: model, ((trial, "audio") for trial in trials(corpus)))
    print("_IS_SPEECH =", regress(_with_only(("bias", "lead", "noisy"), utterances)))
    print("_IS_RIGHT =", regress(_with_only(("bias", "odds", "word_fit", "noisy"), words)))


if __name__ == "__main__":
    main()
