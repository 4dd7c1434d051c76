"""Where does order end? Three particles on a ring, which are the Hénon–Heiles system.

Spring j is stretched by −(2/α)(y cos θ + x sin θ), with θ = 2πj/3. Then with cubic springs
h = α²E/6 = (ẋ² + ẏ² + x² + y²)/2 + x²y − y³/3, in a time that runs √3 times as fast as ours.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import optimize

from ..analysis.chaos import CHAOTIC, REGULAR, UNDECIDED, Lyapunov, Stretching
from ..analysis.sections import crossings
from ..dynamics.integration import Progress, converged_step
from ..dynamics.run import Run
from ..errors import ParameterError, number, one_of, positive, whole
from ..jobs.job import Cost, Job
from ..jobs.runner import Runner
from ..jobs.simulate import Simulation
from ..model.chain import Chain, State
from ..model.modes import mode_coordinates
from ..model.springs import Array
from ..words import NONE, digits, percent, plus_minus, sentences
from .checks import Checks
from .result import Figure, Result, Study

ESCAPE = 1 / 6  # of h
T_END = 5000 / math.sqrt(3)
_ANGLES = 2 * np.pi * np.arange(3) / 3
# The displacements that give unit x and unit y, times α.
_SHAPES = np.linalg.pinv(np.roll(np.eye(3), 1, axis=1) - np.eye(3)) @ (
    -2 * np.array([np.sin(_ANGLES), np.cos(_ANGLES)]).T
)
_DRAWN, _DRAWN_TIME = 64, 1200.0


@dataclass(frozen=True)
class _Plane:
    """The section x = 0, crossed with ẋ > 0, at one energy."""

    chain: Chain
    energy: float

    @classmethod
    def of(cls, energy: float, alpha: float, potential: str) -> "_Plane":
        if not 1e-6 <= abs(number("alpha", alpha)) <= 1e6:
            raise ParameterError(
                f"alpha must be from 1e-06 to 1e+06 in size, not {alpha:g}: the section is drawn in "
                "units of 1/α, and with linear springs every orbit is regular."
            )
        chain = Chain(3, alpha, 0, one_of("potential", potential, ("fput", "toda")), "periodic")
        plane = cls(chain, positive("energy", energy))
        number("α²·energy/6", plane.h, 1e-12, 1e4)
        return plane

    @property
    def h(self) -> float:
        return self.chain.alpha**2 * self.energy / 6

    @property
    def open(self) -> bool:
        return self.chain.potential == "fput" and self.h > ESCAPE * (1 + 1e-9)

    def room(self, y: Array | float) -> Array:
        """ẋ² + ẏ² at that y."""
        u = np.multiply.outer(y, _SHAPES[:, 1]) / self.chain.alpha
        return 2 * self.h * (1 - self.chain.energy(u, 0 * u) / self.energy)

    def outline(self) -> pd.DataFrame:
        """The edge of the part that the energy allows: y, y_velocity."""
        size, ends = math.sqrt(self.h), []
        for far in (-4 * size, min(1, 4 * size) if self.chain.potential == "fput" else 4 * size):
            far = float(np.clip(far, -30, 30))
            ends.append(
                optimize.brentq(self.room, 0, far, xtol=1e-12 * size) if self.room(far) < 0 else far
            )
        angle = np.linspace(0, 2 * np.pi, 241)
        y = np.mean(ends) + np.ptp(ends) / 2 * np.cos(angle)
        return pd.DataFrame(
            {"y": y, "y_velocity": np.sign(np.sin(angle)) * self.room(y).clip(0) ** 0.5}
        )

    def start(self, y: float, velocity: float) -> State:
        if not (square := self.room(y) - velocity**2) > 0:
            raise ParameterError(
                f"y = {y:g} with y_velocity = {velocity:g} needs more energy than there is. Choose "
                "a point inside the outline."
            )
        rates = math.sqrt(3) * np.array([math.sqrt(square), velocity])
        return State(_SHAPES[:, 1] * y / self.chain.alpha, _SHAPES @ rates / self.chain.alpha)

    def scatter(self, count: int, seed: int) -> Array:
        """Points spread evenly over the area, by a sequence that leaves no clumps."""
        edge, first = self.outline().to_numpy(), np.random.default_rng(seed).random(2)
        unit = (first + np.outer(np.arange(4 * count), 1.324717957244746 ** -np.arange(1.0, 3))) % 1
        points = edge.min(axis=0) + unit * np.ptp(edge, axis=0)
        return points[self.room(points[:, 0]) > points[:, 1] ** 2][:count]

    @cached_property
    def dt(self) -> float:
        return min(0.25, converged_step(self.chain, self.start(0, 0)))

    def classing(self, points: Array) -> list[Stretching]:
        dt = self.dt
        return [Stretching(self.chain, self.start(*point), T_END, "rkn6", dt) for point in points]


def _motion(found: Lyapunov) -> str:
    """Only a chaotic orbit finds the way over the pass, at the energy where that opens."""
    return CHAOTIC if found.escaped_at else found.motion()


@dataclass(frozen=True)
class _Crossings(Job[pd.DataFrame]):
    plane: _Plane
    points: tuple[tuple[float, float], ...]
    t_end: float

    def _runs(self) -> list[Simulation]:
        chain, dt = self.plane.chain, self.plane.dt
        samples = math.ceil(self.t_end / dt) + 1
        return [
            Simulation(chain, self.plane.start(*x), (samples - 1) * dt, "rkn6", dt, samples)
            for x in self.points
        ]

    def cost(self, count: int = 1) -> Cost:
        samples = len(self.points) * self.t_end / self.plane.dt
        return Cost(1e-6 * samples, 1e6 + 120 * samples)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[pd.DataFrame]:
        jobs, chain = self._runs(), self.plane.chain
        u, p = np.full((2, len(jobs), jobs[0].samples, 3), np.nan)
        for index, run in enumerate(jobs[0].compute(jobs, progress)):
            u[index, : len(run.t)], p[index, : len(run.t)] = run.u, run.p
        t, across = (
            np.linspace(0, jobs[0].t_end, jobs[0].samples),
            np.linalg.pinv(_SHAPES) * chain.alpha,
        )
        orbit, t, u, p = crossings(chain, t, u, p, lambda x: x @ across[0], jobs[0].dt)
        table = {
            "orbit": orbit + 1,
            "t": t,
            "y": u @ across[1],
            "y_velocity": p @ across[1] / math.sqrt(3),
        }
        table |= {f"{name}_{i + 1}": x[:, i] for name, x in (("u", u), ("p", p)) for i in range(3)}
        return [pd.DataFrame(table)]


@dataclass(frozen=True, eq=False)
class Section(Result):
    chaotic_fraction: float  # of the area; NaN past the escape threshold
    chaotic_error: float
    h: float
    # A row per crossing of the first 64 orbits: orbit, t, y, y_velocity, u_1…p_3, motion.
    table: pd.DataFrame = field(repr=False)
    orbits: pd.DataFrame = field(
        repr=False
    )  # a row per start: orbit, y, y_velocity, motion, exponent
    outline: pd.DataFrame = field(repr=False)
    chain: Chain = field(repr=False)


def _share(motions: Sequence[str]) -> tuple[float, float]:
    """The error is that of a random sample, and allows for the orbits that are not classed."""
    count, chaotic = len(motions), motions.count(CHAOTIC)
    likely = (chaotic + 0.5) / (count + 1)
    return chaotic / count, math.hypot(
        math.sqrt(likely * (1 - likely) / count), motions.count(UNDECIDED) / count / 2
    )


def poincare_section(
    energy: float = 12.0,
    alpha: float = 0.25,
    potential: str = "fput",
    orbits: int = 256,
    seed: int = 0,
    *,
    runner: Runner | None = None,
) -> Section:
    """Class `orbits` spread evenly over the section's area as regular or chaotic, and draw some.

    `energy` is the whole H of the ring, and `potential` is "fput" (cubic) or "toda".
    """
    plane, count, seed = (
        _Plane.of(energy, alpha, potential),
        whole("orbits", orbits, 4, 1e5),
        whole("seed", seed, 0),
    )
    limit = f"it escapes from {ESCAPE:.4f}" if potential == "fput" else "Toda's ring never escapes"
    checks, scaled = (
        Checks("rkn6", None),
        Figure("Scaled energy, h = α²E/6", digits(plane.h), limit),
    )
    if plane.open:
        summary = (
            f"There is no section to draw: above E = {digits(1 / alpha**2)} the ring can fly apart, "
            "and orbits leave instead of coming back. Lower the energy, or use Toda springs."
        )
        empty = pd.DataFrame(columns=["orbit", "y", "y_velocity", "motion"], dtype=float)
        words = checks.words(
            summary, Figure("Chaotic share of the area", NONE, "it needs a closed section"), scaled
        )
        return Section(
            math.nan,
            math.nan,
            plane.h,
            empty,
            empty,
            empty[["y", "y_velocity"]],
            plane.chain,
            **words,
        )

    points = plane.scatter(count, seed)
    drawn = tuple(map(tuple, points[:_DRAWN].tolist()))
    groups = [
        _Crossings(plane, drawn[i : i + 8], min(_DRAWN_TIME, 5000 * plane.dt))
        for i in range(0, len(drawn), 8)
    ]
    jobs: list[Job[Any]] = [*plane.classing(points), *groups]
    results = (runner or Runner()).run(jobs)
    found, tables = results[: len(points)], results[len(points) :]
    motions = list(map(_motion, found))
    starts = pd.DataFrame(points, columns=["y", "y_velocity"]).assign(
        motion=motions, exponent=[x.exponent for x in found]
    )
    starts.insert(0, "orbit", starts.index + 1)
    table = pd.concat(
        [x.assign(orbit=x["orbit"] + 8 * i) for i, x in enumerate(tables)], ignore_index=True
    )
    table["motion"] = np.array(motions)[table["orbit"] - 1]

    u, p = (table.filter(regex=f"^{name}_").to_numpy() for name in "up")
    drift = float(np.abs(plane.chain.energy(u, p) / plane.energy - 1).max(initial=0))
    checks.held.append(
        f"{len(points)} orbits were followed to t = {digits(T_END, 2)} at a converged step. The "
        f"points keep the energy to {digits(drift, 1)} of itself."
    )
    (share, error), open_ = _share(motions), motions.count(UNDECIDED)
    if open_ > 0.15 * len(points):
        checks.caution(f"{open_} of the orbits cannot be classed yet, so the share may be higher.")
    if potential == "toda" and not share:
        summary = "Every orbit lies on a curve: three Toda particles are never chaotic."
    elif not share:
        summary = f"Order: none of {len(points)} orbits is seen to be chaotic."
    else:
        picture = (
            "Mostly order"
            if share < 0.25
            else "Islands of order in a chaotic sea"
            if share < 0.9
            else "Nearly all chaos"
        )
        summary = (
            f"{picture}: {plus_minus(100 * share, 100 * error)} % of the section's area is chaotic."
        )
    figures = [
        Figure(
            "Chaotic share of the area",
            f"{plus_minus(100 * share, 100 * error)} %",
            "Toda springs: exactly 0",
        ),
        scaled,
        Figure(
            "Not classed yet",
            percent(open_ / len(points), 0),
            "of the orbits; the error allows for them",
        ),
    ]
    return Section(
        share,
        error,
        plane.h,
        table,
        starts,
        plane.outline(),
        plane.chain,
        **checks.words(summary, *figures),
    )


def section_sweep(
    alpha: float = 0.25,
    potential: str = "fput",
    scaled_energies: Iterable[float] = (0.04, 0.07, 1 / 12, 0.1, 0.11, 0.125, 0.14, 1 / 6),
    orbits: int = 128,
    *,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """A row for each h: energy, h, chaotic_fraction, chaotic_error."""
    size, count = (
        _Plane.of(1 / number("alpha", alpha or 1) ** 2, alpha, potential).energy,
        whole("orbits", orbits, 4, 1e5),
    )
    planes = [
        _Plane.of(6 * size * number("h", h, 1e-9, ESCAPE), alpha, potential)
        for h in sorted(scaled_energies)
    ]
    jobs = [job for plane in planes for job in plane.classing(plane.scatter(count, 0))]
    motions = list(map(_motion, (runner or Runner()).run(jobs)))
    rows = [
        (x.energy, x.h, *_share(motions[i * count : (i + 1) * count])) for i, x in enumerate(planes)
    ]
    table = pd.DataFrame(rows, columns=["energy", "h", "chaotic_fraction", "chaotic_error"])
    over = table[table["chaotic_fraction"] > 0.5]["energy"]
    summary = (
        f"Of these energies, E = {digits(over.iloc[0])} is the first at which chaos has most of the area."
        if len(over)
        else "At none of these energies does chaos have most of the area."
        if table["chaotic_fraction"].any()
        else "No orbit is seen to be chaotic at any of these energies."
    )
    return Study.of(table, Checks("rkn6", None).words(summary))


@dataclass(frozen=True, eq=False)
class SectionOrbit(Result):
    motion: str
    start: State = field(repr=False)
    chain: Chain = field(repr=False)
    table: pd.DataFrame = field(repr=False)  # its crossings, as in `Section`
    parting: pd.DataFrame = field(repr=False)  # t, distance: from a start a billionth away


def section_orbit(
    y: float,
    y_velocity: float,
    energy: float = 12.0,
    alpha: float = 0.25,
    potential: str = "fput",
    *,
    runner: Runner | None = None,
) -> SectionOrbit:
    """The orbit through one point of the section, and how a near neighbour parts from it."""
    plane, point = (
        _Plane.of(energy, alpha, potential),
        (number("y", y), number("y_velocity", y_velocity)),
    )
    if plane.open or not plane.outline()["y"].min() < y < plane.outline()["y"].max():
        raise ParameterError(
            f"At this energy the section has no point with y = {y:g}. Choose one inside its outline."
        )
    [job], work = plane.classing(np.array([point])), runner or Runner()
    size = math.hypot(*job.start.u, *job.start.p)
    nudged = job.start + State(1e-9 * size * _SHAPES[:, 1] / np.linalg.norm(_SHAPES[:, 1]))
    one, other = work.run(
        [Simulation(plane.chain, x, T_END, "rkn6", job.dt, 800) for x in (job.start, nudged)]
    )
    count = min(len(one.t), len(other.t))
    gaps = np.linalg.norm(
        np.c_[one.u[:count] - other.u[:count], one.p[:count] - other.p[:count]], axis=1
    )
    motion, parting = (
        _motion(work.run([job])[0]),
        pd.DataFrame({"t": one.t[:count], "distance": gaps / size}),
    )
    found = {
        REGULAR: "This orbit is regular",
        CHAOTIC: "This orbit is chaotic",
        UNDECIDED: "This orbit cannot be classed yet",
    }
    summary = sentences(
        f"{found[motion]}: by t = {digits(T_END, 2)} a start a billionth away has been as much as "
        f"{digits(parting['distance'].max(), 1)} of the orbit's size from it."
    )
    table = work.run([_Crossings(plane, (point,), min(T_END, 20_000 * job.dt))])[0].assign(
        motion=motion
    )
    return SectionOrbit(
        motion, job.start, plane.chain, table, parting, **Checks("rkn6", None).words(summary)
    )


def run_section(run: Run, shown: int = 2, *, runner: Runner | None = None) -> pd.DataFrame:
    """A section of any run: t, coordinate and velocity of mode `shown`, each time that the mode
    which began with most energy swings up through 0. On a chain with no modes, sites stand in.

    It covers the run's first 400 swings, or as many as a few megabytes of samples allow.
    """
    chain, cut = run.chain, int(run.part_energies[0].argmax())
    index = whole("shown", shown, 1, chain.modes or chain.n) - 1

    def coordinates(u: Array) -> Array:
        return u if chain.no_modes else mode_coordinates(chain, u)

    dt = converged_step(chain, run.state(0))
    period = 16 * dt if chain.no_modes else chain.period(cut + 1)
    stride = max(1, int(min(period / 12, 8 * dt) / run.dt))
    length = min(run.t[-1] - run.t[0], math.inf if chain.no_modes else 400 * period)
    samples = int(np.clip(length / run.dt / stride, 1, 4e5 / chain.n)) + 1
    job = Simulation(
        chain, run.state(0), (samples - 1) * stride * run.dt, run.method, run.dt, samples
    )
    dense = (runner or Runner()).run([job])[0]
    _, t, u, p = crossings(
        chain, dense.t, dense.u[None], dense.p[None], lambda x: coordinates(x)[..., cut], dt
    )
    if not len(t):
        return pd.DataFrame(columns=["t", "coordinate", "velocity"], dtype=float)
    return pd.DataFrame(
        {
            "t": t + run.t[0],
            "coordinate": coordinates(u)[:, index],
            "velocity": coordinates(p / chain.weights)[:, index],
        }
    )
