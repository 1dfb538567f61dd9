// What has been sent and what may have to be sent again. The twin of ledger.py.

const WINDOW_BYTES = 2_000_000; // that may be unacknowledged
const WINDOW_MESSAGES = 200;
const MOST_KEPT = 64_000_000; // bytes
const WHOLE_AFTER = 0.5; // seconds past dropped audio, before which a first word may not be its sentence's first

/** Media is kept until a final covers it, so a new connection can take up the utterance from its start. */
export class Ledger {
  unsent = [];
  context = {}; // the server's, as of its last message

  #inFlight = [];
  #kept = [];
  #keptBytes = 0;
  #flyingBytes = 0;
  #acknowledged = 0; // on this connection
  #settled = 0; // the end of the last final, or the start of a later partial: silence has no final
  #playing = false; // whether the caller's own prompt was, at the oldest entry that is kept
  #cut = -Infinity; // where the audio that was last dropped ends
  #lostAt = Infinity; // when acknowledged media came to need another connection
  #rate; #width;

  constructor(grammar, sampleRate, channels = 1) {
    this.grammar = grammar; // in force at the oldest entry that is kept
    this.#rate = sampleRate;
    this.#width = 2 * channels; // bytes
  }

  get canSend() {
    return this.unsent.length > 0 && this.#flyingBytes < WINDOW_BYTES && this.#inFlight.length < WINDOW_MESSAGES;
  }

  /** Whether something is held back, or was sent before `moment` and is still unacknowledged. */
  isBehind(moment) {
    return this.unsent.length > 0 || this.#inFlight[0]?.sentAt < moment;
  }

  get overflows() {
    return this.#keptBytes > MOST_KEPT;
  }

  /** As it will be after the commands that are on their way. */
  get comingContext() {
    return Object.assign({}, this.context, ...[...this.#inFlight, ...this.unsent].map(changesOf));
  }

  /** For how many ms media has been waiting for a server. */
  waited(now) {
    const waits = (entry) => !entry.done && (entry.kind === "audio" || entry.kind === "image");
    return now - Math.min(this.#lostAt, (this.#inFlight.find(waits) ?? this.unsent.find(waits))?.addedAt ?? now);
  }

  /** Whether a sentence that starts at this time may have begun in audio that was dropped. */
  mayLackItsBeginning(firstWord) {
    return firstWord < this.#cut + WHOLE_AFTER;
  }

  add(entry, now) {
    entry.addedAt = now;
    this.unsent.push(entry);
    if (entry.kind !== "container") {
      this.#kept.push(entry);
      this.#keptBytes += sizeOf(entry);
    }
    while (this.#keptBytes > MOST_KEPT && this.#kept[0].done) this.#forgetOldest();
  }

  /** The next message for the socket. */
  launch(now) {
    const entry = this.unsent.shift();
    entry.sentAt = now;
    this.#inFlight.push(entry);
    this.#flyingBytes += sizeOf(entry);
    if (entry.kind === "command") return JSON.stringify(entry.command);
    const header = entry.region ? 25 : 9;
    const message = new Uint8Array(header + entry.bytes.length), view = new DataView(message.buffer);
    message[0] = entry.region ? 3 : entry.kind === "image" ? 2 : 1;
    view.setFloat64(1, entry.start, true);
    entry.region?.forEach((side, at) => view.setFloat32(9 + 4 * at, side, true));
    message.set(entry.bytes, header);
    return message;
  }

  /** The entry that the server means by a message's number. */
  numbered(number) {
    return this.#inFlight[number - this.#acknowledged - 1];
  }

  acknowledge(count) {
    for (; this.#acknowledged < count; this.#acknowledged++) {
      const entry = this.#inFlight.shift();
      entry.done = true;
      this.#lostAt = Infinity;
      this.#flyingBytes -= sizeOf(entry);
      this.context = { ...this.context, ...changesOf(entry) };
      entry.answer?.resolve(entry);
      if (entry.command?.type === "flush" && this.#kept.includes(entry)) {
        while (this.#forgetOldest() !== entry); // it settles all before it
      }
    }
    this.#forgetSettled();
  }

  settle(time) {
    this.#settled = Math.max(this.#settled, time);
    this.#forgetSettled();
  }

  /** After a lost connection: everything that is not settled is unsent again. */
  rewind(now) {
    const again = this.#kept.filter((entry) => "sentAt" in entry && !this.unsent.includes(entry));
    this.unsent = [...again, ...this.unsent].filter((entry) => {
      const isApplied = ["context", "text"].includes(entry.command?.type) && entry.done;
      return !entry.error && !isApplied && !this.#isSettled(entry);
    });
    this.#inFlight = [];
    this.#acknowledged = this.#flyingBytes = 0;
    for (const entry of this.unsent) {
      if (entry.kind === "audio" && entry.start < this.#settled) {
        const samples = Math.round((this.#settled - entry.start) * this.#rate);
        this.#keptBytes -= this.#width * samples;
        entry.bytes = entry.bytes.subarray(this.#width * samples);
        entry.start += samples / this.#rate;
      }
    }
    if (Object.keys(this.context).length) { // after the grammar that it was for
      const at = this.unsent.findLastIndex((entry) => entry.done && entry.command?.type === "grammar") + 1;
      this.unsent.splice(at, 0, { kind: "command", command: restoring(this.context) });
    }
    if (this.#playing) this.unsent.unshift({ kind: "command", command: { type: "prompt", playing: true } });
    if (this.unsent.some(sizeOf)) this.#lostAt = Math.min(this.#lostAt, now);
  }

  /** Between two connections. Commands stay, so that the grammar does and their promises are kept. */
  dropMedia() {
    this.#cut = this.#kept.findLast((entry) => entry.kind === "audio")?.end ?? this.#cut;
    this.#kept = this.#kept.filter((entry) => entry.kind === "command");
    this.unsent = this.unsent.filter((entry) => entry.kind === "command");
    this.#keptBytes = 0;
    this.#lostAt = Infinity;
  }

  abandon(error) {
    for (const entry of this.#kept.splice(0)) entry.answer?.reject(error);
    this.unsent = [];
  }

  #isSettled(entry) {
    return entry.kind === "audio" ? entry.end <= this.#settled : entry.start < this.#settled;
  }

  #forgetSettled() {
    const isOver = (entry) => (entry.kind === "command" ? entry.done : this.#isSettled(entry));
    while (this.#kept.length && isOver(this.#kept[0])) this.#forgetOldest();
  }

  #forgetOldest() {
    const entry = this.#kept.shift();
    this.#keptBytes -= sizeOf(entry);
    if (entry.command?.type === "grammar" && !entry.error) this.grammar = entry.command.grammar;
    if (entry.command?.type === "prompt" && !entry.error) this.#playing = entry.command.playing;
    return entry;
  }
}

/** The command that gives a server this context, whatever it had. */
export function restoring(context) {
  return { type: "context", cart: [], filled: {}, asked: [], ...context };
}

function changesOf(entry) {
  const { type, ...changes } = entry.command ?? {};
  return type === "context" && !entry.error ? changes : {};
}

function sizeOf(entry) {
  return entry.bytes?.length ?? 0;
}
