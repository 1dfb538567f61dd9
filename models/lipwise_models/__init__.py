"""The models and grammars that ship with Lipwise."""

from pathlib import Path

BUNDLES = Path(__file__).parent / "bundles"
