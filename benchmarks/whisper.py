"""Where the benchmarks find Whisper tiny.en, in CTranslate2's format."""

import os
from pathlib import Path


def whisper_folder() -> Path:
    """`WHISPER_MODEL`, or else faster-whisper's own copy from Hugging Face."""
    os.environ.update(ORT_DISABLE_TELEMETRY="1")
    from faster_whisper import download_model

    return Path(os.environ.get("WHISPER_MODEL") or download_model("tiny.en"))
