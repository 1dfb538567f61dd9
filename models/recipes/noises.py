"""Banks of noise to train in: the recorded noises, babbles made from the books, and made-up sounds."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import resample_poly

from lipwise.features.audio.log_mel import MEL_FILTERS
from lipwise.features.audio.spectrum import Spectrum
from lipwise.media.recording import read_audio
from lipwise.units import SAMPLE_RATE, Frames, Samples
from recipes.corpus import Corpus, join, split
from recipes.speech import waveforms

_LENGTH = 8 * SAMPLE_RATE


def noise_banks(corpus: Corpus) -> tuple[list[Frames], list[Frames]]:
    """Mel powers of stretches of babble, and of everything else."""
    rng = np.random.default_rng(0)
    recorded = {path.stem: read_audio(path) for path in corpus.files("noise/train")}
    babble = recorded.pop("babble")

    def babbles() -> dict[str, np.ndarray]:
        books = waveforms(corpus, "books", corpus.clips("librispeech/train"))
        made = [_babble(books, rng) for _ in range(500)] + [_stretch(babble, rng) for _ in range(100)]
        return join([_mel(_at_speed(samples, rng, 3)) for samples in made])

    def sounds() -> dict[str, np.ndarray]:
        sources = [*recorded.values(), recorded["dishes"], recorded["dishes"]]
        made = [_at_speed(_stretch(source, rng), rng, 8) for source in sources for _ in range(40)]
        return join([_mel(samples) for samples in made + [synthetic_noise(rng) for _ in range(160)]])

    return split(corpus.arrays("babbles", babbles)), split(corpus.arrays("sounds", sounds))


def _mel(samples: Samples) -> Frames:
    powers = Spectrum().push(samples.astype(np.float32)) @ MEL_FILTERS
    return powers / powers.mean()


def _stretch(samples: Samples, rng: np.random.Generator) -> Samples:
    return samples.take(rng.integers(len(samples)) + np.arange(_LENGTH), mode="wrap")


def _at_speed(samples: Samples, rng: np.random.Generator, twentieths: int) -> Samples:
    return resample_poly(samples, 20 + rng.integers(-min(twentieths, 7), twentieths + 1), 20)


def _babble(books: Sequence[Samples], rng: np.random.Generator) -> Samples:
    voices = [
        _stretch(books[n], rng) for n in rng.integers(len(books), size=rng.choice([4, 5, 6, 6, 8, 8, 12, 20]))
    ]
    return np.sum([voice / voice.std() * 10 ** rng.uniform(-0.12, 0.12) for voice in voices], axis=0)


def synthetic_noise(rng: np.random.Generator) -> Samples:
    """Coloured noise, steady or swelling, with knocks, rings, beeps or a hum on top."""
    spectrum = np.fft.rfft(rng.standard_normal(_LENGTH))
    noise = np.fft.irfft(spectrum * (np.arange(len(spectrum)) + 400.0) ** -rng.uniform(0, 1.2))
    seconds = np.arange(_LENGTH) / SAMPLE_RATE
    swell = np.interp(seconds, np.linspace(0, 8, 20), rng.normal(0, rng.choice([0, 0.2, 0.7]), 20))
    sound = noise / noise.std() * np.exp(swell)
    for _ in range(rng.choice([0, 0, 5, 15, 40])):
        start, ring = rng.integers(_LENGTH - SAMPLE_RATE), seconds[:SAMPLE_RATE]
        partials = np.sin(2 * np.pi * np.outer(10 ** rng.uniform(2.3, 3.85, rng.integers(1, 6)), ring)).sum(
            axis=0
        )
        event = partials if rng.random() < 0.5 else noise[start : start + SAMPLE_RATE] / noise.std()
        shape = np.exp(-ring / 10 ** rng.uniform(-2.3, -0.7)) if rng.random() < 0.85 else ring < rng.random()
        sound[start : start + SAMPLE_RATE] += event * shape * 10 ** rng.uniform(0, 1.4)
    if rng.random() < 0.2:
        harmonics = 10 ** rng.uniform(1.7, 2.6) * np.arange(1, 12)
        sound += rng.exponential(1, 11) @ np.sin(2 * np.pi * np.outer(harmonics, seconds))
    return sound
