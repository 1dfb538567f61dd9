"""`lipwise understand`, `lipwise gaps`, and `lipwise evaluate` on typed requests."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lipwise import Grammar, Item, LipwiseError, Question, Result, Transcript
from lipwise.dialogue import Dialogue
from lipwise.evaluation.requests import request_verdict
from lipwise.training.manifest import Clip
from lipwise_service import gaps
from lipwise_service.cli import build_app

FORM = str(Path(__file__).parent / "stored" / "form-1.yaml")


def lipwise(*arguments, given=None):
    return CliRunner().invoke(build_app(), [*map(str, arguments)], input=given, catch_exceptions=False)


def lines_of(*entries):
    return "".join(f"{json.dumps(entry)}\n" for entry in entries)


def test_plain_lines_are_turns_and_an_empty_one_begins_anew():
    done = lipwise("understand", "--grammar", FORM, given="two tickets\nLeeds\n\nthree\n")
    asking = "  question: What is the destination?"
    turns = [
        "two tickets",
        "  count: 2",
        asking,
        "Leeds",
        "  destination: Leeds",
        "three",
        "  count: 3",
        asking,
    ]
    assert done.stdout.splitlines() == turns


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_line_of_json_gets_one_even_if_it_is_bad(encoding):
    given = lines_of({"text": "Leeds", "asked": ["origin"]}, {"text": 3}, {"text": "Leeds", "today": "soon"})
    done = lipwise("understand", "--grammar", FORM, given=(given + "{oops\n").encode(encoding))
    first, *others = map(json.loads, done.stdout.splitlines())
    assert (first["slots"], first["question"]["about"]) == ({"origin": "Leeds"}, "destination")
    assert ([list(answer) for answer in others], done.exit_code) == ([["error"]] * 3, 1)


def test_typed_requests_are_scored(tmp_path):
    wanted = {"slots": {"destination": "Leeds"}}
    texts = "to Leeds", "we're going to Leeds", "to Paris", "to London"
    (manifest := tmp_path / "typed.jsonl").write_text(lines_of(*({"text": text} | wanted for text in texts)))
    done = lipwise("evaluate", manifest, "--grammar", FORM, "--json")
    assert json.loads(done.stdout) == {"runs": 4, "right": 50, "lost": 25, "wrong": 25}
    manifest.write_text(lines_of({"text": "a tea", "items": [{"quantity": 1}]}))
    with pytest.raises(LipwiseError, match=r'typed.jsonl:1: Each entry of "items" needs a name'):
        lipwise("evaluate", manifest, "--grammar", FORM)


@pytest.mark.parametrize(
    ("items", "asks", "verdict"),
    [
        ([Item("tea"), Item("bun", 1, ("jam", "butter")), Item("tea")], False, "right"),
        ([Item("tea", 2), Item("bun", 1, ("butter", "jam"))], True, "lost"),
        ([Item("tea")], False, "lost"),
        ([Item("tea", 2), Item("bun", 1, ("jam",))], False, "wrong"),
    ],
)
def test_items_count_in_any_order(items, asks, verdict):
    wanted = Item("tea", 2), Item("bun", 1, ("butter", "jam"))
    clip = Clip(Path("clip.wav"), items=wanted, dialogue=Dialogue(cart=(Item("tea"),)))
    question = Question("missing", "size", (), "Which size?") if asks else None
    got = Transcript((Result("words", True, 0, 1, items=tuple(items), question=question),), 1)
    assert request_verdict(clip, got) == verdict


def test_the_commonest_gaps_are_listed_from_a_log_of_bounded_size(tmp_path, monkeypatch):
    form, log = Grammar.load(FORM), gaps.GapLog(path := tmp_path / "gaps.jsonl")
    for text in ("to Leeds with a dog", "to Paris", "two tickets", "to Leeds", "Two tickets to PARIS"):
        log.note("rail", form.understand(text))
    with path.open("a") as file:
        file.write('{"version": 1, "gram')
    done = lipwise("gaps", path, "--json")
    listed = [(gap["times"], gap["kind"], gap["words"]) for gap in map(json.loads, done.stdout.splitlines())]
    assert listed == [(2, "unknown", "paris"), (1, "remark", "with a dog")]
    assert "were skipped: 1" in done.stderr
    monkeypatch.setattr(gaps, "_LARGEST", 100)
    log.note("rail", form.understand("to Rome"))
    assert [file.name for file in tmp_path.iterdir()] == ["gaps.jsonl.1"]
