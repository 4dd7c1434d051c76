"""The judges of the experiments on the classic chain, and the checks that other judges share.

A judge compares a result's numbers and verdict with reference runs. It never reads a sentence.

A number must be right to 2 %, and a share to 0.02. Each tolerance is widened by half, to allow for
the reference's own sampling. In chaos, a number must lie within the spread of several reference
runs. A start is an array of shape (2, n), which holds u and p.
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
    excess_growth,
    follow,
    peaks,
    returns,
    right_moving,
)

# If the mode energies add up to more than this times the true energy, the engine uses kinetic
# energies instead.
OVERCOUNTED = 1.5


def springs_of(chain: Any) -> Springs:
    """Convert an `engine.Chain` with FPUT or Toda springs to the referee's own description."""
    return Springs(
        chain.n,
        chain.alpha,
        chain.beta,
        toda=chain.potential == "toda",
        ring=chain.boundary == "periodic",
        force=chain.force,
    )


def ensemble(springs: Springs, start: Array, t_end: float, count: int = 4) -> list[Path]:
    """Return `count` reference runs, each from `start` plus random noise of relative size 1e-7."""
    noises = np.random.default_rng(0).standard_normal((count, *start.shape))
    noise_size = 1e-7 * np.abs(start).max()
    return [follow(springs, start + noise_size * noise, t_end, 3000) for noise in noises]


def check_recurrence(
    path: Path, mode: int, time: float, fraction: float | None, key: str = "recurrence_time"
) -> Findings:
    """Check that a mode's share peaks at the stated time, and has no clear recurrence earlier.

    Parameters
    ----------
    path : Path
        A reference run that should extend beyond `time`.
    mode : int
        The mode that was excited at the start, counted from 1.
    time : float
        The recurrence time that the engine states.
    fraction : float or None
        The share of the energy that the engine says has returned, or None to skip that check.
    key : str
        The key under which the findings about the time are reported.
    """
    yield from holds(key, path.t[-1] >= time, "a return after the escape")
    if path.t[-1] < time:
        return

    # The share within 3 % of the stated time must be nearly as high as any within 20 % of it.
    share = path.shares()[:, mode - 1]
    dip = share[0] - share[path.t <= time].min()
    relative_offset = np.abs(path.t / time - 1)
    peak = share[relative_offset <= 0.03].max()
    highest_nearby = share[relative_offset <= 0.2].max()
    fault = f"no top at {time:.5g}: {peak:.4f} there, {highest_nearby:.4f} nearby"
    yield from holds(key, highest_nearby <= peak + 0.05 * dip, fault)

    # The share has a fast ripple, so accept any height between the smoothed and the raw peak.
    window = int(0.02 * time / path.t[1]) + 1
    if fraction:
        smoothed_peak = uniform_filter1d(share, window)[relative_offset <= 0.03].max()
        yield from near("returned", fraction, peak, smoothed_peak)

    # An earlier recurrence is a fault if it recovers 90 % of the dip, and more than this one does.
    is_earlier = path.t < 0.8 * time
    smoothed = uniform_filter1d(share, window, mode="mirror")
    level = max(0.9, 1 - (share[0] - peak) / dip)
    earlier_times = returns(path.t[is_earlier], smoothed[is_earlier], level)
    yield from holds(key, not earlier_times, f"a return at {earlier_times[:1]}, before {time:.5g}")


def check_escape(springs: Springs, start: Array, time: float) -> Findings:
    """Check that the chain flies apart, if the engine states an escape `time` and not NaN.

    Escape times are chaotic, so the reference run may take up to ten times as long.
    """
    if time > 0:
        yield from holds("escaped_at", follow(springs, start, 10 * time + 20).escaped, "no escape")


def _check_recurrence_search(
    numbers: Settings, verdict: str, springs: Springs, start: Array
) -> Findings:
    """Check the outcome of a search for a recurrence: an escape, a recurrence, or neither.

    `numbers` and `verdict` are those of the engine's result, and `start` has shape (2, n).
    """
    recurrence_time = numbers["recurrence_time"]
    mode = int(numbers["start_mode"])
    t_end = numbers["followed_until"]
    yield from check_escape(springs, start, numbers["escaped_at"])

    if recurrence_time > 0:
        path = follow(springs, start, 1.25 * recurrence_time)
        yield from check_recurrence(path, mode, recurrence_time, numbers["returned"])
        share = path.shares()[path.t <= recurrence_time, mode - 1]
        yield from near("lowest_share", numbers["lowest_share"], share.min(), within=0.03)
    elif verdict in ("not yet", "never leaves", "hardly leaves", "cannot tell") and t_end > 0:
        # The engine found no recurrence. The run may be chaotic, so compare with several runs.
        paths = ensemble(springs, start, t_end, 3)
        lowest_shares = [path.shares()[:, mode - 1].min() for path in paths]
        yield from near("lowest_share", numbers["lowest_share"], *lowest_shares, within=0.03)

        path = follow(springs, start, t_end)
        share = path.shares()[:, mode - 1]
        if verdict == "never leaves":
            yield from holds(VERDICT, np.ptp(share) <= 1e-4, "something happens")
        elif verdict == "not yet" and share[0] > 0.6 and np.ptp(share) > 0.05:
            times = returns(path.t, share)
            yield from holds(VERDICT, not times, f"it does come back, at {times[:1]}")


def check_chaos(
    springs: Springs, start: Array, t_end: float, chaotic: bool, key: str = VERDICT
) -> Findings:
    """Check the engine's claim that a run is `chaotic`, or that it is regular.

    Two nearby runs must separate by at least 3 e-folds more than linearly if the run is chaotic,
    and by at most 8 if it is regular. Between those values, either claim is accepted.
    """
    e_folds = excess_growth(springs, start, t_end)
    if not chaotic:
        yield from holds(key, e_folds <= 8, f"called regular at {e_folds:.1f} e-folds")
        return
    if e_folds < 3:  # Chaos is a property of the orbit, so it also counts if it appears later.
        e_folds = excess_growth(springs, start, 4 * t_end)
    yield from holds(key, e_folds >= 3, f"called chaotic at {e_folds:.1f} e-folds")


def recurrence(result: Any, given: Settings) -> Findings:
    """Check the first recurrence of `recurrence_experiment`, and its best later recurrence."""
    springs = springs_of(result.run.chain)
    numbers = result.numbers
    start = springs.mode(given["mode"], given["amplitude"])
    yield from _check_recurrence_search(numbers, result.verdict, springs, start)

    later_time = numbers["best_later_time"]
    if later_time > 0:
        # The stated share must be the peak at that time, and also the highest from then on.
        path = follow(springs, start, result.run.t[-1], 20_000)
        share = path.shares()[:, given["mode"] - 1]
        key = "best_later_returned"
        yield from near(key, numbers[key], share[np.abs(path.t / later_time - 1) < 0.03].max())
        yield from near(key, numbers[key], share[path.t > 0.97 * later_time].max())


def _check_energy_stays(result: Any, springs: Springs, start: Array) -> Findings:
    """If a Lab result says that the energy stays localised, check that it stays near its start.

    At least 35 % of the mean kinetic energy must be within 3 sites of the initially excited ones.
    """
    if result.fate != "stays":
        return
    path = follow(springs, start, result.run.t[-1])
    u, p = start
    excitation = np.abs(p) + np.abs(springs.strain(u)[: springs.n])
    is_near_start = np.convolve(excitation > 0.1 * excitation.max(), np.ones(7), "same") > 0
    mean_p_squared = (path.p**2).mean(axis=0)
    stays = mean_p_squared[is_near_start].sum() >= 0.35 * mean_p_squared.sum()
    yield from holds("staying_share", stays, "it does not stay")


def check_strain_range(numbers: Settings, reference_strains: list[Array]) -> Findings:
    """Check the stated range of strains against all the strains of each of some reference runs.

    The engine's samples are too sparse to catch the extremes of a fast oscillation. So the stated
    range may not exceed the reference range, but has to cover only 70 % of it.
    """
    lows = [strains.min() for strains in reference_strains]
    highs = [strains.max() for strains in reference_strains]
    reference_width = max(highs) - min(lows)
    tolerance = 0.05 * reference_width + np.ptp(lows) + np.ptp(highs)

    stated_low = numbers["strain_low"]
    stated_high = numbers["strain_high"]
    is_inside = min(lows) - tolerance <= stated_low and stated_high <= max(highs) + tolerance
    is_wide_enough = stated_high - stated_low >= 0.7 * reference_width - tolerance
    fault = f"{stated_low:.3g} to {stated_high:.3g}, not {lows} to {highs}"
    yield from holds("strain", is_inside and is_wide_enough, fault)


def lab(result: Any, given: Settings) -> Findings:
    """Check a result of `lab_experiment` on the classic chain, from any start."""
    run = result.run
    numbers = result.numbers
    springs = springs_of(run.chain)
    start = np.array([run.u[0], run.p[0]])
    # A result has a `fate` if it describes where the energy goes in space, instead of in modes.
    if not result.fate:
        yield from _check_recurrence_search(numbers, result.verdict, springs, start)
    if run.stopped_at:
        return

    is_chaotic = result.motion == "chaotic"
    paths = ensemble(springs, start, run.t[-1], 4 if is_chaotic else 1)
    if result.fate or numbers["in_modes"] > OVERCOUNTED:
        # The result's shares are not those of linear modes, so check it in space.
        yield from _check_energy_stays(result, springs, start)
        initial_strains = springs.strain(start[0])
        strains = [np.append(springs.strain(path.u), initial_strains) for path in paths]
        yield from check_strain_range(numbers, strains)
        return

    if is_chaotic:
        tolerance = numbers["spread_high"] - numbers["spread_low"] + 0.03
    else:
        tolerance = 0.01
    spreads = [path.spread() for path in paths]
    yield from near("spread", numbers["spread"], *spreads, within=tolerance)
    if result.motion != "cannot tell" and start.any():
        yield from check_chaos(springs, start, numbers["motion_until"], is_chaotic)


def thermalization(result: Any, given: Settings) -> Findings:
    """Check how far the energy of mode 1 spreads over the modes, and whether the run is chaotic."""
    springs = Springs(given["n"], given["alpha"], given["beta"])
    start = springs.mode(1, given["amplitude"])
    t_end = given["t_end"]
    numbers = result.numbers

    # Only the reference runs that do not escape have a spread.
    paths = ensemble(springs, start, t_end)
    spreads = [path.spread() for path in paths if not path.escaped]
    if result.verdict == "escaped":
        yield from holds("escapes", len(spreads) < len(paths), "none")
        return
    if not spreads:
        yield from holds("escapes", numbers["escapes"], "every start escapes")
        return

    tolerance = (numbers["spread_high"] - numbers["spread_low"]) / 2 + 0.01
    yield from near("spread", numbers["spread"], *spreads, within=tolerance)
    if result.verdict in ("recurrent", "relaxing"):
        yield from check_chaos(springs, start, t_end, result.verdict == "relaxing")
    if numbers["toda_spread"] > 0:
        toda_path = follow(Springs(springs.n, springs.alpha, toda=True), start, t_end)
        yield from near("toda_spread", numbers["toda_spread"], toda_path.spread(), within=0.01)


def scaling(result: Any, given: Settings) -> Findings:
    """Check each recurrence time in a scaling study's table, and the power laws fitted to them."""
    for row in result.table.dropna(subset="time").itertuples():
        # Only the strength a·α matters, so use α = 1/4 and a = 4·strength.
        springs = Springs(row.n, 0.25)
        path = follow(springs, springs.mode(1, 4 * row.strength), 1.25 * row.time)
        yield from check_recurrence(path, 1, row.time, None, TABLE)

    # The times have now been checked, so the exponents can be refitted from the engine's table.
    for sweep, rows in result.table[result.table["fitted"]].groupby("sweep"):
        if rows[sweep].nunique() > 1:
            slope = np.polyfit(np.log(rows[sweep].astype(float)), np.log(rows["time"]), 1)[0]
            yield from near(f"{sweep}_exponent", result.numbers[f"{sweep}_exponent"], slope)


def period_of(path: Path, guess: float) -> float:
    """Measure the period of the highest mode's share, searching from 0.4 to 1.5 times `guess`."""
    share = path.shares()[:, -1]
    smoothed = uniform_filter1d(share, len(share) // 60, mode="mirror")

    # The share starts at a peak. Choose the period whose first six multiples have the most share.
    candidates = np.linspace(0.4, 1.5, 1101) * guess
    scores = np.zeros(len(candidates))
    for index, candidate in enumerate(candidates):
        multiples = np.arange(1, min(6, int(path.t[-1] / candidate)) + 1) * candidate
        if len(multiples):
            scores[index] = np.interp(multiples, path.t, smoothed).mean()
    period = float(candidates[scores.argmax()])

    # A strong ripple biases that estimate towards a multiple of the ripple's own period. The
    # spectrum has no such bias, so use its main line if it shows a ripple.
    trial_periods = np.geomspace(period / 8, 1.1 * period, 2000)
    windowed = (share - share.mean()) * np.hanning(len(share))
    spectrum = np.abs(np.exp(2j * np.pi * np.outer(1 / trial_periods, path.t)) @ windowed)
    spectral_period = trial_periods[spectrum.argmax()]
    ripple_strength = spectrum[trial_periods < period / 3.5].max() / spectrum.max()
    if ripple_strength > 0.25 and abs(spectral_period / period - 1) < 0.05:
        return float(spectral_period)
    return period


def zabusky_deem(result: Any, given: Settings) -> Findings:
    """Check a run that starts in the highest mode: its period, its partner mode and its regime."""
    springs = springs_of(result.run.chain)
    numbers = result.numbers
    start = springs.mode(springs.n, given["amplitude"])

    period = numbers["period"]
    if period > 0:
        path = follow(springs, start, 6.2 * period)
        yield from near("period", period, period_of(path, period))
    else:
        period = numbers["period_theory"]
        path = follow(springs, start, period)

    # Check how much energy leaves in the first period, and which mode receives the most.
    if numbers["lowest_share"] >= 0:
        shares = path.shares()[path.t <= period]
        yield from near("lowest_share", numbers["lowest_share"], shares[:, -1].min(), within=0.01)
        partner = numbers["partner_mode_1"]
        if partner > 0:
            peak_shares = shares[:, :-1].max(0)
            agrees = peak_shares[int(partner) - 1] >= 0.9 * peak_shares.max()
            yield from holds("partner_mode", agrees, f"{partner}, not {peak_shares.argmax() + 1}")

    if result.regime == "escaped":
        yield from check_escape(springs, start, result.escaped_at)
    elif result.regime not in ("cannot tell", "step too long"):
        yield from check_chaos(springs, start, result.judged_until, result.regime != "regular")


def breaking(result: Any, given: Settings) -> Findings:
    """Check the solitons into which mode 1 breaks: their number, height and speed."""
    springs = springs_of(result.run.chain)
    numbers = result.numbers
    start = springs.mode(1, given["amplitude"])
    sign = np.sign(springs.alpha)  # A soliton's strain has the sign of α.

    if abs(numbers["tallest_soliton"]) > 0:
        t_break = 2 * (springs.n + 1) ** 2 / np.pi**2 / abs(given["amplitude"] * springs.alpha)

        def wave_at(breaking_times: float) -> Array:
            """Return the right-moving wave at that multiple of the breaking time, peaks upwards."""
            return sign * right_moving(follow(springs, start, breaking_times * t_break, 10))

        # Count the solitons at 3.6 breaking times, with a margin on how prominent a peak must be.
        wave = wave_at(3.6)
        count = numbers["solitons"]
        if count > 0:
            agrees = len(peaks(wave, 0.025)) <= count <= len(peaks(wave, 0.015))
            yield from holds("solitons", agrees, f"{count}, not {len(peaks(wave, 0.02))}")
        yield from near("tallest_soliton", sign * numbers["tallest_soliton"], wave.max())

        # Track the tallest peak backwards and forwards in time. The wave has 8 points per site.
        search_radius = max(16, int(3 * len(wave) / 8 / len(result.solitons)))
        sites_moved = 0.0
        for direction in (-1, 1):
            position = int(wave.argmax())
            for time in (3.6 + 0.04 * direction, 3.6 + 0.08 * direction):
                window = position + np.arange(-search_radius, search_radius + 1)
                position = int(window[wave_at(time)[window % len(wave)].argmax()])
            sites_moved += direction * position / 8

        # The wave's frame moves at the speed of sound, so this is the speed in excess of that.
        excess_speed = sites_moved / (0.16 * t_break)
        stated = numbers["lead_over_sound"]
        if not np.isnan(stated):
            yield from near("lead_over_sound", stated, excess_speed, within=2e-4 + 1 / t_break)

    yield from _check_recurrence_search(numbers, result.verdict, springs, start)


def _solve_kdv(delta: float, t_end: float) -> Array:
    """Solve u_t + u·u_x + δ²·u_xxx = 0 from u = cos(πx), on the periodic interval [0, 2).

    Returns u at `t_end`, on 16,384 evenly spaced points.
    """
    # Use 129 Fourier modes, and evaluate u² on 512 points to avoid aliasing.
    k = np.pi * np.arange(129)

    def rates(t: float, amplitudes: Array) -> Array:
        """Return the time derivative of the Fourier amplitudes, with dispersion factored out."""
        dispersion = np.exp(1j * delta**2 * k**3 * t)
        u = np.fft.irfft(amplitudes * dispersion, 512)
        return -0.5j * k * np.fft.rfft(u**2)[:129] / dispersion

    initial = np.fft.rfft(np.cos(np.arange(512) * np.pi / 256))[:129]
    final = solve_ivp(rates, (0, t_end), initial, "DOP853", [t_end], rtol=1e-5, atol=1e-4).y[:, 0]
    # The factor 32 = 16384/512 corrects the normalisation for the finer grid.
    return np.fft.irfft(final * np.exp(1j * delta**2 * k**3 * t_end), 16384) * 32


def continuum(result: Any, given: Settings) -> Findings:
    """Check the stated difference between the chain's wave and the solution of the KdV equation."""
    springs = springs_of(result.run.chain)
    numbers = result.numbers
    start = springs.mode(1, result.amplitude)
    if result.run.stopped_at:
        yield from check_escape(springs, start, numbers["escaped_at"])
        return

    # Scale the chain's wave to an initial height of 1. The KdV breaking time is then 1/π.
    wave = right_moving(follow(springs, start, result.run.t[-1], 10))
    wave /= result.amplitude * np.pi / (2 * springs.n + 2)
    kdv = _solve_kdv(given["delta"], given["time"] / np.pi)
    kdv_on_grid = np.interp(np.arange(len(wave)) / len(wave), np.arange(len(kdv)) / len(kdv), kdv)
    difference = np.abs(wave - kdv_on_grid).max()
    yield from near("difference", numbers["difference"], difference, within=0.02)
    yield from near("tallest_peak", numbers["tallest_peak"], wave.max())


def _locate_peaks(times: Array, profiles: Array, track: Any) -> Array:
    """Find the peak of a soliton in a reference run, near each point of the engine's track.

    Parameters
    ----------
    times : array of shape (samples,)
        The times of the reference run.
    profiles : array of shape (samples, sites)
        The periodic strain profile at each time, with the solitons pointing upwards.
    track : DataFrame
        The engine's track of the soliton, with the columns "t" and "x".

    Returns
    -------
    array of shape (len(track), 3)
        The time, the position and the height of each peak.
    """
    # Interpolate with a spline, at 16 points per site. A Fourier series would show ringing from
    # any narrow soliton nearby.
    fine_positions = np.arange(16 * profiles.shape[1]) / 16
    rows = []
    for t, x in zip(track["t"], track["x"], strict=True):
        profile = profiles[np.abs(times - t).argmin()]
        fine_profile = map_coordinates(profile, [fine_positions], mode="grid-wrap")
        search_radius = int(32 + t / 20)
        window = round(16 * (x - 0.5)) + np.arange(-search_radius, search_radius + 1)
        heights = fine_profile[window % len(fine_profile)]
        rows.append((t, window[heights.argmax()] / 16, heights.max()))
    return np.array(rows)


def launch(result: Any, given: Settings) -> Findings:
    """Check the first launched soliton's speed, and how much of its height it keeps."""
    run = result.run
    numbers = result.numbers
    springs = springs_of(run.chain)
    start = np.array([run.u[0], run.p[0]])
    yield from check_escape(springs, start, numbers["escaped_at"])
    if run.stopped_at:
        return

    # Check how much of the inverted kink is left in the last tenth of the run. The engine states
    # that number only if it is below 0.9.
    path = follow(springs, start, run.t[-1], len(run.t) - 1)
    if numbers["kink_left"] < 0.9:
        depth = (-springs.alpha * springs.strain(path.u)).max(axis=1)
        fraction_left = np.median(depth[-1 - len(depth) // 10 :]) / depth[0]
        yield from near("kink_left", numbers["kink_left"], fraction_left, within=0.03)
    if np.isnan(numbers["speed"]):
        return

    # Measure the strain from its background. Between walls, add the mirror image to form a ring.
    heights = springs.strain(path.u) * np.sign(springs.alpha)
    heights -= np.median(heights[0])
    if springs.ring:
        profiles = np.roll(heights, 1, axis=1)
    else:
        profiles = np.hstack([heights, heights[:, ::-1]])
    track = _locate_peaks(path.t, profiles, result.tracks.query("soliton == 1"))

    # The track has gaps where the soliton collides. Split it there, and drop very short segments.
    gap_ends = np.flatnonzero(np.diff(track[:, 0]) > 1.5 * np.diff(run.t).max()) + 1
    segments = [segment for segment in np.split(track, gap_ends) if len(segment) >= 4]

    # Fit the speed to the last three quarters of the first segment.
    times, positions, first_heights = segments[0][len(segments[0]) // 4 :].T
    speed = np.polyfit(times, np.unwrap(positions, period=profiles.shape[1]), 1)[0]
    yield from near("speed", numbers["speed"], abs(speed), within=0.2 / np.ptp(times))

    # Compare the heights before and after a collision, unless the peak is too sharp to interpolate.
    if len(segments) > 1 and result.solitons.iloc[0]["k"] < 2.5:
        height_kept = np.median(segments[1][:, 2]) / np.median(first_heights)
        stated_error = numbers["height_kept_error"]
        # The engine does not state an error below 0.01, so such an error is not allowed for.
        tolerance = 0.02 + stated_error if stated_error >= 0.01 else 0
        yield from near("height_kept", numbers["height_kept"], height_kept, within=tolerance)


def push(result: Any, given: Settings) -> Findings:
    """Check the temperature and velocity correlation of a chain under a constant force."""
    springs = Springs(given["n"], 0, given["beta"], force=given["force"])
    numbers = result.numbers
    samples = max(20_011, int(given["t_end"] / 0.6))  # Sparser samples would alias with v².
    if samples > 4e5:
        raise TooLongError

    # Measure four runs from rest, with slightly different starts and different time steps.
    shapes, _ = springs.shapes()
    measurements = []
    for member in range(4):
        start = np.zeros((2, springs.n))
        start[0, -1] = 1e-9 * member
        p = follow(springs, start, given["t_end"], samples, longest=0.25 / (1 + member / 2)).p
        temperature = (p * p).mean()
        neighbour_correlation = (p[:, 1:] * p[:, :-1]).mean() / temperature
        relative_mode_temperatures = ((p @ shapes) ** 2).mean(0) / temperature
        measurements.append([neighbour_correlation, temperature, *relative_mode_temperatures])
    correlations, temperatures, *mode_temperatures = np.array(measurements).T

    tolerance = 0.03 + (numbers["correlation_high"] - numbers["correlation_low"]) / 2
    yield from near("correlation", numbers["correlation"], *correlations, within=tolerance)
    yield from near("mean_temperature", numbers["mean_temperature"], *temperatures)

    # Equilibrium means a correlation below 0.1, and each mode's temperature within 15 % of the
    # mean. A verdict is wrong only if it misses those bounds by a factor of 1.5.
    mode_imbalance = np.abs(np.mean(mode_temperatures, axis=1) - 1).max()
    ratio = max(abs(correlations.mean()) / 0.1, mode_imbalance / 0.15)
    is_wrong = {"equilibrium": ratio > 1.5, "no equilibrium": ratio < 0.67}.get(result.verdict)
    yield from holds(VERDICT, not is_wrong, f"{result.verdict} at {ratio:.2f} times the bounds")


def induction(result: Any, given: Settings) -> Findings:
    """Check when a seeded mode loses half of its energy, and whether the seed is the cause."""
    springs = Springs(given["n"], 0, given["beta"])
    mode = given["mode"]
    shapes, frequencies = springs.shapes()

    def first_time_below_half(start: Array, t_end: float) -> float:
        """Return the first time at which the mode's share is at most 1/2, or inf if never."""
        path = follow(springs, start, t_end, 8000)
        return float(min(path.t[path.shares()[:, mode - 1] <= 0.5], default=np.inf))

    def seeded_start(seed_size: float) -> Array:
        """Return the start (2, n) in the excited mode, with `seed_size` added to every mode."""
        start = springs.mode(mode, given["amplitude"])
        start[0] += seed_size * shapes.sum(1)
        return start

    def halving_time(seed_size: float) -> float:
        """Return when the mode has lost half its energy, with `seed_size` added to every mode."""
        start = seeded_start(seed_size)
        rough_time = first_time_below_half(start, given["t_end"])
        if rough_time in (0, np.inf):
            return rough_time
        # The samples of a long run are far apart, so repeat the run up to that time only.
        refined_time = first_time_below_half(start, rough_time)
        return rough_time if refined_time == np.inf else refined_time

    time = halving_time(given["seed_size"])
    unseeded_time = halving_time(0)
    period = 2 * np.pi / frequencies[mode - 1]
    if result.verdict == "induction":
        yield from near("induction_time", result.numbers["induction_time"], time, within=period)
        yield from holds(VERDICT, unseeded_time >= 1.01 * time, "it needs no seed")
    elif result.verdict in ("beat", "needs no seed"):
        yield from near("halved_at", result.numbers["halved_at"], time, within=period)
        yield from holds(VERDICT, unseeded_time <= 1.2 * time, "it needs its seed")
    elif result.verdict == "still quiet":
        yield from holds(VERDICT, time >= 0.97 * given["t_end"], f"half is lost by {time:.4g}")
        path = follow(springs, seeded_start(given["seed_size"]), given["t_end"], 8000)
        lowest_share = path.shares()[:, mode - 1].min()
        yield from near("lowest_share", result.numbers["lowest_share"], lowest_share, within=0.03)
    elif result.verdict == "seed too large":
        yield from holds("halved_at", time == 0, "the mode starts with over half of the energy")
    elif result.verdict == "seed too large":
        yield from holds(VERDICT, time == 0, "it starts with over half")


def lattice(result: Any, given: Settings) -> Findings:
    """Check whether the map lattice, which is leapfrog with a long step, recurs or diverges."""
    springs = Springs(given["n"], 0.25)
    numbers = result.numbers
    start = springs.mode(1, given["amplitude"])
    t_end = numbers["followed_until"]
    recurrence_time = numbers["recurrence_time"]
    if recurrence_time > 0:
        path = follow(springs, start, 1.25 * recurrence_time, step=given["step"])
        yield from check_recurrence(path, 1, recurrence_time, numbers["returned"])
    elif result.verdict == "no recurrence":
        path = follow(springs, start, t_end, step=given["step"])
        recurrence_times = returns(path.t, path.shares()[:, 0])
        yield from holds("recurrence_time", not recurrence_times, "it does recur")
    elif result.verdict == "diverges":
        path = follow(springs, start, 10 * t_end + 20, step=given["step"])
        yield from holds("escaped_at", path.escaped, "it does not diverge")


def _advance_box_ball(row: str) -> str:
    """Advance the periodic box–ball system by one step. In `row`, "1" is a ball and "0" is empty.

    A carrier moves to the right. It picks up every ball, and drops one into every empty box.
    """
    carried = 0
    new_row = ""
    # Go around twice. The first lap finds how many balls the carrier brings across the end.
    for box in row * 2:
        if box == "1":
            carried += 1
            new_row += "0"
        elif carried:
            carried -= 1
            new_row += "1"
        else:
            new_row += "0"
    return new_row[len(row) :]


def automaton(result: Any, given: Settings) -> Findings:
    """Check the period of the box–ball system by running it, for at most 5,000 steps."""
    period = result.numbers["recurrence_steps"]
    row = _advance_box_ball(given["row"])
    steps = 1
    while row != given["row"] and steps <= min(period, 5000):
        row = _advance_box_ball(row)
        steps += 1
    # All periods above 5,000 count as equal.
    yield from holds("recurrence_steps", min(steps, 5001) == min(period, 5001), f"not {steps}")
