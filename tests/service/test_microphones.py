"""Several microphones on the wire and on the command line."""

import json

import numpy as np
import pytest
from tests.service.harness import ORDER, ORDERED, write_wav
from tests.streaming.test_microphones import FOUR, arriving
from typer.testing import CliRunner

from lipwise.media.recording import read_audio
from lipwise_service.cli import build_app


@pytest.mark.parametrize("way", ["transcribe", "stream", "upload"])
def test_a_file_of_four_channels_is_steered(server, tmp_path, way):
    pcm = (arriving(np.pad(read_audio(ORDER), 8000), -15) * 32_000).astype("<i2").tobytes()
    path = write_wav(tmp_path / "order.wav", pcm, channels=4)
    if way == "upload":
        options = json.dumps({"microphones": FOUR})
        reply = server.upload(path, grammar="tickets", options=options, response_format="verbose_json").json()
    else:
        command = [way, str(path), "--json", "--grammar=tickets", "--microphones=-0.06,-0.02,0.02,0.06"]
        reply = json.loads(
            CliRunner().invoke(build_app(), command + ["--url", server.url] * (way == "stream")).stdout
        )
    assert (reply["utterances"][0]["text"], reply["utterances"][0]["bearing"]) == (
        ORDERED,
        pytest.approx(-15, abs=3),
    )
