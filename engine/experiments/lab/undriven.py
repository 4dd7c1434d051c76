"""The Lab's answer for a chain that is left to itself."""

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
from .springs import strain_figure, strain_numbers

_TWINS = 3  # starts a millionth away, which show how much of a chaotic result is chance
_SPREAD_AGREEMENT = 0.002  # of n_eff/N: what the sampling of a regular run leaves in it
_CHAOTIC_SPREAD = 0.03  # of n_eff/N: four chaotic runs can lie closer than chance would have them
_FOUND_ITS_WAY = 0.01  # of the start's size: a smaller miss would not show on a chart
_IN_MODES = 0.7  # of the energy: with less in the modes, the rest has to be spoken of
_FULLEST = 0.25  # of the energy: a site with less is not worth naming
_IN_SPACE = (
    LabVerdict.STAYS,
    LabVerdict.PULSES,
    LabVerdict.SPREADS,
    LabVerdict.BREAKS,
    LabVerdict.TOO_SHORT,
)  # fates that are the verdict


@dataclass(frozen=True)
class _Seen:
    """All that was run to judge one run."""

    job: RecurrenceJob
    outcomes: Pair[Outcome]
    chaos: Lyapunov
    fate: Fate | None
    twins: list[Outcome]  # none, unless it is chaotic
    all_checked: bool  # False if only its beginning was run at a converged step

    @property
    def motion(self) -> str:
        return motion_of(self.job.chain, self.chaos)

    @property
    def in_space(self) -> bool:
        return self.fate is not None and self.fate.kind in _IN_SPACE

    @property
    def in_modes(self) -> bool:
        """Whether the leading mode's share tells what happened."""
        found = self.outcomes.asked
        if self.job.chain.no_modes or self.in_space:
            return False
        return bool(found.first) or not found.in_modes > OVERCOUNTED


def undriven_result(
    checks: Checks, job: RecurrenceJob, found: Outcome, runner: Runner, miss: float | None = None
) -> LabResult:
    """Judge `found`, the outcome of `job` or of a longer run that begins as `job` does.

    `miss` is that of a reversed run.
    """
    seen = _look(job, found, runner, reversed_=miss is not None)
    numbers = _measure(seen, miss)
    verdict = _verdict(seen, numbers)
    _check(checks, seen, numbers)
    found, check = seen.outcomes.asked, seen.outcomes.converged
    fate = seen.fate.kind if seen.fate else None
    return LabResult(
        recurrence=found.first,
        spread=found.spread,
        strain_range=(numbers["strain_low"], numbers["strain_high"]),
        energy_error=found.energy_error,
        run=found.kept_run,
        converged=check.first,
        converged_spread=check.spread,
        chaotic_spreads=(numbers["spread_low"], numbers["spread_high"]) if seen.twins else None,
        motion=seen.motion,
        lyapunov=seen.chaos,
        fate=LabVerdict.CANNOT_TELL if fate == LabVerdict.TOO_SHORT else fate,
        verdict=verdict,
        **checks.report(numbers, _describe(job.chain, verdict, fate, seen.motion, numbers)),
    )


def _look(job: RecurrenceJob, found: Outcome, runner: Runner, *, reversed_: bool) -> _Seen:
    chain, run = job.chain, found.kept_run
    whole_length = run.t[-1] - run.t[0]
    all_checked = bool(run.stopped_at) or job.t_end + job.dt > 0.99 * whole_length
    length = min(job.t_end, max(whole_length, job.dt))
    got = compute(
        runner,
        converged=with_check(job).converged,
        chaos=converged_lyapunov_job(chain, job.start, length),
    )
    outcomes, twins = refine_first_return(runner, Pair(found, got.converged)), []
    lasted = not (run.stopped_at or found.broke)
    if all_checked and lasted and motion_of(chain, got.chaos) == Motion.CHAOTIC:
        twin = replace(job, t_end=length, first_look=None, keep=False)
        starts = (perturbed(job.start, seed=seed, chain=chain) for seed in range(_TWINS))
        twins = runner.run([replace(twin, start=start) for start in starts])
    fate = find_fate(job, outcomes.asked, runner, reversed_=reversed_)
    return _Seen(job, outcomes, got.chaos, fate, twins, all_checked)


def _measure(seen: _Seen, miss: float | None) -> Numbers:
    chain, found = seen.job.chain, seen.outcomes.asked
    run = found.kept_run
    numbers = recurrence_numbers(chain, seen.outcomes) | motion_numbers(seen.chaos)
    numbers |= strain_numbers(run) | _damping_numbers(run)
    numbers |= as_numbers(
        spread=found.spread,
        spread_converged=seen.outcomes.converged.spread,
        in_modes=found.in_modes,
        no_mode_share=1 - found.in_modes,
        escape_site=escape_site(seen.outcomes),
        reversal_miss=miss,
    )
    if seen.twins:
        spreads = [each.spread for each in (found, *seen.twins)]
        numbers |= as_numbers(
            spread_low=min(spreads), spread_high=max(spreads), members=len(spreads)
        )
    if seen.fate:
        numbers |= fate_numbers(seen.fate, found)
    repeatable = seen.all_checked and seen.motion != Motion.CHAOTIC and not run.stopped_at
    if chain.no_modes and repeatable and found.last_shares.max() >= _FULLEST:
        site = found.last_shares.argmax()
        numbers |= as_numbers(fullest_site=site + 1, fullest_share=found.last_shares[site])
    return lab_numbers(numbers)


def _damping_numbers(run: Run) -> Numbers:
    if run.dissipated is None or run.blew_up_at:
        return {}
    start, lost = run.energy[0] - run.chain.rest_energy, run.dissipated[-1] - run.dissipated[0]
    # A push or a fall into a well can give damping more to take than the start had.
    share = min(1, lost / start) if 0 < lost < 1.01 * start else None
    return as_numbers(damped_energy=lost, damped_share=share)


def _verdict(seen: _Seen, numbers: Numbers) -> str:
    if is_known(miss := numbers["reversal_miss"]):
        return LabVerdict.RETRACES if miss < _FOUND_ITS_WAY else LabVerdict.DOES_NOT_RETRACE
    if seen.fate and seen.in_space:
        return seen.fate.kind
    if seen.job.chain.no_modes:
        return LabVerdict.NO_MODES
    if not seen.in_modes:
        return LabVerdict.BEYOND_MODES
    return recurrence_verdict(seen.job.chain, numbers)


def _check(checks: Checks, seen: _Seen, numbers: Numbers) -> None:
    chain, found, check = seen.job.chain, seen.outcomes.asked, seen.outcomes.converged
    checks.inspect_runs(chain, found)
    if seen.fate:
        check_fate(checks, seen.fate, seen.outcomes)
    if seen.in_modes and (seen.all_checked or found.first):
        check_recurrence(checks, chain, seen.outcomes)
    if not seen.all_checked:
        checks.caution(
            f"Only the run up to t = {digits(seen.job.t_end, 2)} was checked with a "
            "much smaller time step: "
            "the whole would take too long."
        )
        return
    if not (found.kept_run.stopped_at or found.broke):
        _check_spread(checks, seen, numbers)
    if is_known(site := numbers["fullest_site"]) and not seen.in_space:
        shares = numbers["fullest_share"], check.last_shares[int(site) - 1]
        checks.compare(f"the share of site {whole(site)} at the end", *shares, percent, within=0.01)
    checks.compare_escapes(found, check)


def _check_spread(checks: Checks, seen: _Seen, numbers: Numbers) -> None:
    found, check, chance = seen.outcomes.asked, seen.outcomes.converged, _SPREAD_AGREEMENT
    name = (
        f"the fraction of {'sites' if seen.job.chain.no_modes else 'modes'} that share the energy"
    )
    if seen.twins:
        low, high = numbers["spread_low"], numbers["spread_high"]
        chance = max(_CHAOTIC_SPREAD, 1.5 * (high - low))
        spread = span(fixed(low), fixed(high))
        checks.passed.append(f"In almost identical runs, {name} is {spread}.")
    # A search ends when its recurrence has come, and averages over other lengths differ.
    if abs(check.t_end / (found.t_end or 1) - 1) < AGREEMENT or not seen.job.first_look:
        report = not (found.first or seen.twins)
        checks.compare(name, found.spread, check.spread, within=chance, report=report)


def _describe(
    chain: Chain, verdict: str, fate: str | None, motion: str, numbers: Numbers
) -> Summary:
    said = [_headline(chain, verdict, numbers)]
    if numbers["spread"] >= EQUIPARTITION and chain.modes > 1 and not fate:
        said.append("Over the whole run the modes have nearly equal shares of the energy.")
    if is_known(lost := numbers["damped_energy"]):
        part = f"{percent(numbers['damped_share'], 0)} of the starting energy"
        if not is_known(numbers["damped_share"]):
            part = f"an energy of {digits(lost, 2)}"
        said.append(f"By the end damping has taken {part}; shares are of what is left.")
    said += [describe_escape(numbers, chain), describe_escape_site(chain, numbers)]
    if _motion_matters(chain, fate, motion, numbers):
        said.append(describe_motion(chain, motion, numbers))
    return Summary(
        sentences(*said), [*_figures(chain, fate, numbers), strain_figure(chain, numbers)]
    )


def _stopped(numbers: Numbers) -> bool:
    return is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"])


def _motion_matters(chain: Chain, fate: str | None, motion: str, numbers: Numbers) -> bool:
    """Say whether the kind of motion adds to what the rest of the summary has said."""
    if _stopped(numbers) or chain.harmonic or chain.damping or fate == LabVerdict.BREAKS:
        return False
    return motion == Motion.CHAOTIC or not (
        fate or chain.no_modes or is_known(numbers["recurrence_time"])
    )


def _headline(chain: Chain, verdict: str, numbers: Numbers) -> str:
    if is_known(miss := numbers["reversal_miss"]):
        return (
            f"It {verdict} back: it misses the earlier run's start by {digits(miss, 1)} of that "
            "start's size."
        )
    if verdict in _IN_SPACE:
        return describe_fate(chain, verdict, numbers).summary
    if verdict == LabVerdict.NO_MODES:
        said = f"{chain.no_modes} Its sites are shown instead."
        if is_known(site := numbers["fullest_site"]):
            share = percent(numbers["fullest_share"], 0)
            said += f" At the end, site {whole(site)} holds {share} of the energy."
        return said
    if verdict == LabVerdict.BEYOND_MODES:
        said = ""
    else:
        said = describe_recurrence(chain, verdict, numbers)
    if _stopped(numbers):
        return said
    return sentences(said, _mode_premise(numbers))


def _mode_premise(numbers: Numbers) -> str:
    """Say so if the mode energies do not add up to about the run's energy."""
    if numbers["in_modes"] > OVERCOUNTED:
        return (
            "The springs go so far beyond their linear range that mode energies would add up to "
            "more than there is, so the modes' shares are those of their kinetic energy."
        )
    if numbers["in_modes"] < _IN_MODES:
        return (
            f"On average {percent(round(numbers['no_mode_share'], 1), 0)} of the energy is in no "
            "mode, but in motion that no linear spring resists, or in the springs' nonlinear part."
        )
    return ""


def _figures(chain: Chain, fate: str | None, numbers: Numbers) -> list[Figure]:
    spread = fixed(numbers["spread"])
    if fate and fate in _IN_SPACE:
        sites = fixed(numbers["last_site_spread"])
        sharing = headline_figure("last_site_spread", sites, "as a fraction, at the end")
        return [*describe_fate(chain, fate, numbers).figures, sharing]
    if chain.no_modes:
        return [
            headline_figure("recurrence_time", NONE, "it needs modes"),
            headline_figure(
                "spread", spread, "as a fraction, on average", "Sites sharing the energy"
            ),
        ]
    began = f"mode {whole(numbers['start_mode'])} began with {percent(numbers['first_share'], 0)}"
    return [
        recurrence_figure(numbers),
        headline_figure("returned", percent(numbers["returned"]), began),
        headline_figure("spread", spread, "as a fraction; equal sharing gives 1"),
    ]
