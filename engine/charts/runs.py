"""Charts of any run. Those that take a `pinned` run draw it on the same axes, dashed."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..analysis.chaos import Lyapunov
from ..analysis.equipartition import INSTANT_PLATEAU, leading_modes
from ..analysis.solitons import comoving_field
from ..analysis.tables import spring_places
from ..docstrings import documented
from ..dynamics.run import Run
from ..jobs.averages import Averages
from .axes import COMOVING, ENERGY, EXPONENT, LOG_TIME, MODE, PERIODS, SITE, TIME, Axis
from .colors import BLUE, ORANGE, series_color
from .films import chain_film, film
from .layers import Chart, Mark, Series, cells, curves, heat_map

STRAIN, RIGHT_MOVING = "Strain, r", "Right-moving strain, w"
SPREAD_LEVELS = (
    Mark("y", 1, "equipartition"),
    Mark("y", INSTANT_PLATEAU, "equipartition, at an instant"),
)


def both(run: Run, pinned: Run | None) -> Iterator[tuple[Run, str, str, str]]:
    """Each with its name, colour and style."""
    yield run, "This run", BLUE, "line"
    if pinned:
        yield pinned, "Pinned", ORANGE, "dash"


def mode_lines(
    run: Run, modes: Sequence[int], unit: float = 1, *, pinned: bool = False
) -> list[Series]:
    name, style = ("Mode {}, pinned", "dash") if pinned else ("Mode {}", "line")
    return [
        Series(name.format(k), run.t / unit, run.mode_energies[:, k - 1], series_color(k), style)
        for k in modes
        if k <= run.chain.modes
    ]


@documented
def mode_energies(run: Run, shown: int = 5) -> Chart:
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
        return site_energies(run)
    lines = mode_lines(run, sorted(leading_modes(run, shown)))
    return curves("The modes that get most energy.", TIME, ENERGY, lines)


@documented
def site_energies(run: Run, marks: Sequence[Mark] = ()) -> Chart:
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
    limits = min(0, float(energies.min())), float(energies.max())
    return heat_map("Where the energy is, site by site.", x, y, "Energy", energies, limits, marks)


@documented
def mode_map(run: Run) -> Chart:
    """Every mode's share of the energy, against time.

    Parameters
    ----------
    {run}

    Returns
    -------
    {chart}
    """
    x, y = cells(PERIODS, run.t / run.chain.period()), cells(MODE, range(1, run.chain.modes + 1))
    caption = "Every mode's share of the energy. In equipartition the map would be one colour."
    logs = np.log10(np.maximum(run.shares.T, 1e-8))
    return heat_map(caption, x, y, "Share, log₁₀", logs, (-8, 0))


@documented
def strain_map(run: Run) -> Chart:
    """The strain in space and time.

    Parameters
    ----------
    {run}

    Returns
    -------
    {chart}
    """
    caption = "The strain in space and time. A wave draws a slanted line."
    if len(run.t) > 1 and run.t[1] - run.t[0] > max(1, run.chain.n / 30):
        caption = (
            "The strain in space and time. Waves move far between these samples: a short window "
            "shows them."
        )
    x, y = cells(SITE, spring_places(run.chain)), cells(TIME, run.t)
    return heat_map(caption, x, y, STRAIN, run.strain)


@documented
def strain_film(run: Run) -> Chart:
    """The strain along the chain, one moment at a time.

    Parameters
    ----------
    {run}

    Returns
    -------
    {chart}
    """
    line = Series("Strain", spring_places(run.chain), run.strain, BLUE)
    return film("The strain, one moment at a time.", SITE, Axis(STRAIN), run.t, [line])


@documented
def comoving_map(run: Run, points: int = 800, recurrence: float | None = None) -> Chart:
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
    caption = "Moving along with sound. A soliton draws a ridge, which jogs where it meets another."
    limits, marks = (float(w.min()), float(w.max())), [Mark("y", recurrence, "recurrence")]
    return heat_map(
        caption, cells(COMOVING, xi), cells(TIME, run.t), RIGHT_MOVING, w, limits, marks
    )


@documented
def motion(run: Run, pinned: Run | None = None) -> Chart:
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
    chains = []
    for each, name, color, style in both(run, pinned):
        frames = np.linspace(0, len(each.t) - 1, len(run.t)).round().astype(int)
        chains.append((Series(name, [], each.u[frames], color, style), each.chain))
    caption = "The chain itself. Its masses move along it; their displacement is drawn upwards."
    return chain_film(caption, run.t, chains)


@documented
def energy_error(run: Run, pinned: Run | None = None) -> Chart:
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
    lines = [Series(name, x.t, x.energy_drift, *look) for x, name, *look in both(run, pinned)]  # type: ignore[misc]
    lost = ", counting what damping has taken" if run.chain.damping else ""
    caption = f"The error in the total energy{lost}. At a sound step it wobbles but does not grow."
    return curves(caption, TIME, Axis("Energy error, (H − H₀)/H₀"), lines)


@documented
def exponent(found: Lyapunov, pinned: Lyapunov | None = None) -> Chart:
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
    lines = [Series("This run", found.t, found.stretch / found.t, BLUE)]
    if pinned:
        lines.append(Series("Pinned", pinned.t, pinned.stretch / pinned.t, ORANGE))
    return exponent_curves(lines, found.t.max(initial=10))


def exponent_curves(lines: list[Series], t_end: float) -> Chart:
    t = np.geomspace(min(10, t_end), t_end, 30)
    regular = Series("Regular motion: log t / t", t, np.log1p(t) / t, style="dash")
    caption = (
        "How fast nearby starts part. In chaos the exponent levels off; in regular motion it "
        "falls for ever."
    )
    return curves(caption, LOG_TIME, EXPONENT, [*lines, regular])


@documented
def averages(found: Averages) -> Chart:
    """The running averages of the five largest quantities.

    Parameters
    ----------
    found : Averages
        What `engine.time_averages` returns.

    Returns
    -------
    {chart}
    """
    largest = np.sort(np.argsort(-np.abs(found.mean[-1]))[:5]) + 1
    lines = [Series(f"Column {k}", found.t, found.mean[:, k - 1], series_color(k)) for k in largest]
    return curves("The averages so far.", LOG_TIME, Axis("Time average"), lines)
