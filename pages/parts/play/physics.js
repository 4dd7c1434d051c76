// The chain in the browser: unit masses on FPUT springs, by leapfrog. The tests hold it against
// the engine. A chain is {n, alpha, beta, boundary}, with "fixed", "periodic" or "free" ends.

export class Motion {
  constructor(chain, u, p, dt = null) {
    this.chain = chain;
    this.u = Float64Array.from(u);
    this.p = Float64Array.from(p);
    this.force = new Float64Array(chain.n);
    this.t = 0;
    this.restart(dt);
  }

  // Call after any change to the state or the springs. The energy error counts from here.
  restart(dt = null) {
    this.findForces();
    this.startEnergy = this.energy();
    this.error = 0;
    const { n, alpha, beta } = this.chain;
    const strains = this.strains();
    const peak = Math.max(...strains.map(Math.abs), ...this.p.map(Math.abs));
    const reach = Math.max(
      1.5 * peak,
      Math.min(Math.sqrt(Math.abs(24 * this.startEnergy / n)), 4 * peak),
    );
    const stiffness = 1 + 2 * Math.abs(alpha) * reach + 3 * Math.abs(beta) * reach ** 2;
    this.dt = dt ?? 0.1 / Math.ceil(Math.sqrt(stiffness) - 0.3);
    this.wildSpeed = 30 *
      Math.sqrt(n * peak ** 2 * stiffness + (beta > 0 ? n * alpha ** 4 / beta ** 3 : 0));
  }

  // The stretch of each spring, from the left.
  strains() {
    const { u, chain: { n, boundary } } = this;
    const inner = Array.from({ length: n - 1 }, (_, i) => u[i + 1] - u[i]);
    if (boundary === "fixed") return [u[0], ...inner, -u[n - 1]];
    return boundary === "periodic" ? [...inner, u[0] - u[n - 1]] : inner;
  }

  energy() {
    const { alpha, beta } = this.chain;
    const stored = (sum, r) => sum + r * r * (0.5 + r * (alpha / 3 + r * beta / 4));
    return this.strains().reduce(stored, this.p.reduce((sum, p) => sum + p * p / 2, 0));
  }

  findForces() {
    const { u, force, chain: { n, alpha, beta, boundary } } = this;
    const tension = (r) => r + r * r * (alpha + beta * r);
    const round = boundary === "periodic" ? tension(u[0] - u[n - 1]) : 0;
    let behind = boundary === "fixed" ? tension(u[0]) : round;
    for (let i = 0; i < n - 1; i++) {
      const ahead = tension(u[i + 1] - u[i]);
      force[i] = ahead - behind;
      behind = ahead;
    }
    force[n - 1] = (boundary === "fixed" ? tension(-u[n - 1]) : round) - behind;
  }

  // Returns false, and leaves the state as it was, if the chain flies apart on the way.
  advance(steps) {
    const { u, p, force, dt, chain: { n } } = this;
    const before = [u.slice(), p.slice()];
    for (let step = 0; step < steps; step++) {
      for (let i = 0; i < n; i++) u[i] += dt * (p[i] += dt / 2 * force[i]);
      this.findForces();
      for (let i = 0; i < n; i++) p[i] += dt / 2 * force[i];
    }
    if (!p.every((speed) => Math.abs(speed) <= this.wildSpeed)) {
      u.set(before[0]);
      p.set(before[1]);
      this.findForces();
      return false;
    }
    this.t += steps * dt;
    return true;
  }

  // The largest relative error in the energy so far.
  checkEnergy() {
    const now = Math.abs(this.energy() / this.startEnergy - 1) || 0;
    return (this.error = Math.max(this.error, now));
  }
}

// Normal modes. On a ring a mode has two shapes, a cosine and a sine.
export class Modes {
  constructor({ n, boundary }) {
    this.count = { fixed: n, periodic: n >> 1, free: n - 1 }[boundary];
    this.frequencies = [];
    this.shapes = [];
    for (let k = 1; k <= this.count; k++) {
      const q = k * Math.PI / { fixed: n + 1, periodic: n / 2, free: n }[boundary];
      const waves = {
        fixed: [(i) => Math.sin(q * i)],
        periodic: [(i) => Math.cos(q * i), (i) => Math.sin(q * i)].slice(0, 2 * k === n ? 1 : 2),
        free: [(i) => Math.cos(q * (i - 0.5))],
      }[boundary];
      this.frequencies.push(2 * Math.sin(q / 2));
      this.shapes.push(waves.map((wave) => {
        const shape = Float64Array.from({ length: n }, (_, i) => wave(i + 1));
        const norm = Math.sqrt(dot(shape, shape));
        return shape.map((value) => value / norm);
      }));
    }
  }

  energy({ u, p }, mode) {
    const square = (shape) => dot(shape, p) ** 2 + (this.frequencies[mode] * dot(shape, u)) ** 2;
    return this.shapes[mode].reduce((sum, shape) => sum + square(shape) / 2, 0);
  }

  energies(state) {
    return this.shapes.map((_, mode) => this.energy(state, mode));
  }

  // Give one mode that energy, keeping its phase if it has one.
  setEnergy(state, mode, wanted) {
    const now = this.energy(state, mode);
    const gain = now > 1e-12 * wanted ? Math.sqrt(wanted / now) : 0;
    for (const shape of this.shapes[mode]) {
      for (const x of [state.u, state.p]) addTo(x, shape, (gain - 1) * dot(shape, x) || 0);
    }
    if (!gain) addTo(state.u, this.shapes[mode][0], Math.sqrt(2 * wanted) / this.frequencies[mode]);
  }

  // The state on a chain of another length, each mode keeping its height and phase.
  carry(state, other, n) {
    const [u, p] = [new Float64Array(n), new Float64Array(n)];
    const gain = Math.sqrt(n / state.u.length);
    for (let mode = 0; mode < Math.min(this.count, other.count); mode++) {
      const faster = other.frequencies[mode] / this.frequencies[mode];
      this.shapes[mode].slice(0, other.shapes[mode].length).forEach((shape, which) => {
        addTo(u, other.shapes[mode][which], gain * dot(shape, state.u));
        addTo(p, other.shapes[mode][which], gain * faster * dot(shape, state.p));
      });
    }
    return { u, p };
  }
}

function dot(x, y) {
  let sum = 0;
  for (let i = 0; i < x.length; i++) sum += x[i] * y[i];
  return sum;
}

function addTo(x, shape, size) {
  for (let i = 0; i < x.length; i++) x[i] += size * shape[i];
}
