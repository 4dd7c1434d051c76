"""Tidy tables from arrays."""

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
    """A tidy table from two-dimensional arrays.

    Parameters
    ----------
    rows : tuple
        The name and the values of their first axis.
    columns : tuple
        The name and the values of their second axis.
    **values
        The arrays, by the names of their columns.

    Returns
    -------
    DataFrame
        A row for each cell.
    """
    down, across = np.meshgrid(np.asarray(rows[1]), np.asarray(columns[1]), indexing="ij")
    cells = {name: np.ravel(grid) for name, grid in values.items()}
    return pd.DataFrame({rows[0]: down.ravel(), columns[0]: across.ravel(), **cells})


@documented
def motion_table(run: Run) -> pd.DataFrame:
    """A run's displacements and momenta, as a tidy table.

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
    """One state as a table, which `read_state` reads back exactly.

    Parameters
    ----------
    state : State
        The displacements and momenta.
    chain : Chain, optional
        Its masses are added, unless all of them are 1.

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
    """Return the place of each spring, half-way between its two sites."""
    return np.arange(chain.springs) + 1.5 - chain.walls[0]


@documented
def strain_table(run: Run) -> pd.DataFrame:
    """A run's strains, as a tidy table.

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
    """`comoving_field`, as a tidy table.

    Parameters
    ----------
    {run}
    points : int, default 1024
        How many even places round the unfolded ring.

    Returns
    -------
    DataFrame
        A row per sample and place: t, xi, w.

    Raises
    ------
    {ParameterError}
    """
    xi, w = comoving_field(run, points)
    return grid_table(("t", run.t), ("xi", xi), w=w)


@documented
def energy_table(run: Run) -> pd.DataFrame:
    """A run's whole energy H against time.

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
    """Where a run's energy is, as a tidy table.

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
