"""`lipwise adapt`, on real faces. What it makes here is thrown away."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from tests.conftest import ROOT
from tests.service.harness import COMMAND

from lipwise import Profile, Recognizer
from lipwise.errors import TrainingError
from lipwise.model.loading import load_model
from lipwise.training import adaptation_run, self_labelling
from lipwise.training.adaptation_run import adapted, labelled_by_talker, listed_videos
from lipwise.training.lip_adaptation import quality
from lipwise.training.manifest import read_manifest
from lipwise.training.workers import Workers


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    """The command on a folder of videos and of other things, with the bundle going into that folder."""
    folder = tmp_path_factory.mktemp("footage")
    (folder / "day two").mkdir()
    for number in (3, 4, 10, 12, 18, 19, 23, 32, 36):
        shutil.copy(data / "faces" / "clips" / f"{number}.mp4", folder / ("day two" if number > 20 else ""))
    shutil.copy(ROOT / "examples" / "synthetic.wav", folder)
    (folder / "notes.txt").write_text("Monday")
    (folder / ".DS_Store").touch()
    command = [*COMMAND, "adapt", folder, "--out", folder / "out", "--model", "en-us-light", "--jobs", "1"]
    return folder, subprocess.run(command, capture_output=True, text=True)


def again(folder, workers=None):
    return adapted(
        "en-us-light", listed_videos([folder]), folder / "out" / "cache", workers or Workers(), print
    )


def test_it_reports_and_skips_what_it_cannot_use(run):
    _, done = run
    assert done.returncode == 0, done.stderr
    skipped = [line for line in done.stderr.splitlines() if "Skipped" in line]
    assert [name in line for name, line in zip(("notes.txt", "synthetic.wav"), skipped, strict=True)] == [
        True
    ] * 2
    assert "Labelling the videos: 11 of 11 done" in done.stderr
    assert done.stdout.count(" before, ") == 2


def test_the_bundle_reads_other_faces_better_and_profiles_still_fit(run, data, tmp_path):
    others = [read_manifest(data / "faces" / "dev.jsonl")[n] for n in (9, 15, 24, 30, 38)]
    talkers = labelled_by_talker("en-us-light", others, tmp_path, Workers(), pytest.fail)
    footage = [stretch for some in talkers.values() for stretch in some]
    before, after = (quality(load_model(name)[0], footage) for name in ("en-us-light", run[0] / "out"))
    assert after.lips > before.lips
    profile = Profile.load(ROOT / "tests" / "model" / "stored" / "en-us-1.profile")
    heard = Recognizer(run[0] / "out", "grid", profile=profile).transcribe(
        ROOT / "examples" / "synthetic.wav"
    )
    assert heard.text == "place green by s four soon"


def test_a_second_run_reads_no_video_again(run, monkeypatch):
    read, label = [], self_labelling._label
    monkeypatch.setattr(
        self_labelling, "_label", lambda model, media: read.append(media.name) or label(model, media)
    )
    assert list(again(run[0]).report()) == run[1].stdout.splitlines()[:3]
    assert not [name for name in read if name.endswith((".mp4", ".wav"))]


def test_a_result_that_is_worse_is_refused(run, monkeypatch):
    def misled(adapt):
        def on_wrong_labels(model, footage):
            return adapt(
                model,
                [
                    replace(o, phones=np.roll(o.phones, 25, 0), states=np.roll(o.states, 25, 0))
                    for o in footage
                ],
            )

        return on_wrong_labels

    monkeypatch.setattr(
        adaptation_run, "PARTS", {part: misled(fit) for part, fit in adaptation_run.PARTS.items()}
    )
    outcome = again(run[0])
    assert (outcome.model, outcome.kept) == (None, ())
    assert outcome.after.lips < outcome.before.lips


def test_too_little_footage_and_a_model_without_the_detector_are_named(run, tmp_path):
    clips, cache = listed_videos([run[0] / "3.mp4"]), run[0] / "out" / "cache"
    with pytest.raises(TrainingError, match="4 s of clear speech"):
        adapted("en-us-light", clips, cache, Workers(), print)
    with pytest.raises(TrainingError, match="no speaking detector"):
        adapted("grid-s1", clips, cache, Workers(), print)
    with pytest.raises(TrainingError, match="no files"):
        listed_videos([tmp_path])
