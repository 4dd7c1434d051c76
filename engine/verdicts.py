"""The verdicts and statuses that results report.

Each is a string enumeration whose members equal the strings in the public documentation, so
``result.verdict == "recurs"`` works. Compare them with ``==``: a value that was read from a table
or a checkpoint is a plain string.
"""

from enum import StrEnum


class Verdict(StrEnum):
    """The base of all verdicts. A member prints exactly as its string does."""

    def __repr__(self) -> str:
        return repr(self.value)


class RunStatus(Verdict):
    """How one run ended: the `outcome` of a `Run`, and the `status` column of a study."""

    OK = "ok"
    FINISHED = "finished"
    ESCAPED = "escaped"
    LEFT_DOMAIN = "left the domain"
    STEP_TOO_LONG = "step too long"
    RECURS = "recurs"
    NO_RECURRENCE = "no recurrence"
    NOT_REACHED = "not reached"
    STEADY = "steady"
    NOT_STEADY = "not steady"
    REFUSED = "refused"


class Motion(Verdict):
    """The kind of motion, as judged from the Lyapunov exponent."""

    REGULAR = "regular"
    WEAKLY_CHAOTIC = "weakly chaotic"
    CHAOTIC = "chaotic"
    UNDECIDED = "cannot tell"


class RecurrenceVerdict(Verdict):
    """Whether the energy returned to the mode in which it started."""

    RECURS = "recurs"
    PARTIAL = "recurs in part"
    NOT_YET = "not yet"
    HARDLY_LEAVES = "hardly leaves"
    NEVER_LEAVES = "never leaves"
    NO_ENERGY = "no energy"
    CANNOT_TELL = "cannot tell"
    ESCAPED = "escaped"
    STEP_TOO_LONG = "step too long"


class ScalingVerdict(Verdict):
    """Whether the recurrence time has both exponents of Toda's formula."""

    YES = "yes"
    NOT_QUITE = "not quite"
    CANNOT_TELL = "cannot tell"


class QuarticVerdict(Verdict):
    """Whether one curve gives the quartic chain's recurrence time at every size."""

    ONE_CURVE = "one curve"
    PARTLY = "partly one curve"
    NOT_ONE_CURVE = "not one curve"
    CANNOT_TELL = "cannot tell"


class ShortWaveVerdict(Verdict):
    """Whether the highest mode recurs (the Zabusky–Deem experiment)."""

    RECURS = "recurs"
    DOES_NOT_RECUR = "does not recur"
    NEVER_LEAVES = "never leaves"
    CANNOT_TELL = "cannot tell"
    STEP_TOO_LONG = "step too long"


class BreakingVerdict(Verdict):
    """Whether a sine wave broke into solitons and then re-formed."""

    RECURS = "recurs"
    PARTIAL = "recurs in part"
    NOT_YET = "not yet"
    TOO_WEAK = "too weak"
    CUT_SHORT = "cut short"


class ContinuumVerdict(Verdict):
    """How closely the chain follows the KdV equation."""

    FOLLOWS = "follows"
    DRIFTS = "drifts"
    DEVIATES = "parts"
    CUT_SHORT = "cut short"


class CollisionVerdict(Verdict):
    """Whether a launched soliton keeps its height through a collision."""

    KEEPS_HEIGHT = "keeps its height"
    CHANGES_HEIGHT = "changes its height"
    NO_COLLISION = "no collision"
    NEVER_CLEAR = "never clear"
    CROWDED = "crowded"
    ESCAPED = "escaped"


class NonlinearModesVerdict(Verdict):
    """Whether the energies of the nonlinear modes (Toda's actions) stay constant."""

    KEPT = "kept"
    WANDER = "wander"
    CANNOT_TELL = "cannot tell"


class ThermalizationVerdict(Verdict):
    """How far the chain has gone towards equipartition."""

    RECURRENT = "recurrent"
    RELAXING = "relaxing"
    EQUIPARTITION = "in equipartition"
    CANNOT_TELL = "cannot tell"
    ESCAPED = "escaped"
    STEP_TOO_LONG = "step too long"


class InductionVerdict(Verdict):
    """Whether the excited mode lost its energy because a small seed grew."""

    INDUCTION = "induction"
    BEAT = "beat"
    NEEDS_NO_SEED = "needs no seed"
    STILL_QUIET = "still quiet"
    SEED_TOO_LARGE = "seed too large"


class EquilibriumVerdict(Verdict):
    """Whether a pushed chain reached thermal equilibrium within the run."""

    EQUILIBRIUM = "equilibrium"
    NO_EQUILIBRIUM = "no equilibrium"
    CANNOT_TELL = "cannot tell"


class StabilityVerdict(Verdict):
    """Whether a periodic orbit is linearly stable."""

    STABLE = "stable"
    UNSTABLE = "unstable"


class SectionVerdict(Verdict):
    """How much of a Poincaré section is chaotic."""

    ORDERED = "ordered"
    MOSTLY_ORDERED = "mostly ordered"
    MIXED = "mixed"
    CHAOTIC = "chaotic"
    OPEN = "open"


class FourierVerdict(Verdict):
    """Whether the heat flow obeys Fourier's law. Several chains can give a mixed answer."""

    YES = "yes"
    NO = "no"
    MIXED = "mixed"
    CANNOT_TELL = "cannot tell"


class SoundVerdict(Verdict):
    """What carries correlations through a warm ring."""

    SOUND = "sound"
    FRONT = "front"
    NO_SOUND = "no sound"
    CANNOT_TELL = "cannot tell"


class MapVerdict(Verdict):
    """Whether the recurrence survives a long time step."""

    RECURS = "recurs"
    PARTIAL = "recurs in part"
    NO_RECURRENCE = "no recurrence"
    DIVERGES = "diverges"
    CANNOT_TELL = "cannot tell"


class LabVerdict(Verdict):
    """The Lab's verdicts for runs that a `RecurrenceVerdict` does not describe."""

    STAYS = "stays"
    PULSES = "pulses"
    SPREADS = "spreads"
    BREAKS = "breaks"
    TOO_SHORT = "too short"
    RETRACES = "finds its way"
    DOES_NOT_RETRACE = "loses its way"
    NO_MODES = "no modes"
    BEYOND_MODES = "beyond modes"
    DRIVEN = "driven"
    CANNOT_TELL = "cannot tell"


class CheckVerdict(Verdict):
    """Whether a user's own run matches the chain that it is meant to simulate."""

    AGREES = "agrees"
    DIFFERS = "differs"
    CANNOT_TELL = "cannot tell"
