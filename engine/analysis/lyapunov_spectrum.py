"""The spectrum of Lyapunov exponents, by repeated QR decomposition.

A set of tangent vectors is advanced beside the chain and made orthonormal at intervals. The
diagonal of R gives the growth of each vector. `chaos.py` computes the largest exponent alone.
"""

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
from ..tidy import Tabulated

# One kernel call advances this many tangent vectors, since each needs a copy of the chain in the
# SIMD lane beside it.
_VECTORS_PER_GROUP = LANES // 2
# The run is divided into this many segments, whose scatter gives the errors. One more segment comes
# first and is discarded, because the vectors are still turning towards their final directions.
_SEGMENTS = 16
# The vectors may grow apart by this many e-folds between two QR steps. That loses four digits.
_MAX_E_FOLDS = 8.0
# In regular motion a vector grows in proportion to t. This is its log growth over the segments.
_LINEAR_GROWTH = math.log(_SEGMENTS + 1)


@documented
@dataclass(frozen=True, eq=False)
class LyapunovSpectrum(Tabulated):
    """The rates at which neighbouring trajectories separate, as `lyapunov_spectrum` returns them.

    Attributes
    ----------
    exponents : ndarray
        The exponents per time unit, largest first. They are NaN if the run ended in its first
        fifth.
    errors : ndarray
        Their standard errors, from the scatter among 16 parts of the run. They include the apparent
        rate of the linear growth in regular motion, so that each exponent of a regular motion is 0
        within its error.
    {escaped_at, blew_up_at}
    """

    exponents: Array
    errors: Array = field(repr=False)
    escaped_at: float | None
    blew_up_at: float | None


@dataclass(frozen=True)
class SpectrumJob(ChainJob[LyapunovSpectrum]):
    """A job that computes the `count` largest Lyapunov exponents, from random tangent vectors."""

    count: int
    seed: int

    def batch_sizes(self, count: int) -> list[int]:
        """Put each of `count` jobs in its own batch, since its vectors use the SIMD lanes."""
        return [1] * count

    def cost(self, count: int = 1) -> Cost:
        """Estimate the time and memory of this job. `count` is always 1."""
        seconds_per_step = step_seconds(self.chain, self.method, _VECTORS_PER_GROUP, 2)
        seconds_per_group = self.t_end / self.dt * seconds_per_step
        group_count = math.ceil(self.count / _VECTORS_PER_GROUP)
        return Cost(group_count * seconds_per_group, 200 * self.count * self.chain.n)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[LyapunovSpectrum]:
        """Return a list that holds the Lyapunov spectrum of this job, the only one in `batch`."""
        # Each integration follows the same trajectory with its own group of tangent vectors. The
        # placeholders are replaced by the real vectors before the first step.
        group_size = min(self.count, _VECTORS_PER_GROUP)
        placeholders = [State(np.ones(self.chain.n))] * group_size
        integrations = [
            self.integration([self] * group_size, tangents=placeholders)
            for _ in range(math.ceil(self.count / group_size))
        ]

        last_step = max(count_steps(self.t_end, self.dt), _SEGMENTS + 1)
        boundaries = np.rint(np.linspace(0, last_step, _SEGMENTS + 2)).astype(np.int64)
        log_growths = self._measure_growth(integrations, boundaries[1:].tolist(), progress)

        # Discard the first segment, in which the vectors are still turning.
        durations = np.diff(boundaries)[1 : len(log_growths)] * self.dt
        settled_growths = np.reshape(log_growths[1:], (-1, self.count))
        exponents, errors = _estimate_exponents(settled_growths, durations)
        escaped_at, blew_up_at = integrations[0].times(0)
        return [LyapunovSpectrum(exponents, errors, escaped_at, blew_up_at)]

    def _measure_growth(
        self, integrations: list[Integration], segment_ends: list[int], progress: Progress | None
    ) -> list[Array]:
        """Measure how much each of `self.count` orthonormal tangent vectors grows in each segment.

        This is Benettin's QR method. The growth rates are the Lyapunov exponents.

        Parameters
        ----------
        integrations : list of Integration
            Integrations of the same trajectory, each of which advances a group of the vectors.
        segment_ends : list of int
            The step number at which each segment of the run ends.
        progress : callable or None
            Receives the fraction of the work that is done.

        Returns
        -------
        list of arrays of shape (count,)
            The logarithm of each vector's growth, for each segment that the run completed.
        """
        rng = np.random.default_rng(self.seed)
        basis, _ = np.linalg.qr(rng.standard_normal((2 * self.chain.n, self.count)))
        step = 0
        # Begin with a cautious interval, a tenth of the chain's time scale. It adapts below.
        steps_between_qr = math.ceil(0.1 * units(self.chain, self.start).time / self.dt)

        log_growths: list[Array] = []
        for segment_end in segment_ends:
            segment_growth = np.zeros(self.count)
            # `stops[0]` is set once the chain has escaped or blown up.
            while step < segment_end and not integrations[0].stops[0]:
                steps_taken = min(steps_between_qr, segment_end - step)
                step += steps_taken
                advanced = _advance_tangent_basis(integrations, basis, step)
                if not integrations[0].stops[0]:
                    # Make the vectors orthonormal again. The diagonal of R holds their growth.
                    basis, r_factor = np.linalg.qr(advanced)
                    # The lower limit avoids log 0 for a vector that has collapsed.
                    growth = np.log(np.maximum(np.abs(np.diag(r_factor)), np.finfo(float).tiny))
                    segment_growth += growth

                    # Adapt the interval so that rounding does not erase the slowest vectors.
                    e_folds_per_step = max(np.ptp(growth), np.abs(growth).max()) / steps_taken
                    safe_steps = _MAX_E_FOLDS / (e_folds_per_step + 1e-300)
                    steps_between_qr = max(1, int(min(2 * steps_between_qr, safe_steps)))
                if progress:
                    progress(step / segment_ends[-1])
            if integrations[0].stops[0]:
                break
            log_growths.append(segment_growth)
        return log_growths


def _advance_tangent_basis(integrations: list[Integration], basis: Array, to_step: int) -> Array:
    """Advance the tangent vectors in the columns of `basis`, (2n, count), to the step `to_step`.

    All `integrations` follow the same trajectory, and each advances one group of the vectors.
    The result has the same shape as `basis`.

    A tangent vector is an infinitesimal disturbance (δu, δp), which follows the linearised
    equations of motion.
    """
    count = basis.shape[1]
    n = len(basis) // 2
    group_size = len(integrations[0].chains)

    # `np.resize` repeats vectors to fill the last group. The repeats are dropped at the end.
    groups = np.resize(basis.T, (len(integrations), group_size, 2, n))
    for integration, group in zip(integrations, groups, strict=True):
        integration.renew_tangents(group)
        # Iterating over the chunks does the stepping. Their samples are not needed.
        for _ in integration.chunks(np.array([to_step])):
            pass

    advanced = np.concatenate([integration.tangents() for integration in integrations])
    return advanced[:count].reshape(count, -1).T


def _estimate_exponents(log_growths: Array, durations: Array) -> tuple[Array, Array]:
    """Return the Lyapunov exponents, largest first, and their standard errors.

    `log_growths`, (segments, count), is the logarithm of each tangent vector's growth in each
    segment of the run. `durations`, (segments,), is the length of each segment in time units. With
    fewer than three segments, both results are NaN.
    """
    segment_count, vector_count = log_growths.shape
    # Fewer segments have too little scatter to estimate an error from.
    if segment_count < 3:
        return np.full(vector_count, np.nan), np.full(vector_count, np.nan)

    exponents = log_growths.sum(axis=0) / durations.sum()
    segment_rates = log_growths / durations[:, None]
    statistical_errors = segment_rates.std(axis=0, ddof=1) / math.sqrt(segment_count)
    # The linear growth in regular motion looks like a small exponent, so count it as an error.
    errors = np.hypot(statistical_errors, _LINEAR_GROWTH / durations.sum())

    order = np.argsort(-exponents)
    return exponents[order], errors[order]
