// Drawing results on the page. Words and names are always set as text, never as markup.

const MOST_FINALS = 50;
const DOUBTFUL = 0.6;
const NO_MATCH = {
  out_of_grammar: "Not understood. That does not fit the grammar.",
  still_face: "Ignored. The face in view was not speaking.",
  no_speech: "No speech was found.",
  error: "Could not be transcribed.",
};

export const $ = (id) => document.getElementById(id);

export function showNotice(text, kind = "problem") {
  Object.assign($("notice"), { textContent: text ?? "", className: `notice ${kind}` });
}

export function showState(state, text) {
  $("state").textContent = text;
  document.body.dataset.state = state;
}

/** The picture is mirrored, as people expect of their own, and so is the box. */
export function showMouth(box) {
  $("mouth").hidden = !box;
  if (!box) return;
  const [x, y, width, height] = box.map((fraction) => 100 * fraction);
  Object.assign($("mouth").style, { right: `${x}%`, top: `${y}%`, width: `${width}%`, height: `${height}%` });
}

/** Where the microphones listen. The picture is mirrored, and is taken to be 70 degrees across. */
export function showBearing(degrees) {
  $("beam").hidden = degrees === null || degrees === undefined;
  const tan = (angle) => Math.tan((angle * Math.PI) / 180);
  if (!$("beam").hidden) $("beam").style.right = `${Math.min(Math.max(50 + (50 * tan(degrees)) / tan(35), 0), 100)}%`;
}

export function showHints(hints) {
  $("hints").replaceChildren(...hints.map((hint) => element("li", "", hint)));
}

export function showLevel(rms) {
  $("level").value = Math.max(20 * Math.log10(rms), $("level").min);
}

/** `which` is "both" or "alone". A final stays up until the next words come. */
export function showLatest(which, result) {
  const { type, text, display, no_match: noMatch } = result;
  const line = $(`${which}-text`);
  if (text) {
    const stable = type === "partial" ? stableDisplay(result) : "";
    line.className = type === "partial" ? "partial" : "";
    line.replaceChildren(element("span", "stable", stable), (display || text).slice(stable.length));
  } else if (noMatch && (noMatch !== "no_speech" || line.className === "partial")) {
    Object.assign(line, { textContent: noMatch === "still_face" ? "Ignored" : "Not understood", className: "none" });
  }
}

export function showSenses({ text, audio_weight: weight, snr, face_seen: clear }) {
  const noise = snr === null ? "Audio not used" : `Signal to noise ${Math.round(snr)} dB`;
  // A face can be tracked although its lips are too small, dark, turned or covered to be read.
  const face = clear ? "face in view" : $("mouth").hidden ? "no face in view" : "lips not clear";
  $("mouth").classList.toggle("unclear", !clear);
  $("conditions").textContent = `${noise} · ${face}`;
  if (!text) return; // the weight is a mean over words
  const ear = Math.round(100 * weight);
  $("senses").setAttribute("aria-valuenow", ear);
  $("senses").setAttribute("aria-valuetext", `voice ${ear}%, lips ${100 - ear}%`);
  $("ear-bar").style.width = $("ear").textContent = `${ear}%`;
  $("eye").textContent = `${100 - ear}%`;
}

export function showFinal(result, source = null) {
  const sentence = element("p", result.text ? "sentence" : "sentence none");
  for (const { word, confidence } of result.display_words?.length ? result.display_words : result.words) {
    const span = element("span", confidence < DOUBTFUL ? "doubtful" : "", word);
    span.title = `${percent(confidence)} sure`;
    sentence.append(span, " ");
  }
  if (!result.text) sentence.textContent = NO_MATCH[result.no_match] ?? "Not understood.";

  const facts = [source];
  if (result.retracts) facts.push("It takes back the answer before it");
  if (result.heard) facts.push(`It sounded like "${result.heard}"`);
  for (const { text, kind } of result.passed_over ?? []) facts.push(`Passed over ${text ? `"${text}"` : kind}`);
  if (result.text) facts.push(`Confidence ${percent(result.confidence)}`, `voice ${percent(result.audio_weight)}`);
  const slots = element("dl", "slots");
  for (const [name, value] of Object.entries(result.text ? result.slots : (result.sure_slots ?? {}))) {
    slots.appendChild(element("div")).append(element("dt", "", name), element("dd", "", value));
  }
  const lines = (result.items ?? []).map(({ name, quantity, options }) => [quantity, [name, ...options].join(", ")]);
  lines.push(...(result.remarks ?? []).map((remark) => ["remark", remark]));
  if (result.question) lines.push(["question", result.question.text]);
  for (const [term, text] of lines) {
    slots.appendChild(element("div")).append(element("dt", "", String(term)), element("dd", "", text));
  }
  const item = element("li");
  item.append(sentence, element("p", "facts", facts.filter(Boolean).join(" · ")), slots);
  item.append(...result.warnings.map((warning) => element("p", "warning", warning)));
  $("finals").prepend(item);
  $("finals").children[MOST_FINALS]?.remove();
}

/** The beginning of a partial's `display` that will never change. */
function stableDisplay({ words, display_words: shown, stable }) {
  const until = stable ? words[stable - 1].end : -1;
  return (shown?.length ? shown : words).filter(({ end }) => end <= until).map(({ word }) => word).join(" ");
}

function percent(fraction) {
  return `${Math.round(100 * fraction)}%`;
}

function element(tag, className = "", textContent = "") {
  return Object.assign(document.createElement(tag), { className, textContent });
}
