"""The experiment that asks whether the nonlinear modes keep their energies.

The energy of nonlinear mode k is ω_k I_k, where I_k is an action of the nearest Toda chain (see
`analysis/actions.py`). The experiment follows these energies along a run, beside the energies of
the ordinary linear modes, and checks them against a repeat at a converged time step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import compute, with_check, with_suitable_step
from ...analysis.actions import action_energies, check_toda, frame_seconds, frame_site_steps
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...dynamics.budgets import site_steps_in
from ...dynamics.integration import Progress, sample_steps
from ...dynamics.run import Recorder, Run
from ...errors import ParameterError, integer, one_of
from ...formatting import NONE, count, digits, percent, sentences, span, whole, with_unit
from ...jobs.averages import report_steps
from ...jobs.job import ChainJob, Cost
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start
from ...model.springs import Array
from ...model.starts import perturbed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import NonlinearModesVerdict
from .motion import describe_escape

# The start is said to consist of the fewest nonlinear modes that hold this share of its energy.
_MAIN_MODES_SHARE = 0.99
# The modes keep their energies if less than this share moves between them. On the classic chain,
# 1 % moves at amplitude 1, and 7 % at amplitude 4, which still recurs.
_MAX_MOVED_IF_KEPT = 0.15
# The limits on the number of modes whose energies the result holds.
_MAX_MODES_SHOWN = 5
_MIN_MODES_SHOWN = 3
# The number of samples of the linear modes, for each spacing of the times.
_SAMPLES_BY_SPACING = {"linear": 401, "log": 100}
# The actions are expensive, so they are computed in only as many frames as this budget allows for
# all the runs together, within these limits.
_ACTIONS_SITE_STEPS = site_steps_in(1.0)
_MAX_ACTION_FRAMES = 201
_MIN_ACTION_FRAMES = 30
# Once an action changes by more than this fraction, its largest changes are brief peaks, and 200
# frames can miss a third of their height. The run is then repeated with more samples, and with as
# many frames as a larger budget allows. Below the minimum, a caution is given instead.
_BRIEF_PEAKS_ABOVE = 0.1
_DENSE_SAMPLES = 2001
_DENSE_ACTIONS_SITE_STEPS = site_steps_in(4.0)
_MIN_DENSE_FRAMES = 1001
# The frames miss some of the fast ripple of the actions. The largest changes in two runs can
# therefore differ by this relative amount, or by this absolute amount.
_SAMPLING_RELATIVE_TOLERANCE = 0.15
_SAMPLING_ABSOLUTE_TOLERANCE = 0.001


@dataclass(frozen=True, eq=False)
class _EnergyHistory:
    """The energies of some linear modes and of the same nonlinear modes, along one run.

    Attributes
    ----------
    t : array of shape (samples,)
        The times.
    linear : array of shape (samples, modes)
        The energies of the linear modes.
    nonlinear : array of shape (frames, modes)
        The energies of the nonlinear modes, at the times ``t[::stride]``.
    stride : int
        The number of samples from one frame to the next.
    linear_moved : float
        The largest fraction of the energy that is in other linear modes than at the start.
    energy_error : float
        The largest relative change of the total energy.
    escaped_at, blew_up_at : float or None
        The time at which the chain flew apart, or at which too long a step ended the run.
    """

    t: Array
    linear: Array
    nonlinear: Array
    stride: int
    linear_moved: float
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None

    def measure_moved_fraction(self, total_energy: float) -> float:
        """Return the largest fraction of `total_energy` that has moved between nonlinear modes."""
        changes = self.nonlinear - self.nonlinear[0]
        # The modes that are not followed count as one mode, whose change balances all the others.
        other_modes_change = abs(changes.sum(axis=1))
        # Energy that moves is counted twice: once as a loss, and once as a gain.
        gains_and_losses = np.abs(changes).sum(axis=1) + other_modes_change
        return float(np.nanmax(gains_and_losses) / 2 / total_energy)


@dataclass(frozen=True)
class _ActionsJob(ChainJob[_EnergyHistory]):
    """A job that records the energies of linear and nonlinear modes along a run.

    Attributes
    ----------
    spacing : str
        The spacing of the samples in time: "linear" or "log".
    modes : tuple of int
        The numbers of the modes to follow, counted from 1.
    samples : int
        The number of times at which the linear modes are computed.
    frames : int
        The approximate number of samples at which the nonlinear modes are computed.
    """

    spacing: str
    modes: tuple[int, ...]
    samples: int
    frames: int

    def cost(self, count: int = 1) -> Cost:
        """Estimate the time and memory for a batch of `count` jobs like this one."""
        actions_cost = Cost(count * self.frames * frame_seconds(self.chain, len(self.modes)))
        # `kept` is the number of arrays of n values that each run stores.
        return self.stepping_cost(count, self.samples, kept=4 * self.samples) + actions_cost

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[_EnergyHistory]:
        """Run the jobs of `batch` together, and return the history of mode energies for each."""
        if self.spacing == "log":
            steps = report_steps(self.t_end, self.dt, self.samples, "log")
        else:
            steps = sample_steps(self.t_end, self.dt, self.samples)

        integration = self.integration(batch)
        recorders = [Recorder(integration, len(steps), member) for member in range(len(batch))]
        for chunk in integration.chunks(steps, progress):
            for recorder in recorders:
                recorder.add(chunk)

        stride = math.ceil(len(steps) / self.frames)
        return [self._extract_history(recorder.run(), stride) for recorder in recorders]

    def _extract_history(self, run: Run, stride: int) -> _EnergyHistory:
        """Compute a run's linear mode energies, and its nonlinear ones every `stride` samples.

        The nonlinear modes are the actions of the nearest Toda chain. They are expensive, which is
        why they are computed less often.
        """
        modes = np.array(self.modes)
        # Energy that moves changes two shares, so the sum of the changes is halved.
        share_changes = np.abs(run.shares - run.shares[0]).sum(axis=1)
        return _EnergyHistory(
            t=run.t,
            linear=run.mode_energies[:, modes - 1],
            nonlinear=action_energies(run.chain, run.u[::stride], run.p[::stride], modes),
            stride=stride,
            linear_moved=float(share_changes.max() / 2),
            energy_error=run.energy_error,
            escaped_at=run.escaped_at,
            blew_up_at=run.blew_up_at,
        )


@documented
@dataclass(frozen=True, eq=False)
class NonlinearModes(Result):
    """The result of `nonlinear_modes`. With several starts, each energy is the mean over them.

    Attributes
    ----------
    verdict : str
        "kept" if under 15 % of the energy moves between the nonlinear modes, "wander" if more does,
        or "cannot tell" if the run ended at once.
    modes : list of int
        The numbers of the first few modes that hold the start's energy.
    t : ndarray
        The times.
    energies : ndarray
        The energies E_k of those linear modes, (times, modes).
    action_energies : ndarray
        The energies ω_k I_k of the nonlinear modes, in the same shape. They are expensive, so they
        are computed at only some of the times, and are NaN at the others.
    total : float
        The energy of all the nonlinear modes at the start, which is close to H.
    {answer}
    """

    verdict: str
    modes: list[int]
    t: Array = field(repr=False)
    energies: Array = field(repr=False)
    action_energies: Array = field(repr=False)
    total: float

    def table(self) -> pd.DataFrame:
        """Return the energies of the linear and the nonlinear modes as a tidy table.

        Returns
        -------
        DataFrame
            A row per mode and time at which both are known: t, mode, energy, action_energy.
        """
        rows = grid_table(
            ("t", self.t),
            ("mode", np.array(self.modes)),
            energy=self.energies,
            action_energy=self.action_energies,
        )
        return rows.dropna().reset_index(drop=True)

    def beside(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the nonlinear modes' energies to another table of the same run.

        Parameters
        ----------
        table : DataFrame
            A table with a column t.

        Returns
        -------
        DataFrame
            The table with a column action_energy_k for each mode k, taken at the nearest time.
        """
        column_per_mode = self.table().pivot(index="t", columns="mode", values="action_energy")
        column_per_mode = column_per_mode.add_prefix("action_energy_").reset_index()
        return pd.merge_asof(table, column_per_mode, on="t", direction="nearest")


@records_settings
@documented
def nonlinear_modes(
    chain: Chain,
    start: State,
    t_end: float,
    *,
    members: int = 1,
    seed: int = 0,
    spacing: str = "linear",
    method: str | None = None,
    dt: float | None = None,
    runner: Runner | None = None,
) -> NonlinearModes:
    """Follow `toda_actions` along a run, beside the energies of the ordinary modes.

    Parameters
    ----------
    chain : Chain
        A chain of unit masses and springs with α ≠ 0, between walls or on a ring.
    {start, t_end}
    members : int, default 1
        The number of starts. All but the first are perturbed by a millionth.
    {seed}
    spacing : str, default "linear"
        The spacing of the times: "linear" or "log".
    {method, dt, runner}

    Returns
    -------
    NonlinearModes
        How many nonlinear modes the start holds, and how far their energies move.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> chain = engine.Chain(32, alpha=0.25)
    >>> found = engine.nonlinear_modes(chain, engine.normal_mode(chain), 11_000)
    >>> found.verdict, found.numbers["nonlinear_modes"]
    ('kept', 4.0)
    """
    check_start(chain, start)
    check_toda(chain)
    one_of("spacing", spacing, _SAMPLES_BY_SPACING)
    members = integer("members", members, 1)
    seed = integer("seed", seed, 0)

    # Each `seed` has its own range of seeds for the perturbed starts.
    member_seeds = range(seed * members + 1, (seed + 1) * members)
    starts = [start, *(perturbed(start, seed=member_seed) for member_seed in member_seeds)]

    # Find the main modes: the fewest nonlinear modes that hold almost all of the start's energy.
    start_energies = action_energies(chain, start.u, start.p, np.arange(1, chain.modes + 1))
    total = float(start_energies.sum())
    # Unlike `total <= 0`, this test also rejects NaN.
    if not total > 0:
        raise ParameterError("start has no energy in any mode to follow. Give it an amplitude.")
    strongest_first = np.argsort(-start_energies, kind="stable")
    cumulative_energy = start_energies[strongest_first].cumsum()
    main_count = int(np.searchsorted(cumulative_energy, _MAIN_MODES_SHARE * total)) + 1
    main_energies = start_energies[strongest_first[:main_count]]
    followed_indices = strongest_first[: max(main_count, _MIN_MODES_SHOWN)]
    modes = tuple(sorted((followed_indices + 1).tolist()))

    # The members and the converged run share the budget for computing actions.
    site_steps_per_frame = (members + 1) * frame_site_steps(chain, len(modes))
    affordable_frames = _ACTIONS_SITE_STEPS / site_steps_per_frame
    frames = int(np.clip(affordable_frames, _MIN_ACTION_FRAMES, _MAX_ACTION_FRAMES))
    dense_frames = int(min(_DENSE_ACTIONS_SITE_STEPS / site_steps_per_frame, _DENSE_SAMPLES))
    samples = _SAMPLES_BY_SPACING[spacing]

    def follow(job: _ActionsJob) -> tuple[list[_EnergyHistory], _EnergyHistory, Numbers]:
        """Run `job` from every start and at a converged time step, and measure those runs."""
        member_jobs = [replace(job, start=member_start) for member_start in starts]
        results = compute(runner, histories=member_jobs, converged=with_check(job).converged)
        numbers = _measure(chain, results.histories, results.converged, total, main_energies)
        return results.histories, results.converged, numbers

    def attempt(checks: Checks) -> NonlinearModes:
        """Run every start with the method and time step of `checks`, and build the result."""
        job = _ActionsJob(
            chain, start, t_end, checks.method, checks.dt, spacing, modes, samples, frames
        )
        histories, converged, numbers = follow(job)

        # Logarithmic times give an overview of a long run, which does not resolve brief peaks.
        if spacing == "linear" and _has_brief_peaks(numbers):
            if dense_frames >= _MIN_DENSE_FRAMES:
                dense_job = replace(job, samples=_DENSE_SAMPLES, frames=dense_frames)
                histories, converged, numbers = follow(dense_job)
            else:
                checks.caution(
                    f"The nonlinear modes were computed at only {len(histories[0].nonlinear)} "
                    "times. Their changes between those times may be larger than stated."
                )

        verdict = _verdict(numbers)
        _check(checks, chain, histories, converged, numbers)
        t, linear, nonlinear = _average_histories(histories)
        return NonlinearModes(
            verdict=verdict,
            modes=list(modes[:_MAX_MODES_SHOWN]),
            t=t,
            energies=linear[:, :_MAX_MODES_SHOWN],
            action_energies=nonlinear[:, :_MAX_MODES_SHOWN],
            total=total,
            **checks.report(numbers, _describe(verdict, numbers)),
        )

    # `study=True` selects the sixth-order scheme. Leapfrog at its default step would hide a fifth
    # of the small changes in the actions.
    is_long_run = spacing == "log"
    return with_suitable_step(
        attempt, method, dt, [(chain, start)], study=True, averages=is_long_run
    )


def _average_histories(histories: list[_EnergyHistory]) -> tuple[Array, Array, Array]:
    """Average the mode energies over the runs that have not yet ended at each time.

    Returns
    -------
    t : array of shape (samples,)
        The times of the longest run.
    linear, nonlinear : array of shape (samples, modes)
        The mean energies of both kinds of mode. They are NaN at times when no run has a value.
    """
    t = max((history.t for history in histories), key=len)
    shape = (len(t), histories[0].linear.shape[1])
    linear_sums = np.zeros(shape)
    linear_counts = np.zeros(shape)
    nonlinear_sums = np.zeros(shape)
    nonlinear_counts = np.zeros(shape)
    for history in histories:
        samples = slice(len(history.t))
        linear_sums[samples] += history.linear
        linear_counts[samples] += 1
        # The nonlinear energies exist only at every `stride`-th sample.
        frames = slice(0, len(history.t), history.stride)
        nonlinear_sums[frames] += history.nonlinear
        nonlinear_counts[frames] += 1

    # Replace a count of 0 by NaN, so that the mean is NaN without a warning.
    linear = linear_sums / np.where(linear_counts, linear_counts, np.nan)
    nonlinear = nonlinear_sums / np.where(nonlinear_counts, nonlinear_counts, np.nan)
    return t, linear, nonlinear


def _measure(
    chain: Chain,
    histories: list[_EnergyHistory],
    converged: _EnergyHistory,
    total_energy: float,
    main_energies: Array,
) -> Numbers:
    """Measure how much energy moves between the nonlinear modes, and between the linear ones.

    Parameters
    ----------
    chain : Chain
        The chain that was run.
    histories : list of _EnergyHistory
        The mode energies of each run. The first run has the unperturbed start.
    converged : _EnergyHistory
        The mode energies of the first run, repeated at a converged time step.
    total_energy : float
        The energy of all the nonlinear modes at the start.
    main_energies : array
        The starting energies of the fewest nonlinear modes that hold 99 % of that total.

    Returns
    -------
    Numbers
        The result's numbers. With several runs, each measure of movement is their median.
    """
    unperturbed = histories[0]
    numbers = run_numbers(unperturbed, converged) | as_numbers(
        nonlinear_modes=len(main_energies),
        modes=chain.modes,
        members=len(histories),
        escapes=len([history for history in histories if history.escaped_at]),
        followed_until=max(history.t[-1] for history in histories),
    )
    moved_fractions = [history.measure_moved_fraction(total_energy) for history in histories]

    # Take the first three main modes. Any other mode has too little energy for its relative change
    # to matter. The factor just below 1 allows for rounding.
    is_main_mode = unperturbed.nonlinear[0] >= main_energies.min() * (1 - 1e-9)
    leading_modes = np.flatnonzero(is_main_mode)[:3]

    def find_largest_change(history: _EnergyHistory) -> float:
        """Return the largest relative change in the energy of any leading nonlinear mode."""
        ratios_to_start = history.nonlinear[:, leading_modes] / history.nonlinear[0, leading_modes]
        return float(np.nanmax(np.abs(ratios_to_start - 1)))

    is_ensemble = len(histories) > 1
    movement = as_numbers(
        nonlinear_moved=np.median(moved_fractions),
        nonlinear_moved_low=min(moved_fractions) if is_ensemble else None,
        nonlinear_moved_high=max(moved_fractions) if is_ensemble else None,
        nonlinear_moved_converged=converged.measure_moved_fraction(total_energy),
        linear_moved=np.median([history.linear_moved for history in histories]),
        action_change=np.median([find_largest_change(history) for history in histories]),
        action_change_converged=find_largest_change(converged),
    )

    # The movement has no meaning after a numerical blow-up, or with fewer than three frames.
    if any(history.blew_up_at for history in histories) or len(unperturbed.nonlinear) < 3:
        return numbers | dict.fromkeys(movement, math.nan)
    return numbers | movement


def _verdict(numbers: Numbers) -> NonlinearModesVerdict:
    """Decide whether the nonlinear modes keep their energies, from the fraction that has moved."""
    moved_fraction = numbers["nonlinear_moved"]
    if not is_known(moved_fraction):
        return NonlinearModesVerdict.CANNOT_TELL
    if moved_fraction < _MAX_MOVED_IF_KEPT:
        return NonlinearModesVerdict.KEPT
    return NonlinearModesVerdict.WANDER


def _has_brief_peaks(numbers: Numbers) -> bool:
    """Return whether the modes keep their energies, but one changes enough to need more frames."""
    is_kept = _verdict(numbers) == NonlinearModesVerdict.KEPT
    return is_kept and numbers["action_change"] > _BRIEF_PEAKS_ABOVE


def _format_rough_percent(fraction: float) -> str:
    """Format a fraction in per cent, to about a tenth of its value. More is not repeatable."""
    # One digit would round 14 % to 10 %, so a number that begins with 1 or 2 gets a second digit.
    begins_with_1_or_2 = f"{fraction:.1e}".startswith(("1", "2"))
    figures = 2 if begins_with_1_or_2 else 1
    return with_unit(digits(100 * fraction, figures), "%")


def _estimate_sampling_error(change: float) -> float:
    """Return by how much a largest `change` of the actions depends on which frames are sampled.

    The actions (the energies of the nonlinear modes) are computed at only some times, the frames,
    which miss part of their fast ripple.
    """
    return max(_SAMPLING_RELATIVE_TOLERANCE * change, _SAMPLING_ABSOLUTE_TOLERANCE)


def _check(
    checks: Checks,
    chain: Chain,
    histories: list[_EnergyHistory],
    converged: _EnergyHistory,
    numbers: Numbers,
) -> None:
    """Compare the movement of energy between nonlinear modes with that at a converged time step.

    `histories` are the requested runs, `converged` is the repeat of the first, and `numbers` are
    their measurements. A caution is added to `checks` for each disagreement.
    """
    is_single_run = len(histories) == 1
    checks.inspect_runs(chain, *histories)
    # In an ensemble, whether one particular run flies apart is due to chance.
    if is_single_run:
        checks.compare_escapes(histories[0], converged)

    # Compare the fraction of the energy that has moved. For an ensemble, also allow for its range.
    moved = numbers["nonlinear_moved"]
    converged_moved = numbers["nonlinear_moved_converged"]
    # It is NaN if a run blew up or was too short to measure.
    if not is_known(moved):
        return
    # A single run has NaN for both ends of the range, which becomes a range of 0.
    ensemble_range = np.nan_to_num(numbers["nonlinear_moved_high"] - numbers["nonlinear_moved_low"])
    tolerance = _estimate_sampling_error(converged_moved) + ensemble_range
    name = "the share of the energy that moves between nonlinear modes"
    agrees = checks.compare(
        name, moved, converged_moved, _format_rough_percent, within=tolerance, report=True
    )

    # Two close values can still lie on opposite sides of the threshold for the verdict.
    is_kept = moved < _MAX_MOVED_IF_KEPT
    converged_is_kept = converged_moved < _MAX_MOVED_IF_KEPT
    if agrees and is_single_run and is_kept != converged_is_kept:
        checks.compare_findings(name, percent(moved), percent(converged_moved))

    # If the energies wander, the largest change of one mode is random, and is not reported.
    if is_kept:
        converged_change = numbers["action_change_converged"]
        checks.compare(
            "the largest change of one nonlinear mode",
            numbers["action_change"],
            converged_change,
            _format_rough_percent,
            within=_estimate_sampling_error(converged_change),
        )


def _describe(verdict: NonlinearModesVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of the nonlinear-modes experiment."""
    moved = _format_rough_percent(numbers["nonlinear_moved"])
    start = f"The start consists mainly of {count(numbers['nonlinear_modes'], 'nonlinear mode')}."
    if verdict == NonlinearModesVerdict.CANNOT_TELL:
        movement = "We cannot tell how much energy moves, because the run ended too soon."
    else:
        end = digits(numbers["followed_until"], 2)
        which_run = " in the median run" if numbers["members"] > 1 else ""
        movement = (
            f"Up to t = {end}, about {moved} of the energy moves between nonlinear "
            f"modes{which_run}."
        )
    summary = sentences(start, movement, _describe_escapes(numbers))
    return Summary(summary, _make_figures(verdict, numbers))


def _describe_escapes(numbers: Numbers) -> str:
    """Return a sentence about the run, or the runs of an ensemble, that flew apart; or ""."""
    if numbers["members"] == 1:
        return describe_escape(numbers)
    if not numbers["escapes"]:
        return ""
    return (
        f"{whole(numbers['escapes'])} of the {whole(numbers['members'])} runs flew apart, and "
        f"the longest lasted to t = {digits(numbers['followed_until'], 2)}."
    )


def _make_figures(verdict: NonlinearModesVerdict, numbers: Numbers) -> list[Figure]:
    """Build the four headline figures of the nonlinear-modes experiment.

    They are the number of nonlinear modes in the start, the fractions of the energy that move
    between nonlinear and between linear modes, and the largest change of one nonlinear mode.
    """
    mode_count = numbers["nonlinear_modes"]
    count_note = f"with at least {100 * _MAIN_MODES_SHARE:g} % of the energy"

    # For an ensemble, the note on the moved energy gives the range over its runs.
    duration_note = f"the most seen up to t = {digits(numbers['followed_until'], 2)}"
    if is_known(numbers["nonlinear_moved_low"]):
        lowest = digits(100 * numbers["nonlinear_moved_low"], 2)
        highest = digits(100 * numbers["nonlinear_moved_high"], 2)
        moved_note = f"in {whole(numbers['members'])} runs: {span(lowest, highest)} %"
    else:
        moved_note = duration_note
    nonlinear_moved = _format_rough_percent(numbers["nonlinear_moved"])
    linear_moved = percent(numbers["linear_moved"], 0)

    # If the energies wander, the largest change of one mode is random, so a dash is shown.
    if verdict == NonlinearModesVerdict.KEPT:
        change = _format_rough_percent(numbers["action_change"])
        change_note = "at least, among the first three" if mode_count > 3 else "at least"
    else:
        change = NONE
        change_note = "not measured"

    return [
        headline_figure("nonlinear_modes", whole(mode_count), count_note),
        headline_figure("nonlinear_moved", nonlinear_moved, moved_note, "Exchanged by them"),
        headline_figure("linear_moved", linear_moved, duration_note, "By ordinary modes"),
        headline_figure("action_change", change, change_note, "Largest change"),
    ]
