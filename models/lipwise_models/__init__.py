"""The models and grammars that ship with Lipwise."""

from pathlib import Path

BUNDLES = Path(__file__).parent / "bundles"
# These are packed at build time.
SPHINX = Path(__file__).parent / "sphinx" / "en-us"
GRAPHS = Path(__file__).parent / "onnx"
DIGESTS = "digests.json"  # in GRAPHS: the SHA-256 of each other file there
FACE_DETECTOR = "face-detector.onnx"
VOICE_ENCODER = "voice-encoder.onnx"
