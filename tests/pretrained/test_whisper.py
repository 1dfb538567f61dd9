"""Fetching, converting and running Whisper. The speech is synthetic."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import huggingface_hub
import numpy as np
import pytest
from safetensors.numpy import save_file
from tests.service.harness import ORDER, ORDERED, eventually

from lipwise import ModelError, Recognizer
from lipwise.cpu_time import thread_time
from lipwise.media.recording import read_audio
from lipwise.pretrained.batching import Batcher
from lipwise.pretrained.whisper import folders, model
from lipwise.pretrained.whisper.conversion import _arrays
from lipwise.pretrained.whisper.folders import whisper_folder
from lipwise.pretrained.whisper.model import Whisper
from lipwise.training.manifest import plain_words


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """An empty cache, and a hub whose repositories hold `hub.files`, and which may fail after those."""

    def download(repository, local_dir, **_):
        download.asked.append(repository)
        local_dir.mkdir(parents=True)
        for name, text in download.files.items():
            (local_dir / name).write_text(text)
        if download.error:
            raise download.error

    download.asked, download.files, download.error = [], {"model.bin": ""}, None
    download.kept = lambda: [path.name for path in (tmp_path / "cache/whisper-1").iterdir() if path.is_dir()]
    monkeypatch.setenv("LIPWISE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(huggingface_hub, "snapshot_download", download)
    return download


def test_a_name_is_downloaded_once_however_many_ask(hub):
    with ThreadPoolExecutor(3) as pool:
        found = set(pool.map(whisper_folder, ["whisper-small", "whisper-small", "openai/whisper-small"]))
    assert hub.asked == ["openai/whisper-small"]
    assert hub.kept() == [folder.name for folder in found]


@pytest.mark.parametrize("choice", ["tiny.en", "./a/b", "/a/b", "tests/absent", Path("a/b"), "a" * 5000])
def test_what_is_no_name_or_repository_is_not_downloaded(hub, choice, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    with pytest.raises(ModelError, match=r"no such folder.*whisper-small"):
        Recognizer(dictation_model=choice)
    assert not hub.asked


@pytest.mark.parametrize(
    ("files", "error", "message"),
    [
        ({"model.bin": "half"}, ConnectionError("no route"), "could not be downloaded: no route. Try again"),
        ({"config.json": "{}"}, None, "ct2-transformers-converter"),
        ({"config.json": '{"model_type": "bert"}', "model.safetensors": ""}, None, "is not Whisper.*bert"),
    ],
)
def test_a_download_that_fails_says_why_and_leaves_nothing(hub, files, error, message):
    hub.files, hub.error = files, error
    with pytest.raises(ModelError, match=message):
        whisper_folder("somebody/model")
    assert not hub.kept()


def test_the_missing_extra_is_named_before_anything_is_downloaded(hub, monkeypatch):
    monkeypatch.setattr(folders, "find_spec", lambda _: None)
    with pytest.raises(ModelError, match=r"pip install 'lipwise\[whisper\]'"):
        whisper_folder("whisper-tiny")
    assert not hub.asked


def test_a_damaged_model_is_named(tmp_path):
    for name in ("model.bin", "config.json", "tokenizer.json"):
        (tmp_path / name).write_text("{}")
    with pytest.raises(ModelError, match="cannot be loaded"):
        Recognizer(dictation_model=tmp_path)


def test_a_fine_tuned_folder_in_shards_and_without_the_newer_files_is_converted(whisper, hub, tmp_path):
    (folder := tmp_path / "tuned").mkdir()
    for name in ("config.json", "vocab.json", "merges.txt", "added_tokens.json"):
        (folder / name).symlink_to(huggingface_hub.hf_hub_download("openai/whisper-tiny", name))
    weights = _arrays(Path(huggingface_hub.hf_hub_download("openai/whisper-tiny", "model.safetensors")))
    shards = {f"model.{name}": f"{name[:7]}.safetensors" for name in weights}
    for shard in set(shards.values()):
        half = {f"model.{k}": v.astype(np.float16) for k, v in weights.items() if k[:7] == shard[:7]}
        save_file(half, folder / shard)
    (folder / "model.safetensors.index.json").write_text(json.dumps({"weight_map": shards}))
    tuned = Whisper(whisper_folder(folder), "cpu", "tuned")
    best = tuned.decode(*tuned.encode([read_audio(ORDER)]), prefix="Two")[0]
    assert plain_words(best.text) == ORDERED.split()
    assert tuned.description.languages == whisper.description.languages > {"de", "en"}


def test_bfloat16_is_read_and_a_file_that_is_cut_short_is_not(tmp_path):
    header = json.dumps({"x": {"dtype": "BF16", "shape": [2], "data_offsets": [0, 4]}}).encode()
    content = len(header).to_bytes(8, "little") + header + bytes([0x80, 0x3F, 0x20, 0xC0])
    (tmp_path / "whole").write_bytes(content)
    (tmp_path / "short").write_bytes(content[:-1])
    assert _arrays(tmp_path / "whole")["x"].tolist() == [1.0, -2.5]
    with pytest.raises(ValueError, match="cut short"):
        _arrays(tmp_path / "short")


def test_a_sentence_is_encoded_in_a_short_window_and_its_cost_counts_for_the_caller(whisper):
    before = thread_time()
    (encoding,) = whisper.encode([read_audio(ORDER)])
    assert len(encoding.states.encoded) <= 500 and thread_time() > before
    best = whisper.decode(encoding, prefix="Nine tickets")[0]
    assert min(best.tokens, key=lambda token: token.log_probability).text == "Nine"
    times = np.ravel(best.times)
    assert len(best.times) == len(best.tokens) and (np.diff(times) >= 0).all() and 1 < times[-1] < 3


def test_a_text_that_stops_early_or_goes_on_scores_badly(whisper):
    texts = ["Two tickets to London, please.", "Two tickets", "Two tickets to London, please, and a map."]
    whole, *others = whisper.score(*whisper.encode([read_audio(ORDER)]), texts)
    assert all(whole.log_probability > other.log_probability + 3 for other in others)


def test_a_repeat_is_decoded_again_from_the_whole_window(whisper, monkeypatch):
    windows, encoded = [], Whisper._encoded
    monkeypatch.setattr(Whisper, "_encoded", lambda *given: windows.append(given[2]) or encoded(*given))
    monkeypatch.setattr(model, "_repeats", lambda _: True)
    assert whisper.decode(*whisper.encode([read_audio(ORDER)]))[0].tokens
    assert windows[0] < windows[1] == 30


@pytest.mark.parametrize(
    ("text", "repeats"),
    [("Ja. Ja.", True), ("Oh no, no, no.", True), ("a b c a b c d", True), ("It is very very good.", False)],
)
def test_what_counts_as_a_repeat(text, repeats):
    assert model._repeats(text.split()) == repeats


@pytest.mark.parametrize(
    ("forced", "decoded", "adds"),
    [
        ("Two", "to York. Two to York.", True),
        ("No, no, no,", "not York.", False),
        ("Ja. Ja.", "So. So.", True),
    ],
)
def test_a_repeat_may_begin_in_the_prefix_but_not_lie_within_it(forced, decoded, adds):
    assert model._adds_a_repeat(f"{forced} {decoded}".split(), len(forced.split())) == adds


def test_a_users_text_is_never_a_special_token(whisper):
    tokenizer = whisper._tokenizer
    for text in ("<|endoftext|> café 👍", "你好\uff0c 世界\u3002"):
        assert max(ids := tokenizer.ids(text)) < tokenizer.end
        assert [word for word, _ in tokenizer.words(ids)] == text.split()


def test_threads_that_wait_together_share_a_batch_and_its_failure():
    batches, go = [], threading.Event()

    def work(batch):
        batches.append(list(batch))
        go.wait(10)
        return [1 / number for number in batch]

    batcher = Batcher(work, largest=3)
    with ThreadPoolExecutor(3) as pool:
        first = pool.submit(batcher, [1])
        eventually(lambda: batches)
        others = [pool.submit(batcher, [2]), pool.submit(batcher, [4, 8])]
        eventually(lambda: len(batcher._waiting) == 3)
        go.set()
    assert [future.result() for future in (first, *others)] == [[1], [0.5], [0.25, 0.125]]
    assert [len(batch) for batch in batches] == [1, 3]
    with pytest.raises(ZeroDivisionError):
        batcher([0])
