"""Accuracy of the shipped models, clean and in noises that no training saw, with default settings.

python -m benchmarks.accuracy DATA WORK [--only NAME...]
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from benchmarks.harness import Harness, Noise, accuracy
from benchmarks.sealing import report_noise
from benchmarks.tables import Table, run

from lipwise.evaluation.accuracy import shares
from lipwise.evaluation.conditions import Condition, Score
from lipwise.evaluation.plots import plot_sweep
from lipwise.evaluation.replay import replay
from lipwise.model.hmm import Model
from lipwise.units import SAMPLE_RATE

PICTURES = Path(__file__).parent.parent / "docs" / "img"
SNRS = (None, 10, 5, 0, -5, -10)


def _sweep(harness: Harness, model: str, name: str, draws: int, least: dict[int | None, float]) -> Table:
    table = Table(f"{model} on {name}, in babble", ("SNR", "Audio", "Lips", "Both", "95% interval of both"))
    lips, scores = accuracy(harness.play(model, name, streams="video")), []
    for snr in SNRS:
        noise, count = (None, 1) if snr is None else (Noise(snr), draws)
        audio, both = (
            accuracy(harness.play(model, name, noise, draws=count, streams=s)) for s in ("audio", "both")
        )
        label = "clean" if snr is None else f"{snr} dB"
        table.rows.append(
            (label, *(f"{e.value:.1f}" for e in (audio, lips, both)), f"{both.low:.1f} to {both.high:.1f}")
        )
        table.expect(both.value >= least.get(snr, 0), f"{least.get(snr)}% with both streams, {label}")
        slack = 0.5 if snr is None else 1
        table.expect(both.value >= max(audio.value, lips.value) - slack, f"both as good as either, {label}")
        table.expect(name != "grid/s4-dev" or snr != 0 or audio.value >= 78, "78% with the audio alone, 0 dB")
        if model == "en-us" and snr in (5, 0):
            table.expect(100 - both.value <= 0.8 * (100 - audio.value), f"a fifth fewer errors, {label}")
        for streams, found in (("audio", audio), ("video", lips), ("both", both)):
            scores.append(
                Score(
                    Condition(streams, noise and Path("babble"), snr or 0), found, None, 0, 0, shares([]), {}
                )
            )
    table.expect(model != "grid-s1" or lips.value >= 90, "90% with the lips alone")
    if name != "grid/others":
        plot_sweep(scores, f"{model} on {Path(name).name}", PICTURES / f"babble-{model}.png")
    return table


def one_talker(harness: Harness) -> Table:
    return _sweep(harness, "grid-s1", "grid/s1-dev", 1, {None: 99, 5: 98, 0: 96.5, -5: 93})


def strangers(harness: Harness) -> Table:
    return _sweep(harness, "en-us", "grid/others", 2, {None: 94, 5: 82, 0: 65})


def new_face(harness: Harness) -> Table:
    return _sweep(harness, "en-us", "grid/s4-dev", 6, {0: 92})


def sentences(harness: Harness) -> Table:
    header = (
        "SNR",
        *(f"{streams}: {share}" for streams in ("Audio", "Both") for share in ("right", "wrong")),
    )
    table = Table("Whole sentences of s4-dev, at the default threshold", header)
    for snr in (None, 5, 0):
        noise, draws = (None, 1) if snr is None else (Noise(snr), 6)
        heard = (
            harness.play("en-us", "grid/s4-dev", noise, draws=draws, streams=s, reject_below=0.5)
            for s in ("audio", "both")
        )
        cells = (f"{share:.1f}" for found in map(shares, heard) for share in (found.right, found.wrong))
        table.rows.append(("clean" if snr is None else f"{snr} dB", *cells))
    return table


def voices(harness: Harness) -> Table:
    table = Table("en-us without video", ("Set", "Right"))
    found = accuracy(harness.play("en-us", "grid/audio-only"))
    table.rows.append(("grid/audio-only", found))
    table.rows.append(
        ("The same, with rejection", accuracy(harness.play("en-us", "grid/audio-only", reject_below=0.5)))
    )
    table.expect(found.value >= 91, "91% on grid/audio-only")
    return table


def rejection(harness: Harness) -> Table:
    table = Table("Noise alone, with en-us", ("Input", "GRID grammar", "Coffee grammar"))
    grammars = ("grid", harness.coffee)
    noises = {
        path.stem: report_noise(harness.data, path.name)
        for path in sorted((harness.data / "noise" / "dev").iterdir())
    }
    for name, noise in {"digital silence": np.zeros(1, np.float32), **noises}.items():
        listeners = (harness.recognizer(harness.model("en-us"), grammar).listen() for grammar in grammars)
        counts = [
            sum(bool(r.text) for r in replay(listener, np.resize(noise, 600 * SAMPLE_RATE)))
            for listener in listeners
        ]
        table.rows.append((f"ten minutes of {name}", *(f"{count} sentences" for count in counts)))
        table.expect(not any(counts), f"no words in {name}")
    return table


def techniques(harness: Harness) -> Table:
    """Each row adds to the one above it."""

    def keep(*names: str, enhance: bool = True, moving: bool = True):
        def change(model: Model) -> Model:
            model = replace(model, retired=(), dictation=None)
            streams = [stream for stream in model.streams if stream.name in names]
            streams = [
                replace(
                    s,
                    front_end=replace(s.front_end, enhance=s.front_end.enhance and enhance),
                    live=s.live or len(names) == 1,
                )
                for s in streams
            ]
            if "network" not in names:  # as a Sphinx folder is searched
                return replace(
                    model, streams=tuple(streams), tuning=replace(model.tuning, beam=120, silence_penalty=0)
                )
            fixed = {
                name: {"bias": slopes.get("bias", 0)} for name, slopes in model.tuning.reliability.items()
            }
            tuning = model.tuning if moving else replace(model.tuning, reliability=fixed)
            return replace(model, streams=tuple(streams), tuning=tuning)

        return change

    audio = "sphinx", "network"
    every = *audio, "encoder", "lips"
    steps = {
        "Sphinx Gaussians": (keep("sphinx", enhance=False), {"robust": "none"}),
        "Noise mask": (keep("sphinx"), {"robust": "none"}),
        "Modified imputation": (keep("sphinx"), {"robust": "mi"}),
        "Uncertainty decoding instead": (keep("sphinx"), {}),
        "Network trained in noise": (keep(*audio, moving=False), {}),
        "Pretrained encoder": (keep(*audio, "encoder", moving=False), {}),
        "Lips, in lockstep, at fixed weights": (keep(*every, moving=False), {"asynchrony": 0}),
        "Weights that follow reliability": (keep(*every), {"asynchrony": 0}),
        "Asynchrony (the default)": (keep(*every), {}),
    }
    table = Table(
        "What each technique adds: en-us on s4-dev, nothing rejected", ("With", "Clean", "5 dB", "0 dB")
    )
    for label, (change, options) in steps.items():
        runs = (
            harness.play("en-us", "grid/s4-dev", n, draws=draws, change=change, strict=True, **options)
            for n, draws in ((None, 1), (Noise(5), 4), (Noise(0), 4))
        )
        table.rows.append((label, *(f"{accuracy(heard).value:.1f}" for heard in runs)))
    return table


def confidence(harness: Harness) -> Table:
    """On a talker and a noise that the calibration never met."""
    table = Table(
        "Word confidence: en-us on s4-dev, clean to -5 dB",
        ("Confidence", "Words", "Mean confidence", "Right"),
    )
    noises = (None, Noise(5), Noise(0), Noise(-5), Noise(-5, "cafe.opus"))
    heard = [pair for noise in noises for pair in harness.play("en-us", "grid/s4-dev", noise)]
    whole = [
        zip(got.words, clip.words, strict=True) for clip, got in heard if len(got.words) == len(clip.words)
    ]
    chances, right = np.array(
        [(word.confidence, word.word == said) for pairs in whole for word, said in pairs]
    ).T
    for low, high in ((0, 0.5), (0.5, 0.75), (0.75, 0.9), (0.9, 1)):
        inside = (chances > low) & (chances <= high)
        table.rows.append(
            (f"{low} to {high}", inside.sum(), f"{chances[inside].mean():.2f}", f"{right[inside].mean():.2f}")
        )
    return table


if __name__ == "__main__":
    run(
        __doc__,
        Harness,
        one_talker,
        strangers,
        new_face,
        sentences,
        voices,
        rejection,
        techniques,
        confidence,
    )
