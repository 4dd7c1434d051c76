"""Detection of a run that diverges: whether it did, why, and at which step.

There are two causes. In an *escape*, a spring crosses the barrier of its potential and the chain
really flies apart, or the motion leaves the domain of a formula. Otherwise the time step was too
long, and the blow-up is numerical. The stepping loop asks a `BlowUpWatch` after every chunk.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.lanes import IntegratorState, Lanes, Scheme, extract_member, lanes_for
from ..model.chain import Chain, State
from ..model.potentials import Potential
from ..model.springs import Array
from ..model.units import drive_oscillation, units

# A search examines this many states per kernel call. Each search for the last safe step also
# shortens the stride of the previous search by this factor.
_SEARCH_SAMPLES = 32
# A spring that has crossed its barrier returns, or runs away, well within this many time scales.
_FOLLOW_TIME_SCALES = 100.0
# Momenta within this factor of the start's scale need no further test. Chosen empirically.
_CALM_MOMENTUM_FACTOR = 50
# A particle has blown up if its kinetic energy exceeds the first factor times the available energy,
# plus the second factor times the work of constant forces. Both were chosen empirically.
_ENERGY_MARGIN = 1e4
_WORK_MARGIN = 10
# A resonant drive supplies energy without bound, but never exponentially fast. So this very large
# multiple of stiffness·amplitude² still separates a resonance from a blow-up.
_RESONANCE_MARGIN = 1e12


@dataclass(frozen=True)
class Stop:
    """The reason why a chain stopped early, and the step at which it did.

    Attributes
    ----------
    step : int
        The first step that is not valid. Samples from this step on are dropped.
    escaped : bool
        True if the chain escaped, and False if the time step was too long.
    """

    step: int
    escaped: bool


class EscapeRoutes(NamedTuple):
    """The ways in which a chain's potentials allow it to escape.

    Attributes
    ----------
    over_barrier : bool
        Whether a potential has a barrier, beyond which it falls without bound.
    out_of_domain : bool
        Whether a finite energy can reach the edge of the domain in which a formula is defined.
    """

    over_barrier: bool
    out_of_domain: bool


def escape_routes(chain: Chain) -> EscapeRoutes:
    """Return the ways in which `chain` can escape: over a barrier, or out of a formula's domain."""
    # Each kind of spring or site has two sides, left and right of rest. A side can be left if the
    # energy needed, its height, is finite. It is left either at an edge or over a barrier.
    exits_at_edge = []
    for potential in (chain.spring, chain.pin):
        if potential:
            distinct_kinds, _ = potential.kinds
            for side in distinct_kinds.sides:
                can_be_left = np.isfinite(side.height)
                exits_at_edge.append(np.isfinite(side.edge)[can_be_left])
    is_edge = np.concatenate(exits_at_edge)
    return EscapeRoutes(over_barrier=not is_edge.all(), out_of_domain=bool(is_edge.any()))


class BlowUpWatch:
    """A monitor that compares one chain's states with what its energy allows.

    A state is *blown up* if a particle has far too much energy, or is outside a formula's domain.
    It is *safe* if it has not blown up and no spring is past a barrier over which it could escape.

    Parameters
    ----------
    chain : Chain
        The chain.
    start : State
        Its initial state, which sets the scales of energy and momentum.
    scheme : Scheme
        The integrator, with which part of a run is repeated to find when it diverged.
    dt : float
        The time step.
    temperature : float
        The temperature of the hottest heat bath on the chain, or 0 if there is none.
    """

    def __init__(
        self, chain: Chain, start: State, scheme: Scheme, dt: float, temperature: float = 0.0
    ) -> None:
        """Store the arguments, and estimate the typical momentum of the run."""
        self._chain = chain
        self._start = start
        self._scheme = scheme
        self._dt = dt
        self._temperature = temperature
        self._units = units(chain, start)

        momentum_scale = (
            abs(start.p).max()
            + abs(chain.strain(start.u)).max() / self._units.time
            + temperature**0.5
            + drive_oscillation(chain).amplitude / self._units.time
        )
        self._calm_momentum = _CALM_MOMENTUM_FACTOR * momentum_scale

        # Each potential is paired with the function that gives its argument from u. That is the
        # strain for the springs, and u itself for an on-site potential.
        self._potentials: list[tuple[Potential, Callable[[Array], Array]]] = [
            (chain.spring, chain.strain)
        ]
        if chain.pin:
            self._potentials.append((chain.pin, np.asarray))

    @np.errstate(invalid="ignore", over="ignore")
    def check(
        self, before: IntegratorState, after: IntegratorState, end_state: Array, member: int
    ) -> Stop | None:
        """Return a `Stop` if the chain diverged during a chunk of steps, and otherwise None.

        A spring can cross its barrier and come back. So if the chunk ends past a barrier, a copy of
        the chain is integrated further. An escape is dated from the last crossing.

        Parameters
        ----------
        before, after : IntegratorState
            The state of the whole batch at the beginning and at the end of the chunk.
        end_state : array of shape (2, n)
            This chain's u and p at the end of the chunk.
        member : int
            This chain's index in `before` and `after`.
        """
        if self._is_clearly_safe(end_state) or self._is_safe(end_state):
            return None

        if self._temperature:
            # A copy would not get the same noise from the baths, so the chunk cannot be repeated.
            if not self._has_blown_up(end_state):
                return None
            return Stop(before.step + 1, self._can_escape)

        lanes = lanes_for([self._chain], self._scheme, self._dt)
        chunk_start = extract_member(before, member)
        chunk_end = extract_member(after, member)
        if not self._has_blown_up(end_state) and not self._runs_away(lanes, chunk_end):
            return None

        last_safe_step = self._find_last_safe_step(lanes, chunk_start, after.step)
        if last_safe_step < after.step:
            return Stop(last_safe_step + 1, self._can_escape)
        return None

    def _is_clearly_safe(self, state: Array) -> bool:
        """Return True if a quick test shows that the chain is neither blowing up nor escaping.

        `state` holds u and p, with shape (2, n). Nearly every state has small momenta and lies
        within all barriers, which saves the slower, full test. False means only "not sure".
        """
        u = state[0]
        p = state[1]

        # The momentum limit is estimated for unit masses, so other chains need the full test.
        if self._chain.masses != 1:
            return False

        # The limit is a generous multiple of the run's typical momentum. NaN fails this test.
        momenta_are_small = abs(p).max() <= self._calm_momentum
        if not momenta_are_small:
            return False

        # `argument_of(u)` is the strain for the springs, and u for an on-site potential. `room` is
        # the distance from 0 to the nearest barrier, or to the edge of the formula's domain.
        return all(
            abs(argument_of(u)).max() < potential.room
            for potential, argument_of in self._potentials
        )

    def _is_safe(self, states: Array) -> NDArray[np.bool_]:
        """Return which `states`, of shape (..., 2, n), have neither blown up nor begun to escape.

        A state has begun to escape if a spring is past its barrier, and an escape is possible.
        """
        is_unsafe = self._has_blown_up(states)
        if self._can_escape:
            is_unsafe = is_unsafe | self._is_past(states, "barrier")
        return ~is_unsafe

    def _has_blown_up(self, states: Array) -> NDArray[np.bool_]:
        """Return which `states`, of shape (..., 2, n) with u and then p, have blown up.

        In such a state, a particle has far more kinetic energy than the start and the forces can
        supply, or a value is NaN, or the chain is outside the domain of a formula.
        """
        chain = self._chain
        u = states[..., 0, :]
        p = states[..., 1, :]
        # `chain.weights` holds the mass of each site.
        largest_kinetic = (p**2 / (2 * chain.weights)).max(axis=-1)

        # Constant forces do work in proportion to the displacement. They are the external force on
        # the first site (`push`), and the force of the on-site potential (`pin`) at u = 0.
        work = np.abs(chain.push * u[..., 0])
        if chain.pin:
            work += np.abs(u * chain.pin.force(0.0)).sum(axis=-1)

        allowed_energy = _ENERGY_MARGIN * self._available_energy + _WORK_MARGIN * work
        is_plausible = largest_kinetic <= allowed_energy  # False for NaN
        return ~is_plausible | self._is_past(states, "edge")

    def _is_past(self, states: Array, limit: Literal["barrier", "edge"]) -> NDArray[np.bool_]:
        """Return which `states`, of shape (..., 2, n), have a spring or a site beyond a `limit`.

        Beyond a "barrier" a potential falls without bound. Beyond an "edge" its formula has no
        value. NaN counts as beyond both.
        """
        is_past = np.zeros(states.shape[:-2], bool)
        # `argument_of(u)` is the strain for the springs, and u for an on-site potential.
        for potential, argument_of in self._potentials:
            # Identical springs or sites share a kind. `kind_of_each` is the index of each one's
            # kind.
            distinct_kinds, kind_of_each = potential.kinds
            x = argument_of(states[..., 0, :])
            left_side, right_side = distinct_kinds.sides
            lower = getattr(left_side, limit)[kind_of_each]
            upper = getattr(right_side, limit)[kind_of_each]
            is_past |= ~((lower < x) & (x < upper)).all(axis=-1)
        return is_past

    @cached_property
    def _available_energy(self) -> float:
        """A generous estimate of the energy that the start, the drives and the baths can supply.

        It is the scale against which a particle's kinetic energy is judged to have blown up.
        """
        chain = self._chain
        stiffness = self._units.stiffness
        energy = chain.kinetic(self._start.p)
        # x is the strain for the springs, and u for an on-site potential. `rise(x)` is V(x) − V(0).
        for potential, argument_of in self._potentials:
            x = argument_of(self._start.u)
            stored = np.maximum(np.abs(potential.rise(x)), stiffness * x * x / 2)
            # A double well can also release its depth, which is negative.
            energy += (stored - potential.depth).sum()
        # A resonant drive supplies energy without bound, so it gets a very large margin.
        energy += _RESONANCE_MARGIN * stiffness * drive_oscillation(chain).amplitude ** 2
        # `push` is the constant external force on the first site.
        constant_force_energy = chain.push**2 / (2 * stiffness)
        thermal_energy = chain.n * self._temperature
        return float(energy + constant_force_energy + thermal_energy)

    @cached_property
    def _can_escape(self) -> bool:
        """Whether the exact motion could escape. If not, a blow-up means that dt is too long.

        To escape is to fly apart over a barrier of the potential, or to leave its formula's domain.
        """
        chain = self._chain
        start = self._start
        # A side's height is the energy needed to pass its barrier or edge, or inf if it has none.
        lowest_barrier = min(
            side.height.min()
            for potential, _ in self._potentials
            for side in potential.kinds[0].sides
        )
        # This is the potential energy above the bottom of the wells. `rise(x)` is V(x) − V(0), and
        # `depth` is its lowest value.
        releasable_energy = sum(
            (potential.rise(argument_of(start.u)) - potential.depth).sum()
            for potential, argument_of in self._potentials
        )
        starts_inside = not self._is_past(np.array([start.u, start.p]), "barrier")
        # If the barrier has no height, the start may already be some way down the slope.
        is_trapped = (
            starts_inside
            and lowest_barrier > 0
            and chain.kinetic(start.p) + releasable_energy < lowest_barrier
        )
        # A driving force, a moving wall or a heat bath can lift even a trapped chain over a
        # barrier.
        gains_energy = chain.force or chain.wall or self._temperature
        step_is_stable = self._dt * chain.highest_frequency < self._scheme.stable_below
        has_exit = lowest_barrier < math.inf
        return bool(step_is_stable and has_exit and (gains_energy or not is_trapped))

    def _runs_away(self, lanes: Lanes, state: IntegratorState) -> bool:
        """Return whether a chain that is past a barrier blows up before it comes back.

        `lanes` integrates a copy of the chain from `state`, for `_FOLLOW_TIME_SCALES` of its time
        scales at most. If neither has happened by then, the result is False.
        """
        # Take four samples per time scale.
        steps_per_sample = math.ceil(0.25 * self._units.time / self._dt)
        time_per_call = steps_per_sample * self._dt * _SEARCH_SAMPLES
        for _ in range(math.ceil(_FOLLOW_TIME_SCALES * self._units.time / time_per_call)):
            state, samples, _ = lanes.advance(state, np.full(_SEARCH_SAMPLES, steps_per_sample))
            # A safe sample is back inside all the barriers, so the crossing was only temporary.
            if self._is_safe(samples).any():
                return False
            if self._has_blown_up(samples).any():
                return True
        return False

    def _find_last_safe_step(self, lanes: Lanes, state: IntegratorState, chunk_end: int) -> int:
        """Return the number of the last step at which the chain is safe before it blows up.

        `lanes` repeats the run from `state`, the beginning of a chunk that ended unsafely at step
        `chunk_end`. Each round moves to the last safe sample, and then samples more finely.

        A state is safe if it has not blown up and has not begun to escape over a barrier. The
        result dates the divergence. A chunk is the steps of one kernel call.
        """
        # The blow-up itself can come some time after the chunk's end.
        follow_steps = math.ceil(2 * _FOLLOW_TIME_SCALES * self._units.time / self._dt)
        last_step_to_search = chunk_end + follow_steps + 2 * _SEARCH_SAMPLES
        stride = chunk_end - state.step
        while True:
            stride = max(1, stride // _SEARCH_SAMPLES)
            safe_steps = self._count_safe_steps(
                lanes, state, stride, last_step_to_search - state.step
            )
            state, _, _ = lanes.advance(state, np.array([safe_steps]))
            if stride == 1:
                return state.step

    def _count_safe_steps(
        self, lanes: Lanes, state: IntegratorState, stride: int, max_steps: int
    ) -> int:
        """Return the number of steps from `state` to the last safe sample before the blow-up.

        `lanes` integrates the chain for about `max_steps` at most, and samples it every `stride`
        steps. The result is 0 if no sample is safe.

        A sample is safe if it has not blown up and has not begun to escape over a barrier.
        """
        safe_steps = 0
        for steps_done in range(0, max_steps, stride * _SEARCH_SAMPLES):
            state, samples, _ = lanes.advance(state, np.full(_SEARCH_SAMPLES, stride))
            states = samples[:, 0]  # of the only member
            # This is True from the first sample that has blown up onwards.
            after_blow_up = np.logical_or.accumulate(self._has_blown_up(states))
            safe_indices = np.flatnonzero(self._is_safe(states) & ~after_blow_up)
            if len(safe_indices):
                safe_steps = steps_done + (int(safe_indices[-1]) + 1) * stride
            if after_blow_up[-1]:
                break
        return safe_steps
