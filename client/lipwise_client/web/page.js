// The page at /: wiring the controls to the client.

import { Grammars } from "./grammars.js";
import { describe, transcribe } from "./lipwise.js";
import { Listening } from "./listening.js";
import { addRow } from "./sentences.js";
import { $, showNotice, showOrder } from "./view.js";

const GRAMMAR_FILE = /\.(csv|tsv|xlsx?|ods|ya?ml|jsgf|gram|txt)$/i;

let server = null;
let key;
let live = null; // a Listening
const grammars = new Grammars((grammar) => live?.setGrammar(grammar));

async function introduce() {
  try {
    server = await describe({ key });
    await grammars.offer(server, key);
  } catch (error) {
    if (error.code === "unauthorized") $("key-form").hidden = false;
    else setTimeout(introduce, 2000);
    showNotice(error.message);
    return;
  }
  $("key-form").hidden = true;
  showNotice(server.video ? null : "This model has no lip stream, so the camera is not used.", "remark");
  $("model").textContent = `Model ${server.model}`;
  $("listen").disabled = $("file").disabled = false;
}

async function listen() {
  showNotice(null);
  const onEnd = () => {
    live = null;
    $("listen").textContent = "Start listening";
  };
  const microphones = $("microphones").value.split(/[\s,]+/).filter(Boolean).map(Number);
  if (microphones.some(Number.isNaN)) throw new Error("Give the microphones' places in metres, such as -0.04, 0.04.");
  await describe({ key }); // so that a server that is down is named before the devices are asked for
  const devices = await Listening.open(server.video, microphones);
  live = new Listening(devices, { key, grammar: grammars.grammar, microphones, onEnd });
  $("listen").textContent = "Stop";
  if (!$("order").hidden) showOrder({ items: [] });
  setNoise();
  await live.start();
}

function setNoise() {
  const amount = $("noise").valueAsNumber;
  const snr = amount ? 30 - amount : null;
  $("noise-level").textContent = snr === null ? "off" : `${snr} dB signal to noise`;
  $("noise").setAttribute("aria-valuetext", $("noise-level").textContent);
  if (live) Object.assign(live.noise, { snr, kind: $("noise-kind").value, audible: $("audible").checked });
}

async function take(files) {
  for (const file of files) {
    showNotice(`Reading ${file.name}…`, "remark");
    if (!GRAMMAR_FILE.test(file.name)) await upload(file);
    else showNotice(await grammars.useOwn(file).then((error) => error && `${file.name}: ${error.message}`));
  }
}

async function upload(file) {
  try {
    const transcript = await transcribe(file, { key, grammar: grammars.grammar });
    for (const utterance of transcript.utterances) addRow({ ...utterance, warnings: [] }, file.name);
    if (!live && (transcript.items.length || transcript.question)) showOrder(transcript);
    showNotice(transcript.warnings.join(" "), "remark");
  } catch (error) {
    addRow({ text: "", words: [], no_match: "error", warnings: [error.message] }, file.name);
    showNotice(error.message);
  }
}

let starting = false;
$("listen").addEventListener("click", async () => {
  if (live) return live.stop();
  if (starting) return;
  starting = true;
  await listen().catch((error) => error.code === "usage" || showNotice(error.message));
  starting = false;
});
for (const id of ["noise", "noise-kind", "audible"]) $(id).addEventListener("input", setNoise);
$("new-order").addEventListener("click", () => {
  live?.newOrder();
  showOrder({ items: [] });
});
$("file").addEventListener("change", ({ target }) => {
  take([...target.files]);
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
    if (type === "drop" && server) take([...event.dataTransfer.files]);
  });
}
$("camera").addEventListener("resize", ({ target: { videoWidth, videoHeight } }) => {
  if (videoWidth) $("stage").style.aspectRatio = `${videoWidth} / ${videoHeight}`;
});

setNoise();
introduce();
