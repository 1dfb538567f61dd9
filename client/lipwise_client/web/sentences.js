// The list of sentences. Each row has what was heard with the camera, and beside it what was heard without.

import { $, element } from "./view.js";

const MOST_ROWS = 50;
const DOUBTFUL = 0.6;
const SLACK = 0.3; // seconds by which two recognitions may place a sentence differently
const NO_MATCH = {
  out_of_grammar: "Not understood. That does not fit the grammar.",
  still_face: "Ignored. The face in view was not speaking.",
  other_voice: "Ignored. That was not the voice of the face.",
  no_speech: "No speech was found.",
  error: "Could not be transcribed.",
};

/** Those of one spell of listening, whose finals share a clock. */
export class Sentences {
  compared = false; // whether the voice alone is being recognised too

  #rows = [];
  #alone = []; // its recent finals that have words
  #aloneUntil = 0;

  /** Speech that gave no words takes the place of other such speech, so a bystander pushes no sentence away. */
  add(final) {
    if (!final.text && this.#rows[0] && !this.#rows[0].final.text) this.#rows.shift().item.remove();
    this.#rows.unshift({ final, item: addRow(final), compared: this.compared });
    this.#rows.splice(MOST_ROWS);
    this.#compare(this.#rows[0]);
  }

  /** A partial or a final of the voice alone. */
  addAlone(result) {
    const before = this.#aloneUntil;
    this.#aloneUntil = result.type === "final" ? result.end : result.start;
    if (result.type === "final" && result.text) this.#alone = [...this.#alone.slice(-MOST_ROWS), result];
    for (const row of this.#rows) if (row.final.end > before) this.#compare(row);
  }

  #compare({ final, item, compared }) {
    if (!compared) return;
    const own = shownWords(final);
    const [start, end] = own.length ? [own[0].start - SLACK, own.at(-1).end + SLACK] : [final.start, final.end];
    const meets = (words) => words[0].start < end && words.at(-1).end > start;
    const other = this.#alone.map(shownWords).filter(meets).flat();
    const isSettled = other.length > 0 || this.#aloneUntil > end - 2 * SLACK;
    const [ours, theirs] = isSettled ? differences(own, other) : [[], []];
    item.firstChild.replaceChildren(
      sentence(own, ours, NO_MATCH[final.no_match]),
      sentence(other, theirs, isSettled ? "Not understood." : "…"),
    );
  }
}

/** A row by itself, as for a file of this name. */
export function addRow(result, source = null) {
  const pair = element("div", "pair");
  pair.append(sentence(shownWords(result), [], NO_MATCH[result.no_match]));
  const facts = [source];
  if (result.retracts) facts.push("It takes back the answer before it");
  if (result.heard) facts.push(`It sounded like "${result.heard}"`);
  for (const { text, kind } of result.passed_over ?? []) facts.push(`Passed over ${text ? `"${text}"` : kind}`);
  if (result.text) facts.push(`Confidence ${percent(result.confidence)}`, `voice ${percent(result.audio_weight)}`);
  const slots = element("dl", "slots");
  for (const [name, value] of Object.entries(result.text ? result.slots : (result.sure_slots ?? {}))) {
    slots.appendChild(element("div")).append(element("dt", "", name), element("dd", "", value));
  }
  const item = element("li");
  item.append(pair, element("p", "facts", facts.filter(Boolean).join(" · ")), slots);
  item.append(...result.warnings.map((warning) => element("p", "warning", warning)));
  $("finals").prepend(item);
  $("finals").children[MOST_ROWS]?.remove();
  return item;
}

function shownWords(result) {
  return result.display_words?.length ? result.display_words : result.words;
}

function sentence(words, marked, otherwise = "Not understood.") {
  if (!words.length) return element("p", "sentence none", otherwise);
  const line = element("p", "sentence");
  words.forEach(({ word, confidence }, at) => {
    const span = element(marked[at] ? "mark" : "span", confidence < DOUBTFUL ? "doubtful" : "", word);
    span.title = `${percent(confidence)} sure`;
    line.append(span, " ");
  });
  return line;
}

/** For each word of either list, whether it is outside their longest common subsequence. */
function differences(...lists) {
  const [one, other] = lists.map((words) => words.map(({ word }) => word.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "")));
  const common = Array.from({ length: one.length + 1 }, () => new Array(other.length + 1).fill(0));
  for (let i = one.length - 1; i >= 0; i--) {
    for (let j = other.length - 1; j >= 0; j--) {
      common[i][j] = one[i] === other[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
    }
  }
  const marks = [one.map(() => true), other.map(() => true)];
  for (let i = 0, j = 0; i < one.length && j < other.length; ) {
    if (one[i] === other[j]) marks[0][i++] = marks[1][j++] = false;
    else if (common[i + 1][j] >= common[i][j + 1]) i++;
    else j++;
  }
  return marks;
}

function percent(fraction) {
  return `${Math.round(100 * fraction)}%`;
}
