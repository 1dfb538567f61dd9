"""Trains visibility.npz, which tells a mouth from whatever covers one. Needs the `recipes` extra.

python -m recipes.mouth GRID/s1-train.jsonl GRID/others.jsonl --out lipwise_models/mouth/visibility.npz
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
import torch

from lipwise.features.video.face_windows import Window, cut_grey
from lipwise.features.video.lips import LipTracker
from lipwise.features.video.mouth_appearance import CROP, normalise
from lipwise.features.video.mouth_quality import thumbnail
from lipwise.media.recording import Recording, VideoFrame
from lipwise.training.video_augmentation import augment
from lipwise.units import Floats

WIDE = 48  # crops have a margin, to be shifted and scaled in
CLIPS_A_TALKER, EXAMPLES, EPOCHS, HIDDEN = 4, 120_000, 12, 96
Y, X = (np.mgrid[:CROP, :CROP].astype(np.float32) - (CROP - 1) / 2) / CROP
rng = np.random.default_rng(0)


def collect(clip: Path) -> tuple[list[Floats], list[Floats]]:
    """Wide crops of the mouth and of other things, from a clip as it is and under two other conditions."""
    with Recording(clip) as recording:
        frames = [piece for piece in recording if isinstance(piece, VideoFrame)][15:60:3]
    mouths, others = [], []
    for version in (frames, augment(frames, rng), augment(frames, rng)):
        tracker = LipTracker(max_faces=1)
        for time, image in version:
            for lips in tracker.push(image, time):
                height, width = image.shape[:2]
                x, y, across, down = lips.mouth
                mouth = Window((x + across / 2) * width, (y + down / 2) * height, 1.5 * across * width)
                mouths.append(cut_grey(image, mouth, WIDE))
                x, y = rng.uniform(0, width), rng.uniform(0, height)
                if abs(x - mouth.x) + abs(y - mouth.y) > mouth.side / 2:
                    other = Window(x, y, mouth.side * rng.uniform(0.4, 1.5), rng.uniform(0, 6.3))
                    others.append(cut_grey(image, other, WIDE))
    return mouths, others


def jitter(wide: Floats) -> Floats:
    matrix = cv2.getRotationMatrix2D((WIDE / 2, WIDE / 2), rng.normal(0, 4), np.exp(rng.normal(0, 0.1)))
    matrix[:, 2] = matrix[:, 2] + rng.normal(0, 0.9, 2) - (WIDE - CROP) / 2
    crop = cv2.warpAffine(wide, matrix, (CROP, CROP), borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(crop[:, :: rng.choice([-1, 1])])


def blotches(grain: int, blur: float = 0) -> Floats:
    field = rng.standard_normal((grain, grain), np.float32)
    method = cv2.INTER_CUBIC if blur or rng.random() < 0.5 else cv2.INTER_NEAREST
    return soft(cv2.resize(field, (CROP, CROP), interpolation=method), blur or 0.1)


def soft(mask: np.ndarray, blur: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(mask.astype(np.float32), (0, 0), blur))


def vary(crop: Floats) -> Floats:
    """Stand-ins for what GRID has little of: beards, lipstick, light lips, smiles, and hard light."""
    lips = (X / rng.uniform(0.27, 0.36)) ** 2 + (Y / rng.uniform(0.11, 0.18)) ** 2 < 1
    if rng.random() < 0.3:
        hair = ~lips & (rng.uniform(-0.3, -0.18) < Y) & (rng.choice([0, 1, 1]) > Y)
        hair &= abs(X) < rng.uniform(0.3, 0.8)
        crop = crop * (1 + soft(hair, 1.0) * (rng.uniform(-0.75, 0.25) + 0.06 * blotches(16)))
    if rng.random() < 0.3:
        crop = crop * (1 + soft(lips, 0.9) * rng.uniform(-0.45, 0.35))
    if rng.random() < 0.5:  # light from above casts shadows under the nose and the lower lip
        for height in (rng.uniform(-0.42, -0.25), rng.uniform(0.12, 0.26)):
            shadow = np.exp(-((X / rng.uniform(0.15, 0.35)) ** 4) - ((Y - height) / 0.07) ** 2)
            crop = crop * (1 - rng.uniform(0, 0.55) * shadow)
    if rng.random() < 0.5:
        crop = crop * np.exp(rng.uniform(0, 0.22) * blotches(int(rng.integers(3, 7)), 1.5))
        crop = crop * np.exp(rng.uniform(0, 0.07) * blotches(14, 0.7))
    if rng.random() < 0.4:  # a turned head shows the room beside the cheek
        beside = rng.choice([-1, 1]) * X + rng.uniform(0, 0.5) * Y > rng.uniform(0.36, 0.6)
        crop = crop + soft(beside, 0.7) * (rng.uniform(0, 255) - crop)
    bulge = np.exp(-((Y / 0.3) ** 2))
    across = X * (1 - rng.normal(0, 0.12) * bulge) + 0.02 * blotches(4, 2)
    down = Y * np.exp(rng.normal(0, 0.15)) + rng.normal(0.1, 0.35) * X**2 * bulge + 0.015 * blotches(4, 2)
    across, down = ((axis * CROP + (CROP - 1) / 2).astype(np.float32) for axis in (across, down))
    crop = crop.astype(np.float32)
    return np.asarray(cv2.remap(crop, across, down, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))


def material(skin: float, others: list[Floats]) -> Floats:
    """Plain, blotched, striped or checked cloth, fingers, or a piece of a real picture."""
    level = skin * rng.uniform(0.75, 1.2) if rng.random() < 0.5 else rng.uniform(0, 255)
    angle = rng.normal(0, 0.3) if rng.random() < 0.5 else rng.uniform(0, np.pi)
    along, across = X * np.cos(angle) + Y * np.sin(angle), Y * np.cos(angle) - X * np.sin(angle)
    phase = rng.uniform(0, np.pi)
    match rng.integers(6):
        case 0:
            return level + rng.choice([0, 5]) * blotches(3)
        case 1:
            return level + rng.uniform(3, 60) * blotches(int(rng.integers(3, 33)))
        case 2:
            pitch = rng.uniform(12, 70)
            weave = np.sin(pitch * across + phase) * (np.sin(pitch * along) if rng.random() < 0.4 else 1)
            return level + rng.uniform(4, 80) * np.tanh(3 * weave)
        case 3:
            bent = across + rng.normal(0, 0.15) * along**2
            fingers = np.abs(np.sin(np.pi * bent / rng.uniform(0.17, 0.3) + phase)) ** rng.uniform(0.2, 0.8)
            return level * (1 - rng.uniform(0.2, 0.7) * (1 - fingers)) + 4 * blotches(6)
        case _:
            return jitter(others[rng.integers(len(others))])


def shape(covering: bool) -> Floats:
    """A box or an oval over most of the lips, or one that leaves them clear."""
    lips = (abs(X) < 0.27) & (abs(Y) < 0.11)
    while True:
        x, y = rng.normal(0, 0.15 if covering else 0.6, 2)
        width, height, power = rng.uniform(0.25, 0.9), rng.uniform(0.14, 0.7), rng.choice([2, 12])
        mask = abs((X - x) / width) ** power + abs((Y - y) / height) ** power < 1
        if mask[lips].mean() > 0.8 if covering else not mask[(abs(X) < 0.36) & (abs(Y) < 0.22)].any():
            return soft(mask, rng.uniform(0.3, 0.9))


def example(mouths: list[Floats], others: list[Floats], visible: bool) -> Floats:
    crop = vary(jitter(mouths[rng.integers(len(mouths))]))
    if not visible or rng.random() < 0.15:
        crop = crop + shape(not visible) * (material(float(crop.mean()), others) - crop)
    crop = crop * np.exp(rng.normal(0, 0.3) * X + rng.normal(0, 0.2) * Y + rng.uniform(-0.7, 0.15))
    crop = 255 * (np.maximum(crop, 0) / 255) ** np.exp(rng.normal(0, 0.25))
    crop = crop + rng.uniform(0, 2) * rng.standard_normal(crop.shape)
    return thumbnail(normalise(np.clip(crop, 0, 255).astype(np.float32)))


def fit(inputs: Floats, labels: Floats) -> dict[str, Floats]:
    torch.manual_seed(0)
    layers = [torch.nn.Linear(*size) for size in ((inputs.shape[1], HIDDEN), (HIDDEN, 32), (32, 1))]
    network = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    batches = len(inputs) // 256
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=EPOCHS * batches)
    x, y = torch.from_numpy(inputs), torch.from_numpy(labels)
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(x)).tensor_split(batches):
            optimiser.zero_grad()
            torch.nn.functional.binary_cross_entropy_with_logits(network(x[batch])[:, 0], y[batch]).backward()
            optimiser.step()
            schedule.step()
    return {
        f"{name}{index}": values.detach().numpy().astype(np.float16)
        for index, layer in enumerate(layers)
        for name, values in layer.named_parameters()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifests", nargs="+", type=Path)
    parser.add_argument("--out", required=True, type=Path)
    arguments = parser.parse_args()
    clips = defaultdict(list)
    for manifest in arguments.manifests:
        for entry in map(json.loads, manifest.read_text(encoding="utf-8").splitlines()):
            clips[entry["talker"]].append(manifest.parent / entry["media"])
    crops = [collect(clip) for paths in clips.values() for clip in paths[:CLIPS_A_TALKER]]
    others = [crop for _, some in crops for crop in some]
    labels = np.arange(EXAMPLES, dtype=np.float32) % 2
    inputs = np.stack([example(crops[rng.integers(len(crops))][0], others, bool(label)) for label in labels])
    np.savez(arguments.out, allow_pickle=False, **fit(inputs, labels))


if __name__ == "__main__":
    main()
