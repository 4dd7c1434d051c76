"""`RunCheck`, the result of a check, and its numbers and tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...formatting import digits, fixed, small_percent
from ...model.chain import Chain
from ...model.modes import mode_energies
from ...results.numbers import Numbers, as_numbers
from ...results.result import Figure, Result, Summary, headline_figure
from .comparison import Comparison
from .deciding import Outcome
from .force_terms import typeset_law
from .wording import describe_outcome

_MAX_MODES = 32  # in the table of our mode energies for a file's frames


@documented
@dataclass(frozen=True, eq=False)
class RunCheck(Result):
    """What `check_run` found.

    Attributes
    ----------
    verdict : str
        "agrees", "differs" or "cannot tell".
    fitted : Chain or None
        The chain that reproduces the file, if one was found.
    cause : str or None
        The kind of mistake, such as "alpha", "force", "ends", "time" or "method". It is given only
        if the mistake reproduces the file or was measured. Of two mistakes, it is the first.
    judged_until : float
        The time, by the file's clock, up to which the run was judged.
    table : DataFrame
        The displacements or mode energies of both runs, in the columns t, site (or mode), theirs
        and ours.
    history : DataFrame
        For each time t: departure, the largest difference from our run; allowed, the difference
        that rounding explains; and their_energy and our_energy. These are the total H, or the
        potential energy if the file has no velocities.
    reading : str
        A sentence that says how the file was read.
    force : tuple of str, or None
        The measured force and the correct force, in LaTeX. The short test always gives them. A
        longer run gives them if its frames show a wrong force.
    mode_energies : DataFrame or None
        Our mode energies for the file's own frames, in the columns t, E_1, E_2, …. If the file has
        no velocities, those of the run that reproduces it are used.
    {answer}
    """

    verdict: str
    fitted: Chain | None
    cause: str | None
    judged_until: float
    table: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    reading: str = ""
    force: tuple[str, str] | None = None
    mode_energies: pd.DataFrame | None = field(default=None, repr=False)


def build_result(outcome: Outcome, stride: int, notes: list[str]) -> RunCheck:
    """Assemble the result of a check.

    `stride` is above 1 if only one frame in `stride` was read. `notes` become cautions.
    """
    finding = outcome.finding
    run = outcome.comparison.run
    table = _tabulate_both_runs(outcome.comparison)
    history = _tabulate_history(outcome.comparison)
    numbers = _measure(outcome)
    summary, reading = describe_outcome(outcome, stride)

    checks = Checks("rkn6", run.converged_step)
    if not run.start:
        checks.settings["start"] = "the file's first frame"
    for note in dict.fromkeys([*notes, *run.file.notes]):
        checks.caution(note)
    times_after_escape = table.loc[~np.isfinite(table["ours"]), "t"]
    if len(times_after_escape):
        checks.caution(
            f"The chain that you named flies apart by t = {digits(times_after_escape.iloc[0])} "
            "from this start, so our run ends there."
        )
    checks.passed.append(f"The file's rounding, {digits(run.rounding, 1)}, was allowed for.")

    force = None
    if finding.force and (finding.force.step_weights or finding.force.faults):
        force = (
            typeset_law(finding.force.measured, run.chain),
            typeset_law(finding.force.correct, run.chain),
        )
    return RunCheck(
        verdict=finding.verdict,
        fitted=finding.fitted,
        cause=finding.cause,
        judged_until=numbers["judged_until"],
        table=table,
        history=history,
        reading=reading,
        force=force,
        mode_energies=_tabulate_mode_energies(outcome),
        **checks.report(numbers, Summary(summary, _headline_figures(outcome, numbers))),
    )


def _measure(outcome: Outcome) -> Numbers:
    """Collect the numbers of a check. Those that do not apply are NaN.

    `fitted_pace` is the simulated time per unit of the file's time column, and `fitted_factor` is
    the factor on its mode energies. `left_over` is the relative difference that the measured force
    or the matched program leaves, or that a sound step causes. `return_lag` is the fraction by
    which that step delays the recurrence. `parts_at` and `parts_in` are the time and the site or
    mode at which the file first deviates for no known cause.
    """
    finding = outcome.finding
    run = outcome.comparison.run
    candidate = outcome.match.candidate

    fitted_settings = {}
    for name in ("n", "alpha", "beta", "masses", "stiffness", "damping"):
        value = getattr(finding.fitted, name, None)
        fitted_settings[f"fitted_{name}"] = None if isinstance(value, tuple) else value

    # The short test measures the weights of the previous, present and next force in one step. For a
    # sound method they sum to 1 and are symmetric.
    step_sum = step_asymmetry = None
    if finding.force and finding.force.step_weights:
        previous, present, following = finding.force.step_weights
        step_sum = previous + present + following
        step_asymmetry = following - previous

    errors = outcome.comparison.converged.errors[: max(outcome.match.n_frames, 2)]
    return as_numbers(
        judged_until=outcome.judged_until,
        file_until=run.file.t[-1],
        file_n=run.chain.n,
        largest_departure=np.max(errors[np.isfinite(errors)], initial=0) / run.motion_size,
        rounding=run.rounding,
        fitted_dt=candidate.dt or None,  # A step of 0 stands for the converged run.
        fitted_pace=outcome.clock_factor,
        fitted_factor=candidate.energy_factor,
        **fitted_settings,
        left_over=finding.force.residual if finding.force else finding.left_over,
        return_lag=finding.return_lag,
        parts_at=finding.departure.time if finding.departure else None,
        parts_in=finding.departure.place if finding.departure else None,
        step_sum=step_sum,
        step_asymmetry=step_asymmetry,
    )


def _headline_figures(outcome: Outcome, numbers: Numbers) -> list[Figure]:
    """Return the verdict and two figures: of the short test, or of the comparison with our run."""
    finding = outcome.finding
    verdict = Figure(
        "Verdict", finding.verdict, f"cause: {finding.cause}" if finding.cause else "on the file"
    )
    # Only the short test measures the weights of the forces in a step. Otherwise their sum is NaN.
    if np.isfinite(numbers["step_sum"]):
        return [
            verdict,
            headline_figure(
                "step_sum", fixed(numbers["step_sum"]), "on the whole force; should be 1"
            ),
            headline_figure("step_asymmetry", fixed(numbers["step_asymmetry"]), "should be 0"),
        ]
    departure = small_percent(numbers["largest_departure"])
    return [
        verdict,
        headline_figure("largest_departure", departure, "from our run, as a part of the motion"),
        headline_figure(
            "judged_until", digits(numbers["judged_until"]), f"of {digits(numbers['file_until'])}"
        ),
    ]


def _tabulate_both_runs(comparison: Comparison) -> pd.DataFrame:
    """Return the file's values and the converged run's, with a row for each time and column."""
    file = comparison.run.file
    if file.modes:
        columns = ("mode", np.array(file.modes))
    else:
        columns = ("site", np.arange(1, comparison.run.chain.n + 1))
    return grid_table(("t", file.t), columns, theirs=file.values, ours=comparison.reference)


@np.errstate(all="ignore")
def _tabulate_history(comparison: Comparison) -> pd.DataFrame:
    """Return the difference between the runs, and the energy of each, at every frame.

    "departure" is the largest difference between the user's file and our converged run, and
    "allowed" is the part that rounding explains. The energy is the sum of the mode energies, or the
    potential energy if the file has no velocities, or else the total energy.
    """
    run = comparison.run
    chain = run.chain
    theirs = run.file.values
    ours = comparison.reference
    momenta = run.momenta(chain)
    if run.file.modes:
        their_energy = theirs.sum(axis=1)
        our_energy = ours.sum(axis=1)
    elif momenta is None:
        their_energy = chain.energy(theirs, np.zeros_like(theirs))
        our_energy = chain.energy(ours, np.zeros_like(ours))
    else:
        their_energy = chain.energy(theirs, momenta)
        our_u, our_p = comparison.correct.motion(run, run.n_frames)[:, 0]  # the only start
        our_energy = chain.energy(our_u, our_p)
    columns = {
        "t": run.file.t,
        "departure": comparison.converged.errors,
        "allowed": comparison.converged.tolerance,
        "their_energy": their_energy,
        "our_energy": our_energy,
    }
    return pd.DataFrame(columns).replace([np.inf, -np.inf], np.nan)


@np.errstate(all="ignore")
def _tabulate_mode_energies(outcome: Outcome) -> pd.DataFrame | None:
    """Return our mode energies for the file's displacements, if its velocities can be known."""
    run = outcome.comparison.run
    momenta = run.momenta(run.chain)
    if run.file.modes or not run.chain.modes:
        return None
    if momenta is None:
        # Take the velocities of the program that reproduces the file, if there is one.
        if not outcome.finding.fitted or (outcome.finding.force and outcome.finding.force.faults):
            return None
        motion = outcome.match.candidate.motion(run, n_frames=max(outcome.match.n_frames, 2))
        _, momenta = motion[:, 0]  # u and p of the only start

    n_frames = len(momenta)
    energies = mode_energies(run.chain, run.file.values[:n_frames], momenta)[:, :_MAX_MODES]
    columns = {f"E_{k}": column for k, column in enumerate(energies.T, start=1)}
    table = pd.DataFrame({"t": run.file.t[:n_frames], **columns})
    return table.replace([np.inf, -np.inf], np.nan).dropna()
