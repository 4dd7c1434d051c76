"""The "Reproduce in Python" code, written from the engine calls that the page really made."""

import re
import textwrap
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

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


class Statement(NamedTuple):
    """`name` = a call of the engine's `function`, with the source of each argument; or `text`."""

    name: str
    function: str = ""
    arguments: Mapping[str, str] = {}
    text: str = ""

    def __str__(self) -> str:
        parts = [f"{key}={source}" for key, source in self.arguments.items()]
        return self.text or _call(f"{self.name} = engine.{self.function}(", parts)


def _call(opening: str, parts: Sequence[str]) -> str:
    if len(opening) + sum(len(part) + 2 for part in parts) <= 88:
        return f"{opening}{', '.join(parts)})"
    return opening + "".join(f"\n    {part}," for part in parts) + "\n)"


def over_values(key: str, values: Sequence[Any], runs: Mapping[Any, Sequence[Statement]]) -> str:
    """Write a call of `engine.vary`, from the statements of the `runs` at some of its values."""
    if not runs:
        return ""
    merged, complete = [], True
    for statement in max(runs.values(), key=len):
        same = {
            value: each.arguments
            for value, statements in runs.items()
            for each in statements
            if each[:2] == statement[:2]
        }
        arguments = {}
        for name in dict.fromkeys(name for each in same.values() for name in each):
            sources = {value: each[name] for value, each in same.items() if name in each}
            arguments[name] = _in_terms_of(key, name, sources)
            complete &= not arguments[name].endswith(f"}}[{key}]")
        merged.append(statement._replace(arguments=arguments))
    *before, last = merged
    ranged = [repr(key), repr(list(values if complete else runs))]
    fixed = {name: source for name, source in last.arguments.items() if name != key}
    others = [*fixed.values(), *(x for each in before for x in each.arguments.values())]
    if last.arguments.get(key) == key and not any(re.search(rf"\b{key}\b", x) for x in others):
        parts = [f"engine.{last.function}", *ranged, *(f"{x}={y}" for x, y in fixed.items())]
        return "\n".join([*map(str, before), _call("study = engine.vary(", parts)])
    body = textwrap.indent("\n".join([*map(str, merged), f"return {last.name}"]), "    ")
    return f"\ndef one_run({key}):\n{body}\n\n\n" + _call(
        "study = engine.vary(", ["one_run", *ranged]
    )


def _in_terms_of(key: str, name: str, sources: Mapping[Any, str]) -> str:
    """Find one expression in `key` that gives an argument's source at each of its values."""
    distinct = set(sources.values())
    if name == key and all(source == repr(value) for value, source in sources.items()):
        return key
    if len(distinct) == 1:
        return distinct.pop()
    for value, source in sources.items():
        pieces = re.split(rf"(?<![\w.]){re.escape(repr(value))}(?![\w.])", source)
        if all(repr(other).join(pieces) == theirs for other, theirs in sources.items()):
            return key.join(pieces)
    table = ", ".join(f"{value!r}: {source}" for value, source in sources.items())
    return f"{{{table}}}[{key}]"


class Snippet:
    def __init__(self) -> None:
        self._lines: list[Statement] = []
        self.chart = ""
        self._results: list[tuple[str, Callable[[], Any]]] = []
        self._printed: dict[str, None] = {}

    def add(self, name: str, function: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
        sources = {key: self._source(value) for key, value in arguments.items()}
        self._lines.append(Statement(name, function.__name__, sources))
        self._printed[name] = None

    def write(self, name: str, statement: str) -> None:
        self._lines.append(Statement(name, text=statement))
        self._printed[name] = None

    def up_to(self, result: Any) -> list[Statement]:
        """Return the statements as far as the one that gives `result`."""
        names = [each.name for each in self._lines]
        name = self._source(result)
        return self._lines[: names.index(name) + 1] if name in names else self._lines[:]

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
        return "\n".join([_IMPORT, *map(str, self._lines), *prints, self.chart]).rstrip()
