"""Asking the speech model for what follows the settled words, and again for speech that it skipped."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import accumulate

from lipwise.language.display import spoken_forms
from lipwise.pretrained.model import SpeechModel, Token, Transcription, Waveform
from lipwise.search.edits import edits_between
from lipwise.search.hypothesis import Span
from lipwise.units import HOP, Samples

# Set by hand:
_SKIPPED_WORDS, _SKIPPED_FRAMES = 4, 80
_LETTER = 7  # frames that one takes in ordinary speech
_LIKELY = -0.7  # the mean log probability of a word
_ALIKE = 0.45  # the share of letters in common with our own words. Two unrelated sentences have about 0.3
_MARGIN = 15  # frames on either side of a skip
_NEARLY_ALL = 0.7  # of the speech. The model would skip that again, so it gets it in halves


def said(tokens: Sequence[Token]) -> list[list[str]]:
    """The words of each token, as it is most likely said."""
    return [[word for form in spoken_forms(token.text)[:1] for word in form] for token in tokens]


def after(spans: Sequence[Span], frame: int) -> list[Span]:
    return [span for span in spans if span.start + span.end > 2 * frame]


def transcriptions(
    model: SpeechModel, waveform: Waveform, prefix: Sequence[Token], heard: Sequence[Span]
) -> list[Transcription]:
    """Best first, and without the `prefix`. `heard` is what our own search found after that."""
    found = model.decode(waveform.encoded_by(model), prefix=" ".join(token.text for token in prefix))
    # One that makes the prefix's last word longer has not kept to it.
    kept = [other for other in found if said(other.tokens[: len(prefix)]) == said(prefix)] or found[:1]
    best, *others = (other._replace(tokens=other.tokens[len(prefix) :]) for other in kept)
    mended = _with_skipped(model, waveform.samples, best.tokens, heard)
    return [best, *others] if mended == best.tokens else [best._replace(tokens=mended), best, *others]


def _with_skipped(
    model: SpeechModel, samples: Samples, tokens: tuple[Token, ...], heard: Sequence[Span]
) -> tuple[Token, ...]:
    groups = said(tokens)
    starts = list(accumulate(map(len, groups), initial=0))
    words = [word for group in groups for word in group]
    edits = edits_between(words, [span.word.lower() for span in heard])
    shifts = list(accumulate((len(edit.words) - (edit.end - edit.start) for edit in edits), initial=0))
    for edit, shift in reversed(list(zip(edits, shifts, strict=False))):
        size = edit.end - edit.start
        skipped = heard[edit.start + shift :][: len(edit.words)]
        if not _is_skip(words[edit.start : edit.end], skipped) or not {edit.start, edit.end} <= set(starts):
            continue
        parts = _halves(skipped) if len(skipped) > _NEARLY_ALL * len(heard) else [skipped]
        clips = [
            samples[max(part[0].start - _MARGIN, 0) * HOP : (part[-1].end + _MARGIN) * HOP] for part in parts
        ]
        texts = (model.decode(encoding)[0].tokens for encoding in model.encode(clips))
        again = [t for text, part in zip(texts, parts, strict=True) if _is_likely(text, part) for t in text]
        if sum(map(len, said(again))) > size:
            tokens = (*tokens[: starts.index(edit.start)], *again, *tokens[starts.index(edit.end) :])
    return tokens


def _is_likely(tokens: Sequence[Token], heard: Sequence[Span]) -> bool:
    """What the model could not make out the first time, it may invent the second, and be sure of it."""
    letters = "".join(word for group in said(tokens) for word in group)
    likeness = SequenceMatcher(None, letters, _letters(heard), autojunk=False).ratio()
    return likeness >= _ALIKE and sum(token.log_probability for token in tokens) >= _LIKELY * len(tokens)


def _is_skip(words: Sequence[str], heard: Sequence[Span]) -> bool:
    """Whether the model's `words` are far too short for what our own search heard.

    Their number says little, since that search hears a rare word as several common ones.
    """
    frames, letters = sum(span.end - span.start for span in heard), sum(map(len, words))
    is_longer = frames >= _LETTER * letters + max(_SKIPPED_FRAMES, _LETTER * letters)
    is_more = len(heard) >= len(words) + _SKIPPED_WORDS
    return len(heard) > 2 and len(_letters(heard)) >= 2 * letters and (is_longer or is_more)


def _letters(spans: Sequence[Span]) -> str:
    return "".join(span.word.lower() for span in spans)


def _halves(spans: Sequence[Span]) -> list[Sequence[Span]]:
    """Parted at the longest pause, or else in the middle."""
    at = max(
        range(1, len(spans)), key=lambda n: (spans[n].start - spans[n - 1].end, -abs(2 * n - len(spans)))
    )
    return [spans[:at], spans[at:]]
