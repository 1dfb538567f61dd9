"""The projection of speaker embeddings, in which voices are compared.

python -m recipes.voice_space DATA WORK
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
import scipy.linalg
from scipy.ndimage import maximum_filter1d

import lipwise_models
from lipwise.adaptation.voiceprint import WINDOW, VoiceSpace
from lipwise.media.recording import read_audio
from lipwise.pretrained.voice_encoder import band_powers, embed
from lipwise.training.observations import Arrays
from lipwise.units import HOP, Floats
from recipes.backgrounds import Backgrounds, unit_power
from recipes.channels import coloured, reverberate
from recipes.corpus import Corpus, join, split

_SETS = {
    "librispeech/train": 3,
    "learners/train": 1,
    "an4/train": 1,
}  # with the rooms that a talker is put in
_CLIPS = 6  # in each room
# Chosen on the tuning halves. Two hundred talkers show too few of the ways in which voices differ.
_SHRINKAGE = 0.5
_DIMENSIONS = 96


def embeddings(corpus: Corpus) -> Arrays:
    """For each talker in each room. Microphone and room stay the same, and the noise changes."""
    rng, found = np.random.default_rng(0), []
    others = [read_audio(clip.media) for clip in corpus.clips("librispeech/train")[::40]]
    sounds, rooms = Backgrounds(corpus, others, rng), [read_audio(path) for path in corpus.files("rooms")]
    for name, count in _SETS.items():
        by_talker = defaultdict(list)
        for clip in corpus.clips(name):
            by_talker[clip.talker].append(clip)
        for clips in [*by_talker.values()] * count:
            seed, windows = int(rng.integers(1 << 30)), list[Floats]()
            for at in rng.permutation(len(clips))[:_CLIPS]:
                room = np.random.default_rng(seed)
                clean = unit_power(coloured(read_audio(clips[at].media)[: 600 * HOP], 1.0, room))
                levels = band_powers(clean, np.arange(len(clean) // HOP)).sum(axis=1)
                frames = np.flatnonzero(maximum_filter1d(levels, 9) > np.quantile(levels, 0.95) / 100)
                samples = reverberate(clean, rooms, room) if seed % 2 else clean
                samples = samples + sounds.noise(len(samples)) * np.float32(10 ** -rng.uniform(0.6, 2.2))
                powers = band_powers(samples, frames)
                windows += [powers[n : n + WINDOW] for n in range(0, len(powers) - WINDOW + 1, WINDOW)]
            found += [embed(np.array(windows))] if len(windows) > 3 else []
    return join(found)


def fit(talkers: list[Floats], shrinkage: float = _SHRINKAGE) -> VoiceSpace:
    means = np.array([rows.mean(axis=0) for rows in talkers])
    within = np.cov(np.concatenate([rows - rows.mean(axis=0) for rows in talkers]).T)
    between, within = (
        (1 - shrinkage) * matrix + shrinkage * np.trace(matrix) / len(matrix) * np.eye(len(matrix))
        for matrix in (np.cov(means.T), within)
    )
    variances, projection = scipy.linalg.eigh(between, within)
    return VoiceSpace(means.mean(axis=0), projection[:, -_DIMENSIONS:], variances[-_DIMENSIONS:])


def main() -> None:
    corpus = Corpus.from_command_line(__doc__)
    space = fit(split(corpus.arrays("voice-embeddings", lambda: embeddings(corpus))))
    mean, projection, variances = (values.astype(np.float16) for values in space)
    path = Path(lipwise_models.__file__).with_name("voice_space") / "projection.npz"
    np.savez(path, mean=mean, projection=projection, variances=variances)


if __name__ == "__main__":
    main()
