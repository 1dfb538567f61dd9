import numpy as np
import pytest
from huggingface_hub.errors import LocalEntryNotFoundError
from tests.pretrained.whisper_tiny import write_whisper_tiny
from tests.service.harness import ORDER
from typer.testing import CliRunner

from lipwise import ModelError, Options, Recognizer
from lipwise.evaluation.accuracy import edit_distance
from lipwise.media.recording import read_audio
from lipwise.pretrained import encoder
from lipwise.pretrained.moonshine import Moonshine
from lipwise.training.manifest import plain_words, read_manifest
from lipwise_service.cli import build_app


@pytest.fixture(scope="module")
def whisper(tmp_path_factory, missing):
    try:
        write_whisper_tiny(folder := tmp_path_factory.mktemp("whisper"))
    except LocalEntryNotFoundError:
        missing("openai/whisper-tiny cannot be fetched from Hugging Face")
    return str(folder)


@pytest.mark.parametrize("count", [1, 895, 16_000, 31 * 16_000])
def test_the_encoder_gives_a_frame_every_24_ms_whatever_the_length(count):
    encoded = encoder.encode(np.random.default_rng(0).standard_normal(count, np.float32))
    assert encoded.shape == (max((count - encoder.SPAN) // encoder.STRIDE + 1, 2), encoder.DIMENSIONS)
    assert np.isfinite(encoded).all()


def test_the_gain_makes_no_difference():
    samples = read_audio(ORDER)
    np.testing.assert_array_equal(encoder.encode(samples), encoder.encode(samples / 64))


def test_the_beam_search_is_as_likely_as_greedy_decoding_and_has_alternatives(data):
    clip = read_manifest(data / "librispeech/dev.jsonl")[1]
    samples = read_audio(clip.media)
    greedy, beam = Moonshine(1).transcribe(samples), Moonshine().transcribe(samples)
    for found in (greedy, beam):
        words = plain_words(" ".join(token.text for token in found[0].tokens))
        assert edit_distance(clip.words, words) < 0.2 * len(clip.words)
    assert len(beam) > len(greedy)
    assert [own.cost for own in beam] == sorted(own.cost for own in beam)


def test_whisper_gives_the_words_and_our_alignment_their_times(data, whisper):
    clip, recognizer = read_manifest(data / "librispeech/dev.jsonl")[1], Recognizer(dictation_model=whisper)
    heard = recognizer.transcribe(clip.media)
    assert edit_distance(clip.words, heard.text.split()) < 0.15 * len(clip.words)
    assert all(word.start < word.end and 0 < word.confidence <= 1 for word in heard.words)
    assert heard.display != heard.text
    assert "LONDON" in recognizer.transcribe(ORDER, options=Options(boost=["LONDON"])).text


def test_whisper_serves_the_light_model_from_the_command_line(data, whisper):
    clip = read_manifest(data / "librispeech/dev.jsonl")[1]
    flags = ["--model", "en-us-light", "--dictation-model", whisper, "--captions", "srt"]
    captions = CliRunner().invoke(build_app(), ["transcribe", str(clip.media), *flags]).stdout
    text = " ".join(line for cue in captions.split("\n\n") for line in cue.splitlines()[2:])
    assert edit_distance(clip.words, plain_words(text)) < 0.15 * len(clip.words)
    assert text != text.lower()


def test_a_dictation_model_is_never_fetched_and_a_bad_one_is_named(tmp_path):
    with pytest.raises(ModelError, match=r"no model\.bin\. Nothing is downloaded"):
        Recognizer(dictation_model="tiny.en")
    for name in ("model.bin", "config.json", "tokenizer.json"):
        (tmp_path / name).write_text("{}")
    with pytest.raises(ModelError, match="cannot be loaded"):
        Recognizer(dictation_model=tmp_path)
