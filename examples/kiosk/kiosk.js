// A ticket machine: it takes an order with one grammar, and has it confirmed with another.
//     lipwise serve --site examples/kiosk      and open http://127.0.0.1:8000/site/

import { capture, Stream } from "../client/lipwise.js";

const $ = (id) => document.getElementById(id);
const EXAMPLE = "Say, for instance, “two tickets to London please”.";

let stream;
let order = null;

function ask(prompt, help, slots = {}) {
  $("prompt").textContent = prompt;
  $("help").textContent = help;
  const cell = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  $("ticket").replaceChildren(...Object.entries(slots).flatMap(([k, v]) => [cell("dt", k), cell("dd", v)]));
}

function onFinal({ detail: { text, slots, no_match: noMatch } }) {
  $("heard").textContent = noMatch === "out_of_grammar" ? "Sorry, I did not catch that." : "";
  if (!text) return;
  if (order) {
    if (slots.answer === "yes") ask("Thank you. Your tickets are printing.", "Who is next?", order);
    else ask("Let us start again. Where to?", EXAMPLE);
    order = null;
    stream.setGrammar("tickets");
  } else if (slots.command) {
    ask("Where would you like to go?", EXAMPLE);
  } else {
    order = slots;
    ask("Is this right?", "Say yes or no.", order);
    stream.setGrammar("yesno");
  }
}

function fail(error) {
  ask("Out of order", error.message);
  $("begin").hidden = false;
}

$("begin").addEventListener("click", async () => {
  $("begin").hidden = true;
  order = null;
  try {
    const devices = await capture({ video: $("camera") });
    stream = new Stream({ grammar: "tickets", sampleRate: devices.sampleRate, video: devices.hasVideo });
    stream.addEventListener("partial", ({ detail }) => detail.text && ($("heard").textContent = detail.text));
    stream.addEventListener("final", onFinal);
    stream.addEventListener("error", ({ detail }) => fail(detail));
    stream.addEventListener("state", ({ detail }) => detail === "closed" && devices.stop());
    await stream.open();
    devices.start(stream);
    ask("Where would you like to go?", EXAMPLE);
  } catch (error) {
    fail(error);
  }
});
