"""Install Lipwise outside the checkout, from a built wheel and from a git URL, and use it there.

The client is also installed alone, with its own dependencies, and talks to those servers.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SENTENCE = "place green by s four soon"
ORDER = ROOT / "examples" / "synthetic-order.wav"
PIP = [sys.executable, "-m", "pip", "--quiet"]
ALONE = """
import importlib.util, pathlib, sys, lipwise_client
with lipwise_client.Stream(sys.argv[1]) as stream:
    results = stream.add_container(pathlib.Path(sys.argv[2]).read_bytes()) + stream.finish()
print(*(result.text for result in results if result.is_final and result.text), end=", without ")
print(*(name for name in ("lipwise", "numpy", "uvicorn") if not importlib.util.find_spec(name)))
"""


def install_client(folder: Path) -> Path:
    venv.create(folder)
    python = folder / "bin" / "python"
    subprocess.run(
        [*PIP, "--python", python, "install", f"git+{ROOT.as_uri()}#subdirectory=client"], check=True
    )
    return python


def check(client: Path, source: str, folder: Path) -> None:
    """The new environment borrows this one's dependencies, but not its link to the checkout."""
    venv.create(folder)
    python, lipwise = folder / "bin" / "python", folder / "bin" / "lipwise"
    subprocess.run([*PIP, "--python", python, "install", "--no-deps", source], check=True)
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    clip = shutil.copy(ROOT / "examples" / "synthetic.wav", folder)
    where = {"cwd": folder, "env": {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}, "text": True}

    def expect(text: str, *command: object) -> None:
        said = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, timeout=300, **where).stdout
        if text not in said:
            raise SystemExit(f"From {source}, {command} printed {said!r}, not {text!r}.")

    expect(
        str(folder),
        python,
        "-c",
        "import lipwise_models as m; print(*m.BUNDLES.parent.glob('face/*.tflite'))",
    )
    expect(SENTENCE, lipwise, "transcribe", "--grammar", "grid", clip)
    expect("London", lipwise, "transcribe", "--captions", "srt", shutil.copy(ORDER, folder))
    serve = [lipwise, "serve", "--port", "0", "--workers", "1", "--grammar", "grid"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **where) as server:
        try:
            address = next(m[0] for line in server.stdout if (m := re.search(r"127\.0\.0\.1:\d+", line)))
            expect(SENTENCE, lipwise, "stream", clip, "--url", f"ws://{address}")
            expect(f"{SENTENCE}, without lipwise numpy uvicorn", client, "-c", ALONE, f"ws://{address}", clip)
        finally:
            server.terminate()
    print(f"transcribe and serve work from {source}")


with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as pool:
    scratch = Path(name)
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT], check=True)
    sources = str(next(scratch.glob("*.whl"))), f"git+{ROOT.as_uri()}"
    list(
        pool.map(
            partial(check, install_client(scratch / "client")), sources, (scratch / "wheel", scratch / "git")
        )
    )
