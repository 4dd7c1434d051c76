"""For each experiment, its numbers and its verdict held against the reference. No text is read.

A number is right within 2 %, and a share within 0.02, each widened by half for the reference's own
sampling. In chaos, a number is right within the spread of several reference runs.
"""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import map_coordinates, uniform_filter1d

from .findings import TABLE, VERDICT, Findings, Settings, holds, near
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

_OVERCOUNTED = 1.5  # the modes' energies over the whole, past which the engine takes kinetic ones


def springs_of(chain: Any) -> Springs:
    ring = chain.boundary == "periodic"
    return Springs(chain.n, chain.alpha, chain.beta, chain.potential == "toda", ring, chain.force)


def ensemble(springs: Springs, start: Array, t_end: float, count: int = 4) -> list[Path]:
    noise = np.random.default_rng(0).standard_normal((count, *start.shape))
    return [follow(springs, start + 1e-7 * np.abs(start).max() * x, t_end, 3000) for x in noise]


def a_return(
    path: Path, mode: int, time: float, fraction: float | None, key: str = "recurrence_time"
) -> Findings:
    """There is a top at that time, and no clear return well before it."""
    yield from holds(key, path.t[-1] >= time, "a return after the escape")
    if path.t[-1] < time:
        return
    share = path.shares()[:, mode - 1]
    depth = share[0] - share[path.t <= time].min()
    here, around = (share[np.abs(path.t / time - 1) <= reach].max() for reach in (0.03, 0.2))
    fault = f"no top at {time:.5g}: {here:.4f} there, {around:.4f} nearby"
    yield from holds(key, around <= here + 0.05 * depth, fault)
    if fraction:
        smooth = uniform_filter1d(share, int(0.02 * time / path.t[1]) + 1)[
            np.abs(path.t / time - 1) <= 0.03
        ]
        yield from near("returned", fraction, here, smooth.max())
    before = path.t < 0.8 * time
    outline = uniform_filter1d(share, int(0.02 * time / path.t[1]) + 1, mode="mirror")
    earlier = returns(path.t[before], outline[before], max(0.9, 1 - (share[0] - here) / depth))
    yield from holds(key, not earlier, f"a return at {earlier[:1]}, before {time:.5g}")


def an_escape(springs: Springs, start: Array, time: float) -> Findings:
    """It does fly apart. The date is too sensitive to hold it to more than a factor of ten."""
    if time > 0:
        yield from holds("escaped_at", follow(springs, start, 10 * time + 20).escaped, "no escape")


def _comes_back(numbers: Settings, verdict: str, springs: Springs, start: Array) -> Findings:
    time, mode, end = (
        numbers["recurrence_time"],
        int(numbers["start_mode"]),
        numbers["followed_until"],
    )
    yield from an_escape(springs, start, numbers["escaped_at"])
    if time > 0:
        path = follow(springs, start, 1.25 * time)
        yield from a_return(path, mode, time, numbers["returned"])
        share = path.shares()[path.t <= time, mode - 1]
        yield from near("lowest_share", numbers["lowest_share"], share.min(), within=0.03)
    elif verdict in ("not yet", "never leaves", "hardly leaves", "cannot tell") and end > 0:
        paths = ensemble(springs, start, end, 3)
        lows = [path.shares()[:, mode - 1].min() for path in paths]
        yield from near("lowest_share", numbers["lowest_share"], *lows, within=0.03)
        path = follow(springs, start, end)
        share = path.shares()[:, mode - 1]
        if verdict == "never leaves":
            yield from holds(VERDICT, np.ptp(share) <= 1e-4, "something happens")
        elif verdict == "not yet" and share[0] > 0.6 and np.ptp(share) > 0.05:
            back = returns(path.t, share)
            yield from holds(VERDICT, not back, f"it does come back, at {back[:1]}")


def motion(
    springs: Springs, start: Array, t_end: float, chaotic: bool, key: str = VERDICT
) -> Findings:
    """Between 3 and 8 e-folds the reference cannot tell either."""
    gain = parting(springs, start, t_end)
    if chaotic and gain < 3:  # chaos belongs to the orbit, whenever it shows
        gain = parting(springs, start, 4 * t_end)
    fault = f"called {'chaotic' if chaotic else 'regular'} at {gain:.1f} e-folds"
    yield from holds(key, gain >= 3 if chaotic else gain <= 8, fault)


def recurrence(result: Any, given: Settings) -> Findings:
    springs, numbers = springs_of(result.run.chain), result.numbers
    start = springs.mode(given["mode"], given["amplitude"])
    yield from _comes_back(numbers, result.verdict, springs, start)
    if (time := numbers["best_later_time"]) > 0:
        path = follow(springs, start, result.run.t[-1], 20_000)
        share, key = path.shares()[:, given["mode"] - 1], "best_later_returned"
        yield from near(key, numbers[key], share[np.abs(path.t / time - 1) < 0.03].max())
        yield from near(key, numbers[key], share[path.t > 0.97 * time].max())


def _in_space(result: Any, springs: Springs, start: Array) -> Findings:
    """Energy that is said to stay is still where it began."""
    if result.fate == "stays":
        path = follow(springs, start, result.run.t[-1])
        first = np.abs(start[1]) + np.abs(springs.strain(start[0])[: springs.n])
        moving = (path.p**2).mean(axis=0)
        near_start = np.convolve(first > 0.1 * first.max(), np.ones(7), "same") > 0
        stays = moving[near_start].sum() >= 0.35 * moving.sum()
        yield from holds("staying_share", stays, "it does not stay")


def strains(numbers: Settings, visited: list[Array]) -> Findings:
    """The run's samples reach most of the way to the extremes, and never pass them.

    They are too sparse to catch the very top of a fast swing, so the test is one-sided.
    """
    lows, highs = [each.min() for each in visited], [each.max() for each in visited]
    width, stated = max(highs) - min(lows), numbers["strain_high"] - numbers["strain_low"]
    room = 0.05 * width + np.ptp(lows) + np.ptp(highs)
    inside = (
        min(lows) - room <= numbers["strain_low"] and numbers["strain_high"] <= max(highs) + room
    )
    fault = f"{numbers['strain_low']:.3g} to {numbers['strain_high']:.3g}, not {lows} to {highs}"
    yield from holds("strain", inside and stated >= 0.7 * width - room, fault)


def lab(result: Any, given: Settings) -> Findings:
    run, numbers = result.run, result.numbers
    springs, start = springs_of(run.chain), np.array([run.u[0], run.p[0]])
    if not result.fate:
        yield from _comes_back(numbers, result.verdict, springs, start)
    if run.stopped_at:
        return
    chaotic = result.motion == "chaotic"
    paths = ensemble(springs, start, run.t[-1], 4 if chaotic else 1)
    if result.fate or numbers["in_modes"] > _OVERCOUNTED:  # its shares are not those of modes
        yield from _in_space(result, springs, start)
        own = springs.strain(start[0])
        yield from strains(numbers, [np.append(springs.strain(x.u), own) for x in paths])
        return
    stated = numbers["spread_high"] - numbers["spread_low"] + 0.03 if chaotic else 0.01
    yield from near("spread", numbers["spread"], *(x.spread() for x in paths), within=stated)
    if result.motion != "cannot tell" and start.any():
        yield from motion(springs, start, numbers["motion_until"], chaotic)


def thermalization(result: Any, given: Settings) -> Findings:
    springs = Springs(given["n"], given["alpha"], given["beta"])
    start, t_end = springs.mode(1, given["amplitude"]), given["t_end"]
    paths = ensemble(springs, start, t_end)
    left = [path.spread() for path in paths if not path.escaped]
    numbers = result.numbers
    if result.verdict == "escaped":
        yield from holds("escapes", len(left) < len(paths), "none")
        return
    if not left:
        yield from holds("escapes", numbers["escapes"], "every start escapes")
        return
    stated = (numbers["spread_high"] - numbers["spread_low"]) / 2 + 0.01
    yield from near("spread", numbers["spread"], *left, within=stated)
    if result.verdict in ("recurrent", "relaxing"):
        yield from motion(springs, start, t_end, result.verdict == "relaxing")
    if numbers["toda_spread"] > 0:
        twin = follow(Springs(springs.n, springs.alpha, toda=True), start, t_end)
        yield from near("toda_spread", numbers["toda_spread"], twin.spread(), within=0.01)


def scaling(result: Any, given: Settings) -> Findings:
    for row in result.table.dropna(subset="time").itertuples():
        springs = Springs(row.n, 0.25)
        path = follow(springs, springs.mode(1, 4 * row.strength), 1.25 * row.time)
        yield from a_return(path, 1, row.time, None, TABLE)
    for sweep, rows in result.table[result.table["fitted"]].groupby("sweep"):
        if rows[sweep].nunique() > 1:  # the times are borne out, so only the fit is left
            slope = np.polyfit(np.log(rows[sweep].astype(float)), np.log(rows["time"]), 1)[0]
            yield from near(f"{sweep}_exponent", result.numbers[f"{sweep}_exponent"], slope)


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


def zabusky_deem(result: Any, given: Settings) -> Findings:
    springs, numbers = springs_of(result.run.chain), result.numbers
    start, period = springs.mode(springs.n, given["amplitude"]), numbers["period"]
    if period > 0:
        path = follow(springs, start, 6.2 * period)
        yield from near("period", period, period_of(path, period))
    else:
        path, period = follow(springs, start, numbers["period_theory"]), numbers["period_theory"]
    if numbers["lowest_share"] >= 0:
        first = path.shares()[path.t <= period]
        yield from near("lowest_share", numbers["lowest_share"], first[:, -1].min(), within=0.01)
        if (partner := numbers["partner_mode_1"]) > 0:
            gets = first[:, :-1].max(0)
            right = gets[int(partner) - 1] >= 0.9 * gets.max()
            yield from holds("partner_mode", right, f"{partner}, not {gets.argmax() + 1}")
    if result.regime == "escaped":
        yield from an_escape(springs, start, result.escaped_at)
    elif result.regime not in ("cannot tell", "step too long"):
        yield from motion(springs, start, result.judged_until, result.regime != "regular")


def breaking(result: Any, given: Settings) -> Findings:
    springs = springs_of(result.run.chain)
    start, sign = springs.mode(1, given["amplitude"]), np.sign(springs.alpha)
    numbers = result.numbers
    if abs(numbers["tallest_soliton"]) > 0:
        t_break = 2 * (springs.n + 1) ** 2 / np.pi**2 / abs(given["amplitude"] * springs.alpha)
        w = sign * right_moving(follow(springs, start, 3.6 * t_break, 10))
        if (count := numbers["solitons"]) > 0:
            right = len(peaks(w, 0.025)) <= count <= len(peaks(w, 0.015))
            yield from holds("solitons", right, f"{count}, not {len(peaks(w, 0.02))}")
        yield from near("tallest_soliton", sign * numbers["tallest_soliton"], w.max())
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
        if not np.isnan(stated := numbers["lead_over_sound"]):
            yield from near("lead_over_sound", stated, lead, within=room)
    yield from _comes_back(numbers, result.verdict, springs, start)


def continuum(result: Any, given: Settings) -> Findings:
    springs, delta, numbers = springs_of(result.run.chain), given["delta"], result.numbers
    if result.run.stopped_at:
        yield from an_escape(springs, springs.mode(1, result.amplitude), numbers["escaped_at"])
        return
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
    yield from near("difference", numbers["difference"], np.abs(w - here).max(), within=0.02)
    yield from near("tallest_peak", numbers["tallest_peak"], w.max())


def launch(result: Any, given: Settings) -> Findings:
    run, first, track = result.run, result.solitons.iloc[0], result.tracks.query("soliton == 1")
    springs, start, numbers = springs_of(run.chain), np.array([run.u[0], run.p[0]]), result.numbers
    yield from an_escape(springs, start, numbers["escaped_at"])
    if run.stopped_at:
        return
    path = follow(springs, start, run.t[-1], len(run.t) - 1)
    if numbers["kink_left"] < 0.9:  # above which it states no number
        depth = (-springs.alpha * springs.strain(path.u)).max(axis=1)
        left = np.median(depth[-1 - len(depth) // 10 :]) / depth[0]
        yield from near("kink_left", numbers["kink_left"], left, within=0.03)
    if np.isnan(numbers["speed"]):
        return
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
    yield from near("speed", numbers["speed"], abs(speed), within=0.2 / np.ptp(leg[:, 0]))
    if len(legs) > 1 and first["k"] < 2.5:  # a narrower one is too sharp to interpolate
        kept, wobble = np.median(legs[1][:, 2]) / np.median(leg[:, 2]), numbers["height_kept_error"]
        room = 0.02 + wobble if wobble >= 0.01 else 0  # a smaller one is not stated
        yield from near("height_kept", numbers["height_kept"], kept, within=room)


def push(result: Any, given: Settings) -> Findings:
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
    ours = result.numbers
    stated = 0.03 + (ours["correlation_high"] - ours["correlation_low"]) / 2
    yield from near("correlation", ours["correlation"], *correlation, within=stated)
    yield from near("mean_temperature", ours["mean_temperature"], *temperature)
    worst = max(abs(correlation.mean()) / 0.1, np.abs(np.mean(modes, axis=1) - 1).max() / 0.15)
    wrong = {"equilibrium": worst > 1.5, "no equilibrium": worst < 0.67}.get(result.verdict)
    yield from holds(VERDICT, not wrong, f"{result.verdict} at {worst:.2f} times the bounds")


def induction(result: Any, given: Settings) -> Findings:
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
    swing = 2 * np.pi / springs.shapes()[1][mode - 1]
    if result.verdict == "induction":
        yield from near("induction_time", result.numbers["induction_time"], time, within=swing)
        yield from holds(VERDICT, unseeded >= 1.01 * time, "it needs no seed")
    elif result.verdict in ("beat", "needs no seed"):
        yield from near("halved_at", result.numbers["halved_at"], time, within=swing)
        yield from holds(VERDICT, unseeded <= 1.2 * time, "it needs its seed")
    elif result.verdict == "still quiet":
        yield from holds(VERDICT, time >= 0.97 * given["t_end"], f"half is lost by {time:.4g}")
    elif result.verdict == "seed too large":
        yield from holds(VERDICT, time == 0, "it starts with over half")


def lattice(result: Any, given: Settings) -> Findings:
    springs, numbers = Springs(given["n"], 0.25), result.numbers
    start, end = springs.mode(1, given["amplitude"]), numbers["followed_until"]
    if (time := numbers["recurrence_time"]) > 0:
        path = follow(springs, start, 1.25 * time, step=given["step"])
        yield from a_return(path, 1, time, numbers["returned"])
    elif result.verdict == "no recurrence":
        path = follow(springs, start, end, step=given["step"])
        yield from holds(
            "recurrence_time", not returns(path.t, path.shares()[:, 0]), "it does recur"
        )
    elif result.verdict == "diverges":
        path = follow(springs, start, 10 * end + 20, step=given["step"])
        yield from holds("escaped_at", path.escaped, "it does not diverge")


def automaton(result: Any, given: Settings) -> Findings:
    def step(row: str) -> str:
        carried, after = 0, ""
        for box in row * 2:
            after += "1" if box == "0" and carried else "0"
            carried = carried + 1 if box == "1" else max(0, carried - 1)
        return after[len(row) :]

    row, steps, period = step(given["row"]), 1, result.numbers["recurrence_steps"]
    while row != given["row"] and steps <= min(period, 5000):
        row, steps = step(row), steps + 1
    yield from holds("recurrence_steps", min(steps, 5001) == min(period, 5001), f"not {steps}")
