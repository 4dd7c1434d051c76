// The physics of the Play page: unit masses on FPUT springs, integrated by leapfrog.
//
// This repeats a small part of the Python engine, and the tests compare the two. A chain is
// {n, alpha, beta, boundary}, where the boundary is "fixed", "periodic" or "free". A spring with
// strain r pulls with the force r + αr² + βr³. A state is {u, p}: the displacement and the momentum
// of each of the n masses.

// The time step for linear springs. For stiffer springs it is divided by an integer.
const LONGEST_STEP = 0.1;
// The step is not shortened until the frequencies have risen by this fraction (chosen empirically).
const FREQUENCY_ALLOWANCE = 0.3;
// A momentum this many times larger than the energy could explain means that the chain has flown
// apart (chosen empirically).
const ESCAPE_FACTOR = 30;
// A mode with less than this fraction of its requested energy counts as being at rest.
const NEGLIGIBLE_ENERGY = 1e-12;

/** The state of a chain at the time `t`, and the integrator that advances it. */
export class Motion {
  /**
   * Start the motion at t = 0.
   *
   * @param {object} chain The chain, {n, alpha, beta, boundary}.
   * @param {ArrayLike<number>} u The n displacements, which are copied.
   * @param {ArrayLike<number>} p The n momenta, which are copied.
   * @param {?number} dt The time step, or null to choose one from the state.
   */
  constructor(chain, u, p, dt = null) {
    this.chain = chain;
    this.u = Float64Array.from(u);
    this.p = Float64Array.from(p);
    this.force = new Float64Array(chain.n);
    this.t = 0;
    this.restart(dt);
  }

  /**
   * Recompute all that depends on the state or the springs. Call this after changing either.
   *
   * The energy error is measured from this moment on. A `dt` of null chooses a new time step.
   */
  restart(dt = null) {
    this.updateForces();
    this.startEnergy = this.energy();
    this.maxEnergyError = 0;
    const { n, alpha, beta } = this.chain;

    // Estimate the largest strain that the motion will reach. The estimate from the energy is kept
    // between 1.5 and 4 times the largest strain or momentum now. The factors are empirical.
    const peak = Math.max(...this.strains().map(Math.abs), ...this.p.map(Math.abs));
    const strainFromEnergy = Math.sqrt(Math.abs(24 * this.startEnergy / n));
    const maxStrain = Math.max(1.5 * peak, Math.min(strainFromEnergy, 4 * peak));

    // At that strain, the stiffness dF/dr is at most 1 + 2|α|r + 3|β|r². Frequencies grow as its
    // square root, so the step has to shrink in proportion.
    const stiffness = 1 + 2 * Math.abs(alpha) * maxStrain + 3 * Math.abs(beta) * maxStrain ** 2;
    this.dt = dt ?? LONGEST_STEP / Math.ceil(Math.sqrt(stiffness) - FREQUENCY_ALLOWANCE);

    // With β > 0, a spring can fall into a second well, whose depth is of the order of α⁴/β³.
    const wellEnergy = beta > 0 ? n * alpha ** 4 / beta ** 3 : 0;
    this.escapeMomentum = ESCAPE_FACTOR * Math.sqrt(n * peak ** 2 * stiffness + wellEnergy);
  }

  /** Return the strain of each spring, from left to right, including any springs at the ends. */
  strains() {
    const { u } = this;
    const { n, boundary } = this.chain;
    const innerStrains = Array.from({ length: n - 1 }, (_, i) => u[i + 1] - u[i]);
    if (boundary === "fixed") return [u[0], ...innerStrains, -u[n - 1]];
    if (boundary === "periodic") return [...innerStrains, u[0] - u[n - 1]];
    return innerStrains;
  }

  /** Return the total energy: p²/2 for each mass, and r²/2 + αr³/3 + βr⁴/4 for each spring. */
  energy() {
    const { alpha, beta } = this.chain;
    let energy = 0;
    for (const momentum of this.p) energy += momentum * momentum / 2;
    for (const r of this.strains()) energy += r * r * (0.5 + r * (alpha / 3 + r * beta / 4));
    return energy;
  }

  /** Set `force` for each mass: the tension of its right spring minus that of its left spring. */
  updateForces() {
    const { u, force } = this;
    const { n, alpha, beta, boundary } = this.chain;
    const tension = (r) => r + r * r * (alpha + beta * r);

    // The tensions of the springs beyond the first and the last mass. A free end has no spring.
    let leftTension = 0;
    let lastTension = 0;
    if (boundary === "fixed") {
      leftTension = tension(u[0]);
      lastTension = tension(-u[n - 1]);
    } else if (boundary === "periodic") {
      leftTension = tension(u[0] - u[n - 1]);
      lastTension = leftTension;
    }

    for (let i = 0; i < n - 1; i++) {
      const rightTension = tension(u[i + 1] - u[i]);
      force[i] = rightTension - leftTension;
      leftTension = rightTension;
    }
    force[n - 1] = lastTension - leftTension;
  }

  /**
   * Take `steps` leapfrog steps, and return true.
   *
   * If the chain flies apart during them, restore the state from before the call and return false.
   */
  advance(steps) {
    const { u, p, force, dt } = this;
    const { n } = this.chain;
    const savedU = u.slice();
    const savedP = p.slice();

    // Each step is half a kick, a drift, and another half kick with the new forces.
    for (let step = 0; step < steps; step++) {
      for (let i = 0; i < n; i++) {
        p[i] += dt / 2 * force[i];
        u[i] += dt * p[i];
      }
      this.updateForces();
      for (let i = 0; i < n; i++) p[i] += dt / 2 * force[i];
    }

    // A momentum of NaN also fails this test.
    const isBounded = p.every((momentum) => Math.abs(momentum) <= this.escapeMomentum);
    if (!isBounded) {
      u.set(savedU);
      p.set(savedP);
      this.updateForces();
      return false;
    }
    this.t += steps * dt;
    return true;
  }

  /** Measure the relative error in the energy, and return the largest since the last restart. */
  updateEnergyError() {
    // A chain at rest gives 0/0, which counts as no error.
    const error = Math.abs(this.energy() / this.startEnergy - 1) || 0;
    this.maxEnergyError = Math.max(this.maxEnergyError, error);
    return this.maxEnergyError;
  }
}

/**
 * The normal modes of a chain with linear springs.
 *
 * The argument `mode` of each method is an index from 0, so mode 1 has the index 0. `shapes[mode]`
 * is a list of unit vectors of length n. On a ring it has a cosine and a sine, and otherwise one.
 */
export class Modes {
  /** Compute the frequency and the shapes of each mode of a chain. */
  constructor({ n, boundary }) {
    // Without walls, the translation of the whole chain is not counted as a mode.
    this.count = { fixed: n, periodic: Math.floor(n / 2), free: n - 1 }[boundary];
    // Mode k has the wavenumber q = kπ/L with this length L, and the frequency 2 sin(q/2).
    const length = { fixed: n + 1, periodic: n / 2, free: n }[boundary];

    this.frequencies = [];
    this.shapes = [];
    for (let k = 1; k <= this.count; k++) {
      const q = k * Math.PI / length;
      const waves = [];
      if (boundary === "fixed") {
        waves.push((site) => Math.sin(q * site));
      } else if (boundary === "free") {
        waves.push((site) => Math.cos(q * (site - 0.5)));
      } else {
        waves.push((site) => Math.cos(q * site));
        // For k = n/2, the sine is zero at every site.
        if (2 * k !== n) waves.push((site) => Math.sin(q * site));
      }
      this.frequencies.push(2 * Math.sin(q / 2));
      this.shapes.push(waves.map((wave) => normalisedShape(wave, n)));
    }
  }

  /** Return the energy (P² + ω²Q²)/2 of one mode, where Q and P are u and p projected on it. */
  energy({ u, p }, mode) {
    const frequency = this.frequencies[mode];
    let energy = 0;
    for (const shape of this.shapes[mode]) {
      energy += (dot(shape, p) ** 2 + (frequency * dot(shape, u)) ** 2) / 2;
    }
    return energy;
  }

  /** Return the energy of each mode in the state {u, p}. */
  energies(state) {
    return this.shapes.map((_, mode) => this.energy(state, mode));
  }

  /** Change the state {u, p} in place so that one mode has `newEnergy`. Its phase is kept. */
  setEnergy(state, mode, newEnergy) {
    // Multiply the mode's part of u and p by `factor`. A mode at rest is first cleared completely.
    const oldEnergy = this.energy(state, mode);
    const factor = oldEnergy > NEGLIGIBLE_ENERGY * newEnergy ? Math.sqrt(newEnergy / oldEnergy) : 0;
    for (const shape of this.shapes[mode]) {
      for (const vector of [state.u, state.p]) {
        addMultiple(vector, shape, (factor - 1) * dot(shape, vector) || 0);
      }
    }

    // A mode at rest has no phase to keep, so give it the energy as a displacement: E = ω²Q²/2.
    if (!factor) {
      const amplitude = Math.sqrt(2 * newEnergy) / this.frequencies[mode];
      addMultiple(state.u, this.shapes[mode][0], amplitude);
    }
  }

  /**
   * Transfer a state to a chain of another length. Each mode keeps its height and its phase.
   *
   * @param {object} state The state {u, p} of the chain that has these modes.
   * @param {Modes} newModes The modes of the other chain. A mode that it lacks is dropped.
   * @param {number} n The number of masses in the other chain.
   * @returns {object} The state {u, p} of the other chain.
   */
  transferState(state, newModes, n) {
    const u = new Float64Array(n);
    const p = new Float64Array(n);
    // The height of a normalised shape is proportional to 1/√n, which this factor compensates.
    const heightFactor = Math.sqrt(n / state.u.length);

    for (let mode = 0; mode < Math.min(this.count, newModes.count); mode++) {
      const oldShapes = this.shapes[mode];
      const newShapes = newModes.shapes[mode];
      // At the same height and phase, the momentum is proportional to the frequency.
      const frequencyRatio = newModes.frequencies[mode] / this.frequencies[mode];
      for (let i = 0; i < Math.min(oldShapes.length, newShapes.length); i++) {
        addMultiple(u, newShapes[i], heightFactor * dot(oldShapes[i], state.u));
        addMultiple(p, newShapes[i], heightFactor * frequencyRatio * dot(oldShapes[i], state.p));
      }
    }
    return { u, p };
  }
}

/** Return the values of the function `wave` at the sites 1 to n, scaled to a unit vector. */
function normalisedShape(wave, n) {
  const shape = Float64Array.from({ length: n }, (_, i) => wave(i + 1));
  const norm = Math.sqrt(dot(shape, shape));
  return shape.map((value) => value / norm);
}

/** Return the scalar product of two arrays of the same length. */
function dot(a, b) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** Add `factor` times the array `shape` to the array `target`, in place. */
function addMultiple(target, shape, factor) {
  for (let i = 0; i < target.length; i++) target[i] += factor * shape[i];
}
