"""The held-out talkers of `en-us`, and the trials that its stream weights are fitted on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TypeVar

import numpy as np

from lipwise.evaluation.accuracy import edit_distance
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.options import Options
from lipwise.recognizer import Recognizer
from lipwise.search.word_hmms import SILENCE
from lipwise.training.manifest import Clip
from lipwise.units import HOP, SAMPLE_RATE, Samples
from recipes.channels import mu_law
from recipes.corpus import Corpus
from recipes.english_speech import AlignedClip, aligned
from recipes.footage import FOLDS, fold_talkers
from recipes.trials import MUTED, Condition, Trial, in_condition, in_conditions

T = TypeVar("T")

_COFFEE_CLIPS = 100  # the first of the dev set, which are set aside for fitting
_CONDITIONS = (
    None,
    None,
    None,
    None,
    ("babble", 12),
    ("babble", 5),
    ("other", 8),
    ("other", 0),
    ("other", -4),
)
_SPELLING = "|".join([*"abcdefghijklmnopqrstuvwxyz", "<digits.digit>"])


@dataclass(frozen=True)
class Spoken:
    samples: Samples
    words: list[str]
    talker: str
    places: np.ndarray  # of each frame: its word's, or SILENCE

    def part(self, first: int, last: int) -> "Spoken":
        """These words, with up to 0.3 s of the silence around them."""
        inside, others = (self.places >= first) & (self.places < last), np.flatnonzero(self.places != SILENCE)
        start, end = np.flatnonzero(inside)[[0, -1]]
        start = max(start - 30, others[others < start].max(initial=-1) + 1)
        end = min(end + 30, others[others > end].min(initial=len(inside)))
        places = np.where(inside, self.places - first, SILENCE)[start:end]
        return Spoken(self.samples[HOP * start : HOP * end], self.words[first:last], self.talker, places)


class EnglishTrials:
    def __init__(self, corpus: Corpus, labeller: Recognizer) -> None:
        """`labeller` transcribes the coffee orders, whose manifest has only slots."""
        self.corpus, self._labeller, self.rng = corpus, labeller, np.random.default_rng(6)
        self.grid, self.coffee = Grammar.builtin("grid"), Grammar.load(corpus.data / "coffee/coffee.jsgf")
        self.spelling = Grammar.parse(f"#JSGF V1.0; grammar spelling; public <all> = ({_SPELLING})+;")
        self.builtin = [Grammar.builtin(name) for name in ("yesno", "digits", "numbers", "tickets", "grid")]

    def pick(self, items: Sequence[T]) -> T:
        return items[int(self.rng.integers(len(items)))]

    def aligned(self, name: str) -> list[AlignedClip]:
        """The clips of a corpus that no network was trained on."""
        clips = self._orders() if name == "coffee" else self.corpus.by_talker(f"{name}/train", held_out=True)
        return aligned(self.corpus, f"{name}-held-out", clips)

    @cache  # noqa: B019 - there is one of these
    def held_out(self, name: str) -> list[Spoken]:
        spoken = [
            Spoken(a.samples, list(a.text), a.talker or str(n), a.words)
            for n, a in enumerate(self.aligned(name))
        ]
        return [s.part(0, min(len(s.words), 14)) for s in spoken] if name == "librispeech" else spoken

    def faces(self, conditions: Sequence[Condition]) -> Iterator[Trial]:
        for fold in range(FOLDS):
            talkers = fold_talkers(self.corpus, fold)
            for clip in self.corpus.clips("grid/others"):
                if clip.talker in talkers:
                    yield from in_conditions(
                        self.corpus, clip, self.grid, clip.words, conditions, self.rng, True, fold
                    )

    def trial(self, spoken: Spoken, grammar: Grammar, conditions: Sequence[Condition] = _CONDITIONS) -> Trial:
        """Under a condition drawn for it, and sometimes by telephone."""
        samples = in_condition(self.corpus, spoken.samples, self.pick(conditions), self.rng)
        if self.rng.random() < 0.15:
            samples = mu_law(samples * np.float32(0.5 / np.abs(samples).max()))
        return Trial(
            grammar, spoken.words if grammar.graph.accepts(spoken.words) else None, samples, said=spoken.words
        )

    def for_weights(self) -> Iterator[Trial]:
        yield from self.faces([None, *(("babble", snr) for snr in (8, 2, -2, -7)), ("other", -4)])
        yield from list(self.faces([("", MUTED)]))[::2]
        pairs = [
            (spoken, self.spelling) for name in ("an4", "learners", "words") for spoken in self.held_out(name)
        ]
        pairs += [(spoken, self.coffee) for spoken in self.held_out("coffee")]
        pairs += [(spoken, self._near_misses(spoken.words, 12)) for spoken in self._single_words(200)]
        yield from (
            self.trial(*pair, _CONDITIONS[2:]) for pair in pairs if pair[1].graph.accepts(pair[0].words)
        )

    def _single_words(self, count: int) -> Iterator[Spoken]:
        """Cut out of sentences, since the networks know the commands of `words` better than a user's own."""
        while count:
            spoken = self.pick(self.held_out(self.pick(["librispeech", "learners", "an4", "coffee"])))
            at = int(self.rng.integers(len(spoken.words)))
            if (spoken.places == at).sum() >= 28:
                part, count = spoken.part(at, at + 1), count - 1
                yield replace(part, samples=np.pad(part.samples, SAMPLE_RATE // 5))

    def _near_misses(self, words: Sequence[str], count: int) -> Grammar:
        """The words, and others with one of them changed."""
        at = max(range(len(words)), key=lambda n: len(words[n]) * self.rng.random())
        choices = [words[at]] + [self._like(words[at]) for _ in range(count)]
        return Grammar.from_phrases(" ".join([*words[:at], word, *words[at + 1 :]]) for word in choices)

    def _like(self, word: str) -> str:
        """The nearest of a few common words, with two phones or more that differ."""
        sounds = Lexicon.cmudict().pronounce(word).variants
        drawn = (self.pick(self._vocabulary) for _ in range(int(self.pick([3, 10, 40]))))
        distances = {
            other: min(edit_distance(a, b) for a in sounds for b in variants) for other, variants in drawn
        }
        return min(distances, key=lambda other: distances[other] if distances[other] > 1 else 99)

    @cached_property
    def _vocabulary(self) -> list[tuple[str, Sequence[Sequence[str]]]]:
        words = sorted({word for clip in self.corpus.clips("learners/train") for word in clip.words})
        return [(word, variants) for word in words if (variants := Lexicon.cmudict().lookup(word))]

    def _orders(self) -> list[Clip]:
        """Model-labelled: a transcript counts if it fills the corpus's slots."""

        def label() -> dict[str, np.ndarray]:
            options = Options(streams="audio", reject_below=0, strict=True)
            heard = (
                self._labeller.transcribe(clip.media, grammar=self.coffee, options=options) for clip in clips
            )
            return {
                "texts": np.array(
                    [
                        transcript.text * (transcript.slots == clip.slots)
                        for clip, transcript in zip(clips, heard, strict=True)
                    ]
                )
            }

        clips = self.corpus.clips("coffee/dev")[:_COFFEE_CLIPS]
        texts: Iterable[str] = self.corpus.arrays("coffee-texts", label)["texts"].tolist()
        pairs = zip(clips, texts, strict=True)
        return [replace(clip, text=text) for clip, text in pairs if self.coffee.graph.accepts(text.split())]
