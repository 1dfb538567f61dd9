"""Streams a 16-bit WAV file to a running server, and prints the words as they come.

python examples/stream_wav.py examples/synthetic.wav [ws://127.0.0.1:8000]
"""

import sys
import wave

from lipwise_client import Result, Stream


def show(result: Result) -> None:
    if result.text:
        print("final  " if result.is_final else "partial", result.text)


path, *url = sys.argv[1:]
with wave.open(path) as file:
    rate, channels = file.getframerate(), file.getnchannels()
    with Stream(*url, sample_rate=rate, channels=channels, on_result=show) as stream:
        while chunk := file.readframes(rate // 10):
            stream.add_audio(chunk)
        stream.finish()
