"""Asking the speech model for what follows the settled words, and again for speech that it skipped."""

from collections.abc import Sequence
from itertools import accumulate

from lipwise.language.display import spoken_forms
from lipwise.pretrained.model import SpeechModel, Token, Transcription, Waveform
from lipwise.search.edits import edits_between
from lipwise.search.hypothesis import Span
from lipwise.units import HOP, Samples

# Set by hand:
_SKIPPED_WORDS, _SKIPPED_FRAMES = 4, 80
_LETTER = 7  # frames that one takes in ordinary speech
_MARGIN = 15  # frames on either side of it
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
        again = [token for encoding in model.encode(clips) for token in model.decode(encoding)[0].tokens]
        if sum(map(len, said(again))) > size:
            tokens = (*tokens[: starts.index(edit.start)], *again, *tokens[starts.index(edit.end) :])
    return tokens


def _is_skip(words: Sequence[str], heard: Sequence[Span]) -> bool:
    """Whether the model's `words` are far too few, or far too short, for what our own search heard."""
    frames, needed = sum(span.end - span.start for span in heard), _LETTER * sum(map(len, words))
    is_longer = len(heard) > max(len(words), 2) and frames >= max(needed + _SKIPPED_FRAMES, 2 * needed)
    return is_longer or len(heard) >= max(len(words) + _SKIPPED_WORDS, 2 * len(words))


def _halves(spans: Sequence[Span]) -> list[Sequence[Span]]:
    """Parted at the longest pause, or else in the middle."""
    at = max(
        range(1, len(spans)), key=lambda n: (spans[n].start - spans[n - 1].end, -abs(2 * n - len(spans)))
    )
    return [spans[:at], spans[at:]]
