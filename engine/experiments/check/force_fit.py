"""Measure a program's equation of motion from its accelerations, by linear least squares.

The accelerations at the inner sites are fitted as

    m u″ = F + (a few corrections) + c F″,

where F is the correct force and primes are time derivatives. The last term is the error of a sound
method. The corrections are the shortest sum that fits, from the terms in `force_terms.py` and two
more: a multiple of F itself, and F′, which a time step that is not symmetric in time produces. The
end sites are then compared with the inner ones. None of this depends on the start or on chaos.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...model.chain import BOUNDARIES, Chain
from ...model.springs import Array
from .accelerations import Accelerations, rms
from .findings import (
    EnergyDrift,
    Fault,
    ForceLaw,
    ForceMeasurement,
    MovedInsideForceLoop,
    ScaledForce,
    WrongAtSites,
    WrongBoundary,
    WrongForce,
    WrongSetting,
    WrongWallSpring,
)
from .force_terms import (
    CUBES,
    LEFT_VELOCITY,
    LINEAR,
    RIGHT_VELOCITY,
    SQUARES,
    STRAIN_TERMS,
    TODA,
    VELOCITY,
    are_same_formula,
    correct_law,
)

Sites = NDArray[np.intp]

# The corrections that are not terms of a force law.
_WHOLE_FORCE = "F"
_DRIFT = "dF/dt"
_OTHER_TODA = "(exp(2α′r₊) − exp(2α′r₋))/2α′"  # Toda's force with another value of α

_MAX_CORRECTIONS = 4
# An error in the force below this fraction of its nonlinear part is not a fault.
_HARMLESS = 0.02
# Corrections are believed only if they reduce the residual by this factor. A smooth long run holds
# less information than the short test, so it needs a larger one.
_PROOF_IN_SHORT_TEST = 2.5
_PROOF_IN_LONG_RUN = 8
# A sound step has weights that sum to 1 and are symmetric, both to within this. It is just over
# 2 %, which is the effect of printing 100 times from `linspace` for 100 steps.
_STEP_TOLERANCE = 0.021
# In the short test, a larger residual than this fraction of the force leaves the result open.
_MAX_SHORT_TEST_RESIDUAL = 0.02
# With at least this many inner sites, two outliers are a clear minority and can be left out.
_MIN_SITES_FOR_OUTLIERS = 6


@dataclass(frozen=True)
class _Model:
    """A force: a sum of terms, evaluated with the ends of `chain`, and a multiple of F′.

    `other_alpha` is the α′ of the term `_OTHER_TODA`.
    """

    chain: Chain
    law: ForceLaw
    drift: float = 0.0
    other_alpha: float = 0.0

    def strain_terms(self, u: Array) -> dict[str, Array]:
        """Evaluate each term that depends only on the displacements `u`, (..., n)."""
        left, right = self.chain.beside(self.chain.strain(u))
        terms = {name: term(right, left) for name, term in STRAIN_TERMS.items()}
        if self.chain.potential == "toda":
            terms[TODA] = self.chain.forces(u)
            terms[_OTHER_TODA] = replace(self.chain, alpha=self.other_alpha).forces(u)
        return terms


class _Regression:
    """The columns of the least-squares problem for one model, each of shape (frames, n).

    Attributes
    ----------
    terms : dict of arrays
        Every term that a correction can use.
    step_error : array
        F″ for the model's force, to which a sound method's error is proportional.
    """

    def __init__(self, data: Accelerations, model: _Model) -> None:
        """Evaluate the columns on the frames of `data`."""
        self.data = data
        self.model = model
        h = data.interval
        before, now, after = data.u

        # The model's force at the three times gives its first and second time derivatives.
        strain_terms = model.strain_terms(data.u)
        force = np.zeros_like(data.u)
        for name in strain_terms.keys() & model.law.keys():
            force += model.law[name] * strain_terms[name]
        self.step_error = data.fourth_derivative
        if self.step_error is None:
            self.step_error = np.diff(force, 2, axis=0)[0] / h**2

        self.terms = {name: values[1] for name, values in strain_terms.items()}
        self.terms[_DRIFT] = (force[2] - force[0]) / (2 * h)
        self.terms[VELOCITY] = (after - before) / (2 * h)

        # If particles are moved inside the force loop, one neighbour is already a step ahead. That
        # changes the force of one spring, to first order in proportion to the neighbour's velocity.
        chain = model.chain
        left_strains, right_strains = chain.beside(chain.strain(now))
        moves = after - now
        left_changes, right_changes = chain.beside(chain.strain(moves))
        left_moves = moves - left_changes
        right_moves = moves + right_changes
        spring_force = chain.spring.force
        self.terms[LEFT_VELOCITY] = (
            spring_force(left_strains) - spring_force(left_strains - left_moves)
        ) / h
        self.terms[RIGHT_VELOCITY] = (
            spring_force(right_strains + right_moves) - spring_force(right_strains)
        ) / h

    def force(self, law: ForceLaw) -> Array:
        """Evaluate a sum of terms."""
        total = np.zeros_like(self.data.force)
        for name, coefficient in law.items():
            total += coefficient * self.terms[name]
        return total

    def residuals(self, sites: Sites) -> tuple[Array, float]:
        """Return what the model leaves unexplained at all sites, and the coefficient of F″.

        That coefficient is fitted at `sites`, within the range that a sound method can have.
        """
        assert self.step_error is not None
        model = self.model
        residuals = self.data.force - self.force(model.law) - model.drift * self.terms[_DRIFT]
        column = self.step_error[:, sites]
        coefficient = np.sum(residuals[:, sites] * column) / (np.sum(column**2) or 1)
        limit = self.data.max_step_error
        coefficient = float(np.clip(coefficient, -limit, limit / 2))
        return residuals - coefficient * self.step_error, coefficient


def measure_force(
    data: Accelerations, chain: Chain, *, timed: bool, follows_our_run: bool = False
) -> ForceMeasurement | None:
    """Measure the force and the time step, or return None if the data neither clear nor fault them.

    `chain` is a uniform FPUT or Toda chain. If the file is not `timed`, its clock was fitted, so a
    factor common to all the forces means nothing. `follows_our_run` says that the displacements
    are known to be correct, so that a residual without a pattern is only a solver's error.
    """
    correct = _Model(chain, correct_law(chain))
    regression = _Regression(data, correct)
    whole_force = regression.force(correct.law)
    linear_force = np.asarray(chain.stiffness) * regression.terms[LINEAR]
    # A harmonic chain has no nonlinear part, so errors are compared with a twentieth of its force.
    nonlinear_size = 0.05 * rms(whole_force) if chain.harmonic else rms(whole_force - linear_force)
    harmless = _HARMLESS * nonlinear_size
    proof = _PROOF_IN_SHORT_TEST if data.of_single_steps else _PROOF_IN_LONG_RUN

    # Stage 1: correct the force at the inner sites, if that explains the data much better.
    inner = _choose_inner_sites(regression)
    model = correct
    corrections: ForceLaw = {}
    error_if_correct = rms(regression.residuals(inner)[0][:, inner])
    if error_if_correct > max(harmless, proof * data.noise):
        trial, trial_corrections, is_unique = _fit_corrections(regression, inner, harmless)
        trial_error = rms(_Regression(data, trial).residuals(inner)[0][:, inner])
        if proof * max(trial_error, data.noise) < error_if_correct:
            if not is_unique or trial_error > _MAX_SHORT_TEST_RESIDUAL * rms(data.force):
                return None
            model = trial
            corrections = trial_corrections
            regression = _Regression(data, model)
    residuals, step_coefficient = regression.residuals(inner)
    inner_error = rms(residuals[:, inner])

    # Stage 2: name the significant corrections, and compare the other sites with the inner ones.
    threshold = max(harmless, 2 * inner_error)
    significant = _drop_insignificant(corrections, regression, threshold, timed)
    measured = _add_corrections(correct.law, significant)
    faults = _name_inner_faults(significant, measured, regression)
    faults += _find_site_faults(regression, residuals, inner, harmless)
    if (
        not faults
        and not follows_our_run
        and not _clears_the_force(data, residuals, nonlinear_size)
    ):
        return None

    weights = None
    if data.of_single_steps:
        # Second difference = w₋F(previous) + w₀F(present) + w₊F(next), for the correct force F.
        factor = 1 + corrections.get(_WHOLE_FORCE, 0.0)
        lead = model.drift / data.interval
        spread = step_coefficient / data.interval**2
        weights = (
            factor * (spread - lead / 2),
            factor * (1 - 2 * spread),
            factor * (spread + lead / 2),
        )
    return ForceMeasurement(
        measured=measured,
        correct=correct.law,
        faults=tuple(faults),
        residual=inner_error / rms(data.force),
        step_weights=weights,
    )


def _clears_the_force(data: Accelerations, residuals: Array, nonlinear_size: float) -> bool:
    """Return whether `residuals`, (frames, n), are so small that a wrong force would have shown.

    The residuals are the part of the file's forces, `data.force`, that the model leaves
    unexplained. `nonlinear_size` is the root mean square of the nonlinear part of the correct
    force. `of_single_steps` marks the short test, in which every step is printed.
    """
    if data.of_single_steps:
        # An adaptive solver leaves a small residual, which no sum of terms could imitate.
        return rms(residuals) < min(nonlinear_size / 4, _MAX_SHORT_TEST_RESIDUAL * rms(data.force))
    # A long run must follow the force at every site, and in every tenth of its duration.
    parts = [*residuals.T, *np.array_split(residuals, 10)]
    return max(map(rms, parts)) < _HARMLESS * nonlinear_size


def _choose_inner_sites(regression: _Regression) -> Sites:
    """Return the sites that set the force law: all but the two ends, and up to two outliers.

    The force is fitted at these sites. An outlier is a site where the correct force leaves a much
    larger residual than at the median site, and than the noise. It is judged separately.
    """
    inner = np.arange(1, regression.model.chain.n - 1)
    residuals, _ = regression.residuals(inner)
    errors = np.array([rms(column) for column in residuals.T[inner]])
    is_outlier = errors > _PROOF_IN_LONG_RUN * max(float(np.median(errors)), regression.data.noise)
    if len(inner) >= _MIN_SITES_FOR_OUTLIERS and is_outlier.sum() <= 2:
        return inner[~is_outlier]
    return inner


def _fit_corrections(
    regression: _Regression, sites: Sites, harmless: float
) -> tuple[_Model, ForceLaw, bool]:
    """Find the shortest sum of corrections to the correct model of `regression` that fits `sites`.

    Return the corrected model, the corrections, and whether no different sum fits about as well.
    `harmless` is the size of an error in the force that would not be a fault.
    """
    data = regression.data
    correct = regression.model
    model = correct
    # F′ and F″ should be those of the program's own force, which the first pass finds roughly.
    for _ in range(2):
        if correct.chain.potential == "toda":
            model = replace(model, other_alpha=_fit_toda_alpha(_Regression(data, model), sites))
        regression = _Regression(data, model)
        corrections, is_unique = _shortest_sum(regression, correct.law, sites, harmless)
        law = _add_corrections(correct.law, corrections)
        model = replace(model, law=law, drift=corrections.get(_DRIFT, 0.0))
    return model, corrections, is_unique


def _fit_toda_alpha(regression: _Regression, sites: Sites) -> float:
    """Return the α of the Toda force, times any factor, that best fits the data at `sites`.

    The fit also has free multiples of the force's first and second time derivatives, which absorb
    the error of the time step. α is sought within five times its intended size.
    """
    from scipy.optimize import minimize_scalar  # This import is slow, and few pages need it.

    assert regression.step_error is not None
    chain = regression.model.chain
    data = regression.data
    others = [regression.step_error[:, sites].ravel(), regression.terms[_DRIFT][:, sites].ravel()]
    target = data.force[:, sites].ravel()

    def error(alpha: float) -> float:
        """Return the mean square residual of the best fit with this α."""
        _, u_at_frames, _ = data.u
        force = replace(chain, alpha=alpha).forces(u_at_frames)[:, sites].ravel()
        columns = np.column_stack([force, *others])
        return rms(columns @ np.linalg.lstsq(columns, target)[0] - target) ** 2

    reach = 5 * float(np.abs(chain.alpha)) or 1.0
    options = {"xatol": 1e-9 * reach}
    return float(minimize_scalar(error, bounds=(-reach, reach), options=options).x)


def _shortest_sum(
    regression: _Regression, correct: ForceLaw, sites: Sites, harmless: float
) -> tuple[ForceLaw, bool]:
    """Choose the fewest corrections to the `correct` force that fit the data at `sites`.

    Return their coefficients, and whether every really different choice fits clearly worse.
    Choices that differ only in corrections smaller than `harmless` are not really different.
    """
    assert regression.step_error is not None
    whole_force = regression.force(correct)
    terms = {_WHOLE_FORCE: whole_force}
    if TODA in correct:
        terms[_OTHER_TODA] = regression.terms[_OTHER_TODA] - regression.terms[TODA]
    # Of two equivalent sums the earlier is taken, so α and β are blamed before the stiffness.
    for name in (SQUARES, CUBES, *STRAIN_TERMS, _DRIFT, VELOCITY, LEFT_VELOCITY, RIGHT_VELOCITY):
        terms[name] = regression.terms[name]
    names = list(terms)

    # A QR decomposition shrinks the problem to a small square matrix, so that trying a subset of
    # the columns is cheap. The last two columns are F″, which every subset has, and the target.
    target = regression.data.force - whole_force
    table = np.column_stack(
        [x[:, sites].ravel() for x in (*terms.values(), regression.step_error, target)]
    )
    small = np.linalg.qr(table, mode="r")
    scales = np.linalg.norm(small, axis=0).clip(1e-300)
    small = small / scales
    to_rms = scales[-1] / np.sqrt(len(table))

    def fit(subset: tuple[int, ...]) -> tuple[float, ForceLaw]:
        """Return the residual and the coefficients of the fit with a `subset` of the terms."""
        columns = [*subset, len(names)]
        solution = np.linalg.lstsq(small[:, columns], small[:, -1], rcond=1e-10)[0]
        residual = np.linalg.norm(small[:, columns] @ solution - small[:, -1]) * to_rms
        coefficients = (solution * scales[-1] / scales[columns]).tolist()
        return float(residual), {names[i]: coefficients[place] for place, i in enumerate(subset)}

    def are_same(first: ForceLaw, second: ForceLaw) -> bool:
        """Return whether two sums are the same formula, apart from harmless terms."""
        formulas = []
        for corrections in (first, second):
            main = {
                name: value
                for name, value in corrections.items()
                if abs(value) * rms(terms[name]) > harmless
            }
            formulas.append((_DRIFT in main, _add_corrections(correct, main)))
        (first_drifts, first_law), (second_drifts, second_law) = formulas
        return first_drifts == second_drifts and are_same_formula(first_law, second_law)

    # Lengthen the sum until it is nearly as good as all the terms together. A longer sum replaces a
    # shorter one only if it is three times better.
    floor = max(regression.data.noise, 1e-7 * to_rms)
    if regression.data.of_single_steps:
        # The short test can resolve a sound method's own tiny errors, which are not to be fitted.
        floor = max(floor, 0.1 * harmless)
    good_enough = max(2 * fit(tuple(range(len(names))))[0], floor)
    best: ForceLaw = {}
    best_residual = np.inf
    is_unique = False
    for size in range(1, _MAX_CORRECTIONS + 1):
        fits = [fit(subset) for subset in itertools.combinations(range(len(names)), size)]
        if TODA in correct:
            # A lone correction in the squares would only be an approximation to another α.
            fits = [
                (residual, law) for residual, law in fits if SQUARES not in law or LINEAR in law
            ]
        least = min(residual for residual, _ in fits)
        if 3 * least < best_residual or least <= good_enough:
            # One formula can be written as several sums. Take the one with the shortest force.
            # Sums within a factor of 1.5 of the least residual count as fitting equally well.
            _, closest = min(fits, key=lambda residual_and_law: residual_and_law[0])
            contenders = [law for residual, law in fits if residual < 1.5 * least + 1e-9 * to_rms]
            equivalents = [law for law in contenders if are_same(law, closest)]
            best = min(equivalents, key=lambda law: len(_add_corrections(correct, law)))
            best_residual = least
            is_unique = len(equivalents) == len(contenders)
        if least <= good_enough:
            break
    return _merge_lone_term(best, correct), is_unique


def _merge_lone_term(corrections: ForceLaw, correct: ForceLaw) -> ForceLaw:
    """Rewrite a correction in r₋² or r₋³ that just reverses a sign, so that the force shows it.

    For example, α(r₊² − r₋²) + 2αr₋² is better written as α(r₊² + r₋²).

    Both arguments map a term to its coefficient. r₊ and r₋ are the strains to the right and left of
    a particle. A reversal is a lone term with twice the correct coefficient, to within 2 %.
    """
    corrections = dict(corrections)
    factor = 1 + corrections.get(_WHOLE_FORCE, 0.0)
    for difference, lone, total in (SQUARES, "r₋²", "(r₊² + r₋²)"), (CUBES, "r₋³", "(r₊³ + r₋³)"):
        coefficient = factor * correct.get(difference, 0.0)
        is_reversal = abs(corrections.get(lone, 0.0) - 2 * coefficient) < 0.02 * abs(coefficient)
        if is_reversal and not corrections.keys() & {difference, total}:
            half = corrections.pop(lone) / 2
            corrections |= {difference: -half, total: half}
    return corrections


def _add_corrections(correct: ForceLaw, corrections: ForceLaw) -> ForceLaw:
    """Return the force that results from adding `corrections` to the `correct` one, without F′.

    Both map a term to its coefficient. Two corrections are not terms: `_WHOLE_FORCE` scales the
    correct force, and `_DRIFT` (its time derivative F′) belongs to the time step.
    """
    factor = 1 + corrections.get(_WHOLE_FORCE, 0.0)
    law = {name: factor * coefficient for name, coefficient in correct.items()}
    for name, coefficient in corrections.items():
        if name not in (_WHOLE_FORCE, _DRIFT):
            law[name] = law.get(name, 0.0) + coefficient
    if _OTHER_TODA in corrections:  # It takes the place of the correct Toda force.
        law[TODA] -= corrections[_OTHER_TODA]
    # A term that has cancelled to within 2 % is absent.
    return {
        name: value for name, value in law.items() if abs(value) > 0.02 * abs(correct.get(name, 0))
    }


def _drop_insignificant(
    corrections: ForceLaw, regression: _Regression, threshold: float, timed: bool
) -> ForceLaw:
    """Return the `corrections` whose effect on the force exceeds `threshold`, and is a fault.

    `corrections` maps each term that was added to the correct force to its coefficient. The effect
    is a root mean square. A multiple of the whole force counts only if the file is `timed`, because
    a fitted clock would absorb it. In the short test (`of_single_steps`), the coefficient of dF/dt
    is the time by which the force acts early, and is compared with the step.
    """
    data = regression.data
    significant = {}
    for name, coefficient in corrections.items():
        if name == _WHOLE_FORCE:
            is_fault = timed and abs(coefficient) > _STEP_TOLERANCE
        elif name == _OTHER_TODA:
            is_fault = (
                rms(coefficient * (regression.terms[name] - regression.terms[TODA])) > threshold
            )
        elif name == _DRIFT and data.of_single_steps:
            is_fault = abs(coefficient) > _STEP_TOLERANCE * data.interval
        else:
            is_fault = rms(coefficient * regression.terms[name]) > threshold
        if is_fault:
            significant[name] = coefficient
    return significant


def _name_inner_faults(
    corrections: ForceLaw, measured: ForceLaw, regression: _Regression
) -> list[Fault]:
    """Describe the significant `corrections`, which turn the correct force into `measured`.

    Both map a term of the force at the inner sites to its coefficient. The result lists faults
    (proved mistakes). `factor` is the multiplier of the whole force, and is divided out of the
    reported settings.
    """
    chain = regression.model.chain
    correct = correct_law(chain)
    factor = 1 + corrections.get(_WHOLE_FORCE, 0.0)
    wrong_terms = corrections.keys() & {*STRAIN_TERMS, _OTHER_TODA}
    settings = {LINEAR: "stiffness", SQUARES: "alpha", CUBES: "beta"}

    # The springs: other values of the chain's own settings, or a force of another form.
    faults: list[Fault] = []
    if wrong_terms == {_OTHER_TODA} and TODA not in measured:
        alpha = regression.model.other_alpha
        faults.append(
            WrongSetting(
                cause="alpha", name="alpha", found=alpha, intended=float(np.asarray(chain.alpha))
            )
        )
    elif not wrong_terms or (wrong_terms <= settings.keys() and TODA not in correct and factor):
        for term, name in settings.items():
            if term in wrong_terms:
                value = measured.get(term, 0.0) / factor
                faults.append(
                    WrongSetting(
                        cause=name, name=name, found=value, intended=correct.get(term, 0.0)
                    )
                )
    else:
        factor = 1.0  # The measured formula includes the factor, so it is not reported again.
        faults.append(WrongForce(cause="force", measured=measured, correct=correct))
    if abs(factor - 1) > _STEP_TOLERANCE:
        faults.insert(0, ScaledForce(cause="force", factor=factor))

    # The time step, and the terms in the velocities.
    for name, side in ((LEFT_VELOCITY, "left"), (RIGHT_VELOCITY, "right")):
        if name in corrections:
            faults.append(MovedInsideForceLoop(cause="force", side=side))
    if _DRIFT in corrections:
        data = regression.data
        # F(t + τ) ≈ F + τF′, so this is the number of steps by which the force acts early. Only the
        # short test shows the length of a step.
        lead = corrections[_DRIFT] / data.interval if data.of_single_steps else None
        # A force that lags behind the displacements does positive work on average.
        faults.append(EnergyDrift(cause="method", gains=corrections[_DRIFT] < 0, lead=lead))
    if VELOCITY in corrections:
        damping = -measured.get(VELOCITY, 0.0) / float(chain.weights[0])
        faults.append(
            WrongSetting(
                cause="damping", name="damping", found=damping, intended=chain.fastest_damping
            )
        )
    return faults


def _find_site_faults(
    regression: _Regression, residuals: Array, inner: Sites, harmless: float
) -> list[Fault]:
    """Find the sites whose force differs from that of the `inner` sites, and explain the ends.

    `residuals`, (frames, n), are what the inner sites' force leaves unexplained. A site whose
    residual is below `harmless` is not wrong.
    """
    data = regression.data
    chain = regression.model.chain
    errors = np.array([rms(column) for column in residuals.T])
    typical = max(rms(residuals[:, inner]), data.noise)
    # A moderate excess makes a site worth explaining. Only a large one is reported without a cause.
    is_suspect = errors > max(_PROOF_IN_SHORT_TEST * typical, harmless)
    unexplained = set(np.flatnonzero(errors > max(_PROOF_IN_LONG_RUN * typical, harmless)).tolist())
    ends = [0, chain.n - 1]

    # Another boundary condition may explain both ends at once.
    faults: list[Fault] = []
    boundaries_to_try = BOUNDARIES if is_suspect[ends].any() else ()
    for boundary in boundaries_to_try:
        other = replace(regression.model, chain=replace(chain, boundary=boundary))
        other_residuals, _ = _Regression(data, other).residuals(inner)
        end_error = rms(other_residuals[:, ends])
        # The ends must become about as good as the inner sites, or 100 times better than before.
        explained = max(3 * typical, 0.01 * rms(residuals[:, ends]))
        if end_error < explained and _PROOF_IN_LONG_RUN * end_error < rms(residuals[:, ends]):
            faults.append(WrongBoundary(cause="ends", found=boundary, intended=chain.boundary))
            unexplained -= set(ends)
            break
    else:
        # No boundary condition does, so try other coefficients for the spring at each wall.
        for site, side, has_wall in zip(ends, ("left", "right"), chain.walls, strict=True):
            if has_wall and is_suspect[site]:
                factors = _fit_wall_spring(regression, side, residuals[:, site], typical)
                if factors:
                    faults.append(WrongWallSpring(cause="force", side=side, factors=factors))
                    unexplained.discard(site)

    if unexplained:
        site_numbers = tuple(site + 1 for site in sorted(unexplained))
        faults.append(WrongAtSites(cause="force", sites=site_numbers))
    return faults


def _fit_wall_spring(
    regression: _Regression, side: str, residuals: Array, typical: float
) -> dict[str, float]:
    """Explain an end site's `residuals`, (frames,), by other coefficients of its wall spring.

    Return each wrong coefficient as a multiple of the inner springs', or {} if that does not
    explain them. `typical` is the residual of the inner sites.

    ``regression.model`` is the force that was fitted at the inner sites. Its `law` maps each term,
    such as the linear one, to its coefficient. Its `drift` is the coefficient of dF/dt.
    """
    model = regression.model
    chain = model.chain
    strains = chain.strain(regression.data.u)  # before, at and after each frame
    r = strains[..., 0] if side == "left" else strains[..., -1]
    sign = -1 if side == "left" else 1  # A stretched spring pulls the particle towards its wall.

    # Split the inner springs' force into its parts.
    unusual_terms = {*STRAIN_TERMS, _OTHER_TODA} - {LINEAR, SQUARES, CUBES}
    if model.law.keys() & unusual_terms:
        return {}  # Such a force need not be a difference between two springs.
    if TODA in model.law:
        linear = np.asarray(chain.stiffness) * r
        parts = {"linear": linear, "α": chain.spring.force(r) - linear}
        parts = {name: model.law[TODA] * part for name, part in parts.items()}
    else:
        powers = {"linear": (LINEAR, 1), "α": (SQUARES, 2), "β": (CUBES, 3)}
        parts = {
            name: model.law[term] * r**power
            for name, (term, power) in powers.items()
            if term in model.law
        }

    # A step that is not symmetric in time shifts this force as it shifts the others.
    shift = model.drift / (2 * regression.data.interval)
    parts = {name: now + shift * (after - before) for name, (before, now, after) in parts.items()}

    # Take the fewest parts that explain the residuals. A long step leaves several per cent.
    explained = min(max(2 * typical, 0.1 * rms(residuals)), rms(residuals) / 2)
    fits = []
    for size in range(1, len(parts) + 1):
        for names in itertools.combinations(parts, size):
            columns = sign * np.column_stack([parts[name] for name in names])
            changes = np.linalg.lstsq(columns, residuals)[0]
            factors = dict(zip(names, (1 + changes).tolist(), strict=True))
            fits.append((rms(columns @ changes - residuals), factors))
    least = min(error for error, _ in fits)
    if least > explained:
        return {}
    factors = next(factors for error, factors in fits if error <= max(2 * least, typical))
    return {name: factor for name, factor in factors.items() if abs(factor - 1) > _HARMLESS}
