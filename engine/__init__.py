"""The physics of fputlab: the Fermi–Pasta–Ulam–Tsingou chain.

Begin with `Chain`, `normal_mode` and `simulate`, or with an experiment such as
`recurrence_experiment`. `engine.charts` draws what they return.
"""

# Each name is imported when it is first used, since NumPy, SciPy, pandas and Numba take seconds to
# load, and a page or the command has things to show before it needs them.

import ast
from importlib import import_module
from pathlib import Path

__version__ = "0.1.0"

_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
_HOMES = {
    name.name: line.module
    for line in _STUB.body
    if isinstance(line, ast.ImportFrom) and line.module
    for name in line.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name == "charts":
        return import_module(".charts", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(f".{_HOMES[name]}", __name__), name))


def __dir__() -> list[str]:
    return [*__all__, "charts", "__version__"]
