"""What the ranker of `en-us` is fitted on: held-out talkers who say what a grammar has, or nearly, or more.

Each trial draws a request, what else is heard around it, and the room or channel, all from its number.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lipwise.features.video.lips import LipFrame
from lipwise.interpret.commands.passed_over import filler_grammar
from lipwise.language.grammar.graph import WILDCARD
from lipwise.language.grammar.sources import Grammar
from lipwise.options import Streams
from lipwise.training.observations import observe
from lipwise.units import HOP, SAMPLE_RATE, Samples
from recipes.backgrounds import Backgrounds, unit_power
from recipes.channels import coloured, mu_law
from recipes.corpus import Corpus
from recipes.english_speech import aligned
from recipes.english_trials import EnglishTrials
from recipes.scenes import Speech, crowd, in_a_room, in_a_row, pause, sound
from recipes.trial_grammars import GrammarMaker, jsgf, without

T = TypeVar("T")

# The shares of the trials. They are the ranker's priors, and were set by hand.
_SOURCES = {"word": 28, "excerpt": 13, "sentence": 28, "coffee": 16, "digits": 5, "face": 7, "noise": 3}
_RELATIONS = {"listed": 50, "unlisted": 18, "stray": 9, "more": 9, "added": 8, "less": 4, "corrected": 2}
_COMPANY = {
    "none": 58,
    "talk": 13,
    "word": 3,
    "television": 9,
    "event": 4,
    "restart": 6,
    "twice": 3,
    "pause": 4,
}
_PLACES = {"quiet": 46, "noise": 22, "babble": 8, "room": 8, "crowd": 16}
_TELEPHONE, _TIGHT = 0.14, 0.3  # the latter of short answers with nothing around them
_STREAMS: tuple[Streams, ...] = ("both",) * 6 + ("audio",) * 3 + ("video",)  # of those with a face
_OTHER_FACE = 2.8  # how far lip features are mixed; then they are read as well as those of grid/s4-dev


@dataclass(frozen=True)
class CommandTrial:
    grammar: Grammar
    speech: Speech
    meant: Sequence[str] | None  # None if no sentence of the grammar is right
    kind: str = ""
    corrected: bool = False
    lips: Sequence[LipFrame] = ()
    streams: Streams = "audio"


class CommandTrials:
    def __init__(self, corpus: Corpus, english: EnglishTrials) -> None:
        self._corpus, self._english, self.rng = corpus, english, np.random.default_rng(0)
        names = "words", "learners", "librispeech", "an4", "coffee"
        self._sets = {
            name: [
                Speech.of(clip, f"{name} {clip.talker or n}") for n, clip in enumerate(english.aligned(name))
            ]
            for name in names
        }
        self._by_talker = defaultdict(list)
        for speech in (speech for name in names for speech in self._sets[name]):
            self._by_talker[speech.talker].append(speech)
        self._voices = [
            s.trimmed(0).samples for name in ("librispeech", "learners", "an4") for s in self._sets[name]
        ]
        self._backgrounds = Backgrounds(corpus, [s.samples for s in self._sets["librispeech"]], self.rng)
        texts = (clip.words for name in ("learners", "librispeech") for clip in corpus.clips(f"{name}/train"))
        self._maker = GrammarMaker(word for words in texts for word in words)
        self._vocabulary = sorted({speech.words[0] for speech in self._sets["words"]})
        self._faces = corpus.clips("grid/others")
        self._face_speech = aligned(corpus, "grid-others", self._faces)
        assert len(self._face_speech) == len(self._faces)

    def trial(self, number: int) -> CommandTrial:
        self.rng.bit_generator.state = np.random.default_rng([8, number]).bit_generator.state
        source, relation, company, place = map(self._draw, (_SOURCES, _RELATIONS, _COMPANY, _PLACES))
        if source == "face":
            return self._with_face(relation)
        if source == "noise":
            make = self._pick([self._backgrounds.noise, self._backgrounds.babble, self._backgrounds.event])
            margin = pause(self._pick([0, 0.4]))
            speech = in_a_row(margin, sound(make(int(self.rng.uniform(0.4, 4) * SAMPLE_RATE))), margin)
            return CommandTrial(self._any_grammar(), self._placed(speech, "quiet"), None, "noise")
        trial = self._request(source, relation)
        is_short = source in ("word", "excerpt", "digits") and company == "none" and place == "quiet"
        if is_short and self.rng.random() < _TIGHT:
            start, end = trial.speech.said[0].start, trial.speech.said[-1].end
            speech = trial.speech.cut(
                start + int(self.rng.integers(-3, 5)), end + int(self.rng.integers(-8, 4))
            )
            speech, company = self._through_channel(speech, telephone=0.5), "tight"
        else:
            speech = self._through_channel(self._placed(self._accompanied(trial.speech, company), place))
        return replace(trial, speech=speech, kind=f"{source} {relation} {company} {place}")

    def _request(self, source: str, relation: str) -> CommandTrial:
        rng, speech = self.rng, self._speech(source)
        words, count = speech.words, len(speech.words)
        if relation == "corrected" and source == "word" and (trial := self._corrected(speech)):
            return trial
        if relation == "more" and count > 1:  # the grammar has only a part of it
            size = int(min(rng.geometric(0.5), count - 1))
            start = self._pick([0, 0, count - size, count - size, int(rng.integers(count - size + 1))])
            if filler_grammar(before=not start).graph.accepts(words[start : start + size]):
                said = (
                    s._replace(matters=not start <= at < start + size) for at, s in enumerate(speech.said)
                )
                speech = replace(speech, said=tuple(said))
            grammar = self._made_up(words[:start] + words[start + size :], listed=True)
        elif relation == "less" and source in ("word", "excerpt", "sentence"):  # the grammar demands more
            at, added = (
                self._pick([0, count, count, int(rng.integers(count + 1))]),
                self._pick(["to", "the", "", ""]),
            )
            grammar = self._made_up(
                [*words[:at], *added.split(), self._maker.any_word(rng), *words[at:]], listed=True
            )
        elif relation == "stray":
            grammar = self._pick(
                [self._any_grammar(), self._made_up(self._speech(source).words, listed=True)]
            )
        elif source == "sentence" and relation == "listed" and count > 2 and rng.random() < 0.08:
            start = int(rng.integers(count))
            meant = [*words[:start], WILDCARD, *words[start + rng.integers(1, 4) :]]
            return CommandTrial(jsgf(" ".join(meant)), speech, meant)
        else:
            grammar = self._fitting(source, words, listed=relation != "unlisted")
        if relation == "added" or (relation == "more" and count == 1):
            speech = self._with_addition(speech)
        return CommandTrial(grammar, speech, speech.words if grammar.graph.accepts(speech.words) else None)

    def _speech(self, source: str) -> Speech:
        rng, digits = self.rng, self._english.builtin[1].graph
        if source in ("word", "coffee"):
            return self._pick(self._sets["words" if source == "word" else source])
        name = self._pick(
            ["learners", "learners", "librispeech", "an4"] if source != "digits" else ["learners", "an4"]
        )
        if source == "digits":
            graph = self._pick([digits, digits, self._english.spelling.graph])
            return self._pick([speech for speech in self._sets[name] if graph.accepts(speech.words)])
        speech = self._pick(self._sets[name])
        size = min(len(speech.said), int(rng.integers(1, 4) if source == "excerpt" else rng.integers(4, 12)))
        start = int(rng.integers(len(speech.said) - size + 1))
        part = speech.part(start, start + size, margin=30)
        return part if part.said and part.said[-1].end - part.said[0].start >= 28 else self._speech(source)

    def _fitting(self, source: str, words: Sequence[str], *, listed: bool) -> Grammar:
        english, rng = self._english, self.rng
        if source == "coffee":
            values = [
                word
                for value in english.coffee.slots(words).values()
                for word in value.split()
                if len(word) > 3
            ]
            return english.coffee if listed else without(english.coffee, self._pick(values))
        if source == "digits":
            grammar = english.builtin[1] if english.builtin[1].graph.accepts(words) else english.spelling
            return grammar if listed or grammar is english.spelling else without(grammar, self._pick(words))
        if source == "word" and rng.random() < 0.7:
            builtin = [grammar for grammar in english.builtin[:3] if grammar.graph.accepts(words) == listed]
            others = rng.choice(
                [word for word in self._vocabulary if word != words[0]], rng.integers(2, 12), False
            )
            return self._pick([*builtin[:2], Grammar.from_phrases([*words[:listed], *others.tolist()])])
        return self._made_up(words, listed=listed)

    def _made_up(self, words: Sequence[str], *, listed: bool) -> Grammar:
        if self.rng.random() < (0.65 if len(words) > 2 else 0.4):
            return self._maker.with_slots(words, self.rng, listed=listed)
        count = self.rng.integers(8) if len(words) > 2 else 0
        others = [" ".join(self._pick(self._sets["learners"]).words) for _ in range(count)]
        return self._maker.phrases(words, others, self.rng, listed=listed)

    def _any_grammar(self) -> Grammar:
        return self._pick([self._english.coffee, *self._english.builtin, *self._english.builtin[:2]])

    def _with_addition(self, speech: Speech) -> Speech:
        """More of the same talker, before or after it. An afterthought is often quieter."""
        rng, clips = self.rng, self._by_talker[speech.talker]
        refusals = [clip for clip in clips if clip.words == ["no"]]
        other = self._pick(refusals if refusals and rng.random() < 0.5 else clips)
        size = min(len(other.said), self._pick([1, 1, 2, 3, 5, 8]))
        start = int(rng.integers(len(other.said) - size + 1))
        added, is_first = (
            other.part(start, start + size, margin=6).down(rng.uniform(-2, 4)),
            rng.random() < 0.3,
        )
        if (
            filler_grammar(before=is_first).graph.accepts(added.words)
            or added.words == speech.words[: len(added.words)]
        ):
            return speech
        return in_a_row(*[speech.trimmed(8), pause(rng.uniform(0, 0.45)), added][:: -1 if is_first else 1])

    def _corrected(self, first: Speech) -> CommandTrial | None:
        clips = self._by_talker[first.talker]
        refusals = [clip for clip in clips if clip.words == ["no"]]
        others = [clip for clip in clips if clip.words not in (["no"], first.words)]
        if not refusals or not others or first.words == ["no"]:
            return None
        refusal, second = self._pick(refusals).trimmed(8).harmless(), self._pick(others).trimmed(8)
        gaps = [pause(self.rng.uniform(0, 0.25)) for _ in range(2)]
        speech = in_a_row(first.trimmed(8).harmless(), gaps[0], refusal, gaps[1], second)
        grammar = Grammar.from_phrases(
            [*first.words, *self._maker.choices(second.words[0], self.rng, listed=True)]
        )
        return CommandTrial(grammar, speech, second.words, corrected=True)

    def _accompanied(self, speech: Speech, company: str) -> Speech:
        rng, main = self.rng, speech.trimmed(self._pick([10, 15, 40]))
        gap, pieces = pause(rng.uniform(0, 0.35)), [main]
        if company in ("talk", "word", "event"):
            seconds, below = {
                "talk": ((1, 2.5), (4, 11)),
                "word": ((0.3, 0.8), (-1, 10)),
                "event": ((0.2, 0.6), (-3, 6)),
            }[company]
            length = int(rng.uniform(*seconds) * SAMPLE_RATE)
            other = self._backgrounds.event(length) if company == "event" else self._bystander(speech, length)
            pieces = [main, gap, sound(other).down(rng.uniform(*below))][:: self._pick([1, -1])]
        elif company == "restart" and main.frames > 120:
            pieces = [
                main.cut(0, int(main.frames * rng.uniform(0.2, 0.5))).harmless(),
                pause(rng.uniform(0.2, 0.7)),
                main,
            ]
        elif company == "twice":
            pieces = [main.harmless().down(rng.uniform(-2, 2)), gap, pause(0.1), main]
        elif company == "pause" and len(main.said) > 2:
            at = main.said[rng.integers(1, len(main.said))].start
            pieces = [main.cut(0, at), pause(rng.uniform(0.3, 0.9)), main.cut(at, main.frames)]
        lead = 2.5 if company == "television" else 1.0
        whole = in_a_row(pause(rng.uniform(0.1, lead)), *pieces, pause(rng.uniform(0.15, 0.8)))
        if company == "none" and rng.random() < 0.4:
            return speech  # as it was recorded
        if company == "television":
            other = self._bystander(speech, len(whole.samples)) * np.float32(
                10 ** (-rng.uniform(11, 22) / 20)
            )
            whole = replace(whole, samples=whole.samples + other)
        return whole

    def _bystander(self, customer: Speech, length: int) -> Samples:
        """Often of the same corpus, so that its microphone is no clue."""
        name = self._pick(
            [customer.talker.split()[0].replace("coffee", "an4"), "librispeech", "librispeech", "learners"]
        )
        other = self._pick(
            [speech for speech in self._sets[name] if speech.talker != customer.talker]
        ).trimmed(0)
        start = other.said[self.rng.integers(len(other.said))].start
        return unit_power(coloured(np.resize(np.roll(other.samples, -HOP * start), length), 0.6, self.rng))

    def _placed(self, speech: Speech, place: str) -> Speech:
        rng, samples, reverberation = self.rng, speech.samples, self.rng.uniform(0.25, 0.7)
        if place in ("room", "crowd"):
            samples = in_a_room(samples, reverberation, rng.uniform(-3, 9), rng)
        if place in ("noise", "babble", "crowd"):
            if place == "crowd":
                noise = crowd(self._voices, len(samples), reverberation, rng)
            else:
                noise = (self._backgrounds.noise if place == "noise" else self._backgrounds.babble)(
                    len(samples)
                )
            snr = rng.uniform(-4, 16) if place == "noise" else rng.triangular(-1, 2, 18)
            samples = samples + noise * np.float32(10 ** (-snr / 20))
        hiss = rng.standard_normal(len(samples), np.float32) * np.float32(10 ** (-rng.uniform(38, 65) / 20))
        return replace(speech, samples=samples + hiss)

    def _through_channel(self, speech: Speech, telephone: float = _TELEPHONE) -> Speech:
        samples = speech.samples * np.float32(
            10 ** self.rng.uniform(-1.3, -0.2) / np.abs(speech.samples).max()
        )
        return replace(speech, samples=mu_law(samples) if self.rng.random() < telephone else samples)

    def _with_face(self, relation: str) -> CommandTrial:
        """The lips' networks know these faces, so their features are mixed as another face's would be."""
        rng, grammar, number = self.rng, self._english.grid, self.rng.integers(len(self._faces))
        speech = Speech.of(self._face_speech[number], "grid")
        lips = as_another_face(
            observe(self._faces[number].media, True, self._corpus.work / "training").lips, rng
        )
        if relation in ("unlisted", "stray"):
            lacking = without(grammar, speech.words[self._pick([0, 1, 4, 4, 5])])
            grammar = lacking if relation == "unlisted" else self._any_grammar()
        streams = self._pick(_STREAMS)
        speech = self._placed(speech, self._pick(["quiet", "babble", "babble", "babble", "noise"]))
        if streams == "both" and rng.random() < 0.25:  # drowned, or muted
            noise = self._backgrounds.babble(len(speech.samples)) * np.float32(
                10 ** (rng.uniform(2, 10) / 20)
            )
            speech = replace(speech, samples=self._pick([speech.samples + noise] * 3 + [0 * noise]))
        speech = replace(speech, samples=speech.samples / np.float32(40))
        meant = speech.words if grammar.graph.accepts(speech.words) else None
        return CommandTrial(
            grammar, speech, meant, f"face {relation} {streams} -", lips=lips, streams=streams
        )

    def _draw(self, shares: Mapping[str, int]) -> str:
        return str(self.rng.choice([*shares], p=np.array([*shares.values()]) / sum(shares.values())))

    def _pick(self, items: Sequence[T]) -> T:
        return items[int(self.rng.integers(len(items)))]


def as_another_face(
    lips: Sequence[LipFrame], rng: np.random.Generator, mixing: float = _OTHER_FACE
) -> list[LipFrame]:
    features = np.array([frame.features for frame in lips])
    size, deviations = features.shape[1], features.std(axis=0) + 1e-9
    standard = (features - features.mean(axis=0)) / deviations
    mixed = (standard + mixing * standard @ rng.standard_normal((size, size)) / size**0.5) / np.hypot(
        1, mixing
    )
    rows = (features.mean(axis=0) + mixed * deviations).astype(np.float32)
    return [replace(frame, features=row) for frame, row in zip(lips, rows, strict=True)]
