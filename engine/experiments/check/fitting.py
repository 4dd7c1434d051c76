"""Fit the unknown numbers of a candidate program, such as its α and its time step, to a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import FputError
from ...model.springs import Array
from .candidates import Candidate
from .findings import Fault
from .user_run import UserRun

_MAX_ITERATIONS = 6  # of the Gauss–Newton method, which usually converges in two or three
_DIFFERENCE_STEP = 1e-6  # for the numerical derivatives; the parameters are of order 1
_MAX_RESIDUAL = 10.0  # in units of the motion's size; it also stands for a run that failed
_MAX_SQUARED_STEP = 0.95  # leapfrog is unstable beyond a step of one time scale
# A plausible hypothesis leaves at most this fraction of the file's difference from the converged
# run unexplained, plus this multiple of the file's rounding. Both were chosen empirically.
_PLAUSIBLE_REMAINDER = 0.35
_ROUNDING_MULTIPLE = 6
# A fit stops when an iteration leaves more than this fraction of the sum of squares.
_STALLED = 0.8


def _no_faults(_: Candidate) -> list[Fault]:
    """Return no faults, as is right for a hypothesis about a correct program."""
    return []


@dataclass(frozen=True)
class Hypothesis:
    """A family of candidate programs, with some numbers that are to be fitted.

    Attributes
    ----------
    build : callable
        ``build(candidate, *numbers)`` changes a correct program into a member of the family.
    faults : callable
        It lists what is wrong with a member. The list is empty if the member is as good as correct.
    initial_values : sequence of sequences
        The sets of numbers from which a fit is started.
    bounds : tuple of float
        The range of each number, as multiples of its initial value.
    explicit : bool
        If True, `build` chooses an explicit method and its step. Otherwise the program uses a
        symplectic method, whose step is fitted too.
    may_vanish : bool
        Whether a number that is fitted as nearly zero should be tried as exactly zero.
    """

    build: Callable[..., Candidate]
    faults: Callable[[Candidate], list[Fault]] = _no_faults
    initial_values: Sequence[Sequence[float]] = ((),)
    bounds: tuple[float, float] = (-1e6, 1e6)
    explicit: bool = False
    may_vanish: bool = False


class Fit:
    """A least-squares fit of one hypothesis to the first frames of a file.

    The parameters are the hypothesis's numbers, each divided by its initial value. For a symplectic
    method they are followed by dt², on which the method's error depends linearly, and by the
    velocity lead if that is unknown. Both use the time scale as their unit.

    The velocity lead is the time by which a program's starting velocities are ahead of its
    starting displacements. `lead_in_steps` gives it as a number of steps, or is None to fit it.
    """

    def __init__(
        self,
        run: UserRun,
        hypothesis: Hypothesis,
        initial_values: Sequence[float],
        lead_in_steps: float | None,
    ) -> None:
        """Set the parameters to their initial values, and their bounds."""
        self._run = run
        self._hypothesis = hypothesis
        self._lead_in_steps = lead_in_steps
        # A number that starts at 0 cannot be its own unit, so the motion's size sets that unit.
        self._scales = np.array([abs(value) or 1 / run.motion_size for value in initial_values])
        self._step_index = len(initial_values)  # the position of dt² among the parameters
        self.n_frames = 0

        parameters = list(np.divide(initial_values, self._scales))
        bounds = [hypothesis.bounds] * len(parameters)
        if not hypothesis.explicit:
            parameters.append(0.01)  # dt², for a step of a tenth of the time scale
            bounds.append((0.0, _MAX_SQUARED_STEP))
            if lead_in_steps is None:
                parameters.append(0.0)  # the velocity lead
                bounds.append((-1.0, 1.0))
        self._parameters = np.array(parameters)
        self._lower, self._upper = np.transpose(bounds)

    def _numbers(self, parameters: Array) -> list[float]:
        """Return the hypothesis's numbers, in their own units, for a vector of `parameters`.

        The vector begins with those numbers (such as α), each divided by its scale. The entries
        from `_step_index` on describe the time step, and are left out.
        """
        return (parameters[: self._step_index] * self._scales).tolist()

    def _correct_program(self, parameters: Array) -> Candidate:
        """Return the correct program with the step and the velocity lead in `parameters`.

        The lead is the time by which the starting velocities are ahead of the displacements.
        `parameters` has dt² at `_step_index` and, if it is fitted, the lead at the end. Both use
        the time scale as their unit.
        """
        run = self._run
        if self._hypothesis.explicit:
            # The hypothesis sets the method and step itself. A fast imitation will do for the fit.
            return Candidate(run.chain, approximate=True)
        dt = run.time_scale * float(parameters[self._step_index]) ** 0.5
        if self._lead_in_steps is None:
            lead = run.time_scale * float(parameters[-1])
        else:
            lead = self._lead_in_steps * dt
        return Candidate(run.chain, dt=dt, velocity_lead=lead)

    def _candidate(self, parameters: Array) -> Candidate:
        """Return the member of the hypothesis's family that `parameters` describe.

        It is the correct program at the fitted step, changed by the hypothesis's own numbers.
        """
        return self._hypothesis.build(self._correct_program(parameters), *self._numbers(parameters))

    def _residuals(self, parameters: Array) -> Array:
        """Return a candidate's output minus the file, flattened, in units of the motion's size."""
        run = self._run
        values = run.file.values[: self.n_frames]
        try:
            output = self._candidate(parameters).output(run, self.n_frames)
        except FputError:  # The parameters are impossible, such as a negative mass.
            return np.full(values.size, _MAX_RESIDUAL)
        residuals = np.nan_to_num((output - values) / run.motion_size, nan=_MAX_RESIDUAL)
        return np.asarray(residuals.clip(-_MAX_RESIDUAL, _MAX_RESIDUAL).ravel())

    def scan_steps(self, n_frames: int) -> None:
        """Start from the best of many time steps, judged on the first `n_frames`.

        A long step shifts the phases of fast modes by whole turns, so the fit has many minima.
        """
        self.n_frames = n_frames
        trials = np.tile(self._parameters, (18, 1))
        trials[:, self._step_index] = np.linspace(0.05, 0.9, len(trials)) ** 2
        self._parameters = min(trials, key=lambda trial: float(np.sum(self._residuals(trial) ** 2)))

    def refine(self, n_frames: int) -> float:
        """Improve the fit on the first `n_frames`, and return the largest remaining difference.

        This is the Gauss–Newton method, which needs half as many runs as SciPy's `least_squares`.
        """
        self.n_frames = n_frames
        size = self._run.motion_size
        residuals = self._residuals(self._parameters)
        for _ in range(_MAX_ITERATIONS):
            update = self._gauss_newton_update(residuals)

            # Take the longest of three fractions of the update that reduces the sum of squares.
            previous_sum = residuals @ residuals
            for fraction in (1, 0.3, 0.05):
                trial = (self._parameters + fraction * update).clip(self._lower, self._upper)
                trial_residuals = self._residuals(trial)
                if trial_residuals @ trial_residuals < previous_sum:
                    self._parameters = trial
                    residuals = trial_residuals
                    break

            has_stalled = residuals @ residuals > _STALLED * previous_sum
            if has_stalled or np.abs(residuals).max() * size < self._run.rounding / 2:
                break
        return float(np.abs(residuals).max() * size)

    def _gauss_newton_update(self, residuals: Array) -> Array:
        """Return the change of the parameters that would cancel `residuals` in a linear model."""
        increments = _DIFFERENCE_STEP * np.eye(len(self._parameters))
        changes = [self._residuals(self._parameters + step) - residuals for step in increments]
        jacobian = np.column_stack(changes) / _DIFFERENCE_STEP
        update = np.linalg.lstsq(jacobian, -residuals, rcond=1e-7)[0]

        # dt² cannot be negative. If it would be, set it to zero and solve again for the others.
        index = self._step_index
        if not self._hypothesis.explicit and self._parameters[index] + update[index] < 0:
            squared_step = self._parameters[index]
            target = jacobian[:, index] * squared_step - residuals
            others = np.linalg.lstsq(np.delete(jacobian, index, axis=1), target)[0]
            update = np.insert(others, index, -squared_step)
        return update

    def candidates(self) -> Iterator[Candidate]:
        """Yield the fitted program with the roundest numbers that fit as well, and then as it is.

        People type round numbers, and a fit can only approximate them.
        """
        run = self._run
        try:
            fitted = self._candidate(self._parameters)
        except FputError:
            return
        numbers = self._numbers(self._parameters)
        largest_error = np.abs(self._residuals(self._parameters)).max() * run.motion_size

        # Without numbers, one pass is still needed to round the step.
        significant_figures = (1, 2, 3, 4) if numbers else (1,)
        for figures in significant_figures:
            rounded = [float(f"{number:.{figures}g}") for number in numbers]
            if self._hypothesis.may_vanish:
                rounded = np.where(np.abs(rounded) < 0.02 * self._scales, 0.0, rounded).tolist()
            try:
                candidate = self._hypothesis.build(
                    self._correct_program(self._parameters), *rounded
                )
            except FputError:
                continue
            candidate = candidate.with_whole_steps(run)
            errors = run.errors(candidate.output(run, self.n_frames))
            if errors.max() <= run.rounding + 1.5 * largest_error:
                yield replace(candidate, approximate=False)
                break
        yield replace(fitted, approximate=False)


def fit_hypothesis(
    run: UserRun,
    hypothesis: Hypothesis,
    departure: Array,
    *,
    lead_in_steps: float | None = 0.0,
    scan_steps: bool = False,
) -> Iterator[Candidate]:
    """Yield the candidates of a hypothesis that fit a file best, or none if it is implausible.

    Parameters
    ----------
    run : UserRun
        The file.
    hypothesis : Hypothesis
        The family of programs.
    departure : array of shape (frames,)
        The file's difference from the converged run, which the hypothesis has to explain.
    lead_in_steps : float or None
        The number of steps by which the starting velocities are ahead of the starting
        displacements, or None to fit it.
    scan_steps : bool
        Whether to search widely for the time step first.
    """
    # Over many frames, a slightly wrong frequency gives false minima. So begin with the frames up
    # to where the departure first stands out, and then use four times as many at each stage.
    clear_frames = np.flatnonzero(departure > 20 * run.rounding)
    first_stage = int(clear_frames[0]) + 2 if len(clear_frames) else run.n_frames // 4
    first_stage = min(run.n_frames, max(3, first_stage))

    best_fit = None
    best_error = np.inf
    for initial_values in hypothesis.initial_values:
        fit = Fit(run, hypothesis, initial_values, lead_in_steps)
        if scan_steps:
            fit.scan_steps(min(first_stage, 4))

        n_frames = first_stage
        error = 0.0
        while True:
            previous_error = error
            error = fit.refine(n_frames)
            # A plausible hypothesis explains about two thirds of the departure.
            to_explain = min(departure[:n_frames].max(), run.motion_size)
            is_plausible = (
                error <= _ROUNDING_MULTIPLE * run.rounding + _PLAUSIBLE_REMAINDER * to_explain
            )
            # NumPy steps the explicit methods, which is slow, so their fits stop early.
            is_long_enough = hypothesis.explicit and run.t[n_frames - 1] > 25 * run.time_scale
            if not is_plausible or n_frames == run.n_frames or is_long_enough:
                break
            n_frames = min(run.n_frames, 4 * n_frames)

        if not is_plausible:
            # If the earlier stages fitted to rounding, chaos has taken over. Go back to them.
            fitted_until_chaos = n_frames > 4 * first_stage and previous_error <= 10 * run.rounding
            if not fitted_until_chaos:
                continue
            fit = Fit(run, hypothesis, initial_values, lead_in_steps)
            fit.refine(first_stage)
            error = fit.refine(n_frames // 4)

        if error < best_error:
            best_fit = fit
            best_error = error
        if error < _ROUNDING_MULTIPLE * run.rounding:
            break
    if best_fit:
        yield from best_fit.candidates()
