"""What `transcribe` and `stream` print: results on standard output, everything else on standard error."""

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Sequence
from typing import Annotated, BinaryIO, TextIO

import typer

from lipwise.errors import LipwiseError
from lipwise.results import Result, Transcript
from lipwise_service.captions import labelled_lines

AsJson = Annotated[bool, typer.Option("--json", help="Print a line of JSON for each file.")]

_CLEAR_LINE, _FAINT, _NORMAL = "\r\x1b[K", "\x1b[2m", "\x1b[22m"


def say(text: str, file: TextIO | None = None) -> None:
    """One line. Names and words come from outside, so control characters are shown, not obeyed."""
    file = file or sys.stdout
    plain = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    encoding = file.encoding or "utf-8"
    show_progress("")
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=file, flush=True)


def complain(severity: str, message: str) -> None:
    say(f"{severity}: {message}", sys.stderr)


def show_progress(text: str, tentative: str = "") -> None:
    """A line on the terminal that the next output replaces. Its `tentative` end is faint."""
    if sys.stderr.isatty():
        room = shutil.get_terminal_size().columns - 1
        text, tentative = ("".join(filter(str.isprintable, part)) for part in (text, tentative))
        line = (text + tentative)[-room:]
        at = max(len(line) - len(tentative), 0)
        sys.stderr.write(_CLEAR_LINE + line[:at] + (f"{_FAINT}{line[at:]}{_NORMAL}" if tentative else ""))
        sys.stderr.flush()


def report_each(
    files: Sequence[str], transcribe: Callable[[str | BinaryIO], Transcript], as_json: bool
) -> None:
    """A line for each file, in order. A bad one does not stop the others, and makes the exit status 1."""
    failed = False
    for file in files:
        try:
            transcript = transcribe(sys.stdin.buffer if file == "-" else file)
        except LipwiseError as error:
            failed = True
            if as_json:
                say(json.dumps({"file": file, "error": str(error)}))
            else:
                complain("error", str(error) if str(error).startswith(f"{file}:") else f"{file}: {error}")
        else:
            report(file, transcript, as_json, named=len(files) > 1)
    if failed:
        raise typer.Exit(1)


def report(file: str, transcript: Transcript, as_json: bool, named: bool) -> None:
    if as_json:
        say(json.dumps({"file": file, **transcript.to_dict()}))
        return
    remark(file, transcript)
    for line in labelled_lines(transcript, display=False):
        say(f"{file}: {line}" if named else line)
    if transcript.items or transcript.question or transcript.remarks:
        for line in meaning_lines(transcript):
            say(line, sys.stderr)
    for utterance in transcript.utterances:
        for alternative in utterance.alternatives:
            say(f"  {alternative.confidence:.2f} {alternative.text}")


def meaning_lines(meant: Result | Transcript) -> list[str]:
    """What a request came to, for a person to read."""
    return [
        *(f"  {item.quantity} x {', '.join((item.name, *item.options))}" for item in meant.items),
        *(f"  {name}: {value}" for name, value in meant.slots.items()),
        *(f"  remark: {remark}" for remark in meant.remarks),
        *([f"  question: {meant.question.text}"] if meant.question else []),
    ]


def remark(file: str, transcript: Transcript) -> None:
    for warning in transcript.warnings:
        complain("warning", f"{file}: {warning}")
    if not transcript.text:
        complain("note", f"{file}: {_why_empty(transcript)}")


def _why_empty(transcript: Transcript) -> str:
    reasons = {utterance.no_match for utterance in transcript.utterances}
    if "out_of_grammar" in reasons:
        heard = " ".join(utterance.heard for utterance in transcript.utterances if utterance.heard)
        said = f' It sounded like "{textwrap.shorten(heard, 200, placeholder=" ...")}".' if heard else ""
        return f"The speech does not fit the grammar.{said} Give your own with --grammar."
    if "still_face" in reasons:
        return "The face in view was not speaking. To use the audio all the same, pass --no-gate."
    if "other_voice" in reasons:
        return "The voice was not that of the face. To use the audio all the same, pass --no-gate."
    return "No speech was found."


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table's lines, without the columns that are empty."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
