"""Words that the grammar lacks, wildcards, and short answers."""

import json

import pytest
from tests.commands.conftest import spoken
from tests.service.harness import ORDER, ORDERED, SENTENCE
from typer.testing import CliRunner

from lipwise import Grammar, GrammarError, Recognizer
from lipwise_service.cli import build_app

ANYWHERE = "#JSGF V1.0; grammar g; public <order> = (one | two) {count} tickets to <ANY> {place} please;"


def test_an_unlisted_station_is_named_and_the_other_slots_are_kept(hear):
    (final,) = hear(
        Grammar.parse(Grammar.builtin("tickets").source.replace("= london |", "=")), spoken(ORDER)
    )
    assert (final.text, final.slots, final.no_match) == ("", {}, "out_of_grammar")
    assert final.sure_slots == {"count": "two"}
    assert final.doubtful_slots == {"destination": "London"}
    assert final.slot_confidences["destination"] < 0.5 < final.slot_confidences["count"]


def test_unlisted_drinks_do_not_become_listed_ones(hear, listed, data):
    clips = [clip for clip in listed("coffee/off-menu-dev") if clip.stray][:10]
    grammar = Grammar.load(data / "coffee/short-menu.jsgf")
    assert sum(bool(final.text) for clip in clips for final in hear(grammar, spoken(clip.media))) <= 1


@pytest.mark.parametrize("decoder", ["token", "wfst", "multitape"])
def test_a_wildcard_takes_a_free_name_into_a_slot(hear, decoder):
    (final,) = hear(Grammar.parse(ANYWHERE), spoken(ORDER), decoder=decoder)
    assert final.slots == {"count": "two", "place": "London"}
    assert final.text.lower() == ORDERED


def test_a_wildcard_needs_a_pretrained_decoder():
    with pytest.raises(GrammarError, match="<ANY> needs a pretrained decoder"):
        Recognizer("en-us-light").prepare(Grammar.parse(ANYWHERE))


@pytest.mark.parametrize("grammar", ["digits", "dictation"])
def test_one_digit_gains_no_other_words(hear, listed, grammar):
    clips = [clip for clip in listed("words/digits-dev") if clip.text == "five"][:8]
    heard = [
        [word.word for final in hear(grammar, spoken(clip.media)) for word in final.words] for clip in clips
    ]
    assert max(map(len, heard)) == 1
    assert sum(map(len, heard)) >= len(clips) - 2 >= 4
    assert ["five"] in heard


def test_evaluate_gives_the_shares_and_a_table_by_threshold(tmp_path):
    entries = [
        {"media": str(ORDER), "slots": {"count": "two", "destination": "london"}},
        {"media": str(ORDER), "slots": {"count": "two"}},
        *[{"media": str(SENTENCE), "text": "cancel"}] * 2,
        {"media": str(SENTENCE), "stray": True},
    ]
    (manifest := tmp_path / "clips.jsonl").write_text("\n".join(map(json.dumps, entries)))
    command = ["evaluate", str(manifest), "--grammar", "tickets", "--jobs", "1", "--thresholds"]
    score = json.loads(CliRunner().invoke(build_app(), [*command, "--json"]).stdout)
    assert [score[name] for name in ("right", "lost", "wrong", "stray")] == [25, 50, 25, 0]
    assert score["thresholds"][0] == {"reject_below": 0, "right": 25, "lost": 0, "wrong": 75, "stray": 100}
    assert "Reject below  Right %  Lost %" in CliRunner().invoke(build_app(), command).stdout


def test_a_teen_does_not_become_the_listed_ten(hear, listed):
    tens, accepted = {"fifteen": "fifty", "sixteen": "sixty", "fourteen": "forty"}, []
    clips = [
        clip for clip in listed("an4/train") if len(clip.words) < 5 and len({*clip.words} & {*tens}) == 1
    ]
    for clip in clips[:6]:
        sentence = " ".join(f"({tens[w]} | five) {{number}}" if w in tens else w for w in clip.words)
        grammar = Grammar.parse(f"#JSGF V1.0; grammar g; public <s> = {sentence};")
        accepted.append(any(final.text for final in hear(grammar, spoken(clip.media))))
    assert len(accepted) == 6
    assert sum(accepted) <= 1
