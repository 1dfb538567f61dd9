"""The speaking detector of `en-us`: contrastive embeddings of voice and lips, and lip activity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from rich.progress import track
from scipy.ndimage import maximum_filter1d
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from lipwise.engine import Engine
from lipwise.features.synchrony import ACTIVITY_STEP, levelled_motion, lip_motion, phone_changes
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.features.video.lips import APPEARANCE, GEOMETRY, LIP_DIMENSIONS
from lipwise.model.front_end import Layer
from lipwise.model.hmm import Model
from lipwise.model.speaking import Embedder, SpeakingNetworks
from lipwise.speaker.faces import phones_by_frame, score_clip
from lipwise.training.observations import Arrays
from lipwise.units import Floats, Frames, frame_centres
from recipes.corpus import Corpus, join, split
from recipes.english_lips import viseme_of_ci_state
from recipes.footage import Footage, drawn_from, footage, footage_without, varied_faces
from recipes.lip_network import typical_deviations
from recipes.networks import Network, TdnnLayer
from recipes.optimisation import fit, half_precision, seeded
from recipes.speech import sphinx
from recipes.trials import Condition, in_condition

_CONDITIONS: tuple[Condition, ...] = (None, *(("babble", snr) for snr in (0, 6, -3, 2)), ("other", -3))
_PACE = 4  # frames between the inputs of training
_BATCH, _LENGTH, _WINDOW = 32, 44, 7  # examples; their length and that of a compared window, in paces
_WIDTH, _DIMENSIONS, _STEPS, _ACTIVITY_STEPS = 96, 24, 600, 500
_GAINS = (-0.4, 0.4), (-0.9, 0.2)  # logarithms, for silent and speaking faces: GRID articulates with care
_MIXING = 0.9  # how far each example's features are mixed at random, as another face would


@dataclass(frozen=True)
class _Example:
    voices: list[Frames]  # clean first
    motions: list[tuple[Frames, Floats]]


class _Embedder(nn.Module):
    def __init__(self, inputs: int, context: Sequence[int]) -> None:
        super().__init__()
        first = TdnnLayer((-1, 0, 1), inputs, _WIDTH, "relu", 0.15)
        self.hidden = Network([first, TdnnLayer((-1, 0, 1), _WIDTH, _WIDTH, "relu", 0.15)])
        self.projection = TdnnLayer(context, _WIDTH + inputs, _DIMENSIONS, "linear")

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return self.projection(torch.cat([self.hidden(frames), frames], 2)).float()

    def export(self) -> Embedder:
        return Embedder(
            tuple(layer.export(_PACE) for layer in self.hidden.layers), self.projection.export(_PACE)
        )


def speaking_networks(corpus: Corpus, ear: Model, fold: int | None = None) -> SpeakingNetworks:
    """`ear` gives the phone posteriors. With a `fold`, its talkers are left out."""

    def train() -> SpeakingNetworks:
        clips, rng = footage_without(corpus, fold), seeded(4)
        typical = typical_deviations(varied_faces(clips))
        voice, lips = _train_embedders(clips, _heard(corpus, ear), typical, rng)
        return SpeakingNetworks(voice, lips, _train_activity(clips, typical, rng), typical)

    return corpus.speaking(f"en-us-speaking-{fold}", train)


@cache
def _heard(corpus: Corpus, ear: Model) -> dict[Footage, list[Floats]]:
    """Each clip's phone posteriors, clean and in noise."""
    clips, rng = footage(corpus), np.random.default_rng(8)
    conditions = [
        (None, _CONDITIONS[1 + n % 5]) if c.talker == "s1" else _CONDITIONS for n, c in enumerate(clips)
    ]
    pairs = [
        (c, condition)
        for c, some in zip(clips, conditions, strict=True)
        if c.is_restless
        for condition in some
    ]

    def hear() -> Arrays:
        scorer = Engine(ear, "yesno").scorer()
        noisy = (
            in_condition(corpus, c.samples, condition, rng) for c, condition in track(pairs, "Hearing GRID")
        )
        return join([phones_by_frame(scorer, score_clip(scorer, samples)).posteriors for samples in noisy])

    heard: dict[Footage, list[Floats]] = {}
    for (clip, _), posteriors in zip(pairs, split(corpus.arrays("grid-phones", hear)), strict=True):
        heard.setdefault(clip, []).append(posteriors)
    return heard


def _visemes_of_phones() -> Floats:
    """Phones x visemes. The phones that GRID lacks get their look-alikes' weights."""
    units, _ = sphinx()
    visemes = (viseme_of_ci_state()[[states[0] for states in units.ci_states]] + 2) // 3
    return np.eye(visemes.max() + 1, dtype=np.float32)[visemes]


def _motion(lips: LipTimeline, typical: Floats, frames: int) -> tuple[Frames, Floats]:
    return lip_motion(lips, typical, frame_centres(0, frames))


def _excerpt(frames: int, rng: np.random.Generator) -> np.ndarray:
    places = rng.uniform(20, 90) + _PACE * np.exp(rng.uniform(-0.2, 0.25)) * np.arange(_LENGTH)
    return np.minimum(places, frames - 1).astype(np.int64)


def _as_other_faces(motion: torch.Tensor, mixing: float, noise: float) -> torch.Tensor:
    varied = motion * (0.2 * torch.randn(len(motion), 1, LIP_DIMENSIONS)).exp()
    varied += mixing * varied @ torch.randn(len(motion), LIP_DIMENSIONS, LIP_DIMENSIONS) / LIP_DIMENSIONS**0.5
    return varied + noise * torch.randn_like(varied)


def _batch(example: Callable[[], tuple[np.ndarray, ...]]) -> list[torch.Tensor]:
    parts = zip(*(example() for _ in range(_BATCH)), strict=True)
    return [torch.from_numpy(np.stack(part)).float() for part in parts]


def _train_embedders(
    clips: Sequence[Footage], heard: dict[Footage, list[Floats]], typical: Floats, rng: np.random.Generator
) -> tuple[Embedder, Embedder]:
    """Each window of lips has to pick its own voice from every window of the batch, its neighbours too."""
    tying, draw = _visemes_of_phones(), drawn_from([clip for clip in clips if clip in heard], 0.5, rng)
    networks = nn.ModuleList(
        [_Embedder(tying.shape[1], (-2, -1, 0, 1, 2)), _Embedder(LIP_DIMENSIONS, (-1, 0, 1))]
    )

    @cache
    def prepared(clip: Footage) -> _Example:
        motions = [_motion(lips, typical, len(heard[clip][0])) for lips in clip.speaking]
        levelled = [(levelled_motion(*motion), motion[1]) for motion in motions]
        return _Example([phone_changes(phones) @ tying for phones in heard[clip]], levelled)

    def example() -> tuple[np.ndarray, ...]:
        drawn = prepared(draw())
        voice = drawn.voices[0 if rng.random() < 0.4 else int(rng.integers(len(drawn.voices)))]
        (motion, weights), rows = drawn.motions[rng.integers(len(drawn.motions))], _excerpt(len(voice), rng)
        return voice[rows], motion[rows], weights[rows, None]

    def loss() -> torch.Tensor:
        voice, motion, weights = _batch(example)
        motion, blind = _as_other_faces(motion, _MIXING, 0.2), torch.rand(_BATCH, 1, 1)
        motion[..., APPEARANCE] *= blind > 0.2
        motion[..., GEOMETRY] *= blind < 0.9
        with half_precision():
            heard, seen = (
                networks[0](voice * (0.2 * torch.randn_like(voice[:, :1])).exp()),
                networks[1](motion),
            )
        heard, seen = heard - heard.mean(1, keepdim=True), (seen - seen.mean(1, keepdim=True)) * weights
        seen = seen / (seen.square().sum(2, keepdim=True).mean(1, keepdim=True) + 1e-6).sqrt()
        voices, mouths = heard.unfold(1, _WINDOW, 2).flatten(2), seen.unfold(1, _WINDOW, 6).flatten(2)
        matching = torch.arange(_BATCH)[:, None] * voices.shape[1] + 3 * torch.arange(mouths.shape[1])
        # Choosing among the lips as well keeps a doubtful voice's embedding small.
        scores = mouths.flatten(0, 1) @ voices.flatten(0, 1).T
        among_voices = cross_entropy(scores - scores.logsumexp(0), matching.flatten())
        return (
            among_voices + cross_entropy(scores[:, matching.flatten()].T, torch.arange(matching.numel()))
        ) / 2

    matrices = [layer.affine.weight for network in networks for layer in network.hidden.layers]
    fit(networks, loss, _STEPS, 4e-3, decay=0.1, matrices=matrices)
    voice = networks[0].export()
    untying = np.block(
        [[np.eye(_WIDTH), np.zeros((_WIDTH, tying.shape[1]))], [np.zeros((len(tying), _WIDTH)), tying]]
    )
    hidden = (_untied(voice.hidden[0], tying), *voice.hidden[1:])
    return Embedder(hidden, _untied(voice.projection, untying)), networks[1].export()


def _untied(layer: Layer, tying: np.ndarray) -> Layer:
    weight = tying @ layer.weight.reshape(len(layer.offsets), layer.inputs, -1)
    return replace(layer, weight=weight.reshape(-1, layer.outputs).astype(np.float32))


def _train_activity(clips: Sequence[Footage], typical: Floats, rng: np.random.Generator) -> tuple[Layer, ...]:
    """Speech, against its pauses, silent faces, and speech slowed down to the pace of a yawn."""
    units, _ = sphinx()
    speakers = drawn_from([clip for clip in clips if clip.is_restless], 0.25, rng)
    silent = drawn_from([clip for clip in clips if clip.silent], 0.1, rng)
    layers = [TdnnLayer((-1, 0, 1), LIP_DIMENSIONS, 64, "relu", 0.1)]
    layers += [TdnnLayer((-reach, 0, reach), 64, 64, "residual", 0.1) for reach in (1, 3, 5)]
    network = Network([*layers, TdnnLayer((0,), 64, 1, "linear")])

    def example() -> tuple[np.ndarray, ...]:
        kind = rng.random()
        clip = silent() if kind < 0.35 else speakers()
        copies = clip.silent if kind < 0.35 else clip.speaking
        lips, rows = copies[rng.integers(len(copies))], _excerpt(len(clip.ci_states), rng)
        spoken = maximum_filter1d(~np.isin(clip.ci_states, units.ci_states[units.silence]), 9) * (kind > 0.5)
        if 0.35 <= kind <= 0.5:
            lips = _slowed(lips, rng)
        motion, weights = _motion(lips, typical, len(spoken))
        motion, spoken = motion[rows] * np.exp(rng.uniform(*_GAINS[kind > 0.5])), spoken[rows]
        if kind > 0.9:  # one word
            middle = np.abs(np.arange(_LENGTH) - rng.uniform(14, 26))
            word = np.clip((rng.uniform(4, 8) - middle) / 2, 0, 1)
            motion, spoken = motion * np.maximum(word, 0.1)[:, None], spoken * (word > 0.3)
        return motion, weights[rows], spoken

    def loss() -> torch.Tensor:
        motion, weights, spoken = _batch(example)
        with half_precision():
            odds = network(_as_other_faces(motion, _MIXING, 0.1))[..., 0].float()
        return binary_cross_entropy_with_logits(odds, 0.02 + 0.96 * spoken, weights)

    fit(network, loss, _ACTIVITY_STEPS, 4e-3, decay=0.1)
    return tuple(layer.export(1 if n else ACTIVITY_STEP) for n, layer in enumerate(network.layers))


def _slowed(lips: LipTimeline, rng: np.random.Generator) -> LipTimeline:
    features, quality = lips.at(rng.uniform(0.3, 1.8) + lips.times / rng.uniform(4, 9))
    return LipTimeline(lips.times, features, quality)
