"""Between text and Whisper's token numbers."""

import re
from collections.abc import Sequence
from pathlib import Path

_LAST_PROMPT = 200  # tokens; half of the decoder's positions would be 223
_CLAUSE_ENDS = "\u3001\u3002\uff01\uff0c\uff1f"  # of scripts without spaces, whose words are whole clauses


class Tokenizer:
    def __init__(self, file: Path) -> None:
        import tokenizers

        self._tokenizer = tokenizers.Tokenizer.from_file(str(file))
        self._tokenizer.encode_special_tokens = True  # so that users' text is never taken for one
        self.end, self._start = self._special("endoftext"), self._special("startoftranscript")
        names = map(self._tokenizer.id_to_token, range(self._start + 1, self._special("translate")))
        self.languages = frozenset(str(name).strip("<|>") for name in names)
        self.numerals = [
            n for text, n in self._tokenizer.get_vocab(False).items() if re.search("[0-9]", text)
        ]

    def task(self, language: str | None) -> list[int]:
        """What a transcription begins with. An English-only model is told no language."""
        told = [] if language is None else [self._special(language), self._special("transcribe")]
        return [self._start, *told]

    def prompt(self, language: str | None, phrases: Sequence[str] = ()) -> list[int]:
        """The `phrases` are given as what was said just before."""
        earlier = [self._special("startofprev"), *self.ids(", ".join(phrases))[:_LAST_PROMPT]]
        return [*(earlier if phrases else ()), *self.task(language), self._special("notimestamps")]

    def ids(self, text: str) -> list[int]:
        joined = re.sub(f"(?<=[{_CLAUSE_ENDS}]) ", "", "".join(f" {word}" for word in text.split()))
        return self._tokenizer.encode(joined, add_special_tokens=False).ids

    def is_spoken(self, number: int) -> bool:
        """Not only punctuation. A part of a character counts as a letter."""
        return any(letter.isalnum() or letter == "\ufffd" for letter in self._tokenizer.decode([number]))

    def words(self, ids: Sequence[int]) -> list[tuple[str, range]]:
        """The text between spaces, each with its places in `ids`."""
        starts = [0]
        for at in range(1, len(ids)):
            before = self._tokenizer.decode(ids[starts[-1] : at]).strip()
            begins = self._tokenizer.decode([ids[at]])[:1].isspace() or before.endswith(tuple(_CLAUSE_ENDS))
            starts += [at] * (begins and bool(before))
        runs = [range(start, end) for start, end in zip(starts, [*starts[1:], len(ids)], strict=True)]
        texts = ("".join(self._tokenizer.decode(ids[run.start : run.stop]).split()) for run in runs)
        return [(kept, run) for text, run in zip(texts, runs, strict=True) if (kept := text.strip("\ufffd"))]

    def _special(self, name: str) -> int:
        if (number := self._tokenizer.token_to_id(f"<|{name}|>")) is None:
            raise ValueError(f"its tokenizer has no <|{name}|>")
        return number
