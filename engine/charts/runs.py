"""Charts of any run, and of the time averages and Lyapunov exponents that are measured on one."""

from collections.abc import Sequence

import numpy as np

from ..analysis.chaos import Lyapunov
from ..analysis.equipartition import instant_plateau, leading_modes
from ..analysis.lyapunov_spectrum import LyapunovSpectrum
from ..analysis.solitons import comoving_field
from ..analysis.tables import spring_places
from ..docstrings import documented
from ..dynamics.run import Run
from ..errors import integer
from ..jobs.averages import Averages
from ..model.units import units
from .axes import COMOVING, ENERGY, EXPONENT, LOG_TIME, MODE, PERIODS, SITE, TIME, Axis
from .colors import BLUE, distinct_colors, series_color
from .curves import Curves
from .drawings import Drawing, charted
from .films import ChainFilm, Film
from .layers import Mark, Series
from .maps import Map, fit_axis_to_cells

STRAIN = "Strain, r"
RIGHT_MOVING = "Stretch in the wave going right, w"
EQUAL_SHARES = Mark("y", 1, "equal shares")


def mark_equipartition(modes: int, *, paired: bool) -> list[Mark]:
    """Mark the levels that the fraction of `modes` sharing the energy reaches in equipartition.

    The time average reaches 1. The value at a single instant stays lower, because the mode energies
    fluctuate. `paired` says that each mode holds two directions of travel, as on a uniform ring.
    """
    plateau = instant_plateau(modes, coordinates_per_mode=2 if paired else 1)
    return [EQUAL_SHARES, Mark("y", plateau, "typical at an instant, in equipartition")]


def make_mode_lines(run: Run, modes: Sequence[int], time_unit: float = 1) -> list[Series]:
    """Return a curve of energy against t / `time_unit` for each of the run's `modes`.

    Modes are counted from 1. Numbers above the chain's highest mode are skipped.
    """
    t = run.t / time_unit
    energies = run.mode_energies  # Shape (samples, modes).
    total = energies.sum(axis=1)
    numbers = [k for k in modes if k <= run.chain.modes]
    return [
        Series(f"Mode {k}", t, energies[:, k - 1], color, total=total)
        for k, color in zip(numbers, distinct_colors(numbers), strict=True)
    ]


@charted
@documented
def mode_energies(run: Run, shown: int = 5) -> Drawing:
    """Draw the energies of the modes that receive the most energy, against time.

    If the chain has no linear modes, the energies of its sites are drawn instead.

    Parameters
    ----------
    {run}
    shown : int, default 5
        How many modes to draw.

    Returns
    -------
    {chart}
    """
    if run.chain.no_modes:
        return site_energies.drawing(run)
    lines = make_mode_lines(run, sorted(leading_modes(run, shown)))
    return Curves("The modes that get most energy.", TIME, ENERGY, lines)


@charted
@documented
def site_energies(run: Run, marks: Sequence[Mark] = ()) -> Drawing:
    """Draw a map of each site's energy in space and time.

    Parameters
    ----------
    {run}
    marks : sequence of Mark, default ()
        Labelled reference lines. The channel "x" marks a time, and "y" marks a site.

    Returns
    -------
    {chart}
    """
    x_axis = fit_axis_to_cells(SITE, range(1, run.chain.n + 1))
    y_axis = fit_axis_to_cells(TIME, run.t)
    energies = run.site_energies  # Shape (samples, sites).
    # As in every map of space and time, the time runs upwards.
    marks = [mark._replace(channel="y" if mark.channel == "x" else "x") for mark in marks]

    # The colours end at the 80th percentile of the samples' peaks. With the true maximum, the first
    # moments after a kick would use the whole colour range, and the rest would be dark.
    low = min(0, float(energies.min()))
    high = float(np.quantile(energies.max(axis=1), 0.8))
    caption = "Where the energy is, site by site."
    return Map(caption, x_axis, y_axis, "Energy", energies, (low, high), marks)


@charted
@documented
def displacements(run: Run, sites: Sequence[int] | None = None) -> Drawing:
    """Draw the displacements of some particles against time.

    Parameters
    ----------
    {run}
    sites : sequence of int, optional
        The particles, counted from 1. By default they are all of up to five, or else three.

    Returns
    -------
    {chart}

    Raises
    ------
    {ParameterError}
    """
    n = run.chain.n
    if sites is None:
        sites = range(1, n + 1) if n <= 5 else (1, round(n / 4) + 1, n // 2 + 1)
    lines = []
    for index, site in enumerate(sites, start=1):
        u = run.u[:, integer("A site", site, 1, n) - 1]
        lines.append(Series(f"Particle {site}", run.t, u, series_color(index)))
    return Curves("The displacements against time.", TIME, Axis("Displacement, u", name="u"), lines)


@charted
def mode_map(run: Run) -> Drawing:
    """Draw a map of every mode's share of the energy against time, on a logarithmic scale."""
    x_axis = fit_axis_to_cells(PERIODS, run.t / run.chain.period())
    y_axis = fit_axis_to_cells(MODE, range(1, run.chain.modes + 1))
    caption = "Every mode's share of the energy. In equipartition the map would be one colour."
    # Shares below 10⁻⁸, including exact zeros, get the darkest colour.
    log_shares = np.log10(np.maximum(run.shares.T, 1e-8))
    return Map(caption, x_axis, y_axis, "Share, log₁₀", log_shares, limits=(-8, 0))


@charted
def strain_map(run: Run) -> Drawing:
    """Draw a map of the strain of each spring against time."""
    if _is_too_coarse_for_waves(run):
        caption = (
            "The strain in space and time. The samples are too far apart to show single waves, "
            "which need a shorter window."
        )
    else:
        caption = "The strain in space and time. A wave draws a slanted line."
    x_axis = fit_axis_to_cells(SITE, spring_places(run.chain))
    y_axis = fit_axis_to_cells(TIME, run.t)
    return Map(caption, x_axis, y_axis, STRAIN, run.strain)


def _is_too_coarse_for_waves(run: Run) -> bool:
    """Return whether sound moves more than one site, and 1/30 of the chain, between samples.

    A map of such a run does not show a travelling wave as a continuous line.
    """
    if len(run.t) < 2:
        return False
    sample_interval = run.t[1] - run.t[0]
    max_sites = max(1, run.chain.n / 30)
    # Sound travels about one site in the chain's unit of time.
    return sample_interval > max_sites * units(run.chain).time


@charted
def strain_film(run: Run) -> Drawing:
    """Draw a film of the strain along the chain."""
    line = Series("Strain", spring_places(run.chain), run.strain, BLUE)
    return Film("The strain, one moment at a time.", SITE, Axis(STRAIN), run.t, [line])


@charted
@documented
def comoving_map(run: Run, points: int = 800, recurrence: float | None = None) -> Drawing:
    """Draw a map of the right-moving strain, in a frame that moves at the speed of sound.

    Parameters
    ----------
    {run}
    points : int, default 800
        The number of positions at which the strain is drawn.
    recurrence : float, optional
        A time to mark as the recurrence.

    Returns
    -------
    {chart}
    """
    positions, strain = comoving_field(run, points)
    return Map(
        "A soliton draws a narrow line, which shifts sideways where two cross.",
        fit_axis_to_cells(COMOVING, positions),
        fit_axis_to_cells(TIME, run.t),
        RIGHT_MOVING,
        strain,
        limits=(float(strain.min()), float(strain.max())),
        marks=[Mark("y", recurrence, "recurrence")],
    )


@charted
@documented
def motion(run: Run, pinned: Run | None = None) -> Drawing:
    """Draw a film of the masses and springs. The run should be densely sampled, as by `close_up`.

    Parameters
    ----------
    {run}
    pinned : Run, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.

    Returns
    -------
    {chart}
    """
    caption = "The chain itself. Its masses move along it; their displacement is drawn upwards."
    film = ChainFilm.from_run(caption, run)
    if pinned:
        return film.over(motion.drawing(pinned))
    return film


@charted
@documented
def energy_error(run: Run, pinned: Run | None = None) -> Drawing:
    """Draw the relative error in the total energy against time.

    Parameters
    ----------
    {run}
    pinned : Run, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.

    Returns
    -------
    {chart}
    """
    # If the chain exchanges energy with its surroundings, the error allows for that exchange.
    if run.chain.driven:
        correction = ", counting the work done and any loss"
    elif run.chain.damping:
        correction = ", counting what damping has taken"
    else:
        correction = ""
    caption = f"The error in the total energy{correction}. It should not keep growing."
    line = Series("Energy error", run.t, run.energy_drift, BLUE)
    drawing = Curves(caption, TIME, Axis("Energy error, (H − H₀)/H₀"), [line])
    if pinned:
        return drawing.over(energy_error.drawing(pinned))
    return drawing


@charted
@documented
def exponent(found: Lyapunov, pinned: Lyapunov | None = None) -> Drawing:
    """Draw the running estimate of the Lyapunov exponent, beside its decay for regular motion.

    Parameters
    ----------
    found : Lyapunov
        The result of `engine.lyapunov_exponent`.
    pinned : Lyapunov, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.

    Returns
    -------
    {chart}
    """
    # `stretch` is the logarithm of a small disturbance's growth, so λ(t) = stretch / t.
    line = Series("Exponent", found.t, found.stretch / found.t, BLUE)
    t_end = found.t.max(initial=10 * found.time_scale)
    drawing = draw_exponent_curves([line], t_end, found.time_scale)
    if pinned:
        return drawing.over(exponent.drawing(pinned))
    return drawing


def draw_exponent_curves(lines: list[Series], t_end: float, time_unit: float = 1) -> Drawing:
    """Draw `lines`, which are Lyapunov exponents against time, with the curve of regular motion.

    That curve runs from 10 times the chain's `time_unit` to `t_end`.
    """
    # In regular motion a disturbance grows linearly, so λ(t) = log(1 + t / time_unit) / t.
    t = np.geomspace(min(10 * time_unit, t_end), t_end, 30)
    regular = Series("Regular motion: log t / t", t, np.log1p(t / time_unit) / t, style="dash")
    caption = (
        "How fast two almost identical runs separate. "
        "In chaos the exponent levels off; in regular motion it keeps falling."
    )
    return Curves(caption, LOG_TIME, EXPONENT, [*lines, regular])


@charted
def averages(found: Averages) -> Drawing:
    """Draw the running time averages of the five quantities whose final averages are largest."""
    # `mean` has shape (samples, quantities). The legend counts the quantities from 1.
    largest_first = np.argsort(-np.abs(found.mean[-1]))
    columns = np.sort(largest_first[:5]) + 1
    lines = [Series(f"Column {k}", found.t, found.mean[:, k - 1], series_color(k)) for k in columns]
    return Curves("The averages so far.", LOG_TIME, Axis("Time average"), lines)


@charted
def lyapunov_spectrum(spectrum: LyapunovSpectrum) -> Drawing:
    """Draw the Lyapunov exponents in decreasing order, with their error bars."""
    exponents = spectrum.exponents
    errors = spectrum.errors
    rank = np.arange(1, len(exponents) + 1)
    series = [
        Series("Exponent", rank, exponents, BLUE, "circle"),
        Series("Exponent", rank, exponents - errors, BLUE, "bars", high=exponents + errors),
    ]
    x_axis = Axis("Number of the exponent", integer=True)
    y_axis = Axis("Lyapunov exponent, λ", name="lyapunov")
    caption = "The Lyapunov exponents, the largest first."
    return Curves(caption, x_axis, y_axis, series, [Mark("y", 0)])
