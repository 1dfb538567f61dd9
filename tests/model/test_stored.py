"""Files as a release wrote them, from synthetic recordings. Never rewrite them; add the next version's."""

from pathlib import Path

import numpy as np
import pytest
from tests.conftest import ROOT
from tests.training.conftest import whistle, write_wav

from lipwise import Profile, Recognizer

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", [1, 2])
def test_a_bundle_of_each_version_still_recognises(tmp_path, version):
    write_wav(tmp_path / "clip.wav", whistle(["hiss", "up", "boo", "down"], np.random.default_rng(1)))
    assert (
        Recognizer(STORED / f"bundle-{version}").transcribe(tmp_path / "clip.wav").text == "hiss up boo down"
    )


def test_a_profile_of_version_1_still_suits_the_default_model():
    profile = Profile.load(STORED / "en-us-1.profile")
    assert profile.habits["network"].counts.sum() > 100
    heard = Recognizer(grammar="grid", profile=profile).transcribe(ROOT / "examples" / "synthetic.wav")
    assert heard.text == "place green by s four soon"
