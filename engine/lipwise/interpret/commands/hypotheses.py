"""The sentences that an utterance may hold. The best path may have used a bystander's words, or spliced two
attempts together, so unless it is plain the search is repeated on parts of the utterance."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from lipwise.acoustic.search import DecodeResult
from lipwise.interpret.commands.comparison import Comparison
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.interpret.commands.passed_over import Run, garbage_runs
from lipwise.interpret.interpreter import Turn
from lipwise.language.grammar.graph import WILDCARD
from lipwise.search.decoder import LATTICE_LOG_ODDS
from lipwise.search.hypothesis import Hypothesis, Span
from lipwise.sliding import moving_majority
from lipwise.speaker.target import SYLLABLE, LoudestVoice

# Set by hand:
_PAUSE = 20  # frames, after which a sentence may begin afresh
_PAUSES = 2  # the longest, that are tried
_RUNNERS_UP, _LEAST_POSTERIOR = 2, 0.03
_VERIFIED = 0.3  # of a word's feature of that name


def first_hypothesis(turn: Turn) -> DecodeResult | None:
    search, allowed = turn.search, ~turn.prompt if turn.prompt.any() else None
    if (best := search.best(allowed)) is not None:
        return best
    speech = np.flatnonzero(search.evidence.is_speech & ~turn.prompt)
    if len(speech) and search.config.compiled.grammar.graph.accepts([WILDCARD]):  # garbage fits as well
        return search.given(Hypothesis((Span(WILDCARD, int(speech[0]), int(speech[-1]) + 1),), 0.0))
    return search.best(allowed, strict=True) if len(speech) else None


def other_hypotheses(turn: Turn, best: DecodeResult, comparison: Comparison) -> Iterator[DecodeResult | None]:
    search, grammar = turn.search, turn.search.config.compiled.grammar
    meaning = grammar.slots(best.best.words) or best.best.words
    likely = (
        h
        for h, p in zip(best.nbest[1:], best.posteriors[1:], strict=True)
        if h.spans and p > _LEAST_POSTERIOR
    )
    for hypothesis in [h for h in likely if (grammar.slots(h.words) or h.words) != meaning][:_RUNNERS_UP]:
        yield search.given(hypothesis, best.nbest)
    runs = garbage_runs(best.alignment, search.evidence.is_speech, comparison.extra)
    if not search.config.options.strict:
        masks = {mask.tobytes(): mask for mask in _parts(turn, best, comparison, runs)}
        yield from (search.best(mask & ~turn.prompt) for mask in masks.values())
    if garbage_runs(best.alignment, search.evidence.is_speech):
        yield search.best(~turn.prompt if turn.prompt.any() else None, strict=True)


def transcribed_hypothesis(
    turn: Turn, transcript: OpenTranscript, best: DecodeResult | None, as_listed: Callable[[str], str]
) -> DecodeResult | None:
    """The transcript itself, if it is a sentence of the grammar that the search did not find."""
    search, spans = turn.search, tuple(Span(as_listed(w.word), w.start, w.end) for w in transcript.words)
    words, nbest = tuple(span.word for span in spans), best.nbest if best else []
    if (
        not words
        or not search.config.compiled.grammar.graph.accepts(words)
        or (best and best.best.words == words)
    ):
        return None
    if any(turn.prompt[word.middle] for word in transcript.words):
        return None
    outside = nbest[0].score - LATTICE_LOG_ODDS / search.config.tuning.posterior_scale if nbest else 0.0
    return search.given(next((h for h in nbest if h.words == words), Hypothesis(spans, outside)), nbest)


def _parts(turn: Turn, best: DecodeResult, comparison: Comparison, runs: list[Run]) -> Iterator[np.ndarray]:
    """Each marks the frames that one more search may use."""
    spans, frames, is_speech = (
        best.best.spans,
        np.arange(turn.utterance.frames),
        turn.search.evidence.is_speech,
    )
    first, last = spans[0].start, spans[-1].end
    same = comparison.same or [not turn.search.config.tuning.verification] * len(spans)
    fitting = [
        at for at, word in enumerate(best.word_features[0]) if word["verified"] > _VERIFIED or same[at]
    ]
    if turn.utterance.powers is not None:
        near = LoudestVoice(turn.utterance.powers[:, 0]).probabilities() > 0.5
        if (best.alignment.speech & ~near).sum() > SYLLABLE:
            yield near
    if any(run.start >= last and run.end - run.start > SYLLABLE for run in runs):
        yield frames >= last
    if any(run.end <= first and run.end - run.start > SYLLABLE for run in runs):
        yield frames < first
    if len(spans) / 2 <= (fitting[-1] + 1 - fitting[0] if fitting else 0) < len(spans):
        start, end = spans[fitting[0] - 1].end if fitting[0] else 0, spans[fitting[-1]].end + SYLLABLE // 2
        yield (frames >= start) & (frames < (end if fitting[-1] + 1 < len(spans) else len(frames)))
    if len(fitting) < len(spans) or any(first < run.start < last for run in runs):
        spoken = first + np.flatnonzero(moving_majority(is_speech[first:last], 7))
        pauses = sorted((end - start, int(end)) for end, start in pairwise(spoken) if start - end > _PAUSE)
        for _, pause in pauses[:_PAUSES]:
            yield from (frames > pause, frames <= pause + SYLLABLE // 2)
