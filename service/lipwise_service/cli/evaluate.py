"""`lipwise evaluate`."""

import json
import math
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from lipwise.errors import OptionError
from lipwise.options import Streams
from lipwise_service.cli.cluster import Cluster, chosen_workers, spec_of
from lipwise_service.cli.flags import Jobs, Manifest, RecognizerFlags, with_flags
from lipwise_service.cli.output import aligned, complain
from lipwise_service.cli.progress import shown_progress

if TYPE_CHECKING:
    from lipwise.evaluation.accuracy import Shares
    from lipwise.evaluation.conditions import Score

_THRESHOLDS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
_SHARES = ("Right %", "Lost %", "Wrong %", "Stray accepted %")
_SWEEP = (-10.0, -5.0, 0.0, 5.0, 10.0)


@with_flags()
def evaluate(
    manifest: Manifest,
    flags: RecognizerFlags,
    noise: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Also test in this noise.")] = None,
    snr: Annotated[
        list[float] | None, typer.Option(metavar="DB", help="Once for each ratio. The default is -10 to 10.")
    ] = None,
    snr_by: Annotated[
        Literal["mean", "peak"], typer.Option(help="The clip's mean power, or its loudest 128 ms.")
    ] = "mean",
    draws: Annotated[int, typer.Option(min=1, help="Excerpts of each noise for each clip.")] = 1,
    compare: Annotated[bool, typer.Option("--compare", help="Test audio, lips and both.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the sweep. Implies --compare.")
    ] = None,
    thresholds: Annotated[
        bool, typer.Option("--thresholds", help="Add a table to choose --reject-below by.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON line for each condition.")] = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Word accuracy with its 95% confidence interval, and the shares right, lost, wrong and stray."""
    from lipwise import Grammar
    from lipwise.evaluation import conditions as evaluation
    from lipwise.evaluation.plots import check_plot, plot_sweep
    from lipwise.training.manifest import TYPED, read_manifest

    if snr and not (noise and all(math.isfinite(ratio) and abs(ratio) <= 100 for ratio in snr)):
        raise OptionError("--snr takes decibels from -100 to 100, and needs --noise.")
    if plot:
        check_plot(plot)
    clips, options = read_manifest(manifest, typed=True), flags.options()
    if any(clip.media == TYPED for clip in clips):
        if not all(clip.media == TYPED for clip in clips):
            raise OptionError(
                f'{manifest}: only some lines have "media". Keep typed requests in another file.'
            )
        if noise or compare or plot or thresholds or flags.grammar is None:
            raise OptionError(
                f'{manifest} has no "media", so it is typed text. Give only --grammar and --json.'
            )
        _print_typed(evaluation.evaluate_typed(clips, Grammar.load(flags.grammar)), as_json)
        return
    spec = spec_of(flags)
    kinds: tuple[Streams, ...] = (options.streams,)
    if (compare or plot) and flags.streams is None and spec.build().reads_lips:
        kinds = ("both", "audio", "video")
    conditions = [evaluation.Condition(streams) for streams in kinds]
    conditions += [
        evaluation.Condition(streams, path, ratio, snr_by, draws)
        for path in noise or ()
        for ratio in sorted(snr or _SWEEP, reverse=True)
        for streams in kinds
    ]
    with shown_progress() as progress, chosen_workers(cluster, jobs, progress) as workers:
        scores = evaluation.evaluate(
            clips,
            spec,
            conditions,
            workers,
            partial(complain, "warning"),
            thresholds=_THRESHOLDS * thresholds,
        )
    print("\n".join(map(_as_json, scores)) if as_json else _as_table(scores))
    if thresholds and not as_json:
        print(f"\n{_by_threshold(scores)}")
    if plot:
        plot_sweep(scores, f"{spec.build().model_name} on {manifest.stem}", plot)


def _print_typed(score: "Score", as_json: bool) -> None:
    table = _aligned([("Requests", *_SHARES), (str(score.runs), *_cells(score.shares))])
    print(json.dumps({"runs": score.runs, **_rounded(score.shares)}) if as_json else table)


def _as_json(score: "Score") -> str:
    condition = score.condition
    noise = (
        {"noise": str(condition.noise), "snr": condition.snr}
        if condition.noise
        else {"noise": None, "snr": None}
    )
    found = {"word_accuracy": score.words, "commands_right": score.commands}
    rounded = {name: {k: round(v, 2) for k, v in asdict(one).items()} for name, one in found.items() if one}
    table = [{"reject_below": least, **_rounded(outcome)} for least, outcome in score.by_threshold.items()]
    shares = _rounded(score.shares) | ({"thresholds": table} if table else {})
    return json.dumps(
        {"streams": condition.streams, **noise, "runs": score.runs, "empty": score.empty, **rounded, **shares}
    )


def _rounded(shares: "Shares") -> dict[str, float]:
    return {name: round(share, 2) for name, share in asdict(shares).items() if share is not None}


def _as_table(scores: "list[Score]") -> str:
    rows: list[tuple[str, ...]] = [
        ("Noise", "SNR", "Streams", "Word accuracy %", "Commands right %", "No words", *_SHARES)
    ]
    for score in scores:
        figures = (str(score.words or ""), str(score.commands or ""), f"{score.empty} of {score.runs}")
        rows.append((*_place(score), *figures, *_cells(score.shares)))
    return _aligned(rows)


def _by_threshold(scores: "list[Score]") -> str:
    rows = [
        (*_place(s), f"{least:g}", *_cells(outcome))
        for s in scores
        for least, outcome in s.by_threshold.items()
    ]
    return _aligned([("Noise", "SNR", "Streams", "Reject below", *_SHARES), *rows])


def _place(score: "Score") -> tuple[str, ...]:
    condition = score.condition
    return (
        (condition.noise.stem, f"{condition.snr:g} dB", condition.streams)
        if condition.noise
        else ("none", "", condition.streams)
    )


def _cells(shares: "Shares") -> list[str]:
    return ["" if share is None else f"{share:.1f}" for share in asdict(shares).values()]


def _aligned(rows: list[tuple[str, ...]]) -> str:
    return "\n".join(aligned(rows))
