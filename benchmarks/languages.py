"""Whisper beside the default and beside faster-whisper, and languages other than English.

python -m benchmarks.languages DATA WORK [--only NAME...]

The models are fetched from Hugging Face. faster-whisper runs the same 8-bit weights, with its own defaults.
"""

import time
from collections.abc import Callable
from functools import cache

import numpy as np
from benchmarks.captions import timed_results, viewed
from benchmarks.harness import Harness, Noise
from benchmarks.tables import Table, run
from benchmarks.word_errors import word_errors

from lipwise import Options, Recognizer, Result
from lipwise.diagnostics.wrong_language import NOT_ENGLISH
from lipwise.evaluation.accuracy import edit_distance
from lipwise.evaluation.replay import replay
from lipwise.pretrained.whisper.folders import whisper_folder
from lipwise.training.manifest import plain_words
from lipwise.units import SAMPLE_RATE, Samples

_READ = {"German": "de", "Spanish": "es", "French": "fr"}
_LISTS = {"de-phrases": 95, "fr-commands": 90}  # with the least percent right


@cache
def _ours(model: str | None) -> Recognizer:
    (recognizer := Recognizer(device="cpu", dictation_model=model)).warm_up()
    return recognizer


@cache
def _faster_whisper(model: str) -> Callable[[Samples, str], str]:
    folder = whisper_folder(model)
    from faster_whisper import WhisperModel

    peer = WhisperModel(str(folder), "cpu", compute_type="int8", cpu_threads=1)
    return lambda samples, language: "".join(part.text for part in peer.transcribe(samples, language)[0])


def _text(finals: list[Result]) -> str:
    return " ".join(final.text for final in finals if final.text)


def larger(bench: Harness) -> Table:
    table = Table("Word errors, from the audio alone", ("Set", "Words", "Default", "whisper-small"))
    for name, noise in (("faces/dev", Noise(5)), ("dictation/meeting-dev", None)):
        clips = [(c.text, bench.noisy(s.samples, noise, n)) for n, (c, s) in enumerate(bench.clips(name))]
        (default, words), (small, _) = (
            word_errors((said, _text(replay(_ours(model).listen(), samples))) for said, samples in clips)
            for model in (None, "whisper-small")
        )
        table.rows.append((name + ", babble 5 dB" * bool(noise), words, default, small))
        table.expect(small <= 0.75 * default, f"a quarter fewer errors on {name}")
    return table


def peer(bench: Harness) -> Table:
    header = "Set", "Words", "Errors: Lipwise", "faster-whisper", "CPU time over faster-whisper's"
    table, ours, theirs = (
        Table("whisper-base", header),
        _ours("whisper-base"),
        _faster_whisper("whisper-base"),
    )
    totals = np.zeros(2)
    for name in ("faces/dev", "dictation/voices-dev"):
        texts, costs = [], np.zeros(2)
        for clip, seen in bench.clips(name):
            start, one = time.process_time(), _text(replay(ours.listen(), seen.samples))
            middle, other = time.process_time(), theirs(seen.samples, "en")
            costs += middle - start, time.process_time() - middle
            texts.append((clip.text, one, other))
        (mine, words), (others, _) = (word_errors((row[0], row[at]) for row in texts) for at in (1, 2))
        table.rows.append((name, words, mine, others, f"{costs[0] / costs[1]:.2f}"))
        table.expect(costs[0] <= costs[1] / 2, f"half of faster-whisper's time on {name}")
        totals += mine, others
    table.expect(totals[0] <= totals[1], "no more errors than faster-whisper")
    return table


def read(bench: Harness) -> Table:
    table = Table("Read sentences, with whisper-small", ("Language", "Words", "Lipwise", "faster-whisper"))
    for label, code in _READ.items():
        errors, words = np.zeros(2), 0
        for clip, seen in bench.clips(f"languages/{code}-read-dev"):
            listener = _ours("whisper-small").listen(options=Options(language=code))
            texts = (
                _text(replay(listener, seen.samples)),
                _faster_whisper("whisper-small")(seen.samples, code),
            )
            errors += [edit_distance(clip.words, plain_words(text)) for text in texts]
            words += len(clip.words)
        ours, theirs = 100 - 100 * errors / words
        table.rows.append((label, words, f"{ours:.1f}", f"{theirs:.1f}"))
        table.expect(ours >= theirs - 2, f"within 2 points of faster-whisper in {label}")
    return table


def live(bench: Harness) -> Table:
    header = "Language", "Live", "Final", "Erasure", "Settling: median; 90%", "CPU time / audio", "Detected"
    table, recognizer = Table("Live, with whisper-base", header), _ours("whisper-base")
    for label, code in _READ.items():
        clips, start = bench.clips(f"languages/{code}-read-dev"), time.process_time()
        talks = [np.pad(seen.samples, (0, 2 * SAMPLE_RATE)) for _, seen in clips]
        runs = [
            viewed(timed_results(recognizer.listen(options=Options(language=code)), talk), plain_words)
            for talk in talks
        ]
        share = (time.process_time() - start) * SAMPLE_RATE / sum(map(len, talks))
        said, settling = [clip.words for clip, _ in clips], [delay for one in runs for delay in one.settling]
        accuracies = (
            f"{100 - 100 * sum(map(edit_distance, said, found)) / sum(map(len, said)):.1f}"
            for found in ([one.live for one in runs], [one.final for one in runs])
        )
        auto = (replay(recognizer.listen(options=Options(language="auto")), talk) for talk in talks)
        detected = sum({final.language for final in finals if final.text} == {code} for finals in auto)
        erasure, delays = sum(one.erased for one in runs) / len(settling), np.percentile(settling, [50, 90])
        timing = f"{erasure:.2f}", "{:.1f}; {:.1f} s".format(*delays), f"{share:.2f}"
        table.rows.append((label, *accuracies, *timing, f"{detected} of {len(talks)}"))
        table.expect(share <= 0.5, f"half a core in {label}")
        table.expect(not any(one.broken for one in runs), f"stable words that never change in {label}")
    return table


def commands(bench: Harness) -> Table:
    header = "Set", "In the list", "Right", "Wrong", "Stray", "Stray accepted"
    table = Table("Phrase lists, with whisper-base, in clips", header)
    for name, least in _LISTS.items():
        chosen = {"grammar": bench.data / "languages" / f"{name}.txt", "options": Options(language=name[:2])}
        heard = [
            (clip, _text(replay(_ours("whisper-base").listen(**chosen), seen.samples)))
            for clip, seen in bench.clips(f"languages/{name}-dev")
        ]
        listed = [(clip.text, text) for clip, text in heard if not clip.stray]
        right, strays = sum(said == text for said, text in listed), [bool(t) for c, t in heard if c.stray]
        wrong = sum(text not in (said, "") for said, text in listed)
        table.rows.append((name, len(listed), right, wrong, len(strays), sum(strays)))
        table.expect(100 * right >= least * len(listed), f"{least}% right on {name}")
        table.expect(sum(strays) <= 0.07 * len(strays), f"7% of stray clips accepted on {name}")
    return table


def warning(bench: Harness) -> Table:
    sets = {
        "Other languages": [
            f"languages/{name}-dev" for name in (*_LISTS, *(f"{c}-read" for c in _READ.values()))
        ],
        "English": ["dictation/voices-dev", "faces/dev"],
        "English, from learners": ["learners/phrases-dev"],
    }
    table = Table("The warning that speech is not English", ("Speech", "Clips", "Warned"))
    for label, names in sets.items():
        clips = (
            replay(_ours(None).listen(), seen.samples) for name in names for _, seen in bench.clips(name)
        )
        warned = [any(NOT_ENGLISH in final.warnings for final in finals) for finals in clips]
        table.rows.append((label, len(warned), sum(warned)))
        is_met = np.mean(warned) <= 0.02 if "English" in label else np.mean(warned) >= 0.9
        table.expect(is_met, f"90% of foreign clips and 2% of English ones warned of: {label}")
    return table


if __name__ == "__main__":
    run(__doc__, Harness, larger, peer, read, live, commands, warning)
