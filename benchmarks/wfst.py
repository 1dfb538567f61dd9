"""The WFST decoder against token passing, and the paper's two audio streams with and without lips.

python -m benchmarks.wfst DATA WORK [--only NAME...]

WORK keeps features and trained models, so a second run trains nothing. The exit status is 1 on a miss.
"""

import time
from dataclasses import replace
from functools import cache
from pathlib import Path

from benchmarks.sealing import report_clips
from benchmarks.tables import Table, run

from lipwise import Grammar, Options, Recognizer
from lipwise.acoustic.search import UtteranceSearch
from lipwise.engine import Engine
from lipwise.evaluation.accuracy import word_accuracy
from lipwise.evaluation.replay import replay
from lipwise.model.hmm import Model
from lipwise.speaker.faces import score_clip
from lipwise.training.manifest import Clip, read_manifest
from lipwise.training.noise import add_noise, load_noise
from lipwise.training.observations import Observed, observe
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.trainer import train
from lipwise.training.vocabulary import with_grammar
from lipwise.training.workers import Workers

PAIR = ("mfcc:full", "rasta-plp")
MIXTURES = 4
PAPER_ACCURACY, PAPER_SIZE = 99.3, ("3,167", "12,751")
WIDE = {"beam": 400.0, "max_tokens": 1_000_000}
COFFEE_CLIPS = 30
DECODERS = ("token", "wfst")


class Bench:
    def __init__(self, data: Path, work: Path) -> None:
        self.data, self.work = data, work
        self.trained, self.clips = cache(self._trained), cache(self._clips)

    def _trained(self, *streams: str) -> Model:
        """As `lipwise train --stream ... --mixtures 4 --grammar grid` makes it."""
        plan = Plan(streams=tuple(map(StreamPlan.parse, streams)), mixtures=MIXTURES, estimate_errors=False)
        model = train(
            read_manifest(self.data / "grid/s1-train.jsonl"), plan, self.work / "training", Workers(), print
        )
        return with_grammar(model, Grammar.builtin("grid"), print)

    def _clips(self, name: str, count: int | None = None) -> list[tuple[Clip, Observed]]:
        clips = report_clips(self.data, name)[:count]
        return [
            (clip, observe(clip.media, name.startswith("grid"), self.work / "training")) for clip in clips
        ]

    def heard(self, recognizer: Recognizer, babble: float | None = None) -> list[tuple[Clip, str]]:
        noise, pairs = load_noise(self.data / "noise/dev/babble.flac"), []
        for number, (clip, seen) in enumerate(self.clips("grid/s1-dev")):
            samples = seen.samples if babble is None else add_noise(seen.samples, noise, babble, number)
            pairs.append(
                (clip, " ".join(r.text for r in replay(recognizer.listen(), samples, seen.lips)).strip())
            )
        return pairs


def streams(bench: Bench) -> Table:
    table = Table("Word accuracy on s1-dev, trained on clean speech", ("Streams", "Clean", "Babble 10 dB"))
    pair = bench.trained(*PAIR)
    alone = {s.name: replace(pair, streams=(s,)) for s in pair.streams}
    models, clean = alone | {"both": pair, "both, with lips": bench.trained(*PAIR, "lips")}, {}
    for name, model in models.items():
        recognizer = Recognizer(model, options=Options(reject_below=0))
        scores = [word_accuracy(bench.heard(recognizer, babble)) for babble in (None, 10)]
        clean[name] = scores[0].value
        table.rows.append((name, *scores))
    table.expect(clean["both"] >= PAPER_ACCURACY, f"the pair reaches {PAPER_ACCURACY}%")
    table.expect(
        all(clean["both"] >= clean[name] for name in alone), "the pair is no worse than either stream"
    )
    return table


def sizes(bench: Bench) -> Table:
    header = ("Model", "Token states", "Token arcs", "WFST states", "WFST arcs", "Seconds to build")
    table = Table("The GRID network", header, [("The paper's pair", "", "", *PAPER_SIZE, "")])
    models = {"Our pair": bench.trained(*PAIR), "With lips": bench.trained(*PAIR, "lips")}
    for name, model in (models | {"`grid-s1`": "grid-s1", "`en-us`": "en-us"}).items():
        config, start = Engine(model, "grid").scorer().config, time.perf_counter()
        searched = config.searched(live=False, face=True)
        networks = [config.compiled.network(searched, config.asynchrony, d == "wfst") for d in DECODERS]
        counts = [
            f"{len(part):,}" for network in networks for part in (network.arcs.leaving, network.arcs.target)
        ]
        table.rows.append((name, *counts, f"{time.perf_counter() - start:.1f}"))
    return table


def agreement(bench: Bench) -> Table:
    table = Table("Both decoders on s1-dev, with wide beams", ("Model", "Clips with the same words"))
    for name, model in {"Our pair": bench.trained(*PAIR), "`grid-s1`": "grid-s1", "`en-us`": "en-us"}.items():
        token, wfst = (
            bench.heard(Recognizer(model, "grid", options=Options(decoder=d, reject_below=0, **WIDE)))
            for d in DECODERS
        )
        table.rows.append((name, f"{sum(a == b for a, b in zip(token, wfst, strict=True))} of {len(token)}"))
        table.expect(token == wfst, f"the same words with {name}")
    return table


def speed(bench: Bench) -> Table:
    header = ("Beam", "Token, ms a clip", "WFST, ms a clip", "Ratio", "Same words")
    table = Table(f"The search alone, on {COFFEE_CLIPS} coffee orders with `en-us`", header)
    engine = Engine("en-us", bench.data / "coffee/coffee.jsgf")
    scorer = engine.scorer(None, Options(streams="audio"))
    inputs = [
        UtteranceSearch(scorer, score_clip(scorer, seen.samples)).block
        for _, seen in bench.clips("coffee/dev", COFFEE_CLIPS)
    ]

    def run(kind: str, beam: float) -> tuple[float, list[list[tuple[str, ...]]]]:
        config = engine.scorer(None, Options(streams="audio", decoder=kind, beam=beam)).config
        words, start = [], time.thread_time()
        for block in inputs:
            decoder = config.compiled.decoder(config.for_decoder(tuple(block.widths), live=True))
            decoder.advance(block)
            words.append([sentence.words for sentence in decoder.nbest()])
        return 1000 * (time.thread_time() - start) / len(inputs), words

    for beam in (scorer.config.tuning.beam, WIDE["beam"]):
        rounds = [[run(decoder, beam) for decoder in DECODERS] for _ in range(4)]
        (token, first), (wfst, second) = (min(runs) for runs in zip(*rounds, strict=True))
        same = sum(a == b for a, b in zip(first, second, strict=True))
        table.rows.append((f"{beam:g}", f"{token:.2f}", f"{wfst:.2f}", f"{token / wfst:.2f}", same))
        table.expect(wfst < token, f"the WFST search is the faster at beam {beam:g}")
    return table


if __name__ == "__main__":
    run(__doc__, Bench, streams, sizes, agreement, speed)
