"""The job that runs a packet on until it reaches equilibrium, or its budget ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...analysis.equipartition import crossing_time
from ...dynamics.integration import Progress, count_steps
from ...dynamics.run import stop_status
from ...jobs.job import ChainJob, Cost
from ...model.modes import part_energies, shares
from ...model.springs import Array
from ...model.units import units
from ...verdicts import RunStatus

_ARRIVED = 0.25  # of the energy, in the upper half of the modes
_GROWTH = 1.004  # from one look to the next
_LOOKS = 24  # in each average, which so spans a tenth of the time
# Within so many time scales the mark may be passed only in a burst, as the packet first breaks. So
# early an arrival counts only if the share stays up, on average, until `_AFTERWARDS` times as late.
_EARLY, _AFTERWARDS = 1000, 4


def _arrival(t: Array, share: Array, early: float, *, ended: bool) -> float | None:
    """Return when the share reached its mark, or None until that is known."""
    for first in np.flatnonzero(np.diff(share >= _ARRIVED, prepend=False) & (share >= _ARRIVED)):
        if t[first] < early and t[-1] < _AFTERWARDS * t[first] and not ended:
            return None
        later = (t >= t[first]) & (t <= _AFTERWARDS * t[first])
        if t[first] >= early or np.average(share[later], weights=t[later]) >= _ARRIVED:
            return crossing_time(t[max(0, first - 1) :], share[max(0, first - 1) :], _ARRIVED)
    return None


@dataclass(frozen=True)
class ArrivalJob(ChainJob[dict[str, Any]]):
    """`t_end` is the budget. `likely` is a guess at the time, for the estimate of cost alone."""

    likely: float = math.inf

    def batch_sizes(self, count: int) -> list[int]:
        return [1] * count  # so that each stops when it has arrived

    def cost(self, count: int = 1) -> Cost:
        whole = self.stepping_cost(count, 2000, kept=2)
        return Cost(whole.seconds * min(1, self.likely / self.t_end) + 0.03, whole.bytes)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[dict[str, Any]]:
        chain, source, last = self.chain, self.integration(batch), count_steps(self.t_end, self.dt)
        first = min(units(chain).time / self.dt, last)
        looks = np.geomspace(first, last, int(math.log(last / first, _GROWTH)) + 2)
        steps = np.unique(np.rint(looks).astype(np.int64))
        upper: list[float] = []
        time, even = None, np.ones(_LOOKS) / _LOOKS
        for part in np.array_split(steps, len(steps) // _LOOKS + 1):
            for chunk in source.chunks(part):
                u, p = chunk.u[0, : chunk.kept[0]], chunk.p[0, : chunk.kept[0]]
                if len(u):
                    upper.extend(shares(part_energies(chain, u, p))[:, chain.modes // 2 :].sum(1))
                if progress:
                    progress(
                        min(0.99, source.position.step * self.dt / min(self.likely, self.t_end))
                    )
            if len(upper) >= _LOOKS:
                t, share = (np.convolve(x, even, "valid") for x in (steps[: len(upper)], upper))
                ended = bool(source.stops[0]) or source.position.step >= last
                time = _arrival(t * self.dt, share, _EARLY * units(chain).time, ended=ended)
            if time or source.stops[0]:
                break
        if time:
            return [{"time": time, "status": RunStatus.OK, "at_least": math.nan}]
        stopped = source.times(0)
        status, until = stop_status(*stopped) or RunStatus.NOT_REACHED, stopped[0] or stopped[1]
        return [{"time": math.nan, "status": status, "at_least": until or self.t_end}]
