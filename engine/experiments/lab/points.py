"""The settings of one run as plain values, for the command and for sweeps."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...docstrings import documented
from ...errors import ParameterError, integer, one_of
from ...model.chain import PLAIN_DEFAULTS, Chain, State
from ...model.patterns import Pattern, pattern
from ...model.provenance import start_builder
from ...model.unused import unused_sentence, unused_settings, warn_unused

MOST_POINTS = 100_000
_SPARE = 10_000  # values past the end of the chain: more would only cost time
PATTERNS = "alpha", "beta", "masses", "stiffness", "damping"
# Tables and checkpoints name these only where some point sets them.
OPTIONAL = {**PLAIN_DEFAULTS, "mode_energy": None, "kick": None, "temperature": None}


def _length(value: Any) -> int:
    return value.size if isinstance(value, np.ndarray) else len(value)


@documented
@dataclass(frozen=True)
class Point:
    """The settings of one run as plain values, for `sweep` and the command.

    Parameters
    ----------
    {n}
    alpha : float or sequence of float, default 0.25
        As for `Chain`, as are the other settings of the chain.
    beta : float or sequence of float, default 0.0
        The springs' quartic term.
    potential : str, default "fput"
        The name of the springs, or their formula.
    boundary : str, default "fixed"
        The ends.
    force : float, default 0.0
        A constant force on particle 1.
    mode : int, default 1
        The mode to start in, counted from 1.
    {amplitude}
    energy : float, optional
        Per particle, not the whole H. Given, the start is a `packet` of low modes instead.
    seed : int, optional
        Sets a packet's phases, or perturbs any other start by a millionth.
    t_end : float, optional
        The run's length, in time units. Left out, as long as a recurrence should need.
    method : str, default "leapfrog"
        "leapfrog", "yoshida4" or "rkn6".
    dt : float, optional
        The step, in time units. Left out, it suits the method and the chain.
    masses : float or sequence of float, default 1.0
        The mass of each particle.
    stiffness : float or sequence of float, default 1.0
        The stiffness of each spring.
    damping : float, default 0.0
        The rate at which momentum is lost.
    onsite : str, optional
        The energy of each particle by itself, as a formula in u.
    mode_energy : float, optional
        The whole H of the mode (not per particle), in place of its amplitude.
    kick : float, optional
        Given, the start is particle 1 struck at this velocity instead.
    temperature : float, optional
        Start instead from `thermal_start`, at this temperature.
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
        for name in PATTERNS:
            if isinstance(value := getattr(self, name), list | tuple | np.ndarray):
                if isinstance(self.n, int) and _length(value) > self.n + _SPARE:
                    warn_unused(
                        f"{name} lists more values than the chain has room for: the rest are cut."
                    )
                    value = value[: max(1, self.n + (name not in ("masses", "damping")))]
                vars(self)[name] = pattern(name, value)
        warn_unused(self.unused())

    def unused(self) -> str:
        """Name the settings of the start that have no effect.

        Returns
        -------
        str
            A sentence; or nothing, if there are none.
        """
        starts = "mode", "amplitude", "energy", "mode_energy", "kick"  # the chain speaks for itself
        return unused_sentence(vars(self), {name: getattr(Point, name) for name in starts})

    @documented
    def chain(self) -> Chain:
        """The chain that it runs.

        Returns
        -------
        Chain
            Made from its settings.

        Raises
        ------
        {ParameterError}
        """
        settings = {field.name: getattr(self, field.name) for field in fields(Chain)}
        if self.alpha == Point.alpha and "alpha" in unused_settings(settings):
            settings["alpha"] = 0.0  # a default is no setting that was ignored
        return Chain(**settings)

    @documented
    def start(self) -> State:
        """The start that it runs from.

        Returns
        -------
        State
            A mode, a packet or a kick.

        Raises
        ------
        {ParameterError}
        """
        return start_builder(self._start_settings())(self.chain())

    def _start_settings(self) -> dict[str, Any]:
        if self.temperature is not None:
            return {"start": "thermal", "temperature": self.temperature, "seed": self.seed or 0}
        if self.kick is None and self.energy is not None:
            return {"start": "packet", "energy": self.energy, "seed": self.seed or 0}
        if self.seed is None:
            noise = {}
        else:
            noise = {"perturbation": 1e-6, "perturbation_seed": self.seed}
        if self.kick is not None:
            return {"start": "kick", "site": 1, "velocity": self.kick} | noise
        chain = self.chain()
        if chain.driven and not self.amplitude:
            return {"start": "rest"}
        mode = integer("mode", self.mode, 1, chain.spectrum.count)
        size = {"amplitude": self.amplitude, "mode_energy": self.mode_energy}
        return {"start": "mode", "mode": mode} | size | noise


@documented
def grid(**values: Any) -> list[Point]:
    """Every combination of some settings, as points for `sweep`.

    Parameters
    ----------
    **values
        By the names of `Point`, each a list or a single value. So a pattern goes inside a list:
        ``masses=[(1, 2)]`` is one diatomic chain.

    Returns
    -------
    list of Point
        The points, the last setting changing fastest.

    Raises
    ------
    {ParameterError}
    """
    lists = {}
    for name, given in values.items():
        many = isinstance(given, Iterable) and not isinstance(given, str)
        items = [x.item() if isinstance(x, np.generic) else x for x in (given if many else [given])]
        lists[one_of("A parameter", name, [field.name for field in fields(Point)])] = items
    if (count := math.prod(map(len, lists.values()))) > MOST_POINTS:
        raise ParameterError(
            f"The grid has {count:,} points, over the limit of {MOST_POINTS:,}. Split it."
        )
    return [
        Point(**dict(zip(lists, each, strict=True))) for each in itertools.product(*lists.values())
    ]
