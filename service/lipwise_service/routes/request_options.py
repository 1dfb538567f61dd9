"""What a caller may choose: a grammar, which is never a path, and the options that cannot harm others."""

from dataclasses import replace
from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from lipwise import Options
from lipwise.engine import Engine
from lipwise.language.terms import distinct, terms_of_prompt
from lipwise.language.text import quote
from lipwise.languages import language_code
from lipwise.options import MAX_BOOSTS, Streams
from lipwise.units import Robust
from lipwise_service.errors import ApiError

GrammarChoice: TypeAlias = str | bytes | list[str] | None
"""A built-in name, JSGF or a phrase list as text, a list of phrases, or the server's own grammar."""

MAX_ALTERNATIVES = 20
LONGEST_NAME = 200  # characters, of a model or a language
ONLY_ENGLISH = "the model is English. For others, start the server with --language"


class RequestOptions(BaseModel):
    """The options that a caller may set, whose ranges the engine checks.

    Beam, token count and asynchrony set the cost, so they are not among them.
    """

    model_config = ConfigDict(extra="forbid", strict=True)

    streams: Streams | None = None
    robust: Robust | None = None
    reject_below: float | None = None
    alternatives: Annotated[int, Field(le=MAX_ALTERNATIVES, ge=0)] | None = None
    gate: bool | None = None
    learn: bool | None = None
    end_silence: float | None = None
    max_utterance: float | None = None
    video_wait: float | None = None
    boost: list[str] | None = None
    strict: bool | None = None
    speakers: bool | None = None
    microphones: list[float] | None = None
    field_of_view: float | None = None
    language: Annotated[str, Field(max_length=LONGEST_NAME)] | None = None

    def over(self, server: Options) -> Options:
        options = replace(server, **self.model_dump(exclude_none=True))
        if options.learn and not server.learn:
            raise ApiError("bad_option", "learn is turned off on this server.", "options")
        if options.max_utterance > server.max_utterance:
            raise ApiError(
                "bad_option", f"max_utterance is at most {server.max_utterance:g} here.", "options"
            )
        return options


def with_language(options: Options, language: str | None, engine: Engine) -> tuple[Options, list[str]]:
    """OpenAI's field. It is a hint there, so one that cannot be followed gets a warning and no error."""
    code, ignored = language_code(language or ""), f"language {quote(language or '')} was ignored"
    if not engine.model.english:  # which language it has, nothing says
        return options, [f"{ignored}: the model is not English."] * (code == "en")
    if not language or code in engine.languages:
        return replace(options, language=code or options.language), []
    cause = "the dictation model does not know it" if len(engine.languages) > 1 else ONLY_ENGLISH
    return options, [f"{ignored}: {cause}."]


def boosts_of(boost: list[str] | None, keywords: list[str], prompt: str) -> list[str]:
    """OpenAI's two ways to name terms, with our own, which stands in for the prompt."""
    chosen = distinct([*(boost or ()), *keywords])
    guessed = terms_of_prompt(prompt) if boost is None else ()
    return [*chosen, *guessed[max(len(chosen) + len(guessed) - MAX_BOOSTS, 0) :]]
