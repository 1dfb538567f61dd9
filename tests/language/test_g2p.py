import io
import itertools

import numpy as np
import pytest

from lipwise.language.lexicon.cmudict import CmuDict
from lipwise.language.lexicon.g2p import BEGIN, BITS, END, G2P, english_g2p
from recipes.g2p import accuracy, split_entries, train_g2p


@pytest.fixture(scope="module")
def entries():
    return split_entries(CmuDict())


@pytest.fixture(scope="module")
def small(entries):
    return train_g2p(dict(itertools.islice(entries[0].items(), 0, None, 20)))


def test_the_shipped_model_on_words_held_out(entries):
    figures = accuracy(english_g2p(), dict(itertools.islice(entries[1].items(), 0, None, 6)))
    assert figures["phones"] > 0.91
    assert figures["words"] > 0.66


def test_the_recipe_learns_from_a_sample_and_survives_saving(entries, small):
    small.write(file := io.BytesIO())
    file.seek(0)
    assert accuracy(G2P.read(file), dict(itertools.islice(entries[1].items(), 0, None, 20)))["phones"] > 0.82


def test_scores_match_plain_back_off_and_sum_to_one(small):
    table = dict(
        zip(small._keys.tolist(), zip(small._log_probabilities, small._back_offs, strict=True), strict=True)
    )

    def plain(history, length, graphone):
        if (key := history << BITS | graphone) in table:
            return table[key][0]
        return table.get(history, (0, 0))[1] + plain(
            history % 2 ** (BITS * (length - 1)), length - 1, graphone
        )

    choices = np.array([key for key in table if END <= key < 2**BITS])
    for history in [BEGIN, *(key for key in list(table)[1::500] if key < 2 ** (6 * BITS))]:
        length = -(-history.bit_length() // BITS)
        (scores,) = small.score(np.array([history]), length, choices)
        assert scores == pytest.approx(
            [plain(history, length, choice) for choice in choices.tolist()], abs=1e-4
        )
        assert np.exp(scores).sum() == pytest.approx(1, abs=1e-3)
