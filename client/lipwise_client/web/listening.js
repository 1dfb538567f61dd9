// The page while it listens: the devices, a stream with the lips, and a second one without them to compare.

import { capture, Stream } from "./lipwise.js";
import { Noise } from "./noise.js";
import { Sentences } from "./sentences.js";
import { $, showBearing, showLatest, showLevel, showMouth, showNotice, showOrder, showSenses, showState } from "./view.js";

const STATES = { connecting: "Connecting", open: "Listening", reconnecting: "Reconnecting", closed: "Stopped" };
const SAMPLE_RATE = 16_000; // all that the recogniser uses
const LAST_WORDS = 2000; // ms that Stop waits for them
const SOUND = {
  stalled: "The browser has paused the microphone. Touch the page to wake it, or stop and start again.",
  recorded: "This browser cannot process sound here, perhaps for want of a loudspeaker. Lipwise is listening " +
    "another way, without added noise or the result of the voice alone.",
};

export class Listening {
  stream; noise;

  #devices;
  #alone = null; // the stream without lips
  #sentences = new Sentences();
  #stalled = false;

  /** `onEnd` is called once, when it has stopped for any reason. */
  constructor(devices, { key, grammar, microphones, onEnd }) {
    const shared = { key, grammar, sampleRate: devices.sampleRate };
    const options = microphones.length ? { microphones } : {};
    this.#devices = devices;
    this.noise = new Noise(devices.sampleRate);
    this.stream = new Stream({ ...shared, video: devices.hasVideo, channels: devices.channels, options });
    if (devices.hasVideo) this.#alone = new Stream({ ...shared, options: { streams: "audio" } });
    this.#wire(onEnd);
  }

  static open(video, microphones) {
    return capture({ video: video ? $("camera") : null, channels: microphones.length || 1, sampleRate: SAMPLE_RATE });
  }

  async start() {
    const devices = this.#devices;
    $("stage").classList.toggle("filming", devices.hasVideo);
    $("alone").hidden = !this.#alone;
    $("both-title").textContent = devices.hasVideo ? "Voice and lips" : "Voice";
    await this.stream.open();
    this.#alone?.open().catch((error) => this.#dropComparison(error));
    this.noise.loadVoice().catch(() => showNotice("The second voice could not be loaded.", "remark"));
    if (devices.warning) showNotice(devices.warning, "remark");
    devices.start(this.stream, {
      process: (samples, time) => {
        const mixed = this.#withNoise(samples);
        this.#alone?.addAudio(mixed, time);
        showLevel(this.noise.level);
      },
      onSound: (sound) => this.#onSound(sound),
      onEnded: (device) => {
        showNotice(`The ${device} was disconnected.`);
        if (device === "microphone") this.stop();
      },
    });
  }

  /** Resolves to its warnings. */
  async setGrammar(grammar) {
    const warnings = await this.stream.setGrammar(grammar);
    this.#alone?.setGrammar(grammar).catch((error) => this.#dropComparison(error));
    this.newOrder();
    return warnings;
  }

  newOrder() {
    for (const stream of [this.stream, this.#alone]) stream?.setContext({ cart: [], filled: {}, asked: [] }).catch(() => {});
  }

  async stop() {
    this.#devices.stop();
    const open = [this.stream, this.#alone].filter((stream) => stream?.state === "open");
    $("listen").textContent = "Stopping…";
    const finished = Promise.allSettled(open.map((stream) => stream.finish())); // a failure has its own event
    await Promise.race([finished, new Promise((resolve) => setTimeout(resolve, LAST_WORDS))]);
    this.stream.close();
  }

  /** Adds the same noise to every channel, and returns their mean. */
  #withNoise(samples) {
    const { channels } = this.#devices;
    const clean = new Float32Array(samples.length / channels);
    samples.forEach((sample, at) => (clean[Math.floor(at / channels)] += sample / channels));
    const noisy = clean.slice();
    this.noise.addTo(noisy);
    samples.forEach((_, at) => (samples[at] += noisy[Math.floor(at / channels)] - clean[Math.floor(at / channels)]));
    return noisy;
  }

  #wire(onEnd) {
    const on = (stream, type, handle) => stream?.addEventListener(type, ({ detail }) => handle(detail));
    on(this.stream, "mouth", showMouth);
    on(this.stream, "warning", (warning) => showNotice(warning, "remark"));
    on(this.stream, "error", (error) => showNotice(error.message));
    on(this.stream, "state", (state) => {
      this.#showState();
      if (state === "closed") this.#release(onEnd);
    });
    on(this.stream, "partial", (partial) => {
      showLatest("both", partial);
      showSenses(partial);
      showBearing(partial.bearing);
    });
    on(this.stream, "final", (final) => {
      showLatest("both", final);
      if (final.text && (final.items.length || final.question || !$("order").hidden)) showOrder(final);
      if (final.no_match !== "no_speech") this.#sentences.add(final);
      else if (final.warnings.length) showNotice(final.warnings.join(" "), "remark");
    });
    for (const type of ["partial", "final"]) {
      on(this.#alone, type, (result) => {
        showLatest("alone", result);
        this.#sentences.addAlone(result);
      });
    }
    on(this.#alone, "state", (state) => {
      this.#sentences.compared = state === "open";
      if (state !== "closed") $("alone-state").textContent = state === "open" ? "" : "is waiting for the server";
    });
    on(this.#alone, "error", (error) => this.#dropComparison(error));
  }

  #onSound(sound) {
    if (sound !== "flowing" || this.#stalled) showNotice(SOUND[sound], sound === "stalled" ? "problem" : "remark");
    if (sound === "recorded") this.#dropComparison();
    this.#stalled = sound === "stalled";
    this.#showState();
    showLevel(0);
  }

  #showState() {
    const { state } = this.stream;
    if (state === "open" && this.#stalled) showState("stalled", "No sound");
    else showState(state, STATES[state]);
  }

  #dropComparison(error) {
    if (this.stream.state === "closed") return;
    this.#alone?.close();
    this.#alone = null;
    $("alone-state").textContent = `has stopped. ${error?.message ?? ""}`;
  }

  #release(onEnd) {
    this.#devices.stop();
    setTimeout(() => this.#alone?.close(), this.#alone?.state === "open" ? LAST_WORDS : 0);
    for (const which of ["both", "alone"]) showLatest(which, null);
    $("alone-state").textContent = "";
    this.noise.audible = false;
    showMouth(null);
    showBearing(null);
    showLevel(0);
    $("stage").classList.remove("filming");
    onEnd();
  }
}
