"""A form's file."""

from pathlib import Path

import pytest

from lipwise import Grammar, GrammarError

STORED = Path(__file__).parent / "stored"
FORM = "slots:\n\tto: {values: places.csv}\n\tsmoking: {values: [yes, no]}\n"


def test_version_1_always_opens():
    form = Grammar.load(STORED / "form-1.yaml")
    result = form.understand("2 tickets from Leeds to the big smoke at 9, code AB12", today="2026-03-04")
    wanted = {"count": "2", "origin": "Leeds", "destination": "London", "time": "09:00", "code": "AB12"}
    assert result.slots == wanted


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "places",
    [
        "name,also called\nZürich,zh; zuri\nBern,\n",
        "Stations\r\n\r\nPrice;Also Called;Name\r\n9;zh;Zürich\r\n;;\r\n8;;Bern\r\n",
        "Zürich,zh\nBern\n",
    ],
)
def test_files_open_however_they_were_saved_and_travel_as_one_text(tmp_path, encoding, places):
    (tmp_path / "form.yml").write_text(FORM, encoding, newline="\r\n")
    (tmp_path / "places.csv").write_bytes(places.encode(encoding))
    form = Grammar.load(tmp_path / "form.yml")
    assert [list(slot.values) for slot in form.fields.values()] == [["Zürich", "Bern"], ["yes", "no"]]
    sent = Grammar.parse(form.source)
    assert sent == form
    assert sent.slots("to zh") == sent.slots("to zurich") == {"to": "Zürich"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 2\nnovelty: 1\nslots: {}", ":1:10: this release reads forms of version 1"),
        ("slots:\n", ":1:7: a form has from 1 to 50 slots"),
        ("slots:\n  a: {type: dat}", ':2:13: there is no type "dat". Did you mean "date"?'),
        ("slots:\n  a: {type: date, requird: true}", ':2:19: there is no key "requird". Did you mean'),
        ("slots:\n  a: {type: date}\n  a: {type: time}", ':3:3: "a" is given twice'),
        ("slots:\n  a: {ask: Well}", ':2:6: a needs either "values" or a "type"'),
        ("slots:\n  a: date", ':2:6: a must have entries such as "type: number"'),
        ("slots:\n  a: {type: date, max: 3}", ":2:24: max is only for a number or a time"),
        ("slots:\n  a: {type: number, min: 5, max: 3}", ":2:26: min is above max"),
        ("slots:\n  a: {type: time, min: noon}", "Use a time such as 17:30"),
        ("slots:\n  a: {values: []}", ":2:15: there are no values"),
        ("slots:\n  a: {values: ['?']}", ':2: "?" needs a word'),
        ("slots:\n  a: {values: places.csv}", ":2:15: a form that is given as text cannot name a file"),
        ("slots:\n  answer: {type: date}", "is kept for yes and no"),
        ("slots:\n  a: {type: date}\nexamples: ['on {b}']", ':3:12: there is no slot "b"'),
        ("slots:\n  a: {type: date}\nexamples:\n  - {a} please", ":4:9: this is not YAML"),
        ("slots: &all\n  a: {values: [*all]}", "must be text"),
        ("slots: " + "[" * 2000, ":1:1: this is not a form's YAML"),
    ],
    ids=lambda text: text[:40],
)
def test_a_fault_names_its_place(text, message):
    with pytest.raises(GrammarError) as raised:
        Grammar.parse(text)
    assert message in str(raised.value)


def test_a_missing_file_of_values_is_named(tmp_path):
    (tmp_path / "form.yaml").write_text(FORM)
    with pytest.raises(GrammarError, match=r"form.yaml:2:15: .*places.csv: cannot be read"):
        Grammar.load(tmp_path / "form.yaml")
