"""How sure a spoken request is: as a whole, and item by item or slot by slot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lipwise.fusion.confidence import Table, logistic
from lipwise.interpret.requests.candidates import Candidate, gist
from lipwise.interpret.requests.weights import IS_RIGHT
from lipwise.language.requests.request_grammar import Meaning
from lipwise.probabilities import softmax
from lipwise.results import Item

_SUREST = 0.999  # that a posterior among a few candidates is taken to be
_RIVAL = 0.1  # of the best meaning's posterior, from which on another is offered as a choice


def ranked(found: Sequence[Candidate], weights: Table) -> list[tuple[Candidate, float]]:
    """The best of each meaning, with the meaning's posterior. The best comes first."""
    pooled: dict[object, tuple[Candidate, float]] = {}
    posteriors = softmax([candidate.score(weights) for candidate in found])
    for at in np.argsort(-posteriors, kind="stable"):
        best, total = pooled.get(gist(found[at].meaning), (found[at], 0.0))
        pooled[gist(best.meaning)] = best, total + float(posteriors[at])
    return sorted(pooled.values(), key=lambda pair: -pair[1])


@dataclass(frozen=True)
class Judgement:
    ranking: Sequence[tuple[Candidate, float]]
    sound: Table  # the utterance's features, under the best

    @cached_property
    def features(self) -> dict[str, float]:
        """The posterior knows only the candidates. The rest say whether the right one is among them."""
        best, posterior = self.ranking[0]
        posterior, sound = min(posterior, _SUREST), self.sound
        return {
            "bias": 1.0,
            "odds": math.log(posterior / (1 - posterior)),
            "sound": best.features["sound"],
            "unplaced": best.features["unplaced"],
            "surprise": -best.features["trigrams"] / (best.features["words"] + 1),
            "overruled": math.sqrt(max(-best.features.get("decoder", 0.0), 0.0)),
            "fit": sound["fit"],
            "stray": sound["stray"],
            "noisy": sound["noisy"],
            "length": sound["length"],
        }

    @cached_property
    def probability(self) -> float:
        """That the best meaning is what was said. A close call is never surer than its posterior."""
        return min(logistic(IS_RIGHT, self.features), self.ranking[0][1])

    @property
    def rivals(self) -> list[Meaning]:
        return [
            other.meaning for other, posterior in self.ranking[1:] if posterior > _RIVAL * self.ranking[0][1]
        ]

    def meaning(self, cart: Sequence[Item]) -> Meaning:
        """The best, with the doubt shared among its parts as the candidates disagree about them."""
        best = self.ranking[0][0].meaning

        def of_item(item: Item) -> Item:
            if item in cart:
                return item
            sure = self._part(lambda other: any(_line(line) == _line(item) for line in other.items or ()))
            return replace(item, confidence=round(sure * (item.confidence or 1.0), 3))

        def of_slot(name: str) -> float:
            sure = self._part(lambda other: other.slots.get(name) == best.slots[name])
            return round(sure * best.slot_confidences.get(name, 1.0), 3)

        items = None if best.items is None else tuple(map(of_item, best.items))
        return replace(best, items=items, slot_confidences={name: of_slot(name) for name in best.slots})

    def _part(self, agrees: Callable[[Meaning], bool]) -> float:
        """Of the doubt that the candidates do not explain, half falls on each of several parts."""
        best, posterior = self.ranking[0]
        if len(best.meaning.items or ()) + len(best.meaning.slots) < 2:
            return self.probability
        against = sum(share for other, share in self.ranking if not agrees(other.meaning))
        doubt = 1 - self.probability
        explained = min(1 - posterior, doubt)
        return 1 - explained * against / max(1 - posterior, 1e-9) - (doubt - explained) / 2


def _line(item: Item) -> Item:
    return replace(item, confidence=None)
