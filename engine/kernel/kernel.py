"""The one kernel: every spring, boundary, scheme and layout. `lanes.py` lays out its arrays.

A piece of a state is (rows, 2, LANES): u and then p for one site of every lane. A site's neighbours
are the rows above and below it, so only the first and the last row ever look across lanes. After
the pieces come the tallies. `compiling.py` compiles it, once for each `Variant`.
"""

from typing import Any, NamedTuple

from .force_laws import Shape
from .functions import OPERATIONS, normals
from .vector import LANES, Memory, Registers, Value, fma, if_zero, loop, shuffle, vector, where

# The rows of `settings`, which hold one value for each lane. The laws' constants follow them.
PUSH, SHORT, CUT, HAS_LEFT, HAS_RIGHT, TANGENT, FREE_LEFT, FREE_RIGHT = range(8)
KEEP, HOT, COLD, SEED, MEMBER, CONSTANTS = range(8, 14)
OVERLAP = 32  # sites by which a piece reaches into the next, and so passes that it can take alone
# The tallies of a driven chain: the energy lost, minus the work done, the steps taken, and the time
# of step 0.
LOST, GIVEN, STEPS, EPOCH = range(4)
STEPS_PER_TEMPERATURE_READING = 16  # steps between two readings of p² along a chain in baths
# Along a chain that is cut, the lanes take turns from the two halves of the vector. Where each
# half is a register of its own, half of the looks across lanes then cost nothing.
ORDER = (0, 4, 1, 5, 2, 6, 3, 7)


class Variant(NamedTuple):
    """All that the compiled code depends on. What a chain does not use is left out of it."""

    spring: Shape
    pin: Shape | None
    masses: bool
    free: bool
    damped: bool  # tallies the energy lost
    baths: bool  # tallies the heat from each, and p² at each site
    tangents: bool
    rows: int = 0  # so few that they stay in registers; or 0, for any number
    known: tuple[tuple[int, tuple[float, ...]], ...] = ()  # rows of the settings, and their values
    uneven: bool = False  # in its damping, whose coefficients then follow the `pattern`
    push: Shape | None = None  # a force in time
    wall: Shape | None = None  # the left wall's place in time, and its speed

    @property
    def driven(self) -> bool:
        return bool(self.push or self.wall)


def _shifted(x: Value, by: int) -> Value:
    """Each lane gets the value of the one so many places before it in `ORDER`, round the end."""
    return shuffle(x, [ORDER[(ORDER.index(lane) - by) % LANES] for lane in range(LANES)])


class _Chain:
    """The forces on some lanes. `pattern` has a row for each site, and one more at the end: what
    varies of the spring behind it, and then of its on-site force, and then 1/mass.
    """

    def __init__(self, variant: Variant, settings: Memory, rows: Any) -> None:
        self.variant, self.rows = variant, rows
        self.flags = [settings[row] for row in range(CONSTANTS)]
        for row, values in variant.known:
            self.flags[row] = vector(values)
        self._constants: list[list[Value | int]] = []  # each a vector, or a column of `pattern`
        row, self.width = CONSTANTS, 0
        for varies in (variant.spring.varies, variant.pin.varies if variant.pin else ()):
            self._constants.append([])
            for varied in varies:
                self._constants[-1].append(self.width if varied else settings[row])
                row, self.width = row + (not varied), self.width + varied
        self.width += variant.masses
        if variant.driven:  # a row that is the laws' scale in the lanes that begin a chain, else 0
            self._reach, row = settings[row], row + 1
        self._drives: list[list[Value]] = []
        for shape in (variant.push, variant.wall):
            count = len(shape.varies) if shape else 0
            self._drives.append([settings[row + index] for index in range(count)])
            row += count

    def _drive(self, stage: Memory, accumulators: Any) -> tuple[Value, Value, Value]:
        """The push, the wall's place and its speed, at the time of this pass's kick."""
        offset, tick, dt = (vector(stage.item(column)) for column in range(4, 7))
        time, nothing = fma(accumulators[STEPS], dt, offset) + accumulators[EPOCH], vector(0.0)
        accumulators[STEPS] += tick
        push, wall = self.variant.push, self.variant.wall
        values = [nothing, nothing, nothing]
        if push:
            values[:1] = push.program.run(OPERATIONS, time, self._drives[0])
        if wall:
            values[1:] = wall.program.run(OPERATIONS, time, self._drives[1])
        force, place, speed = (self._reach * value for value in values)
        return force, place, speed

    def _force(self, law: int, x: Value, pattern: Memory, row: Any) -> Value:
        """F(x), or in a tangent lane F′(x)·δx with the x of the chain in the lane before."""
        shape = self.variant.pin if law else self.variant.spring
        assert shape
        constants = [
            pattern[row * self.width + each] if isinstance(each, int) else each
            for each in self._constants[law]
        ]
        force, *stiffness = shape.program.run(OPERATIONS, x, constants)
        if stiffness:
            return where(self.flags[TANGENT], _shifted(stiffness[0], 1) * x, force)
        return force

    def velocity(self, p: Value, pattern: Memory, row: Any) -> Value:
        if self.variant.masses:
            return p * pattern[(row + 1) * self.width - 1]
        return p

    def take_pass(
        self, state: Any, out: Any, pattern: Memory, stage: Memory, lost: Any, index: Any
    ) -> None:
        """Drift and kick in one walk down the rows of `state`, into `out`.

        `stage` is a, b, and for damping the part of p that the drift keeps, and of p²/m that it
        loses. What is lost is added to `lost[0]`. `index` is the stage's place in its table.
        """
        variant, flags, short, last = self.variant, self.flags, self.flags[SHORT], self.rows - 1
        a, b, kept, loss = (vector(stage.item(column)) for column in range(4))
        squares = Registers(vector(0.0), vector(0.0))

        def drifted(row: Any, tally: int | None = None) -> tuple[Value, Value]:
            u, p = state[2 * row], state[2 * row + 1]
            velocity = self.velocity(p, pattern, row)
            if variant.uneven:
                own = pattern + ((self.rows + 1) * self.width + 3 * (index * self.rows + row))
                if tally is not None:
                    squares[tally] = fma(own[2] * p, velocity, squares[tally])
                return fma(own[0], velocity, u), p * own[1]
            if variant.damped and tally is not None:
                squares[tally] = fma(p, velocity, squares[tally])
            return fma(a, velocity, u), p * kept if variant.damped else p

        def kick(row: Any, u: Value, p: Value, pull: Value) -> None:
            if variant.pin:
                pull = pull - self._force(1, u, pattern, row)
            out[2 * row], out[2 * row + 1] = u, fma(b, pull, p)

        def tension(row: Any, r: Value, free: Any = False) -> Value:
            return where(variant.free and free, 0.0, self._force(0, r, pattern, row))

        # A short lane ends one row early, and its last row is a dummy.
        u_last, p_last = drifted(last, 0)
        squares[0] = where(short, 0.0, squares[0])
        (u, p), tail = drifted(0, 1), where(short, drifted(last - 1)[0], u_last)
        apart = 1 + variant.tangents  # a chain's lanes alternate with its tangent's
        push, place, speed = self._drive(stage, lost) if variant.driven else (0.0, 0.0, 0.0)
        left = where(flags[HAS_LEFT], where(flags[CUT], _shifted(tail, apart), tail), place)
        right = where(flags[HAS_RIGHT], where(flags[CUT], _shifted(u, -apart), u), 0.0)
        u_last = where(short, right, u_last)
        unkicked, first_spring = p, tension(0, u - left, flags[FREE_LEFT])
        p = p if PUSH in dict(variant.known) else fma(b, flags[PUSH], p)
        here = Registers(u, fma(b, push, p) if variant.push else p, first_spring)

        def site(row: Any, tally: int) -> None:
            u_next, p_next = drifted(row + 1, tally)
            ahead = tension(row + 1, u_next - here[0])
            kick(row, here[0], here[1], ahead - here[2])
            here.set(u_next, p_next, ahead)

        # Two rows a turn, which spares the processor the copying from one turn to the next.
        if variant.spring.work + (variant.pin.work if variant.pin else 0) < 60:
            turn = 2
        else:
            turn = 1
        for done in loop((last - 1) // turn):
            for each in range(turn):
                site(turn * done + each, each)
        for _ in loop((last - 1) % 2 if turn == 2 else 0):
            site(last - 2, 0)

        ahead = tension(last, u_last - here[0], where(short, flags[FREE_RIGHT], 0.0))
        kick(last - 1, here[0], here[1], ahead - here[2])
        kick(last, u_last, p_last, tension(last + 1, right - u_last, flags[FREE_RIGHT]) - ahead)
        if variant.damped:
            lost[LOST] = fma(loss, squares[0] + squares[1], lost[LOST])
        if variant.wall:
            lost[GIVEN] = fma(b * speed, first_spring, lost[GIVEN])
        if variant.push:  # the velocity changes evenly during a kick
            mean = self.velocity(0.5 * (unkicked + out[1]), pattern, 0)
            lost[GIVEN] = fma(-b * push, mean, lost[GIVEN])

    def langevin_step(
        self, state: Memory, pattern: Memory, a: Value, step: Value, accumulators: Memory
    ) -> None:
        """The baths' exact step, placed in the middle of the drift by `a` that follows."""
        flags = self.flags
        noises = normals((flags[SEED].bits, flags[MEMBER].bits), step)
        gains = []
        for end, row in enumerate((0, self.rows - 1)):
            old = state[2 * row + 1]
            new = fma(flags[KEEP], old, flags[HOT + end] * noises[end])
            change = self.velocity(new - old, pattern, row)
            state[2 * row], state[2 * row + 1] = fma(-0.5 * a, change, state[2 * row]), new
            gains.append((row, 0.5 * change * (new + old)))
            accumulators[end] += gains[-1][1]
        with if_zero(step % STEPS_PER_TEMPERATURE_READING):
            for row in loop(self.rows):
                p = state[2 * row + 1]
                accumulators[row + 2] = fma(
                    p, self.velocity(p, pattern, row), accumulators[row + 2]
                )
            for row, gain in gains:  # an end is read half-way through its bath's step
                accumulators[row + 2] -= gain


def advance(variant: Variant, *arrays: Memory) -> None:
    """For each sample take `gaps[sample]` steps, and write the state to the next part of `out`.

    `table` has a vector for each pass of one step, and then one for the pass that makes the copy
    for output. `copies` are pairs of places: in a piece's overlap, and in the site's owner.
    """
    sizes, settings, pattern, copies, table, state, gaps, out = arrays
    rows, pieces, first_step = variant.rows or sizes.item(0), sizes.item(1), sizes.item(2)
    chain = _Chain(variant, settings, rows)
    passes = table.size // LANES - 1
    vectors = state.size // LANES
    accumulators = state + pieces * 2 * rows
    zero = passes * 0
    step = Registers(first_step)

    def take_passes(piece: Any, own: Memory, done: Value, count: Value) -> None:
        stage = Registers(done % passes)
        for _ in loop(count):
            if variant.baths:
                chain.langevin_step(piece, own, vector(table.item(0)), step[0], accumulators)
                step[0] += 1
            chain.take_pass(piece, piece, own, table + stage[0], accumulators, stage[0])
            stage[0] = where(passes - 1 - stage[0], stage[0] + 1, 0)

    for sample in loop(gaps.size):
        due = gaps.item(sample) * passes
        if variant.rows:
            held = Registers(*(state[index] for index in range(2 * variant.rows)))
            take_passes(held, pattern, zero, due)
            for index in range(2 * variant.rows):
                state[index] = held[index]
        else:
            alone = where(copies.size, OVERLAP, due + 1)  # passes from one copying to the next
            for turn in loop((due + alone - 1) // alone):
                done = turn * alone
                count = where(due - done - alone, alone, due - done)
                for piece in loop(pieces):
                    own = pattern + piece * (rows + 1) * chain.width
                    take_passes(state + piece * 2 * rows, own, done, count)
                for copy in loop(copies.size // 2):
                    state.set_item(copies.item(2 * copy), state.item(copies.item(2 * copy + 1)))
        target, first_tally = out + sample * vectors, pieces * 2 * rows
        for index in loop(vectors - first_tally):
            target[first_tally + index] = accumulators[index]
        for piece in loop(pieces):
            place, own = piece * 2 * rows, pattern + piece * (rows + 1) * chain.width
            chain.take_pass(
                state + place, target + place, own, table + passes, target + first_tally, passes
            )
