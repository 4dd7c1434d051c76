"""The symplectic integration schemes, as tables of coefficients for the kernel.

A time step is a sequence of passes. The pass (a, b) is the drift u += a·dt·p/m, followed by the
kick p += b·dt·force(u).

The last stage of one step and the first stage of the next are merged into one. Between steps, u
and p therefore belong to different times, and the state is called *staggered*. The pass `enter`
converts a start to that state, and its opposite converts a copy back for output. For example, the
leapfrog is half a kick, a drift and half a kick. Merged, it is one full drift and one full kick per
step, and `enter` is the first half kick.
"""

from ..kernel.lanes import Scheme


def _leapfrog() -> Scheme:
    """Return the leapfrog (velocity Verlet) scheme, which is of second order."""
    return Scheme(passes=((1.0, 1.0),), enter=(0.0, 0.5), default_dt=0.05, stable_below=2.0)


def _rkn6() -> Scheme:
    """Return a sixth-order Runge–Kutta–Nyström scheme, with 14 force evaluations per step.

    It is SRKN14a of Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002).
    """
    # The step is symmetric in time, so the paper lists only its first half: drifts a and kicks b.
    a = [
        0.0378593198406116,
        0.102635633102435,
        -0.0258678882665587,
        0.314241403071447,
        -0.130144459517415,
        0.106417700369543,
        -0.00879424312851058,
    ]
    b = [
        0.09171915262446165,
        0.183983170005006,
        -0.05653436583288827,
        0.004914688774712854,
        0.143761127168358,
        0.328567693746804,
    ]
    # The middle coefficients make the drifts, and the kicks, add up to one step.
    middle_drift = 1 - 2 * sum(a)
    b.append(0.5 - sum(b))

    # A step begins and ends with the drift a[0]. The two are merged into the first pass, so the
    # entering pass drifts back by a[0].
    drifts = [2 * a[0], *a[1:], middle_drift, *reversed(a[1:])]
    kicks = [*b, *reversed(b)]
    passes = tuple(zip(drifts, kicks, strict=True))
    return Scheme(passes, enter=(-a[0], 0.0), default_dt=0.25, stable_below=6.15)


def _yoshida4() -> Scheme:
    """Return the fourth-order scheme of Yoshida, Phys. Lett. A 150, 262 (1990).

    It consists of three leapfrog steps of lengths w, 1 − 2w and w, with their half kicks merged.
    """
    w = 1 / (2 - 2 ** (1 / 3))
    # Each pass is (drift, kick), in steps. The last kick includes the next step's first half kick.
    passes = (
        (w, (1 - w) / 2),
        (1 - 2 * w, (1 - w) / 2),
        (w, w),
    )
    # The run enters with that first half kick. The scheme is stable for ω·dt below 1.573.
    return Scheme(passes, enter=(0.0, w / 2), default_dt=0.1, stable_below=1.573)


SCHEMES = {
    "leapfrog": _leapfrog(),
    "rkn6": _rkn6(),
    "yoshida4": _yoshida4(),
}
