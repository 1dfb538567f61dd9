"""What warming up leaves out is compiled during somebody's first sentence, and is missing from the image."""

import subprocess
import sys
from pathlib import Path

CHILD = """
import gc, numba
from tests.lips.scenes import live, portrait
from lipwise import Options, Recognizer
from lipwise.media.recording import read_audio

def kernels():
    found = (own for own in gc.get_objects() if issubclass(type(own), numba.core.dispatcher.Dispatcher))
    return {(own.py_func.__name__, signature) for own in found for signature in own.signatures}

recognizer = Recognizer(options=Options(gate=False))
recognizer.warm_up()
before, samples = kernels(), read_audio("examples/synthetic-order.wav")
with recognizer.listen() as listener:
    for number, image in enumerate(live(portrait(), len(samples) // 640)):
        listener.add_video(image, number / 25)
        listener.add_audio(samples[640 * number :][:640])
    final = listener.flush()[-1]
print(final.face_seen, bool(final.text), sorted(name for name, _ in kernels() - before))
"""


def test_a_dictation_with_a_face_needs_no_more_kernels():
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", CHILD], cwd=root, capture_output=True, text=True)
    assert done.stdout == "True True []\n", done.stderr
