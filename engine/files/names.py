"""What the names of columns and arrays mean."""

import re

_NAMES = {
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
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
MOTION = {"u", "x", "p", "v", "A", "Adot"}

_UNIT = r"(?:[kcmµμunpf]?(?:m|s|g|N|J|eV)|Å|au|a\.u\.|sec|lattice units?|sites?)(?:\^?-?\d)?"
_UNITS = re.compile(rf"|-|[(\[].{{0,20}}[)\]]|{_UNIT}(?:[/*·. ]{_UNIT}){{0,4}}")


def role_of(name: str) -> str | None:
    """Recognise the usual names, however dressed: "U_i", "Initial velocity", "u0"."""
    words = [word for word in re.findall(r"[^\W\d_]+", name.lower()) if word != "initial"]
    if (joined := "".join(words)) in _ROLES or len(words) != 2:
        return _ROLES.get(joined)
    first, second = map(_ROLES.get, words)
    if first == "site" and second in (*MOTION, "mass"):
        return second
    if second in (first, "site") or {first, second} == {"u", "x"}:
        return first
    return None


def number_in(name: str) -> int | None:
    """The site in a name such as "u12" or "x_3"."""
    found = re.search(r"(?<!\d)\d{1,9}(?=\D*$)", name[-30:])
    return int(found[0]) if found else None


def is_unit(cell: str) -> bool:
    return bool(_UNITS.fullmatch(cell))
