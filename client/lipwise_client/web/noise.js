// The page's noise slider: a hiss with the spectrum of speech, or a second voice, against the talker's level.

const QUIETEST_SPEECH = 0.01; // RMS, assumed until somebody speaks
const HALF_LIFE = 20; // seconds, of the remembered speech level
const LEAD = 0.1; // seconds by which audible noise is queued ahead

export class Noise {
  /** The signal-to-noise ratio in decibels, or null for no noise. */
  snr = null;
  /** "hiss" or "voice". Both are synthetic. */
  kind = "hiss";
  /** The RMS of the last chunk, before any noise was added. */
  level = 0;

  #rate; #smoothing;
  #loudest = QUIETEST_SPEECH;
  #low = 0;
  #voice = null;
  #place = 0;
  #speaker = null;
  #queuedTo = 0;

  constructor(sampleRate) {
    this.#rate = sampleRate;
    this.#smoothing = Math.exp((-2 * Math.PI * 700) / sampleRate); // flat to 700 Hz, then 6 dB an octave
  }

  /** Until this is done, there is only the hiss. */
  async loadVoice() {
    const file = await (await fetch(new URL("bystander.mp3", import.meta.url))).arrayBuffer();
    const samples = (await new OfflineAudioContext(1, 1, this.#rate).decodeAudioData(file)).getChannelData(0);
    const level = rms(samples);
    this.#voice = samples.map((sample) => sample / level);
  }

  /** Whether the noise also goes to the loudspeaker. The microphone's own sound never does. */
  set audible(wanted) {
    if (!wanted) this.#speaker?.close();
    this.#speaker = wanted ? (this.#speaker ?? new AudioContext()) : null;
    this.#queuedTo = 0;
  }

  /** Adds to `samples` in place. */
  addTo(samples) {
    const fading = 0.5 ** (samples.length / this.#rate / HALF_LIFE);
    this.level = rms(samples);
    this.#loudest = Math.max(QUIETEST_SPEECH, this.level, this.#loudest * fading);
    if (this.snr === null) return;
    const speech = this.#loudest / 2; // a sentence's mean level is about 6 dB under its loudest vowel
    const gain = speech * 10 ** (-this.snr / 20);
    const noise = samples.map(() => gain * this.#next());
    noise.forEach((sample, at) => (samples[at] += sample));
    if (this.#speaker) this.#play(noise);
  }

  /** Of unit power. */
  #next() {
    if (this.kind === "voice" && this.#voice) return this.#voice[this.#place++ % this.#voice.length];
    this.#low = this.#smoothing * this.#low + (2 * Math.random() - 1);
    return this.#low * Math.sqrt(3 * (1 - this.#smoothing ** 2));
  }

  #play(noise) {
    const buffer = new AudioBuffer({ length: noise.length, sampleRate: this.#rate });
    buffer.copyToChannel(noise, 0);
    const source = new AudioBufferSourceNode(this.#speaker, { buffer });
    source.connect(this.#speaker.destination);
    if (this.#queuedTo < this.#speaker.currentTime + LEAD / 4) this.#queuedTo = this.#speaker.currentTime + LEAD;
    source.start(this.#queuedTo);
    this.#queuedTo += buffer.duration;
  }
}

function rms(samples) {
  return Math.sqrt(samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length);
}
