"""The interface of the kernel: its compile-time options, and the meaning of its tables' entries.

`lanes.py` and `layout.py` fill these tables, and the code that `kernel.py` generates reads them.
"""

from enum import IntEnum
from typing import NamedTuple

from .force_laws import ForceCode

# The number of ghost cells at each inner end of a block. It is also the number of passes that a
# block can take on its own, because an error at its end moves inwards by one site per pass.
GHOST_WIDTH = 32

# Between heat baths, p²/m is read at every site once in this many steps.
STEPS_PER_TEMPERATURE_READING = 16

# The lanes that hold the first, second, … segment of a chain, or member of a batch. They alternate
# between the two halves of the vector. On a processor that keeps each half in its own register,
# half of the reads from a neighbouring lane then need no instruction.
LANE_ORDER = (0, 4, 1, 5, 2, 6, 3, 7)


class LaneConstant(IntEnum):
    """The first rows of `lane_constants`. Each row has one value per lane, and flags are 1 or 0.

    The constants of the force laws and the drives follow these rows.
    """

    CONSTANT_FORCE = 0  # the constant external force on the lane's first site
    IS_SHORT = 1  # the lane has one site fewer than there are rows
    IS_SEGMENT = 2  # the lane holds one segment of a chain, and not a whole chain
    HAS_LEFT_NEIGHBOUR = 3  # a site, and not a wall, comes before the lane's first site
    HAS_RIGHT_NEIGHBOUR = 4  # a site, and not a wall, comes after the lane's last site
    IS_TANGENT = 5  # the lane holds a tangent vector of the chain in the preceding lane
    FREE_LEFT = 6  # the lane's first site is a free end
    FREE_RIGHT = 7  # the lane's last site is a free end
    BATH_DECAY = 8  # exp(−friction·dt), by which a heat bath multiplies p in one step
    HOT_NOISE = 9  # the standard deviation of the momentum that the hot bath adds in one step
    COLD_NOISE = 10  # the same for the cold bath
    SEED = 11  # the first key of the random number generator, stored as the bits of a uint64
    MEMBER = 12  # the second key: the chain's number in its ensemble


FIXED_LANE_CONSTANTS = len(LaneConstant)


class PassColumn(IntEnum):
    """The columns of `pass_table`, in which each row describes one pass (a drift and a kick).

    Below, h is the duration of the drift and γ is the damping.
    """

    DRIFT_DT = 0  # u gains this times the velocity: h, or (1 − exp(−γh))/γ with damping
    KICK_DT = 1  # p gains this times the force
    MOMENTUM_DECAY = 2  # exp(−γh), by which the drift multiplies p
    LOSS_FACTOR = 3  # (1 − exp(−2γh))/2: the drift dissipates this times p²/m
    KICK_TIME = 4  # the time of the kick, from the beginning of the step
    ENDS_STEP = 5  # 1 in the last pass of a step, and otherwise 0
    DT = 6  # the time step


class Accumulator(IntEnum):
    """The running sums that follow u and p in the state of a damped or driven chain.

    A chain that is only damped has just the first. Chains between heat baths have other sums.
    """

    DISSIPATED = 0  # the energy lost to damping
    MINUS_WORK = 1  # minus the work that the drives have done
    STEPS = 2  # the number of steps taken, which is the drives' clock
    START_TIME = 3  # the time of step 0, which never changes


class Variant(NamedTuple):
    """Everything that the compiled code depends on. Each variant is compiled separately.

    Attributes
    ----------
    spring : ForceCode
        The instructions for the spring force.
    onsite : ForceCode or None
        The instructions for the on-site force, if there is one.
    masses : bool
        Whether any mass differs from 1.
    has_free_end : bool
        Whether the chain has a free end.
    damped : bool
        Whether the chain is damped. The kernel then accumulates the dissipated energy.
    baths : bool
        Whether heat baths act on the end sites. The kernel then accumulates the heat from each
        bath, and p²/m at each site.
    tangents : bool
        Whether every second lane holds a tangent vector.
    register_rows : int
        The number of rows, if it is so small that the state stays in registers. It is 0 for a
        kernel that keeps the state in memory and accepts any number of rows.
    compile_time_values : tuple of (int, tuple of float)
        The rows of `lane_constants` that are compiled into the code, each with its values.
    damping_varies : bool
        Whether the damping differs from site to site.
    external_force : ForceCode or None
        The instructions for a time-dependent force on the first site, if there is one.
    moving_wall : ForceCode or None
        The instructions for the position and the velocity of the left wall, if it moves.
    """

    spring: ForceCode
    onsite: ForceCode | None
    masses: bool
    has_free_end: bool
    damped: bool
    baths: bool
    tangents: bool
    register_rows: int = 0
    compile_time_values: tuple[tuple[int, tuple[float, ...]], ...] = ()
    damping_varies: bool = False
    external_force: ForceCode | None = None
    moving_wall: ForceCode | None = None

    @property
    def driven(self) -> bool:
        """Whether the chain has a time-dependent force or a moving wall."""
        return bool(self.external_force or self.moving_wall)
