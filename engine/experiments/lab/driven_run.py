"""Measure, check and describe one run of a driven chain, for the Lab.

The result says how much power the drive puts in, and how much of it the damping at the far end
absorbs. Both powers are averages over the second half of the run. `sweep` and
`transmission_experiment` share the check of these powers, `check_power`.
"""

from dataclasses import replace

import numpy as np

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import AGREEMENT
from ...analysis.power import Power, far_sites, power_of
from ...analysis.search import Outcome, RecurrenceJob
from ...dynamics.run import Run
from ...formatting import NONE, digits, plus_minus, span, whole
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

# The power is a slope that is measured in each quarter of the run, which needs this many samples.
_MIN_SAMPLES = 16
# The relative difference that is allowed between two runs whose flow of power is not steady.
_UNSTEADY_TOLERANCE = 0.3
# The same for a single Lab run, whose unsteady power is reported to two significant figures.
_TWO_FIGURES_TOLERANCE = 0.04
# The number of almost identical runs over which a chaotic power is averaged. They fill the lanes.
_ENSEMBLE_SIZE = 8
# The size of the differences between their starts. It is a fraction of the drive's amplitude,
# because a start at rest has no size of its own.
_PERTURBATION = 1e-6
_NO_ABSORBER = "The far end has no damping to absorb power."


def judge_driven_run(
    checks: Checks, job: RecurrenceJob, outcome: Outcome, runner: Runner
) -> LabResult:
    """Measure, check and describe a run of a driven chain.

    Parameters
    ----------
    checks : Checks
        Collects the cautions.
    job : RecurrenceJob
        The job that made the run. It may cover only the beginning of the run, if the whole run is
        too expensive to repeat.
    outcome : Outcome
        The run and its measurements.
    runner : Runner
        Computes the further runs that the checks need.
    """
    chain = job.chain
    run = outcome.kept_run
    run_length = max(run.t[-1] - run.t[0], job.dt)
    checked_length = min(job.t_end, run_length)
    # The margin of 1 % allows for lengths that were rounded to whole steps.
    fully_checked = checked_length > 0.99 * run_length
    simulation = SimulationJob(chain, job.start, checked_length, job.method, job.dt, job.samples)

    # Repeat the run at a converged step. If the run stopped early, the question is whether the
    # converged run stops too. Otherwise the question is whether it gives the same power.
    if run.stopped_at:
        power_job = None
        outcome_job = with_check(job).converged
    else:
        power_job = with_check(simulation).converged.then(power_of)
        outcome_job = None
    converged = compute(
        runner,
        power=power_job,
        outcome=outcome_job,
        lyapunov=converged_lyapunov_job(chain, job.start, checked_length),
    )
    motion = motion_of(chain, converged.lyapunov)

    # Each list holds no power if none can be measured, one power for a single run, or one power
    # for each run of an ensemble. `asked` is at the requested step, and `converged` at a much
    # smaller one.
    powers: Pair[list[Power]] = Pair([], [])
    if not run.stopped_at and len(run.t) >= _MIN_SAMPLES:
        powers = Pair([power_of(run)], [converged.power])
        if fully_checked and motion != Motion.REGULAR:
            powers = _add_ensemble_powers(powers, simulation, runner)

    numbers = run_numbers(outcome, converged.outcome or outcome)
    numbers = numbers | motion_numbers(converged.lyapunov)
    numbers = lab_numbers(numbers | strain_numbers(run) | _measure(powers.asked))
    numbers |= as_numbers(spread=outcome.spread, followed_until=run.t[-1])
    verdict = _verdict(run, powers.asked)
    _check(checks, chain, Pair(outcome, converged.outcome), powers, fully_checked=fully_checked)
    return LabResult(
        recurrence=None,
        spread=outcome.spread,
        strain_range=(numbers["strain_low"], numbers["strain_high"]),
        energy_error=outcome.energy_error,
        run=run,
        motion=motion,
        lyapunov=converged.lyapunov,
        fate=LabVerdict.DRIVEN,
        verdict=verdict,
        **checks.report(numbers, _describe(chain, verdict, powers.asked, numbers)),
    )


def _power_if_finished(run: Run) -> Power | None:
    """Return the run's average powers, or None if an escape or a blow-up stopped the run."""
    if run.stopped_at:
        return None
    return power_of(run)


def _add_ensemble_powers(
    powers: Pair[list[Power]], job: SimulationJob, runner: Runner
) -> Pair[list[Power]]:
    """Add the powers of runs from almost identical starts, if chaos makes them differ noticeably.

    Parameters
    ----------
    powers : Pair of lists
        `asked` holds the power of the requested run, and `converged` that of its repeat at a much
        smaller time step. Each has the power put in (`into`) and that absorbed at the `far` end.
    job : SimulationJob
        The requested run, whose start is perturbed to make the ensemble.
    runner : Runner
        Computes the additional runs.

    Returns
    -------
    Pair of lists
        `powers` itself if all runs of the ensemble agree. Otherwise the powers of the whole
        ensemble, at the requested step and at the converged step.
    """
    start = job.start
    noise_size = _PERTURBATION * drive_oscillation(job.chain).amplitude
    noise = np.random.default_rng(0).standard_normal((_ENSEMBLE_SIZE - 1, job.chain.n))
    perturbed_starts = [State(start.u + noise_size * row, start.p, start.t) for row in noise]

    def run_ensemble(template: SimulationJob) -> list[Power]:
        """Run `template` from each perturbed start. Return the powers of the runs that finish."""
        jobs = [replace(template, start=state) for state in perturbed_starts]
        results = runner.run([member.then(_power_if_finished) for member in jobs])
        return [power for power in results if power is not None]

    requested_step_powers = powers.asked + run_ensemble(job)

    # A difference is noticeable if it exceeds both the relative tolerance `AGREEMENT` and `slight`,
    # the level below which a power counts as zero.
    values = np.array([(power.into, power.far) for power in requested_step_powers])  # (runs, 2)
    tolerance = np.maximum(AGREEMENT * np.abs(values).max(axis=0), requested_step_powers[0].slight)
    if (np.ptp(values, axis=0) <= tolerance).all():
        return powers

    small_step_powers = powers.converged + run_ensemble(with_check(job).converged)
    return Pair(requested_step_powers, small_step_powers)


def _measure(powers: list[Power]) -> Numbers:
    """Return the input power and the transmitted power as named numbers.

    `powers` has one entry for each run. With several runs, each power is the mean over the runs,
    and its standard error, lowest value and highest value are added.
    """
    if not powers:
        return {}
    # "slight_power" is the level below which a power counts as zero.
    numbers = as_numbers(slight_power=powers[0].slight, members=len(powers))
    for key, values in _collect_powers(powers).items():
        numbers[key] = float(values.mean())
        if len(values) > 1:
            numbers[f"{key}_error"] = float(values.std(ddof=1) / np.sqrt(len(values)))
            numbers[f"{key}_low"] = float(values.min())
            numbers[f"{key}_high"] = float(values.max())
    # The fraction that reaches the far end has a meaning only if the drive puts power in.
    if numbers["power_in"] > 0:
        numbers["far_share"] = numbers["transmitted"] / numbers["power_in"]
    return numbers


def _collect_powers(powers: list[Power]) -> dict[str, Array]:
    """Return the input powers and the far-end powers of some runs, as arrays of shape (runs,)."""
    return {
        "power_in": np.array([power.into for power in powers]),
        "transmitted": np.array([power.far for power in powers]),
    }


def _verdict(run: Run, powers: list[Power]) -> str:
    """Return why a driven run stopped, or else "too short", "chaotic", "steady" or "not steady".

    `powers` is empty if the run is too short to measure. It has several entries only if almost
    identical runs gave different powers, which means that the motion is chaotic.
    """
    if run.stopped_at:
        return run.outcome
    if not powers:
        return LabVerdict.TOO_SHORT
    if len(powers) > 1:
        return Motion.CHAOTIC
    return powers[0].status


def _check(
    checks: Checks,
    chain: Chain,
    outcomes: Pair[Outcome],
    powers: Pair[list[Power]],
    *,
    fully_checked: bool,
) -> None:
    """Compare a driven run with the run at a converged step, and add any cautions to `checks`.

    Parameters
    ----------
    checks : Checks
        Collects the cautions.
    chain : Chain
        The driven chain.
    outcomes : Pair of Outcome
        The measurements of the requested run (`asked`, with the run itself in `kept_run`) and of
        its repeat at a much smaller time step (`converged`). The latter exists only if the
        requested run stopped early.
    powers : Pair of lists
        The powers at both steps: none, one for a single run, or several for a chaotic ensemble.
    fully_checked : bool
        False if only the beginning of the run was repeated.
    """
    run = outcomes.asked.kept_run
    if run.escaped_at:
        # Skip the test of the energy error. After a driven chain escapes, its energy is a small
        # difference of huge terms at any time step.
        checks.inspect_runs(chain)
    else:
        checks.inspect_runs(chain, outcomes.asked)  # tests the step's stability and the energy

    if run.stopped_at:
        checks.compare_escapes(outcomes.asked, outcomes.converged)
    elif not fully_checked:
        checks.caution("The power was not measured again: the whole run would take too long.")
    elif len(powers.asked) > 1:
        _check_ensembles(checks, powers)
    elif powers.asked:
        # The motion is regular, or almost identical runs agreed. Chaos therefore cannot explain a
        # difference, and the tolerance is tight.
        single_runs = Pair(powers.asked[0], powers.converged[0])
        check_power(checks, single_runs, unsteady_tolerance=_TWO_FIGURES_TOLERANCE)


def check_power(
    checks: Checks,
    powers: Pair[Power],
    where: str = "",
    *,
    unsteady_tolerance: float = _UNSTEADY_TOLERANCE,
) -> None:
    """Compare one run's input power and far-end power with those at a converged step.

    Parameters
    ----------
    checks : Checks
        Collects the cautions.
    powers : Pair of Power
        The powers of the requested run (`asked`) and of its repeat at a much smaller time step
        (`converged`).
    where : str, optional
        Words that identify the run in a caution, such as " at frequency 0.5".
    unsteady_tolerance : float, optional
        The relative difference that is allowed if the flow of power is not steady.
    """
    comparisons = [
        ("in", powers.asked.into, powers.converged.into),
        ("at the far end", powers.asked.far, powers.converged.far),
    ]
    for name, requested, converged in comparisons:
        if powers.asked.steady:
            fluctuation = 0.0
        else:
            fluctuation = unsteady_tolerance * max(abs(requested), abs(converged))
        # `slight` is the level below which a power counts as zero.
        tolerance = max(powers.asked.slight, fluctuation)
        checks.compare(
            f"the power {name}{where}",
            requested,
            converged,
            within=tolerance,
            report=abs(requested) > tolerance,  # do not report an agreement between two zeros
        )


def _check_ensembles(checks: Checks, powers: Pair[list[Power]]) -> None:
    """Compare the mean powers of a chaotic ensemble at the requested and the converged step.

    `powers.asked` holds the powers of runs from almost identical starts, and `powers.converged`
    those of the same runs at a much smaller time step.

    A caution is added to `checks` only if the means differ by more than the runs within an
    ensemble differ from each other.
    """
    requested = _collect_powers(powers.asked)
    converged = _collect_powers(powers.converged)
    negligible_power = powers.asked[0].slight
    for key, name in (("power_in", "in"), ("transmitted", "at the far end")):
        mean_range = float(np.ptp(requested[key]) + np.ptp(converged[key])) / 2
        tolerance = max(negligible_power, mean_range)
        checks.compare(
            f"the power {name}", requested[key].mean(), converged[key].mean(), within=tolerance
        )

    power_in = converged["power_in"]
    range_text = span(digits(power_in.min(), 2), digits(power_in.max(), 2))
    checks.passed.append(
        f"With a much smaller time step the power in of such runs is {range_text}."
    )


def _describe(chain: Chain, verdict: str, powers: list[Power], numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of a driven run, as suits its verdict.

    `powers` has an entry for each run whose power was measured.
    """
    if verdict == Motion.CHAOTIC:
        description = _describe_ensemble(chain, numbers)
    elif verdict in (RunStatus.STEADY, RunStatus.NOT_STEADY):
        description = _describe_power(chain, powers[0], numbers)
    elif verdict == LabVerdict.TOO_SHORT:
        description = Summary(
            f"We cannot tell how much power goes in, because the run has fewer than {_MIN_SAMPLES} "
            "samples. Use a longer run with more samples."
        )
    else:
        # The run stopped early. If the chain did not escape, the time step was too long.
        escape = describe_escape(numbers, chain)
        description = Summary(
            escape or "We cannot tell how much power goes in, because the run blew up."
        )
    return Summary(description.summary, [*description.figures, strain_figure(chain, numbers)])


def _describe_ensemble(chain: Chain, numbers: Numbers) -> Summary:
    """Describe a chaotic driven chain by the range and the mean of its powers over several runs.

    The runs ("members") have almost identical starts. In `numbers`, "power_in" is the power that
    the drive puts in, and "transmitted" is the power that damping absorbs at the far end.
    """
    run_count = whole(numbers["members"])

    def format_range(key: str) -> str:
        """Format the lowest and the highest value over the runs of the power named `key`."""
        return span(digits(numbers[f"{key}_low"], 2), digits(numbers[f"{key}_high"], 2))

    def make_mean_figure(key: str) -> Figure:
        """Return the headline figure for the mean and standard error of the power named `key`."""
        value = plus_minus(numbers[key], numbers[f"{key}_error"])
        return headline_figure(key, value, f"the mean of {run_count} runs")

    summary = (
        f"The motion is chaotic. In {run_count} almost identical runs the drive "
        f"puts in a power of {format_range('power_in')}, over the second half of the run."
    )
    has_absorber = far_sites(chain).any()
    if has_absorber:
        summary += f" The far end absorbs {format_range('transmitted')}."
        transmitted_figure = make_mean_figure("transmitted")
    else:
        summary += f" {_NO_ABSORBER}"
        transmitted_figure = headline_figure("transmitted", NONE, "it has no damping")
    return Summary(summary, [make_mean_figure("power_in"), transmitted_figure])


def format_power(
    power: float, negligible_power: float, figures: int, below: str = "less than"
) -> str:
    """Format a power to some significant `figures`, or give only a bound if it is negligible.

    `below` introduces that bound. A headline figure has room only for a short word.
    """
    if abs(power) < negligible_power:
        return f"{below} {digits(negligible_power, 2)}"
    return digits(power, figures)


def _describe_power(chain: Chain, power: Power, numbers: Numbers) -> Summary:
    """Describe the power that enters one driven run, and the power that its far end absorbs.

    `power` says whether the flow has settled. A steady power is given to three significant
    figures, and any other to two.
    """
    power_in = numbers["power_in"]
    negligible_power = numbers["slight_power"]
    precision = 3 if power.steady else 2

    amount = format_power(abs(power_in), negligible_power, precision)
    if power_in < -negligible_power:
        about_input = f"The chain returns an average power of {amount} to its drive"
    else:
        about_input = f"The drive puts in an average power of {amount}"

    if power.steady:
        about_change = "The flow is steady."
        if abs(power_in) < negligible_power:
            about_change = "That is too little to tell from zero."
        steady_text = "yes"
    elif power.constant_input:
        about_change = "That power is constant, but the chain has not reached a steady state."
        steady_text = "input only"
    else:
        about_change = "That power is not steady: the last two quarters differ by more than 5 %."
        steady_text = "no"

    if far_sites(chain).any():  # whether any site at the far end is damped
        transmitted = numbers["transmitted"]
        about_far_end = (
            f"The far end absorbs {format_power(transmitted, negligible_power, precision)}."
        )
        far_text = format_power(transmitted, negligible_power, precision, "under")
        far_figure = headline_figure("transmitted", far_text, "absorbed by its damping")
    else:
        about_far_end = _NO_ABSORBER
        far_figure = headline_figure("transmitted", NONE, "it has no damping")

    summary = f"{about_input} in the second half of the run. {about_change} {about_far_end}"
    input_text = format_power(power_in, negligible_power, precision, "under")
    figures = [
        headline_figure("power_in", input_text, "the drive's work in unit time"),
        far_figure,
        Figure("Steady", steady_text, "the last two quarters, to 5 %"),
    ]
    return Summary(summary, figures)
