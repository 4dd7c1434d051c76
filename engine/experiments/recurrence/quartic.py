"""Does one curve give the quartic chain's recurrence time, at every size?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis.search import RecurrenceJob
from ...analysis.theory import quartic_recurrence_time
from ...checking.checks import converged_unless_given, second_opinions
from ...checking.result import Figure, Result
from ...errors import ParameterError, integer, positive
from ...formatting import NONE, count, digits, fixed, listed, sentences, small_percent
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode

LAW_FROM = 8.0  # |S|: below it the law, which is a limit, is not expected to hold


@dataclass(frozen=True, eq=False)
class QuarticScaling(Result):
    scatter: float | None  # the median, over S, of the relative range of T_R/M³ among the sizes
    # A row per point: n, strength (S), time, scaled_time (T_R/M³), law, returned, status.
    table: pd.DataFrame


def quartic_scaling_experiment(
    sizes: Sequence[int] = (31, 47, 63),
    strengths: Sequence[float] = (1, 2, 3, 6, 10, 15, 25),
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> QuarticScaling:
    """Recurrence times of mode 1 with α = 0, at each |S| = E|β|M and for both signs of β."""
    signed = [sign * positive("strength", each) for sign in (1, -1) for each in strengths]
    table = pd.DataFrame(
        [(integer("n", n, 3), each) for n in sizes for each in signed], columns=["n", "strength"]
    )
    starts, reached = [], []
    for n, strength in table.itertuples(index=False):
        chain = Chain(n, 0, np.sign(strength))
        try:
            starts.append((chain, normal_mode(chain, 1, energy=abs(strength) / (n + 1))))
        except ParameterError:  # with β < 0 a short chain cannot hold that much
            reached.append(False)
        else:
            reached.append(True)
    table = table[reached].reset_index(drop=True) if reached else table
    checks, volume = converged_unless_given(method, dt, *starts), (table["n"] + 1.0) ** 3
    law = table["strength"].map(quartic_recurrence_time)
    jobs = [
        RecurrenceJob(*start, 4 * look, checks.method, checks.dt, look)
        for start, look in zip(starts, 1.4 * volume * law.clip(upper=0.3), strict=True)
    ]
    results = (runner or Runner()).run([*jobs, *second_opinions(jobs, dt)])
    found = results[: len(jobs)]
    table["time"] = np.array([each.time for each in found])
    table["scaled_time"] = table["time"] / volume
    table["law"] = law.where(table["strength"].abs() >= LAW_FROM)
    table["returned"] = [each.fraction for each in found]
    table["status"] = [each.status for each in found]
    if jobs:
        checks.run(jobs[-1].chain, *found)
    for row, check in zip(table.itertuples(), results[len(jobs) :], strict=True):
        if len(checks.cautions) < 3:
            checks.compare(f"the time at N = {row.n}, S = {row.strength:g}", row.time, check.time)

    good = table.dropna(subset="time")
    groups = good.groupby("strength")["scaled_time"].agg(["min", "max", "count"]).query("count > 1")
    ranges = groups["max"] / groups["min"] - 1
    scatter = float(ranges.median()) if len(ranges) else None
    if scatter is None:
        collapse = (
            "These runs cannot tell whether sizes share one curve: that takes two which recur."
        )
    else:
        collapse = (
            f"The sizes {'fall' if scatter < 0.05 else 'do not fall'} on one curve: at equal S "
            f"their T/M³ typically differ by {small_percent(scatter)}, and at most by "
            f"{small_percent(ranges.max())}, at S = {digits(ranges.idxmax(), 2)}."
        )
    figures = [
        Figure(
            "Sizes differ by", NONE if scatter is None else small_percent(scatter), "one curve: 0"
        )
    ]
    for sign, name in ((1, "β > 0"), (-1, "β < 0")):
        part = good[sign * good["strength"] >= LAW_FROM]
        prefactor = (part["scaled_time"] * part["strength"].abs() ** 0.5).median()
        beside = f"from |S| = {LAW_FROM:g} up; Pace's limit: {quartic_recurrence_time(sign)}"
        figures.append(Figure(f"T√|S|/M³ with {name}", fixed(prefactor), beside))
    lost = [f"N = {x.n}, S = {x.strength:g}" for x in table[table["time"].isna()].itertuples()]
    summary = sentences(
        collapse,
        f"No return showed at {listed(lost, 2)}." if lost else None,
        f"The barrier rules out {count(reached.count(False), 'start')} with β < 0."
        * (not all(reached)),
    )
    return QuarticScaling(scatter, table, **checks.answer(summary, *figures))
