"""How hard must the chain be struck to reach equipartition?"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.chaos import CHAOTIC, REGULAR, UNDECIDED, Lyapunov
from ...analysis.equipartition import (
    EQUIPARTITION,
    crossing_time,
    effective_modes,
    quartic_integral,
)
from ...analysis.tables import grid_table
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.twice import DEFAULT_METHOD, Pair, compute, jobs_in, twice, with_suitable_step
from ...checking.verdicts import converged_lyapunov_job, motion_of, motion_verdict
from ...docstrings import documented
from ...dynamics.integration import converged_step
from ...errors import integer, positive
from ...formatting import NONE, digits, fixed, sentences, span
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.modes import mode_energies, shares
from ...model.potentials import TINY
from ...model.springs import Array
from ...model.starts import normal_mode, packet, perturbed
from ...model.unused import unused_sentence, warn_unused

HORIZON = 3e5  # weak chaos takes this long to show, so the motion is judged at least so far
_TOGETHER = 0.005  # of n_eff/N: starts that end so close have not parted, and it is the last digit
_MOST_CHECKED = 8  # of the starts: so many fill the vector lanes once
_TODA_SHARES_TOO = 0.8  # of n_eff/N: above it Toda's chain looks like equipartition as well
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
        "recurrent", "relaxing", "in equipartition", "cannot tell", "escaped" or "step too long".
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
    method: str = DEFAULT_METHOD,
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
        check = twice(job, averages=True).converged
        later: dict[str, Any] = {
            "toda": toda_twin(job),
            "chaos": converged_lyapunov_job(chain, start, max(t_end, HORIZON), seconds=6),
            "converged": [replace(check, start=each) for each in starts[:_MOST_CHECKED]],
        }
        work.admit(list(jobs_in([members, later])))
        if work.worth_a_preview(members):  # one start takes a sixth of the time of them all
            work.show_first(_measure(chain, work.run(members[:1]), None), members)
        runs = work.run(members)
        draft = _measure(chain, runs, None)
        if np.ptp(draft.spread_range) < _TOGETHER and not draft.escapes:
            later["converged"] = [twice(job).converged]  # then one run has to be exact
        work.show_first(draft, list(jobs_in(later)))
        got = compute(work, **later)
        checks.run(chain, *runs)
        results = Pair(runs, got.converged).map(lambda each: _measure(chain, each, got.toda))
        return _judge(checks, chain, results, got.chaos)

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _measure(chain: Chain, runs: list[Averages], toda: Averages | None) -> ThermalizationResult:
    """The numbers, with words that say no more than they do. Toda's are NaN until it has run."""
    twin, toda = toda is not None, toda or runs[0]
    t, n = max((run.t for run in runs), key=len), chain.modes

    def stacked(values: list[Array]) -> Array:
        """(members, times, ...), NaN once a member has stopped."""
        table = np.full((len(values), len(t), *values[0].shape[1:]), np.nan)
        for row, each in zip(table, values, strict=True):
            row[: len(each)] = each
        return table

    def from_toda(values: Array) -> Array:
        """At the same times. Its own differ by the rounding to its step."""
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
        "j": np.nanmean(stacked([run.recent[:, n] for run in runs]), axis=0),
        "toda_j": from_toda(toda.recent[:, n]),
    }
    result = ThermalizationResult(
        verdict=UNDECIDED,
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
    return replace(result, summary=_sharing(result), figures=_figures(result, "Pending"))


def _sharing(result: ThermalizationResult) -> str:
    modes, end = result.spectra.shape[1], digits(result.history["t"].iloc[-1], 2)
    return (
        f"By t = {end}, about {digits(result.spread * modes, 2)} of the {modes} modes share "
        "the energy."
    )


def _flew_apart(result: ThermalizationResult) -> bool:
    return 2 * len(result.escapes) >= result.members


def _judge(
    checks: Checks,
    chain: Chain,
    results: Pair[ThermalizationResult],
    chaos: Lyapunov,
) -> ThermalizationResult:
    found, check = results.asked, results.converged
    end, motion = found.history["t"].iloc[-1], motion_of(chain, chaos)
    if found.blew_up_at:
        verdict, summary = "step too long", "This run cannot tell, because its step is too long."
    elif _flew_apart(found):
        verdict = "escaped"
        summary = (
            f"It flies apart first: {len(found.escapes)} of {found.members} starts "
            "escaped, at t = "
            f"{span(*(digits(t, 2) for t in (found.escapes[0], found.escapes[-1])))}. Strike it "
            "less hard."
        )
    elif chain.harmonic:
        verdict, summary = (
            "recurrent",
            "Never. Nothing happens: linear springs never share the energy.",
        )
    elif found.spread >= EQUIPARTITION:
        verdict = "in equipartition"
        when = digits(found.equipartition_time or end, 2)
        summary = (
            f"By about t = {when}, when the modes have come to share the energy about equally."
        )
        summary = sentences(summary, _twin(found))
    elif chaos.motion(until=end) == CHAOTIC:
        verdict = "relaxing"
        summary = f"Not yet, although the motion is chaotic. {_sharing(found)}"
    elif motion == REGULAR and not (chaos.escaped_at or found.escapes):
        verdict, summary = (
            "recurrent",
            f"Not in this run. {motion_verdict(chain, chaos)} {_sharing(found)}",
        )
    else:
        verdict = UNDECIDED
        why = "nearby starts part ways" if motion == CHAOTIC else "the motion is still undecided"
        summary = (
            "This run is too short, so we cannot tell yet: followed further, "
            f"{'the chain flies apart' if chaos.escaped_at else why}. {_sharing(found)}"
        )

    if (
        not found.blew_up_at
        and abs(len(found.escapes) / found.members - len(check.escapes) / check.members) > 0.5
    ):
        fates = (f"{len(each.escapes)} of {each.members}" for each in (found, check))
        checks.differ("the number of escapes", *fates)
    elif verdict not in ("escaped", "step too long"):
        width = np.ptp(found.spread_range) + np.ptp(check.spread_range)
        if not _flew_apart(check):
            checks.compare(
                _NAME, found.spread, check.spread, fixed, within=max(_TOGETHER, width / 2)
            )
        lost = f" {len(found.escapes)} of them escaped." if found.escapes else ""
        checks.held.append(
            f"Over {found.members} starts a millionth apart, {_NAME} is "
            f"{span(*map(fixed, found.spread_range))}; at a converged step, "
            f"{span(*map(fixed, check.spread_range))}.{lost}"
        )
    return replace(found, verdict=verdict, **checks.answer(summary, *_figures(found, verdict)))


def _twin(found: ThermalizationResult) -> str:
    if not found.has_twin:
        return ""
    if found.toda_spread < _TODA_SHARES_TOO:
        return "A chain with Toda's special springs, from the same start, does not."
    return (
        f"So, nearly, do those of Toda's chain ({fixed(found.toda_spread)}), which never "
        "thermalizes: for this start, equal shares alone prove little."
    )


def _figures(found: ThermalizationResult, verdict: str) -> list[Figure]:
    t = found.history["t"].to_numpy()
    first, last = (
        crossing_time(t, found.history[edge].to_numpy(), EQUIPARTITION)
        for edge in ("highest", "lowest")
    )
    times = f"the starts: {span(digits(first, 2), digits(last, 2) if last else 'later')}"
    return [
        Figure("Verdict", verdict.capitalize(), f"at t = {digits(t[-1], 2)}"),
        Figure("Modes sharing the energy", fixed(found.spread), "as a fraction; equipartition: 1"),
        Figure(
            "Time to equipartition",
            digits(found.equipartition_time, 2),
            times if found.equipartition_time else f"when that fraction reaches {EQUIPARTITION}",
        ),
        Figure("The Toda chain", fixed(found.toda_spread), "that fraction, from the same start")
        if found.has_twin
        else Figure("The Toda chain", NONE, "with α = 0 it would be harmonic"),
    ]
