// An AudioWorklet that hands the microphone's samples to the page, in chunks of about 50 ms.

const QUANTUM = 128;
const CHUNK = QUANTUM * Math.round((0.05 * sampleRate) / QUANTUM);

class Tap extends AudioWorkletProcessor {
  #samples = new Float32Array(CHUNK);
  #filled = 0;
  #time = 0;

  process([[channel]]) {
    if (!this.#filled) this.#time = currentFrame / sampleRate;
    if (channel) this.#samples.set(channel, this.#filled);
    this.#filled += QUANTUM;
    if (this.#filled === CHUNK) {
      this.port.postMessage({ samples: this.#samples, time: this.#time }, [this.#samples.buffer]);
      this.#samples = new Float32Array(CHUNK);
      this.#filled = 0;
    }
    return true;
  }
}

registerProcessor("lipwise-tap", Tap);
