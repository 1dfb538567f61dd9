"""The client, for asyncio."""

import asyncio
import copy
import datetime
import math
import ssl
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import monotonic
from typing import Any, Self, TypeAlias

from lipwise_client.context import Cart, changes, restoring
from lipwise_client.dialling import stream_url
from lipwise_client.errors import ClientError
from lipwise_client.ledger import Entry, Ledger
from lipwise_client.link import Link, State
from lipwise_client.pixels import Pixels, as_jpeg, size_of
from lipwise_client.regions import Box, Cropper
from lipwise_client.results import Result, read_result

Bytes: TypeAlias = Any
"""bytes, or anything with the buffer protocol, such as a numpy array of the declared encoding."""

_WIDTHS = {"s16le": 2, "s24le": 3, "s32le": 4, "f32le": 4, "f64le": 8, "u8": 1, "mulaw": 1, "alaw": 1}
_TYPES = {"s16le": "h", "s32le": "il", "f32le": "f", "f64le": "d"}  # of arrays, as `struct` names them
_PIECE = 32_768  # samples a message
_BEHIND = 1.0  # seconds without an acknowledgement, after which a live stream skips frames
_LEAD = (
    40.0  # seconds that a live source may get ahead of real time; past a long utterance that is sent again
)
_OUTDATED = 1.5  # seconds of frames past the server's newest, after which the faces may have left its region
_MOST_IMAGES = 16_000_000  # unsent bytes
_JITTER = 0.05  # seconds by which a chunk's time may be off
_EARLY = "Audio was timed before the end of the audio that it follows, so it was appended."
_SKIPPED = "The connection fell behind, so video frames were skipped. All the audio was sent."


class AsyncStream:
    """One live source, used like `lipwise.Listener`, from one task at a time.

    Each call returns the results that have come since the last, and `on_result` gets each the moment it
    comes. Media at real-time pace never waits. A lost connection is made again for up to `retry_for` seconds,
    and the unfinished utterance is sent again, unless it has waited for over `max_age` seconds. `on_state`
    gets each new `state`. With `live` off nothing is ever dropped, and calls wait while the server is behind.
    """

    def __init__(
        self,
        url: str = "ws://127.0.0.1:8000",
        *,
        key: str | None = None,
        grammar: str | Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        sample_rate: int = 16_000,
        encoding: str = "s16le",
        channels: int = 1,
        video: bool = False,
        live: bool = True,
        retry_for: float = 30.0,
        tls: ssl.SSLContext | None = None,
        on_result: Callable[[Result], object] | None = None,
        on_state: Callable[[State], object] | None = None,
        max_age: float | None = None,
        jpeg_quality: int = 85,
    ) -> None:
        if encoding not in _WIDTHS or sample_rate <= 0 or channels <= 0:
            raise ClientError("usage", f"Give a positive rate and channels, and one of {', '.join(_WIDTHS)}.")
        if max_age is not None and not max_age > 0:
            raise ClientError("usage", f"max_age is {max_age}. Give seconds above 0, or None for no limit.")
        if jpeg_quality not in range(1, 101):
            raise ClientError("usage", f"jpeg_quality is {jpeg_quality}. Give a whole number from 1 to 100.")
        self.mouth: tuple[float, float, float, float] | None = None
        """In the newest frame that the server has seen: x, y, width and height, as fractions."""
        start = {"type": "start", "version": 1, "key": key, "options": dict(options or {})}
        start |= {"sample_rate": sample_rate, "encoding": encoding, "channels": channels}
        start |= {"video": video, "live": live}
        self._rate, self._encoding, self._live, self._on_result = sample_rate, encoding, live, on_result
        self._sample_bytes = _WIDTHS[encoding] * channels
        self._ledger = Ledger(_plain(grammar), sample_rate, self._sample_bytes)
        self._origin, self._samples, self._odd = 0.0, 0, b""
        self._cropper, self._quality, self._newest_frame = Cropper(), int(jpeg_quality), 0.0
        self._released_at = -math.inf  # when a call last stopped waiting for the server
        self._results: list[Result] = []
        self._warnings: list[str] = []  # for the next final
        self._link = Link(
            stream_url(url),
            tls,
            start,
            self._ledger,
            retry_for=retry_for,
            max_age=max_age or math.inf,
            on_message=self._take,
            on_state=on_state,
            warn=self._warn,
        )

    @property
    def state(self) -> State:
        """It is "reconnecting" from when the connection is lost, or the server stops answering."""
        return self._link.state

    @property
    def uses_video(self) -> bool:
        """Whether the server would use frames. Known once the stream is open."""
        return self._link.uses_video

    @property
    def region(self) -> Box | None:
        """The part of the next frame that the server needs, as `mouth` is given. None is all of it."""
        is_outdated = self._newest_frame - self._ledger.acknowledged_frame > _OUTDATED
        return self._link.region if self._live and not is_outdated else None

    @property
    def context(self) -> Mapping[str, Any]:
        """What the next final will be understood against, as arguments for `set_context`."""
        return copy.deepcopy(self._ledger.context)

    async def __aenter__(self) -> Self:
        try:
            await self._link.open()
        except asyncio.CancelledError:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def add_audio(self, pcm: Bytes, time: float | None = None) -> list[Result]:
        """PCM as declared, cut anywhere. `time` is the first sample's; without it the audio follows on."""
        view = memoryview(pcm)
        if view.itemsize > 1 and view.format.lstrip("<=@") not in _TYPES.get(self._encoding, ""):
            raise ClientError("usage", f"The array does not hold {self._encoding} samples. Set `encoding`.")
        end = self._origin + self._samples / self._rate
        if time is not None and _checked(time) > end:
            self._origin, self._samples = float(time), 0
        elif time is not None and time < end - _JITTER:
            self._warn(_EARLY)
        data = self._odd + view.tobytes()
        whole = len(data) - len(data) % self._sample_bytes
        self._odd, step = data[whole:], _PIECE * self._sample_bytes
        for at in range(0, whole, step):
            piece, start = data[at : min(at + step, whole)], self._origin + self._samples / self._rate
            self._samples += len(piece) // self._sample_bytes
            await self._send(Entry("audio", piece, start, self._origin + self._samples / self._rate))
        return await self._collect()

    async def add_video(self, image: Bytes | Pixels, time: float, region: Box | None = None) -> list[Result]:
        """A frame, on the audio's clock. Send it before or with the audio of its time.

        Of pixels, a live stream sends only the part around the faces, and the whole once a second. A JPEG or
        PNG goes as it is: a whole frame, or else that `region` of one.
        """
        size, time = size_of(image), _checked(time)
        if region is not None and (size or len(region) != 4 or not all(0 <= side <= 1 for side in region)):
            raise ClientError("usage", "A region is four fractions from 0 to 1, and goes with a JPEG or PNG.")
        if self._live and self.state != "closed" and self._is_late(time):
            self._warn(_SKIPPED)
        elif self.uses_video or self.state != "open":
            self._newest_frame = time
            if size is not None:
                crop = self._cropper.crop(size, time, self.region)
                region = crop.box_in(size) if crop else None
                image = await asyncio.to_thread(as_jpeg, image, crop, self._quality)
            await self._send(Entry("image", bytes(image), time, region=region))
        return await self._collect()

    async def add_container(self, data: Bytes) -> list[Result]:
        """The next bytes of WAV, WebM, Ogg, FLAC or fragmented MP4. Such a stream cannot reconnect."""
        await self._link.open()
        self._link.resumable, whole = False, bytes(data)
        for at in range(0, len(whole), _PIECE):
            await self._send(Entry("container", whole[at : at + _PIECE]))
        return await self._collect()

    async def set_grammar(self, grammar: str | Sequence[str] | None) -> tuple[str, ...]:
        """From the next utterance on. Returns its warnings. After an error the old grammar stays."""
        return (await self._ask({"type": "grammar", "grammar": _plain(grammar)})).warnings

    async def set_context(
        self,
        *,
        cart: Cart | None = None,
        filled: Mapping[str, str] | None = None,
        asked: Iterable[str] | str | None = None,
        today: datetime.date | str | None = None,
    ) -> None:
        """Say what a menu or a form should understand the next final against. None keeps a value."""
        await self._ask({"type": "context", **changes(cart, filled, asked, today)})

    async def understand(self, text: str) -> Result:
        """Take `text`, such as a choice that was touched, as the customer's next turn."""
        return read_result((await self._ask({"type": "text", "text": text})).reply, [])

    async def set_prompt(self, text: str | None = None, *, playing: bool = False) -> None:
        """Say that your own prompt is `playing`, or give its `text`, so that its echo is passed over."""
        await self._ask({"type": "prompt", "text": text, "playing": playing})

    async def flush(self) -> list[Result]:
        """End the utterance now. The last result is its final, and the stream stays open."""
        await self._ask({"type": "flush"})
        return await self._collect()

    async def finish(self) -> list[Result]:
        """As `flush`, and the stream is closed."""
        await self._ask({"type": "end"})
        await self.close()
        return await self._collect()

    async def close(self) -> None:
        """Leave without waiting for results."""
        await self._link.close()

    def _is_late(self, time: float) -> bool:
        """Whether a camera's frames are piling up. A file's span more time than they took to add."""
        if (oldest := self._ledger.oldest) is None:
            return False
        waited = monotonic() - max(oldest.added_at, self._released_at)
        return waited > _BEHIND and time - oldest.start <= waited + _BEHIND / 2

    def _is_far_ahead(self) -> bool:
        """Of real time, as a file gets and a microphone cannot."""
        unsent = self._ledger.unsent_bytes
        seconds = unsent["audio"] / self._sample_bytes / self._rate
        return unsent["image"] > _MOST_IMAGES or seconds - self._ledger.waited(monotonic()) > _LEAD

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)

    async def _collect(self) -> list[Result]:
        await asyncio.sleep(0)  # a sender that never has to wait would otherwise starve the link
        results, self._results = self._results, []
        return results

    async def _ask(self, command: dict[str, Any]) -> Entry:
        await self._post(entry := Entry("command", command=command))
        await self._link.until(lambda: entry.done)
        if entry.error is not None:
            raise entry.error
        return entry

    async def _post(self, entry: Entry) -> None:
        if self.state == "new":
            await self._link.open()
        self._link.post(entry)

    async def _send(self, entry: Entry) -> None:
        await self._post(entry)
        if not self._live or entry.kind == "container" or self._is_far_ahead():
            await self._link.until(lambda: not self._ledger.unsent)
            self._released_at = monotonic()

    def _take(self, message: dict[str, Any]) -> None:
        if message["type"] == "ack":
            self.mouth = message["mouth"] and tuple(message["mouth"])
        if message["type"] == "reloaded":
            for warning in message["warnings"]:
                self._warn(warning)
        if message["type"] not in ("partial", "final"):
            return
        if message["words"] and self._ledger.may_lack_its_beginning(message["words"][0]["start"]):
            message = self._withhold(message)
        elif message["type"] == "final":
            self._ledger.context = message.get("context", {})
        result = read_result(message, self._warnings if message["type"] == "final" else [])
        if result.is_final:
            self._warnings = []
        self._results.append(result)
        if self._on_result is not None:
            self._on_result(result)

    def _withhold(self, message: dict[str, Any]) -> dict[str, Any]:
        """The server has put its words into the cart, so that is undone."""
        context = self._ledger.context
        if message["type"] == "partial":
            return _withheld(message)
        if message.get("context", {}) != context:
            self._link.post(Entry("command", command=restoring(self._ledger.coming_context), is_ours=True))
        return _withheld(message) | {"items": context.get("cart", []), "question": None}


def _withheld(message: dict[str, Any]) -> dict[str, Any]:
    """Without its words. What is left of "don't cancel" must not be obeyed."""
    empty = {name: type(value)() for name, value in message.items() if isinstance(value, str | list | dict)}
    kept = {name: message[name] for name in ("type", "warnings")}
    reason = {"no_match": "stale", "confidence": 0.0} if message["type"] == "final" else {}
    return message | empty | kept | reason | {"stable": 0, "complete": False}


def _plain(grammar: str | Sequence[str] | None) -> str | list[str] | None:
    return grammar if grammar is None or isinstance(grammar, str) else list(grammar)


def _checked(time: float) -> float:
    if not 0 <= time < 9e9:
        raise ClientError("usage", f"A time is in seconds, from 0 to 9e9, not {time}.")
    return float(time)
