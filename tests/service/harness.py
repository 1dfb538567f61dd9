"""Real servers on loopback, in a thread or as the command, and a bare client of the wire protocol."""

import asyncio
import copy
import json
import logging
import math
import os
import queue
import struct
import subprocess
import sys
import threading
import time
import wave
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from lipwise.recognizer import engine_of
from lipwise_service.admission.calibration import Calibration
from lipwise_service.server.sockets import listen, tls_context, url_of
from lipwise_service.server.worker import Worker
from lipwise_service.settings import Settings

EXAMPLES = Path(__file__).parents[2] / "examples"
SENTENCE, SAID = EXAMPLES / "synthetic.wav", "place green by s four soon"
ORDER, ORDERED = EXAMPLES / "synthetic-order.wav", "two tickets to london please"
YES = EXAMPLES / "synthetic-yes.wav"
COMMAND = (sys.executable, "-m", "lipwise_service")
WAIT = 60  # seconds; only a failing test waits this long
COSTS = Calibration(audio=0.025, video=0.1)
SECOND = 32_000  # bytes


def pcm_of(path):
    with wave.open(str(path)) as file:
        return file.readframes(file.getnframes())


def hush(seconds):
    return np.random.default_rng(1).normal(0, 10, round(16_000 * seconds)).astype("<i2").tobytes()


def write_wav(path, pcm, rate=16_000, channels=1):
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, 2, rate, 0, "NONE", ""))
        file.writeframes(pcm)
    return path


def chunks(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def audio(pcm, time=math.nan):
    return struct.pack("<Bd", 1, time) + pcm


def image(data, time):
    return struct.pack("<Bd", 2, time) + data


def of_type(messages, kind):
    return [message for message in messages if message["type"] == kind]


def words_of(messages):
    return [word for final in of_type(messages, "final") for word in final["words"]]


def text_of(messages):
    return " ".join(word["word"] for word in words_of(messages))


def complaints(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno > logging.INFO]


def eventually(condition):
    end = time.monotonic() + WAIT
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)


class Wire:
    def __init__(self, socket):
        self.socket = socket

    def send(self, *messages):
        for message in messages:
            self.socket.send(message if isinstance(message, str | bytes) else json.dumps(message))

    def receive(self):
        return json.loads(self.socket.recv(WAIT))

    def start(self, **fields):
        self.send({"type": "start", **fields})
        return self.receive()

    def until(self, condition):
        messages = [self.receive()]
        while not condition(messages[-1]):
            messages.append(self.receive())
        return messages

    def rest(self):
        """Everything up to the close frame, whose `code` and `reason` it notes."""
        messages = []
        with suppress(ConnectionClosed):
            while True:
                messages.append(self.receive())
        self.code, self.reason = self.socket.close_code, self.socket.close_reason
        return messages


class Address:
    url: str

    @property
    def port(self):
        return int(self.url.rpartition(":")[2])

    @contextmanager
    def wire(self, path="/v1/stream", **arguments):
        arguments = {"max_queue": None, "proxy": None, "open_timeout": WAIT} | arguments
        with connect("ws" + self.url.removeprefix("http") + path, **arguments) as socket:
            yield Wire(socket)

    def talk(self, *messages, **start):
        """All that the server says between `ready` and its normal close."""
        with self.wire() as wire:
            assert (ready := wire.start(**start))["type"] == "ready", ready
            wire.send(*messages, {"type": "end"})
            replies = wire.rest()
        assert wire.code == 1000, wire.reason
        return replies

    def request(self, method, path, **arguments):
        arguments = {"timeout": WAIT, "trust_env": False, "verify": False} | arguments
        return httpx.request(method, self.url + path, **arguments)

    def upload(self, content=SENTENCE, name="clip", headers=None, **fields):
        file = {"file": (name, content.read_bytes() if isinstance(content, Path) else content)}
        return self.request("POST", "/v1/audio/transcriptions", files=file, data=fields, headers=headers)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.request("GET", "/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


class Threaded(Address):
    """One worker in this process. The tests share a recogniser, so it starts in milliseconds."""

    def __init__(self, recognizer, **settings):
        # How busy the machine is must not decide who is admitted, except where a test asks for it.
        settings = Settings(**{"port": 0, "max_load": 100, "drain_timeout": 20} | settings)
        self._listening, ready = listen(settings), threading.Event()
        self.url = url_of(self._listening, settings)

        def on_ready():
            self._loop = asyncio.get_running_loop()
            ready.set()

        self.worker = Worker(
            recognizer, settings, COSTS, self._listening, tls_context(settings), on_ready=on_ready
        )
        self._thread = threading.Thread(target=self.worker.work, daemon=True)
        self._thread.start()
        assert ready.wait(WAIT)

    @property
    def sockets(self):
        return len(self.worker.server_state.connections)

    def cut(self):
        """As a failing network would."""
        for connection in list(self.worker.server_state.connections):
            self._loop.call_soon_threadsafe(connection.transport.abort)

    @contextmanager
    def frozen(self):
        """Its connections stay open, and nothing answers."""
        began, thaw = threading.Event(), threading.Event()
        self._loop.call_soon_threadsafe(lambda: began.set() or thaw.wait(WAIT))
        assert began.wait(WAIT)
        try:
            yield
        finally:
            thaw.set()

    def stop(self):
        self.worker.should_exit = True
        self._thread.join(WAIT)
        self._listening.close()
        assert not self._thread.is_alive()


class Served(Address):
    """`lipwise serve`, with its log."""

    def __init__(self, *flags, **variables):
        self.process = subprocess.Popen(
            [*COMMAND, "serve", "--port", "0", "--grammar", "grid", *flags],
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"LIPWISE_MAX_LOAD": "100"} | variables,
        )
        self.log, self._lines = [], queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        try:
            self.url = self.event("listening")["url"]
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(WAIT)
        finally:
            self.process.kill()
        self._reader.join(WAIT)
        self.process.stderr.close()

    def event(self, name):
        """The next log line of this kind. The first start may have to compile the kernels."""
        while (entry := json.loads(self._lines.get(timeout=5 * WAIT)))["event"] != name:
            pass
        return entry

    def _read(self):
        for line in self.process.stderr:
            self.log.append(line)
            self._lines.put(line)
        self._lines.put("the server has ended")


class Altered:
    """An object with some of its attributes replaced."""

    def __init__(self, real, **replacements):
        self._real = real
        vars(self).update(replacements)

    def __getattr__(self, name):
        return getattr(self._real, name)


def with_online(recognizer, **methods):
    """A copy whose `OnlineRecognizer`s have these methods in place of their own."""
    other, engine = copy.copy(recognizer), copy.copy(engine_of(recognizer))

    def online(*arguments):
        made = engine_of(recognizer).online(*arguments)
        vars(made).update(methods)
        return made

    other._engine, engine.online = engine, online
    return other
