"""The `lipwise` command. Whatever is slow to import is imported by the command that needs it."""

import logging
import os
import sys
from typing import Annotated

import typer

from lipwise_service.threads import limit_library_threads


def main() -> None:
    limit_library_threads()  # before anything imports numpy
    if os.environ.get("LIPWISE_PORT", "").startswith("tcp://"):  # Kubernetes sets it for a Service "lipwise"
        del os.environ["LIPWISE_PORT"]

    from lipwise.errors import LipwiseError
    from lipwise_service.cli.output import complain

    logging.basicConfig(format="%(message)s")  # for the engine's progress; the server sets up its own
    logging.getLogger("lipwise").setLevel(logging.INFO)
    try:
        build_app()(prog_name="lipwise")
    except LipwiseError as error:
        complain("error", str(error))
        sys.exit(1)


def build_app() -> typer.Typer:
    from lipwise_service.cli.evaluate import evaluate
    from lipwise_service.cli.language import network, ngram
    from lipwise_service.cli.requests import gaps, understand
    from lipwise_service.cli.serve import serve
    from lipwise_service.cli.stream import stream
    from lipwise_service.cli.training import adapt, enrol, train
    from lipwise_service.cli.transcribe import transcribe

    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_lipwise)
    for command in (
        transcribe,
        understand,
        serve,
        stream,
        train,
        enrol,
        adapt,
        evaluate,
        gaps,
        ngram,
        network,
    ):
        app.command()(command)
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
