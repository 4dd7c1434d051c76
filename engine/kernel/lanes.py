"""The Python side of the kernel: pack chains into its arrays, call it, and unpack the results.

`Lanes` does this for up to eight chains, called members, that share the SIMD lanes. The functions
before it decide which chains can share the lanes, and whether that is faster.
"""

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.chain import Chain
from ..model.drives import is_ramped_sine
from ..model.springs import EXAMPLES, SPRINGS, Array
from . import compiling
from .force_laws import ChainLaws, Coefficient, ForceLaw, code_of, drive_laws_of, force_laws_of
from .layout import Indices, Layout, Steps, lay_out
from .variant import LANE_ORDER, Accumulator, LaneConstant, PassColumn, Variant
from .vector import LANES

# The u and p of this many sites take 24 kB, so that a block fits in the processor's L1 cache.
_BLOCK_SITES = 1536
# With more rows than this, the compiler would move most of them from registers to memory anyway.
_MAX_REGISTER_ROWS = 8
# For a chain of up to this many sites, setting up `Lanes` can take as long as the run.
_MAX_CACHED_SITES = 256

# The timing model of `pass_seconds`, for one modest AVX2 core.
_SECONDS_PER_OPERATION = 0.3e-9
_MIN_SECONDS_PER_ROW = 1.2e-9
# A pass must wait for the results of the previous one, so fewer rows than this are no faster.
_MIN_TIMED_ROWS = 10

# These formulas come with the program, so they do not count towards `limit_formulas`.
_BUILT_IN_FORMULAS = {None, *SPRINGS, *EXAMPLES}


class Scheme(NamedTuple):
    """The coefficients of a symplectic integrator. `dynamics/schemes.py` lists the schemes.

    A pass (a, b) is the drift u += a·dt·p/m, followed by the kick p += b·dt·force(u).

    Attributes
    ----------
    passes : tuple of (float, float)
        The passes of one time step.
    enter : (float, float)
        The pass that converts a start to the staggered state which is carried between steps. The
        pass (−a, −b) converts it back.
    default_dt : float
        The default time step for a chain of unit masses and unit springs.
    stable_below : float
        The largest ω·dt at which a harmonic oscillator of frequency ω stays bounded.
    """

    passes: tuple[tuple[float, float], ...]
    enter: tuple[float, float]
    default_dt: float
    stable_below: float


class Baths(NamedTuple):
    """Langevin heat baths on the first and the last site. They work only with the leapfrog.

    Attributes
    ----------
    hot, cold : float
        The temperatures of the baths on the first and on the last site.
    friction : float
        The rate at which a bath damps the momentum of its site.
    seed : int
        The seed. The noise depends only on the seed, the step number and the member's number.
    first_member : int
        The number of the first chain in its ensemble. The other chains follow consecutively.
    """

    hot: float
    cold: float
    friction: float
    seed: int
    first_member: int = 0


class IntegratorState(NamedTuple):
    """What the kernel carries from one step to the next, in the scaled units of its force laws.

    Attributes
    ----------
    step : int
        The number of steps taken.
    staggered : array of shape (members, 2, n)
        The u and p of each member. They belong to different times within the step.
    accumulators : array of shape (count, LANES)
        The running sums of each lane, such as the dissipated energy.
    """

    step: int
    staggered: Array
    accumulators: Array


class _KernelTables(NamedTuple):
    """The kernel's two arrays that depend on the passes to take. See `kernel.emit_advance`."""

    pass_table: Array
    site_coefficients: Array


def lane_key(chain: Chain) -> Hashable:
    """Return a key that is equal for chains that can run side by side in one kernel call.

    Such chains need the same compiled code. Their coefficients and constant forces may differ.
    """
    laws = (*force_laws_of(chain), *force_laws_of(chain, tangents=True), *drive_laws_of(chain))
    return chain.n, chain.boundary, chain.damping, chain.masses != 1, *map(code_of, laws)


def _count_segments(n: int, chain_count: int, lanes_per_chain: int) -> int:
    """Return the number of segments into which each chain of `n` sites is cut.

    A single chain is cut so that it fills all the SIMD lanes, unless it is very short. Several
    chains are not cut. `lanes_per_chain` is 2 if a chain has a tangent vector, and otherwise 1.

    The lanes are the `LANES` elements of a vector that the processor computes at once. A tangent
    vector is a perturbation that is integrated beside its chain, to measure chaos.
    """
    if chain_count == 1 and n > LANES:
        return LANES // lanes_per_chain
    return 1


def pass_seconds(chain: Chain, count: int = 1, lanes_per_chain: int = 1) -> float:
    """Estimate the seconds for one pass (a drift and a kick) over `count` chains like `chain`.

    The estimate is for one modest AVX2 core. `lanes_per_chain` is 2 if each chain has a tangent
    vector, and otherwise 1.
    """
    rows = math.ceil(chain.n / _count_segments(chain.n, count, lanes_per_chain))

    # Count the arithmetic operations for each row, and those of the drives for the whole pass.
    row_work = sum(law.code.work for law in force_laws_of(chain) if law)
    if chain.masses != 1:
        row_work += 1
    if chain.damping:
        row_work += 2
    drive_work = sum(law.code.work for law in drive_laws_of(chain) if law)

    row_seconds = max(_MIN_SECONDS_PER_ROW, _SECONDS_PER_OPERATION * row_work)
    return max(rows, _MIN_TIMED_ROWS) * row_seconds + _SECONDS_PER_OPERATION * drive_work


def lane_groups(chain: Chain, count: int, lanes_per_chain: int = 1) -> list[int]:
    """Split `count` chains like `chain` into groups that run together, and return their sizes.

    Chains share the SIMD lanes only if that is faster than running them one after another.
    `lanes_per_chain` is 2 if each chain has a tangent vector, and otherwise 1.
    """
    max_size = LANES // lanes_per_chain
    seconds_alone = pass_seconds(chain, 1, lanes_per_chain)
    sizes = []
    for first in range(0, count, max_size):
        size = min(max_size, count - first)
        if pass_seconds(chain, size, lanes_per_chain) < size * seconds_alone:
            sizes.append(size)
        else:
            sizes.extend([1] * size)
    return sizes


def extract_member(state: IntegratorState, member: int) -> IntegratorState:
    """Return the state of one `member` of a batch, for a `Lanes` that holds only that chain.

    The member's accumulators are copied to every lane. That is right for the drives' clock, but
    the sums of energy in the result are not meaningful.
    """
    accumulators = state.accumulators[:, [LANE_ORDER[member]]].repeat(LANES, axis=1)
    return IntegratorState(state.step, state.staggered[None, member], accumulators)


class Lanes:
    """The kernel, set up for some chains, a scheme and a time step.

    Call `stagger` to convert the starts to an `IntegratorState`, and `advance` to take steps. The
    object itself never changes, so it can be reused.

    Parameters
    ----------
    chains : sequence of Chain
        The members: at most `LANES` chains with the same `lane_key`.
    scheme : Scheme
        The integrator's coefficients.
    dt : float
        The time step.
    tangents : bool
        Whether every second member is a tangent vector of the member before it.
    baths : Baths, optional
        The heat baths at the ends of each chain.

    Attributes
    ----------
    sample_bytes : int
        The memory that the kernel needs for each frame of output.
    """

    def __init__(
        self,
        chains: Sequence[Chain],
        scheme: Scheme,
        dt: float,
        *,
        tangents: bool = False,
        baths: Baths | None = None,
    ) -> None:
        """Choose the layout and the kernel's variant, and build its constant arrays."""
        chain = chains[0]  # all members have the same structure
        laws = [force_laws_of(member, tangents, skip_zero_terms=bool(baths)) for member in chains]
        # The kernel integrates scale·u and scale·p. The shape is (members, 1, 1).
        self._scales = np.array([law.spring.scale for law in laws])[:, None, None]

        # Assign the sites to blocks, rows and lanes.
        lanes_per_chain = 2 if tangents else 1
        if baths:
            self._segments = 1
        else:
            chain_count = len(chains) // lanes_per_chain
            self._segments = _count_segments(chain.n, chain_count, lanes_per_chain)
        max_block_sites = _max_block_sites(chains, laws[0], baths)
        layout = lay_out(
            chain.n, chain.boundary, len(chains), lanes_per_chain, self._segments, max_block_sites
        )
        self._layout = layout

        # Collect the coefficients, and choose the compiled code.
        self._lane_constants, site_coefficients = _pack_coefficients(chains, laws, layout)
        if baths:
            self._set_bath_constants(chains, baths, dt)
        self._has_typed_formula = _has_typed_formula(chain)
        self._variant = _choose_variant(
            chain, laws[0], layout.rows, self._lane_constants, tangents=tangents, baths=bool(baths)
        )

        # The packed state is u and p of every block, followed by the accumulators.
        self._accumulators_offset = len(layout.row_sites) * 2 * layout.rows * LANES
        self._accumulator_count = _count_accumulators(self._variant, layout.rows)
        self._state_size = self._accumulators_offset + LANES * self._accumulator_count
        self.sample_bytes = 8 * self._state_size

        # The kernel applies the last pass of a table only to the copy that it outputs. So a table
        # with just the entering pass staggers a start, and the reverse pass synchronises a frame.
        entering_pass = dt * np.array([scheme.enter])
        stepping_passes = np.vstack([dt * np.array(scheme.passes), -entering_pass])
        self._staggering_tables = self._make_tables(
            chain, site_coefficients, entering_pass, 0.0, dt
        )
        self._stepping_tables = self._make_tables(
            chain, site_coefficients, stepping_passes, entering_pass[0, 0], dt
        )

    def stagger(self, starts: Array, clocks: Sequence[float] = (0.0,)) -> IntegratorState:
        """Convert `starts` to the integrator's staggered state at step 0.

        `starts` has the shape (members, 2, n), with u and then p. `clocks` gives each member's
        time at step 0, which only drives use. Its last value serves for any further members.
        """
        accumulators = np.zeros((self._accumulator_count, LANES))
        if self._variant.driven:
            if self._segments == 1:
                lane_members = self._layout.lane_members
            else:
                lane_members = np.zeros(LANES, int)  # all lanes hold segments of one chain
            accumulators[Accumulator.START_TIME] = np.take(clocks, lane_members, mode="clip")
        start = IntegratorState(0, starts * self._scales, accumulators)

        # Record one frame after no steps. With these tables, that frame is the staggered state.
        _, frames = self._run_kernel(self._staggering_tables, start, np.zeros(1, np.int64))
        return self._unpack_state(0, frames[0])

    def advance(
        self, start: IntegratorState, steps_per_frame: Steps
    ) -> tuple[IntegratorState, Array, Array]:
        """Advance the chains from `start`, and record a frame after each count of steps.

        Returns
        -------
        end : IntegratorState
            The staggered state after the last step, from which the run can continue.
        samples : array of shape (len(steps_per_frame), members, 2, n)
            The u and p of each frame, at the same time and in the chains' own units.
        accumulators : array of shape (len(steps_per_frame), members, count)
            The running sums at each frame, such as the dissipated energy. There may be none.
        """
        state, frames = self._run_kernel(self._stepping_tables, start, steps_per_frame)
        samples = frames.take(self._layout.state_indices, axis=1)
        with np.errstate(over="ignore", invalid="ignore"):  # a chain may have blown up
            samples /= self._scales
            if start.accumulators.size:
                accumulators = self._unpack_accumulators(frames)
            else:
                accumulators = samples[:, :, 0, :0]  # an empty array of the right shape
        end = self._unpack_state(start.step + int(steps_per_frame.sum()), state)
        return end, samples, accumulators

    def _run_kernel(
        self, tables: _KernelTables, start: IntegratorState, steps_per_frame: Steps
    ) -> tuple[Array, Array]:
        """Integrate from `start` with the compiled kernel, and record a frame after each count.

        `steps_per_frame` gives the counts of time steps. `tables` lists the passes (each a drift
        and a kick) of one step, and then one that is applied only to the recorded copy. A packed
        state is a flat array in the kernel's order. In a staggered one, u and p differ in time.

        Returns
        -------
        state : array of shape (size,)
            The packed state after the last step. It is still staggered, so the run can continue.
        frames : array of shape (len(steps_per_frame), size)
            A packed copy of the state after each count of steps, with the table's last pass
            applied to it.
        """
        layout = self._layout
        state = _aligned_array(self._state_size)
        frames = _aligned_array(len(steps_per_frame) * self._state_size)

        # Pack the state in the kernel's layout: u and p first, then the accumulators.
        state[: self._accumulators_offset] = 0
        state[self._accumulators_offset :] = start.accumulators.ravel()
        state[layout.state_indices] = start.staggered

        # A long chain is split into overlapping blocks. Fill each ghost cell from its original.
        if len(layout.ghost_cells):
            state[layout.ghost_cells[:, 0]] = state[layout.ghost_cells[:, 1]]

        block_count = len(layout.row_sites)
        sizes = np.array([layout.rows, block_count, start.step], np.int64)
        compiling.advance(
            self._variant,
            self._has_typed_formula,
            sizes,
            self._lane_constants,
            tables.site_coefficients,
            layout.ghost_cells,
            tables.pass_table,
            state,
            steps_per_frame,
            frames,
        )
        return state, frames.reshape(len(steps_per_frame), -1)

    def _unpack_state(self, step: int, packed: Array) -> IntegratorState:
        """Copy the kernel's flat state array `packed` into an `IntegratorState` at `step`.

        `packed` holds u and p in the kernel's order, and then the accumulators: running sums such
        as the dissipated energy. `step` is the number of time steps taken so far.
        """
        accumulators = packed[self._accumulators_offset :].reshape(-1, LANES).copy()
        return IntegratorState(step, packed.take(self._layout.state_indices), accumulators)

    def _unpack_accumulators(self, frames: Array) -> Array:
        """Return each member's running sums of energy from the kernel's packed `frames`.

        `frames` has the shape (frame_count, size), and the result (frame_count, members, sums).

        A member is one of the chains that are integrated together, and a frame is one recorded
        state. The sums, such as the dissipated energy, are kept separately for each SIMD lane.
        """
        frame_count = len(frames)
        by_lane = frames[:, self._accumulators_offset :].reshape(frame_count, -1, LANES)
        in_chain_order = by_lane[..., LANE_ORDER]  # the kernel stores the lanes interleaved

        # Add up the lanes that hold segments of the same chain.
        by_segment = in_chain_order.reshape(
            frame_count, -1, self._segments, LANES // self._segments
        )
        totals = by_segment.sum(axis=2)

        # Drop the drives' clock and the unused lanes. Energies scale as the square of u and p.
        if self._variant.driven:
            # The entries from STEPS onwards are the clock, and are not energies.
            totals = totals[:, : Accumulator.STEPS]
        member_count = len(self._scales)  # the kernel integrates scale·u and scale·p
        return totals[..., :member_count].swapaxes(1, 2) / self._scales[:, 0] ** 2

    def _make_tables(
        self, chain: Chain, site_coefficients: Array, passes: Array, start_time: float, dt: float
    ) -> _KernelTables:
        """Tabulate the coefficients that the kernel needs for each pass (a drift and a kick).

        `passes` has the shape (count, 2), with the durations of each drift and kick. The first
        drift begins `start_time` after the beginning of the step. If the damping differs from site
        to site, its factors for each pass and site are appended to the flat `site_coefficients`.
        """
        pass_table = _make_pass_table(passes, chain.damping, start_time, dt)
        if not self._variant.damping_varies:
            return _KernelTables(pass_table, site_coefficients)

        # Find the site at each place of the kernel's state. A damped chain has only block 0, and
        # its padding is given the last site. `frictions` is the damping rate of each site.
        sites = self._layout.row_sites[0, :-1].clip(0, chain.n - 1)  # shape (rows, LANES)
        factors = _damped_drift_factors(passes[:, 0, None, None], chain.frictions[sites])
        factors = factors.swapaxes(2, 3)  # shape (passes, rows, 3, LANES)
        extended = _aligned_array(site_coefficients.size + factors.size)
        extended[: site_coefficients.size] = site_coefficients
        extended[site_coefficients.size :] = factors.ravel()
        return _KernelTables(pass_table, extended)

    def _set_bath_constants(self, chains: Sequence[Chain], baths: Baths, dt: float) -> None:
        """Fill the rows of the lane constants that describe the heat baths.

        The exact Langevin step over `dt`, with friction γ and temperature T, is
        p ← exp(−γ·dt)·p + noise. The noise has the variance (1 − exp(−2γ·dt))·m·T.
        """
        constants = self._lane_constants
        lane_members = self._layout.lane_members  # for each SIMD lane, the index of its chain
        constants[LaneConstant.BATH_DECAY] = math.exp(-baths.friction * dt)

        # These arrays have the shape (2, LANES), for the hot end and the cold end.
        end_masses = np.array([chain.weights[[0, -1]] for chain in chains])[lane_members].T
        temperatures = [[baths.hot], [baths.cold]]
        variances = -math.expm1(-2 * baths.friction * dt) * end_masses * temperatures
        # The kernel integrates scale·p, so the noise is scaled too.
        amplitudes = self._scales[lane_members, 0, 0] * np.sqrt(variances)
        constants[LaneConstant.HOT_NOISE] = amplitudes[0]
        constants[LaneConstant.COLD_NOISE] = amplitudes[1]

        # The keys of the random number generator are integers, stored in the bits of the doubles.
        as_integers = constants.view(np.uint64)
        as_integers[LaneConstant.SEED] = baths.seed
        as_integers[LaneConstant.MEMBER] = baths.first_member + lane_members


_cached_lanes = lru_cache(32)(Lanes)


def lanes_for(
    chains: Sequence[Chain],
    scheme: Scheme,
    dt: float,
    *,
    tangents: bool = False,
    baths: Baths | None = None,
) -> Lanes:
    """Return `Lanes` for these arguments, and reuse a recent one if the chains are short.

    For a short chain, the setup can take as long as the run itself.
    """
    if chains[0].n <= _MAX_CACHED_SITES:
        return _cached_lanes(tuple(chains), scheme, dt, tangents=tangents, baths=baths)
    return Lanes(tuple(chains), scheme, dt, tangents=tangents, baths=baths)


def _max_block_sites(chains: Sequence[Chain], laws: ChainLaws, baths: Baths | None) -> int:
    """Return the most sites that one block may hold, so that it fits in the L1 cache.

    The result is the whole chain's length if `chains` cannot be split into blocks. `laws` are the
    force laws of the first chain.

    A long chain is integrated faster in blocks, which overlap by ghost cells: copies of the next
    block's end sites. Only a single chain with no damping, drive or heat bath is split.
    """
    chain = chains[0]
    # A damped chain would count the loss in its ghost cells twice. An external force acts on the
    # first site of a block, and on a ring no block begins at site 1.
    is_forced_ring = chain.ring and chain.force
    if len(chains) > 1 or chain.damping or chain.driven or baths or is_forced_ring:
        return chain.n

    # Each coefficient that differs from site to site takes space in the cache, beside u and p.
    numbers_per_site = 2 + sum(laws.spring.code.varies)
    if laws.onsite:
        numbers_per_site += sum(laws.onsite.code.varies)
    if chain.masses != 1:
        numbers_per_site += 1
    # `_BLOCK_SITES` is the limit for two numbers per site.
    return 2 * _BLOCK_SITES // numbers_per_site


def _is_fput_like(chain: Chain) -> bool:
    """Return whether the only force is a polynomial spring force of degree 1, 2 or 3."""
    # `pin` is the on-site potential. `terms` lists the force's coefficients of 1, x, x², …, and is
    # None if the force is not a polynomial.
    return not chain.pin and len(chain.spring.terms or ()) in (2, 3, 4)


def _has_typed_formula(chain: Chain) -> bool:
    """Return whether a chain has a user's own formula, which `limit_formulas` must count.

    Each new formula needs compiled code that is never freed, so a public server limits their
    number.
    """
    # A typed polynomial of low degree uses the same kernels as the built-in FPUT spring.
    if not _is_fput_like(chain) and chain.potential not in _BUILT_IN_FORMULAS:
        return True
    if chain.onsite not in _BUILT_IN_FORMULAS:
        return True
    return _is_typed_drive(chain.wall) or _is_typed_drive(chain.force)


def _is_typed_drive(drive: str | float | None) -> bool:
    """Return whether a chain's `wall` or `force` is a user's own formula in t.

    Ramped sines do not count. The transmission study generates them, and they need few kernels.
    """
    return isinstance(drive, str) and drive not in _BUILT_IN_FORMULAS and not is_ramped_sine(drive)


def _choose_variant(
    chain: Chain, laws: ChainLaws, rows: int, lane_constants: Array, *, tangents: bool, baths: bool
) -> Variant:
    """Return the compile-time options of the kernel for `chain` and its force `laws`.

    A short FPUT chain gets a specialised kernel that keeps its state in registers. That kernel has
    the number of `rows`, and the flags among the `lane_constants`, compiled into it.

    A row holds one site from each SIMD lane, and a lane is a chain or a segment of one.
    `lane_constants` has one value per lane for each constant, such as a flag for a free end.
    `tangents` says whether perturbations are integrated too, and `baths` whether the ends touch
    heat baths.
    """
    drives = drive_laws_of(chain)
    variant = Variant(
        spring=laws.spring.code,
        onsite=code_of(laws.onsite),
        masses=chain.masses != 1,
        has_free_end=chain.boundary.endswith("free"),
        damped=bool(chain.damping),
        baths=baths,
        tangents=tangents,
        damping_varies=isinstance(chain.damping, tuple),
        external_force=code_of(drives.external_force),
        moving_wall=code_of(drives.moving_wall),
    )

    # Each extra variant takes time to compile. It is worth that only if a pass is so cheap that
    # memory access limits its speed.
    has_costly_feature = baths or variant.driven or variant.damping_varies
    if not _is_fput_like(chain) or rows > _MAX_REGISTER_ROWS or has_costly_feature:
        return variant

    compiled_in_constants = [
        LaneConstant.IS_SEGMENT,
        LaneConstant.HAS_LEFT_NEIGHBOUR,
        LaneConstant.HAS_RIGHT_NEIGHBOUR,
        LaneConstant.IS_TANGENT,
        LaneConstant.FREE_LEFT,
        LaneConstant.FREE_RIGHT,
    ]
    # These two can take many values, each of which would need its own compilation. So they are
    # compiled in only if they are all zero.
    for row in (LaneConstant.CONSTANT_FORCE, LaneConstant.IS_SHORT):
        if not lane_constants[row].any():
            compiled_in_constants.append(row)
    # Adding 0.0 turns −0.0 into 0.0, so that equal variants get the same name in the disk cache.
    values = tuple(
        (int(row), tuple((lane_constants[row] + 0.0).tolist())) for row in compiled_in_constants
    )
    return variant._replace(register_rows=rows, compile_time_values=values)


def _count_accumulators(variant: Variant, rows: int) -> int:
    """Return the number of running sums per lane, for a kernel with that many `rows` of sites.

    A lane is one element of a SIMD vector. Between heat baths it holds a whole chain, so `rows` is
    then the number of sites. `variant` holds the kernel's compile-time options.
    """
    if variant.baths:
        return 2 + rows  # the heat from each bath, and p²/m at each site
    if variant.driven:
        return len(Accumulator)  # the dissipated energy, the work, and two entries for the clock
    if variant.damped:
        return 1  # the dissipated energy
    return 0


def _pack_coefficients(
    chains: Sequence[Chain], laws: Sequence[ChainLaws], layout: Layout
) -> tuple[Array, Array]:
    """Arrange the constants of `chains`, and of their force `laws`, in the kernel's `layout`.

    The order must match the one in which `kernel._ChainTerms` reads them.

    The kernel computes `LANES` sites at once, one in each SIMD lane. The chains that it integrates
    together are called members. `layout` gives the member in each lane (`lane_members`), and the
    site in each block, row and lane (`row_sites`).

    Returns
    -------
    lane_constants : array of shape (constants, LANES)
        The values that are the same along each chain: the rows of `LaneConstant`, and then the
        constants of the spring, the on-site potential and the drives.
    site_coefficients : array of shape (blocks, rows + 1, coefficients, LANES), flattened
        The values that differ from site to site: the constants of the spring and the on-site
        potential, and then 1/mass.
    """
    chain = chains[0]
    lane_members = layout.lane_members
    sites = layout.row_sites
    constant_rows: list[Array] = []
    coefficient_columns: list[Array] = []

    def add_column(values_by_member: Array, indices: Indices) -> None:
        """Add a site coefficient, by taking `indices` along each member's row of values."""
        # Indices past the end wrap around on a ring. Otherwise any valid index will do for them.
        length = values_by_member.shape[1]
        if chain.ring:
            indices = indices % length
        else:
            indices = indices.clip(0, length - 1)
        coefficient_columns.append(values_by_member[lane_members, indices])

    def add_law(laws_by_member: Sequence[ForceLaw], indices: Indices) -> None:
        """Add each constant of a force law, as a site coefficient or as a lane constant."""
        for number, varies in enumerate(laws_by_member[0].code.varies):
            values_by_member = np.array([law.constants[number] for law in laws_by_member])
            if varies:
                add_column(values_by_member, indices)
            else:
                constant_rows.append(values_by_member[lane_members])

    # The spring on the left of site i is spring i if there is a left wall, and otherwise i − 1.
    left_springs = sites - 1 + chain.walls[0]
    add_law([law.spring for law in laws], left_springs)
    if laws[0].onsite:
        add_law([law.onsite for law in laws if law.onsite], sites)
    if chain.masses != 1:
        add_column(np.array([1 / member.weights for member in chains]), sites)

    # External forces and walls act only on the lanes that begin a chain, in the kernel's units.
    scales = np.array([law.spring.scale for law in laws])
    if chain.driven:
        # In `lane_flags`, the row CONSTANT_FORCE is 1 in those lanes and 0 in the others.
        constant_rows.append(layout.lane_flags[LaneConstant.CONSTANT_FORCE] * scales[lane_members])
        drive_constants = np.array([_drive_constants(member) for member in chains], float)
        constant_rows.extend(drive_constants[lane_members].T)
    lane_constants = np.vstack([layout.lane_flags, *constant_rows])
    # `push` is the constant external force on a chain's first particle.
    constant_forces = np.array([member.push for member in chains]) * scales
    lane_constants[LaneConstant.CONSTANT_FORCE] *= constant_forces[lane_members]

    site_coefficients = _aligned_array(sites.size * len(coefficient_columns))
    if coefficient_columns:
        site_coefficients[:] = np.stack(coefficient_columns, axis=2).ravel()
    return lane_constants, site_coefficients


def _drive_constants(chain: Chain) -> list[Coefficient]:
    """Return the constants in the formula of a chain's force, followed by those of its wall."""
    return [constant for law in drive_laws_of(chain) if law for constant in law.constants]


def _make_pass_table(
    passes: Array, damping: float | tuple[float, ...], start_time: float, dt: float
) -> Array:
    """Build the kernel's table of passes, of shape (count, LANES) with the columns `PassColumn`.

    A pass is one drift (an update of u) and one kick (an update of p), and a time step consists of
    one or more passes. Each row is padded to `LANES` numbers, the length of one SIMD vector.

    Parameters
    ----------
    passes : array of shape (count, 2)
        The durations of the drift and the kick of each pass. The last pass is not part of the time
        step: it only makes the copy for output.
    damping : float or tuple of float
        The chain's damping, or one value per site.
    start_time : float
        The time at which the first drift begins, from the beginning of the step.
    dt : float
        The time step.
    """
    drift_durations = passes[:, 0]
    table = np.zeros((len(passes), LANES))
    table[:, PassColumn.DRIFT_DT] = drift_durations
    table[:, PassColumn.KICK_DT] = passes[:, 1]

    if isinstance(damping, tuple):  # the damping differs from site to site
        table[:, PassColumn.LOSS_FACTOR] = 1  # the site coefficients hold the real factors
    elif damping:
        columns = [PassColumn.DRIFT_DT, PassColumn.MOMENTUM_DECAY, PassColumn.LOSS_FACTOR]
        table[:, columns] = _damped_drift_factors(drift_durations, damping)

    # Drives need the time of each kick. The output pass starts again from `start_time`, because it
    # follows a completed step.
    table[:, PassColumn.KICK_TIME] = start_time + drift_durations.cumsum()
    table[-1, PassColumn.KICK_TIME] = start_time + drift_durations[-1]
    # The step ends with the last pass before the output pass.
    table[-2:-1, PassColumn.ENDS_STEP] = 1  # the slice is empty if there is only the output pass
    table[:, PassColumn.DT] = dt
    return table


def _damped_drift_factors(duration: Array, damping: float | Array) -> Array:
    """Return the three factors that solve u′ = p/m, p′ = −γp exactly over a drift.

    The drift's `duration` h and the `damping` γ are broadcast together. A new last axis holds:

    0. (1 − exp(−γh))/γ, the displacement per unit of initial velocity;
    1. exp(−γh), the fraction of p that remains;
    2. (1 − exp(−2γh))/2, the energy lost per unit of initial p²/m.
    """
    exponent = -damping * duration
    with np.errstate(all="ignore"):  # an undamped site gives 0/0, which is then not selected
        displacement = np.where(damping > 0, -np.expm1(exponent) / damping, duration)
        momentum_decay = np.exp(exponent)
        energy_loss = -np.expm1(2 * exponent) / 2
        return np.stack([displacement, momentum_decay, energy_loss], axis=-1)


def _aligned_array(size: int) -> Array:
    """Return an uninitialised array of `size` doubles that begins at a multiple of 64 bytes.

    No vector of eight doubles in it then crosses the boundary between two cache lines.
    """
    buffer = np.empty(size + LANES)
    address = buffer.__array_interface__["data"][0]
    offset = (-address // 8) % LANES  # in doubles, up to the next boundary
    return buffer[offset : offset + size]
