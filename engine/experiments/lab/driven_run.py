"""The Lab's answer for one run of a driven chain: how much power goes in, and gets through."""

from dataclasses import replace

import numpy as np

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import AGREEMENT
from ...analysis.power import Power, far_sites, power_of
from ...analysis.search import Outcome, RecurrenceJob
from ...dynamics.run import Run
from ...formatting import NONE, digits, percent, plus_minus, span, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import Array
from ...model.units import drive_oscillation
from ...results.numbers import Numbers, as_numbers, run_numbers
from ...results.result import Figure, Summary, headline_figure
from ...verdicts import LabVerdict, Motion, RunStatus
from ..common.motion import converged_lyapunov_job, describe_escape, motion_numbers, motion_of
from .result import LabResult, lab_numbers
from .springs import strain_figure, strain_numbers

_LEAST_SAMPLES = 16  # with fewer, a quarter of the run has no slope to take
_UNSTEADY = 0.3  # relative: how far two runs part where the flow is not steady
_SECOND_FIGURE = 0.04  # relative: such a flow is stated to two figures
_MEMBERS = 8  # almost identical runs, over which a chaotic power is given. They fill the lanes
_NUDGE = 1e-6  # of the drive's amplitude, since a start at rest has no size of its own
_NO_ABSORBER = "Nothing at the far end absorbs it: give the last sites some damping."


def shaken_result(checks: Checks, job: RecurrenceJob, found: Outcome, runner: Runner) -> LabResult:
    """Judge `found`, the outcome of `job` or of a longer run that begins as `job` does."""
    chain, run = job.chain, found.kept_run
    length = max(run.t[-1] - run.t[0], job.dt)
    again = SimulationJob(chain, job.start, min(job.t_end, length), job.method, job.dt, job.samples)
    got = compute(
        runner,
        power=None if run.stopped_at else with_check(again).converged.then(power_of),
        fate=with_check(job).converged if run.stopped_at else None,
        chaos=converged_lyapunov_job(chain, job.start, again.t_end),
    )
    motion, all_checked = motion_of(chain, got.chaos), again.t_end > 0.99 * length
    powers: Pair[list[Power]] = Pair([], [])
    if not run.stopped_at and len(run.t) >= _LEAST_SAMPLES:
        powers = Pair([power_of(run)], [got.power])
        if all_checked and motion != Motion.REGULAR:
            powers = _with_twins(powers, again, runner)

    numbers = run_numbers(found, got.fate or found) | motion_numbers(got.chaos)
    numbers = lab_numbers(numbers | strain_numbers(run) | _measure(powers.asked))
    numbers |= as_numbers(spread=found.spread, followed_until=run.t[-1])
    verdict = _verdict(run, powers.asked)

    # Once a driven chain runs away, its energy is a small difference of huge terms at any step.
    checks.inspect_runs(chain, *([] if run.escaped_at else [found]))
    if run.stopped_at:
        checks.compare_escapes(found, got.fate)
    elif not all_checked:
        checks.caution("The power was not measured again: the whole run would take too long.")
    elif verdict == Motion.CHAOTIC:
        _check_ensembles(checks, powers)
    elif powers.asked:
        # The motion is regular, or its twins agreed. So chance cannot excuse a difference.
        check_power(checks, powers.map(lambda each: each[0]), unsteady=_SECOND_FIGURE)
    return LabResult(
        recurrence=None,
        spread=found.spread,
        strain_range=(numbers["strain_low"], numbers["strain_high"]),
        energy_error=found.energy_error,
        run=run,
        motion=motion,
        lyapunov=got.chaos,
        fate=LabVerdict.DRIVEN,
        verdict=verdict,
        **checks.report(numbers, _describe(chain, verdict, numbers)),
    )


def _power_if_it_lasts(run: Run) -> Power | None:
    return None if run.stopped_at else power_of(run)


def _with_twins(powers: Pair[list[Power]], job: SimulationJob, runner: Runner) -> Pair[list[Power]]:
    """Add the powers from almost identical starts, if chance moves them enough to show."""
    start, size = job.start, _NUDGE * drive_oscillation(job.chain).amplitude
    noise = np.random.default_rng(0).standard_normal((_MEMBERS - 1, job.chain.n))
    starts = [State(start.u + size * each, start.p, start.t) for each in noise]

    def ensemble(first: list[Power], kind: SimulationJob) -> list[Power]:
        twins = runner.run([replace(kind, start=x).then(_power_if_it_lasts) for x in starts])
        return [*first, *filter(None, twins)]

    asked = ensemble(powers.asked, job)
    values = np.array([(power.into, power.far) for power in asked])
    shows = np.maximum(AGREEMENT * np.abs(values).max(axis=0), asked[0].slight)
    if (np.ptp(values, axis=0) <= shows).all():
        return powers
    return Pair(asked, ensemble(powers.converged, with_check(job).converged))


def _measure(powers: list[Power]) -> Numbers:
    """Measure one run's powers; or an ensemble's, as their mean and their spread."""
    if not powers:
        return {}
    numbers = as_numbers(slight_power=powers[0].slight, members=len(powers))
    for key, values in _by_key(powers).items():
        numbers[key] = float(values.mean())
        if len(values) > 1:
            numbers[f"{key}_error"] = float(values.std(ddof=1) / np.sqrt(len(values)))
            numbers[f"{key}_low"], numbers[f"{key}_high"] = float(values.min()), float(values.max())
    if numbers["power_in"] > 0:
        numbers["far_share"] = numbers["transmitted"] / numbers["power_in"]
    return numbers


def _by_key(powers: list[Power]) -> dict[str, Array]:
    return {
        "power_in": np.array([power.into for power in powers]),
        "transmitted": np.array([power.far for power in powers]),
    }


def _verdict(run: Run, powers: list[Power]) -> str:
    if run.stopped_at:
        return run.outcome
    if not powers:
        return LabVerdict.TOO_SHORT
    return Motion.CHAOTIC if len(powers) > 1 else powers[0].status


def check_power(
    checks: Checks, both: Pair[Power], where: str = "", *, unsteady: float = _UNSTEADY
) -> None:
    """Hold one run's powers against those at a converged step.

    A flow that is not steady may differ by the fraction `unsteady`.
    """
    found, again = both.asked, both.converged
    for name, one, other in (
        ("in", found.into, again.into),
        ("at the far end", found.far, again.far),
    ):
        if found.steady:
            chance = 0.0
        else:
            chance = unsteady * max(abs(one), abs(other))
        room = max(found.slight, chance)
        checks.compare(f"the power {name}{where}", one, other, within=room, report=abs(one) > room)


def _check_ensembles(checks: Checks, powers: Pair[list[Power]]) -> None:
    """The step is in doubt only if it moves the mean by more than chance moves a run."""
    mine, theirs = _by_key(powers.asked), _by_key(powers.converged)
    for key, name in (("power_in", "in"), ("transmitted", "at the far end")):
        chance = max(powers.asked[0].slight, float(np.ptp(mine[key]) + np.ptp(theirs[key])) / 2)
        checks.compare(f"the power {name}", mine[key].mean(), theirs[key].mean(), within=chance)
    again = span(digits(theirs["power_in"].min(), 2), digits(theirs["power_in"].max(), 2))
    checks.passed.append(f"With a much smaller time step the power in of such runs is {again}.")


def _describe(chain: Chain, verdict: str, numbers: Numbers) -> Summary:
    if verdict == Motion.CHAOTIC:
        words = _describe_ensemble(chain, numbers)
    elif verdict in (RunStatus.STEADY, RunStatus.NOT_STEADY):
        words = _describe_power(chain, numbers, steady=verdict == RunStatus.STEADY)
    elif verdict == LabVerdict.TOO_SHORT:
        words = Summary("This run is too short to tell how much power goes in. Lengthen it.")
    else:
        words = Summary(describe_escape(numbers, chain) or "This run cannot tell: it blew up.")
    return Summary(words.summary, [*words.figures, strain_figure(chain, numbers)])


def _describe_ensemble(chain: Chain, numbers: Numbers) -> Summary:
    def spread(key: str) -> str:
        return span(digits(numbers[f"{key}_low"], 2), digits(numbers[f"{key}_high"], 2))

    def mean(key: str) -> Figure:
        value = plus_minus(numbers[key], numbers[f"{key}_error"])
        return headline_figure(key, value, f"the mean of {whole(numbers['members'])} runs")

    summary = (
        f"The motion is chaotic. In {whole(numbers['members'])} almost identical runs the drive "
        f"puts in a power of {spread('power_in')}, over the second half of the run."
    )
    if not far_sites(chain).any():
        nothing = headline_figure("transmitted", NONE, "taken by its damping")
        return Summary(f"{summary} {_NO_ABSORBER}", [mean("power_in"), nothing])
    summary += f" The far end takes {spread('transmitted')}."
    return Summary(summary, [mean("power_in"), mean("transmitted")])


def _describe_power(chain: Chain, numbers: Numbers, *, steady: bool) -> Summary:
    power_in, at_far_end, slight = (numbers[x] for x in ("power_in", "transmitted", "slight_power"))
    absorbs, half = far_sites(chain).any(), "over the second half of the run"
    into, far = (digits(power, 3 if steady else 2) for power in (power_in, at_far_end))
    if abs(power_in) < slight and at_far_end < slight:
        into = far = f"under {digits(slight, 1)}"
        words = f"Next to no power goes in, on average, and none is passed on: {into} {half}."
    elif power_in < 0:
        words = f"The chain gives back a power of {digits(-power_in, 2)} to its drive, {half}."
    else:
        words = f"The drive puts in a power of {into}, {half}."
        if not absorbs:
            words += f" {_NO_ABSORBER}"
        elif at_far_end < slight:
            far = f"under {digits(slight, 1)}"
            words += " Next to none of it reaches the far end."
        elif steady and numbers["far_share"] > 1 - AGREEMENT:
            words += " The far end takes all of it."
        elif steady:
            words += f" The far end takes {far}, or {percent(numbers['far_share'], 0)}."
        else:
            words += f" The far end takes {far}."
    if steady:
        words += " That is steady."
    else:
        words += " That is not steady: it still comes and goes."
    figures = [
        headline_figure("power_in", into, "the drive's work in unit time"),
        headline_figure("transmitted", far if absorbs else NONE, "taken by its damping"),
        Figure("Steady", "yes" if steady else "no", "the last two quarters, to 5 %"),
    ]
    return Summary(words, figures)
