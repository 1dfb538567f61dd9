"""Manifests: JSON Lines that list recordings and what is said in them."""

import json
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lipwise.dialogue import Dialogue
from lipwise.errors import GrammarError, TrainingError
from lipwise.language.text import decode_text
from lipwise.results import Item
from lipwise.units import Seconds

TYPED = Path("(typed)")


@dataclass(frozen=True)
class Clip:
    media: Path
    text: str | None = None
    talker: str = ""
    slots: Mapping[str, str] | None = field(default=None, hash=False)
    times: tuple[tuple[Seconds, Seconds], ...] | None = None  # of each word
    stray: bool = False  # it is outside the grammar, and should give no words
    items: tuple[Item, ...] | None = None  # the cart after it
    dialogue: Dialogue = field(default_factory=Dialogue, hash=False)  # what it is understood against

    @property
    def is_labelled(self) -> bool:
        return self.text is not None or self.slots is not None or self.items is not None or self.stray

    @property
    def words(self) -> list[str]:
        return plain_words(self.text or "")


def plain_words(text: str) -> list[str]:
    """In lower case, without the punctuation around them."""
    text = unicodedata.normalize("NFC", text).lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    text = "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)
    marks = "".join(c for c in set(text) if unicodedata.category(c)[0] == "P" and c not in "'%&#@")
    return [word for piece in text.split() if (word := piece.strip(marks))]


def read_manifest(path: Path, *, typed: bool = False) -> list[Clip]:
    """With `typed`, a line may have "text" in place of "media". Its clip's `media` is then `TYPED`."""
    try:
        text = decode_text(path.read_bytes(), str(path))
    except OSError as error:
        raise TrainingError(f"{path}: cannot read the manifest: {error.strerror}.") from error
    except GrammarError as error:
        raise TrainingError(str(error)) from error
    clips = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            clips.append(_clip(json.loads(line.strip()), path.parent, typed))
        except json.JSONDecodeError as error:
            problem = f"{error.msg}. A manifest has one JSON object a line"
            raise TrainingError(f"{path}:{number}:{error.colno}: {problem}.") from error
        except (ValueError, RecursionError, OverflowError) as error:
            raise TrainingError(f"{path}:{number}: {str(error).rstrip('.')}.") from error
    if not clips:
        raise TrainingError(f"{path}: the manifest lists no clips.")
    return clips


def _clip(entry: Any, folder: Path, typed: bool) -> Clip:
    if typed and isinstance(entry, dict) and "media" not in entry and "text" in entry:
        return replace(_clip(entry | {"media": ""}, folder, typed), media=TYPED)
    if not isinstance(entry, dict) or not isinstance(entry.get("media"), str) or "\0" in entry["media"]:
        raise ValueError('each line must be an object with a file\'s path as "media"')
    text, slots, words = entry.get("text"), entry.get("slots"), entry.get("words")
    if text is not None and not isinstance(text, str):
        raise ValueError('"text" must be a string')
    if slots is not None and not (
        isinstance(slots, dict) and all(isinstance(v, str) for v in slots.values())
    ):
        raise ValueError('"slots" must map names to strings')
    if not isinstance(stray := entry.get("stray") or False, bool):
        raise ValueError('"stray" must be true or false')
    times = None
    if words is not None:
        if not isinstance(words, list) or not all(map(_is_timed_word, words)):
            raise ValueError('"words" must be a list of [word, start, end], in seconds')
        spoken = " ".join(word for word, _, _ in words)
        text = spoken if text is None else text
        if plain_words(text) != plain_words(spoken) or len(plain_words(spoken)) != len(words):
            raise ValueError('"words" and "text" differ')
        times = tuple((float(start), float(end)) for _, start, end in words)
    media = folder / entry["media"]
    if "\\" in entry["media"]:  # written on Windows
        media = folder / entry["media"].replace("\\", "/")
    try:
        items = None if entry.get("items") is None else Dialogue().told(cart=entry["items"]).cart
    except ValueError as error:
        raise ValueError(str(error).replace("cart", '"items"')) from error
    dialogue = Dialogue().told(**{name: entry.get(name) for name in ("cart", "filled", "asked", "today")})
    return Clip(media, text, str(entry.get("talker", "")), slots, times, stray, items, dialogue)


def _is_timed_word(item: Any) -> bool:
    match item:
        case [str(), int() | float() as start, int() | float() as end]:
            return 0 <= start <= end < math.inf
    return False
