"""Does the energy come back, and when?"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..analysis.recurrence import Recurrence
from ..analysis.theory import beat_period, expected_recurrence_time, toda_recurrence_time
from ..dynamics.integration import resolve_step
from ..dynamics.run import Run
from ..errors import number, positive, whole
from ..jobs.runner import Runner
from ..jobs.simulate import Simulation
from ..model.chain import Chain
from ..model.starts import normal_mode
from .search import look_again, search_from


@dataclass(frozen=True, eq=False)
class RecurrenceResult:
    recurrence: Recurrence | None
    converged: Recurrence | None  # the same by rkn6 at a converged step
    super_recurrence: Recurrence | None
    toda_time: float | None  # Toda's formula with M = N + 1, where the chain is one that it is for
    beat_period: float | None  # given only where the start is too weak for Toda's formula
    lowest_share: float
    energy_error: float
    returns: list[Recurrence] = field(repr=False)
    run: Run = field(repr=False)

    def returns_table(self) -> pd.DataFrame:
        """A row per return: number, t, periods, share."""
        rows = [(i, r.time, r.periods, r.fraction) for i, r in enumerate(self.returns, 1)]
        return pd.DataFrame(rows, columns=["number", "t", "periods", "share"])


def recurrence_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 1.0,
    mode: int = 1,
    periods: float | None = None,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> RecurrenceResult:
    """Start one mode and follow it for `periods` of mode 1, or until it has recurred."""
    chain = Chain(n, alpha, beta)
    mode = whole("mode", mode, 1, chain.modes)
    job = search_from(
        chain, normal_mode(chain, mode, amplitude), method, resolve_step(method, dt), keep=True
    )
    expected = expected_recurrence_time(chain, mode, amplitude)
    if periods is not None:
        t_end = positive("periods", periods) * chain.period()
        # Enough samples to follow every return, as far as a few megabytes allow.
        wanted = 300 * t_end / (expected or 20 * chain.period(mode))
        samples = max(2000, int(min(wanted, 300_000 / n, 10_000)))
        job = replace(job, t_end=t_end, first_look=None, samples=samples)
    runner = runner or Runner()
    found, check = look_again(runner, *runner.run([job, job.checked()]))
    weak = abs(amplitude * alpha) * chain.springs < 2
    return RecurrenceResult(
        found.first,
        check.first,
        found.super_recurrence,
        toda_recurrence_time(chain.springs, amplitude * alpha) if expected else None,
        beat_period(n) if expected and weak else None,
        found.lowest_share,
        found.energy_error,
        found.returns,
        found.kept_run,
    )


def close_up(
    run: Run,
    at: float = 0.0,
    periods: float = 2.0,
    samples: int = 161,
    *,
    runner: Runner | None = None,
) -> Run:
    """A short stretch of `run`, densely sampled, from the fraction `at` of the way through it.

    It lasts `periods` of the mode that held most energy at the start.
    """
    length = positive("periods", periods) * run.chain.period(int(run.mode_energies[0].argmax()) + 1)
    wanted = number("at", at, 0, 1) * run.t[-1]
    sample = int(np.searchsorted(run.t, min(wanted, max(0, run.t[-1] - length)), side="right")) - 1
    job = Simulation(run.chain, run.state(sample), length, run.method, run.dt, samples)
    window = (runner or Runner()).run([job])[0]
    return replace(window, t=window.t + run.t[sample], escaped_at=None, blew_up_at=None)
