"""What a user is told when the cluster is not as it must be."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from tests.cluster.harness import outcome
from tests.service.harness import SAID, SENTENCE

import lipwise
from lipwise.cluster.dispatch import cluster_workers
from lipwise.cluster.remote import ClusterError
from lipwise.errors import OptionError
from lipwise_service.cli.cluster import chosen_workers

# The command, with its waits cut short.
HASTY = (
    *(sys.executable, "-c"),
    "from lipwise.cluster import dispatch as d;"
    "d.CONNECT_TIMEOUT, d.NO_WORKER_TIMEOUT, d._POLL = 1, 0.3, 0.1;"
    "from lipwise_service.cli import main; main()",
)
TRANSCRIBE = "transcribe", "--grammar", "grid"


def the_error(result):
    status, out, errors = result
    assert (status, out) == (1, "") and "Traceback" not in errors, errors
    (error,) = [line for line in errors.splitlines() if line.startswith("error: ")]
    return error


def with_first_on_path(folder):
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


@pytest.mark.parametrize("address", ["", "head", "http://head:8787", "tcp://:8786", "head:port", "[::1"])
def test_what_is_no_address(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)  # whatever happens, nothing is dialled
    with pytest.raises(OptionError, match="like tcp://"), cluster_workers(address, print):
        pass


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match=r"lipwise\[cluster\]"), cluster_workers("127.0.0.1:1", print):
        pass


def test_jobs_and_cluster_exclude_each_other():
    with pytest.raises(OptionError, match="--jobs"):
        chosen_workers("127.0.0.1:1", 2, print)


@pytest.mark.parametrize(("name", "problem"), [("new.wav", "cannot read"), ("stale.wav", "a different file")])
def test_a_file_that_the_workers_do_not_share(network, shared_cluster, name, problem):
    shared_cluster.resize(1)
    file = shutil.copy(SENTENCE, shared_cluster.unshared / name)
    error = the_error(network.run(*TRANSCRIBE, file, SENTENCE, "--cluster", shared_cluster.address))
    assert str(file) in error and problem in error and "the worker tcp://127.0.0.1:" in error


def test_a_cache_that_the_workers_do_not_share(network, shared_cluster, tmp_path):
    shared_cluster.resize(1)
    (tmp_path / "clips.jsonl").write_text(json.dumps({"media": str(SENTENCE), "text": SAID}))
    flags = "--out", shared_cluster.unshared, "--cluster", shared_cluster.address
    error = the_error(network.run("train", tmp_path / "clips.jsonl", *flags))
    assert f"{shared_cluster.unshared / 'cache'}: the worker" in error and "--cache" in error


def test_a_worker_with_other_code_or_none(network, shared_cluster, tmp_path):
    altered, hollow = tmp_path / "altered" / "lipwise", tmp_path / "hollow" / "lipwise"
    shutil.copytree(Path(lipwise.__file__).parent, altered)
    hollow.mkdir(parents=True)
    for package, expected in ((altered, "Lipwise differ between"), (hollow, "cannot import Lipwise")):
        with (package / "__init__.py").open("a") as file:
            file.write("# another release\n")
        shared_cluster.resize(0)
        shared_cluster.add_worker(**with_first_on_path(package.parent))
        assert expected in the_error(network.run(*TRANSCRIBE, SENTENCE, "--cluster", shared_cluster.address))
    shared_cluster.resize(0)


def test_no_workers_then_a_lost_scheduler_then_none(network, empty_cluster):
    arguments = *TRANSCRIBE, SENTENCE, "--cluster", empty_cluster.address
    assert "no worker came" in the_error(network.run(*arguments, program=HASTY))

    patient = (*HASTY[:-1], HASTY[-1].replace("0.3", "300"))
    command = network.lipwise(*arguments, program=patient)
    assert b"has no workers" in command.stderr.buffer.raw.readline()
    empty_cluster.scheduler.kill()
    assert "the scheduler was lost" in the_error(outcome(command))

    assert "no Dask scheduler could be reached" in the_error(network.run(*arguments, program=HASTY))
