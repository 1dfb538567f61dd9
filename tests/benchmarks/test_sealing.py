"""The split of the report sets, and the scoring of free text."""

import pytest
from benchmarks.sealing import HALVES, chosen_half, report_clips, report_noise, write_manifests
from benchmarks.word_errors import word_errors

from lipwise.training.manifest import read_manifest

SHARING_TALKERS = "words/yesno-dev", "words/digits-dev", "words/commands-dev"


def test_no_talker_and_no_order_is_in_both_halves(data):
    for names, key in (
        (SHARING_TALKERS, "talker"),
        (("coffee/dev", "coffee/unfitted-dev", "coffee/off-menu-dev"), "media"),
    ):
        tuning, sealed = (
            {getattr(c, key) for name in names for c in report_clips(data, name, half)} for half in HALVES
        )
        assert len(tuning) > 25 and len(sealed) > 25
        assert not tuning & sealed


def test_the_written_halves_are_the_whole_set_and_training_sets_stay_whole(data, tmp_path):
    write_manifests(data, tmp_path)
    whole = read_manifest(data / "faces/dev.jsonl")
    parts = [clip for half in HALVES for clip in read_manifest(tmp_path / half / "faces/dev.jsonl")]
    assert sorted(clip.media for clip in parts) == sorted(clip.media.resolve() for clip in whole)
    assert report_clips(data, "grid/s4-enrol") == read_manifest(data / "grid/s4-enrol.jsonl")


def test_figures_are_sealed_unless_tuning_is_asked_for(data, monkeypatch):
    monkeypatch.delenv("BENCHMARK_HALF", raising=False)
    assert chosen_half() == "sealed"
    sealed = report_noise(data, "babble.flac")
    monkeypatch.setenv("BENCHMARK_HALF", "tuning")
    assert report_clips(data, "faces/dev") == report_clips(data, "faces/dev", "tuning")
    assert (report_noise(data, "babble.flac")[:1000] != sealed[:1000]).any()


@pytest.mark.parametrize(
    ("found", "errors"),
    [("Um, it's 25 and I don't know.", 0), ("it is twenty six and i do know", 2), ("", 9)],
)
def test_only_words_count(found, errors):
    assert word_errors([("it is twenty five and i do not know", found)]) == (errors, 9)
