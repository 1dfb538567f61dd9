"""Packs MediaPipe's face weights and their licence, which are not kept in the repository.

They come from the mediapipe wheel, which is read as an archive and never installed.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

REQUIREMENT = "mediapipe==0.10.21"
VARIABLE = "LIPWISE_MEDIAPIPE_WHEEL"
FOLDER = "models/lipwise_models/face"
MEMBERS = {
    "mediapipe/modules/face_detection/face_detection_short_range.tflite": (
        "bbff11cebd1eb27a1e004cae0b0e63ec8c551cbf34a4451148b4908b8db3eca8"
    ),
    "mediapipe/modules/face_landmark/face_landmark.tflite": (
        "1055cb9d4a9ca8b8c688902a3a5194311138ba256bcc94e336d8373a5f30c814"
    ),
    "mediapipe-0.10.21.dist-info/LICENSE": "8707eef0533987efc5b155d64761eeb6e20793f50b9bd1a68dad1cf4719d0ed8",
}
# One fixed wheel, whatever the machine that builds.
DOWNLOAD = (
    *("pip", "download", "--no-deps", "--only-binary", ":all:"),
    *("--platform", "manylinux_2_28_x86_64", "--python-version", "3.11", REQUIREMENT),
)
_WAY_OUT = f"Fetch the wheel with `{' '.join(DOWNLOAD)}` and set {VARIABLE} to its path."


def provide(folder: Path) -> None:
    """Leave sound copies of `MEMBERS` in `folder`. An sdist has them already, and needs no network."""
    wanted = {folder / Path(member).name: digest for member, digest in MEMBERS.items()}
    if all(path.is_file() and _digest(path.read_bytes()) == digest for path, digest in wanted.items()):
        return
    with tempfile.TemporaryDirectory() as scratch:
        contents = _extract(Path(os.environ.get(VARIABLE) or _download(Path(scratch))))
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in zip(wanted, contents, strict=True):
        path.write_bytes(content)


def _download(folder: Path) -> Path:
    # pip is a build requirement, so an isolated environment has it. It reads the user's own settings.
    command = [sys.executable, "-m", *DOWNLOAD, "--no-input", "--dest", str(folder)]
    environment = {**os.environ, "PIP_REQUIRE_VIRTUALENV": "0", "PIP_REQUIRE_HASHES": "0"}
    done = subprocess.run(command, env=environment, capture_output=True, errors="replace", check=False)
    wheels = list(folder.glob("mediapipe-*.whl"))
    if done.returncode or not wheels:
        raise RuntimeError(f"The face weights could not be downloaded. {_WAY_OUT}\n{done.stderr}")
    return wheels[0]


def _extract(wheel: Path) -> list[bytes]:
    try:
        with zipfile.ZipFile(wheel) as archive:
            contents = [archive.read(member) for member in MEMBERS]
    except (OSError, KeyError, zipfile.BadZipFile) as error:
        raise RuntimeError(f"{wheel} is not a wheel of {REQUIREMENT}: {error}. {_WAY_OUT}") from error
    for (member, digest), content in zip(MEMBERS.items(), contents, strict=True):
        if _digest(content) != digest:
            raise RuntimeError(f"{wheel}: {member} has the wrong SHA-256. {_WAY_OUT}")
    return contents


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class FaceWeightsHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        provide(Path(self.root) / FOLDER)
        build_data["artifacts"].append(f"/{FOLDER}/")  # git ignores the folder, so hatch would too
