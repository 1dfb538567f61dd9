"""`lipwise ngram` and `lipwise network`."""

import gzip
from pathlib import Path
from typing import Annotated

import typer

from lipwise.errors import LipwiseError, OptionError
from lipwise_service.cli.flags import RecognizerFlags, with_flags
from lipwise_service.cli.output import complain, say

_LONGEST_TEXT = 20_000_000  # bytes in a file; the counting is done in memory
_NOT_OF_THE_NETWORK = (
    *("profile", "device", "decoder", "beam", "asynchrony_ms", "robust"),
    *("reject_below", "alternatives", "gate", "learn", "boost", "strict", "dictation_model"),
    *("microphones", "field_of_view", "language", "speakers"),
)


def ngram(
    texts: Annotated[list[Path], typer.Argument(metavar="TEXT...", help="Prose, or a sentence a line.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The ARPA file; name it .gz to compress it.")],
    order: Annotated[int, typer.Option(help="The longest run of words that is counted.")] = 3,
) -> None:
    """Estimate a language model from your own text, for --grammar."""
    from lipwise.language.ngram.arpa import arpa_lines
    from lipwise.language.ngram.kneser_ney import estimate, sentences_of
    from lipwise.language.text import decode_text, read_bytes

    if out.exists() and any(text.exists() and out.samefile(text) for text in texts):
        raise OptionError(f"{out}: this is one of the texts. Give --out another name.")
    model = estimate(sentences_of(decode_text(read_bytes(t, _LONGEST_TEXT), str(t)) for t in texts), order)
    content = "".join(arpa_lines(model)).encode()
    _write(out, gzip.compress(content, 6, mtime=0) if out.suffix == ".gz" else content)
    counts = ", ".join(f"{len(table.grams):,} {n}-grams" for n, table in enumerate(model.tables, 1))
    say(f"Wrote {counts} to {out}. Use it with --grammar.")


@with_flags(omit=_NOT_OF_THE_NETWORK)
def network(
    flags: RecognizerFlags,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it in OpenFst's format.")] = None,
    draw: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it, in Graphviz's DOT.")] = None,
) -> None:
    """Build the transducer of --decoder wfst, and print its size."""
    from lipwise.recognizer import engine_of
    from lipwise.search.static.compiled import transducer_of
    from lipwise.search.static.wfst.export import as_dot, as_openfst

    config = engine_of(flags.load()).interpreter().config
    streams = config.searched(live=False, face=True)
    built = transducer_of(config.compiled, streams, config.asynchrony)
    names = [config.model.streams[stream].name for stream in streams]
    for warning in config.compiled.warnings:
        complain("warning", warning)
    if out is not None:
        _write(out, as_openfst(built, names))
    if draw is not None:
        _write(draw, as_dot(built, names).encode())
    say(f"{len(built.arcs.leaving):,} states, {len(built.arcs.target):,} arcs; streams {', '.join(names)}")


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise LipwiseError(f"{path}: cannot be written: {error.strerror}.") from error
