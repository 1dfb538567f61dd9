"""Video frames wait for the next audio, so that they share its trip to a thread."""

import asyncio
import time
from types import SimpleNamespace

from tests.service.harness import audio, image

from lipwise_service.routes import inbox as inbox_module
from lipwise_service.routes.inbox import Inbox
from lipwise_service.routes.messages import is_frame

FRAME, SOUND = image(b"", 0.0), audio(b"", 0.0)


def batches(*rounds, due=60.0):
    """For each round of messages, how many had come when a waiting connection woke."""

    async def play():
        events, sizes = asyncio.Queue(), []
        inbox = Inbox(SimpleNamespace(receive=events.get))
        reader = asyncio.create_task(inbox.fill())
        for messages in rounds:
            inbox.hold(is_frame, time.monotonic() + due)
            waiter = asyncio.create_task(inbox.wait(60))
            for message in messages:
                for _ in range(5):
                    await asyncio.sleep(0)
                if not waiter.done():
                    events.put_nowait({"type": "websocket.receive", "bytes": message})
            await asyncio.wait_for(waiter, 30)
            sizes.append(len(inbox.take()))
        reader.cancel()
        return sizes

    return asyncio.run(play())


def test_frames_wait_for_the_audio_that_is_due(monkeypatch):
    monkeypatch.setattr(inbox_module, "_LONGEST_HOLD", 60)
    assert batches([FRAME, FRAME, SOUND], [SOUND, FRAME], [FRAME, SOUND]) == [3, 1, 2]
    assert batches([FRAME, SOUND], due=-1) == [1]


def test_a_client_that_waits_for_its_ack_gets_it_and_is_not_held_again(monkeypatch):
    monkeypatch.setattr(inbox_module, "_AFTER_A_MISS", 60)
    assert batches([FRAME], [FRAME, SOUND]) == [1, 1]
