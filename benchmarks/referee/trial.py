"""One setting, tried."""

import inspect
import re
import time
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

import engine

from .reference import TooLongError
from .settings import CASES, Dice

RIGHT, CAUGHT = "right", "cautioned and wrong"
FALSE_ALARM, MISSED = "cautioned though right", "wrong with no caution"
MOST_REDRAWN = 100
_MAPS = "Map lattice", "Map sweep"  # their step is the subject, so a blow-up is an answer
_NONSENSE = re.compile(r"\b(nan|inf|None)\b|—|(fell|down) to (1\d\d|100\.0+) %|lends 0\.0+ %")


@dataclass(frozen=True)
class Trial:
    experiment: str
    outcome: str
    redrawn: int  # settings before it that were refused, or too long for either side
    detail: str
    seconds: float
    step_given: bool


def _broken(result: Any) -> bool:
    """A step that blows up or loses energy leaves no right answer to caution needlessly."""
    ran, table = getattr(result, "run", result), getattr(result, "table", result)
    if getattr(ran, "blew_up_at", None) or getattr(ran, "energy_error", 0) > 0.03:
        return True
    return isinstance(table, pd.DataFrame) and bool(table.isin(["step too long"]).any(axis=None))


def trial(name: str, seed: str, seconds: float = 2.0) -> Trial:
    experiment, draw, faults_of = CASES[name]
    dice, redrawn, began = Dice(f"{name} {seed}"), -1, time.perf_counter()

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
                given = draw(dice)
                result = experiment(**given, **runner)
                faults = list(faults_of(result, given))
        except (TooLongError, engine.FputError):
            continue
        if _NONSENSE.search(result.summary):
            faults.append("nonsense")
        if name not in _MAPS and _broken(result):
            faults.append("a broken run")
        outcomes = (CAUGHT, FALSE_ALARM) if result.cautions else (MISSED, RIGHT)
        shown = {key: value for key, value in given.items() if key != "start"}
        detail = f"{seed} {shown}\n  {result.summary}\n  {result.cautions}\n  {faults}"
        spent = time.perf_counter() - began
        return Trial(name, outcomes[not faults], redrawn, detail, spent, bool(given.get("dt")))
