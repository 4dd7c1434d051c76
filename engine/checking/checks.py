"""Measuring twice. `docs/trust.md` has the rules that every experiment follows here."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from ..dynamics.integration import averaging_step, converged_step, resolve_step, step_problem
from ..dynamics.run import escape_cause
from ..errors import CautionWarning
from ..formatting import digits, sentences, small_percent
from ..jobs.job import ChainJob, TooCostlyError
from ..model.chain import Chain, State
from .result import Answer, Figure

R = TypeVar("R")
TOLERANCE = 0.02
ENERGY_TOLERANCE = 0.01


class Checks:
    """The numerics of one attempt at an experiment, and the checks made on it so far."""

    def __init__(self, method: str, dt: float | None, *chains: Chain, note: str = "") -> None:
        self.method, self.dt = method, resolve_step(method, dt, *chains)
        self.cautions: list[str] = []
        self.held = [note] if note else []
        self.step_in_doubt = False

    def caution(self, text: str, *, step: bool = False) -> None:
        """`step` says that a better step might make it go away."""
        self.step_in_doubt |= step
        if text not in self.cautions:
            self.cautions.append(text)

    def run(self, chain: Chain, *runs: Any) -> None:
        """What can be told from runs by themselves: a stable step, and the energy's balance."""
        blown = min((run.blew_up_at for run in runs if run.blew_up_at), default=None)
        error = max(
            (run.energy_error for run in runs if hasattr(run, "energy_error")), default=None
        )
        if problem := step_problem(chain, self.method, self.dt):
            self.caution(problem, step=True)
        elif blown:
            self.caution(
                f"The step is too long: with dt = {self.dt:g} the run blew up at t = "
                f"{digits(blown)}, which this chain cannot do by itself. Shorten the step.",
                step=True,
            )
        elif error is not None and error > ENERGY_TOLERANCE:
            self.caution(
                f"The energy{' balance' * bool(chain.damping)} is off by up to "
                f"{small_percent(error)}, so the step dt = {self.dt:g} "
                "is too long for this run. Shorten it.",
                step=True,
            )
        elif error is not None:
            size = "rounding" if error < 1e-14 else f"{digits(error, 1)} of itself"
            what = (
                "The energy left and that lost to damping add up"
                if chain.damping
                else "The energy holds"
            )
            self.held.append(f"{what} to {size}.")

    def compare(
        self,
        name: str,
        asked: float | None,
        converged: float | None,
        show: Callable[[float], str] = digits,
        *,
        within: float = 0.0,
        report: bool = False,
    ) -> bool:
        """Whether a number holds at a converged step, to 2 % or `within` its stated error."""
        asked, converged = (None if x is None or x != x else x for x in (asked, converged))
        if asked is None or converged is None:
            if asked is converged:
                return True
        elif abs(asked - converged) <= max(within, TOLERANCE * abs(converged)):
            if report and not any("converged step" in each for each in self.held):
                small = abs(asked - converged) < TOLERANCE * abs(converged)
                change = (
                    f"moves by {small_percent(asked / converged - 1)}"
                    if small
                    else f"is {show(converged)}"
                )
                self.held.append(f"At a converged step {name} {change}.")
            return True
        texts = ["not found" if x is None else show(x) for x in (asked, converged)]
        if texts[0] == texts[1]:  # the difference lies past the digits that are shown
            return True
        self.differ(name, *texts)
        return False

    def differ(self, name: str, asked: str, converged: str) -> None:
        """Caution if two findings are not the same."""
        if asked == converged:
            return
        text = f"{name[0].upper()}{name[1:]} is {asked} in this run, but {converged} at a "
        advice = "Shorten the step; if the gap stays, the figure is too sensitive to be repeated."
        first = not any(advice in each for each in self.cautions)
        self.caution(sentences(text + "converged step.", advice * first), step=True)

    def escape(self, asked: Any, converged: Any, chain: Chain | None = None) -> str:
        """The sentence about an escape, if `asked` has one. Its date is rarely repeatable."""
        first, second = asked.escaped_at, converged.escaped_at
        if asked.blew_up_at or not (first or second):
            return ""
        if not (first and second):
            fates = (
                f"to fly apart at t = {digits(t)}" if t else "to hold" for t in (first, second)
            )
            self.differ("the chain's fate", *fates)
        if not first:
            return ""
        when = f"t = {digits(first)}"
        if second and abs(first / second - 1) > TOLERANCE:
            when += f" (at {digits(second)} with a converged step: the moment is sensitive)"
        if chain and not chain.plain:
            return f"The run ended at {when}, when {escape_cause(chain)}."
        return f"The chain flew apart at {when}, when a spring went over its barrier."

    def answer(self, summary: str, *figures: Figure) -> Answer:
        held = sentences(*dict.fromkeys(self.held))
        return Answer(summary=summary, cautions=self.cautions, checks=held, figures=list(figures))


def finest_step(starts: Iterable[tuple[Chain, State]]) -> float:
    return min((converged_step(*each) for each in starts), default=0.5)


def _converged(step: float) -> Checks:
    return Checks("rkn6", step, note=f"With no step given, it was run by rkn6 at dt = {step:g}.")


def refined(
    attempt: Callable[[Checks], R], method: str, dt: float | None, *starts: tuple[Chain, State]
) -> R:
    """The experiment as asked; or at a converged step, if none was given and the usual fails."""
    checks = Checks(method, dt, *(chain for chain, _ in starts))
    result = attempt(checks)
    if dt is None and checks.step_in_doubt:
        step = finest_step(starts)
        with suppress(TooCostlyError):
            return attempt(_converged(min(step, checks.dt / 2) if method == "rkn6" else step))
    return result


def converged_unless_given(
    method: str, dt: float | None, *starts: tuple[Chain, State], averages: bool = False
) -> Checks:
    """For studies of many runs, where one good step is cheaper than a rough one and its check."""
    resolve_step(method, dt)
    step = finest_step(starts)
    return Checks(method, dt) if dt else _converged(averaging_step(step) if averages else step)


def second_opinions(jobs: list[Any], dt: float | None) -> list[Any]:
    """For such a study: the jobs' checks, which are the jobs themselves if no step was given."""
    return [job.checked() if dt and isinstance(job, ChainJob) else job for job in jobs]


def warn_of(checks: Checks) -> None:
    """How a bare measurement cautions."""
    if checks.cautions:
        warnings.warn(sentences(*checks.cautions), CautionWarning, stacklevel=3)
