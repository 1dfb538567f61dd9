"""A new speech model and a new interpreter need no change to the streaming code. The speech is synthetic."""

import re
from dataclasses import replace

import pytest
from tests.conftest import ROOT
from tests.interpret.fakes import FakeSpeechModel
from tests.service.harness import ORDER, YES
from tests.streaming.test_endpoints import SENTENCE, hushed, live

from lipwise import Grammar, Recognizer
from lipwise.interpret import kinds
from lipwise.interpret.interpreter import Interpretation, Interpreter
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.search.endpoint import NEVER, EndpointPolicy, SentenceState, TrailingSilence, VadSilence
from lipwise.search.static.compiled import StaticGrammar

WILDCARD = Grammar.parse("#JSGF V1.0; grammar g; public <order> = two tickets to <ANY> {place} please;")


class Tally(Grammar):
    pass


class Counter(Interpreter):
    """Counts the words of a conversation."""

    rejection, open_vocabulary = "out_of_grammar", False

    @classmethod
    def compile(cls, cache, grammar):
        return StaticGrammar(cache.model, grammar, cache.lexicon)

    def endpoint_policy(self):
        return EndpointPolicy(
            (TrailingSilence(SentenceState.FINISHED, 120),), lambda words: VadSilence(NEVER)
        )

    def partial(self, result):
        return replace(result, text=result.text.upper())

    def interpret(self, turn, context):
        total = (context or 0) + len(turn.search.best().best.words)
        return Interpretation(replace(turn.result, text=f"{total} words"), total)


def test_a_toy_interpreter_has_its_own_partials_endpoints_and_context(monkeypatch):
    monkeypatch.setitem(kinds.INTERPRETERS, Tally, Counter)
    grammar = Grammar.parse(Grammar.builtin("grid").source + "// tally")
    grammar.__class__ = Tally
    results = [result for result, _ in live(Recognizer(grammar=grammar), hushed(SENTENCE, 2, SENTENCE, 2))]
    first, second = (result for result in results if result.is_final)
    assert (first.text, second.text) == ("6 words", "12 words")
    last_partial = results[results.index(first) - 1]
    assert last_partial.text == "PLACE GREEN BY S FOUR SOON"
    assert first.end - last_partial.words[-1].end == pytest.approx(1.2, abs=0.02)


def test_another_speech_model_replaces_every_use_of_the_built_in_decoder(monkeypatch):
    for method in ("decode", "score"):
        monkeypatch.delattr(Moonshine, method)
    recognizer = Recognizer(
        grammar="yesno", dictation_model=FakeSpeechModel("Two tickets to Lundun, please!")
    )
    assert recognizer.transcribe(ORDER).utterances[0].heard == "Two tickets to Lundun please"
    assert recognizer.transcribe(ORDER, grammar=WILDCARD).slots == {"place": "Lundun"}
    assert recognizer.transcribe(ORDER, grammar="dictation").display.endswith("please!")
    contradicted, confirmed = (
        Recognizer(grammar="yesno", dictation_model=FakeSpeechModel(text)).transcribe(YES).utterances[0]
        for text in ("Guess, please.", "Yes, please.")
    )
    assert contradicted.confidence < confirmed.confidence


@pytest.mark.parametrize("grammar", ["tickets", "dictation", WILDCARD])
def test_an_utterance_is_encoded_once(monkeypatch, grammar):
    batches, encode = [], Moonshine.encode
    monkeypatch.setattr(
        Moonshine, "encode", lambda model, batch: batches.append(batch) or encode(model, batch)
    )
    assert "london" in Recognizer(grammar=grammar).transcribe(ORDER).text.lower()
    assert [len(batch) for batch in batches] == [1]


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [
        (r"(?i)moonshine|whisper", {"pretrained"}),
        (
            r"(?<!assert )isinstance\([^)]*(Dictation|StaticGrammar|Command)",
            {"interpret", "sources.py", "static"},
        ),
    ],
)
def test_only_one_folder_knows_the_models_and_one_the_kinds_of_grammar(pattern, homes):
    found = [path for path in (ROOT / "engine").rglob("*.py") if re.search(pattern, path.read_text())]
    assert found
    assert [path for path in found if not homes & set(path.parts)] == []
