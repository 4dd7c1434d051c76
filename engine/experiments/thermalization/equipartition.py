"""How hard must the chain be struck to reach equipartition?"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import (
    Pair,
    compute,
    jobs_in,
    show_draft,
    with_check,
    with_suitable_step,
)
from ...analysis.chaos import Lyapunov
from ...analysis.equipartition import (
    EQUIPARTITION,
    crossing_time,
    effective_modes,
    quartic_integral,
)
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...dynamics.budgets import site_steps_in
from ...dynamics.integration import converged_step
from ...errors import integer, positive
from ...formatting import digits, fixed, sentences, span, whole
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.modes import mode_energies, shares
from ...model.potentials import TINY
from ...model.springs import Array
from ...model.starts import normal_mode, packet, perturbed
from ...model.unused import unused_sentence, warn_unused
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import Motion, ThermalizationVerdict
from ..common.motion import converged_lyapunov_job, describe_motion, motion_numbers, motion_of

HORIZON = 3e5  # weak chaos takes this long to show, so the motion is judged at least so far
_TOGETHER = 0.005  # of n_eff/N: starts that end so close have not parted, and it is the last digit
_MOST_CHECKED = 8  # of the starts: so many fill the vector lanes once
_TODA_SHARES_TOO = 0.8  # of n_eff/N: above it Toda's chain looks like equipartition as well
_CHAOS_SITE_STEPS = site_steps_in(6.0)  # the verdict depends on the motion, so it gets more
_NAME = "the fraction of modes that share the energy"


def _energies_and_integral(chain: Chain, u: Array, p: Array) -> Array:
    return np.column_stack([mode_energies(chain, u, p), quartic_integral(chain, u, p)])


def spread_of(energies: Array) -> Array:
    return effective_modes(energies) / energies.shape[-1]


def toda_twin(job: Any) -> Any:
    """The same job on Toda springs. At too long a step they would look chaotic too."""
    chain = replace(job.chain, potential="toda", beta=0)
    return replace(job, chain=chain, method="rkn6", dt=converged_step(chain, job.start))


def mode_or_packet(
    chain: Chain, amplitude: float, mode: int, energy: float | None, seed: int = 0
) -> State:
    """One mode; or, given an `energy` per particle, a packet of the lowest tenth of the modes."""
    if energy is None:
        return normal_mode(chain, integer("mode", mode, 1, chain.modes), amplitude)
    given = {"amplitude": amplitude, "mode": mode, "energy": energy}
    warn_unused(unused_sentence(given, {"amplitude": 8.0, "mode": 1}))
    return packet(chain, energy, seed=seed)


@documented
@dataclass(frozen=True, eq=False)
class ThermalizationResult(Result):
    """What `thermalization_experiment` found.

    Attributes
    ----------
    verdict : str
        "recurrent" (the motion is regular, and the modes do not share), "relaxing", "in
        equipartition", "cannot tell", "escaped" or "step too long".
    spread : float
        n_eff/N of the time-averaged mode energies: the median of the members that are left.
    spread_range : tuple
        Its lowest and highest value among them.
    toda_spread : float
        The same for the Toda chain, from the same start.
    equipartition_time : float or None
        When the median reaches `EQUIPARTITION`, if it does.
    members : int
        How many starts were run.
    escapes : list of float
        The times at which any of them flew apart.
    {blew_up_at, energy_error}
    history : DataFrame
        A row per time: t, spread, lowest, highest, instant_spread, toda_spread, j (the Toda
        integral), toda_j.
    spectra : ndarray
        The time-averaged shares, as a mean of the members: (times, modes).
    toda_spectra : ndarray
        The same for the Toda chain.
    has_twin : bool
        False with α = 0, where the Toda chain is only the harmonic one.
    {answer}
    """

    verdict: str
    spread: float
    spread_range: tuple[float, float]
    toda_spread: float
    equipartition_time: float | None
    members: int
    escapes: list[float]
    blew_up_at: float | None
    energy_error: float
    history: pd.DataFrame = field(repr=False)
    spectra: Array = field(repr=False)
    toda_spectra: Array = field(repr=False)
    has_twin: bool = True

    def spectrum_table(self) -> pd.DataFrame:
        """The spectra, as a tidy table.

        Returns
        -------
        DataFrame
            A row per time and mode: t, mode, share, toda_share.
        """
        modes = ("mode", np.arange(1, self.spectra.shape[1] + 1))
        times = ("t", self.history["t"])
        return grid_table(times, modes, share=self.spectra, toda_share=self.toda_spectra)


@records_settings
@documented
def thermalization_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 8.0,
    t_end: float = 3e5,
    members: int = 8,
    seed: int = 0,
    method: str | None = None,
    dt: float | None = None,
    *,
    mode: int = 1,
    energy: float | None = None,
    boundary: str = "fixed",
    runner: Runner | None = None,
) -> ThermalizationResult:
    """Run a start, and copies of it perturbed by a millionth, and see whether the modes share the
    energy.

    Parameters
    ----------
    {n, alpha, beta, amplitude, t_end}
    members : int, default 8
        How many starts, the first included.
    {seed, method, dt}
    mode : int, default 1
        The mode to start in, counted from 1.
    energy : float, optional
        Per particle, not the whole H. Given, the start is a `packet` of the lowest tenth of the
        modes.
    boundary : str, default "fixed"
        "fixed" or "periodic".
    {runner}

    Returns
    -------
    ThermalizationResult
        The approach to equipartition, beside the Toda chain's.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> engine.thermalization_experiment(n=8, amplitude=1, t_end=1e3).verdict
    'recurrent'
    """
    chain, work = Chain(n, alpha, beta, boundary=boundary), runner or Runner()
    start = mode_or_packet(
        chain, positive("amplitude", amplitude), mode, energy, integer("seed", seed, 0)
    )
    others = range(seed * integer("members", members, 2) + 1, (seed + 1) * members)
    starts = [start, *(perturbed(start, seed=each) for each in others)]

    def attempt(checks: Checks) -> ThermalizationResult:
        job = AveragingJob(chain, start, t_end, checks.method, checks.dt, _energies_and_integral)
        members = [replace(job, start=each) for each in starts]
        check = with_check(job, averages=True).converged
        later: dict[str, Any] = {
            "toda": toda_twin(job),
            "chaos": converged_lyapunov_job(chain, start, max(t_end, HORIZON), _CHAOS_SITE_STEPS),
            "converged": [replace(check, start=each) for each in starts[:_MOST_CHECKED]],
        }
        work.admit(list(jobs_in([members, later])))
        # One start takes a sixth of the time of them all.
        show_draft(work, partial(_draft, chain), members[:1], members)
        runs = work.run(members)
        draft = _draft(chain, runs)
        if np.ptp(draft.spread_range) < _TOGETHER and not draft.escapes:
            later["converged"] = [with_check(job).converged]  # then one run has to be exact
        show_draft(work, lambda _: draft, [], later)
        got = compute(work, **later)
        both = Pair(runs, got.converged).map(lambda each: _ensemble(chain, each, got.toda))
        numbers = _measure(both) | motion_numbers(got.chaos)
        verdict = _verdict(chain, both.asked, got.chaos)
        checks.inspect_runs(chain, *runs)
        _check(checks, verdict, both)
        words = _describe(chain, verdict, numbers, _what_comes_later(chain, got.chaos))
        return replace(both.asked, verdict=verdict, **checks.report(numbers, words))

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _draft(chain: Chain, runs: list[Averages]) -> ThermalizationResult:
    """Make a result to preview, with words that say no more than its numbers do."""
    found = _ensemble(chain, runs, None)
    numbers = _measure(Pair(found, found))
    words = Summary(_sharing(numbers), _figures(chain, "pending", numbers))
    return replace(found, **Checks().report(numbers, words))


def _ensemble(chain: Chain, runs: list[Averages], toda: Averages | None) -> ThermalizationResult:
    """Pool the runs into a result with no words yet. Toda's columns are NaN until it has run."""
    twin, toda = toda is not None, toda or runs[0]
    t, n = max((run.t for run in runs), key=len), chain.modes

    def stacked(values: list[Array]) -> Array:
        """Stack the members' values, with NaN once a member has stopped."""
        table = np.full((len(values), len(t), *values[0].shape[1:]), np.nan)
        for row, each in zip(table, values, strict=True):
            row[: len(each)] = each
        return table

    def from_toda(values: Array) -> Array:
        """Take Toda's values at the same times. Its own differ by the rounding to its step."""
        return values[np.abs(toda.t - t[:, None]).argmin(axis=1)] * (1 if twin else np.nan)

    spreads = stacked([spread_of(run.mean[:, :n]) for run in runs])
    median, toda_spread = np.nanmedian(spreads, axis=0), from_toda(spread_of(toda.mean[:, :n]))
    history = {
        "t": t,
        "spread": median,
        "lowest": np.nanmin(spreads, axis=0),
        "highest": np.nanmax(spreads, axis=0),
        "instant_spread": np.nanmean(stacked([spread_of(r.instant[:, :n]) for r in runs]), axis=0),
        "toda_spread": toda_spread,
        "j": pd.DataFrame(stacked([run.recent[:, n] for run in runs])).mean().to_numpy(),
        "toda_j": from_toda(toda.recent[:, n]),
    }
    return ThermalizationResult(
        verdict=Motion.UNDECIDED,
        spread=float(median[-1]),
        spread_range=(float(history["lowest"][-1]), float(history["highest"][-1])),
        toda_spread=float(toda_spread[-1]),
        equipartition_time=crossing_time(t, median, EQUIPARTITION),
        members=len(runs),
        escapes=sorted(run.escaped_at for run in runs if run.escaped_at),
        blew_up_at=min((run.blew_up_at for run in runs if run.blew_up_at), default=None),
        energy_error=max(run.energy_error for run in runs),
        history=pd.DataFrame(history),
        spectra=np.nanmean(stacked([shares(run.mean[:, :n]) for run in runs]), axis=0),
        toda_spectra=from_toda(shares(toda.mean[:, :n])),
        has_twin=abs(chain.alpha) > TINY,
    )


def _measure(both: Pair[ThermalizationResult]) -> Numbers:
    found, history = both.asked, both.asked.history
    t, modes = history["t"].to_numpy(), found.spectra.shape[1]
    return as_numbers(
        spread=found.spread,
        spread_low=found.spread_range[0],
        spread_high=found.spread_range[1],
        spread_converged=both.converged.spread,
        n_eff=found.spread * modes,
        modes=modes,
        toda_spread=found.toda_spread if found.has_twin else None,
        equipartition_time=found.equipartition_time,
        equipartition_time_low=crossing_time(t, history["highest"].to_numpy(), EQUIPARTITION),
        equipartition_time_high=crossing_time(t, history["lowest"].to_numpy(), EQUIPARTITION),
        followed_until=t[-1],
        members=found.members,
        escapes=len(found.escapes),
        escaped_at_low=min(found.escapes, default=None),
        escaped_at_high=max(found.escapes, default=None),
        blew_up_at=found.blew_up_at,
        energy_error=found.energy_error,
    )


def _flew_apart(result: ThermalizationResult) -> bool:
    return 2 * len(result.escapes) >= result.members


def _verdict(chain: Chain, found: ThermalizationResult, chaos: Lyapunov) -> str:
    """Judge the ensemble. `chaos` follows the first start at a converged step, and for longer."""
    if found.blew_up_at:
        return ThermalizationVerdict.STEP_TOO_LONG
    if _flew_apart(found):
        return ThermalizationVerdict.ESCAPED
    if chain.harmonic:
        return ThermalizationVerdict.RECURRENT
    if found.spread >= EQUIPARTITION:
        return ThermalizationVerdict.EQUIPARTITION
    if chaos.motion(until=found.history["t"].iloc[-1]) == Motion.CHAOTIC:
        return ThermalizationVerdict.RELAXING
    if motion_of(chain, chaos) == Motion.REGULAR and not (chaos.escaped_at or found.escapes):
        return ThermalizationVerdict.RECURRENT
    return ThermalizationVerdict.CANNOT_TELL


def _what_comes_later(chain: Chain, chaos: Lyapunov) -> str:
    return ThermalizationVerdict.ESCAPED if chaos.escaped_at else motion_of(chain, chaos)


def _check(checks: Checks, verdict: str, both: Pair[ThermalizationResult]) -> None:
    found, check = both.asked, both.converged
    if verdict == ThermalizationVerdict.STEP_TOO_LONG:
        return
    if abs(len(found.escapes) / found.members - len(check.escapes) / check.members) > 0.5:
        fates = (f"{len(each.escapes)} of {each.members}" for each in (found, check))
        checks.compare_findings("the number of escapes", *fates)
    elif verdict != ThermalizationVerdict.ESCAPED:
        chance = max(_TOGETHER, (np.ptp(found.spread_range) + np.ptp(check.spread_range)) / 2)
        if not _flew_apart(check):
            checks.compare(_NAME, found.spread, check.spread, fixed, within=chance)
        if found.escapes:
            lost = f" {len(found.escapes)} of them escaped."
        else:
            lost = ""
        checks.passed.append(
            f"In {found.members} almost identical runs, {_NAME} is "
            f"{span(*map(fixed, found.spread_range))}; with a much smaller time step, "
            f"{span(*map(fixed, check.spread_range))}.{lost}"
        )


def _describe(chain: Chain, verdict: str, numbers: Numbers, later: str) -> Summary:
    """`later` is what the first start does when it is followed further."""
    if verdict == ThermalizationVerdict.STEP_TOO_LONG:
        summary = "This run cannot tell, because its step is too long."
    elif verdict == ThermalizationVerdict.ESCAPED:
        when = span(digits(numbers["escaped_at_low"], 2), digits(numbers["escaped_at_high"], 2))
        summary = (
            f"It flies apart first: {whole(numbers['escapes'])} of {whole(numbers['members'])} "
            f"starts escaped, at t = {when}. Use a smaller amplitude or energy."
        )
    elif chain.harmonic:
        summary = "Never. Nothing happens: linear springs never share the energy."
    elif verdict == ThermalizationVerdict.EQUIPARTITION:
        when = digits(numbers["equipartition_time"], 2)
        summary = sentences(
            f"By about t = {when} the modes share the energy about equally (“equipartition”).",
            _twin(numbers["toda_spread"]),
        )
    elif verdict == ThermalizationVerdict.RELAXING:
        summary = f"Not yet, although the motion is chaotic. {_sharing(numbers)}"
    elif verdict == ThermalizationVerdict.RECURRENT:
        motion = describe_motion(chain, Motion.REGULAR, numbers)
        summary = f"Not in this run. {motion} {_sharing(numbers)}"
    else:
        why: dict[str, str] = {
            ThermalizationVerdict.ESCAPED: "the chain flies apart",
            Motion.CHAOTIC: "almost identical runs separate",
        }
        summary = (
            "This run is too short, so we cannot tell yet: followed further, "
            f"{why.get(later, 'the motion is still undecided')}. {_sharing(numbers)}"
        )
    return Summary(summary, _figures(chain, verdict, numbers))


def _sharing(numbers: Numbers) -> str:
    return (
        f"By t = {digits(numbers['followed_until'], 2)}, about {digits(numbers['n_eff'], 2)} of "
        f"the {whole(numbers['modes'])} modes share the energy."
    )


def _twin(toda_spread: float) -> str:
    if not is_known(toda_spread):
        return ""
    if toda_spread < _TODA_SHARES_TOO:
        return "With a special spring, Toda's, they do not."
    return (
        f"So, nearly, do those of Toda's chain ({fixed(toda_spread)}), which never "
        "thermalizes: for this start, equal shares alone prove little."
    )


def _figures(chain: Chain, verdict: str, numbers: Numbers) -> list[Figure]:
    time, last = numbers["equipartition_time"], numbers["equipartition_time_high"]
    times = f"when that fraction reaches {EQUIPARTITION}"
    if is_known(time):
        first = digits(numbers["equipartition_time_low"], 2)
        times = f"fastest repeat: {first}; some not yet"
        if is_known(last):
            times = f"the runs took {span(first, digits(last, 2))}"
    twin = "fraction of modes, from the same start"
    if abs(chain.alpha) <= TINY:
        twin = "with α = 0 it would be harmonic"
    when = numbers[
        "escaped_at_low" if verdict == ThermalizationVerdict.ESCAPED else "followed_until"
    ]
    return [
        Figure("Verdict", verdict.capitalize(), f"at t = {digits(when, 2)}"),
        headline_figure("spread", fixed(numbers["spread"]), "as a fraction; equal sharing gives 1"),
        headline_figure("equipartition_time", digits(time, 2), times),
        headline_figure("toda_spread", fixed(numbers["toda_spread"]), twin),
    ]
