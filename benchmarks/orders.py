"""Orders under a menu: typed, in synthetic voices, and recorded; and what a menu costs.

The synthetic voices need piper-tts and huggingface-hub.
"""

import io
import json
import random
import sys
import time
import wave
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.sealing import chosen_half, halves, report_noise
from benchmarks.tables import Table, run

from lipwise import Grammar, Item, Options, Recognizer, Result, Transcript
from lipwise.language.menus.foods import DISHES, INGREDIENTS
from lipwise.media.recording import read_audio
from lipwise.training.noise import add_noise
from lipwise.units import SAMPLE_RATE, Samples
from recipes.voices import in_a_quiet_room, spoken

Entry = dict[str, Any]

# Each set's least share that is right when typed and when spoken, and its greatest share that is wrong.
_BOUNDS = {
    "cafe/orders": (95, 85, 4),
    "pizza/orders": (90, 80, 5),
    "burrito/orders": (90, 80, 5),
    "sub/orders": (90, 80, 5),
    "cafe/changes": (88, None, 4),
    "cafe/not-orders": (0, 0, 2),
}
_HEADER = ("Set", "Requests", "Right", "Asked", "Wrong")
_TIMED = 16  # orders


class Bench:
    def __init__(self, data: Path, work: Path) -> None:
        self.data, self.work = data, work
        self.recognizer = Recognizer(options=Options(streams="audio"))
        self.judged: list[tuple[float, bool]] = []  # each spoken item's confidence, and whether it was right

    def menu(self, name: str) -> Grammar:
        return Grammar.load((self.data / "requests" / name).with_name("menu.csv"))

    def entries(self, name: str) -> list[Entry]:
        lines = (self.data / "requests" / f"{name}-dev.jsonl").read_text("utf-8").splitlines()
        return [
            json.loads(line)
            for line, half in zip(lines, halves([""] * len(lines)), strict=True)
            if half == chosen_half()
        ]

    def clips(self, name: str, snr: float | None = None) -> Iterator[Samples]:
        for seed, entry in enumerate(self.entries(name)):
            if "media" in entry:
                samples = read_audio((self.data / "requests" / name).parent / entry["media"])
            else:
                samples = spoken(entry["text"], self.work / "spoken")
            if snr is not None:
                samples = add_noise(samples, report_noise(self.data, "kitchen.opus"), snr, seed, "peak")
            yield in_a_quiet_room(samples / max(np.abs(samples).max(), 1.0), seed)

    def hear(self, samples: Samples, grammar: Grammar) -> Transcript:
        return self.recognizer.transcribe(_as_wav(samples), grammar=grammar)

    def heard(self, name: str, snr: float | None = None) -> list[Transcript]:
        menu = self.menu(name)
        answers = [self.hear(samples, menu) for samples in self.clips(name, snr)]
        for entry, answer in zip(self.entries(name), answers, strict=True):
            wanted = _totals(Item(**item) for item in entry["items"])
            self.judged += [
                (item.confidence or 0, _totals([item]).items() <= wanted.items()) for item in answer.items
            ]
        return answers


def _totals(items: Iterable[Item]) -> Counter[tuple[str, frozenset[str]]]:
    return Counter((item.name, frozenset(item.options)) for item in items for _ in range(item.quantity))


def _verdict(entry: Entry, answer: Result | Transcript) -> str:
    wanted, before = (_totals(Item(**item) for item in entry.get(key, ())) for key in ("items", "cart"))
    if (given := _totals(answer.items)) == wanted and not (wanted and answer.question):
        return "right"
    return "asked" if answer.question or not given or given == before else "wrong"


def _add_row(
    table: Table,
    label: str,
    entries: Sequence[Entry],
    answers: Sequence[Result | Transcript],
    least: float,
    most: float,
) -> None:
    counts = Counter(_verdict(*pair) for pair in zip(entries, answers, strict=True))
    right, asked, wrong = (100 * counts[kind] / len(entries) for kind in ("right", "asked", "wrong"))
    table.rows.append([label, len(entries), f"{right:.1f}", f"{asked:.1f}", f"{wrong:.1f}"])
    print(table.rows[-1], file=sys.stderr, flush=True)
    table.expect(right >= least and wrong <= most, f"{label}: {least}% right, and {most}% wrong at most")


def typed(bench: Bench) -> Table:
    table = Table("Typed, %", _HEADER)
    for name, (least, _, most) in _BOUNDS.items():
        menu, entries = bench.menu(name), bench.entries(name)
        answers = [menu.understand(entry["text"], cart=entry.get("cart")) for entry in entries]
        _add_row(table, name, entries, answers, least, most)
    return table


def recorded(bench: Bench) -> Table:
    table, name = Table("Real recordings, %", _HEADER), "recorded/orders"
    for label, snr, least, most in (("Clean", None, 96, 2), ("Kitchen, 6 dB by peak", 6.0, 90, 3)):
        _add_row(table, label, bench.entries(name), bench.heard(name, snr), least, most)
    return table


def synthetic(bench: Bench) -> Table:
    table = Table("In synthetic voices, %", _HEADER)
    for name, (_, least, most) in _BOUNDS.items():
        if least:
            _add_row(table, name, bench.entries(name), bench.heard(name), least, most)
    return table


def chat(bench: Bench) -> Table:
    table, name = Table("Questions and chat in synthetic voices, %", _HEADER), "cafe/not-orders"
    _add_row(table, name, bench.entries(name), bench.heard(name), 0, _BOUNDS[name][2])
    return table


def confidence(bench: Bench) -> Table:
    """Of the spoken sections that have run."""
    table = Table("Spoken items by confidence", ("Confidence", "Items", "Mean confidence", "Right"))
    for low, high in ((0.0, 0.8), (0.8, 0.9), (0.9, 0.95), (0.95, 1.0)):
        if found := [pair for pair in bench.judged if low < pair[0] <= high]:
            table.rows.append(
                [f"{low} to {high}", len(found), *(f"{mean:.2f}" for mean in np.mean(found, axis=0))]
            )
    return table


def cost(bench: Bench) -> Table:
    table, dictation = Table("CPU time", ("What", "Figure")), Grammar.builtin("dictation")
    menu, clips = (
        bench.menu("cafe/orders"),
        [clip for clip, _ in zip(bench.clips("cafe/orders"), range(_TIMED + 1), strict=False)],
    )
    seconds = np.zeros((len(clips), 2))
    for (number, clip), (column, grammar) in product(enumerate(clips), enumerate((menu, dictation))):
        start = time.process_time()
        bench.hear(clip, grammar)
        seconds[number, column] = time.process_time() - start
    own, plain = seconds[1:].sum(axis=0)  # the first loads the kernels
    table.rows.append(["An order from a file, against dictation of it", f"{own / plain:.2f} times"])
    table.expect(own <= 1.5 * plain, "at most 1.5 times dictation's CPU time")

    rng = random.Random(0)
    rows = sorted(
        {f"{' '.join(rng.sample(INGREDIENTS, 2))} {rng.choice(DISHES)},part {n % 12},," for n in range(500)}
    )
    rows += [f"{name},extras,all,any" for name in INGREDIENTS[::2]]
    start = time.process_time()
    bench.recognizer.prepare(Grammar.parse("\n".join(["name,group,for,choose", *rows])))
    ready = time.process_time() - start
    table.rows.append(
        [f"Reading and compiling 500 items and {len(INGREDIENTS[::2])} options", f"{ready:.1f} s"]
    )
    table.expect(ready <= 5, "a menu of 500 items is ready in 5 s")
    return table


def _as_wav(samples: Samples) -> io.BytesIO:
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        writer.writeframes((samples * 32767).astype("<i2").tobytes())
    file.seek(0)
    return file


if __name__ == "__main__":
    run(__doc__, Bench, typed, cost, recorded, synthetic, chat, confidence)
