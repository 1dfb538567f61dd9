"""Accuracy on a manifest, clean and in noise, with each stream and with both."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

from lipwise.errors import MediaError, TrainingError
from lipwise.evaluation.accuracy import Estimate, Shares, commands_right, shares, word_accuracy
from lipwise.evaluation.replay import replay
from lipwise.language.grammar.sources import Grammar, check_dialogue
from lipwise.language.requests.request_grammar import RequestGrammar
from lipwise.options import Options, Streams
from lipwise.recognizer import Recognizer
from lipwise.results import Transcript
from lipwise.streaming.listener import online_of
from lipwise.training.manifest import Clip
from lipwise.training.noise import Level, add_noise, load_noise
from lipwise.training.observations import observe
from lipwise.training.workers import Workers
from lipwise.units import Decibels, Device


@dataclass(frozen=True)
class RecognizerSpec:
    """What another process needs to build the same recogniser."""

    model: str = "en-us"
    grammar: str | None = None
    lexicon: Path | None = None
    profile: Path | None = None
    device: Device = "auto"
    options: Options = Options()  # noqa: RUF009 - it is frozen
    dictation_model: str | None = None

    @lru_cache(maxsize=4)  # noqa: B019 - keeping recent recognisers alive is the purpose
    def build(self) -> Recognizer:
        extras = {"lexicon": self.lexicon, "profile": self.profile, "dictation_model": self.dictation_model}
        return Recognizer(self.model, self.grammar, device=self.device, options=self.options, **extras)


@dataclass(frozen=True)
class Condition:
    streams: Streams = "both"
    noise: Path | None = None
    snr: Decibels = 0.0
    by: Level = "mean"
    draws: int = 1  # excerpts of the noise for each clip
    rejects: bool = True  # as the options say


@dataclass(frozen=True)
class Score:
    condition: Condition
    words: Estimate | None
    commands: Estimate | None
    empty: int  # runs that gave no words
    runs: int
    shares: Shares
    by_threshold: Mapping[float, Shares]  # empty unless they were asked for


def evaluate(
    clips: Sequence[Clip],
    spec: RecognizerSpec,
    conditions: Sequence[Condition],
    workers: Workers,
    warn: Callable[[str], None],
    cache: Path | None = None,
    thresholds: Sequence[float] = (),
) -> list[Score]:
    """Each clip meets a fresh listener, and an unreadable one counts as wrong. `cache` keeps the lips.

    For the `thresholds`, each clip is recognised once more with nothing rejected.
    """
    if not any(clip.is_labelled for clip in clips):
        raise TrainingError('No clip has "text", "slots" or "items", so there is nothing to score against.')
    for condition in conditions:  # so that a bad setting fails once, and here
        spec.build().listen(options=replace(spec.options, streams=condition.streams))
        if condition.noise is not None:
            load_noise(condition.noise)
    grammar = spec.build().grammar
    requests = isinstance(grammar, RequestGrammar)
    assert grammar is not None  # or `listen` would have raised
    for clip in clips:
        check_dialogue(grammar, clip.dialogue)
    every = [*conditions, *(replace(condition, rejects=False) for condition in conditions if thresholds)]
    job = partial(_recognise, spec=spec, conditions=every, count=len(clips), cache=cache)
    transcribed: list[list[tuple[Clip, Transcript]]] = [[] for _ in every]
    for clip, outcome in zip(clips, workers.map("Recognising", job, list(enumerate(clips))), strict=True):
        if isinstance(outcome, str):
            warn(f"Counted as wrong: {outcome}")
        for number, condition in enumerate(every):
            blank = [Transcript((), 0.0)] * condition.draws
            transcribed[number] += [
                (clip, got) for got in (blank if isinstance(outcome, str) else outcome[number])
            ]
    return [
        Score(
            condition,
            word_accuracy([(clip, got.text) for clip, got in runs]),
            None if requests else commands_right([(clip, got.slots) for clip, got in runs]),
            sum(not got.text for _, got in runs),
            len(runs),
            shares(runs, requests=requests),
            {
                least: shares([(clip, _accepted(got, least)) for clip, got in unrejected], requests=requests)
                for least in thresholds
            },
        )
        for condition, runs, unrejected in zip(
            conditions, transcribed, transcribed[-len(conditions) :], strict=False
        )
    ]


def evaluate_typed(clips: Sequence[Clip], grammar: Grammar) -> Score:
    """Each clip's text is the request, so it needs "slots" or "items" to be scored against."""
    if not all(clip.slots is not None or clip.items is not None or clip.stray for clip in clips):
        raise TrainingError('A line without "media" is a typed request, and needs "slots" or "items".')
    runs = []
    for clip in clips:
        context = {name: value for name, value in vars(clip.dialogue).items() if name != "pending"}
        runs.append((clip, Transcript((grammar.understand(clip.text or "", **context),), 0.0)))
    outcome = shares(runs, requests=isinstance(grammar, RequestGrammar))
    return Score(Condition(), None, None, sum(not got.text for _, got in runs), len(runs), outcome, {})


def _accepted(transcript: Transcript, least: float) -> Transcript:
    return replace(
        transcript,
        utterances=tuple(final for final in transcript.utterances if (final.confidence or 0) >= least),
    )


def _recognise(
    job: tuple[int, Clip],
    spec: RecognizerSpec,
    conditions: Sequence[Condition],
    count: int,
    cache: Path | None,
) -> list[list[Transcript]] | str:
    number, clip = job
    try:
        seen = observe(clip.media, any(condition.streams != "audio" for condition in conditions), cache)
    except MediaError as error:
        return str(error)

    def once(condition: Condition, draw: int) -> Transcript:
        samples = seen.samples
        if condition.noise is not None:
            samples = add_noise(
                samples, load_noise(condition.noise), condition.snr, number + draw * count, condition.by
            )
        least = spec.options.reject_below * condition.rejects
        listener = spec.build().listen(
            options=replace(spec.options, streams=condition.streams, reject_below=least)
        )
        online_of(listener).set_dialogue(clip.dialogue)
        return Transcript(tuple(replay(listener, samples, seen.lips)), listener.time)

    return [[once(condition, draw) for draw in range(condition.draws)] for condition in conditions]
