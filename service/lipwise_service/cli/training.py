"""`lipwise train`, `lipwise enrol` and `lipwise adapt`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from lipwise.errors import TrainingError
from lipwise_service.cli.cluster import Cluster, chosen_workers
from lipwise_service.cli.flags import Jobs, Manifest
from lipwise_service.cli.output import complain, say
from lipwise_service.cli.progress import shown_progress
from lipwise_service.threads import limit_opencv_threads

_warn = partial(complain, "warning")


def train(
    manifest: Manifest,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the bundle goes.")],
    stream: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FEATURES[:COVARIANCE]",
            help="Once for each stream: mfcc, rasta-plp, log-mel or lips, with diagonal, full, block, "
            "global-block or tied covariances; for --decoder multitape, also landmarks and segments. "
            "The default is mfcc and lips.",
        ),
    ] = None,
    units: Annotated[
        Literal["words", "phones"],
        typer.Option(help="Words are better for a fixed vocabulary; phones can say new words."),
    ] = "words",
    lexicon: Annotated[Path | None, typer.Option(metavar="FILE", help="Pronunciations to add.")] = None,
    grammar: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="The bundle's own grammar. The default is any run of its words."
        ),
    ] = None,
    mixtures: Annotated[int, typer.Option(help="Gaussians in a state, where the data allows.")] = 16,
    lip_dimensions: Annotated[int, typer.Option(help="What the LDA keeps of the lips.")] = 24,
    asynchrony: Annotated[int, typer.Option(help="States that the streams may drift apart.")] = 2,
    noise: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Also train in this noise.")
    ] = None,
    noisy_copies: Annotated[int, typer.Option(help="Of each clip, at -5 to 20 dB, given --noise.")] = 2,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For features and checkpoints. The default is OUT/cache."),
    ] = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    estimate_errors: Annotated[
        bool, typer.Option(help="Learn how noise and bad video spoil the features. It adds a few minutes.")
    ] = True,
) -> None:
    """Train a model from recordings and their transcripts. Run it again to resume."""
    from lipwise import Grammar
    from lipwise.model.bundle import save_bundle
    from lipwise.training import trainer
    from lipwise.training.manifest import read_manifest
    from lipwise.training.plan import Plan, StreamPlan
    from lipwise.training.vocabulary import with_grammar

    plan = Plan(
        units=units,
        lexicon=lexicon,
        mixtures=mixtures,
        lip_dimensions=lip_dimensions,
        asynchrony=asynchrony,
        noises=tuple(noise or ()),
        noisy_copies=noisy_copies,
        estimate_errors=estimate_errors,
    )
    plan = replace(plan, streams=tuple(map(StreamPlan.parse, stream))) if stream else plan
    clips, chosen, cache = read_manifest(manifest), grammar and Grammar.load(grammar), cache or out / "cache"
    for folder in (out, cache):
        _make_folder(folder)
    with shown_progress() as progress, chosen_workers(cluster, jobs, progress, cache) as workers:
        model = trainer.train(clips, plan, cache, workers, _warn)
    save_bundle(with_grammar(model, chosen or None, _warn), out)
    print(f"Wrote the model to {out}. {cache} holds copies of the audio, and is needed only to train again.")
    if model.tapes is not None:
        print(f"Use --decoder multitape to hear its {', '.join(model.tapes.weights)}.")


def enrol(
    manifest: Manifest,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the profile goes.")],
    model: Annotated[
        str, typer.Option(metavar="NAME|DIR", help="The model to adapt.", envvar="LIPWISE_MODEL")
    ] = "en-us",
    lexicon: Annotated[Path | None, typer.Option(metavar="FILE", help="Pronunciations to add.")] = None,
) -> None:
    """Learn one talker's lips and voice from a few sentences, recorded in quiet."""
    from lipwise import Recognizer
    from lipwise.training import enrolment
    from lipwise.training.manifest import read_manifest
    from lipwise.training.workers import Workers

    limit_opencv_threads()
    clips, recognizer = read_manifest(manifest), Recognizer(model, lexicon=lexicon)
    _make_folder(out.parent)
    with shown_progress() as progress:
        profile = enrolment.enrol(recognizer, clips, Workers(None, progress), _warn)
    profile.save(out)
    print(f"Wrote the profile to {out}. It is biometric data; use it with --profile.")


def adapt(
    videos: Annotated[
        list[Path],
        typer.Argument(metavar="VIDEO...", help="Videos with sound, folders of them, or manifests."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the adapted bundle goes.")],
    model: Annotated[
        str, typer.Option(metavar="NAME|DIR", help="The model to adapt.", envvar="LIPWISE_MODEL")
    ] = "en-us",
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the videos' features. The default is OUT/cache.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Improve a model's lips from your own videos. They need no transcripts. Run it again to resume."""
    from lipwise.model.bundle import locate, save_bundle
    from lipwise.training.adaptation_run import adapted, listed_videos
    from lipwise.training.workers import local_workers

    if locate(model).resolve() == out.resolve():
        raise TrainingError(f"{out}: this is the model that is being adapted. Give another folder as --out.")
    clips, cache = listed_videos(videos), cache or out / "cache"
    for folder in (out, cache):
        _make_folder(folder)
    with shown_progress() as progress, local_workers(jobs, progress) as workers:
        outcome = adapted(model, clips, cache, workers, _warn)
    for line in outcome.report():
        say(line)
    if outcome.model is None:
        raise TrainingError(
            "The held-out footage got no better, so no model was written. Try with more people."
        )
    save_bundle(outcome.model, out)
    say(f"Wrote the model to {out}. {cache} holds lip movements, and is needed only to adapt again.")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TrainingError(f"{folder}: cannot make this folder: {error.strerror}.") from error
