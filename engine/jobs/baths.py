"""The job that runs eight chains side by side between two Langevin heat baths.

A long simulation of heat flow is a sequence of such jobs, each of which covers a range of steps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..dynamics.budgets import SAMPLE_SITE_STEPS, site_steps_per_step
from ..dynamics.integration import CHUNK_BYTES, Integration, Progress, step_seconds
from ..kernel.lanes import Baths, IntegratorState
from ..kernel.variant import STEPS_PER_TEMPERATURE_READING
from ..kernel.vector import LANES
from ..model.chain import Chain, State
from ..model.springs import Array
from .job import Cost, Job

# For disordered chains: pairs of a `Chain` argument, such as "masses", and the values from which it
# is drawn at random for each site or spring.
Pools = tuple[tuple[str, tuple[float, ...]], ...]

# A job's first and last step must be multiples of this. Its two halves then contain whole numbers
# of the intervals at which the kernel reads the temperature.
GRAIN = 2 * STEPS_PER_TEMPERATURE_READING

# A step with heat baths takes 60 % longer than a plain leapfrog step, apart from the noise.
_BATH_STEP_FACTOR = 1.6
# The estimated time to generate the noise for one step.
_NOISE_SECONDS = 6e-8
# The estimated working memory for each site of the chain.
_BYTES_PER_SITE = 2000


@dataclass(frozen=True, eq=False)
class BathAccumulators:
    """The result of a `LangevinJob`: sums since step 0, at its first, middle and last step.

    If a chain diverged, `heat` and `squares` have fewer than three rows.

    Attributes
    ----------
    steps : array of shape (3,)
        The three step numbers.
    heat : array of shape (3, members, 2)
        The heat that each chain has taken from the hot bath, and from the cold bath.
    squares : array of shape (3, members, n)
        The sum over all steps of p²/m at each site, as estimated from periodic readings.
    position : IntegratorState
        The final state, from which the next job can resume.
    escaped_at, blew_up_at : float or None
        The time at which a chain escaped, or blew up because the step was too long.
    """

    steps: Array
    heat: Array
    squares: Array
    position: IntegratorState
    escaped_at: float | None
    blew_up_at: float | None


@dataclass(frozen=True)
class LangevinJob(Job[BathAccumulators]):
    """A range of leapfrog steps for eight chains between heat baths, each with its own noise.

    Attributes
    ----------
    chain : Chain
        The chain, before any disorder is drawn from `pools`.
    baths : Baths
        The temperatures, the friction and the seed.
    dt : float
        The time step.
    first, last : int
        The range of step numbers. Both must be multiples of `GRAIN`.
    resume : IntegratorState, optional
        The state at step `first`. Without it, the run starts again from step 0. The noise depends
        on the step number and not on the history, so the result is the same to the last bit.
    pools : Pools
        The arguments of the chain that are drawn at random for each member, with their values.
    """

    chain: Chain
    baths: Baths
    dt: float
    first: int
    last: int
    resume: IntegratorState | None = field(default=None, compare=False)
    pools: Pools = ()

    def site_steps(self) -> float:
        """Count the job's work in site-steps, the machine-independent unit of budgets."""
        plain_step = site_steps_per_step(self.chain, "leapfrog", LANES)
        # Generating one step's noise counts as much as sampling one site.
        per_step = _BATH_STEP_FACTOR * plain_step + SAMPLE_SITE_STEPS
        return (self.last - self.first) * per_step

    def cost(self, count: int = 1) -> Cost:
        """Estimate the job's time and memory. It fills all the lanes, so `count` is always 1."""
        plain_step = step_seconds(self.chain, "leapfrog", LANES)
        per_step = plain_step * _BATH_STEP_FACTOR + _NOISE_SECONDS
        memory = CHUNK_BYTES + _BYTES_PER_SITE * self.chain.n
        return Cost((self.last - self.first) * per_step, memory)

    def _make_members(self) -> Iterator[tuple[Chain, State]]:
        """Yield the chain and the random start of eight independent runs, one for each SIMD lane.

        The particles start at their rest positions. Their momenta are thermal at twice the linear
        temperature profile between the baths, because the springs will take half of the energy.
        """
        baths = self.baths
        n = self.chain.n
        for lane in range(LANES):
            rng = np.random.default_rng([baths.seed, baths.first_member + lane])

            # Draw this member's disorder: a mass for each site, or a coefficient for each spring.
            disorder: dict[str, Any] = {}
            # `pools` pairs the name of a `Chain` argument with the values to draw it from.
            for name, values in self.pools:
                count = n if name == "masses" else self.chain.springs
                disorder[name] = rng.choice(values, count)
            chain = replace(self.chain, **disorder) if disorder else self.chain

            temperatures = np.linspace(baths.hot, baths.cold, n)
            # `chain.weights` holds the mass of each site.
            momentum_spread = np.sqrt(2 * chain.weights * temperatures)
            yield chain, State(0 * momentum_spread, momentum_spread * rng.standard_normal(n))

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[BathAccumulators]:
        """Run the eight chains to step `last`, and return their sums. `batch` is just this job."""
        chains, starts = zip(*self._make_members(), strict=True)
        integration = Integration(
            chains, starts, "leapfrog", self.dt, baths=self.baths, resume=self.resume
        )
        steps = np.array([self.first, (self.first + self.last) // 2, self.last])

        # Collect the kernel's sums: the heat from the two baths, and then p²/m at each site. The
        # list starts with an empty array, in case a chain diverges in the first chunk.
        chunk_sums: list[Array] = [np.empty((LANES, 0, 2 + self.chain.n))]
        for chunk in integration.chunks(steps):
            # A chain's entry in `stops` is None until that chain diverges.
            if any(integration.stops):
                break
            chunk_sums.append(chunk.accumulators)
            if progress:
                progress((integration.position.step - self.first) / (self.last - self.first))
        sums = np.concatenate(chunk_sums, axis=1).swapaxes(0, 1)  # shape (steps, members, 2 + n)

        # If any chains diverged, report the time of the one with the lowest number.
        escaped_at = blew_up_at = None
        for member, stop in enumerate(integration.stops):
            if stop:
                escaped_at, blew_up_at = integration.times(member)
                break

        result = BathAccumulators(
            steps=steps,
            heat=sums[..., :2],
            squares=STEPS_PER_TEMPERATURE_READING * sums[..., 2:],
            position=integration.position,
            escaped_at=escaped_at,
            blew_up_at=blew_up_at,
        )
        return [result]
