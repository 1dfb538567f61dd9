"""The bytes a second that the demo page sends, with recordings as Chromium's camera and microphone.

python -m benchmarks.page_bytes DATA WORK

With the variable PEER_PYTHON naming the Python of another installation, its page and server are measured too.
"""

import os
import shutil
import sys
import tempfile
import wave
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from benchmarks.callers import server
from benchmarks.sealing import report_clips, report_noise
from benchmarks.tables import Table, run
from benchmarks.word_errors import word_errors
from playwright.sync_api import sync_playwright

from lipwise.media.images import encode_jpeg
from lipwise.media.recording import AudioChunk, Recording
from lipwise.training.manifest import Clip
from lipwise.training.noise import add_noise
from lipwise.units import SAMPLE_RATE, Image, Samples

_BOUND = 0.35  # of the peer's bytes
_SENTENCES, _CLIP_SECONDS, _LEAD_SECONDS = 10, 3, 2
_SNR = 0.0  # decibels in babble, so that the lips count
_WIDTH, _HEIGHT, _CAMERA_RATE = 640, 480, 30  # Chromium plays Motion JPEG at this rate
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
]
# Runs before the page's own scripts. A binary message's first byte is 1 for audio.
_METER = """
window.meter = { began: null, audio: 0, video: 0, frames: 0, words: [] };
const send = WebSocket.prototype.send;
WebSocket.prototype.send = function (message) {
  if (typeof message !== "string") {
    meter.began ??= performance.now();
    meter[message[0] === 1 ? "audio" : "video"] += message.byteLength;
    meter.frames += message[0] !== 1;
  } else if (JSON.parse(message).video) {
    this.addEventListener("message", ({ data }) => {
      const { type, text } = JSON.parse(data);
      if (type === "final") meter.words.push(text);
    });
  }
  send.call(this, message);
};
"""


class Sent(NamedTuple):
    """The rates are a second."""

    audio_bytes: float
    video_bytes: float
    frames: float
    text: str


def _close(frame: Image) -> Image:
    """The recording fills the picture."""
    height = round(len(frame) * _WIDTH / frame.shape[1])
    top = (height - _HEIGHT) // 2
    return cv2.resize(frame, (_WIDTH, height), interpolation=cv2.INTER_CUBIC)[top : top + _HEIGHT]


def _further(frame: Image) -> Image:
    """The recording keeps its size, and its edges are drawn out. Those cost fewer bytes than a room would."""
    down, across = (_HEIGHT - len(frame)) // 2, (_WIDTH - frame.shape[1]) // 2
    return np.pad(frame, ((down, down), (across, across), (0, 0)), "edge")


def _devices(
    folder: Path, clips: Sequence[Clip], noise: Samples, framed: Callable[[Image], Image]
) -> list[str]:
    """Writes the files, and returns the flags that play them. The face is still before and after."""
    sounds, frames = [], []
    for clip in clips:
        with Recording(clip.media) as recording:
            pieces = list(recording)
        sound = np.concatenate([piece.samples for piece in pieces if isinstance(piece, AudioChunk)])
        sounds.append(np.resize(sound, _CLIP_SECONDS * SAMPLE_RATE))
        own = [encode_jpeg(framed(piece.image), 95) for piece in pieces if not isinstance(piece, AudioChunk)]
        count = _CLIP_SECONDS * _CAMERA_RATE
        frames += [own[number * len(own) // count] for number in range(count)]
    still = _LEAD_SECONDS * _CAMERA_RATE
    (camera := folder / "camera.mjpeg").write_bytes(
        b"".join(frames[:1] * still + frames + frames[-1:] * still)
    )
    noisy = add_noise(np.pad(np.concatenate(sounds), _LEAD_SECONDS * SAMPLE_RATE), noise, _SNR, 0)
    with wave.open(str(microphone := folder / "microphone.wav"), "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        file.writeframes((noisy / np.abs(noisy).max() * 30_000).astype("<i2").tobytes())
    return [f"--use-file-for-fake-video-capture={camera}", f"--use-file-for-fake-audio-capture={microphone}"]


def _sent_by_page(python: str, devices: list[str]) -> Sent:
    names = ("chromium", "chromium-browser", "google-chrome")
    if (chromium := next(filter(None, map(shutil.which, names)), None)) is None:
        raise SystemExit("Chromium is not installed.")
    with (
        server(["--workers", "1", "--max-load", "100", "--reject-below", "0"], python) as (url, _),
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=[*_FLAGS, *devices]) as browser,
    ):
        page = browser.new_page()
        page.add_init_script(_METER)
        page.goto(url)
        page.get_by_role("button", name="Start listening").click()
        page.wait_for_function("() => meter.began")
        page.wait_for_timeout(1000 * (_SENTENCES * _CLIP_SECONDS + 1.5 * _LEAD_SECONDS))
        meter = page.evaluate("() => ({ ...meter, seconds: (performance.now() - meter.began) / 1000 })")
        page.get_by_role("button", name="Stop").click()
        page.locator("#state", has_text="Stopped").wait_for()
        rates = (meter[name] / meter["seconds"] for name in ("audio", "video", "frames"))
        return Sent(*rates, " ".join(page.evaluate("() => meter.words")))


def with_a_camera(data: Path) -> Table:
    table = Table(
        f"What the page sends for {_SENTENCES} GRID sentences in babble at {_SNR:g} dB",
        ("Face", "Page", "Audio, kB/s", "Video, kB/s", "Frames a second", "Wrong words", "Ratio of bytes"),
    )
    clips, noise = report_clips(data, "grid/s1-dev")[:_SENTENCES], report_noise(data, "babble.flac")
    pythons = {"This one": sys.executable, "The peer": os.environ.get("PEER_PYTHON")}
    for face, framed in {"Close": _close, "Further off": _further}.items():
        with tempfile.TemporaryDirectory() as folder:
            devices = _devices(Path(folder), clips, noise, framed)
            found = [_sent_by_page(python, devices) for python in pythons.values() if python]
        totals = [sent.audio_bytes + sent.video_bytes for sent in found]
        errors = [word_errors([(" ".join(clip.text for clip in clips), sent.text)]) for sent in found]
        for page, sent, total, (wrong, words) in zip(pythons, found, totals, errors, strict=False):
            rates = (
                f"{rate:.0f}" for rate in (sent.audio_bytes / 1000, sent.video_bytes / 1000, sent.frames)
            )
            table.rows.append((face, page, *rates, f"{wrong} of {words}", f"{total / totals[-1]:.2f}"))
        if len(found) > 1:
            table.expect(totals[0] <= _BOUND * totals[1], f"{_BOUND} of the peer's bytes: {face}")
            (ours, _), (theirs, _) = errors
            within_chance = ours - theirs <= 2 * (ours + theirs) ** 0.5  # one page's runs differ by that much
            table.expect(within_chance, f"no more wrong words than the peer: {face}")
    return table


if __name__ == "__main__":
    run(__doc__, lambda data, _: data, with_a_camera)
