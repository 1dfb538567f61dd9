"""What `en-us` is calibrated on: held-out talkers, under grammars that have or lack what they say."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TypeVar

import numpy as np

from lipwise.evaluation.accuracy import edit_distance
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.options import Options, Streams
from lipwise.recognizer import Recognizer
from lipwise.search.word_hmms import SILENCE
from lipwise.training.manifest import Clip
from lipwise.units import HOP, SAMPLE_RATE, Samples
from recipes.backgrounds import Backgrounds, unit_power
from recipes.channels import mu_law
from recipes.corpus import Corpus
from recipes.english_speech import aligned
from recipes.footage import FOLDS, fold_talkers
from recipes.trials import MUTED, Condition, Trial, in_condition, in_conditions, only_noise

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

    @cache  # noqa: B019 - there is one of these
    def held_out(self, name: str) -> list[Spoken]:
        clips = self._orders() if name == "coffee" else self.corpus.by_talker(f"{name}/train", held_out=True)
        alignments = aligned(self.corpus, f"{name}-held-out", clips)
        spoken = [
            Spoken(a.samples, list(a.text), a.talker or str(n), a.words) for n, a in enumerate(alignments)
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

    def for_confidences(self) -> Iterator[tuple[Trial, Streams]]:
        yield from self._with_faces()
        parts = self._short_answers(), self._sentences(), self._among_others(), self._noises()
        yield from ((trial, "audio") for part in parts for trial in part)

    def _with_faces(self) -> Iterator[tuple[Trial, Streams]]:
        noisy = [("babble", snr) for snr in (8, 3, 0, -4)]
        yield from (
            (t, "both") for t in self.faces([None, *noisy, ("babble", -9), ("other", -4), ("", MUTED)])
        )
        yield from ((trial, "video") for trial in self.faces([None]))
        yield from ((trial, "audio") for trial in self.faces([None, None, *noisy[:3], ("babble", 0)]))
        # Faces too must say things that are not in the grammar, or any face would be believed.
        for trial in self.faces([None, ("babble", 10), ("babble", 3), ("", MUTED)]):
            yield replace(trial, grammar=self.pick([self.coffee, *self.builtin[:4]]), words=None), "both"
        for trial in self.faces([None, None, None, ("other", 15)]):
            lacking = _without(self.grid, trial.said[self.pick([0, 1, 4, 4, 4, 5])])
            yield replace(trial, grammar=lacking, words=None), self.pick(["both", "audio"])

    def _short_answers(self) -> Iterator[Trial]:
        words = self.held_out("words") + [spoken for spoken in self.held_out("an4") if len(spoken.words) == 1]
        vocabulary = sorted({spoken.words[0] for spoken in words})
        for spoken in words:
            others = [word for word in vocabulary if word != spoken.words[0]]
            for answer in (spoken.words, []):
                listed = self.rng.choice(others, self.rng.integers(2, 12), replace=False).tolist()
                yield self.trial(spoken, Grammar.from_phrases([*answer, *listed]))
            yield from (self.trial(spoken, grammar) for grammar in self.builtin[:2])
        for spoken in self._single_words(350):
            yield self.trial(spoken, self._near_misses(spoken.words, 6))
            yield self.trial(
                spoken, self.pick([*self.builtin[:3], self._near_misses(spoken.words, 6, listed=False)])
            )

    def _sentences(self) -> Iterator[Trial]:
        read = self.held_out("learners") + self.held_out("librispeech")
        phrases = [" ".join(spoken.words) for spoken in read]
        lists = [Grammar.from_phrases(phrases[start::4]) for start in range(4)]
        for number, spoken in enumerate(read):
            digits = self.builtin[1].graph.accepts(spoken.words)
            yield self.trial(spoken, self.builtin[1] if digits else lists[number % 4])
            stray = [lists[(number + 1) % 4], self.coffee, *self.builtin]
            yield self.trial(
                spoken, self.pick([self.pick(stray), self._off_list(spoken.words), self._part_of(spoken)])
            )
        for spoken in self.held_out("an4"):
            fitting = [g for g in (*self.builtin[1:3], self.spelling) if g.graph.accepts(spoken.words)]
            yield self.trial(spoken, self.pick(fitting or self.builtin))
            yield self.trial(spoken, self.pick([self.pick(self.builtin), self._part_of(spoken)]))
        for spoken in self.held_out("coffee"):
            yield from (self.trial(spoken, self.coffee) for _ in range(2))
            slots = self.coffee.slots(spoken.words)
            for value in (slots["coffeeDrink"], self.pick([*slots.values()])):
                yield self.trial(
                    spoken, _without(self.coffee, self.pick([w for w in value.split() if len(w) > 3]))
                )

    def _among_others(self) -> Iterator[Trial]:
        """In-grammar speech with a chime, a television or a bystander, who is often of the same corpus."""
        cases = [(s, self.coffee, "coffee") for s in self.held_out("coffee")]
        for name in ("words", "learners"):
            cases += [
                (s, self._near_misses(s.words, 4), name)
                for s in self.held_out(name)[:: 1 + (name == "learners")]
            ]
        cases += [(s, self._near_misses(s.words, 4), "an4") for s in self.held_out("an4")]
        for spoken, grammar, name in cases:
            crowd = self.held_out(self.pick([name, "librispeech", "learners", "an4"]))
            other = self.pick([clip for clip in crowd if clip.talker != spoken.talker])
            if not set(other.words) & set(grammar.graph.words) or name == "coffee":
                staged = self._staged(
                    spoken, other if name != "coffee" else self.pick(self.held_out("learners"))
                )
                yield self.trial(replace(spoken, samples=staged), grammar, [None, None, None, ("other", 15)])

    def _staged(self, spoken: Spoken, other: Spoken) -> Samples:
        rng, main = self.rng, _levelled(spoken, margin=10)
        kind, voice = rng.random(), _levelled(other, margin=0)
        if kind < 0.22:
            padded = np.pad(main, 2 * SAMPLE_RATE)
            return padded + np.resize(voice, len(padded)) * np.float32(10 ** (-rng.uniform(10, 20) / 20))
        if kind < 0.3:
            extra = self._backgrounds.event(int(rng.uniform(0.2, 0.6) * SAMPLE_RATE))
        else:
            seconds, below = (
                (rng.uniform(0.3, 0.8), rng.uniform(-2, 6))
                if kind < 0.65
                else (rng.uniform(1, 3), rng.uniform(3, 11))
            )
            extra = np.resize(voice, int(seconds * SAMPLE_RATE)) * np.float32(10 ** (-below / 20))
        pieces = [main, np.zeros(int(rng.uniform(0, 0.35) * SAMPLE_RATE), np.float32), extra][
            :: self.pick([1, -1])
        ]
        staged = np.pad(np.concatenate(pieces), SAMPLE_RATE // 2)
        return staged + np.float32(0.004) * rng.standard_normal(len(staged), np.float32)

    def _noises(self) -> Iterator[Trial]:
        for grammar in 8 * [self.coffee, *self.builtin]:
            yield only_noise(self.corpus, grammar, 6, self.rng)
            yield Trial(grammar, [], np.pad(self._backgrounds.event(SAMPLE_RATE), SAMPLE_RATE // 2))
            yield Trial(self.coffee, [], self._backgrounds.noise(4 * SAMPLE_RATE))

    def _single_words(self, count: int) -> Iterator[Spoken]:
        """Cut out of sentences, since the networks know the commands of `words` better than a user's own."""
        while count:
            spoken = self.pick(self.held_out(self.pick(["librispeech", "learners", "an4", "coffee"])))
            at = int(self.rng.integers(len(spoken.words)))
            if (spoken.places == at).sum() >= 28:
                part, count = spoken.part(at, at + 1), count - 1
                yield replace(part, samples=np.pad(part.samples, SAMPLE_RATE // 5))

    def _near_misses(self, words: Sequence[str], count: int, listed: bool = True) -> Grammar:
        """The words, unless they are not to be `listed`, and others with one of them changed."""
        at = max(range(len(words)), key=lambda n: len(words[n]) * self.rng.random())
        choices = [words[at]] * listed + [self._like(words[at]) for _ in range(count)]
        return Grammar.from_phrases(" ".join([*words[:at], word, *words[at + 1 :]]) for word in choices)

    def _off_list(self, words: Sequence[str]) -> Grammar:
        return self._near_misses(words, 8, listed=False)

    def _part_of(self, spoken: Spoken) -> Grammar:
        """A grammar that lacks the beginning or the end of the sentence, or both."""
        count = len(spoken.words)
        if count < 2:
            return self._off_list(spoken.words)
        gone, inner = int(min(self.rng.geometric(0.45), count - 1)), int(self.rng.integers(count))
        part = self.pick(
            [spoken.words[gone:], spoken.words[:-gone], spoken.words[inner : inner + count - gone]]
        )
        return Grammar.from_phrases([" ".join(part)])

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

    @cached_property
    def _backgrounds(self) -> Backgrounds:
        return Backgrounds(self.corpus, [spoken.samples for spoken in self.held_out("librispeech")], self.rng)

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


@cache
def _without(grammar: Grammar, word: str) -> Grammar:
    """The grammar, less every sentence that has this word."""
    header, rules = grammar.source.split("public", 1)
    return Grammar.parse(
        f"{header}public" + re.sub(rf"(?<![<{{\w']){word}(?![>}}\w'])", "<VOID>", rules), name=grammar.name
    )


def _levelled(spoken: Spoken, margin: int) -> Samples:
    start, end = np.flatnonzero(spoken.places != SILENCE)[[0, -1]]
    return unit_power(spoken.samples[HOP * max(start - margin, 0) : HOP * (end + margin + 1)])
