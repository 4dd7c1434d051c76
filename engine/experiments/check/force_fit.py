"""Reading a program's own equation of motion from its frames, by linear least squares.

Accelerations are taken by central differences, and fitted to terms in the stretches r₊ and r₋ of
the springs on either side. That needs no start and no velocities, and chaos does not hurt it.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...files.trajectories import Trajectory
from ...model.chain import Chain
from ...model.springs import Array

LINEAR, SQUARES, CUBES = "(r₊ − r₋)", "(r₊² − r₋²)", "(r₊³ − r₋³)"
# Of two sums that fit equally well, that with the earlier terms is taken.
_OF_STRETCHES: dict[str, Callable[[Array, Array], Array]] = {
    LINEAR: lambda a, b: a - b,
    SQUARES: lambda a, b: a**2 - b**2,
    CUBES: lambda a, b: a**3 - b**3,
    "(r₊ − r₋)²": lambda a, b: (a - b) ** 2,
    "(r₊ − r₋)³": lambda a, b: (a - b) ** 3,
    "(r₊² + r₋²)": lambda a, b: a**2 + b**2,
    "(r₊³ + r₋³)": lambda a, b: a**3 + b**3,
    "r₊²": lambda a, _: a**2,
    "r₋²": lambda _, b: b**2,
    "r₊³": lambda a, _: a**3,
    "r₋³": lambda _, b: b**3,
    "r₊r₋": lambda a, b: a * b,
    "(r₊|r₊| − r₋|r₋|)": lambda a, b: a * abs(a) - b * abs(b),
    "r₊": lambda a, _: a,
    "r₋": lambda _, b: b,
}
OWN_SPEED, LEFT_SPEED, RIGHT_SPEED, EULER = "v", "v₋", "v₊", "(v₊ − 2v + v₋)"
_TERMS = [*_OF_STRETCHES, OWN_SPEED, LEFT_SPEED, RIGHT_SPEED, EULER]
_REACH = 6  # frames on either side that the differences use
_SECOND = 1, -1 / 12, 1 / 90, -1 / 560, 1 / 3150, -1 / 16632  # h²u″ in δ², δ⁴, …
_FOURTH = 0, 1, -1 / 6, 7 / 240, -41 / 7560, 479 / 453600
_FIRST = 1, -1 / 6, 1 / 30, -1 / 140, 1 / 630  # hu′ in μδ, μδ³, …
_MOST_CELLS = 12_000
_MOST_TURN = 1.3  # radians between frames, of the waves that bend the chain most
_LONGEST_STEP = 0.6  # time scales: leapfrog adds −dt²/12 times u⁗, which is allowed up to this dt
_HARMLESS = 0.02  # of the nonlinear force: a misfit no larger leaves that force right
_PLAINLY = 8  # times better than the right law: so must another fit, to be believed


class Law(NamedTuple):
    """What the frames show. If they show the right law everywhere, `terms` is None."""

    terms: dict[str, float] | None  # empty if it is wrong in a way that no sum describes
    sites: tuple[int, ...] = ()  # from 1, if it is wrong only there


def intended(chain: Chain) -> dict[str, float] | None:
    """Return the chain's own law; or None if it is not one that can be read."""
    values = chain.stiffness, chain.alpha, chain.beta, chain.masses, chain.damping
    if chain.potential != "fput" or chain.pin or chain.force or chain.harmonic or chain.n < 5:
        return None
    if any(isinstance(each, tuple) for each in values):
        return None
    stiffness, alpha, beta, mass, damping = np.array(values, float).tolist()
    terms = {LINEAR: stiffness, SQUARES: alpha, CUBES: beta, OWN_SPEED: -damping * mass}
    return {name: value for name, value in terms.items() if value}


def _rms(values: Array, axis: int | None = None) -> Array:
    return np.asarray(np.sqrt((values**2).mean(axis=axis)))


class _Frames:
    """Some frames' forces, as their accelerations give them, and each term's values there."""

    def __init__(
        self, file: Trajectory, chain: Chain, gap: float, stride: int, unit: float
    ) -> None:
        h, reach = gap * stride, stride * _REACH
        count = min(len(file.t) - 2 * reach, max(30, _MOST_CELLS // chain.n))
        middles = np.linspace(reach, len(file.t) - reach - 1, count).astype(int)
        window = file.values[stride * np.arange(-_REACH, _REACH + 1)[:, None] + middles]
        even = [np.diff(window, 2 * k, axis=0)[_REACH - k] for k in range(1, _REACH + 1)]
        odd = [np.diff(window, 2 * k + 1, axis=0)[_REACH - k - 1 :][:2].mean(0) for k in range(5)]
        mass, u = chain.weights, window[_REACH]
        self.force = mass * np.tensordot(_SECOND, even, 1) / h**2
        self.step = mass * np.tensordot(_FOURTH, even, 1) / h**4
        self.most = (_LONGEST_STEP * unit) ** 2 / 12
        self.noise = (
            mass.max() * (2 * file.rounding_error + 3 * abs(_SECOND[-1]) * _rms(even[-1])) / h**2
        )
        v = np.tensordot(_FIRST, odd, 1) / h
        behind, ahead = chain.beside(chain.strain(u))
        slower, faster = chain.beside(chain.strain(v))
        speeds = v, v - slower, v + faster, faster - slower
        self.terms = np.stack([*(f(ahead, behind) for f in _OF_STRETCHES.values()), *speeds], -1)
        bends = np.diff(chain.beside(chain.strain(ahead - behind)), axis=0)
        self.turn = h / unit * float(np.sqrt(_rms(bends) / (_rms(ahead - behind) or 1)))

    def given(self, law: dict[str, float]) -> Array:
        return np.asarray(self.terms @ [law.get(name, 0.0) for name in _TERMS])

    def misfit(self, law: dict[str, float], sites: NDArray[np.intp]) -> Array:
        """Return what a law leaves, with the best step for some `sites`: (frames, n)."""
        left, step = self.force - self.given(law), self.step[:, sites]
        share = (left[:, sites] * step).sum() / ((step**2).sum() or 1)
        return np.asarray(left - np.clip(share, -self.most, self.most / 2) * self.step)

    def simplest(self, sites: NDArray[np.intp]) -> tuple[dict[str, float], float] | None:
        """Return the shortest sum that fits those sites, and its misfit; None if two fit alike."""
        both = np.dstack([self.terms[:, sites], self.step[:, sites], self.force[:, sites]])
        small = np.linalg.qr(both.reshape(-1, both.shape[-1]), mode="r")
        scales = np.linalg.norm(small, axis=0).clip(1e-300)
        small, rows = small / scales, np.sqrt(both[..., 0].size)

        def fit(chosen: tuple[int, ...]) -> tuple[float, tuple[int, ...], Array]:
            columns = [*chosen, len(_TERMS)]
            found = np.linalg.lstsq(small[:, columns], small[:, -1], rcond=1e-10)[0]
            left = np.linalg.norm(small[:, columns] @ found - small[:, -1]) * scales[-1] / rows
            return float(left), chosen, found * scales[-1] / scales[columns]

        enough, best = max(2 * fit(tuple(range(len(_TERMS))))[0], self.noise), None
        for size in (1, 2, 3):
            fits = list(map(fit, itertools.combinations(range(len(_TERMS)), size)))
            least = min(left for left, _, _ in fits)
            if best and best[0] < 3 * least and size == 3:
                break
            best = next(each for each in fits if each[0] <= 1.0001 * least)
            rivals = [left for left, _, _ in fits if 1.0001 * least < left < 1.5 * least]
            if least <= enough:
                break
        assert best
        if rivals and size == len(best[1]):
            return None
        return {_TERMS[i]: float(x) for i, x in zip(best[1], best[2], strict=False)}, best[0]


def read_law(file: Trajectory, chain: Chain, gap: float, unit: float) -> Law | None:
    """Return None if the frames are too few, too sparse or too rough to tell."""
    right, stride = intended(chain), max(1, round(0.5 * unit / gap))
    stride = max(1, min(stride, len(file.t) // (5 * _REACH)))
    if right is None or file.modes or len(file.t) < 5 * _REACH:
        return None
    with np.errstate(all="ignore"):
        frames = _Frames(file, chain, gap, stride, unit)
    if not (frames.turn < _MOST_TURN and np.isfinite(frames.terms).all()):
        return None
    every = np.arange(chain.n)
    nonlinear = float(_rms(frames.given({x: right.get(x, 0.0) for x in (SQUARES, CUBES)})))
    usual = np.argsort(_rms(frames.misfit(right, every), 0))[: max(3, chain.n - 4)]
    left = frames.misfit(right, usual)
    by_site, typical = _rms(left, 0), max(float(_rms(left[:, usual])), frames.noise)
    odd = np.flatnonzero(by_site > max(_PLAINLY * typical, _HARMLESS * nonlinear))
    if len(odd) and typical < 5 * _HARMLESS * nonlinear:
        found = frames.simplest(odd[:1]) if len(odd) == 1 else None
        sound = found and _PLAINLY * found[1] < by_site[odd[0]]
        return Law(found[0] if found and sound else {}, tuple((odd + 1).tolist()))
    found = frames.simplest(every[1:-1])
    inner = float(_rms(left[:, 1:-1]))
    if found and _PLAINLY * max(found[1], frames.noise) < inner and inner > _HARMLESS * nonlinear:
        return Law(found[0])
    worst = max(by_site.max(), *(_rms(part) for part in np.array_split(left, 10)))
    return Law(None) if worst < _HARMLESS * nonlinear else None


def written(law: dict[str, float], chain: Chain) -> str:
    """Write a law as a sum, in the chain's α and β where a coefficient is one of them."""
    parts = []
    for term, value in law.items():
        symbols = {"": 1.0, "α": chain.alpha, "β": chain.beta}
        size, sign = f"{abs(value):.3g} ", value
        for symbol in ("",) if term in (LINEAR, "r₊", "r₋") else "βα" if "³" in term else "αβ":
            unit = np.asarray(symbols[symbol]).item()
            if unit and "v" not in term and abs(abs(value / unit) - 1) < 0.01:
                size, sign = symbol, value / unit
                break
        parts.append(f"{'−' if sign < 0 else '+'} {size}{term}")
    return " ".join(parts).removeprefix("+ ")


def typeset(text: str) -> str:
    """Turn what `written` gives into LaTeX."""
    symbols = {
        "₊": "_+",
        "₋": "_-",
        "²": "^2",
        "³": "^3",
        "−": "-",
        "α": r"\alpha ",
        "β": r"\beta ",
    }
    return text.translate(str.maketrans(symbols))
