"""Flags that several commands share.

@with_flags()
def evaluate(manifest: Path, flags: RecognizerFlags) -> None:
    recognizer = flags.load()
"""

import dataclasses
import functools
import gc
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lipwise.errors import OptionError
from lipwise.options import Decoder, Options, Streams
from lipwise.units import Device, Robust
from lipwise_service.settings import flag
from lipwise_service.threads import limit_opencv_threads

if TYPE_CHECKING:
    from lipwise import Recognizer

Command = Callable[..., None]
Manifest = Annotated[Path, typer.Argument(help='JSON Lines, each with "media" and "text".')]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use. The default is one for each core.")]


@dataclass(frozen=True, kw_only=True)
class OptionFlags:
    """The options that a server lets its callers choose. What is None is left to the engine or server."""

    streams: Streams | None = flag(None, "Listen, read lips, or both, which is the default.")
    robust: Robust | None = flag(None, "Plain scoring, modified imputation or uncertainty decoding.")
    reject_below: float | None = flag(None, "The least confidence that gives words; 0 rejects nothing.")
    alternatives: int | None = flag(None, "The length of the N-best list.")
    gate: bool = flag(True, "Ignore speech that is not that of the face in view.")
    learn: bool = flag(True, "Learn the talker's lips and voice while listening. Nothing is stored.")
    boost: list[str] | None = flag(None, "A name or term for dictation to favour. Repeatable.", "TERM")
    strict: bool = flag(False, "The whole utterance must fit the grammar: pass over nothing.")
    microphones: str | None = flag(
        None, "Their places in metres, from the picture's left to its right: -0.04,0.04.", "PLACES"
    )
    field_of_view: float | None = flag(None, "Across the camera's picture. The default is 70.", "DEGREES")
    language: str | None = flag(None, "What is spoken, such as de, or auto. It uses Whisper.", "CODE")
    speakers: bool = flag(False, "Transcribe everybody, and say who spoke each word.")

    def chosen(self) -> dict[str, Any]:
        """The fields of `Options` that differ from the flags' defaults."""
        names = {field.name for field in dataclasses.fields(Options)}
        fields = (field for field in dataclasses.fields(self) if field.name in names)
        chosen = {f.name: value for f in fields if (value := getattr(self, f.name)) is not f.default}
        return chosen if self.microphones is None else chosen | {"microphones": _places(self.microphones)}

    def options(self) -> Options:
        return Options(**self.chosen())


@dataclass(frozen=True, kw_only=True)
class _ModelFlags:
    model: str = flag("en-us", "A built-in model, or a folder.", "NAME|DIR")
    grammar: str | None = flag(None, "A built-in one, a menu, a form, JSGF, phrases or ARPA.", "NAME|FILE")
    lexicon: Path | None = flag(None, "Pronunciations to add.", "FILE")
    profile: Path | None = flag(None, "A talker, from `lipwise enrol`.", "FILE")
    dictation_model: str | None = flag(
        None, "Whisper for free text: a size such as whisper-small, a repository, or a folder.", "NAME|DIR"
    )
    device: Device = flag("auto", "Where the networks and scoring run. auto takes a GPU if twice as fast.")
    decoder: Decoder = flag(
        "token", "Token passing, a determinised transducer, or streams on their own clocks."
    )
    asynchrony: int | None = flag(None, "States that lips and voice may drift apart. More is slower.")
    asynchrony_ms: float | None = flag(None, "The same in milliseconds, for --decoder multitape.")
    beam: float | None = flag(None, "The pruning beam. Wider is slower and safer.")


@dataclass(frozen=True, kw_only=True)
class RecognizerFlags(OptionFlags, _ModelFlags):
    def load(self) -> "Recognizer":
        options = self.options()
        gc.disable()  # what is made now lasts, and collecting it over and over is a tenth of the start-up
        try:
            from lipwise import Recognizer

            limit_opencv_threads()
            return Recognizer(
                self.model,
                self.grammar,
                lexicon=self.lexicon,
                profile=self.profile,
                device=self.device,
                options=options,
                dictation_model=self.dictation_model,
            )
        finally:
            gc.freeze()
            gc.enable()


def _places(text: str) -> list[float]:
    try:
        return [float(place) for place in text.replace(",", " ").split()]
    except ValueError:
        raise OptionError(
            f"--microphones is {text!r}. Give metres with commas between: -0.04,0.04."
        ) from None


def with_flags(omit: Collection[str] = ()) -> Callable[[Command], Command]:
    """Turns each parameter whose type is a dataclass into a flag and a LIPWISE_ variable for each field."""

    def decorate(command: Command) -> Command:
        declared = inspect.signature(command).parameters.values()
        groups: dict[str, Any] = {
            p.name: p.annotation for p in declared if dataclasses.is_dataclass(p.annotation)
        }
        fields = {
            name: [field for field in dataclasses.fields(group) if field.name not in omit]
            for name, group in groups.items()
        }

        @functools.wraps(command)
        def run(**values: Any) -> None:
            built = {n: groups[n](**{f.name: values.pop(f.name) for f in fields[n]}) for n in groups}
            command(**values, **built)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in declared if p.name not in groups]
        parameters += [_parameter(field) for group in fields.values() for field in group]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(field: "dataclasses.Field[Any]") -> inspect.Parameter:
    names = [f"--{field.name.replace('_', '-')}"] if field.default is False else []  # it needs no --no- twin
    option = typer.Option(*names, envvar=f"LIPWISE_{field.name.upper()}", **field.metadata)
    annotation = Annotated[field.type, option]  # type: ignore[name-defined]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation
    )
