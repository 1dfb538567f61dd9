"""Build three multi-tape systems and their baselines, in WORK/multitape. It takes eight minutes of one core.

On AN4, landmarks with segments and frames with landmarks, once for each of four folds of talkers. On GRID,
landmarks, segments and lips. None is shipped: `python -m benchmarks.multitape` measures them.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from lipwise.acoustic.scored import ScoredUtterance
from lipwise.acoustic.search import search
from lipwise.evaluation.accuracy import edit_distance
from lipwise.language.grammar.sources import Grammar
from lipwise.model.bundle import save_bundle
from lipwise.model.hmm import Model
from lipwise.model.tapes import LANDMARKS, SEGMENTS, Tapes
from lipwise.options import Options
from lipwise.recognizer import Recognizer, engine_of
from lipwise.speaker.faces import score_clip
from lipwise.training.manifest import Clip
from lipwise.training.observations import observe
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.trainer import train
from lipwise.training.vocabulary import with_grammar
from lipwise.training.workers import Workers, local_workers
from recipes.corpus import Corpus

FOLDS = 4  # the talkers held out of fold 0 choose the weights; the others' are for reporting
GRID = "grid-landmarks-segments-lips"
# Each system's candidates for its stream weights.
AN4: dict[str, list[dict[str, float]]] = {
    "frames": [{"mfcc": 1.0}],
    "landmarks": [{LANDMARKS: 2.5}],
    "landmarks-segments": [{LANDMARKS: 2.0, SEGMENTS: 1.0}, {LANDMARKS: 1.5, SEGMENTS: 2.0}],
    "frames-landmarks": [{"mfcc": 0.7, LANDMARKS: 0.9}, {"mfcc": 0.5, LANDMARKS: 1.5}],
}
_WORD_PENALTIES = (10.0, 30.0, 50.0)

Scored = Sequence[tuple[Clip, ScoredUtterance]]


def folder(corpus: Corpus, system: str, fold: int | None = None) -> Path:
    return corpus.work / "multitape" / (system if fold is None else f"an4-{system}-{fold}")


def an4_fold(corpus: Corpus, fold: int, held_out: bool) -> list[Clip]:
    clips = corpus.clips("an4/train")
    apart = sorted({clip.talker for clip in clips})[fold::FOLDS]
    return [clip for clip in clips if (clip.talker in apart) == held_out]


def score_clips(corpus: Corpus, recognizer: Recognizer, clips: Sequence[Clip]) -> Scored:
    """Each as one utterance, so that a search can be repeated without the work before it."""
    scorer = engine_of(recognizer).scorer()
    heard = (observe(clip.media, False, corpus.work / "training").samples for clip in clips)
    return [(clip, score_clip(scorer, samples)) for clip, samples in zip(clips, heard, strict=True)]


def search_errors(recognizer: Recognizer, scored: Scored, asynchrony_ms: float) -> list[int]:
    """In each clip."""
    scorer = engine_of(recognizer).scorer(None, Options(decoder="multitape", asynchrony_ms=asynchrony_ms))
    errors = []
    for clip, utterance in scored:
        found = search(scorer.config, utterance.block(scorer)).nbest(1)
        errors.append(edit_distance(clip.words, found[0].words if found else ()))
    return errors


def _weighted(model: Model, weights: dict[str, float], word_penalty: float) -> Model:
    return replace(model, tapes=replace(model.tapes or Tapes(), weights=weights, word_penalty=word_penalty))


def _tune(corpus: Corpus, model: Model) -> dict[str, tuple[dict[str, float], float]]:
    scored = score_clips(corpus, Recognizer(model, device="cpu"), an4_fold(corpus, 0, held_out=True))

    def errors(setting: tuple[dict[str, float], float]) -> int:
        recognizer = Recognizer(_weighted(model, *setting), device="cpu")
        count = sum(search_errors(recognizer, scored, asynchrony_ms=30))
        print(f"{count} errors with weights and word penalty {setting}")
        return count

    return {system: min(product(settings, _WORD_PENALTIES), key=errors) for system, settings in AN4.items()}


def build_an4(corpus: Corpus, workers: Workers) -> None:
    """The streams are trained apart, so one training serves every system of a fold."""
    plan = Plan(streams=tuple(map(StreamPlan.parse, ("mfcc", LANDMARKS, SEGMENTS))), mixtures=8)
    settings = None
    for fold in range(FOLDS):
        model = train(an4_fold(corpus, fold, held_out=False), plan, corpus.work / "training", workers, print)
        model = with_grammar(model, None, print)
        settings = settings or _tune(corpus, model)
        for system, setting in settings.items():
            save_bundle(_weighted(model, *setting), folder(corpus, system, fold))


def build_grid(corpus: Corpus, workers: Workers) -> None:
    """With the weights that `lipwise train` gives it, and half of the noisy copies in babble."""
    noises = (*corpus.files("noise/train"), *[corpus.data / "noise/train/babble.flac"] * 5)
    streams = tuple(map(StreamPlan.parse, (LANDMARKS, SEGMENTS, "lips")))
    plan = Plan(streams=streams, noises=noises, snr=(-3.0, 15.0))
    model = train(corpus.s1(), plan, corpus.work / "training", workers, print)
    save_bundle(with_grammar(model, Grammar.builtin("grid"), print), folder(corpus, GRID))


def main() -> None:
    corpus = Corpus.from_command_line(__doc__)
    with local_workers() as workers:
        build_grid(corpus, workers)
        build_an4(corpus, workers)


if __name__ == "__main__":
    main()
