import json
import wave

import numpy as np
import pytest

# A synthetic language, whose words are glides between two pitches.
GLIDES = {"up": (400, 1600), "down": (1600, 400), "hiss": (3000, 3400), "boo": (300, 300)}


def whistle(words, rng):
    pieces = [np.zeros(rng.integers(2000, 5000))]
    for word in words:
        pitch = np.linspace(*GLIDES[word], rng.integers(3500, 5000)) * rng.uniform(0.95, 1.05)
        phase = 2 * np.pi * np.cumsum(pitch) / 16000
        pieces += [
            0.2 * (np.sin(phase) + 0.3 * np.sin(2 * phase)) * np.hanning(len(pitch)) ** 0.3,
            np.zeros(rng.integers(1500)),
        ]
    samples = np.concatenate([*pieces, np.zeros(4000)])
    return samples + rng.normal(0, 5e-4, len(samples))


def write_wav(path, samples):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 16000, 0, "NONE", ""))
        file.writeframes((samples * 32767).astype("<i2").tobytes())


@pytest.fixture(scope="session")
def whistles(tmp_path_factory):
    """A folder with train.jsonl, test.jsonl and noise.wav, all synthetic."""
    folder, rng = tmp_path_factory.mktemp("whistles"), np.random.default_rng(0)
    for name, count in (("train", 24), ("test", 5)):
        lines = []
        for number in range(count):
            words = rng.permutation(list(GLIDES))[:3].tolist()
            write_wav(folder / f"{name}{number}.wav", whistle(words, rng))
            lines.append(json.dumps({"media": f"{name}{number}.wav", "text": " ".join(words)}))
        (folder / f"{name}.jsonl").write_text("\n".join(lines))
    write_wav(folder / "noise.wav", rng.normal(0, 0.1, 32000))
    return folder
