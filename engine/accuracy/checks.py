"""The record of the checks made during one attempt at an experiment.

A check that passes adds a sentence to the result's `checks`. A check that fails adds a caution.
Most checks compare the requested run with a converged run, which repeats it at a much smaller time
step (see `convergence.py`). `docs/trust.md` describes the rules.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ..dynamics.integration import resolve_step, step_problem
from ..dynamics.run import ENERGY_ERROR, escape_message, failed_drive
from ..errors import CautionWarning
from ..formatting import count, digits, sentences, small_percent
from ..model.chain import Chain, State, list_notes
from ..results.numbers import Numbers, StopTimes
from ..results.result import Answer, Summary
from .tolerances import AGREEMENT, MOST_CAUTIONS, ROUNDING


class Checks:
    """The method and time step of one attempt at an experiment, and the checks made on it so far.

    An experiment that has no time step to choose creates `Checks()` without arguments.

    Parameters
    ----------
    method : str, optional
        The integration scheme. The default is leapfrog.
    dt : float, optional
        The time step. By default it is chosen to suit the method, the `chains` and the `start`.
    *chains : Chain
        The chains that the experiment runs.
    note : str, optional
        A sentence with which the list of passed checks begins.
    start : State, optional
        The initial state.

    Attributes
    ----------
    settings : dict
        The choices that the experiment made itself, which go into its result's `settings`.
    cautions : list of str
        A sentence for each check that failed.
    passed : list of str
        A sentence for each check that passed.
    converged : bool
        Whether the attempt itself runs at a converged time step.
    step_in_doubt : bool
        Whether a check failed that might pass at a smaller time step.
    """

    def __init__(
        self,
        method: str | None = None,
        dt: float | None = None,
        *chains: Chain,
        note: str = "",
        start: State | None = None,
    ) -> None:
        """Fill in the default method and time step, and begin with no cautions."""
        self.method = str(method or "leapfrog")
        self.dt = resolve_step(self.method, dt, *chains, start=start)
        self.settings: dict[str, Any] = {}
        if method:
            self.settings = {"method": self.method, "dt": self.dt}
        self.cautions: list[str] = []
        self.passed = [note] if note else []
        self.converged = False
        self.step_in_doubt = False
        # Each of these two sentences is written at most once.
        self._has_reported_agreement = False
        self._has_advised_shorter_step = False

    @property
    def has_room_for_caution(self) -> bool:
        """Whether there are few enough cautions to add one about another point of a study."""
        return len(self.cautions) < MOST_CAUTIONS

    def caution(self, text: str, *, step: bool = False) -> None:
        """Add a caution, unless it is a duplicate. `step` means that a smaller dt might fix it."""
        if step:
            self.step_in_doubt = True
        if text not in self.cautions:
            self.cautions.append(text)

    def inspect_runs(self, chain: Chain, *runs: StopTimes) -> None:
        """Make the checks that need no second run: a stable time step, and conserved energy.

        `runs` are runs of `chain`, or summaries of runs. Their `energy_error` is checked if they
        have one.
        """
        blew_up_at = min((run.blew_up_at for run in runs if run.blew_up_at), default=None)
        energy_errors = [run.energy_error for run in runs if hasattr(run, "energy_error")]

        # Warn about lists of masses or coefficients that do not fit the chain's length.
        for note in list_notes(chain):
            self.caution(note)

        # Report only the most basic problem, since it causes the others.
        instability = step_problem(chain, self.method, self.dt)
        if instability:
            self.caution(instability, step=True)
        elif blew_up_at and failed_drive(chain, blew_up_at):
            self.caution(escape_message(chain, blew_up_at))
        elif blew_up_at:
            self.caution(
                f"The step is too long: with dt = {self.dt:g} the run blew up at t = "
                f"{digits(blew_up_at)}, which this chain cannot do by itself. Shorten the step.",
                step=True,
            )
        elif energy_errors:
            self._check_energy_error(chain, max(energy_errors))

    def _check_energy_error(self, chain: Chain, error: float) -> None:
        """Record the relative energy `error` as a caution if it is large, or else as a pass."""
        # The exact motion conserves the energy, or its balance with work and damping loss. So a
        # large error shows that the time step is too long.
        if error > ENERGY_ERROR:
            subject = "The energy balance" if chain.damping or chain.driven else "The energy"
            # A caution is a warning in the result. `step=True` says that a smaller dt might fix it.
            self.caution(
                f"{subject} is off by up to {small_percent(error)}, so the step dt = {self.dt:g} "
                "is too long for this run. Shorten it.",
                step=True,
            )
        elif error < ROUNDING:
            self.passed.append(f"{_name_energy_error(chain)}: only rounding.")
        else:
            self.passed.append(f"{_name_energy_error(chain)}: {digits(100 * error, 1)} %.")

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
        """Compare a number with its value at a converged step, and add a caution if they differ.

        Parameters
        ----------
        name : str
            The name of the number within a sentence, such as "the recurrence time".
        asked, converged : float or None
            The values from the requested run and the converged run. None or NaN means not found.
        show : callable
            Formats a value for the sentence.
        within : float
            An absolute tolerance. A relative difference of 2 % (`AGREEMENT`) is always allowed.
        report : bool
            Whether to list an agreement among the passed checks. Only the first one is listed.

        Returns
        -------
        bool
            Whether the values agree. They also agree if neither was found.
        """
        asked = _nan_to_none(asked)
        converged = _nan_to_none(converged)
        if asked is None and converged is None:
            return True
        if asked is not None and converged is not None:
            tolerance = max(within, AGREEMENT * abs(converged))
            if abs(asked - converged) <= tolerance:
                if report:
                    self._report_agreement(name, asked, converged, show)
                return True

        asked_text = "not found" if asked is None else show(asked)
        converged_text = "not found" if converged is None else show(converged)
        if asked_text == converged_text:
            # The difference lies beyond the digits that are shown.
            return True
        self.compare_findings(name, asked_text, converged_text)
        return False

    def _report_agreement(
        self, name: str, asked: float, converged: float, show: Callable[[float], str]
    ) -> None:
        """Add a passed check that says how a smaller time step changes the number called `name`.

        `asked` and `converged` are its values at the requested and the smaller step, and `show`
        formats a value. Only the first call has an effect.
        """
        if self._has_reported_agreement:
            return
        self._has_reported_agreement = True
        # Give a small change in per cent. Values that agree only within an absolute tolerance, as
        # near 0, could show a misleadingly large percentage, so give the value itself.
        if abs(asked - converged) < AGREEMENT * abs(converged):
            change = f"moves by {small_percent(asked / converged - 1)}"
        else:
            change = f"is {show(converged)}"
        self.passed.append(f"With a much smaller time step {name} {change}.")

    def compare_findings(self, name: str, asked: str, converged: str) -> None:
        """Add a caution if the requested run and the converged run give different findings.

        The findings `asked` and `converged` are phrases that complete the sentence "`name` is …".
        """
        if asked == converged:
            return
        subject = name[0].upper() + name[1:]
        text = f"{subject} is {asked} in this run, but {converged} with a much smaller time step."
        if not self._has_advised_shorter_step:
            text += " Shorten the step. If the difference remains, this result is not repeatable."
            self._has_advised_shorter_step = True
        self.caution(text, step=True)

    def repeated(self, pairs: Sequence[Any]) -> None:
        """Add a passed check that says how many runs of a study were repeated at a smaller step.

        `pairs` has a `Pair` for each point. Its `converged` is None if the point was not repeated.

        A point is one set of parameters of the study. Its `Pair` holds the run as requested and the
        repeat at a smaller step.
        """
        repeats = len([pair for pair in pairs if pair.converged is not None])
        step = "half that step" if self.converged else "a converged step"
        if repeats > 1:
            self.passed.append(f"Of {count(len(pairs), 'run')}, {repeats} were repeated at {step}.")
        elif repeats == 1:
            self.passed.append(f"One run was repeated at {step}.")

    def compare_escapes(self, asked: StopTimes, converged: StopTimes) -> None:
        """Add a caution if the chain flew apart in only one of the requested and converged runs.

        The times of two escapes are not compared, because they are rarely repeatable.
        """
        both_escaped = asked.escaped_at and converged.escaped_at
        # A numerical blow-up has its own caution, and says nothing about a real escape.
        if asked.blew_up_at or both_escaped:
            return
        self.compare_findings(
            "the chain",
            _describe_fate(asked.escaped_at),
            _describe_fate(converged.escaped_at),
        )

    def report(self, numbers: Numbers, words: Summary) -> Answer:
        """Combine the checks with an experiment's `numbers` and its summary, `words`.

        Returns the fields that every `Result` has, as keyword arguments for its constructor.
        """
        unique_passed = dict.fromkeys(self.passed)
        return Answer(
            summary=words.summary,
            cautions=self.cautions,
            checks=sentences(*unique_passed),
            figures=list(words.figures),
            numbers=numbers,
            settings=self.settings,
        )


def _nan_to_none(value: float | None) -> float | None:
    """Return None if `value` is NaN or None, and otherwise the value."""
    if value is None or math.isnan(value):
        return None
    return value


def _describe_fate(escaped_at: float | None) -> str:
    """Complete the sentence "The chain is …", given the time of its escape, if any."""
    if escaped_at:
        return f"broken at t = {digits(escaped_at)}"
    return "unbroken"


def _name_energy_error(chain: Chain) -> str:
    """Return the label for a chain's energy error, which counts any work and damping loss."""
    if chain.driven:
        return "Error in the balance of energy, work and loss"
    if chain.damping:
        return "Energy error, including the loss to damping"
    return "Energy error"


def warn_of_cautions(checks: Checks) -> None:
    """Issue any cautions as one `CautionWarning`, for a function that returns no `Result`."""
    if checks.cautions:
        # Level 3 attributes the warning to the code that called the public function.
        warnings.warn(sentences(*checks.cautions), CautionWarning, stacklevel=3)
