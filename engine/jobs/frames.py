"""What is behind `stream`: an ensemble that steps a block of frames at a time."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dynamics.blowup import Stop
from ..dynamics.integration import (
    CHUNK_BYTES,
    CHUNK_SECONDS,
    ON_A_STEP,
    Integration,
    Progress,
    count_intervals,
    count_steps,
    step_seconds,
)
from ..dynamics.run import StepTooLongError, blow_up_message, warn_of_escape
from ..dynamics.schemes import SCHEMES
from ..errors import ParameterError, as_list, number, quote
from ..kernel.lanes import IntegratorState, Lanes, lane_groups, lane_key
from ..kernel.layout import Steps
from ..model.chain import Chain, State
from ..model.springs import Array
from .executors import cores, pool
from .runner import HEARTBEAT

_MOST_BLOCK_BYTES = 64 * CHUNK_BYTES
_BLOCK_SECONDS = 3 * CHUNK_SECONDS  # of one core: about how long a frame is kept waiting


class _Bookmark(NamedTuple):
    """What the integrator carried at a stream's last frame, to go on from it to the same bits."""

    settings: tuple[object, ...]
    starts: Sequence[State]
    positions: list[IntegratorState]
    stops: list[list[Stop | None]]
    fingerprint: int  # of the frame's arrays then, since they can be changed in place


@dataclass(slots=True, eq=False)
class Frame:
    """Every member of an ensemble at one time, as `stream` yields it. It can be kept.

    Attributes
    ----------
    t : float
        The time.
    u : ndarray
        The displacements, (members, n). Those of a member that has escaped are NaN.
    p : ndarray
        The momenta, in the same shape.
    escaped_at : ndarray
        For each member, the time at which it flew apart; NaN if it has not by now.
    """

    t: float
    u: Array = field(repr=False)
    p: Array = field(repr=False)
    escaped_at: Array = field(repr=False)
    _bookmark: _Bookmark | None = field(default=None, init=False, repr=False)

    @property
    def escaped(self) -> NDArray[np.bool_]:
        """Whether each member has flown apart by now."""
        return ~np.isnan(self.escaped_at)

    def states(self) -> list[State]:
        """The members that are left, as starts that keep the clock.

        Returns
        -------
        list of State
            One for each member that has not escaped.
        """
        left = ~self.escaped
        return [State(u, p, self.t) for u, p in zip(self.u[left], self.p[left], strict=True)]


def _fingerprint(frame: Frame) -> int:
    return hash((frame.t, frame.u.tobytes(), frame.p.tobytes()))


class Schedule:
    """The times of the frames. Those of `every` are made as they are needed."""

    def __init__(
        self,
        clock: float,
        dt: float,
        t_end: float | None,
        every: float | None,
        times: Iterable[float] | None,
    ) -> None:
        if (every is None) == (times is None):
            raise ParameterError("Give one of every and times, to say which frames you want.")
        self._clock, self._dt, self._every = clock, dt, float(every or 0)
        if every is not None:
            self.count = count_intervals(number("t_end", t_end), every) + 1
            self.last_step = count_steps((self.count - 1) * every, dt * (1 + ON_A_STEP))
            return
        self._times = np.array([number("times", time, clock) for time in as_list(times)])
        self.count = len(self._times)
        if (np.diff(self._times) <= 0).any():
            raise ParameterError(f"times must rise, with none twice, not {quote(times)}.")
        length = self._times.max(initial=clock) - clock
        if t_end is not None and length > number("t_end", t_end) * (1 + ON_A_STEP):
            raise ParameterError(f"times go past t_end = {t_end:g}. With times, leave it out.")
        self.last_step = count_steps(length or dt, dt)

    def part(self, first: int, count: int) -> tuple[Array, Steps, Array]:
        """Return some frames' times, the last step before each, and the time left over from it."""
        if self._every:
            index = np.arange(first, min(first + count, self.count))
            steps = index * round(self._every / self._dt)
            return self._clock + self._every * index, steps, np.zeros(len(index))
        t = self._times[first : first + count]
        rounding = ON_A_STEP * np.maximum(np.abs(t), abs(self._clock))
        steps = np.floor((t - self._clock + rounding) / self._dt).astype(np.int64)
        rest = t - self._clock - steps * self._dt
        return t, steps, np.where(rest > rounding, rest, 0)


class Ensemble:
    """The members, in groups that fill the lanes. Frames are computed a block at a time."""

    def __init__(
        self,
        chains: Sequence[Chain],
        starts: Sequence[State],
        method: str,
        dt: float,
        earlier: Frame | None,
    ) -> None:
        self._chains, self._settings = chains, (tuple(chains), method, dt)
        self._method, self._dt, self._clock = method, dt, starts[0].t
        self._escaped_at = earlier.escaped_at if earlier else np.full(len(chains), np.nan)
        self._stopped, self._groups = threading.Event(), _in_lanes(chains)
        mark = earlier._bookmark if earlier else None
        if (
            mark
            and earlier
            and (mark.settings, mark.fingerprint) != (self._settings, _fingerprint(earlier))
        ):
            mark = None
        self._starts = mark.starts if mark else starts
        self._sources = []
        for index, group in enumerate(self._groups):
            own = [chains[i] for i in group], [self._starts[i] for i in group]
            source = Integration(*own, method, dt, resume=mark.positions[index] if mark else None)
            source.stops = list(mark.stops[index]) if mark else source.stops
            self._sources.append(source)
        self._first_step = max(source.position.step for source in self._sources)
        self._shares = min(cores(), len(self._groups))

    def frames(self, schedule: Schedule, progress: Progress | None) -> Iterator[Frame]:
        room = min(len(self._groups) * CHUNK_BYTES, _MOST_BLOCK_BYTES)
        most_frames = max(1, room // (16 * len(self._chains) * self._chains[0].n))
        seconds = sum(step_seconds(x.chains[0], self._method, len(x.chains)) for x in self._sources)
        most_steps = math.ceil(_BLOCK_SECONDS * self._shares / seconds)

        def report() -> None:
            if progress:
                steps = np.mean([x.position.step for x in self._sources]) - self._first_step
                progress(min(1.0, float(steps) / schedule.last_step))

        done = reached = 0
        while done < schedule.count:
            t, steps, rests = schedule.part(done, most_frames)
            count = max(1, int(np.searchsorted(steps, reached + most_steps, "right")))
            block = self._block(t[:count], steps[:count], rests[:count], report)
            done, reached = done + count, int(steps[count - 1])
            if done == schedule.count and not rests[count - 1]:
                block[-1]._bookmark = self._bookmark(block[-1])
            for frame in block:
                if frame.escaped_at is not self._escaped_at:
                    self._announce(frame)
                    if frame.escaped.all():
                        done = schedule.count
                        yield frame
                        break
                yield frame
        if progress:
            progress(1.0)

    def _bookmark(self, frame: Frame) -> _Bookmark:
        positions, stops = (
            [getattr(x, part) for x in self._sources] for part in ("position", "stops")
        )
        return _Bookmark(self._settings, self._starts, positions, stops, _fingerprint(frame))

    def _announce(self, frame: Frame) -> None:
        for member in np.flatnonzero(frame.escaped & np.isnan(self._escaped_at)).tolist():
            warn_of_escape(self._chains[member], frame.escaped_at[member])
        self._escaped_at = frame.escaped_at

    def _block(
        self, t: Array, steps: Steps, rests: Array, report: Callable[[], None]
    ) -> list[Frame]:
        states = np.empty((2, len(t), len(self._chains), self._chains[0].n))
        lost_from = np.where(np.isnan(self._escaped_at), len(t), 0)

        def fill(share: int) -> None:
            for index in range(share, len(self._groups), self._shares):
                self._advance(index, t, steps + self._first_step, rests, states, lost_from)

        futures = [pool().submit(fill, share) for share in range(self._shares)]
        try:
            while wait(futures, HEARTBEAT).not_done:
                report()
            for future in futures:
                future.result()
        except BaseException:
            self._stopped.set()
            raise
        report()

        frames = [
            Frame(time, u, p, self._escaped_at)
            for time, u, p in zip(t.tolist(), *states, strict=True)
        ]
        if (lost := np.flatnonzero(lost_from < len(t))).size:
            self._mark_escapes(frames, lost_from)
        for member in lost:
            states[:, lost_from[member] :, member] = np.nan
        return frames

    def _mark_escapes(self, frames: list[Frame], lost_from: Steps) -> None:
        """Frames share one array of escapes, until another member is lost."""
        times = self._escaped_at.copy()
        for group, source in zip(self._groups, self._sources, strict=True):
            for member, stop in zip(group, source.stops, strict=True):
                if stop and np.isnan(times[member]):
                    times[member] = self._starts[member].t + stop.step * self._dt
                    if not stop.escaped:
                        raise StepTooLongError(
                            blow_up_message(self._method, self._dt, times[member])
                        )
        for first in np.unique(lost_from[(lost_from < len(frames)) & np.isnan(self._escaped_at)]):
            by_now = np.where(lost_from <= first, times, np.nan)
            for frame in frames[first:]:
                frame.escaped_at = by_now

    def _advance(
        self, index: int, t: Array, steps: Steps, rests: Array, states: Array, lost_from: Steps
    ) -> None:
        """Write one group's part of a block into `states`, and from which frame each is lost."""
        group, source, done = self._groups[index], self._sources[index], 0
        members = _as_slice(group)

        def unless_stopped(_: float) -> None:
            if self._stopped.is_set():
                raise CancelledError

        for chunk in source.chunks(steps, unless_stopped):
            rows = slice(done, done := done + len(chunk.steps))
            states[0][rows, members] = chunk.u.swapaxes(0, 1)
            states[1][rows, members] = chunk.p.swapaxes(0, 1)
        for member, stop in zip(group, source.stops, strict=True):
            if stop:
                lost_from[member] = min(lost_from[member], np.searchsorted(steps, stop.step))
        for row in np.flatnonzero(rests[:done]):
            lanes = Lanes(source.chains, SCHEMES[self._method], rests[row])
            clocks = [t[row] - rests[row]] * len(group)
            position = lanes.stagger(states[:, row, members].swapaxes(0, 1), clocks)
            states[:, row, members] = lanes.advance(position, np.array([1]))[1][0].swapaxes(0, 1)


def _in_lanes(chains: Sequence[Chain]) -> list[list[int]]:
    """Group the members' numbers, so that each group can step together."""
    keys, alike = {chain: lane_key(chain) for chain in dict.fromkeys(chains)}, defaultdict(list)
    for member, chain in enumerate(chains):
        alike[keys[chain]].append(member)
    groups = []
    for members in alike.values():
        rest, sizes = iter(members), lane_groups(chains[members[0]], len(members))
        groups += [[next(rest) for _ in range(size)] for size in sizes]
    return groups


def _as_slice(members: list[int]) -> slice | list[int]:
    """Neighbours are copied much faster as a slice."""
    if members[-1] - members[0] == len(members) - 1:
        return slice(members[0], members[-1] + 1)
    return members
