"""A whole run as the field in which its solitons show."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from ..dynamics.run import Run
from ..model.springs import Array
from .recurrence import Recurrence
from .search import Outcome
from .solitons import comoving_field, track_solitons
from .tables import grid_table

FORMED = 3.6  # breaking times: when Zabusky and Kruskal looked at their solitons
# Of αw. A taller peak is only a few sites wide: KdV does not describe it, and a count of such
# peaks is mostly one of the lattice's ripples.
KDV_HEIGHT = 0.15


@dataclass(frozen=True, eq=False)
class Field:
    """The right-moving strain w over a whole run, seen by someone who moves with sound.

    Attributes
    ----------
    t : ndarray
        The times.
    xi : ndarray
        The places ξ = x − t, in sites round the unfolded ring.
    w : ndarray
        The field, (times, places).
    run : Run
        The run, at the same times.
    recurrence : Recurrence or None
        Its first return, if it had one.
    """

    t: Array
    xi: Array
    w: Array
    run: Run
    recurrence: Recurrence | None

    def table(self) -> pd.DataFrame:
        """The field, as a tidy table.

        Returns
        -------
        DataFrame
            A row per time and place: t, xi, w.
        """
        return grid_table(("t", self.t), ("xi", self.xi), w=self.w)

    def tracks(self) -> pd.DataFrame:
        """Every peak, followed through the run.

        Returns
        -------
        DataFrame
            A row per peak and time: track, t, x, height.
        """
        sign = math.copysign(1, self.run.chain.alpha)
        tracks = track_solitons(self.t, sign * self.w, 2 * self.run.chain.springs)
        return tracks.assign(height=sign * tracks["height"])


def field_of(outcome: Outcome) -> tuple[Field | None, Outcome]:
    """The field, if its run was kept; and the outcome without that run."""
    if outcome.run is None:
        return None, outcome
    run = outcome.kept_run
    run = run.pick(slice(None, None, math.ceil(len(run.t) / 600)))
    xi, w = comoving_field(run, max(256, 2 * run.chain.springs))
    return Field(run.t, xi, w, run, outcome.first), replace(outcome, run=None)
