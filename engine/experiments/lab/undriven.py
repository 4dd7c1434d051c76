"""Measure, check and describe one run of a chain that has no drive, for the Lab.

Most runs are described by their modes: does the energy return to the mode in which it started? A
local start or a broken chain is described by its sites instead, with the help of `in_space`.
"""

from dataclasses import dataclass, replace

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import AGREEMENT
from ...analysis.chaos import Lyapunov
from ...analysis.equipartition import EQUIPARTITION
from ...analysis.search import Outcome, RecurrenceJob
from ...dynamics.run import Run
from ...formatting import NONE, digits, fixed, percent, sentences, span, whole
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.modes import OVERCOUNTED
from ...model.starts import perturbed
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure, Summary, headline_figure
from ...verdicts import LabVerdict, Motion
from ..common.motion import (
    converged_lyapunov_job,
    describe_escape,
    describe_motion,
    motion_numbers,
    motion_of,
)
from ..common.recurrence import (
    check_recurrence,
    describe_recurrence,
    recurrence_figure,
    recurrence_numbers,
    recurrence_verdict,
    refine_first_return,
)
from .in_space import (
    Fate,
    check_fate,
    describe_escape_site,
    describe_fate,
    escape_site,
    fate_numbers,
    find_fate,
)
from .result import LabResult, lab_numbers
from .springs import StrainRange, dense_strain_job, strain_figure, strain_numbers

# The number of extra runs, from starts that differ by a millionth, that show how much of a
# chaotic result is due to chance.
_PERTURBED_RUNS = 3
# The tolerance of n_eff/N in a regular run. Sampling alone causes differences of this size.
_REGULAR_SPREAD_TOLERANCE = 0.002
# The smallest tolerance of n_eff/N in a chaotic run. Four chaotic runs can happen to lie closer
# together than is typical.
_CHAOTIC_SPREAD_TOLERANCE = 0.03
# Otherwise that tolerance is this multiple of the range over those runs. Chosen empirically.
_CHAOTIC_RANGE_FACTOR = 1.5
# A reversed run has retraced its path if it misses the original start by less than this fraction
# of the start's size. A smaller miss would not be visible on a chart.
_MAX_REVERSAL_MISS = 0.01
# If the modes hold less than this share of the energy, the summary mentions the remainder.
_MIN_SHARE_IN_MODES = 0.7
# The summary names the site with the most energy only if it holds at least this share.
_MIN_FULLEST_SHARE = 0.25
# The fates that become the verdict of the run, which is then described by its sites.
_SPATIAL_VERDICTS = (
    LabVerdict.STAYS,
    LabVerdict.PULSES,
    LabVerdict.SPREADS,
    LabVerdict.BREAKS,
    LabVerdict.TOO_SHORT,
)


@dataclass(frozen=True)
class _RunWithRepeats:
    """A run, together with the results of all the further runs that were made to judge it.

    Attributes
    ----------
    job : RecurrenceJob
        The chain, start, method and time step, and the length that was checked.
    outcomes : Pair of Outcome
        The requested run (`asked`) and its repeat at a much smaller time step (`converged`).
    lyapunov : Lyapunov
        The growth of a tangent vector, which tells chaos from regular motion.
    fate : Fate or None
        Where the energy went along the chain, for a local start or a broken chain.
    perturbed_outcomes : list of Outcome
        Runs from almost identical starts. The list is empty unless the motion is chaotic.
    fully_checked : bool
        False if only the beginning of the run was repeated at a converged step.
    dense_strains : StrainRange or None
        The strains in a densely sampled repeat of the beginning, if the run needs one.
    """

    job: RecurrenceJob
    outcomes: Pair[Outcome]
    lyapunov: Lyapunov
    fate: Fate | None
    perturbed_outcomes: list[Outcome]
    fully_checked: bool
    dense_strains: StrainRange | None

    @property
    def motion(self) -> str:
        """The kind of motion: "regular", "chaotic" or "cannot tell"."""
        return motion_of(self.job.chain, self.lyapunov)

    @property
    def described_by_sites(self) -> bool:
        """Whether the verdict is about where the energy went along the chain."""
        return self.fate is not None and self.fate.kind in _SPATIAL_VERDICTS

    @property
    def described_by_modes(self) -> bool:
        """Whether the starting mode's share of the energy is a meaningful account of the run."""
        outcome = self.outcomes.asked  # the measurements of the run at the requested step
        if self.job.chain.no_modes or self.described_by_sites:
            return False
        has_recurrence = bool(outcome.first)
        # `in_modes` is the sum of the mode energies over the true energy. Far outside the linear
        # range it exceeds `OVERCOUNTED`, and mode energies then mean nothing.
        modes_overcount = outcome.in_modes > OVERCOUNTED
        return has_recurrence or not modes_overcount


def judge_undriven_run(
    checks: Checks, job: RecurrenceJob, outcome: Outcome, runner: Runner, miss: float | None = None
) -> LabResult:
    """Measure, check and describe a run of a chain that has no drive.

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
    miss : float, optional
        For a reversed run, how far it ends from the original start, relative to that start's size.
    """
    all_runs = _make_repeats(job, outcome, runner, is_reversed=miss is not None)
    numbers = _measure(all_runs, miss)
    verdict = _verdict(all_runs, numbers)
    _check(checks, all_runs, numbers)

    chaotic_spreads = None
    if all_runs.perturbed_outcomes:
        chaotic_spreads = (numbers["spread_low"], numbers["spread_high"])

    # "too short" is a verdict, but it is not one of the public values of `LabResult.fate`.
    fate = all_runs.fate.kind if all_runs.fate else None
    public_fate = LabVerdict.CANNOT_TELL if fate == LabVerdict.TOO_SHORT else fate

    requested = all_runs.outcomes.asked
    converged = all_runs.outcomes.converged
    return LabResult(
        recurrence=requested.first,
        spread=requested.spread,
        strain_range=(numbers["strain_low"], numbers["strain_high"]),
        energy_error=requested.energy_error,
        run=requested.kept_run,
        converged=converged.first,
        converged_spread=converged.spread,
        chaotic_spreads=chaotic_spreads,
        motion=all_runs.motion,
        lyapunov=all_runs.lyapunov,
        fate=public_fate,
        verdict=verdict,
        **checks.report(numbers, _describe(job.chain, verdict, fate, all_runs.motion, numbers)),
    )


def _make_repeats(
    job: RecurrenceJob, outcome: Outcome, runner: Runner, *, is_reversed: bool
) -> _RunWithRepeats:
    """Make the further runs that are needed to judge the run in `outcome`.

    `job` reproduces that run, or only its beginning if the whole run is too expensive to repeat.
    `is_reversed` says whether the run retraces an earlier run.
    """
    chain = job.chain
    run = outcome.kept_run
    run_length = run.t[-1] - run.t[0]
    # The repeats cover the whole run if they are as long, apart from rounding to whole steps.
    fully_checked = bool(run.stopped_at) or job.t_end + job.dt > 0.99 * run_length
    checked_length = min(job.t_end, max(run_length, job.dt))

    # Repeat the run at a much smaller ("converged") time step, and measure its Lyapunov exponent.
    converged = compute(
        runner,
        outcome=with_check(job).converged,
        lyapunov=converged_lyapunov_job(chain, job.start, checked_length),
        strains=dense_strain_job(run),
    )
    outcomes = refine_first_return(runner, Pair(outcome, converged.outcome))

    # If the motion is chaotic, repeat it from almost identical starts to see what chance does.
    perturbed_outcomes = []
    stayed_intact = not (run.stopped_at or outcome.broke)
    if fully_checked and stayed_intact and motion_of(chain, converged.lyapunov) == Motion.CHAOTIC:
        # With no `first_look`, the job runs to its end and does not stop at a recurrence.
        template = replace(job, t_end=checked_length, first_look=None, keep=False)
        starts = [perturbed(job.start, seed=seed, chain=chain) for seed in range(_PERTURBED_RUNS)]
        perturbed_outcomes = runner.run([replace(template, start=start) for start in starts])

    # For a localized start or a broken chain, find where along the chain the energy went.
    fate = find_fate(job, outcomes.asked, runner, is_reversed=is_reversed)
    return _RunWithRepeats(
        job,
        outcomes,
        converged.lyapunov,
        fate,
        perturbed_outcomes,
        fully_checked,
        converged.strains,
    )


def _measure(all_runs: _RunWithRepeats, miss: float | None) -> Numbers:
    """Return all named numbers of an undriven Lab run, with NaN for those that do not apply.

    `all_runs` holds the requested run (`outcomes.asked`), its repeat at a much smaller time step
    (`outcomes.converged`) and any repeats from almost identical starts. `miss` is how far a
    reversed run ends from the original start, and None for any other run.
    """
    chain = all_runs.job.chain
    outcome = all_runs.outcomes.asked
    run = outcome.kept_run

    # Every run has these numbers. The spread is the fraction of modes that share the energy.
    numbers = recurrence_numbers(chain, all_runs.outcomes) | motion_numbers(all_runs.lyapunov)
    numbers |= strain_numbers(run, all_runs.dense_strains) | _measure_damping(run)
    numbers |= as_numbers(
        spread=outcome.spread,
        spread_converged=all_runs.outcomes.converged.spread,
        in_modes=outcome.in_modes,  # the sum of the mode energies over the true energy
        no_mode_share=1 - outcome.in_modes,
        escape_site=escape_site(all_runs.outcomes),
        reversal_miss=miss,
    )

    # A chaotic run also has the range of the spread over almost identical starts.
    if all_runs.perturbed_outcomes:
        spreads = [member.spread for member in (outcome, *all_runs.perturbed_outcomes)]
        numbers |= as_numbers(
            spread_low=min(spreads), spread_high=max(spreads), members=len(spreads)
        )
    # A localized start or a broken chain has a "fate": where along the chain its energy went.
    if all_runs.fate:
        numbers |= fate_numbers(all_runs.fate, outcome)

    # On a chain with no modes the shares are those of the sites. Name the site that ends with the
    # most energy, but only if another run would give the same site.
    repeatable = all_runs.fully_checked and all_runs.motion != Motion.CHAOTIC and not run.stopped_at
    if chain.no_modes and repeatable and outcome.last_shares.max() >= _MIN_FULLEST_SHARE:
        index = outcome.last_shares.argmax()
        numbers |= as_numbers(fullest_site=index + 1, fullest_share=outcome.last_shares[index])
    return lab_numbers(numbers)


def _measure_damping(run: Run) -> Numbers:
    """Return the energy that damping removed, and its share of the starting energy.

    The result is empty if the chain has no damping, or if the run blew up.
    """
    if run.dissipated is None or run.blew_up_at:
        return {}
    initial_energy = run.energy[0] - run.chain.rest_energy
    lost_energy = run.dissipated[-1] - run.dissipated[0]

    # A constant force, or a fall into a well, can release more energy than the start had. A share
    # is then meaningless. An excess of up to 1 % is treated as numerical error.
    share = None
    if 0 < lost_energy < 1.01 * initial_energy:
        share = min(1, lost_energy / initial_energy)
    return as_numbers(damped_energy=lost_energy, damped_share=share)


def _verdict(all_runs: _RunWithRepeats, numbers: Numbers) -> str:
    """Return the outcome of an undriven run in a word or two.

    A reversed run is judged by whether it reaches the original start. A local start or a broken
    chain is judged by where its energy goes. Any other run is judged by whether the energy returns
    to its starting mode, provided that mode energies are meaningful.
    """
    miss = numbers["reversal_miss"]  # NaN unless the run is reversed
    if is_known(miss):
        if miss < _MAX_REVERSAL_MISS:
            return LabVerdict.RETRACES
        return LabVerdict.DOES_NOT_RETRACE
    # The "fate" says whether the energy stays, travels as pulses or spreads, or a spring breaks.
    if all_runs.fate and all_runs.described_by_sites:
        return all_runs.fate.kind
    if all_runs.job.chain.no_modes:
        return LabVerdict.NO_MODES
    if not all_runs.described_by_modes:
        return LabVerdict.BEYOND_MODES
    return recurrence_verdict(all_runs.job.chain, numbers)


def _check(checks: Checks, all_runs: _RunWithRepeats, numbers: Numbers) -> None:
    """Compare an undriven run with the run at a converged step, and add cautions to `checks`.

    `all_runs.outcomes` holds the measurements of the requested run (`asked`) and of its repeat at a
    much smaller time step (`converged`). `all_runs.fate` says where along the chain the energy
    went, if that was examined. `all_runs.fully_checked` is false if only the beginning was
    repeated.
    """
    chain = all_runs.job.chain
    requested = all_runs.outcomes.asked
    converged = all_runs.outcomes.converged

    checks.inspect_runs(chain, requested)
    if all_runs.fate:
        check_fate(checks, all_runs.fate, all_runs.outcomes)
    has_recurrence = bool(requested.first)
    # The absence of a recurrence can be confirmed only by a repeat of the full length.
    if all_runs.described_by_modes and (all_runs.fully_checked or has_recurrence):
        check_recurrence(checks, chain, all_runs.outcomes)

    # The remaining comparisons need a converged run that is as long as the requested run.
    if not all_runs.fully_checked:
        checks.caution(
            f"Only the run up to t = {digits(all_runs.job.t_end, 2)} was checked with a "
            "much smaller time step: the whole would take too long."
        )
        return
    # The sharing of energy among modes means nothing after an early stop or a broken spring.
    if not (requested.kept_run.stopped_at or requested.broke):
        _check_spread(checks, all_runs, numbers)
    fullest_site = numbers["fullest_site"]  # the site with the most energy at the end, from 1
    if is_known(fullest_site) and not all_runs.described_by_sites:
        checks.compare(
            f"the share of site {whole(fullest_site)} at the end",
            numbers["fullest_share"],
            converged.last_shares[int(fullest_site) - 1],
            percent,
            within=0.01,  # one percentage point
        )
    checks.compare_escapes(requested, converged)


def _check_spread(checks: Checks, all_runs: _RunWithRepeats, numbers: Numbers) -> None:
    """Compare the spread, n_eff/N, with its value at a converged step.

    The spread is the fraction of the modes that share the time-averaged energy. For a chaotic run
    the tolerance is widened to cover the differences between almost identical runs, which are in
    `all_runs.perturbed_outcomes`. `all_runs.outcomes` holds the requested run (`asked`)
    and its repeat at a much smaller time step (`converged`).
    """
    requested = all_runs.outcomes.asked
    converged = all_runs.outcomes.converged
    parts = "sites" if all_runs.job.chain.no_modes else "modes"
    name = f"the fraction of {parts} that share the energy"

    tolerance = _REGULAR_SPREAD_TOLERANCE
    if all_runs.perturbed_outcomes:
        low = numbers["spread_low"]
        high = numbers["spread_high"]
        tolerance = max(_CHAOTIC_SPREAD_TOLERANCE, _CHAOTIC_RANGE_FACTOR * (high - low))
        range_text = span(fixed(low), fixed(high))
        checks.passed.append(f"In almost identical runs, {name} is {range_text}.")

    # A job with a `first_look` stops soon after its recurrence, so the two runs may differ in
    # length. Averages over different lengths cannot be compared.
    length_ratio = converged.t_end / (requested.t_end or 1)  # "or 1" avoids a division by zero
    similar_lengths = abs(length_ratio - 1) < AGREEMENT
    if similar_lengths or not all_runs.job.first_look:
        # Report the agreement only if neither a recurrence nor a chaotic range is reported.
        report = not (requested.first or all_runs.perturbed_outcomes)
        checks.compare(name, requested.spread, converged.spread, within=tolerance, report=report)


def _describe(
    chain: Chain, verdict: str, fate: str | None, motion: str, numbers: Numbers
) -> Summary:
    """Write the summary and the headline figures of an undriven run.

    Parameters
    ----------
    chain : Chain
        The chain that was run.
    verdict : str
        The outcome in a word or two, which decides the opening sentence.
    fate : str or None
        Where the energy went along the chain, such as "pulses". None if that was not examined.
    motion : str
        "regular", "chaotic" or "cannot tell".
    numbers : dict
        The measurements of the run.
    """
    parts = [_describe_verdict(chain, verdict, fate, numbers)]
    # The spread is the fraction of the modes that share the time-averaged energy.
    has_other_finding = fate or is_known(numbers["recurrence_time"]) or _stopped_early(numbers)
    if numbers["spread"] >= EQUIPARTITION and chain.modes > 1 and not has_other_finding:
        parts.append(_describe_spread("modes", numbers))
    if numbers["damped_energy"] > 0:
        parts.append(_describe_damping(numbers))
    # These two sentences are empty unless the chain escaped.
    parts.append(describe_escape(numbers, chain))
    parts.append(describe_escape_site(chain, numbers))
    if _should_mention_motion(chain, fate, motion, numbers):
        parts.append(describe_motion(chain, motion, numbers))

    figures = [*_make_figures(chain, fate, numbers), strain_figure(chain, numbers)]
    return Summary(sentences(*parts), figures)


def _describe_spread(parts: str, numbers: Numbers) -> str:
    """Say what fraction of the `parts`, "modes" or "sites", share the time-averaged energy."""
    spread = fixed(numbers["spread"])
    return f"Averaged over the run, the fraction of {parts} that share the energy is {spread}."


def _describe_damping(numbers: Numbers) -> str:
    """Say how much energy damping removed, as a share of the starting energy if that is known."""
    if is_known(numbers["damped_share"]):
        amount = f"{percent(numbers['damped_share'], 0)} of the starting energy"
    else:
        amount = f"an energy of {digits(numbers['damped_energy'], 2)}"
    return f"Damping removes {amount} by the end, and shares refer to the energy that is left."


def _stopped_early(numbers: Numbers) -> bool:
    """Return whether the run ended early, because the chain escaped or the step was too long.

    `numbers` holds the time of each of these events, or NaN if it did not happen.
    """
    return is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"])


def _should_mention_motion(chain: Chain, fate: str | None, motion: str, numbers: Numbers) -> bool:
    """Return whether the summary should say if the motion is regular or chaotic.

    `fate` is where the energy went along the chain, or None if that was not examined.
    """
    # The distinction says nothing useful about a linear, damped, broken or interrupted run.
    if _stopped_early(numbers) or chain.harmonic or chain.damping or fate == LabVerdict.BREAKS:
        return False
    if motion == Motion.CHAOTIC:
        return True
    if not numbers["first_share"]:  # no mode starts with any energy
        return False
    # Any other kind of motion is mentioned only if the summary has no other finding.
    has_other_finding = fate or chain.no_modes or is_known(numbers["recurrence_time"])
    return not has_other_finding


def _describe_verdict(chain: Chain, verdict: str, fate: str | None, numbers: Numbers) -> str:
    """Return the opening sentences of an undriven run's summary, which explain its verdict.

    `fate` is where the energy went along the chain, or None if that was not examined.
    """
    miss = numbers["reversal_miss"]  # NaN unless the run is reversed
    if is_known(miss):
        return (
            f"The reversed run misses the start of the earlier run by {digits(miss, 1)} times the "
            "size of that start."
        )

    about_sites = describe_fate(chain, fate, numbers).summary if fate else ""
    # These verdicts say where along the chain the energy went, such as "stays" or "pulses".
    if verdict in _SPATIAL_VERDICTS:
        return about_sites

    if verdict == LabVerdict.NO_MODES:
        if is_known(numbers["fullest_site"]):
            site = whole(numbers["fullest_site"])
            share = percent(numbers["fullest_share"], 0)
            about_end = f"At the end, site {site} holds {share} of the energy."
        else:
            about_end = _describe_spread("sites", numbers)
        # `chain.no_modes` is a sentence that says why the chain has no modes.
        return sentences(about_sites, about_end, chain.no_modes)

    # After a start on a few sites, the modes are mentioned only if they show something definite.
    if about_sites and not (chain.harmonic or is_known(numbers["recurrence_time"])):
        return about_sites

    # "Beyond modes" means that the motion is too nonlinear for mode energies to show a recurrence.
    if verdict == LabVerdict.BEYOND_MODES:
        about_recurrence = ""
    else:
        about_recurrence = describe_recurrence(chain, verdict, numbers)
    if _stopped_early(numbers):
        return about_recurrence
    return sentences(about_sites, about_recurrence, _describe_mode_energy_mismatch(numbers))


def _describe_mode_energy_mismatch(numbers: Numbers) -> str:
    """Return a sentence if the mode energies add up to much more or less than the true energy.

    Otherwise return "". The number "in_modes" is their sum divided by the true energy.
    """
    if numbers["in_modes"] > OVERCOUNTED:
        return (
            f"On average, the linear mode energies add up to {digits(numbers['in_modes'], 2)} "
            "times the actual energy, so the modes' shares use their kinetic energy instead."
        )
    if numbers["in_modes"] < _MIN_SHARE_IN_MODES:
        missing_share = percent(numbers["no_mode_share"], 0)
        return (
            f"On average, {missing_share} of the energy is in none of the linear modes, and the "
            "modes' shares leave it out."
        )
    return ""


def _make_figures(chain: Chain, fate: str | None, numbers: Numbers) -> list[Figure]:
    """Return the headline figures about where the energy of an undriven run went.

    If the run has a `fate`, its energy began on a few sites or its chain broke. The figures are
    then about the sites. Otherwise they are about the recurrence and the sharing among modes.
    """
    has_recurrence = is_known(numbers["recurrence_time"])
    only_sites = is_known(numbers["staying_share"]) and not (has_recurrence or chain.no_modes)
    if fate and (fate in _SPATIAL_VERDICTS or only_sites):
        site_spread = fixed(numbers["last_site_spread"])
        sharing = headline_figure("last_site_spread", site_spread, "as a fraction, at the end")
        return [*describe_fate(chain, fate, numbers).figures, sharing]

    spread = fixed(numbers["spread"])
    if chain.no_modes:
        return [
            headline_figure("recurrence_time", NONE, "it needs modes"),
            headline_figure(
                "spread", spread, "as a fraction, on average", label="Sites sharing the energy"
            ),
        ]

    start_mode = whole(numbers["start_mode"])
    initial_share = percent(numbers["first_share"], 0)
    about_start = f"mode {start_mode} began with {initial_share}"
    return [
        recurrence_figure(numbers),
        headline_figure("returned", percent(numbers["returned"]), about_start),
        headline_figure("spread", spread, "as a fraction; equal sharing gives 1"),
    ]
