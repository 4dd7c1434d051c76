// The "Listen" switch of the Play page, which turns the motion of the chain into a tone.

// The pitch of mode 1, unless that would make the highest modes unpleasantly shrill.
const FUNDAMENTAL_HERTZ = 165;
// The chain's frequencies are at most 2, so this keeps every pitch at or below 4,400 Hz.
const MAX_HERTZ_PER_UNIT_FREQUENCY = 2200;
// The gain of a mode that has all the energy (chosen empirically).
const FULL_GAIN = 0.15;
// The time between two updates of the gains, and also the time constant of each change.
const GAIN_UPDATE_SECONDS = 0.04;
// The oscillators start at random times within this interval. In phase, their sum would clip.
const START_SPREAD_SECONDS = 0.02;

/** A tone with one oscillator for each mode, whose power is that mode's share of the energy. */
export class Sound {
  /** Open an audio context. The tone is silent until `tune` and `play` are called. */
  constructor() {
    // Without this, iOS mutes the sound.
    if (navigator.audioSession) navigator.audioSession.type = "playback";
    this.context = new AudioContext();
    this.voices = []; // {oscillator, volume} for each mode
    this.nextUpdateTime = 0;
  }

  /** Replace the oscillators by silent ones whose pitches have the ratios of `frequencies`. */
  tune(frequencies) {
    for (const { oscillator } of this.voices) oscillator.stop();
    const hertzPerUnit = Math.min(FUNDAMENTAL_HERTZ / frequencies[0], MAX_HERTZ_PER_UNIT_FREQUENCY);
    this.voices = frequencies.map((frequency) => {
      const oscillator = new OscillatorNode(this.context, { frequency: hertzPerUnit * frequency });
      const volume = new GainNode(this.context, { gain: 0 });
      oscillator.connect(volume).connect(this.context.destination);
      oscillator.start(this.context.currentTime + START_SPREAD_SECONDS * Math.random());
      return { oscillator, volume };
    });
  }

  /** Set each oscillator's volume from the modes' `energies`, unless this was done a moment ago. */
  play(energies) {
    const now = this.context.currentTime;
    if (now < this.nextUpdateTime) return;
    this.nextUpdateTime = now + GAIN_UPDATE_SECONDS;

    // A chain at rest has a total of 0, which must not be the divisor.
    const totalEnergy = energies.reduce((sum, energy) => sum + energy, 0) || 1;
    this.voices.forEach(({ volume }, mode) => {
      const gain = FULL_GAIN * Math.sqrt(energies[mode] / totalEnergy);
      volume.gain.setTargetAtTime(gain, now, GAIN_UPDATE_SECONDS);
    });
  }

  /** Resume the tone if `running` is true, and otherwise pause it. */
  setRunning(running) {
    if (running) this.context.resume();
    else this.context.suspend();
  }

  /** Stop the tone permanently, and release the audio context. */
  close() {
    this.context.close();
  }
}
