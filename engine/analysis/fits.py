"""Power laws through measured points."""

from dataclasses import dataclass

import numpy as np

from ..model.springs import Array, ArrayLike


@dataclass(frozen=True)
class PowerLaw:
    """A fit y = prefactor·x^exponent. Call it with x to get y.

    Attributes
    ----------
    exponent : float
        The slope in logarithms.
    error : float or None
        The exponent's standard error; None with fewer than three points.
    prefactor : float
        y at x = 1.
    points : int
        How many points were fitted.
    """

    exponent: float
    error: float | None
    prefactor: float
    points: int

    def __call__(self, x: ArrayLike) -> Array:
        return self.prefactor * np.asarray(x, float) ** self.exponent


def fit_power_law(x: ArrayLike, y: ArrayLike) -> PowerLaw | None:
    """Fit y = prefactor·x^exponent, by least squares in logarithms.

    Parameters
    ----------
    x : array_like
        The settings.
    y : array_like
        What was measured at each. Pairs that are not positive and finite are left out.

    Returns
    -------
    PowerLaw or None
        The fit; None without two different x.

    Examples
    --------
    >>> round(engine.fit_power_law([1, 2, 4], [3, 12, 48]).exponent, 6)
    2.0
    """
    pairs = np.array([x, y], float)
    log_x, log_y = np.log(pairs[:, (pairs > 0).all(axis=0) & np.isfinite(pairs).all(axis=0)])
    if len(np.unique(log_x)) < 2:
        return None
    (slope, offset), covariance = np.polyfit(log_x, log_y, 1, cov="unscaled")
    squares, free = ((log_y - slope * log_x - offset) ** 2).sum(), len(log_x) - 2
    if free:
        error = float(np.sqrt(covariance[0, 0] * squares / free))
    else:
        error = None
    return PowerLaw(float(slope), error, float(np.exp(offset)), len(log_x))
