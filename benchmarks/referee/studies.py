"""The claims of the studies, which draw one conclusion from many runs."""

import re
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

import engine

from .claims import Faults, Settings, a_return, ensemble, motion, near, period_of, springs_of
from .reference import Springs, follow, parting, returns

_PLAINLY_CHAOTIC = 12  # e-folds: near the most that a nudge of 10⁻¹¹ has room for


def chaos(result: Any, given: Settings) -> Faults:
    springs = Springs(given["n"], given["alpha"], given["beta"])
    start, t_end = springs.mode(1, given["amplitude"]), given["t_end"]
    if "flew apart" in result.summary:
        if not any(path.escaped for path in ensemble(springs, start, 10 * t_end)):
            yield "no escape"
    elif "cannot tell" not in result.summary:
        yield from motion(springs, start, t_end, "is chaotic" in result.summary)


def threshold(result: Any, given: Settings) -> Faults:
    """Each threshold shows where it is said to, and not plainly at a lower amplitude."""
    springs, t_end = Springs(given["n"], given["alpha"], given["beta"]), given["t_end"]
    chaotic, shared = (
        float(seen[1]) if seen else np.inf
        for seen in (
            re.search(rf"{name} is first seen at a = (\d+(\.\d+)?)", result.summary)
            for name in ("chaos", "equipartition")
        )
    )
    for amplitude in given["amplitudes"]:
        start = springs.mode(1, amplitude)
        paths = ensemble(springs, start, t_end, 3)
        last = result[result["amplitude"] == amplitude].iloc[-1]
        if any(path.escaped for path in paths) or last["status"] != "ok":
            if last["status"] != "ok" and springs.beta > 0:
                yield f"an escape at a = {amplitude}"
            continue
        spreads, gain = [path.spread() for path in paths], parting(springs, start, t_end)
        chance = 0.5 * np.mean(spreads) if gain > 3 else 0.01  # it says that each is one run
        yield from near(f"spread at a = {amplitude}", last["spread"], *spreads, within=chance)
        if amplitude == chaotic:
            yield from motion(springs, start, t_end, True)
        elif amplitude < chaotic and parting(springs, start, t_end / 2) > _PLAINLY_CHAOTIC:
            yield f"chaos at a = {amplitude} already"
        if amplitude < shared and min(spreads) > 0.96:
            yield f"equipartition at a = {amplitude} already"


def force_sweep(result: Any, given: Settings) -> Faults:
    """The correlation is still there well below the threshold, and gone well above it."""

    def correlation(force: float) -> float:
        found = []
        for nudge in (0.99, 1, 1.01):
            springs = Springs(given["n"], 0, given["beta"], force=nudge * force)
            p = follow(springs, np.zeros((2, springs.n)), given["t_end"], 20_011).p
            found.append((p[:, 1:] * p[:, :-1]).mean() / (p * p).mean())
        return float(np.median(found))

    below = 0.7 * (result.threshold or max(given["forces"]))
    if below > min(given["forces"]) and (there := correlation(below)) < 0.03:
        yield f"the correlation is {there:.2f} at F = {below:.3g} already"
    if result.threshold and min(correlation(x * result.threshold) for x in (1, 1.3)) > 0.17:
        yield "the correlation has not fallen"


def quartic(result: Any, given: Settings) -> Faults:
    good = result.table.dropna(subset="time")
    for row in good.itertuples():
        springs, squares = Springs(row.n, 0, np.sign(row.strength)), np.linspace(0, 40, 40_001)
        shape = springs.strain(springs.mode(1, 1)[0])
        energies = squares * (shape**2).sum() / 2 + springs.beta * squares**2 * (shape**4).sum() / 4
        size = squares[np.argmax(energies >= abs(row.strength) / (row.n + 1))] ** 0.5
        path = follow(springs, springs.mode(1, size), 1.25 * row.time)
        yield from a_return(path, 1, row.time, None)
    scaled = (good["time"] / (good["n"] + 1) ** 3).groupby(good["strength"])
    if "sizes fall on one" in result.summary and (scaled.max() / scaled.min()).max() > 1.06:
        yield "not one curve"


def map_sweep(result: Any, given: Settings) -> Faults:
    for row in result.table.itertuples():
        springs = Springs(row.n, 0.25)
        start = springs.mode(1, given["amplitude"])
        if row.status == "recurs":
            path = follow(springs, start, 1.25 * row.time, step=row.step)
            yield from a_return(path, 1, row.time, None)
        elif row.status in ("escaped", "step too long"):
            length = 3 * row.predicted_time if row.predicted_time > 0 else 1e6
            if not follow(springs, start, length, step=row.step).escaped:
                yield f"it does not diverge at h = {row.step}"
        elif row.step == result.dies_at and row.predicted_time > 0:
            path = follow(springs, start, 1.2 * row.predicted_time, step=row.step)
            if returns(path.t, path.shares()[:, 0]):
                yield f"it does recur at h = {row.step}"


def zigzag_sweep(result: Any, given: Settings) -> Faults:
    for row in result.dropna(subset="period").itertuples():
        springs = Springs(row.n, given["alpha"], given["beta"])
        path = follow(springs, springs.mode(row.n, row.amplitude), 6.2 * row.period)
        yield from near("period", row.period, period_of(path, row.period))


def equilibrium(result: Any, given: Settings) -> Faults:
    """The exponent, from packets with phases of the referee's own."""
    if not result.fit:
        return
    springs, dice = springs_of(given["chain"]), np.random.default_rng(1)
    (shapes, frequencies), count = springs.shapes(), max(1, round(springs.n / 10))
    whole = result.table.groupby("energy")["time"].agg(lambda x: x.max(skipna=False)).dropna()
    points = []
    for energy, longest in whole.items():
        for _ in given["seeds"]:
            phases = (
                np.exp(2j * np.pi * dice.random(count)) * (2 * energy * springs.n / count) ** 0.5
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
    room = 3.5 * np.hypot(result.fit.error, covariance[0, 0] ** 0.5)
    yield from near("exponent", result.fit.exponent, line[0], within=room)


def warm_waves(chain: Any, temperature: float, seed: int, runner: Any) -> Any:
    """`wave_spectrum` of a thermal start, with that start beside it."""
    start = engine.thermal_start(chain, temperature, seed)
    found = engine.wave_spectrum(engine.simulate(chain, start, 10, method="rkn6"), runner=runner)
    return SimpleNamespace(**vars(found), start=start)


def waves(result: Any, given: Settings) -> Faults:
    """The ridge, by one long transform of each mode's velocity."""
    springs = springs_of(given["chain"])
    path = follow(springs, np.array([result.start.u, result.start.p]), 4000, 16_000)
    shapes, linear = springs.shapes()
    power = np.abs(np.fft.rfft(path.p @ shapes.real, axis=0)) ** 2
    omega, tops = 2 * np.pi * np.fft.rfftfreq(len(path.t), path.t[1]), []
    for mode in np.flatnonzero(linear > 0.5):
        smooth = uniform_filter1d(power[:, mode], max(3, int(0.06 * linear[mode] / omega[1])))
        tops.append(omega[smooth.argmax()] / linear[mode])
    if result.factor:
        yield from near("ridge", result.factor, *np.quantile(tops, [0.4, 0.6]))
    if result.expected:
        factor = ((path.p**2).mean() / springs.strain(path.u).var()) ** 0.5
        yield from near("theory", result.expected, factor)
