"""Grapheme-to-phoneme conversion (G2P) for English, with a joint n-gram model of letters and phones.

A graphone is one letter with the none, one or two phones that it stands for. Words are read from
their end, since in English the ending settles the vowels before it.
"""

from collections.abc import Sequence
from functools import cache
from importlib import resources
from typing import IO

import numpy as np
from numpy.typing import NDArray

from lipwise.language.lexicon.cmudict import Variants
from lipwise.units import Floats

ORDER = 7  # set by hand; docs/measurements/accuracy.md has the accuracy
BITS = 9  # an n-gram is packed into one integer, its newest graphone lowest
BEGIN, END, FIRST_GRAPHONE = 1, 2, 3  # 0 is unused, so n-grams of different lengths never share a key
LETTERS = "abcdefghijklmnopqrstuvwxyz'"

_BEAM = 10  # hypotheses; set by hand
_RUNNER_UP = 1.5  # a second guess is kept if its log probability is this close to the first's; set by hand

Keys = NDArray[np.int64]
MASKS: Keys = np.array([(1 << BITS * length) - 1 for length in range(1, ORDER + 1)], dtype=np.int64)


class G2P:
    """A back-off n-gram model of graphones. `keys` is sorted; `graphones` are written as "x K S"."""

    def __init__(
        self, graphones: Sequence[str], keys: Keys, log_probabilities: Floats, back_offs: Floats
    ) -> None:
        self._graphones = list(graphones)
        self._keys = keys
        self._log_probabilities = log_probabilities
        self._back_offs = back_offs
        initials = np.array([graphone[0] for graphone in graphones])
        self._choices = {letter: np.flatnonzero(initials == letter) + FIRST_GRAPHONE for letter in LETTERS}

    @staticmethod
    def read(file: IO[bytes]) -> "G2P":
        with np.load(file, allow_pickle=False) as arrays:
            tenths = arrays["tenths"].astype(np.float32)
            return G2P(arrays["graphones"].tolist(), np.cumsum(arrays["key_steps"]), *(tenths / -10))

    def write(self, file: IO[bytes]) -> None:
        """Keys go as differences and logarithms as tenths, both of which compress well."""
        tenths = np.round(np.stack([self._log_probabilities, self._back_offs]) * -10).clip(0, 255)
        steps = np.diff(self._keys, prepend=0)
        np.savez_compressed(file, graphones=self._graphones, key_steps=steps, tenths=tenths.astype(np.uint8))

    def guess(self, word: str) -> Variants:
        """The one or two likeliest pronunciations of a word made of `LETTERS`. None if all are silent."""
        histories = np.array([BEGIN], dtype=np.int64)
        scores = np.zeros(1, dtype=np.float32)
        paths: list[list[int]] = [[]]
        for length, letter in enumerate(reversed(word), 1):
            choices = self._choices[letter]
            totals = (scores[:, None] + self.score(histories, length, choices)).ravel()
            best = np.argsort(-totals, kind="stable")[:_BEAM]
            parents, chosen = best // len(choices), choices[best % len(choices)]
            scores = totals[best]
            histories = (histories[parents] << BITS | chosen) & MASKS[-2]
            paths = [[new, *paths[old]] for old, new in zip(parents.tolist(), chosen.tolist(), strict=True)]
        scores = scores + self.score(histories, len(word) + 1, np.array([END]))[:, 0]
        guesses: dict[tuple[str, ...], float] = {}
        for path, score in zip(paths, scores.tolist(), strict=True):
            if phones := tuple(p for g in path for p in self._graphones[g - FIRST_GRAPHONE].split()[1:]):
                guesses[phones] = float(np.logaddexp(guesses.get(phones, -np.inf), score))
        ranked = sorted(guesses, key=lambda phones: -guesses[phones])[:2]
        return tuple(phones for phones in ranked if guesses[phones] > guesses[ranked[0]] - _RUNNER_UP)

    def score(self, histories: Keys, length: int, choices: Keys) -> Floats:
        """Log probabilities, histories x choices, after histories of `length` graphones."""
        scores = self._log_probabilities[np.searchsorted(self._keys, choices)][None].repeat(len(histories), 0)
        contexts = histories & MASKS[: min(length, ORDER - 1), None]
        places, known = self._find(contexts)
        back_offs = self._back_offs[places] * known
        depth = int(known.any(axis=1).sum())
        places, known = self._find(contexts[:depth, :, None] << BITS | choices)
        listed = self._log_probabilities[places]
        for order in range(depth):
            scores = np.where(known[order], listed[order], scores + back_offs[order, :, None])
        return scores

    def _find(self, keys: Keys) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return places, self._keys[places] == keys


@cache
def english_g2p() -> G2P:
    with (resources.files("lipwise_models") / "grammars" / "g2p.npz").open("rb") as file:
        return G2P.read(file)
