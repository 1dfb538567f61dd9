"""Dictation's errors beside those of Moonshine alone, whose decoder it builds on.

python -m benchmarks.transcription DATA WORK [--only NAME...]

WORK keeps the peers' texts. They are scored alike: case, punctuation, numerals and hesitations do not count.
"""

import json
from collections.abc import Callable

import numpy as np
from benchmarks.harness import Harness, Noise
from benchmarks.sealing import chosen_half
from benchmarks.stock_moonshine import FOLDER, greedy_text
from benchmarks.tables import Table, run
from benchmarks.timing import race
from benchmarks.whisper import whisper_folder
from benchmarks.word_errors import word_errors

from lipwise import Recognizer, Transcript
from lipwise.evaluation.replay import replay
from lipwise.pretrained.runtime import disable_telemetry
from lipwise.units import SAMPLE_RATE, Samples

SETS = {
    "librispeech/dev": ("librispeech/dev", None),
    "faces/dev": ("faces/dev", None),
    "faces/dev, babble 5 dB": ("faces/dev", Noise(5)),
    **{f"dictation/{name}-dev": (f"dictation/{name}-dev", None) for name in ("voices", "calls", "meeting")},
}
_LONGEST = 30 * SAMPLE_RATE


def greedy(samples: Samples) -> str:
    """A recording too long for it is cut at the quietest fifth of a second, 10 to 20 s in."""
    if len(samples) <= _LONGEST:
        return greedy_text(samples)
    powers = np.square(samples[10 * SAMPLE_RATE : 20 * SAMPLE_RATE]).reshape(50, -1).sum(axis=1)
    cut = round((10.1 + powers.argmin() / 5) * SAMPLE_RATE)
    return f"{greedy(samples[:cut])} {greedy(samples[cut:])}"


def package() -> Callable[[Samples], str]:
    disable_telemetry()
    from moonshine_voice.moonshine_api import ModelArch
    from moonshine_voice.transcriber import Transcriber

    transcriber = Transcriber(str(FOLDER), ModelArch.TINY)
    return lambda samples: " ".join(
        line.text for line in transcriber.transcribe_without_streaming(samples.tolist()).lines
    )


class Bench(Harness):
    def errors(self, label: str, texts: list[str]) -> tuple[int, int]:
        """And the number of words."""
        return word_errors(zip((clip.text for clip, _ in self.clips(SETS[label][0])), texts, strict=True))

    def ours(self, label: str, recognizer: Recognizer) -> list[str]:
        name, noise = SETS[label]
        finals = (
            replay(recognizer.listen(), self.noisy(s.samples, noise, n), s.lips)
            for n, (_, s) in enumerate(self.clips(name))
        )
        return [Transcript(tuple(of_clip), 0).text for of_clip in finals]

    def peer(self, label: str, kind: str) -> list[str]:
        path, (name, noise) = self.work / f"moonshine-{chosen_half()}.json", SETS[label]
        kept = json.loads(path.read_text()) if path.exists() else {}
        if (key := f"{kind}: {label}") not in kept:
            hear = greedy if kind == "greedy" else package()
            kept[key] = [hear(self.noisy(s.samples, noise, n)) for n, (_, s) in enumerate(self.clips(name))]
            path.write_text(json.dumps(kept))
        return kept[key]


def moonshine(bench: Bench) -> Table:
    header = (
        "Set",
        "Words",
        "Lipwise",
        "Moonshine, greedy",
        "Moonshine's package",
        "Lipwise's word accuracy",
    )
    table, recognizer, totals = (
        Table("Word errors", header),
        Recognizer("en-us", device="cpu"),
        np.zeros(3, int),
    )
    for label in (label for label, (name, _) in SETS.items() if bench.clips(name)):
        ours, words = bench.errors(label, bench.ours(label, recognizer))
        peers = [bench.errors(label, bench.peer(label, kind))[0] for kind in ("greedy", "package")]
        table.rows.append((label, words, ours, *peers, f"{100 - 100 * ours / words:.1f}"))
        table.expect(ours <= min(peers), f"no more errors than Moonshine on {label}")
        totals += ours, min(peers), words
    table.expect(totals[0] < totals[1], "fewer errors over all")
    return table


def others(bench: Bench) -> Table:
    whisper = whisper_folder()
    models = {"en-us-light": Recognizer("en-us-light"), "en-us, tiny.en": Recognizer(dictation_model=whisper)}
    table = Table("Word accuracy with other final passes", ("Set", *models))
    for label in ("faces/dev", "dictation/voices-dev"):
        counts = [bench.errors(label, bench.ours(label, recognizer)) for recognizer in models.values()]
        table.rows.append((label, *(f"{100 - 100 * errors / words:.1f}" for errors, words in counts)))
    return table


def cost(bench: Bench) -> Table:
    """On every fifth clip of `librispeech/dev`, without video."""
    recognizer = Recognizer("en-us", device="cpu")
    tasks = {
        "Lipwise": lambda samples: replay(recognizer.listen(), samples),
        "Moonshine, greedy": greedy,
        "Moonshine's package": package(),
    }
    table = Table("Percent of a core", ("Noise", *tasks, "Lipwise over greedy"))
    for label, noise in {"None": None, "Babble, 5 dB": Noise(5)}.items():
        clips = [bench.noisy(s.samples, noise, n) for n, (_, s) in enumerate(bench.clips("librispeech/dev"))]
        seconds = np.mean([len(samples) for samples in clips[::5]]) / SAMPLE_RATE
        ours, alone, packaged = (timing.ms / 10 / seconds for timing in race(tasks, clips[::5]).values())
        table.rows.append((label, f"{ours:.1f}", f"{alone:.1f}", f"{packaged:.1f}", f"{ours / alone:.2f}"))
        table.expect(ours <= 1.75 * alone, f"1.75 times Moonshine's time: {label}")
    return table


if __name__ == "__main__":
    run(__doc__, Bench, moonshine, others, cost)
