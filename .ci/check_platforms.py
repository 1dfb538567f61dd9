"""Check that Lipwise installs from wheels alone on each platform, and run it on those that are at hand.

    check_platforms.py [resolve] [python] [arm]

`python` needs a Python of another minor version. `arm` needs qemu-user and mmdebstrap.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
UV = [sys.executable, "-m", "uv", "--quiet", "--no-python-downloads"]
PYTHONS = "3.11", "3.12", "3.13", "3.14"
PLATFORMS = {
    "x86_64-manylinux_2_28": PYTHONS,
    "aarch64-manylinux_2_28": PYTHONS,
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:-1],  # numba and ONNX Runtime left Intel Macs before 3.14
    "x86_64-pc-windows-msvc": PYTHONS,
}
CORTEX_A72 = (
    "processor\t: {}\nFeatures\t: fp asimd evtstrm aes pmull sha1 sha2 crc32 cpuid\nCPU implementer\t: 0x41\n"
    "CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n"
)
WHEELS_ONLY = "--only-binary", ":all:"
CLIP, SENTENCE = ROOT / "examples" / "synthetic.wav", "place green by s four soon"
ORDER = ROOT / "examples" / "synthetic-order.wav"


def run(*command: object, **variables: str) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    done = subprocess.run(
        list(map(str, command)), env=environment, capture_output=True, text=True, timeout=1500
    )
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def expect(text: str, *command: object, **variables: str) -> None:
    if text not in (said := run(*command, **variables)):
        raise SystemExit(f"{command} printed {said!r}, not {text!r}.")


def resolve(wheel: Path, scratch: Path) -> str:
    (scratch / "wanted.txt").write_text(f"lipwise @ {wheel.as_uri()}")
    for platform, pythons in PLATFORMS.items():
        for python in pythons:
            target = "--python-platform", platform, "--python-version", python
            command = *UV, "pip", "compile", scratch / "wanted.txt", *WHEELS_ONLY, *target
            run(
                *command,
                "--output-file",
                scratch / f"{platform}-{python}.txt",
                MACOSX_DEPLOYMENT_TARGET="14.0",
            )
    return f"{sum(map(len, PLATFORMS.values()))} pairs of platform and Python resolve to wheels"


def python(wheel: Path, scratch: Path) -> str:
    other = _other_python()
    run(*UV, "venv", "--python", other, scratch / "venv")
    run(*UV, "pip", "install", "--python", scratch / "venv", *WHEELS_ONLY, wheel)
    lipwise = scratch / "venv" / "bin" / "lipwise"
    expect(SENTENCE, lipwise, "transcribe", "--grammar", "grid", CLIP)
    expect("London", lipwise, "transcribe", "--captions", "srt", ORDER)
    # Newer Pythons get newer releases of PyAV and numpy, which is what these tests meet first.
    run(*UV, "pip", "install", "--python", scratch / "venv", "pytest", "hypothesis")
    # PyAV 19 deprecates how the tests write files, and writes another delay into an MP3. It reads them alike.
    flags = "-pno:cacheprovider", "-Wignore:VideoStream.", "-k", "not (mp3 or cover_art)"
    run(lipwise.with_name("python"), "-m", "pytest", "-q", *flags, ROOT / "tests" / "media")
    return f"it transcribes, and passes the media tests, on {run(other, '--version').strip()}"


def _other_python() -> Path:
    """The newest on the path, or among pyenv's."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for version in reversed(PYTHONS):
        if version == "{}.{}".format(*sys.version_info):
            continue
        for found in (*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")):
            if found and not subprocess.run([found, "--version"], capture_output=True).returncode:
                return Path(found)
    raise SystemExit(f"A second Python is needed: one of {', '.join(PYTHONS)}.")


def arm(wheel: Path, scratch: Path) -> str:
    """Debian 12's Python for ARM, under QEMU's user-mode emulation."""
    root, packages = scratch / "root", scratch / "packages"
    wanted = "--include=python3.11,libstdc++6,zlib1g"
    run("mmdebstrap", "--variant=extract", "--architectures=arm64", wanted, "bookworm", root)
    target = "--python-platform", "aarch64-manylinux_2_28", "--python-version", "3.11"
    run(*UV, "pip", "install", "--target", packages, "--compile-bytecode", *WHEELS_ONLY, *target, wheel)
    # ONNX Runtime crashes on the real machine's description, and QEMU shows this file in its place.
    (root / "proc").mkdir(exist_ok=True)
    (root / "proc" / "cpuinfo").write_text("".join(map(CORTEX_A72.format, range(os.cpu_count() or 1))))
    emulated = "qemu-aarch64", "-cpu", "cortex-a72", "-L", root, root / "usr" / "bin" / "python3.11", "-P"
    transcribe = "-m", "lipwise_service", "transcribe", "--grammar", "tickets", ORDER
    # The settings of OpenBLAS for the real CPU would not fit the emulated one.
    variables = {"PYTHONHOME": str(root / "usr"), "PYTHONPATH": str(packages), "OPENBLAS_CORETYPE": "ARMV8"}
    expect("two tickets to london please", *emulated, *transcribe, **variables)
    return "it transcribes on an emulated Cortex-A72"


def main(names: list[str]) -> None:
    checks = {check.__name__: check for check in (resolve, python, arm)}
    if not set(names) <= checks.keys():
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        run(*UV, "build", "--python", sys.executable, "--out-dir", folder, ROOT)  # the wheel, from the sdist
        for name in names or checks:
            began = time.monotonic()
            (scratch := Path(folder, name)).mkdir()
            outcome = checks[name](next(Path(folder).glob("*.whl")), scratch)
            print(f"{name}: {outcome} ({time.monotonic() - began:.0f} s)", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
