"""What if I change anything at all?"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..analysis.equipartition import effective_modes
from ..analysis.recurrence import Recurrence
from ..dynamics.integration import resolve_step
from ..dynamics.run import Run
from ..errors import positive, whole
from ..jobs.runner import Runner
from ..model.chain import Chain, State, check_start
from ..model.modes import mode_coordinates, shares
from ..model.starts import perturbed
from .search import DIVERGED, Outcome, Search, look_again, mostly_one_mode, search_from

TWINS = 3  # starts a millionth away, which show whether the motion is chaotic


@dataclass(frozen=True, eq=False)
class LabResult:
    recurrence: Recurrence | None
    spread: float  # n_eff/N of the time-averaged mode energies
    strain_range: tuple[float, float]
    energy_error: float
    run: Run = field(repr=False)
    # The checks, which a run opened from a file has not had:
    converged: Recurrence | None = None
    converged_spread: float | None = None
    chaotic_spreads: tuple[float, float] | None = None  # over the twins, if they part ways

    def potential(self, *others: "LabResult") -> pd.DataFrame:
        """The spring: strain, potential. It spans the strains that this run and the `others`
        visited, and their barriers unless those are very far off.
        """
        spring, marks = self.run.chain.spring, []
        for each in (self, *others):
            size = max(map(abs, each.strain_range)) or 1.0
            marks += [
                -size,
                size,
                *(x for x in each.run.chain.spring.turning_points() if abs(x) < 100 * size),
            ]
        low, high = min(marks), max(marks)
        r = np.linspace(min(1.3 * low, -high / 2), max(1.3 * high, -low / 2), 600)
        r = np.union1d(r, np.linspace(*self.strain_range, 60))
        with np.errstate(over="ignore"):
            table = pd.DataFrame({"strain": r, "potential": spring.potential(r)})
        return table[np.isfinite(table["potential"])]

    def spectrum(self) -> pd.DataFrame:
        """A row per mode: mode, and its share at the start, at the end and on average."""
        energies = self.run.mode_energies
        first, last, mean = shares(np.array([energies[0], energies[-1], energies.mean(axis=0)]))
        return pd.DataFrame(
            {"mode": np.arange(1, len(mean) + 1), "start": first, "end": last, "mean": mean}
        )

    def spreads(self) -> pd.DataFrame:
        """A row per sample: t, spread (n_eff/N of the average so far), instant_spread."""
        energies, modes = self.run.mode_energies, self.run.chain.modes
        both = [effective_modes(each) / modes for each in (energies.cumsum(axis=0), energies)]
        return pd.DataFrame({"t": self.run.t, "spread": both[0], "instant_spread": both[1]})


def _result(outcome: Outcome) -> LabResult:
    strain = outcome.kept_run.strain
    visited = float(strain.min()), float(strain.max())
    return LabResult(outcome.first, outcome.spread, visited, outcome.energy_error, outcome.kept_run)


def describe_run(run: Run, *, runner: Runner | None = None) -> LabResult:
    """The Lab's answers for a run that already exists, such as a saved one."""
    return _result(*look_again(runner or Runner(), Outcome.of(run, keep=True)))


def reversal_miss(there: Run, back: Run) -> float | None:
    """How far `back` ends from where `there` began, as a fraction of that start's size.

    None unless it is the same chain, stepped in the same way for as long.
    """
    if len({(run.chain, run.method, run.dt, run.t[-1]) for run in (there, back)}) > 1:
        return None
    size = np.abs([there.u[0], there.p[0]]).max() or 1
    return float(np.abs([back.u[-1] - there.u[0], back.p[-1] + there.p[0]]).max() / size)


def portrait(run: Run, number: int = 1, *, of: str = "mode") -> pd.DataFrame:
    """The path of one "mode" or "particle" in its phase plane: t, coordinate, velocity."""
    u, p = (mode_coordinates(run.chain, x) if of == "mode" else x for x in (run.u, run.p))
    index = whole("number", number, 1, u.shape[1]) - 1
    return pd.DataFrame({"t": run.t, "coordinate": u[:, index], "velocity": p[:, index]})


def natural_search(chain: Chain, start: State, method: str, dt: float) -> Search:
    """A run length that suits the start: a mode gets until its recurrence, a pulse gets a few
    crossings of the chain, and anything else 200 periods of mode 1.
    """
    check_start(chain, start)
    if mostly_one_mode(chain, start):
        return search_from(chain, start, method, dt, keep=True)
    local = (chain.strain(start.u)[: chain.n] ** 2 + start.p**2) / 2
    pulse = effective_modes(local) < chain.n / 4
    return Search(
        chain, start, 4.0 * chain.springs if pulse else 200 * chain.period(), method, dt, keep=True
    )


def lab_experiment(
    chain: Chain,
    start: State,
    t_end: float | None = None,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> LabResult:
    """Any chain from any start, checked against `rkn6` and against slightly perturbed starts."""
    job = natural_search(chain, start, method, resolve_step(method, dt))
    if t_end is not None:
        job = replace(job, t_end=positive("t_end", t_end), first_look=None)
    job = replace(job, samples=int(np.clip(300_000 / chain.n, 200, 2000)))
    twins = [replace(job, start=perturbed(start, seed=seed), keep=False) for seed in range(TWINS)]
    runner = runner or Runner()
    found, check, *others = runner.run([job, job.checked(), *twins])
    found, check = look_again(runner, found, check)
    spreads = [each.spread for each in (found, *others)]
    apart = any(
        abs(each.t_end / (found.t_end or 1) - 1) > 0.01
        or (
            each.t_end == found.t_end
            and np.abs(each.last_shares - found.last_shares).sum() > DIVERGED
        )
        for each in others
    )
    return replace(
        _result(found),
        converged=check.first,
        converged_spread=check.spread,
        chaotic_spreads=(min(spreads), max(spreads)) if apart and found.t_end else None,
    )
