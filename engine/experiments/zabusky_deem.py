"""Does the shortest wave recur too?"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.chaos import Lyapunov, Stretching
from ..analysis.equipartition import leading_modes
from ..analysis.theory import highest_mode_beat
from ..dynamics.integration import resolve_step
from ..dynamics.run import Run
from ..errors import positive, whole
from ..jobs.job import Job
from ..jobs.runner import Runner
from ..model.chain import Chain
from ..model.modes import sine_transform
from ..model.springs import Array
from ..model.starts import normal_mode
from .search import Outcome, Search, stop_status

_BEATS_SHOWN, _BEATS_JUDGED = 6.6, 60  # chaos and escapes take longer to show than the period


def _jobs(
    chain: Chain, amplitude: float, method: str, dt: float | None, *, keep: bool
) -> list[Any]:
    start = normal_mode(chain, whole("n", chain.n, 4), positive("amplitude", amplitude))
    beat, step = highest_mode_beat(chain.n), resolve_step(method, dt)
    return [
        Search(chain, start, _BEATS_SHOWN * beat, method, step, samples=3000, keep=keep),
        Stretching(chain, start, _BEATS_JUDGED * beat, method, step),
    ]


def _period(outcome: Outcome) -> float | None:
    """The mean spacing of the first six returns."""
    returns = outcome.returns[:6]
    return returns[-1].time / len(returns) if returns else None


def _regime(outcome: Outcome, chaos: Lyapunov) -> str:
    """Weak chaos is a positive Lyapunov exponent under returns that still keep time."""
    if stopped := stop_status(chaos.escaped_at, chaos.blew_up_at):
        return stopped
    if not chaos.chaotic:
        return "regular"
    gaps = np.diff([0, *(each.time for each in outcome.returns[:6])])
    return "weakly chaotic" if len(gaps) > 3 and gaps.std() < 0.03 * gaps.mean() else "chaotic"


@dataclass(frozen=True, eq=False)
class ZabuskyDeemResult:
    # "regular", "weakly chaotic", "chaotic", "escaped" or "step too long", up to `judged_until`
    regime: str
    period: float | None
    converged_period: float | None
    beat_period: float
    lowest_share: float  # of mode N, in the first cycle
    partners: list[int]  # the modes that take most of its energy, in order
    judged_until: float
    escaped_at: float | None
    run: Run = field(repr=False)

    def envelope(self) -> Array:
        """The local height of the zigzag (−1)^i u_i, (samples, n).

        The zigzag swings every π time units, so u and p/ω_N are added in quadrature. The lower
        half of the modes, whose displacements are large but slow, is left out.
        """
        chain = self.run.chain
        upper = np.arange(chain.n) >= chain.n // 2
        u, p = (sine_transform(upper * sine_transform(x)) for x in (self.run.u, self.run.p))
        return np.hypot(u, p / chain.frequencies[-1])


def zabusky_deem_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 0.3,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ZabuskyDeemResult:
    """Start the highest mode, u_i = a sin(iπN/M)."""
    search, stretching = _jobs(Chain(n, alpha, beta), amplitude, method, dt, keep=True)
    jobs: list[Job[Any]] = [search, search.checked(), stretching]
    found, check, chaos = (runner or Runner()).run(jobs)
    peaks = found.run.shares.max(axis=0)
    others = [k for k in leading_modes(found.run, 5) if k != n and peaks[k - 1] > 1e-12]
    return ZabuskyDeemResult(
        _regime(found, chaos),
        _period(found),
        _period(check),
        highest_mode_beat(n),
        found.lowest_share,
        [k for k in others if peaks[k - 1] > 0.01 * peaks[others[0] - 1]][:3],
        stretching.t_end,
        chaos.escaped_at,
        found.run,
    )


def zabusky_deem_sweep(
    sizes: Sequence[int] = (32,),
    amplitudes: Sequence[float] = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    alpha: float = 0.25,
    beta: float = 0.0,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """A row per size and amplitude: n, amplitude, period, beat_period, lowest_share, regime."""
    points = [(n, amplitude) for n in sizes for amplitude in amplitudes]
    jobs = [j for n, a in points for j in _jobs(Chain(n, alpha, beta), a, method, dt, keep=False)]
    results = (runner or Runner()).run(jobs)
    rows = [
        (
            n,
            a,
            _period(found) or np.nan,
            highest_mode_beat(n),
            found.lowest_share,
            _regime(found, chaos),
        )
        for (n, a), found, chaos in zip(points, results[::2], results[1::2], strict=True)
    ]
    columns = ["n", "amplitude", "period", "beat_period", "lowest_share", "regime"]
    return pd.DataFrame(rows, columns=columns)
