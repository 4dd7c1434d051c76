"""All the Lyapunov exponents, from tangent vectors that are made orthonormal at intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..docstrings import documented
from ..dynamics.integration import Integration, Progress, count_steps, step_seconds
from ..jobs.job import ChainJob, Cost
from ..kernel.vector import LANES
from ..model.chain import State
from ..model.springs import Array
from ..model.units import units

_PER_GROUP = LANES // 2  # each tangent vector has a copy of the chain in the lane beside it
_BLOCKS = 16  # whose scatter gives the errors. One more comes first, while the vectors settle
_E_FOLDS = 8.0  # by which the vectors may part in an interval: it costs them four digits
# Regular motion stretches like t, which over the blocks looks like a rate of this over t_end.
_LINEAR_GROWTH = math.log(_BLOCKS + 1)


@documented
@dataclass(frozen=True, eq=False)
class LyapunovSpectrum:
    """The rates at which neighbouring motions part, as `lyapunov_spectrum` returns them.

    Attributes
    ----------
    exponents : ndarray
        Per time unit, the largest first. They are NaN if the run ended in its first fifth.
    errors : ndarray
        Their standard errors, from the scatter of 16 parts of the run. None is less than what the
        slow growth in regular motion can add, so that there each exponent is 0 within its error.
    {escaped_at, blew_up_at}
    """

    exponents: Array
    errors: Array = field(repr=False)
    escaped_at: float | None
    blew_up_at: float | None


@dataclass(frozen=True)
class SpectrumJob(ChainJob[LyapunovSpectrum]):
    """The job behind `lyapunov_spectrum`."""

    count: int
    seed: int

    def batch_sizes(self, count: int) -> list[int]:
        return [1] * count

    def cost(self, count: int = 1) -> Cost:
        stepping = self.t_end / self.dt * step_seconds(self.chain, self.method, _PER_GROUP, 2)
        return Cost(math.ceil(self.count / _PER_GROUP) * stepping, 200 * self.count * self.chain.n)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[LyapunovSpectrum]:
        size, n = min(self.count, _PER_GROUP), self.chain.n
        placeholders = [State(np.ones(n))] * size
        sources = [
            self.integration([self] * size, tangents=placeholders)
            for _ in range(math.ceil(self.count / size))
        ]
        random = np.random.default_rng(self.seed).standard_normal((2 * n, self.count))
        basis, last = np.linalg.qr(random)[0], max(count_steps(self.t_end, self.dt), _BLOCKS + 1)
        ends = np.rint(np.linspace(0, last, _BLOCKS + 2)).astype(np.int64)
        step, stride = 0, math.ceil(0.1 * units(self.chain, self.start).time / self.dt)
        stretches: list[Array] = []
        for end in ends[1:]:
            stretch = np.zeros(self.count)
            while step < end and not sources[0].stops[0]:
                taken = min(stride, int(end) - step)
                step += taken
                grown = _carried(sources, basis, step)
                if not sources[0].stops[0]:
                    basis, triangle = np.linalg.qr(grown)
                    logs = np.log(np.maximum(np.abs(np.diag(triangle)), np.finfo(float).tiny))
                    stretch += logs
                    parted = max(np.ptp(logs), np.abs(logs).max()) / taken
                    stride = max(1, int(min(2 * stride, _E_FOLDS / (parted + 1e-300))))
                if progress:
                    progress(step / last)
            if sources[0].stops[0]:
                break
            stretches.append(stretch)
        lengths = np.diff(ends)[1 : len(stretches)] * self.dt
        exponents, errors = _rates(np.reshape(stretches[1:], (-1, self.count)), lengths)
        return [LyapunovSpectrum(exponents, errors, *sources[0].times(0))]


def _carried(sources: list[Integration], basis: Array, step: int) -> Array:
    """Take the columns of `basis` on to that step. Every group follows the same motion."""
    count, size = basis.shape[1], len(sources[0].chains)
    vectors = np.resize(basis.T, (len(sources), size, 2, len(basis) // 2))
    for source, own in zip(sources, vectors, strict=True):
        source.renew_tangents(own)
        for _ in source.chunks(np.array([step])):
            pass
    return np.concatenate([source.tangents() for source in sources])[:count].reshape(count, -1).T


def _rates(stretches: Array, lengths: Array) -> tuple[Array, Array]:
    """Return the exponents and their errors, from each block's growth and length."""
    if len(stretches) < 3:
        return np.full(stretches.shape[1], np.nan), np.full(stretches.shape[1], np.nan)
    exponents = stretches.sum(axis=0) / lengths.sum()
    scatter = (stretches / lengths[:, None]).std(axis=0, ddof=1) / math.sqrt(len(lengths))
    order = np.argsort(-exponents)
    return exponents[order], np.hypot(scatter, _LINEAR_GROWTH / lengths.sum())[order]
