// A ticket machine. This file has the screen, the devices and the timers; dialogue.js has the questions.
//     lipwise serve --site examples/kiosk      and open http://127.0.0.1:8000/site/

import { capture, Stream } from "../client/lipwise.js";
import { answered, hasBegun, NO_ORDER, question, ticket } from "./dialogue.js";

// In milliseconds:
const PATIENCE = 30_000; // without an answer, after which the order is dropped
const GONE = 5000; // without the face that was there, after which the customer has left
const THANKS = 6000; // for which the last screen stays
const RETRY = 5000; // after a fault

const STALE = 3; // seconds that speech may wait for the server; by then the screen may ask something else

const $ = (id) => document.getElementById(id);
const make = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

let order = NO_ORDER;
let stream = null;
let grammar = null; // the stream's
let expiry, departure; // timers

function show(next) {
  order = next;
  const asked = question(order);
  $("prompt").textContent = asked.prompt;
  $("help").textContent = asked.help;
  $("heard").textContent = order.remark;
  $("again").hidden = !hasBegun(order) || Boolean(order.paid);
  $("ticket").replaceChildren(...ticket(order).flatMap(([label, value]) => [make("dt", label), make("dd", value)]));
  $("choices").replaceChildren(...asked.choices.map(([label, slots]) => {
    return Object.assign(make("button", label), { onclick: () => show(answered(order, { slots })) });
  }));
  if (stream && asked.grammar && asked.grammar !== grammar) {
    stream.setGrammar((grammar = asked.grammar)).catch(() => {}); // a lost stream has its own event
  }
  clearTimeout(expiry);
  if (order !== NO_ORDER) expiry = setTimeout(() => show(NO_ORDER), order.paid ? THANKS : PATIENCE);
}

/** Touch goes on working whatever happens to the voice. */
function showVoice(listening, outage = "") {
  document.body.dataset.voice = listening ? "on" : "off";
  $("indicator").textContent = listening ? "Listening" : "Not listening";
  $("outage").textContent = outage && `${outage} Please use the screen.`;
}

function showLevel(samples) {
  const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
  document.body.style.setProperty("--level", Math.min(Math.max(1 + Math.log10(power) / 5, 0), 1));
}

function onMouth(box) {
  if (!box) return;
  clearTimeout(departure);
  // During an outage nobody is seen, whether or not they are there.
  departure = setTimeout(() => (document.body.dataset.voice === "on" ? show(NO_ORDER) : onMouth(box)), GONE);
}

function onFinal(final) {
  const forUs = !order.paid && (final.text || final.no_match === "out_of_grammar");
  // Stray talk gets its apology, but does not keep an abandoned order alive.
  if (forUs && (final.text || Object.keys(final.sure_slots).length)) show(answered(order, final));
  else $("heard").textContent = forUs ? answered(order, final).remark : order.remark;
}

async function listen() {
  const devices = await capture({ video: $("camera") });
  const on = (type, handle) => stream.addEventListener(type, ({ detail }) => handle(detail));
  let stalled = false;
  const update = () => {
    if (stream.state === "reconnecting") showVoice(false, "Speaking is out of order for now.");
    else showVoice(stream.state === "open" && !stalled, stalled ? "The microphone is not working." : "");
  };
  grammar = question(order).grammar ?? "tickets";
  stream = new Stream({ grammar, sampleRate: devices.sampleRate, video: devices.hasVideo, maxAge: STALE });
  const closed = new Promise((resolve) => on("state", (state) => (state === "closed" ? resolve() : update())));
  on("partial", ({ text }) => text && !order.paid && ($("heard").textContent = `${text}…`));
  on("final", onFinal);
  on("mouth", onMouth);
  try {
    await stream.open();
    const onSound = (sound) => {
      stalled = sound === "stalled";
      update();
    };
    devices.start(stream, { process: showLevel, onSound, onEnded: () => stream?.close() });
    await closed;
  } finally {
    devices.stop();
    stream = null;
  }
}

$("again").addEventListener("click", () => show(NO_ORDER));
$("begin").addEventListener("click", async () => {
  $("begin").hidden = true;
  show(NO_ORDER);
  for (;;) {
    await listen().catch((error) => console.error(error));
    showVoice(false, "Speaking is out of order for now.");
    await new Promise((resolve) => setTimeout(resolve, RETRY));
  }
});
