"""A Whisper model from the user's disk, run by faster-whisper."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lipwise.errors import ModelError
from lipwise.pretrained.model import Description, Encoding, SpeechModel, Token, Transcription, conditioned
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.pretrained.runtime import disable_telemetry
from lipwise.units import HOP, SAMPLE_RATE, Device, Samples

_FRAMES = 3000  # of 10 ms, in the window that it was trained on
# Without its own tokenizer, faster-whisper would fetch one from the internet.
_FILES = ("model.bin", "config.json", "tokenizer.json")


class Whisper(SpeechModel):
    def __init__(self, folder: Path, device: Device) -> None:
        if lacking := [name for name in _FILES if not (folder / name).is_file()]:
            raise ModelError(
                f"{folder}: a dictation model is a folder with Whisper in CTranslate2's format, "
                f"and this has no {lacking[0]}. Nothing is downloaded: fetch or convert the model first."
            )
        disable_telemetry()  # faster-whisper may import onnxruntime
        try:
            from faster_whisper import WhisperModel
            from faster_whisper.tokenizer import Tokenizer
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
        multilingual = self._model.model.is_multilingual
        self._tokenizer = Tokenizer(self._model.hf_tokenizer, multilingual, task="transcribe", language="en")
        # The trust is set by hand: a user who brings a model expects more of it than of our own search.
        self.description = Description(folder.name, longest=_FRAMES * HOP / SAMPLE_RATE, trust=2.0)

    @property
    def for_partials(self) -> SpeechModel:
        """It encodes 30 s however little there is."""
        return Moonshine()

    def encode(self, batch: Sequence[Samples]) -> list[Encoding]:
        encodings = []
        for samples in batch:
            mel = self._model.feature_extractor(conditioned(samples, 4 * HOP))[:, :-1][:, :_FRAMES]
            states = self._model.encode(np.pad(mel, ((0, 0), (0, _FRAMES - mel.shape[1]))))
            encodings.append(Encoding(states, mel.shape[1] * HOP / SAMPLE_RATE))
        return encodings

    def decode(
        self, encoding: Encoding, *, prefix: str = "", bias: Sequence[str] = ()
    ) -> list[Transcription]:
        """The favoured phrases go into its prompt. Every word gets the mean log probability of the tokens."""
        tokenizer = self._tokenizer
        earlier = tokenizer.encode(" " + ", ".join(bias)) if bias else []
        prompt = self._model.get_prompt(tokenizer, earlier, without_timestamps=True, prefix=prefix)
        (found,) = self._model.model.generate(encoding.states, [prompt], beam_size=5, return_scores=True)
        ids = found.sequences_ids[0]
        total = found.scores[0] * len(ids)
        tokens = (Token(word, total / (len(ids) + 1)) for word in tokenizer.decode(ids).split())
        return [Transcription(tuple(tokens), total)]

    def score(self, encoding: Encoding, texts: Sequence[str]) -> list[Transcription]:
        """CTranslate2 gives no probability for the end of a text, so only a full stop can stand for that."""
        return [self._scored(encoding, text.split()) for text in texts]

    def _scored(self, encoding: Encoding, words: Sequence[str]) -> Transcription:
        if not words:
            return Transcription(())
        tokenizer, frames = self._tokenizer, round(encoding.duration * SAMPLE_RATE / HOP)
        groups = [tokenizer.encode(f" {word}") for word in words]
        ids = [number for group in groups for number in group]
        (found,) = self._model.model.align(encoding.states, tokenizer.sot_sequence, [ids], frames)
        logs = np.log(np.maximum(found.text_token_probs, 1e-12))
        spoken = [any(map(str.isalnum, tokenizer.decode([number]))) for number in ids]
        sums = np.add.reduceat(logs * spoken, np.cumsum([0, *map(len, groups[:-1])]))
        return Transcription(tuple(map(Token, words, sums.tolist())), float(logs.sum()))
