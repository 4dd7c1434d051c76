// The animation loop of the Play page, and all that it keeps between frames.
//
// "Seconds" and "milliseconds" are real time. The chain's own time, t, is in its natural units.

import { BarsPicture, ChainPicture, HistoryPicture } from "./drawing.js";
import { Modes, Motion } from "./physics.js";
import { Sound } from "./sound.js";

// The time axis of the history covers at least this many seconds of the animation.
const HISTORY_SECONDS = 14;
// The history is thinned to about this many rows whenever it has twice as many.
const HISTORY_ROWS = 1000;
// The number of modes in the history.
const HISTORY_MODES = 5;
// The most that one frame spends on the physics. At 60 frames a second, a frame lasts 16 ms.
const PHYSICS_MILLISECONDS = 9;
const TYPICAL_FRAME_MILLISECONDS = 16;
// After a late frame, the animation advances by at most this much instead of jumping.
const MAX_FRAME_SECONDS = 0.05;
// An oscillation that is faster than this on the screen is drawn as a band (chosen empirically).
const FLICKER_HERTZ = 4;
// The band's amplitudes are averaged over about this long (chosen empirically).
const AMPLITUDE_AVERAGING_SECONDS = 0.2;
// While the animation runs, the status line is updated once in this many frames.
const FRAMES_PER_STATUS = 10;
// The status line warns about a relative energy error above this.
const MAX_TRUSTED_ENERGY_ERROR = 0.02;

/**
 * The moving chain with its three pictures, its sound and its status line.
 *
 * Its `settings` come from Python and from the component's own controls:
 * - n, alpha, beta, boundary: the chain.
 * - springs: "linear" sets α and β to zero, and "nonlinear" does not.
 * - u, p, dt: the start, and the time step or null.
 * - scene: any text. The motion restarts when it changes.
 * - speed: the time units of the chain that pass in one second.
 * - view: "across", "along" or "stretch", which says how the chain is drawn.
 * - paused: whether the animation waits for a click on Play.
 * - colors: the colours of the modes.
 */
export class Stage {
  /** Attach to the component's `root` element. Nothing is drawn until `applySettings` is called. */
  constructor(root) {
    this.root = root;
    this.chainPicture = new ChainPicture(this.part("chain"));
    this.bars = new BarsPicture(this.part("bars"));
    this.history = new HistoryPicture(this.part("history"));
    this.settings = {};
    this.sound = null;

    this.playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.isOnScreen = true;
    this.isDragging = false; // whether the pointer is holding a mass or a bar
    this.selected = {}; // the index of the highlighted item, under "chain" or "bars"
    this.frameRequest = null; // the id of the pending animation frame
    this.lastFrameTime = null;
    this.frames = 0; // the number of frames so far, which tests and benchmarks also read
  }

  /** Return the element of play.html whose `data-part` attribute is `name`. */
  part(name) {
    return this.root.querySelector(`[data-part="${name}"]`);
  }

  /** The chain {n, alpha, beta, boundary} that is simulated, after "Linear springs" is applied. */
  get chain() {
    const { n, alpha, beta, boundary, springs } = this.settings;
    if (springs === "linear") return { n, alpha: 0, beta: 0, boundary };
    return { n, alpha, beta, boundary };
  }

  /** Whether time is advancing: the animation is playing, is visible, and is not being dragged. */
  get running() {
    return this.playing && this.isOnScreen && !this.isDragging && !document.hidden;
  }

  /** The period of mode 1, in the chain's time units. */
  get period() {
    return 2 * Math.PI / this.modes.frequencies[0];
  }

  /** Change some of the settings. The motion continues from its state, unless the scene is new. */
  applySettings(changes) {
    const oldSettings = this.settings;
    this.settings = { ...oldSettings, ...changes };
    const hasChanged = (name) => name in changes && changes[name] !== oldSettings[name];

    if (hasChanged("paused") && this.settings.paused) this.playing = false;
    if (hasChanged("scene")) {
      this.reset();
      return;
    }

    if (hasChanged("n") || hasChanged("boundary")) {
      let state = this.motion;
      if (hasChanged("n")) {
        const newModes = new Modes({ n: this.chain.n, boundary: oldSettings.boundary });
        state = this.modes.transferState(this.motion, newModes, this.chain.n);
      }
      this.startMotion(new Motion(this.chain, state.u, state.p));
    } else if (hasChanged("alpha") || hasChanged("beta") || hasChanged("springs")) {
      this.motion.chain = this.chain;
      this.continueAfterEdit();
    }
    if (hasChanged("view")) {
      this.valueScale = null;
      this.squaredAmplitudes = null;
    }
    this.refresh();
  }

  /** Return to the start of the scene. If the chain had flown apart, also resume playing. */
  reset() {
    const { u, p, dt, springs } = this.settings;
    if (this.escapeTime) this.playing = true;
    this.startMotion(new Motion(this.chain, u, p, springs === "linear" ? null : dt));
    this.refresh();
  }

  /** Animate a new `Motion`, and discard all that was recorded about the previous one. */
  startMotion(motion) {
    this.motion = motion;
    this.modes = new Modes(this.chain);
    this.rows = []; // the history: each row is [t, the energy of each of `historyModeNumbers`]
    this.stepsDue = 0; // the time steps that have still to be taken, with their fraction
    this.selected = {};
    this.valueScale = null; // the displacement or strain that fills the picture of the chain
    this.energyScale = null; // the energy that fills the bars and the history
    this.squaredAmplitudes = null; // of each mass, for the band that shows fast motion
    this.escapeTime = null; // the t at which the chain flew apart
    this.sound?.tune(this.modes.frequencies);

    // The history follows the lowest modes, or the highest if the motion starts in a high mode.
    const energies = this.modes.energies(motion);
    const modeCount = energies.length;
    const startsHigh = energies.indexOf(Math.max(...energies)) > modeCount / 2;
    this.historyModeNumbers = Array.from(
      { length: Math.min(HISTORY_MODES, modeCount) },
      (_, i) => startsHigh ? modeCount - i : i + 1,
    );
  }

  /** Continue the motion after the visitor has changed the state or the springs. */
  continueAfterEdit() {
    this.motion.restart();
    this.squaredAmplitudes = null;
    this.escapeTime = null;
    // During a drag the scale stays fixed, so that the bar stays under the pointer.
    if (!this.isDragging) this.energyScale = null;
    this.refresh();
  }

  /** Turn the sound on or off. */
  setSound(isOn) {
    this.sound?.close();
    this.sound = isOn ? new Sound() : null;
    this.sound?.tune(this.modes.frequencies);
    this.refresh();
  }

  /** Draw the current state. Then request the next frame if time is advancing, or else stop. */
  refresh() {
    this.draw();
    this.sound?.setRunning(this.running);
    if (!this.running) {
      this.stopLoop();
    } else if (this.frameRequest === null) {
      this.frameRequest = requestAnimationFrame((now) => this.onFrame(now));
    }
  }

  /** Cancel the pending animation frame. */
  stopLoop() {
    cancelAnimationFrame(this.frameRequest);
    this.frameRequest = null;
    this.lastFrameTime = null;
  }

  /** Advance and draw one frame of the animation. `now` is the browser's time in milliseconds. */
  onFrame(now) {
    const previousTime = this.lastFrameTime ?? now - TYPICAL_FRAME_MILLISECONDS;
    const seconds = Math.min(MAX_FRAME_SECONDS, (now - previousTime) / 1000);
    this.lastFrameTime = now;
    this.frameRequest = null;
    this.frames++;
    this.advanceSeconds(seconds);
    this.refresh();
  }

  /**
   * Advance the chain by `seconds` of the animation, and update the amplitude of each mass.
   *
   * If the device is too slow for the chosen speed, the chain advances less. If the chain flies
   * apart, the animation pauses.
   */
  advanceSeconds(seconds) {
    const { motion } = this;
    const deadline = performance.now() + PHYSICS_MILLISECONDS;
    const sumsOfSquares = new Float64Array(motion.u.length);
    let sampleCount = 0;

    this.stepsDue += this.settings.speed * seconds / motion.dt;
    while (this.stepsDue >= 1 && performance.now() < deadline) {
      // Take a sample every 1 to 4 time units. The interval is random, so that the samples cannot
      // fall on the same phase of an oscillation each time.
      const interval = 1 + 3 * Math.random();
      const steps = Math.min(Math.floor(this.stepsDue), Math.ceil(interval / motion.dt));
      if (!motion.advance(steps)) {
        this.escapeTime = motion.t;
        this.playing = false;
        this.squaredAmplitudes = null;
        return;
      }
      this.stepsDue -= steps;
      this.displayedValues().forEach((value, i) => sumsOfSquares[i] += value * value);
      sampleCount++;
    }
    // Drop the steps for which there was no time, and keep only the fraction of a step.
    this.stepsDue %= 1;
    if (sampleCount === 0) return;

    // The squared amplitude of a sine is twice its mean square. Smooth that over several frames.
    const previous = this.squaredAmplitudes;
    const weight = previous ? Math.min(1, seconds / AMPLITUDE_AVERAGING_SECONDS) : 1;
    this.squaredAmplitudes = sumsOfSquares.map((sum, i) =>
      weight * 2 * sum / sampleCount + (1 - weight) * (previous?.[i] ?? 0)
    );
  }

  /**
   * Return the value that the picture of the chain shows at each mass.
   *
   * In the view "stretch" this is the mean strain of the mass's two springs. Otherwise it is the
   * displacement from `centre`, which this method updates to follow a chain that drifts.
   */
  displayedValues() {
    const { u } = this.motion;
    const { n, boundary } = this.motion.chain;

    if (this.settings.view === "stretch") {
      // The displacements of the neighbours beyond the first and the last mass.
      const beforeFirst = { fixed: 0, periodic: u[n - 1], free: u[0] }[boundary];
      const afterLast = { fixed: 0, periodic: u[0], free: u[n - 1] }[boundary];
      return u.map((_, i) => ((u[i + 1] ?? afterLast) - (u[i - 1] ?? beforeFirst)) / 2);
    }

    // During a drag the centre stays fixed, so that the other masses do not appear to move.
    if (!this.isDragging) {
      this.centre = boundary === "fixed" ? 0 : u.reduce((sum, value) => sum + value) / n;
    }
    return u.map((displacement) => displacement - this.centre);
  }

  /** Draw the three pictures for the current state, and update the sound and the status line. */
  draw() {
    const { colors, speed, view } = this.settings;
    const energies = this.modes.energies(this.motion);
    this.energies = energies;

    this.blurred = this.isTooFastToFollow(energies);
    const values = this.blurred ? this.squaredAmplitudes.map(Math.sqrt) : this.displayedValues();
    if (!this.isDragging) {
      // The first scale leaves a margin of 20 % or 15 %. A chain at rest gets an arbitrary scale.
      this.valueScale = scaleToFit(this.valueScale, values.map(Math.abs), 1.2) || 1;
      this.energyScale = scaleToFit(this.energyScale, energies, 1.15) || 0.1;
    }
    this.recordHistory(energies);

    this.chainPicture.draw({
      values,
      scale: this.valueScale,
      chain: this.motion.chain,
      view,
      blurred: this.blurred,
      selected: this.selected.chain,
    });
    this.bars.draw({ energies, scale: this.energyScale, colors, selected: this.selected.bars });
    this.history.draw({
      rows: this.rows,
      modeNumbers: this.historyModeNumbers,
      minSpan: HISTORY_SECONDS * speed,
      period: this.period,
      scale: this.energyScale,
      colors,
    });
    this.sound?.play(energies);
    this.updateStatus();
  }

  /** Return whether the masses oscillate too fast to draw singly, given the modes' `energies`. */
  isTooFastToFollow(energies) {
    if (!this.running || !this.squaredAmplitudes) return false;

    // Weight the modes' frequencies by their energies, and convert the mean to cycles a second.
    const { frequencies } = this.modes;
    const totalEnergy = energies.reduce((sum, energy) => sum + energy);
    const weightedSum = energies.reduce((sum, energy, mode) => sum + energy * frequencies[mode], 0);
    const hertz = this.settings.speed * (weightedSum / totalEnergy) / (2 * Math.PI);

    // A lower threshold applies once the picture is blurred, so that it does not switch repeatedly.
    const threshold = this.blurred ? 0.8 : 1;
    return hertz / FLICKER_HERTZ > threshold;
  }

  /**
   * Add the current time and the modes' `energies` to the history.
   *
   * The history covers the whole motion. Its last row is always the current state, and the other
   * rows are thinned to roughly even intervals.
   */
  recordHistory(energies) {
    const { rows } = this;
    const { t } = this.motion;
    const firstTime = rows[0]?.[0] ?? 0;
    const minInterval = (t - firstTime) / HISTORY_ROWS;

    // Replace the last row if it is too close to the one before it, or if no time has passed.
    const lastTime = rows.at(-1)?.[0];
    const isTooClose = rows.length > 1 && lastTime - rows.at(-2)[0] < minInterval;
    if (isTooClose || lastTime === t) rows.pop();
    const currentRow = [t, ...this.historyModeNumbers.map((number) => energies[number - 1])];
    rows.push(currentRow);

    // The interval grows with time, so the early rows eventually need to be thinned again.
    if (rows.length > 2 * HISTORY_ROWS) {
      const thinnedRows = [];
      let lastKeptTime = -Infinity;
      for (const row of rows.slice(0, -1)) {
        if (row[0] - lastKeptTime >= minInterval) {
          thinnedRows.push(row);
          lastKeptTime = row[0];
        }
      }
      this.rows = [...thinnedRows, currentRow];
    }
  }

  /** Update the Play button, and show the time and the energy error, or that the chain escaped. */
  updateStatus() {
    const { motion } = this;
    this.setText("play", this.playing ? "Pause" : "Play");
    if (this.running && this.frames % FRAMES_PER_STATUS !== 0) return;

    const elapsed = `${(motion.t / this.period).toFixed(1)} periods`;
    const hasEscaped = this.escapeTime !== null;
    this.part("escape").hidden = !hasEscaped;
    if (hasEscaped) {
      // With β > 0 the true motion is bounded, so only the integrator can have failed.
      const cause = motion.chain.beta > 0
        ? "the step was too long for these springs"
        : "a spring went over its barrier";
      const advice = "Reset it, and use less energy or more β.";
      this.setText("status", "");
      this.setText("escape", `The chain flew apart after ${elapsed}: ${cause}. ${advice}`);
      return;
    }

    const error = motion.updateEnergyError();
    const method = `leapfrog, dt = ${Number(motion.dt.toPrecision(3))}`;
    let status = `${elapsed}. Energy error ${formatPercent(error)} % (${method}).`;
    if (error > MAX_TRUSTED_ENERGY_ERROR) status += " That is too much to trust: use Measure this.";
    this.setText("status", status);
  }

  /** Set the text of the element with the `data-part` `name`, unless it already has that text. */
  setText(name, text) {
    const element = this.part(name);
    if (element.textContent !== text) element.textContent = text;
  }

  /** Return the history as CSV, with the time, the time in periods, and each mode's energy. */
  historyAsCsv() {
    const header = ["t", "periods", ...this.historyModeNumbers.map((number) => `E_${number}`)];
    const rows = this.rows.map(([t, ...energies]) => [t, t / this.period, ...energies]);
    return [header, ...rows].map((row) => `${row.join(",")}\n`).join("");
  }
}

/**
 * Return a picture's scale, enlarged if necessary so that all `values` fit. It never shrinks.
 *
 * If there is no `scale` yet, return the largest value times `firstMargin`.
 */
function scaleToFit(scale, values, firstMargin) {
  const largest = Math.max(0, ...values);
  return scale ? Math.max(scale, largest) : largest * firstMargin;
}

/** Format a fraction in per cent without the sign, as in "under 0.01", "0.3" or "12". */
function formatPercent(fraction) {
  if (fraction < 1e-4) return "under 0.01";
  const digits = fraction < 0.1 ? 1 : 2;
  return (100 * fraction).toPrecision(digits);
}
