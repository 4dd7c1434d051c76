"""A finished run, and how one is put together from chunks."""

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
from ..verdicts import RunStatus
from .blowup import escape_routes
from .integration import Chunk, Integration

ENERGY_ERROR = 0.01  # relative: a sound leapfrog run stays ten times below it


@documented
@dataclass(frozen=True, eq=False)
class Run:
    """The samples of one chain's motion, as `simulate` returns them.

    Attributes
    ----------
    {chain}
    t : ndarray
        The times, (samples,).
    u : ndarray
        The displacements, (samples, n).
    p : ndarray
        The momenta, (samples, n).
    method : str
        The scheme that it was integrated by.
    dt : float
        Its step, in time units.
    {escaped_at, blew_up_at}
    dissipated : ndarray or None
        With damping, the whole energy lost so far, (samples,).
    work : ndarray or None
        On a driven chain, the work that its force and wall have done up to each sample.
    origin : object, optional
        How its start was made, for `settings`.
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
        """What was run: the chain, the start, the length, the method, the step and the version."""
        start = start_settings(self.chain, self.state(0))
        numerics = {"t_end": float(self.t[-1] - self.t[0]), "method": self.method, "dt": self.dt}
        return chain_settings(self.chain) | start | numerics | {"version": __version__}

    @cached_property
    def mode_energies(self) -> Array:
        """Each linear mode's energy, (samples, modes). Column 0 is mode 1."""
        return self._in_blocks(partial(mode_energies, self.chain))

    @cached_property
    def energy(self) -> Array:
        """The whole Hamiltonian H (not per particle), (samples,)."""
        return self._in_blocks(self.chain.energy, timed=True)

    @property
    def shares(self) -> Array:
        """E_k/ΣE, (samples, modes)."""
        return shares(self.mode_energies)

    @property
    def strain(self) -> Array:
        """u_{i+1} − u_i, (samples, springs)."""
        return self.chain.strain(self.u, self.t)

    @property
    def site_energies(self) -> Array:
        """Each particle's own energy, and half that of its springs, (samples, n)."""
        return self._in_blocks(self.chain.site_energies, timed=True)

    @cached_property
    def part_energies(self) -> Array:
        """The energies of the modes; or on a chain that has none, those of the sites."""
        if self.chain.no_modes or may_overcount(self.chain):
            return self._in_blocks(partial(part_energies, self.chain))
        return self.mode_energies  # which are kept

    @property
    def energy_drift(self) -> Array:
        """(H − H₀)/H₀, (samples,). H counts the energy that has been lost, less the work done.

        On a driven chain it is a fraction of the most that the chain has held or been given.
        """
        lost = 0 if self.dissipated is None else self.dissipated
        if self.work is not None:
            held = self.energy - self.chain.rest_energy
            balance = held + lost - self.work
            return (balance - balance[0]) / (np.abs([held, self.work]).max() or 1)
        return energy_drift(
            self.energy + lost - self.chain.rest_energy,
            self._in_blocks(lambda _, p: self.chain.kinetic(p)),
        )

    @property
    def energy_error(self) -> float:
        """The largest change in the whole energy H, as a fraction of its first value."""
        if self.escaped_at and not self.chain.driven and not self.chain.forces(0 * self.u[0]).any():
            # Once it runs away, H is a small difference of huge terms, at any step.
            start = np.abs(self.chain.site_energies(self.u[0], self.p[0])).sum()
            calm = np.logical_and.accumulate(self.chain.kinetic(self.p) <= 5 * start)
            return float(np.abs(self.energy_drift[calm]).max(initial=0))
        return float(np.abs(self.energy_drift).max())

    @property
    def stopped_at(self) -> float | None:
        """When the run ended early, for either reason."""
        return self.escaped_at or self.blew_up_at

    @property
    def outcome(self) -> str:
        """One of "finished", "escaped", "left the domain" and "step too long"."""
        return stop_status(self.escaped_at, self.blew_up_at, self.chain) or RunStatus.FINISHED

    @property
    def nbytes(self) -> int:
        """The run's size in bytes, once the energies have been asked for."""
        return 3 * self.u.nbytes + 2 * self.t.nbytes

    def state(self, sample: int = -1) -> State:
        """One sample, as a start for another run.

        Parameters
        ----------
        sample : int, default -1
            Its index. The default is the last.

        Returns
        -------
        State
            The displacements and momenta then.
        """
        state = State(self.u[sample], self.p[sample], self.t[sample] if self.chain.driven else 0.0)
        return with_origin(state, self.origin) if sample == 0 else state

    def pick(self, samples: slice) -> "Run":
        """A copy with only some of the samples.

        Parameters
        ----------
        samples : slice
            Which to keep.

        Returns
        -------
        Run
            The shorter run.
        """
        t, u, p = (values[samples].copy() for values in (self.t, self.u, self.p))
        lost, work = (x if x is None else x[samples].copy() for x in (self.dissipated, self.work))
        picked = replace(self, t=t, u=u, p=p, dissipated=lost, work=work)
        if "mode_energies" in vars(self):  # they take longer than the run itself
            vars(picked)["mode_energies"] = self.mode_energies[samples].copy()
        return picked

    def table(self) -> pd.DataFrame:
        """The energies, as a tidy table.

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
        """Temporaries stay small enough for the processor's cache."""
        rows = max(1, 2**15 // self.chain.n)
        blocks = (slice(first, first + rows) for first in range(0, len(self.t), rows))
        arrays = (self.u, self.p, self.t) if timed else (self.u, self.p)
        values = np.concatenate([function(*(each[block] for each in arrays)) for block in blocks])
        values.flags.writeable = self.u.flags.writeable  # a cached run shares these too
        return values


def energy_drift(energy: Array, kinetic: Array) -> Array:
    """(H − H₀)/H₀. A pushed chain has H₀ = 0, so the kinetic energy stands in if far larger."""
    scale = abs(energy[0]) if abs(energy[0]) > 1e-5 * kinetic.max() else kinetic.max()
    return np.asarray((energy - energy[0]) / (scale or 1))


class StepTooLongError(FputError):
    """A blow-up that only the step can have caused.

    Parameters
    ----------
    message : str
        What happened, and how short a step to take.
    run : Run, optional
        The samples from before it, if any were kept.
    """

    def __init__(self, message: str, run: Run | None = None) -> None:
        super().__init__(message)
        self.run = run


def blow_up_message(method: str, dt: float, time: float) -> str:
    return (
        f"The run blew up at t = {time:.6g} because the step dt = {dt:g} is too long for {method} "
        f"on this chain. Shorten the step, to {dt / 4:.2g} or less."
    )


def stop_status(
    escaped_at: float | None, blew_up_at: float | None, chain: Chain | None = None
) -> str | None:
    """How a run that ended early is named."""
    if escaped_at:
        return RunStatus.LEFT_DOMAIN if chain and not escape_routes(chain)[0] else RunStatus.ESCAPED
    return RunStatus.STEP_TOO_LONG if blew_up_at else None


def failed_drive(chain: Chain, time: float) -> str:
    """Say which drive's formula gave out at about that time; or nothing, if none did."""
    for name in ("force", "wall"):
        if fails_near(name, getattr(chain, name), time, 2 * time_scale(chain)):
            return f"the formula of the {name} has no finite value, or changes too fast to follow"
    return ""


def escape_cause(chain: Chain, time: float) -> str:
    if cause := failed_drive(chain, time):
        return cause
    falls, leaves = escape_routes(chain)
    causes = []
    if falls:
        what = "a spring or a particle" if chain.pin else "a spring"
        causes.append(f"{what} went over its barrier")
    if leaves:
        causes.append("the motion left the domain in which its formula has a value")
    return " or ".join(causes)


def escape_message(chain: Chain, time: float) -> str:
    if cause := failed_drive(chain, time):
        return f"The run ended at t = {time:.6g}, when {cause}. Change that formula."
    apart = "" if escape_routes(chain)[1] else " and the chain flew apart"
    stiffen = ", or give the springs β > 0" if chain.potential == "fput" else ""
    advice = domain_advice(chain) or f"Start it with less amplitude or energy{stiffen}."
    return f"The chain escaped at t = {time:.6g}: {escape_cause(chain, time)}{apart}. {advice}"


def check_step(run: Run) -> Run:
    """Raise if too long a step ended the run."""
    if run.blew_up_at is not None:
        if failed_drive(run.chain, run.blew_up_at):
            raise StepTooLongError(escape_message(run.chain, run.blew_up_at), run)
        raise StepTooLongError(blow_up_message(run.method, run.dt, run.blew_up_at), run)
    return run


def warn_of_escape(chain: Chain, time: float | None) -> None:
    if time is not None:
        warnings.warn(escape_message(chain, time), EscapeWarning, stacklevel=3)


class Recorder:
    """Collects one member's chunks, up to `room` samples, after those of an `earlier` run."""

    def __init__(
        self, source: Integration, room: int, member: int = 0, earlier: Run | None = None
    ) -> None:
        self._source, self._member, self.count = source, member, 0
        self._t, self._tallies = np.empty(room), np.zeros((room, 2))  # the loss, and minus the work
        self._u, self._p = np.empty((2, room, source.chains[member].n))
        if earlier:
            lost, work = (
                0 * earlier.t if x is None else x for x in (earlier.dissipated, earlier.work)
            )
            self._append(earlier.t, earlier.u, earlier.p, np.column_stack([lost, -work]))

    def add(self, chunk: Chunk) -> None:
        good = self._member, slice(chunk.kept[self._member])
        t = self._source.clocks[self._member] + chunk.steps[good[1]] * self._source.dt
        self._append(t, chunk.u[good], chunk.p[good], chunk.accumulators[good])

    def run(self) -> Run:
        source, filled = self._source, slice(self.count)
        samples = self._t[filled], self._u[filled], self._p[filled]
        chain = source.chains[self._member]
        escaped_at, blew_up_at = source.times(self._member)
        lost = self._tallies[filled, 0] if chain.damping else None
        run = Run(
            chain,
            *samples,
            method=source.method,
            dt=source.dt,
            escaped_at=escaped_at,
            blew_up_at=blew_up_at,
            dissipated=lost,
            work=0.0 - self._tallies[filled, 1] if chain.driven else None,
            origin=source.origins[self._member],
        )
        return run.pick(filled) if run.stopped_at else run  # a copy frees the unused room

    def _append(self, t: Array, u: Array, p: Array, accumulators: Array) -> None:
        place = slice(self.count, self.count + len(t))
        self._t[place], self._u[place], self._p[place] = t, u, p
        self._tallies[place, : accumulators.shape[1]], self.count = accumulators, place.stop
