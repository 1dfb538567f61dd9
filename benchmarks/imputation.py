"""The robust scoring rules, on s1-dev with models that `lipwise train` makes of clean clips of s1-train.

python -m benchmarks.imputation DATA WORK [--only NAME...]
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from benchmarks.harness import Harness, Noise, accuracy
from benchmarks.tables import Table, run

from lipwise import Grammar, Options, Recognizer
from lipwise.acoustic.scored import excerpt
from lipwise.acoustic.search import search
from lipwise.evaluation.accuracy import word_accuracy
from lipwise.media.recording import Recording, VideoFrame
from lipwise.model.hmm import Model
from lipwise.recognizer import engine_of
from lipwise.speaker.faces import score_clip
from lipwise.training.degradation import DAMAGES, spoilt
from lipwise.training.observations import track_main_face
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.trainer import train
from lipwise.training.vocabulary import with_grammar
from lipwise.training.workers import Workers

RULES = {"none": "Plain", "mi": "Imputation", "ud": "Uncertainty decoding"}
DEV = "grid/s1-dev"
NOISES = {"Babble": "babble.flac", "Cafe": "cafe.opus", "Street": "street.opus"}


class Bench(Harness):
    def __init__(self, data: Path, work: Path) -> None:
        super().__init__(data, work)
        self.trained = cache(self._trained)
        self.papers = partial(self.trained, "rasta-plp", 800, 16, 10)
        self.users = partial(self.trained, "rasta-plp", 300, 4, 24)

    def _trained(self, features: str, count: int, mixtures: int, lips: int, estimate: bool = True) -> Model:
        every = self.clips("grid/s1-train")
        clips = [every[n][0] for n in sorted(np.random.default_rng(0).permutation(len(every))[:count])]
        streams = StreamPlan(features), StreamPlan("lips")
        plan = Plan(streams=streams, mixtures=mixtures, lip_dimensions=lips, estimate_errors=estimate)
        model = train(clips, plan, self.work / "training", Workers(), print)
        return with_grammar(model, Grammar.builtin("grid"), print)

    def by_rule(
        self, model: Model, noise: Noise | None, rules: Sequence[str] = (*RULES,), **how
    ) -> list[float]:
        return [accuracy(self.play(model, DEV, noise, robust=rule, **how)).value for rule in rules]


def _cells(values: Sequence[float]) -> list[str]:
    return [f"{value:.1f}" for value in values]


def rules(bench: Bench) -> Table:
    table = Table("Babble at 0 dB, two draws", ("Model", "Estimators", *RULES.values(), "Its default"))
    for label, trained in (("The paper's", bench.papers), ("300 clips, 4 components", bench.users)):
        for estimate in (False, True):
            model = trained(estimate)
            plain, imputed, _ = found = bench.by_rule(model, Noise(0), draws=2)
            table.rows.append((label, "yes" if estimate else "no", *_cells(found), model.tuning.robust))
        table.expect(100 - imputed <= 0.75 * (100 - plain), f"a quarter fewer errors by imputation: {label}")
        table.expect(trained is bench.users or plain >= 91, "91% with plain scoring")
    return table


def noises(bench: Bench) -> Table:
    table, model = Table("The paper's model", ("Noise", *RULES.values())), bench.papers(True)
    table.rows.append(("none", *_cells(bench.by_rule(model, None))))
    for name, file in NOISES.items():
        for snr in (10, 5, 0, -5):
            table.rows.append((f"{name}, {snr} dB", *_cells(bench.by_rule(model, Noise(snr, file)))))
    return table


def ceiling(bench: Bench) -> Table:
    """Each rule at the best of its scales. A true error gives away the clean feature, but for its sign."""
    table = Table("True squared errors as variances, in babble at 0 dB", ("Features", *RULES.values()))
    for features in ("rasta-plp", "mfcc", "log-mel"):
        model, said = bench.trained(features, 300, 4, 24, False), [clip for clip, _ in bench.clips(DEV)]
        scorer, cases = engine_of(Recognizer(model)).scorer(), []
        for number, (_, seen) in enumerate(bench.clips(DEV)):
            noisy = score_clip(scorer, bench.noisy(seen.samples, Noise(0), number), seen.lips)
            frames, clean = noisy.features[0][0], score_clip(scorer, seen.samples).features[0][0]
            cases.append(replace(noisy, features=noisy.features | {0: (frames, (frames - clean) ** 2)}))

        def decoded(rule: str, scale: float, model: Model = model, cases: list = cases) -> list[str]:
            tuning = replace(model.tuning, imputation_scale=scale, variance_scale=scale)
            options = Options(robust=rule, strict=True)
            tuned = engine_of(Recognizer(replace(model, tuning=tuning), options=options)).scorer()
            blocks = (excerpt(tuned, case, 0, len(case.video_quality)).block(tuned) for case in cases)
            found = (
                search(tuned.config, tuned.with_garbage(b, tuned.evidence(b), None)).nbest() for b in blocks
            )
            return [" ".join(word for sentence in nbest for word in sentence.words) for nbest in found]

        best = [
            max(word_accuracy(list(zip(said, decoded(rule, scale), strict=True))).value for scale in scales)
            for rule, scales in (("none", [1]), ("mi", [0.03, 0.1, 0.3]), ("ud", [0.3, 1]))
        ]
        table.rows.append((features, *_cells(best)))
    return table


def lips(bench: Bench) -> Table:
    """The damage is synthetic, and of the kinds that the estimator was trained on."""
    header = "Video", *(f"{rule}{how}" for how in (", by quality", "") for rule in RULES.values())
    table = Table("Lips alone, 300 clips and 4 components", header)
    for damage in (None, *DAMAGES):
        rng, tracked = np.random.default_rng(1), []
        for clip, seen in bench.clips(DEV):
            with Recording(clip.media) as recording:
                frames = (piece for piece in recording if isinstance(piece, VideoFrame))
                tracked.append(track_main_face(spoilt(frames, damage, rng)) if damage else seen.lips)
        how = {
            "streams": "video",
            "reject_below": 0,
            "video": lambda number, _, replaced=tracked: replaced[number],
        }
        found = [bench.by_rule(bench.users(estimate), None, **how) for estimate in (False, True)]
        table.rows.append((damage or "as filmed", *_cells(found[0]), *_cells(found[1])))
    return table


if __name__ == "__main__":
    run(__doc__, Bench, rules, noises, ceiling, lips)
