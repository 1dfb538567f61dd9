"""What a caller may choose: a grammar, which is never a path, and the options that cannot harm others."""

import re
from dataclasses import replace
from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from lipwise import Options
from lipwise.language.terms import distinct, terms_of_prompt
from lipwise.language.text import quote
from lipwise.options import MAX_BOOSTS, Streams
from lipwise.units import Robust
from lipwise_service.errors import ApiError

GrammarChoice: TypeAlias = str | bytes | list[str] | None
"""A built-in name, JSGF or a phrase list as text, a list of phrases, or the server's own grammar."""

MAX_ALTERNATIVES = 20
LONGEST_NAME = 200  # characters, of a model or a language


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
    microphones: list[float] | None = None
    field_of_view: float | None = None

    def over(self, server: Options) -> Options:
        options = replace(server, **self.model_dump(exclude_none=True))
        if options.learn and not server.learn:
            raise ApiError("bad_option", "learn is turned off on this server.", "options")
        if options.max_utterance > server.max_utterance:
            raise ApiError(
                "bad_option", f"max_utterance is at most {server.max_utterance:g} here.", "options"
            )
        return options


def language_warnings(language: str | None, *, english: bool) -> list[str]:
    """Of a model, it is known only whether it is `english`."""
    if not language or (re.split("[-_]", language.lower())[0] in ("en", "eng", "english")) == english:
        return []
    return [f"language {quote(language)} was ignored: the model is {'' if english else 'not '}English."]


def boosts_of(boost: list[str] | None, keywords: list[str], prompt: str) -> list[str]:
    """OpenAI's two ways to name terms, with our own, which stands in for the prompt."""
    chosen = distinct([*(boost or ()), *keywords])
    guessed = terms_of_prompt(prompt) if boost is None else ()
    return [*chosen, *guessed[max(len(chosen) + len(guessed) - MAX_BOOSTS, 0) :]]
