import itertools

import pytest

from lipwise.errors import GrammarError
from lipwise.language.grammar.sources import Grammar
from lipwise.language.lexicon.cmudict import PHONES
from lipwise.language.lexicon.lexicon import Lexicon
from lipwise.language.lexicon.vocabulary import pronounce_grammar


@pytest.fixture(scope="module")
def english():
    return Lexicon.cmudict()


def test_variants_and_the_supplement(english):
    assert english.lookup("Z") == (("Z", "IY"), ("Z", "EH", "D"))
    assert len(english.lookup("tomato")) == 2
    assert english.lookup("tomato(2)") == english.lookup("kreuzberg") == ()
    english.check_units(PHONES)


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("0", "oh"),
        ("42", "forty two"),
        ("101", "a hundred and one"),
        ("101", "one oh one"),
        ("1984", "nineteen eighty four"),
        ("2,500,000", "two million five hundred thousand"),
        ("007", "oh oh seven"),
        ("555-0123", "five five five oh one two three"),
        ("-3.25", "minus three point two five"),
        ("22nd", "twenty second"),
        ("40th", "fortieth"),
        ("1990s", "nineteen nineties"),
        ("3/4", "three quarters"),
        ("1½", "one and a half"),
        ("09:05", "nine oh five"),
        ("14:00", "two o'clock"),
        ("12:45", "quarter to one"),
        ("7:30pm", "seven thirty p m"),
        ("$3.50", "three dollars and fifty cents"),
        ("£1", "a pound"),
        ("£0.20", "twenty pence"),
        ("2,50€", "two euros fifty"),
        ("15%", "fifteen percent"),
        ("12oz", "twelve ounce"),
        ("2kg", "two kilos"),
        ("2kg", "two kilograms"),
        ("500ml", "five hundred mils"),
        ("1l", "one liter"),
        ("5g", "five g"),
        ("#9", "number nine"),
        ("B12", "b twelve"),
        ("9-5", "nine to five"),
        ("AT&T", "a. t and t"),
        ("NHS", "n h s"),
        ("US", "u s"),
        ("U.K.", "u k"),
        ("VIII", "the eighth"),
        ("St.", "saint"),
        ("LONDON", "london"),
        ("TicketMachine", "ticket machine"),
        ("Stoke-on-Trent", "stoke on trent"),
        ("I\u2019d", "i'd"),
        ("kiosk\u2019s", "kiosks"),
        ("Zürich", "zurich"),
    ],
)
def test_words_as_people_type_them(english, typed, said):
    variants, warning = english.pronounce(typed)
    expected = {sum(parts, ()) for parts in itertools.product(*map(english.lookup, said.split()))}
    assert expected & set(variants)
    assert warning is None


@pytest.mark.parametrize("word", ["Kreuzberg", "Kreuzberg's", "Berlin-Kreuzberg", "zzxq", "UCAS"])
def test_a_guess_comes_with_a_warning(english, word):
    variants, warning = english.pronounce(word)
    assert f'"{word}" is not in the lexicon' in warning
    assert " ".join(variants[0]) in warning


@pytest.mark.parametrize("word", ["東京", "tea\u2615", "", "-"])
def test_what_cannot_be_read_is_an_error(english, word):
    with pytest.raises(GrammarError, match="cannot be guessed"):
        english.pronounce(word)


def test_every_guess_in_a_grammar_is_reported(english):
    words = [f"blorf{a}{b}" for a in "aeiou" for b in "bdgkmp"]
    variants, warnings = pronounce_grammar(Grammar.from_phrases(f"to {word}" for word in words), english)
    assert variants.keys() == {"to", *words}
    assert warnings[0].startswith('phrases:1:4: "blorfab"')
    assert all(f'"{word}"' in " ".join(warnings) for word in words)


def test_an_unreadable_word_in_a_grammar_is_located(english):
    with pytest.raises(GrammarError, match='grammar:2:7: "東京"'):
        pronounce_grammar(Grammar.parse("public <a> = to\n york 東京;"), english)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_users_lexicon(tmp_path, codec):
    text = ";;; Ours\r\n\r\nCAFÉ  K AE1 F EY0\r\ncafé(2)\tK AE F  # short\r\n"
    (tmp_path / "own.dict").write_bytes(text.encode(codec))
    assert {Lexicon.load(tmp_path / "own.dict")} == {
        Lexicon({"Café": [("K", "AE", "F", "EY"), ("K", "AE", "F")]})
    }


@pytest.mark.parametrize(
    "row", ["1,000,G R AE N D", "1,000;G R AE N D;\n;;", '"1,000","G R AE N D"', "1,000: G R AE N D"]
)
def test_a_spreadsheets_rows(row):
    assert (
        Lexicon.parse(row)
        == Lexicon.parse("1,000 G R AE N D")
        == Lexicon({"1,000": [("G", "R", "AE", "N", "D")]})
    )


def test_a_users_entries_come_first_and_serve_in_compounds(english):
    lexicon = english.extended(Lexicon.parse("tomato t oh m\nZ Z AH\nkreuzberg k r oy1 t s b er0 g"))
    assert lexicon.lookup("z") == (("Z", "AH"), *english.lookup("z"))
    assert lexicon.lookup("tomato")[1:] == english.lookup("tomato")
    assert lexicon.pronounce("Kreuzberg's") == ((("K", "R", "OY", "T", "S", "B", "ER", "G", "Z"),), None)
    assert lexicon != english
    with pytest.raises(GrammarError, match='lexicon:1: "tomato" has the unit "oh"'):
        lexicon.check_units(PHONES)


@pytest.mark.parametrize(
    ("text", "message"), [("a AH\nlatte\n", 'own:2: "latte" has no'), ("# x", "no pronunc")]
)
def test_a_faulty_lexicon(text, message):
    with pytest.raises(GrammarError, match=message):
        Lexicon.parse(text, name="own")


def test_another_language_keeps_its_units_and_gets_no_english(english):
    lexicon = Lexicon.parse("l' l\neau o\nma m AA1\ntwo t u\nlà l a")
    assert lexicon.lookup("ma") == (("m", "AA1"),)
    assert lexicon.pronounce("L\u2019eau-là").variants == (("l", "o", "l", "a"),)
    for word in ("2", "bonjour", "la"):
        with pytest.raises(GrammarError, match="cannot be guessed"):
            lexicon.pronounce(word)
    with pytest.raises(GrammarError, match="English lexicon does not suit"):
        english.check_units(["l", "o"])


def test_a_string_is_not_a_pronunciation():
    with pytest.raises(GrammarError, match="tuple of units"):
        Lexicon({"yes": ["Y EH S"]})


@pytest.mark.parametrize(
    ("plural", "singular", "ending"),
    [
        ("lattes", "latte", "Z"),
        ("Quiches", "quiche", "IH Z"),
        ("brioches", "brioche", "IH Z"),
        ("flatbreads", "flatbread", "Z"),
        ("chutneys", "chutney", "Z"),
        ("pastramies", "pastramy", None),
    ],
)
def test_a_plural_is_pronounced_from_its_listed_singular(plural, singular, ending):
    entries = {
        "flatbread": [("F", "L", "AE", "T", "B", "R", "EH", "D")],
        "quiche": [("K", "IY", "SH")],
        "brioche": [("B", "R", "IY", "OW", "SH")],
    }
    lexicon = Lexicon.cmudict().extended(Lexicon(entries))
    variants, warning = lexicon.pronounce(plural)
    assert (warning is None) == (ending is not None)
    assert not ending or (*lexicon.lookup(singular)[0], *ending.split()) in variants
