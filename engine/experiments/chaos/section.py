"""The Poincaré section of three particles on a ring, which shows where chaos begins.

`poincare_section` classifies many orbits at one energy, `section_sweep` does so at several
energies, and `section_orbit` follows one orbit. `three_particles.py` defines the coordinates.
"""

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
from .three_particles import ESCAPE_H, MODE_SHAPES, ORBIT_DURATION, SectionJob, SectionPlane

# The picture shows the crossings of this many orbits, each followed for at most this time and this
# number of steps. The values were chosen empirically.
_DRAWN_ORBITS = 64
_DRAWN_DURATION = 1200.0
_MAX_DRAWN_STEPS = 5000
# An orbit that is drawn alone may take more steps.
_MAX_SINGLE_ORBIT_STEPS = 20_000
# The kernel advances eight chains at once, one in each lane.
_ORBITS_PER_JOB = 8
# If a larger fraction of the orbits is undecided, they matter more than the sampling error.
_MAX_UNDECIDED_FRACTION = 0.15
# The chaotic fractions of the area at which the appearance of the section changes.
_MOSTLY_ORDERED_BELOW = 0.25
_CHAOTIC_FROM = 0.9
# The initial distance between an orbit and its neighbour, as a fraction of the orbit's size.
_INITIAL_DISTANCE = 1e-9


def _classify_orbit(lyapunov: Lyapunov) -> str:
    """Return an orbit's kind of `Motion`, from the measurement of its Lyapunov exponent."""
    # `escaped_at` is the time at which the ring flew apart, or None. Orbits are followed only up to
    # the energy of the potential's saddle points, and there only a chaotic orbit reaches a saddle.
    if lyapunov.escaped_at:
        return Motion.CHAOTIC
    return lyapunov.motion()


@documented
@dataclass(frozen=True, eq=False)
class Section(Result):
    """The result of `poincare_section`.

    Attributes
    ----------
    chaotic_fraction : float
        The fraction of the section's area that is chaotic. It is NaN above the escape energy.
    chaotic_error : float
        Its standard error, increased to allow for the orbits that could not be classified.
    h : float
        The Hénon–Heiles energy, α²E/6.
    table : DataFrame
        A row per crossing of the first 64 orbits: orbit, t, y, y_velocity, u_1 … p_3, motion.
    orbits : DataFrame
        A row per start: orbit, y, y_velocity, motion, exponent.
    outline : DataFrame
        The boundary of the region that the energy allows: y, y_velocity.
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


def _estimate_chaotic_fraction(motions: Sequence[str]) -> tuple[float, float]:
    """Return the fraction of orbits that are chaotic and its error, from each orbit's `Motion`.

    The orbits start evenly over the Poincaré section, so this estimates the chaotic part of its
    area.
    """
    count = len(motions)
    chaotic_count = motions.count(Motion.CHAOTIC)

    # The sampling error is √(p(1 − p)/n). Adding one orbit of each kind to the estimate of p keeps
    # the error above zero when all orbits are of the same kind.
    probability = (chaotic_count + 1) / (count + 2)
    sampling_error = math.sqrt(probability * (1 - probability) / count)

    # An undecided orbit could be of either kind, so half of their fraction is a second error.
    classification_error = motions.count(Motion.UNDECIDED) / count / 2
    return chaotic_count / count, math.hypot(sampling_error, classification_error)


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
    """Classify orbits of three particles on a ring (the Hénon–Heiles system) as regular or chaotic.

    Parameters
    ----------
    energy : float, default 12.0
        The whole H of the ring, not per particle.
    {alpha}
    potential : str, default "fput"
        "fput" (cubic) or "toda".
    orbits : int, default 256
        The number of orbits. Their starts are spread evenly over the section's area.
    {seed, runner}

    Returns
    -------
    Section
        The chaotic share of the area, and the crossings of some orbits.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    plane = SectionPlane.from_settings(energy, alpha, potential)
    orbit_count = integer("orbits", orbits, 4, 1e5)
    seed = integer("seed", seed, 0)
    checks = _make_checks([plane])

    if plane.is_open:
        # Orbits escape at this energy, so there is no section and all tables are empty.
        crossings = pd.DataFrame(columns=["orbit", "y", "y_velocity", "motion"], dtype=float)
        starts = crossings
        outline = crossings[["y", "y_velocity"]]
    else:
        starts, crossings = _follow_orbits(plane, plane.sample_points(orbit_count, seed), runner)
        outline = plane.trace_outline()

    numbers = _measure(plane, starts["motion"].tolist())
    verdict = _verdict(numbers["chaotic_fraction"])
    if not plane.is_open:
        _check(checks, plane, starts, crossings)
    return Section(
        chaotic_fraction=numbers["chaotic_fraction"],
        chaotic_error=numbers["chaotic_error"],
        h=plane.h,
        table=crossings,
        orbits=starts,
        outline=outline,
        chain=plane.chain,
        verdict=verdict,
        **checks.report(numbers, _describe(plane, verdict, numbers)),
    )


def _make_checks(planes: Sequence[SectionPlane], note: str = "") -> Checks:
    """Return a new record of accuracy checks and settings, for orbits on the sections `planes`.

    It reports the shortest time step that any section uses. `note` is a sentence that tells the
    user how the result was obtained.
    """
    # Nothing is simulated on an open section, from which orbits would escape.
    time_steps = [plane.dt for plane in planes if not plane.is_open]
    if time_steps:
        checks = Checks("rkn6", min(time_steps), note=note)
    else:
        checks = Checks(note=note)
    checks.settings |= {"n": 3, "boundary": "periodic", "start": "points of the section"}
    return checks


def _follow_orbits(
    plane: SectionPlane, points: Array, runner: Runner | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Classify the orbit through each point of a section, and collect the first orbits' crossings.

    `points` has shape (orbits, 2), and holds each orbit's starting position y and velocity ẏ.

    Returns
    -------
    starts : DataFrame
        A row for each orbit: orbit (counted from 1), y, y_velocity, motion and exponent.
    crossings : DataFrame
        A row for each time that one of the drawn orbits crosses the section, with that orbit's
        number and its kind of motion.
    """
    # A job is its own cache key, so its points must be tuples.
    drawn_points = tuple(tuple(point) for point in points[:_DRAWN_ORBITS].tolist())
    duration = min(_DRAWN_DURATION, _MAX_DRAWN_STEPS * plane.dt)
    crossing_jobs = [
        SectionJob(plane, drawn_points[first : first + _ORBITS_PER_JOB], duration)
        for first in range(0, len(drawn_points), _ORBITS_PER_JOB)
    ]
    # Run both sets of jobs together. Each keyword becomes an attribute of `results`.
    results = compute(runner, exponents=plane.make_lyapunov_jobs(points), crossings=crossing_jobs)

    motions = [_classify_orbit(lyapunov) for lyapunov in results.exponents]
    exponents = [lyapunov.exponent for lyapunov in results.exponents]
    starts = pd.DataFrame(points, columns=["y", "y_velocity"])
    starts = starts.assign(motion=motions, exponent=exponents)
    starts.insert(0, "orbit", starts.index + 1)

    # Each job numbers its own orbits from 1. Renumber them to match `starts`.
    tables = [
        table.assign(orbit=table["orbit"] + _ORBITS_PER_JOB * job_index)
        for job_index, table in enumerate(results.crossings)
    ]
    crossings = pd.concat(tables, ignore_index=True)
    crossings["motion"] = np.array(motions)[crossings["orbit"] - 1]
    return starts, crossings


def _measure(plane: SectionPlane, motions: Sequence[str]) -> Numbers:
    """Return the numbers that describe a section, given the kind of `Motion` of each orbit on it.

    `motions` is empty if the energy is high enough for orbits to escape. The fractions are then
    None, which `as_numbers` stores as NaN.
    """
    chaotic_fraction = None
    chaotic_error = None
    undecided_fraction = None
    if motions:
        chaotic_fraction, chaotic_error = _estimate_chaotic_fraction(motions)
        undecided_fraction = motions.count(Motion.UNDECIDED) / len(motions)

    # With cubic springs escape begins at h = α²E/6 = 1/6. With Toda springs it never does.
    escape_energy = None
    if plane.chain.potential == "fput":
        escape_energy = 1 / plane.chain.alpha**2
    return as_numbers(
        chaotic_fraction=chaotic_fraction,
        chaotic_error=chaotic_error,
        unclassed=undecided_fraction,
        members=len(motions),  # the number of orbits
        h=plane.h,
        escape_energy=escape_energy,
    )


def _verdict(chaotic_fraction: float) -> SectionVerdict:
    """Classify a section by the fraction of its area that is chaotic. NaN means orbits escape."""
    if not is_known(chaotic_fraction):
        return SectionVerdict.OPEN
    if chaotic_fraction == 0:
        return SectionVerdict.ORDERED
    if chaotic_fraction < _MOSTLY_ORDERED_BELOW:
        return SectionVerdict.MOSTLY_ORDERED
    if chaotic_fraction < _CHAOTIC_FROM:
        return SectionVerdict.MIXED
    return SectionVerdict.CHAOTIC


def _check(
    checks: Checks, plane: SectionPlane, starts: pd.DataFrame, crossings: pd.DataFrame
) -> None:
    """Record the energy error in `checks`, and add a caution if many orbits are undecided.

    `starts` has a row for each orbit, with its kind of "motion". `crossings` has a row for each
    crossing of the section, with the state in the columns u_1 to u_3 and p_1 to p_3.
    """
    u = crossings.filter(regex="^u_").to_numpy()
    p = crossings.filter(regex="^p_").to_numpy()
    relative_errors = np.abs(plane.chain.energy(u, p) / plane.energy - 1)
    energy_error = float(relative_errors.max(initial=0))
    checks.passed.append(
        f"{len(starts)} orbits were followed to t = {digits(ORBIT_DURATION, 2)}, with a small time "
        f"step. Energy error: {small_percent(energy_error)}."
    )

    undecided_count = (starts["motion"] == Motion.UNDECIDED).sum()
    if undecided_count > _MAX_UNDECIDED_FRACTION * len(starts):
        checks.caution(
            f"We cannot tell whether {undecided_count} of the {len(starts)} orbits are regular or "
            "chaotic, so the chaotic share may be higher."
        )


def _describe(plane: SectionPlane, verdict: SectionVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of a section, from its measured `numbers`.

    In `numbers`, "members" counts the orbits, and "unclassed" is the fraction of them that is not
    clearly regular or chaotic. The verdict "open" means that orbits can escape at this energy, so
    none was followed.
    """
    # The figure for the scaled energy h = α²E/6 is shown whatever the verdict is.
    if plane.chain.potential == "toda":
        escape_note = "a ring of Toda springs never flies apart"
    else:
        escape_note = f"the masses can fly apart if h > {ESCAPE_H:.4f}"
    energy_figure = headline_figure("h", digits(numbers["h"]), escape_note)

    if verdict == SectionVerdict.OPEN:
        return Summary(
            f"There is no section to draw at E = {plane.energy:g}, because the ring can fly apart "
            f"above E = {digits(numbers['escape_energy'], 4)}. Lower the energy or α, or use Toda "
            "springs.",
            [headline_figure("chaotic_fraction", NONE, "it needs a closed section"), energy_figure],
        )

    share = f"{plus_minus(100 * numbers['chaotic_fraction'], 100 * numbers['chaotic_error'])} %"
    if verdict == SectionVerdict.ORDERED:
        orbit_count = whole(numbers["members"])
        finding = f"No chaos is seen in {orbit_count} orbits on the Poincaré section"
    else:
        finding = f"Chaotic orbits fill {share} of the Poincaré section's area"
    summary = f"{finding} at E = {plane.energy:g}."

    undecided_share = percent(numbers["unclassed"], 0)
    figures = [
        headline_figure("chaotic_fraction", share, "Toda springs: exactly 0"),
        energy_figure,
        headline_figure("unclassed", undecided_share, "of orbits: not clearly regular or chaotic"),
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
    """Measure the chaotic fraction of the Poincaré section at several energies.

    Parameters
    ----------
    {alpha}
    potential : str, default "fput"
        "fput" (cubic) or "toda".
    scaled_energies : sequence of float
        The values of h = α²E/6, with E the whole energy. The ring escapes above 1/6.
    orbits : int, default 128
        The number of orbits at each energy.
    {runner}

    Returns
    -------
    Study
        A row per energy: energy (the whole H), h, chaotic_fraction, chaotic_error.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    # Building the section at E = 1/α², where h = 1/6, checks `alpha` and `potential`. An alpha of 0
    # is replaced only in the division, so that it still gets the proper error message.
    escape_energy = 1 / number("alpha", alpha or 1) ** 2
    energy_unit = SectionPlane.from_settings(escape_energy, alpha, potential).energy
    orbit_count = integer("orbits", orbits, 4, 1e5)
    planes = []
    for h in sorted(scaled_energies):
        energy = 6 * energy_unit * number("h", h, 1e-9, ESCAPE_H)  # E = 6h/α².
        planes.append(SectionPlane.from_settings(energy, alpha, potential))

    # Measure the Lyapunov exponents at all energies together.
    jobs = [plane.make_lyapunov_jobs(plane.sample_points(orbit_count, seed=0)) for plane in planes]
    exponents_by_plane = compute(runner, exponents=jobs).exponents
    rows = []
    for plane, exponents in zip(planes, exponents_by_plane, strict=True):
        motions = [_classify_orbit(lyapunov) for lyapunov in exponents]
        fraction, error = _estimate_chaotic_fraction(motions)
        rows.append((plane.energy, plane.h, fraction, error))
    table = pd.DataFrame(rows, columns=["energy", "h", "chaotic_fraction", "chaotic_error"])

    numbers = as_numbers(
        majority_energy=table.loc[table["chaotic_fraction"] > 0.5, "energy"].min(),
        chaotic_fraction_high=table["chaotic_fraction"].max(),
    )
    note = f"Each share and its error come from {orbit_count} orbits, with a small time step."
    checks = _make_checks(planes, note)
    return Study.of(table, checks.report(numbers, _describe_sweep(numbers)))


def _describe_sweep(numbers: Numbers) -> Summary:
    """Write the summary of a sweep over energies, with the largest chaotic share that it found.

    In `numbers`, "majority_energy" is the lowest energy at which over half of the section is
    chaotic (NaN if there is none), and "chaotic_fraction_high" is the largest chaotic fraction.
    """
    largest_share = numbers["chaotic_fraction_high"]
    if not largest_share:
        return Summary("No orbit is seen to be chaotic at any of the energies that were run.")

    summary = f"The chaotic share of the Poincaré section reaches {percent(largest_share, 0)}."
    energy = numbers["majority_energy"]
    if is_known(energy):
        summary += (
            f" Of the energies that were run, E = {digits(energy)} is the lowest with a share "
            "above one half."
        )
    return Summary(summary)


@documented
@dataclass(frozen=True, eq=False)
class SectionOrbit(Result):
    """The result of `section_orbit`.

    Attributes
    ----------
    motion : str
        "regular", "chaotic" or "cannot tell".
    {start, chain}
    table : DataFrame
        Its crossings, as in `Section`.
    parting : DataFrame
        A row per time: t, and the distance from a neighbouring orbit, as a fraction of the orbit's
        size. The distance starts at 10⁻⁹.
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
    """Follow the orbit through one point of `poincare_section`, and an orbit that starts near it.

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
    plane = SectionPlane.from_settings(energy, alpha, potential)
    point = (number("y", y), number("y_velocity", y_velocity))
    if plane.is_open:
        raise ParameterError(
            f"There is no section above E = {digits(1 / alpha**2)}, where the ring can fly apart. "
            "Lower the energy, or use Toda springs."
        )
    allowed_y = plane.trace_outline()["y"]
    if not allowed_y.min() < y < allowed_y.max():
        raise ParameterError(
            f"At this energy the section has no point with y = {y:g}. Choose one inside its "
            "outline."
        )

    # Measure how a neighbouring orbit separates, and classify the orbit by its Lyapunov exponent.
    [lyapunov_job] = plane.make_lyapunov_jobs(np.array([point]))
    start = lyapunov_job.start
    dt = lyapunov_job.dt
    runner = runner or Runner()
    separation = _measure_separation(plane.chain, start, dt, runner)
    [lyapunov] = runner.run([lyapunov_job])
    motion = _classify_orbit(lyapunov)
    greatest_distance = separation["distance"].max()
    numbers = as_numbers(
        greatest_distance=greatest_distance,
        distance_growth=greatest_distance / _INITIAL_DISTANCE,
        followed_until=min(ORBIT_DURATION, separation["t"].max()),
    )

    # Collect its crossings of the section.
    duration = min(ORBIT_DURATION, _MAX_SINGLE_ORBIT_STEPS * dt)
    [crossings] = runner.run([SectionJob(plane, (point,), duration)])

    note = "This is one orbit, with a small time step. It was not measured again."
    checks = _make_checks([plane], note)
    return SectionOrbit(
        motion=motion,
        start=start,
        chain=plane.chain,
        table=crossings.assign(motion=motion),
        parting=separation,
        **checks.report(numbers, _describe_orbit(point, motion, numbers)),
    )


def _measure_separation(chain: Chain, start: State, dt: float, runner: Runner) -> pd.DataFrame:
    """Simulate the orbit from `start` and a neighbouring orbit, and tabulate their distance.

    The table has the columns t and distance. The distance is measured in phase space (u, p), as a
    fraction of the norm of `start`, and is 10⁻⁹ at t = 0. It grows exponentially if the orbit is
    chaotic, and only linearly if it is regular.
    """
    # Displace the neighbour along the Hénon–Heiles coordinate y.
    orbit_size = math.hypot(*start.u, *start.p)
    y_shape = MODE_SHAPES[:, 1]
    displacement = _INITIAL_DISTANCE * orbit_size * y_shape / np.linalg.norm(y_shape)
    neighbor_start = start + State(displacement)
    jobs = [
        SimulationJob(chain, state, ORBIT_DURATION, "rkn6", dt, samples=800)
        for state in (start, neighbor_start)
    ]
    run, neighbor = runner.run(jobs)

    # One of the runs may have stopped early, so compare only the samples that both have.
    sample_count = min(len(run.t), len(neighbor.t))
    u_difference = run.u[:sample_count] - neighbor.u[:sample_count]
    p_difference = run.p[:sample_count] - neighbor.p[:sample_count]
    distances = np.linalg.norm(np.c_[u_difference, p_difference], axis=1)
    return pd.DataFrame({"t": run.t[:sample_count], "distance": distances / orbit_size})


def _describe_orbit(point: tuple[float, float], motion: str, numbers: Numbers) -> Summary:
    """Write the summary of one orbit: its kind of `motion`, and how far a neighbour moved from it.

    `point` is the orbit's start (y, ẏ). In `numbers`, "greatest_distance" is the neighbour's
    largest distance up to the time "followed_until", as a fraction of the orbit's size.
    "distance_growth" is the same distance as a multiple of the initial one.
    """
    y, y_velocity = point
    orbit = f"orbit through y = {y:g}, ẏ = {y_velocity:g}".replace("-", "−")
    if motion == Motion.UNDECIDED:
        classification = f"We cannot tell whether the {orbit} is regular or chaotic."
    else:
        classification = f"The {orbit} is {motion}."

    end_time = digits(numbers["followed_until"], 2)
    growth = digits(numbers["distance_growth"], 2)
    summary = (
        f"{classification} A second orbit starts very close to it. By t = {end_time}, the distance "
        f"between the two has reached {growth} times its initial value."
    )
    distance = digits(numbers["greatest_distance"], 2)
    note = "times the orbit's size; it starts at 10⁻⁹"
    return Summary(summary, [headline_figure("greatest_distance", distance, note)])
