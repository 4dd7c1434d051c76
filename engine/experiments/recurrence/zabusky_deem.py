"""Does the shortest wave recur too?"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import conclude, with_check, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.chaos import Lyapunov, LyapunovJob
from ...analysis.recurrence import even_returns
from ...analysis.tables import grid_table
from ...analysis.theory import highest_mode_beat
from ...docstrings import documented
from ...dynamics.run import Run, stop_status
from ...errors import integer, positive
from ...formatting import NONE, count, digits, listed, percent, sentences, small_percent, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.spectrum import sine_transform
from ...model.springs import Array
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Figure, Result, Study, Summary, headline_figure
from ...verdicts import Motion, RunStatus, ShortWaveVerdict
from ..common.motion import as_adjective, converged_lyapunov_job, describe_escape, motion_of

_BEATS_SHOWN, _BEATS_JUDGED = 6.6, 60  # chaos and escapes take longer to show than the period
_DIP_AGREEMENT = 0.005  # of the energy: the fast ripple moves the lowest share by about so much
_STRICT_TIME = 0.012  # relative: two ways to take the period from even returns agree within it
_PARTNERS = "partner_mode_1", "partner_mode_2", "partner_mode_3"
_SWEEP_COLUMNS = "n", "amplitude", "period", "beat_period", "lowest_share", "regime"
# Each regime, and the key under which a sweep counts it.
_COUNTED = {
    Motion.REGULAR: "regular_points",
    Motion.UNDECIDED: "undecided_points",
    Motion.WEAKLY_CHAOTIC: "weakly_chaotic_points",
    Motion.CHAOTIC: "chaotic_points",
    RunStatus.ESCAPED: "escaped_points",
    RunStatus.STEP_TOO_LONG: "blown_points",
}


@dataclass(frozen=True, eq=False)
class _Cycle:
    period: float | None
    times: list[float]  # of the start and the returns
    lowest_share: float  # in the first cycle; or in the first beat, if there is no period
    partners: list[int]
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None


def _cycle(run: Run) -> _Cycle:
    n, times = run.chain.n, even_returns(run)
    period = times[-1] / (len(times) - 1) if times else None
    shares = run.shares[run.t <= (period or highest_mode_beat(n))]
    peaks = shares.max(axis=0)[:-1]
    order = np.argsort(-peaks)[:3]
    partners = [int(k) + 1 for k in order if peaks[k] > max(1e-12, 0.01 * peaks[order[0]])]
    return _Cycle(
        period=period,
        times=times,
        lowest_share=float(shares[:, -1].min()),
        partners=partners,
        energy_error=run.energy_error,
        escaped_at=run.escaped_at,
        blew_up_at=run.blew_up_at,
    )


def _start(n: int, alpha: float, beta: float, amplitude: float) -> tuple[Chain, State]:
    chain = Chain(integer("n", n, 4), alpha, beta)
    return chain, normal_mode(chain, n, positive("amplitude", amplitude))


def _jobs(checks: Checks, chain: Chain, start: State) -> tuple[SimulationJob, LyapunovJob]:
    beat = highest_mode_beat(chain.n)
    shown = SimulationJob(chain, start, _BEATS_SHOWN * beat, checks.method, checks.dt, 3000)
    return shown, converged_lyapunov_job(chain, start, _BEATS_JUDGED * beat)


def _regime(chain: Chain, cycle: _Cycle, chaos: Lyapunov) -> str:
    """Weak chaos is a positive Lyapunov exponent under returns that still keep time."""
    if stopped := stop_status(None, cycle.blew_up_at) or stop_status(chaos.escaped_at, None):
        return stopped
    motion = motion_of(chain, chaos)
    return Motion.WEAKLY_CHAOTIC if motion == Motion.CHAOTIC and cycle.period else motion


@documented
@dataclass(frozen=True, eq=False)
class ZabuskyDeemResult(Result):
    """What `zabusky_deem_experiment` found.

    Attributes
    ----------
    regime : str
        Up to `judged_until`: "regular", "weakly chaotic", "chaotic", "cannot tell", "escaped" or
        "step too long".
    period : float or None
        The mean spacing of the returns, in time units, if they keep time.
    converged_period : float or None
        The same at a converged step.
    beat_period : float
        What it tends to at small amplitude.
    lowest_share : float
        Mode N's lowest share of the energy, in the first cycle.
    partners : list of int
        The modes that take most of its energy, in order.
    judged_until : float
        The time up to which the motion was followed.
    verdict : str
        "recurs", "does not recur", "never leaves", "cannot tell" or "step too long".
    {escaped_at, run, answer}
    """

    regime: str
    period: float | None
    converged_period: float | None
    beat_period: float
    lowest_share: float
    partners: list[int]
    judged_until: float
    escaped_at: float | None
    run: Run = field(repr=False)
    verdict: str = ""

    def envelope_table(self) -> pd.DataFrame:
        """The envelope, as a tidy table.

        Returns
        -------
        DataFrame
            A row per sample and site: t, site, envelope.
        """
        sites = np.arange(1.0, self.run.chain.n + 1)
        return grid_table(("t", self.run.t), ("site", sites), envelope=self.envelope())

    def envelope(self) -> Array:
        """The local height of the zigzag (−1)^i u_i, (samples, n).

        The zigzag swings every π time units, so u and p/ω_N are added in quadrature. The lower
        half of the modes, whose displacements are large but slow, is left out.

        Returns
        -------
        ndarray
            A displacement for each sample and site.
        """
        chain = self.run.chain
        upper = np.arange(chain.n) >= chain.n // 2
        u, p = (sine_transform(upper * sine_transform(x)) for x in (self.run.u, self.run.p))
        return np.hypot(u, p / chain.frequencies[-1])


@records_settings
@documented
def zabusky_deem_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 0.3,
    method: str | None = None,
    dt: float | None = None,
    *,
    t_end: float | None = None,
    runner: Runner | None = None,
) -> ZabuskyDeemResult:
    """Start the highest mode, u_i = a sin(iπN/M), and see whether it recurs.

    The period comes from the first six beats, and the regime from sixty or more.

    Parameters
    ----------
    {n, alpha, beta, amplitude, method, dt}
    t_end : float, optional
        The length of the run that is kept, in time units. Left out, a little over six beats.
    {runner}

    Returns
    -------
    ZabuskyDeemResult
        The period, the depth of the dip and the kind of motion.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain, start = _start(n, alpha, beta, amplitude)

    def attempt(checks: Checks) -> ZabuskyDeemResult:
        job, judge = _jobs(checks, chain, start)
        kept = job if t_end is None else replace(job, t_end=t_end)
        if kept.t_end > judge.t_end:
            judge = converged_lyapunov_job(chain, start, kept.t_end)
        result_of = partial(_result, chain, judge.t_end)
        return conclude(
            result_of, checks, runner, cycle=with_check(job).then(_cycle), chaos=judge, run=kept
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _result(
    chain: Chain, judged_until: float, checks: Checks, got: SimpleNamespace
) -> ZabuskyDeemResult:
    found, run = got.cycle.asked, got.run
    regime = _regime(chain, found, got.chaos)
    # Without a period, what a chaotic run does in its first beat is chance.
    repeatable = bool(found.period) or regime not in (Motion.CHAOTIC, RunStatus.ESCAPED)
    numbers = _measure(got, judged_until, repeatable=repeatable)
    verdict = _verdict(chain, found, regime)
    _check(checks, got, repeatable=repeatable)
    return ZabuskyDeemResult(
        regime=regime,
        period=found.period,
        converged_period=got.cycle.converged.period,
        beat_period=numbers["period_theory"],
        lowest_share=found.lowest_share,
        partners=found.partners,
        judged_until=judged_until,
        escaped_at=run.escaped_at or got.chaos.escaped_at,
        run=run,
        verdict=verdict,
        **checks.report(numbers, _describe(verdict, regime, numbers)),
    )


def _measure(got: SimpleNamespace, judged_until: float, *, repeatable: bool) -> Numbers:
    found, n = got.cycle.asked, got.run.chain.n
    lowest = found.lowest_share if repeatable else math.nan
    partners = found.partners if repeatable else []
    return run_numbers(got.run, got.chaos) | as_numbers(
        start_mode=n,
        period=found.period,
        period_converged=got.cycle.converged.period,
        period_theory=highest_mode_beat(n),
        lowest_share=lowest,
        lent_share=1 - lowest,
        expected_partner=n - 2,
        motion_until=got.chaos.escaped_at or judged_until,
        **dict(itertools.zip_longest(_PARTNERS, partners)),
    )


def _verdict(chain: Chain, found: _Cycle, regime: str) -> str:
    if chain.harmonic:
        return ShortWaveVerdict.NEVER_LEAVES
    if found.blew_up_at:
        return ShortWaveVerdict.STEP_TOO_LONG
    if found.period:
        return ShortWaveVerdict.RECURS
    return (
        ShortWaveVerdict.DOES_NOT_RECUR
        if regime in (Motion.CHAOTIC, RunStatus.ESCAPED)
        else ShortWaveVerdict.CANNOT_TELL
    )


def _check(checks: Checks, got: SimpleNamespace, *, repeatable: bool) -> None:
    found, check, run, chaos = got.cycle.asked, got.cycle.converged, got.run, got.chaos
    checks.inspect_runs(run.chain, found, run)
    if not found.blew_up_at:
        checks.compare("the period", found.period, check.period, report=True)
        _check_spacing(checks, found)
    if repeatable and not found.blew_up_at:
        lows = found.lowest_share, check.lowest_share
        checks.compare("the lowest share", *lows, percent, within=_DIP_AGREEMENT)
        if found.partners and check.partners:
            checks.compare_findings(
                "the main partner", *(f"mode {x.partners[0]}" for x in (found, check))
            )
    # The converged run is the longer one, and may fly apart after this one has ended.
    if run.escaped_at or (chaos.escaped_at or 0) < run.t[-1]:
        checks.compare_escapes(run, chaos)


def _describe(verdict: str, regime: str, numbers: Numbers) -> Summary:
    escape = describe_escape(numbers)
    if not escape and regime == RunStatus.ESCAPED:
        escape = "Followed further, the chain flies apart."
    partners = ", ".join(whole(numbers[key]) for key in _PARTNERS if is_known(numbers[key]))
    beat, low = digits(numbers["period_theory"]), numbers["lowest_share"]
    expected, until = whole(numbers["expected_partner"]), digits(numbers["motion_until"], 2)
    figures = [
        headline_figure(
            "period", digits(numbers["period"]), f"theory for small amplitudes: {beat}"
        ),
        headline_figure(
            "lowest_share",
            percent(low),
            "in the first cycle" if is_known(low) else "not repeatable here",
            label=f"Lowest share of mode {whole(numbers['start_mode'])}",
        ),
        Figure(
            "Modes that take the energy", partners or NONE, f"theory: mostly N − 2 = {expected}"
        ),
        Figure("Motion", regime.capitalize(), f"tested until t = {until}"),
    ]
    return Summary(sentences(_summary(verdict, regime, numbers), escape), figures)


def _is_uneven(found: _Cycle) -> bool:
    """The mean spacing is a period only if every return keeps to it."""
    if not found.period:
        return False
    number = np.arange(1, len(found.times))
    return bool(abs(number @ found.times[1:] / (number @ number) / found.period - 1) > _STRICT_TIME)


def _check_spacing(checks: Checks, found: _Cycle, which: str = "The returns") -> None:
    if _is_uneven(found):
        gaps = np.diff(found.times)
        checks.caution(
            f"{which} do not keep strict time: they come {digits(gaps.min())} to "
            f"{digits(gaps.max())} apart, and the period is only their mean spacing."
        )


def _summary(verdict: str, regime: str, numbers: Numbers) -> str:
    mode, lent = f"mode {whole(numbers['start_mode'])}", small_percent(numbers["lent_share"])
    if verdict == ShortWaveVerdict.NEVER_LEAVES:
        return "It never leaves. Nothing happens: with linear springs each mode keeps its energy."
    if verdict == ShortWaveVerdict.STEP_TOO_LONG:
        return "This run cannot tell, because its step is too long."
    if verdict == ShortWaveVerdict.RECURS:
        return (
            f"Yes: {mode} lends {lent} of its energy, mostly to mode "
            f"{whole(numbers['partner_mode_1'])}, and it comes back every "
            f"{digits(numbers['period'])} time units."
        )
    if regime == Motion.CHAOTIC:
        return f"Not regularly: the motion is chaotic, and {mode} has no evenly spaced returns."
    if regime == RunStatus.ESCAPED:
        return f"Not regularly: {mode} shows no evenly spaced returns in this run."
    return (
        f"We cannot tell a period: {mode} lends up to {lent} of its energy in the first beat, but "
        "shows no evenly spaced returns."
    )


@records_settings
@documented
def zabusky_deem_sweep(
    sizes: Sequence[int] = (32,),
    amplitudes: Sequence[float] = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    alpha: float = 0.25,
    beta: float = 0.0,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> Study:
    """`zabusky_deem_experiment` at every size and amplitude.

    Parameters
    ----------
    sizes : sequence of int, default (32,)
        The values of N.
    amplitudes : sequence of float
        The values of a.
    {alpha, beta, method, dt, runner}

    Returns
    -------
    Study
        A row per point: n, amplitude, period, beat_period, lowest_share, regime.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    points = [_Point(a, *_start(n, alpha, beta, a)) for n in sizes for a in amplitudes]

    def conclude(checks: Checks, table: pd.DataFrame, finished: list[Finished[_Point]]) -> Study:
        counts = {key: (table["regime"] == regime).sum() for regime, key in _COUNTED.items()}
        uneven = sum(_is_uneven(results["cycle"].asked) for _, results in finished)
        periodic = table["period"].count() - uneven
        numbers = as_numbers(
            points=len(table), periodic_points=periodic, uneven_points=uneven, **counts
        )
        words = _describe_sweep(numbers, linear=not (alpha or beta))
        return Study.of(table, checks.report(numbers, words))

    def attempt(checks: Checks) -> Study:
        jobs = [_jobs(checks, point.chain, point.start) for point in points]
        runs = with_sampled_checks(checks, [run for run, _ in jobs])
        requests = [
            {"cycle": pair.then(_cycle), "chaos": chaos}
            for pair, (_, chaos) in zip(runs, jobs, strict=True)
        ]
        return run_study(
            points,
            requests,
            checks,
            runner,
            row=_sweep_row,
            columns=_SWEEP_COLUMNS,
            check=_check_sweep,
            conclude=conclude,
        )

    starts = [(point.chain, point.start) for point in points]
    return with_suitable_step(attempt, method, dt, starts, study=True)


class _Point(NamedTuple):
    """One run of the sweep."""

    amplitude: float
    chain: Chain
    start: State


def _sweep_row(point: _Point, results: dict[str, Any]) -> Row:
    """Make one point's row, from its "cycle" and its "chaos"."""
    cycle = results["cycle"].asked
    return {
        "n": point.chain.n,
        "amplitude": point.amplitude,
        "period": cycle.period or np.nan,
        "beat_period": highest_mode_beat(point.chain.n),
        "lowest_share": cycle.lowest_share,
        "regime": _regime(point.chain, cycle, results["chaos"]),
    }


def _check_sweep(checks: Checks, finished: list[Finished[_Point]]) -> None:
    """Compare each period with its repeated run, and check that the returns are evenly spaced."""
    for point, results in finished:
        cycles = results["cycle"]
        where = f"N = {point.chain.n}, a = {point.amplitude:g}"
        if cycles.converged and checks.has_room_for_caution:
            checks.compare(f"the period at {where}", cycles.asked.period, cycles.converged.period)
        if checks.has_room_for_caution:
            _check_spacing(checks, cycles.asked, f"The returns at {where}")
        if cycles.asked.blew_up_at and checks.has_room_for_caution:
            checks.caution(f"At {where} the step is too long. Shorten it.")


def _describe_sweep(numbers: Numbers, *, linear: bool) -> Summary:
    if linear:
        return Summary("It never leaves: with linear springs each mode keeps its energy.")
    kinds = [
        f"{whole(numbers[key])} {as_adjective(regime)}"
        for regime, key in _COUNTED.items()
        if numbers[key]
    ]
    recur = f"{whole(numbers['periodic_points'])} recur with a steady period"
    if numbers["uneven_points"]:
        recur += f", and {whole(numbers['uneven_points'])} with an uneven one"
    return Summary(
        f"Of {count(numbers['points'], 'run')}, {recur}. Their motion: {listed(kinds or ['none'])}."
    )
