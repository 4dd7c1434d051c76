"""The settings of one run as plain values, for `sweep` and for the command line.

A `Point` holds only numbers and strings, so it can be written in a table or a checkpoint. It builds
its own chain and start. `grid` makes a point for every combination of some settings.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...docstrings import documented
from ...errors import ParameterError, integer, one_of
from ...model.chain import PLAIN_DEFAULTS, Chain, State
from ...model.patterns import Pattern, pattern
from ...model.provenance import start_builder
from ...model.unused import unused_sentence, unused_settings, warn_unused

# The largest number of points in a grid.
MOST_POINTS = 100_000
# A pattern is cut short if it has this many more values than the chain has sites. Values past the
# end of the chain have no effect, and checking them would only cost time.
_MAX_EXTRA_VALUES = 10_000
# The settings that can be a pattern: a list of values that repeats along the chain.
PATTERNS = ("alpha", "beta", "masses", "stiffness", "damping")
# The patterns that have a value for each site. The others have a value for each spring.
_SITE_PATTERNS = ("masses", "damping")
# The settings that tables and checkpoints name only if some point sets them, with their defaults.
OPTIONAL = {**PLAIN_DEFAULTS, "mode_energy": None, "kick": None, "temperature": None}


def _count_values(values: Sequence[Any] | np.ndarray) -> int:
    """Return the number of values in a list, a tuple or an array of any shape."""
    if isinstance(values, np.ndarray):
        return values.size
    return len(values)


@documented
@dataclass(frozen=True)
class Point:
    """The settings of one run as plain values, for `sweep` and the command.

    Parameters
    ----------
    {n}
    alpha : float or sequence of float, default 0.25
        The springs' cubic term. This and the other settings of the chain are as for `Chain`.
    beta : float or sequence of float, default 0.0
        The springs' quartic term.
    potential : str, default "fput"
        The name of the springs, or their formula.
    boundary : str, default "fixed"
        The boundary condition.
    force : float, default 0.0
        A constant force on particle 1.
    mode : int, default 1
        The mode to start in, counted from 1.
    {amplitude}
    energy : float, optional
        The energy per particle, not the total H. If it is given, the start is a `packet` of low
        modes instead of one mode.
    seed : int, optional
        The random seed of a packet or a thermal start. It perturbs a mode or a kick by a millionth.
    t_end : float, optional
        The length of the run, in time units. By default it is long enough for a recurrence.
    method : str, default "leapfrog"
        "leapfrog", "yoshida4" or "rkn6".
    dt : float, optional
        The time step. By default it is chosen to suit the method and the chain.
    masses : float or sequence of float, default 1.0
        The mass of each particle.
    stiffness : float or sequence of float, default 1.0
        The stiffness of each spring.
    damping : float, default 0.0
        The rate at which momentum is lost.
    onsite : str, optional
        The onsite potential of each particle, as a formula in u.
    mode_energy : float, optional
        The total energy H of the mode (not per particle), in place of its amplitude.
    kick : float, optional
        If it is given, the start is a chain at rest in which particle 1 has this velocity.
    temperature : float, optional
        If it is given, the start is a `thermal_start` at this temperature.
    wall : str, optional
        The left wall's displacement, as a formula in t. For a start from rest, give amplitude=0.

    Raises
    ------
    {ParameterError}
    """

    n: int = 32
    alpha: Pattern = 0.25
    beta: Pattern = 0.0
    potential: str = "fput"
    boundary: str = "fixed"
    force: float | str = 0.0
    mode: int = 1
    amplitude: float = 1.0
    energy: float | None = None
    seed: int | None = None
    t_end: float | None = None
    method: str = "leapfrog"
    dt: float | None = None
    masses: Pattern = 1.0
    stiffness: Pattern = 1.0
    damping: Pattern = 0.0
    onsite: str | None = None
    mode_energy: float | None = None
    kick: float | None = None
    temperature: float | None = None
    wall: str | None = None

    def __post_init__(self) -> None:
        """Convert lists of values to hashable patterns, and warn about settings with no effect."""
        for name in PATTERNS:
            values = getattr(self, name)
            if not isinstance(values, list | tuple | np.ndarray):
                continue
            # A pattern is a list that repeats along the chain. Cut one that is far too long,
            # because its extra values have no effect and validating them would only cost time.
            if isinstance(self.n, int) and _count_values(values) > self.n + _MAX_EXTRA_VALUES:
                warn_unused(
                    f"{name} lists more values than the chain has room for: the rest are cut."
                )
                # A chain of n sites has up to n + 1 springs.
                usable_count = self.n if name in _SITE_PATTERNS else self.n + 1
                values = values[: max(1, usable_count)]
            vars(self)[name] = pattern(name, values)  # the class is frozen, so bypass setattr
        warn_unused(self.unused())

    def unused(self) -> str:
        """Name the settings of the start that have no effect.

        Returns
        -------
        str
            A sentence, or an empty string if every setting has an effect.
        """
        # `Chain` gives its own warnings about the settings of the chain.
        start_settings = ("mode", "amplitude", "energy", "mode_energy", "kick")
        defaults = {name: getattr(Point, name) for name in start_settings}
        return unused_sentence(vars(self), defaults)

    @documented
    def chain(self) -> Chain:
        """Build the chain of this point.

        Returns
        -------
        Chain
            The chain with this point's settings.

        Raises
        ------
        {ParameterError}
        """
        settings = {field.name: getattr(self, field.name) for field in fields(Chain)}
        if self.alpha == Point.alpha and "alpha" in unused_settings(settings):
            # These springs have no α. The user did not set it, so avoid a warning about it.
            settings["alpha"] = 0.0
        return Chain(**settings)

    @documented
    def start(self) -> State:
        """Build the initial state of this point.

        Returns
        -------
        State
            A mode, a packet, a kick, a thermal state or the chain at rest.

        Raises
        ------
        {ParameterError}
        """
        build_start = start_builder(self._choose_start_settings())
        return build_start(self.chain())

    def _choose_start_settings(self) -> dict[str, Any]:
        """Return the kind of start and its settings, in the form that `start_builder` takes.

        If several kinds are set, the order of precedence is temperature, kick, energy and mode.
        """
        if self.temperature is not None:
            return {"start": "thermal", "temperature": self.temperature, "seed": self.seed or 0}
        # `energy` is per particle, and selects a packet of low modes with random phases.
        if self.kick is None and self.energy is not None:
            return {"start": "packet", "energy": self.energy, "seed": self.seed or 0}

        # The remaining starts are not random, so a seed adds a small perturbation instead.
        if self.seed is None:
            perturbation = {}
        else:
            perturbation = {"perturbation": 1e-6, "perturbation_seed": self.seed}
        if self.kick is not None:
            return {"start": "kick", "site": 1, "velocity": self.kick} | perturbation

        chain = self.chain()
        # Only a driven chain can usefully start at rest, which is requested by amplitude=0.
        if chain.driven and not self.amplitude:
            return {"start": "rest"}
        mode = integer("mode", self.mode, 1, chain.spectrum.count)
        size = {"amplitude": self.amplitude, "mode_energy": self.mode_energy}
        return {"start": "mode", "mode": mode} | size | perturbation


@documented
def grid(**values: Any) -> list[Point]:
    """Make a point for every combination of some settings, as input for `sweep`.

    Parameters
    ----------
    **values
        Settings of `Point`, each as a list or a single value. A pattern must therefore be inside a
        list: ``masses=[(1, 2)]`` is one diatomic chain.

    Returns
    -------
    list of Point
        The points. The last setting changes fastest.

    Raises
    ------
    {ParameterError}
    """
    setting_names = [field.name for field in fields(Point)]
    axes = {}
    for name, given in values.items():
        axis = _list_plain_values(given)
        axes[one_of("A parameter", name, setting_names)] = axis

    point_count = math.prod(len(axis) for axis in axes.values())
    if point_count > MOST_POINTS:
        raise ParameterError(
            f"The grid has {point_count:,} points, over the limit of {MOST_POINTS:,}. Split it."
        )

    points = []
    for combination in itertools.product(*axes.values()):
        settings = dict(zip(axes, combination, strict=True))
        points.append(Point(**settings))
    return points


def _list_plain_values(given: object) -> list[Any]:
    """Return one value or an iterable of values as a list, with NumPy scalars as Python scalars.

    A string counts as one value.
    """
    if isinstance(given, Iterable) and not isinstance(given, str):
        items = list(given)
    else:
        items = [given]
    return [item.item() if isinstance(item, np.generic) else item for item in items]
