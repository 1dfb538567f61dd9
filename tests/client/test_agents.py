"""The guide's own set-ups: in an AgentSession, and in a Pipecat pipeline with its VAD and turn logic."""

import asyncio
import re
import socket
import warnings
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from tests.service.harness import ORDER, ORDERED, SECOND, WAIT, chunks, hush, pcm_of

from lipwise import Grammar
from lipwise.pretrained.runtime import disable_telemetry

disable_telemetry()  # Pipecat's VAD runs on ONNX Runtime
with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # of their own imports, such as audioop
    from livekit import rtc
    from livekit.agents import Agent
    from livekit.agents.voice.io import AudioInput
    from pipecat.frames.frames import InputAudioRawFrame
    from pipecat.pipeline.worker import PipelineWorker
    from pipecat.transports.base_input import BaseInputTransport
    from pipecat.workers.runner import WorkerRunner

    import lipwise_client.pipecat

GUIDE = (Path(__file__).parents[2] / "docs" / "guide" / "voice-stacks.md").read_text()
PCM = pcm_of(ORDER)
STEP = 0.02
WITHOUT_LONDON = re.sub(r"(?i)\blondon\b", "cambridge", Grammar.builtin("tickets").source)


def set_up(stack, url, grammar="tickets", **given):
    """Runs the first Python of the guide's section, and returns its names."""
    code = re.search(rf"## {stack}.*?```python\n(.*?)```", GUIDE, re.DOTALL)[1]
    exec(code.replace("ws://127.0.0.1:8000", url).replace('"tickets"', repr(grammar)), given)
    return given


async def until(condition):
    while not condition():
        await asyncio.sleep(STEP)


def run(scene):
    return asyncio.run(asyncio.wait_for(scene, WAIT))


class Microphone:
    """At real-time pace: what it is told to say, and otherwise a quiet room."""

    def __init__(self):
        self._waiting, self.is_on = [], True

    async def read(self):
        await asyncio.sleep(STEP)
        await until(lambda: self.is_on)
        return self._waiting.pop(0) if self._waiting else hush(STEP)

    async def say(self, pcm):
        self._waiting += chunks(pcm, round(STEP * SECOND))[:-1]
        await until(lambda: not self._waiting)


class SessionInput(AudioInput):
    def __init__(self, microphone):
        super().__init__(label="microphone")
        self._microphone = microphone

    async def __anext__(self):
        pcm = await self._microphone.read()
        return rtc.AudioFrame(pcm, 16_000, 1, len(pcm) // 2)


class Listener(Agent):
    def __init__(self):
        super().__init__(instructions="")
        self.turns, self.interims, self.finals = [], [], []

    def note(self, event):
        (self.finals if event.is_final else self.interims).append(event.transcript)

    async def on_user_turn_completed(self, turn_ctx, new_message):
        self.turns.append(new_message.text_content)


@asynccontextmanager
async def livekit_agent(url, grammar="tickets"):
    printed, microphone, agent = [], Microphone(), Listener()
    session = set_up("LiveKit", url, grammar, print=lambda *items: printed.append(items[0]))["session"]
    session.input.audio = SessionInput(microphone)
    session.on("user_input_transcribed", agent.note)
    await session.start(agent, record=False)
    try:
        yield agent, microphone, printed
    finally:
        await session.aclose()


@pytest.fixture(scope="module")
def hesitant(recognizer):
    """The order, with a pause in which both frameworks' VADs stop."""
    pause = 2 * round(16_000 * recognizer.transcribe(ORDER, grammar="tickets").words[2].start)
    return PCM[:pause] + hush(0.45) + PCM[pause:]


def test_a_livekit_agent_gets_the_whole_order_and_its_slots(server, hesitant):
    async def scene():
        async with livekit_agent(server.url) as (agent, microphone, printed):
            await microphone.say(hesitant)
            await until(lambda: agent.turns)
            return agent.turns, printed

    assert run(scene()) == ([ORDERED], [{"count": "two", "destination": "london"}])


def test_a_livekit_turn_ends_when_push_to_talk_is_released(server, recognizer, monkeypatch):
    monkeypatch.setattr("lipwise_service.routes.session._STALL", 10 * WAIT)  # which would end it too
    end = 2 * round(16_000 * recognizer.transcribe(ORDER, grammar="tickets").words[-1].end)

    async def scene():
        async with livekit_agent(server.url) as (agent, microphone, _):
            await microphone.say(PCM[:end])
            microphone.is_on = False
            await until(lambda: any(agent.interims))
            await agent.session.commit_user_turn(transcript_timeout=WAIT)
            return agent.finals

    assert run(scene()) == [ORDERED]


def test_a_livekit_agent_never_gets_an_order_that_was_rejected(server):
    async def scene():
        async with livekit_agent(server.url, WITHOUT_LONDON) as (agent, microphone, printed):
            await microphone.say(PCM)
            await until(lambda: printed)
            return agent, printed, await agent.session.commit_user_turn(transcript_timeout=WAIT)

    agent, printed, committed = run(scene())
    assert any(agent.interims)
    assert (committed, agent.finals, printed) == ("", [], ["Ask again. It sounded like:"])


def test_a_livekit_turn_that_is_committed_on_a_dead_link_is_empty(serve):
    server = serve()

    async def scene():
        async with livekit_agent(server.url) as (agent, microphone, _):
            speaking = asyncio.create_task(microphone.say(PCM))
            await until(lambda: any(agent.interims))
            with server.frozen():
                committed = await agent.session.commit_user_turn(transcript_timeout=0.5)
            speaking.cancel()
            return committed

    assert run(scene()) == ""


class Transport(BaseInputTransport):
    def __init__(self, params):
        super().__init__(params)
        self.microphone = Microphone()

    def input(self):
        return self

    async def start(self, frame):
        await super().start(frame)
        await self.set_transport_ready(frame)
        self._recording = self.create_task(self._record())

    async def cleanup(self):
        await self.cancel_task(self._recording)
        await super().cleanup()

    async def _record(self):
        while True:
            await self.push_audio_frame(InputAudioRawFrame(await self.microphone.read(), 16_000, 1))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pipecat")
def test_a_pipecat_bot_outlives_a_failed_connection_and_a_pause_in_the_order(
    serve, hesitant, caplog, monkeypatch
):
    monkeypatch.setattr(lipwise_client.pipecat, "_RETRY", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    events, turns = [], []

    async def scene():
        made = set_up("Pipecat", f"ws://127.0.0.1:{port}", make_transport=Transport)
        for name in ("on_connection_error", "on_connected"):
            made["stt"].add_event_handler(name, lambda *_, name=name: events.append(name))
        made["user"].add_event_handler("on_user_turn_stopped", lambda *given: turns.append(given[-1].content))
        runner = WorkerRunner(handle_sigint=False)
        await runner.add_workers(worker := PipelineWorker(made["pipeline"], enable_rtvi=False))
        running = asyncio.create_task(runner.run())
        try:
            await until(lambda: events)
            await asyncio.to_thread(serve, port=port)
            await until(lambda: "on_connected" in events)
            await made["transport"].microphone.say(hesitant)
            await until(lambda: turns)
        finally:
            await worker.cancel()
            await running

    run(scene())
    assert (events[0], turns) == ("on_connection_error", [ORDERED])
    assert sum("video_in_sources" in message for message in caplog.messages) == 1
