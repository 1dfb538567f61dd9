"""A transcript as SubRip or WebVTT captions that can be read at a glance."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from lipwise.results import Transcript, Word
from lipwise.units import Seconds

LINE = 42  # characters; a cue has one line or two
LONGEST: Seconds = 7.0

_SHORTEST: Seconds = 1.0
_READING_SPEED = 17  # characters a second
_LONG_PAUSE: Seconds = 1.5  # no cue spans one
_LEAD_ON = frozenset({"a", "an", "the", "of", "to", "in", "my", "your", "his", "our", "their", "and", "i"})
_OPENERS = frozenset({"and", "but", "or", "because", "that", "which", "who", "when", "if", "so", "with"})


class Cue(NamedTuple):
    start: Seconds
    end: Seconds
    lines: tuple[str, ...]


def as_srt(transcript: Transcript, speakers: bool = False) -> str:
    """SubRip has no escapes, and players obey its tags, so their brackets become look-alikes."""
    harmless = str.maketrans("<>{}", "\u2039\u203a\u2774\u2775")
    return "".join(
        f"{number}\n{_span(cue, ',')}\n{_body(cue).translate(harmless)}\n\n"
        for number, cue in enumerate(cues(transcript, speakers), 1)
    )


def as_vtt(transcript: Transcript, speakers: bool = False) -> str:
    blocks = (
        f"{_span(cue, '.')}\n{html.escape(_body(cue), quote=False)}\n\n" for cue in cues(transcript, speakers)
    )
    return "WEBVTT\n\n" + "".join(blocks)


def labelled_lines(transcript: Transcript, *, display: bool) -> list[str]:
    """The text as one line or, if it was recognised by channel, as a labelled line for each utterance."""
    spoken = [final for final in transcript.utterances if final.text and final.channel is not None]
    lines = [f"{_label(final.channel)} {final.display if display else final.text}" for final in spoken]
    return lines or [transcript.display if display else transcript.text]


def cues(transcript: Transcript, speakers: bool = False) -> list[Cue]:
    """Those of different channels may overlap. With `speakers`, each is one face's, and says whose."""
    channels = dict.fromkeys(utterance.channel for utterance in transcript.utterances)
    return sorted(cue for channel in channels for cue in _cues_of(transcript, channel, speakers))


def _cues_of(transcript: Transcript, channel: int | None, speakers: bool) -> Iterator[Cue]:
    """A cue stays up long enough to be read, unless the next one or the recording's end comes first."""
    spoken = [
        final.display_words or final.words
        for final in transcript.utterances
        if final.words and final.channel == channel
    ]
    turns = _turns(spoken) if speakers and channel is None else ((_label(channel), words) for words in spoken)
    runs = [(label, run) for label, words in turns for run in _runs(words, label)]
    limits = [*(run[0].start for _, run in runs[1:]), transcript.duration]
    for (label, run), limit in zip(runs, limits, strict=False):
        read = run[0].start + max(_SHORTEST, len(_text(run)) / _READING_SPEED)
        yield Cue(run[0].start, max(run[-1].end, min(read, limit)), _lines(run, label))


def _turns(utterances: Sequence[Sequence[Word]]) -> Iterator[tuple[str, Sequence[Word]]]:
    """Faces are numbered from 1 as they first speak. A voice without a face gets no label."""
    numbers: dict[int, int] = {}
    for words in utterances:
        for face, run in groupby(_bridged(words), key=lambda word: word.face):
            yield "" if face is None else f"Speaker {numbers.setdefault(face, len(numbers) + 1)}:", list(run)


def _bridged(words: Sequence[Word]) -> Iterator[Word]:
    """A few words of no known face go with the nearest one that has a face."""
    known = [word for word in words if word.face is not None]
    for face, group in groupby(words, key=lambda word: word.face):
        run = list(group)
        if face is None and known and run[-1].end - run[0].start < _SHORTEST:
            run = [
                replace(w, face=min(known, key=lambda k: max(k.start - w.end, w.start - k.end)).face)
                for w in run
            ]
        yield from run


def _label(channel: int | None) -> str:
    return "" if channel is None else f"Channel {channel}:"


def _runs(words: Sequence[Word], label: str) -> Iterator[Sequence[Word]]:
    """Splits where the pause is longest, the halves are even and no phrase is torn, until each part fits."""
    pauses = [following.start - word.end for word, following in pairwise(words)]
    brief = words[-1].end - words[0].start <= LONGEST and max(pauses, default=0) < _LONG_PAUSE
    if not pauses or (brief and max(map(len, _lines(words, label))) <= LINE):
        yield words
        return

    def merit(at: int) -> float:
        return 2 * pauses[at - 1] + _phrasing(words, at) / 4 - (2 * at / len(words) - 1) ** 2

    at = max(range(1, len(words)), key=merit)
    yield from _runs(words[:at], label)
    yield from _runs(words[at:], label)


def _lines(words: Sequence[Word], label: str) -> tuple[str, ...]:
    words = [replace(words[0], word=f"{label} {words[0].word}"), *words[1:]]
    if len(words) == 1 or len(_text(words)) <= LINE:
        return (_text(words),)

    def fault(at: int) -> tuple[bool, int]:
        longer = max(len(_text(words[:at])), len(_text(words[at:])))
        return longer > LINE, longer - 5 * _phrasing(words, at)

    at = min(range(1, len(words)), key=fault)
    return _text(words[:at]), _text(words[at:])


def _phrasing(words: Sequence[Word], at: int) -> int:
    """How well English breaks before word `at`, from -1 to 2."""
    if words[at - 1].word.endswith(tuple(".,;:?!")):
        return 2
    return (words[at].word.lower() in _OPENERS) - (words[at - 1].word.lower() in _LEAD_ON)


def _text(words: Sequence[Word]) -> str:
    return " ".join(" ".join(word.word for word in words).split())


def _body(cue: Cue) -> str:
    return "\n".join(cue.lines)


def _span(cue: Cue, decimal: str) -> str:
    return f"{_clock(cue.start, decimal)} --> {_clock(cue.end, decimal)}"


def _clock(time: Seconds, decimal: str) -> str:
    seconds, milliseconds = divmod(round(time * 1000), 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimal}{milliseconds:03}"
