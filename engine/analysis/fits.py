"""Least-squares fits of power laws, with which studies measure scaling exponents."""

from dataclasses import dataclass

import numpy as np

from ..model.springs import Array, ArrayLike


@dataclass(frozen=True)
class PowerLaw:
    """A fit y = prefactor·x^exponent. Call it with x to get y.

    Attributes
    ----------
    exponent : float
        The slope of log y against log x.
    error : float or None
        The standard error of the exponent. It is None with fewer than three points.
    prefactor : float
        The value of y at x = 1.
    points : int
        The number of points that were fitted.
    """

    exponent: float
    error: float | None
    prefactor: float
    points: int

    def __call__(self, x: ArrayLike) -> Array:
        """Evaluate the fitted law at `x`."""
        return self.prefactor * np.asarray(x, float) ** self.exponent


def fit_power_law(x: ArrayLike, y: ArrayLike) -> PowerLaw | None:
    """Fit y = prefactor·x^exponent, by least squares in the logarithms.

    Parameters
    ----------
    x : array_like
        The values of the independent variable.
    y : array_like
        The measured values. Pairs that are not positive and finite are ignored.

    Returns
    -------
    PowerLaw or None
        The fit, or None if fewer than two different values of x remain.

    Examples
    --------
    >>> round(engine.fit_power_law([1, 2, 4], [3, 12, 48]).exponent, 6)
    2.0
    """
    pairs = np.array([x, y], float)
    usable = (pairs > 0).all(axis=0) & np.isfinite(pairs).all(axis=0)
    log_x, log_y = np.log(pairs[:, usable])
    if len(np.unique(log_x)) < 2:
        return None
    (slope, intercept), covariance = np.polyfit(log_x, log_y, 1, cov="unscaled")

    # Scale the covariance by the variance of the residuals. Two points leave no residual.
    squared_residuals = ((log_y - slope * log_x - intercept) ** 2).sum()
    degrees_of_freedom = len(log_x) - 2
    if degrees_of_freedom:
        error = float(np.sqrt(covariance[0, 0] * squared_residuals / degrees_of_freedom))
    else:
        error = None
    return PowerLaw(float(slope), error, float(np.exp(intercept)), len(log_x))
