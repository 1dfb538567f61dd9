"""The page, the kiosk and the JavaScript client in headless Chromium, with files as camera and microphone.

Set LIPWISE_SCREENSHOTS to a folder to keep pictures of them.
"""

import json
import os
import re
import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from tests.service.harness import (
    EXAMPLES,
    ORDER,
    ORDERED,
    SAID,
    SENTENCE,
    WAIT,
    YES,
    hush,
    pcm_of,
    write_wav,
)

from lipwise.media.images import encode_jpeg
from lipwise.media.recording import AudioChunk, Recording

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


def microphone(path, pcm):
    return f"--use-file-for-fake-audio-capture={write_wav(path / 'microphone.wav', pcm)}"


def test_a_real_face_and_voice(visit, server, data, tmp_path):
    entry = json.loads((data / "grid" / "s1-dev.jsonl").read_text().splitlines()[1])
    with Recording(data / "grid" / entry["media"]) as recording:
        pieces = list(recording)
    samples = np.concatenate([piece.samples for piece in pieces if isinstance(piece, AudioChunk)])
    frames = [encode_jpeg(piece.image, 95) for piece in pieces if not isinstance(piece, AudioChunk)]
    looped = np.resize(samples, 3 * 16_000)
    camera = tmp_path / "camera.mjpeg"
    camera.write_bytes(b"".join(frames[n * len(frames) // (3 * CAMERA_RATE)] for n in range(3 * CAMERA_RATE)))
    flags = [microphone(tmp_path, (looped * 32_000).astype("<i2").tobytes())]
    page = visit(server, flags=[*DEVICES, *flags, f"--use-file-for-fake-video-capture={camera}"])

    page.get_by_role("button", name="Start listening").click()
    expect(page.locator("#mouth")).to_be_visible()
    expect(page.locator("#partial")).to_contain_text(entry["text"].split()[0])
    expect(page.locator("#finals")).to_contain_text(entry["text"])
    expect(page.locator("#conditions")).to_contain_text("· face in view")
    expect(page.locator("#partial")).to_have_text(re.compile(r"\w \w"))
    photograph(page, "listening")

    clear = int(page.get_by_role("meter").get_attribute("aria-valuenow"))
    page.get_by_label("Add noise").fill("38")
    expect(page.locator("#conditions")).to_contain_text(re.compile(r"noise (-\d+|[0-4]) dB"))
    lower = "|".join(map(str, range(clear)))
    expect(page.get_by_role("meter")).to_have_attribute("aria-valuenow", re.compile(f"^({lower})$"))
    photograph(page, "noise")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#state")).to_have_text("Stopped")


def test_without_a_camera_it_says_so_and_listens(visit, server, tmp_path):
    no_camera = ["--use-fake-device-for-media-stream=device-count=0", "--use-fake-ui-for-media-stream"]
    page = visit(server, flags=[*no_camera, microphone(tmp_path, pcm_of(SENTENCE) + hush(1.5))])
    page.get_by_role("button", name="Start listening").click()
    expect(page.get_by_role("alert")).to_contain_text("No camera was found")
    expect(page.locator("#finals")).to_contain_text(SAID)
    server.cut()
    expect(page.locator("#finals .sentence", has_text=SAID)).to_have_count(2)


def test_key_refused_permission_grammar_editor_and_files(visit, serve):
    denied = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream=deny"]
    page = visit(serve(api_key=["sesame"]), flags=denied, color_scheme="dark")
    expect(page.get_by_role("alert")).to_contain_text("needs an API key")
    page.get_by_label("API key").fill("sesame")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Start listening").click()
    expect(page.get_by_role("alert")).to_contain_text("Permission to use the microphone was refused")

    page.get_by_label("The grammar's text").fill("#JSGF V1.0;\ngrammar g;\npublic <a> = <b>;")
    page.get_by_role("button", name="Use this grammar").click()
    expect(page.locator("#verdict")).to_contain_text(re.compile(r":3:.*<b>"))
    page.get_by_label("Grammar", exact=True).select_option("tickets")
    expect(page.locator("#verdict")).to_have_text("In use.")

    markup = "<img src=x>.wav"
    page.locator("#file").set_input_files({"name": markup, "mimeType": "audio/wav", "buffer": b"junk"})
    expect(page.locator("#finals")).to_contain_text(markup)
    dropped = page.evaluate_handle(
        """bytes => {
            const files = new DataTransfer();
            files.items.add(new File([new Uint8Array(bytes)], "order.wav"));
            return files;
        }""",
        list(ORDER.read_bytes()),
    )
    page.dispatch_event("main", "drop", {"dataTransfer": dropped})
    expect(page.locator("#finals")).to_contain_text(ORDERED)
    expect(page.locator("#finals .slots").first).to_contain_text("london")
    assert page.locator("#finals img").count() == 0

    unnamed = "all => all.filter(e => !(e.labels?.length || e.ariaLabel || e.matches('button:not(:empty)')))"
    assert page.locator("input, select, textarea, button, [role=meter]").evaluate_all(unnamed) == []
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    photograph(page, "narrow")


def test_the_kiosk_sells_a_ticket(visit, serve, tmp_path):
    speech = hush(1) + pcm_of(ORDER) + hush(3) + pcm_of(YES) + hush(2)
    page = visit(serve(site=EXAMPLES / "kiosk"), "/site/", [*DEVICES, microphone(tmp_path, speech)])
    page.get_by_role("button").click()
    expect(page.locator("#prompt")).to_have_text("Is this right?")
    expect(page.locator("#ticket")).to_contain_text("london")
    photograph(page, "kiosk")
    expect(page.locator("#prompt")).to_contain_text("Your tickets are printing")


def test_the_module_paces_a_recording_and_takes_up_a_cut_sentence(visit, serve):
    server = serve()
    page = visit(server, "/docs")
    page.expose_function("cut", server.cut)
    script = """async (samples) => {
        const { Stream } = await import("/client/lipwise.js");
        const stream = new Stream({ live: false }), finals = [], states = [];
        let hasCut = false;
        stream.addEventListener("state", ({ detail }) => states.push(detail));
        stream.addEventListener("final", ({ detail }) => detail.text && finals.push(detail.text));
        stream.addEventListener("partial", ({ detail }) => {
            if (finals.length === 1 && detail.text && !hasCut) hasCut = cut();
        });
        await stream.open();
        for (let at = 0; at < samples.length; at += 160) {
            stream.addAudio(Int16Array.from(samples.slice(at, at + 160)));
            await stream.drained();
            await hasCut;
        }
        await stream.finish();
        return [finals, states];
    }"""
    pcm = pcm_of(SENTENCE) + hush(12) + pcm_of(SENTENCE) + hush(1.5)
    finals, states = page.evaluate(script, np.frombuffer(pcm, "<i2").tolist())
    assert finals == [SAID, SAID]
    assert states == ["connecting", "open", "reconnecting", "open", "closed"]
    assert server.metric("lipwise_audio_seconds_total") < len(pcm) / 32_000 + 8  # the silence went once
    photograph(page, "reference")


def test_media_recorder_as_chunks_and_as_an_upload(visit, server, tmp_path):
    page = visit(server, "/docs", [*DEVICES, microphone(tmp_path, hush(0.7) + pcm_of(SENTENCE) + hush(5))])
    script = """async () => {
        const { Stream, transcribe } = await import("/client/lipwise.js");
        const stream = new Stream(), parts = [];
        await stream.open();
        const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
        const recorder = new MediaRecorder(await navigator.mediaDevices.getUserMedia({ audio, video: true }));
        let sent = Promise.resolve();
        recorder.ondataavailable = ({ data }) => {
            parts.push(data);
            sent = sent.then(async () => stream.addContainer(await data.arrayBuffer()));
        };
        recorder.start(200);
        const live = await new Promise((resolve, reject) => {
            stream.addEventListener("final", ({ detail }) => detail.text && resolve(detail.text));
            setTimeout(reject, 30_000, "no final came");
        });
        return [live, (await transcribe(new Blob(parts))).text];
    }"""
    assert page.evaluate(script) == [SAID, SAID]
