"""The speech that a sentence leaves unexplained, and whether ignoring it could change the meaning."""

from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from lipwise.fusion.confidence import Alignment, logistic
from lipwise.fusion.voice import Voice, differences
from lipwise.language.grammar.sources import Grammar
from lipwise.language.text import fold
from lipwise.pipeline.acceptance import acceptance
from lipwise.pipeline.decode_result import DecodeResult, UtteranceSearch
from lipwise.pipeline.free_text import FreeText
from lipwise.pipeline.scored_utterance import excerpt
from lipwise.pipeline.second_opinion import with_second_opinion
from lipwise.pipeline.utterance import Utterance
from lipwise.results import PassedOverKind
from lipwise.units import FRAME_RATE, HOP, frame_centres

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
_GOES_ON = 0.2  # the most harmless that it is
_ASIDE_ODDS, _LONG_SENTENCE = 3.5, 4  # by which a lone word is likelier harmless after so many words
_CHANGES = {"and", "with", "without", "plus", "extra", "more", "less", "only"}
_CHANGES |= {"but", "no", "not", "or", "wait", "sorry", "actually"}
_SMALL = {"a", "an", "the", "i", "of", "me", "to", "have"}
_ANOTHER_VOICE = 0.15  # the highest chance that such a run is the face's
_CLEARLY_HARMLESS = 0.97  # beyond this, the words are not looked at


class Run(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True)
class Segment:
    start: int
    end: int
    kind: PassedOverKind
    harmless: float  # the chance that ignoring it changes nothing
    features: dict[str, float]
    text: str = ""  # if a grammar found it


def garbage_runs(alignment: Alignment, is_speech: np.ndarray) -> list[Run]:
    frames = np.flatnonzero(alignment.garbage & ~alignment.speech & is_speech)
    words_before = np.cumsum(alignment.speech)[frames]
    breaks = np.flatnonzero((np.diff(frames) > _JOINED) | (np.diff(words_before) > 0)) + 1
    return [Run(int(own[0]), int(own[-1]) + 1) for own in np.split(frames, breaks) if len(own) >= _SHORTEST]


def judged_segments(
    search: UtteranceSearch, utterance: Utterance, decoded: DecodeResult, prompt: np.ndarray
) -> list[Segment]:
    runs = garbage_runs(decoded.alignment, search.evidence.is_speech)
    spoken = np.flatnonzero(decoded.alignment.speech)
    talker = _voice(utterance, spoken) if runs else None
    coefficients = {**(search.config.tuning.harmlessness or _GENERAL_HARMLESSNESS), **_STILL_LIPS}
    segments = []
    for run in runs:
        frames = run.start + np.flatnonzero(search.evidence.is_speech[run.start : run.end])
        features = _placement(search, run, frames, spoken, decoded)
        if talker is not None and (voice := _voice(utterance, frames)) is not None:
            features |= differences(voice, talker)
        goes_on = (run.start > spoken[0] or features["touching"]) and _is_the_talker(features, frames)
        harmless = min(logistic(coefficients, features), _GOES_ON if goes_on else 1)
        segment = Segment(*run, "background" if harmless >= 0.5 else "other", harmless, features)
        if search.config.options.strict:
            segment = replace(segment, kind="other", harmless=0.0)
        elif prompt[frames].mean() > 0.8 and not features["touching"]:
            segment = replace(segment, kind="prompt", harmless=1.0)
        elif harmless < _CLEARLY_HARMLESS:
            segment = (
                _as_restart(search, segment, decoded)
                or _as_filler(search, utterance, segment, decoded)
                or _as_aside(search, utterance, segment, decoded)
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
    alike = features.get("quieter", 1) < 0.4 and features["pitch"] < 0.5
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
        "still_lips": float(_lips_rest(search, run)),
        **{name: decoded.features[name] for name in ("noisy", "length")},
    }


def _lips_rest(search: UtteranceSearch, run: Run) -> bool:
    """Whether the speaker's face was in plain view during the run, and did not make its sound."""
    speaker = search.scored.speaker
    if speaker is None or run.end - run.start < 30:
        return False
    if speaker.lips.trust(frame_centres(run.start, run.end - run.start)).min() < 0.5:
        return False
    chance = 0.5 if speaker.speaking is None else float(speaker.speaking[run.start : run.end].mean())
    if (
        chance < _ANOTHER_VOICE
        and speaker.speaking is not None
        and speaker.speaking.max() > 1 - _ANOTHER_VOICE
    ):
        return True
    lips = speaker.lips.during(run.start / FRAME_RATE, run.end / FRAME_RATE)
    return len(lips.times) > 4 and search.config.speaker_detector.match(speaker.face, lips).still


def _as_restart(search: UtteranceSearch, segment: Segment, decoded: DecodeResult) -> Segment | None:
    """An earlier sentence, finished or not. If the last one merely goes on from it, it is part of that."""
    words = decoded.best.words
    if segment.end > decoded.best.spans[0].start or segment.features["touching"]:
        return None
    earlier = _search_of(search, segment, decoded, search.config.compiled.grammar)
    candidates = (own for own in (earlier.best(), earlier.beginning()) if own is not None)
    # The same words again need not fit so well, and nor need a word that was broken off.
    fitting = (own for own in candidates if own.best.words == words or fits(own, broken_off=True))
    if (found := next(fitting, None)) is None:
        return None
    runs, said = garbage_runs(found.alignment, earlier.evidence.is_speech), found.best.words
    if (
        any(run.start < found.best.spans[-1].end for run in runs)
        or sum(end - start for start, end in runs) > _BROKEN_WORD
    ):
        return None
    if words[: len(said)] != said and search.config.compiled.grammar.graph.accepts(said + words):
        return replace(segment, kind="other", harmless=min(segment.harmless, _GOES_ON))
    return replace(segment, kind="restart", harmless=1.0, text=" ".join(said))


def _as_filler(
    search: UtteranceSearch, utterance: Utterance, segment: Segment, decoded: DecodeResult
) -> Segment | None:
    if (
        not search.config.model.english
        or not search.config.audio_streams
        or segment.end - segment.start > _LONGEST_FILLER
    ):
        return None
    own = _search_of(search, segment, decoded, _fillers())
    if (
        (found := own.best()) is None
        or not fits(found)
        or garbage_runs(found.alignment, own.evidence.is_speech)
    ):
        return None
    start, end = _surroundings(search, segment, decoded)
    samples = None if utterance.samples is None else utterance.samples[HOP * start : HOP * end]
    if acceptance(own.config, with_second_opinion(own.config, samples, found)) < _LIKELY_FILLER:
        return None
    # Part of a longer word can sound like "uh", so a filler that touches a short sentence must be a clear
    # one.
    if segment.features["touching"] and decoded.features["length"] < 0 and len(found.best.words[0]) < 4:
        return None
    return replace(segment, kind="filler", harmless=1.0, text=" ".join(found.best.words))


def _as_aside(
    search: UtteranceSearch, utterance: Utterance, segment: Segment, decoded: DecodeResult
) -> Segment | None:
    """One word after a long sentence seldom changes it, unless it joins, negates or is the grammar's."""
    spans, odds = decoded.best.spans, segment.harmless / (1 - segment.harmless) * _ASIDE_ODDS
    short = segment.end - segment.start <= _WORD and len(spans) >= _LONG_SENTENCE
    if not short or segment.start < spans[-1].end - _TOUCHING or segment.kind != "other" or odds < 1:
        return None
    free = FreeText(search.config.transcriber, utterance.samples, search.evidence.speech_posteriors)
    words = [fold(token.text) for token in free.between(segment.start, segment.end)]
    if (
        not words
        or words[0] in _CHANGES
        or set(words) & set(search.config.compiled.grammar.graph.words) - _SMALL
    ):
        return None
    return replace(segment, kind="background", harmless=odds / (1 + odds))


def fits(found: DecodeResult, *, broken_off: bool = False) -> bool:
    """Whether some words are probably what was said. A model without verification says yes."""
    verified = [word["verified"] for word in found.word_features[0]]
    verified = verified[:-1] if broken_off and len(verified) > 2 else verified
    return bool(np.mean(verified) >= 0 and min(verified) > -1)


def _search_of(
    search: UtteranceSearch, segment: Segment, decoded: DecodeResult, grammar: Grammar
) -> UtteranceSearch:
    config = search.config.for_grammar(grammar)
    return UtteranceSearch(config, excerpt(config, search.scored, *_surroundings(search, segment, decoded)))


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
