"""The models and grammars that ship with Lipwise."""

from pathlib import Path

_ROOT = Path(__file__).parent
BUNDLES = _ROOT / "bundles"
GRAMMARS = _ROOT / "grammars"
FACE = _ROOT / "face"
