"""One trial: run an experiment with random settings, judge its result, and classify the outcome."""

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

# The possible outcomes of a trial.
RIGHT = "right"
CAUGHT = "cautioned and wrong"
FALSE_ALARM = "cautioned though right"
MISSED = "wrong with no caution"
NOT_JUDGED = "not judged"

MOST_REDRAWN = 100
# These experiments study the effect of a long time step, so a blow-up is a valid answer.
_MAP_EXPERIMENTS = ("Map lattice", "Map sweep")


@dataclass(frozen=True)
class Trial:
    """The record of one trial."""

    experiment: str  # A key of CASES.
    outcome: str  # RIGHT, CAUGHT, FALSE_ALARM, MISSED or NOT_JUDGED.
    redrawn: int  # The number of earlier settings that were invalid or too expensive.
    detail: str  # The seed, the settings, the summary, the cautions and the faults.
    seconds: float
    step_given: bool  # Whether the settings included a time step.
    states_a_number: bool  # Whether the result has a finite number of a kind that is checked.


def _has_failed_run(result: Any) -> bool:
    """Return whether a run in an experiment's result blew up, or changed its energy by over 3 %.

    Such a result counts as wrong, so that its caution is not counted as a false alarm.
    """
    run = getattr(result, "run", result)
    if getattr(run, "blew_up_at", None) or getattr(run, "energy_error", 0) > 0.03:
        return True
    table = getattr(result, "table", result)  # A study is itself a table.
    return isinstance(table, pd.DataFrame) and bool(table.isin(["step too long"]).any(axis=None))


def trial(name: str, seed: str, seconds: float = 2.0) -> Trial:
    """Run the experiment `name`, a key of CASES, with random settings, and judge its result.

    New settings are drawn if the engine rejects them, if it estimates that they would take more
    than `seconds`, or if they are too expensive for the reference.
    """
    experiment, draw_settings, judge = CASES[name]
    rng = SettingsRng(f"{name} {seed}")
    start_time = time.perf_counter()

    def approve(cost: engine.Cost) -> None:
        """Raise `TooLongError` if the estimated cost is over `seconds` or over 100 MB."""
        if cost.seconds > seconds or cost.bytes > 1e8:
            raise TooLongError

    runner_argument = {}
    if "runner" in inspect.signature(experiment).parameters:
        runner_argument["runner"] = engine.Runner(approve=approve)

    # Draw settings until both the engine and the reference can handle them.
    redrawn = 0
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                given = draw_settings(rng)
                result = experiment(**given, **runner_argument)
                findings = list(judge(result, given))
            break
        except (TooLongError, engine.FputError):
            redrawn += 1
        if redrawn > MOST_REDRAWN:
            raise RuntimeError(f"{name} refused {MOST_REDRAWN} settings in a row.")

    problems = faults(findings)
    if name not in _MAP_EXPERIMENTS and _has_failed_run(result):
        problems.append("a broken run")

    # If the result states numbers, checking only its verdict does not count as judging it.
    keys = checked_keys(name, result.numbers)
    states_a_number = any(math.isfinite(result.numbers[key]) for key in keys)
    if states_a_number:
        was_judged = any(finding.key != VERDICT for finding in findings)
    else:
        was_judged = bool(findings)

    if problems:
        outcome = CAUGHT if result.cautions else MISSED
    elif not was_judged:
        outcome = NOT_JUDGED
    else:
        outcome = FALSE_ALARM if result.cautions else RIGHT

    printed_settings = {key: value for key, value in given.items() if key != "start"}
    return Trial(
        experiment=name,
        outcome=outcome,
        redrawn=redrawn,
        detail=f"{seed} {printed_settings}\n  {result.summary}\n  {result.cautions}\n  {problems}",
        seconds=time.perf_counter() - start_time,
        step_given=bool(given.get("dt")),
        states_a_number=states_a_number,
    )
