"""Where does order end? The section of three particles on a ring."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import compute
from ...analysis.chaos import Lyapunov
from ...docstrings import documented
from ...errors import ParameterError, integer, number
from ...formatting import NONE, digits, percent, plus_minus, small_percent, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import Array
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Result, Study, Summary, headline_figure
from ...verdicts import Motion, SectionVerdict
from .three_particles import ESCAPE, SHAPES, T_END, SectionJob, SectionPlane

_DRAWN, _DRAWN_TIME = 64, 1200.0
_MOST_UNCLASSED = 0.15  # of the orbits: with more, they outweigh the error of the sample
_MOSTLY_ORDER, _NEARLY_ALL_CHAOS = 0.25, 0.9  # of the area: where the picture changes its look


def _motion(found: Lyapunov) -> str:
    """Only a chaotic orbit finds the way over the pass, at the energy where that opens."""
    return Motion.CHAOTIC if found.escaped_at else found.motion()


@documented
@dataclass(frozen=True, eq=False)
class Section(Result):
    """What `poincare_section` found.

    Attributes
    ----------
    chaotic_fraction : float
        Of the section's area; NaN past the escape threshold.
    chaotic_error : float
        Its standard error, widened for the orbits that are not classed.
    h : float
        The Hénon–Heiles energy, α²E/6.
    table : DataFrame
        A row per crossing of the first 64 orbits: orbit, t, y, y_velocity, u_1 … p_3, motion.
    orbits : DataFrame
        A row per start: orbit, y, y_velocity, motion, exponent.
    outline : DataFrame
        The edge of what the energy allows: y, y_velocity.
    verdict : str
        "ordered", "mostly ordered", "mixed" or "chaotic"; or "open", above the energy of escape.
    {chain, answer}
    """

    chaotic_fraction: float
    chaotic_error: float
    h: float
    table: pd.DataFrame = field(repr=False)
    orbits: pd.DataFrame = field(repr=False)
    outline: pd.DataFrame = field(repr=False)
    chain: Chain = field(repr=False)
    verdict: str = ""


def _share(motions: Sequence[str]) -> tuple[float, float]:
    """The error is that of a random sample, and allows for the orbits that are not classed."""
    count, chaotic = len(motions), motions.count(Motion.CHAOTIC)
    likely = (chaotic + 1) / (count + 2)
    return chaotic / count, math.hypot(
        math.sqrt(likely * (1 - likely) / count), motions.count(Motion.UNDECIDED) / count / 2
    )


@records_settings
@documented
def poincare_section(
    energy: float = 12.0,
    alpha: float = 0.25,
    potential: str = "fput",
    orbits: int = 256,
    seed: int = 0,
    *,
    runner: Runner | None = None,
) -> Section:
    """Class the orbits of three particles on a ring, the Hénon–Heiles system, as regular or
    chaotic.

    Parameters
    ----------
    energy : float, default 12.0
        The whole H of the ring, not per particle.
    {alpha}
    potential : str, default "fput"
        "fput" (cubic) or "toda".
    orbits : int, default 256
        How many starts, spread evenly over the section's area.
    {seed, runner}

    Returns
    -------
    Section
        The chaotic share of the area, and the crossings of some orbits.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    plane = SectionPlane.of(energy, alpha, potential)
    count, seed = integer("orbits", orbits, 4, 1e5), integer("seed", seed, 0)
    checks = _checks_at([plane])
    if plane.open:
        table = starts = pd.DataFrame(columns=["orbit", "y", "y_velocity", "motion"], dtype=float)
        outline = table[["y", "y_velocity"]]
    else:
        starts, table = _follow(plane, plane.scatter(count, seed), runner)
        outline = plane.outline()
    numbers = _measure(plane, starts["motion"].tolist())
    verdict = _verdict(numbers["chaotic_fraction"])
    if not plane.open:
        _check(checks, plane, starts, table)
    return Section(
        chaotic_fraction=numbers["chaotic_fraction"],
        chaotic_error=numbers["chaotic_error"],
        h=plane.h,
        table=table,
        orbits=starts,
        outline=outline,
        chain=plane.chain,
        verdict=verdict,
        **checks.report(numbers, _describe(plane, verdict, numbers)),
    )


def _checks_at(planes: Sequence[SectionPlane], note: str = "") -> Checks:
    """Begin the checks of orbits on these planes, with the shortest of their steps."""
    steps = [plane.dt for plane in planes if not plane.open]
    if steps:
        checks = Checks("rkn6", min(steps), note=note)
    else:
        checks = Checks(note=note)
    checks.settings |= {"n": 3, "boundary": "periodic", "start": "points of the section"}
    return checks


def _follow(
    plane: SectionPlane, points: Array, runner: Runner | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Class the orbit through each point, and collect the crossings of the first of them."""
    drawn = tuple(map(tuple, points[:_DRAWN].tolist()))
    groups = [
        SectionJob(plane, drawn[i : i + 8], min(_DRAWN_TIME, 5000 * plane.dt))
        for i in range(0, len(drawn), 8)
    ]
    got = compute(runner, exponents=plane.lyapunov_jobs(points), crossings=groups)
    motions = list(map(_motion, got.exponents))
    starts = pd.DataFrame(points, columns=["y", "y_velocity"]).assign(
        motion=motions, exponent=[x.exponent for x in got.exponents]
    )
    starts.insert(0, "orbit", starts.index + 1)
    table = pd.concat(
        [x.assign(orbit=x["orbit"] + 8 * i) for i, x in enumerate(got.crossings)], ignore_index=True
    )
    table["motion"] = np.array(motions)[table["orbit"] - 1]
    return starts, table


def _measure(plane: SectionPlane, motions: Sequence[str]) -> Numbers:
    share, error = _share(motions) if motions else (None, None)
    cubic = plane.chain.potential == "fput"
    return as_numbers(
        chaotic_fraction=share,
        chaotic_error=error,
        unclassed=motions.count(Motion.UNDECIDED) / len(motions) if motions else None,
        members=len(motions),
        h=plane.h,
        escape_energy=1 / plane.chain.alpha**2 if cubic else None,
    )


def _verdict(share: float) -> str:
    if not is_known(share):
        return SectionVerdict.OPEN
    if not share:
        return SectionVerdict.ORDERED
    if share < _MOSTLY_ORDER:
        return SectionVerdict.MOSTLY_ORDERED
    return SectionVerdict.MIXED if share < _NEARLY_ALL_CHAOS else SectionVerdict.CHAOTIC


def _check(checks: Checks, plane: SectionPlane, starts: pd.DataFrame, table: pd.DataFrame) -> None:
    u, p = (table.filter(regex=f"^{name}_").to_numpy() for name in "up")
    drift = float(np.abs(plane.chain.energy(u, p) / plane.energy - 1).max(initial=0))
    checks.passed.append(
        f"{len(starts)} orbits were followed to t = {digits(T_END, 2)}, with a small time step. "
        f"Energy error: {small_percent(drift)}."
    )
    if (left := (starts["motion"] == Motion.UNDECIDED).sum()) > _MOST_UNCLASSED * len(starts):
        checks.caution(
            f"{left} of the orbits are not clearly regular or chaotic, so the share may be higher."
        )


def _describe(plane: SectionPlane, verdict: str, numbers: Numbers) -> Summary:
    toda = plane.chain.potential == "toda"
    limit = "Toda's ring never escapes" if toda else f"the masses can fly apart if h > {ESCAPE:.4f}"
    scaled = headline_figure("h", digits(numbers["h"]), limit)
    if verdict == SectionVerdict.OPEN:
        return Summary(
            f"There is no section to draw: above E = {digits(numbers['escape_energy'])} the ring "
            "can fly apart, and orbits leave instead of coming back. Lower the energy, or use Toda "
            "springs.",
            [headline_figure("chaotic_fraction", NONE, "it needs a closed section"), scaled],
        )
    share = f"{plus_minus(100 * numbers['chaotic_fraction'], 100 * numbers['chaotic_error'])} %"
    pictures: dict[str, str] = {
        SectionVerdict.MOSTLY_ORDERED: (
            "It is beginning to end at this energy, but most motion is orderly"
        ),
        SectionVerdict.MIXED: (
            f"Order ends near E = {plane.energy:g}, where only small regular regions are left"
        ),
        SectionVerdict.CHAOTIC: "At a lower energy. Here nearly all motion is chaotic",
    }
    if verdict in pictures:
        summary = f"{pictures[verdict]}: {share} of the picture's area is chaotic."
    elif toda:
        summary = (
            "Nowhere: every orbit lies on a curve, and three Toda particles are never chaotic."
        )
    else:
        orbits = whole(numbers["members"])
        summary = f"At a higher energy. Here none of {orbits} orbits is seen to be chaotic."
    unclassed = percent(numbers["unclassed"], 0)
    figures = [
        headline_figure("chaotic_fraction", share, "Toda springs: exactly 0"),
        scaled,
        headline_figure("unclassed", unclassed, "of runs: not clearly regular or chaotic"),
    ]
    return Summary(summary, figures)


@records_settings
@documented
def section_sweep(
    alpha: float = 0.25,
    potential: str = "fput",
    scaled_energies: Iterable[float] = (0.04, 0.07, 1 / 12, 0.1, 0.11, 0.125, 0.14, 1 / 6),
    orbits: int = 128,
    *,
    runner: Runner | None = None,
) -> Study:
    """The chaotic share of `poincare_section` against the energy.

    Parameters
    ----------
    {alpha}
    potential : str, default "fput"
        "fput" (cubic) or "toda".
    scaled_energies : sequence of float
        The values of h = α²E/6, with E the whole energy. The ring escapes above 1/6.
    orbits : int, default 128
        How many starts at each.
    {runner}

    Returns
    -------
    Study
        A row per energy: energy (the whole H), h, chaotic_fraction, chaotic_error.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    size = SectionPlane.of(1 / number("alpha", alpha or 1) ** 2, alpha, potential).energy
    count = integer("orbits", orbits, 4, 1e5)
    planes = [
        SectionPlane.of(6 * size * number("h", h, 1e-9, ESCAPE), alpha, potential)
        for h in sorted(scaled_energies)
    ]
    jobs = [plane.lyapunov_jobs(plane.scatter(count, 0)) for plane in planes]
    rows = [
        (plane.energy, plane.h, *_share(list(map(_motion, found))))
        for plane, found in zip(planes, compute(runner, found=jobs).found, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["energy", "h", "chaotic_fraction", "chaotic_error"])
    numbers = as_numbers(
        majority_energy=table.loc[table["chaotic_fraction"] > 0.5, "energy"].min(),
        chaotic_fraction_high=table["chaotic_fraction"].max(),
    )
    note = f"Each share and its error come from {count} orbits, with a small time step."
    return Study.of(table, _checks_at(planes, note).report(numbers, _describe_sweep(numbers)))


def _describe_sweep(numbers: Numbers) -> Summary:
    if is_known(energy := numbers["majority_energy"]):
        return Summary(
            f"Of these energies, E = {digits(energy)} is the first at which chaos has most of the "
            "area."
        )
    if numbers["chaotic_fraction_high"]:
        return Summary("At none of these energies does chaos have most of the area.")
    return Summary("No orbit is seen to be chaotic at any of these energies.")


@documented
@dataclass(frozen=True, eq=False)
class SectionOrbit(Result):
    """What `section_orbit` found.

    Attributes
    ----------
    motion : str
        "regular", "chaotic" or "cannot tell".
    {start, chain}
    table : DataFrame
        Its crossings, as in `Section`.
    parting : DataFrame
        A row per time: t, and the distance from a start a billionth away, over the orbit's size.
    {answer}
    """

    motion: str
    start: State = field(repr=False)
    chain: Chain = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    parting: pd.DataFrame = field(repr=False)


@records_settings
@documented
def section_orbit(
    y: float,
    y_velocity: float,
    energy: float = 12.0,
    alpha: float = 0.25,
    potential: str = "fput",
    *,
    runner: Runner | None = None,
) -> SectionOrbit:
    """Follow the orbit through one point of `poincare_section`, and a near neighbour of it.

    Parameters
    ----------
    y : float
        The point's position, in Hénon and Heiles's units.
    y_velocity : float
        Its velocity, in the same units.
    energy : float, default 12.0
        The whole H of the ring, not per particle.
    {alpha}
    potential : str, default "fput"
        "fput" (cubic) or "toda".
    {runner}

    Returns
    -------
    SectionOrbit
        Its crossings, and its kind of motion.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    plane = SectionPlane.of(energy, alpha, potential)
    point = (number("y", y), number("y_velocity", y_velocity))
    if plane.open:
        raise ParameterError(
            f"There is no section above E = {digits(1 / alpha**2)}, where the ring can fly apart. "
            "Lower the energy, or use Toda springs."
        )
    if not plane.outline()["y"].min() < y < plane.outline()["y"].max():
        raise ParameterError(
            f"At this energy the section has no point with y = {y:g}. Choose one inside its "
            "outline."
        )
    [job], work = plane.lyapunov_jobs(np.array([point])), runner or Runner()
    size = math.hypot(*job.start.u, *job.start.p)
    nudged = job.start + State(1e-9 * size * SHAPES[:, 1] / np.linalg.norm(SHAPES[:, 1]))
    one, other = work.run(
        [SimulationJob(plane.chain, x, T_END, "rkn6", job.dt, 800) for x in (job.start, nudged)]
    )
    count = min(len(one.t), len(other.t))
    gaps = np.linalg.norm(
        np.c_[one.u[:count] - other.u[:count], one.p[:count] - other.p[:count]], axis=1
    )
    motion = _motion(work.run([job])[0])
    parting = pd.DataFrame({"t": one.t[:count], "distance": gaps / size})
    numbers = as_numbers(greatest_distance=parting["distance"].max(), followed_until=T_END)
    table = work.run([SectionJob(plane, (point,), min(T_END, 20_000 * job.dt))])[0].assign(
        motion=motion
    )
    checks = _checks_at(
        [plane], "This is one orbit, with a small time step. It was not measured again."
    )
    return SectionOrbit(
        motion=motion,
        start=job.start,
        chain=plane.chain,
        table=table,
        parting=parting,
        **checks.report(numbers, _describe_orbit(motion, numbers)),
    )


def _describe_orbit(motion: str, numbers: Numbers) -> Summary:
    kind = "cannot be classed yet" if motion == Motion.UNDECIDED else f"is {motion}"
    return Summary(
        f"This orbit {kind}: by t = {digits(numbers['followed_until'], 2)} a start a billionth "
        f"away has been as much as {digits(numbers['greatest_distance'], 1)} of the orbit's size "
        "from it."
    )
