"""Telling voices apart: speakers in staged conversations, crosstalk, and the customer's known voice.

python -m benchmarks.voices DATA WORK [--only NAME...]

The talkers are real, but each was recorded apart, so their microphones and rooms differ too.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from benchmarks.harness import Harness, Lips, Noise
from benchmarks.staging import Stage, at_level, quietest, silence, speech_of
from benchmarks.tables import Table, run
from benchmarks.word_errors import word_errors
from scipy.optimize import linear_sum_assignment

from lipwise import Options, Word
from lipwise.evaluation.replay import replay
from lipwise.units import SAMPLE_RATE, Samples, Seconds

_CONVERSATIONS = 12  # of each kind
_EVERYBODY = Options(speakers=True)


class Turn(NamedTuple):
    talker: int
    samples: Samples
    lips: Lips = ()  # with times from the turn's start


def _turns(talker: int, samples: Samples, lips: Lips, rng: np.random.Generator) -> Iterator[Turn]:
    """A recording, cut between words into turns of about 1.5 to 6 s."""
    start, samples = 0, at_level(samples)
    while start < len(samples):
        left, wanted = len(samples) - start, rng.uniform(1.5, 3 if lips else 5) * SAMPLE_RATE
        is_last = left < wanted + 1.3 * SAMPLE_RATE
        size = left if is_last else quietest(samples[start:], 0.8 * wanted / left, 1.2 * wanted / left)
        times = start / SAMPLE_RATE, (start + size) / SAMPLE_RATE
        seen = [replace(f, time=f.time - times[0]) for f in lips if times[0] <= f.time < times[1]]
        yield Turn(talker, samples[start : start + size], seen)
        start += size


def conversations(bench: Harness, names: Sequence[str]) -> Iterator[list[tuple[Seconds, Turn]]]:
    """Two to four talkers in turn, each with its start. Between two there is no pause, or up to a second."""
    recordings = defaultdict(list)
    for clip, seen in (pair for name in names for pair in bench.clips(name)):
        recordings[clip.talker].append((seen.samples if seen.lips else speech_of(seen.samples), seen.lips))
    talkers = [
        clips[:2] for clips in recordings.values() if sum(len(s) for s, _ in clips) > 3.5 * SAMPLE_RATE
    ]
    for number in range(_CONVERSATIONS):
        rng = np.random.default_rng(number)
        left = [
            [turn for clip in talkers[at] for turn in _turns(talker, *clip, rng)][:4]
            for talker, at in enumerate(rng.choice(len(talkers), 2 + number % 3, replace=False))
        ]
        time, staged = 0.5, list[tuple[Seconds, Turn]]()
        while any(left):
            ready = [turns for turns in left if turns]
            others = [
                turns for turns in ready if not staged or turns[0].talker != staged[-1][1].talker
            ] or ready
            staged.append((time, others[rng.integers(len(others))].pop(0)))
            time += len(staged[-1][1].samples) / SAMPLE_RATE + max(rng.uniform(-0.3, 1), 0)
        yield staged


def filmed(staged: Sequence[tuple[Seconds, Turn]]) -> tuple[Samples, Lips]:
    """Everybody is in view, and keeps still while the others speak."""
    end = staged[-1][0] + len(staged[-1][1].samples) / SAMPLE_RATE + 1
    samples, frames = silence(end), defaultdict(list)
    for start, turn in staged:
        samples[round(start * SAMPLE_RATE) :][: len(turn.samples)] = turn.samples
        frames[turn.talker] += [replace(frame, time=frame.time + start) for frame in turn.lips]
    times = {face: np.array([frame.time for frame in seen]) for face, seen in frames.items() if seen}
    lips = [
        replace(frames[face][np.abs(known - time).argmin()], time=time, face=face)
        for time in np.arange(0, end, 0.04)
        for face, known in times.items()
    ]
    return Stage([], np.random.default_rng(0)).recorded(samples), lips


def agreement(words: Sequence[Word], staged: Sequence[tuple[Seconds, Turn]]) -> tuple[int, int]:
    """The words that are right when each label stands for one talker, and the number of labels."""
    counts, starts = np.zeros((4, 64), int), [start for start, _ in staged]
    for word in words:
        _, turn = staged[max(np.searchsorted(starts, (word.start + word.end) / 2) - 1, 0)]
        counts[turn.talker, word.speaker] += 1
    return int(counts[linear_sum_assignment(-counts)].sum()), int(counts.any(axis=0).sum())


def speakers(bench: Harness) -> Table:
    header = "Talkers", "Told by", "Words", "Right speaker, %", "Talkers in all", "Labels in all"
    table, recognizer = Table("Staged conversations", header), bench.recognizer(bench.model("en-us"))
    for names, has_video, least in (
        (("dictation/voices-dev", "librispeech/dev"), False, 90),
        (("faces/dev",), False, 90),
        (("faces/dev",), True, 95),
    ):
        totals = np.zeros(4, int)
        for staged in conversations(bench, names):
            samples, lips = filmed(staged)
            finals = replay(recognizer.listen(options=_EVERYBODY), samples, lips if has_video else ())
            words = [word for final in finals for word in final.words]
            totals += len(words), *agreement(words, staged), len({turn.talker for _, turn in staged})
        count, right, labels, talkers = totals
        way = "Voice and face" if has_video else "Voice"
        table.rows.append((", ".join(names), way, count, f"{100 * right / count:.1f}", talkers, labels))
        table.expect(100 * right >= least * count, f"{least}% of words by {way.lower()} on {names[0]}")
    return table


def crosstalk(bench: Harness) -> Table:
    """The second begins a third of the way into the first, and is as loud."""
    table = Table("Words of both talkers, from the audio alone", ("faces/dev", "By default", "With speakers"))
    clips, recognizer = bench.clips("faces/dev"), bench.recognizer(bench.model("en-us"))
    pairs, alone = [], [(clip.text, at_level(seen.samples)) for clip, seen in clips]
    for (text, first), (reply, second) in zip(alone, alone[5:] + alone[:5], strict=True):
        mixed = np.pad(second, (len(first) // 3, max(2 * len(first) // 3 - len(second) + 1, 0)))
        mixed[: len(first)] += first
        pairs.append((f"{text} {reply}", mixed))
    noisy = [(text, bench.noisy(samples, Noise(10), n)) for n, (text, samples) in enumerate(alone)]
    for label, cases in (("Two at once", pairs), ("One, in babble at 10 dB", noisy)):
        row = []
        for options in (Options(), _EVERYBODY):
            heard = ((text, replay(recognizer.listen(options=options), samples)) for text, samples in cases)
            errors, words = word_errors((text, " ".join(f.text for f in finals)) for text, finals in heard)
            row.append(100 - 100 * errors / words)
        table.rows.append((label, *(f"{accuracy:.1f}" for accuracy in row)))
        table.expect(row[1] >= row[0] - 1, f"no fewer words with speakers: {label}")
    return table


def known_voice(bench: Harness) -> Table:
    """A face says the first part of its clip, and looks away. Then comes the rest, or somebody else's."""
    table = Table(
        "After the customer has looked away", ("Noise", "Clips", "Customer ignored", "Others ignored")
    )
    clips, recognizer = [seen for _, seen in bench.clips("faces/dev")], bench.recognizer(bench.model("en-us"))
    cuts = [quietest(seen.samples, 0.5, 0.65) for seen in clips]
    parts = [np.split(at_level(seen.samples), [cut]) for seen, cut in zip(clips, cuts, strict=True)]
    for label, noise in (("None", None), ("Cafe at 20 dB", Noise(20, "cafe.opus"))):
        ignored = np.zeros(2, int)
        for number, (seen, cut) in enumerate(zip(clips, cuts, strict=True)):
            lips = [frame for frame in seen.lips if frame.time < cut / SAMPLE_RATE]
            for case, (_, rest) in enumerate((parts[number], parts[number - 7])):
                stage = Stage([], np.random.default_rng(number))
                samples = bench.noisy(stage.recorded(parts[number][0], silence(2.5), rest), noise, number)
                ignored[case] += replay(recognizer.listen(), samples, lips)[-1].no_match == "other_voice"
        table.rows.append((label, len(clips), *ignored))
        table.expect(
            ignored[0] <= 0.02 * len(clips) < ignored[1], f"others ignored, not the customer: {label}"
        )
    return table


if __name__ == "__main__":
    run(__doc__, Harness, speakers, crosstalk, known_voice)
