// The moving chain and its pictures: the one animation loop, and what it keeps between frames.

import { BarsPicture, ChainPicture, HistoryPicture } from "./drawing.js";
import { Modes, Motion } from "./physics.js";
import { Sound } from "./sound.js";

const HISTORY_SECONDS = 14; // the least that its axis spans
const HISTORY_ROWS = 1000;
const FRAME_MILLISECONDS = 9; // the most that a frame spends on the physics
const FLICKER_HERTZ = 4;

export class Stage {
  constructor(root) {
    this.part = (name) => root.querySelector(`[data-part="${name}"]`);
    this.chainPicture = new ChainPicture(this.part("chain"));
    this.bars = new BarsPicture(this.part("bars"));
    this.history = new HistoryPicture(this.part("history"));
    this.playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    Object.assign(this, {
      settings: {},
      inSight: true,
      held: false,
      request: null,
      frames: 0,
      chosen: {},
    });
  }

  get chain() {
    const { n, alpha, beta, boundary, springs } = this.settings;
    return springs === "linear" ? { n, alpha: 0, beta: 0, boundary } : { n, alpha, beta, boundary };
  }

  // Take new settings while it runs. Only a new scene starts it again.
  set(changes) {
    const old = this.settings;
    const changed = (...names) =>
      names.some((name) => name in changes && changes[name] !== old[name]);
    this.settings = { ...old, ...changes };
    if (changed("paused") && this.settings.paused) this.playing = false;
    if (changed("scene")) return this.reset();
    if (changed("n", "boundary")) {
      const modes = new Modes({ n: this.chain.n, boundary: old.boundary });
      const { u, p } = changed("n")
        ? this.modes.carry(this.motion, modes, this.chain.n)
        : this.motion;
      this.begin(new Motion(this.chain, u, p));
    } else if (changed("alpha", "beta", "springs")) {
      this.motion.chain = this.chain;
      this.edited();
    }
    if (changed("view")) this.scale = this.swings = null;
    this.show();
  }

  reset() {
    const { u, p, dt, springs } = this.settings;
    if (this.escaped) this.playing = true;
    this.begin(new Motion(this.chain, u, p, springs === "linear" ? null : dt));
    this.show();
  }

  begin(motion) {
    Object.assign(this, { motion, modes: new Modes(this.chain), rows: [], owed: 0, chosen: {} });
    this.scale =
      this.energyScale =
      this.swings =
      this.escaped =
        null;
    this.sound?.tune(this.modes.frequencies);
    const energies = this.modes.energies(motion);
    const high = energies.indexOf(Math.max(...energies)) > energies.length / 2;
    const count = Math.min(5, energies.length);
    this.followed = Array.from({ length: count }, (_, i) => high ? energies.length - i : i + 1);
  }

  // After the state or the springs have been changed by hand.
  edited() {
    this.motion.restart();
    this.swings = this.escaped = null;
    if (!this.held) this.energyScale = null;
    this.show();
  }

  listen(on) {
    this.sound?.close();
    this.sound = on ? new Sound() : null;
    this.sound?.tune(this.modes.frequencies);
    this.show();
  }

  get running() {
    return this.playing && this.inSight && !this.held && !document.hidden;
  }

  // Draw now, and start or stop the loop.
  show() {
    this.draw();
    this.sound?.setRunning(this.running);
    if (!this.running) this.stop();
    else if (this.request === null) this.request = requestAnimationFrame((now) => this.frame(now));
  }

  stop() {
    cancelAnimationFrame(this.request);
    this.request = this.lastFrame = null;
  }

  frame(now) {
    const seconds = Math.min(0.05, (now - (this.lastFrame ?? now - 16)) / 1000);
    this.lastFrame = now;
    this.request = null;
    this.frames++;
    this.pass(seconds);
    this.show();
  }

  // Let so many seconds of the film go by.
  pass(seconds) {
    const { motion, settings: { speed } } = this;
    const deadline = performance.now() + FRAME_MILLISECONDS;
    const squares = new Float64Array(motion.u.length);
    let looks = 0;
    this.owed += speed * seconds / motion.dt;
    while (this.owed >= 1 && performance.now() < deadline) {
      // Of uneven lengths, so that the looks keep step with no swing.
      const steps = Math.min(Math.floor(this.owed), Math.ceil((1 + 3 * Math.random()) / motion.dt));
      if (!motion.advance(steps)) {
        Object.assign(this, { escaped: motion.t, playing: false, swings: null });
        return;
      }
      this.owed -= steps;
      this.values().forEach((value, i) => squares[i] += value * value);
      looks++;
    }
    this.owed %= 1;
    if (looks) {
      const weight = this.swings ? Math.min(1, seconds / 0.2) : 1;
      this.swings = squares.map((sum, i) =>
        weight * 2 * sum / looks + (1 - weight) * (this.swings?.[i] ?? 0)
      );
    }
  }

  // What the picture of the chain shows at each mass. A chain with no wall is followed as it drifts.
  values() {
    const { u, chain: { n, boundary } } = this.motion;
    if (this.settings.view === "stretch") {
      const beyond = (end, other) => ({ fixed: 0, periodic: u[other], free: u[end] })[boundary];
      return u.map((_, i) => ((u[i + 1] ?? beyond(i, 0)) - (u[i - 1] ?? beyond(i, n - 1))) / 2);
    }
    if (!this.held) this.centre = boundary === "fixed" ? 0 : u.reduce((sum, x) => sum + x) / n;
    return u.map((x) => x - this.centre);
  }

  draw() {
    const { motion, modes, rows, settings: { colors, speed, view } } = this;
    const energies = (this.energies = modes.energies(motion));
    const total = energies.reduce((sum, energy) => sum + energy);
    const typical = energies.reduce((sum, energy, k) => sum + energy * modes.frequencies[k], 0) /
      total;
    const flicker = speed * typical / (2 * Math.PI) / FLICKER_HERTZ;
    this.blurred = Boolean(this.running && this.swings) && flicker > (this.blurred ? 0.8 : 1);
    const values = this.blurred ? this.swings.map(Math.sqrt) : this.values();
    if (!this.held) {
      this.scale = Math.max(
        this.scale ?? 0,
        ...values.map((x) => Math.abs(x) * (this.scale ? 1 : 1.2)),
      ) || 1;
      this.energyScale = Math.max(
        this.energyScale ?? 0,
        ...energies.map((x) => x * (this.energyScale ? 1 : 1.15)),
      ) || 0.1;
    }
    // The whole history is kept: the last row is the present, and the others are spread evenly.
    const apart = (motion.t - (rows[0]?.[0] ?? 0)) / HISTORY_ROWS;
    const crowded = rows.length > 1 && rows.at(-1)[0] - rows.at(-2)[0] < apart;
    if (crowded || rows.at(-1)?.[0] === motion.t) rows.pop();
    rows.push([motion.t, ...this.followed.map((k) => energies[k - 1])]);
    if (rows.length > 2 * HISTORY_ROWS) {
      let last = -Infinity;
      const kept = rows.filter(([t]) => t - last >= apart && (last = t, true));
      rows.splice(0, rows.length - 1, ...kept.filter((row) => row !== rows.at(-1)));
    }
    const span = HISTORY_SECONDS * speed;

    const [period, scale] = [2 * Math.PI / modes.frequencies[0], this.energyScale];
    this.chainPicture.draw({
      values,
      scale: this.scale,
      chain: motion.chain,
      view,
      blurred: this.blurred,
      chosen: this.chosen.chain,
    });
    this.bars.draw({ energies, scale, colors, chosen: this.chosen.bars });
    this.history.draw({ rows, modes: this.followed, span, period, scale, colors });
    this.sound?.play(energies);
    this.report(period);
  }

  report(period) {
    const { motion } = this;
    const say = (name, text) =>
      this.part(name).textContent === text || (this.part(name).textContent = text);
    say("play", this.playing ? "Pause" : "Play");
    if (this.running && this.frames % 10) return;
    const when = `${(motion.t / period).toFixed(1)} periods`;
    const error = this.escaped === null ? motion.checkEnergy() : 0;
    const size = error < 1e-4 ? "under 0.01" : (100 * error).toPrecision(error < 0.1 ? 1 : 2);
    const step = `leapfrog, dt = ${Number(motion.dt.toPrecision(3))}`;
    const doubt = error > 0.02 ? " That is too much to trust: use Measure this." : "";
    say("status", `${when}. Energy error ${size} % (${step}).${doubt}`);
    this.part("escape").hidden = this.escaped === null;
    if (this.escaped !== null) {
      const cause = motion.chain.beta > 0
        ? "the step was too long for these springs"
        : "a spring went over its barrier";
      say("status", "");
      say(
        "escape",
        `The chain flew apart after ${when}: ${cause}. Reset it, and use less energy or more β.`,
      );
    }
  }

  // The history, as CSV.
  table() {
    const period = 2 * Math.PI / this.modes.frequencies[0];
    const head = ["t", "periods", ...this.followed.map((k) => `E_${k}`)];
    return [head, ...this.rows.map(([t, ...energies]) => [t, t / period, ...energies])].join("\n") +
      "\n";
  }
}
