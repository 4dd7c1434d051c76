"""The approach to equipartition from one start, compared with the integrable Toda chain.

The main quantity is the spread, n_eff/N: the effective number of modes that share the time-averaged
energy, as a fraction of all modes. It is 1 in equipartition. A single chaotic run is not
repeatable, so the experiment runs an ensemble of almost identical starts, called its members.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import (
    Pair,
    Request,
    compute,
    jobs_in,
    show_draft,
    with_check,
    with_suitable_step,
)
from ...accuracy.tolerances import AGREEMENT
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
from ...formatting import digits, fixed, percent, sentences, span, whole
from ...jobs.averages import Averages, AveragingJob
from ...jobs.job import ChainJob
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
from ..common.motion import converged_lyapunov_job, motion_numbers, motion_of

AnyChainJob = TypeVar("AnyChainJob", bound=ChainJob[Any])

# Weak chaos takes this long to appear, so the motion is followed at least until this time.
_MIN_TIME_FOR_CHAOS = 3e5
# The verdict depends on the kind of motion, so its run gets a larger budget than usual.
_CHAOS_SITE_STEPS = site_steps_in(6.0)
# Members whose final values of n_eff/N are this close have not separated. It is also the
# precision to which n_eff/N is shown.
_SPREAD_RESOLUTION = 0.005
# At most this many members are repeated at a converged step. They fill the SIMD lanes once.
_MAX_CHECKED_MEMBERS = 8

_SPREAD_IN_WORDS = "the fraction of modes that share the energy"


def spread_of(energies: Array) -> Array:
    """Return n_eff/N, the fraction of the modes that share the energy: (..., modes) → (...)."""
    return effective_modes(energies) / energies.shape[-1]


def with_toda_springs(job: AnyChainJob) -> AnyChainJob:
    """Return the same job on Toda springs with the same α, at a converged time step.

    The Toda chain is integrable, but too long a time step would make it look chaotic too.
    """
    chain = replace(job.chain, potential="toda", beta=0)
    return replace(job, chain=chain, method="rkn6", dt=converged_step(chain, job.start))


def make_mode_or_packet(
    chain: Chain, amplitude: float, mode: int, energy: float | None, seed: int = 0
) -> State:
    """Return a start in one mode or, if `energy` is given, in the lowest tenth of the modes.

    `energy` is per particle, and `seed` sets the random phases of the packet of modes. A packet
    uses neither `amplitude` nor `mode`, so there is a warning if they differ from their defaults.
    """
    if energy is None:
        return normal_mode(chain, integer("mode", mode, 1, chain.modes), amplitude)
    given = {"amplitude": amplitude, "mode": mode, "energy": energy}
    defaults = {"amplitude": 8.0, "mode": 1}
    warn_unused(unused_sentence(given, defaults))
    return packet(chain, energy, seed=seed)


@documented
@dataclass(frozen=True, eq=False)
class ThermalizationResult(Result):
    """The result of `thermalization_experiment`.

    Attributes
    ----------
    verdict : str
        "recurrent" (the motion is regular, and the modes do not share the energy), "relaxing", "in
        equipartition", "cannot tell", "escaped" or "step too long".
    spread : float
        n_eff/N of the time-averaged mode energies, as the median over the members that lasted.
    spread_range : tuple
        The lowest and the highest value of n_eff/N among those members.
    toda_spread : float
        n_eff/N of the Toda chain, from the same start.
    equipartition_time : float or None
        The time at which the median reaches `EQUIPARTITION`, if it does.
    members : int
        The number of starts that were run.
    escapes : list of float
        The times at which members flew apart.
    {blew_up_at, energy_error}
    history : DataFrame
        One row per time, with columns t, spread, lowest, highest, instant_spread, toda_spread,
        j (the Toda integral) and toda_j.
    spectra : ndarray
        The time-averaged shares of the modes, as a mean over the members, of shape (times, modes).
    toda_spectra : ndarray
        The time-averaged shares of the modes of the Toda chain, in the same shape.
    has_twin : bool
        Whether there is a Toda chain to compare with. With α = 0 it would be the harmonic chain.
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
        """List `spectra` and `toda_spectra` in a table.

        Returns
        -------
        DataFrame
            One row per time and mode, with columns t, mode, share and toda_share.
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
    """Run an ensemble of almost identical starts, and see whether the modes share the energy.

    The ensemble consists of one start and of copies of it that are perturbed by a millionth.

    Parameters
    ----------
    {n, alpha, beta, amplitude, t_end}
    members : int, default 8
        The number of starts, including the unperturbed one.
    {seed, method, dt}
    mode : int, default 1
        The mode to start in, counted from 1.
    energy : float, optional
        The energy per particle. If it is given, the start is a `packet` of the lowest tenth of the
        modes.
    boundary : str, default "fixed"
        "fixed" or "periodic".
    {runner}

    Returns
    -------
    ThermalizationResult
        The approach to equipartition, compared with that of the Toda chain.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> engine.thermalization_experiment(n=8, amplitude=1, t_end=1e3).verdict
    'recurrent'
    """
    chain = Chain(n, alpha, beta, boundary=boundary)
    active_runner = runner or Runner()
    start = make_mode_or_packet(
        chain, positive("amplitude", amplitude), mode, energy, integer("seed", seed, 0)
    )
    # Each value of `seed` has its own range of seeds for the perturbations.
    member_seeds = range(seed * integer("members", members, 2) + 1, (seed + 1) * members)
    starts = [start, *(perturbed(start, seed=member_seed) for member_seed in member_seeds)]

    def attempt(checks: Checks) -> ThermalizationResult:
        """Run the experiment with the method and the time step that `checks` holds."""
        # Plan the work: first the ensemble, and then the runs with which it is compared.
        job = AveragingJob(
            chain, start, t_end, checks.method, checks.dt, _compute_energies_and_integral
        )
        member_jobs = [replace(job, start=member) for member in starts]
        converged_job = with_check(job, averages=True).converged
        chaos_length = max(t_end, _MIN_TIME_FOR_CHAOS)
        comparison_jobs: dict[str, Request] = {
            "toda": with_toda_springs(job),
            "lyapunov": converged_lyapunov_job(chain, start, chaos_length, _CHAOS_SITE_STEPS),
            "converged": [
                replace(converged_job, start=member) for member in starts[:_MAX_CHECKED_MEMBERS]
            ],
        }
        active_runner.admit(list(jobs_in([member_jobs, comparison_jobs])))

        # Run the ensemble. Its first member is previewed, which takes a sixth of the time.
        show_draft(active_runner, partial(_make_preview, chain), member_jobs[:1], member_jobs)
        runs = active_runner.run(member_jobs)
        preview = _make_preview(chain, runs)

        # If the members stayed together, the run is repeatable. One fully converged run is then
        # the right check, instead of an ensemble at the longer step that is enough for averages.
        if np.ptp(preview.spread_range) < _SPREAD_RESOLUTION and not preview.escapes:
            comparison_jobs["converged"] = [with_check(job).converged]
        show_draft(active_runner, lambda _: preview, [], comparison_jobs)
        comparisons = compute(active_runner, **comparison_jobs)

        ensembles = Pair(
            _pool_members(chain, runs, comparisons.toda),
            _pool_members(chain, comparisons.converged, comparisons.toda),
        )
        numbers = _measure(ensembles) | motion_numbers(comparisons.lyapunov)
        verdict = _verdict(chain, ensembles.asked, comparisons.lyapunov)
        checks.inspect_runs(chain, *runs)
        _check(checks, verdict, ensembles)
        separate_run = _describe_separate_run(
            motion_of(chain, comparisons.lyapunov), bool(comparisons.lyapunov.escaped_at), numbers
        )
        summary = _describe(chain, verdict, numbers, separate_run)
        return replace(ensembles.asked, verdict=verdict, **checks.report(numbers, summary))

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _compute_energies_and_integral(chain: Chain, u: Array, p: Array) -> Array:
    """Return the energy of each mode and, in the last column, the Toda chain's invariant J.

    `u` and `p` have shape (samples, sites), and the result has shape (samples, modes + 1).

    These are the quantities that a run averages over time. J stays constant on the integrable Toda
    chain, so its drift shows how far `chain` is from integrable.
    """
    return np.column_stack([mode_energies(chain, u, p), quartic_integral(chain, u, p)])


def _make_preview(chain: Chain, runs: list[Averages]) -> ThermalizationResult:
    """Make a provisional result from the members that have finished, before any check has run.

    Its summary only says how many modes share the energy, and its verdict is shown as pending.

    `runs` holds the time averages of those members, which are runs from almost identical starts.
    """
    ensemble = _pool_members(chain, runs, toda=None)
    numbers = _measure(Pair(ensemble, ensemble))  # there is no converged ensemble yet
    summary = Summary(_describe_sharing(numbers), _make_figures(chain, "pending", numbers))
    return replace(ensemble, **Checks().report(numbers, summary))


def _pool_members(
    chain: Chain, runs: list[Averages], toda: Averages | None
) -> ThermalizationResult:
    """Measure how evenly the modes share the energy over time, in an ensemble and a Toda chain.

    One chaotic run is not repeatable, so the statistics are taken over the "members", which are
    runs from almost identical starts. The "spread" is n_eff/N, the fraction of the modes that share
    the energy. J is conserved by the integrable Toda chain, so its drift shows the loss of
    integrability. The caller adds the verdict and the summary.

    Parameters
    ----------
    chain : Chain
        The chain that was run.
    runs : list of Averages
        Each member's time averages, with a column for each mode's energy and a last column for the
        Toda integral J. `mean` averages from t = 0, `recent` averages since the previous row, and
        `instant` is not averaged. A member that ended early has fewer rows.
    toda : Averages or None
        The same for the Toda chain. If it has not run yet, the Toda values of the result are NaN.
    """
    # Use the times of the member that lasted longest.
    t = max((run.t for run in runs), key=len)
    n_modes = chain.modes

    # Each array is (members, times, ...), with NaN after a member has ended.
    member_spreads = _stack_members([spread_of(run.mean[:, :n_modes]) for run in runs], len(t))
    instant_spreads = _stack_members([spread_of(run.instant[:, :n_modes]) for run in runs], len(t))
    member_spectra = _stack_members([shares(run.mean[:, :n_modes]) for run in runs], len(t))
    member_j = _stack_members([run.recent[:, n_modes] for run in runs], len(t))
    median_spread = np.nanmedian(member_spreads, axis=0)
    # With α = 0, J is NaN throughout. Unlike np.nanmean, pandas averages that without a warning.
    mean_j = pd.DataFrame(member_j).mean().to_numpy()

    if toda is None:
        toda_spread = np.full(len(t), np.nan)
        toda_j = np.full(len(t), np.nan)
        toda_spectra = np.full((len(t), n_modes), np.nan)
    else:
        # The Toda run has its own time step, so its times differ from `t` by rounding to that step.
        nearest_toda_rows = np.abs(toda.t - t[:, None]).argmin(axis=1)
        toda_spread = spread_of(toda.mean[:, :n_modes])[nearest_toda_rows]
        toda_j = toda.recent[:, n_modes][nearest_toda_rows]
        toda_spectra = shares(toda.mean[:, :n_modes])[nearest_toda_rows]

    history = {
        "t": t,
        "spread": median_spread,
        "lowest": np.nanmin(member_spreads, axis=0),
        "highest": np.nanmax(member_spreads, axis=0),
        "instant_spread": np.nanmean(instant_spreads, axis=0),
        "toda_spread": toda_spread,
        "j": mean_j,
        "toda_j": toda_j,
    }
    return ThermalizationResult(
        verdict=Motion.UNDECIDED,  # a placeholder
        spread=float(median_spread[-1]),
        spread_range=(float(history["lowest"][-1]), float(history["highest"][-1])),
        toda_spread=float(toda_spread[-1]),
        equipartition_time=crossing_time(t, median_spread, EQUIPARTITION),
        members=len(runs),
        escapes=sorted(run.escaped_at for run in runs if run.escaped_at),
        blew_up_at=min((run.blew_up_at for run in runs if run.blew_up_at), default=None),
        energy_error=max(run.energy_error for run in runs),
        history=pd.DataFrame(history),
        spectra=np.nanmean(member_spectra, axis=0),
        toda_spectra=toda_spectra,
        # The "twin" is the Toda chain. With α = 0 it is harmonic, and no use for comparison.
        has_twin=abs(chain.alpha) > TINY,
    )


def _stack_members(series: list[Array], length: int) -> Array:
    """Stack one time series per member into an array of shape (members, length, ...).

    A series that is shorter than `length`, because its run ended early, is padded with NaN.
    """
    stacked = np.full((len(series), length, *series[0].shape[1:]), np.nan)
    for member, values in enumerate(series):
        stacked[member, : len(values)] = values
    return stacked


def _measure(ensembles: Pair[ThermalizationResult]) -> Numbers:
    """Collect the numbers of the requested ensemble, and the spread of the converged one.

    The spread is n_eff/N, the fraction of the modes that share the energy. Keys that end in "_low"
    and "_high" give the range among the members.

    `ensembles.asked` holds the statistics of almost identical runs (the members) at the requested
    time step, and `ensembles.converged` those of their repeat at a smaller step.
    """
    ensemble = ensembles.asked
    history = ensemble.history
    t = history["t"].to_numpy()
    n_modes = ensemble.spectra.shape[1]

    # The highest spread among the members reaches equipartition first, and the lowest last.
    earliest_time = crossing_time(t, history["highest"].to_numpy(), EQUIPARTITION)
    latest_time = crossing_time(t, history["lowest"].to_numpy(), EQUIPARTITION)
    return as_numbers(
        spread=ensemble.spread,
        spread_low=ensemble.spread_range[0],
        spread_high=ensemble.spread_range[1],
        spread_converged=ensembles.converged.spread,
        n_eff=ensemble.spread * n_modes,
        modes=n_modes,
        # `has_twin` is False if α = 0, when there is no Toda chain to compare with.
        toda_spread=ensemble.toda_spread if ensemble.has_twin else None,
        equipartition_time=ensemble.equipartition_time,
        equipartition_time_low=earliest_time,
        equipartition_time_high=latest_time,
        followed_until=t[-1],
        members=ensemble.members,
        escapes=len(ensemble.escapes),
        escaped_at_low=min(ensemble.escapes, default=None),
        escaped_at_high=max(ensemble.escapes, default=None),
        escaped_at_converged=min(ensembles.converged.escapes, default=None),
        blew_up_at=ensemble.blew_up_at,
        energy_error=ensemble.energy_error,
    )


def _has_mostly_escaped(ensemble: ThermalizationResult) -> bool:
    """Return whether at least half of the ensemble's members flew apart."""
    return 2 * len(ensemble.escapes) >= ensemble.members


def _verdict(
    chain: Chain, ensemble: ThermalizationResult, lyapunov: Lyapunov
) -> ThermalizationVerdict:
    """Decide how far the ensemble has gone towards equipartition.

    `lyapunov` tells regular from chaotic motion. It follows the first member at a converged time
    step, and often for longer than the ensemble.
    """
    # A blow-up is a failure of the integrator. An escape is physical: the chain flies apart.
    if ensemble.blew_up_at:
        return ThermalizationVerdict.STEP_TOO_LONG
    if _has_mostly_escaped(ensemble):
        return ThermalizationVerdict.ESCAPED
    if chain.harmonic:
        return ThermalizationVerdict.RECURRENT
    if ensemble.spread >= EQUIPARTITION:  # the spread is n_eff/N
        return ThermalizationVerdict.EQUIPARTITION

    # "Relaxing" needs chaos within the ensemble's own run. "Recurrent" needs regular motion, and no
    # escape, for as long as the first member was followed.
    end_time = ensemble.history["t"].iloc[-1]
    if lyapunov.motion(until=end_time) == Motion.CHAOTIC:
        return ThermalizationVerdict.RELAXING
    any_escape = lyapunov.escaped_at or ensemble.escapes
    if motion_of(chain, lyapunov) == Motion.REGULAR and not any_escape:
        return ThermalizationVerdict.RECURRENT
    return ThermalizationVerdict.CANNOT_TELL


def _check(
    checks: Checks, verdict: ThermalizationVerdict, ensembles: Pair[ThermalizationResult]
) -> None:
    """Compare the requested ensemble with one at a converged time step, and tell `checks`.

    Their numbers of escapes are compared first, and then their spreads n_eff/N.

    `ensembles.asked` and `ensembles.converged` hold the statistics of almost identical runs (the
    members) at the two steps. A member "escapes" if its chain flies apart.
    """
    # After a numerical blow-up there is nothing to compare.
    if verdict == ThermalizationVerdict.STEP_TOO_LONG:
        return
    requested = ensembles.asked
    converged = ensembles.converged

    # Whether one member escapes is due to chance, so only a large difference is reported.
    requested_escape_rate = len(requested.escapes) / requested.members
    converged_escape_rate = len(converged.escapes) / converged.members
    if abs(requested_escape_rate - converged_escape_rate) > 0.5:
        checks.compare_findings(
            "the number of escapes",
            f"{len(requested.escapes)} of {requested.members}",
            f"{len(converged.escapes)} of {converged.members}",
        )
        return
    # Most members flew apart, so too few are left to compare their spreads.
    if verdict == ThermalizationVerdict.ESCAPED:
        return

    # The two medians may differ by as much as the members of one ensemble do.
    mean_range = (np.ptp(requested.spread_range) + np.ptp(converged.spread_range)) / 2
    tolerance = max(_SPREAD_RESOLUTION, mean_range)
    if not _has_mostly_escaped(converged):
        checks.compare(
            _SPREAD_IN_WORDS, requested.spread, converged.spread, fixed, within=tolerance
        )

    requested_range = span(*map(fixed, requested.spread_range))
    converged_range = span(*map(fixed, converged.spread_range))
    report = (
        f"In {requested.members} almost identical runs, {_SPREAD_IN_WORDS} is {requested_range}; "
        f"with a much smaller time step, {converged_range}."
    )
    if requested.escapes:
        report += f" {len(requested.escapes)} of them escaped."
    checks.passed.append(report)


def _describe(
    chain: Chain, verdict: ThermalizationVerdict, numbers: Numbers, separate_run: str
) -> Summary:
    """Write the summary and the headline figures, which say whether equipartition was reached.

    `separate_run` is the sentence about the run that tells regular from chaotic motion.
    """
    if verdict == ThermalizationVerdict.STEP_TOO_LONG:
        summary = "The time step is too long to tell whether the modes share the energy."
    elif verdict == ThermalizationVerdict.ESCAPED:
        summary = _describe_escapes(numbers)
    elif chain.harmonic:
        summary = "The springs are linear, so each mode keeps its energy."
    elif verdict == ThermalizationVerdict.EQUIPARTITION:
        summary = sentences(_describe_equipartition(numbers), _describe_escapes(numbers))
    else:
        parts = [
            _describe_sharing(numbers),
            "That is too few for equipartition.",
            _describe_escapes(numbers),
        ]
        if verdict == ThermalizationVerdict.RELAXING:
            parts.append("The motion is chaotic.")
        elif verdict == ThermalizationVerdict.RECURRENT:
            parts.append(separate_run)
        else:
            parts += ["We cannot tell whether the chain will reach it.", separate_run]
        summary = sentences(*parts)
    return Summary(summary, _make_figures(chain, verdict, numbers))


def _describe_sharing(numbers: Numbers) -> str:
    """Say how many modes effectively share the energy (n_eff) at the end of the run."""
    return (
        f"At t = {digits(numbers['followed_until'])}, about {digits(numbers['n_eff'], 2)} of the "
        f"{whole(numbers['modes'])} modes share the energy."
    )


def _describe_equipartition(numbers: Numbers) -> str:
    """Say when the modes reach equipartition, and how far those of the Toda chain get."""
    text = (
        f"The chain reaches equipartition near t = {digits(numbers['equipartition_time'], 2)}. At "
        f"the end of the run, {percent(numbers['spread'], 0)} of its modes share the energy"
    )
    # With α = 0 there is no Toda chain to compare with.
    if is_known(numbers["toda_spread"]):
        return f"{text}, against {percent(numbers['toda_spread'], 0)} on Toda's springs."
    return f"{text}."


def _describe_escapes(numbers: Numbers) -> str:
    """Say how many of the almost identical runs flew apart, or return "" if none did."""
    if not numbers["escapes"]:
        return ""
    when = span(digits(numbers["escaped_at_low"], 2), digits(numbers["escaped_at_high"], 2))
    # If no converged run escaped, its time is NaN and both comparisons are false.
    first_converged = numbers["escaped_at_converged"]
    is_earlier = first_converged < (1 - AGREEMENT) * numbers["escaped_at_low"]
    is_later = first_converged > (1 + AGREEMENT) * numbers["escaped_at_high"]
    if is_earlier or is_later:
        when += f" (or first at t = {digits(first_converged, 2)} with a much smaller time step)"
    return (
        f"The chain flew apart in {whole(numbers['escapes'])} of {whole(numbers['members'])} "
        f"almost identical runs, at t = {when}."
    )


def _describe_separate_run(motion: Motion, has_escaped: bool, numbers: Numbers) -> str:
    """Describe the run that classifies the `motion`. `has_escaped` says that it flew apart.

    That run has its own length and a converged time step, and the charts do not show it.
    """
    end = digits(numbers["motion_until"])
    if has_escaped:
        return f"In a separate run, the chain flew apart after t = {end}."
    run = f"a separate run to t = {end}"
    if motion == Motion.UNDECIDED:
        return f"In {run}, the motion is neither clearly regular nor clearly chaotic."
    return f"In {run}, the motion is {motion}."


def _make_figures(chain: Chain, verdict: str, numbers: Numbers) -> list[Figure]:
    """Make the headline figures: verdict, spread, equipartition time and the Toda chain's spread.

    The spread is n_eff/N, the fraction of the modes that share the energy. In a preview, `verdict`
    is "pending".
    """
    if verdict == ThermalizationVerdict.ESCAPED:
        verdict_time = numbers["escaped_at_low"]  # the first escape
    else:
        verdict_time = numbers["followed_until"]

    # The note on the equipartition time gives its range among the members, as far as it is known.
    median_time = numbers["equipartition_time"]
    earliest_time = numbers["equipartition_time_low"]
    latest_time = numbers["equipartition_time_high"]
    # A time is unknown (NaN) if equipartition was not reached within the run.
    if not is_known(median_time):
        time_note = f"when that fraction reaches {EQUIPARTITION}"
    elif not is_known(latest_time):
        time_note = f"fastest run: {digits(earliest_time, 2)}; not all got there"
    else:
        time_note = f"the runs took {span(digits(earliest_time, 2), digits(latest_time, 2))}"

    # The verdict "recurrent" rests on regular motion. No return of the energy is measured here.
    verdict_text = verdict.capitalize()
    if verdict == ThermalizationVerdict.RECURRENT:
        verdict_text = "Still regular"

    toda_note = "fraction of modes, from the same start"
    if verdict == ThermalizationVerdict.ESCAPED:
        toda_note = "fraction of modes, only until the escape"
    if abs(chain.alpha) <= TINY:
        toda_note = "with α = 0 it would be harmonic"

    return [
        Figure("Verdict", verdict_text, f"at t = {digits(verdict_time)}"),
        headline_figure("spread", fixed(numbers["spread"]), "as a fraction; equal sharing gives 1"),
        headline_figure("equipartition_time", digits(median_time, 2), time_note),
        headline_figure("toda_spread", fixed(numbers["toda_spread"]), toda_note),
    ]
