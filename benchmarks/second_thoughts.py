"""Commands that it would be wrong to act on as they first seem: negated, corrected, cut short or drowned.

python -m benchmarks.second_thoughts DATA WORK [--only NAME...]
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from benchmarks import commands
from benchmarks.commands import SHARES, cells
from benchmarks.rooms import Room
from benchmarks.sealing import chosen_half, halves
from benchmarks.staging import Stage, at_level, silence, speech_of
from benchmarks.tables import Table, run
from benchmarks.traps import TRAPS

from lipwise import Grammar
from lipwise.evaluation.accuracy import shares
from lipwise.training.manifest import Clip
from lipwise.units import Samples
from recipes.channels import mu_law
from recipes.voices import VOICES, spoken

_VOICES = "en_GB/cori/high/en_GB-cori-high", *reversed(VOICES)
Case = tuple[Clip, Grammar | str | Path, Samples]


class Bench(commands.Bench):
    def traps(self, name: str) -> Iterator[Case]:
        """The recordings' folder has those of a built-in grammar. Each is said by two voices."""
        if name in Grammar.builtin_names():
            lines = (self.data / f"requests/traps/{name}-dev.jsonl").read_text().splitlines()
            listed = [(name, entry["text"], entry["slots"] or None) for entry in map(json.loads, lines)]
        else:
            listed = [(grammar, *trap) for grammar, traps in TRAPS.items() for trap in traps.items()]
        for number, ((grammar, text, right), half) in enumerate(
            zip(listed, halves([""] * len(listed)), strict=True)
        ):
            for voice in (number % 3, (number + 1) % 3) if half == chosen_half() else ():
                speech = at_level(spoken(text, self.work / "spoken" / str(voice), _VOICES[voice]))
                samples = Stage([], np.random.default_rng(number)).recorded(
                    silence(0.5), speech, silence(0.5)
                )
                label = {"slots": right} if isinstance(right, dict) else {"text": right or "(no match)"}
                yield Clip(Path(text), **label), grammar, samples

    def spliced(self, repaired: bool) -> Iterator[Case]:
        """One talker's "A, no, B" or "A, no", with pauses of up to half a second. The clip's text is A."""
        said, rng = defaultdict(dict), np.random.default_rng(0)
        for name in ("yesno", "digits", "commands"):
            for clip, seen in self.clips(f"words/{name}-dev"):
                said[clip.talker][clip.text] = at_level(speech_of(seen.samples, 0.03, 0.05))
        for grammar in (Grammar.builtin("digits"), Grammar.load(self.data / "words/commands.txt")):
            for words in (words for words in said.values() if "no" in words):
                listed = [word for word in words if word and grammar.graph.accepts([word])]
                for first, second in (
                    zip(listed, [*listed[1:], *listed[:1]], strict=True) if len(listed) > 1 else ()
                ):
                    pieces = [words[first], words["no"], *[words[second]] * repaired]
                    apart = (part for piece in pieces for part in (piece, silence(rng.uniform(0.05, 0.42))))
                    yield (
                        Clip(Path(second), first),
                        grammar,
                        Stage([], rng).recorded(silence(0.6), *apart, silence(1)),
                    )

    def tight(self) -> Iterator[Case]:
        for clip, seen in self.clips("words/digits-dev"):
            yield clip, "digits", mu_law(speech_of(seen.samples, 0, 0))

    def crowd(self) -> Iterator[Case]:
        voices = [seen.samples for _, seen in self.clips("dictation/voices-dev")]
        for number, (clip, seen) in enumerate(self.clips("coffee/unfitted-dev")):
            room, rng = Room.numbered(number, self.work / "rooms"), np.random.default_rng(number)
            yield clip, self.coffee, room.heard(seen.samples, voices, "a crowd", 1, rng)[:, 0]


def traps(bench: Bench) -> Table:
    table = Table(
        "Traps, in synthetic voices", ("Grammar", "Clips", "Wrong", "With a right answer", "Given it")
    )
    for name, most in (("tickets", 3), ("yesno", 0), ("three others", 3)):
        heard = [(clip, bench.hear(samples, grammar)) for clip, grammar, samples in bench.traps(name)]
        answerable, wrong = [pair for pair in heard if pair[0].text != "(no match)"], shares(heard).wrong
        table.rows.append(
            (name, len(heard), f"{wrong:.1f}", len(answerable), f"{shares(answerable).right:.1f}")
        )
        table.expect(wrong <= most, f"{most}% wrong under {name}")
    return table


def corrections(bench: Bench) -> Table:
    table = Table("Real words, spliced", ("Said", "Clips", "A is the last word", "B alone is given"))
    for label, repaired in (("A, no, B", True), ("A, no", False)):
        heard = [(clip, bench.hear(samples, grammar)) for clip, grammar, samples in bench.spliced(repaired)]
        kept = 100 * np.mean([got.text.split()[-1:] == clip.words for clip, got in heard])
        repairs = shares([(replace(clip, text=clip.media.name), got) for clip, got in heard]).right
        table.rows.append((label, len(heard), f"{kept:.1f}", f"{repairs:.1f}" if repaired else ""))
        table.expect(kept <= 3, f"A accepted in 3%: {label}")
    return table


def hard_audio(bench: Bench) -> Table:
    table = Table("Hard audio", ("Set", *SHARES))
    for label, cases, least, most in (
        ("Digits cut to the word, through mu-law", bench.tight(), 88, 100),
        ("Coffee orders in a simulated crowd at 0 dB", bench.crowd(), 50, 4),
    ):
        found = shares([(clip, bench.hear(samples, grammar)) for clip, grammar, samples in cases])
        table.rows.append((label, *cells(found)))
        table.expect(found.right >= least and found.wrong <= most, f"{least}% right, {most}% wrong: {label}")
    return table


if __name__ == "__main__":
    run(__doc__, Bench, traps, corrections, hard_audio)
