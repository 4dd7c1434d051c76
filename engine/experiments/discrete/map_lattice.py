"""Does recurrence survive discrete time?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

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
from ...formatting import digits, fixed, listed, percent, plus_minus, sentences, whole
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.springs import Array
from ...model.starts import normal_mode, perturbed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Summary, headline_figure
from ...verdicts import MapVerdict, RunStatus
from ..common.recurrence import recurrence_numbers

MAP_STEPS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.88, 0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96)
_COLUMNS = "n", "step", "time", "returned", "predicted_time", "energy_error", "status"
_OFF_THE_FIT = 0.1  # relative: twice what the chain is allowed, since the map's returns are ragged


def _delay(step: float) -> float:
    """The map's dispersion is the chain's times 1 − h², which stretches T_R by this much."""
    return 1 / math.sqrt(1 - step * step)


def _predicted(n: int, amplitude: float, step: float, flow: Outcome) -> float:
    """Predict the map's time; NaN for a start too weak for solitons, which has another law."""
    if amplitude / 4 * (n + 1) >= FIT_FROM:
        return flow.time * _delay(step)
    return math.nan


def _searches(n: int, amplitude: float, step: float, *, keep: bool = False) -> dict[str, Any]:
    """Make the jobs for the "map", and for the "flow" of the chain in continuous time."""
    chain = Chain(integer("n", n, 4), 0.25)
    start = normal_mode(chain, 1, positive("amplitude", amplitude))
    flow = search_from(chain, start, "rkn6", converged_step(chain, start))
    # With less dispersion the map is like a slower chain that is struck harder.
    slower = _delay(number("step", step, 0.001, 0.999)) ** 2
    t_end = 1.45 * slower * (expected_recurrence_time(chain, 1, amplitude * slower) or 0)
    return {"map": RecurrenceJob(chain, start, t_end, "leapfrog", step, keep=keep), "flow": flow}


@documented
@dataclass(frozen=True, eq=False)
class MapResult(Result):
    """What `map_experiment` found.

    Attributes
    ----------
    recurrence : Recurrence or None
        The first return, if there was one. Its time is steps × h.
    flow_time : float or None
        The recurrence time of the chain in continuous time.
    predicted_time : float or None
        flow_time/√(1 − h²), where solitons carry the recurrence.
    determinant : float
        Of one step's Jacobian, half-way through the run.
    solitons : int
        How many there are at `FORMED` breaking times.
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


def _map_views(outcome: Outcome) -> tuple[Run, Field | None, Outcome, float]:
    run = outcome.kept_run
    jacobian = step_jacobian(run.chain, run.state(len(run.t) // 2), run.dt)
    return run, *field_of(outcome), float(np.linalg.det(jacobian))


def _near_top(run: Run, time: float) -> float:
    return float(run.shares[np.abs(run.t / time - 1) < 0.03, 0].max(initial=0))


@records_settings
@documented
def map_experiment(
    n: int = 32, amplitude: float = 1.0, step: float = 0.7, *, runner: Runner | None = None
) -> MapResult:
    """Take leapfrog at a long step as a coupled map lattice in its own right, with α = 1/4.

    Parameters
    ----------
    {n, amplitude}
    step : float, default 0.7
        h, in time units, below 1.
    {runner}

    Returns
    -------
    MapResult
        Its recurrence, beside that of the chain.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    jobs = _searches(n, amplitude, step, keep=True)
    twin = replace(jobs["map"], start=perturbed(jobs["map"].start, 1e-12), keep=False)
    got = compute(runner, lattice=jobs["map"].then(_map_views), twin=twin, flow=jobs["flow"])
    run, waves, found, determinant = got.lattice
    numbers = _measure(amplitude, waves, found, got.flow) | as_numbers(
        determinant=determinant, energy_error=run.energy_error
    )
    verdict = _verdict(numbers)
    # The step is the model, so there is none to converge. What can fail is repeatability.
    note = "The long step is the model here, so it has no step error."
    checks = Checks("leapfrog", step, note=note)
    checks.settings |= {"alpha": run.chain.alpha, "start": "mode", "mode": 1}
    _check_repeats(checks, run, found, got.twin)
    return MapResult(
        recurrence=waves.recurrence,
        flow_time=or_none(numbers["flow_time"]),
        predicted_time=or_none(numbers["recurrence_time_theory"]),
        determinant=determinant,
        solitons=_when_formed(waves, amplitude)[1],
        run=run,
        field=waves,
        verdict=verdict,
        **checks.report(numbers, _describe(verdict, numbers)),
    )


def _when_formed(waves: Field, amplitude: float) -> tuple[Array, int]:
    """Return the profile at `FORMED` breaking times, and how many peaks it has."""
    time = FORMED * breaking_time(waves.run.chain, amplitude)
    profile = waves.w[np.abs(waves.t - time).argmin()]
    return profile, len(find_solitons(profile, 1, 0.05)[0])


def _measure(amplitude: float, waves: Field, found: Outcome, flow: Outcome) -> Numbers:
    chain, step = waves.run.chain, waves.run.dt
    t_break = breaking_time(chain, amplitude)
    formed, peaks = _when_formed(waves, amplitude)
    return recurrence_numbers(chain, Pair(found, found)) | as_numbers(
        recurrence_time_theory=_predicted(chain.n, amplitude, step, flow),
        flow_time=flow.time,
        delay=found.time / flow.time - 1,
        solitons=peaks if chain.alpha * formed.max() < KDV_HEIGHT else None,
        breaking_time_theory=t_break,
    )


def _verdict(numbers: Numbers) -> str:
    if is_known(numbers["recurrence_time"]):
        return MapVerdict.RECURS if numbers["returned"] >= FULL_RETURN else MapVerdict.PARTIAL
    if is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"]):
        return MapVerdict.DIVERGES
    if numbers["rebound"] > (1 + numbers["lowest_share"]) / 2:
        return MapVerdict.CANNOT_TELL
    return MapVerdict.NO_RECURRENCE


def _check_repeats(checks: Checks, run: Run, found: Outcome, again: Outcome) -> None:
    """`again` is from a start that differs by 10⁻¹²."""
    if bool(found.first) != bool(again.first) or abs(again.time / found.time - 1) > AGREEMENT:
        checks.caution(
            f"This run is too sensitive to repeat: the recurrence time is {digits(found.time)}, "
            f"but {digits(again.time)} from a start that differs by 10⁻¹². Lower h or the "
            "amplitude."
        )
    elif found.first:
        gaps = abs(again.fraction - found.fraction), found.fraction - _near_top(run, found.time)
        if max(gaps) > SHARE_AGREEMENT:
            checks.caution(
                "Near this return the share is too ragged for its height to be more than rough. "
                "Lower h."
            )


def _describe(verdict: str, numbers: Numbers) -> Summary:
    predicted = f"predicted: {digits(numbers['recurrence_time_theory'])}"
    if not is_known(numbers["recurrence_time_theory"]):
        predicted = "too weak a wave for a prediction"
    drift = f"{digits(100 * numbers['energy_error'], 2)} %"
    figures = [
        headline_figure(
            "recurrence_time", digits(numbers["recurrence_time"]), f"in time units; {predicted}"
        ),
        headline_figure("returned", percent(numbers["returned"]), "to mode 1"),
        headline_figure(
            "determinant", fixed(numbers["determinant"], 6), "with no friction: exactly 1"
        ),
        headline_figure("energy_error", drift, "in continuous time: 0", label="Energy varies by"),
    ]
    return Summary(_summary(verdict, numbers), figures)


def _summary(verdict: str, numbers: Numbers) -> str:
    if verdict == MapVerdict.DIVERGES:
        return "No: the map heats up and diverges before any return. Lower h or the amplitude."
    if verdict == MapVerdict.CANNOT_TELL:
        return "We cannot tell: the share of mode 1 rises again, but has no clear peak."
    if verdict == MapVerdict.NO_RECURRENCE:
        end = digits(numbers["followed_until"])
        return f"No recurrence comes by t = {end}, well past the time when one is due."
    way = ""
    formed_first = FORMED * numbers["breaking_time_theory"] < numbers["recurrence_time"]
    if numbers["solitons"] > 1 and formed_first:
        way += f", after forming {whole(numbers['solitons'])} pulses (solitons)"
    if numbers["delay"] > AGREEMENT:
        way += f". That is {percent(numbers['delay'], 0)} later than in continuous time"
    if verdict == MapVerdict.RECURS:
        recurs = "Yes: it still recurs"
    else:
        recurs = "The map recurs only in part"
    return f"{recurs}, with {percent(numbers['returned'])} of the energy back in mode 1{way}."


@documented
@dataclass(frozen=True, eq=False)
class MapSweep(Result):
    """What `map_sweep` found.

    Attributes
    ----------
    dies_at : float or None
        The shortest of the steps with no recurrence.
    size_fit : PowerLaw or None
        The time against M = N + 1, if there is one step and several sizes.
    table : DataFrame
        A row per run: n, step, time, returned, predicted_time, energy_error, status.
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
    """`map_experiment` at every size and step.

    Parameters
    ----------
    sizes : sequence of int, default (32,)
        The values of N.
    steps : sequence of float
        The values of h: by default fifteen, from 0.1 to 0.96.
    {amplitude, runner}

    Returns
    -------
    MapSweep
        The recurrence times, and where they end.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    points = [(n, step) for n in sizes for step in steps]
    requests = [_searches(n, amplitude, step) for n, step in points]
    checks = Checks(note="Each point is one run, not checked against a neighbouring start.")
    checks.settings |= {"alpha": 0.25, "start": "mode", "mode": 1, "method": "leapfrog"}

    def row(point: tuple[int, float], outcomes: dict[str, Outcome]) -> Row:
        n, step = point
        lattice = outcomes["map"]
        return {
            "n": n,
            "step": step,
            "time": lattice.time,
            "returned": lattice.fraction,
            "predicted_time": _predicted(n, amplitude, step, outcomes["flow"]),
            "energy_error": lattice.energy_error,
            "status": lattice.status,
        }

    def conclude(checks: Checks, table: pd.DataFrame, _: object) -> MapSweep:
        return _sweep_result(checks, table, len(sizes), len(steps))

    return run_study(points, requests, checks, runner, row=row, columns=_COLUMNS, conclude=conclude)


def _sweep_result(checks: Checks, table: pd.DataFrame, sizes: int, steps: int) -> MapSweep:
    """Fit and describe a table of so many `sizes` times `steps`."""
    lost = table[table["time"].isna()]
    if steps == 1:
        fit = fit_power_law(table["n"] + 1, table["time"])
    else:
        fit = None
    numbers = as_numbers(
        dies_at=lost["step"].min(),
        size_exponent=fit.exponent if fit else None,
        size_exponent_error=fit.error if fit else None,
        size_exponent_theory=2.5,
    )
    if fit and (table["time"] / fit(table["n"] + 1) - 1).abs().max() > _OFF_THE_FIT:
        checks.caution("A point lies over 10 % off the fit, so a power law describes it poorly.")
    words = _describe_sweep(numbers, lost, sizes, steps)
    return MapSweep(
        dies_at=or_none(numbers["dies_at"]),
        size_fit=fit,
        table=table,
        **checks.report(numbers, words),
    )


def _describe_sweep(numbers: Numbers, lost: pd.DataFrame, sizes: int, steps: int) -> Summary:
    """`lost` are the rows with no recurrence, of so many `sizes` times `steps`."""
    if steps > 1 and is_known(numbers["dies_at"]):
        said = [f"The recurrence is first lost at h = {numbers['dies_at']:g}."]
    elif steps > 1:
        said = ["The recurrence survives all of these steps."]
    elif is_known(numbers["size_exponent"]):
        exponent = plus_minus(numbers["size_exponent"], numbers["size_exponent_error"])
        said = [f"The time grows as M to the power {exponent}; Toda's law has 2.5."]
    else:
        said = ["These runs cannot tell an exponent: fewer than two sizes recur."]
    for status, part in lost.groupby("status"):
        if status == RunStatus.NO_RECURRENCE:
            what = "No return shows"
        else:
            what = "The map diverges first"
        names = (f"h = {x.step:g}" if sizes == 1 else f"N = {x.n}" for x in part.itertuples())
        said.append(f"{what} at {listed(dict.fromkeys(names), 4)}.")
    return Summary(sentences(*said))
