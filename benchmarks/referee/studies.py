"""The claims of the studies, which draw one conclusion from many runs."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

import engine

from .claims import a_return, ensemble, motion, period_of, springs_of
from .findings import TABLE, Findings, Settings, holds, near
from .reference import Springs, follow, parting, returns

_PLAINLY_CHAOTIC = 12  # e-folds: near the most that a nudge of 10⁻¹¹ has room for


def chaos(result: Any, given: Settings) -> Findings:
    springs = Springs(given["n"], given["alpha"], given["beta"])
    start, t_end = springs.mode(1, given["amplitude"]), given["t_end"]
    if result.verdict == "escaped":
        escapes = any(path.escaped for path in ensemble(springs, start, 10 * t_end))
        yield from holds("escaped_at", escapes, "no escape")
    elif result.verdict != "cannot tell":
        yield from motion(springs, start, t_end, result.verdict == "chaotic")


def threshold(result: Any, given: Settings) -> Findings:
    """Each threshold shows where it is said to, and not plainly at a lower amplitude."""
    springs, t_end = Springs(given["n"], given["alpha"], given["beta"]), given["t_end"]
    chaotic, shared = (
        np.nan_to_num(result.numbers[f"{name}_amplitude"], nan=np.inf)
        for name in ("chaos", "equipartition")
    )
    for amplitude in given["amplitudes"]:
        start = springs.mode(1, amplitude)
        paths = ensemble(springs, start, t_end, 3)
        last = result[result["amplitude"] == amplitude].iloc[-1]
        if any(path.escaped for path in paths) or last["status"] != "ok":
            right = last["status"] == "ok" or springs.beta <= 0
            yield from holds("escaped_points", right, f"an escape at a = {amplitude}")
            continue
        spreads, gain = [path.spread() for path in paths], parting(springs, start, t_end)
        chance = 0.5 * np.mean(spreads) if gain > 3 else 0.01  # it says that each is one run
        yield from near(TABLE, last["spread"], *spreads, within=chance)
        already = f"seen at a = {amplitude} already"
        if amplitude == chaotic:
            yield from motion(springs, start, t_end, True, "chaos_amplitude")
        elif amplitude < chaotic:
            calm = parting(springs, start, t_end / 2) <= _PLAINLY_CHAOTIC
            yield from holds("chaos_amplitude", calm, already)
        if amplitude < shared:
            yield from holds("equipartition_amplitude", min(spreads) <= 0.96, already)


def force_sweep(result: Any, given: Settings) -> Findings:
    """The correlation is still there well below the threshold, and gone well above it."""

    def correlation(force: float) -> float:
        found = []
        for nudge in (0.99, 1, 1.01):
            springs = Springs(given["n"], 0, given["beta"], force=nudge * force)
            p = follow(springs, np.zeros((2, springs.n)), given["t_end"], 20_011).p
            found.append((p[:, 1:] * p[:, :-1]).mean() / (p * p).mean())
        return float(np.median(found))

    key, stated = "threshold_force", result.numbers["threshold_force"]
    below = 0.7 * (stated if stated > 0 else max(given["forces"]))
    if below > min(given["forces"]):
        there = correlation(below)
        yield from holds(key, there >= 0.03, f"the correlation is {there:.2f} at F = {below:.3g}")
    if stated > 0:
        fallen = min(correlation(x * stated) for x in (1, 1.3)) <= 0.17
        yield from holds(key, fallen, "the correlation has not fallen")


def quartic(result: Any, given: Settings) -> Findings:
    good = result.table.dropna(subset="time")
    for row in good.itertuples():
        springs, squares = Springs(row.n, 0, np.sign(row.strength)), np.linspace(0, 40, 40_001)
        shape = springs.strain(springs.mode(1, 1)[0])
        energies = squares * (shape**2).sum() / 2 + springs.beta * squares**2 * (shape**4).sum() / 4
        size = squares[np.argmax(energies >= abs(row.strength) / (row.n + 1))] ** 0.5
        path = follow(springs, springs.mode(1, size), 1.25 * row.time)
        yield from a_return(path, 1, row.time, None, TABLE)
    scaled = (good["time"] / (good["n"] + 1) ** 3).groupby(good["strength"])
    if result.verdict == "one curve":
        yield from holds(
            "worst_scatter", (scaled.max() / scaled.min()).max() <= 1.06, "not one curve"
        )


def map_sweep(result: Any, given: Settings) -> Findings:
    for row in result.table.itertuples():
        springs = Springs(row.n, 0.25)
        start = springs.mode(1, given["amplitude"])
        if row.status == "recurs":
            path = follow(springs, start, 1.25 * row.time, step=row.step)
            yield from a_return(path, 1, row.time, None, TABLE)
        elif row.status in ("escaped", "step too long"):
            length = 3 * row.predicted_time if row.predicted_time > 0 else 1e6
            diverges = follow(springs, start, length, step=row.step).escaped
            yield from holds("dies_at", diverges, f"it does not diverge at h = {row.step}")
        elif row.step == result.numbers["dies_at"] and row.predicted_time > 0:
            path = follow(springs, start, 1.2 * row.predicted_time, step=row.step)
            back = returns(path.t, path.shares()[:, 0])
            yield from holds("dies_at", not back, f"it does recur at h = {row.step}")


def zigzag_sweep(result: Any, given: Settings) -> Findings:
    for row in result.itertuples():
        springs = Springs(row.n, given["alpha"], given["beta"])
        start = springs.mode(row.n, row.amplitude)
        if row.period > 0:
            path = follow(springs, start, 6.2 * row.period)
            yield from near("periodic_points", row.period, period_of(path, row.period))
        elif row.regime == "escaped":
            escapes = follow(springs, start, 180 * row.beat_period).escaped  # thrice as long
            yield from holds("escaped_points", escapes, f"none at a = {row.amplitude}")
        elif row.regime in ("regular", "chaotic"):
            yield from motion(springs, start, 60 * row.beat_period, row.regime == "chaotic", TABLE)


def equilibrium(result: Any, given: Settings) -> Findings:
    """The exponent, from packets with phases of the referee's own."""
    if not result.fit:
        return
    springs, rng = springs_of(given["chain"]), np.random.default_rng(1)
    (shapes, frequencies), count = springs.shapes(), max(1, round(springs.n / 10))
    whole = result.table.groupby("energy")["time"].agg(lambda x: x.max(skipna=False)).dropna()
    points = []
    for energy, longest in whole.items():
        for _ in given["seeds"]:
            phases = (
                np.exp(2j * np.pi * rng.random(count)) * (2 * energy * springs.n / count) ** 0.5
            )
            start = np.array([phases.real / frequencies[:count], phases.imag]) @ shapes[:, :count].T
            path = follow(springs, start, 4 * longest, 8000)
            upper = np.cumsum(path.shares()[:, springs.n // 2 :].sum(axis=1))
            now = np.arange(20, len(upper))
            before = (0.9 * now).astype(int)
            arrived = now[(upper[now] - upper[before]) / (now - before) >= 0.25]
            ahead = np.minimum(4 * arrived, len(upper) - 1)  # an early burst is no arrival
            lasts = upper[ahead] - upper[arrived] >= 0.25 * (ahead - arrived)
            arrived = arrived[lasts | (path.t[arrived] > 1000)]
            points.append((energy, 0.95 * path.t[arrived.min(initial=now[-1])]))
    x, y = np.log(points).T
    line, covariance = np.polyfit(x, y, 1, cov=True)
    room = 3.5 * np.hypot(result.numbers["time_exponent_1_error"], covariance[0, 0] ** 0.5)
    yield from near("time_exponent", result.numbers["time_exponent_1"], line[0], within=room)


def warm_waves(chain: Any, temperature: float, seed: int, runner: Any) -> Any:
    """`wave_spectrum` of a thermal start, with that start beside it."""
    start = engine.thermal_start(chain, temperature, seed)
    found = engine.wave_spectrum(engine.simulate(chain, start, 10, method="rkn6"), runner=runner)
    return SimpleNamespace(**vars(found), start=start)


def waves(result: Any, given: Settings) -> Findings:
    """The ridge, by one long transform of each mode's velocity."""
    springs = springs_of(given["chain"])
    path = follow(springs, np.array([result.start.u, result.start.p]), 4000, 16_000)
    shapes, linear = springs.shapes()
    power = np.abs(np.fft.rfft(path.p @ shapes.real, axis=0)) ** 2
    omega, tops = 2 * np.pi * np.fft.rfftfreq(len(path.t), path.t[1]), []
    for mode in np.flatnonzero(linear > 0.5):
        smooth = uniform_filter1d(power[:, mode], max(3, int(0.06 * linear[mode] / omega[1])))
        tops.append(omega[smooth.argmax()] / linear[mode])
    if (ridge := result.numbers["ridge"]) > 0:
        yield from near("ridge", ridge, *np.quantile(tops, [0.4, 0.6]))
    if (theory := result.numbers["ridge_theory"]) > 0:
        factor = ((path.p**2).mean() / springs.strain(path.u).var()) ** 0.5
        yield from near("ridge_theory", theory, factor)
