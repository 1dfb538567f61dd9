import json
import socket
import subprocess

import cv2
import pytest
from tests.lips.scenes import portrait
from tests.service.harness import COMMAND, SAID, SENTENCE, WAIT, hush, pcm_of
from tests.service.rtsp_camera import LOGIN, rtsp_camera

from lipwise import MediaError
from lipwise.media import network_camera
from lipwise.media.devices import Capture, Input
from lipwise.media.network_camera import NetworkCamera
from lipwise.media.pieces import VideoFrame


@pytest.fixture(scope="module")
def camera():
    with rtsp_camera(hush(0.5) + pcm_of(SENTENCE), cv2.resize(portrait(), (256, 300))) as address:
        yield address


def stream(server, *arguments):
    command = [*COMMAND, "stream", "--url", server.url, "--json", "--no-gate", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=WAIT)


def test_an_rtsp_cameras_sound_and_pictures_are_recognised(server, camera):
    done = stream(server, f"rtsp://{LOGIN}@{camera}/live")
    finals = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(final["text"], final["face_seen"]) for final in finals if final["text"]] == [(SAID, True)], (
        done.stderr
    )
    assert done.returncode == 0


def test_it_can_be_the_camera_beside_a_microphone(camera):
    microphone = Input("lavfi", "sine=duration=20,arealtime")
    with Capture(microphone, f"rtsp://{LOGIN}@{camera}/live") as capture:
        assert next(piece for piece in capture if isinstance(piece, VideoFrame)).image.shape == (300, 256, 3)


def test_an_error_names_the_cause_and_not_the_password(server, camera):
    done = stream(server, f"rtsp://admin:wrong@{camera}/live?token=wrong")
    assert (done.returncode, "401" in done.stderr, camera in done.stderr) == (1, True, True)
    assert "wrong" not in done.stderr + done.stdout
    assert "alone" in stream(server, f"rtsp://{camera}/live", str(SENTENCE)).stderr


def test_a_camera_that_does_not_answer_is_given_up(monkeypatch):
    monkeypatch.setattr(network_camera, "_OPEN_TIMEOUT", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(MediaError, match="cannot be opened"):
        NetworkCamera(f"rtsp://127.0.0.1:{mute.getsockname()[1]}/live")
