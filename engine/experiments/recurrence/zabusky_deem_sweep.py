"""The Zabusky–Deem experiment over a range of sizes and amplitudes.

`highest_mode.py` measures the period and the regime (the kind of motion) of each start. This module
collects them in a table, and counts the runs in which the highest mode recurs.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.chaos import Lyapunov
from ...analysis.theory import highest_mode_beat
from ...docstrings import documented
from ...formatting import count, listed, percent, sentences, whole
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers
from ...results.result import Study, Summary
from ...verdicts import Motion, RunStatus
from .highest_mode import (
    LOWEST_SHARE_TOLERANCE,
    Cycle,
    check_spacing,
    classify_regime,
    find_cycle,
    has_uneven_returns,
    is_repeatable,
    make_chain_and_start,
    make_period_job,
    make_regime_job,
)

_SWEEP_COLUMNS = "n", "amplitude", "period", "beat_period", "lowest_share", "regime"
# Each regime, and the key of `numbers` under which a sweep counts its runs.
_COUNT_KEY_OF_REGIME = {
    Motion.REGULAR: "regular_points",
    Motion.UNDECIDED: "undecided_points",
    Motion.WEAKLY_CHAOTIC: "weakly_chaotic_points",
    Motion.CHAOTIC: "chaotic_points",
    RunStatus.ESCAPED: "escaped_points",
    RunStatus.STEP_TOO_LONG: "blown_points",
}
# The words that follow a count of runs in a regime, where they are not the regime's own name.
_WORDS_FOR_REGIME: dict[str, str] = {
    Motion.UNDECIDED: "undecided",
    RunStatus.STEP_TOO_LONG: "with too long a time step",
}


class _SweepPoint(NamedTuple):
    """One size and amplitude of the sweep."""

    amplitude: float
    chain: Chain
    start: State


class _SweepResults(TypedDict):
    """The finished jobs of one point of the sweep."""

    cycles: Pair[Cycle]  # `converged` is None unless this point was repeated
    lyapunov: Lyapunov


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
    """Run `zabusky_deem_experiment` at every combination of size and amplitude.

    Parameters
    ----------
    sizes : sequence of int, default (32,)
        The values of N.
    amplitudes : sequence of float
        The values of the amplitude a.
    {alpha, beta, method, dt, runner}

    Returns
    -------
    Study
        One row per point, with columns n, amplitude, period, beat_period, lowest_share and regime.
        The period is NaN if no evenly spaced returns were found. The lowest share is NaN if it is
        not repeatable: the run blew up, or it has no period and is chaotic or escapes.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    points = []
    for n in sizes:
        for amplitude in amplitudes:
            chain, start = make_chain_and_start(n, alpha, beta, amplitude)
            points.append(_SweepPoint(amplitude, chain, start))

    def build_study(
        checks: Checks, table: pd.DataFrame, finished: list[Finished[_SweepPoint]]
    ) -> Study:
        """Return the finished table, together with a summary of how many runs recur."""
        numbers = _measure_sweep(table, finished)
        summary = _describe_sweep(numbers, table, linear=not (alpha or beta))
        return Study.of(table, checks.report(numbers, summary))

    def attempt(checks: Checks) -> Study:
        """Run the whole sweep with the method and the time step that `checks` holds."""
        period_jobs = []
        regime_jobs = []
        for point in points:
            period_jobs.append(make_period_job(checks, point.chain, point.start))
            regime_jobs.append(make_regime_job(point.chain, point.start))
        period_pairs = with_sampled_checks(checks, period_jobs)
        requests = [
            {"cycles": pair.then(find_cycle), "lyapunov": regime_job}
            for pair, regime_job in zip(period_pairs, regime_jobs, strict=True)
        ]
        return run_study(
            points,
            requests,
            checks,
            runner,
            row=_make_sweep_row,
            columns=_SWEEP_COLUMNS,
            check=_check_sweep,
            conclude=build_study,
        )

    starts = [(point.chain, point.start) for point in points]
    return with_suitable_step(attempt, method, dt, starts, study=True)


def _make_sweep_row(point: _SweepPoint, results: _SweepResults) -> Row:
    """Make the table row for one size and amplitude, from its returns and its Lyapunov run.

    `results["cycles"].asked` describes the returns of the highest mode at the requested time step.
    "period" is NaN unless they are evenly spaced, and "beat_period" is its small-amplitude limit.
    """
    cycle = results["cycles"].asked
    regime = classify_regime(point.chain, cycle, results["lyapunov"])
    return {
        "n": point.chain.n,
        "amplitude": point.amplitude,
        "period": cycle.period or np.nan,
        "beat_period": highest_mode_beat(point.chain.n),
        "lowest_share": cycle.lowest_share if is_repeatable(cycle, regime) else np.nan,
        "regime": regime,
    }


def _measure_sweep(table: pd.DataFrame, finished: list[Finished[_SweepPoint]]) -> Numbers:
    """Count the runs with evenly and with unevenly spaced returns, and the runs in each regime.

    `table` has one row per run, and `finished` has the results behind each row.
    """
    regime_counts = {
        key: (table["regime"] == regime).sum() for regime, key in _COUNT_KEY_OF_REGIME.items()
    }
    with_period = table["period"].count()  # `count` skips NaN
    uneven = sum(has_uneven_returns(results["cycles"].asked) for _, results in finished)
    return as_numbers(
        points=len(table),
        periodic_points=with_period - uneven,
        uneven_points=uneven,
        **regime_counts,
    )


def _check_sweep(checks: Checks, finished: list[Finished[_SweepPoint]]) -> None:
    """Add a caution for each point with a blow-up, a step-dependent result or a doubtful period.

    Only some points were repeated at a converged time step. The number of cautions is limited.

    `finished` pairs each point (a size and an amplitude) with its results. Their "cycles" describe
    the returns of the highest mode: `asked` at the requested step, and `converged` (or None).
    """
    for point, results in finished:
        requested = results["cycles"].asked
        converged = results["cycles"].converged
        regime = classify_regime(point.chain, requested, results["lyapunov"])
        where = f" at N = {point.chain.n}, a = {point.amplitude:g}"
        if requested.blew_up_at and checks.has_room_for_caution:
            checks.caution(f"The time step is too long{where}. Shorten it.")
        if converged and checks.has_room_for_caution:
            checks.compare(f"the period{where}", requested.period, converged.period)
        if converged and is_repeatable(requested, regime) and checks.has_room_for_caution:
            checks.compare(
                f"the lowest share{where}",
                requested.lowest_share,
                converged.lowest_share,
                percent,
                within=LOWEST_SHARE_TOLERANCE,
            )
        if checks.has_room_for_caution:
            check_spacing(checks, requested, point.chain.n, where)


def _describe_sweep(numbers: Numbers, table: pd.DataFrame, *, linear: bool) -> Summary:
    """Say how many runs of the sweep have a period and how many have none, by kind of motion.

    `table` has one row per run. `linear` is true if the springs are linear (α = β = 0).
    """
    if linear:
        return Summary("The springs are linear, so the highest mode keeps its energy in every run.")

    with_period = table.loc[table["period"].notna(), "regime"]
    without_period = table.loc[table["period"].isna(), "regime"]
    all_runs = count(numbers["points"], "run")
    if with_period.empty:
        return Summary(
            f"No period of the highest mode was found in {all_runs} "
            f"({_list_regimes(without_period)})."
        )

    parts = [
        f"The highest mode recurs in {len(with_period)} of {all_runs} "
        f"({_list_regimes(with_period, escaped='flew apart later')})."
    ]
    if numbers["uneven_points"]:
        parts.append(
            f"The returns are unevenly spaced in {whole(numbers['uneven_points'])} of them."
        )
    if not without_period.empty:
        parts.append(
            f"No period was found in the remaining {count(len(without_period), 'run')} "
            f"({_list_regimes(without_period)})."
        )
    return Summary(sentences(*parts))


def _list_regimes(regimes: pd.Series, escaped: str = "flew apart") -> str:
    """List how often each kind of motion occurs in `regimes`, as in "7 regular and 1 chaotic".

    `escaped` holds the words for the runs in which the chain flew apart.
    """
    words = _WORDS_FOR_REGIME | {RunStatus.ESCAPED: escaped}
    counts = regimes.value_counts(sort=False)
    phrases = [f"{runs} {words.get(regime, regime)}" for regime, runs in counts.items()]
    return listed(phrases or ["none"], len(_COUNT_KEY_OF_REGIME))
