"""Conversion of runs and states to tidy tables, for charts and downloads.

A tidy table has one row for each observation, and one column for each variable.
"""

import numpy as np
import pandas as pd

from ..docstrings import documented
from ..dynamics.run import Run
from ..model.chain import Chain, State
from ..model.springs import Array, ArrayLike
from .solitons import comoving_field


def grid_table(
    rows: tuple[str, ArrayLike], columns: tuple[str, ArrayLike], **values: ArrayLike
) -> pd.DataFrame:
    """Convert two-dimensional arrays to a tidy table.

    Parameters
    ----------
    rows : tuple
        The name and the coordinates of the arrays' first axis.
    columns : tuple
        The name and the coordinates of the arrays' second axis.
    **values
        The arrays. Each keyword becomes the name of a column.

    Returns
    -------
    DataFrame
        A row for each element of the arrays.
    """
    row_grid, column_grid = np.meshgrid(np.asarray(rows[1]), np.asarray(columns[1]), indexing="ij")
    coordinates = {rows[0]: row_grid.ravel(), columns[0]: column_grid.ravel()}
    flat_values = {name: np.ravel(grid) for name, grid in values.items()}
    return pd.DataFrame(coordinates | flat_values)


@documented
def motion_table(run: Run) -> pd.DataFrame:
    """Return a run's displacements and momenta as a tidy table.

    Parameters
    ----------
    {run}

    Returns
    -------
    DataFrame
        A row per sample and site: t, site, u, p.
    """
    return grid_table(("t", run.t), ("site", np.arange(1, run.chain.n + 1)), u=run.u, p=run.p)


def state_table(state: State, chain: Chain | None = None) -> pd.DataFrame:
    """Return one state as a table, which `read_state` reads back exactly.

    Parameters
    ----------
    state : State
        The displacements and momenta.
    chain : Chain, optional
        The chain. Its masses are added as a column, unless all of them are 1.

    Returns
    -------
    DataFrame
        A row per site: site, u, p, and perhaps mass.
    """
    table = pd.DataFrame({"site": np.arange(1, len(state.u) + 1), "u": state.u, "p": state.p})
    if chain is not None and chain.masses != 1:
        table["mass"] = chain.weights
    return table


def spring_places(chain: Chain) -> Array:
    """Return the position of each spring, half-way between its two sites, (springs,)."""
    # The sites are numbered from 1. A left wall is site 0.
    first_position = 0.5 if chain.walls[0] else 1.5
    return np.arange(chain.springs) + first_position


@documented
def strain_table(run: Run) -> pd.DataFrame:
    """Return a run's strains as a tidy table.

    Parameters
    ----------
    {run}

    Returns
    -------
    DataFrame
        A row per sample and spring: t, x (half-way between its sites), strain.
    """
    return grid_table(("t", run.t), ("x", spring_places(run.chain)), strain=run.strain)


@documented
def comoving_table(run: Run, points: int = 1024) -> pd.DataFrame:
    """Return the right-moving strain of `comoving_field` as a tidy table.

    Parameters
    ----------
    {run}
    points : int, default 1024
        The number of evenly spaced positions on the ring of the chain and its mirror image.

    Returns
    -------
    DataFrame
        A row per sample and position: t, xi, w.

    Raises
    ------
    {ParameterError}
    """
    xi, w = comoving_field(run, points)
    return grid_table(("t", run.t), ("xi", xi), w=w)


@documented
def energy_table(run: Run) -> pd.DataFrame:
    """Tabulate a run's total energy H against time.

    Parameters
    ----------
    {run}

    Returns
    -------
    DataFrame
        A row per sample: t, energy, energy_error (its change, as a fraction of the first).
    """
    return pd.DataFrame({"t": run.t, "energy": run.energy, "energy_error": run.energy_drift})


@documented
def site_energy_table(run: Run) -> pd.DataFrame:
    """Return the energy of each site during a run as a tidy table.

    Parameters
    ----------
    {run}

    Returns
    -------
    DataFrame
        A row per sample and site: t, site, energy (of that site alone).
    """
    sites = np.arange(1, run.chain.n + 1)
    return grid_table(("t", run.t), ("site", sites), energy=run.site_energies)
