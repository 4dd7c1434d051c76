"""The mistakes in a program's dynamics that are tried against a file.

A mistake is reported only if it reproduces the file to its rounding. `mode_sums.py` has the
mistakes that concern only mode energies.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.chain import BOUNDARIES
from ...model.unused import coefficients_used
from .candidates import Candidate
from .clocks import clock_hypothesis, likely_clock_factors
from .findings import DriftingMethod, Fault, WrongBoundary, WrongClock, WrongSetting
from .fitting import Hypothesis
from .integrators import EULER, MIDPOINT, RK4
from .mode_sums import mode_energy_hypotheses
from .user_run import UserRun

# A smaller relative change in a setting could equally be an effect of the time step.
_SIGNIFICANT_CHANGE = 0.004
# The nonlinear terms are a small part of the force, so α and β are ten times less certain.
_SIGNIFICANT_NONLINEAR_CHANGE = 0.04
# For each explicit method: the step from which a fit starts, and its range, in time scales.
_EXPLICIT_STEPS = {EULER: (0.01, 1e-5, 1.0), MIDPOINT: (0.2, 0.04, 1.1), RK4: (0.5, 0.1, 2.8)}


def mistakes(run: UserRun) -> Iterator[Hypothesis]:
    """Yield the hypotheses about a wrong program that apply to `run`, the simplest first."""
    chain = run.chain
    if run.file.modes is not None:
        yield from mode_energy_hypotheses(run)

    # A wrong α or β, or a wrong boundary condition.
    used = sorted(coefficients_used(chain.potential, chain.onsite))
    nonlinear = {name: getattr(chain, name) for name in used}
    nonlinear = {name: value for name, value in nonlinear.items() if not isinstance(value, tuple)}
    for name, value in nonlinear.items():
        yield _wrong_settings(run, name, [name], [[value]])
    if chain.n > 2 and not chain.force and run.file.modes is None:
        yield from (_wrong_boundary(run, ends) for ends in BOUNDARIES if ends != chain.boundary)
    if len(nonlinear) == 2:
        yield _wrong_settings(run, "alpha and beta", list(nonlinear), [list(nonlinear.values())])

    # The other mistakes change the speed of the motion, which only a file with times can show.
    if not run.file.timed:
        return
    factors = likely_clock_factors(run)
    yield replace(clock_hypothesis(run, factors), faults=lambda found: _clock_faults(run, found))

    # Frequencies are proportional to √(stiffness/mass).
    speeds = _likely_speed_ratios(run, factors)
    if not isinstance(chain.masses, tuple):
        masses = [[chain.masses / speed**2] for speed in speeds]
        yield _wrong_settings(run, "masses", ["masses"], masses)
    if not isinstance(chain.stiffness, tuple):
        stiffnesses = [[chain.stiffness * speed**2] for speed in speeds]
        yield _wrong_settings(run, "stiffness", ["stiffness"], stiffnesses)
        if nonlinear and stiffnesses and not chain.harmonic:
            name = max(nonlinear, key=lambda name: abs(nonlinear[name]))
            initial_values = [[*stiffnesses[0], nonlinear[name]]]
            yield _wrong_settings(run, "stiffness", ["stiffness", name], initial_values)
    if not isinstance(chain.damping, tuple):
        damping = chain.damping or 1e-3 / run.time_scale
        yield replace(_wrong_settings(run, "damping", ["damping"], [[damping]]), bounds=(0.0, 1e4))


def explicit_method(run: UserRun, method: str) -> Hypothesis:
    """Return the hypothesis that the correct chain is integrated by an explicit `method`."""
    initial, shortest, longest = _EXPLICIT_STEPS[method]

    def build(candidate: Candidate, dt: float) -> Candidate:
        """Give a program the method, and the step `dt`."""
        return replace(candidate, method=method, dt=dt)

    return Hypothesis(
        build,
        lambda found: [DriftingMethod("method", method, found.dt)],
        initial_values=[[initial * run.time_scale]],
        bounds=(shortest / initial, longest / initial),
        explicit=True,
    )


def _wrong_settings(
    run: UserRun, cause: str, names: list[str], initial_values: list[list[float]]
) -> Hypothesis:
    """Return the hypothesis that the chain's settings `names` have other values.

    `cause` is the kind of fault to report, and `initial_values` lists the values to start from.
    """

    def build(candidate: Candidate, *values: float) -> Candidate:
        """Give a program's chain these values."""
        settings: dict[str, Any] = dict(zip(names, values, strict=True))
        return replace(candidate, chain=replace(candidate.chain, **settings))

    def faults(candidate: Candidate) -> list[Fault]:
        """List the settings that differ significantly from the intended ones."""
        wrong = [_compare_setting(run, name, getattr(candidate.chain, name)) for name in names]
        # If only the second setting differs, a simpler hypothesis has already been rejected.
        if cause == "stiffness" and wrong[0] is None:
            return []
        return [replace(fault, cause=cause) for fault in wrong if fault]

    return Hypothesis(build, faults, initial_values, may_vanish=names[0] in ("alpha", "beta"))


def _compare_setting(run: UserRun, name: str, found: float) -> WrongSetting | None:
    """Return a fault if the fitted value `found` of a setting is significantly wrong, or None."""
    chain = run.chain
    intended = getattr(chain, name)
    if name == "alpha" and run.file.modes:
        found = float(np.copysign(found, intended))  # Mode energies cannot show the sign of α.
    if abs(found) < _SIGNIFICANT_CHANGE * abs(intended):
        found = 0.0

    # If a setting should be 0, judge it against the value at which it would begin to matter.
    strain = np.abs(chain.strain(run.initial_state(chain).u)).max() or run.motion_size / chain.n
    nonlinearity = np.abs(chain.alpha).max() * strain + np.abs(chain.beta).max() * strain**2
    natural_sizes = {
        "alpha": nonlinearity / strain,
        "beta": nonlinearity / strain**2,
        "damping": 1 / run.t[-1],
    }
    scale = max(abs(intended), abs(found), natural_sizes.get(name, 0))
    is_nonlinear = name in ("alpha", "beta")
    tolerance = _SIGNIFICANT_NONLINEAR_CHANGE if is_nonlinear else _SIGNIFICANT_CHANGE
    if abs(found - intended) <= tolerance * scale:
        return None
    return WrongSetting(name, name, found, intended)


def _wrong_boundary(run: UserRun, boundary: str) -> Hypothesis:
    """Return the hypothesis that the chain has this `boundary` instead of the intended one."""
    return Hypothesis(
        lambda candidate: replace(candidate, chain=replace(candidate.chain, boundary=boundary)),
        lambda _: [WrongBoundary("ends", boundary, run.chain.boundary)],
    )


def _likely_speed_ratios(run: UserRun, clock_factors: list[float]) -> list[float]:
    """Convert likely `clock_factors` to ratios of the file's frequencies to the correct ones.

    The ratio nearest to 1 is kept. Another is kept only if the frames are close enough together to
    rule out that it is an alias of the first.
    """
    ratios = [factor / run.clock_factor for factor in clock_factors]
    ratios = sorted((x for x in ratios if 0.05 < x < 20), key=lambda ratio: abs(np.log(ratio)))
    period = run.chain.period() if run.chain.modes else np.inf
    interval = run.t[1] - run.t[0]
    return ratios[:1] + [ratio for ratio in ratios[1:] if ratio * interval < period / 8]


def _clock_faults(run: UserRun, candidate: Candidate) -> list[Fault]:
    """Describe the fitted clock of a `candidate`, unless other masses would explain it better."""
    factor = run.clock_factor * candidate.clock_error
    times_are_whole = not (run.file.t % 1).any()
    if factor < 0.4 * run.time_scale and times_are_whole:
        return [WrongClock("time", factor, counts_steps=True)]
    if 0.2 < candidate.clock_error < 5:
        return []
    return [WrongClock("time", factor, counts_steps=False)]
