"""What the Pipecat and LiveKit adapters share: a stream that is fed by calls that never wait."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Callable
from typing import Any, Literal, NamedTuple

from PIL import Image

from lipwise_client.asynchronous import AsyncStream
from lipwise_client.context import Context
from lipwise_client.errors import ClientError
from lipwise_client.link import State
from lipwise_client.results import Result

# All set by hand.
MAX_AGE = 5.0  # seconds that speech may wait for a server; by then a conversation has moved on
_LONGEST_SIDE = 960  # pixels; the server needs no more
_MOST_FRAMES = 15  # waiting, past which a new one is skipped
_FRAME_INTERVAL = 0.025  # seconds, at least
_LONGEST_LEAD = 0.2  # seconds by which frames may be spread past the audio so far


class _Frame(NamedTuple):
    picture: Callable[[], Image.Image]
    time: float


class Relay:
    """Tracks have unrelated clocks, so the audio is the clock, and a frame is placed by when it comes.

    It starts from `context` and keeps that up to date, so that the next relay carries the order on.
    """

    def __init__(self, url: str, sample_rate: int, channels: int, context: Context, **arguments: Any) -> None:
        self._inputs: asyncio.Queue[bytes | _Frame | Context | Literal["flush", "finish"]] = asyncio.Queue()
        self._outputs: asyncio.Queue[Result | State | None] = asyncio.Queue()
        put = self._outputs.put_nowait
        self._stream = AsyncStream(
            url, sample_rate=sample_rate, channels=channels, on_result=self._take, on_state=put, **arguments
        )
        self._bytes_a_second = 2 * sample_rate * channels
        self._frames, self._last_frame = 0, -1.0
        self._has_warned = False
        self.time = 0.0
        self._context = context
        if context:
            self.set_context(dict(context))

    @property
    def lacks_video(self) -> bool:
        """Whether the server would read lips, and no frame has come."""
        return self._stream.uses_video and self._last_frame < 0

    def add_audio(self, pcm: bytes) -> None:
        self.time += len(pcm) / self._bytes_a_second
        self._inputs.put_nowait(pcm)

    def add_video(self, picture: Callable[[], Image.Image]) -> None:
        """`picture` is called on another thread, and only if the frame is used."""
        time = max(self.time, self._last_frame + _FRAME_INTERVAL)
        if self._frames < _MOST_FRAMES and time - self.time <= _LONGEST_LEAD:
            self._frames, self._last_frame = self._frames + 1, time
            self._inputs.put_nowait(_Frame(picture, time))

    def set_context(self, changes: Context) -> None:
        self._inputs.put_nowait(changes)

    def flush(self) -> None:
        self._inputs.put_nowait("flush")

    def finish(self) -> None:
        self._inputs.put_nowait("finish")

    async def results(self) -> AsyncGenerator[Result | State]:
        """And each new state. It connects, ends after `finish`, and raises `ClientError` on giving up."""
        sending = asyncio.create_task(self._send())
        sending.add_done_callback(lambda _: self._outputs.put_nowait(None))
        try:
            while (output := await self._outputs.get()) is not None:
                yield output
            await sending
        finally:
            sending.cancel()
            await asyncio.gather(sending, return_exceptions=True)

    async def _send(self) -> None:
        """Audio waits for neither the connection nor a flush, so the stream knows how old it is."""
        stream = self._stream
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(stream.__aenter__())
                await asyncio.sleep(0)
                while (item := await self._inputs.get()) != "finish":
                    if isinstance(item, bytes):
                        await stream.add_audio(item)
                    elif isinstance(item, _Frame):
                        if stream.uses_video or stream.state == "connecting":
                            await self._send_frame(item)
                        self._frames -= 1
                    else:
                        group.create_task(self._tell(item) if isinstance(item, dict) else stream.flush())
                        await asyncio.sleep(0)  # so that it is sent before the next audio
            await stream.finish()
        except* ClientError as errors:
            failure = errors.exceptions[0]
        else:
            return
        finally:
            await stream.close()
        raise failure

    def _take(self, result: Result) -> None:
        if result.is_final:
            self._keep_context()
        self._outputs.put_nowait(result)

    async def _tell(self, changes: Context) -> None:
        try:
            await self._stream.set_context(**changes)
        except ClientError as error:
            if error.code not in ("bad_option", "bad_message"):
                raise
            logging.getLogger("lipwise").error("The context was refused: %s", error)
        self._keep_context()

    def _keep_context(self) -> None:
        self._context.clear()
        self._context.update(self._stream.context)

    async def _send_frame(self, frame: _Frame) -> None:
        try:
            image = await asyncio.to_thread(_shrunk, frame.picture)
        except (OSError, ValueError) as error:
            if not self._has_warned:
                logging.getLogger("lipwise").warning("Unreadable video frames are skipped: %s", error)
            self._has_warned = True
        else:
            await self._stream.add_video(image, frame.time)


def _shrunk(picture: Callable[[], Image.Image]) -> Image.Image:
    image = picture().convert("RGB")
    if not all(image.size):
        raise ValueError("it has no pixels")
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    return image
