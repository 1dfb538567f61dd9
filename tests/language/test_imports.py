import pytest

from lipwise.errors import GrammarError
from lipwise.language.grammar.sources import Grammar


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "com/acme").mkdir(parents=True)
    (tmp_path / "com/acme/shirts.gram").write_text(
        "grammar com.acme.shirts; public <colour> = red; <size> = big;"
    )
    (tmp_path / "hats.jsgf").write_text("grammar com.acme.hats; public <colour> = <own>; <own> = blue;")
    return tmp_path


def load(folder, rules):
    (folder / "main.jsgf").write_text("#JSGF V1.0;\ngrammar main;\n" + rules)
    return Grammar.load(folder / "main.jsgf")


BOTH = "import <com.acme.shirts.*>; import <com.acme.hats.colour>; "


@pytest.mark.parametrize(
    ("rules", "text"),
    [
        ("import <com.acme.shirts.colour>; public <a> = <colour>;", "red"),
        (BOTH + "public <a> = <shirts.colour> <hats.colour>;", "red blue"),
        (BOTH + "public <a> = <colour>; <colour> = green;", "green"),
        ("public <a> = <com.acme.hats.colour>;", "blue"),
        ("import <hats.*>; import <com.acme.hats.*>; public <a> = <colour>;", "blue"),
    ],
)
def test_names_resolve(folder, rules, text, sentences):
    assert list(sentences(load(folder, rules).graph)) == [text]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (BOTH + "public <a> = <colour>;", r"is in .*shirts\.gram and .*hats\.jsgf"),
        ("import <com.acme.shirts.size>; public <a> = x;", "private"),
        ("import <hats.brim>; public <a> = x;", "has no rule <brim>"),
        ("import <socks.*>; public <a> = x;", 'no grammar "socks"'),
        ("import <hats>; public <a> = x;", "a grammar and a rule"),
        (f"import <{'x' * 280}.*>; public <a> = x;", "no grammar"),
    ],
)
def test_faulty_imports(folder, rules, cause):
    with pytest.raises(GrammarError, match=r"main\.jsgf:3:\d+: .*" + cause):
        load(folder, rules)


def test_grammars_may_import_each_other(tmp_path, sentences):
    (tmp_path / "other.jsgf").write_text("grammar other; import <main.a>; public <b> = y [<a>];")
    graph = load(tmp_path, "import <other.b>; public <a> = x <b>;").graph
    assert set(sentences(graph, 4)) == {"x y", "x y x y"}


def test_a_changed_import_makes_a_different_grammar(folder):
    before = load(folder, "public <a> = <hats.colour>;")
    assert {before} == {load(folder, "public <a> = <hats.colour>;")}
    (folder / "hats.jsgf").write_text("grammar hats; public <colour> = black;")
    assert load(folder, "public <a> = <hats.colour>;") != before


def test_text_imports_built_in_grammars():
    grammar = Grammar.parse("import <lipwise.numbers.*>;\npublic <a> = gate <below_100> {gate};")
    assert grammar.slots(["gate", "forty", "two"]) == {"gate": "forty two"}


def test_text_never_imports_a_file(folder, monkeypatch):
    monkeypatch.chdir(folder)
    for name in ("hats", "./hats", f"../{folder.name}/hats", str(folder / "hats")):
        with pytest.raises(GrammarError, match="only built-in"):
            Grammar.parse(
                f"#JSGF V1.0; import <{name}.*>; public <a> = <colour>;", name=str(folder / "main.jsgf")
            )
    with pytest.raises(GrammarError, match="no built-in grammar"):
        Grammar.builtin("hats.jsgf")


def test_a_file_never_imports_from_above_its_folder(folder):
    with pytest.raises(GrammarError, match="no grammar"):
        load(folder / "com", "import <../hats.*>; public <a> = <colour>;")


def test_a_missing_file_lists_the_built_in_grammars(tmp_path):
    with pytest.raises(GrammarError, match=r"no such file.*tickets"):
        Grammar.load("tikets")
    with pytest.raises(GrammarError, match="cannot be read"):
        Grammar.load(tmp_path)
