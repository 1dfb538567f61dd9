"""Adaptation statistics: sums of a talker's frames by state, from an aligned utterance."""

import numpy as np

from lipwise.features.layers import Splicer
from lipwise.features.video.lip_timeline import LipTimeline, lip_inputs
from lipwise.features.video.lips import APPEARANCE
from lipwise.fusion.confidence import Alignment
from lipwise.model.hmm import Stream, Units
from lipwise.model.profile import AdaptationStatistics, signature
from lipwise.units import Floats, Frames, Scores, frame_centres

# The layout of the inputs is part of the profile format.
_OFFSETS = (-8, -4, 0, 4, 8)
_TERMS = APPEARANCE.start + 50
_SILENCE_WEIGHT = 0.3  # set by hand, since silence would otherwise be half of all frames


def adaptation_inputs(stream: Stream, features: Frames, lips: LipTimeline | None) -> Frames:
    """The stream's features. For lips, also the raw ones: they hold what is special to this face."""
    if lips is None or not stream.front_end.is_video:
        return features
    raw, _ = lip_inputs(stream.front_end, lips, frame_centres(0, len(features)))
    return np.hstack([Splicer(_OFFSETS).push(raw[:, :_TERMS], final=True), features])


def accumulate(
    stream: Stream, units: Units, inputs: Frames, alignment: Alignment, trust: Floats
) -> AdaptationStatistics | None:
    """`trust` weighs each frame. Every stream learns the states of the alignment, which are the audio's."""
    weights = trust * np.where(alignment.speech, 1, _SILENCE_WEIGHT).astype(np.float32)
    if not weights[alignment.speech].any():
        return None
    in_context = len(stream.pdf_ids) > units.ci_state_count
    states = stream.pdf_ids[alignment.senones if in_context else alignment.ci_states]
    occupancy = np.zeros((len(states), stream.emissions.states), np.float32)
    occupancy[np.arange(len(states)), states] = weights
    sums, scatter = occupancy.T @ inputs, (inputs.T * weights) @ inputs
    return AdaptationStatistics(signature(stream), occupancy.sum(axis=0), sums, scatter)


def margin(ci_scores: Scores, alignment: Alignment) -> float:
    """How far the aligned state stands out during speech, in standard deviations over the states."""
    rows = ci_scores[alignment.speech]
    right = rows[np.arange(len(rows)), alignment.ci_states[alignment.speech]]
    return float(((right - rows.mean(axis=1)) / (rows.std(axis=1) + 1e-9)).mean())
