"""Files as a release wrote them, from synthetic recordings. Never rewrite them; add the next version's."""

from pathlib import Path

import numpy as np
import pytest
from tests.conftest import ROOT
from tests.training.conftest import whistle, write_wav

from lipwise import Profile, Recognizer

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("name", ["bundle-1", "bundle-2", "bundle-3", "792b0ca/bundle"])
def test_a_bundle_of_each_version_still_recognises(tmp_path, name):
    write_wav(tmp_path / "clip.wav", whistle(["hiss", "up", "boo", "down"], np.random.default_rng(1)))
    assert Recognizer(STORED / name).transcribe(tmp_path / "clip.wav").text == "hiss up boo down"


def test_a_bundle_of_version_3_keeps_its_ranker(tmp_path):
    """Its weights were set by hand, to give a sentence without slots log odds of 1.5."""
    write_wav(tmp_path / "clip.wav", whistle(["up", "boo"], np.random.default_rng(1)))
    assert Recognizer(STORED / "bundle-3").transcribe(tmp_path / "clip.wav").utterances[0].confidence == 0.818


@pytest.mark.parametrize("name", ["en-us-1.profile", "792b0ca/en-us.profile"])
def test_a_profile_of_version_1_still_suits_the_default_model(name):
    profile = Profile.load(STORED / name)
    assert profile.habits["network"].counts.sum() > 100
    heard = Recognizer(grammar="grid", profile=profile).transcribe(ROOT / "examples" / "synthetic.wav")
    assert heard.text == "place green by s four soon"
