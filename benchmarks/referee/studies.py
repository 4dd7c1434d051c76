"""The judges of the studies, which draw one conclusion from many runs."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

import engine

from .claims import check_chaos, check_recurrence, ensemble, period_of, springs_of
from .findings import TABLE, Findings, Settings, holds, near
from .reference import Path, Springs, excess_growth, follow, returns

# A run is clearly chaotic if nearby runs separate by this many e-folds. That is close to the most
# by which an initial separation of 10⁻¹¹ can grow.
_CLEARLY_CHAOTIC_E_FOLDS = 12


def chaos(result: Any, given: Settings) -> Findings:
    """Check the verdict of `chaos_experiment`: regular, chaotic or escaped."""
    springs = Springs(given["n"], given["alpha"], given["beta"])
    start = springs.mode(1, given["amplitude"])
    t_end = given["t_end"]
    if result.verdict == "escaped":
        escapes = any(path.escaped for path in ensemble(springs, start, 10 * t_end))
        yield from holds("escaped_at", escapes, "no escape")
    elif result.verdict != "cannot tell":
        yield from check_chaos(springs, start, t_end, result.verdict == "chaotic")


def threshold(result: Any, given: Settings) -> Findings:
    """Check the amplitudes at which chaos and equipartition begin.

    Chaos must appear at its stated amplitude. Neither may appear clearly at a lower one.
    """
    springs = Springs(given["n"], given["alpha"], given["beta"])
    t_end = given["t_end"]
    # A threshold that was not found lies above all of the amplitudes.
    chaos_amplitude = np.nan_to_num(result.numbers["chaos_amplitude"], nan=np.inf)
    equipartition_amplitude = np.nan_to_num(result.numbers["equipartition_amplitude"], nan=np.inf)

    for amplitude in given["amplitudes"]:
        start = springs.mode(1, amplitude)
        paths = ensemble(springs, start, t_end, 3)
        final_row = result[result["amplitude"] == amplitude].iloc[-1]
        if any(path.escaped for path in paths) or final_row["status"] != "ok":
            # A run may end early only on a chain that is able to escape.
            is_plausible = final_row["status"] == "ok" or springs.beta <= 0
            yield from holds("escaped_points", is_plausible, f"an escape at a = {amplitude}")
            continue

        # The study says that each point is a single run, so a chaotic one gets a wide tolerance.
        spreads = [path.spread() for path in paths]
        is_chaotic = excess_growth(springs, start, t_end) > 3
        tolerance = 0.5 * np.mean(spreads) if is_chaotic else 0.01
        yield from near(TABLE, final_row["spread"], *spreads, within=tolerance)

        fault = f"seen at a = {amplitude} already"
        if amplitude == chaos_amplitude:
            yield from check_chaos(springs, start, t_end, True, "chaos_amplitude")
        elif amplitude < chaos_amplitude:
            e_folds = excess_growth(springs, start, t_end / 2)
            yield from holds("chaos_amplitude", e_folds <= _CLEARLY_CHAOTIC_E_FOLDS, fault)
        if amplitude < equipartition_amplitude:
            yield from holds("equipartition_amplitude", min(spreads) <= 0.96, fault)


def force_sweep(result: Any, given: Settings) -> Findings:
    """Check that neighbouring velocities are correlated only below the threshold force."""

    def correlation(force: float) -> float:
        """Return ⟨v_i·v_(i+1)⟩/⟨v²⟩, as the median of three runs within 1 % of `force`."""
        correlations = []
        for factor in (0.99, 1, 1.01):
            springs = Springs(given["n"], 0, given["beta"], force=factor * force)
            p = follow(springs, np.zeros((2, springs.n)), given["t_end"], 20_011).p
            correlations.append((p[:, 1:] * p[:, :-1]).mean() / (p * p).mean())
        return float(np.median(correlations))

    key = "threshold_force"
    stated = result.numbers[key]
    # If no threshold was found, it must lie above the largest force of the sweep.
    weak_force = 0.7 * (stated if stated > 0 else max(given["forces"]))
    if weak_force > min(given["forces"]):
        weak_correlation = correlation(weak_force)
        fault = f"the correlation is {weak_correlation:.2f} at F = {weak_force:.3g}"
        yield from holds(key, weak_correlation >= 0.03, fault)
    if stated > 0:
        has_fallen = min(correlation(stated), correlation(1.3 * stated)) <= 0.17
        yield from holds(key, has_fallen, "the correlation has not fallen")


def quartic(result: Any, given: Settings) -> Findings:
    """Check the recurrence times of quartic chains, and that T/(n + 1)³ depends only on strength.

    The strength is S = E·β·(n + 1), where E is the total energy.
    """
    rows = result.table.dropna(subset="time")
    for row in rows.itertuples():
        # Use β = ±1, and look up the amplitude whose energy is |S|/(n + 1) in a fine table.
        springs = Springs(row.n, 0, np.sign(row.strength))
        unit_strains = springs.strain(springs.mode(1, 1)[0])
        squared_amplitudes = np.linspace(0, 40, 40_001)
        harmonic_energies = squared_amplitudes * (unit_strains**2).sum() / 2
        quartic_energies = springs.beta * squared_amplitudes**2 * (unit_strains**4).sum() / 4
        is_enough = harmonic_energies + quartic_energies >= abs(row.strength) / (row.n + 1)
        amplitude = squared_amplitudes[np.argmax(is_enough)] ** 0.5

        path = follow(springs, springs.mode(1, amplitude), 1.25 * row.time)
        yield from check_recurrence(path, 1, row.time, None, TABLE)

    if result.verdict == "one curve":
        scaled_times = (rows["time"] / (rows["n"] + 1) ** 3).groupby(rows["strength"])
        worst_ratio = (scaled_times.max() / scaled_times.min()).max()
        yield from holds("worst_scatter", worst_ratio <= 1.06, "not one curve")


def map_sweep(result: Any, given: Settings) -> Findings:
    """Check whether the map lattice recurs or diverges, at each step size of a sweep."""
    for row in result.table.itertuples():
        springs = Springs(row.n, 0.25)
        start = springs.mode(1, given["amplitude"])
        if row.status == "recurs":
            path = follow(springs, start, 1.25 * row.time, step=row.step)
            yield from check_recurrence(path, 1, row.time, None, TABLE)
        elif row.status in ("escaped", "step too long"):
            t_end = 3 * row.predicted_time if row.predicted_time > 0 else 1e6
            diverges = follow(springs, start, t_end, step=row.step).escaped
            yield from holds("dies_at", diverges, f"it does not diverge at h = {row.step}")
        elif row.step == result.numbers["dies_at"] and row.predicted_time > 0:
            # This is the step at which the engine says that the recurrence disappears.
            path = follow(springs, start, 1.2 * row.predicted_time, step=row.step)
            recurrence_times = returns(path.t, path.shares()[:, 0])
            yield from holds("dies_at", not recurrence_times, f"it does recur at h = {row.step}")


def zigzag_sweep(result: Any, given: Settings) -> Findings:
    """Check the period or the regime in each row of a sweep that starts in the highest mode."""
    for row in result.itertuples():
        springs = Springs(row.n, given["alpha"], given["beta"])
        start = springs.mode(row.n, row.amplitude)
        if row.period > 0:
            path = follow(springs, start, 6.2 * row.period)
            yield from near("periodic_points", row.period, period_of(path, row.period))
        elif row.regime == "escaped":
            # The engine runs for 60 beat periods. Allow three times as long for an escape.
            escapes = follow(springs, start, 180 * row.beat_period).escaped
            yield from holds("escaped_points", escapes, f"none at a = {row.amplitude}")
        elif row.regime in ("regular", "chaotic"):
            is_chaotic = row.regime == "chaotic"
            yield from check_chaos(springs, start, 60 * row.beat_period, is_chaotic, TABLE)


def _time_to_equilibrium(path: Path) -> float:
    """Return when the upper half of the modes first holds a quarter of a run's energy.

    The share is averaged over the last tenth of the elapsed time. If it never reaches a quarter,
    the end of the run is used.
    """
    upper_share = path.shares()[:, path.springs.n // 2 :].sum(axis=1)
    cumulative = np.cumsum(upper_share)
    ends = np.arange(20, len(cumulative))
    starts = (0.9 * ends).astype(int)
    arrivals = ends[(cumulative[ends] - cumulative[starts]) / (ends - starts) >= 0.25]

    # An early burst does not count. Before t = 1000, the share must last until four times as late.
    later = np.minimum(4 * arrivals, len(cumulative) - 1)
    lasts = cumulative[later] - cumulative[arrivals] >= 0.25 * (later - arrivals)
    arrivals = arrivals[lasts | (path.t[arrivals] > 1000)]
    return 0.95 * path.t[arrivals.min(initial=ends[-1])]  # the middle of the averaging window


def equilibrium(result: Any, given: Settings) -> Findings:
    """Check the exponent of the time to equilibrium against the energy per particle.

    The reference runs start from packets with the referee's own random phases.
    """
    if not result.fit:
        return
    springs = springs_of(given["chain"])
    rng = np.random.default_rng(1)
    shapes, frequencies = springs.shapes()
    packet_size = max(1, round(springs.n / 10))  # The packet is the lowest tenth of the modes.

    # Use only the energies at which all of the engine's runs reached equilibrium.
    times_by_energy = result.table.groupby("energy")["time"]
    longest_times = times_by_energy.agg(lambda times: times.max(skipna=False)).dropna()
    points = []
    for energy, longest_time in longest_times.items():
        for _ in given["seeds"]:
            # Each mode's complex amplitude is ωA + iȦ, with a random phase.
            peak_velocity = (2 * energy * springs.n / packet_size) ** 0.5
            amplitudes = np.exp(2j * np.pi * rng.random(packet_size)) * peak_velocity
            coordinates = np.array([amplitudes.real / frequencies[:packet_size], amplitudes.imag])
            start = coordinates @ shapes[:, :packet_size].T
            path = follow(springs, start, 4 * longest_time, 8000)
            points.append((energy, _time_to_equilibrium(path)))

    # Fit a power law, and allow 3.5 combined standard errors.
    log_energies, log_times = np.log(points).T
    (exponent, _), covariance = np.polyfit(log_energies, log_times, 1, cov=True)
    tolerance = 3.5 * np.hypot(result.numbers["time_exponent_1_error"], covariance[0, 0] ** 0.5)
    yield from near("time_exponent", result.numbers["time_exponent_1"], exponent, within=tolerance)


def warm_waves(chain: Any, temperature: float, seed: int, runner: Any) -> Any:
    """Return the attributes of `wave_spectrum` for a thermal start, plus that `start` itself."""
    start = engine.thermal_start(chain, temperature, seed)
    result = engine.wave_spectrum(engine.simulate(chain, start, 10, method="rkn6"), runner=runner)
    return SimpleNamespace(**vars(result), start=start)


def waves(result: Any, given: Settings) -> Findings:
    """Check the "ridge": the factor by which a warm chain's frequencies exceed the linear ones."""
    springs = springs_of(given["chain"])
    path = follow(springs, np.array([result.start.u, result.start.p]), 4000, 16_000)

    # Take one long Fourier transform of each mode's velocity.
    shapes, linear_frequencies = springs.shapes()
    power = np.abs(np.fft.rfft(path.p @ shapes.real, axis=0)) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(len(path.t), path.t[1])

    # For each mode above ω = 0.5, smooth the spectrum over 6 % of its frequency and find the peak.
    frequency_ratios = []
    for mode in np.flatnonzero(linear_frequencies > 0.5):
        window = max(3, int(0.06 * linear_frequencies[mode] / omega[1]))
        smoothed = uniform_filter1d(power[:, mode], window)
        frequency_ratios.append(omega[smoothed.argmax()] / linear_frequencies[mode])

    ridge = result.numbers["ridge"]
    if ridge > 0:
        yield from near("ridge", ridge, *np.quantile(frequency_ratios, [0.4, 0.6]))
    ridge_theory = result.numbers["ridge_theory"]
    if ridge_theory > 0:
        predicted_ratio = ((path.p**2).mean() / springs.strain(path.u).var()) ** 0.5  # √(T/var r)
        yield from near("ridge_theory", ridge_theory, predicted_ratio)
