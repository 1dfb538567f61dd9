import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from tests.search.toys import toy_stream

from lipwise import ModelError, Profile, Recognizer
from lipwise.model.bundle import FILE_NAME, builtin_names, load_bundle, save_bundle
from lipwise.model.front_end import Layer
from lipwise.model.hmm import Model, Tuning, Units
from lipwise.model.profile import AdaptationStatistics


@pytest.fixture
def model():
    rng = np.random.default_rng(0)
    exact, halves, bytes_ = (
        rng.normal(size=(80, 60)),
        np.float16(rng.normal(size=(60, 80))),
        rng.integers(9, size=(80, 128)) / 7,
    )
    enhancer = tuple(
        Layer((0,), w.astype(np.float32), np.zeros(w.shape[1], np.float32)) for w in (exact, halves, bytes_)
    )
    units = Units(("sil", "é"), np.array([1, 2], np.int32), 0)
    streams = (toy_stream("ear", 3, np.float32([0.5, 0.6, 0.7]), 0),)
    return Model(
        units,
        streams,
        enhancer,
        {"é": (("é",),)},
        False,
        "é",
        Tuning(beam=7.5, reliability={"ear": {"snr": 1.0}}),
    )


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_a_bundle_comes_back_exactly(model, tmp_path):
    save_bundle(model, tmp_path)
    loaded = load_bundle(tmp_path)
    for ours, theirs in zip(loaded.enhancer, model.enhancer, strict=True):
        np.testing.assert_array_equal(ours.weight, theirs.weight, strict=True)
    assert (loaded.pronunciations, loaded.grammar, vars(loaded.tuning)) == (
        model.pronunciations,
        "é",
        vars(model.tuning),
    )
    save_bundle(loaded, tmp_path / "again")
    assert (tmp_path / "again" / FILE_NAME).read_bytes() == (tmp_path / FILE_NAME).read_bytes()


def test_a_failed_write_leaves_the_old_bundle(model, tmp_path, monkeypatch):
    save_bundle(model, tmp_path)

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(ModelError, match="No space left"):
        save_bundle(replace(model, grammar="new"), tmp_path)
    assert load_bundle(tmp_path).grammar == "é"
    assert [path.name for path in tmp_path.iterdir()] == [FILE_NAME]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"version": 3', b'"version": 99', "format version 99.*Upgrade"),
        (b'"silence": 0', b'"silence": 5', "silence unit is missing"),
        (b'"beam": 7.5', b'"beam": -1', "out of range"),
        (b'"class": "Units"', b'"class": "Popen"', "corrupt"),
        (b"model bundle", b"talker profile", "is a talker profile, not a model bundle"),
    ],
)
def test_a_faulty_index_names_the_cause(model, tmp_path, old, new, cause):
    save_bundle(model, tmp_path)
    rewrite(
        tmp_path / FILE_NAME,
        lambda members: members.update({"index.json": members["index.json"].replace(old, new)}),
    )
    with pytest.raises(ModelError, match=cause):
        load_bundle(tmp_path)


@pytest.mark.parametrize(
    ("array", "cause"), [(np.array([{}]), "allow_pickle"), (np.float32([np.nan]), "not finite")]
)
def test_pickles_and_nans_are_refused(model, tmp_path, array, cause):
    save_bundle(model, tmp_path)
    np.save(tmp_path / "bad.npy", array)
    rewrite(
        tmp_path / FILE_NAME, lambda members: members.update({"0.npy": (tmp_path / "bad.npy").read_bytes()})
    )
    with pytest.raises(ModelError, match=cause):
        load_bundle(tmp_path)


def test_damaged_bytes_give_an_error_or_the_same_model(model, tmp_path):
    save_bundle(model, tmp_path)
    whole, rng, refused = (tmp_path / FILE_NAME).read_bytes(), np.random.default_rng(0), 0
    for trial in range(200):
        damaged = bytearray(whole[: rng.integers(len(whole))] if trial % 4 == 0 else whole)
        for at in rng.integers(len(damaged), size=2) if damaged else ():
            damaged[at] = rng.integers(256)
        (tmp_path / FILE_NAME).write_bytes(damaged)
        try:
            np.testing.assert_array_equal(load_bundle(tmp_path).enhancer[0].weight, model.enhancer[0].weight)
        except ModelError:
            refused += 1
    assert refused > 150


def test_a_changed_index_gives_an_error_or_a_model(model, tmp_path):
    save_bundle(model, tmp_path)
    with zipfile.ZipFile(tmp_path / FILE_NAME) as archive:
        text = archive.read("index.json")
    rng, refused = np.random.default_rng(0), 0
    for _ in range(150):
        index = node = json.loads(text)
        while isinstance(node, dict | list) and node and (node is index or rng.random() < 0.9):
            keys = list(node) if isinstance(node, dict) else range(len(node))
            parent, key = node, keys[rng.integers(len(keys))]
            node = node[key]
        parent[key] = [None, -1, 2**40, "x", [], {}, 0.5, {"array": [0]}][rng.integers(8)]
        rewrite(
            tmp_path / FILE_NAME,
            lambda members, index=index: members.update({"index.json": json.dumps(index)}),
        )
        try:
            load_bundle(tmp_path)
        except ModelError:
            refused += 1
    assert refused > 100


def test_what_is_no_model_is_named(tmp_path):
    assert builtin_names() == ["en-us", "en-us-light", "grid-s1"]
    with pytest.raises(ModelError, match=r"en-gb: no such model.*en-us, en-us-light, grid-s1"):
        Recognizer("en-gb")
    with pytest.raises(ModelError, match="this is no model"):
        Recognizer(tmp_path)


def test_a_profile_is_private_and_tied_to_its_model(tmp_path):
    habits = AdaptationStatistics(
        "0", np.ones(2, np.float32), np.ones((2, 3), np.float32), np.eye(3, dtype=np.float32)
    )
    Profile({"lips": habits}).save(tmp_path / "me")
    assert (tmp_path / "me").stat().st_mode & 0o077 == 0
    np.testing.assert_array_equal(Profile.load(tmp_path / "me").habits["lips"].scatter, habits.scatter)
    with pytest.raises(ModelError, match="made with another model"):
        Recognizer(profile=tmp_path / "me")
    with pytest.raises(ModelError, match="cannot read the talker profile"):
        Recognizer(profile=tmp_path / "you")
