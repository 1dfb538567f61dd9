"""Takes an order through a Pipecat pipeline: `python examples/pipecat_order.py WAV [URL]`.

In a bot, put the service after `transport.input()`, and name the camera in its `video_in_sources`.
"""

import asyncio
import sys
import wave

from pipecat.frames.frames import EndFrame, InputAudioRawFrame, TranscriptionFrame
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.workers.runner import WorkerRunner

from lipwise_client.pipecat import LipwiseSTTService


async def main(path, url="ws://127.0.0.1:8000"):
    with wave.open(path) as file:
        rate, pcm = file.getframerate(), file.readframes(file.getnframes())
    stt = LipwiseSTTService(url, grammar="tickets", video_source=None)
    params = PipelineParams(audio_in_sample_rate=rate)
    worker = PipelineWorker(Pipeline([stt]), params=params, enable_rtvi=False)

    @stt.event_handler("on_after_push_frame")
    async def show(_, frame):
        if isinstance(frame, TranscriptionFrame):
            print(frame.text, frame.result.slots)

    await worker.queue_frames([InputAudioRawFrame(pcm, rate, 1), EndFrame()])
    runner = WorkerRunner()
    await runner.add_workers(worker)
    await runner.run()


asyncio.run(main(*sys.argv[1:]))
