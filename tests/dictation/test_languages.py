"""Other languages. Whisper tiny hears real speech, and a fake model is given a synthetic English voice."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.interpret.fakes import FakeSpeechModel, transcription
from tests.service.harness import ORDER, audio, chunks, of_type

from lipwise import Grammar, GrammarError, OptionError, Options, Recognizer
from lipwise.diagnostics.wrong_language import NOT_ENGLISH
from lipwise.evaluation.accuracy import edit_distance
from lipwise.evaluation.replay import replay
from lipwise.interpret.multilingual.nearest import Speller, letters
from lipwise.media.recording import read_audio
from recipes.captions import tune

GERMAN, SPANISH = "languages/clips/de-phrases-61.opus", "languages/clips/es-read-3.opus"
TICKETS = """#JSGF V1.0; grammar karten;
public <karten> = (eine | zwei) {count} (karte | karten) nach (köln | münchen | Москва) {to};"""


class Polyglot(FakeSpeechModel):
    description = replace(FakeSpeechModel.description, languages=frozenset(["en", "de"]))

    def decode(self, encoding, *, prefix="", bias=()):
        edges = np.linspace(0.3, min(encoding.duration, 2.2), len(self.text.split()) + 1)
        return [transcription(self.text)._replace(times=tuple(pairwise(edges)))]


@pytest.fixture(scope="module")
def polyglot():
    model = Polyglot("")
    recognizer = Recognizer(dictation_model=model, options=Options(language="de"))

    def hearing(text, grammar=None, samples=None, **options):
        model.text = text
        listener = recognizer.listen(grammar=grammar, options=Options(language="de", **options))
        return replay(listener, read_audio(ORDER) if samples is None else samples)[0]

    return hearing


@pytest.fixture(scope="module")
def tiny(whisper):
    return Recognizer(dictation_model=whisper)


@pytest.mark.parametrize(
    ("name", "code"), [("de-AT", "de"), ("French", "fr"), ("nb_NO", "no"), ("AUTO", "auto")]
)
def test_a_language_may_be_named_in_the_usual_ways(name, code):
    assert Options(language=name).language == code


@pytest.mark.parametrize("name", ["", "klingon", 3, "x" * 10_000])
def test_an_unknown_language_is_refused(name):
    with pytest.raises(OptionError, match=r"^language is .{,40}, which no speech model knows"):
        Options(language=name)


def test_a_model_that_lacks_the_language_is_named():
    with pytest.raises(OptionError, match="fake does not know German"):
        Recognizer(dictation_model=FakeSpeechModel(""), options=Options(language="de"))


@given(st.text("abn ", max_size=12))
def test_the_nearest_sentences_are_those_of_least_edit_distance(text):
    sentences = ["ab", "ab ba", "an ban", "banana", "nab a nab"]
    found = Speller(Grammar.from_phrases(sentences).graph).nearest(text, 2)
    distances = sorted(edit_distance([*letters(text)], [*letters(sentence)]) for sentence in sentences)
    assert [one.distance for one in found] == [
        d for d in distances[:2] if d <= max(0.6 * len(letters(text)), 2)
    ]


def test_a_grammar_that_loops_is_searched():
    loop = Grammar.parse("#JSGF V1.0; grammar g; public <g> = (eins | zwei | drei)+;")
    assert Speller(loop.graph).nearest("Zwo, eins, eins, 3rei.", 1)[0].words == (
        "zwei",
        "eins",
        "eins",
        "drei",
    )


def test_a_grammar_needs_no_pronunciations_and_gives_slots_and_times(polyglot):
    final = polyglot("Zwei Karten nach Москва.", Grammar.parse(TICKETS))
    assert (final.slots, final.language) == ({"count": "zwei", "to": "Москва"}, "de")
    times = [time for word in final.words for time in (word.start, word.end)]
    assert times == sorted(times) and 0.2 < times[0] < times[-1] < 2.4


@pytest.mark.parametrize(
    "text", ["Keine Karte nach Köln.", "Zwei Karten nach Bonn.", "Zwei Karten", "Hallo!"]
)
def test_a_near_miss_is_rejected_and_heard(polyglot, text):
    final = polyglot(text, Grammar.parse(TICKETS))
    assert (final.text, final.no_match, final.heard) == ("", "out_of_grammar", text.lower().strip(".!"))


def test_a_beginning_is_completed_only_if_the_audio_was_cut_off_and_nothing_is_left_to_guess(polyglot):
    said, cut = "Wann fährt der nächste Zug", read_audio(ORDER)[:22_000]
    whole = f"{said.lower()} ab"
    final = polyglot(said, Grammar.from_phrases([whole]), cut)
    assert final.text == whole and "mid-sentence" in final.warnings[0]
    assert not polyglot(said, Grammar.from_phrases([whole])).text
    assert not polyglot(said, Grammar.from_phrases([whole, f"{said.lower()} ein"]), cut).text
    assert not polyglot(said, Grammar.parse(f"#JSGF V1.0; grammar g; public <g> = {whole} {{x}};"), cut).text


def test_what_is_only_for_english_is_refused(polyglot):
    for grammar in ("confirm", Grammar.parse("#JSGF V1.0; grammar g; public <g> = nach <ANY>;")):
        with pytest.raises(GrammarError, match="English"):
            polyglot("", grammar)


def test_marks_stay_with_their_words_and_a_boost_is_printed_as_typed(polyglot):
    final = polyglot("« Prenez l'Ice » : d'accord ?", boost=["l'ICE"])
    assert final.text == "prenez l'ICE d'accord"
    assert final.display.replace("\xa0", " ") == "« Prenez l'ICE » : d'accord ?"


def test_silence_gives_no_words_whatever_the_model_would_say(polyglot):
    hiss = np.random.default_rng(0).standard_normal(48_000, np.float32) / 100
    assert polyglot("Untertitel im Auftrag des ZDF", samples=hiss).no_match == "no_speech"


def test_live_words_come_before_the_final_which_keeps_the_stable_ones(tiny, data):
    listener = tiny.listen(options=Options(language="es"))
    results = listener.add_audio(read_audio(data / "languages/clips/es-read-1.opus")) + listener.finish()
    at, final = next((at, result) for at, result in enumerate(results) if result.is_final)
    stable = [word.word for word in results[at - 1].words[: results[at - 1].stable]]
    assert stable and final.text.split()[: len(stable)] == stable
    assert "cantidad de gente" in final.text and final.language == "es"


def test_synthetic_tunes_give_no_words(tiny):
    rng = np.random.default_rng(1)
    for _ in range(3):
        finals = replay(tiny.listen(options=Options(language="de")), tune(48_000, rng) / 20)
        assert not any(final.text for final in finals)


def test_the_language_is_detected(tiny, data):
    for file, language in ((data / GERMAN, "de"), (data / SPANISH, "es")):
        finals = tiny.transcribe(file, options=Options(language="auto")).utterances
        assert [final.language for final in finals if final.text] == [language]


def test_a_multilingual_server_follows_each_callers_language(serve, tiny, data):
    server = serve(tiny)
    answer = server.upload(data / GERMAN, language="de", response_format="verbose_json").json()
    assert (answer["language"], answer["warnings"]) == ("german", []) and "Abend" in answer["text"]
    phrases = ["heute abend könnte ich es ihm sagen", "das will sie am mittwoch abgeben"]
    pcm = (read_audio(data / GERMAN).clip(-1, 1) * 32767).astype("<i2").tobytes()
    replies = server.talk(*map(audio, chunks(pcm, 3200)), grammar=phrases, options={"language": "de"})
    assert of_type(replies, "final")[0]["text"] == phrases[0]
    assert not any(partial["text"] for partial in of_type(replies, "partial"))


def test_a_caller_cannot_make_an_english_server_download_a_model(serve):
    answer = serve().upload(options='{"language": "de"}')
    assert answer.status_code == 400 and "start the server with --language" in answer.text


def test_the_english_model_warns_of_speech_that_is_not_english(dictation, data):
    assert NOT_ENGLISH in dictation.transcribe(data / SPANISH).warnings
    assert not dictation.transcribe(ORDER).warnings
