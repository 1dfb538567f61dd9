"""Every benchmark, one after another: python -m benchmarks DATA WORK

It takes about three hours, on a machine that does nothing else. The exit status is 1 if any target is missed.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    data, work = (Path(argument).resolve() for argument in sys.argv[1:])
    on_recordings = ("speed", "paper", "covariances", "accuracy", "faces", "wfst", "dictation", "multitape")
    on_recordings += (
        "commands",
        "second_thoughts",
        "orders",
        "microphones",
        "voices",
        "forms",
        "peers",
        "transcription",
        "captions",
        "languages",
        "imputation",
        "speakers",
        "latency",
        "start",
        "quiet",
        "capacity",
        "processes",
        "page_bytes",
        "stress",
    )
    commands = [
        ("benchmarks.kernels",),
        ("benchmarks.networks",),
        ("benchmarks.lips", data / "grid"),
        ("recipes.multitape", data, work),
        ("recipes.en_us_folds", data, work),
        *((f"benchmarks.{name}", data, work) for name in on_recordings),
        ("benchmarks.grammars",),
        ("benchmarks.load", data / "grid" / "s1-dev.jsonl"),
    ]
    environment, failed = os.environ | {"PYTHONPATH": str(ROOT / "models")}, []
    for module, *arguments in commands:
        print(f"## {module}\n", flush=True)
        if subprocess.call([sys.executable, "-m", module, *arguments], cwd=ROOT, env=environment):
            failed.append(module)
    print(f"Missed a target or failed: {', '.join(failed)}" if failed else "Every target was met.")
    return int(bool(failed))


sys.exit(main())
