"""What reading few frames in a quiet room saves, and whether the talker who then speaks loses by it.

python -m benchmarks.quiet DATA WORK [--only NAME...]

The recogniser reads every frame that it is given as pixels, which is what skipping is compared with.
The quiet is synthetic hiss, and the waiting face is a clip's frames forwards and backwards.
"""

import time
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from benchmarks.callers import Clip
from benchmarks.sealing import report_clips
from benchmarks.tables import Table, run
from benchmarks.word_errors import word_errors

from lipwise import Recognizer, Result
from lipwise.media.images import EncodedImage, encode_jpeg
from lipwise.streaming.listener import online_of
from lipwise.streaming.steps import results_of
from lipwise.units import SAMPLE_RATE, Samples, Seconds

_RATE = 25
_HISS = 10 ** (-65 / 20)
_WAIT: Seconds = 5.0

Frames = list[tuple[Seconds, bytes]]


def _waiting(jpegs: Sequence[bytes], seconds: Seconds) -> tuple[Samples, Frames]:
    """It ends just before the first of the `jpegs`."""
    backwards = list(islice(cycle([*jpegs[1:], *jpegs[-2::-1]]), round(seconds * _RATE)))
    hiss = np.random.default_rng(0).normal(0, _HISS, round(seconds * SAMPLE_RATE)).astype(np.float32)
    return hiss, [(number / _RATE, jpeg) for number, jpeg in enumerate(reversed(backwards))]


def _finals(recognizer: Recognizer, samples: Samples, frames: Frames, *, skipping: bool) -> list[Result]:
    online, results, frames = online_of(recognizer.listen()), [], frames[::-1]
    for end in range(chunk := SAMPLE_RATE // 10, len(samples) + chunk, chunk):
        while frames and frames[-1][0] < end / SAMPLE_RATE:
            at, jpeg = frames.pop()
            image = EncodedImage.of(jpeg)
            results += results_of(online.accept_image(image if skipping else image(), at))
        results += results_of(online.accept_waveform(samples[end - chunk : end]))
    return [result for result in results + results_of(online.flush()) if result.is_final and result.text]


def cost(data: Path) -> Table:
    table = Table(
        "Percent of a core in a quiet room, decoding included", ("In view", "Every frame", "Skipping")
    )
    recognizer = Recognizer(grammar="grid")
    recognizer.warm_up()
    faces = [Clip.read(clip.media).frames for clip in report_clips(data, "faces/silent-dev")[:8]]
    wall = np.random.default_rng(0).integers(96, 108, (4, 480, 640, 3), np.uint8)
    scenes = {
        "A silent face": [[jpeg for _, jpeg in frames] for frames in faces],
        "A synthetic wall, 640x480": [[encode_jpeg(image) for image in wall]],
    }
    for label, videos in scenes.items():
        spent = np.zeros(2)
        for samples, frames in (_waiting(jpegs, 60) for jpegs in videos):
            for skipping in False, True:
                began = time.process_time()
                _finals(recognizer, samples, frames, skipping=skipping)
                spent[int(skipping)] += (time.process_time() - began) / 60 / len(videos)
        table.rows.append((label, *(f"{100 * share:.1f}" for share in spent)))
        table.expect(spent[1] <= spent[0] / 2, f"half the cost: {label}")
    return table


def words(data: Path) -> Table:
    header = "Set", "Clips", "Word errors: every frame; skipping", "Faces matched: every frame; skipping"
    table = Table(f"Speech after {_WAIT:g} s of quiet", header)
    for name, grammar in ("faces/dev", "dictation"), ("grid/s4-dev", "grid"):
        recognizer, clips = Recognizer(grammar=grammar), report_clips(data, name)
        errors, matched = [0, 0], [0, 0]
        for clip in clips:
            filmed = Clip.read(clip.media)
            hiss, before = _waiting([jpeg for _, jpeg in filmed.frames[:6]], _WAIT)
            samples = np.concatenate([hiss, np.frombuffer(filmed.pcm, "<i2") / np.float32(32768)])
            frames = before + [(_WAIT + at, jpeg) for at, jpeg in filmed.frames]
            for skipping in False, True:
                finals = _finals(recognizer, samples, frames, skipping=skipping)
                errors[skipping] += word_errors([(" ".join(clip.words), " ".join(f.text for f in finals))])[0]
                matched[skipping] += any((final.face_match or 0) >= 0.5 for final in finals)
        table.rows.append((name, len(clips), *("{}; {}".format(*pair) for pair in (errors, matched))))
        table.expect(matched[1] >= matched[0] - 1 and errors[1] <= errors[0] + 3, f"no loss: {name}")
    return table


if __name__ == "__main__":
    run(__doc__, lambda data, _: data, cost, words)
