"""Text in synthetic voices: Piper's, which need piper-tts and huggingface-hub."""

import wave
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lipwise.media.recording import read_audio
from lipwise.pretrained.runtime import disable_telemetry
from lipwise.units import SAMPLE_RATE, Samples

VOICES = "en_US/ljspeech/medium/en_US-ljspeech-medium", "en_US/john/medium/en_US-john-medium"


@cache
def _voice(name: str) -> Any:
    disable_telemetry()
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice

    model, settings = (
        hf_hub_download("rhasspy/piper-voices", f"en/{name}.onnx{end}") for end in ("", ".json")
    )
    return PiperVoice.load(model, settings)


def spoken(text: str, folder: Path, voice: str | None = None) -> Samples:
    """Kept in `folder`, since a voice never says a text the same way twice. By default the text picks one."""
    number = zlib.crc32(text.encode())
    if not (path := folder / f"{number}.wav").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with wave.open(str(path.with_suffix(".part")), "wb") as file:
            _voice(voice or VOICES[number % len(VOICES)]).synthesize_wav(text, file)
        path.with_suffix(".part").rename(path)
    return read_audio(path)


def in_a_quiet_room(samples: Samples, seed: int) -> Samples:
    """With half a second before and after, and a microphone's faint noise."""
    padded = np.pad(0.5 * samples, SAMPLE_RATE // 2)
    return (padded + 3e-4 * np.random.default_rng(seed).standard_normal(len(padded))).astype(np.float32)
