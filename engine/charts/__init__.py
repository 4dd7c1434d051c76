"""Altair charts of runs and of experiments' results.

`plot(result)` draws the main chart of any result. The other functions are named for what they
show. Each returns an ordinary `altair.LayerChart`, whose `description` is its caption. Charts
combine with ``|``, ``&`` and ``+``.
"""

from .breaking_wave import breaking_film, snapshots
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
from .check import departure, their_energy, their_mode_energies, theirs_over_ours
from .colors import SERIES as MODE_COLORS
from .discrete import box_ball_periods, boxes, map_energy, map_lattice, map_times
from .drawings import Baseline as Baseline
from .drawings import Chart
from .heat import conductivity, heat_current, sound, temperature_profile
from .lab.any_chain import (
    dispersion,
    leading_energies,
    portrait,
    sharing,
    spectrum,
    spring,
    transmission,
    waves,
)
from .lab.sweeps import sweep
from .lab.variation import variation
from .nonlinear_modes import action_energies, both_kinds_of_mode
from .output import check_ending, save
from .plotting import each_run, embed, plot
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
    displacements,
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
from .web_page import PLAYER

__all__ = [
    "MODE_COLORS",
    "PLAYER",
    "Chart",
    "action_energies",
    "averages",
    "both_kinds_of_mode",
    "box_ball_periods",
    "boxes",
    "breaking_film",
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
    "departure",
    "depths",
    "dispersion",
    "displacements",
    "each_run",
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
    "snapshots",
    "soliton_heights",
    "soliton_speeds",
    "sound",
    "spectrum",
    "spectrum_film",
    "spring",
    "strain_film",
    "strain_map",
    "sweep",
    "temperature_profile",
    "their_energy",
    "their_mode_energies",
    "theirs_over_ours",
    "thermalization",
    "threshold",
    "threshold_exponents",
    "time_against_size",
    "time_against_strength",
    "toda_integral",
    "tracks",
    "transmission",
    "variation",
    "velocities",
    "waves",
    "zigzag_growth",
    "zigzag_map",
    "zigzag_thresholds",
]
