"""The speech that a sentence leaves unexplained, and whether ignoring it could change the meaning."""

from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from lipwise.acoustic.scored import excerpt
from lipwise.acoustic.search import DecodeResult, UtteranceSearch, fits
from lipwise.acoustic.utterance import Utterance
from lipwise.fusion.confidence import Alignment, logistic
from lipwise.interpret.commands.acceptance import acceptance
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.interpret.commands.rescoring import with_rescoring_features
from lipwise.interpret.interpreter import Turn
from lipwise.language.grammar.sources import Grammar
from lipwise.language.text import fold
from lipwise.results import PassedOverKind
from lipwise.speaker.target import SAME_LEVEL
from lipwise.speaker.voice import Voice, differences

# For a model that has no fitted coefficients: only a quieter or differently pitched voice is ignored. Set by
# hand.
_GENERAL_HARMLESSNESS = {"bias": -2.5, "quieter": 4.0, "pitch": 3.0, "touching": -2.0}
_STILL_LIPS = {"still_lips": 5.0}  # set by hand, since no training set has a bystander beside a face
# In frames, and set by hand:
_SHORTEST = 8  # of speech in a run of garbage
_JOINED = 30  # runs closer than this are one
_TOUCHING = 12  # a gap shorter than this is no pause
_MARGIN = 12  # of context, when a run is searched by itself
_BROKEN_WORD = 45  # of speech that may be left over where a sentence was abandoned
_WORD = 55
_LONGEST_FILLER = 300
_LIKELY_FILLER = 0.3  # its least acceptance
_GOES_ON = 0.2  # the most ignorable that it is
_TRAILING_WORD_ODDS, _LONG_SENTENCE = 3.5, 4  # by which a lone word is likelier ignorable after so many words
_CHANGES = {"and", "with", "without", "plus", "extra", "more", "less", "only"}
_CHANGES |= {"but", "no", "not", "or", "wait", "sorry", "actually"}
_SMALL = {"a", "an", "the", "i", "of", "me", "to", "have"}
_CLEARLY_IGNORABLE = 0.97  # beyond this, the words are not looked at


class Run(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True)
class Segment:
    start: int
    end: int
    kind: PassedOverKind
    ignorable: float  # the probability that ignoring it changes nothing
    features: dict[str, float]
    text: str = ""  # if a grammar found it


def garbage_runs(alignment: Alignment, is_speech: np.ndarray) -> list[Run]:
    frames = np.flatnonzero(alignment.garbage & ~alignment.speech & is_speech)
    words_before = np.cumsum(alignment.speech)[frames]
    breaks = np.flatnonzero((np.diff(frames) > _JOINED) | (np.diff(words_before) > 0)) + 1
    return [Run(int(run[0]), int(run[-1]) + 1) for run in np.split(frames, breaks) if len(run) >= _SHORTEST]


def judged_segments(turn: Turn, transcript: OpenTranscript, decoded: DecodeResult) -> list[Segment]:
    search, utterance, prompt = turn.search, turn.utterance, turn.prompt
    runs = garbage_runs(decoded.alignment, search.evidence.is_speech)
    spoken = np.flatnonzero(decoded.alignment.speech)
    talker = _voice(utterance, spoken) if runs else None
    coefficients = {**(search.config.tuning.harmlessness or _GENERAL_HARMLESSNESS), **_STILL_LIPS}
    segments = []
    for run in runs:
        frames = run.start + np.flatnonzero(search.evidence.is_speech[run.start : run.end])
        features = _placement(search, run, frames, spoken, decoded)
        features["still_lips"] = float(turn.target is not None and turn.target.is_silent(*run))
        if talker is not None and (voice := _voice(utterance, frames)) is not None:
            features |= differences(voice, talker)
        goes_on = (run.start > spoken[0] or features["touching"]) and _is_the_talker(features, frames)
        ignorable = min(logistic(coefficients, features), _GOES_ON if goes_on else 1)
        segment = Segment(*run, "background" if ignorable >= 0.5 else "other", ignorable, features)
        if search.config.options.strict:
            segment = replace(segment, kind="other", ignorable=0.0)
        elif prompt[frames].mean() > 0.8 and not features["touching"]:
            segment = replace(segment, kind="prompt", ignorable=1.0)
        elif ignorable < _CLEARLY_IGNORABLE:
            segment = (
                _as_restart(search, segment, decoded)
                or _as_filler(search, transcript, segment, decoded)
                or _as_trailing_word(search, transcript, segment, decoded)
                or segment
            )
        segments.append(segment)
        if segment.kind == "other" and len(segments) > 1 and not search.config.options.strict:
            # The earlier attempt may have had a pause in it.
            joined = _as_restart(search, replace(segment, start=segments[-2].start), decoded)
            segments[-2:] = [joined] if joined and joined.kind == "restart" else segments[-2:]
    return segments


def _is_the_talker(features: dict[str, float], frames: np.ndarray) -> bool:
    """More than a word, at their level and pitch. After a pause, the regression would let that pass."""
    alike = features.get("quieter", 1) < SAME_LEVEL / 10 and features["pitch"] < 0.5
    return alike and len(frames) > _WORD and not features["still_lips"]


def _voice(utterance: Utterance, frames: np.ndarray) -> Voice | None:
    heard = utterance.samples is not None and utterance.powers is not None
    return Voice(utterance.samples, utterance.powers[:, 0], frames) if heard else None  # type: ignore[arg-type, index]


def _placement(
    search: UtteranceSearch, run: Run, frames: np.ndarray, spoken: np.ndarray, decoded: DecodeResult
) -> dict[str, float]:
    gap = min(np.abs(spoken - run.start).min(), np.abs(spoken - run.end).min())
    return {
        "bias": 1.0,
        "touching": float(gap < _TOUCHING),
        "gap": float(np.log1p(min(gap, 100) / 10)),
        "inside": float(spoken[0] < run.start < spoken[-1]),
        "size": float(np.log(min(len(frames), 200) / 40)),
        "tiny": float(max(np.log(25 / len(frames)), 0)),
        "clear": float(search.evidence.speech_posteriors[frames].mean()),
        **{name: decoded.features[name] for name in ("noisy", "length")},
    }


def _as_restart(search: UtteranceSearch, segment: Segment, decoded: DecodeResult) -> Segment | None:
    """An earlier sentence, finished or not. If the last one merely goes on from it, it is part of that."""
    words = decoded.best.words
    if segment.end > decoded.best.spans[0].start or segment.features["touching"]:
        return None
    earlier = _search_of(search, segment, decoded, search.config.compiled.grammar)
    candidates = filter(None, (earlier.best(), earlier.beginning()))
    # The same words again need not fit so well, and nor need a word that was broken off.
    fitting = (other for other in candidates if other.best.words == words or fits(other, broken_off=True))
    if (found := next(fitting, None)) is None:
        return None
    runs, said = garbage_runs(found.alignment, earlier.evidence.is_speech), found.best.words
    if (
        any(run.start < found.best.spans[-1].end for run in runs)
        or sum(end - start for start, end in runs) > _BROKEN_WORD
    ):
        return None
    if words[: len(said)] != said and search.config.compiled.grammar.graph.accepts(said + words):
        return replace(segment, kind="other", ignorable=min(segment.ignorable, _GOES_ON))
    return replace(segment, kind="restart", ignorable=1.0, text=" ".join(said))


def _as_filler(
    search: UtteranceSearch, transcript: OpenTranscript, segment: Segment, decoded: DecodeResult
) -> Segment | None:
    if (
        not search.config.model.english
        or not search.config.audio_streams
        or segment.end - segment.start > _LONGEST_FILLER
    ):
        return None
    fillers = _search_of(search, segment, decoded, _fillers())
    if (
        (found := fillers.best()) is None
        or not fits(found)
        or garbage_runs(found.alignment, fillers.evidence.is_speech)
    ):
        return None
    frames = slice(*_surroundings(search, segment, decoded))
    if acceptance(fillers.config, with_rescoring_features(transcript, found, frames)) < _LIKELY_FILLER:
        return None
    # Part of a longer word can sound like "uh", so a filler that touches a short sentence must be a clear
    # one.
    if segment.features["touching"] and decoded.features["length"] < 0 and len(found.best.words[0]) < 4:
        return None
    return replace(segment, kind="filler", ignorable=1.0, text=" ".join(found.best.words))


def _as_trailing_word(
    search: UtteranceSearch, transcript: OpenTranscript, segment: Segment, decoded: DecodeResult
) -> Segment | None:
    """One word after a long sentence seldom changes it, unless it joins, negates or is the grammar's."""
    spans, odds = decoded.best.spans, segment.ignorable / (1 - segment.ignorable) * _TRAILING_WORD_ODDS
    short = segment.end - segment.start <= _WORD and len(spans) >= _LONG_SENTENCE
    if not short or segment.start < spans[-1].end - _TOUCHING or segment.kind != "other" or odds < 1:
        return None
    words = [fold(token.text) for token in transcript.between(segment.start, segment.end)]
    if (
        not words
        or words[0] in _CHANGES
        or set(words) & set(search.config.compiled.grammar.graph.words) - _SMALL
    ):
        return None
    return replace(segment, kind="background", ignorable=odds / (1 + odds))


def _search_of(
    search: UtteranceSearch, segment: Segment, decoded: DecodeResult, grammar: Grammar
) -> UtteranceSearch:
    scorer = search.scorer.for_grammar(grammar)
    return UtteranceSearch(scorer, excerpt(scorer, search.scored, *_surroundings(search, segment, decoded)))


def _surroundings(search: UtteranceSearch, segment: Segment, decoded: DecodeResult) -> Run:
    """The segment, with as much of a margin as the sentence's words leave."""
    spoken = np.flatnonzero(decoded.alignment.speech)
    start = max(segment.start - _MARGIN, spoken[spoken < segment.start].max(initial=-1) + 1)
    end = min(segment.end + _MARGIN, spoken[spoken >= segment.end].min(initial=len(search.block)))
    return Run(int(start), int(end))


@cache
def _fillers() -> Grammar:
    text = (resources.files("lipwise_models") / "grammars" / "fillers.gram").read_text(encoding="utf-8")
    return Grammar.parse(text, name="fillers")
