"""Count how people order, whatever the menu: python -m recipes.menus DATA

It writes grammars/orders.trigrams.gz, from the cafe's training text with its names replaced by classes, and
from generated sentences.
"""

import gzip
import json
import sys
from collections import Counter
from pathlib import Path

import lipwise_models
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.menus.cues import Kind
from lipwise.language.menus.mentions import Mention, mentions_in
from lipwise.language.menus.menu import Menu
from lipwise.language.menus.phrasing import TRIGRAMS
from lipwise.language.menus.words import words_of
from lipwise.language.ngram.class_trigrams import is_class, trigram_counts
from recipes.order_sentences import generated

_SETS = ("orders", "changes", "not-orders")
_GENERATED = 4000  # sentences, against 1,807 real ones
_RARE = 1  # a word that is seen no more often is left to general English


def delexicalised(text: str, menu: Menu) -> str:
    words, tokens = words_of(text), []
    for mention in mentions_in(text, menu.names):
        said = [word.spoken for word in words if mention.start <= word.start < mention.end]
        if (token := _class_of(mention)) is None:
            tokens += said
        else:
            tokens += [token, *said[len(mention.words) :]]
    return " ".join(tokens)


def _class_of(mention: Mention) -> str | None:
    if mention.kind is Kind.NUMBER and mention.number > 1 and len(mention.words) == 1:
        return "{number}"
    if mention.kind is Kind.SIZE and mention.words[0] not in ("ounce", "percent"):
        return "{size}"
    if mention.kind is not Kind.NAME:
        return None
    if mention.options:
        return "{option}"
    return "{items}" if mention.is_plural else "{item}"


def main(data: Path) -> None:
    cafe = data / "requests" / "cafe"
    menu = Menu("cafe", (cafe / "menu.csv").read_bytes())
    lines = [
        line for name in _SETS for line in (cafe / f"{name}-train.jsonl").read_text("utf-8").splitlines()
    ]
    sentences = [delexicalised(json.loads(line)["text"], menu) for line in lines] + generated(_GENERATED)
    seen = Counter(token for sentence in sentences for token in sentence.split())
    rare = {t for t, n in seen.items() if not is_class(t) and (n <= _RARE or not Lexicon.cmudict().lookup(t))}
    counts = {gram: n for gram, n in trigram_counts(sentences).items() if rare.isdisjoint(gram)}
    text = "".join(f"{count} {' '.join(gram)}\n" for gram, count in sorted(counts.items()))
    path = Path(lipwise_models.__file__).parent / "grammars" / TRIGRAMS
    path.write_bytes(gzip.compress(text.encode(), mtime=0))
    print(f"{path}: {len(counts):,} trigrams of {len(seen) - len(rare):,} words")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
