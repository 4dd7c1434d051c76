"""The integrator's inner loop: the leapfrog, and higher-order schemes made of the same passes.

For an FPUT chain between two walls, the kernel is equivalent to this plain leapfrog loop::

    def force(u):
        strain = np.diff(u, prepend=0, append=0)
        return np.diff(strain + alpha * strain**2 + beta * strain**3)

    p += dt / 2 * force(u)  # stagger: put p half a step ahead of u
    for steps in steps_per_frame:
        for _ in range(steps):
            u += dt * p / m  # drift
            p += dt * force(u)  # kick
        frames.append((u.copy(), p - dt / 2 * force(u)))  # a copy with u and p at the same time

One drift and one kick are a *pass*. The leapfrog has one pass per step. The other schemes in
`dynamics/schemes.py` have several, each with its own fractions of dt. `tests/naive.py` contains
the naive NumPy version of all of them, and the kernel is tested against it.

This module generates code
--------------------------
The functions here do not run the time steps. They run once, at compile time, and generate the
machine code that does. A `Value` stands for a number that will exist at run time, and arithmetic
on it emits an instruction (see `vector.py`). Therefore:

- A Python ``if`` is decided at compile time, from the `Variant`. A feature that a chain does not
  use produces no code.
- ``for i in loop(count)`` emits a run-time loop, and ``where(flag, x, y)`` a run-time choice.
- ``fma(x, y, z)`` emits x·y + z.

Read `_Pass.drift` and `_Pass.kick` for the physics, `_Pass.emit` for the sweep along the chain, and
`emit_advance` for the loop over time.

Lanes, blocks and ghost cells
-----------------------------
Each instruction acts on a vector of eight doubles, whose elements are called *lanes*. The state
is a table of rows, and a row holds one vector of u and one of p. The lanes contain either eight
segments of one chain, or up to eight separate chains::

              one chain of 32 sites              eight chains, a to h
    row 0    1  5  9 13 17 21 25 29            a1 b1 c1 d1 e1 f1 g1 h1
    row 1    2  6 10 14 18 22 26 30            a2 b2 c2 d2 e2 f2 g2 h2
    row 2    3  7 11 15 19 23 27 31            a3 b3 c3 d3 e3 f3 g3 h3
    row 3    4  8 12 16 20 24 28 32            a4 b4 c4 d4 e4 f4 g4 h4
             └─────── 8 lanes ─────┘           └─────── 8 lanes ─────┘

A site's neighbours are in the rows above and below it, so only the first and the last row read
another lane. A chain that is too long for the processor's L1 cache is first split into *blocks*,
each of which is such a table. A block ends in *ghost cells*, which are copies of the nearest 32
sites of the next block::

    block 0   [ own sites .............. | ghost ]
                                     ↓       ↑        copied after every 32 passes
    block 1                      [ ghost | own sites .............. ]

The error from a block's artificial end moves inwards by one site per pass. So each block can take
32 passes on its own, in the cache, before its ghost cells must be refreshed. Every layout gives
the same result to the last bit.
"""

from typing import NamedTuple

from .force_laws import ForceCode
from .functions import OPERATIONS, normals
from .variant import (
    FIXED_LANE_CONSTANTS,
    GHOST_WIDTH,
    LANE_ORDER,
    STEPS_PER_TEMPERATURE_READING,
    Accumulator,
    LaneConstant,
    PassColumn,
    Variant,
)
from .vector import LANES, Memory, Registers, Value, fma, if_zero, loop, shuffle, vector, where

# An integer that is known either at compile time (int) or only at run time (Value).
Index = int | Value
# The state of one block: u of row i is vector 2i, and p is vector 2i + 1.
BlockState = Memory | Registers

# The loop over rows is unrolled twice if a site's forces cost fewer multiplications than this.
# The threshold was chosen empirically.
_UNROLL_BELOW_WORK = 60


class _DriveValues(NamedTuple):
    """The time-dependent drives at one instant. Each is 0 in lanes that do not begin a chain."""

    external_force: Value
    wall_position: Value
    wall_velocity: Value


class _Pass:
    """The code generator for one pass, a drift and then a kick, over one block of sites.

    Parameters
    ----------
    chain : _ChainTerms
        Emits the chain's forces and velocities.
    source, target : Memory or Registers
        The block's state before and after the pass, as vectors u₀, p₀, u₁, p₁, … by row. They
        may be the same object.
    site_coefficients : Memory
        The block's coefficients that differ from site to site, such as 1/mass.
    pass_row : Memory
        This pass's row of the scheme's table, with the columns of `PassColumn`.
    pass_index : Value
        The number of that row in the table.
    accumulators : Memory
        The running sums, to which the pass adds the dissipated energy and the drives' work.
    """

    def __init__(
        self,
        chain: "_ChainTerms",
        source: BlockState,
        target: BlockState,
        site_coefficients: Memory,
        pass_row: Memory,
        pass_index: Value,
        accumulators: Memory,
    ) -> None:
        """Emit the loads of the pass's coefficients. `emit` generates the pass itself."""
        self._chain = chain
        self._variant = chain.variant
        self._source = source
        self._target = target
        self._site_coefficients = site_coefficients
        self._pass_row = pass_row
        self._pass_index = pass_index
        self._accumulators = accumulators
        self._last_row = chain.rows - 1

        self._drift_dt = vector(pass_row.item(PassColumn.DRIFT_DT))
        self._kick_dt = vector(pass_row.item(PassColumn.KICK_DT))
        self._momentum_decay = vector(pass_row.item(PassColumn.MOMENTUM_DECAY))
        self._loss_factor = vector(pass_row.item(PassColumn.LOSS_FACTOR))
        # On a damped chain, Σ p²/m is collected in two partial sums that the rows use in turn.
        self._loss_sums = Registers(vector(0.0), vector(0.0))

    def drift(self, row: Index, loss_sum: int | None = None) -> tuple[Value, Value]:
        """Emit the drift of the sites in `row`, and return their new u and p without storing them.

        Without damping, the drift is::

            u ← u + drift_dt · p/m

        Damping γ is integrated exactly over the drift's duration h. Then `drift_dt` is
        (1 − exp(−γh))/γ, and p ← p · exp(−γh).

        `loss_sum` (0 or 1) selects the partial sum to which a damped chain adds p²/m, from which
        the dissipated energy follows. It is None for a row that is counted by another call.
        """
        u = self._source[2 * row]
        p = self._source[2 * row + 1]
        velocity = self._chain.velocity(p, self._site_coefficients, row)

        if self._variant.damping_varies:
            return self._drift_with_site_damping(row, u, p, velocity, loss_sum)
        if not self._variant.damped:
            return fma(self._drift_dt, velocity, u), p

        if loss_sum is not None:
            self._loss_sums[loss_sum] = fma(p, velocity, self._loss_sums[loss_sum])
        return fma(self._drift_dt, velocity, u), p * self._momentum_decay

    def kick(self, row: Index, u: Value, p: Value, net_spring_force: Value) -> None:
        """Emit the kick of the sites in `row`, and store their u and their new p.

        The kick is::

            p ← p + kick_dt · (V′(u_right − u) − V′(u − u_left) − U′(u))

        Here V is the spring potential and U the on-site potential, if there is one. `u` and `p`
        are the values after the drift, and `net_spring_force` is the difference of the V′ terms.
        """
        force = net_spring_force
        if self._variant.onsite:
            force = force - self._chain.onsite_gradient(u, self._site_coefficients, row)
        new_p = fma(self._kick_dt, force, p)
        self._target[2 * row] = u
        self._target[2 * row + 1] = new_p

    def emit(self) -> None:
        """Emit the whole pass as one sweep down the rows.

        A site's kick needs the drifted positions of both its neighbours, so the drift runs one row
        ahead of the kick. Each spring's force is computed once, and used for both of its sites.
        """
        variant = self._variant
        lane_constants = self._chain.lane_constants
        last_row = self._last_row
        # If the sites do not divide evenly among the lanes, some lanes are "short": they end one
        # row early, and their last row is padding.
        is_short = lane_constants[LaneConstant.IS_SHORT]

        # Drift the two ends of every lane first, because the neighbouring lanes need them.
        u_last, p_last = self.drift(last_row, loss_sum=0)
        self._loss_sums[0] = where(is_short, 0.0, self._loss_sums[0])  # padding loses no energy
        u_first, p_first = self.drift(0, loss_sum=1)
        u_before_last, _ = self.drift(last_row - 1)
        u_final_site = where(is_short, u_before_last, u_last)

        # Find the positions just beyond each end. In a short lane, the padding row takes the
        # place of the right neighbour.
        drives = None
        if variant.driven:
            drives = self._chain.evaluate_drives(self._pass_row, self._accumulators)
        u_left, u_right = self._outer_neighbours(u_first, u_final_site, drives)
        u_last = where(is_short, u_right, u_last)

        # The external forces act only on the first site.
        free_left = lane_constants[LaneConstant.FREE_LEFT]
        first_spring_force = self._spring_force(0, u_first - u_left, free_left)
        p_first_forced = self._kick_by_external_force(p_first, drives)

        # Sweep the rows. `pending` holds a row that has drifted but has not been kicked: its u,
        # its p, and the force of the spring on its left.
        pending = Registers(u_first, p_first_forced, first_spring_force)
        self._sweep_inner_rows(pending)

        # Kick the last two rows. In a short lane, the spring between them ends the lane.
        free_right = lane_constants[LaneConstant.FREE_RIGHT]
        strain = u_last - pending[0]
        spring_force = self._spring_force(last_row, strain, where(is_short, free_right, 0.0))
        self.kick(last_row - 1, pending[0], pending[1], spring_force - pending[2])
        end_spring_force = self._spring_force(last_row + 1, u_right - u_last, free_right)
        self.kick(last_row, u_last, p_last, end_spring_force - spring_force)

        if variant.damped:
            self._add_dissipated_energy()
        if drives is not None:
            self._add_work_of_drives(drives, first_spring_force, p_first)

    def _sweep_inner_rows(self, pending: Registers) -> None:
        """Emit the loop that kicks every row except the last two.

        `pending` holds the drifted u and p of the next row to be kicked, and the force of the
        spring on its left. It describes row 0 on entry, and the last row but one on exit.

        This generates the integrator's innermost loop. A row holds one site from each of the eight
        SIMD lanes, and a lane is a chain or a segment of one. The drift (the update of u) runs one
        row ahead of the kick (the update of p), which needs both neighbours' new u.
        """

        def kick_row_and_drift_next(row: Index, loss_sum: int) -> None:
            """Drift row + 1, kick `row` by its two springs, and make row + 1 the pending row."""
            u_next, p_next = self.drift(row + 1, loss_sum)
            # `pending` is (u, p, left spring's force) of `row`. The rows alternate between two
            # partial sums of the damping loss, and `loss_sum` (0 or 1) selects one.
            right_spring_force = self._spring_force(row + 1, u_next - pending[0])
            self.kick(row, pending[0], pending[1], right_spring_force - pending[2])
            pending.set(u_next, p_next, right_spring_force)

        # With two rows per iteration, the processor need not copy the pending values from one
        # iteration to the next. That matters only if the forces are cheap.
        work_per_site = self._variant.spring.work
        if self._variant.onsite:
            work_per_site += self._variant.onsite.work
        if work_per_site < _UNROLL_BELOW_WORK:
            rows_per_iteration = 2
        else:
            rows_per_iteration = 1

        for iteration in loop((self._last_row - 1) // rows_per_iteration):
            for offset in range(rows_per_iteration):
                kick_row_and_drift_next(rows_per_iteration * iteration + offset, offset)
        if rows_per_iteration == 2:
            # This loop runs once if an odd row is left over, and otherwise not at all.
            for _ in loop((self._last_row - 1) % 2):
                kick_row_and_drift_next(self._last_row - 2, 0)

    def _spring_force(self, row: Index, strain: Value, is_absent: Value | bool = False) -> Value:
        """Emit V′(strain) for the springs on the left of the sites in `row`.

        The force is 0 in the lanes where `is_absent` is positive, which mark a chain's free end.
        """
        force = self._chain.spring_force(strain, self._site_coefficients, row)
        if not self._variant.has_free_end:
            return force
        return where(is_absent, 0.0, force)

    def _outer_neighbours(
        self, u_first: Value, u_final: Value, drives: _DriveValues | None
    ) -> tuple[Value, Value]:
        """Emit the displacements to the left of each lane's first site and the right of its last.

        `u_first` and `u_final` are the displacements of those two sites. The neighbour is one of:

        - the end of the adjacent lane, if the chain is cut into segments;
        - the other end of the same lane, if the lane holds a whole ring;
        - a wall, which is at 0 unless `drives` moves the left one.

        A lane is one element of a SIMD vector, and holds a whole chain or a segment of one. The
        springs at its two ends need these displacements. `where(flag, a, b)` selects a or b in each
        lane.
        """
        lane_constants = self._chain.lane_constants
        is_segment = lane_constants[LaneConstant.IS_SEGMENT]
        # With tangent vectors, the lanes of a chain alternate with those of its tangent.
        lane_distance = 2 if self._variant.tangents else 1
        left_wall = 0.0 if drives is None else drives.wall_position

        left_site = where(is_segment, _rotate_lanes(u_final, lane_distance), u_final)
        u_left = where(lane_constants[LaneConstant.HAS_LEFT_NEIGHBOUR], left_site, left_wall)
        right_site = where(is_segment, _rotate_lanes(u_first, -lane_distance), u_first)
        u_right = where(lane_constants[LaneConstant.HAS_RIGHT_NEIGHBOUR], right_site, 0.0)
        return u_left, u_right

    def _kick_by_external_force(self, p: Value, drives: _DriveValues | None) -> Value:
        """Emit p + kick_dt · F, for the first row's momentum `p` and the external force F.

        F has a constant part, and a time-dependent part from `drives`.

        F acts only on the first site of a chain, which is in the first row. `drives` is None if
        nothing depends on time, and `fma(a, b, c)` emits a·b + c.
        """
        # The constant force is among the compile-time values only if it is 0 for every chain.
        is_known_zero = LaneConstant.CONSTANT_FORCE in dict(self._variant.compile_time_values)
        if not is_known_zero:
            p = fma(self._kick_dt, self._chain.lane_constants[LaneConstant.CONSTANT_FORCE], p)
        if drives is not None and self._variant.external_force:
            p = fma(self._kick_dt, drives.external_force, p)
        return p

    def _drift_with_site_damping(
        self, row: Index, u: Value, p: Value, velocity: Value, loss_sum: int | None
    ) -> tuple[Value, Value]:
        """Emit the drift of `row` when each site has its own damping γ, and return the new u and p.

        Over a drift of duration h, u gains velocity · (1 − exp(−γh))/γ and p is multiplied by
        exp(−γh). The energy lost, (1 − exp(−2γh))/2 · p²/m, is added to the partial sum number
        `loss_sum`, unless that is None.
        """
        # Those three factors are tabulated for each pass and row, after the other coefficients.
        chain = self._chain
        # Adding an offset to an array gives the part of it that begins there, as with a C pointer.
        table_start = (chain.rows + 1) * chain.coefficients_per_site
        offset = table_start + 3 * (self._pass_index * chain.rows + row)
        factors = self._site_coefficients + offset
        drift_dt, momentum_decay, loss_factor = range(3)  # indices into `factors`

        if loss_sum is not None:
            weighted_p = factors[loss_factor] * p
            self._loss_sums[loss_sum] = fma(weighted_p, velocity, self._loss_sums[loss_sum])
        return fma(factors[drift_dt], velocity, u), p * factors[momentum_decay]

    def _add_dissipated_energy(self) -> None:
        """Emit the addition of this pass's damping loss, loss_factor · Σ p²/m, to its total.

        The total lets a damped run check its energy balance. A pass is one drift and one kick,
        during which Σ p²/m was collected in the two partial sums `_loss_sums`.
        """
        twice_kinetic = self._loss_sums[0] + self._loss_sums[1]
        total = self._accumulators[Accumulator.DISSIPATED]
        self._accumulators[Accumulator.DISSIPATED] = fma(self._loss_factor, twice_kinetic, total)

    def _add_work_of_drives(
        self, drives: _DriveValues, first_spring_force: Value, p_before_kick: Value
    ) -> None:
        """Emit the subtraction of the drives' work in this pass from the `MINUS_WORK` accumulator.

        `first_spring_force` is V′ of the spring at the left wall, and `p_before_kick` is the
        momentum of the first site between its drift and its kick.

        That running sum lets a driven run check its energy balance. A pass is one drift and one
        kick, and `drives` holds the external force and the wall's velocity at the time of the kick.
        """
        accumulators = self._accumulators
        if self._variant.moving_wall:
            # The wall does the work −V′ · velocity · kick_dt.
            wall_shift = self._kick_dt * drives.wall_velocity
            total = accumulators[Accumulator.MINUS_WORK]
            accumulators[Accumulator.MINUS_WORK] = fma(wall_shift, first_spring_force, total)
        if self._variant.external_force:
            # The force does the work impulse · mean velocity. The velocity changes linearly
            # during a kick, so its mean is that of the values before and after.
            p_after_kick = self._target[1]  # the state is stored as u₀, p₀, u₁, p₁, …
            mean_p = 0.5 * (p_before_kick + p_after_kick)
            mean_velocity = self._chain.velocity(mean_p, self._site_coefficients, 0)
            minus_impulse = -self._kick_dt * drives.external_force
            total = accumulators[Accumulator.MINUS_WORK]
            accumulators[Accumulator.MINUS_WORK] = fma(minus_impulse, mean_velocity, total)


def emit_advance(
    variant: Variant,
    sizes: Memory,
    lane_constants: Memory,
    site_coefficients: Memory,
    ghost_cells: Memory,
    pass_table: Memory,
    state: Memory,
    steps_per_frame: Memory,
    frames: Memory,
) -> None:
    """Emit the whole kernel: for each frame, take its time steps and then record the state.

    Parameters
    ----------
    variant : Variant
        The features to generate code for. All other arguments are run-time arrays.
    sizes : int array of shape (3,)
        The rows per block, the number of blocks, and the number of steps taken before this call.
    lane_constants : array of shape (constants, LANES)
        The values that are the same along a lane. See `LaneConstant`.
    site_coefficients : array of shape (blocks, rows + 1, coefficients, LANES)
        The values that differ from site to site. See `_ChainTerms`.
    ghost_cells : int array of shape (count, 2)
        For each u and p in a ghost cell, its index in `state` and the index of its original.
    pass_table : array of shape (passes + 1, LANES)
        A row for each pass of one time step, with the columns of `PassColumn`. The extra row is
        the pass that brings u and p to the same time for output.
    state : array of shape (size,)
        The staggered u and p, of shape (blocks, rows, 2, LANES), followed by the accumulators.
        It is advanced in place.
    steps_per_frame : int array of shape (frame_count,)
        The number of time steps to take before each frame.
    frames : array of shape (frame_count, size)
        Receives a copy of `state` for each frame, with u and p at the same time.
    """
    rows: Index = variant.register_rows or sizes.item(0)
    blocks = sizes.item(1)
    first_step = sizes.item(2)
    chain = _ChainTerms(variant, lane_constants, rows)
    passes_per_step = pass_table.size // LANES - 1
    vectors_per_frame = state.size // LANES
    accumulators = state + blocks * 2 * rows
    zero = passes_per_step * 0  # the integer 0 as a run-time value
    step = Registers(first_step)  # only heat baths need the step number, for their noise

    def coefficients_of(block: Value) -> Memory:
        """Return the part of `site_coefficients` that belongs to block number `block`."""
        return site_coefficients + block * (rows + 1) * chain.coefficients_per_site

    def take_passes(block: BlockState, coefficients: Memory, done: Value, count: Value) -> None:
        """Emit `count` passes over one block, which has taken `done` since the last frame.

        A pass is one drift and one kick, and a time step has `passes_per_step` of them. A block is
        a stretch of the chain that fits in the cache, and a frame is a recorded state.
        """
        pass_index = Registers(done % passes_per_step)
        for _ in loop(count):
            if variant.baths:
                drift_dt = vector(pass_table.item(PassColumn.DRIFT_DT))
                _emit_bath_step(chain, block, coefficients, drift_dt, step[0], accumulators)
                step[0] += 1
            pass_row = pass_table + pass_index[0]
            _Pass(chain, block, block, coefficients, pass_row, pass_index[0], accumulators).emit()
            # Go to the scheme's next pass, or back to its first at the end of a time step.
            passes_left_in_step = passes_per_step - 1 - pass_index[0]
            pass_index[0] = where(passes_left_in_step, pass_index[0] + 1, 0)

    def advance_in_registers(pass_count: Value) -> None:
        """Emit `pass_count` passes over a short chain that stays in registers throughout."""
        vectors = range(2 * variant.register_rows)
        registers = Registers(*(state[index] for index in vectors))
        take_passes(registers, site_coefficients, zero, pass_count)
        for index in vectors:
            state[index] = registers[index]

    def advance_in_memory(pass_count: Value) -> None:
        """Emit `pass_count` passes over all blocks, in rounds that end by refreshing ghost cells.

        A chain without ghost cells takes all its passes in a single round.
        """
        # `where(a, b, c)` selects b if a > 0. Ghost cells are copies of the next block's end sites,
        # and stay accurate enough for only GHOST_WIDTH passes.
        round_length = where(ghost_cells.size, GHOST_WIDTH, pass_count + 1)
        round_count = (pass_count + round_length - 1) // round_length  # rounded up
        for round_index in loop(round_count):
            done = round_index * round_length
            # This is min(round_length, pass_count − done).
            count = where(pass_count - done - round_length, round_length, pass_count - done)
            for block in loop(blocks):
                coefficients = coefficients_of(block)
                take_passes(state + block * 2 * rows, coefficients, done, count)
            for cell in loop(ghost_cells.size // 2):
                ghost_index = ghost_cells.item(2 * cell)
                original_index = ghost_cells.item(2 * cell + 1)
                state.set_item(ghost_index, state.item(original_index))

    def record_frame(frame: Memory) -> None:
        """Emit a copy of the state into `frame`, through the pass that synchronises u and p.

        The integrator keeps u and p at different times within a step. One extra drift and kick, the
        last row of `pass_table`, brings the copy to a single time and leaves the state unchanged.
        """
        accumulators_offset = blocks * 2 * rows
        # Copy the running sums, such as the dissipated energy, which follow u and p in the state.
        for index in loop(vectors_per_frame - accumulators_offset):
            total = accumulators[index]
            frame[accumulators_offset + index] = total
        for block in loop(blocks):
            block_offset = block * 2 * rows
            coefficients = coefficients_of(block)
            _Pass(
                chain,
                source=state + block_offset,
                target=frame + block_offset,
                site_coefficients=coefficients,
                pass_row=pass_table + passes_per_step,
                pass_index=passes_per_step,
                accumulators=frame + accumulators_offset,
            ).emit()

    for frame_index in loop(steps_per_frame.size):
        pass_count = steps_per_frame.item(frame_index) * passes_per_step
        if variant.register_rows:
            advance_in_registers(pass_count)
        else:
            advance_in_memory(pass_count)
        record_frame(frames + frame_index * vectors_per_frame)


class _ChainTerms:
    """The code generator for the terms of the equations of motion: forces, drives and velocities.

    A constant of a force law is stored in one of two arrays. If it is the same along the chain, it
    is a row of `lane_constants`. Otherwise it is a column of `site_coefficients`, whose columns
    are the spring's constants, the on-site potential's constants, and finally 1/mass. Row i of
    that array describes site i and the spring on its left, so an extra row holds the last spring.

    Attributes
    ----------
    variant : Variant
        The features to generate code for.
    rows : int or Value
        The number of rows of sites in a block.
    lane_constants : list of Value
        The vectors that `LaneConstant` names.
    coefficients_per_site : int
        The number of columns of `site_coefficients`.
    """

    def __init__(self, variant: Variant, lane_constants: Memory, rows: Index) -> None:
        """Emit the loads of all `lane_constants`, in the order in which `lanes.py` stores them."""
        self.variant = variant
        self.rows = rows
        self.lane_constants = [lane_constants[row] for row in range(FIXED_LANE_CONSTANTS)]
        for row, values in variant.compile_time_values:
            self.lane_constants[row] = vector(values)

        self._array = lane_constants
        self._next_row = FIXED_LANE_CONSTANTS
        self.coefficients_per_site = 0
        self._spring_constants = self._locate_constants(variant.spring)
        self._onsite_constants = self._locate_constants(variant.onsite)
        if variant.masses:
            self.coefficients_per_site += 1

        if variant.driven:
            # This row converts a drive to the kernel's units in the lanes that begin a chain, and
            # is 0 in the other lanes.
            self._drive_scale = self._load_next_constant()
        self._external_force_constants = self._load_drive_constants(variant.external_force)
        self._wall_constants = self._load_drive_constants(variant.moving_wall)

    def spring_force(self, strain: Value, site_coefficients: Memory, row: Index) -> Value:
        """Emit V′(strain), the tension of the springs on the left of the sites in `row`."""
        constants = self._constants_at(self._spring_constants, site_coefficients, row)
        return self._evaluate_force(self.variant.spring, strain, constants)

    def onsite_gradient(self, u: Value, site_coefficients: Memory, row: Index) -> Value:
        """Emit U′(u), the gradient of the on-site potential for the sites in `row`."""
        assert self.variant.onsite
        constants = self._constants_at(self._onsite_constants, site_coefficients, row)
        return self._evaluate_force(self.variant.onsite, u, constants)

    def velocity(self, p: Value, site_coefficients: Memory, row: Index) -> Value:
        """Emit p/m for the sites in `row`. The last of a row's `site_coefficients` is 1/m."""
        if self.variant.masses:
            return p * site_coefficients[(row + 1) * self.coefficients_per_site - 1]
        return p

    def evaluate_drives(self, pass_row: Memory, accumulators: Memory) -> _DriveValues:
        """Emit the external force and the wall's motion at the time of a pass's kick.

        `pass_row` is that pass's row of the scheme's table. The clock is kept in `accumulators`
        as a count of steps, which this method increments in the last pass of each step.
        """
        time_in_step = vector(pass_row.item(PassColumn.KICK_TIME))
        ends_step = vector(pass_row.item(PassColumn.ENDS_STEP))
        dt = vector(pass_row.item(PassColumn.DT))
        elapsed = fma(accumulators[Accumulator.STEPS], dt, time_in_step)
        time = elapsed + accumulators[Accumulator.START_TIME]
        accumulators[Accumulator.STEPS] += ends_step

        force = wall_position = wall_velocity = vector(0.0)
        if self.variant.external_force:
            program = self.variant.external_force.program
            [force] = program.run(OPERATIONS, time, self._external_force_constants)
        if self.variant.moving_wall:
            program = self.variant.moving_wall.program
            wall_position, wall_velocity = program.run(OPERATIONS, time, self._wall_constants)
        return _DriveValues(
            external_force=self._drive_scale * force,
            wall_position=self._drive_scale * wall_position,
            wall_velocity=self._drive_scale * wall_velocity,
        )

    def _evaluate_force(self, code: ForceCode, x: Value, constants: list[Value]) -> Value:
        """Emit the force law F(x), where `x` is a strain or a displacement.

        A lane that holds a tangent vector δx gets the linearised force F′(x)·δx instead. Its
        stiffness F′(x) comes from the preceding lane, which holds the chain itself.

        A lane is one element of a SIMD vector. A tangent vector is an infinitesimal perturbation of
        the chain, whose growth gives the Lyapunov exponent. `code` holds the instructions for F.
        """
        results = code.program.run(OPERATIONS, x, constants)
        if not self.variant.tangents:
            return results[0]
        force, stiffness = results
        linearised_force = _rotate_lanes(stiffness, 1) * x
        return where(self.lane_constants[LaneConstant.IS_TANGENT], linearised_force, force)

    def _constants_at(
        self, locations: list[Value | int], site_coefficients: Memory, row: Index
    ) -> list[Value]:
        """Return a force law's constants for the sites in `row`.

        Each of `locations` is either the constant itself, or the column of `site_coefficients`
        from which to load it.
        """
        constants = []
        for location in locations:
            if isinstance(location, int):  # a column number: the constant varies along the chain
                constants.append(site_coefficients[row * self.coefficients_per_site + location])
            else:
                constants.append(location)
        return constants

    def _locate_constants(self, code: ForceCode | None) -> list[Value | int]:
        """Find where each constant of a force law is stored, and return one entry for each.

        A constant that varies along the chain takes the next column of the site coefficients, and
        its entry is that column's number. Any other is loaded now, and its entry is its value.
        """
        if code is None:
            return []
        locations: list[Value | int] = []
        for varies in code.varies:
            if varies:
                locations.append(self.coefficients_per_site)
                self.coefficients_per_site += 1
            else:
                locations.append(self._load_next_constant())
        return locations

    def _load_drive_constants(self, code: ForceCode | None) -> list[Value]:
        """Emit the loads of the constants in a drive's formula. An absent drive has none."""
        if code is None:
            return []
        return [self._load_next_constant() for _ in code.varies]

    def _load_next_constant(self) -> Value:
        """Emit the load of the first row of the lane constants that has not been read yet.

        The lane constants are the values that do not vary along a chain, such as a uniform α. Each
        row has one value for each SIMD lane. They must be read in the order in which they were
        packed.
        """
        constant = self._array[self._next_row]
        self._next_row += 1
        return constant


def _emit_bath_step(
    chain: _ChainTerms,
    state: BlockState,
    site_coefficients: Memory,
    drift_dt: Value,
    step: Value,
    accumulators: Memory,
) -> None:
    """Emit one exact Langevin step, p ← decay · p + noise, for the two end sites of each chain.

    This couples the first site to a hot bath and the last to a cold one, for heat conduction. A
    lane is one element of a SIMD vector, row i holds site i of every chain, and `fma(a, b, c)`
    emits a·b + c.

    Parameters
    ----------
    chain : _ChainTerms
        Provides the masses, the decay and the amplitudes of the noise.
    state : Memory or Registers
        The vectors u₀, p₀, u₁, p₁, … by row, which are updated in place. Each lane is one chain.
    site_coefficients : Memory
        The coefficients that differ from site to site, including 1/mass.
    drift_dt : Value
        The duration of the leapfrog drift that follows this step.
    step : Value
        The number of the time step, which is the counter of the random number generator.
    accumulators : Memory
        Vectors 0 and 1 sum the heat from the hot and the cold bath. Vector 2 + i sums the readings
        of p²/m at site i.
    """
    lane_constants = chain.lane_constants
    # The noise depends only on the seed, the chain's number in its ensemble (MEMBER) and the step.
    keys = lane_constants[LaneConstant.SEED].bits, lane_constants[LaneConstant.MEMBER].bits
    noises = normals(keys, step)
    decay = lane_constants[LaneConstant.BATH_DECAY]
    amplitudes = lane_constants[LaneConstant.HOT_NOISE], lane_constants[LaneConstant.COLD_NOISE]

    heat_by_row = []
    for bath, row in enumerate((0, chain.rows - 1)):
        old_p = state[2 * row + 1]
        new_p = fma(decay, old_p, amplitudes[bath] * noises[bath])
        velocity_change = chain.velocity(new_p - old_p, site_coefficients, row)
        # The bath acts in the middle of the drift. The drift that follows uses the new velocity
        # throughout, so correct u in advance for its first half.
        corrected_u = fma(-0.5 * drift_dt, velocity_change, state[2 * row])
        state[2 * row] = corrected_u
        state[2 * row + 1] = new_p
        # The heat is the change in kinetic energy, (new_p² − old_p²)/2m.
        heat = 0.5 * velocity_change * (new_p + old_p)
        accumulators[bath] += heat
        heat_by_row.append((row, heat))

    # Every few steps, read the temperature p²/m of every site.
    with if_zero(step % STEPS_PER_TEMPERATURE_READING):
        for row in loop(chain.rows):
            p = state[2 * row + 1]
            velocity = chain.velocity(p, site_coefficients, row)
            accumulators[row + 2] = fma(p, velocity, accumulators[row + 2])
        # For an end site, use the mean of p²/m before and after the bath's step.
        for row, heat in heat_by_row:
            accumulators[row + 2] -= heat


def _rotate_lanes(values: Value, distance: int) -> Value:
    """Emit a rotation in which each lane gets the value of the lane `distance` places before it.

    Places are counted cyclically in `LANE_ORDER`, the order of the lanes along a chain.

    A lane is one element of a SIMD vector. The rotation lets a segment of a chain read the end of
    the adjacent segment, and lets a tangent vector read the stiffness of its chain.
    """
    sources = [LANE_ORDER[(LANE_ORDER.index(lane) - distance) % LANES] for lane in range(LANES)]
    return shuffle(values, sources)
