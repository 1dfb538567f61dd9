import zipfile
from importlib import resources

import hatch_build
import pytest


@pytest.fixture(params=hatch_build.ALL_WEIGHTS, ids=lambda weights: weights.folder)
def weights(request):
    return request.param


def packed(weights):
    folder = resources.files("lipwise_models") / weights.folder
    return {member: (folder / weights.place(member)).read_bytes() for member in weights.members}


@pytest.fixture
def wheel(weights, tmp_path, monkeypatch):
    monkeypatch.setenv(weights.variable, str(tmp_path / "local.whl"))

    def write(suffix=b""):
        with zipfile.ZipFile(tmp_path / "local.whl", "w") as archive:
            for member, content in packed(weights).items():
                archive.writestr(member, content + suffix)
        return tmp_path / "local.whl"

    return write


def test_a_local_wheel_repairs_the_folder_and_is_then_not_needed(weights, wheel, tmp_path):
    (tmp_path / "LICENSE").write_bytes(b"damaged")
    path = wheel()
    hatch_build.provide(weights, tmp_path)
    path.unlink()
    hatch_build.provide(weights, tmp_path)
    assert all(
        (tmp_path / weights.place(member)).read_bytes() == content
        for member, content in packed(weights).items()
    )


def test_altered_weights_are_refused(weights, wheel, tmp_path):
    wheel(b"\0")
    with pytest.raises(RuntimeError, match="wrong SHA-256"):
        hatch_build.provide(weights, tmp_path / "packed")
    assert not (tmp_path / "packed").exists()


def test_a_file_that_is_no_wheel_is_explained(weights, wheel, tmp_path):
    wheel().write_text("not found")
    with pytest.raises(RuntimeError, match=f"not a wheel of {weights.requirement}.*{weights.variable}"):
        hatch_build.provide(weights, tmp_path / "packed")
