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

export function showSenses({ text, audio_weight: weight, snr, face_seen: face }) {
  const noise = snr === null ? "Audio not used" : `Signal to noise ${Math.round(snr)} dB`;
  $("conditions").textContent = `${noise} · ${face ? "face in view" : "no face in view"}`;
  if (!text) return; // the weight is a mean over words
  const ear = Math.round(100 * weight);
  $("senses").setAttribute("aria-valuenow", ear);
  $("senses").setAttribute("aria-valuetext", `ear ${ear}%, eye ${100 - ear}%`);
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
  if (result.heard) facts.push(`It sounded like "${result.heard}"`);
  for (const { text, kind } of result.passed_over ?? []) facts.push(`Passed over ${text ? `"${text}"` : kind}`);
  if (result.text) facts.push(`Confidence ${percent(result.confidence)}`, `ear ${percent(result.audio_weight)}`);
  const slots = element("dl", "slots");
  for (const [name, value] of Object.entries(result.slots)) {
    slots.appendChild(element("div")).append(element("dt", "", name), element("dd", "", value));
  }
  const item = element("li");
  item.append(sentence, element("p", "facts", facts.filter(Boolean).join(" · ")), slots);
  item.append(...result.warnings.map((warning) => element("p", "warning", warning)));
  $("finals").prepend(item);
  $("finals").children[MOST_FINALS]?.remove();
}

function percent(fraction) {
  return `${Math.round(100 * fraction)}%`;
}

function element(tag, className = "", textContent = "") {
  return Object.assign(document.createElement(tag), { className, textContent });
}
