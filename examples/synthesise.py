"""Makes the synthetic recordings in this folder, and the page's second voice. It needs espeak-ng.

python examples/synthesise.py
"""

import subprocess
import tempfile
import wave
from pathlib import Path

import av
import numpy as np

import lipwise_client
from lipwise.media.recording import read_audio
from lipwise.units import SAMPLE_RATE

SENTENCES = {
    "synthetic.wav": "place green by s four soon",
    "synthetic-order.wav": "two tickets to london please",
    "synthetic-cafe.wav": "two large mochas and a cheese sandwich please",
    "synthetic-yes.wav": "yes please",
}
BYSTANDER = (
    "so I told her that we would be home by seven but then the meeting ran late and nobody had "
    "thought to book a table which is why we ended up eating sandwiches on the platform again"
)
VOICE = ("-v", "en-us+f3", "-s", "150")
MARGIN = np.zeros(SAMPLE_RATE * 3 // 10, np.float32)
ROOM_NOISE = 3e-4  # no microphone gives digital silence


def synthesise(text: str, target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spoken = Path(folder) / "spoken.wav"
        subprocess.run(["espeak-ng", *VOICE, "-w", spoken, text], check=True)
        samples = np.concatenate([MARGIN, 0.7 * read_audio(spoken), MARGIN])
    samples += ROOM_NOISE * np.random.default_rng(0).standard_normal(len(samples))
    with wave.open(str(target), "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        file.writeframes(np.round(samples * 32767).astype("<i2").tobytes())


def synthesise_bystander(target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spoken = Path(folder) / "spoken.wav"
        subprocess.run(["espeak-ng", "-v", "en-gb", "-s", "165", "-w", spoken, BYSTANDER], check=True)
        frame = av.AudioFrame.from_ndarray(read_audio(spoken)[None], "fltp", "mono")
    frame.sample_rate = SAMPLE_RATE
    with av.open(target, "w") as file:
        stream = file.add_stream("mp3", SAMPLE_RATE, layout="mono", bit_rate=24_000)
        file.mux([*stream.encode(frame), *stream.encode(None)])


if __name__ == "__main__":
    synthesise_bystander(Path(lipwise_client.__file__).parent / "web" / "bystander.mp3")
    for name, text in SENTENCES.items():
        synthesise(text, Path(__file__).parent / name)
