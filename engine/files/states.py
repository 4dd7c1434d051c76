"""The public functions that read a start (an initial state) from a user's file.

`docs/files.md` lists the formats that are understood. The work is done by `reader.Reader`.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..docstrings import documented
from ..errors import AmbiguityWarning, ParameterError, integer
from ..model.chain import Chain, State
from ..model.patterns import Pattern, pattern, values_along
from ..model.spectrum import sine_transform
from .frames import find_frames
from .reader import MAX_BYTES, Reader, describe_doubt
from .reader import Doubt as Doubt  # part of the public interface, with `Reading`
from .sources import Source


@dataclass(frozen=True)
class Reading:
    """The start that `inspect_state` read from a file, and how the file was interpreted.

    Attributes
    ----------
    state : State
        The displacements and momenta.
    doubts : list of Doubt
        The ambiguities in the file, including those that an argument has settled.
    unread : list of str
        A sentence for each part of the file that was ignored.
    frames : int
        The number of times that the file holds.
    masses : tuple or None
        The file's column of masses, if it has one. Any velocities have then been converted to
        momenta.
    velocities : bool
        Whether ``state.p`` is still a velocity, which has to be multiplied by the masses.
    modal : bool
        Whether the rows were mode coordinates. They were then converted to `state` with the modes
        of a uniform chain between walls.
    """

    state: State
    doubts: list[Doubt]
    unread: list[str]
    frames: int = 1
    masses: tuple[float, ...] | None = None
    velocities: bool = False
    modal: bool = False

    @documented
    def on(self, chain: Chain) -> State:
        """Return the start for a chain, with any mode coordinates taken in that chain's own modes.

        For a file with a row for each site, this is the same as ``start(chain.masses)``.

        Parameters
        ----------
        {chain}

        Returns
        -------
        State
            The displacements and momenta on that chain.
        """
        # `state` was built from sine modes. Other masses or springs give the modes other shapes.
        has_sine_modes = chain.uniform and chain.masses == 1
        needs_other_modes = self.modal and chain.boundary == "fixed" and not has_sine_modes
        if not (needs_other_modes and chain.modes == len(self.state.u)):
            return self.start(chain.masses)

        # Normalise the chain's mode shapes, (modes, sites), so that Σ m φ² = 1.
        site_masses = chain.weights
        shapes = np.array([chain.spectrum.shape(mode) for mode in range(1, chain.modes + 1)])
        shapes /= np.sqrt(shapes**2 @ site_masses)[:, None]

        # The sine transform is its own inverse, so it recovers the file's mode coordinates.
        mode_coordinates = sine_transform(np.array([self.state.u, self.state.p]))
        u, velocity = mode_coordinates @ shapes
        return State(u, site_masses * velocity)

    @documented
    def start(self, masses: Pattern) -> State:
        """Return the start for a chain with these masses, converting any velocities to momenta.

        Parameters
        ----------
        masses : float or sequence of float
            As for `Chain`.

        Returns
        -------
        State
            The start.

        Raises
        ------
        {ParameterError}
        """
        if self.velocities:
            momentum_factor = values_along(pattern("masses", masses), len(self.state.u))
        else:
            momentum_factor = 1
        return State(self.state.u, self.state.p * momentum_factor)


def frames_note(n_frames: int, instruction: str) -> str:
    """Return a message that the last of `n_frames` was used, and how to choose another frame.

    `instruction` is "set frame" for Python, or "give --frame" for the command line.
    """
    return (
        f"The file holds {n_frames:,} frames, and the last was taken. To choose another, "
        f"{instruction} (1 to {n_frames})."
    )


def _frame_index(frame: int | str | None, n_frames: int) -> int:
    """Convert the user's frame number to a Python index into `n_frames` frames.

    The user counts from 1, or backwards from -1. None selects the last frame.
    """
    if frame is None:
        return -1
    frame_number = integer("frame", frame, -n_frames, n_frames)
    if frame_number == 0:
        raise ParameterError("frame must not be 0: frames are counted from 1, or back from -1.")
    if frame_number > 0:
        return frame_number - 1
    return frame_number


@documented
def inspect_state(
    source: Source,
    *,
    max_bytes: float = MAX_BYTES,
    frame: int | str | None = None,
    **choices: Any,
) -> Reading:
    """Read a start as `read_state` does, but return the ambiguities instead of warning about them.

    Parameters
    ----------
    {source}
    max_bytes : float
        The size of the largest file to read. The default is 10 MB.
    frame : int or str, optional
        The frame to take from a file that holds several times. See `read_state`.
    **choices
        The other options of `read_state`, such as ``ends="walls"``.

    Returns
    -------
    Reading
        The start, the ambiguities, and the parts of the file that were ignored.

    Raises
    ------
    {ParameterError, FileError}
    """
    reader = Reader(choices)
    table = reader.read_table(source, max_bytes)

    if frame == "all":
        n_frames = 1
        frame_table = table
    else:
        n_frames, get_frame = find_frames(table, reader.notes)
        frame_table = get_frame(_frame_index(frame, n_frames))
        if n_frames > 1 and frame is None:
            reader.notes.append(frames_note(n_frames, "set frame"))

    state, masses, p_is_velocity = reader.build_state(frame_table)
    return Reading(
        state=state,
        doubts=reader.doubts,
        unread=reader.notes + table.notes,
        frames=n_frames,
        masses=None if masses is None else tuple(masses.tolist()),
        velocities=p_is_velocity,
        modal=reader.modal,
    )


@documented
def read_state(
    source: Source,
    *,
    ends: str | None = None,
    coordinates: str | None = None,
    comma: str | None = None,
    first_column: str | None = None,
    first_row: str | None = None,
    axis: str | None = None,
    columns: str | None = None,
    spacing: float | None = None,
    frame: int | str | None = None,
    max_bytes: float = MAX_BYTES,
) -> State:
    """Read a start from delimited text, .xlsx, .npy, .npz, .xyz or a LAMMPS dump.

    Each option settles one way in which a file can be ambiguous. By default the more likely
    interpretation is used, with a warning if there was any doubt.

    Parameters
    ----------
    {source}
    ends : str, optional
        "keep" keeps every row, "walls" drops the first and last rows, and "ring" drops a last row
        that repeats the first.
    coordinates : str, optional
        Whether the rows are "sites", or the "modes" of a chain between walls.
    comma : str, optional
        Whether the comma in rows such as 1,5 is a "delimiter" or a "decimal" mark.
    first_column : str, optional
        For two columns without a header: whether the first is "u", or an "index" or position.
    first_row : str, optional
        Whether a first row such as 0,1 is a "header" written by pandas, or "data".
    axis : str, optional
        The axis along the chain in .xyz frames or a LAMMPS dump: "x", "y" or "z".
    columns : str, optional
        The column names for a file without a header, such as "u,v,_", where _ skips a column. If
        the file has a row for each time, a star repeats a name for every site: "t,u*", "t,u*,v*"
        or "t,(u,v)*".
    spacing : float, optional
        The distance between rest positions, if the file holds absolute positions. 0 says that it
        holds displacements.
    frame : int or str, optional
        The frame to take from a file that holds several times, counted from 1. The default is -1,
        the last frame. "all" reads groups of rows as parts of one chain, and not as frames.
    max_bytes : float
        The size of the largest file to read. The default is 10 MB.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError, FileError}

    Warns
    -----
    AmbiguityWarning
        For each ambiguity that no option has settled, and each part of the file that was ignored.

    Examples
    --------
    >>> engine.read_state(b"u;p\\n0,3;0\\n0,5;0,1\\n").u.tolist()
    [0.3, 0.5]
    """
    choices: dict[str, Any] = {
        "ends": ends,
        "coordinates": coordinates,
        "comma": comma,
        "first_column": first_column,
        "first_row": first_row,
        "axis": axis,
        "columns": columns,
        "spacing": spacing,
    }
    reading = inspect_state(source, max_bytes=max_bytes, frame=frame, **choices)

    messages = list(reading.unread)
    for doubt in reading.doubts:
        if choices[doubt.option] is None:
            messages.append(describe_doubt(doubt))
    if reading.masses:
        messages.append(
            "The file has a column of masses, which a State cannot store. They were used to "
            "convert any velocities to momenta. Give the chain masses=inspect_state(file).masses."
        )
    for message in messages:
        warnings.warn(message, AmbiguityWarning, stacklevel=2)
    return reading.state
