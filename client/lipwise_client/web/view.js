// Drawing results on the page. Words and names are always set as text, never as markup.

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

/** `which` is "both" or "alone". A final empties the line, since it has a row of its own. */
export function showLatest(which, result) {
  const text = result?.type === "partial" ? result.display || result.text : "";
  const stable = text ? stableDisplay(result) : "";
  const line = element("span");
  line.append(element("span", "stable", stable), text.slice(stable.length));
  $(`${which}-text`).replaceChildren(line);
}

/** Without `items` there is no menu, and so no cart. */
export function showOrder({ items, question, remarks = [] } = {}) {
  $("order").hidden = !items;
  const lines = (items ?? []).map(({ name, quantity, options }) => `${quantity} × ${[name, ...options].join(", ")}`);
  $("cart").replaceChildren(...[...lines, ...remarks.map((remark) => `Note: ${remark}`)].map((line) => element("li", "", line)));
  $("question").textContent = question?.text ?? "";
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

/** The beginning of a partial's `display` that will never change. */
function stableDisplay({ words, display_words: shown, stable }) {
  const until = stable ? words[stable - 1].end : -1;
  return (shown?.length ? shown : words).filter(({ end }) => end <= until).map(({ word }) => word).join(" ");
}

export function element(tag, className = "", textContent = "") {
  return Object.assign(document.createElement(tag), { className, textContent });
}
