"""The "Reproduce in Python" code, written from the engine calls that the page really made."""

import weakref
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import engine

T = TypeVar("T")

_IMPORT = """try:
    from fputlab import engine
    from fputlab.engine import charts
except ImportError:  # in a checkout, with nothing installed
    import engine
    from engine import charts
"""


def _loosely(value: Any) -> Callable[[], Any]:
    """Refer to a result without keeping it in memory."""
    try:
        return weakref.ref(value)
    except TypeError:
        return lambda: value


class Snippet:
    def __init__(self) -> None:
        self._lines: list[str] = []
        self.chart = ""
        self._results: list[tuple[str, Callable[[], Any]]] = []
        self._printed: dict[str, None] = {}

    def add(self, name: str, function: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
        parts = [f"{key}={self._source(value)}" for key, value in arguments.items()]
        call = f"{name} = engine.{function.__name__}("
        if len(call) + sum(len(part) + 2 for part in parts) <= 88:
            self.write(name, f"{call}{', '.join(parts)})")
        else:
            self.write(name, call + "".join(f"\n    {part}," for part in parts) + "\n)")

    def write(self, name: str, statement: str) -> None:
        self._lines.append(statement)
        self._printed[name] = None

    def draw(self, call: partial[Any]) -> None:
        """The code ends with the chart on the stage."""
        parts = [self._source(value) for value in call.args if value is not None]
        parts += [f"{key}={self._source(value)}" for key, value in call.keywords.items()]
        name = call.func.__name__
        self.chart = f"charts.{name}({', '.join(parts)})  # in a script, add .save('chart.html')"

    def name(self, name: str, result: T) -> T:
        """From now on `result`, or a part of it that is drawn, is written by this name."""
        self._results.insert(0, (name, _loosely(result)))
        for part in ("run", "field", "lyapunov"):
            if hasattr(result, part):
                self._results.insert(0, (f"{name}.{part}", _loosely(getattr(result, part))))
        if hasattr(result, "run"):
            self._results.append((f"{name}.run.chain", _loosely(result.run.chain)))
        return result

    def _source(self, value: Any) -> str:
        for name, result in self._results:
            if result() is value and not isinstance(value, str | int | float | None):
                if isinstance(value, engine.Chain | engine.State):  # only a step on the way
                    self._printed.pop(name, None)
                return name
        return repr(value)

    def code(self) -> str:
        prints = [f"print({name})" for name in self._printed]
        if not self._lines:
            return ""
        return "\n".join([_IMPORT, *self._lines, *prints, self.chart]).rstrip()
