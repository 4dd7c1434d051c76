"""The one kernel: every spring, boundary, scheme and layout. `lanes.py` lays out its arrays.

A piece of a state is (rows, 2, LANES): u and then p for one site of every lane. A site's neighbours
are the rows above and below it, so only the first and the last row ever look across lanes.
`compiling.py` compiles it.
"""

from typing import Any

from numba.extending import register_jitable

from .forces import INLINED, evaluate
from .vector import LANES, Vector, fma, load, next_lane, previous_lane, store, where

# The rows of `settings`, which hold one value for each lane. The last five are flags.
ALPHA, BETA, PUSH, SHORT, CUT, HAS_LEFT, HAS_RIGHT, TANGENT = range(8)
OVERLAP = 32  # sites by which a piece reaches into the next, and so passes that it can take alone


@register_jitable(**INLINED)
def _tension(springs: Any, r: Vector) -> Vector:
    """V′(r), or in a tangent lane V″(r)·δr with the r of the chain in the lane before."""
    law, alpha, beta, is_tangent, tangents = springs
    force, stiffness = evaluate(law, r, alpha, beta)
    return where(is_tangent, previous_lane(stiffness) * r, force) if len(tangents) else force


@register_jitable(**INLINED)
def _site(
    springs: Any, here: Any, state: Any, out: Any, at: int, row: int, a: float, b: float
) -> Any:
    """Drift the next site, kick this one between the springs behind and ahead, and move on."""
    u, p, behind = here
    p_next = load(state, row + 3)
    u_next = fma(a, p_next, load(state, row + 2))
    ahead = _tension(springs, u_next - u)
    store(out, at + row, u)
    store(out, at + row + 1, fma(b, ahead - behind, p))
    return u_next, p_next, ahead


@register_jitable(**INLINED)
def _pass(
    springs: Any, ends: Any, state: Any, first: int, out: Any, at: int, a: float, b: float
) -> None:
    """Drift by `a` and kick by `b` in one walk down the piece at `first`, into `out[at:]`."""
    length, push, short, cut, has_left, has_right = ends
    last = first + length - 2

    p = load(state, first + 1)
    u = fma(a, p, load(state, first))
    p_last = load(state, last + 1)
    u_last = fma(a, p_last, load(state, last))
    # A short lane ends one row early, and its last row is a dummy.
    tail = where(short, fma(a, load(state, last - 1), load(state, last - 2)), u_last)
    before, after = previous_lane(tail), next_lane(u)
    if len(springs[-1]):  # a chain's lanes alternate with its tangent's
        before, after = previous_lane(before), next_lane(after)
    left = where(has_left, where(cut, before, tail), 0.0)
    right = where(has_right, where(cut, after, u), 0.0)
    u_last = where(short, right, u_last)

    p = fma(b, push, p)
    behind = _tension(springs, u - left)
    here = u, p, behind
    # Two rows a turn, which spares the processor the copying from one turn to the next.
    for pair in range(length // 4 - 1):
        here = _site(springs, here, state, out, at, first + 4 * pair, a, b)
        here = _site(springs, here, state, out, at, first + 4 * pair + 2, a, b)
    if length % 4:
        here = _site(springs, here, state, out, at, last - 4, a, b)
    u, p, behind = here

    ahead = _tension(springs, u_last - u)
    store(out, at + last - 2, u)
    store(out, at + last - 1, fma(b, ahead - behind, p))
    store(out, at + last, u_last)
    store(out, at + last + 1, fma(b, _tension(springs, right - u_last) - ahead, p_last))


def advance(
    law: Any, tangents: Any, layout: Any, table: Any, state: Any, gaps: Any, out: Any
) -> None:
    """For each sample take `gaps[sample]` steps, and write the state to the next part of `out`.

    `state` and `out` are flat. The rows of `table` are the (a·dt, b·dt) of one step's passes, and
    then of the pass that makes the copy for output. `tangents` is () or (True,): as part of the
    signature, it keeps the tangent dynamics out of the kernel that does not need them.
    """
    # The vectors in a piece; and pairs of places, in a piece's overlap and in the site's owner.
    settings, length, copies = layout
    springs = law, load(settings, ALPHA), load(settings, BETA), load(settings, TANGENT), tangents
    whole, passes = len(state) // LANES, len(table) - 1
    ends = (
        length,
        load(settings, PUSH),
        load(settings, SHORT),
        load(settings, CUT),
        load(settings, HAS_LEFT),
        load(settings, HAS_RIGHT),
    )
    for sample in range(len(gaps)):
        due = gaps[sample] * passes
        alone = OVERLAP if len(copies) else due + 1  # passes between one copying and the next
        for done in range(0, due, alone):
            count = alone if done + alone < due else due - done
            for first in range(0, whole, length):
                stage = done % passes
                for _ in range(count):
                    _pass(springs, ends, state, first, state, 0, table[stage, 0], table[stage, 1])
                    stage = stage + 1 if stage + 1 < passes else 0
            for copy in range(len(copies)):
                state[copies[copy, 0]] = state[copies[copy, 1]]
        a, b = table[passes, 0], table[passes, 1]
        for first in range(0, whole, length):
            _pass(springs, ends, state, first, out, sample * whole, a, b)
