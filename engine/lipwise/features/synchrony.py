"""What the speaking detector compares: a voice and a mouth's motion, frame by frame, as embeddings."""

import numpy as np

from lipwise.compiling import cached_kernel
from lipwise.features.layers import excerpt
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.lips import APPEARANCE, GEOMETRY
from lipwise.model.speaking import Embedder, SpeakingNetworks
from lipwise.sliding import moving_mean
from lipwise.units import Doubles, Floats, Frames

ACTIVITY_STEP = 4
# Half-widths of triangular windows, in frames. Set by hand.
_SLOW = 59  # what changes more slowly is the face, its expression or its pose, and not a syllable
_CONTEXT = 301  # that levels are taken over
_POORLY_SEEN = 0.45  # the least weight of a frame with a face; chosen on faces/dev
_WHOLE = slice(None)


def local_mean(frames: Frames, weights: Floats, reach: int = _CONTEXT) -> Frames:
    """The weighted mean around each frame, under a triangle that is zero `reach` frames away."""
    frames, means = np.ascontiguousarray(frames, np.float32), np.empty(frames.shape, np.float32)
    _triangular_means(frames, weights.astype(np.float32) + np.float32(1e-3), reach, means)
    return means


@cached_kernel(error_model="numpy")
def _triangular_means(frames: Frames, weights: Floats, reach: int, means: Frames) -> None:
    """A triangle's second difference is three taps, so their sum is integrated twice."""
    count, width = frames.shape
    slopes, sums = np.zeros(width), np.zeros(width)
    weight_slope = weight_sum = 0.0
    for t in range(1 - reach, count):
        for tap in range(3):
            at = t + reach - 1 - tap * reach
            if 0 <= at < count:
                weight = np.float64(weights[at]) * (-2 if tap == 1 else 1)
                weight_slope += weight
                for d in range(width):
                    slopes[d] += weight * frames[at, d]
        weight_sum += weight_slope
        for d in range(width):
            sums[d] += slopes[d]
        if t >= 0:
            inverse = 1 / weight_sum
            for d in range(width):
                means[t, d] = sums[d] * inverse


def lip_motion(lips: LipTimeline, typical: Floats, times: Doubles) -> tuple[Frames, Floats]:
    """The quick changes of each feature, in typical deviations, and how much each frame counts.

    A mouth that is too poorly seen to be read still shows when it moves.
    """
    whole = lips.features if lips.uncentred is None else lips.uncentred
    features, weights = LipTimeline(lips.times, whole, np.clip(3 * lips.quality, _POORLY_SEEN, 1)).at(times)
    motion = (features - local_mean(features, weights, _SLOW)) / typical * weights[:, None]
    return motion.astype(np.float32, copy=False), weights


def levelled_motion(motion: Frames, weights: Floats) -> Frames:
    """People differ in how far their lips move, and cameras in how much of that they show."""
    powers = np.maximum(local_mean(motion**2, weights), 0)
    for part in (GEOMETRY, APPEARANCE):
        powers[:, part] = (powers[:, part] + powers[:, part].mean(axis=1, keepdims=True)) / 2
    return (motion / np.sqrt(powers + np.float32(1e-4))).astype(np.float32, copy=False)


def phone_changes(posteriors: Floats) -> Frames:
    smooth = moving_mean(posteriors, 3, axis=0)
    return 2 * (smooth - local_mean(smooth, np.ones(len(smooth), np.float32), _SLOW))


def projection_inputs(embedder: Embedder, inputs: Frames) -> Frames:
    return np.hstack([excerpt(embedder.hidden, 1, inputs, _WHOLE), inputs])


def embedded(embedder: Embedder, inputs: Frames, weights: Floats) -> Frames:
    """Without its local mean."""
    embedding = excerpt((embedder.projection,), 1, projection_inputs(embedder, inputs), _WHOLE)
    return embedding - local_mean(embedding, weights)


def voice_embedding(networks: SpeakingNetworks, posteriors: Floats) -> Frames:
    """From frames x phones. It is small where noise leaves the phones in doubt."""
    return embedded(networks.voice, phone_changes(posteriors), np.ones(len(posteriors), np.float32))


def lip_embedding(networks: SpeakingNetworks, motion: Frames, weights: Floats) -> Frames:
    """Of about the length `gain`, where the lips can be seen."""
    embedding = embedded(networks.lips, levelled_motion(motion, weights), weights)
    power = local_mean((embedding**2).sum(axis=1, keepdims=True), weights)
    lengths = np.sqrt(np.maximum(power, 0) + np.float32(1e-6)) / networks.gain
    return (embedding * weights[:, None] / lengths).astype(np.float32, copy=False)


def lip_activity(networks: SpeakingNetworks, motion: Frames) -> Floats:
    """The log odds, in each frame, that the mouth is moving as speech does."""
    return excerpt(networks.activity, ACTIVITY_STEP, motion, _WHOLE)[:, 0]
