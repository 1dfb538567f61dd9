"""Landmarks and segments from `lipwise train` to the listener, on a synthetic language."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from tests.training.conftest import whistle, whistles  # noqa: F401 - a fixture

from lipwise import Grammar, ModelError, OptionError, Options, Recognizer
from lipwise.model.bundle import load_bundle
from lipwise.model.tapes import Tapes
from lipwise.training.manifest import read_manifest
from lipwise.training.plan import Plan, StreamPlan
from lipwise.training.trainer import train
from lipwise.training.vocabulary import with_grammar
from lipwise.training.workers import Workers

TAPES = Options(decoder="multitape")
SENTENCES = (["up", "hiss", "down"], ["boo", "up"], ["down", "boo", "hiss"])


def lipwise(*arguments):
    command = [sys.executable, "-m", "lipwise_service", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def corpus(request):
    return request.getfixturevalue("whistles")


@pytest.fixture(scope="module")
def bundle(corpus):
    streams = "--stream", "landmarks", "--stream", "segments"
    said = lipwise(
        "train", corpus / "train.jsonl", "--out", corpus / "tapes", *streams, "--mixtures", 2, "--jobs", 1
    )
    assert "--decoder multitape to hear its landmarks, segments" in said
    return corpus / "tapes"


@pytest.fixture(scope="module")
def talk():
    rng = np.random.default_rng(1)
    pieces = [part for words in SENTENCES for part in (whistle(words, rng), rng.normal(0, 5e-4, 24_000))]
    return np.concatenate(pieces).astype(np.float32)


def heard(listener, samples, size):
    results = [r for at in range(0, len(samples), size) for r in listener.add_audio(samples[at : at + size])]
    return results + listener.finish()


def test_the_command_line_trains_and_decodes(corpus, bundle):
    clips = read_manifest(corpus / "test.jsonl")
    flags = "--model", bundle, "--decoder", "multitape", "--asynchrony-ms", 40, "--json"
    lines = lipwise("transcribe", *(clip.media for clip in clips), *flags).splitlines()
    assert [json.loads(line)["text"] for line in lines] == [clip.text for clip in clips]


@pytest.mark.parametrize(
    ("streams", "units"),
    [
        (("landmarks:full",), "words"),
        (("mfcc", "landmarks"), "phones"),
        (("rasta-plp", "landmarks", "segments:full"), "words"),
        (("mfcc", "rasta-plp"), "words"),
    ],
    ids=str,
)
def test_other_choices_of_streams(corpus, streams, units):
    plan = Plan(streams=tuple(map(StreamPlan.parse, streams)), units=units, mixtures=2)
    model = train(read_manifest(corpus / "train.jsonl"), plan, corpus / "cache", Workers(), pytest.fail)
    recognizer = Recognizer(with_grammar(model, None, pytest.fail), options=TAPES)
    for clip in read_manifest(corpus / "test.jsonl"):
        assert recognizer.transcribe(clip.media).text == clip.text


def test_the_words_come_from_the_tapes_alone(corpus, bundle):
    """With two words' landmark and segment models swapped, the frames' HMM cannot put it right."""
    model, clip = load_bundle(bundle), read_manifest(corpus / "test.jsonl")[0]
    units, tapes, count = model.units, model.tapes, len(model.tapes.landmarks.stay)
    one, other = (np.unique(units.phones[list(units.ci_states[units.index[w]])]) for w in ("up", "boo"))
    order = np.arange(count)
    order[[*one, *other]] = [*other, *one]

    def swapped(part, states):
        return replace(
            part, emissions=type(part.emissions)(*(a[states] for a in vars(part.emissions).values()))
        )

    tapes = replace(
        tapes,
        landmarks=swapped(tapes.landmarks, np.append(order, count + order)),
        segments=swapped(tapes.segments, order),
    )
    text = (
        Recognizer(replace(model, tapes=tapes), options=replace(TAPES, reject_below=0))
        .transcribe(clip.media)
        .text
    )
    assert text.split() == [{"up": "boo", "boo": "up"}.get(word, word) for word in clip.words] != clip.words


def test_endpoints_partials_and_times_whatever_the_chunks(bundle, talk):
    recognizer = Recognizer(bundle, options=TAPES)
    runs = [heard(recognizer.listen(), talk, size) for size in (len(talk), 777)]
    finals, again = ([result for result in run if result.is_final and result.text] for run in runs)
    assert finals == again
    assert [final.text.split() for final in finals] == list(SENTENCES)
    assert {"up", "up hiss"} & {result.text for result in runs[1] if not result.is_final}
    tokens = [
        word
        for result in heard(Recognizer(bundle).listen(), talk, 777)
        if result.is_final
        for word in result.words
    ]
    for ours, theirs in zip((word for final in finals for word in final.words), tokens, strict=True):
        assert (ours.start, ours.end) == pytest.approx((theirs.start, theirs.end), abs=0.08)


def test_a_long_wait_changes_nothing_and_a_new_grammar_takes_over(bundle, talk):
    listener = Recognizer(bundle, Grammar.from_phrases(["hiss"]), options=TAPES).listen()
    quiet = np.random.default_rng(2).normal(0, 5e-4, 16_000 * 30)
    assert not [result for result in listener.add_audio(quiet) if result.text]
    listener.set_grammar(Grammar.from_phrases(" ".join(words) for words in SENTENCES))
    finals = [result for result in heard(listener, talk, 4000) if result.is_final and result.text]
    assert [final.text.split() for final in finals] == list(SENTENCES)


@pytest.mark.parametrize("samples", [0, 1, 500, 2500])
def test_next_to_no_input_gives_an_empty_final(bundle, samples):
    final = heard(Recognizer(bundle, options=TAPES).listen(), np.zeros(samples, np.float32), 1000)[-1]
    assert (final.is_final, final.text) == (True, "")


def test_endless_speech_is_cut_at_the_longest_utterance(bundle):
    samples = whistle(["up", "down"] * 12, np.random.default_rng(3))
    listener = Recognizer(bundle, options=replace(TAPES, max_utterance=2, reject_below=0)).listen()
    finals = [result for result in heard(listener, samples, 4000) if result.is_final]
    assert len(finals) >= 3
    assert max(final.end - final.start for final in finals) < 3


def test_a_model_that_lacks_a_stream_is_refused(bundle):
    model = load_bundle(bundle)
    for tapes, problem in (
        (replace(model.tapes, segments=None), "needs a stream of segments.*--stream segments"),
        (replace(model.tapes, weights={"segments": 1.0}), "needs a stream of landmarks"),
        (Tapes({"mfcc": 1.0, "lips": 1.0}), "needs a stream of lips"),
    ):
        with pytest.raises(ModelError, match=problem):
            Recognizer(replace(model, tapes=tapes), options=TAPES).listen()


def test_bad_plans_and_options_are_refused():
    with pytest.raises(OptionError, match="need the stream landmarks"):
        Plan(streams=(StreamPlan("mfcc"), StreamPlan("segments")))
    with pytest.raises(OptionError, match="diagonal or full"):
        Plan(streams=(StreamPlan("landmarks", "tied"),))
    for wrong in (-1, 501, float("nan"), "95"):
        with pytest.raises(OptionError, match=r"asynchrony_ms .* from 0 to 500"):
            Options(asynchrony_ms=wrong)
