// The JavaScript client of a Lipwise server. docs/reference/clients.md describes it.

import { Ledger, restoring } from "./ledger.js";

export { capture, CaptureError } from "./capture.js";

const TEMPORARY = new Set(["connection", "busy", "restarting", "idle"]);
const BEHIND = 1000; // ms without an acknowledgement, after which a live stream skips frames
const STABLE = 10_000; // ms that a connection must last for the next outage to count as a new one
const SILENCE = { live: 4000, bulk: 30_000 }; // ms from a server with a heartbeat, after which the link is dead
const LOADING = 120_000; // ms for an answer from a server that may still be loading its model
const TICK = 250; // ms
const SERVER = new URL("..", import.meta.url); // the one that this module came from

export class LipwiseError extends Error {
  /** `code` is the server's, or "connection" if it cannot be reached, or "usage" for a wrong call. */
  constructor(code, message, retryAfter = null) {
    super(message);
    Object.assign(this, { name: "LipwiseError", code, retryAfter });
  }
}

/** Uploads a File or Blob, and resolves to the transcript. */
export async function transcribe(file, { url = SERVER, key, grammar, options, context } = {}) {
  const body = new FormData();
  body.set("file", file, file.name ?? "upload");
  body.set("response_format", "verbose_json");
  if (grammar) body.set("grammar", Array.isArray(grammar) ? JSON.stringify(grammar) : grammar);
  if (options) body.set("options", JSON.stringify(options));
  if (context) body.set("context", JSON.stringify(context));
  return request("v1/audio/transcriptions", { url, key, method: "POST", body });
}

/** Resolves to `{model, video, grammar, builtin, named}`: what the server has to offer. */
export async function describe({ url = SERVER, key } = {}) {
  const [model] = (await request("v1/models", { url, key })).data;
  const grammars = await request("v1/grammars", { url, key });
  const { default: grammar, builtin, named = [] } = grammars;
  return { model: model.id, video: model.video, grammar, builtin, named };
}

/** Resolves to the items and options of the server's menu of this name, or the slots of its form. */
export function outline(name, { url = SERVER, key } = {}) {
  return request(`v1/grammars/${encodeURIComponent(name)}`, { url, key });
}

/** Has the server read and compile a grammar's File or text. Resolves to `{name, source, warnings}`. */
export function readGrammar(content, { url = SERVER, key } = {}) {
  return request("v1/grammars", { url, key, method: "POST", body: content });
}

/**
 * One live source. Its events are "partial", "final", "mouth", "reloaded", "warning", "state" and "error",
 * each with a `detail`. A connection that is lost or silent is made again, and the unfinished utterance is sent
 * again, unless it has waited for over `maxAge` seconds.
 */
export class Stream extends EventTarget {
  state = "new"; // then "connecting", "open", "reconnecting" or "closed"
  usesVideo = false;
  heardUntil = 0; // the time up to which the server has given its results
  region = null; // of the picture that holds the faces: x, y, width and height, as fractions

  #url; #start; #ledger; #live; #retryFor; #maxAge;
  #socket = null;
  #watch = null;
  #silence = Infinity; // ms that are put up with, until a server has promised a heartbeat
  #timer = null;
  #opening = null;
  #nextTime = 0;
  #giveUpAt = Infinity;
  #pause = 100;
  #resumable = true;
  #waiting = [];

  constructor({
    url = SERVER, key, grammar = null, options = {}, sampleRate = 16000, video = false, live = true,
    channels = 1, retryFor = Infinity, maxAge = 30,
  } = {}) {
    super();
    if (!(maxAge > 0)) throw new LipwiseError("usage", `maxAge is ${maxAge}. Give seconds above 0, or Infinity.`);
    this.#url = route(url, "v1/stream?heartbeat=1", "ws");
    this.#start = { type: "start", version: 1, key, options, sample_rate: sampleRate, channels, video, live };
    this.#ledger = new Ledger(grammar, sampleRate, channels);
    this.#live = live;
    this.#retryFor = retryFor * 1000;
    this.#maxAge = maxAge * 1000;
  }

  /** Resolves to the server's `ready` message. Media may be added before that. */
  open() {
    if (!this.#opening) {
      this.#opening = deferred();
      this.#setState("connecting");
      this.#connect();
    }
    return this.#opening.promise;
  }

  /** Interleaved samples, as Float32Array or Int16Array. `time` is the first one's; without it they follow on. */
  addAudio(samples, time = 0) {
    time = Math.max(time, this.#nextTime); // audio that is timed too early is appended
    const pcm = samples instanceof Int16Array ? samples : Int16Array.from(samples, toInt16);
    this.#nextTime = time + pcm.length / this.#start.channels / this.#start.sample_rate;
    this.#add({ kind: "audio", bytes: copyOf(pcm), start: time, end: this.#nextTime });
  }

  /** Where the audio that has been added ends, on the clock of the results. */
  get time() {
    return this.#nextTime;
  }

  /** What the next final will be understood against, as `setContext` takes it. */
  get context() {
    return structuredClone(this.#ledger.context);
  }

  /** False while a frame would be skipped, so that it need not be encoded. */
  get wantsVideo() {
    if (this.state !== "open") return !this.#live;
    return this.usesVideo && (!this.#live || !this.#ledger.isBehind(performance.now() - BEHIND));
  }

  /** The bytes of a JPEG or PNG, on the audio's clock. It is a whole frame, or else that `region` of one. */
  addVideo(bytes, time, region = null) {
    if (this.wantsVideo) this.#add({ kind: "image", bytes: copyOf(bytes), start: time, region });
  }

  /** The next bytes from a MediaRecorder. Such a stream cannot reconnect. */
  addContainer(bytes) {
    this.#resumable = false;
    this.#add({ kind: "container", bytes: copyOf(bytes), start: NaN });
  }

  /** Resolves once all that was added has been sent. Await it between the chunks of a recording. */
  drained() {
    const waiter = deferred();
    this.#waiting.push(waiter);
    this.#pump();
    return waiter.promise;
  }

  /** From the next utterance on. Resolves to its warnings. After an error the old grammar stays. */
  async setGrammar(grammar) {
    return (await this.#ask({ type: "grammar", grammar })).warnings;
  }

  /** Gives a menu or a form any of `cart`, `filled`, `asked` and `today`, for the next final. The rest stay. */
  async setContext(context) {
    const given = Object.entries(context).filter(([, value]) => value != null);
    await this.#ask({ ...JSON.parse(JSON.stringify(Object.fromEntries(given))), type: "context" });
  }

  /** Takes `text`, such as a choice that was touched, as the customer's next turn. Resolves to its result. */
  async understand(text) {
    return (await this.#ask({ type: "text", text })).reply;
  }

  /** Says that your own prompt is `playing`, or gives its `text`, so that its echo is passed over. */
  async setPrompt({ text = null, playing = false } = {}) {
    await this.#ask({ type: "prompt", text, playing });
  }

  /** Ends the utterance now. Resolves after its "final" event. */
  async flush() {
    await this.#ask({ type: "flush" });
  }

  /** As `flush`, and the stream is closed. */
  async finish() {
    await this.#ask({ type: "end" });
    this.close();
  }

  /** Leaves without waiting for results. */
  close() {
    this.#end(new LipwiseError("usage", "The stream is closed."));
  }

  #add(entry) {
    if (this.state === "closed") return;
    if (this.state !== "open") this.#dropIfStale();
    this.#ledger.add(entry, performance.now());
    if (this.state === "reconnecting" && !this.#socket && !this.#timer) this.#connect();
    this.#pump();
  }

  #ask(command) {
    if (this.state === "closed") return Promise.reject(new LipwiseError("usage", "The stream is closed."));
    const answer = deferred();
    this.#add({ kind: "command", command, answer });
    return answer.promise;
  }

  #pump() {
    while (this.state === "open" && this.#socket.readyState === WebSocket.OPEN && this.#ledger.canSend) {
      this.#socket.send(this.#ledger.launch(performance.now()));
    }
    if (this.state === "closed" || !this.#ledger.unsent.length) {
      for (const waiter of this.#waiting.splice(0)) waiter.resolve();
    }
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(this.#url));
    const began = performance.now();
    const lose = (error) => {
      if (this.state === "open" && performance.now() - began > STABLE) this.#recover();
      this.#hangUp();
      this.#lose(error);
    };
    const giveUp = (message) => {
      this.#emit("warning", message);
      if (this.#socket === socket) lose(new LipwiseError("connection", message));
    };
    const tooLate = "The server has fallen too far behind.";
    let quiet = 0; // counted in ticks, since a page that is frozen reads nothing
    this.#timer = null;
    this.#watch = setInterval(() => {
      const patience = this.state === "open" ? this.#silence : Math.min(this.#silence, LOADING);
      if ((quiet += TICK) >= patience) giveUp("The server has stopped answering.");
      else if (this.state === "open" && this.#isStale()) giveUp(tooLate);
    }, TICK);
    socket.onopen = () => socket.send(JSON.stringify({ ...this.#start, grammar: this.#ledger.grammar }));
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      quiet = 0;
      if (message.type === "error" && message.fatal) lose(errorOf(message));
      else if (this.state === "open" && this.#isStale()) giveUp(tooLate);
      else this.#take(message);
    };
    socket.onclose = ({ code }) => {
      if (code === 1009) lose(new LipwiseError("too_large", "A message was too large for the server."));
      else lose(new LipwiseError("connection", "The server cannot be reached, or refuses this page's origin."));
    };
  }

  #hangUp() {
    clearInterval(this.#watch);
    if (!this.#socket) return;
    Object.assign(this.#socket, { onopen: null, onmessage: null, onclose: null });
    this.#socket.close();
    this.#socket = null;
  }

  #isStale() {
    return this.#live && this.#resumable && this.#ledger.waited(performance.now()) > this.#maxAge;
  }

  #dropIfStale() {
    if (!this.#isStale() && !(this.#live && this.#ledger.overflows)) return;
    this.#ledger.dropMedia();
    this.#emit("warning", "The server was out of reach for too long, so the audio of that time was dropped.");
  }

  #take(message) {
    if (message.words?.length && this.#ledger.mayLackItsBeginning(message.words[0].start)) message = this.#withhold(message);
    else if (message.type === "final") this.#ledger.context = structuredClone(message.context ?? {});
    switch (message.type) {
      case "ready":
        this.usesVideo = message.video;
        this.region = null;
        this.#silence = message.heartbeat ? SILENCE[this.#live ? "live" : "bulk"] : Infinity;
        this.#dropIfStale();
        this.#setState("open");
        this.#opening.resolve(message);
        break;
      case "ack":
        this.#ledger.acknowledge(message.count);
        this.heardUntil = message.time;
        this.region = message.region ?? null;
        this.#emit("mouth", message.mouth);
        break;
      case "final":
        this.#ledger.settle(message.end);
        this.#recover();
        this.#emit("final", message);
        break;
      case "partial":
        this.#ledger.settle(message.start);
        this.#emit("partial", message);
        break;
      case "grammar":
        this.#ledger.numbered(message.number).warnings = message.warnings;
        break;
      case "understood": {
        const entry = Object.assign(this.#ledger.numbered(message.number), { reply: message, done: true });
        this.#ledger.context = structuredClone(message.context ?? {});
        entry.answer.resolve(entry);
        break;
      }
      case "reloaded":
        this.#emit("reloaded", message.outline);
        for (const warning of message.warnings) this.#emit("warning", warning);
        break;
      case "error": {
        const entry = this.#ledger.numbered(message.number);
        Object.assign(entry, { error: errorOf(message), done: true });
        entry.answer?.reject(entry.error);
        if (!entry.answer) this.#emit("warning", message.message);
      }
    }
    this.#pump();
  }

  /** The server has put a final's words into the cart, so that is undone. */
  #withhold(message) {
    if (message.type !== "final") return withheld(message);
    const { context, comingContext } = this.#ledger;
    if (message.context || Object.keys(context).length) this.#add({ kind: "command", command: restoring(comingContext) });
    return { ...withheld(message), items: context.cart ?? [], question: null, context: this.context };
  }

  #recover() {
    this.#giveUpAt = Infinity;
    this.#pause = 100;
  }

  #lose(error) {
    const first = this.state === "connecting";
    const wait = error.retryAfter ? error.retryAfter * 1000 : this.#pause * (1 + Math.random());
    this.#pause = Math.min(2 * this.#pause, 2000);
    this.#giveUpAt = Math.min(this.#giveUpAt, performance.now() + this.#retryFor);
    // A server that was never reached is more likely a wrong address than an outage.
    const hopeless = !TEMPORARY.has(error.code) || (first ? error.code === "connection" : !this.#resumable);
    if (hopeless || (error.code !== "idle" && performance.now() + wait > this.#giveUpAt)) {
      this.#end(error);
      if (!first) this.#emit("error", error);
      return;
    }
    if (this.state === "open") this.#ledger.rewind(error.code === "idle" ? Infinity : performance.now());
    if (error.code !== "idle") this.#timer = setTimeout(() => this.#connect(), wait); // else at the next media
    if (!first) this.#setState("reconnecting");
    if (error.code === "busy") this.#emit("warning", "The server is full. Trying again shortly.");
  }

  #end(error) {
    if (this.state === "closed") return;
    clearTimeout(this.#timer);
    this.#hangUp();
    this.#setState("closed");
    this.#opening?.reject(error);
    this.#ledger.abandon(error);
    this.#pump();
  }

  #setState(state) {
    if (state !== this.state) this.#emit("state", (this.state = state));
  }

  #emit(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }
}

function route(base, path, scheme) {
  const url = new URL(base, globalThis.location?.href);
  const secure = url.protocol.endsWith("s:") && url.protocol !== "ws:";
  return `${scheme}${secure ? "s" : ""}://${url.host}${url.pathname.replace(/\/?$/, "/")}${path}`;
}

async function request(path, { url, key, ...init }) {
  if (key && /[^ -~]/.test(key)) throw new LipwiseError("unauthorized", "An API key has only Latin letters, digits and signs.");
  let response;
  try {
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    response = await fetch(route(url, path, "http"), { ...init, headers });
  } catch {
    throw new LipwiseError("connection", "The server cannot be reached.");
  }
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const { code = "connection", message = `The server answered ${response.status}.` } = body?.error ?? {};
  throw new LipwiseError(code, message, Number(response.headers.get("Retry-After")) || null);
}

/** Without its words. What is left of "don't cancel" must not be obeyed. */
function withheld(message) {
  const emptied = (value) => {
    if (value instanceof Object) return Array.isArray(value) ? [] : {};
    return typeof value === "string" ? "" : value;
  };
  const empty = Object.fromEntries(Object.entries(message).map(([name, value]) => [name, emptied(value)]));
  const reason = message.type === "final" ? { no_match: "stale", confidence: 0 } : {};
  return { ...empty, type: message.type, warnings: message.warnings, stable: 0, complete: false, ...reason };
}

function errorOf(message) {
  return new LipwiseError(message.code, message.message, message.retry_after);
}

function toInt16(sample) {
  return Math.max(-32768, Math.min(32767, Math.round(sample * 32768)));
}

function copyOf(data) {
  const whole = data instanceof ArrayBuffer;
  return (whole ? new Uint8Array(data) : new Uint8Array(data.buffer, data.byteOffset, data.byteLength)).slice();
}

function deferred() {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
}
