import re
from pathlib import Path

import pytest

from lipwise import Grammar, Item, OptionError
from lipwise.dialogue import Dialogue
from lipwise.language.menus.lines import described

HERE = Path(__file__).parent
MENU = Grammar.load(HERE / "menu.csv")
CASES = [
    line for line in (HERE / "orders.txt").read_text("utf-8").splitlines() if "=>" in line and line[0] != "#"
]
# Only their punctuation tells them from something else.
NEED_PUNCTUATION = ("A cheeseburger and fries, no, onion rings",)


def cart_of(text):
    lines = (
        re.fullmatch(r"(?:(\d+) (?!Up))?(.+?)(?: \((.*)\))?", line.strip())
        for line in text.split(";")
        if line.strip()
    )
    return [Item(line[2], int(line[1] or 1), tuple(line[3].split(", ")) if line[3] else ()) for line in lines]


def shown(items):
    return sorted(map(described, items))


@pytest.mark.parametrize("case", CASES)
def test_an_order(case):
    before, text, after, reason = re.fullmatch(r"(?:(.*) >> )?(.*) =>(.*?)(?: \? (\w+))?", case).groups()
    for typed in (text, *[re.sub(r"[,.:?]", "", text.lower())] * (text not in NEED_PUNCTUATION)):
        result = MENU.understand(typed, cart=cart_of(before or ""))
        assert (shown(result.items), result.question and result.question.reason) == (
            shown(cart_of(after)),
            reason,
        ), typed


@pytest.mark.parametrize(
    ("text", "remarks"),
    [
        ("Hi, a large latte please, thanks!", ()),
        ("A latte, and I'm allergic to peanuts.", ("I'm allergic to peanuts",)),
        ("a latte i have a nut allergy", ("i have a nut allergy",)),
        ("A latte to go, my name is Jim", ("to go", "my name is Jim")),
        ("A cola with no ice", ("no ice",)),
        ("A large cheeseburger, well done", ("large", "well done")),
        ("A cheeseburger with mayo on the side", ("mayo on the side",)),
        ("A latte with an extra shot", ("extra shot",)),
        ("A latte with two pumps of vanilla", ("two pumps",)),
        ("A taco. Is it gluten free?", ("Is it gluten free",)),
        ("A latte and a bagel", ("bagel",)),
    ],
)
def test_what_cannot_be_placed_is_passed_on(text, remarks):
    assert MENU.understand(text).remarks == remarks


def conversation(*turns, menu=MENU):
    dialogue = Dialogue()
    for text in turns:
        meaning = menu.understood(text, dialogue)
        dialogue = meaning.after(dialogue)
    return "; ".join(map(described, dialogue.cart)), meaning.question and meaning.question.text


@pytest.mark.parametrize(
    ("turns", "cart"),
    [
        (["two large teas and a taco", "mint"], "2 mint tea (large); taco"),
        (["a tea", "the second one, with oat milk"], "mint tea (oat milk)"),
        (["a tea", "um", "green tea please"], "green tea"),
        (["a tea and a burger", "green", "the veggie one"], "green tea; veggie burger"),
        (["a tea and a taco", "never mind"], "taco"),
        (["a tea", "not green, a latte"], "latte"),
        (["a latte with soy milk and a mocha", "almond then"], "latte (almond milk); mocha"),
        (["a latte with soy milk", "no thanks"], "latte"),
        (["a lemonade", "yes please"], "diet lemonade"),
        (["a lemonade", "no"], ""),
        (["tacos with cheese", "three"], "3 taco (cheese)"),
        (["a latte or a mocha", "the mocha"], "mocha"),
        (["a latte with oat or almond", "almond"], "latte (almond milk)"),
        (["a latte", "actually can I get a mocha", "instead"], "mocha"),
        (["a latte", "actually can I get a mocha", "as well"], "latte; mocha"),
        (["a small latte and a large latte", "remove the latte", "the large one"], "latte (small)"),
        (["a large", "latte"], "latte (large)"),
    ],
)
def test_an_answer_settles_the_question(turns, cart):
    assert conversation(*turns) == (cart, None)


def test_a_required_group_is_asked_for_until_every_item_has_one():
    menu = Grammar.parse(
        "name,group,for,choose,required\ntea,drink\ncola,drink\nsmall,size,drink,one,yes\nlarge,size,drink"
    )
    assert conversation("a tea and a cola", menu=menu) == (
        "tea; cola",
        "Which size for the tea: small or large?",
    )
    assert conversation("a tea and a cola", "large", "small", menu=menu) == (
        "tea (large); cola (small)",
        None,
    )


def test_a_question_has_its_choices_and_a_sentence():
    assert MENU.understand("a latte with soy milk").question.to_dict() == {
        "reason": "unknown",
        "about": "soy milk",
        "choices": ["oat milk", "almond milk", "2% milk"],
        "text": "Sorry, we don't have soy milk for the latte. "
        "Would you like oat milk, almond milk or 2% milk?",
    }


def test_a_guess_is_less_sure_and_an_untouched_line_keeps_its_confidence():
    (plain,), (guessed,) = (
        MENU.understand("a cappuccino").items,
        MENU.understand("a capucino zorb blax").items or [Item("")],
    )
    assert (guessed.confidence or 0) < plain.confidence < 1
    assert MENU.understand("and a cola", cart=[Item("latte", confidence=0.7)]).items[0].confidence == 0.7


@pytest.mark.parametrize("item", [Item("bagel"), Item("cola", options=("bacon",))])
def test_a_cart_must_fit_the_menu(item):
    with pytest.raises(OptionError, match="The cart has"):
        MENU.understand("a latte", cart=[item])
