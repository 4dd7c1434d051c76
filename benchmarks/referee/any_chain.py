"""The judges for chains that the referee's own integrator does not support.

These chains may have unequal masses, an on-site potential, damping, a moving wall, or springs of
any kind. Their reference runs use SciPy's DOP853. The speed of sound is checked by quadrature.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from .claims import OVERCOUNTED, check_strain_range
from .findings import TABLE, VERDICT, Findings, Settings, holds, near
from .reference import Array, TooLongError

_MAX_RUN_TIME = 2500  # DOP853 is too slow for a longer run.
# The tension V′(r) of each kind of spring at unit stiffness. a is α, and b is β.
TENSIONS: dict[str, Callable[[Array, float, float], Array]] = {
    "fput": lambda r, a, b: r + a * r**2 + b * r**3,
    "morse": lambda r, a, b: np.expm1(2 * a * r / 3) * np.exp(2 * a * r / 3) * 1.5 / a,
    "lennard-jones": lambda r, a, b: (
        -1.75 / a * ((1 - a * r / 10.5) ** -7 - (1 - a * r / 10.5) ** -13)
    ),
    "hertz": lambda r, a, b: -(np.maximum(-r, 0) ** 1.5),
    "1-cos(r)": lambda r, a, b: np.sin(r),
}
# The derivative W′(u) of each on-site potential.
ONSITE_GRADIENTS: dict[str | None, Callable[[Array], Array]] = {
    None: lambda u: 0 * u,
    "u^2/2+u^4/4": lambda u: u + u**3,
}


class DenseRun(NamedTuple):
    """A reference run with 6,000 evenly spaced samples."""

    t: Array  # The shape is (samples,).
    # The shape is (samples, n + 1). It is 0 at a free end, and a ring's closing spring is at both.
    strains: Array
    velocities: Array  # The shape is (samples, n).
    wall_tension: Array  # The tension in the leftmost spring, with shape (samples,).


def integrate(
    chain: Any, u: Array, p: Array, t_end: float, wall: Callable[[float], float] = lambda t: 0.0
) -> DenseRun:
    """Integrate an `engine.Chain` with DOP853, from the state `u` and `p` of shape (n,).

    `wall` gives the left wall's displacement as a function of time.
    """
    if t_end > _MAX_RUN_TIME:
        raise TooLongError
    n = chain.n
    masses = np.resize(chain.masses, n)
    damping = np.resize(chain.damping, n)

    def strains_at(t: float, u: Array) -> Array:
        """Return the n + 1 strains, with an extra site at each end that imposes the boundary."""
        outer_sites = {"fixed": (wall(t), 0), "free": (u[0], u[-1]), "periodic": (u[-1], u[0])}
        left, right = outer_sites[chain.boundary]
        return np.diff(np.concatenate([[left], u, [right]]))

    def tension(r: Array) -> Array:
        """Return the tension of the chain's springs at the strains `r`."""
        return chain.stiffness * TENSIONS[chain.potential](r, chain.alpha, chain.beta)

    def rates(t: float, state: Array) -> Array:
        """Return the time derivative of `state`, which is n displacements and n velocities."""
        u = state[:n]
        velocities = state[n:]
        forces = np.diff(tension(strains_at(t, u))) - ONSITE_GRADIENTS[chain.onsite](u)
        return np.concatenate([velocities, forces / masses - damping * velocities])

    times = np.linspace(0, t_end, 6000)
    initial = np.r_[u, p / masses]
    states = solve_ivp(rates, times[[0, -1]], initial, "DOP853", times, rtol=1e-7, atol=1e-9).y.T
    strains = np.array([strains_at(t, state[:n]) for t, state in zip(times, states, strict=False)])
    return DenseRun(times, strains, states[:, n:], tension(strains[:, 0]))


def lab(result: Any, given: Settings) -> Findings:
    """Check a Lab result's `fate` after a kick or a pluck: stays, spreads, pulses or breaks."""
    run = result.run
    chain = run.chain
    numbers = result.numbers
    if run.stopped_at:
        return
    t, strains, velocities, _ = integrate(chain, run.u[0], run.p[0], run.t[-1])
    if result.motion != "chaotic":  # A single run is no reference for a chaotic one.
        yield from check_strain_range(numbers, [strains[:, 1:] if chain.ring else strains])

    # Find each site's distance from the site that was excited.
    excited_site = int(np.abs(run.u[0] + run.p[0]).argmax())
    distance = np.abs(np.arange(chain.n) - excited_site)
    if chain.ring:
        distance = np.minimum(distance, chain.n - distance)

    # Measure the share of the kinetic energy within 3 sites of it, in the second half of the run.
    twice_kinetic = velocities**2 * np.resize(chain.masses, chain.n)
    second_half = twice_kinetic[len(t) // 2 :]
    staying_share = second_half[:, distance <= 3].sum() / second_half.sum()
    if result.fate == "stays":
        yield from holds("staying_share", staying_share >= 0.3, f"only {staying_share:.2f} stays")
    if result.fate in ("spreads", "pulses"):
        yield from holds("staying_share", staying_share <= 0.9, f"{staying_share:.2f} stays")

    if result.fate == "breaks":
        final_strain = strains[-1, int(numbers["break_site"])]
        yield from holds("break_site", abs(final_strain) >= 2 / abs(chain.alpha), "it holds")
    if result.fate == "pulses" and chain.ring:
        # The stated speed must carry a pulse to where the kinetic energy is, to within 3 sites.
        frame = np.searchsorted(t, 0.95 * numbers["pulses_until"])
        reached = distance[twice_kinetic[frame] > 0.25 * twice_kinetic[frame].max()]
        stated_distance = numbers["speed"] * t[frame]
        yield from near("speed", stated_distance, reached.min(), reached.max(), within=3)


def _mode_energies(chain: Any, strains: Array, velocities: Array) -> Array:
    """Return twice the mode energies (samples, modes) of a chain with fixed or free ends.

    The modes come from a dense eigensolver. `strains` has shape (samples, n + 1), and `velocities`
    has shape (samples, n).
    """
    is_free = chain.boundary == "free"
    sqrt_masses = np.resize(chain.masses, chain.n) ** 0.5

    # This matrix maps displacements to strains. A free chain lacks the two outer springs.
    difference = np.diff(np.eye(chain.n + 2)[:, 1:-1], axis=0)
    if is_free:
        difference = difference[1:-1]
    stiffness_matrix = chain.stiffness * difference.T @ difference
    omega_squared, shapes = np.linalg.eigh(stiffness_matrix / np.outer(sqrt_masses, sqrt_masses))

    # On a free chain the strains give u only up to a rigid shift, but that shift is not a mode.
    u = np.cumsum(strains[:, :-1], axis=1)
    energies = (velocities * sqrt_masses @ shapes) ** 2 + omega_squared * (
        u * sqrt_masses @ shapes
    ) ** 2
    return energies[:, 1:] if is_free else energies


def modes(result: Any, given: Settings) -> Findings:
    """Check the recurrence and the spread over modes of a Lab run that starts in one mode."""
    run = result.run
    numbers = result.numbers
    if run.stopped_at or result.fate or numbers["in_modes"] > OVERCOUNTED:
        # The result is not described in terms of modes, so check it in space.
        yield from lab(result, given)
        return
    t, strains, velocities, _ = integrate(run.chain, run.u[0], run.p[0], run.t[-1])
    energies = _mode_energies(run.chain, strains, velocities)

    time = numbers["recurrence_time"]
    if time > 0:
        # The share within 3 % of the stated time must be nearly as high as any within 20 % of it.
        share = energies[:, int(numbers["start_mode"]) - 1] / energies.sum(axis=1)
        relative_offset = np.abs(t / time - 1)
        peak = share[relative_offset <= 0.03].max()
        highest_nearby = share[relative_offset <= 0.2].max()
        is_peak = highest_nearby <= peak + 0.05 * np.ptp(share[t <= time])
        fault = f"no top at {time:.4g}: {peak:.4f} there, {highest_nearby:.4f} nearby"
        yield from holds("recurrence_time", is_peak, fault)
        yield from near("returned", numbers["returned"], peak, np.interp(time, t, share))

    # The spread is exp(entropy) of the time-averaged shares, divided by the number of modes.
    mean_shares = energies.mean(axis=0) / energies.mean(axis=0).sum()
    spread = np.exp(-mean_shares @ np.log(mean_shares + 1e-300)) / len(mean_shares)
    chaotic_tolerance = np.nan_to_num(2 * (numbers["spread_high"] - numbers["spread_low"]) + 0.03)
    yield from near("spread", numbers["spread"], spread, within=max(0.01, chaotic_tolerance))


def _ramped_sine(amplitude: float, omega: float) -> Callable[[float], float]:
    """Return the function A·(1 − exp(−t/100))·sin(ωt) of the time t."""
    return lambda t: -amplitude * np.expm1(-t / 100) * np.sin(omega * t)


def transmission(result: Any, given: Settings) -> Findings:
    """Check the transmitted power of the strongest run, and of the strongest steady run."""
    table = result.table
    chain = given["chain"]
    strongest = table.nlargest(1, "transmitted")
    strongest_steady = table.query("status == 'steady'").nlargest(1, "transmitted")
    for row in table.loc[strongest.index.union(strongest_steady.index)].itertuples():
        at_rest = np.zeros(chain.n)
        wall = _ramped_sine(row.amplitude, row.frequency)
        velocities = integrate(chain, at_rest, at_rest, given["t_end"], wall).velocities

        # Average the power lost to damping, Σ γmv², over the second half with a smooth window.
        power_lost = velocities**2 @ (np.resize(chain.masses, chain.n) * chain.damping)
        power = np.average(power_lost[3000:], weights=np.hanning(3000) ** 2)

        # Allow 30 % for a run that the engine itself reports as not steady.
        unsteady_tolerance = 0 if row.status == "steady" else 0.3 * power
        tolerance = max(unsteady_tolerance, 1e-4 * (row.amplitude * row.frequency) ** 2)
        key = "most_transmitted" if row.transmitted == result.numbers["most_transmitted"] else TABLE
        yield from near(key, row.transmitted, power, within=tolerance)


def driven(result: Any, given: Settings) -> Findings:
    """Check the power that a wall moving as "A*sin(w*t)" supplies, and the power that is damped."""
    run = result.run
    chain = run.chain
    numbers = result.numbers
    if run.stopped_at:
        return
    amplitude, omega = map(float, chain.wall.removesuffix("*t)").split("*sin("))
    t, _, velocities, wall_tension = integrate(
        chain, run.u[0], run.p[0], run.t[-1], lambda t: amplitude * np.sin(omega * t)
    )

    # Average both powers over the second half of the run, with a smooth window.
    window = np.r_[np.zeros(3000), np.hanning(3000) ** 2]
    power_in = np.average(-wall_tension * amplitude * omega * np.cos(omega * t), weights=window)
    damping_power = velocities**2 @ (np.resize(chain.masses, chain.n) * chain.damping)
    power_lost = np.average(damping_power, weights=window)

    negligible_power = numbers["slight_power"]
    for key, power in (("power_in", power_in), ("transmitted", power_lost)):
        # A chaotic result states a range. An unsteady flow is stated to two figures only.
        stated_range = np.nan_to_num(numbers[f"{key}_high"] - numbers[f"{key}_low"])
        rounding = 0 if result.verdict == "steady" else 0.05 * abs(power)
        tolerance = max(negligible_power, stated_range, rounding)
        yield from near(key, numbers[key], power, within=tolerance)

    if result.verdict == "steady":  # In a steady state, the two powers balance.
        tolerance = max(0.1 * abs(power_in), 2 * negligible_power)
        yield from near(VERDICT, power_in, power_lost, within=tolerance)


def _strain_and_entropy(ring: Any, pressure: float, temperature: float) -> tuple[float, float]:
    """Return the mean strain and the entropy per site of an FPUT chain in thermal equilibrium.

    `ring` is an `engine.Chain`. The entropy omits a constant.
    """

    def enthalpy(r: float) -> float:
        """Return V(r) + P·r for one FPUT spring at strain `r`."""
        return r * r * (0.5 + r * (ring.alpha / 3 + ring.beta * r / 4)) + pressure * r

    def weighted_integral(function: Callable[[float], float]) -> float:
        """Integrate a function of the strain, times the Boltzmann weight exp(−(V + P·r)/T)."""
        return quad(
            lambda r: function(r) * np.exp(-enthalpy(r) / temperature), -12, 12, points=[-1, 0, 1]
        )[0]

    partition_function = weighted_integral(lambda r: 1)
    mean_enthalpy = weighted_integral(enthalpy) / partition_function
    # The last term is the entropy of the momenta.
    entropy = np.log(partition_function) + mean_enthalpy / temperature + np.log(temperature) / 2
    return weighted_integral(lambda r: r) / partition_function, entropy


def sound(result: Any, given: Settings) -> Findings:
    """Check the measured and the theoretical speed of sound in a warm ring.

    The reference is c² = −∂P/∂⟨r⟩ at constant entropy, by a central difference.
    """
    ring = given["ring"]
    temperature = given["temperature"]
    numbers = result.numbers

    # On a ring, the pressure is the one at which the mean strain is 0.
    pressure = brentq(lambda trial: _strain_and_entropy(ring, trial, temperature)[0], -2, 2)
    _, entropy = _strain_and_entropy(ring, pressure, temperature)

    def adiabatic_strain(new_pressure: float) -> float:
        """Return the mean strain at `new_pressure`, at the temperature that keeps the entropy."""
        new_temperature = brentq(
            lambda trial: _strain_and_entropy(ring, new_pressure, trial)[1] - entropy,
            temperature / 1.2,
            temperature * 1.2,
        )
        return _strain_and_entropy(ring, new_pressure, new_temperature)[0]

    compression = adiabatic_strain(pressure - 1e-3) - adiabatic_strain(pressure + 1e-3)
    speed = (2e-3 / compression) ** 0.5
    yield from near("speed_theory", numbers["speed_theory"], speed)
    if numbers["speed"] > 0:
        tolerance = 0.04 * speed + 3 * numbers["speed_error"]
        yield from near("speed", numbers["speed"], speed, within=tolerance)
