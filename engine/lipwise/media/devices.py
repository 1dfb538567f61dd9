"""A camera and a microphone, through FFmpeg's device inputs."""

import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Self

import av
from av.container import InputContainer

from lipwise.errors import MediaError
from lipwise.media.audio_track import AudioTrack
from lipwise.media.network_camera import is_url, open_url, without_secrets
from lipwise.media.pieces import AudioChunk, Piece, VideoFrame, warn_once
from lipwise.media.video_track import VideoTrack
from lipwise.units import Seconds

_SILENT_FOR: Seconds = 5.0  # without data, after which the microphone counts as gone; set by hand
_VIDEO_BACKLOG = 100  # pieces waiting, past which frames are dropped
_AUDIO_BACKLOG = 10_000


class Input(NamedTuple):
    """One way to open a device: FFmpeg's name for the driver, the device's name, and driver options."""

    driver: str
    name: str
    options: Mapping[str, str] = {}


def inputs(kind: str, name: str = "default", platform: str = sys.platform) -> list[Input]:
    """The ways to try opening a "camera" or "microphone", best first."""
    camera = kind == "camera"
    if platform == "darwin":
        way = Input("avfoundation", f"{name}:none" if camera else f"none:{name}")
    elif platform == "win32":
        if name == "default":
            raise MediaError(f"Windows has no default {kind}. Give its name, as Device Manager shows it.")
        way = Input("dshow", f"video={name}" if camera else f"audio={name}", {"audio_buffer_size": "40"})
    elif camera:
        number = "0" if name == "default" else name
        way = Input("v4l2", f"/dev/video{number}" if number.isdecimal() else name)
    else:
        return [Input("pulse", name), Input("alsa", name), Input("alsa", name, {"channels": "1"})]
    if not camera:
        return [way]
    modest = way._replace(options={"video_size": "640x480", "framerate": "30"})
    return [modest, way._replace(options={"framerate": "30"}), way]


class Capture:
    """Yields `AudioChunk`s and `VideoFrame`s as `Recording` does, until it is closed.

    Devices have unrelated clocks, so the count of samples is the clock, and a frame is placed on it
    by when it arrived. If the camera fails midway, the audio goes on, with a warning.
    """

    def __init__(
        self, microphone: str | Input = "default", camera: str | Input | None = None, *, unmixed: bool = False
    ) -> None:
        self.warnings: list[str] = []
        self._unmixed = unmixed
        self.has_audio, self.has_video = True, camera is not None
        self._events: SimpleQueue[tuple[Seconds, Piece | MediaError | None]] = SimpleQueue()
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []
        with ExitStack() as stack:
            # The camera first: it is slow to start, and an open microphone is already recording.
            for kind, device in (("camera", camera), ("microphone", microphone)):
                if device is not None:
                    container = stack.enter_context(_open(kind, device))
                    self._threads.append(
                        threading.Thread(
                            target=self._run, args=(kind, container), name=f"lipwise-{kind}", daemon=True
                        )
                    )
            stack.pop_all()
        for thread in self._threads:
            thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Piece]:
        audio_end, audio_arrival, last_frame = 0.0, None, -1.0
        while not self._stop.is_set():
            try:
                arrival, event = self._events.get(timeout=_SILENT_FOR)
            except Empty:
                raise MediaError("The microphone has stopped giving audio.") from None
            if event is None:
                return
            if isinstance(event, MediaError):
                raise event
            if isinstance(event, AudioChunk):
                audio_end, audio_arrival = event.end, arrival
                yield event
            elif audio_arrival is None:
                audio_arrival = arrival
            elif arrival - audio_arrival > _SILENT_FOR:
                raise MediaError("The microphone has stopped giving audio.")
            elif audio_end and (at := audio_end + max(0.0, arrival - audio_arrival)) > last_frame:
                last_frame = at
                yield VideoFrame(at, event.image)

    def close(self) -> None:
        """Safe from any thread; an iteration under way ends."""
        self._stop.set()
        self._events.put((0.0, None))
        for thread in self._threads:
            thread.join(timeout=2)  # a stuck driver cannot be interrupted

    def _run(self, kind: str, container: InputContainer) -> None:
        try:
            with container:
                (self._read_video if kind == "camera" else self._read_audio)(container)
        except (av.FFmpegError, MediaError) as error:
            message = f"The {kind} failed: {getattr(error, 'strerror', error)}."
            if kind == "camera":
                warn_once(self.warnings, message)
            else:
                self._events.put((0.0, MediaError(message)))

    def _read_audio(self, container: InputContainer) -> None:
        stream = container.streams.audio[0]
        track = AudioTrack(stream, self.warnings, unmixed=self._unmixed)
        for arrival, packet in self._packets(container, stream):
            if self._events.qsize() > _AUDIO_BACKLOG:
                raise MediaError("its audio is not being read")
            packet.pts = packet.dts = None
            for chunk in (*track.decode(packet), *track.drain()):
                self._events.put((arrival, chunk))
        for chunk in track.decode(None):
            self._events.put((time.monotonic(), chunk))
        self._events.put((0.0, None))

    def _read_video(self, container: InputContainer) -> None:
        stream = container.streams.video[0]
        track = VideoTrack(stream, self.warnings)
        for arrival, packet in self._packets(container, stream):
            for frame in track.decode(packet):
                if self._events.qsize() < _VIDEO_BACKLOG:
                    self._events.put((arrival, frame))
                else:
                    warn_once(self.warnings, "Frames came faster than they were read; some were dropped.")
        if not self._stop.is_set():
            raise MediaError("it stopped giving pictures")

    def _packets(self, container: InputContainer, stream: Any) -> Iterator[tuple[Seconds, Any]]:
        while not self._stop.is_set():
            try:
                for packet in container.demux(stream):
                    if self._stop.is_set():
                        break
                    if packet.size:
                        yield time.monotonic(), packet
                return
            except av.BlockingIOError:  # AVFoundation does not wait for the next packet
                self._stop.wait(0.005)


def _has_track(container: InputContainer, kind: str) -> bool:
    return bool(container.streams.video if kind == "camera" else container.streams.audio)


def _open(kind: str, device: str | Input) -> InputContainer:
    if isinstance(device, str) and is_url(device):
        container = open_url(device)
        if _has_track(container, kind):
            return container
        container.close()
        raise MediaError(f"{without_secrets(device)} is not a {kind}.")
    ways = [device] if isinstance(device, Input) else inputs(kind, device)
    cause = f"this build of PyAV has no {ways[-1].driver} input"
    for way in ways:
        try:
            av.ContainerFormat(way.driver, "r")
        except ValueError:
            continue
        options = {"probesize": "32", "analyzeduration": "1", **way.options}
        try:
            container = av.open(way.name, "r", format=way.driver, container_options=options)
        except av.FFmpegError as error:
            cause = error.strerror or "unknown error"
            continue
        if _has_track(container, kind):
            return container
        container.close()
        cause = f"it is not a {kind}"
    raise MediaError(
        f"The {kind} {ways[0].name!r} cannot be opened: {cause}. Check that it is plugged in, that no "
        "other program is using it, and that this program has permission."
    )
