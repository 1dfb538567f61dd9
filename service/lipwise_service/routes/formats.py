"""A transcript in OpenAI's JSON response formats."""

import math
import zlib
from collections.abc import Iterator, Sequence
from itertools import groupby
from string import ascii_uppercase
from typing import Any

from lipwise import Result, Transcript
from lipwise.units import FRAME_RATE

_LEAST_LOG = -0.99  # OpenAI's clients discard a segment under -1, and ours has passed its own rejection


def as_json(transcript: Transcript) -> dict[str, Any]:
    """OpenAI's `text`, which is the displayed form, with the fields of `lipwise transcribe --json`."""
    fields = transcript.to_dict()
    by_channel = any(utterance.channel is not None for utterance in transcript.utterances)
    names = "slots", "items", "question", "remarks", "words", "warnings", *["utterances"] * by_channel
    return {"text": transcript.display, **{name: fields[name] for name in names}}


def as_verbose_json(transcript: Transcript, language: str) -> dict[str, Any]:
    segments = [_segment(number, utterance) for number, utterance in enumerate(_spoken(transcript))]
    fields = transcript.to_dict() | {"text": transcript.display}
    return {"task": "transcribe", "language": language, "segments": segments, **fields}


def as_diarized_json(transcript: Transcript) -> dict[str, Any]:
    segments = speaker_segments(transcript.utterances)
    fields = {"duration": transcript.duration, "text": transcript.display, "warnings": transcript.warnings}
    return {"task": "transcribe", "segments": segments, **fields}


def speaker_segments(finals: Sequence[Result], first: int = 0) -> list[dict[str, Any]]:
    """One for each turn, numbered from `first`. Speakers, or else channels, are lettered from A."""
    turns = [
        (speaker - 1 if speaker else final.channel or 0, list(words))
        for final in finals
        for speaker, words in groupby(final.display_words or final.words, key=lambda word: word.speaker)
    ]
    return [
        {
            "type": "transcript.text.segment",
            "id": f"seg_{number}",
            "start": words[0].start,
            "end": words[-1].end,
            "text": " ".join(word.word for word in words),
            "speaker": ascii_uppercase[place % 26] * (1 + place // 26),
        }
        for number, (place, words) in enumerate(turns, first)
    ]


def _spoken(transcript: Transcript) -> Iterator[Result]:
    return (utterance for utterance in transcript.utterances if utterance.words)


def _segment(number: int, utterance: Result) -> dict[str, Any]:
    words, encoded = utterance.words, utterance.display.encode(errors="replace")
    logs = [math.log(max(word.confidence or 0.0, 1e-6)) for word in words]
    return {
        "id": number,
        "seek": round(utterance.start * FRAME_RATE),
        "start": words[0].start,
        "end": words[-1].end,
        "text": utterance.display,
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": round(max(sum(logs) / len(logs), _LEAST_LOG), 4),
        "compression_ratio": round(len(encoded) / len(zlib.compress(encoded)), 4),
        "no_speech_prob": round(1 - (utterance.confidence or 0.0), 4),
        **({} if utterance.channel is None else {"channel": utterance.channel}),
    }
