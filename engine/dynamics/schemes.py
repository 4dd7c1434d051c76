"""Symplectic schemes as tables of coefficients.

A pass is a drift, u += a·dt·p, and then a kick, p += b·dt·force(u). The last stage of one step
and the first of the next are merged, so between steps the state is *staggered*: the pass `enter`
takes a start there, and its opposite brings a copy back for output.
"""

from ..kernel.lanes import Scheme


def _rkn6() -> Scheme:
    """SRKN14a of Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002)."""
    a = [0.0378593198406116, 0.102635633102435, -0.0258678882665587, 0.314241403071447]
    a += [-0.130144459517415, 0.106417700369543, -0.00879424312851058]
    b = [0.09171915262446165, 0.183983170005006, -0.05653436583288827, 0.004914688774712854]
    b += [0.143761127168358, 0.328567693746804]
    b.append(0.5 - sum(b))
    drifts = [2 * a[0], *a[1:], 1 - 2 * sum(a), *a[:0:-1]]
    passes = tuple(zip(drifts, b + b[::-1], strict=True))
    return Scheme(passes, enter=(-a[0], 0.0), default_dt=0.25, stable_below=6.15)


def _yoshida4() -> Scheme:
    """Three leapfrog steps of lengths w, 1 − 2w, w: Yoshida, Phys. Lett. A 150, 262 (1990)."""
    w = 1 / (2 - 2 ** (1 / 3))
    passes = (w, (1 - w) / 2), (1 - 2 * w, (1 - w) / 2), (w, w)
    return Scheme(passes, enter=(0.0, w / 2), default_dt=0.1, stable_below=1.573)


SCHEMES = {
    "leapfrog": Scheme(((1.0, 1.0),), enter=(0.0, 0.5), default_dt=0.05, stable_below=2.0),
    "rkn6": _rkn6(),
    "yoshida4": _yoshida4(),
}
