"""`plot`, which draws any result, and the tables from which it chooses the main chart."""

import inspect
from typing import Any

import pandas as pd

from ..analysis.chaos import Lyapunov
from ..analysis.field import Field
from ..analysis.lyapunov_spectrum import LyapunovSpectrum
from ..docstrings import documented
from ..dynamics.run import Run
from ..errors import ParameterError, quote
from ..experiments.chaos.breather import Breather
from ..experiments.chaos.instability import Stability
from ..experiments.chaos.section import Section, SectionOrbit
from ..experiments.check.result import RunCheck
from ..experiments.common.nonlinear_modes import NonlinearModes
from ..experiments.discrete.automaton import BoxBallResult
from ..experiments.discrete.map_lattice import MapResult, MapSweep
from ..experiments.heat.conductivity import Conductivities
from ..experiments.heat.flow import HeatFlow
from ..experiments.heat.sound import Sound
from ..experiments.lab.result import LabResult
from ..experiments.lab.transmission import Transmission
from ..experiments.lab.vary import Variation
from ..experiments.lab.waves import WaveSpectrum
from ..experiments.recurrence.quartic import QuarticScaling
from ..experiments.recurrence.report import ReportFigure
from ..experiments.recurrence.returns import RecurrenceResult
from ..experiments.recurrence.scaling import ScalingResult
from ..experiments.recurrence.zabusky_deem import ZabuskyDeemResult
from ..experiments.solitons.breaking import BreakingResult
from ..experiments.solitons.continuum import ContinuumResult
from ..experiments.solitons.launch import LaunchResult
from ..experiments.thermalization.equipartition import ThermalizationResult
from ..experiments.thermalization.force_sweep import ForceSweep
from ..experiments.thermalization.induction import InductionResult
from ..experiments.thermalization.saito_hirooka import SaitoHirookaResult
from ..experiments.thermalization.times import EquilibriumTimes
from ..jobs.averages import Averages
from ..results.comparing import check_same_kind, settings_line, settings_of
from .breaking_wave import snapshots
from .chaos import breather, chaotic_share, parting, section, zigzag_map, zigzag_thresholds
from .check import theirs_over_ours
from .discrete import box_ball_periods, boxes, map_lattice, map_times
from .drawings import Baseline, Charted, Drawing, Relabelled, charted
from .heat import conductivity, sound, temperature_profile
from .lab.any_chain import leading_energies, transmission, waves
from .lab.sweeps import sweep
from .lab.variation import labels, variation
from .nonlinear_modes import both_kinds_of_mode
from .recurrence.returns import recurrence, report_figure
from .recurrence.scaling import poincare_times, quartic_collapse, time_against_size
from .recurrence.zabusky_deem import highest_mode, periods
from .runs import averages, exponent, lyapunov_spectrum, mode_energies, site_energies, strain_map
from .solitons import continuum, field_map
from .stills import Flipbook
from .thermalization.equipartition import equilibrium_times, exponents, thermalization, threshold
from .thermalization.saito_hirooka import correlation, force_sweep, induction
from .web_page import render_notebook_html


@charted
def _plot_launch(result: LaunchResult) -> Drawing:
    """Draw the main chart of launched solitons: the strain in space and time."""
    return strain_map.drawing(result.run)


@charted
def _plot_lab(result: LabResult, **options: Any) -> Drawing:
    """Draw the main chart of a Lab run: its sites' energies, or its leading modes' energies.

    `result.fate` is set if the run is described in space and not by its modes. Then the sites are
    drawn, unless `options` for the chart of the modes are given, such as ``shown=3``.
    """
    if result.fate and not options:
        return site_energies.drawing(result.run)
    return leading_energies.drawing(result, **options)


# The main chart of each class of result.
BY_TYPE: dict[type, Charted[...]] = {
    Run: mode_energies,
    Averages: averages,
    Lyapunov: exponent,
    LyapunovSpectrum: lyapunov_spectrum,
    Field: field_map,
    RecurrenceResult: recurrence,
    ScalingResult: time_against_size,
    BreakingResult: snapshots,
    NonlinearModes: both_kinds_of_mode,
    LaunchResult: _plot_launch,
    ContinuumResult: continuum,
    ThermalizationResult: thermalization,
    EquilibriumTimes: equilibrium_times,
    ZabuskyDeemResult: highest_mode,
    SaitoHirookaResult: correlation,
    ForceSweep: force_sweep,
    InductionResult: induction,
    MapResult: map_lattice,
    MapSweep: map_times,
    BoxBallResult: boxes,
    ReportFigure: report_figure,
    QuarticScaling: quartic_collapse,
    HeatFlow: temperature_profile,
    Conductivities: conductivity,
    Section: section,
    SectionOrbit: parting,
    Breather: breather,
    Stability: zigzag_map,
    RunCheck: theirs_over_ours,
    Sound: sound,
    WaveSpectrum: waves,
    Transmission: transmission,
    LabResult: _plot_lab,
    Variation: variation,
}
# The main chart of each study. A study's table is recognised by its columns, and not by its class,
# so that a table that was read from a file can be drawn too.
BY_COLUMNS: dict[str, Charted[...]] = {
    "recurrence_time recurrence_periods n_eff amplitude seed t_end": sweep,
    "n log10_poincare_time": poincare_times,
    "boxes log10_period": box_ball_periods,
    "energy chaotic_fraction chaotic_error": chaotic_share,
    "n threshold law": zigzag_thresholds,
    "n amplitude period beat_period regime": periods,
    "springs t lyapunov": exponents,
    "amplitude t spread status": threshold,
}


# These results have a `table` that holds the data of their main chart, and more.
_DRAWN_FROM_THEIR_TABLE = (
    Conductivities,
    EquilibriumTimes,
    ForceSweep,
    HeatFlow,
    MapSweep,
    QuarticScaling,
    RunCheck,
    ScalingResult,
    Section,
    Sound,
    Transmission,
    Variation,
    WaveSpectrum,
)


def main_chart(result: Any) -> Charted[...] | None:
    """Return the function that draws the main chart of a result or table, or None if none does."""
    if isinstance(result, pd.DataFrame):
        for required_columns, draw in BY_COLUMNS.items():
            if set(required_columns.split()) <= set(result.columns):
                return draw
        return None

    # Search the base classes too, so that a user's subclass is drawn like its base.
    for result_class in type(result).__mro__:
        if result_class in BY_TYPE:
            return BY_TYPE[result_class]
    return None


def _describe_difference(result: Any, pinned: Any) -> str:
    """Return a legend label, such as "amplitude = 1", with the settings in which `pinned` differs.

    `pinned` is an earlier result that is drawn in the chart of `result` for comparison.
    """
    settings = settings_of(result)
    differences = [
        (name, value) for name, value in settings_of(pinned).items() if settings.get(name) != value
    ]
    return settings_line(dict(differences))


@charted
@documented
def plot(
    result: Any,
    *,
    pinned: Any = None,
    title: str | None = None,
    x_title: str | None = None,
    y_title: str | None = None,
    **options: Any,
) -> Drawing:
    """Draw the main chart of a `Run`, or of any experiment's result.

    Parameters
    ----------
    result : object
        A run, a result, or a study's table, even one read back from a file.
    pinned : object, optional
        Another result of the same kind. Its curves are drawn on the same axes, dashed, and
        labelled by the settings that differ. Where the two energies are far apart, shares are
        drawn. Maps and sections go side by side instead, as an ``altair.HConcatChart``.
    title : str, optional
        A title above the chart.
    x_title : str, optional
        The title of the horizontal axis, in place of the usual one.
    y_title : str, optional
        The same for the vertical axis.
    **options
        Passed to the function that draws that kind of result, such as ``shown=3``.

    Returns
    -------
    {chart}

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> charts.plot(engine.recurrence_experiment(n=8), shown=3).description
    'Where the energy is, mode by mode.'
    """
    draw = main_chart(result)
    if draw is None:
        if isinstance(result, pd.DataFrame):
            raise ParameterError(
                f"result is a table with the columns {quote(list(result), 100)}, which is not that "
                "of any study. Plot the result that it came from, or draw it with "
                "altair.Chart(table)."
            )
        raise ParameterError(
            f"result must be a Run or an experiment's result, not {quote(result)}."
        )

    parameters = inspect.signature(draw.drawing).parameters
    takes_any_option = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for option in options:
        if option not in parameters and not takes_any_option:
            raise ParameterError(
                f"The main chart of this result, charts.{draw.__name__}, has no option {option}. "
                "For another quantity, call its own function in charts, or draw a column of the "
                "result's table with altair.Chart."
            )

    drawing = draw.drawing(result, **options)
    if pinned is not None:
        check_same_kind("pinned", pinned, result)
        baseline = Baseline(_describe_difference(result, pinned))
        drawing = drawing.compared_with(draw.drawing(pinned, **options), baseline)
    if (title, x_title, y_title) == (None, None, None):
        return drawing
    return Relabelled(drawing.caption, drawing, title, x_title, y_title)


def tidy_table(result: Any) -> pd.DataFrame:
    """Return the table behind the main chart of a result. This implements every `to_frame`."""
    if isinstance(result, _DRAWN_FROM_THEIR_TABLE):
        return result.table.copy()
    if main_chart(result) is None:
        return pd.DataFrame([result.numbers])
    return plot.drawing(result).to_frame()


@charted
@documented
def each_run(study: Variation, chart: Any = None, **options: Any) -> Drawing:
    """Draw the chart of each run of a varied setting, with a slider that selects the run.

    Parameters
    ----------
    study : Variation
        What `engine.vary` returns.
    chart : callable, optional
        The function of `charts` that draws one result. By default it is `plot`.
    **options
        Passed to that function, such as ``shown=3``.

    Returns
    -------
    {chart}
    """
    draw = (chart or plot).drawing
    stills = []
    for result in study.results:
        stills.append(None if result is None else draw(result, **options).still())

    # The first run that has a picture provides the caption.
    caption = next((still.caption for still in stills if still), "No run has a chart.")
    return Flipbook(caption, stills, labels(study))


def embed(result: Any) -> str:
    """Return the main chart as HTML for a notebook, or "" if this kind of result has no chart.

    Parameters
    ----------
    result : object
        A run, a result, or a study's table, even one read back from a file.

    Returns
    -------
    str
        The HTML.
    """
    if main_chart(result) is None:
        return ""
    return render_notebook_html(plot(result))
