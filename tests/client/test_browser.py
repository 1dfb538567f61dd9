"""The page and the JavaScript client in Chromium."""

import json
import re

import numpy as np
from playwright.sync_api import expect
from tests.client.chromium import CAMERA_RATE, DEVICES, microphone, photograph
from tests.service.harness import (
    ORDER,
    ORDERED,
    SAID,
    SENTENCE,
    hush,
    pcm_of,
)
from tests.streaming.test_microphones import arriving

from lipwise import Recognizer
from lipwise.media.images import encode_jpeg
from lipwise.media.recording import AudioChunk, Recording, read_audio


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
    expect(page.locator("#both-text.partial")).to_contain_text(entry["text"].split()[0])
    expect(page.locator("#finals")).to_contain_text(entry["text"])
    expect(page.locator("#conditions")).to_contain_text("· face in view")
    expect(page.locator(".pair .sentence:last-child", has_text=entry["text"]).first).to_be_visible()
    page.wait_for_function("() => document.querySelector('#level').value > -40")
    photograph(page, "listening")

    clear = int(page.locator("#senses").get_attribute("aria-valuenow"))
    page.get_by_label("The kind of noise").select_option("hiss")
    page.get_by_label("Add noise").fill("38")
    expect(page.locator("#conditions")).to_contain_text(re.compile(r"noise (-\d+|[0-4]) dB"))
    lower = "|".join(map(str, range(clear)))
    expect(page.locator("#senses")).to_have_attribute("aria-valuenow", re.compile(f"^({lower})$"))
    photograph(page, "noise")
    page.evaluate(
        "() => { AudioBufferSourceNode.prototype.start = function () { window.played = this.buffer; }; }"
    )
    page.get_by_label("The kind of noise").select_option("voice")
    page.get_by_label("Let me hear it").check()
    page.wait_for_function("() => window.played?.getChannelData(0).some((sample) => sample > 0.01)")
    expect(page.get_by_role("alert")).to_be_empty()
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


def test_it_opens_on_tickets_with_the_result_above_a_phones_fold(visit, serve, tmp_path):
    page = visit(
        serve(Recognizer()), flags=[*DEVICES, microphone(tmp_path, hush(0.5) + pcm_of(ORDER) + hush(2))]
    )
    page.set_viewport_size({"width": 360, "height": 640})
    expect(page.get_by_role("list", name="Say")).to_contain_text("two tickets to London")
    expect(page.get_by_role("button", name="Start listening")).to_be_in_viewport(ratio=1)
    page.get_by_role("button", name="Start listening").click()
    for side in ("first", "last"):
        sentence = page.locator(f"#finals .sentence:{side}-child", has_text=ORDERED).first
        expect(sentence).to_be_in_viewport(ratio=1)
    expect(page.get_by_label("Add noise")).to_be_in_viewport(ratio=1)
    photograph(page, "phone")


def test_a_tracked_mouth_that_cannot_be_read_is_not_called_no_face(visit, server):
    script = """async (box) => {
        const { showMouth, showSenses } = await import("/client/view.js");
        showMouth(box);
        showSenses({ text: "", snr: 20, face_seen: false });
        return document.querySelector("#conditions").textContent;
    }"""
    page = visit(server)
    assert page.evaluate(script, [0.4, 0.6, 0.2, 0.1]).endswith("lips not clear")
    assert page.evaluate(script, None).endswith("no face in view")


def test_a_suspended_audio_context_is_reported_and_woken_by_a_touch(visit, server, tmp_path):
    page = visit(server, flags=[*DEVICES, microphone(tmp_path, pcm_of(SENTENCE) + hush(1.5))])
    page.evaluate(
        """() => {  // as iOS does after a call
            const own = AudioContext.prototype, { resume, createMediaStreamSource } = own;
            own.resume = async function () { if (!window.barred) await resume.call(this); };
            own.createMediaStreamSource = function (media) {
                return createMediaStreamSource.call((window.context = this), media);
            };
            addEventListener("pointerdown", () => (window.barred = false));
        }"""
    )
    page.get_by_role("button", name="Start listening").click()
    expect(page.locator("#finals")).to_contain_text(SAID)
    page.evaluate("() => { window.barred = true; window.context.suspend(); }")
    expect(page.locator("#state")).to_have_text("No sound")
    expect(page.get_by_role("alert")).to_contain_text("paused the microphone")
    heard = page.locator("#finals .sentence", has_text=SAID)
    before = heard.count()
    page.get_by_role("heading", name="Lipwise").click()
    expect(page.locator("#state")).to_have_text("Listening")
    expect(heard.nth(before)).to_be_attached()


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


def test_two_microphones_are_sent_unmixed_and_the_page_shows_the_beam(visit, server, tmp_path):
    channels = arriving(np.pad(read_audio(ORDER), (8000, 24_000)), 15, places=(-0.04, 0.04))
    recorded = microphone(tmp_path, (channels * 32_000).astype("<i2").tobytes(), channels=2)
    page = visit(server, flags=[*DEVICES, recorded])
    page.locator("#grammars").select_option("tickets")
    page.get_by_text("Several microphones").click()
    page.get_by_label("Their places").fill("-0.04, 0.04")
    page.get_by_role("button", name="Start listening").click()
    expect(page.locator("#beam")).to_be_visible()
    photograph(page, "beam")
    expect(page.locator("#finals")).to_contain_text(ORDERED)
    expect(page.locator("#finals")).not_to_contain_text("microphones")


def test_capture_resamples_if_it_can_and_otherwise_keeps_the_devices_rate(visit, server):
    page = visit(server, flags=DEVICES)
    rates = page.evaluate(
        """async () => {
          const { capture } = await import("/client/lipwise.js");
          const rate = async () => {
            const devices = await capture({ sampleRate: 16000 });
            devices.stop();
            return devices.sampleRate;
          };
          const resampled = await rate(), connect = AudioContext.prototype.createMediaStreamSource;
          AudioContext.prototype.createMediaStreamSource = function (media) {
            if (this.sampleRate === 16000) throw new DOMException("another rate", "NotSupportedError");
            return connect.call(this, media);
          };
          return [resampled, await rate(), new AudioContext().sampleRate];
        }"""
    )
    assert rates[0] == 16_000 and rates[1] == rates[2] != 16_000
