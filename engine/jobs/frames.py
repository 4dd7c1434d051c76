"""The implementation of `stream`: an ensemble of chains that is advanced a few frames at a time.

A `Schedule` converts the requested times to step numbers. An `Ensemble` divides its members into
groups that share the SIMD lanes, and advances the groups on several threads. It computes a *block*
of consecutive frames, yields them, and only then computes the next block.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dynamics.blowup import Stop
from ..dynamics.integration import (
    CHUNK_BYTES,
    CHUNK_SECONDS,
    STEP_TOLERANCE,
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

# A block of frames takes one chunk of memory per group of members, up to this limit.
_MAX_BLOCK_BYTES = 64 * CHUNK_BYTES
# A block takes about this long on each core, which is how long a finished frame may have to wait.
_BLOCK_SECONDS = 3 * CHUNK_SECONDS


class _Bookmark(NamedTuple):
    """The integrator's state at a stream's last frame, from which a new stream continues exactly.

    The frame's own u and p are not enough, because staggering them again would add rounding errors.

    Attributes
    ----------
    settings : tuple
        The chains, the method and the time step. A new stream must have the same ones.
    starts : sequence of State
        The members' original starts.
    positions : list of IntegratorState
        The staggered state of each group of members.
    stops : list of list of Stop or None
        For each group, why and when each of its members diverged.
    fingerprint : int
        A hash of the frame, to detect whether the user has since changed it in place.
    """

    settings: tuple[tuple[Chain, ...], str, float]
    starts: Sequence[State]
    positions: list[IntegratorState]
    stops: list[list[Stop | None]]
    fingerprint: int


class _FrameTimes(NamedTuple):
    """The times of some consecutive frames. Each array has the shape (frames,).

    Attributes
    ----------
    t : array
        The time of each frame.
    steps : int array
        The number of whole time steps from the stream's start to each frame.
    remainders : array
        The time from the last whole step to each frame. It is 0 for a frame that is on a step.
    """

    t: Array
    steps: Steps
    remainders: Array

    def first(self, count: int) -> "_FrameTimes":
        """Return the times of only the first `count` frames."""
        return _FrameTimes(self.t[:count], self.steps[:count], self.remainders[:count])


@dataclass(slots=True, eq=False)
class Frame:
    """All the members of an ensemble at one time, as `stream` yields them. It is safe to keep.

    Attributes
    ----------
    t : float
        The time.
    u : ndarray
        The displacements, of shape (members, n). Those of a member that has escaped are NaN.
    p : ndarray
        The momenta, in the same shape.
    escaped_at : ndarray
        For each member, the time at which it flew apart, or NaN if it has not done so yet.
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
        """Return the members that have not escaped, as states at this frame's time.

        Returns
        -------
        list of State
            One for each member that has not escaped.
        """
        intact = ~self.escaped
        return [State(u, p, self.t) for u, p in zip(self.u[intact], self.p[intact], strict=True)]


def _fingerprint(frame: Frame) -> int:
    """Return a hash of a frame's time, displacements and momenta, to detect later changes."""
    return hash((frame.t, frame.u.tobytes(), frame.p.tobytes()))


class Schedule:
    """The times of a stream's frames. Evenly spaced times are generated only when they are needed.

    Parameters
    ----------
    clock : float
        The time of the start.
    dt : float
        The time step.
    t_end, every : float or None
        The length of the run, and the interval between frames, which is a whole number of steps.
    times : iterable of float or None
        The time of each frame, as an alternative to `every`.

    Attributes
    ----------
    count : int
        The number of frames.
    last_step : int
        The number of steps needed to reach the last frame, and at least 1.
    """

    def __init__(
        self,
        clock: float,
        dt: float,
        t_end: float | None,
        every: float | None,
        times: Iterable[float] | None,
    ) -> None:
        """Check the arguments, and count the frames and the steps."""
        # Exactly one of the two arguments must be given.
        if (every is None) == (times is None):
            raise ParameterError("Give one of every and times, to say which frames you want.")
        self._clock = clock
        self._dt = dt
        # An interval of 0 means that the frames are at the listed `times`.
        self._every = float(every or 0)

        if every is not None:
            self.count = count_intervals(number("t_end", t_end), every) + 1
            # Lengthen dt slightly, so that a rounding error cannot add a step.
            self.last_step = count_steps((self.count - 1) * every, dt * (1 + STEP_TOLERANCE))
            return

        # No requested time may be earlier than the start.
        self._times = np.array([number("times", time, clock) for time in as_list(times)])
        self.count = len(self._times)
        if (np.diff(self._times) <= 0).any():
            raise ParameterError(f"times must be strictly increasing, not {quote(times)}.")
        duration = self._times.max(initial=clock) - clock
        if t_end is not None and duration > number("t_end", t_end) * (1 + STEP_TOLERANCE):
            raise ParameterError(f"times go past t_end = {t_end:g}. With times, omit t_end.")
        self.last_step = count_steps(duration or dt, dt)

    def frame_times(self, first: int, count: int) -> _FrameTimes:
        """Return the times and the step numbers of up to `count` frames, from frame `first` on."""
        if self._every:
            indices = np.arange(first, min(first + count, self.count))
            t = self._clock + self._every * indices
            steps = indices * round(self._every / self._dt)
            return _FrameTimes(t, steps, remainders=np.zeros(len(indices)))

        # A time that differs from a whole step only by rounding counts as being on that step.
        t = self._times[first : first + count]
        rounding_error = STEP_TOLERANCE * np.maximum(np.abs(t), abs(self._clock))
        steps = np.floor((t - self._clock + rounding_error) / self._dt).astype(np.int64)
        remainders = t - self._clock - steps * self._dt
        return _FrameTimes(t, steps, np.where(remainders > rounding_error, remainders, 0))


class Ensemble:
    """The members of a stream, divided into groups that each have one `Integration`.

    Parameters
    ----------
    chains : sequence of Chain
        The chain of each member. All have the same number of sites.
    starts : sequence of State
        The start of each member. All have the same time.
    method : str
        The name of the integration scheme.
    dt : float
        The time step.
    earlier : Frame or None
        The frame of an earlier stream from which `starts` were taken, if there is one.
    """

    def __init__(
        self,
        chains: Sequence[Chain],
        starts: Sequence[State],
        method: str,
        dt: float,
        earlier: Frame | None,
    ) -> None:
        """Set up the integration of each group, and resume the earlier stream if possible."""
        self._chains = chains
        self._method = method
        self._dt = dt
        self._settings = (tuple(chains), method, dt)
        # The escape times as of the last frame that was yielded, with NaN for the other members.
        self._escaped_at = earlier.escaped_at if earlier else np.full(len(chains), np.nan)
        self._cancelled = threading.Event()
        self._groups = _group_members(chains)
        self._thread_count = min(cores(), len(self._groups))

        bookmark = self._usable_bookmark(earlier)
        self._starts = bookmark.starts if bookmark else starts
        self._integrations = []
        for index, group in enumerate(self._groups):
            group_chains = [chains[member] for member in group]
            group_starts = [self._starts[member] for member in group]
            position = bookmark.positions[index] if bookmark else None
            integration = Integration(group_chains, group_starts, method, dt, resume=position)
            if bookmark:
                integration.stops = list(bookmark.stops[index])
            self._integrations.append(integration)
        # A group stops stepping once all its members have escaped, so take the furthest group.
        self._first_step = max(integration.position.step for integration in self._integrations)

    def _usable_bookmark(self, frame: Frame | None) -> _Bookmark | None:
        """Return the integrator state that is saved in `frame`, if this ensemble can resume it.

        The result is None if the frame has no such state, if the chains, the method or the step
        differ from those that produced it, or if the user has changed the frame.

        That state (a bookmark) lets a new stream continue an earlier one exactly, to the last bit.
        """
        if frame is None or frame._bookmark is None:
            return None
        bookmark = frame._bookmark
        if bookmark.settings != self._settings or bookmark.fingerprint != _fingerprint(frame):
            return None
        return bookmark

    def _make_bookmark(self, frame: Frame) -> _Bookmark:
        """Save the integrator's current state, so that a later stream can resume from `frame`."""
        # For each group of chains, save its internal state, and when and why any chain diverged.
        positions = [integration.position for integration in self._integrations]
        stops = [integration.stops for integration in self._integrations]
        return _Bookmark(self._settings, self._starts, positions, stops, _fingerprint(frame))

    def _block_limits(self) -> tuple[int, int]:
        """Return the most frames, and the most time steps, to compute before yielding any frame.

        The first limit bounds the memory, and the second bounds the delay.
        """
        # A group is a set of chains that one kernel call advances. Each may fill one chunk of
        # memory.
        block_bytes = min(len(self._groups) * CHUNK_BYTES, _MAX_BLOCK_BYTES)
        frame_bytes = 16 * len(self._chains) * self._chains[0].n  # u and p are 8 bytes each
        max_frames = max(1, block_bytes // frame_bytes)

        seconds_per_step = sum(
            step_seconds(integration.chains[0], self._method, len(integration.chains))
            for integration in self._integrations
        )
        max_steps = math.ceil(_BLOCK_SECONDS * self._thread_count / seconds_per_step)
        return max_frames, max_steps

    def frames(self, schedule: Schedule, progress: Progress | None) -> Iterator[Frame]:
        """Yield a frame at each time of `schedule`, and end early if all the members escape.

        `progress` receives the fraction of the steps that is done, on the calling thread.
        """
        max_frames, max_steps = self._block_limits()

        def report_progress() -> None:
            """Pass the groups' mean fraction of completed steps to `progress`, if it is given."""
            if progress:
                positions = [integration.position.step for integration in self._integrations]
                mean_steps = np.mean(positions) - self._first_step
                progress(min(1.0, float(mean_steps) / schedule.last_step))

        frames_done = 0
        steps_done = 0
        while frames_done < schedule.count:
            # Compute as many of the next frames as the limits allow, but at least one.
            times = schedule.frame_times(frames_done, max_frames)
            count = max(1, int(np.searchsorted(times.steps, steps_done + max_steps, "right")))
            times = times.first(count)
            block = self._compute_block(times, report_progress)
            frames_done += count
            steps_done = int(times.steps[-1])

            # A later stream can resume exactly from the last frame, if that is on a whole step.
            if frames_done == schedule.count and not times.remainders[-1]:
                block[-1]._bookmark = self._make_bookmark(block[-1])

            for frame in block:
                # Frames share one array of escape times until another member escapes.
                if frame.escaped_at is not self._escaped_at:
                    self._warn_of_new_escapes(frame)
                    if frame.escaped.all():
                        frames_done = schedule.count  # this also ends the outer loop
                        yield frame
                        break
                yield frame
        if progress:
            progress(1.0)

    def _warn_of_new_escapes(self, frame: Frame) -> None:
        """Warn of each chain that has flown apart between the previous frame and `frame`."""
        # The previous escape time is NaN for a chain that was still intact.
        newly_escaped = frame.escaped & np.isnan(self._escaped_at)
        for member in np.flatnonzero(newly_escaped).tolist():
            warn_of_escape(self._chains[member], frame.escaped_at[member])
        self._escaped_at = frame.escaped_at

    def _compute_block(
        self, times: _FrameTimes, report_progress: Callable[[], None]
    ) -> list[Frame]:
        """Advance all the members on several threads, and return their frames at `times`.

        `report_progress` is called regularly while this thread waits. If it raises, the work stops.

        A member is one chain of the ensemble. Its u and p are NaN from the frame in which it
        escapes.
        """
        frame_count = len(times.t)
        states = np.empty((2, frame_count, len(self._chains), self._chains[0].n))  # u and then p
        # For each member, the first frame in which it has diverged, or `frame_count` if none.
        # An escape time of NaN means still intact. The others are invalid from frame 0.
        first_invalid_frame = np.where(np.isnan(self._escaped_at), frame_count, 0)

        def advance_groups(thread: int) -> None:
            """Advance the groups that are assigned to thread number `thread`."""
            for group_index in range(thread, len(self._groups), self._thread_count):
                self._advance_group(group_index, times, states, first_invalid_frame)

        futures = [pool().submit(advance_groups, thread) for thread in range(self._thread_count)]
        try:
            while wait(futures, HEARTBEAT).not_done:
                report_progress()
            for future in futures:
                future.result()  # raise any exception from that thread
        except BaseException:
            self._cancelled.set()
            raise
        report_progress()

        # The frames are views of `states`, so the NaNs that are written below appear in them too.
        frames = [
            Frame(time, u, p, self._escaped_at)
            for time, u, p in zip(times.t.tolist(), *states, strict=True)
        ]
        diverged_members = np.flatnonzero(first_invalid_frame < frame_count)
        if diverged_members.size:
            self._mark_escapes(frames, first_invalid_frame)
        for member in diverged_members:
            states[:, first_invalid_frame[member] :, member] = np.nan
        return frames

    def _mark_escapes(self, frames: list[Frame], first_invalid_frame: Steps) -> None:
        """Set `escaped_at` in each of `frames` to the times of the escapes up to that frame.

        `first_invalid_frame` gives, for each member, the index of the first frame in which it has
        diverged, or ``len(frames)`` if there is none. If a member blew up because the time step is
        too long, `StepTooLongError` is raised instead.

        A member is one chain of the ensemble. Its escape time is NaN for as long as it is intact.
        """
        escape_times = self._escaped_at.copy()
        for group, integration in zip(self._groups, self._integrations, strict=True):
            for member, stop in zip(group, integration.stops, strict=True):
                # `stop` is None unless the member has diverged. Handle only the new cases.
                if stop and np.isnan(escape_times[member]):
                    escape_times[member] = self._starts[member].t + stop.step * self._dt
                    if not stop.escaped:
                        message = blow_up_message(self._method, self._dt, escape_times[member])
                        raise StepTooLongError(message)

        # From each frame with a new escape onwards, the frames share a new array.
        newly_escaped = (first_invalid_frame < len(frames)) & np.isnan(self._escaped_at)
        for index in np.unique(first_invalid_frame[newly_escaped]):
            times_so_far = np.where(first_invalid_frame <= index, escape_times, np.nan)
            for frame in frames[index:]:
                frame.escaped_at = times_so_far

    def _advance_group(
        self, group_index: int, times: _FrameTimes, states: Array, first_invalid_frame: Steps
    ) -> None:
        """Integrate one group of members through a block of frames, and store their states.

        A member is one chain of the ensemble, and a group is the members that one kernel call
        advances.

        Parameters
        ----------
        group_index : int
            The number of the group.
        times : _FrameTimes
            The times and the step numbers of the frames.
        states : array of shape (2, frames, members, n)
            Receives u and p. Only the entries of this group's members are written.
        first_invalid_frame : int array of shape (members,)
            For each member that diverges, it is lowered to the first frame that is affected.
        """
        group = self._groups[group_index]
        integration = self._integrations[group_index]
        members = _as_slice(group)
        steps = times.steps + self._first_step

        def raise_if_cancelled(fraction_done: float) -> None:
            """Stop this thread's work if the stream has failed or been interrupted."""
            if self._cancelled.is_set():
                raise CancelledError

        frames_done = 0
        for chunk in integration.chunks(steps, raise_if_cancelled):
            rows = slice(frames_done, frames_done + len(chunk.steps))
            states[0][rows, members] = chunk.u.swapaxes(0, 1)
            states[1][rows, members] = chunk.p.swapaxes(0, 1)
            frames_done = rows.stop

        for member, stop in zip(group, integration.stops, strict=True):
            # `stop` is None unless the member has diverged.
            if stop:
                first_affected = np.searchsorted(steps, stop.step)
                first_invalid_frame[member] = min(first_invalid_frame[member], first_affected)

        # For a frame between two steps, take one shorter step from the last whole step. It acts on
        # the stored copy, so the run itself is not affected.
        for row in np.flatnonzero(times.remainders[:frames_done]):
            short_dt = times.remainders[row]
            lanes = Lanes(integration.chains, SCHEMES[self._method], short_dt)
            clocks = [times.t[row] - short_dt] * len(group)
            # Convert to the integrator's internal form, in which u and p are at different times.
            position = lanes.stagger(states[:, row, members].swapaxes(0, 1), clocks)
            _, samples, _ = lanes.advance(position, np.array([1]))
            states[:, row, members] = samples[0].swapaxes(0, 1)


def _group_members(chains: Sequence[Chain]) -> list[list[int]]:
    """Divide the indices of `chains` into groups that can run side by side in the SIMD lanes."""
    # Many members often have the same chain, so compute each distinct chain's key only once.
    # Chains with the same `lane_key` can be advanced by the same compiled kernel.
    keys = {chain: lane_key(chain) for chain in dict.fromkeys(chains)}
    members_by_key = defaultdict(list)
    for member, chain in enumerate(chains):
        members_by_key[keys[chain]].append(member)

    groups = []
    for members in members_by_key.values():
        remaining = iter(members)
        for size in lane_groups(chains[members[0]], len(members)):
            groups.append(list(islice(remaining, size)))
    return groups


def _as_slice(members: list[int]) -> slice | list[int]:
    """Return the increasing indices `members` as a slice if they are consecutive, or else as is.

    NumPy copies a slice much faster than a list of indices.
    """
    if members[-1] - members[0] == len(members) - 1:
        return slice(members[0], members[-1] + 1)
    return members
