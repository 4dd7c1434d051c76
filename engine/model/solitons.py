"""Toda's exact solitons, as starts."""

import math
from collections.abc import Iterable

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, as_triples, number, one_of, positive, quote
from .chain import Chain, State
from .modes import check_even
from .springs import Array
from .state import named_start

REACH = 2.5  # this many widths 1/k from its centre, a soliton's strain is under 3 % of its peak


@documented
def toda_soliton(
    chain: Chain, k: float, site: float, direction: int = 1, *, closure: str = "ramp"
) -> State:
    """One Toda soliton, as a start.

    u_i = (1/2α) log[(1 + exp(2k(i − site))) / (1 + exp(2k(i − 1 − site)))], with peak strain
    log(cosh k)/α and speed sinh k / k. It is exact on a Toda chain, and close on a cubic one.

    Parameters
    ----------
    chain : Chain
        An even chain with α ≠ 0, between walls or on a ring.
    k : float
        The inverse of its width in sites. A larger k is taller and faster.
    site : float
        Where its centre is, counted from 1.
    direction : int, default 1
        +1 to move right, or −1 to move left.
    closure : str, default "ramp"
        "ramp" or "kink": see `toda_solitons`.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    return toda_solitons(chain, [(k, site, direction)], closure=closure)


@named_start("solitons")
@documented
def toda_solitons(
    chain: Chain, solitons: Iterable[tuple[float, float, int]], *, closure: str = "ramp"
) -> State:
    """A sum of Toda solitons, as a start.

    Parameters
    ----------
    chain : Chain
        An even chain with α ≠ 0, between walls or on a ring.
    solitons : sequence of tuple
        Each is (k, site, direction), as for `toda_soliton`.
    closure : str, default "ramp"
        A soliton leaves a step of k/α in u, which has to be taken back to meet the walls or to
        close the ring. "ramp" spreads it as a small uniform strain of the opposite sign. "kink" is
        the paper's way: an upside-down twin half a chain away, which is no soliton.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    check_even(chain, "a Toda soliton", "fixed", "periodic")
    if chain.harmonic or not chain.alpha:
        raise ParameterError(
            "alpha must not be 0 for a soliton: it is the cubic term that holds it together."
        )
    one_of("closure", closure, ("ramp", "kink"))
    sites = np.arange(chain.n + 2.0)  # with the walls; on a ring, sites 0 and n are the same
    u, p = np.zeros((2, len(sites)))
    for k, site, direction in as_triples("solitons", solitons, "k, site, direction"):
        _check(chain, k, site, direction)
        steps = [(1, site)]
        if closure == "kink":
            steps.append((-1, (site + chain.n / 2) % chain.n))
            _check(chain, k, steps[1][1], direction, "the opposite kink, half a chain away,")
        for sign, centre in steps:
            for image in (-chain.n, 0, chain.n) if chain.ring else (0,):
                step, slope = _profile(k, sites - centre - image)
                u += sign * step / chain.alpha
                p -= sign * direction * slope * math.sinh(k) / chain.alpha
    ramp = (u[0] - u[chain.springs]) / chain.springs
    u += ramp * sites - u[0]
    # A uniform strain scales every speed in a Toda chain by exp(αr), so the soliton stays exact.
    return State(u[1:-1], p[1:-1] * math.exp(chain.alpha * ramp))


def _profile(k: float, x: Array) -> tuple[Array, Array]:
    """αu at distance x from the centre, and its slope in x divided by k. Neither can overflow."""
    step = (np.logaddexp(0, 2 * k * x) - np.logaddexp(0, 2 * k * (x - 1))) / 2
    return step, (np.tanh(k * x) - np.tanh(k * (x - 1))) / 2


def _check(chain: Chain, k: float, site: float, direction: int, what: str = "") -> None:
    number("site", site)
    reach = REACH / number("k", positive("k", k), high=20)
    if isinstance(direction, bool) or direction not in (1, -1):
        raise ParameterError(f"direction must be +1 (right) or -1 (left), not {quote(direction)}.")
    if 2 * reach > chain.springs:
        raise ParameterError(
            f"A soliton with k = {k:g} is too wide for this chain: it covers about "
            f"{2 * reach:.0f} sites, and n = {chain.n}. Raise k or lengthen the chain."
        )
    number("site", site, 0, chain.n + 1)
    if not chain.ring and not reach <= site <= chain.springs - reach:
        raise ParameterError(
            f"With k = {k:g}, {what or 'a soliton'} at site {site:g} is too near a wall. It needs "
            f"a site from {math.ceil(reach)} to {math.floor(chain.springs - reach)}, or a larger k."
        )
