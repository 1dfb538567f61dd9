"""The commands on a cluster, against themselves on this machine. Paths are relative, as users give them."""

import json
import shutil
import signal
import subprocess

import pytest
from tests.cluster.harness import outcome
from tests.service.harness import ORDER, ORDERED, YES

from lipwise_models import BUNDLES

GRID = "--model", "grid-s1", "--grammar", "grid"


def kill_a_worker_under(command, cluster):
    """The worker is frozen first, and the command seen to stall, so that it dies with jobs in hand."""
    victim = cluster.workers[0]
    victim.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(subprocess.TimeoutExpired):
            command.wait(1)
    finally:
        cluster.remove(victim)


def test_transcribe_with_bad_files_among_the_good_and_a_killed_worker(network, cluster, corpus):
    folder = corpus("grid/s1-dev.jsonl", 8)
    (folder / "notes.txt").write_text("no recording")
    files = ["./clip0", "notes.txt", "absent", "-", *(f"clip{number}" for number in range(8))]
    local = network.run("transcribe", *files, *GRID, "--json", cwd=folder)

    command = network.lipwise("transcribe", *files, *GRID, "--json", "--cluster", cluster.address, cwd=folder)
    first = command.stdout.buffer.raw.readline().decode()  # unbuffered, to leave the rest in the pipe
    kill_a_worker_under(command, cluster)
    status, rest, errors = outcome(command)

    assert (status, first + rest, errors) == local
    lines = [json.loads(line) for line in local[1].splitlines()]
    assert [line["file"] for line in lines if "error" in line] == ["notes.txt", "absent", "-"]
    assert [len(line["words"]) for line in lines if "error" not in line] == [6] * 9
    assert lines[0]["utterances"][0]["face_seen"]


def test_evaluate_in_noise_with_a_model_from_a_folder(network, cluster, corpus, data):
    folder = corpus("grid/s1-dev.jsonl", 3)
    shutil.copytree(BUNDLES / "grid-s1", folder / "model")
    shutil.copy(min((data / "noise" / "dev").iterdir()), folder / "noise")
    command = "evaluate", "clips.jsonl", "--model", "model", "--noise", "noise", "--snr", "-5", "--json"
    local = network.run(*command, "--jobs", "1", cwd=folder)
    assert network.run(*command, "--cluster", cluster.address, cwd=folder) == local
    assert [json.loads(line)["runs"] for line in local[1].splitlines()] == [3, 3]


def test_train_gives_the_same_bytes_though_a_worker_is_killed(network, cluster, corpus):
    folder = corpus("grid/s1-train.jsonl", 30)
    train = "train", "clips.jsonl", "--stream", "mfcc", "--mixtures", "2"
    assert network.run(*train, "--out", "here", "--jobs", "1", cwd=folder)[0] == 0

    command = network.lipwise(*train, "--out", "there", "--cluster", cluster.address, cwd=folder)
    assert any(line.startswith(b"Step 2 ") for line in command.stderr.buffer.raw)
    kill_a_worker_under(command, cluster)
    status, _, errors = outcome(command)

    assert status == 0, errors
    assert (folder / "there/model.zip").read_bytes() == (folder / "here/model.zip").read_bytes()
    assert not list(folder.glob("there/cache/*.run"))


def test_workers_do_not_keep_a_grammar_that_has_been_edited(network, shared_cluster, tmp_path):
    shared_cluster.resize(1)  # so that the second run meets the first one's worker
    for recording, phrase in ((YES, "yes please"), (ORDER, ORDERED)):
        (tmp_path / "phrases.txt").write_text(phrase)
        flags = "--grammar", "phrases.txt", "--cluster", shared_cluster.address
        assert network.run("transcribe", recording, *flags, cwd=tmp_path) == (0, phrase + "\n", "")
