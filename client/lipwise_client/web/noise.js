// The page's noise slider: synthetic noise with the spectrum of speech, set against the talker's own level.

const QUIETEST_SPEECH = 0.01; // RMS, assumed until somebody speaks
const HALF_LIFE = 20; // seconds, of the remembered speech level

export class Noise {
  /** The signal-to-noise ratio in decibels, or null for no noise. */
  snr = null;

  #rate; #smoothing;
  #loudest = QUIETEST_SPEECH;
  #low = 0;

  constructor(sampleRate) {
    this.#rate = sampleRate;
    this.#smoothing = Math.exp((-2 * Math.PI * 700) / sampleRate); // flat to 700 Hz, then 6 dB an octave
  }

  /** Adds to `samples` in place. */
  addTo(samples) {
    const level = Math.sqrt(samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length);
    const fading = 0.5 ** (samples.length / this.#rate / HALF_LIFE);
    this.#loudest = Math.max(QUIETEST_SPEECH, level, this.#loudest * fading);
    if (this.snr === null) return;
    const speech = this.#loudest / 2; // a sentence's mean level is about 6 dB under its loudest vowel
    const gain = speech * 10 ** (-this.snr / 20) * Math.sqrt(3 * (1 - this.#smoothing ** 2));
    for (let at = 0; at < samples.length; at++) {
      this.#low = this.#smoothing * this.#low + (2 * Math.random() - 1);
      samples[at] += gain * this.#low;
    }
  }
}
