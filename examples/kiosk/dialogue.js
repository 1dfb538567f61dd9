// What the machine asks next, given what it knows of the order. Nothing here touches the page or a stream.

const SURE = 0.8; // a slot below this confidence is asked for again
const STATIONS = [
  "london", "birmingham", "brighton", "bristol", "cambridge", "cardiff", "edinburgh", "glasgow", "leeds",
  "liverpool", "manchester", "newcastle", "oxford", "york", "the airport",
];
const COUNTS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"];
const DAYS = ["today", "tomorrow", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/** The slots of the grammar `tickets`, in the order of the ticket. `around` is how an answer may be worded. */
const SLOTS = {
  destination: { label: "To", question: "Where are you going?", choices: STATIONS, around: "[to] *", needed: true },
  origin: { label: "From", question: "Where are you starting from?", choices: STATIONS, around: "[from] *" },
  count: { label: "Tickets", question: "How many tickets?", choices: COUNTS, around: "* [ticket | tickets]", needed: true },
  fare: { label: "Journey", question: "Single or return?", choices: ["single", "return"], around: "[a] *" },
  passenger: { label: "For", question: "Who is travelling?", choices: ["adult", "child", "student", "senior"], around: "[a | an] *" },
  class: { label: "Class", question: "Which class?", choices: ["first", "second", "standard"], around: "* [class]" },
  day: { label: "Day", question: "On which day?", choices: DAYS, around: "[on | for] *" },
};

/** `slots` are settled, and `doubtful` names those to ask for. `remark` explains the question. */
export const NO_ORDER = { slots: {}, doubtful: [], remark: "", paid: false };

/** `{prompt, help, grammar, choices}`, where each choice is a label and the slots that it stands for. */
export function question(order) {
  if (order.paid) return { prompt: "Thank you. Your tickets are printing.", help: "", grammar: null, choices: [] };
  const missing = Object.keys(SLOTS).filter((name) => SLOTS[name].needed && !order.slots[name]);
  const [name] = [...order.doubtful, ...missing];
  if (!name) {
    const choices = ["yes", "no"].map((answer) => [readable(answer), { answer }]);
    return { prompt: "Is this right?", help: "Say yes or no.", grammar: "yesno", choices };
  }
  const { question: prompt, choices: values, around } = SLOTS[name];
  const choices = values.map((value) => [readable(value), { [name]: value }]);
  if (!hasBegun(order)) {
    const help = "Say, for instance, “two tickets to London please”, or touch a station.";
    return { prompt: "Where would you like to go?", help, grammar: "tickets", choices };
  }
  const answer = around.replace("*", `(${values.join(" | ")}) {${name}}`);
  const grammar = `#JSGF V1.0; grammar answer; public <a> = ${answer} [please] | (cancel | start again) {command};`;
  return { prompt, help: "Say it, or touch it.", grammar, choices };
}

/** The order after a final. A touch is a final with only `slots`. */
export function answered(order, final) {
  const { no_match: noMatch, slot_confidences: confidences = {}, doubtful_slots: doubted = {} } = final;
  const { command, answer, ...said } = noMatch ? final.sure_slots : final.slots;
  if (command && !noMatch) return NO_ORDER;
  if (answer && !noMatch) return answer === "yes" ? { ...order, paid: true, remark: "" } : NO_ORDER;
  const sure = Object.entries(said).filter(([name]) => (confidences[name] ?? 1) >= SURE);
  const slots = { ...order.slots, ...Object.fromEntries(sure) };
  const doubtful = [...new Set([...order.doubtful, ...Object.keys({ ...said, ...doubted })])];
  return { slots, doubtful: doubtful.filter((name) => name in SLOTS && !slots[name]), remark: remark(final) };
}

export function hasBegun(order) {
  return Object.keys(order.slots).length + order.doubtful.length > 0;
}

/** Pairs of a label and a value. */
export function ticket(order) {
  const names = Object.keys(SLOTS).filter((name) => order.slots[name]);
  return names.map((name) => [SLOTS[name].label, readable(order.slots[name])]);
}

function remark({ no_match: noMatch, doubtful_slots: doubted = {} }) {
  const place = doubted.destination; // a guess at what was said: show it, but never act on it
  if (place && !STATIONS.includes(place.toLowerCase())) return `Sorry, we do not seem to go to “${place}”.`;
  return noMatch ? "Sorry, I did not catch that." : "";
}

function readable(value) {
  return COUNTS.includes(value) ? String(COUNTS.indexOf(value) + 1) : value[0].toUpperCase() + value.slice(1);
}
