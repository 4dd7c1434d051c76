"""What a check can find, as plain data. `wording.py` turns these objects into sentences."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar, NamedTuple

from ...model.chain import Chain
from ...verdicts import CheckVerdict

# A force as a sum: the coefficient of each term, such as {"(r₊ − r₋)": 1.0, "(r₊² − r₋²)": 0.25}.
ForceLaw = dict[str, float]


class Convention(Enum):
    """An ordinary way of writing a correct program that differs from fputlab's own."""

    N_COUNTS_SPRINGS = auto()
    N_INCLUDES_WALLS = auto()
    NORMALISED_AMPLITUDE = auto()
    TIME_IN_PERIODS = auto()
    TIME_OF_PREVIOUS_ROW = auto()
    ENERGIES_TIMES_POWER_OF_TEN = auto()
    ENERGIES_OVER_INITIAL = auto()
    STARTS_AS_VELOCITY = auto()


class Agreement(Enum):
    """The evidence on which a run is accepted."""

    SAME_DIGITS = auto()  # the converged run reproduces the file to its rounding
    KNOWN_METHOD = auto()  # a sound method at a fitted step does
    WITHIN_SOLVER_ERROR = auto()  # it is as close as an adaptive solver would be
    CORRECT_FORCE = auto()  # the accelerations follow the correct force
    SHORT_TEST = auto()  # the short test measured the correct force and a sound time step


# A file with up to this many particles too many or too few has miscounted the walls. With a larger
# difference, the user has probably named the wrong N.
MAX_MISCOUNT = 2


class Doubt(Enum):
    """The reason why the verdict is "cannot tell"."""

    NO_CLOCK = auto()  # the file has no times, and no interval between rows fits
    GUESSED_CLOCK = auto()  # it deviates, but the interval between rows was only guessed
    TOO_FEW_DIGITS = auto()
    TOO_WEAKLY_NONLINEAR = auto()  # a wrong nonlinear term would not have shown
    STEP_OR_MISTAKE = auto()  # both a long step and a mistake reproduce the file
    ROUGH_SOLVER = auto()  # it deviates, but no faster than an inaccurate solver might
    UNKNOWN_VELOCITIES = auto()
    BLOWS_UP = auto()  # it begins correctly, and a correct chain can also fly apart
    OTHER_SIZE = auto()  # it is a correct run of a chain with quite a different N


@dataclass(frozen=True)
class Fault:
    """A mistake for which there is proof. `cause` is its kind, as `RunCheck.cause` reports it."""

    cause: str


@dataclass(frozen=True)
class WrongSetting(Fault):
    """The setting `name` of the chain, such as "alpha", is `found` instead of `intended`."""

    name: str
    found: float
    intended: float


@dataclass(frozen=True)
class WrongBoundary(Fault):
    """The ends of the chain are of the wrong kind, such as "periodic" instead of "fixed"."""

    found: str
    intended: str


@dataclass(frozen=True)
class WrongSize(Fault):
    """The number of moving particles is wrong. `stuck_end` is "first" or "last" if one is stuck."""

    found: int
    intended: int
    stuck_end: str = ""


@dataclass(frozen=True)
class WrongClock(Fault):
    """One unit of the time column is `factor` time units. `counts_steps` if that is the step."""

    factor: float
    counts_steps: bool


@dataclass(frozen=True)
class DriftingMethod(Fault):
    """A `method` whose energy grows, such as Euler's, reproduces the file at the step `dt`."""

    method: str
    dt: float


@dataclass(frozen=True)
class EnergyDrift(Fault):
    """The time step is not symmetric in time, so it steadily gains or loses energy.

    `lead` is the number of steps by which the force acts too early, if the short test measured it.
    It is −1 for Euler's method.
    """

    gains: bool
    lead: float | None = None


@dataclass(frozen=True)
class ScaledForce(Fault):
    """The whole force is `factor` times the correct one."""

    factor: float


@dataclass(frozen=True)
class WrongForce(Fault):
    """The force is the sum `measured` instead of the sum `correct`."""

    measured: ForceLaw
    correct: ForceLaw


@dataclass(frozen=True)
class WrongWallSpring(Fault):
    """The spring at the "left" or "right" wall differs from the inner springs.

    `factors` gives each of its wrong coefficients ("linear", "α" or "β") as a multiple of theirs.
    """

    side: str
    factors: dict[str, float]


@dataclass(frozen=True)
class WrongAtSites(Fault):
    """At a few `sites`, counted from 1, the force does not follow the law of the other sites."""

    sites: tuple[int, ...]


@dataclass(frozen=True)
class MovedInsideForceLoop(Fault):
    """Each particle's force uses the new position of the neighbour on this `side`."""

    side: str


@dataclass(frozen=True)
class WrongModeEnergies(Fault):
    """The motion is correct, but the mode energies have a `mistake`, or a `factor`, or both."""

    mistake: str
    factor: float = 1.0


@dataclass(frozen=True)
class WrongStart(Fault):
    """The motion is correct, but the start is not the named one.

    It has a `mistake` in its sine, or is `factor` times the named start. It may have neither.
    """

    mistake: str = ""
    factor: float | None = None


class Departure(NamedTuple):
    """Where a file first deviates from the converged run, when no cause has been proved."""

    time: float  # by the file's clock
    place: int  # the site, or the mode if the file holds mode energies
    in_first_row: bool  # whether mode energies are already wrong before the first step
    # The relative error of the accelerations, if the frames show that it is large. Such an error
    # does not depend on the start.
    force_error: float | None = None


@dataclass(frozen=True)
class ForceMeasurement:
    """The equation of motion that a file's accelerations follow.

    Attributes
    ----------
    measured, correct : dict
        The force at the inner sites, and the force that the chain should have.
    faults : tuple of Fault
        The ways in which the program is wrong. It is empty for a correct program.
    residual : float
        The part of the accelerations that the measured force leaves unexplained (root mean square).
    step_weights : tuple of float, or None
        From the short test: the weights of the previous, present and next force in one time step.
    """

    measured: ForceLaw
    correct: ForceLaw
    faults: tuple[Fault, ...]
    residual: float
    step_weights: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class Finding:
    """The outcome of a check. The verdict follows from which of the fields are set.

    Attributes
    ----------
    agreement : Agreement or None
        Why the motion is accepted, if it is.
    faults : tuple of Fault
        The proved mistakes, the most important first.
    doubt : Doubt or None
        Why no verdict can be given.
    departure : Departure or None
        Where the run deviates, if it does so for no proved cause.
    fitted : Chain or None
        The chain that reproduces the file.
    force : ForceMeasurement or None
        The measured equation of motion, if the verdict rests on it.
    judged_until : float or None
        The end of the judged part by the file's clock, if it is not the end of the matched frames.
    left_over : float or None
        The remaining difference from the file, as a fraction of the size of the motion.
    return_lag : float or None
        The fraction by which the program's time step delays the recurrence.
    """

    agreement: Agreement | None = None
    faults: tuple[Fault, ...] = ()
    doubt: Doubt | None = None
    departure: Departure | None = None
    fitted: Chain | None = None
    force: ForceMeasurement | None = None
    judged_until: float | None = None
    left_over: float | None = None
    return_lag: float | None = None

    # An adaptive solver's error, or a slowly drifting clock, can imitate these causes.
    SLOW_DRIFTS: ClassVar[tuple[str, ...]] = ("damping", "method")

    @property
    def verdict(self) -> CheckVerdict:
        """The verdict: "cannot tell" with a doubt, "differs" with a fault or a departure."""
        if self.doubt:
            return CheckVerdict.CANNOT_TELL
        if self.faults or self.departure:
            return CheckVerdict.DIFFERS
        return CheckVerdict.AGREES

    @property
    def agrees(self) -> bool:
        """Whether the verdict is "agrees"."""
        return self.verdict == CheckVerdict.AGREES

    @property
    def cause(self) -> str | None:
        """The kind of the most important fault, or None if no fault was proved."""
        return self.faults[0].cause if self.faults else None

    @property
    def is_conclusive(self) -> bool:
        """Whether no other reading of the file needs to be tried."""
        return self.agrees or self.cause not in (None, *self.SLOW_DRIFTS)
