"""Recognise what a column or an array holds from its name.

Each known name maps to a *role*, which is one of these strings:

============ ===================================================================
"u", "x"     displacement, and position (which is often also used to mean u)
"p", "v"     momentum, and velocity
"A", "Adot"  mode coordinate, and its time derivative
"site"       index of the particle
"mode"       index of the mode
"mass"       mass of the particle
"t"          time, or a counter of steps or frames
"other"      a known quantity that is not part of a start, such as the energy
============ ===================================================================
"""

import re

_NAMES_BY_ROLE = {
    "u": "u q displacement displacements disp",
    "x": "x position positions pos",
    "p": "p momentum momenta mom",
    "v": "v velocity velocities vel speed udot xdot qdot dudt dxdt vx",
    "site": "site sites index idx i j n particle no number id row unnamed atom node",
    "mode": "mode modes k modenumber",
    "A": "a ak qk amplitude amplitudes",
    "Adot": "adot adotk akdot dadt pk",
    "mass": "m mass masses",
    "t": "t time times step timestep frame snapshot iteration iter",
    "other": "acc accel acceleration f force forces e en energy ke pe ekin epot h strain r",
}
_ROLE_BY_NAME = {name: role for role, names in _NAMES_BY_ROLE.items() for name in names.split()}

# The roles of the columns that describe the motion: coordinates and their rates of change.
MOTION_ROLES = {"u", "x", "p", "v", "A", "Adot"}

# One unit with an optional prefix and power, such as "nm" or "s^-1".
_SINGLE_UNIT = r"(?:[kcmµμunpf]?(?:m|s|g|N|J|eV)|Å|au|a\.u\.|sec|lattice units?|sites?)(?:\^?-?\d)?"
# A cell in a row of units: empty, a dash, short text in brackets, or a product such as "m/s".
_UNIT_CELL = re.compile(rf"|-|[(\[].{{0,20}}[)\]]|{_SINGLE_UNIT}(?:[/*·. ]{_SINGLE_UNIT}){{0,4}}")


def role_of(name: str) -> str | None:
    """Return what a column with this name holds, such as "u" or "t", or None if it is unknown.

    Case, digits, punctuation and the word "initial" are ignored, so "U_i" and "u0" give "u", and
    "Initial velocity" gives "v".
    """
    words = [word for word in re.findall(r"[^\W\d_]+", name.lower()) if word != "initial"]
    joined = "".join(words)
    if joined in _ROLE_BY_NAME or len(words) != 2:
        return _ROLE_BY_NAME.get(joined)

    # In a name of two words, one word may only qualify the other.
    first_role, second_role = map(_ROLE_BY_NAME.get, words)
    if first_role == "site" and second_role in (*MOTION_ROLES, "mass"):  # "particle velocity"
        return second_role
    if second_role in (first_role, "site"):  # "velocity v" or "u_i"
        return first_role
    if {first_role, second_role} == {"u", "x"}:  # "displacement x"
        return first_role
    return None


def number_in(name: str) -> int | None:
    """Return the last integer in a column name, such as 12 for "u12", or None if it has none."""
    # Only the end is searched, so that a very long name cannot make the search slow.
    match = re.search(r"(?<!\d)\d{1,9}(?=\D*$)", name[-30:])
    if match is None:
        return None
    return int(match[0])


def is_unit(cell: str) -> bool:
    """Return whether a cell could be part of a row of units, such as "m/s", "[nm]", "-" or ""."""
    return bool(_UNIT_CELL.fullmatch(cell))
