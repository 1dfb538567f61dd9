"""A finished utterance scored as a whole, with the face that matches the sound, moved into step with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lipwise.features.audio import Uncertain
from lipwise.features.lip_timeline import LipTimeline, project_lips
from lipwise.features.lips import LipFrame
from lipwise.fusion.lip_match import LAGS, OffsetTracker, agreement, is_still, movement, slot_posteriors
from lipwise.fusion.weights import Cues, audio_cues
from lipwise.listening.scores import scored, side_by_side, weigh
from lipwise.listening.senses import Senses, Utterance
from lipwise.listening.setup import Setup
from lipwise.listening.sight import Sight
from lipwise.search.compiled import Chosen, CompiledGrammar
from lipwise.units import BLOCK, Decibels, Doubles, Floats, Samples, Scores, frame_centres, frame_to_seconds

_SHARPNESS = 0.7  # of the slot posteriors that lips are matched to sound by
_LOCATABLE: Decibels = 5.0  # below this the ear may put the speech in the wrong place
# Noise hides weak sounds below the first SNR and none above the second, where a bonus for speech would
# only stretch a word's first closure back over the silence.
_MASKING = (12.0, 22.0)
_STRIDE = 4 * BLOCK  # frames handed to the scorers at once: nobody waits for partials here


@dataclass(frozen=True)
class Face:
    number: int
    lips: LipTimeline  # on the audio's clock
    evidence: Doubles  # of each lag
    match: float = 0.0  # the evidence at the lag chosen
    still: bool = False  # while speech was heard


@dataclass(frozen=True)
class Whole:
    features: dict[int, Uncertain]  # by stream
    scores: dict[int, Scores]
    cues: Cues
    quality: Floats
    snr: Decibels | None
    face: Face | None

    def without_video(self, setup: Setup) -> "Whole":
        scores = {number: self.scores[number] for number in setup.ears}
        return replace(self, scores=scores, quality=np.zeros_like(self.quality), face=None)

    def for_search(self, setup: Setup, compiled: CompiledGrammar) -> tuple[Chosen, Scores, Floats, Floats]:
        """The streams, their rows of scores and their weights, and the audio's share in each frame."""
        chosen = tuple(sorted(self.scores))
        return (
            chosen,
            side_by_side(compiled, chosen, self.scores, len(self.quality)),
            *weigh(setup, chosen, self.cues, self.quality),
        )


def score_whole(
    setup: Setup, compiled: CompiledGrammar, utterance: Utterance, offsets: OffsetTracker
) -> Whole:
    frames, powers = utterance.frames, utterance.powers
    cues, snr = ({}, None) if powers is None else audio_cues(powers)
    scores = _score(setup, compiled, utterance.features, frames)
    units = setup.model.units
    if snr is not None:
        ear = setup.live_ears[0]
        silent = np.unique(compiled.silence_columns[ear])
        scores[ear][:, silent] -= compiled.model.tuning.speech_bonus * np.interp(snr, _MASKING, (1, 0))
    heard = Whole(utterance.features, scores, cues, np.zeros(frames, np.float32), snr, None)
    if not utterance.faces:
        return heard
    if not scores:
        number, lips = max(utterance.faces.items(), key=lambda item: movement(item[1]))
        return _with_face(setup, compiled, heard, Face(number, lips, np.zeros(len(LAGS))))

    def posteriors(whole: Whole, stream: int) -> Floats:
        scale = setup.model.tuning.stream_scales.get(setup.model.streams[stream].name, 1.0)
        return slot_posteriors(whole.scores[stream][:, compiled.slot_columns[stream]], scale * _SHARPNESS)

    sound, candidates = posteriors(heard, setup.live_ears[0]), []
    for number, lips in utterance.faces.items():
        whole = _with_face(setup, compiled, heard, Face(number, lips, np.zeros(len(LAGS))))
        evidence = agreement(sound, posteriors(whole, setup.eyes[0]), whole.quality)
        lag, match = offsets.best(evidence)
        candidates.append((match, lag, whole, Face(number, lips, evidence)))
    match, lag, whole, face = max(candidates, key=lambda candidate: candidate[0])
    if lag:
        face = replace(face, lips=replace(face.lips, times=face.lips.times - frame_to_seconds(lag)))
        whole = _with_face(setup, compiled, heard, face)
    speech = sound[:, units.slots[units.silence]].sum(axis=1) < 0.3
    if speech.any() and snr is not None and snr < _LOCATABLE:
        speech[:] = True
    return replace(whole, face=replace(face, match=match, still=is_still(face.lips, whole.quality, speech)))


def score_clip(
    setup: Setup, compiled: CompiledGrammar, samples: Samples, lips: Sequence[LipFrame] = ()
) -> Whole:
    """A clip as one utterance, wherever its endpoints would have been."""
    sight = Sight()
    for frame in lips if setup.eyes else ():
        sight.add(frame.time, [frame])
    senses = Senses(setup, sight, 0.0)
    senses.hearing.add(samples if len(samples) else np.zeros(1, np.float32))
    frames = max(block.end for block in senses.blocks(final=True))
    return score_whole(setup, compiled, senses.utterance(0, frames), OffsetTracker())


def _with_face(setup: Setup, compiled: CompiledGrammar, heard: Whole, face: Face) -> Whole:
    times = frame_centres(0, len(heard.quality))
    quality = face.lips.trust(times)
    features = {n: project_lips(setup.model.streams[n].front_end, face.lips, times) for n in setup.eyes}
    scores = heard.scores | _score(setup, compiled, features, len(quality))
    return replace(heard, features=heard.features | features, scores=scores, quality=quality, face=face)


def _score(
    setup: Setup, compiled: CompiledGrammar, features: Mapping[int, Uncertain], frames: int
) -> dict[int, Scores]:
    cuts = [slice(at, at + _STRIDE) for at in range(0, frames, _STRIDE)]
    blocks = ({n: (x[cut], None if v is None else v[cut]) for n, (x, v) in features.items()} for cut in cuts)
    pieces = list(scored(setup, compiled, blocks))
    return {number: np.concatenate([piece[number] for piece in pieces]) for number in features}
