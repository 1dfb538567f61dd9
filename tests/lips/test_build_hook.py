import zipfile
from importlib import resources
from pathlib import Path

import hatch_build
import pytest

PACKED = resources.files("lipwise_models") / "face"
NAMES = [Path(member).name for member in hatch_build.MEMBERS]


@pytest.fixture
def wheel(tmp_path, monkeypatch):
    monkeypatch.setenv(hatch_build.VARIABLE, str(tmp_path / "mediapipe.whl"))

    def write(suffix=b""):
        with zipfile.ZipFile(tmp_path / "mediapipe.whl", "w") as archive:
            for member, name in zip(hatch_build.MEMBERS, NAMES, strict=True):
                archive.writestr(member, (PACKED / name).read_bytes() + suffix)
        return tmp_path / "mediapipe.whl"

    return write


def test_a_local_wheel_repairs_the_folder_and_is_then_not_needed(wheel, tmp_path):
    (tmp_path / NAMES[0]).write_bytes(b"damaged")
    path = wheel()
    hatch_build.provide(tmp_path)
    path.unlink()
    hatch_build.provide(tmp_path)
    assert all((tmp_path / name).read_bytes() == (PACKED / name).read_bytes() for name in NAMES)


def test_altered_weights_are_refused(wheel, tmp_path):
    wheel(b"\0")
    with pytest.raises(RuntimeError, match="wrong SHA-256"):
        hatch_build.provide(tmp_path / "face")
    assert not (tmp_path / "face").exists()


def test_a_file_that_is_no_wheel_is_explained(wheel, tmp_path):
    wheel().write_text("not found")
    with pytest.raises(RuntimeError, match=f"not a wheel of mediapipe.*{hatch_build.VARIABLE}"):
        hatch_build.provide(tmp_path / "face")
