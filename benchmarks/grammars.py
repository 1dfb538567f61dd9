"""What callers' large grammars do to a worker's memory, to a live talker, and to other callers' grammars.

    python -m benchmarks.grammars

It starts a server of its own on loopback, with dictation loaded. Exits with 1 if a target is missed.
"""

import asyncio
import random
import sys
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import psutil
from benchmarks.callers import Clip, call, playlist, server, workers_of
from benchmarks.tables import Table

from lipwise.language.lexicon.cmudict import CmuDict
from lipwise.units import Seconds
from lipwise_client import AsyncStream, ClientError

ORDER = Path(__file__).parent.parent / "examples" / "synthetic-order.wav"
SAID = "two tickets to london please"
WORDS = [word for word in CmuDict() if word.isalpha() and 4 < len(word) < 9]
RNG = random.Random(0)


def phrases(count: int, length: int) -> list[str]:
    return [SAID, *(" ".join(RNG.sample(WORDS, length)) for _ in range(count))]


def cases() -> list[tuple[str, str | list[str], bool]]:
    """Each grammar's name, itself, and whether it must be accepted."""
    stations = " | ".join(f"{name} {{id={number}}}" for number, name in enumerate(phrases(19_999, 1)))
    doubling = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(15))
    return [
        ("20,000 first and last names", phrases(20_000, 2), True),
        ("20,000 names with tags", f"public <a> = {stations};", True),
        ("10,000 names that need G2P", [SAID, *(word + "ko" for word in RNG.sample(WORDS, 10_000))], True),
        ("Sentences of 8 words", phrases(8150, 8), False),
        (
            "Rules that double 15 times",
            f"public <a> = <r0>; {doubling} <r15> = {' | '.join(WORDS[:3])};",
            False,
        ),
    ]


async def order(url: str, grammar: str | list[str], clip: Clip, held: AsyncExitStack) -> tuple[Seconds, str]:
    """How long the grammar took, and what was then heard or else the error's code."""
    began = time.monotonic()
    try:
        stream = await held.enter_async_context(AsyncStream(url, grammar=grammar, live=False, retry_for=0))
    except ClientError as error:
        return time.monotonic() - began, error.code
    took, results = time.monotonic() - began, await stream.add_audio(clip.pcm) + await stream.flush()
    return took, " ".join(result.text for result in results if result.is_final).strip()


async def talk(url: str, clip: Clip, done: asyncio.Event) -> Seconds:
    """The longest wait for the acknowledgement of a command, by a talker who goes on until `done`."""
    longest = 0.0
    async with AsyncStream(url, grammar="tickets") as stream:
        began = time.monotonic()
        for at, data, _ in playlist([clip], 600, video=False):
            await asyncio.sleep(began + at - time.monotonic())
            sent = time.monotonic()
            await stream.add_audio(data)
            await stream.set_prompt()
            longest = max(longest, time.monotonic() - sent)
            if done.is_set():
                break
    return longest


async def watch(worker: psutil.Process, done: asyncio.Event) -> tuple[int, int]:
    """The most resident bytes of the worker, and of the process that compiles for it."""
    resident = apart = 0
    while not done.is_set():
        with suppress(psutil.Error, IndexError):
            resident = max(resident, worker.memory_info().rss)
            # Until it has started its own program, a child shows its parent's memory.
            children = [child for child in worker.children() if "compile_process" in child.cmdline()[-1]]
            apart = max(apart, sum(child.memory_info().rss for child in children))
        await asyncio.sleep(0.05)
    return resident, apart


async def measure(url: str, worker: psutil.Process) -> Table:
    header = "Grammar", "kB", "Outcome", "s", "A 6 kB one meanwhile, s", "Talker's longest wait, ms"
    table, clip = (
        Table("Large grammars, one after another", (*header, "Worker, MB", "Compiler, MB")),
        Clip.read(ORDER),
    )
    await call(url, playlist([clip], 0, video=False), video=False, live=False)
    done = asyncio.Event()
    asyncio.get_running_loop().call_later(10, done.set)
    usual, (resident, _) = await asyncio.gather(talk(url, clip, done), watch(worker, done))
    table.rows.append(("None", "", "", "", "", f"{1000 * usual:.0f}", resident // 10**6, ""))
    for name, grammar, must_fit in cases():
        done = asyncio.Event()
        background = asyncio.gather(talk(url, clip, done), watch(worker, done))
        async with asyncio.timeout(600), AsyncExitStack() as held:
            large = asyncio.create_task(order(url, grammar, clip, held))
            await asyncio.sleep(3)
            small, _ = await order(url, phrases(400, 2), clip, held)
            took, outcome = await large
        done.set()
        wait, (resident, apart) = await background
        size = len(grammar if isinstance(grammar, str) else "\n".join(grammar)) // 1000
        figures = f"{took:.1f}", f"{small:.1f}", f"{1000 * wait:.0f}", resident // 10**6, apart // 10**6
        table.rows.append((name, size, "heard" if outcome == SAID else outcome, *figures))
        table.expect(outcome == SAID if must_fit else outcome == "too_large", f"{name}: the right outcome")
        table.expect(resident <= 1e9, f"{name}: the worker within 1 GB")
        table.expect(wait <= 0.3, f"{name}: no talker waits over 0.3 s")
    return table


def main() -> int:
    with server(["--workers", "1", "--grammar", "dictation", "--max-load", "100"]) as (url, process):
        table = asyncio.run(measure(url, workers_of(process)[0]))
    print(table)
    return int(bool(table.missed))


if __name__ == "__main__":
    sys.exit(main())
