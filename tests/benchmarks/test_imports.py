"""The benchmarks and recipes are too slow to run here, but what they import from Lipwise must exist."""

import ast
import importlib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = "lipwise", "lipwise_service", "lipwise_client", "lipwise_models"


def exists(module, name):
    try:
        found = importlib.import_module(module)
        return hasattr(found, name) or bool(importlib.import_module(f"{module}.{name}"))
    except ModuleNotFoundError:
        return False


def test_every_name_that_a_script_imports_from_lipwise_exists():
    imports = [
        (path.name, node.module, alias.name)
        for path in [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("models/recipes/*.py")]
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] in PACKAGES
        for alias in node.names
    ]
    assert len(imports) > 100
    assert not [found for found in imports if not exists(*found[1:])]
