// The page at /: wiring the controls to the client.

import { capture, describe, Stream, transcribe } from "./lipwise.js";
import { Noise } from "./noise.js";
import { $, showFinal, showMouth, showNotice, showSenses, showState } from "./view.js";

const STATES = { connecting: "Connecting", open: "Listening", reconnecting: "Reconnecting", closed: "Stopped" };
const HINTS = {
  dictation: "Say anything in English.",
  grid: "Say a command, a colour, a preposition, a letter, a digit and an adverb: “place blue at F two now”.",
  tickets: "Try “two tickets to London please”.",
  yesno: "Say yes or no.",
  digits: "Say some digits: “four one five”.",
  numbers: "Say a number: “three hundred and twelve”.",
};

let server = null;
let key;
let grammar = null; // a built-in name, text, or null for the server's own
let live = null; // {devices, stream, noise} while listening

async function introduce() {
  try {
    server = await describe({ key });
  } catch (error) {
    $("key-form").hidden = error.code !== "unauthorized";
    showNotice(error.message);
    return;
  }
  $("key-form").hidden = true;
  showNotice(server.video ? null : "This model has no lip stream, so the camera is not used.", "remark");
  $("model").textContent = `Model ${server.model}`;
  const options = server.builtin.map(({ name }) => new Option(name, name));
  $("grammars").replaceChildren(new Option("The server's own", ""), ...options);
  $("source").value = server.grammar.source;
  showHint(server.grammar.source);
  $("listen").disabled = $("apply").disabled = $("file").disabled = false;
}

function showHint(source) {
  const name = source.startsWith("#DICTATION") ? "dictation" : /^grammar (\w+);/m.exec(source)?.[1];
  const unedited = server.builtin.some((builtin) => builtin.source.trim() === source.trim());
  $("hint").textContent = (unedited && HINTS[name]) || "Say something that the grammar allows.";
}

async function listen() {
  showNotice(null);
  const devices = await capture({ video: server.video ? $("camera") : null });
  const stream = new Stream({ key, grammar, sampleRate: devices.sampleRate, video: devices.hasVideo });
  const noise = new Noise(devices.sampleRate);
  const on = (type, handle) => stream.addEventListener(type, ({ detail }) => handle(detail));
  live = { devices, stream, noise };
  setNoise();
  on("mouth", showMouth);
  on("warning", (warning) => showNotice(warning, "remark"));
  on("error", (error) => showNotice(error.message));
  on("state", (state) => {
    showState(state, STATES[state]);
    if (state === "closed") release();
  });
  on("partial", (partial) => {
    $("partial").textContent = partial.text;
    showSenses(partial);
  });
  on("final", (final) => {
    $("partial").textContent = "";
    if (final.no_match !== "no_speech") showFinal(final);
    else if (final.warnings.length) showNotice(final.warnings.join(" "), "remark");
  });
  $("listen").textContent = "Stop";
  $("stage").classList.toggle("filming", devices.hasVideo);
  await stream.open();
  if (devices.warning) showNotice(devices.warning, "remark");
  devices.start(stream, {
    process: (samples) => noise.addTo(samples),
    onEnded: (device) => {
      showNotice(`The ${device} was disconnected.`);
      if (device === "microphone") stop();
    },
  });
}

async function stop() {
  const { devices, stream } = live;
  devices.stop();
  if (stream.state === "open") await stream.finish().catch(() => {}); // a failure has its own event
  stream.close();
}

function release() {
  live.devices.stop();
  live = null;
  showMouth(null);
  $("partial").textContent = "";
  $("listen").textContent = "Start listening";
  $("stage").classList.remove("filming");
}

function setNoise() {
  const amount = $("noise").valueAsNumber;
  const snr = amount ? 30 - amount : null;
  $("noise-level").textContent = snr === null ? "off" : `${snr} dB signal to noise`;
  $("noise").setAttribute("aria-valuetext", $("noise-level").textContent);
  if (live) live.noise.snr = snr;
}

/** A grammar is tried on the server before it is adopted, so that a faulty one changes nothing. */
async function useGrammar(choice, source) {
  const report = (textContent, className) => Object.assign($("verdict"), { textContent, className });
  const trial = live ? null : new Stream({ key, grammar: choice, retryFor: 0 });
  report("Compiling…", "");
  try {
    const warnings = trial ? (await trial.open()).warnings : await live.stream.setGrammar(choice);
    grammar = choice;
    showHint(source);
    report(["In use.", ...warnings].join("\n"), "good");
  } catch (error) {
    report(error.message, "bad");
  } finally {
    await trial?.finish().catch(() => {});
  }
}

async function upload(files) {
  for (const file of files) {
    showNotice(`Transcribing ${file.name}…`, "remark");
    try {
      const { utterances, warnings } = await transcribe(file, { key, grammar });
      for (const utterance of utterances) showFinal({ ...utterance, warnings: [] }, file.name);
      showNotice(warnings.join(" "), "remark");
    } catch (error) {
      showFinal({ text: "", words: [], slots: {}, no_match: "error", warnings: [error.message] }, file.name);
      showNotice(error.message);
    }
  }
}

let starting = false;
$("listen").addEventListener("click", async () => {
  if (live) return stop();
  if (starting) return;
  starting = true;
  await listen().catch((error) => error.code === "usage" || showNotice(error.message));
  starting = false;
});
$("noise").addEventListener("input", setNoise);
$("grammars").addEventListener("change", ({ target: { value } }) => {
  $("source").value = (server.builtin.find(({ name }) => name === value) ?? server.grammar).source;
  $("source").setSelectionRange(0, 0);
  $("source").scrollTo(0, 0);
  useGrammar(value || null, $("source").value);
});
// The line end keeps a list of one word from being taken for a name.
$("apply").addEventListener("click", () => useGrammar(`${$("source").value}\n`, $("source").value));
$("file").addEventListener("change", ({ target }) => {
  upload([...target.files]);
  target.value = "";
});
$("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  key = $("key").value.trim();
  introduce();
});
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    $("drop").classList.toggle("over", type === "dragover");
    if (type === "drop" && server) upload([...event.dataTransfer.files]);
  });
}
$("camera").addEventListener("resize", ({ target: { videoWidth, videoHeight } }) => {
  if (videoWidth) $("stage").style.aspectRatio = `${videoWidth} / ${videoHeight}`;
});

setNoise();
introduce();
