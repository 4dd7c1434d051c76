"""What if I change anything at all?"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...analysis.chaos import CHAOTIC, Lyapunov
from ...analysis.equipartition import EQUIPARTITION, effective_modes
from ...analysis.power import power_of, settling_time
from ...analysis.recurrence import Recurrence
from ...analysis.search import (
    Outcome,
    RecurrenceJob,
    check_automatic_length,
    crossing_length,
    most_samples,
    mostly_one_mode,
    search_from,
)
from ...analysis.space import is_local
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.tolerances import AGREEMENT
from ...checking.twice import DEFAULT_METHOD, Pair, compute, twice, was_asked, with_suitable_step
from ...checking.verdicts import (
    check_recurrence,
    converged_lyapunov_job,
    look_again,
    motion_of,
    motion_verdict,
    recurrence_verdict,
    time_doubt,
)
from ...docstrings import documented
from ...dynamics.run import Run, escape_message
from ...errors import positive
from ...formatting import NONE, digits, fixed, percent, sentences, span
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State, check_start
from ...model.modes import OVERCOUNTED, shares
from ...model.starts import perturbed
from ...model.units import units
from .driven import check_power, power_words
from .in_space import Fate, breaking, escaped_spring, fate_of, mode_premise, spring_shape

TWINS = 3  # starts a millionth away, which show how much of a chaotic result is chance
CHECK_SECONDS = 20.0  # the most that is spent on checking a run that already exists
_SPREAD_AGREEMENT = 0.002  # of n_eff/N: what the sampling of a regular run leaves in it
_CHAOTIC_SPREAD = 0.03  # of n_eff/N: four chaotic runs can lie closer than chance would have them
_FOUND_ITS_WAY = 0.01  # of the start's size: a smaller miss would not show on a chart


@documented
@dataclass(frozen=True, eq=False)
class LabResult(Result):
    """What `lab_experiment` or `describe_run` found.

    Attributes
    ----------
    recurrence : Recurrence or None
        The first return, if there was one.
    spread : float
        n_eff/N of the time-averaged mode energies.
    strain_range : tuple
        The lowest and the highest strain of any spring.
    {energy_error, run}
    converged : Recurrence or None
        The first return at a converged step.
    converged_spread : float or None
        The spread at a converged step.
    chaotic_spreads : tuple or None
        If it is chaotic, the lowest and highest spread over starts a millionth apart.
    motion : str
        "regular", "chaotic" or "cannot tell".
    lyapunov : Lyapunov or None
        The growth of a tangent vector, at a converged step.
    fate : str or None
        If the run is described in space, what its energy did: "stays", "pulses", "spreads",
        "breaks", "driven" or "cannot tell". None if it is described by its modes.
    {answer}
    """

    recurrence: Recurrence | None
    spread: float
    strain_range: tuple[float, float]
    energy_error: float
    run: Run = field(repr=False)
    converged: Recurrence | None = None
    converged_spread: float | None = None
    chaotic_spreads: tuple[float, float] | None = None
    motion: str = "cannot tell"
    lyapunov: Lyapunov | None = field(default=None, repr=False)
    fate: str | None = None

    def exponents(self) -> pd.DataFrame:
        """The Lyapunov exponent so far, as a tidy table.

        Returns
        -------
        DataFrame
            A row per time: t, lyapunov.
        """
        t, stretch = (self.lyapunov.t, self.lyapunov.stretch) if self.lyapunov else np.ones((2, 0))
        return pd.DataFrame({"t": t, "lyapunov": np.divide(stretch, t)})

    @property
    def first_spring_range(self) -> tuple[float, float]:
        """The strains visited by the springs that are like the first."""
        which = self.run.chain.spring.kinds[1]
        if not np.ndim(which):
            return self.strain_range
        strain = self.run.strain[:, which == which[0]]
        return float(strain.min()), float(strain.max())

    def potential(self, *others: "LabResult") -> pd.DataFrame:
        """The first spring's energy, over the strains that were visited and its barriers.

        Parameters
        ----------
        *others : LabResult
            Further results, whose strains it is to span too.

        Returns
        -------
        DataFrame
            A row per point: strain, potential.
        """
        spring, marks = self.run.chain.spring.one(0), []
        for each in (self, *others):
            size = max(map(abs, each.first_spring_range)) or 1.0
            marks += [
                -size,
                size,
                *(x for x in each.run.chain.spring.turning_points() if abs(x) < 100 * size),
            ]
        low, high = min(marks), max(marks)
        r = np.linspace(min(1.3 * low, -high / 2), max(1.3 * high, -low / 2), 600)
        r = np.union1d(r, np.linspace(*self.first_spring_range, 60))
        with np.errstate(over="ignore"):
            table = pd.DataFrame({"strain": r, "potential": spring.potential(r)})
        return table[np.isfinite(table["potential"])]

    def spectrum(self) -> pd.DataFrame:
        """Each mode's share of the energy; on a chain with no modes, each site's.

        Returns
        -------
        DataFrame
            A row per mode: mode, and its share at the start, at the end and on average (mean).
        """
        energies = self.run.part_energies
        first, last, mean = shares(np.array([energies[0], energies[-1], energies.mean(axis=0)]))
        return pd.DataFrame(
            {"mode": np.arange(1, len(mean) + 1), "start": first, "end": last, "mean": mean}
        )

    def spreads(self) -> pd.DataFrame:
        """How many modes share the energy, against time.

        Returns
        -------
        DataFrame
            A row per sample: t, spread (n_eff/N of the average so far), instant_spread.
        """
        energies = self.run.part_energies
        both = [
            effective_modes(each) / energies.shape[1]
            for each in (energies.cumsum(axis=0), energies)
        ]
        return pd.DataFrame({"t": self.run.t, "spread": both[0], "instant_spread": both[1]})


def _samples(chain: Chain) -> int:
    return min(most_samples(chain), max(200, 300_000 // chain.n))


def _judge(
    checks: Checks, job: RecurrenceJob, found: Outcome, runner: Runner, reverses: Run | None = None
) -> LabResult:
    """`found` is the outcome of `job`, or of a longer run that begins as `job` does."""
    chain, run = job.chain, found.kept_run
    if chain.driven:
        return _judge_driven(checks, job, found, runner)
    all_checked = run.stopped_at or job.t_end + job.dt > 0.99 * (run.t[-1] - run.t[0])
    length = min(job.t_end, max(run.t[-1] - run.t[0], job.dt))
    got = compute(
        runner,
        converged=twice(job).converged,
        chaos=converged_lyapunov_job(chain, job.start, length),
    )
    outcomes, chaos = look_again(runner, Pair(found, got.converged)), got.chaos
    found, check = outcomes.asked, outcomes.converged
    motion, spreads = motion_of(chain, chaos), None
    checks.run(chain, found)
    parts = "sites" if chain.no_modes else "modes"
    fate = None
    if found.broke:
        fate = breaking(checks, outcomes)
    elif _is_pulse(chain, job.start) and not (run.stopped_at or reverses):
        fate = fate_of(checks, job, outcomes, runner)
    in_modes = not (chain.no_modes or (fate and fate.sentence))
    in_modes &= bool(found.first or not found.in_modes > OVERCOUNTED)
    if (all_checked or found.first) and in_modes:
        check_recurrence(checks, chain, outcomes)
    if not all_checked:
        checks.caution(
            f"Only the run up to t = {digits(job.t_end, 2)} was checked at a converged step: the "
            "whole would take too long."
        )
    elif not (run.stopped_at or found.broke):
        chance = _SPREAD_AGREEMENT
        if motion == CHAOTIC:
            twin = replace(job, t_end=length, first_look=None, keep=False)
            starts = (perturbed(job.start, seed=seed, chain=chain) for seed in range(TWINS))
            twins = runner.run([replace(twin, start=start) for start in starts])
            values = [each.spread for each in (found, *twins)]
            spreads, chance = (min(values), max(values)), max(_CHAOTIC_SPREAD, 1.5 * np.ptp(values))
            checks.held.append(
                f"Over starts a millionth apart, the fraction of {parts} that share the energy is "
                f"{span(*map(fixed, spreads))}."
            )
        # A search ends when its recurrence has come, and averages over other lengths differ.
        if abs(check.t_end / (found.t_end or 1) - 1) < AGREEMENT or not job.first_look:
            name = f"the fraction of {parts} that share the energy"
            report = not (found.first or spreads)
            checks.compare(name, found.spread, check.spread, within=chance, report=report)

    miss = reversal_miss(reverses, run) if reverses else None
    if miss is None and fate and fate.sentence:
        first = fate.sentence
    elif miss is None and chain.no_modes:
        sure = all_checked and motion != CHAOTIC and not run.stopped_at
        first = f"{chain.no_modes} Its sites are shown instead."
        first = sentences(first, _fullest_site(checks, found, check) if sure else None)
    elif miss is None:
        verdict = recurrence_verdict(chain, found, time_doubt(outcomes)) if in_modes else None
        first = sentences(verdict, None if run.stopped_at else mode_premise(found))
    else:
        finds = "finds" if miss < _FOUND_ITS_WAY else "loses"
        first = (
            f"It {finds} its way back: it misses the earlier run's "
            f"start by {digits(miss, 1)} of that start's size."
        )
    shared = found.spread >= EQUIPARTITION and chain.modes > 1 and not fate
    calm = bool(run.blew_up_at or chain.harmonic or chain.damping or found.broke)
    calm |= bool(fate) and motion != CHAOTIC
    calm |= bool((found.first or chain.no_modes) and motion != CHAOTIC)
    escape = escape_message(chain, run.escaped_at) if run.escaped_at else ""
    summary = sentences(
        first,
        "Over the whole run the modes have nearly equal shares of the energy." if shared else None,
        _damping(run),
        checks.escape(found, check, chain) if all_checked else escape,
        escaped_spring(outcomes),
        None if calm or run.escaped_at else motion_verdict(chain, chaos),
    )
    strain = run.strain
    visited = float(strain.min()), float(strain.max())
    return LabResult(
        recurrence=found.first,
        spread=found.spread,
        strain_range=visited,
        energy_error=found.energy_error,
        run=run,
        converged=check.first,
        converged_spread=check.spread,
        chaotic_spreads=spreads,
        motion=motion,
        lyapunov=chaos,
        fate=fate.kind if fate else None,
        **checks.answer(summary, *_figures(chain, found, visited, fate)),
    )


def _judge_driven(checks: Checks, job: RecurrenceJob, found: Outcome, runner: Runner) -> LabResult:
    chain, run = job.chain, found.kept_run
    length = max(run.t[-1] - run.t[0], job.dt)
    again = SimulationJob(chain, job.start, min(job.t_end, length), job.method, job.dt, job.samples)
    got = compute(
        runner,
        power=None if run.stopped_at else twice(again).converged.then(power_of),
        fate=twice(job).converged if run.stopped_at else None,
        chaos=converged_lyapunov_job(chain, job.start, again.t_end),
    )
    checks.run(chain, *([] if run.escaped_at else [found]))
    figures: list[Figure] = []
    if run.stopped_at:
        summary = checks.escape(found, got.fate, chain) or "This run cannot tell: it blew up."
    elif len(run.t) < 16:
        summary = "This run is too short to tell how much power goes in. Lengthen it."
    else:
        power = power_of(run)
        summary, figures = power_words(chain, power)
        if again.t_end > 0.99 * length:
            check_power(checks, Pair(power, got.power))
        else:
            checks.caution("The power was not measured again: the whole run would take too long.")
    visited = float(run.strain.min()), float(run.strain.max())
    strains = _strains(chain, visited)
    return LabResult(
        recurrence=None,
        spread=found.spread,
        strain_range=visited,
        energy_error=found.energy_error,
        run=run,
        motion=motion_of(chain, got.chaos),
        lyapunov=got.chaos,
        fate="driven",
        **checks.answer(summary, *figures, strains),
    )


def _fullest_site(checks: Checks, found: Outcome, check: Outcome) -> str | None:
    site = int(found.last_shares.argmax())
    if (share := found.last_shares[site]) < 0.25:
        return None
    name = f"the share of site {site + 1} at the end"
    checks.compare(name, share, check.last_shares[site], percent, within=0.01)
    return f"At the end, site {site + 1} holds {percent(share, 0)} of the energy."


def _damping(run: Run) -> str | None:
    start = run.energy[0] - run.chain.rest_energy
    if run.dissipated is None or run.blew_up_at:
        return None
    lost = run.dissipated[-1] - run.dissipated[0]
    part = (
        f"{percent(min(1, lost / start), 0)} of the starting energy"
        if 0 < lost < 1.01 * start
        else f"an energy of {digits(lost, 2)}"
    )
    return f"By the end damping has taken {part}; shares are of what is left."


def _is_pulse(chain: Chain, start: State) -> bool:
    return is_local(chain, start) and not mostly_one_mode(chain, start)


def _strains(chain: Chain, visited: tuple[float, float]) -> Figure:
    return Figure("Strains visited", span(*(digits(r, 2) for r in visited)), spring_shape(chain))


def _figures(
    chain: Chain, found: Outcome, visited: tuple[float, float], fate: Fate | None
) -> list[Figure]:
    strains = _strains(chain, visited)
    if fate and fate.sentence:
        sites = float(effective_modes(np.abs(found.kept_run.site_energies[-1]))) / chain.n
        sharing = Figure("Sites sharing the energy", fixed(sites), "as a fraction, at the end")
        return [*fate.figures, sharing, strains]
    if chain.no_modes:
        return [
            Figure("Recurrence time", NONE, "it needs modes"),
            Figure("Sites sharing the energy", fixed(found.spread), "as a fraction, on average"),
            strains,
        ]
    periods = f"{digits(found.time / chain.period())} periods of mode 1"
    return [
        Figure("Recurrence time", digits(found.time), periods if found.first else "none seen"),
        Figure(
            "Energy returned",
            percent(found.fraction),
            f"mode {found.mode} began with {percent(found.first_share, 0)}",
        ),
        Figure("Modes sharing the energy", fixed(found.spread), "as a fraction; equipartition: 1"),
        strains,
    ]


@documented
def describe_run(run: Run, *, runner: Runner | None = None) -> LabResult:
    """The Lab's answers for a run that already exists, such as a saved one.

    Parameters
    ----------
    {run, runner}

    Returns
    -------
    LabResult
        What happened in it, checked as by `lab_experiment`.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    found = Outcome.of(run, keep=True)
    length = max((run.stopped_at or run.t[-1]) - run.t[0], run.dt)
    length *= 1.5 if run.escaped_at else 1  # the check may escape a little later
    samples = int(np.clip(len(run.t), 2, _samples(run.chain)))
    job = RecurrenceJob(run.chain, run.state(0), length, run.method, run.dt, samples=samples)
    job = replace(job, t_end=length * min(1, CHECK_SECONDS / twice(job).converged.cost().seconds))
    return _judge(Checks(run.method, run.dt), job, found, runner or Runner())


def reversal_miss(there: Run, back: Run) -> float | None:
    """How far a reversed run ends from where the first began.

    Parameters
    ----------
    there : Run
        The first run.
    back : Run
        The run from its end, turned round.

    Returns
    -------
    float or None
        The miss, as a fraction of that start's size. None unless it is the same chain, stepped in
        the same way for as long.
    """
    if len({(run.chain, run.method, run.dt, run.t[-1]) for run in (there, back)}) > 1:
        return None
    impedance = units(there.chain, there.state(0)).impedance
    size = np.abs([there.u[0], there.p[0] / impedance]).max() or 1
    miss = back.u[-1] - there.u[0], (back.p[-1] + there.p[0]) / impedance
    return float(np.abs(miss).max() / size)


def natural_search(chain: Chain, start: State, method: str, dt: float) -> RecurrenceJob:
    """A run length that suits the start: a mode gets until its recurrence, a pulse gets a few
    crossings of the chain, and anything else 200 periods of mode 1.
    """
    check_start(chain, start)
    if chain.driven:
        check_automatic_length(chain, length := settling_time(chain, start), method, dt)
        return RecurrenceJob(chain, start, length, method, dt, keep=True)
    if mostly_one_mode(chain, start):
        return search_from(chain, start, method, dt, keep=True)
    pulse = is_local(chain, start) or chain.no_modes
    t_end = crossing_length(chain, start) if pulse else 200 * chain.period()
    check_automatic_length(chain, t_end, method, dt)
    return RecurrenceJob(chain, start, t_end, method, dt, keep=True)


@records_settings
@documented
def lab_experiment(
    chain: Chain,
    start: State,
    t_end: float | None = None,
    method: str = DEFAULT_METHOD,
    dt: float | None = None,
    *,
    reverses: Run | None = None,
    runner: Runner | None = None,
) -> LabResult:
    """Run any chain from any start, and say what happened.

    It is checked at a converged step and, if it is chaotic, over an ensemble.

    Parameters
    ----------
    {chain, start}
    t_end : float, optional
        The run's length, in time units. Left out, it suits the start.
    {method, dt}
    reverses : Run, optional
        If `start` is the end of a run turned round, that run.
    {runner}

    Returns
    -------
    LabResult
        The run, with what became of its energy.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> chain = engine.Chain(16, alpha=0.25, potential="toda")
    >>> engine.lab_experiment(chain, engine.normal_mode(chain)).motion
    'regular'
    """
    work = (runner or Runner()).remembering()

    def attempt(checks: Checks) -> LabResult:
        if t_end is None:
            job = natural_search(chain, start, checks.method, checks.dt)
        else:
            job = RecurrenceJob(
                chain, start, positive("t_end", t_end), checks.method, checks.dt, keep=True
            )
        job = replace(job, samples=_samples(chain))
        both = Pair(job, job) if chain.driven else twice(job)
        return _judge(checks, job, compute(work, both=both).both.asked, work, reverses)

    same_method = not was_asked(method) or (reverses and reverses.method == method)
    if reverses and dt is None and reverses.chain == chain and same_method:
        method, dt = reverses.method, reverses.dt  # only the same step retraces it
    return with_suitable_step(attempt, method, dt, [(chain, start)])
