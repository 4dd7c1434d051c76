"""A whole run as a strain field that moves with sound, in which solitons are visible as peaks.

`solitons.py` computes the field. This module packages it as a result for the soliton experiments.
"""

import math
from dataclasses import dataclass, replace

import pandas as pd

from ..dynamics.run import Run
from ..model.springs import Array
from ..tidy import Tabulated
from .recurrence import Recurrence
from .search import Outcome
from .solitons import comoving_field, track_solitons
from .tables import grid_table

# The solitons have formed after this many breaking times. Zabusky and Kruskal show them then.
FORMED = 3.6
# The largest αw that the KdV equation describes. A taller peak is only a few sites wide, and a
# count of such peaks would mostly count the ripples of the lattice.
KDV_HEIGHT = 0.15

_MAX_FIELD_SAMPLES = 600
_MIN_FIELD_POSITIONS = 256


@dataclass(frozen=True, eq=False)
class Field(Tabulated):
    """The right-moving strain w over a whole run, seen by an observer who moves with sound.

    Attributes
    ----------
    t : ndarray
        The times.
    xi : ndarray
        The positions ξ = x − t, in sites, on the ring of the chain and its mirror image.
    w : ndarray
        The field, (times, positions).
    run : Run
        The run, sampled at the same times.
    recurrence : Recurrence or None
        The run's first return, if it had one.
    """

    t: Array
    xi: Array
    w: Array
    run: Run
    recurrence: Recurrence | None

    def table(self) -> pd.DataFrame:
        """Return the field as a tidy table.

        Returns
        -------
        DataFrame
            A row per time and position: t, xi, w.
        """
        return grid_table(("t", self.t), ("xi", self.xi), w=self.w)

    def tracks(self) -> pd.DataFrame:
        """Follow every peak of the field through the run.

        Returns
        -------
        DataFrame
            A row per peak and time: track, t, x, height.
        """
        # A soliton's strain has the sign of α. Flip the field if necessary to make it a maximum.
        sign = math.copysign(1, self.run.chain.alpha)
        ring_length = 2 * self.run.chain.springs
        tracks = track_solitons(self.t, sign * self.w, ring_length)
        return tracks.assign(height=sign * tracks["height"])


def field_of(outcome: Outcome) -> tuple[Field | None, Outcome]:
    """Convert the run that a recurrence search kept into a `Field`.

    Returns the field, and a copy of `outcome` that no longer holds the run. The field is None if
    the search did not keep its run.
    """
    if outcome.run is None:
        return None, outcome
    stride = math.ceil(len(outcome.run.t) / _MAX_FIELD_SAMPLES)
    run = outcome.run.pick(slice(None, None, stride))
    xi, w = comoving_field(run, max(_MIN_FIELD_POSITIONS, 2 * run.chain.springs))
    return Field(run.t, xi, w, run, outcome.first), replace(outcome, run=None)
