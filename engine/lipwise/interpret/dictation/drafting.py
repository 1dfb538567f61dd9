"""Dictation's partials. The speech model decodes a window that begins among the settled words, which it is
made to repeat, and the first pass's scores give the new words their times.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lipwise.acoustic.config import DecodeConfig
from lipwise.acoustic.scored import ScoredUtterance
from lipwise.acoustic.scorer import AcousticScorer
from lipwise.acoustic.search import UtteranceSearch, finished
from lipwise.acoustic.utterance import Utterance
from lipwise.fusion.stream_weights import reliability_features
from lipwise.interpret.dictation.context import Dictated, Piece, words_of
from lipwise.interpret.dictation.decoding import after, transcriptions
from lipwise.interpret.dictation.settling import advanced, holds_speech, shown, with_features
from lipwise.interpret.dictation.showing import displayed, pieces_of
from lipwise.interpret.interpreter import Draft, Window
from lipwise.pretrained.model import SpeechModel, Waveform
from lipwise.results import Word
from lipwise.search.lextree.compiled import CompiledDictation
from lipwise.units import Seconds

# Of settled speech in a window. On the tuning halves of the dictation sets, 3.5 s was no better.
_LEFT_CONTEXT: Seconds = 1.5
_LONGEST: Seconds = 8.0
_LEAD: Seconds = 0.2  # the most of a pause that a window begins with


def revised(scorer: AcousticScorer, model: SpeechModel, window: Window, known: Dictated) -> Draft:
    def display(pieces: Sequence[Piece], words: Sequence[Word]) -> tuple[Word, ...]:
        tokens = [piece.token for piece in pieces]
        return displayed(scorer.config, words, tokens, continues=known.continues, ends=False)

    tail = _tail(scorer, model, window, known)
    known = replace(known, is_speech=known.is_speech or holds_speech(tail))
    return drafted(scorer.config, window, known, tail, display)


def drafted(
    config: DecodeConfig,
    window: Window,
    known: Dictated,
    tail: tuple[Piece, ...],
    display: Callable[[Sequence[Piece], Sequence[Word]], tuple[Word, ...]],
) -> Draft:
    """`tail` is what now follows the settled words."""
    utterance = window.utterance
    has_prompt = bool(utterance.prompt_words) or np.any(utterance.prompt_playing)
    now, may_promise = utterance.time(utterance.frames), window.may_promise and not has_prompt
    known = advanced(known, tail, now, config.options.reject_below, may_promise=may_promise)
    pieces = shown(known)
    words = tuple(
        replace(word, confidence=round(piece.chance, 3)) for piece in pieces for word in piece.words
    )
    since = _next_start(utterance.start, known.settled)
    if now - since > _LONGEST:  # nothing settles, as in music, so that stretch is left to the final
        since, known = now - _LONGEST / 2, replace(known, held_back=True)
    return Draft(words, display(pieces, words), len(words_of(known.stable)), known, since)


def _tail(scorer: AcousticScorer, model: SpeechModel, window: Window, known: Dictated) -> tuple[Piece, ...]:
    """What follows the settled words. The last of those is aligned again, as its end may have been wrong."""
    config, utterance, compiled = scorer.config, window.utterance, scorer.config.compiled
    assert isinstance(compiled, CompiledDictation) and utterance.samples is not None
    prefix = settled_in(utterance, known)
    anchor = words_of(prefix[-1:])
    start, frontier = (
        (utterance.frame(anchor[0].start), utterance.frame(anchor[-1].end)) if anchor else (0, 0)
    )
    if max(start, frontier) >= utterance.frames:
        return ()
    heard = after(window.spans, frontier)
    waveform = Waveform(np.concatenate([utterance.samples, window.ahead]))
    others = transcriptions(model, waveform, [piece.token for piece in prefix], heard)
    # The first pass is a poor judge of English, but only it knows the user's terms and language model.
    proposes = compiled.grammar.boost or not compiled.grammar.is_general_english
    search = UtteranceSearch(scorer, first_pass_scores(utterance, start))
    decoder = compiled.combine(
        config.for_decoder(search.scored.streams, live=True),
        [[span.word for span in heard]] if proposes else [],
        others,
        model.description.trust,
        [word.word for word in anchor],
    )
    if (decoded := search.result_of(finished(decoder, search.block), search.block)) is None:
        return ()
    earliest = anchor[-1].end if anchor else utterance.start
    words = [
        Word(word, max(utterance.time(start + first), earliest), max(utterance.time(start + last), earliest))
        for word, first, last in decoded.best.spans[len(anchor) :]
    ]
    timed = [Word(span.word, utterance.time(span.start), utterance.time(span.end)) for span in heard]
    return with_features(pieces_of(words, others[0].tokens), decoded, others, timed, known)


def settled_in(window: Utterance, known: Dictated) -> list[Piece]:
    return [piece for piece in known.settled if piece.words[-1].end > window.start + 1e-3]


def first_pass_scores(utterance: Utterance, start: int) -> ScoredUtterance:
    """From the frame `start` on."""
    assert utterance.powers is not None
    reliability, snr = reliability_features(utterance.powers, slice(start, None))
    scores = {stream: rows[start:] for stream, rows in utterance.scores.items()}
    return ScoredUtterance({}, scores, reliability, snr, np.zeros(utterance.frames - start, np.float32))


def _next_start(start: Seconds, settled: Sequence[Piece]) -> Seconds:
    cuts = [
        max(one.words[-1].end, other.words[0].start - _LEAD)
        for one, other in pairwise(settled)
        if other.words[0].start <= settled[-1].words[-1].end - _LEFT_CONTEXT
    ]
    return max([start, *cuts])
