"""Which sentence of a grammar was meant, in an utterance that may hold other speech and other sentences."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from lipwise.fusion.voice import loudness
from lipwise.pipeline.acceptance import acceptance
from lipwise.pipeline.decode_result import DecodeResult, UtteranceSearch
from lipwise.pipeline.passed_over import Run, Segment, garbage_runs, judged_segments
from lipwise.pipeline.second_opinion import with_second_opinion
from lipwise.pipeline.utterance import Utterance
from lipwise.units import Decibels

# Set by hand:
_PLAUSIBLE = 0.5  # the least acceptance of a sentence that competes with another
_BACKGROUND: Decibels = 5.0  # a sentence this far below another is not the customer's
_RESTART_PAUSE = 20  # frames between an abandoned sentence and a new one
_MOST_SENTENCES = 5
_SETTLED, _WORTH_CHANGING = 0.7, 0.5  # chances: no other reading is tried; another one is preferred
_VERIFIED = 0.3  # of a word's feature of that name
_SYLLABLE = 16  # frames
_FAR: Decibels = 9.0  # below the loudest syllable


@dataclass(frozen=True)
class Command:
    decoded: DecodeResult
    acceptance: float  # that its words are what was said
    passed_over: list[Segment]

    @property
    def harmless(self) -> float:
        """The chance that what was passed over does not change the meaning."""
        return float(np.prod([segment.harmless for segment in self.passed_over]))

    @property
    def chance(self) -> float:
        return self.acceptance * self.harmless

    @property
    def standing(self) -> float:
        """Among readings of one utterance. Acceptance forgives a long sentence a word that does not fit."""
        weakest = min(word["verified"] for word in self.decoded.word_features[0])
        return self.chance * math.exp(min(weakest, 0))


def find_command(search: UtteranceSearch, utterance: Utterance, prompt: np.ndarray) -> Command | None:
    """The customer's last complete sentence or else the nearest one. `prompt` marks frames of an echo."""
    allowed = ~prompt if prompt.any() else None

    def command(decoded: DecodeResult) -> Command:
        decoded = with_second_opinion(search.config, utterance.samples, decoded)
        return Command(
            decoded, acceptance(search.config, decoded), judged_segments(search, utterance, decoded, prompt)
        )

    best = search.best(allowed)
    found = command(_last_of_customer(search, utterance, best, ~prompt)) if best else None
    for other in _other_readings(search, utterance, found, prompt):
        if found is not None and found.standing >= _SETTLED:
            break
        if (decoded := other()) is None or (found and decoded.best.spans == found.decoded.best.spans):
            continue
        rival = command(decoded)
        if found is None or (rival.chance > _WORTH_CHANGING and rival.standing > found.standing):
            found = rival
    return found


def _other_readings(
    search: UtteranceSearch, utterance: Utterance, found: Command | None, prompt: np.ndarray
) -> Iterator[Callable[[], DecodeResult | None]]:
    """Searches to try after a doubtful one. Its words may be a bystander's, or its garbage the talker's."""
    allowed = ~prompt if prompt.any() else None
    if not search.evidence.is_speech[~prompt].any():
        return
    if found is None or found.passed_over:
        yield partial(search.best, allowed, strict=True)
    if found is None or search.config.options.strict or not search.config.tuning.harmlessness:
        return
    decoded = found.decoded
    if utterance.powers is not None:
        envelope = np.convolve(utterance.powers[:, 0], np.ones(_SYLLABLE) / _SYLLABLE, "same")[
            : utterance.frames
        ]
        near = maximum_filter1d(envelope, 4 * _SYLLABLE) > envelope.max() * 10 ** (-_FAR / 10)
        if (decoded.alignment.speech & ~near).sum() > _SYLLABLE:
            yield partial(search.best, near & ~prompt)
    verified = [at for at, word in enumerate(decoded.word_features[0]) if word["verified"] > _VERIFIED]
    spans, frames = decoded.best.spans, np.arange(utterance.frames)
    for first, last in dict.fromkeys(_trimmings(decoded, verified)):
        start = spans[first - 1].end if first else 0
        end = spans[last].start + _SYLLABLE // 2 if last < len(spans) else utterance.frames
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
            own for own, level in zip(candidates, levels, strict=True) if level > max(levels) - _BACKGROUND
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
