"""The commands that train, enrol and evaluate."""

import typer


def register(app: typer.Typer) -> None:
    """Adds them to the command line."""
