"""Small random models, and random scores for them. All of it is synthetic."""

import numpy as np

from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.model.bundle import shipped_enhancer
from lipwise.model.cepstral import REGRESSION_DELTAS, with_dynamics
from lipwise.model.emissions import DiagonalMixtures
from lipwise.model.front_end import FrontEnd
from lipwise.model.hmm import Model, Stream, Tuning, Units

# Homophones, a word that begins another, one of a single unit, and one with two pronunciations.
LEXICON = Lexicon.parse("to t u\ntwo t u\ntool t u l\no u\nlot l u t\nlot l t\nult u l t u")
WORDS = ("to", "two", "tool", "o", "lot", "ult")


def toy_model(rng, chains=(0,), context=True):
    names, count = ("t", "SIL", "u", "l"), 4
    if context:
        lengths = np.full(count, 2, np.int32)
        contexts = 3 * np.arange(count)[:, None, None] + rng.integers(3, size=(4, count, count, count))
        sequences = 8 + rng.integers(2, size=(3 * count, 2)) + 4 * (np.arange(12) // 3)[:, None] + [0, 2]
        units = Units(names, lengths, 1, contexts.astype(np.int32), sequences.astype(np.int32))
    else:
        units = Units(names, np.array([1, 2, 3, 2], np.int32), 1)
    streams = []
    for number, chain in enumerate(chains):
        pdf_ids = np.arange(units.ci_state_count if chain else units.senone_count, dtype=np.int32)
        stay = rng.uniform(0.2, 0.8, units.ci_state_count).astype(np.float32)
        # With one kind of silence that likes to stay, two silences in a row are never better than one.
        pdf_ids[list(units.ci_states[1])], stay[list(units.ci_states[1])] = units.ci_states[1][0], 0.7
        ones = np.ones((len(pdf_ids), 1, 3), np.float32)
        front_end = FrontEnd("rasta-plp", (with_dynamics(np.ones((13, 1)), REGRESSION_DELTAS),))
        emissions = DiagonalMixtures(ones[:, :, 0], ones, ones)
        streams.append(Stream(f"s{number}", front_end, emissions, pdf_ids, stay, chain))
    return Model(
        units, tuple(streams), shipped_enhancer(), tuning=Tuning(language_weight=2, word_penalty=0.3)
    )


def random_scores(rng, compiled, frames=40):
    """Rows of scores for all the streams, and their weights."""
    rows = 3 * rng.standard_normal((frames, sum(map(len, compiled.states))), np.float32)
    return rows, rng.uniform(0.3, 1, (frames, len(compiled.states))).astype(np.float32)
