"""The `lipwise` command. Whatever is slow to import is imported by the command that needs it."""

import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from lipwise_service.threads import limit_library_threads

_MODULES = {  # of each command, in the order of the help
    "transcribe": "transcribe",
    "understand": "requests",
    "serve": "serve",
    "stream": "stream",
    "train": "training",
    "enrol": "training",
    "adapt": "training",
    "evaluate": "evaluate",
    "gaps": "requests",
    "ngram": "language",
    "network": "language",
}


def main() -> None:
    limit_library_threads()  # before anything imports numpy
    if os.environ.get("LIPWISE_PORT", "").startswith("tcp://"):  # Kubernetes sets it for a Service "lipwise"
        del os.environ["LIPWISE_PORT"]

    from lipwise.errors import LipwiseError
    from lipwise_service.cli.output import complain

    logging.basicConfig(format="%(message)s")  # for the engine's progress; the server sets up its own
    logging.getLogger("lipwise").setLevel(logging.INFO)
    try:
        build_app(*sys.argv[1:2])(prog_name="lipwise")
    except LipwiseError as error:
        complain("error", str(error))
        sys.exit(1)


def build_app(asked: str = "") -> typer.Typer:
    """With every command, unless one of them is `asked` for."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_lipwise)
    for name in [asked] if asked in _MODULES else _MODULES:
        app.command()(getattr(import_module(f"{__name__}.{_MODULES[name]}"), name))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lipwise {version('lipwise')}")
        raise typer.Exit


def _lipwise(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Speech recognition that listens and reads lips together."""
