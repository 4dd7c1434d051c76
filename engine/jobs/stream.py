"""`stream`, which yields the frames of an ensemble one at a time, in a fixed amount of memory.

This module checks the arguments. `frames.py` computes the frames.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..docstrings import documented
from ..dynamics.integration import (
    Progress,
    even_step,
    resolve_step,
    step_problem,
)
from ..dynamics.run import StepTooLongError
from ..errors import ParameterError, as_list, quote
from ..model.chain import Chain, State, check_start
from .frames import Ensemble, Frame, Schedule
from .simulate import check_progress


@documented
def stream(
    chain: Chain | Sequence[Chain],
    starts: Iterable[State] | Frame,
    t_end: float | None = None,
    *,
    every: float | None = None,
    times: Iterable[float] | None = None,
    method: str = "leapfrog",
    dt: float | None = None,
    progress: Progress | None = None,
) -> Iterator[Frame]:
    """Run an ensemble, and yield its frames at exactly the requested times.

    Use it to make your own measurements. Nothing is stored, checked or run twice. The members share
    the SIMD lanes and the cores. At the same time step, a frame is identical to the last bit to the
    corresponding sample of `simulate`.

    Parameters
    ----------
    chain : Chain or sequence of Chain
        One chain for all the members, or one for each member. All must have the same n.
    starts : sequence of State, or Frame
        The members' starts. The clock begins at their `t`. Given an earlier stream's last frame,
        the run continues from there as if it had never stopped.
    t_end : float, optional
        With `every`, the length of the run.
    {every}
    times : sequence of float, optional
        The times of the frames in increasing order, as an alternative to `t_end` and `every`. A
        time between two steps is reached by a shorter step on a copy, so the run is not affected.
    {scheme}
    dt : float, optional
        The time step, which is used exactly as given. By default it is the shortest of the members'
        default steps.
    {progress}

    Returns
    -------
    iterator of Frame
        With `every`, the first frame is the start. If all the members escape, the iterator ends
        after the next frame.

    Raises
    ------
    {ParameterError, StepTooLongError}

    Warns
    -----
    EscapeWarning
        For each chain that flies apart. The others continue.

    Examples
    --------
    >>> chain = engine.Chain(32, alpha=0.25)
    >>> starts = [engine.normal_mode(chain, amplitude=a) for a in (1, 2)]
    >>> [(frame.t, frame.u.shape) for frame in engine.stream(chain, starts, 10, every=5)]
    [(0.0, (2, 32)), (5.0, (2, 32)), (10.0, (2, 32))]
    """
    check_progress(progress)
    earlier_frame = starts if isinstance(starts, Frame) else None
    chains, states = _pair_chains_with_starts(chain, starts)
    if not states:
        return iter(())

    # Choose one time step for all the members, and check that it is stable for each of them.
    step = min(
        resolve_step(method, dt, member_chain, start=start)
        for member_chain, start in zip(chains, states, strict=True)
    )
    if every is not None:
        step = even_step(every, step, given=dt is not None)
    schedule = Schedule(states[0].t, step, t_end, every, times)
    for distinct_chain in dict.fromkeys(chains):
        if problem := step_problem(distinct_chain, method, step):
            raise StepTooLongError(problem)

    return Ensemble(chains, states, method, step, earlier_frame).frames(schedule, progress)


def _pair_chains_with_starts(
    chain: Chain | Sequence[Chain], starts: Iterable[State] | Frame
) -> tuple[Sequence[Chain], Sequence[State]]:
    """Return a chain and a start for each member of an ensemble, as two sequences of equal length.

    A single `chain` serves for all the members. `starts` may be a frame of an earlier stream.
    `ParameterError` is raised unless all the members have the same size and the same initial time.
    """
    if isinstance(starts, Frame):
        # A member that has escaped is NaN in the frame. It gets a start at rest as a placeholder.
        rows = zip(np.nan_to_num(starts.u), np.nan_to_num(starts.p), strict=True)
        starts = [State(u, p, starts.t) for u, p in rows]
    # `as_list` wraps a single value in a tuple, and leaves None as it is.
    states: tuple[State, ...] = as_list(starts) or ()
    chains: tuple[Chain, ...] = as_list(chain) or ()
    if len(chains) == 1:
        chains *= len(states)
    if len(chains) != len(states):
        raise ParameterError(
            f"chain lists {len(chains)} chains for {len(states)} starts. Give one, or one for each."
        )

    for member_chain, start in zip(chains, states, strict=True):
        check_start(member_chain, start)
    sizes = {member_chain.n for member_chain in chains}
    if len(sizes) > 1:
        raise ParameterError(f"chain must list chains of one size, not of {quote(sorted(sizes))}.")
    start_times = {start.t for start in states}
    if len(start_times) > 1:
        raise ParameterError(f"starts must all have one time t, not {quote(sorted(start_times))}.")
    return chains, states
