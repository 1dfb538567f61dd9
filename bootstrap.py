"""Set Lipwise up in ./.venv, then run it or test it. It needs only Python 3.11 or later, and pip.

python3 bootstrap.py serve [FLAGS]    or any other lipwise command
python3 bootstrap.py test [PYTEST ARGUMENTS]
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PROGRAMS = HOME / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")


def run(*command: str) -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def install(extras: str) -> None:
    """Once for each set of extras and each state of the files that say what to install and to build."""
    sources = ROOT / "pyproject.toml", ROOT / "hatch_build.py", *sorted(ROOT.glob("models/graphs/*.py"))
    stamp = HOME / hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + extras.encode()).hexdigest()[:16]
    if stamp.exists():
        return
    print(f"Installing into {HOME}. The first time takes a minute or two.", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(HOME, with_pip=True)
    # Modules are compiled as they are first imported, since most never are. uv is faster still.
    if uv := shutil.which("uv"):
        run(uv, "pip", "install", "--quiet", "--python", PYTHON, "--editable", f".{extras}")
    else:
        run(PYTHON, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", f".{extras}")
    stamp.touch()


def test(arguments: list[str]) -> None:
    has_cupy_wheels = sys.platform in ("linux", "win32") and platform.machine() in ("x86_64", "AMD64")
    # With CuPy in this environment `serve` would take a GPU unasked, so only the full checks install it.
    install("[test,test-cuda]" if has_cupy_wheels and os.environ.get("LIPWISE_REQUIRE_DATA") else "[test]")
    if not arguments:
        run(PYTHON, "-m", "ruff", "check")
        run(PYTHON, "-m", "ruff", "format", "--check")
        run(PYTHON, "-m", "mypy")
        run(str(PROGRAMS / "lint-imports"))
    run(PYTHON, "-m", "pytest", *arguments)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before pip can say so
        sys.exit(f"Lipwise needs Python 3.11 or later, and this is {platform.python_version()}.")
    os.environ.pop(
        "PYTHONDONTWRITEBYTECODE", None
    )  # or each start would compile every module that it imports
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "test":
        return test(sys.argv[2:])
    install("")
    command = [PYTHON, "-m", "lipwise_service", *sys.argv[1:]]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)  # so that signals reach the server


if __name__ == "__main__":
    main()
