"""The multi-tape decoder: errors, asynchrony, dropped video frames, speed and memory.

python -m recipes.multitape DATA WORK        (with models/ on PYTHONPATH)
python -m benchmarks.multitape DATA WORK [speed] [an4] [grid] [dropped] [plot]

Nothing is rejected, so that only the search differs. Times are of one core, as shares of real time.
"""

import argparse
import json
import time
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from lipwise import Options, Recognizer
from lipwise.evaluation.accuracy import edit_distance
from lipwise.evaluation.replay import replay
from lipwise.recognizer import engine_of
from lipwise.speaker.faces import score_clip
from lipwise.streaming.listener import online_of
from lipwise.streaming.steps import results_of
from lipwise.training.noise import add_noise, load_noise
from lipwise.training.observations import observe
from lipwise.units import FRAME_RATE, SAMPLE_RATE
from lipwise_service.threads import limit_opencv_threads
from recipes.corpus import Corpus
from recipes.multitape import AN4, FOLDS, GRID, an4_fold, folder, score_clips, search_errors

TOKENS = Options(reject_below=0)
TAPES = replace(TOKENS, decoder="multitape")
ASYNCHRONIES = (0, 20, 50, 95, 150)
PLOT = Path(__file__).parent.parent / "docs" / "img" / "asynchrony.png"
SWEEPS = {
    "an4": "AN4, one fold: frames and landmarks",
    "grid": "GRID at 5 dB: landmarks, segments, lips",
}


def errors(recognizer, options, cases):
    """Of each case, which is a clip with its samples and lips, through a fresh listener."""
    heard = (replay(recognizer.listen(options=options), samples, lips) for _, samples, lips in cases)
    texts = (" ".join(final.text for final in finals) for finals in heard)
    return np.array(
        [edit_distance(case[0].words, text.split()) for case, text in zip(cases, texts, strict=True)]
    )


def rate(counts, cases):
    words = sum(len(clip.words) for clip, *_ in cases)
    return f"{100 * counts.sum() / words:.1f}% ({counts.sum()} of {words})"


def difference(ours, theirs, cases):
    """In points of error rate, with a 95% interval from resampling the clips."""
    words = np.array([(len(clip.words), clip.media) for clip, *_ in cases], object)
    _, groups = np.unique(words[:, 1], return_inverse=True)
    gaps, sizes = np.bincount(groups, ours - theirs), np.bincount(groups, words[:, 0].astype(float))
    draws = np.random.default_rng(0).integers(len(gaps), size=(2000, len(gaps)))
    low, high = np.percentile(100 * gaps[draws].sum(axis=1) / sizes[draws].sum(axis=1), [2.5, 97.5])
    return f"{100 * gaps.sum() / sizes.sum():+.1f} points ({low:+.1f} to {high:+.1f})"


def s1_dev(corpus, snr=None, fps=None, draws=1):
    """With `fps`, that many of each second's 25 frames are kept on average, at random."""
    babble, cases = load_noise(corpus.data / "noise/dev/babble.flac"), []
    for seed, clip in enumerate(corpus.clips("grid/s1-dev") * draws):
        seen, rng = observe(clip.media, True, corpus.work / "training"), np.random.default_rng(seed)
        samples = seen.samples if snr is None else add_noise(seen.samples, babble, snr, seed)
        cases.append((clip, samples, [frame for frame in seen.lips if rng.random() < (fps or 25) / 25]))
    return cases


def sweep(corpus, name, recognizer, scored):
    """One search of each scored clip at each asynchrony."""
    words = sum(len(clip.words) for clip, _ in scored)
    seconds = sum(len(utterance.video_quality) for _, utterance in scored) / FRAME_RATE
    points = []
    for milliseconds in ASYNCHRONIES:
        start = time.process_time()
        count = sum(search_errors(recognizer, scored, milliseconds))
        points.append((milliseconds, 100 * count / words, (time.process_time() - start) / seconds))
        print("  {} ms: {:.1f}% errors, search in {:.3f} of real time".format(*points[-1]))
    folder(corpus, f"{name}.json").write_text(json.dumps(points))


def an4(corpus):
    """Each clip is scored once, and searched as one utterance by every system of its fold."""

    def load(system, fold):
        return Recognizer(folder(corpus, system, fold), device="cpu")

    folds = {n: score_clips(corpus, load("frames", n), an4_fold(corpus, n, True)) for n in range(1, FOLDS)}
    every, counts = [case for fold in folds.values() for case in fold], {}
    print(f"AN4, {len({clip.talker for clip, _ in every})} talkers held out")
    for system in AN4:
        runs = [search_errors(load(system, fold), scored, 95) for fold, scored in folds.items()]
        counts[system] = np.concatenate(runs)
        print(f"  {system}: {rate(counts[system], every)}; by fold {[sum(run) for run in runs]}")
    for both, alone in (
        ("frames-landmarks", "frames"),
        ("frames-landmarks", "landmarks"),
        ("landmarks-segments", "landmarks"),
    ):
        print(f"  {both} against {alone}: {difference(counts[both], counts[alone], every)}")
    sweep(corpus, "an4", load("frames-landmarks", 1), folds[1])


def grid(corpus):
    recognizer = Recognizer(folder(corpus, GRID), device="cpu", options=TAPES)
    for snr in (None, 5):
        cases = s1_dev(corpus, snr)
        print(f"s1-dev, {'clean' if snr is None else f'babble at {snr} dB'}")
        for name, options in (
            ("landmarks and segments", replace(TAPES, streams="audio")),
            ("landmarks, segments and lips", TAPES),
            ("the same bundle's coupled HMM", TOKENS),
        ):
            print(f"  {name}: {rate(errors(recognizer, options, cases), cases)}")
    scorer = engine_of(recognizer).scorer()
    sweep(corpus, "grid", recognizer, [(clip, score_clip(scorer, *rest)) for clip, *rest in cases])


def dropped(corpus):
    recognizer = Recognizer("grid-s1", device="cpu")
    print("grid-s1 on s1-dev, with frames dropped at random")
    for name, snr, fps, streams in (
        ("babble at -5 dB", -5, 25, "both"),
        ("babble at -5 dB", -5, 18, "both"),
        ("babble at -5 dB", -5, 12, "both"),
        ("babble at 5 dB", 5, 12, "both"),
        ("lips only", None, 12, "video"),
    ):
        cases = s1_dev(corpus, snr, fps, draws=3 if (snr, fps) == (-5, 12) else 1)
        coupled, tapes = (
            errors(recognizer, replace(system, streams=streams), cases) for system in (TOKENS, TAPES)
        )
        outcome = f"coupled {rate(coupled, cases)}, multi-tape {rate(tapes, cases)}"
        print(f"  {name}, {fps} fps: {outcome}, {difference(tapes, coupled, cases)}")


def speed(corpus):
    recognizer = Recognizer(folder(corpus, GRID), device="cpu", options=replace(TAPES, asynchrony_ms=95))
    recognizer.warm_up()
    print("Landmarks, segments and lips at 95 ms")
    for name, options in (("multi-tape", recognizer.options), ("coupled HMM", TOKENS)):
        recognizer.prepare(None, options)
        start = time.process_time()
        seconds = sum(
            recognizer.transcribe(c.media, options=options).duration for c in corpus.clips("grid/s1-dev")[:20]
        )
        print(f"  {name}, from video files: {(time.process_time() - start) / seconds:.3f} of real time")
    # Ten minutes through one listener, which finds the endpoints itself.
    listener, sizes, cases, finals = recognizer.listen(), [], s1_dev(corpus, 5), 0
    start = time.process_time()
    for _, samples, lips in islice(cycle(cases), 200):
        for frame in lips:
            at = listener.time + frame.time
            results_of(online_of(listener).accept_lips(at, [replace(frame, time=at)]))
        finals += sum(result.is_final for result in listener.add_audio(np.resize(samples, 3 * SAMPLE_RATE)))
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    share, sizes = (time.process_time() - start) / listener.time, [round(sizes[n]) for n in (19, 99, 199)]
    print(f"  from tracked lips in babble at 5 dB: {share:.3f} of real time")
    print(f"  {finals} finals; resident MiB after 1, 5 and 10 minutes: {sizes}")


def plot(corpus):
    from matplotlib.figure import Figure
    from PIL import Image

    figure = Figure(figsize=(8.4, 4.4), layout="constrained")
    for (name, title), panels in zip(SWEEPS.items(), figure.subplots(2, 2, sharex=True).T, strict=True):
        milliseconds, *rows = zip(*json.loads(folder(corpus, f"{name}.json").read_text()), strict=True)
        labels = ("Word errors (%)", "#1d5fb4"), ("Search time / real time", "#c2571a")
        for panel, values, (label, colour) in zip(panels, rows, labels, strict=True):
            panel.plot(milliseconds, values, "o-", color=colour, markersize=4)
            panel.set(ylabel=label, ylim=(0, 1.2 * max(values)), xticks=milliseconds)
            panel.grid(alpha=0.25)
        panels[0].set_title(title, fontsize=10)
        panels[1].set_xlabel("Allowed asynchrony (ms)")
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=100)
    Image.open(PLOT).convert("RGB").quantize(64).save(PLOT, optimize=True)


def main():
    parts = {part.__name__: part for part in (speed, an4, grid, dropped, plot)}  # memory while it is fresh
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("work", type=Path, help="the folder that the recipe was given")
    parser.add_argument("parts", nargs="*", metavar="part", help="the default is all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    limit_opencv_threads()
    with threadpool_limits(1):
        for name in arguments.parts or parts:
            parts[name](Corpus(arguments.data, arguments.work))


if __name__ == "__main__":
    main()
