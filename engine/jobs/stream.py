"""`stream`: the frames of an ensemble, one at a time, in memory that does not grow with the run."""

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
    """Run an ensemble, and yield its frames at exactly the times asked for, to measure as you like.

    Nothing is kept, checked or run twice. The members share the vector lanes and the cores. At the
    same step, a frame has the same bits as `simulate` gives.

    Parameters
    ----------
    chain : Chain or sequence of Chain
        One for all the members; or one for each, all of the same n.
    starts : sequence of State, or Frame
        The members' starts. The clock begins at their `t`. Given an earlier stream's last frame,
        it goes on from there as if it had never stopped.
    t_end : float, optional
        With `every`, the length of the run.
    {every}
    times : sequence of float, optional
        In place of `t_end` and `every`: rising times on the clock. One that falls between two steps
        is reached by a shorter step on a copy, which leaves the run itself as it was.
    {scheme}
    dt : float, optional
        The step, used exactly as given. Left out, the shortest of the members' usual steps.
    {progress}

    Returns
    -------
    iterator of Frame
        With `every`, the first is the start. It ends early, with the next frame, once every member
        has escaped.

    Raises
    ------
    {ParameterError, StepTooLongError}

    Warns
    -----
    EscapeWarning
        For each chain that flies apart. The others go on.

    Examples
    --------
    >>> chain = engine.Chain(32, alpha=0.25)
    >>> starts = [engine.normal_mode(chain, amplitude=a) for a in (1, 2)]
    >>> [(frame.t, frame.u.shape) for frame in engine.stream(chain, starts, 10, every=5)]
    [(0.0, (2, 32)), (5.0, (2, 32)), (10.0, (2, 32))]
    """
    check_progress(progress)
    earlier = starts if isinstance(starts, Frame) else None
    chains, states = _members(chain, starts)
    if not states:
        return iter(())
    pairs = zip(chains, states, strict=True)
    step = min(resolve_step(method, dt, own, start=start) for own, start in pairs)
    if every is not None:
        step = even_step(every, step, given=dt is not None)
    schedule = Schedule(states[0].t, step, t_end, every, times)
    for own in dict.fromkeys(chains):
        if problem := step_problem(own, method, step):
            raise StepTooLongError(problem)
    return Ensemble(chains, states, method, step, earlier).frames(schedule, progress)


def _members(
    chain: Chain | Sequence[Chain], starts: Iterable[State] | Frame
) -> tuple[Sequence[Chain], Sequence[State]]:
    """Pair each start with its chain. A member that had escaped is given a start at rest."""
    if isinstance(starts, Frame):
        rows = zip(np.nan_to_num(starts.u), np.nan_to_num(starts.p), strict=True)
        starts = [State(u, p, starts.t) for u, p in rows]
    states: tuple[State, ...] = as_list(starts) or ()
    chains: tuple[Chain, ...] = as_list(chain) or ()
    if len(chains) == 1:
        chains *= len(states)
    if len(chains) != len(states):
        raise ParameterError(
            f"chain lists {len(chains)} chains for {len(states)} starts. Give one, or one for each."
        )
    for own, start in zip(chains, states, strict=True):
        check_start(own, start)
    if len(sizes := {own.n for own in chains}) > 1:
        raise ParameterError(f"chain must list chains of one size, not of {quote(sorted(sizes))}.")
    if len(clocks := {start.t for start in states}) > 1:
        raise ParameterError(f"starts must all have one time t, not {quote(sorted(clocks))}.")
    return chains, states
