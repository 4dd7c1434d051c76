"""Experiments on a coupled map lattice, which ask whether recurrence survives discrete time.

The leapfrog scheme with a long time step h is treated as a dynamical system of its own, "the map".
Its recurrence is compared with that of the same chain in continuous time, "the flow".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute
from ...accuracy.studies import Row, run_study
from ...accuracy.tolerances import AGREEMENT, FULL_RETURN, SHARE_AGREEMENT
from ...analysis.chaos import step_jacobian
from ...analysis.field import FORMED, KDV_HEIGHT, Field, field_of
from ...analysis.fits import PowerLaw, fit_power_law
from ...analysis.recurrence import Recurrence
from ...analysis.search import Outcome, RecurrenceJob, search_from
from ...analysis.solitons import find_solitons
from ...analysis.theory import FIT_FROM, breaking_time, expected_recurrence_time
from ...docstrings import documented
from ...dynamics.integration import converged_step
from ...dynamics.run import Run
from ...errors import integer, number, positive
from ...formatting import NONE, count, digits, fixed, listed, percent, plus_minus, sentences, whole
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.springs import Array
from ...model.starts import normal_mode, perturbed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Summary, headline_figure
from ...verdicts import MapVerdict, RunStatus
from ..common.recurrence import recurrence_numbers

# The default values of h in a sweep. They are closest together where the recurrence is lost.
MAP_STEPS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.88, 0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96)
_SWEEP_COLUMNS = ("n", "step", "time", "returned", "predicted_time", "energy_error", "status")

_ALPHA = 0.25  # the cubic coefficient of the original FPUT experiment
# A sweep's times may differ from the fitted power law by this fraction. It is twice the tolerance
# for the chain, because the map's returns are more irregular.
_FIT_TOLERANCE = 0.1

# These values were chosen empirically.
_RUN_LENGTH_MARGIN = 1.45  # the run's length over the expected recurrence time
_RETURN_WINDOW = 0.03  # "near the return" means within this fraction of the recurrence time
_PEAK_PROMINENCE = 0.05  # a soliton stands out by this fraction of the profile's range


@dataclass(frozen=True, eq=False)
class _MapAnalysis:
    """The parts of the map's run that the result needs."""

    run: Run
    field: Field | None  # the run as seen from the frame that moves with sound
    outcome: Outcome  # the recurrence that the run showed
    determinant: float  # of the Jacobian of one step, half-way through the run


def _delay_factor(step: float) -> float:
    """Return 1/√(1 − h²), the factor by which a leapfrog step h lengthens the recurrence time.

    The map's dispersion is that of the chain times 1 − h², and the recurrence time varies as the
    inverse square root of the dispersion.
    """
    return 1 / math.sqrt(1 - step * step)


def _predict_recurrence_time(n: int, amplitude: float, step: float, flow: Outcome) -> float:
    """Predict the recurrence time of leapfrog with a long `step`, for `n` sites started in mode 1.

    `flow` is the outcome for the same chain in continuous time. The result is NaN if the
    `amplitude` is too small to form solitons, because the time then follows a different law.
    """
    nonlinearity = amplitude * _ALPHA * (n + 1)  # a α M, where M is the number of springs
    if nonlinearity >= FIT_FROM:
        return flow.time * _delay_factor(step)
    return math.nan


def _make_search_jobs(
    n: int, amplitude: float, step: float, *, keep: bool = False
) -> dict[str, RecurrenceJob]:
    """Return two jobs that search for the recurrence of mode 1 in a cubic chain of `n` sites.

    The job "map" uses leapfrog with the long time `step`, and keeps its whole run if `keep` is set.
    The job "flow" uses an accurate method and step, and so represents continuous time.
    """
    chain = Chain(integer("n", n, 4), _ALPHA)
    start = normal_mode(chain, 1, positive("amplitude", amplitude))
    flow_job = search_from(chain, start, "rkn6", converged_step(chain, start))

    # With its weaker dispersion, the map behaves like a chain whose amplitude is larger, and whose
    # clock is slower, by the factor 1/(1 − h²).
    slowdown = _delay_factor(number("step", step, 0.001, 0.999)) ** 2
    # Theory gives None if no formula applies.
    equivalent_time = expected_recurrence_time(chain, 1, amplitude * slowdown) or 0
    t_end = _RUN_LENGTH_MARGIN * slowdown * equivalent_time
    map_job = RecurrenceJob(chain, start, t_end, "leapfrog", step, keep=keep)
    return {"map": map_job, "flow": flow_job}


@documented
@dataclass(frozen=True, eq=False)
class MapResult(Result):
    """The result of `map_experiment`.

    Attributes
    ----------
    recurrence : Recurrence or None
        The first return, if there was one. Its time is the number of steps times h.
    flow_time : float or None
        The recurrence time of the chain in continuous time.
    predicted_time : float or None
        flow_time/√(1 − h²), if the start is strong enough to form solitons.
    determinant : float
        The determinant of one step's Jacobian, half-way through the run.
    solitons : int
        The number of solitons at `FORMED` breaking times.
    {run}
    field : Field
        The run, in the frame that moves with sound.
    verdict : str
        "recurs", "recurs in part", "diverges", "cannot tell" or "no recurrence".
    {answer}
    """

    recurrence: Recurrence | None
    flow_time: float | None
    predicted_time: float | None
    determinant: float
    solitons: int
    run: Run = field(repr=False)
    field: Field = field(repr=False)
    verdict: str = ""


@records_settings
@documented
def map_experiment(
    n: int = 32, amplitude: float = 1.0, step: float = 0.7, *, runner: Runner | None = None
) -> MapResult:
    """Look for recurrence in the coupled map lattice that leapfrog defines at a long time step.

    The chain has α = 1/4, and starts in mode 1.

    Parameters
    ----------
    {n, amplitude}
    step : float, default 0.7
        The time step h, in time units. It must be below 1.
    {runner}

    Returns
    -------
    MapResult
        The map's recurrence, compared with that of the chain in continuous time.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    jobs = _make_search_jobs(n, amplitude, step, keep=True)
    map_job = jobs["map"]
    perturbed_job = replace(map_job, start=perturbed(map_job.start, 1e-12), keep=False)
    results = compute(
        runner, lattice=map_job.then(_analyse_map_run), twin=perturbed_job, flow=jobs["flow"]
    )
    run = results.lattice.run
    wave_field = results.lattice.field
    outcome = results.lattice.outcome
    determinant = results.lattice.determinant

    numbers = _measure(amplitude, wave_field, outcome, results.flow)
    numbers = numbers | as_numbers(determinant=determinant, energy_error=run.energy_error)
    verdict = _verdict(numbers)

    # The step is part of the model, so the run is not repeated at a shorter one. Instead, the check
    # is that a slightly perturbed start gives the same recurrence.
    note = "The long step is the model here, so it has no step error."
    checks = Checks("leapfrog", step, note=note)
    checks.settings |= {"alpha": run.chain.alpha, "start": "mode", "mode": 1}
    _check_repeatability(checks, run, outcome, results.twin)

    return MapResult(
        recurrence=wave_field.recurrence,
        flow_time=or_none(numbers["flow_time"]),
        predicted_time=or_none(numbers["recurrence_time_theory"]),
        determinant=determinant,
        solitons=_count_peaks(_profile_when_formed(wave_field, amplitude)),
        run=run,
        field=wave_field,
        verdict=verdict,
        **checks.report(numbers, _describe(verdict, numbers)),
    )


def _analyse_map_run(outcome: Outcome) -> _MapAnalysis:
    """Compute the wave field and one step's Jacobian determinant from a recurrence search's run.

    The search must have kept its run. The determinant is 1 if the map preserves phase-space volume.

    "The map" is leapfrog at a long time step. The wave field is the strain in the frame that moves
    with sound.
    """
    run = outcome.kept_run
    middle_state = run.state(len(run.t) // 2)
    jacobian = step_jacobian(run.chain, middle_state, run.dt)
    wave_field, outcome_without_run = field_of(outcome)
    return _MapAnalysis(run, wave_field, outcome_without_run, float(np.linalg.det(jacobian)))


def _profile_when_formed(wave_field: Field, amplitude: float) -> Array:
    """Return the strain profile, of shape (positions,), at the time when the solitons have formed.

    That is `FORMED` (3.6) times the breaking time of a start in mode 1 with this `amplitude`.

    `wave_field.w` is the strain in the frame that moves with sound, as (times, positions).
    """
    formation_time = FORMED * breaking_time(wave_field.run.chain, amplitude)
    nearest_frame = np.abs(wave_field.t - formation_time).argmin()
    profile: Array = wave_field.w[nearest_frame]
    return profile


def _count_peaks(profile: Array) -> int:
    """Return the number of clear peaks in a periodic strain profile of shape (positions,)."""
    # Only the count is used, so the length of the ring is arbitrary and is given as 1.
    positions, _ = find_solitons(profile, 1, _PEAK_PROMINENCE)
    return len(positions)


def _measure(amplitude: float, wave_field: Field, outcome: Outcome, flow: Outcome) -> Numbers:
    """Measure how a long time step changes the recurrence and the solitons of the chain.

    "The map" is leapfrog at a long step, treated as a dynamical system of its own. "The flow" is
    the same chain in continuous time. The "delay" is the fraction by which the map recurs later
    than the flow. A quantity that could not be measured is NaN.

    Parameters
    ----------
    amplitude : float
        The amplitude of the start in mode 1.
    wave_field : Field
        The map's run, in the frame that moves with sound.
    outcome, flow : Outcome
        The recurrence search for the map, and for the same chain in continuous time.
    """
    chain = wave_field.run.chain
    step = wave_field.run.dt

    # Count the solitons only if α × strain is small enough for the KdV equation to apply. Taller
    # peaks are only a few sites wide, and cannot be told from the lattice's ripples.
    profile = _profile_when_formed(wave_field, amplitude)
    n_solitons = None
    if chain.alpha * profile.max() < KDV_HEIGHT:
        n_solitons = _count_peaks(profile)

    # `recurrence_numbers` expects a run and its repeat at a smaller step. Here the long step is the
    # model, so there is no repeat, and the same outcome is given twice.
    map_recurrence = recurrence_numbers(chain, Pair(asked=outcome, converged=outcome))
    return map_recurrence | as_numbers(
        recurrence_time_theory=_predict_recurrence_time(chain.n, amplitude, step, flow),
        flow_time=flow.time,
        delay=outcome.time / flow.time - 1,
        solitons=n_solitons,
        breaking_time_theory=breaking_time(chain, amplitude),
    )


def _verdict(numbers: Numbers) -> MapVerdict:
    """Decide whether the energy returned to mode 1, from the map's measured `numbers`.

    A number is NaN if its event did not happen. "returned" is mode 1's share of the energy at the
    recurrence, "lowest_share" is its minimum, and "rebound" is its maximum after that minimum.
    """
    if is_known(numbers["recurrence_time"]):
        if numbers["returned"] >= FULL_RETURN:
            return MapVerdict.RECURS
        return MapVerdict.PARTIAL
    if is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"]):
        return MapVerdict.DIVERGES
    # There was no clear peak, but mode 1 may still have regained over half of what it lost.
    halfway_back = (1 + numbers["lowest_share"]) / 2
    if numbers["rebound"] > halfway_back:
        return MapVerdict.CANNOT_TELL
    return MapVerdict.NO_RECURRENCE


def _highest_share_near(run: Run, time: float) -> float:
    """Return the largest share of the energy that mode 1 has within 3 % of `time`."""
    is_near = np.abs(run.t / time - 1) < _RETURN_WINDOW
    return float(run.shares[is_near, 0].max(initial=0))


def _check_repeatability(
    checks: Checks, run: Run, outcome: Outcome, perturbed_outcome: Outcome
) -> None:
    """Add a caution to `checks` if the time or the height of the first return is not repeatable.

    `outcome` is the recurrence search of `run`, and `perturbed_outcome` is the search from a start
    that differs by 10⁻¹².
    """
    # `first` is the first return, or None. `time` is its time, and `fraction` is the share of the
    # energy that is then back in mode 1. Both are NaN without a return.
    recurs = bool(outcome.first)
    only_one_recurs = recurs != bool(perturbed_outcome.first)
    if only_one_recurs or abs(perturbed_outcome.time / outcome.time - 1) > AGREEMENT:
        time = digits(outcome.time) if recurs else "not found"
        perturbed_time = digits(perturbed_outcome.time) if perturbed_outcome.first else "not found"
        checks.caution(
            f"This result is not repeatable: the recurrence time is {time} in this run, but "
            f"{perturbed_time} from a start that differs by 10⁻¹². Lower h or the amplitude."
        )
    elif recurs:
        # The returned share should match the perturbed run's, and the samples around the return.
        change_if_perturbed = abs(perturbed_outcome.fraction - outcome.fraction)
        excess_over_samples = outcome.fraction - _highest_share_near(run, outcome.time)
        uncertainty = max(change_if_perturbed, excess_over_samples)
        if uncertainty > SHARE_AGREEMENT:
            checks.caution(
                f"The height of the return is uncertain by about {percent(uncertainty, 0)} of the "
                "energy, because the share of mode 1 fluctuates there."
            )


def _describe(verdict: MapVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of the map's run, from its measured `numbers`."""
    if is_known(numbers["recurrence_time_theory"]):
        prediction = f"predicted: {digits(numbers['recurrence_time_theory'])}"
    elif is_known(numbers["flow_time"]):
        prediction = "too weak a wave for a prediction"
    else:
        prediction = "no return in continuous time to predict it from"
    energy_variation = f"{digits(100 * numbers['energy_error'], 2)} %"
    if verdict == MapVerdict.DIVERGES:
        # The energy grows without limit, so its last saved value says nothing about the map.
        energy_variation = NONE

    # Each figure has a quantity's key, its formatted value, and a caption for comparison.
    figures = [
        headline_figure(
            "recurrence_time", digits(numbers["recurrence_time"]), f"in time units; {prediction}"
        ),
        headline_figure("returned", percent(numbers["returned"]), "to mode 1"),
        headline_figure(
            "determinant", fixed(numbers["determinant"], 6), "with no friction: exactly 1"
        ),
        headline_figure(
            "energy_error", energy_variation, "in continuous time: 0", label="Energy varies by"
        ),
    ]
    return Summary(_write_summary_text(verdict, numbers), figures)


def _write_summary_text(verdict: MapVerdict, numbers: Numbers) -> str:
    """Return the sentences that answer "Does the map still recur?", from its measured `numbers`.

    "The map" is leapfrog with a long time step h. A number that was not measured is NaN, so that
    comparisons with it are false.
    """
    end_time = digits(numbers["followed_until"])
    diverged_at = numbers["escaped_at"]
    if not is_known(diverged_at):
        diverged_at = numbers["blew_up_at"]
    divergence_time = digits(diverged_at, 2)

    if verdict == MapVerdict.DIVERGES:
        return f"The map diverges near t = {divergence_time}, before the energy returns to mode 1."
    if verdict == MapVerdict.NO_RECURRENCE:
        return f"In the map, mode 1 regains less than half of its lost energy by t = {end_time}."
    if verdict == MapVerdict.CANNOT_TELL:
        parts = [
            "We cannot tell when the energy comes back in the map. The share of mode 1 falls and "
            f"rises again to {percent(numbers['rebound'])}, with no clear peak by t = {end_time}."
        ]
    else:
        parts = [
            "In the map, mode 1's share of the energy falls to "
            f"{percent(numbers['lowest_share'])} and returns to {percent(numbers['returned'])}."
        ]

    # Mention the delay only if it exceeds the accuracy of the two times.
    if numbers["delay"] > AGREEMENT:
        parts.append(f"That takes {percent(numbers['delay'], 0)} longer than in continuous time.")
    # Mention the solitons only if they had formed before the return.
    formation_time = FORMED * numbers["breaking_time_theory"]
    if numbers["solitons"] > 1 and formation_time < numbers["recurrence_time"]:
        parts.append(f"Before the return, the wave forms {whole(numbers['solitons'])} pulses.")
    if is_known(diverged_at):
        parts.append(f"The map diverges later, near t = {divergence_time}.")
    return sentences(*parts)


@documented
@dataclass(frozen=True, eq=False)
class MapSweep(Result):
    """The result of `map_sweep`.

    Attributes
    ----------
    dies_at : float or None
        The shortest of the steps that gave no recurrence.
    size_fit : PowerLaw or None
        The recurrence time as a power of M = N + 1, if there is one step and several sizes.
    table : DataFrame
        One row for each run, with the columns n, step, time, returned, predicted_time,
        energy_error and status.
    {answer}
    """

    dies_at: float | None
    size_fit: PowerLaw | None
    table: pd.DataFrame


@records_settings
@documented
def map_sweep(
    sizes: Sequence[int] = (32,),
    steps: Sequence[float] = MAP_STEPS,
    amplitude: float = 1.0,
    *,
    runner: Runner | None = None,
) -> MapSweep:
    """Measure the recurrence of `map_experiment` for every combination of size and time step.

    Parameters
    ----------
    sizes : sequence of int, default (32,)
        The values of N.
    steps : sequence of float
        The values of h. The default is fifteen values from 0.1 to 0.96.
    {amplitude, runner}

    Returns
    -------
    MapSweep
        The recurrence times, and the step at which the recurrence is lost.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    points = [(n, step) for n in sizes for step in steps]
    jobs = [_make_search_jobs(n, amplitude, step) for n, step in points]
    checks = Checks(note="Each point is one run, not checked against a neighbouring start.")
    checks.settings |= {"alpha": _ALPHA, "start": "mode", "mode": 1, "method": "leapfrog"}

    def make_row(point: tuple[int, float], outcomes: dict[str, Outcome]) -> Row:
        """Return the table row for one (n, step), from the "map" and continuous "flow" searches."""
        n, step = point
        outcome = outcomes["map"]
        return {
            "n": n,
            "step": step,
            "time": outcome.time,
            "returned": outcome.fraction,
            "predicted_time": _predict_recurrence_time(n, amplitude, step, outcomes["flow"]),
            "energy_error": outcome.energy_error,
            "status": outcome.status,
        }

    def conclude(checks: Checks, table: pd.DataFrame, _: object) -> MapSweep:
        """Build the sweep's result from the `table` of its finished runs."""
        return _build_sweep_result(checks, table, len(sizes), len(steps))

    return run_study(
        points, jobs, checks, runner, row=make_row, columns=_SWEEP_COLUMNS, conclude=conclude
    )


def _build_sweep_result(
    checks: Checks, table: pd.DataFrame, n_sizes: int, n_steps: int
) -> MapSweep:
    """Fit and describe a sweep of the map over `n_sizes` chain sizes and `n_steps` time steps.

    `table` has one row for each run. Its column "time" is the recurrence time, or NaN for none.

    "The map" is leapfrog with a long time step. "dies_at" is the shortest step with no recurrence.
    """
    rows_without_recurrence = table[table["time"].isna()]

    # A sweep over sizes alone is fitted by a power of M = N + 1, the number of springs.
    springs = table["n"] + 1
    fit = None
    if n_steps == 1:
        fit = fit_power_law(springs, table["time"])
    if fit:
        distances = (table["time"] / fit(springs) - 1).abs()
        if distances.max() > _FIT_TOLERANCE:
            checks.caution(
                f"The time at N = {table.loc[distances.idxmax(), 'n']} is "
                f"{percent(distances.max(), 0)} away from the fit, so a power law describes these "
                "runs poorly."
            )

    numbers = as_numbers(
        points=len(table),
        returning_points=table["time"].count(),  # `count` skips NaN
        lowest_returned=table["returned"].min(),
        dies_at=rows_without_recurrence["step"].min(),
        size_exponent=fit.exponent if fit else None,
        size_exponent_error=fit.error if fit else None,
        size_exponent_theory=2.5,  # Toda's law for the recurrence time
    )
    summary = _describe_sweep(numbers, table, n_sizes, n_steps)
    return MapSweep(
        dies_at=or_none(numbers["dies_at"]),
        size_fit=fit,
        table=table,
        **checks.report(numbers, summary),
    )


def _describe_sweep(numbers: Numbers, table: pd.DataFrame, n_sizes: int, n_steps: int) -> Summary:
    """Write the summary of a sweep of the map over `n_sizes` chain sizes and `n_steps` time steps.

    `table` has one row for each run. In `numbers`, "size_exponent" is the fitted power of the size,
    or NaN if there is no fit.
    """
    if is_known(numbers["size_exponent"]):
        exponent = plus_minus(numbers["size_exponent"], numbers["size_exponent_error"])
        parts = [
            f"The map's recurrence time is fitted by M = N + 1 to the power {exponent}. Toda's "
            "formula has 2.5."
        ]
    else:
        parts = [
            f"In the map, energy returns to mode 1 in {whole(numbers['returning_points'])} of "
            f"{count(numbers['points'], 'run')}."
        ]

    # A partial return counts as a return, so give the lowest one.
    if numbers["lowest_returned"] < FULL_RETURN:
        lowest = percent(numbers["lowest_returned"], 0)
        parts.append(f"The lowest return is {lowest} of the energy.")

    # List the runs without a recurrence, with one sentence for each cause.
    failed = table[table["time"].isna()].sort_values(["step", "n"])
    lasted = failed["status"] == RunStatus.NO_RECURRENCE
    if lasted.any():
        parts.append(f"No return was found at {_name_runs(failed[lasted], n_sizes, n_steps)}.")
    if not lasted.all():
        runs = _name_runs(failed[~lasted], n_sizes, n_steps)
        parts.append(f"The map diverges before any return at {runs}.")
    return Summary(sentences(*parts))


def _name_runs(rows: pd.DataFrame, n_sizes: int, n_steps: int) -> str:
    """Name some `rows` of a sweep's table by what the sweep varies, as in "h = 0.95 and 0.96".

    The sweep has `n_sizes` chain sizes and `n_steps` time steps.
    """
    if n_sizes == 1:
        return "h = " + listed((f"{step:g}" for step in rows["step"]), 4)
    if n_steps == 1:
        return "N = " + listed(rows["n"], 4)
    return "(N, h) = " + listed((f"({row.n}, {row.step:g})" for row in rows.itertuples()), 3)
