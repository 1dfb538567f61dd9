"""The client, for code without asyncio."""

import asyncio
import datetime
import threading
from collections.abc import Coroutine, Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar

from lipwise_client.asynchronous import AsyncStream, Bytes
from lipwise_client.context import Cart
from lipwise_client.errors import ClientError
from lipwise_client.link import State
from lipwise_client.pixels import Pixels
from lipwise_client.regions import Box
from lipwise_client.results import Result

T = TypeVar("T")


class Stream:
    """`AsyncStream` on a thread of its own, with the same arguments and methods. Callbacks run there."""

    def __init__(self, url: str = "ws://127.0.0.1:8000", **arguments: Any) -> None:
        self._stream = AsyncStream(url, **arguments)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="lipwise-client", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        try:
            self._wait(self._stream.__aenter__())
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def state(self) -> State:
        return self._stream.state

    @property
    def uses_video(self) -> bool:
        return self._stream.uses_video

    @property
    def mouth(self) -> tuple[float, float, float, float] | None:
        return self._stream.mouth

    @property
    def region(self) -> Box | None:
        return self._stream.region

    @property
    def context(self) -> Mapping[str, Any]:
        return self._stream.context

    def add_audio(self, pcm: Bytes, time: float | None = None) -> list[Result]:
        return self._wait(self._stream.add_audio(pcm, time))

    def add_video(self, image: Bytes | Pixels, time: float, region: Box | None = None) -> list[Result]:
        return self._wait(self._stream.add_video(image, time, region))

    def add_container(self, data: Bytes) -> list[Result]:
        return self._wait(self._stream.add_container(data))

    def set_grammar(self, grammar: str | Sequence[str] | None) -> tuple[str, ...]:
        return self._wait(self._stream.set_grammar(grammar))

    def set_context(
        self,
        *,
        cart: Cart | None = None,
        filled: Mapping[str, str] | None = None,
        asked: Iterable[str] | str | None = None,
        today: datetime.date | str | None = None,
    ) -> None:
        self._wait(self._stream.set_context(cart=cart, filled=filled, asked=asked, today=today))

    def understand(self, text: str) -> Result:
        return self._wait(self._stream.understand(text))

    def set_prompt(self, text: str | None = None, *, playing: bool = False) -> None:
        self._wait(self._stream.set_prompt(text, playing=playing))

    def flush(self) -> list[Result]:
        return self._wait(self._stream.flush())

    def finish(self) -> list[Result]:
        try:
            return self._wait(self._stream.finish())
        finally:
            self.close()

    def close(self) -> None:
        if not self._loop.is_closed():
            try:
                self._wait(self._stream.close())
            finally:
                self._loop.call_soon_threadsafe(self._loop.stop)
                self._thread.join()
                self._loop.close()

    def _wait(self, call: Coroutine[Any, Any, T]) -> T:
        if self._loop.is_closed() or threading.current_thread() is self._thread:
            call.close()
            raise ClientError(
                "usage", "A stream cannot be used once it is closed, or from its own callbacks."
            )
        future = asyncio.run_coroutine_threadsafe(call, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C, so that the next call does not run beside this one
