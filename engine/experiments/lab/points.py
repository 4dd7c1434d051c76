"""The settings of one run as plain values, for the command and for sweeps."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...errors import ParameterError, integer, one_of
from ...model.chain import LATER, Chain, State
from ...model.patterns import Pattern, pattern
from ...model.starts import kick, normal_mode, packet, perturbed
from ...model.unused import unused_sentence, unused_settings, warn_unused

MOST_POINTS = 100_000
PATTERNS = "alpha", "beta", "masses", "stiffness"
# Tables and checkpoints name these only where some point sets them.
OPTIONAL = {**LATER, "mode_energy": None, "kick": None}


@dataclass(frozen=True)
class Point:
    """One run. It starts in `mode`, or, given an `energy` per particle, in a packet of low modes.

    `seed` sets a packet's phases, or perturbs a mode by a millionth. With no `t_end` the run is
    as long as a recurrence should need.
    """

    n: int = 32
    alpha: Pattern = 0.25
    beta: Pattern = 0.0
    potential: str = "fput"
    boundary: str = "fixed"
    force: float = 0.0
    mode: int = 1
    amplitude: float = 1.0
    energy: float | None = None
    seed: int | None = None
    t_end: float | None = None
    method: str = "leapfrog"
    dt: float | None = None
    masses: Pattern = 1.0
    stiffness: Pattern = 1.0
    damping: float = 0.0
    onsite: str | None = None
    mode_energy: float | None = None  # the whole H of the mode, in place of its amplitude
    kick: float | None = None  # start instead with particle 1 struck at this velocity

    def __post_init__(self) -> None:
        for name in PATTERNS:
            if isinstance(value := getattr(self, name), list | tuple | np.ndarray):
                vars(self)[name] = pattern(name, value)
        warn_unused(self.unused())

    def unused(self) -> str:
        """A sentence about the settings that have no effect, if there are any."""
        starts = "mode", "amplitude", "energy", "mode_energy"  # the chain speaks for itself
        return unused_sentence(vars(self), {name: getattr(Point, name) for name in starts})

    def chain(self) -> Chain:
        settings = {field.name: getattr(self, field.name) for field in fields(Chain)}
        if self.alpha == Point.alpha and "alpha" in unused_settings(settings):
            settings["alpha"] = 0.0  # a default is no setting that was ignored
        return Chain(**settings)

    def start(self) -> State:
        chain = self.chain()
        if self.kick is not None:
            start = kick(chain, 1, self.kick)
        elif self.energy is not None:
            return packet(chain, self.energy, seed=self.seed or 0)
        else:
            mode = integer("mode", self.mode, 1, chain.spectrum.count)
            amplitude = self.amplitude if self.mode_energy is None else 1
            start = normal_mode(chain, mode, amplitude, energy=self.mode_energy)
        return start if self.seed is None else perturbed(start, seed=self.seed)


def grid(**values: Any) -> list[Point]:
    """Every combination of the values, each a list or a single one, by the fields of `Point`.

    So a pattern goes inside a list: `masses=[(1, 2)]` is one diatomic chain.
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
