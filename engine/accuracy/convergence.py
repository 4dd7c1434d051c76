"""Running each job twice: as requested, and with the sixth-order scheme at a converged time step.

An experiment passes `with_suitable_step` a function of a `Checks`, which holds the method and the
time step. That function pairs each job with its converged repeat by `with_check`, and runs the jobs
by `compute`. It then measures, judges, checks and describes the results::

    def attempt(checks: Checks) -> MyResult:
        job = SimulationJob(chain, start, t_end, checks.method, checks.dt)
        runs = compute(runner, runs=with_check(job)).runs
        numbers = _measure(runs)
        verdict = _verdict(numbers)
        _check(checks, runs)
        return MyResult(verdict=verdict, **checks.report(numbers, _describe(verdict, numbers)))

    return with_suitable_step(attempt, method, dt, [(chain, start)])

A *request* is a job, None, or any nesting of requests in pairs, lists and dictionaries. Its results
come back in the same nesting.
"""

import copy
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

from ..dynamics.integration import averaging_step, converged_step
from ..dynamics.run import StepTooLongError
from ..dynamics.schemes import SCHEMES
from ..errors import one_of
from ..jobs.job import ChainJob, Job, TooCostlyError
from ..jobs.runner import Runner
from ..model.chain import Chain, State
from ..model.provenance import named_settings
from .checks import Checks

T = TypeVar("T")
U = TypeVar("U")
J = TypeVar("J", bound=ChainJob[Any])

# The scheme that is tried first if the caller names no method.
DEFAULT_SCHEME = "leapfrog"
# The converged time step of the classic FPUT run. Each scheme's default step is made for that run.
_CLASSIC_CONVERGED_STEP = 0.5
# The names under which a result's checks mention the schemes.
_SCHEME_NAMES = {"rkn6": "sixth order", "yoshida4": "fourth order"}


@dataclass(frozen=True)
class Pair(Generic[T]):
    """A job as requested and its repeat at a converged time step, or the results of the two."""

    asked: T
    converged: T

    def map(self, function: Callable[[T], U]) -> "Pair[U]":
        """Apply `function` to both members, and return the pair of its results."""
        return Pair(function(self.asked), function(self.converged))

    def then(self: "Pair[Any]", analyse: Callable[..., U], *arguments: Hashable) -> "Pair[Any]":
        """Return a pair of jobs that also apply ``analyse(result, *arguments)`` to their results.

        A member that is None stays None.
        """
        return self.map(lambda job: job.then(analyse, *arguments) if job else None)


# A job, None, or any nesting of requests in pairs, lists and dictionaries.
Request = Any


def with_check(job: J, *, averages: bool = False) -> Pair[J]:
    """Pair `job` with its repeat at a converged time step.

    Set `averages` if the job measures long time averages. These do not need the last digits of the
    trajectory, so the repeat may use a longer step.
    """
    return Pair(job, job.checked(averages=averages))


def with_sampled_checks(checks: Checks, jobs: Sequence[ChainJob[T]]) -> list[Pair[Any]]:
    """Pair the job of each point of a study with its repeat at a converged time step.

    If the study already runs at a converged step (`checks.converged`), only an eighth of the jobs,
    and at least two, are repeated at half that step. The other pairs have None for `converged`.
    """
    if checks.converged:
        repeat_count = min(len(jobs), max(2, len(jobs) // 8))
    else:
        repeat_count = len(jobs)

    # Divide the jobs into equal groups, and repeat the job in the middle of each.
    repeated = {(2 * group + 1) * len(jobs) // (2 * repeat_count) for group in range(repeat_count)}
    return [
        with_check(job) if index in repeated else Pair(job, None) for index, job in enumerate(jobs)
    ]


def pairs_in(request: Request) -> Iterator[Pair[Any]]:
    """Yield every `Pair` in `request`, which may nest pairs in lists and dictionaries."""
    if isinstance(request, Pair):
        yield request
    elif isinstance(request, dict):
        for part in request.values():
            yield from pairs_in(part)
    elif isinstance(request, list):
        for part in request:
            yield from pairs_in(part)


def jobs_in(request: Request) -> Iterator[Job[Any]]:
    """Yield every job in `request`, which may nest jobs in pairs, lists and dictionaries."""
    if isinstance(request, Pair):
        yield from jobs_in(request.asked)
        yield from jobs_in(request.converged)
    elif isinstance(request, dict):
        for part in request.values():
            yield from jobs_in(part)
    elif isinstance(request, list):
        for part in request:
            yield from jobs_in(part)
    elif request is not None:
        yield request


def compute(runner: Runner | None, /, **requests: Any) -> SimpleNamespace:
    """Run the jobs of all `requests` together, and return their results under the same names.

    Each request is a job, or a nesting of jobs in pairs, lists and dictionaries. The attribute of
    the same name has the same nesting, with each job replaced by its result.
    """
    jobs = list(jobs_in(requests))
    results = (runner or Runner()).run(jobs)
    result_by_job = dict(zip(jobs, results, strict=True))
    return SimpleNamespace(**with_results(requests, result_by_job))


def conclude(
    result_of: Callable[[Checks, SimpleNamespace], T],
    checks: Checks,
    runner: Runner | None,
    /,
    **requests: Any,
) -> T:
    """Run the jobs of `requests` as `compute` does, and return ``result_of(checks, results)``.

    If the converged repeats would keep a user waiting, the runner first shows a preview. In the
    preview each requested run takes the place of its own repeat, so both members of each pair must
    return the same kind of result.
    """

    def make_preview(results: dict[str, Any]) -> T:
        """Build a provisional result, on a copy of the checks so that its cautions are dropped."""
        return result_of(copy.deepcopy(checks), SimpleNamespace(**results))

    # Without a cache, the jobs of the preview would have to be computed twice.
    if runner and runner.preview and runner.cache.max_bytes:
        preview_requests = without_checks(requests)
        # Refuse work that is too costly as a whole before spending any time on its preview.
        runner.admit(list(jobs_in(requests)))
        remaining_jobs = set(jobs_in(requests)) - set(jobs_in(preview_requests))
        show_draft(runner, make_preview, preview_requests, coming=list(remaining_jobs))
    return result_of(checks, compute(runner, **requests))


def show_draft(
    runner: Runner | None, draft: Callable[[Any], object], first: Request, coming: Request
) -> None:
    """Show a preview, if the remaining work would otherwise keep a user waiting.

    Parameters
    ----------
    runner : Runner or None
        The runner, which decides whether a preview is worthwhile. None shows nothing.
    draft : callable
        Builds the preview from the results of `first`.
    first : Request
        The jobs that the preview needs. They should be part of the final work, which then takes
        their results from the cache.
    coming : Request
        The jobs that remain after those.
    """
    if runner:
        runner.show(lambda: draft(compute(runner, first=first).first), list(jobs_in(coming)))


def without_checks(request: Request, *, substitute: bool = True) -> Request:
    """Return a copy of a nested `request` in which no `Pair` has its converged job.

    If `substitute` is true, the requested job takes the place of the converged one. Otherwise the
    converged job becomes None.
    """
    if isinstance(request, Pair):
        if substitute and request.converged:
            return Pair(request.asked, request.asked)
        return Pair(request.asked, None)
    if isinstance(request, dict):
        return {name: without_checks(part, substitute=substitute) for name, part in request.items()}
    if isinstance(request, list):
        return [without_checks(part, substitute=substitute) for part in request]
    return request


def with_results(request: Request, results: Mapping[Job[Any], Any]) -> Any:
    """Return a copy of a nested `request` with each job replaced by its entry in `results`."""
    if isinstance(request, Pair):
        return Pair(with_results(request.asked, results), with_results(request.converged, results))
    if isinstance(request, dict):
        return {name: with_results(part, results) for name, part in request.items()}
    if isinstance(request, list):
        return [with_results(part, results) for part in request]
    if request is None:
        return None
    return results[request]


def with_suitable_step(
    attempt: Callable[[Checks], T],
    method: str | None,
    dt: float | None,
    starts: Sequence[tuple[Chain, State]],
    *,
    study: bool = False,
    averages: bool = False,
) -> T:
    """Choose an experiment's method and time step, run it, and return its result.

    If `dt` is None, the default step is tried first. If a check then fails in a way that the step
    could explain, the experiment is run again at a finer step.

    Parameters
    ----------
    attempt : callable
        Runs the experiment with the method and step of the `Checks` that it receives.
    method, dt : optional
        The user's choices. A value that is not None is always used.
    starts : sequence of (Chain, State)
        The chain and the initial state of each run.
    study : bool
        Whether the experiment has many runs. It then begins at the step that suits its stiffest
        start, because that is cheaper than a rough attempt and its check.
    averages : bool
        Whether a study measures only long time averages, which allow a longer step.
    """
    first_start = starts[0][1] if starts else None
    chains = [chain for chain, _ in starts]
    scheme = DEFAULT_SCHEME if method is None else one_of("method", method, SCHEMES)
    checks = Checks(scheme, dt, *chains, start=first_start)
    if dt is None and study:
        checks = fitted_step(method, starts, averages=averages)
    checks.settings = _find_shared_start_settings(starts) | checks.settings
    if dt is not None or study:
        return attempt(checks)

    def attempt_at_finer_step() -> T:
        """Run the experiment again with new checks, at a step well below the first one."""
        # A `Checks` holds the method and the time step of one attempt, and collects its cautions.
        finer_checks = fitted_step(method, starts, failed=checks.dt)
        finer_checks.settings = _find_shared_start_settings(starts) | finer_checks.settings
        return attempt(finer_checks)

    try:
        result = attempt(checks)
    except StepTooLongError:
        return attempt_at_finer_step()
    if checks.step_in_doubt:
        # If the finer step costs too much, return the first result with its cautions.
        with suppress(TooCostlyError):
            return attempt_at_finer_step()
    return result


def _find_shared_start_settings(starts: Sequence[tuple[Chain, State]]) -> dict[str, Any]:
    """Return the settings, such as the mode and amplitude, that all the initial states share.

    The result of an experiment with several runs records only these as its own settings.
    """
    if not starts:
        return {}
    first, *others = [named_settings(chain, start) for chain, start in starts]
    return {
        key: value
        for key, value in first.items()
        if all(settings.get(key) == value for settings in others)
    }


def fitted_step(
    method: str | None,
    starts: Sequence[tuple[Chain, State]],
    *,
    averages: bool = False,
    failed: float | None = None,
) -> Checks:
    """Return new `Checks` whose time step suits the stiffest of some starts.

    Parameters
    ----------
    method : str or None
        The scheme that the user named. If None, the sixth-order scheme `rkn6` is used.
    starts : sequence of (Chain, State)
        The chain and the initial state of each run.
    averages : bool
        Whether only long time averages are measured, which allow `rkn6` a longer step.
    failed : float, optional
        A step that has failed. If the scheme stays the same, the new step is well below it.
    """
    converged_steps = (converged_step(chain, start) for chain, start in starts)
    step = min(converged_steps, default=_CLASSIC_CONVERGED_STEP)
    if method is not None and method != "rkn6":
        # Scale the scheme's default step by how much stiffer these starts are than the classic run.
        step *= SCHEMES[method].default_dt / _CLASSIC_CONVERGED_STEP
        if failed:
            step = min(step, failed / 4)
    else:
        if averages:
            step = averaging_step(step)
        if failed and method == "rkn6":
            step = min(step, failed / 2)
        method = "rkn6"

    name = _SCHEME_NAMES.get(method, method)
    checks = Checks(method, step, note=f"Method: {name}. The time step, {step:g}, is automatic.")
    checks.converged = method == "rkn6"
    return checks
