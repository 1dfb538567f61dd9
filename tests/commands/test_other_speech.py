"""Real orders among other sounds. The shares over whole sets are in benchmarks/commands.py."""

import numpy as np
import pytest
from tests.commands.conftest import gap, scene, spoken
from tests.service.harness import ORDER, ORDERED, YES

from lipwise import Grammar, OptionError
from lipwise.evaluation.replay import replay
from lipwise.media.recording import read_audio

TIMES = np.arange(6400) / 16_000
CHIME = (0.2 * np.sin(2 * np.pi * 900 * TIMES) * np.exp(-6 * TIMES)).astype(np.float32)


def accepted(finals):
    return [dict(final.slots) for final in finals if final.text]


@pytest.mark.parametrize("situation", ["before", "after", "chime", "restart", "twice"])
def test_the_order_is_taken_once_and_never_changed(hear, coffee, orders, bystander, situation):
    outcomes = []
    for slots, order in orders:
        pieces = {
            "before": (bystander, gap(0.2), order),
            "after": (order, gap(0.2), bystander),
            "chime": (CHIME, gap(0.2), order),
            "restart": (order[: len(order) // 3], gap(0.4), order),
            "twice": (order, gap(0.2), order),
        }[situation]
        outcomes.append(accepted(hear(coffee, *pieces)))
        assert outcomes[-1] in ([], [slots])
    assert outcomes.count([]) <= 1


@pytest.mark.parametrize("decoder", ["token", "wfst", "multitape"])
def test_every_decoder_lists_what_it_passed_over_unless_it_is_strict(hear, bystander, decoder):
    pieces = bystander, gap(0.2), spoken(ORDER)
    (final,) = hear("tickets", *pieces, decoder=decoder)
    assert final.text == ORDERED
    assert {speech.kind for speech in final.passed_over} == {"background"}
    assert 0.5 < final.passed_over[0].start < 1.2 < 2 < final.passed_over[-1].end <= final.words[0].start
    assert not accepted(hear("tickets", *pieces, decoder=decoder, strict=True))


def test_the_answer_does_not_wait_for_a_television_to_stop(hear, bystander):
    order = np.concatenate([spoken(ORDER), gap(8)])
    final = next(
        result for result in hear("tickets", order + np.resize(bystander, len(order)) / 2.5) if result.text
    )
    assert final.text == ORDERED
    assert final.end - final.words[-1].end < 2


@pytest.mark.parametrize("phrase", ["two tickets", "to london please", "london"])
def test_part_of_a_sentence_is_not_taken_for_a_command(hear, phrase):
    (final,) = hear(Grammar.from_phrases([phrase, "cancel"]), spoken(ORDER))
    assert (final.text, final.no_match) == ("", "out_of_grammar")
    assert "London" in final.heard


def test_the_rest_of_an_order_after_a_long_pause_is_no_second_order(hear, coffee, orders):
    outcomes = []
    for slots, order in orders:
        (whole,) = hear(coffee, order)
        assert whole.slots == slots
        for word in whole.words[3::3]:
            cut = round((word.start - 0.6) * 16_000)
            taken = accepted(hear(coffee, order[:cut], gap(2.4), order[cut:]))
            assert len(taken) <= 1, (word, taken)
            assert all(order_slots.items() <= slots.items() for order_slots in taken), (word, taken)
            outcomes.append(taken == [slots])
    assert len(outcomes) >= 12 and sum(outcomes) >= len(outcomes) / 4  # these were put together again


def test_a_prompt_that_is_playing_is_not_the_customer(recognizer):
    listener = recognizer.listen(grammar="yesno")
    listener.set_prompt(playing=True)
    assert not accepted(replay(listener, scene(spoken(YES))))
    listener.set_prompt(playing=False)
    assert accepted(replay(listener, scene(spoken(YES)))) == [{"answer": "yes"}]


def test_a_prompts_text_is_passed_over_once(recognizer):
    listener = recognizer.listen(grammar="tickets")
    listener.set_prompt("Two tickets to London, please.")
    assert [len(accepted(replay(listener, scene(spoken(ORDER))))) for _ in range(2)] == [0, 1]
    with pytest.raises(OptionError, match="500"):
        listener.set_prompt("word " * 200)


def test_a_dropout_inside_a_word_changes_neither_the_order_nor_its_times(hear, coffee, orders):
    for slots, order in orders[:4]:
        (whole,) = hear(coffee, order)
        drink = next(word for word in whole.words if word.word == slots["coffeeDrink"].split()[-1])
        cut = round(((drink.start + drink.end) / 2 - 0.6) * 16_000)
        (final,) = hear(coffee, order[:cut], gap(0.6), order[cut:])
        assert final.slots == slots
        assert final.words[-1].end == pytest.approx(whole.words[-1].end + 0.6, abs=0.1)


@pytest.mark.parametrize("start", [48, 100])
def test_a_kitchens_clatter_is_no_order(recognizer, coffee, data, start):
    clatter = read_audio(data / "noise/dev/kitchen.opus")[: 16_000 * (start + 10)][-16_000 * 20 :]
    assert not accepted(replay(recognizer.listen(grammar=coffee), clatter))
