import numpy as np
import pytest
from tests.service.harness import ORDER, ORDERED
from typer.testing import CliRunner

from lipwise import Options, Recognizer
from lipwise.evaluation.accuracy import edit_distance
from lipwise.media.recording import read_audio
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.pretrained.moonshine.tokenizer import to_ids, to_tokens
from lipwise.pretrained.names import DEFAULT
from lipwise.training.manifest import plain_words, read_manifest
from lipwise.training.noise import add_noise
from lipwise_service.cli import build_app


@pytest.fixture(scope="module", params=["moonshine", "whisper"])
def order(request):
    """A speech model, and its encoding of a synthetic order."""
    model = DEFAULT if request.param == "moonshine" else request.getfixturevalue("whisper")
    return model, *model.encode([read_audio(ORDER)])


@pytest.mark.parametrize("count", [1, 895, 16_000, 31 * 16_000])
def test_the_encoder_gives_a_frame_every_24_ms_whatever_the_length(count):
    (encoding,) = DEFAULT.encode([np.random.default_rng(0).standard_normal(count, np.float32)])
    assert DEFAULT.description.framing == (384, 895, 288)
    assert encoding.states.shape == (max((count - 895) // 384 + 1, 2), 288)
    assert np.isfinite(encoding.states).all()


def test_the_gain_makes_no_difference():
    loud, quiet = DEFAULT.encode([read_audio(ORDER), read_audio(ORDER) / 64])
    np.testing.assert_array_equal(loud.states, quiet.states)


def test_the_beam_search_finds_likelier_texts_than_greedy_decoding_and_has_alternatives(data):
    """In loud noise, where the likeliest first word is often not that of the likeliest text."""
    gains, counts, babble = [], [], read_audio(data / "noise/train/babble.flac")
    for number, clip in enumerate(read_manifest(data / "librispeech/train.jsonl")[:8]):
        (encoding,) = DEFAULT.encode([add_noise(read_audio(clip.media)[:48_000], babble, 3, number)])
        (greedy,), beam = Moonshine(1).decode(encoding), DEFAULT.decode(encoding)
        logs = [found.log_probability for found in beam]
        assert logs == sorted(logs, reverse=True)
        counts.append(len(logs))
        gains.append(logs[0] - greedy.log_probability)
    assert np.mean(counts) > 2  # one clip in ten has no alternative, since a leading text ends the search
    assert np.mean(gains) > 0.5
    assert sum(gain < -0.5 for gain in gains) <= 1  # a beam can prune the greedy path, and bytes add noise


def test_a_text_scores_what_the_search_gave_it():
    (encoding,) = DEFAULT.encode([read_audio(ORDER)])
    found = DEFAULT.decode(encoding)[:3]
    scored = DEFAULT.score(encoding, [text.text for text in found])
    assert [text.text for text in scored] == [text.text for text in found]
    assert [t.log_probability for t in scored] == pytest.approx([t.log_probability for t in found], abs=0.4)


@pytest.mark.parametrize("text", ["It's $2.50, St. John's!", "café 漢字 👍", ""])
def test_any_text_survives_the_tokenizer(text):
    ids = to_ids(text)
    assert " ".join(token.text for token in to_tokens(ids, [0.0] * len(ids))) == text


def test_scoring_prefers_what_was_said_and_blames_the_wrong_word(order):
    model, encoding = order
    right, wrong = model.score(encoding, ["Two tickets to London, please.", "Two tickets to Leeds, please."])
    assert right.log_probability > wrong.log_probability + 5
    assert min(wrong.tokens, key=lambda token: token.log_probability).text == "Leeds,"


def test_decoding_goes_on_from_a_prefix(order):
    model, encoding = order
    words = plain_words(model.decode(encoding, prefix="Nine tickets")[0].text)
    assert (words[:3], words[-2:]) == (["nine", "tickets", "to"], ["london", "please"])


def test_a_bias_tips_a_close_call_and_no_other(order):
    model, encoding = order
    assert plain_words(model.decode(encoding, bias=["Leeds", "Cardiff"])[0].text) == ORDERED.split()
    if model is DEFAULT:  # Whisper takes it as a prompt, which promises nothing
        assert model.decode(encoding)[0].tokens[0].text == "Two"
        assert model.decode(encoding, bias=["To tickets"])[0].tokens[0].text == "To"


def test_whisper_gives_the_words_and_our_alignment_their_times(data, whisper):
    clip, recognizer = read_manifest(data / "librispeech/dev.jsonl")[1], Recognizer(dictation_model=whisper)
    heard = recognizer.transcribe(clip.media)
    assert edit_distance(clip.words, heard.text.split()) < 0.15 * len(clip.words)
    assert all(word.start < word.end and 0 < word.confidence <= 1 for word in heard.words)
    assert heard.display != heard.text
    assert "LONDON" in recognizer.transcribe(ORDER, options=Options(boost=["LONDON"])).text


def test_whisper_serves_the_light_model_from_the_command_line(data, whisper):
    clip = read_manifest(data / "librispeech/dev.jsonl")[1]
    flags = ["--model", "en-us-light", "--dictation-model", "whisper-tiny", "--captions", "srt"]
    captions = CliRunner().invoke(build_app(), ["transcribe", str(clip.media), *flags]).stdout
    text = " ".join(line for cue in captions.split("\n\n") for line in cue.splitlines()[2:])
    assert edit_distance(clip.words, plain_words(text)) < 0.15 * len(clip.words)
    assert text != text.lower()
