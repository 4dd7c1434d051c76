"""`Run`, the samples of a finished run, and `Recorder`, which collects them from the stepping loop.

The messages and errors for a run that ended early are also here.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..docstrings import documented
from ..errors import EscapeWarning, FputError
from ..model.chain import Chain, State, domain_advice
from ..model.drives import fails_near
from ..model.modes import may_overcount, mode_energies, part_energies, shares
from ..model.provenance import chain_settings, start_settings
from ..model.springs import Array
from ..model.state import Origin, with_origin
from ..model.units import time_scale
from ..tidy import Tabulated
from ..verdicts import RunStatus
from .blowup import escape_routes
from .integration import Chunk, Integration

# A relative energy error above this limit deserves a warning. A leapfrog run with a suitable step
# stays ten times below it.
ENERGY_ERROR = 0.01
# Energies are computed for this many values of u at a time, so that the temporary arrays fit in
# the processor's cache.
_BLOCK_VALUES = 2**15
# An escaping chain counts as running away once its kinetic energy exceeds its initial energy by
# this factor. Chosen empirically.
_RUNAWAY_FACTOR = 5


@documented
@dataclass(frozen=True, eq=False)
class Run(Tabulated):
    """The samples of one chain's motion, as `simulate` returns them.

    Attributes
    ----------
    {chain}
    t : ndarray
        The times, of shape (samples,).
    u : ndarray
        The displacements, of shape (samples, n).
    p : ndarray
        The momenta, of shape (samples, n).
    method : str
        The integration scheme.
    dt : float
        The time step, in time units.
    {escaped_at, blew_up_at}
    dissipated : ndarray or None
        With damping, the total energy lost up to each sample, of shape (samples,).
    work : ndarray or None
        On a driven chain, the work that its force and wall have done up to each sample.
    origin : object, optional
        The record of how the start was made, for `settings`.
    """

    chain: Chain
    t: Array = field(repr=False)
    u: Array = field(repr=False)
    p: Array = field(repr=False)
    method: str
    dt: float
    escaped_at: float | None = None
    blew_up_at: float | None = None
    dissipated: Array | None = field(default=None, repr=False)
    work: Array | None = field(default=None, repr=False)
    origin: Origin | None = field(default=None, repr=False, kw_only=True)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the run: its chain, start, length, method, step and program version."""
        start = start_settings(self.chain, self.state(0))
        numerics = {"t_end": float(self.t[-1] - self.t[0]), "method": self.method, "dt": self.dt}
        return chain_settings(self.chain) | start | numerics | {"version": __version__}

    @cached_property
    def mode_energies(self) -> Array:
        """The energy of each linear mode, of shape (samples, modes). Column 0 is mode 1."""
        return self._in_blocks(partial(mode_energies, self.chain))

    @cached_property
    def energy(self) -> Array:
        """The whole Hamiltonian H (not per particle), of shape (samples,)."""
        return self._in_blocks(self.chain.energy, timed=True)

    @property
    def shares(self) -> Array:
        """Each mode's fraction of the energy, E_k/ΣE, of shape (samples, modes)."""
        return shares(self.mode_energies)

    @property
    def strain(self) -> Array:
        """The strain of each spring, u_{i+1} − u_i, of shape (samples, springs)."""
        return self.chain.strain(self.u, self.t)

    @property
    def site_energies(self) -> Array:
        """Each particle's own energy plus half that of its springs, of shape (samples, n)."""
        return self._in_blocks(self.chain.site_energies, timed=True)

    @cached_property
    def part_energies(self) -> Array:
        """The energies of the modes, or those of the sites if the chain has no modes."""
        if self.chain.no_modes or may_overcount(self.chain):
            return self._in_blocks(partial(part_energies, self.chain))
        return self.mode_energies  # the same values, which are already cached

    @property
    def energy_drift(self) -> Array:
        """The relative change of the energy, (H − H₀)/H₀, of shape (samples,).

        H includes the energy lost to damping, minus the work done by drives. On a driven chain, the
        change is relative to the most energy that the chain has held or received.
        """
        dissipated = 0 if self.dissipated is None else self.dissipated
        if self.work is not None:
            excitation = self.energy - self.chain.rest_energy
            balance = excitation + dissipated - self.work
            largest_energy = np.abs([excitation, self.work]).max()
            return (balance - balance[0]) / (largest_energy or 1)

        conserved_energy = self.energy + dissipated - self.chain.rest_energy
        kinetic_energy = self._in_blocks(lambda _, p: self.chain.kinetic(p))
        return energy_drift(conserved_energy, kinetic_energy)

    @property
    def energy_error(self) -> float:
        """The largest change in the whole energy H, as a fraction of its first value.

        If the chain escaped with no force to push it, only the samples before it ran away count.
        """
        chain = self.chain
        # The last condition says that no force acts at u = 0.
        if self.escaped_at and not chain.driven and not chain.forces(0 * self.u[0]).any():
            # Once the chain runs away, H is a small difference of huge terms, whatever the step.
            initial_energy = np.abs(chain.site_energies(self.u[0], self.p[0])).sum()
            is_moderate = chain.kinetic(self.p) <= _RUNAWAY_FACTOR * initial_energy
            before_runaway = np.logical_and.accumulate(is_moderate)
            return float(np.abs(self.energy_drift[before_runaway]).max(initial=0))
        return float(np.abs(self.energy_drift).max())

    @property
    def stopped_at(self) -> float | None:
        """The time at which the run ended early, by an escape or a blow-up, or else None."""
        return self.escaped_at or self.blew_up_at

    @property
    def outcome(self) -> str:
        """How the run ended: "finished", "escaped", "left the domain" or "step too long"."""
        return stop_status(self.escaped_at, self.blew_up_at, self.chain) or RunStatus.FINISHED

    @property
    def nbytes(self) -> int:
        """The run's size in bytes, including the mode energies that it may cache later."""
        return 3 * self.u.nbytes + 2 * self.t.nbytes

    def state(self, sample: int = -1) -> State:
        """Return one sample as a state, which can start another run.

        Parameters
        ----------
        sample : int, default -1
            The index of the sample. The default is the last.

        Returns
        -------
        State
            The displacements and momenta at that sample.
        """
        clock = self.t[sample] if self.chain.driven else 0.0  # only drives depend on the time
        state = State(self.u[sample], self.p[sample], clock)
        if sample == 0:
            return with_origin(state, self.origin)
        return state

    def pick(self, samples: slice) -> "Run":
        """Return a copy of the run with only some of its samples.

        Parameters
        ----------
        samples : slice
            The samples to keep.

        Returns
        -------
        Run
            The shorter run.
        """
        picked = replace(
            self,
            t=self.t[samples].copy(),
            u=self.u[samples].copy(),
            p=self.p[samples].copy(),
            dissipated=None if self.dissipated is None else self.dissipated[samples].copy(),
            work=None if self.work is None else self.work[samples].copy(),
        )
        # Pass on the mode energies if they are cached, because they take longer than the run.
        if "mode_energies" in vars(self):
            vars(picked)["mode_energies"] = self.mode_energies[samples].copy()
        return picked

    def table(self) -> pd.DataFrame:
        """Return the energies as a table.

        Returns
        -------
        DataFrame
            A row per sample: t, periods (of mode 1), energy (the whole H), and E_1, E_2, … A chain
            with no modes has t, energy, and its sites' energies, site_1, site_2, …
        """
        if self.chain.no_modes:
            names = [f"site_{i}" for i in range(1, self.chain.n + 1)]
            values = np.column_stack([self.t, self.energy, self.site_energies])
            return pd.DataFrame(values, columns=["t", "energy", *names], copy=False)
        names = [f"E_{k}" for k in range(1, self.chain.modes + 1)]
        values = np.column_stack(
            [self.t, self.t / self.chain.period(), self.energy, self.mode_energies]
        )
        return pd.DataFrame(values, columns=["t", "periods", "energy", *names], copy=False)

    def _in_blocks(self, function: Callable[..., Array], *, timed: bool = False) -> Array:
        """Apply ``function(u, p)`` to the samples a block at a time, and join the results.

        If `timed`, the call is ``function(u, p, t)``. Working in blocks keeps the temporary arrays
        small enough for the processor's cache.
        """
        samples_per_block = max(1, _BLOCK_VALUES // self.chain.n)
        arguments = (self.u, self.p, self.t) if timed else (self.u, self.p)
        results = []
        for first in range(0, len(self.t), samples_per_block):
            block = slice(first, first + samples_per_block)
            results.append(function(*(argument[block] for argument in arguments)))
        values = np.concatenate(results)
        # A run in a shared cache is read-only, and its callers share these values too.
        values.flags.writeable = self.u.flags.writeable
        return values


def energy_drift(energy: Array, kinetic: Array) -> Array:
    """Return (H − H₀)/|H₀| for the total `energy` H of each sample.

    A chain that is pushed from rest has H₀ = 0. So if H₀ is negligible beside the largest of the
    samples' `kinetic` energies, the change is relative to that instead.
    """
    if abs(energy[0]) > 1e-5 * kinetic.max():
        scale = abs(energy[0])
    else:
        scale = kinetic.max()
    # The scale is 0 for a chain that stays at rest. Avoid dividing by it.
    return np.asarray((energy - energy[0]) / (scale or 1))


class StepTooLongError(FputError):
    """The error for a run that blew up because its time step was too long.

    Parameters
    ----------
    message : str
        What happened, and how short a step to take.
    run : Run, optional
        The samples from before the blow-up, if any were kept.
    """

    def __init__(self, message: str, run: Run | None = None) -> None:
        """Store the message and the partial run."""
        super().__init__(message)
        self.run = run


def blow_up_message(method: str, dt: float, time: float) -> str:
    """Return the message for a run that blew up at `time` because `dt` was too long."""
    return (
        f"The run blew up at t = {time:.6g} because the step dt = {dt:g} is too long for {method} "
        f"on this chain. Shorten the step, to {dt / 4:.2g} or less."
    )


def stop_status(
    escaped_at: float | None, blew_up_at: float | None, chain: Chain | None = None
) -> str | None:
    """Return the `RunStatus` of a run that ended early, or None for a run that did not.

    `escaped_at` and `blew_up_at` are the times of an escape and of a numerical blow-up, or None. If
    `chain` is given and has no barrier, its escape means that it left a formula's domain.
    """
    if escaped_at:
        if chain and not escape_routes(chain).over_barrier:
            return RunStatus.LEFT_DOMAIN
        return RunStatus.ESCAPED
    if blew_up_at:
        return RunStatus.STEP_TOO_LONG
    return None


def failed_drive(chain: Chain, time: float) -> str:
    """Return a clause that names a drive whose formula fails near `time`, or "" if none does."""
    for name in ("force", "wall"):
        if fails_near(name, getattr(chain, name), time, 2 * time_scale(chain)):
            return f"the formula of the {name} has no finite value, or changes too fast to follow"
    return ""


def escape_cause(chain: Chain, time: float) -> str:
    """Return a clause that says what can have made `chain` escape at `time`."""
    if drive_failure := failed_drive(chain, time):
        return drive_failure
    routes = escape_routes(chain)
    causes = []
    if routes.over_barrier:
        subject = "a spring or a particle" if chain.pin else "a spring"
        causes.append(f"{subject} went over its barrier")
    if routes.out_of_domain:
        causes.append("the motion left the domain in which its formula has a value")
    return " or ".join(causes)


def escape_message(chain: Chain, time: float) -> str:
    """Return the message for a chain that escaped at `time`, with the cause and some advice."""
    if drive_failure := failed_drive(chain, time):
        return f"The run ended at t = {time:.6g}, when {drive_failure}. Change that formula."

    cause = escape_cause(chain, time)
    if not escape_routes(chain).out_of_domain:
        cause += " and the chain flew apart"
    alternative = ", or give the springs β > 0" if chain.potential == "fput" else ""
    advice = domain_advice(chain) or f"Start it with less amplitude or energy{alternative}."
    return f"The chain escaped at t = {time:.6g}: {cause}. {advice}"


def check_step(run: Run) -> Run:
    """Return `run`, or raise `StepTooLongError` if it blew up because its step was too long."""
    if run.blew_up_at is None:
        return run
    if failed_drive(run.chain, run.blew_up_at):  # then the message blames the drive's formula
        raise StepTooLongError(escape_message(run.chain, run.blew_up_at), run)
    raise StepTooLongError(blow_up_message(run.method, run.dt, run.blew_up_at), run)


def warn_of_escape(chain: Chain, time: float | None) -> None:
    """Issue an `EscapeWarning` that `chain` escaped at `time`. Do nothing if `time` is None."""
    if time is not None:
        warnings.warn(escape_message(chain, time), EscapeWarning, stacklevel=3)


class Recorder:
    """A buffer that collects one chain's samples from the chunks of an `Integration`.

    Parameters
    ----------
    source : Integration
        The integration that produces the chunks.
    capacity : int
        The largest number of samples to hold, including those of `earlier`.
    member : int
        The chain's index in `source`.
    earlier : Run, optional
        A run that `source` continues. Its samples come first.

    Attributes
    ----------
    count : int
        The number of samples collected so far.
    """

    def __init__(
        self, source: Integration, capacity: int, member: int = 0, earlier: Run | None = None
    ) -> None:
        """Allocate the arrays, and copy in the samples of the `earlier` run if there is one."""
        self._source = source
        self._member = member
        self.count = 0
        self._t = np.empty(capacity)
        self._u, self._p = np.empty((2, capacity, source.chains[member].n))
        # The two columns are the dissipated energy, and minus the work done by drives.
        self._accumulators = np.zeros((capacity, 2))

        if earlier:
            zeros = 0 * earlier.t
            dissipated = zeros if earlier.dissipated is None else earlier.dissipated
            work = zeros if earlier.work is None else earlier.work
            self._append(earlier.t, earlier.u, earlier.p, np.column_stack([dissipated, -work]))

    def add(self, chunk: Chunk) -> None:
        """Append this chain's samples from `chunk`, except any from after it diverged."""
        member = self._member
        valid = slice(chunk.kept[member])
        t = self._source.clocks[member] + chunk.steps[valid] * self._source.dt
        self._append(
            t, chunk.u[member, valid], chunk.p[member, valid], chunk.accumulators[member, valid]
        )

    def run(self) -> Run:
        """Return the samples collected so far as a `Run`."""
        source = self._source
        chain = source.chains[self._member]
        filled = slice(self.count)
        escaped_at, blew_up_at = source.times(self._member)

        dissipated = None
        if chain.damping:
            dissipated = self._accumulators[filled, 0]
        work = None
        if chain.driven:
            work = 0.0 - self._accumulators[filled, 1]  # a plain minus would turn 0.0 into −0.0

        run = Run(
            chain,
            t=self._t[filled],
            u=self._u[filled],
            p=self._p[filled],
            method=source.method,
            dt=source.dt,
            escaped_at=escaped_at,
            blew_up_at=blew_up_at,
            dissipated=dissipated,
            work=work,
            origin=source.origins[self._member],
        )
        if run.stopped_at:
            return run.pick(filled)  # a copy, so that the unused part of the buffer can be freed
        return run

    def _append(self, t: Array, u: Array, p: Array, accumulators: Array) -> None:
        """Copy samples to the end of the buffer.

        `t` has the shape (samples,), and `u` and `p` have (samples, n). `accumulators` has up to
        two columns: the dissipated energy, and minus the work done by drives.
        """
        rows = slice(self.count, self.count + len(t))
        self._t[rows] = t
        self._u[rows] = u
        self._p[rows] = p
        self._accumulators[rows, : accumulators.shape[1]] = accumulators
        self.count = rows.stop
