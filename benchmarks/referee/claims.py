"""For each experiment, what it stated that the reference does not bear out.

A number is right within 2 %, and a share within 0.02, each widened by half for the reference's own
sampling. In chaos, a number is right within the spread of several reference runs.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import map_coordinates, uniform_filter1d

from .reference import (
    Array,
    Path,
    Springs,
    TooLongError,
    follow,
    parting,
    peaks,
    returns,
    right_moving,
)

Faults = Iterator[str]
Settings = dict[str, Any]


def near(name: str, ours: float, *theirs: float, within: float = 0.0) -> Faults:
    room = max(within, 0.03 * abs(np.mean(theirs))) + np.ptp(theirs)
    if not min(theirs) - room <= ours <= max(theirs) + room:
        yield f"{name}: {ours:.5g}, not {np.round(theirs, 5).tolist()}"


def springs_of(chain: Any) -> Springs:
    ring = chain.boundary == "periodic"
    return Springs(chain.n, chain.alpha, chain.beta, chain.potential == "toda", ring, chain.force)


def ensemble(springs: Springs, start: Array, t_end: float, count: int = 4) -> list[Path]:
    noise = np.random.default_rng(0).standard_normal((count, *start.shape))
    return [follow(springs, start + 1e-7 * np.abs(start).max() * x, t_end, 3000) for x in noise]


def a_return(path: Path, mode: int, time: float, fraction: float | None) -> Faults:
    """There is a top at that time, and no clear return well before it."""
    if path.t[-1] < time:
        yield "a return after the escape"
        return
    share = path.shares()[:, mode - 1]
    depth = share[0] - share[path.t <= time].min()
    here, around = (share[np.abs(path.t / time - 1) <= reach].max() for reach in (0.03, 0.2))
    if around > here + 0.05 * depth:
        yield f"no top at {time:.5g}: {here:.4f} there, {around:.4f} nearby"
    if fraction:
        smooth = uniform_filter1d(share, int(0.02 * time / path.t[1]) + 1)[
            np.abs(path.t / time - 1) <= 0.03
        ]
        yield from near("share returned", fraction, here, smooth.max())
    before = path.t < 0.8 * time
    outline = uniform_filter1d(share, int(0.02 * time / path.t[1]) + 1, mode="mirror")
    if earlier := returns(path.t[before], outline[before], max(0.9, 1 - (share[0] - here) / depth)):
        yield f"an earlier return at {earlier[0]:.5g}, not {time:.5g}"


def _comes_back(result: Any, springs: Springs, start: Array, lowest: float | None) -> Faults:
    found, run = result.recurrence, result.run
    if found:
        path = follow(springs, start, 1.25 * found.time)
        yield from a_return(path, found.mode, found.time, found.fraction)
        if lowest is not None:
            share = path.shares()[path.t <= found.time, found.mode - 1]
            yield from near("lowest share", lowest, share.min(), within=0.03)
    elif "has not come back" in result.summary or "Nothing happens" in result.summary:
        path = follow(springs, start, run.t[-1])
        shares = path.shares()
        share = shares[:, shares[0].argmax()]
        if "Nothing" in result.summary and np.ptp(share) > 1e-4:
            yield "something happens"
        elif share[0] > 0.6 and np.ptp(share) > 0.05 and returns(path.t, share):
            yield f"it does come back, at {returns(path.t, share)[0]:.5g}"
    if run.escaped_at and not follow(springs, start, 10 * run.escaped_at + 20).escaped:
        yield "no escape"


def motion(springs: Springs, start: Array, t_end: float, chaotic: bool) -> Faults:
    """Between 3 and 8 e-folds the reference cannot tell either."""
    gain = parting(springs, start, t_end)
    if chaotic and gain < 3:  # chaos belongs to the orbit, whenever it shows
        gain = parting(springs, start, 4 * t_end)
    if (chaotic and gain < 3) or (not chaotic and gain > 8):
        yield f"called {'chaotic' if chaotic else 'regular'} at {gain:.1f} e-folds"


def recurrence(result: Any, given: Settings) -> Faults:
    springs = springs_of(result.run.chain)
    start = springs.mode(given["mode"], given["amplitude"])
    yield from _comes_back(result, springs, start, result.lowest_share)
    if best := result.super_recurrence:
        path = follow(springs, start, result.run.t[-1], 20_000)
        share = path.shares()[:, best.mode - 1]
        yield from near(
            "super-recurrence", best.fraction, share[np.abs(path.t / best.time - 1) < 0.03].max()
        )
        yield from near("best later return", best.fraction, share[path.t > 0.97 * best.time].max())


def _in_space(result: Any, springs: Springs, start: Array) -> Faults:
    """Energy that is said to stay is still where it began."""
    if result.fate == "stays":
        path = follow(springs, start, result.run.t[-1])
        first = np.abs(start[1]) + np.abs(springs.strain(start[0])[: springs.n])
        moving = (path.p**2).mean(axis=0)
        near_start = np.convolve(first > 0.1 * first.max(), np.ones(7), "same") > 0
        if moving[near_start].sum() < 0.35 * moving.sum():
            yield "it does not stay"


def lab(result: Any, given: Settings) -> Faults:
    run = result.run
    springs, start = springs_of(run.chain), np.array([run.u[0], run.p[0]])
    if not result.fate:
        yield from _comes_back(result, springs, start, None)
    if run.stopped_at or result.fate or "kinetic energy" in result.summary:
        yield from _in_space(result, springs, start)
        return
    paths = ensemble(springs, start, run.t[-1], 4 if result.chaotic_spreads else 1)
    stated = np.ptp(result.chaotic_spreads) + 0.03 if result.chaotic_spreads else 0.01
    yield from near("spread", result.spread, *(x.spread() for x in paths), within=stated)
    if result.motion != "cannot tell" and start.any():
        yield from motion(springs, start, result.lyapunov.t[-1], result.motion == "chaotic")


def thermalization(result: Any, given: Settings) -> Faults:
    springs = Springs(given["n"], given["alpha"], given["beta"])
    start, t_end = springs.mode(1, given["amplitude"]), given["t_end"]
    paths = ensemble(springs, start, t_end)
    left = [path.spread() for path in paths if not path.escaped]
    if result.verdict == "escaped":
        yield from ["no escapes"] * (len(left) == len(paths))
        return
    if not left:
        yield from ["every start escapes"] * (not result.escapes)
        return
    yield from near("spread", result.spread, *left, within=np.ptp(result.spread_range) / 2 + 0.01)
    if result.verdict in ("recurrent", "relaxing"):
        yield from motion(springs, start, t_end, result.verdict == "relaxing")
    if result.has_twin:
        twin = follow(Springs(springs.n, springs.alpha, toda=True), start, t_end)
        yield from near("Toda's spread", result.toda_spread, twin.spread(), within=0.01)


def scaling(result: Any, given: Settings) -> Faults:
    for row in result.table.dropna(subset="time").itertuples():
        springs = Springs(row.n, 0.25)
        path = follow(springs, springs.mode(1, 4 * row.strength), 1.25 * row.time)
        yield from a_return(path, 1, row.time, None)


def period_of(path: Path, guess: float) -> float:
    """The lag, from 0.4 to 1.5 of the guess, at which the last mode's share best matches itself."""
    share, lags = path.shares()[:, -1], np.linspace(0.4, 1.5, 1101) * guess
    smooth = uniform_filter1d(share, len(share) // 60, mode="mirror")
    teeth = [np.arange(1, min(6, int(path.t[-1] / lag)) + 1) * lag for lag in lags]
    fit = np.array([np.interp(x, path.t, smooth).mean() if len(x) else 0 for x in teeth])
    lag = float(lags[fit.argmax()])
    # A strong ripple pulls that lag towards a multiple of its own period. The spectrum is not so
    # pulled, and decides if it has such a second line.
    tried = np.geomspace(lag / 8, 1.1 * lag, 2000)
    swing = (share - share.mean()) * np.hanning(len(share))
    lines = np.abs(np.exp(2j * np.pi * np.outer(1 / tried, path.t)) @ swing)
    main, ripple = tried[lines.argmax()], lines[tried < lag / 3.5].max() / lines.max()
    return float(main) if ripple > 0.25 and abs(main / lag - 1) < 0.05 else lag


def zabusky_deem(result: Any, given: Settings) -> Faults:
    springs, period = springs_of(result.run.chain), result.period
    start = springs.mode(springs.n, given["amplitude"])
    if period:
        path = follow(springs, start, 6.2 * period)
        share = path.shares()[:, -1]
        yield from near("period", period, period_of(path, period))
        yield from near(
            "lowest share", result.lowest_share, share[path.t <= period].min(), within=0.01
        )
        gets = path.shares()[path.t <= period, :-1].max(0)
        if gets[result.partners[0] - 1] < 0.9 * gets.max():
            yield f"partner {result.partners[0]}, not {gets.argmax() + 1}"
    if result.regime == "escaped":
        yield from ["no escape"] * (not follow(springs, start, 10 * result.escaped_at + 20).escaped)
    elif result.regime not in ("cannot tell", "step too long"):
        yield from motion(springs, start, result.judged_until, result.regime != "regular")


def breaking(result: Any, given: Settings) -> Faults:
    springs = springs_of(result.run.chain)
    start, sign = springs.mode(1, given["amplitude"]), np.sign(springs.alpha)
    if "breaks into" in result.summary:
        t_break = 2 * (springs.n + 1) ** 2 / np.pi**2 / abs(given["amplitude"] * springs.alpha)
        w = sign * right_moving(follow(springs, start, 3.6 * t_break, 10))
        if not len(peaks(w, 0.025)) <= len(result.solitons) <= len(peaks(w, 0.015)):
            yield f"{len(result.solitons)} solitons, not {len(peaks(w, 0.02))}"
        yield from near("tallest", sign * result.solitons["height"][0], w.max())
        moved = 0.0
        for way in (-1, 1):  # follow that peak backwards, and forwards
            place = int(w.argmax())
            for time in (3.6 + 0.04 * way, 3.6 + 0.08 * way):
                later = sign * right_moving(follow(springs, start, time * t_break, 10))
                reach = max(16, int(3 * len(w) / 8 / len(result.solitons)))
                window = place + np.arange(-reach, reach + 1)
                place = int(window[later[window % len(w)].argmax()])
            moved += way * place / 8
        lead, room = moved / (0.16 * t_break), 2e-4 + 1 / t_break
        if not np.isnan(stated := result.solitons["speed"][0]):
            yield from near("lead over sound", stated, lead, within=room)
        yield from _comes_back(result, springs, start, None)


def continuum(result: Any, given: Settings) -> Faults:
    if result.run.stopped_at:
        return
    springs, delta = springs_of(result.run.chain), given["delta"]
    w = right_moving(follow(springs, springs.mode(1, result.amplitude), result.run.t[-1], 10))
    w /= result.amplitude * np.pi / (2 * springs.n + 2)
    k = np.pi * np.arange(129)

    def rates(t: float, v: Array) -> Array:
        turn = np.exp(1j * delta**2 * k**3 * t)
        return -0.5j * k * np.fft.rfft(np.fft.irfft(v * turn, 512) ** 2)[:129] / turn

    end, first = given["time"] / np.pi, np.fft.rfft(np.cos(np.arange(512) * np.pi / 256))[:129]
    v = solve_ivp(rates, (0, end), first, "DOP853", [end], rtol=1e-5, atol=1e-4).y[:, 0]
    kdv = np.fft.irfft(v * np.exp(1j * delta**2 * k**3 * end), 16384) * 32
    here = np.interp(np.arange(len(w)) / len(w), np.arange(16384) / 16384, kdv)
    yield from near("difference", result.difference, np.abs(w - here).max(), within=0.02)
    yield from near("tallest", result.chain_peaks.max(), w.max())


def launch(result: Any, given: Settings) -> Faults:
    run, first, track = result.run, result.solitons.iloc[0], result.tracks.query("soliton == 1")
    springs = springs_of(run.chain)
    if run.stopped_at or np.isnan(first["speed"]):
        return
    path = follow(springs, np.array([run.u[0], run.p[0]]), run.t[-1], len(run.t) - 1)
    lift = springs.strain(path.u) * np.sign(springs.alpha)
    lift -= np.median(lift[0])
    # Along the stated track, find the peak afresh by a spline: a narrow soliton nearby would
    # ring through a Fourier series.
    ring = np.roll(lift, 1, axis=1) if springs.ring else np.hstack([lift, lift[:, ::-1]])
    size, found = ring.shape[1], []
    for t, x in zip(track["t"], track["x"], strict=True):
        now, places = ring[np.abs(path.t - t).argmin()], np.arange(16 * size) / 16
        fine = map_coordinates(now, [places], mode="grid-wrap")
        window = round(16 * (x - 0.5)) + np.arange(-(reach := int(32 + t / 20)), reach + 1)
        found.append(
            (t, window[fine[window % len(fine)].argmax()] / 16, fine[window % len(fine)].max())
        )
    table = np.array(found)
    legs = np.split(table, np.flatnonzero(np.diff(table[:, 0]) > 1.5 * np.diff(run.t).max()) + 1)
    legs = [leg for leg in legs if len(leg) >= 4]
    leg = legs[0][len(legs[0]) // 4 :]
    speed = np.polyfit(leg[:, 0], np.unwrap(leg[:, 1], period=size), 1)[0]
    yield from near("speed", first["speed"], abs(speed), within=0.2 / np.ptp(leg[:, 0]))
    if len(legs) > 1 and first["k"] < 2.5:  # a narrower one is too sharp to interpolate
        stated = re.search(r"± ([\d.]+) %", result.summary)
        kept = np.median(legs[1][:, 2]) / np.median(leg[:, 2])
        yield from near(
            "height kept",
            first["height_after"] / first["height_before"],
            kept,
            within=0.02 + float(stated[1]) / 100 if stated else 0,
        )


def push(result: Any, given: Settings) -> Faults:
    springs, numbers = Springs(given["n"], 0, given["beta"], force=given["force"]), []
    if (samples := max(20_011, int(given["t_end"] / 0.6))) > 4e5:  # sparser ones alias with v²
        raise TooLongError
    for each in range(4):
        start = np.zeros((2, springs.n))
        start[0, -1] = 1e-9 * each
        p = follow(springs, start, given["t_end"], samples, longest=0.25 / (1 + each / 2)).p
        warmth = ((p @ springs.shapes()[0]) ** 2).mean(0) / (p * p).mean()
        numbers.append([(p[:, 1:] * p[:, :-1]).mean() / (p * p).mean(), (p * p).mean(), *warmth])
    correlation, temperature, *modes = np.array(numbers).T
    stated = 0.03 + np.ptp(result.correlation_range) / 2
    yield from near("correlation", result.correlation, *correlation, within=stated)
    yield from near("temperature", result.temperature, *temperature)
    worst = max(abs(correlation.mean()) / 0.1, np.abs(np.mean(modes, axis=1) - 1).max() / 0.15)
    if {"equilibrium": worst > 1.5, "no equilibrium": worst < 0.67}.get(result.verdict):
        yield f"called {result.verdict} at {worst:.2f} times the bounds"


def induction(result: Any, given: Settings) -> Faults:
    springs, mode = Springs(given["n"], 0, given["beta"]), given["mode"]

    def halved(seed: float) -> float:
        start = springs.mode(mode, given["amplitude"])
        start[0] += seed * springs.shapes()[0].sum(1)

        def first_loss(length: float) -> float:
            path = follow(springs, start, length, 8000)
            return float(min(path.t[path.shares()[:, mode - 1] <= 0.5], default=np.inf))

        rough = first_loss(given["t_end"])
        if rough in (0, np.inf):
            return rough
        closer = first_loss(rough)  # the samples of a long run are far apart
        return rough if closer == np.inf else closer

    time, unseeded = halved(given["seed_size"]), halved(0)
    if result.time:
        yield from near(
            "induction time", result.time, time, within=2 * np.pi / springs.shapes()[1][mode - 1]
        )
        yield from ["a beat"] * (unseeded < 1.01 * time)
    elif "a beat" in result.summary:
        yield from ["no beat"] * (unseeded > 1.2 * time)
    elif "still has" in result.summary and time < 0.97 * given["t_end"]:
        yield f"it has lost half by {time:.4g}"


def lattice(result: Any, given: Settings) -> Faults:
    springs, found = Springs(given["n"], 0.25), result.recurrence
    start = springs.mode(1, given["amplitude"])
    if found:
        path = follow(springs, start, 1.25 * found.time, step=given["step"])
        yield from a_return(path, 1, found.time, found.fraction)
    elif "No recurrence" in result.summary:
        path = follow(springs, start, result.run.t[-1], step=given["step"])
        yield from ["it does recur"] * bool(returns(path.t, path.shares()[:, 0]))


def automaton(result: Any, given: Settings) -> Faults:
    def step(row: str) -> str:
        carried, after = 0, ""
        for box in row * 2:
            after += "1" if box == "0" and carried else "0"
            carried = carried + 1 if box == "1" else max(0, carried - 1)
        return after[len(row) :]

    row, steps = step(given["row"]), 1
    while row != given["row"] and steps <= min(result.period, 5000):
        row, steps = step(row), steps + 1
    if min(steps, 5001) != min(result.period, 5001):
        yield f"period {result.period}, not {steps}"
