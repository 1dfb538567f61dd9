import csv
import io
import pickle
import zipfile

import openpyxl
import pytest

from lipwise import Grammar, GrammarError

ROWS = [
    ["name", "also called", "group", "for", "choose"],
    ["café latte", "milky coffee; flat", "drink", "", ""],
    ["tea", "", "drink", "", ""],
    ["bun", "", "food", "", ""],
    ["2%", "", "milk", "drink", "one"],
    ["oat", "", "milk", "drink", "one"],
    ["butter", "", "spread", "food; tea", "any"],
]


def text(rows=ROWS, delimiter=","):
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(rows)
    return out.getvalue()


def workbook(rows=ROWS):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Phone"])
    book.active.append(["Our supplier", 5550123])
    sheet = book.create_sheet("Menu")
    for row in [["Spring menu"], [], *rows]:
        sheet.append([0.02 if cell == "2%" else cell or None for cell in row])
    sheet["A7"].number_format = "0%"
    book.save(out := io.BytesIO())
    return out.getvalue()


PLAIN = Grammar.parse(text())
SAVED = {
    "semicolons.csv": text(delimiter=";").encode("cp1252"),
    "tabs.txt": text(delimiter="\t").encode("utf-16"),
    "marked.csv": f"sep=;\n{text(delimiter=';')}".encode("utf-8-sig"),
    "titled.csv": text([["Joe's menu, spring", "", ""], [], *ROWS, [], ["Prices include tax"]]).encode(),
    "headed.csv": text([["Item Name", "Aliases", "CATEGORY", " Applies to ", "Choose"], *ROWS[1:]]).encode(),
    "priced.csv": text(
        [["Price", *ROWS[0][::-1]], *(["3,50", *row[::-1]] for row in ROWS[1:])], ";"
    ).encode(),
    "loose.csv": text().replace("drink,one", "Drinks,ONE").replace(",,\r", "\r").encode(),
    "book.xlsx": workbook(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_menu_is_the_same_however_it_was_saved(name, tmp_path):
    (tmp_path / name).write_bytes(SAVED[name])
    assert Grammar.load(tmp_path / name) == Grammar.parse(SAVED[name]) == PLAIN


def test_a_menu_survives_the_wire_and_another_process():
    for copy in (Grammar.parse(PLAIN.source), pickle.loads(pickle.dumps(PLAIN))):
        (item,) = copy.understand("two milky coffees with two percent").items
        assert (copy, item.name, item.quantity, item.options) == (PLAIN, "café latte", 2, ("2%",))


def test_an_option_may_be_for_one_item():
    assert PLAIN.understand("tea with butter").items[0].options == ("butter",)
    assert PLAIN.understand("a flat with butter").question.reason == "unknown"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["", "cuppa", "drink"], "it has no name"),
        (["???", "", "drink"], "has no words to say"),
        (["jam", "", "spread", "cakes", "any"], '"cakes", which is no section or item'),
        (["jam", "", "spread", "food", "two"], 'Use "one" or "any"'),
        (["soy", "", "milk", "drink", "any"], 'earlier row of its group has "one"'),
        (["soy", "", "milk", "", "one"], 'no "for"'),
        (["very " * 12 + "long", "", "drink"], "too long"),
    ],
)
def test_a_fault_names_its_row(row, cause):
    with pytest.raises(GrammarError, match=f"^menu: row 8: .*{cause}"):
        Grammar.parse(text([*ROWS, row]), name="menu")
    with pytest.raises(GrammarError, match=f"^menu: row 10: .*{cause}"):
        Grammar.parse(workbook([*ROWS, row]), name="menu")


def test_an_open_quotation_mark_is_a_fault():
    with pytest.raises(GrammarError, match="row 3: a quotation mark is not closed"):
        Grammar.parse(text().replace("\ntea", '\n"tea'))


def test_a_name_that_is_listed_twice_is_a_warning():
    (warning,) = Grammar.parse(text([*ROWS, ["Tea", "", "food"]]), name="menu").warnings
    assert warning == 'menu: row 8: "Tea" is listed already, under "drink".'


def test_a_lone_name_is_an_item_unless_it_is_a_heading():
    menu = Grammar.parse(text([*ROWS[:2], ["HOT THINGS"], ["Food"], ["scone"], *ROWS[2:]]), name="menu")
    assert [item.name for item in menu.items] == ["café latte", "scone", "tea", "bun"]
    assert menu.warnings == ('menu: row 5: "scone" is taken for an item, though it has no group.',)


def test_names_and_prices_are_enough():
    assert Grammar.parse("Item;Price\nTea;2,50\n;2,50").understand("two teas").items[0].quantity == 2


def test_what_is_no_menu_is_refused():
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", b" " * 31_000_000)
    many = text([ROWS[0], *([f"item {n}", "", "food"] for n in range(5001))])
    faulty = {
        workbook()[:500]: "cannot be read as a workbook",
        packed.getvalue(): "too large",
        many: "the limit is",
    }
    faulty[text([row[1:] for row in ROWS])] = "no row is a header"
    for data, cause in (faulty | {text(ROWS[:1]): "there are no items"}).items():
        with pytest.raises(GrammarError, match=cause):
            Grammar.parse(data)


def test_a_list_of_phrases_is_still_one():
    assert Grammar.parse("name\nitem\ngroup").graph.accepts(["item"])
