"""Tidy tables from arrays."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..dynamics.run import Run
from ..model.chain import Chain, State
from ..model.springs import Array
from .solitons import comoving_field


def grid_table(
    rows: tuple[str, ArrayLike], columns: tuple[str, ArrayLike], **values: ArrayLike
) -> pd.DataFrame:
    """A row for each cell of the 2-D `values`, whose axes are the named `rows` and `columns`."""
    down, across = np.meshgrid(np.asarray(rows[1]), np.asarray(columns[1]), indexing="ij")
    cells = {name: np.ravel(grid) for name, grid in values.items()}
    return pd.DataFrame({rows[0]: down.ravel(), columns[0]: across.ravel(), **cells})


def motion_table(run: Run) -> pd.DataFrame:
    """A row per sample and site: t, site, u, p."""
    return grid_table(("t", run.t), ("site", np.arange(1, run.chain.n + 1)), u=run.u, p=run.p)


def state_table(state: State) -> pd.DataFrame:
    """A row per site: site, u, p. `read_state` reads it back exactly."""
    return pd.DataFrame({"site": np.arange(1, len(state.u) + 1), "u": state.u, "p": state.p})


def spring_places(chain: Chain) -> Array:
    """Each spring lies half-way between its two sites."""
    return np.arange(chain.springs) + 1.5 - chain.walls[0]


def strain_table(run: Run) -> pd.DataFrame:
    """A row per sample and spring: t, x, strain."""
    return grid_table(("t", run.t), ("x", spring_places(run.chain)), strain=run.strain)


def comoving_table(run: Run, points: int = 1024) -> pd.DataFrame:
    """A row per sample and place: t, xi, w. See `comoving_field`."""
    xi, w = comoving_field(run, points)
    return grid_table(("t", run.t), ("xi", xi), w=w)


def energy_table(run: Run) -> pd.DataFrame:
    """A row per sample: t, energy, energy_error."""
    return pd.DataFrame({"t": run.t, "energy": run.energy, "energy_error": run.energy_drift})


def site_energy_table(run: Run) -> pd.DataFrame:
    """A row per sample and site: t, site, energy."""
    sites = np.arange(1, run.chain.n + 1)
    return grid_table(("t", run.t), ("site", sites), energy=run.site_energies)
