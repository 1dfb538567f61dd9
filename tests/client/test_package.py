import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_client_alone_asks_for_what_the_whole_does():
    alone, whole = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT / "client", ROOT)
    )
    assert (alone["version"], alone["requires-python"]) == (whole["version"], whole["requires-python"])
    assert set(alone["dependencies"]) < set(whole["dependencies"])
    assert all(
        whole["optional-dependencies"][name] == needs
        for name, needs in alone["optional-dependencies"].items()
    )
