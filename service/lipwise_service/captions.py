"""A transcript as SubRip or WebVTT captions that can be read at a glance."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

from lipwise.language.display import ends_sentence
from lipwise.results import Result, Transcript, Word
from lipwise.units import Seconds

if TYPE_CHECKING:  # with its websockets, it would be a tenth of what `transcribe` imports
    import lipwise_client

LINE = 42  # characters; a cue has one line or two
LONGEST: Seconds = 7.0

_SHORTEST: Seconds = 1.0
_READING_SPEED = 17  # characters a second
_LONG_PAUSE: Seconds = 1.5  # no cue spans one
_SCRAP = 14  # characters: too few for a cue, if they could stay with their sentence
_IN_A_NAME = -12  # as `_phrasing` counts: worse than any other fault
_TITLES = frozenset({"mr.", "mrs.", "ms.", "dr.", "st.", "mt.", "prof."})
_LEAD_ON = frozenset({"a", "an", "the", "of", "to", "in", "my", "your", "his", "our", "their", "and", "i"})
_OPENERS = frozenset({"and", "but", "or", "because", "that", "which", "who", "when", "if", "so", "with"})


class Cue(NamedTuple):
    start: Seconds
    end: Seconds
    lines: tuple[str, ...]
    speaker: str = ""  # as its first line names them


def as_srt(transcript: Transcript, speakers: bool = False) -> str:
    """SubRip has no escapes, and players obey its tags, so their brackets become look-alikes."""
    harmless = str.maketrans("<>{}", "\u2039\u203a\u2774\u2775")
    return "".join(
        f"{number}\n{_span(cue, ',')}\n{_body(cue).translate(harmless)}\n\n"
        for number, cue in enumerate(cues(transcript, speakers), 1)
    )


def as_vtt(transcript: Transcript, speakers: bool = False) -> str:
    """Players do not show a voice tag, so the label stays in the text too."""
    blocks = (
        f"{_span(cue, '.')}\n{f'<v {cue.speaker}>' * bool(cue.speaker)}{html.escape(_body(cue), False)}\n\n"
        for cue in cues(transcript, speakers)
    )
    return "WEBVTT\n\n" + "".join(blocks)


def labelled_lines(transcript: Transcript, *, display: bool) -> list[str]:
    """The text as one line or, if channels or speakers were told apart, as a labelled line for each turn."""
    lines = [
        f"{label} {_text(list(words))}"
        for final in transcript.utterances
        for speaker, words in groupby((display and final.display_words) or final.words, lambda w: w.speaker)
        if (label := _label(final.channel) or _speaker_label(speaker))
    ]
    return lines or [transcript.display if display else transcript.text]


def stable_display(result: "Result | lipwise_client.Result") -> str:
    """The beginning of its `display` that will never change, but for the last punctuation."""
    stable = result.words[: result.stable]
    pieces = result.display_words or result.words
    return " ".join(piece.word for piece in pieces if stable and piece.end <= stable[-1].end)


def cues(transcript: Transcript, speakers: bool = False) -> list[Cue]:
    """Each is one speaker's, and with `speakers` it says whose. Those of different speakers may overlap."""
    channels = dict.fromkeys(utterance.channel for utterance in transcript.utterances)
    return sorted(cue for channel in channels for cue in _cues_of(transcript, channel, speakers))


def _cues_of(transcript: Transcript, channel: int | None, speakers: bool) -> Iterator[Cue]:
    """A cue stays up long enough to be read, unless the next one or the recording's end comes first."""
    spoken = _passages([final for final in transcript.utterances if final.words and final.channel == channel])
    turns = [
        (_speaker_label(speaker) if speakers and channel is None else _label(channel), list(run))
        for words in spoken
        for speaker, run in groupby(words, key=lambda word: word.speaker)
    ]
    runs = [(label, run) for label, words in turns for run in _runs(words, label)]
    limits = [*(run[0].start for _, run in runs[1:]), transcript.duration]
    for (label, run), limit in zip(runs, limits, strict=False):
        read = run[0].start + max(_SHORTEST, len(_text(run)) / _READING_SPEED)
        name = label.removesuffix(":") if channel is None else ""
        yield Cue(run[0].start, max(run[-1].end, min(read, limit)), _lines(run, label), name)


def _passages(finals: Sequence[Result]) -> list[list[Word]]:
    """Each final's words. One that was cut in mid-sentence runs on into the next."""
    passages, runs_on = list[list[Word]](), False
    for final in finals:
        passages += [] if runs_on else [[]]
        passages[-1] += final.display_words or final.words
        runs_on = bool(final.display_words) and not final.display.endswith((".", "?", "!"))
    return passages


def _speaker_label(speaker: int | None) -> str:
    return "" if speaker is None else f"Speaker {speaker}:"


def _label(channel: int | None) -> str:
    return "" if channel is None else f"Channel {channel}:"


def _runs(words: Sequence[Word], label: str) -> Iterator[Sequence[Word]]:
    """Splits where the pause is longest, the halves are even and no phrase is torn, until each part fits."""
    pauses = [following.start - word.end for word, following in pairwise(words)]
    brief = words[-1].end - words[0].start <= LONGEST and max(pauses, default=0) < _LONG_PAUSE
    if not pauses or (brief and _fits(words, label)):
        yield words
        return

    def merit(at: int) -> float:
        if pauses[at - 1] >= _LONG_PAUSE:
            return math.inf
        is_scrap = min(len(_text(words[:at][-_SCRAP:])), len(_text(words[at:][:_SCRAP]))) < _SCRAP
        unevenness = (2 * at / len(words) - 1) ** 2
        return 2 * min(pauses[at - 1], 1) + _phrasing(words, at) / 4 - unevenness - 2 * is_scrap

    at = max(range(1, len(words)), key=merit)
    yield from _runs(words[:at], label)
    yield from _runs(words[at:], label)


def _fits(words: Sequence[Word], label: str) -> bool:
    return len(_text(words)) <= 2 * LINE + 1 and max(map(len, _lines(words, label))) <= LINE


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
    """How well English breaks before word `at`: from -1 to 2, outside a name."""
    last, following = words[at - 1].word, words[at].word
    if ends_sentence(last) or last.endswith(tuple(",;:")):
        return 2
    opens_sentence = at == 1 or ends_sentence(words[at - 2].word)
    is_name = (
        last[:1].isupper() and last != "I" and not (opens_sentence and last.lower() in _LEAD_ON | _OPENERS)
    )
    if following[:1].isupper() and (last.lower() in _TITLES or (is_name and following.split("'")[0] != "I")):
        return _IN_A_NAME
    return (following.lower() in _OPENERS) - (last.lower() in _LEAD_ON)


def _text(words: Sequence[Word]) -> str:
    return " ".join(" ".join(word.word for word in words).split())


def _body(cue: Cue) -> str:
    return "\n".join(cue.lines)


def _span(cue: Cue, decimal: str) -> str:
    return f"{_clock(cue.start, decimal)} --> {_clock(cue.end, decimal)}"


def _clock(time: Seconds, decimal: str) -> str:
    seconds, milliseconds = divmod(round(time * 1000), 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimal}{milliseconds:03}"
