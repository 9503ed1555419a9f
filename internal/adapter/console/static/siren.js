// The alarm's sound. It is a loop that the browser plays by itself, since it slows the timers of a hidden tab.

export class Siren {
  #audio = new AudioContext();
  /** @type {AudioBufferSourceNode | undefined} */
  #playing;

  /** @param {() => void} changed is called when the browser allows or blocks sound */
  constructor(changed) {
    this.#audio.addEventListener("statechange", changed);
    // A browser keeps a page silent until it has been touched.
    for (const touch of ["click", "keydown"]) document.addEventListener(touch, () => void this.#audio.resume());
  }

  blocked() {
    return this.#audio.state !== "running";
  }

  /** @param {boolean} on */
  sound(on) {
    if (!on) {
      this.#playing?.stop();
      this.#playing = undefined;
    } else if (!this.#playing) {
      this.#playing = new AudioBufferSourceNode(this.#audio, { buffer: this.#tones(), loop: true });
      this.#playing.connect(this.#audio.destination);
      this.#playing.start();
    }
  }

  /** Four quarter-second tones, high and low in turn, and a second of silence. */
  #tones() {
    const rate = this.#audio.sampleRate;
    const buffer = new AudioBuffer({ length: 2 * rate, sampleRate: rate });
    buffer.getChannelData(0).set(Float32Array.from({ length: rate }, (_, i) => {
      const quarters = (4 * i) / rate;
      const fade = Math.min(1, 20 * (quarters % 1), 20 * (1 - (quarters % 1)));
      return 0.4 * fade * Math.sin((2 * Math.PI * (Math.floor(quarters) % 2 === 0 ? 960 : 720) * i) / rate);
    }));
    return buffer;
  }
}
