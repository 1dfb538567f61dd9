"""Accuracy against time for the four covariance forms, on AN4 talkers that training never heard.

PYTHONPATH=models python -m benchmarks.covariances DATA WORK

WORK keeps features and trained models, so a second run trains nothing. The exit status is 1 on a miss.
"""

from functools import partial
from typing import Any

from benchmarks.paper import Decoder
from benchmarks.tables import Table, run
from benchmarks.timing import draw, race

from lipwise import Recognizer
from lipwise.evaluation.accuracy import word_accuracy
from lipwise.media.recording import read_audio
from lipwise.scoring.scorer import Scorer
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.trainer import train
from lipwise.training.vocabulary import with_grammar
from lipwise.training.workers import Workers
from lipwise.units import BLOCK, Frames
from recipes.corpus import Corpus

FORMS = "full", "block", "global-block", "diagonal"
MIXTURES = 1, 2, 4


def _decoder(corpus: Corpus, form: str, mixtures: int) -> Decoder:
    """Phones without context, on MFCCs, and any run of AN4's words as the grammar."""
    plan = Plan(
        streams=(StreamPlan("mfcc", form),),
        units="phones",
        mixtures=mixtures,
        tie_variances=False,
        estimate_errors=False,
    )
    model = train(corpus.an4(), plan, corpus.work / "training", Workers(), print)
    return Decoder(Recognizer(with_grammar(model, None, print), device="cpu"))


def _score(scorer: Scorer, frames: Frames) -> None:
    for at in range(0, len(frames), BLOCK):
        scorer.score(frames[at : at + BLOCK])


def forms(corpus: Corpus) -> Table:
    clips, curves = corpus.an4(held_out=True), {form: [] for form in FORMS}
    title = f"{len(clips)} AN4 clips of {len({clip.talker for clip in clips})} talkers"
    table = Table(title, ("Components", "Form", "Word accuracy", "Scoring, ms a clip", "Share of full"))
    front = _decoder(corpus, "diagonal", 1)
    inputs = [front.prepared(read_audio(clip.media)) for clip in clips]
    for size in MIXTURES:
        decoders = {form: _decoder(corpus, form, size) for form in FORMS}
        tasks = {
            form: partial(_score, decoder.scorer.streams.scorer(0, "none"))
            for form, decoder in decoders.items()
        }
        timed = race(tasks, [block.features[0][0] for block in inputs], rounds=3)
        for form, (ms, _) in timed.items():
            right = word_accuracy(list(zip(clips, map(decoders[form], inputs), strict=True)))
            curves[form].append((ms, right.value))
            table.rows.append((size, form, right, f"{ms:.2f}", f"{ms / timed['full'].ms:.0%}"))
    table.expect(timed["global-block"].ms <= 0.45 * timed["full"].ms, "global blocks in 45% of full's time")

    def paint(axes: Any) -> None:
        for form, points in curves.items():
            axes.plot(*zip(*points, strict=True), "o-", label=form)
        axes.set(xlabel="Scoring, CPU ms a clip, with 1, 2 and 4 components", ylabel="Word accuracy, %")
        axes.legend(frameon=False)

    draw("covariances", paint)
    return table


if __name__ == "__main__":
    run(__doc__, Corpus, forms)
