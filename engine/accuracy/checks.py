"""The checks of one attempt at an experiment. `docs/trust.md` has the rules that they follow."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ..dynamics.integration import resolve_step, step_problem
from ..dynamics.run import ENERGY_ERROR, escape_message, failed_drive
from ..errors import CautionWarning
from ..formatting import count, digits, sentences, small_percent
from ..model.chain import Chain, State, list_notes
from ..results.numbers import Numbers
from ..results.result import Answer, Summary
from .tolerances import AGREEMENT, MOST_CAUTIONS, ROUNDING


class Checks:
    """The numerics of one attempt at an experiment, and the checks made on it so far.

    `passed` has a sentence for each check that held, and `cautions` one for each that did not.
    `converged` says that the attempt itself is at a converged step. An experiment that has no step
    of its own to choose makes a bare `Checks()`.
    """

    def __init__(
        self,
        method: str | None = None,
        dt: float | None = None,
        *chains: Chain,
        note: str = "",
        start: State | None = None,
    ) -> None:
        self.method = str(method or "leapfrog")
        self.dt = resolve_step(self.method, dt, *chains, start=start)
        # The choices that the experiment made for itself, for its result's `settings`.
        self.settings: dict[str, Any] = {"method": self.method, "dt": self.dt} if method else {}
        self.cautions: list[str] = []
        self.passed = [note] if note else []
        self.converged = self.step_in_doubt = False
        self._reported = self._advised = False

    @property
    def has_room_for_caution(self) -> bool:
        """Whether a caution about one more point of a study would still be read."""
        return len(self.cautions) < MOST_CAUTIONS

    def caution(self, text: str, *, step: bool = False) -> None:
        """`step` says that a better step might make it go away."""
        self.step_in_doubt |= step
        if text not in self.cautions:
            self.cautions.append(text)

    def inspect_runs(self, chain: Chain, *runs: Any) -> None:
        """What can be told from runs by themselves: a stable step, and the energy's balance."""
        blown = min((run.blew_up_at for run in runs if run.blew_up_at), default=None)
        error = max(
            (run.energy_error for run in runs if hasattr(run, "energy_error")), default=None
        )
        for note in list_notes(chain):
            self.caution(note)
        if problem := step_problem(chain, self.method, self.dt):
            self.caution(problem, step=True)
        elif blown and failed_drive(chain, blown):
            self.caution(escape_message(chain, blown))
        elif blown:
            self.caution(
                f"The step is too long: with dt = {self.dt:g} the run blew up at t = "
                f"{digits(blown)}, which this chain cannot do by itself. Shorten the step.",
                step=True,
            )
        elif error is not None and error > ENERGY_ERROR:
            what = "The energy balance" if chain.damping or chain.driven else "The energy"
            self.caution(
                f"{what} is off by up to {small_percent(error)}, so the step dt = {self.dt:g} "
                "is too long for this run. Shorten it.",
                step=True,
            )
        elif error is not None:
            size = "only rounding" if error < ROUNDING else f"{digits(100 * error, 1)} %"
            self.passed.append(f"{_what_is_conserved(chain)}: {size}.")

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
        """Whether a number holds at a converged step, to 2 % or `within` its stated error.

        `name` reads "the recurrence time". None and NaN mean that it was not found. The first
        number to hold that is marked `report` goes into the trust line.
        """
        asked, converged = (None if x is None or math.isnan(x) else x for x in (asked, converged))
        if asked is None or converged is None:
            if asked is converged:
                return True
        elif abs(asked - converged) <= max(within, AGREEMENT * abs(converged)):
            if report and not self._reported:
                self._reported = True
                if abs(asked - converged) < AGREEMENT * abs(converged):
                    change = f"moves by {small_percent(asked / converged - 1)}"
                else:
                    change = f"is {show(converged)}"
                self.passed.append(f"With a much smaller time step {name} {change}.")
            return True
        texts = ["not found" if x is None else show(x) for x in (asked, converged)]
        if texts[0] == texts[1]:  # the difference lies past the digits that are shown
            return True
        self.compare_findings(name, *texts)
        return False

    def compare_findings(self, name: str, asked: str, converged: str) -> None:
        """Caution if two findings are not the same."""
        if asked == converged:
            return
        text = f"{name[0].upper()}{name[1:]} is {asked} in this run, but {converged} with "
        text += "a much smaller time step."
        if not self._advised:
            text += (
                " Shorten the step; if the gap stays, the figure is too sensitive to be repeated."
            )
        self._advised = True
        self.caution(text, step=True)

    def repeated(self, pairs: Sequence[Any]) -> None:
        """Once a study's `pairs` have been compared, say how many there were."""
        again = sum(pair.converged is not None for pair in pairs)
        step = "half that step" if self.converged else "a converged step"
        if again > 1:
            self.passed.append(f"Of {count(len(pairs), 'run')}, {again} were repeated at {step}.")
        elif again:
            self.passed.append(f"One run was repeated at {step}.")

    def compare_escapes(self, asked: Any, converged: Any) -> None:
        """Caution if only one of two runs flew apart. Its date is rarely repeatable."""
        times = asked.escaped_at, converged.escaped_at
        if not asked.blew_up_at and not all(times):
            fates = (f"to fly apart at t = {digits(t)}" if t else "to hold" for t in times)
            self.compare_findings("the chain's fate", *fates)

    def report(self, numbers: Numbers, words: Summary) -> Answer:
        """Return the fields that every `Result` has, as keyword arguments for it."""
        return Answer(
            summary=words.summary,
            cautions=self.cautions,
            checks=sentences(*dict.fromkeys(self.passed)),
            figures=list(words.figures),
            numbers=numbers,
            settings=self.settings,
        )


def _what_is_conserved(chain: Chain) -> str:
    if chain.driven:
        return "Error in the balance of energy, work and loss"
    if chain.damping:
        return "Energy error, counting what damping took"
    return "Energy error"


def warn_of_cautions(checks: Checks) -> None:
    """How a bare measurement cautions."""
    if checks.cautions:
        warnings.warn(sentences(*checks.cautions), CautionWarning, stacklevel=3)
