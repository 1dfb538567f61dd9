"""How much audio passes between the last word and its final. It needs only the public interface.

python -m benchmarks.latency DATA WORK [--only NAME...]

With the variable PEER_PYTHON naming the Python of another installation, that is measured too.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import av
import numpy as np

import lipwise

RATE, CHUNK = 16_000, 320
CASES = {  # the manifest, its grammar, every how-manieth clip, and the most audio at the 90th percentile
    "A finished sentence": ("grid/audio-only", "grid", 1, 0.4),
    "One that could go on": ("coffee/unfitted-dev", "coffee/coffee.jsgf", 4, 1.0),
    "Dictation": ("dictation/voices-dev", "dictation", 2, 0.8),
}


def _samples(path: Path) -> np.ndarray:
    resampler = av.AudioResampler("flt", "mono", RATE)
    with av.open(str(path)) as container:
        return np.concatenate(
            [
                resampled.to_ndarray()[0]
                for f in container.decode(audio=0)
                for resampled in resampler.resample(f)
            ]
        )


def waits(data: Path, case: str) -> list[tuple[float, float]]:
    """For each clip that gave words: the audio after them, and the wait that compute adds on a free core."""
    name, grammar, step, _ = CASES[case]
    recognizer = lipwise.Recognizer(grammar=data / grammar if "/" in grammar else grammar)
    recognizer.warm_up()
    manifest, rng, found = data / f"{name}.jsonl", np.random.default_rng(0), []
    for line in manifest.read_text().splitlines()[::step]:
        samples = np.pad(
            _samples(manifest.parent / json.loads(line)["media"]), (rng.integers(RATE), 3 * RATE)
        )
        samples += np.float32(samples.std() / 100) * rng.standard_normal(len(samples), np.float32)
        listener, busy_until, last = recognizer.listen(), 0.0, []
        for at in range(0, len(samples), CHUNK):
            now, began = (at + CHUNK) / RATE, time.process_time()
            results = listener.add_audio(samples[at : at + CHUNK])
            busy_until = max(busy_until, now) + time.process_time() - began
            last = [
                (now - r.words[-1].end, busy_until - now) for r in results if r.is_final and r.words
            ] or last
        found += last
    return found


def main() -> None:
    from benchmarks.tables import Table, run

    def after_the_last_word(data: Path) -> Table:
        header = ("Sentence", "Recogniser", "Clips", "Audio, s: median, 90%", "Compute adds, s: median, 95%")
        table = Table("From the last word to its final, in chunks of 20 ms", header)
        pythons = {"This one": sys.executable, "The peer": os.environ.get("PEER_PYTHON")}
        for case, (*_, most) in CASES.items():
            for label, python in filter(all, pythons.items()):
                output = subprocess.check_output([python, "-P", __file__, "--case", str(data), case])
                audio, compute = np.array(json.loads(output)).T
                cells = (
                    ", ".join(f"{x:.2f}" for x in np.percentile(delays, [50, q]))
                    for delays, q in ((audio, 90), (compute, 95))
                )
                table.rows.append((case, label, len(audio), *cells))
                table.expect(label == "The peer" or np.percentile(audio, 90) <= most, f"{most} s: {case}")
        return table

    run(__doc__, lambda data, _: data.resolve(), after_the_last_word)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print(json.dumps(waits(Path(sys.argv[2]), sys.argv[3])))
    else:
        main()
