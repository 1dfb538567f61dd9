"""Whisper as a `SpeechModel`.

It was trained on windows of 30 s, but its encoder takes less, and on a CPU the cost goes by that length. A
short window now and then makes it repeat itself. Then the whole window is encoded after all.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import log_softmax

from lipwise.cpu_time import delegated
from lipwise.errors import ModelError
from lipwise.pretrained.batching import Batcher
from lipwise.pretrained.model import Description, Encoding, SpeechModel, Token, Transcription, conditioned
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.pretrained.runtime import disable_telemetry
from lipwise.pretrained.whisper.confidence import ALONE, COMBINED
from lipwise.pretrained.whisper.text import Tokenizer
from lipwise.units import HOP, SAMPLE_RATE, Device, Floats, Samples, Seconds

_WINDOW: Seconds = 30.0
_FRAME: Seconds = 0.02  # of the encoding
_POSITIONS = 448  # of the decoder
# Chosen on the tuning halves of faces and languages. 6 s and 2 s halved the encoding, and lost English words.
_LEAST_WINDOW, _LEAST_PADDING = 10.0, 3.0  # seconds
_WIDTH = 3  # of the beam; on a CPU it costs little more than 1
# Set by hand:
_TOKENS_A_SECOND = {True: 8, False: 24}  # the most, by whether it is English
_FAST = 512  # dimensions: up to base, a draft takes a CPU less time than it covers
_TRUST = 2.0  # a user who brings a model expects more of it than of our own search
_WORKERS, _LARGEST_BATCH = 4, 16


@dataclass(frozen=True)
class _States:
    samples: Samples
    encoded: Floats  # frames x dimensions


class Whisper(SpeechModel):
    def __init__(self, folder: Path, device: Device, name: str) -> None:
        """The folder is in CTranslate2's format."""
        disable_telemetry()  # faster-whisper may import onnxruntime
        import ctranslate2
        from faster_whisper.feature_extractor import FeatureExtractor

        self._view = ctranslate2.StorageView.from_array
        try:
            self._tokenizer = Tokenizer(folder / "tokenizer.json")
            self._model = ctranslate2.models.Whisper(
                str(folder), device, compute_type="auto", inter_threads=_WORKERS, intra_threads=1
            )
            self._on_cpu, self._log_mel = self._model.device == "cpu", FeatureExtractor(self._model.n_mels)
            is_fast = self._encoded([np.zeros(SAMPLE_RATE, np.float32)], 1.0)[0].shape[1] <= _FAST
        except Exception as error:  # CTranslate2 and the tokenizer raise errors of no common kind
            cause = error if (folder / "tokenizer.json").is_file() else "it has no tokenizer.json"
            raise ModelError(
                f"{folder}: the dictation model cannot be loaded: {cause}. Delete it, and fetch it again."
            ) from error
        self._is_fast = is_fast or not self._on_cpu
        self._batched = Batcher[Samples, Floats](lambda batch: self._encoded(batch, _WINDOW), _LARGEST_BATCH)
        languages = self._tokenizer.languages if self._model.is_multilingual else frozenset(["en"])
        self.description = Description(
            name,
            _WINDOW,
            _TRUST,
            languages=languages,
            draft_period=2.0 if self._is_fast else 4.0,
            correctness=COMBINED,
            own_correctness=ALONE,
        )

    @property
    def for_partials(self) -> SpeechModel:
        return self if self._is_fast else Moonshine()

    def encode(self, batch: Sequence[Samples]) -> list[Encoding]:
        """A GPU gets whole windows, so that any connections' audio can share a batch."""
        clips = [conditioned(samples, 4 * HOP)[: round(_WINDOW * SAMPLE_RATE)] for samples in batch]
        if self._on_cpu:
            encoded = [self._encoded([clip], _window_for(len(clip) / SAMPLE_RATE))[0] for clip in clips]
        else:
            encoded = self._batched(clips)
        return [
            Encoding(_States(clip, states), len(clip) / SAMPLE_RATE)
            for clip, states in zip(clips, encoded, strict=True)
        ]

    def identify(self, encoding: Encoding) -> Mapping[str, float]:
        if not self._model.is_multilingual:
            return super().identify(encoding)
        (found,) = self._run(self._model.detect_language, encoding.states.encoded[None])
        return {token.strip("<|>"): probability for token, probability in found}

    def decode(
        self, encoding: Encoding, *, prefix: str = "", bias: Sequence[str] = ()
    ) -> list[Transcription]:
        """The favoured phrases go into its prompt. Only the best text has times, and words' probabilities."""
        tokenizer, states, language = self._tokenizer, encoding.states.encoded, self._language(encoding)
        prompt, forced = tokenizer.prompt(language, bias), tokenizer.ids(prefix)
        most = len(forced) + 8 + round(_TOKENS_A_SECOND[encoding.language == "en"] * encoding.duration)
        most = min(most, _POSITIONS // 2, _POSITIONS - len(prompt))

        def search(states: Floats) -> Any:
            return self._run(
                self._model.generate,
                states[None],
                [prompt + forced[: most - 1]],
                beam_size=_WIDTH,
                num_hypotheses=_WIDTH,
                max_length=max(2 * most, len(prompt) + most),  # it takes half, and counts the prompt
                suppress_tokens=[-1, *(() if encoding.numerals else tokenizer.numerals)],
                return_scores=True,
                return_no_speech_prob=True,
            )[0]

        def texts(ids: Sequence[int]) -> list[str]:
            return [text for text, _ in tokenizer.words(ids)]

        found = search(states)
        best = found.sequences_ids[0]
        if len(states) * _FRAME < _WINDOW and (
            len(best) >= most or _adds_a_repeat(texts(best), len(prefix.split()))
        ):
            best = (found := search(states := self._batched([encoding.states.samples])[0])).sequences_ids[0]
        totals = [
            score * max(len(ids), 1) for ids, score in zip(found.sequences_ids, found.scores, strict=True)
        ]
        first = self._aligned(states, encoding, best)._replace(
            log_probability=totals[0], no_speech=found.no_speech_prob
        )
        others = (
            Transcription(tuple(Token(text, total / len(ids)) for text in texts(ids)), min(total, totals[0]))
            for ids, total in zip(found.sequences_ids[1:], totals[1:], strict=True)
        )
        return [first, *sorted(others, key=lambda other: -other.log_probability)]

    def score(self, encoding: Encoding, texts: Sequence[str]) -> list[Transcription]:
        """Each is forced as a prefix, since only decoding gives the probability of ending there."""
        return [self._scored(encoding, self._tokenizer.ids(text)[: _POSITIONS // 2 - 1]) for text in texts]

    def _scored(self, encoding: Encoding, ids: list[int]) -> Transcription:
        prompt, count = self._tokenizer.prompt(self._language(encoding)), len(ids) + 1
        (found,) = self._run(
            self._model.generate,
            encoding.states.encoded[None],
            [prompt + ids],
            beam_size=1,
            max_length=max(2 * count, len(prompt) + count),
            suppress_blank=False,
            suppress_tokens=[],
            return_logits_vocab=True,
        )
        steps = (_as_array(logits).ravel() for logits in found.logits[0])
        logs = [log_softmax(row)[n] for row, n in zip(steps, [*ids, self._tokenizer.end], strict=False)]
        return Transcription(self._tokens(ids, logs), float(sum(logs)))

    def _aligned(self, states: Floats, encoding: Encoding, ids: list[int]) -> Transcription:
        """The times come from the decoder's attention, by dynamic time warping."""
        if not (words := self._tokenizer.words(ids)):
            return Transcription(())
        task, frames = self._tokenizer.task(self._language(encoding)), len(encoding.states.samples) // HOP
        (found,) = self._run(self._model.align, states[None], task, [ids], max(frames, 16))
        places, times = np.array(found.alignments).T
        starts = np.minimum(
            times[np.searchsorted(places, range(len(ids) + 1)).clip(0, len(times) - 1)] * _FRAME,
            encoding.duration,
        )
        return Transcription(
            self._tokens(ids, np.log(np.maximum(found.text_token_probs, 1e-12)).tolist()),
            times=tuple((float(starts[run.start]), float(starts[run.stop])) for _, run in words),
        )

    def _tokens(self, ids: Sequence[int], logs: Sequence[float]) -> tuple[Token, ...]:
        return tuple(
            Token(text, float(sum(logs[at] for at in run if self._tokenizer.is_spoken(ids[at]))))
            for text, run in self._tokenizer.words(ids)
        )

    def _language(self, encoding: Encoding) -> str | None:
        return encoding.language if self._model.is_multilingual else None

    def _encoded(self, clips: Sequence[Samples], window: Seconds) -> list[Floats]:
        frames = 2 * round(window / _FRAME)
        padded = (np.pad(clip, (0, frames * HOP - len(clip))) for clip in clips)
        mels = np.stack([self._log_mel(clip)[:, :frames] for clip in padded])
        return list(_as_array(self._run(self._model.encode, mels, to_cpu=True)))

    def _run(self, method: Callable[..., Any], batch: Floats, *arguments: Any, **options: Any) -> Any:
        with delegated() if self._on_cpu else nullcontext():
            return method(self._view(np.ascontiguousarray(batch)), *arguments, **options)


def _window_for(duration: Seconds) -> Seconds:
    return min(max(duration + _LEAST_PADDING, _LEAST_WINDOW), _WINDOW)


def _adds_a_repeat(words: Sequence[str], forced: int) -> bool:
    """A repeat may begin among the `forced` words, but one that lies wholly there was said."""
    return _repeats(words[forced:]) or (_repeats(words) and not _repeats(words[:forced]))


def _repeats(words: Sequence[str]) -> bool:
    """Whether some words come three times running, or a phrase or the whole text twice."""
    text = " ".join(re.findall(r"\w+", " ".join(words).lower())) + " "
    return bool(re.search(r"\b((\w+ ){1,2})\1\1|\b((\w+ ){3,12})\3|^(.+ )\5$", text))


def _as_array(view: Any) -> Floats:
    from ctranslate2 import DataType, Device

    on_cpu = view if view.device == "cpu" else view.to_device(Device.cpu)
    return np.array(on_cpu.to(DataType.float32))
