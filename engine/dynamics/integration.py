"""The one stepping loop: a resumable iterator over chunks of samples.

Runs, time averages, the search for a recurrence, Lyapunov exponents and checkpoints all consume it.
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

Progress = Callable[[float], object]  # gets the fraction done; raises to stop the work

CHUNK_SECONDS = 0.1
CHUNK_BYTES = 2**20
ON_A_STEP = 1e-12  # relative: a time so near a whole number of steps differs only by rounding
_MOST_STEPS = 10**15
_TANGENT_SIZE = 2.0**-500  # leaves room to grow by e^1000 within a chunk
_TANGENT_TIME = 500.0


def resolve_step(
    method: str, dt: float | None, *chains: Chain, start: State | None = None
) -> float:
    """`dt` as given; or the method's default, by a whole factor shorter or longer to suit."""
    scheme = SCHEMES[one_of("method", method, SCHEMES)]
    if dt is not None:
        return positive("dt", dt)
    fastest = max((_pace(chain, start) for chain in chains if isinstance(chain, Chain)), default=2)
    if fastest <= 1:
        return scheme.default_dt * math.floor(2 / fastest + 1e-9)
    return scheme.default_dt / max(1, math.ceil(fastest / 2 - 1e-9))


def _pace(chain: Chain, start: State | None) -> float:
    """Return the frequency that sets the step. A short chain is no slower for lacking the top."""
    band = 2 / time_scale(chain, start)
    highest = chain.highest_frequency or band
    return max(
        highest if highest > 2 else min(band, 2),
        chain.fastest_damping,
        drive_oscillation(chain).frequency,
    )


def step_problem(chain: Chain, method: str, dt: float) -> str | None:
    """What is wrong with a step past the method's stability limit, where no run can work."""
    limit = SCHEMES[method].stable_below / (chain.highest_frequency or 1e-300)
    if dt < limit:
        return None
    return (
        f"The step is too long: on this chain {method} is stable only below dt = {limit:.4g}, and "
        f"dt = {dt:g}. Shorten the step."
    )


@documented
def converged_step(chain: Chain, start: State) -> float:
    """A step at which "rkn6" has converged: 1/2, halved for the stiffest spring to be expected.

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
    stored = np.abs(chain.spring.rise(chain.strain(start.u)))
    own = start.p**2 / (2 * chain.weights) + (np.abs(chain.pin.rise(start.u)) if chain.pin else 0)
    total = stored.sum() + own.sum()
    reach = min(total, max(12 * total / chain.n, 2 * (stored.max() + own.max())))
    scales = units(chain, start)
    drive = drive_oscillation(chain)
    reach += 4 * scales.stiffness * drive.amplitude**2
    reach += 2 * chain.push**2 / scales.stiffness + (0 if chain.plain else _spare(chain))
    slowest = 2 / max(1, math.floor(time_scale(chain, start) + 1e-9))
    fastest = max(
        slowest, chain.frequency_at(reach), 2 * chain.fastest_damping, 1.5 * drive.frequency
    )
    if not math.isfinite(fastest):
        raise ParameterError(
            "No step is short enough: at this start's energy the springs' stiffness overflows. "
            "Lower the amplitude, or the large numbers in the formula."
        )
    # Where the force has a kink, as on contact, every method falls to a low order.
    return float(2.0 ** math.floor(math.log2(1.4 / fastest))) / (1 if chain.spring.smooth else 16)


def _spare(chain: Chain) -> float:
    """The energy that a spring or site can gain by falling from rest into a well."""
    return -3 * max(-1e6, min(law.depth.min() for law in (chain.spring, chain.pin) if law))


def averaging_step(converged: float) -> float:
    """Long averages do not need the trajectory's last digits, so stiff runs may double the step."""
    return 2 * converged if converged in (0.25, 0.125, 0.0625) else converged


def count_steps(t_end: float, dt: float) -> int:
    """The first step that reaches `t_end`, forgiving the rounding in t_end/dt."""
    steps = positive("t_end", t_end) / dt
    if steps > _MOST_STEPS:
        raise ParameterError(
            f"t_end = {t_end:g} at dt = {dt:g} takes more than the {_MOST_STEPS:.0e} steps "
            "allowed. Lower t_end or lengthen dt."
        )
    return max(1, math.ceil(steps * (1 - 1e-15)))


def sample_steps(t_end: float, dt: float, samples: int) -> Steps:
    """Choose at most `samples` whole steps, evenly spread from 0 to the end."""
    last = count_steps(t_end, dt)
    count = min(integer("samples", samples, 2), last + 1)
    steps = np.rint(np.arange(count) * (last / (count - 1))).astype(np.int64)
    steps[-1] = last
    return steps


def even_step(every: float, step: float, *, given: bool) -> float:
    """Return a step that goes a whole number of times into `every`: this one, or the next shorter.

    A step that the caller has `given` is never changed.
    """
    count = count_steps(positive("every", every), step * (1 + ON_A_STEP))
    if abs(count * step / every - 1) <= ON_A_STEP:
        return step
    if given:
        raise ParameterError(
            f"every = {every:g} is not a whole number of steps of dt = {step:g}. Give every = "
            f"{count * step:.10g}, or leave dt out."
        )
    return every / count


def count_intervals(t_end: float, every: float) -> int:
    """Count the intervals of `every` that it takes to reach `t_end`."""
    return count_steps(t_end, every * (1 + ON_A_STEP))


def step_seconds(chain: Chain, method: str, count: int = 1, width: int = 1) -> float:
    """Estimate how long one step of `count` such chains takes."""
    return len(SCHEMES[method].passes) * pass_seconds(chain, count, width)


@dataclass(frozen=True)
class Chunk:
    """Some samples, or none. Member m's are good up to `kept[m]`."""

    steps: Steps
    u: Array  # (members, samples, n)
    p: Array
    accumulators: (
        Array  # (members, samples, any): the energy lost and minus the work; or those of `Baths`
    )
    kept: list[int]
    stretch: Array | None  # (members, samples): the log of each tangent vector's growth so far


class Integration:
    """Up to eight chains of one `lane_key` stepping together, or four with `tangents`."""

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
        scheme, self._width = SCHEMES[method], 2 if tangents else 1
        self.chains, self.method, self.dt = chains, method, dt
        self._parts = [parts_of(chain) for chain in chains]  # so that their modes are found once
        self.origins = [origin_of(start) for start in starts]
        self.stops: list[Stop | None] = [None] * len(chains)
        temperature = max(baths.hot, baths.cold) if baths else 0
        self._watches = [
            BlowUpWatch(*pair, scheme, dt, temperature) for pair in zip(chains, starts, strict=True)
        ]
        self._starts = np.array([[start.u, start.p] for start in starts]).repeat(
            self._width, axis=0
        )
        members = [chain for chain in chains for _ in range(self._width)]
        self._lanes = lanes_for(members, scheme, dt, tangents=bool(tangents), baths=baths)
        self._most_samples = max(1, CHUNK_BYTES // self._lanes.sample_bytes)
        seconds = step_seconds(chains[0], method, len(chains), self._width)
        self._most_steps = math.ceil(CHUNK_SECONDS / seconds)
        if tangents:
            vectors = np.array([[tangent.u, tangent.p] for tangent in tangents])
            scales = units(chains[0], starts[0])
            self._measure = np.array([[1.0], [scales.impedance]])  # of u and of p
            self._starts[1::2] = vectors * _TANGENT_SIZE * self._measure
            self._log_scale = -_log_norm(self._starts[1::2] / self._measure)
            time = _TANGENT_TIME / max(
                1 / scales.time, 2 * chains[0].fastest_damping, chains[0].highest_frequency / 4
            )
            self._most_steps = min(self._most_steps, math.ceil(time / dt))
        self.clocks = [start.t if chains[0].driven else 0.0 for start in starts]
        clocks = [clock for clock in self.clocks for _ in range(self._width)]
        self.position = resume or self._lanes.stagger(self._starts, clocks)

    def times(self, member: int) -> tuple[float | None, float | None]:
        """When that chain escaped, and when its step blew it up. At most one is not None."""
        stop = self.stops[member]
        if stop is None:
            return None, None
        time = self.clocks[member] + stop.step * self.dt
        return (time, None) if stop.escaped else (None, time)

    def chunks(self, steps: Steps, progress: Progress | None = None) -> Iterator[Chunk]:
        """Sample at `steps`, which rise from the present step. It ends early if all chains stop.

        A later call goes on from where this one ended.
        """
        done = 0
        while done < len(steps) and None in self.stops:
            coming = steps[done : done + self._most_samples]
            end = min(self.position.step + self._most_steps, int(coming[-1]))
            due = coming[: np.searchsorted(coming, end, side="right")]
            yield self._advance(due, end)
            done += len(due)
            if progress:
                progress(end / max(1, int(steps[-1])) if None in self.stops else 1.0)

    def _advance(self, due: Steps, end: int) -> Chunk:
        before, width = self.position, self._width
        marks = np.concatenate(([before.step], due, [end]))
        after, states, accumulators = self._lanes.advance(before, marks[1:] - marks[:-1])
        if len(due) and due[0] == 0:
            states[0], accumulators[0] = self._starts, 0  # exactly, not staggered and brought back
        kept = []
        for member, watch in enumerate(self._watches):
            lane = member * width
            stop = self.stops[member] = self.stops[member] or watch.check(
                before, after, states[-1, lane], lane
            )
            kept.append(int(np.searchsorted(due, stop.step)) if stop else len(due))
        if width == 2:
            stretch = self._rescale_tangents(after.staggered, states[:-1])
        else:
            stretch = None
        self.position = after
        u, p = states[:-1, ::width].transpose(2, 1, 0, 3)
        return Chunk(due, u, p, accumulators[:-1, ::width].swapaxes(0, 1), kept, stretch)

    def tangents(self) -> Array:
        """Return the tangent vectors, (members, 2, n), grown since `renew_tangents`."""
        scale = np.exp(self._log_scale)[:, None, None] / _TANGENT_SIZE
        return np.asarray(self.position.staggered[1::2] * scale / self._measure)

    def renew_tangents(self, vectors: Array) -> None:
        """Go on with others. They are in the integrator's staggered form, as `tangents` are."""
        self.position.staggered[1::2] = vectors * _TANGENT_SIZE * self._measure
        self._log_scale = np.zeros(len(vectors))

    def _rescale_tangents(self, staggered: Array, states: Array) -> Array:
        """Shrink the tangent vectors by a power of two, which changes none of their digits."""
        stretch = (_log_norm(states[:, 1::2] / self._measure) + self._log_scale).T
        grown = np.frexp(np.abs(staggered[1::2]).max(axis=(1, 2)))[1] - math.frexp(_TANGENT_SIZE)[1]
        staggered[1::2] = np.ldexp(staggered[1::2], -grown[:, None, None])
        self._log_scale = self._log_scale + grown * math.log(2)
        return np.asarray(stretch)


def _log_norm(states: Array) -> Array:
    """log |(u, p)| with no overflow: (..., 2, n) → (...)."""
    return np.asarray(np.log(np.hypot.reduce(np.hypot.reduce(states, axis=-1), axis=-1)))
