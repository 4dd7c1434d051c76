// The chain as a tone: an oscillator for each mode, as loud as that mode's share of the energy.

export class Sound {
  constructor() {
    if (navigator.audioSession) navigator.audioSession.type = "playback"; // or iOS mutes it
    this.context = new AudioContext();
    this.voices = [];
  }

  // The frequencies keep their ratios. Mode 1 is near 165 Hz, unless the top would then be shrill.
  tune(frequencies) {
    for (const { oscillator } of this.voices) oscillator.stop();
    const pitch = Math.min(165 / frequencies[0], 2200);
    this.voices = frequencies.map((frequency) => {
      const oscillator = new OscillatorNode(this.context, { frequency: pitch * frequency });
      const volume = new GainNode(this.context, { gain: 0 });
      oscillator.connect(volume).connect(this.context.destination);
      oscillator.start(this.context.currentTime + 0.02 * Math.random()); // out of step, or they clip
      return { oscillator, volume };
    });
  }

  play(energies) {
    const now = this.context.currentTime;
    if (now < this.due) return;
    this.due = now + 0.04;
    const total = energies.reduce((sum, energy) => sum + energy, 0) || 1;
    this.voices.forEach(({ volume }, mode) => {
      volume.gain.setTargetAtTime(0.15 * Math.sqrt(energies[mode] / total), now, 0.04);
    });
  }

  setRunning(running) {
    if (running) this.context.resume();
    else this.context.suspend();
  }

  close() {
    this.context.close();
  }
}
