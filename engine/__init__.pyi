"""The public names, and where each lives. `lazy_loader` reads this list, and so does mypy."""

from . import charts as charts
from .analysis.actions import toda_actions
from .analysis.breaking_frames import Story
from .analysis.chaos import Lyapunov, step_jacobian
from .analysis.conduction import heat_current, long_chain_conductance
from .analysis.equipartition import (
    EQUIPARTITION,
    INSTANT_PLATEAU,
    effective_modes,
    leading_modes,
    toda_integral,
)
from .analysis.field import FORMED, Field
from .analysis.fits import PowerLaw, fit_power_law
from .analysis.lyapunov_spectrum import LyapunovSpectrum
from .analysis.orbits import NoOrbitError
from .analysis.recurrence import Recurrence
from .analysis.solitons import comoving_field, find_solitons, track_solitons
from .analysis.tables import (
    comoving_table,
    energy_table,
    grid_table,
    motion_table,
    site_energy_table,
    state_table,
    strain_table,
)
from .analysis.theory import (
    FIT_FROM,
    TODA_PREFACTOR,
    ZABUSKY_PREFACTOR,
    beat_period,
    breaking_time,
    collision_shift,
    highest_mode_beat,
    log10_poincare_time,
    quartic_recurrence_time,
    soliton_height,
    soliton_speed,
    toda_recurrence_time,
)
from .analysis.view_tables import close_up, portrait, run_section
from .dynamics.box_ball import box_ball_history, box_ball_period, box_ball_solitons, random_box_ball
from .dynamics.integration import converged_step
from .dynamics.kdv import kdv_invariants, solve_kdv
from .dynamics.run import Run, StepTooLongError
from .errors import (
    AmbiguityWarning,
    CautionWarning,
    CheckpointWarning,
    EscapeWarning,
    FileError,
    FputError,
    ParameterError,
    UnusedSettingWarning,
    setting,
)
from .experiments.chaos.breather import Breather, q_breather
from .experiments.chaos.instability import Stability, mode_stability, zigzag_thresholds
from .experiments.chaos.section import (
    Section,
    SectionOrbit,
    poincare_section,
    section_orbit,
    section_sweep,
)
from .experiments.check.checking import check_run
from .experiments.check.examples import example_run
from .experiments.check.result import RunCheck
from .experiments.common.measurements import (
    first_recurrence,
    lyapunov_exponent,
    lyapunov_spectrum,
    recurrences,
    super_recurrence,
    time_averages,
)
from .experiments.common.nonlinear_modes import NonlinearModes, nonlinear_modes
from .experiments.discrete.automaton import BoxBallResult, box_ball_experiment, box_ball_scaling
from .experiments.discrete.map_lattice import MapResult, MapSweep, map_experiment, map_sweep
from .experiments.heat.conductivity import Conductivities, conductivity_experiment
from .experiments.heat.flow import HeatFlow, heat_flow
from .experiments.heat.fourier import FourierTest, fourier_experiment
from .experiments.heat.sound import Sound, sound_experiment
from .experiments.lab.any_chain import (
    describe_run,
    lab_experiment,
    reversal_miss,
)
from .experiments.lab.frequencies import dispersion
from .experiments.lab.points import Point, grid
from .experiments.lab.result import LabResult
from .experiments.lab.sweep import sweep
from .experiments.lab.transmission import Transmission, transmission_experiment
from .experiments.lab.vary import Variation, vary
from .experiments.lab.waves import WaveSpectrum, wave_spectrum
from .experiments.recurrence.quartic import QuarticScaling, quartic_scaling_experiment
from .experiments.recurrence.report import ReportFigure, report_figure
from .experiments.recurrence.returns import RecurrenceResult, recurrence_experiment
from .experiments.recurrence.scaling import ScalingResult, poincare_times, scaling_experiment
from .experiments.recurrence.zabusky_deem import ZabuskyDeemResult, zabusky_deem_experiment
from .experiments.recurrence.zabusky_deem_sweep import zabusky_deem_sweep
from .experiments.solitons.breaking import BreakingResult, breaking_experiment
from .experiments.solitons.continuum import ContinuumResult, continuum_experiment
from .experiments.solitons.launch import LaunchResult, launch_experiment
from .experiments.thermalization.equipartition import (
    ThermalizationResult,
    thermalization_experiment,
)
from .experiments.thermalization.force_sweep import ForceSweep, force_sweep
from .experiments.thermalization.induction import InductionResult, induction_experiment
from .experiments.thermalization.saito_hirooka import (
    UNCORRELATED,
    SaitoHirookaResult,
    saito_hirooka_experiment,
)
from .experiments.thermalization.threshold import (
    chaos_experiment,
    threshold_experiment,
)
from .experiments.thermalization.times import (
    EquilibriumTimes,
    equilibrium_comparison,
    equilibrium_times,
)
from .files.checkpoints import simulate_resumably
from .files.layouts import LayoutError
from .files.readings import has_mode_energies
from .files.saved import is_saved_run, load_run, save_run
from .files.states import Doubt, Reading, inspect_state, read_state
from .jobs.averages import Averages
from .jobs.cache import Cache
from .jobs.frames import Frame
from .jobs.job import Cost, TooCostlyError
from .jobs.runner import Runner
from .jobs.simulate import simulate, simulate_many
from .jobs.stream import stream
from .kernel.compiling import limit_formulas
from .model.chain import Chain, State
from .model.formulas import typeset
from .model.modes import coupling, mode_coordinates, mode_energies, shares
from .model.patterns import disorder, pattern_text, read_pattern
from .model.provenance import start_builder
from .model.solitons import toda_soliton, toda_solitons
from .model.springs import SPRINGS
from .model.starts import (
    at_rest,
    kick,
    mode_mix,
    normal_mode,
    packet,
    perturbed,
    pluck,
    seeded_mode,
)
from .model.thermal import Thermodynamics, thermal_start, thermodynamics
from .model.unused import coefficients_used, unused_settings
from .model.waves import travelling_wave, wave_amplitudes
from .programs.leapfrog import leapfrog_program
from .results.comparing import compare
from .results.quantities import Quantity, column_meanings, quantity
from .results.result import Figure, Result, Study

__version__: str
__all__ = [
    "EQUIPARTITION",
    "FIT_FROM",
    "FORMED",
    "INSTANT_PLATEAU",
    "SPRINGS",
    "TODA_PREFACTOR",
    "UNCORRELATED",
    "ZABUSKY_PREFACTOR",
    "AmbiguityWarning",
    "Averages",
    "BoxBallResult",
    "BreakingResult",
    "Breather",
    "Cache",
    "CautionWarning",
    "Chain",
    "CheckpointWarning",
    "Conductivities",
    "ContinuumResult",
    "Cost",
    "Doubt",
    "EquilibriumTimes",
    "EscapeWarning",
    "Field",
    "Figure",
    "FileError",
    "ForceSweep",
    "FourierTest",
    "FputError",
    "Frame",
    "HeatFlow",
    "InductionResult",
    "LabResult",
    "LaunchResult",
    "LayoutError",
    "Lyapunov",
    "LyapunovSpectrum",
    "MapResult",
    "MapSweep",
    "NoOrbitError",
    "NonlinearModes",
    "ParameterError",
    "Point",
    "PowerLaw",
    "Quantity",
    "QuarticScaling",
    "Reading",
    "Recurrence",
    "RecurrenceResult",
    "ReportFigure",
    "Result",
    "Run",
    "RunCheck",
    "Runner",
    "SaitoHirookaResult",
    "ScalingResult",
    "Section",
    "SectionOrbit",
    "Sound",
    "Stability",
    "State",
    "StepTooLongError",
    "Story",
    "Study",
    "ThermalizationResult",
    "Thermodynamics",
    "TooCostlyError",
    "Transmission",
    "UnusedSettingWarning",
    "Variation",
    "WaveSpectrum",
    "ZabuskyDeemResult",
    "at_rest",
    "beat_period",
    "box_ball_experiment",
    "box_ball_history",
    "box_ball_period",
    "box_ball_scaling",
    "box_ball_solitons",
    "breaking_experiment",
    "breaking_time",
    "chaos_experiment",
    "check_run",
    "close_up",
    "coefficients_used",
    "collision_shift",
    "column_meanings",
    "comoving_field",
    "comoving_table",
    "compare",
    "conductivity_experiment",
    "continuum_experiment",
    "converged_step",
    "coupling",
    "describe_run",
    "disorder",
    "dispersion",
    "effective_modes",
    "energy_table",
    "equilibrium_comparison",
    "equilibrium_times",
    "example_run",
    "find_solitons",
    "first_recurrence",
    "fit_power_law",
    "force_sweep",
    "fourier_experiment",
    "grid",
    "grid_table",
    "has_mode_energies",
    "heat_current",
    "heat_flow",
    "highest_mode_beat",
    "induction_experiment",
    "inspect_state",
    "is_saved_run",
    "kdv_invariants",
    "kick",
    "lab_experiment",
    "launch_experiment",
    "leading_modes",
    "leapfrog_program",
    "limit_formulas",
    "load_run",
    "log10_poincare_time",
    "long_chain_conductance",
    "lyapunov_exponent",
    "lyapunov_spectrum",
    "map_experiment",
    "map_sweep",
    "mode_coordinates",
    "mode_energies",
    "mode_mix",
    "mode_stability",
    "motion_table",
    "nonlinear_modes",
    "normal_mode",
    "packet",
    "pattern_text",
    "perturbed",
    "pluck",
    "poincare_section",
    "poincare_times",
    "portrait",
    "q_breather",
    "quantity",
    "quartic_recurrence_time",
    "quartic_scaling_experiment",
    "random_box_ball",
    "read_pattern",
    "read_state",
    "recurrence_experiment",
    "recurrences",
    "report_figure",
    "reversal_miss",
    "run_section",
    "saito_hirooka_experiment",
    "save_run",
    "scaling_experiment",
    "section_orbit",
    "section_sweep",
    "seeded_mode",
    "setting",
    "shares",
    "simulate",
    "simulate_many",
    "simulate_resumably",
    "site_energy_table",
    "soliton_height",
    "soliton_speed",
    "solve_kdv",
    "sound_experiment",
    "start_builder",
    "state_table",
    "step_jacobian",
    "strain_table",
    "stream",
    "super_recurrence",
    "sweep",
    "thermal_start",
    "thermalization_experiment",
    "thermodynamics",
    "threshold_experiment",
    "time_averages",
    "toda_actions",
    "toda_integral",
    "toda_recurrence_time",
    "toda_soliton",
    "toda_solitons",
    "track_solitons",
    "transmission_experiment",
    "travelling_wave",
    "typeset",
    "unused_settings",
    "vary",
    "wave_amplitudes",
    "wave_spectrum",
    "zabusky_deem_experiment",
    "zabusky_deem_sweep",
    "zigzag_thresholds",
]
