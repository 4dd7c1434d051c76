"""The ordinary habits of a right program's file: when its first row was written, and its clock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model.chain import State
from ...model.modes import mode_energies
from .candidates import Program, errors
from .mode_sums import leading_mode
from .sizing import affordable
from .user_run import Evidence

_USUAL_STEPS = 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1
_DRIFT = 0.05  # relative: what summing in single precision can do to the time between frames


def surely_at_rest(seen: Evidence) -> bool:
    """Whether a file with no velocities shows that its first frame is a start from rest."""
    file, chain = seen.file, seen.chain
    first = file.values[0]
    if file.t[0] or not first.any() or not chain.modes:
        return False
    if leading_mode(chain, first, 0 * first) or np.count_nonzero(first) == 1:
        stored = chain.energy(file.values[:3], 0 * file.values[:3])  # at rest it is all there is
        return bool(stored[0] >= 0.97 * stored.max())
    return False


def variants(seen: Evidence, named: State | None) -> Iterator[Evidence]:
    """Yield the ways to hold one reading against the chain, the likeliest first."""
    beginnings = list(_beginnings(_in_our_units(seen, named), named))
    yield affordable(beginnings[0])
    yield from map(affordable, _other_clocks(beginnings[0]))
    yield from map(affordable, beginnings[1:])


def _in_our_units(seen: Evidence, named: State | None) -> Evidence:
    """Scale mode energies that are written as shares of the first row's, or in per cent."""
    file = seen.file
    if not (file.modes and named):
        return seen
    ours = mode_energies(seen.chain, named.u, named.p).sum()
    for whole, name in (1, "as shares"), (100, "in per cent"):
        if abs(file.values[0].sum() / whole - 1) < 2e-3 and abs(ours / whole - 1) > 0.02:
            scale = ours / whole
            scaled = file.remarking(
                name, values=scale * file.values, rounding_error=scale * file.rounding_error
            )
            return replace(seen, file=scaled)
    return seen


def _beginnings(seen: Evidence, named: State | None) -> Iterator[Evidence]:
    file = seen.file
    first, gap = float(file.t[0]), float(file.t[1] - file.t[0])
    # The named start may lie before the first row; and a row's label may be one row out.
    lates = [first, *([gap] if not first else [0.0] if abs(first / gap - 1) < 0.01 else [])]
    from_the_start = [
        replace(seen, start=named, late=late) for late in lates if named and late >= 0
    ]
    if file.modes:
        yield from from_the_start or [replace(seen, start=named)]
        return
    free = replace(seen, free=True)
    if file.moving is not None or (not first and surely_at_rest(seen)):
        yield seen
        yield from from_the_start[1:] if not first else from_the_start
        yield free
    elif not first:
        yield from (seen, free)
    else:
        yield from from_the_start[:1]
        # A first row that is one short step late is a start from rest with a lead.
        yield from (seen, free) if first < 0.3 * seen.unit or not file.timed else (free, seen)


def _other_clocks(seen: Evidence) -> Iterator[Evidence]:
    """Allow for times from `linspace`, whose last is one step out, and for a drifting sum."""
    t = seen.file.t
    steps, count = np.diff(t), len(t)
    if not seen.file.timed or np.ptp(steps) > 2 * _DRIFT * steps.mean():
        return
    early = float(steps[: max(2, count // 50)].mean())
    room = max(2 / count, 1e-3)
    rounded = (float(f"{early:.{figures}g}") for figures in (1, 2, 3))
    gaps = [next((x for x in rounded if abs(x / early - 1) < room), early)]
    if seen.gap and gaps[0] != float(f"{early:.9g}"):
        gaps.append(seen.gap * (count - 1) / count)
    for gap in gaps:
        if not seen.gap or abs(gap / seen.gap - 1) > 1e-9:
            first = t[0] * gap / early
            file = seen.file.remarking(
                f"with rows {gap:.6g} apart", t=first + gap * np.arange(count)
            )
            yield replace(seen, file=file, late=seen.late * gap / early)


def single_precision_clock(seen: Evidence) -> Evidence | None:
    """Undo the drift of a time that was summed in single precision, if that explains the most.

    Between two powers of 2, each step adds the same rounded amount.
    """
    file = seen.file
    edges = 2.0 ** np.arange(-8, np.log2(max(file.t[-1], 1)) + 1)
    ulps, best = edges[:-1] * 2.0**-23, None
    least = 0.2 * np.median(errors(seen, Program(seen.chain).write(seen, len(seen.t))[0]))
    for dt in _USUAL_STEPS:
        added = np.rint(dt / ulps) * ulps
        if not added.all() or np.abs(added / dt - 1).max() < 1e-5:
            continue
        true = edges[0] + np.r_[0, np.cumsum(np.diff(edges) * dt / added)]
        t = np.interp(file.t, np.r_[0, edges], np.r_[0, true])
        remark = f"with a time that was summed in single precision, in steps of {dt:g}"
        mended = replace(seen, file=file.remarking(remark, t=t))
        left = np.median(errors(mended, Program(seen.chain).write(mended, len(t))[0]))
        if left < least:
            best, least = mended, left
    return best
