"""A model's tuning for dictation: its stream weights, and its two confidences."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lipwise.language.grammar.sources import Grammar
from lipwise.model.hmm import Model, Tuning
from lipwise.search.lextree.tuning import dictation_tuning
from lipwise.units import SAMPLE_RATE
from recipes.backgrounds import Backgrounds, music
from recipes.calibration import Outcome, decode_trials, regress
from recipes.english_trials import EnglishTrials
from recipes.trials import Trial, only_noise

_IS_SPEECH = ("bias", "lead", "margin", "fit", "noisy", "length")
_IS_RIGHT = ("bias", "odds", "word_fit", "gop", "noisy", "proposed", "decoder", "agreed", "own_odds")
_CONDITIONS = (None, None, ("babble", 12), ("babble", 4), ("other", 3))


def start(model: Model) -> Tuning:
    general = dictation_tuning(replace(model, dictation=None))
    if "encoder" not in general.stream_scales:
        return replace(general, verification={})
    # Beside the encoder the Gaussians add nothing to dictation, and they are a third of its cost.
    scales = {**general.stream_scales, "network": 1.2, "encoder": 1.2, "sphinx": 0.0}
    shares = {**general.reliability, "encoder": {"bias": 0.7}, "lips": {"bias": 0.3, "snr": -0.4}}
    return replace(general, stream_scales=scales, reliability=shares, verification={})


def _trials(english: EnglishTrials) -> Iterator[Trial]:
    grammar, rng = Grammar.builtin("dictation"), english.rng
    for name, step in (("librispeech", 2), ("learners", 5), ("coffee", 4), ("words", 5), ("an4", 6)):
        for spoken in english.held_out(name)[::step]:
            yield replace(
                english.trial(spoken, english.grid, _CONDITIONS), grammar=grammar, words=spoken.words
            )
    sounds = Backgrounds(english.corpus, [spoken.samples for spoken in english.held_out("librispeech")], rng)
    for _ in range(25):
        yield only_noise(english.corpus, grammar, 4, rng)
        yield from (
            Trial(grammar, [], make(4 * SAMPLE_RATE)) for make in (sounds.noise, sounds.noise, sounds.babble)
        )
        yield Trial(grammar, [], music(4 * SAMPLE_RATE, rng))
        yield Trial(grammar, [], np.pad(sounds.event(SAMPLE_RATE), SAMPLE_RATE // 2))


def fit_dictation(model: Model, english: EnglishTrials) -> Tuning:
    tuning = start(model)
    tuned = replace(model, dictation=tuning)
    finals = decode_trials(lambda _: tuned, ((trial, "audio") for trial in _trials(english)))
    # Speech that came out as nonsense says nothing either way.
    speech = [
        Outcome(f.features, f.in_grammar, 1 if f.in_grammar else 2)
        for f in finals
        if not f.in_grammar or np.mean(f.right) > 0.3
    ]
    words = [
        Outcome(*pair) for f in finals if f.in_grammar for pair in zip(f.word_features, f.right, strict=True)
    ]
    return replace(tuning, acceptance=regress(speech, _IS_SPEECH), correctness=regress(words, _IS_RIGHT))
