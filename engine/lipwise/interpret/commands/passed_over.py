"""The speech that a sentence leaves unexplained, with the evidence of whose it is and what it says.

The names of the features are part of a bundle's format.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from lipwise.acoustic.scored import excerpt, spliced
from lipwise.acoustic.search import DecodeResult, UtteranceSearch, fits
from lipwise.fusion.confidence import Alignment
from lipwise.interpret.commands.corrections import editing_terms
from lipwise.interpret.commands.open_transcript import OpenTranscript, SpokenWord, as_text, certainty
from lipwise.interpret.interpreter import Turn
from lipwise.language.grammar.sources import Grammar
from lipwise.results import PassedOverKind
from lipwise.speaker.voice import Voice, differences

# In frames, and set by hand:
_SHORTEST = 8  # of speech in a run of garbage
_JOINED = 30  # runs closer than this are one
_TOUCHING = 12  # a gap shorter than this is no pause
_MARGIN = 12  # of context, when a run is searched by itself
_LONGEST_FILLER = 300
_UNEXPLAINED = 12  # of speech beside a filler's words, beyond which there was more than the filler
_SEARCHED = 3  # runs, the longest, that are searched for a repeat


class Run(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True)
class Segment:
    start: int
    end: int
    features: dict[str, float]
    text: str
    kind: PassedOverKind | None = None  # if it is known to change nothing; otherwise the ranker decides


def garbage_runs(alignment: Alignment, is_speech: np.ndarray, extra: Sequence[SpokenWord] = ()) -> list[Run]:
    """Of the speech that the search sent to garbage, and of the transcript's `extra` words."""
    unexplained = alignment.garbage & ~alignment.speech & is_speech
    for word in extra:
        unexplained[word.start : word.end] = True
    frames = np.flatnonzero(unexplained)
    words_before = np.cumsum(alignment.speech & ~unexplained)[frames]
    breaks = np.flatnonzero((np.diff(frames) > _JOINED) | (np.diff(words_before) > 0)) + 1
    runs = [(Run(int(run[0]), int(run[-1]) + 1), len(run)) for run in np.split(frames, breaks) if len(run)]
    return [
        run for run, size in runs if size >= _SHORTEST or any(run.start <= w.start < run.end for w in extra)
    ]


class OtherSpeech:
    """Describes what each of an utterance's sentences leaves out. They share the searches for that."""

    def __init__(self, turn: Turn, transcript: OpenTranscript) -> None:
        self._turn, self._search, self._transcript = turn, turn.search, transcript
        self._sentences_in = cache(self._search_run)

    def segments(self, decoded: DecodeResult, extra: Sequence[SpokenWord]) -> list[Segment]:
        runs = garbage_runs(decoded.alignment, self._search.evidence.is_speech, extra)
        spoken = np.flatnonzero(decoded.alignment.speech)
        talker = self._voice(spoken) if runs else None
        longest = sorted(runs, key=lambda run: run.start - run.end)[:_SEARCHED]
        segments = []
        for run in runs:
            words = [word for word in extra if run.start <= word.middle < run.end]
            is_speech = self._search.evidence.is_speech[run.start : run.end]
            frames = run.start + np.flatnonzero(is_speech if is_speech.sum() > 2 else np.ones(len(is_speech)))
            features = self._placement(run, frames, spoken, decoded) | self._content(run, words, decoded)
            if talker is not None and (voice := self._voice(frames)) is not None:
                features |= differences(voice, talker)
            text, around = as_text(self._transcript.tokens_in(*run)), self._surroundings(run, spoken)
            if self._turn.prompt[frames].mean() > 0.8 and not features["touching"]:
                segments.append(Segment(*run, features, text, "prompt"))
            elif filler := self._filler(run, around, words, features):
                segments.append(Segment(*run, features, filler, "filler"))
            else:
                repeat, said = self._repeat(run, around, decoded) if run in longest else ({}, "")
                segments.append(Segment(*run, features | repeat, text or said))
        return segments

    def _voice(self, frames: np.ndarray) -> Voice | None:
        samples, powers = self._turn.utterance.samples, self._turn.utterance.powers
        return None if samples is None or powers is None else Voice(samples, powers[:, 0], frames)

    def _placement(
        self, run: Run, frames: np.ndarray, spoken: np.ndarray, decoded: DecodeResult
    ) -> dict[str, float]:
        gap, target = min(np.abs(spoken - run.start).min(), np.abs(spoken - run.end).min()), self._turn.target
        return {
            "bias": 1.0,
            "touching": float(gap < _TOUCHING),
            "gap": float(np.log1p(min(gap, 100) / 10)),
            "before": float(run.start <= spoken[0]),
            "inside": float(spoken[0] < run.start and run.end <= spoken[-1]),
            "size": float(np.log(min(len(frames), 200) / 40)),
            "tiny": float(max(np.log(25 / len(frames)), 0)),
            "clear": float(self._search.evidence.speech_posteriors[frames].mean()),
            "distinct": float(np.exp(self._search.evidence.log_posteriors[frames].max(axis=1)).mean()),
            "garbage": float(decoded.alignment.garbage[run.start : run.end].mean()),
            "absorbed": float(decoded.alignment.speech[run.start : run.end].mean()),
            "still_lips": float(target is not None and target.is_silent(*run)),
            **{name: decoded.features[name] for name in ("noisy", "length", "fit", "seen")},
        }

    def _content(self, run: Run, words: Sequence[SpokenWord], decoded: DecodeResult) -> dict[str, float]:
        transcript = self._transcript
        if transcript.alignment is None or transcript.states is None:
            return {}
        if not words:
            return {"transcribed": 1.0}
        frames, said = np.concatenate([np.arange(w.start, w.end) for w in words]), [w.word for w in words]
        # A change of speaker tends to get a full stop.
        place = words[-1].place if words[0].start <= decoded.best.spans[0].start else words[0].place - 1
        mark, scores = transcript.tokens[place].text[-1], transcript.alignment.scores[frames]
        gains = scores - transcript.states.along(decoded.alignment, transcript.frames)[frames]
        return {
            "transcribed": 1.0,
            "has_words": 1.0,
            "covered": float(transcript.alignment.speech[run.start : run.end].mean()),
            "extra_words": float(np.log(min(len(words), 8))),
            "extra_sure": certainty(max(word.log_probability for word in words)),
            "extra_mean": certainty(float(np.mean([word.log_probability for word in words]))),
            "extra_fit": float(
                np.clip((scores - transcript.states.best[transcript.frames][frames]).mean(), -4, 2)
            ),
            "extra_gain": float(np.arcsinh(gains.sum() / 10)),
            "extra_listed": float(
                np.mean([word in self._search.config.compiled.vocabulary for word in said])
            ),
            "after_stop": float(mark in (".", "?", "!")),
            "after_comma": float(mark in (",", ";", ":", "-")),
            "editing": float(len(said) < 5 and bool(editing_terms(said))),
        }

    def _surroundings(self, run: Run, spoken: np.ndarray) -> Run:
        """The run, with as much of a margin as the sentence's words leave."""
        start = max(run.start - _MARGIN, spoken[spoken < run.start].max(initial=-1) + 1)
        end = min(run.end + _MARGIN, spoken[spoken >= run.end].min(initial=len(self._search.block)))
        return Run(int(start), int(end))

    def _filler(self, run: Run, around: Run, words: Sequence[SpokenWord], features: dict[str, float]) -> str:
        """Its text, if the run is nothing else. Without words from the transcript, a search finds them."""
        search, grammar = self._search, filler_grammar(before=bool(features["before"]))
        if not search.config.model.english or not search.config.audio_streams:
            return ""
        if words:
            said, unexplained = [word.word for word in words], search.evidence.speech_posteriors > 0.9
            for word in self._transcript.words:
                unexplained[word.start : word.end] = False
            is_all = unexplained[run.start : run.end].sum() <= _UNEXPLAINED
            return " ".join(said) if is_all and grammar.graph.accepts(said) else ""
        if run.end - run.start > _LONGEST_FILLER or features["clear"] < 0.8 or features["absorbed"]:
            return ""
        scorer = search.scorer.for_grammar(grammar)
        fillers = UtteranceSearch(scorer, excerpt(scorer, search.scored, *around))
        found = fillers.best()
        if found is None or not fits(found) or garbage_runs(found.alignment, fillers.evidence.is_speech):
            return ""
        # Part of a longer word can sound like "uh", so one that touches a short sentence does not count.
        is_part = features["touching"] and features["length"] < 0 and len(found.best.words[0]) < 4
        return "" if is_part else " ".join(found.best.words)

    def _repeat(self, run: Run, around: Run, decoded: DecodeResult) -> tuple[dict[str, float], str]:
        """Whether it says the same as the sentence or, before it, begins to. Anything else may be a list."""
        words, grammar = decoded.best.words, self._search.config.compiled.grammar
        for found in self._sentences_in(around):
            said, spans = found.best.words, found.best.spans
            verified = [word["verified"] for word in found.word_features[0]]
            if not (said == words or (grammar.slots(said) and grammar.slots(said) == grammar.slots(words))):
                broken_off = len(said) > 1 and said != words[: len(said)] and verified[-1] < 0.5
                whole = slice(len(said) - broken_off)
                said, spans, verified = said[whole], spans[whole], verified[whole]
                if run.start > decoded.best.spans[0].start or said != words[: len(said)]:
                    continue
            rest = self._search.evidence.is_speech[around.start : around.end].copy()
            for span in spans:
                rest[span.start : span.end] = False
            return {
                "repeat": 1.0,
                "repeat_fit": float(np.mean(verified)),
                "repeat_share": min(len(said) / len(words), 1.0),
                "repeat_rest": float(np.log1p(rest[spans[0].start :].sum() / 10)),
                "repeat_lead": float(np.log1p(rest[: spans[0].start].sum() / 10)),
            }, " ".join(said)
        return {}, ""

    def _search_run(self, run: Run) -> list[DecodeResult]:
        search = UtteranceSearch(self._search.scorer, spliced(self._search.scored, np.arange(*run)))
        whole, beginning = search.best(), search.beginning()
        return [found for found in (whole, beginning) if found is not None]


@cache
def filler_grammar(*, before: bool) -> Grammar:
    """Before a sentence, there may also be an opening such as "I'd like"."""
    text = (resources.files("lipwise_models") / "grammars" / "fillers.gram").read_text(encoding="utf-8")
    return Grammar.parse(text if before else text.replace("public <before>", "<before>"), name="fillers")
