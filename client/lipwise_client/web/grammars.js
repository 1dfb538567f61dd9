// The page's choice of grammar. It names only the one that is listening, and loses nothing that was typed.

import { readGrammar } from "./lipwise.js";
import { $, showHints, showOrder } from "./view.js";

const SERVERS = "the server's own", SAMPLE = "sample menu", OWN = "your own";
const FIRST = "tickets"; // unless the server was given one: dictation shows least of what lips are for
const HINTS = {
  dictation: ["Anything in English"],
  grid: ["“place blue at F two now”", "“bin red by K nine soon”"],
  tickets: ["“two tickets to London please”", "“a return to Leeds tomorrow”", "“one ticket to Paris”, which it does not sell"],
  yesno: ["“yes”", "“no thanks”"],
  digits: ["“four one five”"],
  numbers: ["“three hundred and twelve”"],
  confirm: ["“yep, that looks good”"],
  [SAMPLE]: ["“two lattes, one with oat milk”", "“make them large”", "“and a croissant”"],
};

export class Grammars {
  #choices = new Map(); // by name: the grammar as the server takes it, and its text
  #drafts = new Map(); // by name: the editor's text, if it was changed
  #inUse = SERVERS;
  #shown = SERVERS;
  #requests = 0;
  #key; #adopt;

  /** `adopt(grammar)` resolves once whatever is listening has the grammar. */
  constructor(adopt) {
    this.#adopt = adopt;
    $("source").addEventListener("input", () => this.#drafts.set(this.#shown, $("source").value));
    $("grammars").addEventListener("change", ({ target }) => this.#use(target.value));
    $("apply").addEventListener("click", () => this.useOwn($("source").value));
    for (const button of modes()) button.addEventListener("click", () => this.#use(button.dataset.grammar));
  }

  /** The one in use, as the server takes it. */
  get grammar() {
    return this.#choices.get(this.#inUse).grammar;
  }

  async offer(server, key) {
    const menu = await (await fetch(new URL("cafe.csv", import.meta.url))).text();
    this.#key = key;
    this.#choices = new Map([
      [SERVERS, { grammar: null, source: server.grammar.source }],
      [SAMPLE, { grammar: menu, source: menu }],
      ...[...server.builtin, ...server.named].map(({ name, source }) => [name, { grammar: name, source }]),
    ]);
    $("grammars").replaceChildren(...[...this.#choices.keys()].map((name) => new Option(name, name)));
    for (const button of [...modes(), $("apply")]) button.disabled = false;
    this.#show(server.grammar.source.startsWith("#DICTATION") && this.#choices.has(FIRST) ? FIRST : SERVERS);
    this.#announce(this.#shown);
  }

  /** Text, or a File such as a workbook. The server reads it first, so that a faulty one changes nothing. */
  useOwn(content) {
    return this.#change(async () => {
      const { source, warnings } = await readGrammar(content, { key: this.#key });
      const grammar = `${source}\n`; // the line end keeps a list of one word from being taken for a name
      await this.#adopt(grammar);
      if (!this.#choices.has(OWN)) $("grammars").add(new Option(OWN, OWN));
      this.#choices.set(OWN, { grammar, source });
      for (const name of [OWN, this.#shown]) if (this.#drafts.get(name) === content) this.#drafts.delete(name);
      if (this.#drafts.has(OWN)) this.#drafts.set(OWN, source);
      return [OWN, warnings];
    });
  }

  #use(name) {
    return this.#change(async () => {
      await this.#adopt(this.#choices.get(name).grammar);
      return [name, []];
    });
  }

  async #change(attempt) {
    const request = ++this.#requests;
    const report = (textContent, className) => Object.assign($("verdict"), { textContent, className });
    report(`Waiting for the server. It is still listening for ${this.#inUse}.`, "");
    try {
      const [name, warnings] = await attempt();
      this.#announce(name);
      if (request === this.#requests) this.#show(name);
      report(["In use.", ...warnings].join("\n"), "good");
      return null;
    } catch (error) {
      $("grammars").value = this.#shown;
      report(error.message, "bad");
      return error;
    }
  }

  #show(name) {
    $("grammars").value = this.#shown = name;
    $("source").value = this.#drafts.get(name) ?? this.#choices.get(name).source;
    $("source").setSelectionRange(0, 0);
    $("source").scrollTo(0, 0);
  }

  #announce(name) {
    const { source } = this.#choices.get((this.#inUse = name));
    const same = [...this.#choices].find(([other, choice]) => HINTS[other] && choice.source.trim() === source.trim())?.[0];
    showHints(HINTS[same] ?? ["Something that your grammar or menu has"]);
    for (const button of modes()) button.ariaPressed = button.dataset.grammar === same;
    showOrder(same === SAMPLE ? { items: [] } : {});
  }
}

function modes() {
  return document.querySelectorAll("[data-grammar]");
}
