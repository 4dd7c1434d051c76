"""Charts of any run. Those that take a `pinned` run draw it on the same axes, dashed."""

from collections.abc import Sequence

import numpy as np

from ..analysis.chaos import Lyapunov
from ..analysis.equipartition import INSTANT_PLATEAU, leading_modes
from ..analysis.lyapunov_spectrum import LyapunovSpectrum
from ..analysis.solitons import comoving_field
from ..analysis.tables import spring_places
from ..docstrings import documented
from ..dynamics.run import Run
from ..jobs.averages import Averages
from ..model.units import units
from .axes import COMOVING, ENERGY, EXPONENT, LOG_TIME, MODE, PERIODS, SITE, TIME, Axis
from .colors import BLUE, series_color
from .curves import Curves
from .drawings import Drawing, charted
from .films import ChainFilm, Film
from .layers import Mark, Series
from .maps import Map, cells

STRAIN, RIGHT_MOVING = "Strain, r", "Stretch in the wave going right, w"
SPREAD_LEVELS = (
    Mark("y", 1, "equipartition"),
    Mark("y", INSTANT_PLATEAU, "equipartition, with no time average"),
)


def mode_lines(run: Run, modes: Sequence[int], unit: float = 1) -> list[Series]:
    t, energies = run.t / unit, run.mode_energies
    total = energies.sum(axis=1)
    return [
        Series(f"Mode {k}", t, energies[:, k - 1], series_color(k), total=total)
        for k in modes
        if k <= run.chain.modes
    ]


@charted
@documented
def mode_energies(run: Run, shown: int = 5) -> Drawing:
    """The energies of the `shown` modes that get most. A chain with none shows its sites.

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
    lines = mode_lines(run, sorted(leading_modes(run, shown)))
    return Curves("The modes that get most energy.", TIME, ENERGY, lines)


@charted
@documented
def site_energies(run: Run, marks: Sequence[Mark] = ()) -> Drawing:
    """Each site's energy, in space and time.

    Parameters
    ----------
    {run}
    marks : sequence of Mark, default ()
        Labelled rules to draw over it.

    Returns
    -------
    {chart}
    """
    x, y = cells(TIME, run.t), cells(SITE, range(1, run.chain.n + 1))
    energies = run.site_energies.T
    # The start of a kick would otherwise take the whole range of colours for itself.
    limits = min(0, float(energies.min())), float(np.quantile(energies.max(axis=0), 0.8))
    return Map("Where the energy is, site by site.", x, y, "Energy", energies, limits, marks)


@charted
def mode_map(run: Run) -> Drawing:
    """Every mode's share of the energy, against time."""
    x, y = cells(PERIODS, run.t / run.chain.period()), cells(MODE, range(1, run.chain.modes + 1))
    caption = "Every mode's share of the energy. In equipartition the map would be one colour."
    logs = np.log10(np.maximum(run.shares.T, 1e-8))
    return Map(caption, x, y, "Share, log₁₀", logs, (-8, 0))


@charted
def strain_map(run: Run) -> Drawing:
    """The strain in space and time."""
    caption = "The strain in space and time. A wave draws a slanted line."
    if len(run.t) > 1 and run.t[1] - run.t[0] > max(1, run.chain.n / 30) * units(run.chain).time:
        caption = (
            "The strain in space and time. Waves move far between these samples: a short window "
            "shows them."
        )
    x, y = cells(SITE, spring_places(run.chain)), cells(TIME, run.t)
    return Map(caption, x, y, STRAIN, run.strain)


@charted
def strain_film(run: Run) -> Drawing:
    """The strain along the chain, one moment at a time."""
    line = Series("Strain", spring_places(run.chain), run.strain, BLUE)
    return Film("The strain, one moment at a time.", SITE, Axis(STRAIN), run.t, [line])


@charted
@documented
def comoving_map(run: Run, points: int = 800, recurrence: float | None = None) -> Drawing:
    """The right-moving strain, seen by someone who moves with sound.

    Parameters
    ----------
    {run}
    points : int, default 800
        At how many places the field is drawn.
    recurrence : float, optional
        A time to mark as the recurrence.

    Returns
    -------
    {chart}
    """
    xi, w = comoving_field(run, points)
    caption = "Each bright line is a soliton. It shifts sideways where two cross."
    limits, marks = (float(w.min()), float(w.max())), [Mark("y", recurrence, "recurrence")]
    return Map(caption, cells(COMOVING, xi), cells(TIME, run.t), RIGHT_MOVING, w, limits, marks)


@charted
@documented
def motion(run: Run, pinned: Run | None = None) -> Drawing:
    """A film of the chain itself. Give it a densely sampled run, such as `close_up` makes.

    Parameters
    ----------
    {run}
    pinned : Run, optional
        Another of the same kind, to be drawn on the same axes.

    Returns
    -------
    {chart}
    """
    caption = "The chain itself. Its masses move along it; their displacement is drawn upwards."
    film = ChainFilm.of(caption, run)
    return film.over(motion.drawing(pinned)) if pinned else film


@charted
@documented
def energy_error(run: Run, pinned: Run | None = None) -> Drawing:
    """The relative error in the total energy.

    Parameters
    ----------
    {run}
    pinned : Run, optional
        Another of the same kind, to be drawn on the same axes.

    Returns
    -------
    {chart}
    """
    if run.chain.damping:
        lost = ", counting what damping has taken"
    else:
        lost = ""
    if run.chain.driven:
        lost = ", counting the work done and any loss"
    caption = f"The error in the total energy{lost}. It should not keep growing."
    line = Series("Energy error", run.t, run.energy_drift, BLUE)
    drawing = Curves(caption, TIME, Axis("Energy error, (H − H₀)/H₀"), [line])
    if pinned:
        return drawing.over(energy_error.drawing(pinned))
    return drawing


@charted
@documented
def exponent(found: Lyapunov, pinned: Lyapunov | None = None) -> Drawing:
    """The Lyapunov exponent so far, beside the fall that regular motion would show.

    Parameters
    ----------
    found : Lyapunov
        What `engine.lyapunov_exponent` returns.
    pinned : Lyapunov, optional
        Another of the same kind, to be drawn on the same axes.

    Returns
    -------
    {chart}
    """
    line = Series("Exponent", found.t, found.stretch / found.t, BLUE)
    drawing = exponent_curves([line], found.t.max(initial=10 * found.time_scale), found.time_scale)
    if pinned:
        return drawing.over(exponent.drawing(pinned))
    return drawing


def exponent_curves(lines: list[Series], t_end: float, unit: float = 1) -> Drawing:
    t = np.geomspace(min(10 * unit, t_end), t_end, 30)
    regular = Series("Regular motion: log t / t", t, np.log1p(t / unit) / t, style="dash")
    caption = (
        "How fast two almost identical runs separate. "
        "In chaos the exponent levels off; in regular motion it "
        "falls for ever."
    )
    return Curves(caption, LOG_TIME, EXPONENT, [*lines, regular])


@charted
def averages(found: Averages) -> Drawing:
    """The running averages of the five largest quantities."""
    largest = np.sort(np.argsort(-np.abs(found.mean[-1]))[:5]) + 1
    lines = [Series(f"Column {k}", found.t, found.mean[:, k - 1], series_color(k)) for k in largest]
    return Curves("The averages so far.", LOG_TIME, Axis("Time average"), lines)


@charted
def lyapunov_spectrum(spectrum: LyapunovSpectrum) -> Drawing:
    """The Lyapunov exponents, from the largest down, with their errors."""
    rates, errors = spectrum.exponents, spectrum.errors
    rank = np.arange(1, len(rates) + 1)
    series = [
        Series("Exponent", rank, rates, BLUE, "circle"),
        Series("Exponent", rank, rates - errors, BLUE, "bars", rates + errors),
    ]
    x, y = (
        Axis("Number of the exponent", integer=True),
        Axis("Lyapunov exponent, λ", name="lyapunov"),
    )
    return Curves("The Lyapunov exponents, the largest first.", x, y, series, [Mark("y", 0)])
