"""Commands from the public: short words, orders, other speech around them, and items that are not listed.

python -m benchmarks.commands DATA WORK [--only NAME...]
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from benchmarks.harness import Harness, Noise, Outcomes, accuracy, share_without_words
from benchmarks.staging import Stage
from benchmarks.tables import Table, run

from lipwise import Grammar, Transcript
from lipwise.evaluation.accuracy import Shares, shares
from lipwise.evaluation.replay import replay
from lipwise.training.manifest import Clip
from lipwise.units import Samples
from recipes.channels import mu_law

KITCHEN = Noise(6, "kitchen.opus", "peak")
SHARES = ("Right", "Lost", "Wrong", "Stray accepted")
AROUND_ORDERS = "talk-before talk-after word-before word-after television chime restart pause"
AROUND_ANSWERS = "talk-before television chime twice"


class Bench(Harness):
    def __init__(self, data: Path, work: Path) -> None:
        super().__init__(data, work)
        self.heard = cache(self._heard)
        self.short_menu = data / "coffee/short-menu.jsgf"
        self.sets = {  # the manifest, its grammar, the least right and the most stray accepted
            "Yes or no": ("words/yesno-dev", "yesno", None, 97.5, 4),
            "Digits": ("words/digits-dev", "digits", None, 93, 5),
            "Digits by telephone": ("words/digits-dev", "digits", "telephone", 91, 100),
            "One-word commands": ("words/commands-dev", data / "words/commands.txt", None, 94, 4),
            "Learners' phrases": ("learners/phrases-dev", data / "learners/phrases.txt", None, 95, 2),
            "Coffee orders": ("coffee/unfitted-dev", self.coffee, None, 98.5, 100),
            "The same in a kitchen": ("coffee/unfitted-dev", self.coffee, KITCHEN, 95, 100),
        }

    def _heard(self, model: str, name: str, grammar: str | Path, how: Noise | str | None = None) -> Outcomes:
        if how == "telephone":
            return self.play(model, name, grammar=grammar, audio=mu_law)
        return self.play(model, name, how, grammar=grammar)

    def staged(self, name: str, situation: str) -> Iterator[tuple[Clip, Samples]]:
        voices = [seen.samples for _, seen in self.clips("dictation/voices-dev")]
        for number, (clip, seen) in enumerate(pair for pair in self.clips(name) if not pair[0].stray):
            yield clip, Stage(voices, np.random.default_rng(number)).scene(situation, seen.samples)

    def hear(self, samples: Samples, grammar: Grammar | str | Path) -> Transcript:
        listener = self.recognizer(self.model("en-us"), "grid").listen(grammar=grammar)
        return Transcript(tuple(replay(listener, samples)), listener.time)


def cells(found: Shares) -> list[str]:
    return ["" if share is None else f"{share:.1f}" for share in vars(found).values()]


def _by_model(model: str) -> Callable[[Bench], Table]:
    def section(bench: Bench) -> Table:
        table, held = Table(f"Commands, with {model}", ("Set", *SHARES)), model == "en-us"
        for label, (name, grammar, how, least, most) in bench.sets.items():
            found = shares(bench.heard(model, name, grammar, how))
            table.rows.append((label, *cells(found)))
            table.expect(not held or found.right >= least, f"{least}% right: {label}")
            table.expect(not held or (found.stray or 0) <= most, f"{most}% of stray speech accepted: {label}")
        kitchen = shares(bench.heard(model, "coffee/unfitted-dev", bench.coffee, KITCHEN))
        table.expect(not held or kitchen.wrong <= 1, "1% wrong in the kitchen")
        words = accuracy(bench.heard(model, "learners/digits-dev", "digits")).value
        table.rows.append(("Learners' digit strings, words", f"{words:.1f}", "", "", ""))
        table.expect(not held or words >= 90, "90% of the learners' digits")
        return table

    section.__name__ = "public" if model == "en-us" else "light"
    return section


def _among_others(
    bench: Bench, name: str, grammar: str | Path, situations: str
) -> tuple[Table, list[Shares]]:
    found = [
        shares([(clip, bench.hear(samples, grammar)) for clip, samples in bench.staged(name, situation)])
        for situation in situations.split()
    ]
    rows = [
        (situation, *cells(outcome)[:3]) for situation, outcome in zip(situations.split(), found, strict=True)
    ]
    return Table(f"{name}, staged", ("Situation", *SHARES[:3]), rows), found


def orders(bench: Bench) -> Table:
    table, found = _among_others(bench, "coffee/unfitted-dev", bench.coffee, AROUND_ORDERS)
    table.expect(np.mean([outcome.right for outcome in found]) >= 92, "92% right on average")
    table.expect(min(outcome.right for outcome in found) >= 80, "80% right in the worst")
    table.expect(np.mean([outcome.wrong for outcome in found]) <= 2, "2% wrong")
    return table


def answers(bench: Bench) -> Table:
    table, found = _among_others(bench, "words/yesno-dev", "yesno", AROUND_ANSWERS)
    table.expect(np.mean([outcome.right for outcome in found]) >= 88, "88% right")
    table.expect(np.mean([outcome.wrong for outcome in found]) <= 1, "1% wrong")
    return table


def unlisted(bench: Bench) -> Table:
    table = Table("One word is not in the grammar", ("Set", *SHARES))
    for label, noise, least, most in (("Drinks", None, 96, 3), ("The same in a kitchen", KITCHEN, 90, 10)):
        found = shares(bench.heard("en-us", "coffee/off-menu-dev", bench.short_menu, noise))
        table.rows.append((label, *cells(found)))
        table.expect(
            found.right >= least and found.stray <= most, f"{least}% right, {most}% accepted: {label}"
        )
    clips = [*bench.clips("grid/audio-only"), *bench.clips("grid/s4-dev")]
    accepted = 100 - share_without_words([(c, bench.hear(s.samples, _lacking(c.words[4]))) for c, s in clips])
    table.rows.append(("GRID without the digit said", "", "", "", f"{accepted:.1f}"))
    table.expect(accepted <= 10, "10% of unlisted digits accepted")
    return table


@cache
def _lacking(digit: str) -> Grammar:
    return Grammar.parse(re.sub(rf"\b{digit}\b", "<VOID>", Grammar.builtin("grid").source))


def unrelated(bench: Bench) -> Table:
    table = Table("librispeech/dev under other grammars", ("Grammar", "Rejected"))
    for grammar, least in ((bench.coffee, 98), ("tickets", 98), ("grid", 98), ("yesno", 95), ("digits", 95)):
        rejected = share_without_words(bench.heard("en-us", "librispeech/dev", grammar))
        table.rows.append((Path(grammar).stem, f"{rejected:.1f}"))
        table.expect(rejected >= least, f"{least}% rejected under {Path(grammar).stem}")
    return table


def calibration(bench: Bench) -> Table:
    """With nothing rejected, so that the low confidences are seen too."""
    table = Table("Confidence", ("Confidence", "Finals", "Mean", "Right", "Slots", "Mean", "Right"))
    heard = bench.play("en-us", "coffee/off-menu-dev", KITCHEN, grammar=bench.short_menu, reject_below=0)
    heard += bench.play("en-us", "words/yesno-dev", grammar="yesno", reject_below=0)
    finals = [(clip, final) for clip, got in heard for final in got.utterances if final.text]
    whole = [(f.confidence, shares([(c, Transcript((f,), 0))]).right == 100) for c, f in finals]
    slots = [
        (chance, (c.slots or {"answer": c.text}).get(slot) == f.slots[slot])
        for c, f in finals
        for slot, chance in f.slot_confidences.items()
    ]
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)):
        cells = []
        for pairs in (whole, slots):
            inside = np.array([pair for pair in pairs if low <= min(pair[0], 0.9999) < high]).reshape(-1, 2)
            cells += [len(inside), *(f"{mean:.2f}" for mean in inside.mean(axis=0))]
        table.rows.append((f"{low} to {high}", *cells))
    return table


if __name__ == "__main__":
    run(
        __doc__,
        Bench,
        *map(_by_model, ("en-us", "en-us-light")),
        orders,
        answers,
        unlisted,
        unrelated,
        calibration,
    )
