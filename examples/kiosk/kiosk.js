// A kiosk for any menu or form. This file has the page, the devices and the timers.
//     lipwise serve --site examples/kiosk --grammars examples/kiosk/menus
// Then open http://127.0.0.1:8000/site/ for tickets, or /site/?menu=cafe for the cafe.

import { capture, outline as fetchOutline, Stream } from "../client/lipwise.js";
import { hasBegun, heard, isSame, NO_ORDER, understood } from "./order.js";
import { isoDay, screenOf, summary } from "./screens.js";

const MENU = new URLSearchParams(location.search).get("menu") ?? "tickets";

// In milliseconds:
const PATIENCE = 30_000; // without an answer, after which the order is dropped
const GONE = 5000; // without the face that spoke, after which the customer has left
const AWAY = 1000; // without a face, after which the next may be somebody else's
const THANKS = 6000; // for which the last screen stays
const RETRY = 5000; // after a fault
const SETTLING = 500; // for which a new screen takes no touch, so that a double tap is one

// In seconds of audio:
const STALE = 3; // that speech may wait for the server
const SECOND_THOUGHTS = 2.5; // after a spoken yes, in which it may be taken back

const JUMP = 0.25; // of the picture, by which one mouth cannot move between two frames

const $ = (id) => document.getElementById(id);
const make = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

let outline = null; // of the menu or the form
let order = NO_ORDER;
let stream = null;
let isListening = false;
let isSpeaking = false;
let shownAt = 0, begunAt = 0; // on the stream's clock: when the screen last changed, and this customer's turn began
let sellAt = Infinity; // and when a spoken yes can no longer be taken back
let touchesUnheard = 0; // that the server has yet to be told of
let touchedAt = -Infinity, isByTouch = false;
let face = null; // the mouth that was last seen, and when
let expiry, departure, settling; // timers

/** Take the payment here. */
function sell({ cart, filled, notes }) {
  document.dispatchEvent(new CustomEvent("sale", { detail: { cart, filled, notes } }));
}

function show(next, { isForced = false } = {}) {
  const isNew = isForced || !isSame(order, next);
  const isAlive = isForced || !isSame({ ...order, notes: [] }, { ...next, notes: [] }); // other talk keeps no order open
  const isSale = next.stage === "sold" && order.stage !== "sold";
  order = next;
  $("notice").textContent = order.notice;
  if (!outline) return;
  const screen = screenOf(order, outline);
  const told = stream?.setContext({ cart: order.cart, filled: order.filled, asked: screen.asked, today: isoDay() });
  told?.catch((error) => error.code === "bad_option" && hasBegun(order) && startAgain());
  if (isNew) draw(screen);
  if (isAlive) clearTimeout(expiry);
  if (isAlive && hasBegun(order)) expiry = setTimeout(startAgain, order.stage === "sold" ? THANKS : PATIENCE);
  if (isSale) sell(order);
  return told;
}

function draw({ prompt, help, choices, yes, no }) {
  shownAt = streamTime();
  $("prompt").textContent = prompt;
  $("help").textContent = help;
  $("order").replaceChildren(...summary(order, outline).flatMap(([term, text]) => [make("dt", term), make("dd", text)]));
  $("choices").replaceChildren(...choices.map((choice) => asButton(make("button"), choice)));
  asButton($("yes"), yes);
  asButton($("no"), no);
  asButton($("again"), hasBegun(order) && order.stage !== "sold" && { label: "Start again", next: NO_ORDER });
  $("controls").disabled = true;
  clearTimeout(settling);
  settling = setTimeout(() => ($("controls").disabled = false), SETTLING);
}

function asButton(element, choice) {
  return Object.assign(element, { hidden: !choice, textContent: choice?.label ?? "", onclick: () => onTouch(choice) });
}

function streamTime() {
  return stream ? Math.max(stream.time, stream.heardUntil) : 0;
}

/** Until the server has had this order, its finals are of the one before. */
async function overrule(next, options) {
  touchesUnheard++;
  await show(next, options)?.catch(() => {});
  touchesUnheard--;
}

function startAgain(notice = "") {
  begunAt = streamTime();
  overrule({ ...NO_ORDER, notice }, { isForced: true });
}

async function onTouch({ next, text }) {
  [touchedAt, isByTouch] = [performance.now(), true];
  if (next === NO_ORDER) return startAgain();
  if (text && isListening) { // only the server knows what its question was about
    const before = order;
    $("controls").disabled = true;
    const late = new Promise((resolve) => setTimeout(resolve, 1000 * STALE));
    const result = await Promise.race([stream.understand(text).catch(() => null), late]);
    if (!isSame(order, before)) return;
    next = result ? understood(order, outline, result) : next;
  }
  overrule(next, { isForced: true });
}

function onFinal(final) {
  isSpeaking = document.body.classList.toggle("speaking", false);
  const began = final.words[0]?.start ?? final.start;
  const isOfThePast = order.stage !== "closing" && (touchesUnheard > 0 || (final.text && began < begunAt));
  const next = isOfThePast ? order : heard(order, outline, final, began >= shownAt);
  if (next === NO_ORDER && hasBegun(order)) return startAgain();
  if (next.stage === "closing" && order.stage !== "closing") sellAt = final.words.at(-1).end + SECOND_THOUGHTS;
  isByTouch &&= isSame(order, next);
  show(next);
}

/** The server has heard a little more. A spoken yes holds once nothing that follows it is left unheard. */
async function onProgress() {
  if (order.stage !== "closing" || stream.heardUntil < sellAt || isSpeaking) return;
  const closing = order;
  sellAt = Infinity;
  const isHeard = await stream.flush().then(() => true, () => false);
  if (isHeard && order === closing) show({ ...order, stage: "sold" });
}

function onMouth(box) {
  if (!box) return;
  const now = performance.now();
  const isAnother = face && (now - face.at > AWAY || Math.abs(box[0] - face.box[0]) > JUMP);
  const isOpen = hasBegun(order) && order.stage !== "sold";
  if (isAnother && isOpen && !(touchedAt > face.at)) overrule({ ...order, stage: "whose", notice: "" });
  face = { box, at: now };
  clearTimeout(departure);
  departure = setTimeout(onDeparture, GONE);
}

/** During an outage nobody is seen, and somebody who orders by touch need not be. */
function onDeparture() {
  if (isListening && !isByTouch && hasBegun(order) && order.stage !== "sold") startAgain();
  if (!hasBegun(order)) face = null;
}

function useOutline(next) {
  if (next.kind === "grammar") throw new Error(`“${MENU}” is neither a menu nor a form.`);
  if (JSON.stringify(next) === JSON.stringify(outline)) return;
  outline = next;
  if (order.stage !== "sold") startAgain(hasBegun(order) ? "Sorry, the menu has just changed." : "");
}

/** Touch goes on working whatever happens to the voice. */
function showVoice(listening, outage = "") {
  isListening = listening;
  document.body.dataset.voice = listening ? "on" : "off";
  $("indicator").textContent = listening ? "Listening" : "Not listening";
  $("outage").textContent = outage && (outline ? `${outage} Please use the screen.` : outage);
  if (!listening) isSpeaking = document.body.classList.toggle("speaking", false);
  if (!listening && order.stage === "closing") overrule({ ...order, stage: "ordering" }); // a "no" could go unheard
}

function showLevel(samples) {
  const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
  document.body.style.setProperty("--level", Math.min(Math.max(1 + Math.log10(power) / 5, 0), 1));
}

async function listen() {
  useOutline(await fetchOutline(MENU));
  const devices = await capture({ video: $("camera") });
  const on = (type, handle) => stream.addEventListener(type, ({ detail }) => handle(detail));
  let stalled = false;
  const update = () => {
    if (stream.state === "reconnecting") showVoice(false, "Speaking is out of order for now.");
    else showVoice(stream.state === "open" && !stalled, stalled ? "The microphone is not working." : "");
  };
  const refresh = async () => useOutline(await fetchOutline(MENU));
  stream = new Stream({ grammar: MENU, sampleRate: devices.sampleRate, video: devices.hasVideo, maxAge: STALE });
  shownAt = begunAt = 0;
  const closed = new Promise((resolve, reject) => {
    on("state", (state) => (state === "closed" ? setTimeout(resolve) : update()));
    on("error", reject);
  });
  closed.catch(() => {});
  on("state", (state) => state === "open" && refresh().catch(() => stream?.close())); // it may have been edited meanwhile
  on("reloaded", (next) => (next.kind === "grammar" ? stream.close() : useOutline(next)));
  on("warning", console.warn);
  on("partial", ({ text }) => (isSpeaking = document.body.classList.toggle("speaking", Boolean(text))));
  on("final", onFinal);
  on("mouth", onMouth);
  on("mouth", onProgress);
  try {
    show(order);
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

$("begin").addEventListener("click", async () => {
  $("begin").remove();
  for (;;) {
    const cause = await listen().catch((error) => (error.code === "connection" ? "" : error.message));
    showVoice(false, `${outline ? "Speaking" : "This kiosk"} is out of order for now. ${cause ?? ""}`.trim());
    await new Promise((resolve) => setTimeout(resolve, RETRY));
  }
});
