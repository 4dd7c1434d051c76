"""One setting, tried."""

import inspect
import math
import time
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

import engine

from .coverage import checked_keys
from .findings import VERDICT, faults
from .reference import TooLongError
from .settings import CASES, SettingsRng

RIGHT, CAUGHT = "right", "cautioned and wrong"
FALSE_ALARM, MISSED = "cautioned though right", "wrong with no caution"
NOT_JUDGED = "not judged"
MOST_REDRAWN = 100
_MAPS = "Map lattice", "Map sweep"  # their step is the subject, so a blow-up is an answer


@dataclass(frozen=True)
class Trial:
    experiment: str
    outcome: str
    redrawn: int  # settings before it that were refused, or too long for either side
    detail: str
    seconds: float
    step_given: bool
    states_a_number: bool


def _broken(result: Any) -> bool:
    """A step that blows up or loses energy leaves no right answer to caution needlessly."""
    ran, table = getattr(result, "run", result), getattr(result, "table", result)
    if getattr(ran, "blew_up_at", None) or getattr(ran, "energy_error", 0) > 0.03:
        return True
    return isinstance(table, pd.DataFrame) and bool(table.isin(["step too long"]).any(axis=None))


def trial(name: str, seed: str, seconds: float = 2.0) -> Trial:
    experiment, draw, judge = CASES[name]
    rng, redrawn, began = SettingsRng(f"{name} {seed}"), -1, time.perf_counter()

    def approve(cost: engine.Cost) -> None:
        if cost.seconds > seconds or cost.bytes > 1e8:
            raise TooLongError

    takes_runner = "runner" in inspect.signature(experiment).parameters
    runner = {"runner": engine.Runner(approve=approve)} if takes_runner else {}
    while True:
        if (redrawn := redrawn + 1) > MOST_REDRAWN:
            raise RuntimeError(f"{name} refused {MOST_REDRAWN} settings in a row.")
        try:
            with warnings.catch_warnings(action="ignore"):
                given = draw(rng)
                result = experiment(**given, **runner)
                findings = list(judge(result, given))
        except (TooLongError, engine.FputError):
            continue
        wrong = faults(findings)
        if name not in _MAPS and _broken(result):
            wrong.append("a broken run")
        stated = any(math.isfinite(result.numbers[x]) for x in checked_keys(name, result.numbers))
        # Where there are numbers, a look at the verdict alone does not count as judging it.
        judged = any(not stated or each.key != VERDICT for each in findings)
        if wrong:
            outcome = CAUGHT if result.cautions else MISSED
        elif not judged:
            outcome = NOT_JUDGED
        else:
            outcome = FALSE_ALARM if result.cautions else RIGHT
        shown = {key: value for key, value in given.items() if key != "start"}
        return Trial(
            experiment=name,
            outcome=outcome,
            redrawn=redrawn,
            detail=f"{seed} {shown}\n  {result.summary}\n  {result.cautions}\n  {wrong}",
            seconds=time.perf_counter() - began,
            step_given=bool(given.get("dt")),
            states_a_number=stated,
        )
