import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from tests.training.conftest import write_wav

from lipwise import Grammar, OptionError, Options, Recognizer, TrainingError
from lipwise.evaluation.accuracy import edit_distance
from lipwise.model.bundle import FILE_NAME, save_bundle
from lipwise.training import gaussians
from lipwise.training.manifest import Clip, read_manifest
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.trainer import train
from lipwise.training.vocabulary import with_grammar
from lipwise.training.workers import Workers, local_workers

AUDIO = Plan(streams=(StreamPlan("mfcc"),), mixtures=2)


def trained(whistles, plan=AUDIO, cache=None, workers=None, extra=(), warn=pytest.fail):
    clips = [*read_manifest(whistles / "train.jsonl"), *extra]
    return with_grammar(
        train(clips, plan, cache or whistles / "cache", workers or Workers(), warn), None, warn
    )


def errors(model, manifest, count=None, grammar=None, **options):
    recognizer = Recognizer(model, grammar, options=Options(**options))
    clips = read_manifest(manifest)[:count]
    return sum(edit_distance(clip.words, recognizer.transcribe(clip.media).text.split()) for clip in clips)


def lipwise(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "lipwise_service", *map(str, arguments)], capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        ("diagonal", "Diagonal"),
        ("full", "Full"),
        ("block", "Block"),
        ("global-block", "Block"),
        ("tied", "Tied"),
    ],
)
def test_each_covariance_form_learns_from_transcripts_alone(whistles, form, kind):
    model = trained(whistles, replace(AUDIO, streams=(StreamPlan("mfcc", form),)))
    assert type(model.streams[0].emissions).__name__ == f"{kind}Mixtures"
    assert errors(model, whistles / "test.jsonl") == 0


def test_two_audio_streams_of_phones_with_noisy_copies(whistles):
    streams = StreamPlan("rasta-plp"), StreamPlan("mfcc")
    model = trained(
        whistles,
        Plan(streams=streams, units="phones", mixtures=2, noises=(whistles / "noise.wav",), noisy_copies=1),
    )
    assert [(stream.emissions.dimensions, stream.chain) for stream in model.streams] == [(31, 0), (39, 1)]
    assert {"SIL", "D", "AW", "N"} < set(model.units.names)
    assert errors(model, whistles / "test.jsonl") == 0
    assert Recognizer(model).prepare(Grammar.from_phrases(["noun"])) == ()  # a word that it never heard


def test_an_interrupted_run_resumes_to_the_same_model(whistles, tmp_path):
    stages = []

    def interrupt(stage, done, total):
        if stage.startswith("Step 12 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trained(whistles, cache=tmp_path, workers=Workers(None, interrupt))
    resumed = trained(whistles, cache=tmp_path, workers=Workers(None, lambda stage, *_: stages.append(stage)))
    assert next(stage for stage in stages if stage.startswith("Step")).startswith("Step 12 ")
    save_bundle(resumed, tmp_path / "resumed")
    save_bundle(trained(whistles), tmp_path / "straight")
    assert (tmp_path / "resumed" / FILE_NAME).read_bytes() == (tmp_path / "straight" / FILE_NAME).read_bytes()


def test_unusable_clips_are_reported_and_skipped(whistles, tmp_path):
    (tmp_path / "junk.wav").write_text("not a recording")
    write_wav(tmp_path / "mute.wav", np.zeros(16000))
    write_wav(tmp_path / "short.wav", np.random.default_rng(0).normal(0, 0.1, 500))
    bad = [Clip(tmp_path / f"{name}.wav", "up down") for name in ("gone", "junk", "mute", "short")]
    bad.append(Clip(whistles / "test0.wav"))
    warnings = []
    model = trained(whistles, replace(AUDIO, streams=Plan().streams), extra=bad, warn=warnings.append)
    for warning, cause in zip(
        warnings, ["gone.wav", "junk.wav", "no sound", "too short", "no text", "no lip stream"], strict=True
    ):
        assert cause in warning
    assert errors(model, whistles / "test.jsonl") == 0
    with pytest.raises(TrainingError, match="None of the 5 clips"):
        train(bad, AUDIO, tmp_path, Workers(), warnings.append)


@pytest.mark.parametrize("bad", [{"mixtures": 0}, {"streams": (StreamPlan("lips"),)}, {"units": "letters"}])
def test_a_bad_plan_is_refused(bad):
    with pytest.raises(OptionError):
        Plan(**bad)


def test_mixtures_recover_two_clusters_and_floor_their_variances():
    rng = np.random.default_rng(0)
    frames = np.column_stack(
        [np.r_[rng.normal(-3, 1, 3000), rng.normal(3, 1, 1000)], np.repeat([0, 1], [3000, 1000])]
    )
    states, weights = np.zeros(4000, np.int32), np.ones(4000, np.float32)
    one = gaussians.Moments(
        np.array([[4000.0]]), frames.sum(axis=0)[None, None], (frames**2).sum(axis=0)[None, None]
    )
    mixtures = gaussians.split(gaussians.estimate(one), 2, np.array([4000.0]))
    for _ in range(30):
        mixtures = gaussians.estimate(gaussians.accumulate(mixtures, frames, states, weights, full=False))
    order = np.argsort(mixtures.means[0, :, 0])
    np.testing.assert_allclose(mixtures.weights[0, order], [0.75, 0.25], atol=0.01)
    np.testing.assert_allclose(mixtures.means[0, order], [[-3, 0], [3, 1]], atol=0.1)
    np.testing.assert_allclose(mixtures.variances[0], [[1, 0.02 * frames[:, 1].var()]] * 2, rtol=0.1)


def test_the_command_line_trains_on_both_cores_and_evaluates(whistles, tmp_path):
    done = lipwise(
        "train",
        whistles / "train.jsonl",
        "--out",
        tmp_path / "m",
        "--stream",
        "mfcc",
        "--mixtures",
        2,
        "--jobs",
        2,
    )
    assert done.returncode == 0, done.stderr
    assert "flat start" in done.stderr
    with local_workers(1) as alone:
        save_bundle(trained(whistles, cache=tmp_path / "cache", workers=alone), tmp_path / "alone")
    assert (tmp_path / "m" / FILE_NAME).read_bytes() == (tmp_path / "alone" / FILE_NAME).read_bytes()

    sweep = [
        "--noise",
        whistles / "noise.wav",
        "--snr",
        -30,
        "--plot",
        tmp_path / "sweep.png",
        "--json",
        "--jobs",
        1,
    ]
    done = lipwise("evaluate", whistles / "test.jsonl", "--model", tmp_path / "m", *sweep)
    clean, drowned = (json.loads(line)["word_accuracy"] for line in done.stdout.splitlines())
    assert (clean["value"], clean["count"], clean["high"]) == (100, 15, 100)
    assert clean["low"] == pytest.approx(79.6, abs=0.1)
    assert drowned["value"] < 50
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_lips_are_learned_from_real_clips_without_word_times(data, tmp_path):
    clips = [replace(clip, times=None) for clip in read_manifest(data / "grid" / "s1-train.jsonl")[::11]]
    model = train(clips, Plan(mixtures=1), tmp_path, Workers(), print)
    grammar = Grammar.builtin("grid")
    assert [stream.emissions.dimensions for stream in model.streams] == [39, 24]
    assert (
        errors(model, data / "grid" / "s1-dev.jsonl", 8, grammar, reject_below=0) <= 13
    )  # a letter has 3 examples
    read = errors(model, data / "grid" / "s1-dev.jsonl", 32, grammar, streams="video", reject_below=0)
    assert read <= 96  # of 192 words, where guessing makes 156. Rounding in the tracker moves it by a few
