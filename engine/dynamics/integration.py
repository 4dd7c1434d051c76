"""The choice of the time step, and the stepping loop that every computation on a chain uses.

`Integration.chunks` is that loop: a resumable iterator that yields the samples in chunks. Runs,
time averages, the search for a recurrence, Lyapunov exponents and checkpoints all consume it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, integer, one_of, positive
from ..kernel.lanes import Baths, IntegratorState, lanes_for, pass_seconds
from ..kernel.layout import Steps
from ..model.chain import Chain, State, check_start, parts_of
from ..model.springs import Array
from ..model.state import origin_of
from ..model.units import drive_oscillation, time_scale, units
from .blowup import BlowUpWatch, Stop
from .schemes import SCHEMES

# A callback that receives the fraction of the work that is done. It can raise to stop the work.
Progress = Callable[[float], object]

# A chunk takes about this long, so that progress is reported and a run can be cancelled promptly.
CHUNK_SECONDS = 0.1
# The samples of a chunk take at most about this much memory.
CHUNK_BYTES = 2**20
# A time within this relative distance of a whole number of steps differs from it only by rounding.
STEP_TOLERANCE = 1e-12
# Step numbers up to this limit are exact as doubles.
_MAX_STEPS = 10**15

# The default steps are tuned for unit masses and unit springs, whose highest frequency is 2.
_STANDARD_FREQUENCY = 2
# A converged step of rkn6 is at most this divided by the highest frequency. Chosen empirically.
_CONVERGED_OMEGA_DT = 1.4
# Where the force has a kink, as on contact, every scheme falls to a low order. The converged step
# is then shorter by this factor.
_KINK_STEP_FACTOR = 16

# A tangent vector is stored at this tiny size, so that it can grow by e¹⁰⁰⁰ before it overflows.
_TANGENT_SIZE = 2.0**-500
# It is rescaled after every chunk, and a chunk lasts at most this many of the chain's time scales.
_TANGENT_CHUNK_TIME_SCALES = 500.0


def resolve_step(
    method: str, dt: float | None, *chains: Chain, start: State | None = None
) -> float:
    """Return `dt` after validating it, or a default time step for `method` if `dt` is None.

    The method's default is divided by a whole number if any of `chains` is faster than a chain of
    unit masses and springs, and multiplied by one if all are much slower. `start` sets the time
    scale of a chain whose springs have no linear part.
    """
    scheme = SCHEMES[one_of("method", method, SCHEMES)]
    if dt is not None:
        return positive("dt", dt)

    frequencies = [_step_frequency(chain, start) for chain in chains if isinstance(chain, Chain)]
    fastest = max(frequencies, default=_STANDARD_FREQUENCY)
    # The 1e-9 keeps a ratio that is whole, up to rounding, from moving to the next whole number.
    if fastest <= _STANDARD_FREQUENCY / 2:
        return scheme.default_dt * math.floor(_STANDARD_FREQUENCY / fastest + 1e-9)
    return scheme.default_dt / max(1, math.ceil(fastest / _STANDARD_FREQUENCY - 1e-9))


def _step_frequency(chain: Chain, start: State | None) -> float:
    """Return the fastest rate that the default time step must resolve.

    That is the largest of the highest mode frequency, the damping rate and the drive's frequency.
    """
    band_top = 2 / time_scale(chain, start)  # the highest frequency of a long chain of this kind
    # Springs with no linear part have a highest frequency of 0, so use the estimate for them.
    frequency = chain.highest_frequency or band_top
    # The default steps are tuned for `_STANDARD_FREQUENCY`. A NaN frequency counts as not faster.
    is_faster_than_standard = frequency > _STANDARD_FREQUENCY
    if not is_faster_than_standard:
        # A short chain has no mode at the top of the band, but it gets the step of a long chain.
        frequency = min(band_top, _STANDARD_FREQUENCY)
    return max(frequency, chain.fastest_damping, drive_oscillation(chain).frequency)


def step_problem(chain: Chain, method: str, dt: float) -> str | None:
    """Return an error message if `dt` is past the method's linear stability limit, or else None."""
    highest_frequency = chain.highest_frequency or 1e-300  # avoid dividing by zero
    limit = SCHEMES[method].stable_below / highest_frequency
    if dt < limit:
        return None
    return (
        f"The step is too long: on this chain {method} is stable only below dt = {limit:.4g}, and "
        f"dt = {dt:g}. Shorten the step."
    )


@documented
def converged_step(chain: Chain, start: State) -> float:
    """Return a time step at which the method "rkn6" has converged.

    The step is 1/2 for unit masses on weakly stretched unit springs. It is halved as often as the
    stiffest spring to be expected during the run requires.

    Parameters
    ----------
    {chain, start}

    Returns
    -------
    float
        The step, in time units.

    Raises
    ------
    {ParameterError}
    """
    check_start(chain, start)
    peak_energy = _peak_local_energy(chain, start)

    # Find the fastest rate to resolve. The weights of the damping and the drive are empirical.
    band_top = 2 / max(1, math.floor(time_scale(chain, start) + 1e-9))
    fastest = max(
        band_top,
        chain.frequency_at(peak_energy),
        2 * chain.fastest_damping,
        1.5 * drive_oscillation(chain).frequency,
    )
    if not math.isfinite(fastest):
        raise ParameterError(
            "No step is short enough: at this start's energy the springs' stiffness overflows. "
            "Lower the amplitude, or the large numbers in the formula."
        )

    # Round the step down to a power of two.
    step = float(2.0 ** math.floor(math.log2(_CONVERGED_OMEGA_DT / fastest)))
    if not chain.spring.smooth:
        step /= _KINK_STEP_FACTOR
    return step


def _peak_local_energy(chain: Chain, start: State) -> float:
    """Estimate the most energy that one spring or site will hold during a run from `start`.

    The numerical factors are safety margins that were chosen empirically.

    Nonlinear springs are stiffest at that energy, so it decides how short the time step must be.
    """
    # `rise(x)` is V(x) − V(0), `weights` are the masses, and `pin` is the on-site potential.
    spring_energies = np.abs(chain.spring.rise(chain.strain(start.u)))
    site_energies = start.p**2 / (2 * chain.weights)
    if chain.pin:
        site_energies = site_energies + np.abs(chain.pin.rise(start.u))
    total = spring_energies.sum() + site_energies.sum()

    # Allow for a fluctuation above the mean, and for the start's own peak, but never for more than
    # the whole energy.
    fluctuation = 12 * total / chain.n
    initial_peak = 2 * (spring_energies.max() + site_energies.max())
    peak = min(total, max(fluctuation, initial_peak))

    # Add the energy that a drive, a constant force or a potential well can supply.
    stiffness = units(chain, start).stiffness
    peak += 4 * stiffness * drive_oscillation(chain).amplitude ** 2
    # `push` is the constant external force on the first site.
    static_energy = 2 * chain.push**2 / stiffness
    if not chain.plain:  # plain FPUT and Toda chains skip the search for a well
        static_energy += _well_energy(chain)
    peak += static_energy
    return peak


def _well_energy(chain: Chain) -> float:
    """Return three times the energy that a spring or site gains by falling from rest into a well.

    The factor is a safety margin. The result is 0 if no potential goes below its value at rest.
    """
    # `pin` is the on-site potential, if any. A potential's `depth` is its lowest V(x) − V(0).
    potentials = [potential for potential in (chain.spring, chain.pin) if potential]
    lowest_energy = min(potential.depth.min() for potential in potentials)  # 0 or negative
    return -3 * max(-1e6, lowest_energy)  # an extremely deep well counts as 10⁶


def averaging_step(converged: float) -> float:
    """Return the time step for a long time average, given the `converged` step for a trajectory.

    An average does not need the trajectory's last digits. So a step that was shortened to 1/4, 1/8
    or 1/16 for stiff springs is doubled.
    """
    if converged in (0.25, 0.125, 0.0625):
        return 2 * converged
    return converged


def count_steps(t_end: float, dt: float) -> int:
    """Return the smallest number of steps of `dt` that reaches `t_end`. It is at least 1."""
    steps = positive("t_end", t_end) / dt
    if steps > _MAX_STEPS:
        raise ParameterError(
            f"t_end = {t_end:g} at dt = {dt:g} takes more than the {_MAX_STEPS:.0e} steps "
            "allowed. Lower t_end or lengthen dt."
        )
    # Shrink the quotient slightly, so that its rounding error cannot add a step.
    return max(1, math.ceil(steps * (1 - 1e-15)))


def sample_steps(t_end: float, dt: float, samples: int) -> Steps:
    """Return at most `samples` step numbers, evenly spread from step 0 to the step at `t_end`."""
    last_step = count_steps(t_end, dt)
    count = min(integer("samples", samples, 2), last_step + 1)
    spacing = last_step / (count - 1)
    steps = np.rint(np.arange(count) * spacing).astype(np.int64)
    steps[-1] = last_step  # exactly, whatever the rounding
    return steps


def even_step(every: float, step: float, *, given: bool) -> float:
    """Return a time step that divides the sampling interval `every` a whole number of times.

    The result is `step` itself if it does, and otherwise the next shorter step that does. If the
    user has `given` the step, it is never changed, and `ParameterError` is raised instead.
    """
    steps_per_interval = count_steps(positive("every", every), step * (1 + STEP_TOLERANCE))
    if abs(steps_per_interval * step / every - 1) <= STEP_TOLERANCE:
        return step
    if given:
        raise ParameterError(
            f"every = {every:g} is not a whole number of steps of dt = {step:g}. Give every = "
            f"{steps_per_interval * step:.10g}, or omit dt."
        )
    return every / steps_per_interval


def count_intervals(t_end: float, every: float) -> int:
    """Return the number of intervals of length `every` that it takes to reach `t_end`."""
    return count_steps(t_end, every * (1 + STEP_TOLERANCE))


def step_seconds(chain: Chain, method: str, count: int = 1, lanes_per_chain: int = 1) -> float:
    """Estimate the seconds that one time step takes for `count` chains like `chain`, side by side.

    `lanes_per_chain` is 2 if each chain has a tangent vector, and otherwise 1.
    """
    return len(SCHEMES[method].passes) * pass_seconds(chain, count, lanes_per_chain)


@dataclass(frozen=True)
class Chunk:
    """The samples that one kernel call produced for a batch of chains. There may be none.

    Attributes
    ----------
    steps : int array of shape (samples,)
        The step number of each sample.
    u, p : array of shape (members, samples, n)
        The displacements and the momenta.
    accumulators : array of shape (members, samples, count)
        The running sums. A damped chain has its dissipated energy, and a driven chain has that and
        minus the work done. Between baths they are the heat from each bath, and p²/m at each site.
    kept : list of int
        For each member, the number of valid samples. It is smaller once that member has diverged.
    stretch : array of shape (members, samples), or None
        The logarithm of each tangent vector's growth so far, if there are tangent vectors.
    """

    steps: Steps
    u: Array
    p: Array
    accumulators: Array
    kept: list[int]
    stretch: Array | None


class Integration:
    """A run in progress, of up to eight chains that step together in the SIMD lanes.

    Parameters
    ----------
    chains : sequence of Chain
        The members, which must have the same `lane_key`. With `tangents` there are at most four.
    starts : sequence of State
        The initial state of each member.
    method : str
        The name of the scheme.
    dt : float
        The time step.
    tangents : sequence of State, optional
        A tangent vector for each member, to integrate by the linearised equations of motion.
    baths : Baths, optional
        The heat baths at the ends of each chain.
    resume : IntegratorState, optional
        The `position` of an earlier integration from the same starts, from which to continue.

    Attributes
    ----------
    position : IntegratorState
        The current step number and the staggered state.
    stops : list of Stop or None
        For each member, why and when it diverged, or None if it has not.
    clocks : list of float
        Each member's time at step 0. It is 0 unless the chain is driven.
    origins : list
        The record of how each start was made.
    """

    def __init__(
        self,
        chains: Sequence[Chain],
        starts: Sequence[State],
        method: str,
        dt: float,
        *,
        tangents: Sequence[State] = (),
        baths: Baths | None = None,
        resume: IntegratorState | None = None,
    ) -> None:
        """Set up the kernel and the blow-up monitors, and stagger the starts."""
        scheme = SCHEMES[method]
        self.chains = chains
        self.method = method
        self.dt = dt
        # These references keep the chains' cached parts alive, so their modes are found only once.
        self._parts = [parts_of(chain) for chain in chains]
        self.origins = [origin_of(start) for start in starts]

        self.stops: list[Stop | None] = [None] * len(chains)
        temperature = max(baths.hot, baths.cold) if baths else 0
        self._watches = [
            BlowUpWatch(chain, start, scheme, dt, temperature)
            for chain, start in zip(chains, starts, strict=True)
        ]

        # With tangents, each chain takes two lanes: its own, and then its tangent vector's.
        self._lanes_per_chain = 2 if tangents else 1
        initial_states = np.array([[start.u, start.p] for start in starts])
        self._initial_states = initial_states.repeat(self._lanes_per_chain, axis=0)
        lane_chains = [chain for chain in chains for _ in range(self._lanes_per_chain)]
        self._lanes = lanes_for(lane_chains, scheme, dt, tangents=bool(tangents), baths=baths)

        # Limit the memory and the duration of a chunk.
        self._max_chunk_samples = max(1, CHUNK_BYTES // self._lanes.sample_bytes)
        seconds_per_step = step_seconds(chains[0], method, len(chains), self._lanes_per_chain)
        self._max_chunk_steps = math.ceil(CHUNK_SECONDS / seconds_per_step)
        if tangents:
            self._set_up_tangents(tangents, starts[0])

        if chains[0].driven:
            self.clocks = [start.t for start in starts]
        else:
            self.clocks = [0.0] * len(starts)
        lane_clocks = [clock for clock in self.clocks for _ in range(self._lanes_per_chain)]
        self.position = resume or self._lanes.stagger(self._initial_states, lane_clocks)

    def _set_up_tangents(self, tangents: Sequence[State], first_start: State) -> None:
        """Put the initial `tangents` in the odd lanes, and keep chunks too short for an overflow.

        `first_start` is the first chain's initial state, which helps to set its natural units.

        A tangent vector is an infinitesimal disturbance (δu, δp), whose growth measures chaos. The
        kernel advances several states (lanes) at once: each chain, and then its tangent vector.
        """
        chain = self.chains[0]
        natural_units = units(chain, first_start)
        vectors = np.array([[tangent.u, tangent.p] for tangent in tangents])

        # A tangent vector's norm measures δu in units of 1, and δp in units of the impedance.
        self._tangent_units = np.array([[1.0], [natural_units.impedance]])
        # Store the vectors at a tiny size, so that they can grow for a long time.
        self._initial_states[1::2] = vectors * _TANGENT_SIZE * self._tangent_units
        # The logarithm of a vector's growth is that of its stored norm, plus this offset.
        self._log_offsets = -_log_norm(self._initial_states[1::2] / self._tangent_units)

        # The vectors are rescaled only between kernel calls (chunks). So limit a chunk's duration
        # by an estimate of the fastest rate at which they can grow or shrink.
        fastest_rate = max(
            1 / natural_units.time, 2 * chain.fastest_damping, chain.highest_frequency / 4
        )
        max_chunk_time = _TANGENT_CHUNK_TIME_SCALES / fastest_rate
        self._max_chunk_steps = min(self._max_chunk_steps, math.ceil(max_chunk_time / self.dt))

    def times(self, member: int) -> tuple[float | None, float | None]:
        """Return ``(escaped_at, blew_up_at)`` for chain number `member`.

        These are the times at which it escaped, or blew up because the step was too long. At most
        one of them is not None.
        """
        stop = self.stops[member]
        if stop is None:
            return None, None
        time = self.clocks[member] + stop.step * self.dt
        if stop.escaped:
            return time, None
        return None, time

    def chunks(self, steps: Steps, progress: Progress | None = None) -> Iterator[Chunk]:
        """Integrate, and yield the samples at the step numbers `steps` in chunks.

        `steps` must increase, and begin at the current step or later. The iteration ends early if
        every chain has diverged. A later call continues from where this one ended. `progress`
        receives the fraction done after each chunk.
        """
        samples_done = 0
        # A chain's entry in `stops` is None for as long as it has not diverged.
        while samples_done < len(steps) and None in self.stops:
            # End the chunk at its limit on steps or on samples, whichever comes first.
            upcoming = steps[samples_done : samples_done + self._max_chunk_samples]
            end_step = min(self.position.step + self._max_chunk_steps, int(upcoming[-1]))
            chunk_steps = upcoming[: np.searchsorted(upcoming, end_step, side="right")]
            yield self._compute_chunk(chunk_steps, end_step)
            samples_done += len(chunk_steps)

            if progress:
                if None in self.stops:
                    progress(end_step / max(1, int(steps[-1])))
                else:
                    progress(1.0)  # every chain has diverged, so nothing is left to do

    def _compute_chunk(self, steps: Steps, end_step: int) -> Chunk:
        """Advance all chains to `end_step`, and return their samples at the step numbers `steps`.

        This also updates `position`, and records in `stops` any chain that has diverged.

        `position` is the integrator's current state. The kernel advances several states (lanes) at
        once: one per chain, or two if each chain has a tangent vector. `accumulators` are its
        running sums, such as the dissipated energy.
        """
        # Record one extra frame, at `end_step`, for the blow-up check.
        before = self.position
        boundaries = np.concatenate(([before.step], steps, [end_step]))
        steps_per_frame = boundaries[1:] - boundaries[:-1]
        after, states, accumulators = self._lanes.advance(before, steps_per_frame)
        if len(steps) and steps[0] == 0:
            # Report the start exactly. Staggering it and converting it back adds rounding errors.
            states[0] = self._initial_states
            accumulators[0] = 0

        # Check each chain that is still running, and count its valid samples.
        valid_counts = []
        for member, watch in enumerate(self._watches):
            lane = member * self._lanes_per_chain
            # `stop` says when and why the chain diverged, and is None if it has not.
            stop = self.stops[member] or watch.check(before, after, states[-1, lane], lane)
            self.stops[member] = stop
            if stop:
                valid_counts.append(int(np.searchsorted(steps, stop.step)))
            else:
                valid_counts.append(len(steps))

        log_growth = None
        if self._lanes_per_chain == 2:
            log_growth = self._measure_tangent_growth(states[:-1])
            self._rescale_tangents(after.staggered)
        self.position = after

        # Drop the extra frame and the tangent lanes, and put the members on the first axis.
        chain_lanes = slice(None, None, self._lanes_per_chain)
        u, p = states[:-1, chain_lanes].transpose(2, 1, 0, 3)
        accumulators = accumulators[:-1, chain_lanes].swapaxes(0, 1)
        return Chunk(steps, u, p, accumulators, valid_counts, log_growth)

    def tangents(self) -> Array:
        """Return the tangent vectors, as they have grown since the last `renew_tangents`.

        The shape is (members, 2, n), with δu and then δp in the integrator's staggered form.
        """
        scale = np.exp(self._log_offsets)[:, None, None] / _TANGENT_SIZE
        return np.asarray(self.position.staggered[1::2] * scale / self._tangent_units)

    def renew_tangents(self, vectors: Array) -> None:
        """Replace the tangent vectors by `vectors`, in the shape and form that `tangents` gives."""
        self.position.staggered[1::2] = vectors * _TANGENT_SIZE * self._tangent_units
        self._log_offsets = np.zeros(len(vectors))

    def _measure_tangent_growth(self, states: Array) -> Array:
        """Return the logarithm of each tangent vector's growth so far, of shape (members, samples).

        `states` has the shape (samples, lanes, 2, n), and its odd lanes hold the tangent vectors.
        """
        # The units make δu and δp comparable. The offsets account for the initial size and for all
        # rescalings since.
        log_norms = _log_norm(states[:, 1::2] / self._tangent_units)
        return np.asarray((log_norms + self._log_offsets).T)

    def _rescale_tangents(self, staggered: Array) -> None:
        """Shrink the tangent vectors back to their tiny stored size, and remember the factors.

        `staggered` has the shape (lanes, 2, n), and its odd lanes are changed in place. Each factor
        is a power of two, so no rounding occurs.

        This keeps the exponentially growing vectors of a chaotic run from overflowing.
        """
        # `frexp` returns a mantissa and the binary exponent, here of each vector's largest element.
        _, exponents = np.frexp(np.abs(staggered[1::2]).max(axis=(1, 2)))
        _, target_exponent = math.frexp(_TANGENT_SIZE)
        doublings = exponents - target_exponent
        staggered[1::2] = np.ldexp(staggered[1::2], -doublings[:, None, None])
        self._log_offsets = self._log_offsets + doublings * math.log(2)


def _log_norm(states: Array) -> Array:
    """Return the logarithm of the Euclidean norm of each state, from shape (..., 2, n) to (...)."""
    # Unlike a sum of squares, hypot neither overflows nor underflows.
    norms_of_u_and_p = np.hypot.reduce(states, axis=-1)
    return np.asarray(np.log(np.hypot.reduce(norms_of_u_and_p, axis=-1)))
