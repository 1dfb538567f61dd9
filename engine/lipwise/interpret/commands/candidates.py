"""Which sentence of a grammar was meant, in an utterance that may hold other speech and other sentences."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from lipwise.acoustic.search import DecodeResult, UtteranceSearch
from lipwise.acoustic.utterance import Utterance
from lipwise.interpret.commands.acceptance import acceptance
from lipwise.interpret.commands.open_transcript import OpenTranscript
from lipwise.interpret.commands.passed_over import Run, Segment, garbage_runs, judged_segments
from lipwise.interpret.commands.rescoring import with_rescoring_features
from lipwise.interpret.interpreter import Turn
from lipwise.speaker.target import ANOTHER_CUSTOMER, SYLLABLE, LoudestVoice
from lipwise.speaker.voice import loudness

# Set by hand:
_PLAUSIBLE = 0.5  # the least acceptance of a sentence that competes with another
_RESTART_PAUSE = 20  # frames between an abandoned sentence and a new one
_MOST_SENTENCES = 5
_SETTLED, _WORTH_CHANGING = 0.7, 0.5  # probabilities: no other search is tried; another one is preferred
_VERIFIED = 0.3  # of a word's feature of that name


@dataclass(frozen=True)
class Candidate:
    decoded: DecodeResult
    acceptance: float  # that its words are what was said
    passed_over: list[Segment]

    @property
    def ignorable(self) -> float:
        """The probability that what was passed over does not change the meaning."""
        return float(np.prod([segment.ignorable for segment in self.passed_over]))

    @property
    def probability(self) -> float:
        return self.acceptance * self.ignorable

    @property
    def score(self) -> float:
        """Among one utterance's. Acceptance forgives a long sentence a word that does not fit."""
        weakest = min(word["verified"] for word in self.decoded.word_features[0])
        return self.probability * math.exp(min(weakest, 0))


def best_candidate(turn: Turn, transcript: OpenTranscript) -> Candidate | None:
    """The customer's last complete sentence, or else the nearest one."""

    def weighed(decoded: DecodeResult) -> Candidate:
        decoded = with_rescoring_features(transcript, decoded)
        return Candidate(
            decoded, acceptance(turn.search.config, decoded), judged_segments(turn, transcript, decoded)
        )

    best = turn.search.best(~turn.prompt if turn.prompt.any() else None)
    found = weighed(_last_of_customer(turn.search, turn.utterance, best, ~turn.prompt)) if best else None
    for other in _other_searches(turn, found):
        if found is not None and found.score >= _SETTLED:
            break
        if (decoded := other()) is None or (found and decoded.best.spans == found.decoded.best.spans):
            continue
        competing = weighed(decoded)
        if found is None or (competing.probability > _WORTH_CHANGING and competing.score > found.score):
            found = competing
    return found


def _other_searches(turn: Turn, found: Candidate | None) -> Iterator[Callable[[], DecodeResult | None]]:
    """Those to try after a doubtful one. Its words may be a bystander's, or its garbage the talker's."""
    search, utterance, prompt = turn.search, turn.utterance, turn.prompt
    if not search.evidence.is_speech[~prompt].any():
        return
    if found is None or found.passed_over:
        yield partial(search.best, ~prompt if prompt.any() else None, strict=True)
    if found is None or search.config.options.strict or not search.config.tuning.harmlessness:
        return
    decoded = found.decoded
    if utterance.powers is not None:
        near = LoudestVoice(utterance.powers[:, 0]).probabilities() > 0.5
        if (decoded.alignment.speech & ~near).sum() > SYLLABLE:
            yield partial(search.best, near & ~prompt)
    verified = [at for at, word in enumerate(decoded.word_features[0]) if word["verified"] > _VERIFIED]
    spans, frames = decoded.best.spans, np.arange(utterance.frames)
    for first, last in dict.fromkeys(_trimmings(decoded, verified)):
        start = spans[first - 1].end if first else 0
        end = spans[last].start + SYLLABLE // 2 if last < len(spans) else utterance.frames
        yield partial(search.best, ~prompt & (frames >= start) & (frames < end))


def _trimmings(decoded: DecodeResult, verified: list[int]) -> Iterator[tuple[int, int]]:
    """Runs of its words, without those at either end that do not fit or that garbage sets apart."""
    spans = decoded.best.spans
    if len(verified) < 2:
        return
    apart = [at for at in range(1, len(spans)) if spans[at].start - spans[at - 1].end >= _RESTART_PAUSE]
    runs = [
        (verified[0], verified[-1] + 1),
        *((0, at) for at in apart[:2]),
        *((at, len(spans)) for at in apart[-1:]),
    ]
    yield from (run for run in runs if len(spans) / 2 <= run[1] - run[0] < len(spans))


def _last_of_customer(
    search: UtteranceSearch, utterance: Utterance, best: DecodeResult, allowed: np.ndarray
) -> DecodeResult:
    candidates, frames = [best], np.arange(utterance.frames)
    for candidate in candidates:  # it grows
        first, last = candidate.best.spans[0].start, candidate.best.spans[-1].end
        runs = garbage_runs(candidate.alignment, search.evidence.is_speech & allowed)
        others = [search.best(allowed & (frames >= last))] if any(start >= last for start, _ in runs) else []
        if candidate is best:
            others += (
                [search.best(allowed & (frames < first))] if any(end <= first for _, end in runs) else []
            )
            if any(first < start < last for start, _ in runs) or acceptance(search.config, best) < _SETTLED:
                pauses = _pauses(search.evidence.is_speech[first:last], first)
                attempts = (_restarted(search, allowed, pause) for pause in sorted(pauses[:3]))
                others.append(next(filter(None, attempts), None))
        plausible = [other for other in others if other and acceptance(search.config, other) >= _PLAUSIBLE]
        candidates += plausible[: _MOST_SENTENCES - len(candidates)]
    if len(candidates) > 1 and acceptance(search.config, best) < _PLAUSIBLE:
        candidates.remove(best)
    if len(candidates) > 1 and (powers := utterance.powers) is not None:
        levels = [loudness(powers[candidate.alignment.speech, 0]) for candidate in candidates]
        candidates = [
            candidate
            for candidate, level in zip(candidates, levels, strict=True)
            if level > max(levels) - ANOTHER_CUSTOMER
        ]
    return max(candidates, key=lambda candidate: candidate.best.spans[0].start)


def _pauses(is_speech: np.ndarray, origin: int) -> list[Run]:
    """The longest first."""
    spoken = origin + np.flatnonzero(median_filter(is_speech, 7))
    pauses = (
        Run(int(end) + 1, int(start)) for end, start in pairwise(spoken) if start - end > _RESTART_PAUSE
    )
    return sorted(pauses, key=lambda pause: pause.start - pause.end)


def _restarted(search: UtteranceSearch, allowed: np.ndarray, pause: Run) -> DecodeResult | None:
    """A sentence that begins after this pause: the best path may have spliced two attempts together."""
    found = search.best(allowed & (np.arange(len(allowed)) >= pause.start))
    if found is None or found.best.spans[0].start >= pause.end + _RESTART_PAUSE:
        return None
    first, last = found.best.spans[0].start, found.best.spans[-1].end
    spliced = any(
        first < run.start < last for run in garbage_runs(found.alignment, search.evidence.is_speech)
    )
    return None if spliced else found
