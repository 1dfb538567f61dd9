"""Training examples: each clip's base features, clean and in noise, cached on disk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lipwise.errors import LipwiseError
from lipwise.features.audio.rasta import CEPSTRA
from lipwise.features.sources import AudioFeatures, extractor_type
from lipwise.features.video.lips import APPEARANCE, LIP_DIMENSIONS
from lipwise.model.bundle import shipped_enhancer
from lipwise.model.cepstral import REGRESSION_DELTAS, mfcc_front_end, with_dynamics
from lipwise.model.front_end import LIPS, RASTA_PLP, FrontEnd, Layer
from lipwise.training.manifest import Clip
from lipwise.training.noise import add_noise, load_noise
from lipwise.training.observations import Arrays, cached, fingerprint, observe, stamp
from lipwise.training.plan import Features, Plan
from lipwise.units import frame_centres

_VERSION = 1  # of the features; raise it when they change, so that caches are made again
_LIP_OFFSETS = tuple(range(-12, 13, 4))  # frames of context; set by hand
_LIP_TERMS = APPEARANCE.start + 70  # the geometry, and the lower appearance terms; set by hand


@dataclass(frozen=True)
class Example:
    """A clip and its cached features: for each kind, copies x frames x dimensions. Copy 0 is clean."""

    clip: Clip
    path: Path
    frames: int
    has_face: bool

    def load(self) -> Arrays:
        with np.load(self.path) as stored:
            return dict(stored)


def first_front_end(features: Features) -> FrontEnd:
    """The front end that training starts from: the LDA's input, or the final one where there is no LDA."""
    if features == "mfcc":
        return mfcc_front_end()
    if features == "log-mel":
        cepstral = mfcc_front_end()
        return replace(
            cepstral, layers=(with_dynamics(np.eye(cepstral.layers[0].inputs), REGRESSION_DELTAS[:2]),)
        )
    if features == "rasta-plp":
        return FrontEnd(RASTA_PLP, (with_dynamics(np.eye(CEPSTRA), REGRESSION_DELTAS),), enhance=True)
    weight = np.kron(np.eye(len(_LIP_OFFSETS)), np.eye(LIP_DIMENSIONS, _LIP_TERMS)).astype(np.float32)
    return FrontEnd(LIPS, (Layer(_LIP_OFFSETS, weight, np.zeros(weight.shape[1], np.float32)),))


def prepare(clip: Clip, plan: Plan, cache: Path) -> Example | str:
    """The example, or why the clip is of no use."""
    if not clip.words:
        return f"{clip.media}: it has no text."
    kinds = [stream.features for stream in plan.streams]
    try:
        noises = [stamp(noise) for noise in plan.noises]
        path = (
            cache
            / f"{fingerprint(_VERSION, stamp(clip.media), kinds, noises, plan.noisy_copies, plan.snr)}.npz"
        )
        arrays = cached(path, lambda: _extract(clip, plan, kinds, cache))
    except LipwiseError as error:
        return str(error)
    if not arrays:
        return f"{clip.media}: it has no sound."
    return Example(clip, path, arrays[kinds[0]].shape[1], "lips" in arrays)


def _extract(clip: Clip, plan: Plan, kinds: Sequence[Features], cache: Path) -> Arrays:
    observed = observe(clip.media, plan.has_video, cache)
    if not observed.samples.any():
        return {}
    rng = np.random.default_rng(int(fingerprint(observed.samples[::97].tobytes()), 16))
    copies = [observed.samples]
    for _ in range(plan.noisy_copies if plan.noises else 0):
        noise = load_noise(plan.noises[rng.integers(len(plan.noises))])
        copies.append(add_noise(observed.samples, noise, rng.uniform(*plan.snr), int(rng.integers(2**31))))
    audio_kinds = [kind for kind in kinds if kind != "lips"]
    front_ends = [first_front_end(kind) for kind in audio_kinds]
    bases = [AudioFeatures(front_ends, shipped_enhancer()).push(copy, final=True).bases for copy in copies]
    arrays: Arrays = {}
    for number, kind in enumerate(audio_kinds):
        normalised = extractor_type(front_ends[number]).normalised
        arrays[kind] = np.stack([normalised(base[number][0]) for base in bases])
    if timeline := observed.timeline:
        lips, arrays["quality"] = timeline.centred().at(frame_centres(0, arrays[audio_kinds[0]].shape[1]))
        arrays["lips"] = lips[None]
    return arrays
