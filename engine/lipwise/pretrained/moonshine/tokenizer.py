"""Moonshine's byte-pair encoding, between text and token numbers."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import pairwise

from lipwise.pretrained.model import Token
from lipwise.pretrained.moonshine.architecture import END, TEXT_TOKENS, TOKENIZER, WAY_OUT
from lipwise.pretrained.runtime import checked

_SPACE = "\N{LOWER ONE EIGHTH BLOCK}".encode()


def to_ids(text: str) -> tuple[int, ...]:
    return tuple(number for word in text.split() for number in _word_ids(word))


def to_tokens(ids: Sequence[int], logs: Sequence[float]) -> tuple[Token, ...]:
    words = list[tuple[bytes, float]]()
    for number, log in zip(ids, logs, strict=True):
        piece = b"" if number <= END else pieces()[number]
        if piece.startswith(b" ") or not words:
            words.append((b"", 0.0))
        words[-1] = words[-1][0] + piece, words[-1][1] + log * bool(re.search(rb"\w", piece))
    texts = ((text.decode(errors="ignore").strip(), log) for text, log in words)
    return tuple(Token(text, log) for text, log in texts if text)


@cache
def pieces() -> list[bytes]:
    """Each comes after its length: one byte, or two that are the low part plus 128 and the high part."""
    data, at, found = checked(TOKENIZER, WAY_OUT).read_bytes(), 0, []
    while at < len(data):
        size, at = (data[at], at + 1) if data[at] < 128 else (data[at] - 128 + 128 * data[at + 1], at + 2)
        piece, at = data[at : at + size], at + size
        escaped = re.fullmatch(rb"<0x([0-9A-F]{2})>", piece)
        found.append(bytes.fromhex(escaped[1].decode()) if escaped else piece.replace(_SPACE, b" "))
    return found


@cache
def _numbers() -> dict[bytes, int]:
    """A character's own piece comes later than that of its byte, and so replaces it."""
    return {piece: number for number, piece in enumerate(pieces()[:TEXT_TOKENS]) if number > END}


@lru_cache(maxsize=4096)
def _word_ids(word: str) -> tuple[int, ...]:
    """Pieces are numbered in the order in which they were merged."""
    numbers, parts = _numbers(), [letter.encode(errors="replace") for letter in f" {word}"]
    while merges := [(numbers[a + b], at) for at, (a, b) in enumerate(pairwise(parts)) if a + b in numbers]:
        at = min(merges)[1]
        parts[at : at + 2] = [parts[at] + parts[at + 1]]
    known = ([part] if part in numbers else [bytes([byte]) for byte in part] for part in parts)
    return tuple(numbers[piece] for group in known for piece in group)
