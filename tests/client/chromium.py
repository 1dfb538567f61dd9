"""Headless Chromium, with files as camera and microphone.

Set LIPWISE_SCREENSHOTS to a folder to keep pictures of the pages.
"""

import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from tests.service.harness import (
    WAIT,
    write_wav,
)

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DEVICES = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
CAMERA_RATE = 30  # at which Chromium plays a Motion JPEG file

expect.set_options(timeout=WAIT * 500)


@pytest.fixture(scope="module")
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        (pytest.fail if os.environ.get("LIPWISE_REQUIRE_DATA") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield lambda flags: playwright.chromium.launch(executable_path=path, args=[*QUIET, *flags])


@pytest.fixture
def visit(chromium):
    """Opens a page. It must raise no exception, break no policy and ask no other server for anything."""
    faults = []

    def open_page(server, path="/", flags=(), **context):
        page = stack.enter_context(chromium(flags)).new_page(
            viewport={"width": 1280, "height": 860}, **context
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        page.on("request", lambda request: request.url.startswith(server.url) or faults.append(request.url))
        page.goto(server.url + path)
        return page

    with ExitStack() as stack:
        yield open_page
    assert not faults


def photograph(page, name):
    if folder := os.environ.get("LIPWISE_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def microphone(path, pcm, channels=1):
    return f"--use-file-for-fake-audio-capture={write_wav(path / 'microphone.wav', pcm, channels=channels)}"
