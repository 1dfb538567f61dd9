"""Spoken requests with their right carts, from sets that may be trained on."""

import json
import random
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lipwise import Grammar, Item
from lipwise.language.menus.menu import Menu
from lipwise.media.recording import read_audio
from lipwise.training.noise import add_noise, load_noise
from lipwise.units import Samples
from recipes.order_sentences import generated
from recipes.voices import in_a_quiet_room, spoken

_NOISES = ("dishes.opus", "babble.flac", "city.opus", "tap.opus", "events.opus")
_TRAINABLE = 100  # the first coffee orders
_EVERY = 9  # of the cafe's sentences, one in so many is spoken
_GENERATED = 100
_OFF_THE_MENU = 7  # one trial in so many is heard again under a menu that lacks what it orders
_DRINKS = "americano|cappuccino|espresso|latte|mocha|iced mocha|coffee|drip coffee|house coffee|iced coffee"
_OPTIONS = {
    "size": "small|medium|large|eight ounce|twelve ounce|sixteen ounce|twenty ounce",
    "roast": "light roast|medium roast|dark roast",
    "shots": "single shot|double shot|triple shot",
    "milk": "milk|skim milk|whole milk|soy milk|almond milk|cream",
    "sugar": "sugar|brown sugar|sweetener",
}


class Trial(NamedTuple):
    source: str
    menu: Grammar
    samples: Samples
    items: tuple[Item, ...]
    lacking: Grammar | None = None  # a menu without something that is ordered, to hear it under


def trials(data: Path, voices: Path) -> Iterator[Trial]:
    """Half of the real recordings and a quarter of the synthetic ones are in noise."""
    noises = [load_noise(data / "noise" / "train" / name) for name in _NOISES]

    def noisy(trial: Trial, seed: int, snr: float) -> Trial:
        samples = add_noise(trial.samples, noises[seed % len(noises)], snr, seed, "peak")
        return trial._replace(source=f"{trial.source} in noise", samples=samples)

    clean = [*_cafe(data, voices), *_diner(voices)]
    heard = [noisy(trial, seed, 9 + seed % 9) if seed % 4 == 0 else trial for seed, trial in enumerate(clean)]
    for seed, trial in enumerate(_coffee(data)):
        heard += [trial, noisy(trial, seed, 3 + seed % 7)]
    for seed, trial in enumerate(heard):
        yield (trial := trial._replace(samples=in_a_quiet_room(trial.samples, seed)))
        if seed % _OFF_THE_MENU == 0 and trial.items:
            yield trial._replace(lacking=without(trial.menu, trial.items[0], seed))


def without(menu: Grammar, item: Item, seed: int) -> Grammar:
    """The menu less this item, or less one of its options."""
    options = [option for option in item.options if not option.startswith(("no ", "extra ", "light "))]
    gone = options[-1] if options and seed % 2 else item.name
    return Grammar.parse("\n".join(row for row in menu.source.split("\n") if not row.startswith(f"{gone},")))


def _entries(path: Path) -> list[dict[str, str]]:
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


def _typed(source: str, menu: Grammar, texts: list[str], voices: Path) -> Iterator[Trial]:
    """The right cart is what the typed words give, so only hearing is judged."""
    for text in texts:
        if (typed := menu.understand(text)).question is None:
            yield Trial(source, menu, spoken(text, voices), typed.items)


def _cafe(data: Path, voices: Path) -> Iterator[Trial]:
    cafe = data / "requests" / "cafe"
    sets = (_entries(cafe / f"{name}-train.jsonl")[::_EVERY] for name in ("orders", "not-orders"))
    return _typed(
        "cafe", Grammar.load(cafe / "menu.csv"), [e["text"] for entries in sets for e in entries], voices
    )


def _diner(voices: Path) -> Iterator[Trial]:
    """Generated sentences that the trigrams were not counted from, though their templates are the same."""
    menu, rng = Grammar.load(Path(__file__).with_name("diner.csv")), random.Random(0)
    assert isinstance(menu, Menu)
    texts: list[str] = []
    for sentence in generated(20 * _GENERATED, seed=1):
        item = rng.choice(menu.items)
        options = [option for group in menu.groups_for(item.name) for option in group.options]
        names = {
            "item": [item.name, item.name, rng.choice(menu.items).name],
            "items": [item.name.removesuffix("s") + "s"],
            "option": [option.name for option in options if option.group != "size"] or ["ice"],
            "size": [option.name for option in options if option.group == "size"] or [""],
            "number": ["two", "three", "four", "five"],
            "kind": [item.section],
        }
        text = " ".join(re.sub(r"{(\w+)}", lambda token: rng.choice(names[token[1]]), sentence).split())  # noqa: B023
        if (
            len(texts) < _GENERATED
            and "ice" not in text.split()
            and (typed := menu.understand(text)).items
            and not typed.question
        ):
            texts.append(text)
    return _typed("diner", menu, texts, voices)


def _coffee(data: Path) -> Iterator[Trial]:
    rows = [f"{name},drink,," for name in _DRINKS.split("|")]
    rows += [f"{name},{group},drink,one" for group, names in _OPTIONS.items() for name in names.split("|")]
    menu = Grammar.parse("\n".join(["name,group,for,choose", *rows]), name="coffee")
    for line in (data / "coffee" / "dev.jsonl").read_text("utf-8").splitlines()[:_TRAINABLE]:
        entry = json.loads(line)
        text = f"{entry['slots'].pop('coffeeDrink')} with {' and '.join(entry['slots'].values())}"
        yield Trial("coffee", menu, read_audio(data / "coffee" / entry["media"]), menu.understand(text).items)
