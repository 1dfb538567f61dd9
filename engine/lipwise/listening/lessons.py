"""What an utterance with known words teaches about its talker."""

import numpy as np

from lipwise.features.layers import Splicer
from lipwise.features.lip_timeline import lip_inputs
from lipwise.features.lips import APPEARANCE
from lipwise.listening.evidence import Alignment
from lipwise.listening.talker import Talker, observe_habits
from lipwise.listening.whole import Whole
from lipwise.model.profile import Habits
from lipwise.search.compiled import CompiledGrammar
from lipwise.units import Floats, Frames, Ints, Scores, frame_centres

_OFFSETS = (-8, -4, 0, 4, 8)
_TERMS = APPEARANCE.start + 50
_SILENCE_WEIGHT = 0.3


def talker_inputs(compiled: CompiledGrammar, whole: Whole, number: int) -> Frames:
    """The stream's features. For lips, also the raw ones: they hold what is special to this face."""
    front_end, features = compiled.model.streams[number].front_end, whole.features[number][0]
    if whole.face is None or not front_end.is_video:
        return features
    raw, _ = lip_inputs(front_end, whole.face.lips, frame_centres(0, len(features)))
    return np.hstack([Splicer(_OFFSETS).push(raw[:, :_TERMS], final=True), features])


def adapted(compiled: CompiledGrammar, whole: Whole, talker: Talker, number: int) -> Scores:
    """A stream's scores, blended with the talker's own."""
    plain = whole.scores[number]
    blend = talker.blend(number, talker_inputs(compiled, whole, number), compiled.states[number], plain)
    if not compiled.model.streams[number].front_end.is_video:
        # A voice learned in quiet may say which sound it is, but not whether there is one under the noise.
        silent = compiled.silence_columns[number]
        blend += (np.delete(plain, silent, 1).max(axis=1) - np.delete(blend, silent, 1).max(axis=1))[:, None]
        blend[:, silent] = plain[:, silent]
    return blend


def lesson(
    compiled: CompiledGrammar, whole: Whole, number: int, alignment: Alignment, sure: Floats
) -> Habits | None:
    """`sure` weighs each frame. The lips learn the states that the ear found, not their own."""
    stream = compiled.model.streams[number]
    weights = sure * np.where(alignment.speech, 1, _SILENCE_WEIGHT).astype(np.float32)
    if stream.front_end.is_video:
        weights = weights * (whole.quality > 0.5)
    if not weights[alignment.speech].any():
        return None
    in_context = len(stream.tying) > compiled.model.units.slot_count
    states = stream.tying[alignment.tied if in_context else alignment.slots]
    return observe_habits(stream, talker_inputs(compiled, whole, number), states, weights)


def skill(scores: Scores, columns: Ints, alignment: Alignment) -> float:
    """How far the right slot stands out in the frames of speech, in standard deviations over the slots."""
    rows = scores[alignment.speech][:, columns]
    right = rows[np.arange(len(rows)), alignment.slots[alignment.speech]]
    return float(((right - rows.mean(axis=1)) / (rows.std(axis=1) + 1e-9)).mean())
