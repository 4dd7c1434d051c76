"""Work out the true times of a file's frames, when its time column is missing or inexact."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .candidates import Candidate
from .fitting import Hypothesis
from .user_run import UserRun

_USUAL_STEPS = 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1
# A time that is summed in single precision changes the interval between rows by up to this much.
_MAX_CLOCK_DRIFT = 0.05
# The clock is searched for with this many first frames.
_FRAMES_FOR_SEARCH = 7


def clock_hypothesis(run: UserRun, factors: list[float]) -> Hypothesis:
    """Return the hypothesis that one unit of the file's clock is near one of `factors` in time.

    The hypothesis is a family of candidate programs whose one parameter is the clock factor: the
    simulated time per unit of the file's time column. A candidate stores it as `clock_error`, a
    multiple of the factor that `run` assumes.
    """

    def build(candidate: Candidate, factor: float) -> Candidate:
        """Give a program the clock `factor`."""
        return replace(candidate, clock_error=abs(factor) / run.clock_factor)

    # The cost of a run grows with the factor, so the fit may not move it far.
    return Hypothesis(build, initial_values=[[factor] for factor in factors], bounds=(0.5, 2.0))


def likely_clock_factors(run: UserRun) -> list[float]:
    """Return up to four likely numbers of time units in one unit of the file's clock."""
    if not run.file.timed and (factor := _clock_from_accelerations(run)):
        return [factor]

    # Simulate the correct chain on a fine grid of times, far enough for the longest interval.
    n_frames = min(run.n_frames, _FRAMES_FOR_SEARCH)
    period = run.chain.period() if run.chain.modes else 0
    longest_interval = min(150 * run.time_scale + 1.5 * period, 2000 * run.time_scale)
    spacing = 0.25 * run.time_scale
    # The grid is cut to 400,000 values, to limit the cost.
    grid = np.arange(0, longest_interval * (n_frames - 1), spacing)[: int(4e5 / run.chain.n)]
    first_row = np.broadcast_to(run.file.values[0], (len(grid), run.file.values.shape[1]))
    probe = UserRun(replace(run.file, t=grid, values=first_row), run.chain, run.start)
    reference = np.nan_to_num(Candidate(run.chain).output(probe, len(grid)))

    # For each trial factor, interpolate the reference at the frames' times and add up the errors.
    file_times = run.t[:n_frames] / run.clock_factor
    # A trial is defined by where it puts the last frame on the grid, in grid spacings.
    end_positions = np.r_[np.geomspace(1e-3, 1, 100)[:-1], np.arange(1, len(grid) - 1, 0.5)]
    factors = end_positions * spacing / file_times[-1]
    misfit = np.zeros(len(factors))
    for time, values in zip(file_times[1:], run.file.values[1:n_frames], strict=True):
        index, fraction = np.divmod(factors * time / spacing, 1)
        before = reference[index.astype(int)]
        after = reference[index.astype(int) + 1]
        misfit += ((before + fraction[:, None] * (after - before) - values) ** 2).sum(axis=1)

    # Sparse frames fit several factors (aliasing). Keep the two best minima. Of all the good
    # minima, also keep the one nearest to 1 and the smallest.
    minima = 1 + np.flatnonzero((misfit[1:-1] < misfit[:-2]) & (misfit[1:-1] <= misfit[2:]))
    good = minima[misfit[minima] < 30 * misfit[minima].min(initial=np.inf)]
    two_best = minima[np.argsort(misfit[minima])[:2]]
    nearest_to_one = good[np.argsort(np.abs(np.log(factors[good])))[:1]]
    chosen = dict.fromkeys([*two_best, *nearest_to_one, *good[:1]])
    return [float(factors[index]) for index in chosen] or [1.0]


def _clock_from_accelerations(run: UserRun) -> float | None:
    """Find the clock factor of closely spaced displacements, or return None for other files.

    Their second difference is the acceleration times the square of the interval, from any start.

    The clock factor is the simulated time per unit of the file's time column. The limits on the
    frames (10 to 200), on the residual and on the resolution were chosen empirically.
    """
    if run.file.modes or run.n_frames < 10 or not run.row_interval:
        return None
    u = run.file.values[:200]
    with np.errstate(all="ignore"):
        second_differences = np.diff(u, 2, axis=0).ravel()
        accelerations = (run.chain.forces(u[1:-1]) / run.chain.weights).ravel()
        squared_interval = second_differences @ accelerations / (accelerations @ accelerations)
        residual = np.linalg.norm(second_differences - squared_interval * accelerations)
    fits_well = residual < 0.05 * np.linalg.norm(second_differences)
    # The second difference is about (ω × interval)² times u, and is accurate while that is small.
    is_resolved = np.linalg.norm(second_differences) < 0.5 * np.linalg.norm(u - u.mean())
    if fits_well and is_resolved and squared_interval > 0:
        return float(squared_interval**0.5 / run.row_interval)
    return None


def with_evenly_spaced_times(run: UserRun) -> Iterator[UserRun]:
    """Yield the run with corrected times, in case its time column is slightly inexact.

    Times from `linspace` often end one step too late, and a running sum drifts.
    """
    t = run.file.t
    intervals = np.diff(t)
    if not run.file.timed or np.ptp(intervals) > 2 * _MAX_CLOCK_DRIFT * intervals.mean():
        return

    # The true interval is probably a round number near the early intervals, before any drift.
    early_interval = float(intervals[: max(2, len(t) // 50)].mean())
    tolerance = max(2 / len(t), 1e-3)
    rounded = (float(f"{early_interval:.{figures}g}") for figures in (1, 2, 3))
    near = (value for value in rounded if abs(value / early_interval - 1) < tolerance)
    guesses = [next(near, early_interval)]
    if run.row_interval and guesses[0] != float(f"{early_interval:.9g}"):
        # `linspace` stretches the interval by rows/(rows − 1) if it ends one step too late.
        guesses.append(run.row_interval * (len(t) - 1) / len(t))

    for interval in guesses:
        if run.row_interval and abs(interval / run.row_interval - 1) <= 1e-9:
            continue
        ratio = interval / early_interval
        times = t[0] * ratio + interval * np.arange(len(t))
        file = run.file.remarking(f"with rows {interval:.6g} apart", t=times)
        yield replace(run, file=file, head_start=run.head_start * ratio)


def with_single_precision_clock(run: UserRun) -> UserRun | None:
    """Undo the drift of a time that was summed in single precision, if that helps greatly.

    Between two powers of 2, each `t += dt` adds the same rounded amount. The true time is therefore
    a piecewise linear function of the printed time. Each of the usual steps is tried.
    """

    def typical_error(trial: UserRun) -> float:
        """Return the median difference between a version of the file and the converged run."""
        return float(np.median(trial.errors(Candidate(trial.chain).output(trial, trial.n_frames))))

    powers_of_two = 2.0 ** np.arange(-8, np.log2(max(run.file.t[-1], 1)) + 1)
    last_bit = powers_of_two[:-1] * 2.0**-23  # Single precision has 23 bits after the point.
    best_run = None
    best_error = 0.2 * typical_error(run)
    for dt in _USUAL_STEPS:
        added = np.rint(dt / last_bit) * last_bit
        if not added.all() or np.abs(added / dt - 1).max() < 1e-5:
            continue  # This clock would stop altogether, or would not drift noticeably.
        true_times = powers_of_two[0] + np.r_[0, np.cumsum(np.diff(powers_of_two) * dt / added)]
        t = np.interp(run.file.t, np.r_[0, powers_of_two], np.r_[0, true_times])
        remark = f"with a time that was summed in single precision, in steps of {dt:g}"
        corrected = replace(run, file=run.file.remarking(remark, t=t))
        error = typical_error(corrected)
        if error < best_error:
            best_run = corrected
            best_error = error
    return best_run
