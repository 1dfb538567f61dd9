"""A form on travel requests, and `confirm` on ways of saying yes, on traps and on real words.

python -m benchmarks.forms DATA WORK [--only NAME...]
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
from benchmarks.harness import Harness, Noise, Outcomes
from benchmarks.sealing import places
from benchmarks.staging import Stage, at_level, silence
from benchmarks.tables import Table, run

from lipwise import Grammar, Transcript
from lipwise.evaluation.accuracy import Shares, shares
from lipwise.evaluation.conditions import evaluate_typed
from lipwise.evaluation.replay import replay
from lipwise.training.manifest import Clip, read_manifest
from recipes.voices import VOICES, spoken

_COLUMNS = "Set", "Requests", "Right", "Asked", "Wrong"


class Bench(Harness):
    def requests(self, name: str) -> list[Clip]:
        clips = read_manifest(self.data / "requests" / f"{name}-dev.jsonl", typed=True)
        return [clips[at] for at in places(clips)]

    def said(self, clips: Sequence[Clip], grammar: Grammar | str, noise: Noise | None = None) -> Outcomes:
        """Each text to a fresh listener, by the synthetic voices in turn."""
        heard = []
        for number, (clip, voice) in enumerate(zip(clips, cycle(VOICES))):
            speech = at_level(spoken(clip.text or "", self.work / "spoken" / Path(voice).name, voice))
            samples = Stage([], np.random.default_rng(number)).recorded(silence(0.5), speech, silence(0.5))
            context = {"asked": clip.dialogue.asked, "today": clip.dialogue.today}
            listener = self.recognizer("en-us", grammar).listen(**context)
            finals = replay(listener, self.noisy(samples, noise, number))
            heard.append((clip, Transcript(tuple(finals), listener.time)))
        return heard


def _row(table: Table, label: str, count: int, found: Shares) -> Shares:
    table.rows.append((label, count, *(f"{share:.1f}" for share in (found.right, found.lost, found.wrong))))
    return found


def travel(bench: Bench) -> Table:
    table, clips = Table("A form", _COLUMNS), bench.requests("travel/requests")
    form = Grammar.load(bench.data / "requests" / "travel" / "form.yaml")
    typed = _row(table, "Typed", len(clips), evaluate_typed(clips, form).shares)
    table.expect(typed.right >= 90 and typed.wrong <= 4, "90% right and 4% wrong, typed")
    heard = bench.said(clips, form)
    _row(table, "In synthetic voices", len(heard), shares(heard, requests=True))
    return table


def confirm(bench: Bench) -> Table:
    table, answers = Table("`confirm`", _COLUMNS), bench.requests("cafe/answers")
    _row(
        table,
        "Ways of saying yes, typed",
        len(answers),
        evaluate_typed(answers, Grammar.builtin("confirm")).shares,
    )
    for label, clips, noise, least in (
        ("The same, in synthetic voices", answers, None, 92),
        ("And in babble at 10 dB", answers, Noise(10), 0),
        ("Traps, in synthetic voices", bench.requests("traps/yesno"), None, 0),
    ):
        heard = bench.said(clips, "confirm", noise)
        found = _row(table, label, len(heard), shares(heard, requests=True))
        table.expect(found.right >= least and not found.wrong, f"{least}% right and none wrong: {label}")
    words = bench.play("en-us", "words/yesno-dev", grammar="confirm")
    for label, stray in (
        ('Real talkers\' "yes" and "no"', False),
        ("Their other words, which should give no answer", True),
    ):
        heard = [
            (replace(clip, stray=False, slots={} if stray else clip.slots), got)
            for clip, got in words
            if clip.stray == stray
        ]
        _row(table, label, len(heard), shares(heard, requests=True))
    return table


if __name__ == "__main__":
    run(__doc__, Bench, travel, confirm)
