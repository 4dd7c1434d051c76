"""Starts that are made of the exact solitons of the Toda lattice."""

import math
from collections.abc import Iterable

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, as_triples, number, one_of, positive, quote
from .chain import Chain, State
from .modes import check_even
from .springs import Array
from .state import named_start

# At this many widths 1/k from its centre, a soliton's strain is below 3 % of its peak.
_HALF_EXTENT_IN_WIDTHS = 2.5


@documented
def toda_soliton(
    chain: Chain, k: float, site: float, direction: int = 1, *, closure: str = "ramp"
) -> State:
    """Build a start that is one Toda soliton.

    u_i = (1/2α) log[(1 + exp(2k(i − site))) / (1 + exp(2k(i − 1 − site)))], with peak strain
    log(cosh k)/α and speed sinh k / k. It is exact on a Toda chain, and approximate on a cubic
    one.

    Parameters
    ----------
    chain : Chain
        A chain of unit masses and equal springs with α ≠ 0, between walls or on a ring.
    k : float
        The inverse of its width in sites. A larger k is taller and faster.
    site : float
        The position of its centre, in sites counted from 1.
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
    """Build a start that is a sum of Toda solitons.

    Parameters
    ----------
    chain : Chain
        A chain of unit masses and equal springs with α ≠ 0, between walls or on a ring.
    solitons : sequence of tuple
        Each is (k, site, direction), as for `toda_soliton`.
    closure : str, default "ramp"
        A soliton leaves a step of k/α in u, which must be cancelled to meet the walls or to
        close the ring. "ramp" cancels it with a small uniform strain of the opposite sign. "kink"
        follows the paper, and adds an inverted copy half a chain away. The copy is not a soliton.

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

    # Work on sites 0 to n + 1, which include the walls. On a ring, sites 0 and n are the same.
    sites = np.arange(chain.n + 2.0)
    u = np.zeros(len(sites))
    p = np.zeros(len(sites))
    # On a ring, add the periodic images of each soliton, so that its tails wrap around.
    image_offsets = (-chain.n, 0, chain.n) if chain.ring else (0,)

    for k, site, direction in as_triples("solitons", solitons, "k, site, direction"):
        _check_soliton(chain, k, site, direction)
        kinks = [(1, site)]  # Each is (sign, centre).
        if closure == "kink":
            opposite_site = (site + chain.n / 2) % chain.n
            description = "the opposite kink, half a chain away,"
            _check_soliton(chain, k, opposite_site, direction, description)
            kinks.append((-1, opposite_site))

        for sign, centre in kinks:
            for offset in image_offsets:
                step, slope = _kink_profile(k, sites - centre - offset)
                u += sign * step / chain.alpha
                # The profile moves at the speed sinh(k)/k, and p = −velocity·du/dx.
                p -= sign * direction * slope * math.sinh(k) / chain.alpha

    # Add the uniform strain that makes u equal to 0 at both ends.
    uniform_strain = (u[0] - u[chain.springs]) / chain.springs
    u += uniform_strain * sites - u[0]
    # A uniform strain r scales every speed in a Toda chain by exp(αr). Scaling the momenta by the
    # same factor keeps the soliton exact.
    return State(u[1:-1], p[1:-1] * math.exp(chain.alpha * uniform_strain))


def _kink_profile(k: float, x: Array) -> tuple[Array, Array]:
    """Evaluate a Toda soliton of inverse width `k`, at distances `x` from its centre, in sites.

    Returns
    -------
    step : ndarray
        The scaled displacement αu = ½ log[(1 + exp(2kx))/(1 + exp(2k(x − 1)))], from 0 to k.
    slope : ndarray
        The derivative of `step` with respect to x, divided by k.
    """
    # logaddexp(0, y) is log(1 + eʸ), and does not overflow.
    step = (np.logaddexp(0, 2 * k * x) - np.logaddexp(0, 2 * k * (x - 1))) / 2
    slope = (np.tanh(k * x) - np.tanh(k * (x - 1))) / 2
    return step, slope


def _check_soliton(
    chain: Chain, k: float, site: float, direction: int, description: str = "a soliton"
) -> None:
    """Raise a `ParameterError` unless a soliton is valid and fits on the chain, clear of any wall.

    `k` is its inverse width, `site` is its centre, and `direction` is +1 or −1. `description`
    names the soliton in the message about a wall.
    """
    number("site", site)
    # `number` and `positive` return their value, or raise an error if it is out of range.
    half_extent = _HALF_EXTENT_IN_WIDTHS / number("k", positive("k", k), high=20)  # in sites
    if isinstance(direction, bool) or direction not in (1, -1):
        raise ParameterError(f"direction must be +1 (right) or -1 (left), not {quote(direction)}.")
    if 2 * half_extent > chain.springs:
        raise ParameterError(
            f"A soliton with k = {k:g} is too wide for this chain: it covers about "
            f"{2 * half_extent:.0f} sites, and n = {chain.n}. Raise k or lengthen the chain."
        )

    number("site", site, 0, chain.n + 1)
    first_allowed = half_extent
    last_allowed = chain.springs - half_extent
    if not chain.ring and not first_allowed <= site <= last_allowed:
        raise ParameterError(
            f"With k = {k:g}, {description} at site {site:g} is too near a wall. It needs a site "
            f"from {math.ceil(first_allowed)} to {math.floor(last_allowed)}, or a larger k."
        )
