"""Fills the image's caches: `precompile.py "LEVEL..."`. A kernel is compiled by running it."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import get_args

from with_kernels import KERNELS, numba_variables, own_levels


def warm_up_everything() -> None:
    from lipwise import Grammar, Options, Recognizer
    from lipwise.model.bundle import builtin_names
    from lipwise.options import Decoder

    choices = [("en-us", grammar, Options()) for grammar in Grammar.builtin_names()]
    choices += [(model, "grid", Options(decoder=d)) for model in builtin_names() for d in get_args(Decoder)]
    for model, grammar, options in choices:  # dictation also fills LIPWISE_CACHE_DIR
        recognizer = Recognizer(model, grammar, device="cpu", options=options)
        recognizer.warm_up()
        recognizer.transcribe(Path(__file__).with_name("synthetic.wav"))


def main(wanted: list[str]) -> None:
    levels = [level for level in own_levels() if level in wanted]
    if not levels:
        sys.exit(f"This machine runs none of the CPU levels {wanted}, only {own_levels()}.")
    for level in levels:
        began = time.monotonic()
        variables = os.environ | numba_variables(level, KERNELS / level)
        subprocess.run([sys.executable, __file__], env=variables, check=True)
        print(f"Compiled the kernels for {level} in {time.monotonic() - began:.0f} s.", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        main(sys.argv[1].split())
    else:
        warm_up_everything()
