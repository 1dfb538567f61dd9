"""A Whisper model from the user's disk, run by faster-whisper."""

from pathlib import Path

from lipwise.errors import ModelError
from lipwise.pretrained.encoder import conditioned
from lipwise.pretrained.runtime import disable_telemetry
from lipwise.pretrained.transcriber import Token, Transcription
from lipwise.units import Device, Samples

# Without its own tokenizer, faster-whisper would fetch one from the internet.
_FILES = ("model.bin", "config.json", "tokenizer.json")


class Whisper:
    trust = 2.0  # set by hand: a user who brings a model expects more of it than of our own search

    def __init__(self, folder: Path, device: Device) -> None:
        if lacking := [name for name in _FILES if not (folder / name).is_file()]:
            raise ModelError(
                f"{folder}: a dictation model is a folder with Whisper in CTranslate2's format, "
                f"and this has no {lacking[0]}. Nothing is downloaded: fetch or convert the model first."
            )
        disable_telemetry()  # faster-whisper may import onnxruntime
        try:
            from faster_whisper import WhisperModel
        except ImportError as error:
            raise ModelError(
                "A dictation model needs faster-whisper: pip install 'lipwise[whisper]'."
            ) from error
        try:
            self._model = WhisperModel(
                str(folder.absolute()),
                device,
                compute_type="auto",
                cpu_threads=1,
                num_workers=2,
                local_files_only=True,
            )
        except Exception as error:  # CTranslate2 and the tokenizer raise errors of no common kind
            raise ModelError(f"{folder}: the dictation model cannot be loaded: {error}") from error

    def load(self) -> None:
        """It has been."""

    def transcribe(self, samples: Samples) -> list[Transcription]:
        segments, _ = self._model.transcribe(
            conditioned(samples),
            language="en",
            temperature=0,
            without_timestamps=True,
            condition_on_previous_text=False,
            no_speech_threshold=None,
        )
        return [
            Transcription(
                tuple(Token(text, own.avg_logprob) for own in segments for text in own.text.split())
            )
        ]
