import json
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from tests.cluster.harness import AS_ROOT, Cluster, Network


@pytest.fixture(scope="session")
def network(missing):
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        missing("unshare, nsenter and ip are needed")
    command = ["unshare", *AS_ROOT, "--net", "sh", "-c", "ip link set lo up && echo up && exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        if holder.stdout.readline() != "up\n":
            missing("a network namespace cannot be made")
        yield Network(holder)


@pytest.fixture(scope="module")
def shared_cluster(network, tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(network, tmp_path_factory.mktemp("cluster"), stack)


@pytest.fixture
def cluster(shared_cluster):
    """With two workers, whatever the last test did to them."""
    shared_cluster.resize(2)
    return shared_cluster


@pytest.fixture
def empty_cluster(network, tmp_path):
    with ExitStack() as stack:
        yield Cluster(network, tmp_path, stack)


@pytest.fixture
def corpus(data, tmp_path):
    """Copies the first clips of a real manifest to a folder, with a manifest of their own."""

    def copy(manifest, count):
        clips = [json.loads(line) for line in (data / manifest).read_text().splitlines()[:count]]
        for number, clip in enumerate(clips):
            shutil.copy((data / manifest).parent / clip["media"], tmp_path / f"clip{number}")
            clip["media"] = f"clip{number}"
        (tmp_path / "clips.jsonl").write_text("\n".join(map(json.dumps, clips)))
        return tmp_path

    return copy
