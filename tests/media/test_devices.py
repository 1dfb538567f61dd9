"""FFmpeg's synthetic sources stand in for hardware."""

import threading

import numpy as np
import pytest
from tests.media.synthetic import split

from lipwise.errors import MediaError
from lipwise.media.devices import Capture, Input, inputs


def microphone(seconds):
    return Input("lavfi", f"sine=frequency=500:sample_rate=48000:duration={seconds},arealtime")


def camera(seconds):
    return Input("lavfi", f"color=red:size=64x48:rate=25:duration={seconds},format=yuyv422,realtime")


def test_both_devices_share_one_clock():
    with Capture(microphone(1), camera(60)) as capture:
        samples, frames = split(capture)
    assert len(samples) == 16_000 and np.abs(np.fft.rfft(samples)).argmax() == 500
    assert frames and frames[0].image[0, 0].tolist() == pytest.approx([255, 0, 0], abs=5)
    assert not capture.warnings


def test_closing_ends_the_iteration_and_the_threads():
    before = set(threading.enumerate())
    capture = Capture(microphone(60), camera(60))
    pieces = iter(capture)
    next(pieces)
    capture.close()
    assert not list(pieces) and set(threading.enumerate()) <= before


def test_audio_goes_on_when_the_camera_stops():
    with Capture(microphone(1), camera(0.1)) as capture:
        assert len(split(capture)[0]) == 16_000
    assert capture.warnings == ["The camera failed: it stopped giving pictures."]


def test_errors_name_the_device_and_the_cause(tmp_path):
    with pytest.raises(MediaError, match=r"camera .*absent.* cannot be opened"):
        Capture(microphone(1), Input("v4l2", str(tmp_path / "absent")))
    with pytest.raises(MediaError, match="not a microphone"):
        Capture(camera(1))
    with pytest.raises(MediaError, match="no gramophone input"):
        Capture(Input("gramophone", "default"))
    with pytest.raises(MediaError, match="Device Manager"):
        inputs("camera", platform="win32")


def test_names_on_each_platform():
    assert inputs("camera", "2", "linux")[0][:2] == ("v4l2", "/dev/video2")
    assert inputs("microphone", "hw:1", "linux")[1][:2] == ("alsa", "hw:1")
    assert inputs("microphone", "default", "darwin")[0][:2] == ("avfoundation", "none:default")
    assert inputs("camera", "USB Camera", "win32")[0][:2] == ("dshow", "video=USB Camera")
