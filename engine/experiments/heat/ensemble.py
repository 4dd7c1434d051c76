"""Bringing an ensemble in heat baths to its steady state, and measuring it there."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dynamics.budgets import site_steps_in
from ...errors import ParameterError, integer, number, positive, quote
from ...jobs.baths import GRAIN, BathAccumulators, LangevinJob, Pools
from ...kernel.lanes import Baths
from ...kernel.vector import LANES
from ...model.chain import Chain
from ...model.springs import Array
from ...model.units import units

MEMBERS = 32
GOAL = 0.01  # of the current
_PART_SITE_STEPS = site_steps_in(1.0)  # a long run reports its averages about this often
_SAFE = 40  # temperatures: a barrier so high is never crossed
_BIAS = 0.11  # about the most that the step moves the current, in units of (ω·dt)²


class BathAverages(NamedTuple):
    """Each member's averages over `length`, after `discarded`."""

    flows: Array  # (halves, members, 2): the power from the hot bath, and into the cold one
    temperatures: Array  # (halves, members, n)
    discarded: float
    length: float
    settled: bool

    @property
    def currents(self) -> Array:
        return self.flows.mean(axis=(0, 2))


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Average over the members, which are independent and lie along the first axis."""
    return values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values))


class StoppedError(Exception):
    """A member blew up. Its argument is that leg's `BathAccumulators`."""


@dataclass(frozen=True)
class BathSetup:
    chain: Chain
    hot: float
    cold: float
    friction: float
    t_end: float | None
    seed: int
    seconds: float  # the budget after which it gives up on the goal; see `site_steps_in`
    pools: Pools = ()  # from which each member draws its own disorder

    def __post_init__(self) -> None:
        chain = self.chain
        if not isinstance(chain, Chain):
            raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
        unit = units(chain).time
        vars(self).update(
            hot=number("hot", self.hot, 0, 1e60),
            cold=number("cold", self.cold, 0, 1e60),
            friction=number("friction", self.friction, 1e-4 / unit, 1e3 / unit),
            seed=integer("seed", self.seed, 0, 2**63),
            seconds=positive("seconds", self.seconds),
        )
        if self.t_end is not None:
            vars(self)["t_end"] = number("t_end", positive("t_end", self.t_end), high=1e12 * unit)
        if chain.ring or chain.n < 2:
            raise ParameterError(
                "The baths touch the two ends of a chain, and a ring or a single particle "
                "has none. "
                "Use boundary='fixed', and n of 2 or more."
            )
        if chain.driven:
            raise ParameterError("A driven chain has no steady flow of heat. Leave out its drive.")
        if chain.damping:
            raise ParameterError(
                f"damping must be 0 for heat to flow through, not {chain.fastest_damping:g}: it "
                "would leak out along the way. The baths have a friction of their own."
            )
        if not self.hottest:
            raise ParameterError("hot and cold are both 0, so nothing would move. Raise hot.")
        self._check_holds_together()

    def _check_holds_together(self) -> None:
        chain, high = self.chain, _SAFE * self.hottest
        sides = [side for law in (chain.spring, chain.pin) if law for side in law.kinds[0].sides]
        if (barrier := min(side.height.min() for side in sides)) < high:
            cure = "Give the springs β > 0" if chain.potential == "fput" else "Change the potential"
            raise ParameterError(
                f"At a temperature of {self.hottest:g} this chain would escape: its barrier is "
                f"only {barrier:.3g} high. {cure} so that it has no barrier."
            )
        pinned = chain.pin and all(side.rim.min() > high for side in sides[2:])
        loose = min(side.rim.min() for side in sides[:2]) < high
        if not pinned and (
            (loose and not all(chain.walls)) or (chain.force and not any(chain.walls))
        ):
            raise ParameterError(
                "With a free end nothing holds this chain together in the baths, and it would "
                "drift apart. Use boundary='fixed'."
            )

    @property
    def hottest(self) -> float:
        return max(self.hot, self.cold)

    @property
    def pace(self) -> float:
        """The fastest rate that matters: a spring's that holds two temperatures, or the baths'."""
        energy = 2 * self.hottest + self.chain.push**2 - 2 * float(self.chain.spring.depth.min())
        return max(self.chain.frequency_at(energy), self.chain.highest_frequency, 2 * self.friction)

    @property
    def dt(self) -> float:
        """A step so short that its bias stays within half of the error to be expected."""
        error = GOAL * 0.7
        if self.t_end and self.hot != self.cold:  # a current J varies at least as 2·T²·J/ΔT·t does
            conductance = min(self.friction / 2, self.chain.frequency_at(self.hottest) / 6)
            spread = (self.hot + self.cold) / abs(self.hot - self.cold) / math.sqrt(2 * conductance)
            error = spread / math.sqrt(MEMBERS * self.t_end)
        return float(f"{min(0.3, math.sqrt(error / 2 / _BIAS)) / self.pace:.2g}")

    @property
    def bias(self) -> float:
        return _BIAS * (self.pace * self.dt) ** 2

    def leg(
        self, first: int, last: int, before: Sequence[BathAccumulators] = ()
    ) -> list[LangevinJob]:
        baths = (
            Baths(self.hot, self.cold, self.friction, self.seed, i)
            for i in range(0, MEMBERS, LANES)
        )
        resumes = itertools.chain([each.position for each in before], itertools.repeat(None))
        dt = self.dt
        return [
            LangevinJob(self.chain, b, dt, first, last, x, self.pools)
            for b, x in zip(baths, resumes, strict=False)
        ]

    def budgets_for(self, time: float) -> float:
        """Return the work of running all members for `time`, as a multiple of the budget."""
        return self.site_steps_for(time) / site_steps_in(self.seconds)

    def site_steps_for(self, time: float) -> float:
        """Count the work of running all members for `time`."""
        return sum(job.site_steps() for job in self.leg(0, math.ceil(time / self.dt)))

    def seconds_for(self, time: float) -> float:
        return sum(job.cost().seconds for job in self.leg(0, math.ceil(time / self.dt)))

    @property
    def first_wait(self) -> float:
        """Time for the baths to take hold, and for sound to cross the chain ten times."""
        unit, mass = units(self.chain)
        grip, heavy = self.friction * unit, self.chain.weights.mean() / mass
        return float(unit * (100 + 10 * self.chain.n * (max(grip, 1 / grip) * max(1, heavy**0.5))))


def steady_averages(
    setup: BathSetup, run: Callable[[list[LangevinJob]], Sequence[BathAccumulators]]
) -> Iterator[BathAverages]:
    """Ever better measurements. The last is the answer."""
    dt, gap = setup.dt, abs(setup.hot - setup.cold)
    legs: list[Sequence[BathAccumulators]] = []
    marks: dict[int, tuple[Array, Array]] = {}

    def steps(time: float) -> int:
        return GRAIN * max(1, math.ceil(time / dt / GRAIN))

    def go_to(last: int) -> None:
        done = run(setup.leg(max(marks, default=0), last, *legs))
        if stopped := next((x for x in done if x.escaped_at or x.blew_up_at), None):
            raise StoppedError(stopped)
        legs[:] = [done]
        heat, squares = (
            np.concatenate([getattr(x, name) for x in done], axis=1) for name in ("heat", "squares")
        )
        marks.update(zip(done[0].steps.tolist(), zip(heat, squares, strict=True), strict=True))

    def since(first: int, settled: bool) -> BathAverages:
        last = max(marks)
        middle = min(
            (x for x in marks if first < x < last), key=lambda x: abs(2 * x - first - last)
        )
        heat, squares = (
            np.diff([marks[x][part] for x in (first, middle, last)], axis=0) for part in (0, 1)
        )
        halves = np.array([middle - first, last - middle])[:, None, None]
        # Weighted so that the mean of the two halves is the mean over the whole.
        flows, temperatures = (
            _balanced(x / halves, halves) for x in (heat * [1, -1] / dt, squares)
        )
        return BathAverages(flows, temperatures, first * dt, (last - first) * dt, settled)

    long = 1e6 * units(setup.chain).time
    most = steps(long / setup.budgets_for(long))
    start = steps(setup.first_wait)
    go_to(start)
    # Heat spreads in a time of about n/(π²·J/ΔT), so a poor conductor is given longer.
    while True:
        current, error = mean_and_error(since(start // 2 if len(marks) > 3 else 0, False).currents)
        settled = start * dt * float(abs(current) + error) >= 1.2 * setup.chain.n * gap
        if settled or 4 * start > most:
            break
        yield since(start // 2 if len(marks) > 3 else 0, False)
        go_to(start := 2 * start)
    if setup.t_end:
        whole_run = steps(setup.t_end)
        parts = max(1, min(8, round(setup.site_steps_for(setup.t_end) / _PART_SITE_STEPS)))
        for part in range(1, parts + 1):
            go_to(start + (steps(setup.t_end * part / parts) if part < parts else whole_run))
            yield since(start, settled)
        return
    length = max(start // 2 // GRAIN * GRAIN, GRAIN)
    while True:
        go_to(start + length)
        yield (found := since(start, settled))
        noise, wanted = _error_and_goal(setup, found)
        if noise <= 0.9 * wanted or start + 1.2 * length > most:
            return
        growth = 3.0
        if noise < 1e9 * wanted:  # the error falls as the root of the length
            growth = float(np.clip((noise / (0.8 * wanted + 1e-300)) ** 2, 1.3, 3))
        length = min(steps(growth * length * dt), most - start)


def _error_and_goal(setup: BathSetup, found: BathAverages) -> tuple[float, float]:
    """Return the part of the current's error that a longer run lessens, and how small to get it."""
    current, error = mean_and_error(found.currents)
    if setup.pools:  # a longer run lessens the noise, but not the differences between members
        error = mean_and_error(np.diff(found.flows.mean(axis=2), axis=0)[0] / 2)[1]
    if setup.hot == setup.cold:  # there is no current to know to 1 %, only the flow in each bath
        return float(error), GOAL * (0.1 * setup.hottest * min(setup.friction, 1))
    return float(error), GOAL * abs(float(current))


def _balanced(means: Array, weights: Array) -> Array:
    """Two values that differ as `means` do, and whose plain mean is their weighted one."""
    return means - means.mean(axis=0) + (means * weights).sum(axis=0) / weights.sum()
