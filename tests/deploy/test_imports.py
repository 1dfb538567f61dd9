"""Every start pays for what it imports, so slow modules stay out of the paths that do not need them."""

import subprocess
import sys
from pathlib import Path

SPEECH = Path(__file__).parents[2] / "examples/synthetic-order.wav"
SCIPY = {"scipy.fft", "scipy.linalg", "scipy.ndimage", "scipy.special"}
WEB = {"fastapi", "prometheus_client", "starlette", "uvicorn"}

TRANSCRIBE = """
from lipwise_service.cli import main
try:
    main()
except SystemExit as end:
    assert not end.code
"""


def imported_by(code, *arguments):
    command = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_the_supervisor_imports_nothing_that_only_workers_need():
    found = imported_by(
        "from lipwise_service import cli; cli.build_app(); import lipwise_service.server.supervisor"
    )
    assert not found & {"av", "cv2", "numba", "onnxruntime", "scipy", *WEB}


def test_transcribing_audio_with_cached_kernels_imports_no_compiler_and_nothing_for_other_jobs():
    arguments = "transcribe", SPEECH, "--grammar", "tickets"
    if "filelock" in (found := imported_by(TRANSCRIBE, *arguments)):  # a kernel had to be compiled
        found = imported_by(TRANSCRIBE, *arguments)
    assert "onnxruntime" in found
    others = {"kaldifst", "rapidfuzz", "tflite", "lipwise.search.multitape", "lipwise.training"}
    assert not found & {"filelock", "numba.np.arraymath", *SCIPY, *WEB, *others}
