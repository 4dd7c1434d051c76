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
# Whole-number times count steps if one unit is below this many time scales. Chosen empirically.
_MAX_PRINTED_STEP = 0.4
# A motion that is too fast or slow by less than this factor is attributed to the masses or the
# stiffness, and otherwise to the time column. Chosen empirically.
_MAX_SPEED_CHANGE = 5


def mistakes(run: UserRun) -> Iterator[Hypothesis]:
    """Yield the hypotheses about a wrong program that apply to `run`, the simplest first.

    A hypothesis is a family of candidate programs with parameters to fit. `run` is one reading of
    the user's file. A setting that varies along the chain (a tuple) is not fitted.
    """
    chain = run.chain
    if run.file.modes is not None:
        yield from mode_energy_hypotheses(run)

    # A wrong α or β, or a wrong boundary condition.
    used = sorted(coefficients_used(chain.potential, chain.onsite))
    nonlinear = {name: getattr(chain, name) for name in used}
    nonlinear = {name: value for name, value in nonlinear.items() if not isinstance(value, tuple)}
    for name, value in nonlinear.items():
        yield _wrong_settings(run, cause=name, names=[name], initial_values=[[value]])
    if chain.n > 2 and not chain.force and run.file.modes is None:
        yield from (_wrong_boundary(run, ends) for ends in BOUNDARIES if ends != chain.boundary)
    if len(nonlinear) == 2:
        yield _wrong_settings(
            run,
            cause="alpha and beta",
            names=list(nonlinear),
            initial_values=[list(nonlinear.values())],
        )

    # The other mistakes change the speed of the motion, which only a file with times can show.
    if not run.file.timed:
        return
    factors = likely_clock_factors(run)
    yield replace(clock_hypothesis(run, factors), faults=lambda found: _clock_faults(run, found))

    # Frequencies are proportional to √(stiffness/mass).
    speeds = _likely_speed_ratios(run, factors)
    if not isinstance(chain.masses, tuple):
        masses = [[chain.masses / speed**2] for speed in speeds]
        yield _wrong_settings(run, cause="masses", names=["masses"], initial_values=masses)
    if not isinstance(chain.stiffness, tuple):
        stiffnesses = [[chain.stiffness * speed**2] for speed in speeds]
        yield _wrong_settings(
            run, cause="stiffness", names=["stiffness"], initial_values=stiffnesses
        )
        if nonlinear and stiffnesses and not chain.harmonic:
            # Also fit the largest nonlinear coefficient, from the most likely stiffness.
            largest = max(nonlinear, key=lambda name: abs(nonlinear[name]))
            yield _wrong_settings(
                run,
                cause="stiffness",
                names=["stiffness", largest],
                initial_values=[[*stiffnesses[0], nonlinear[largest]]],
            )
    if not isinstance(chain.damping, tuple):
        damping = chain.damping or 1e-3 / run.time_scale
        hypothesis = _wrong_settings(
            run, cause="damping", names=["damping"], initial_values=[[damping]]
        )
        yield replace(hypothesis, bounds=(0.0, 1e4))  # in multiples of the initial value


def explicit_method(run: UserRun, method: str) -> Hypothesis:
    """Return the hypothesis that the correct chain is integrated by an explicit `method`."""
    initial, shortest, longest = _EXPLICIT_STEPS[method]

    def build(candidate: Candidate, dt: float) -> Candidate:
        """Give a program the method, and the step `dt`."""
        return replace(candidate, method=method, dt=dt)

    return Hypothesis(
        build=build,
        faults=lambda found: [DriftingMethod(cause="method", method=method, dt=found.dt)],
        initial_values=[[initial * run.time_scale]],
        bounds=(shortest / initial, longest / initial),
        explicit=True,
    )


def _wrong_settings(
    run: UserRun, cause: str, names: list[str], initial_values: list[list[float]]
) -> Hypothesis:
    """Return the hypothesis that the chain's settings `names` have other values.

    A hypothesis is a family of candidate programs, whose parameters here are those settings.
    `cause` is the kind of fault (proved mistake) to report. Each entry of `initial_values` starts
    one fit, and has a value for each of `names`.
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

    # A program may omit a nonlinear term, so a tiny fitted α or β is also tried as exactly 0.
    may_vanish = names[0] in ("alpha", "beta")
    return Hypothesis(
        build=build, faults=faults, initial_values=initial_values, may_vanish=may_vanish
    )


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
    return WrongSetting(cause=name, name=name, found=found, intended=intended)


def _wrong_boundary(run: UserRun, boundary: str) -> Hypothesis:
    """Return the hypothesis that the chain has this `boundary` instead of the intended one.

    The hypothesis has no parameters of its own. `build` gives a candidate program that boundary,
    and `faults` lists the mistake to report if the program then reproduces the user's file.
    """
    return Hypothesis(
        build=lambda candidate: replace(
            candidate, chain=replace(candidate.chain, boundary=boundary)
        ),
        faults=lambda _: [WrongBoundary(cause="ends", found=boundary, intended=run.chain.boundary)],
    )


def _likely_speed_ratios(run: UserRun, clock_factors: list[float]) -> list[float]:
    """Convert likely `clock_factors` to ratios of the file's frequencies to the correct ones.

    The ratio nearest to 1 is kept. Another is kept only if the frames are close enough together to
    rule out that it is an alias of the first.

    A clock factor is the simulated time per unit of the file's time column. The limits on the ratio
    (a factor of 20) and on the spacing (8 frames per period) were chosen empirically.
    """
    ratios = [factor / run.clock_factor for factor in clock_factors]
    ratios = sorted((x for x in ratios if 0.05 < x < 20), key=lambda ratio: abs(np.log(ratio)))
    period = run.chain.period() if run.chain.modes else np.inf
    interval = run.t[1] - run.t[0]
    resolved = [ratio for ratio in ratios[1:] if ratio * interval < period / 8]
    return ratios[:1] + resolved


def _clock_faults(run: UserRun, candidate: Candidate) -> list[Fault]:
    """Report a wrong time column, or nothing if other masses would explain the file better.

    `candidate` is a program whose clock was fitted to the user's file. Its `clock_error` is the
    true time divided by the time that `run` assumes. `factor` is then the simulated time per unit
    of the file's time column.
    """
    factor = run.clock_factor * candidate.clock_error
    times_are_whole = not (run.file.t % 1).any()
    if factor < _MAX_PRINTED_STEP * run.time_scale and times_are_whole:
        return [WrongClock(cause="time", factor=factor, counts_steps=True)]
    if 1 / _MAX_SPEED_CHANGE < candidate.clock_error < _MAX_SPEED_CHANGE:
        return []
    return [WrongClock(cause="time", factor=factor, counts_steps=False)]
