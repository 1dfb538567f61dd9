"""`lipwise understand` and `lipwise gaps`."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lipwise.dialogue import Dialogue
from lipwise.errors import LipwiseError, OptionError
from lipwise.results import Result
from lipwise_service.cli.output import aligned, complain, meaning_lines, say

if TYPE_CHECKING:
    from lipwise import Grammar

_CONTEXT = "cart", "filled", "asked", "today"
_FIELDS = "text", "slots", "doubtful_slots", "items", "question", "remarks", "no_match"
_LONGEST_LINE = 1_000_000  # bytes


def understand(
    grammar: Annotated[
        str, typer.Option(envvar="LIPWISE_GRAMMAR", metavar="NAME|FILE", help="A menu, a form or a grammar.")
    ],
    texts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TEXT]...", help="One customer's turns. The default is standard input."),
    ] = None,
    today: Annotated[str | None, typer.Option(metavar="DATE", help="Instead of this machine's date.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each turn.")] = False,
) -> None:
    """Show what typed requests mean. An empty line begins a new order; a line of JSON stands alone."""
    from lipwise import Grammar
    from lipwise.language.requests.conversation import typed_turn

    loaded, start = Grammar.load(grammar), Dialogue().told(today=today)
    for warning in loaded.warnings:
        complain("warning", warning)
    dialogue, failed = start, False
    for number, line in enumerate(texts or _lines(), 1):
        is_json = line.lstrip().startswith("{")
        if not line.strip():
            dialogue = start
            continue
        try:
            if is_json:
                result = _alone(loaded, line, today)
            else:
                result, dialogue = typed_turn(loaded, line.strip(), dialogue)
        except LipwiseError as error:
            failed = True
            if is_json or as_json:
                say(json.dumps({"error": str(error)}))
            else:
                complain("error", f"line {number}: {error}")
            continue
        if is_json or as_json:
            fields = result.to_dict()
            say(json.dumps({name: fields[name] for name in _FIELDS}))
        else:
            lines = meaning_lines(result) or [f"  ({'no match' if result.no_match else 'nothing'})"]
            for shown in [*([] if sys.stdin.isatty() and not texts else [line.strip()]), *lines]:
                say(shown)
    if failed:
        raise typer.Exit(1)


def gaps(
    logs: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Written by serve --gap-log.")],
    grammar: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one's.")] = None,
    top: Annotated[int, typer.Option(min=1, help="How many to list.")] = 20,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each.")] = False,
) -> None:
    """List what customers most often said that was not understood."""
    from lipwise_service.gaps import tallies

    found, skipped = tallies(logs)
    found = [tally for tally in found if grammar in (None, tally.gap.grammar)][:top]
    if skipped:
        complain("warning", f"Lines that are not a gap log's were skipped: {skipped}.")
    if not found:
        complain("note", "There are no gaps.")
    elif as_json:
        for gap, times, example in found:
            say(json.dumps({"times": times, **gap._asdict(), "example": example}))
    else:
        rows = [(str(times), *gap, example) for gap, times, example in found]
        for line in aligned([("Times", "Grammar", "Kind", "Words", "For example"), *rows]):
            say(line)


def _lines() -> Iterator[str]:
    """As they come, so that another program may wait for each answer. UTF-16 has to be read whole."""
    from lipwise.language.text import decode_text

    while line := sys.stdin.buffer.readline(_LONGEST_LINE):
        if line.startswith((b"\xff\xfe", b"\xfe\xff")):
            yield from decode_text(line + sys.stdin.buffer.read(), "standard input").split("\n")
        elif len(line) == _LONGEST_LINE:
            raise OptionError(f"A line may have {_LONGEST_LINE:,} bytes at most.")
        else:
            try:
                yield line.decode("utf-8-sig")
            except UnicodeDecodeError:
                yield line.decode("cp1252", "replace")


def _alone(grammar: "Grammar", line: str, today: str | None) -> Result:
    try:
        fields: dict[str, Any] = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise OptionError('This is not JSON. Write it like {"text": "two lattes"}.') from error
    context = {"today": today} | {name: fields[name] for name in _CONTEXT if name in fields}
    return grammar.understand(fields.get("text"), **context)  # type: ignore[arg-type]
