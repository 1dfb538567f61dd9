// The page at /: wiring the controls to the client.

import { describe, Stream, transcribe } from "./lipwise.js";
import { Listening } from "./listening.js";
import { $, showFinal, showHints, showLatest, showNotice } from "./view.js";

const FIRST_GRAMMAR = "tickets"; // unless the server was given one: dictation shows least of what lips are for
const HINTS = {
  dictation: ["Anything in English"],
  grid: ["“place blue at F two now”", "“bin red by K nine soon”"],
  tickets: ["“two tickets to London please”", "“a return to Leeds tomorrow”", "“one ticket to Paris”, which it does not sell"],
  yesno: ["“yes”", "“no thanks”"],
  digits: ["“four one five”"],
  numbers: ["“three hundred and twelve”"],
};

let server = null;
let key;
let grammar = null; // a built-in name, text, or null for the server's own
let live = null; // a Listening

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
  const first = server.grammar.source.startsWith("#DICTATION") && server.builtin.find(({ name }) => name === FIRST_GRAMMAR);
  if (first) grammar = $("grammars").value = FIRST_GRAMMAR;
  showHint(($("source").value = (first || server.grammar).source));
  $("listen").disabled = $("apply").disabled = $("file").disabled = false;
}

function showHint(source) {
  const name = source.startsWith("#DICTATION") ? "dictation" : /^grammar (\w+);/m.exec(source)?.[1];
  const unedited = server.builtin.some((builtin) => builtin.source.trim() === source.trim());
  showHints((unedited && HINTS[name]) || ["Something that the grammar allows"]);
}

async function listen() {
  showNotice(null);
  const onEnd = () => {
    live = null;
    $("listen").textContent = "Start listening";
  };
  const microphones = $("microphones").value.split(/[\s,]+/).filter(Boolean).map(Number);
  if (microphones.some(Number.isNaN)) throw new Error("Give the microphones' places in metres, such as -0.04, 0.04.");
  live = await Listening.create(server.video, { key, grammar, microphones, onEnd });
  $("listen").textContent = "Stop";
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

/** A grammar is tried on the server before it is adopted, so that a faulty one changes nothing. */
async function useGrammar(choice, source) {
  const report = (textContent, className) => Object.assign($("verdict"), { textContent, className });
  const trial = live ? null : new Stream({ key, grammar: choice, retryFor: 0 });
  report("Compiling…", "");
  try {
    const warnings = trial ? (await trial.open()).warnings : await live.setGrammar(choice);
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
      if (!live && utterances.length) showLatest("both", utterances.at(-1));
      showNotice(warnings.join(" "), "remark");
    } catch (error) {
      showFinal({ text: "", words: [], slots: {}, no_match: "error", warnings: [error.message] }, file.name);
      showNotice(error.message);
    }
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
