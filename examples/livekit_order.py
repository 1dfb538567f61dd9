"""Takes an order through LiveKit's speech interface: `python examples/livekit_order.py WAV [URL]`.

In an agent, pass the plugin as `AgentSession(stt=...)`, and take the slots from its `match` event.
"""

import asyncio
import sys
import wave

from livekit import rtc
from livekit.agents.stt import SpeechEventType

from lipwise_client.livekit import STT


async def main(path, url="ws://127.0.0.1:8000"):
    with wave.open(path) as file:
        audio = rtc.AudioFrame(file.readframes(file.getnframes()), file.getframerate(), 1, file.getnframes())
    async with STT(url, grammar="tickets") as stt, stt.stream() as stream:
        stream.push_frame(audio)
        stream.end_input()
        async for event in stream:
            if event.type == SpeechEventType.FINAL_TRANSCRIPT:
                print(event.alternatives[0].text, event.alternatives[0].metadata["slots"])


asyncio.run(main(*sys.argv[1:]))
