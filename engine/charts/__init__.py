"""Altair charts. `plot(result)` is the main one for any result; the others are named for what
they show. Each is an ordinary `altair.LayerChart`, whose `description` is its caption.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..errors import ParameterError, quote
from .chaos import (
    breather,
    breather_spectrum,
    chaotic_share,
    parting,
    run_section,
    section,
    zigzag_growth,
    zigzag_map,
    zigzag_thresholds,
)
from .colors import SERIES as MODE_COLORS
from .discrete import box_ball_periods, boxes, map_energy, map_lattice, map_times
from .heat import conductivity, heat_current, temperature_profile
from .lab.any_chain import dispersion, leading_energies, portrait, sharing, spectrum, spring
from .lab.sweeps import sweep
from .layers import Chart
from .output import PLAYER, check_ending, fragment, save
from .recurrence.returns import recurrence, report_figure, returns
from .recurrence.scaling import (
    collapse,
    poincare_times,
    quartic_collapse,
    residuals,
    time_against_size,
    time_against_strength,
)
from .recurrence.zabusky_deem import depths, envelope, highest_mode, periods
from .runs import (
    averages,
    comoving_map,
    energy_error,
    exponent,
    mode_energies,
    mode_map,
    motion,
    site_energies,
    strain_film,
    strain_map,
)
from .solitons import (
    continuum,
    continuum_difference,
    field_film,
    field_map,
    soliton_heights,
    soliton_speeds,
    tracks,
)
from .thermalization.equipartition import (
    equilibrium_times,
    exponents,
    spectrum_film,
    thermalization,
    threshold,
    threshold_exponents,
    toda_integral,
)
from .thermalization.saito_hirooka import (
    correlation,
    force_sweep,
    induction,
    induction_times,
    mode_temperatures,
    site_temperatures,
    velocities,
)

__all__ = [
    "MODE_COLORS",
    "PLAYER",
    "Chart",
    "averages",
    "box_ball_periods",
    "boxes",
    "breather",
    "breather_spectrum",
    "chaotic_share",
    "check_ending",
    "collapse",
    "comoving_map",
    "conductivity",
    "continuum",
    "continuum_difference",
    "correlation",
    "depths",
    "dispersion",
    "embed",
    "energy_error",
    "envelope",
    "equilibrium_times",
    "exponent",
    "exponents",
    "field_film",
    "field_map",
    "force_sweep",
    "heat_current",
    "highest_mode",
    "induction",
    "induction_times",
    "leading_energies",
    "map_energy",
    "map_lattice",
    "map_times",
    "mode_energies",
    "mode_map",
    "mode_temperatures",
    "motion",
    "parting",
    "periods",
    "plot",
    "poincare_times",
    "portrait",
    "quartic_collapse",
    "recurrence",
    "report_figure",
    "residuals",
    "returns",
    "run_section",
    "save",
    "section",
    "sharing",
    "site_energies",
    "site_temperatures",
    "soliton_heights",
    "soliton_speeds",
    "spectrum",
    "spectrum_film",
    "spring",
    "strain_film",
    "strain_map",
    "sweep",
    "temperature_profile",
    "thermalization",
    "threshold",
    "threshold_exponents",
    "time_against_size",
    "time_against_strength",
    "toda_integral",
    "tracks",
    "velocities",
    "zigzag_growth",
    "zigzag_map",
    "zigzag_thresholds",
]

_BY_CLASS: dict[str, Callable[..., Chart]] = {
    "Run": mode_energies,
    "Averages": averages,
    "Lyapunov": exponent,
    "Field": field_map,
    "RecurrenceResult": recurrence,
    "ScalingResult": time_against_size,
    "BreakingResult": lambda result: field_map(result.field),
    "LaunchResult": lambda result: strain_map(result.run),
    "ContinuumResult": continuum,
    "ThermalizationResult": thermalization,
    "EquilibriumTimes": equilibrium_times,
    "ZabuskyDeemResult": highest_mode,
    "SaitoHirookaResult": correlation,
    "ForceSweep": force_sweep,
    "InductionResult": induction,
    "MapResult": map_lattice,
    "MapSweep": map_times,
    "BoxBallResult": boxes,
    "ReportFigure": report_figure,
    "QuarticScaling": quartic_collapse,
    "HeatFlow": temperature_profile,
    "Conductivities": conductivity,
    "Section": section,
    "SectionOrbit": parting,
    "Breather": breather,
    "Stability": zigzag_map,
    "LabResult": leading_energies,
}
# A table is known by a column that only its kind has, so one read back from a file works too.
_BY_COLUMN: dict[str, Callable[..., Chart]] = {
    "recurrence_periods": sweep,
    "log10_poincare_time": poincare_times,
    "log10_period": box_ball_periods,
    "chaotic_error": chaotic_share,
    "threshold": zigzag_thresholds,
    "regime": periods,
    "springs": exponents,
    "lyapunov": threshold,
}


def plot(result: Any, **options: Any) -> Chart:
    """The main chart of a `Run` or of any experiment's result. `options` go to its function."""
    if isinstance(result, pd.DataFrame):
        draw = next((each for column, each in _BY_COLUMN.items() if column in result), None)
    else:
        draw = _BY_CLASS.get(type(result).__name__)
    if draw is None:
        raise ParameterError(
            f"result must be a Run or an experiment's result, not {quote(result)}."
        )
    return draw(result, **options)


def embed(result: Any) -> str:
    """The main chart as HTML for a notebook."""
    return fragment(plot(result))
