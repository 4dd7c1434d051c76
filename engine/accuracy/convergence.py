"""Measuring twice: as asked, and by `rkn6` at a converged step.

An experiment gives `with_suitable_step` a function of its `Checks`, which hold the method and the
step. That function pairs its jobs with `with_check`, and has `compute` run them. Then it
measures, judges, checks and describes, each in a function of its own::

    def attempt(checks: Checks) -> MyResult:
        job = SimulationJob(chain, start, t_end, checks.method, checks.dt)
        runs = compute(runner, runs=twice(job)).runs
        numbers = _measure(runs)
        verdict = _verdict(numbers)
        _check(checks, runs)
        return MyResult(verdict=verdict, **checks.report(numbers, _describe(verdict, numbers)))

    return with_suitable_step(attempt, method, dt, [(chain, start)])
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
DEFAULT_SCHEME = "leapfrog"  # tried first when the caller names no method
_USUAL_STEP = 0.5  # the converged step of the paper's run, which each default step is made for


@dataclass(frozen=True)
class Pair(Generic[T]):
    """Two jobs, or their two results."""

    asked: T
    converged: T

    def map(self, function: Callable[[T], U]) -> "Pair[U]":
        return Pair(function(self.asked), function(self.converged))

    def then(self: "Pair[Any]", analyse: Callable[..., U], *arguments: Hashable) -> "Pair[Any]":
        """Follow each of the two jobs by `analyse(result, *arguments)`."""
        return self.map(lambda job: job.then(analyse, *arguments) if job else None)


# Some work: a job, None, or pairs, lists and dictionaries of requests.
Request = Any


def with_check(job: J, *, averages: bool = False) -> Pair[J]:
    """`job` and its check. Long `averages` need no last digits, and may take a longer step."""
    return Pair(job, job.checked(averages=averages))


def with_sampled_checks(checks: Checks, jobs: Sequence[ChainJob[T]]) -> list[Pair[Any]]:
    """`with_check` for each point of a study.

    If the study is at a converged step already, only a sample of its points is run again, at half
    that step. The others have None for `converged`.
    """
    if checks.converged:
        count = min(len(jobs), max(2, len(jobs) // 8))
    else:
        count = len(jobs)
    sample = {(2 * index + 1) * len(jobs) // (2 * count) for index in range(count)}
    return [
        with_check(job) if index in sample else Pair(job, None) for index, job in enumerate(jobs)
    ]


def pairs_in(request: Request) -> Iterator[Pair[Any]]:
    """Yield the pairs in a request."""
    if isinstance(request, Pair):
        yield request
    elif isinstance(request, dict | list):
        for part in request.values() if isinstance(request, dict) else request:
            yield from pairs_in(part)


def jobs_in(request: Request) -> Iterator[Job[Any]]:
    """Yield the jobs in a request: a job, or pairs, lists and dictionaries of them."""
    if isinstance(request, Pair):
        request = [request.asked, request.converged]
    elif isinstance(request, dict):
        request = list(request.values())
    if isinstance(request, list):
        for part in request:
            yield from jobs_in(part)
    elif request is not None:
        yield request


def compute(runner: Runner | None, /, **requests: Any) -> SimpleNamespace:
    """Run all the jobs together. Under each name come its results, in the shape of its jobs."""
    jobs = list(jobs_in(requests))
    results = dict(zip(jobs, (runner or Runner()).run(jobs), strict=True))
    return SimpleNamespace(**with_results(requests, results))


def conclude(
    result_of: Callable[[Checks, SimpleNamespace], T],
    checks: Checks,
    runner: Runner | None,
    /,
    **requests: Any,
) -> T:
    """`compute` the jobs, and return `result_of(checks, their results)`.

    If the checks would keep someone waiting, the runner first shows that result with each job
    standing in for its own check. So the two halves of each pair have to be alike.
    """

    def draft(results: dict[str, Any]) -> T:
        return result_of(copy.deepcopy(checks), SimpleNamespace(**results))

    if runner and runner.preview and runner.cache.max_bytes:  # or the draft's work would be lost
        first = unchecked(requests)
        runner.admit(list(jobs_in(requests)))
        show_draft(runner, draft, first, coming=list({*jobs_in(requests)} - {*jobs_in(first)}))
    return result_of(checks, compute(runner, **requests))


def show_draft(
    runner: Runner | None, draft: Callable[[Any], object], first: Request, coming: Request
) -> None:
    """Preview `draft(the results of first)`, if the `coming` jobs would keep someone waiting.

    The jobs of `first` should be part of the final work, so that the cache spares repeating them.
    """
    if runner:
        runner.show(lambda: draft(compute(runner, first=first).first), list(jobs_in(coming)))


def unchecked(request: Request, *, stand_in: bool = True) -> Request:
    """Return the same request without its checks. A job can `stand_in` for its own check."""
    if isinstance(request, Pair):
        return Pair(request.asked, request.asked if stand_in and request.converged else None)
    if isinstance(request, dict):
        return {name: unchecked(part, stand_in=stand_in) for name, part in request.items()}
    if isinstance(request, list):
        return [unchecked(part, stand_in=stand_in) for part in request]
    return request


def with_results(request: Request, results: Mapping[Job[Any], Any]) -> Any:
    """Return `request` with each job replaced by its result."""
    if isinstance(request, Pair):
        return Pair(with_results(request.asked, results), with_results(request.converged, results))
    if isinstance(request, dict):
        return {name: with_results(part, results) for name, part in request.items()}
    if isinstance(request, list):
        return [with_results(part, results) for part in request]
    return None if request is None else results[request]


def with_suitable_step(
    attempt: Callable[[Checks], T],
    method: str | None,
    dt: float | None,
    starts: Sequence[tuple[Chain, State]],
    *,
    study: bool = False,
    averages: bool = False,
) -> T:
    """Choose an experiment's method and step, and make its `attempt`.

    A `dt` or a `method` that is not None is used. With no `dt` the usual step is tried, and if a
    check puts it in doubt, a finer one. A `study` of many runs begins at the step that suits its
    stiffest start instead, since that is cheaper than a rough attempt and its check.
    """
    first = starts[0][1] if starts else None
    chains = (chain for chain, _ in starts)
    scheme = DEFAULT_SCHEME if method is None else one_of("method", method, SCHEMES)
    checks = Checks(scheme, dt, *chains, start=first)
    if dt is None and study:
        checks = fitted_step(method, starts, averages=averages)
    checks.settings = _common_start(starts) | checks.settings
    if dt is not None or study:
        return attempt(checks)

    def finer() -> T:
        again = fitted_step(method, starts, failed=checks.dt)
        again.settings = _common_start(starts) | again.settings
        return attempt(again)

    try:
        result = attempt(checks)
    except StepTooLongError:
        return finer()
    if checks.step_in_doubt:
        with suppress(TooCostlyError):
            return finer()
    return result


def _common_start(starts: Sequence[tuple[Chain, State]]) -> dict[str, Any]:
    """Return the settings of the start that all of an experiment's runs share."""
    first, *others = [named_settings(*each) for each in starts] or [{}]
    return {key: value for key, value in first.items() if all(x.get(key) == value for x in others)}


def fitted_step(
    method: str | None,
    starts: Sequence[tuple[Chain, State]],
    *,
    averages: bool = False,
    failed: float | None = None,
) -> Checks:
    """The step that suits these starts, and is well short of one that has `failed`."""
    step = min((converged_step(*each) for each in starts), default=_USUAL_STEP)
    if method is not None and method != "rkn6":
        step *= SCHEMES[method].default_dt / _USUAL_STEP
        step = min(step, failed / 4) if failed else step
    else:
        step = averaging_step(step) if averages else step
        step = min(step, failed / 2) if failed and method == "rkn6" else step
        method = "rkn6"
    name = {"rkn6": "sixth order", "yoshida4": "fourth order"}.get(method, method)
    checks = Checks(method, step, note=f"Method: {name}. The time step, {step:g}, is automatic.")
    checks.converged = method == "rkn6"
    return checks
