// An AudioWorklet that hands the microphone's samples to the page, in chunks of about 50 ms.
// Several channels are interleaved.

const QUANTUM = 128;
const CHUNK = QUANTUM * Math.round((0.05 * sampleRate) / QUANTUM);

class Tap extends AudioWorkletProcessor {
  #channels; #samples;
  #filled = 0;
  #time = 0;

  constructor({ processorOptions: { channelCount } }) {
    super();
    this.#channels = channelCount;
    this.#samples = new Float32Array(CHUNK * channelCount);
  }

  process([planes]) {
    if (!this.#filled) this.#time = currentFrame / sampleRate;
    planes.forEach((plane, channel) => {
      for (let at = 0; at < QUANTUM; at++) this.#samples[(this.#filled + at) * this.#channels + channel] = plane[at];
    });
    this.#filled += QUANTUM;
    if (this.#filled === CHUNK) {
      this.port.postMessage({ samples: this.#samples, time: this.#time }, [this.#samples.buffer]);
      this.#samples = new Float32Array(CHUNK * this.#channels);
      this.#filled = 0;
    }
    return true;
  }
}

registerProcessor("lipwise-tap", Tap);
