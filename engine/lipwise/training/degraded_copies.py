"""Degraded copies of clips beside their clean features: what an estimator is trained and tried on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lipwise.features.audio.analysis import AudioAnalyser
from lipwise.features.estimation import noise_evidence
from lipwise.features.layers import LayerStack
from lipwise.features.sources import extractor_type
from lipwise.features.video.lip_timeline import LipTimeline, lip_evidence, lip_inputs
from lipwise.media.recording import Recording, VideoFrame
from lipwise.model.front_end import FrontEnd, Layer
from lipwise.training.degradation import DAMAGES, made_up_noise, spoilt
from lipwise.training.estimator_network import Pairs
from lipwise.training.noise import add_noise
from lipwise.training.observations import Observed, track_main_face
from lipwise.units import HOP, Decibels, Frames, Samples, frame_centres

_CLEAN_SHARE = 0.06  # of the noisy copies, in which the noise is all but absent; set by hand
_FAINT: tuple[Decibels, Decibels] = (25.0, 60.0)


def noisy_copies(
    front_end: FrontEnd,
    enhancer: Sequence[Layer],
    clips: Sequence[Samples],
    noises: Sequence[Samples],
    snr: tuple[Decibels, Decibels],
    copies: int,
    rng: np.random.Generator,
) -> list[Pairs]:
    """Clip by clip. If there are recorded `noises`, half of the copies get one of those."""

    def features(samples: Samples) -> tuple[Frames, Frames]:
        audio, kind = AudioAnalyser(enhancer).push(samples, final=True), extractor_type(front_end)
        base = kind.normalised(kind(front_end).base(audio)[0])
        return np.hstack([base, noise_evidence(audio)]), _projected(front_end, base)

    found = []
    for clip in clips:
        clean = features(clip)[1]
        for _ in range(copies):
            recorded = len(noises) and rng.random() < 0.5
            noise = (
                noises[int(rng.integers(len(noises)))] if recorded else made_up_noise(clips, len(clip), rng)
            )
            level = rng.uniform(*(_FAINT if rng.random() < _CLEAN_SHARE else snr))
            found.append(Pairs(*features(add_noise(clip, noise, level, int(rng.integers(2**31)))), clean))
    return found


def spoilt_copies(
    front_end: FrontEnd, media: Path, seen: Observed, copies: int, rng: np.random.Generator
) -> list[Pairs]:
    """Each is tracked again, so that its errors are the tracker's own. The clip must show a face."""
    assert seen.timeline is not None
    times = frame_centres(0, -(-len(seen.samples) // HOP))
    clean, found = _projected(front_end, lip_inputs(front_end, seen.timeline.centred(), times)[0]), []
    for _ in range(copies):
        with Recording(media) as recording:
            frames = (piece for piece in recording if isinstance(piece, VideoFrame))
            tracked = track_main_face(spoilt(frames, DAMAGES[rng.integers(len(DAMAGES))], rng))
        lips = LipTimeline.of(tracked or seen.lips).centred()
        inputs, quality = lip_inputs(front_end, lips, times)
        found.append(Pairs(lip_evidence(inputs, quality), _projected(front_end, inputs), clean))
    return found


def joined(copies: Sequence[Pairs]) -> Pairs:
    """In half precision, which is plenty for training."""
    parts = zip(*((copy.inputs, copy.observed, copy.clean) for copy in copies), strict=True)
    return Pairs(*(np.concatenate(part, dtype=np.float16) for part in parts))  # type: ignore[arg-type]


def _projected(front_end: FrontEnd, base: Frames) -> Frames:
    return LayerStack(front_end.layers, front_end.step).push(base, final=True)
