"""Asking the engine with one set of a page's values: the present ones, or those of another run."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, TypeVar

import engine

from ..controls.common import METHOD
from ..controls.links import PageLink
from ..controls.params import Param
from ..server.work import Unwatched
from .snippet import Snippet

T = TypeVar("T")
Values = Mapping[str, Any]


class Worker(Protocol):
    """Who has a bench's work done: the page's `Work`, or one that nobody watches."""

    def charge(self, seconds: float) -> None: ...

    def runner(
        self, name: str, request: str, preview: Callable[[Any], None] | None, /
    ) -> AbstractContextManager["engine.Runner"]: ...


@dataclass(frozen=True)
class ViewResult:
    """What one view puts on the stage.

    `result` brings the answer. `table` is a table, or a function that makes one. `chart` is a call
    of one of the engine's charts; with none, the table itself is shown. `lab` is the link that
    opens this run in the Lab. `on_click` turns the fields of the chart's selection named "start"
    into new settings. An automatic view says which `view` it turned out to be. `run` is for a page
    that goes on from the run behind the scene. `why` is the link that shows it on Solitons.
    """

    result: Any
    name: str
    table: Any
    chart: partial[Any] | None
    lab: PageLink | None = None
    on_click: Callable[[dict[str, Any]], Values] | None = None
    view: str = ""
    run: Any = None
    why: PageLink | None = None

    @property
    def make_table(self) -> Callable[[], Any]:
        return self.table if callable(self.table) else self.table.copy

    def drawing(self) -> Any:
        if self.chart is None:
            return None
        draw: Any = self.chart.func
        return draw.drawing(*self.chart.args, **self.chart.keywords)


def plotted(result: Any, name: str, table: Any, lab: PageLink | None = None) -> ViewResult:
    """Make the scene of a result's main chart."""
    return ViewResult(result, name, table, partial(engine.charts.plot, result), lab)


@dataclass
class EngineCalls:
    """`preview` gets unchecked results, and whether their main chart is the one on the stage."""

    values: Values
    work: Worker
    files: Mapping[str, tuple[bytes, dict[str, Any]]]  # the visitor's, as `files.py` keeps them
    snippet: Snippet = field(default_factory=Snippet)
    preview: Callable[..., None] | None = None
    notices: list[str] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)  # the main settings, for files' names

    def __getitem__(self, param: Param) -> Any:
        return self.values[param.key]

    def at_most(self, param: Param, most: int) -> int:
        """The value, lowered with a notice if the chain is too short for it."""
        if self[param] > most:
            self.notices.append(f"“{param.label}” cannot pass {most} on this chain: using {most}.")
        return min(int(self[param]), most)

    def ask(
        self,
        name: str,
        function: Callable[..., T],
        /,
        *params: Param,
        on_stage: object = False,
        **arguments: Any,
    ) -> T:
        """Call the engine with the values of `params`, through the cache and within the limit.

        The call joins the "Reproduce in Python" snippet, with its result named `name`. If its main
        chart is to be `on_stage`, that is drawn as the work goes on.
        """
        arguments = {param.key: self[param] for param in params} | arguments
        if arguments.get("method") == METHOD.default:  # which leaves the choice to the engine
            del arguments["method"]
        self._tag(arguments)
        self.snippet.add(name, function, arguments)
        if "runner" not in inspect.signature(function).parameters:
            return self.snippet.name(name, function(**arguments))
        preview = partial(self.preview, on_stage=bool(on_stage)) if self.preview else None
        with self.work.runner(name, f"{function.__name__}{arguments}", preview) as runner:
            result = function(**arguments, runner=runner)
        return self.snippet.name(name, result)

    def _tag(self, arguments: Values) -> None:
        for key, value in arguments.items():
            if key in _IN_FILE_NAMES and isinstance(value, int | float):
                self.tags.setdefault(key, f"{value:g}")
            elif key in ("potential", "boundary"):
                self.tags.setdefault(value[:20], "")


@dataclass(frozen=True)
class Recompute:
    """Makes a scene again from its settings, so that no result is held for an open page."""

    scene: Callable[[EngineCalls], ViewResult]
    values: Values
    files: Mapping[str, tuple[bytes, dict[str, Any]]]
    session: str

    def __call__(self) -> ViewResult:
        return self.scene(EngineCalls(self.values, Unwatched(self.session), self.files))

    def table(self) -> Any:
        return self().make_table()


_IN_FILE_NAMES = {"n", "alpha", "beta", "amplitude", "mode", "force", "step", "t_end", "seed"}
_IN_FILE_NAMES |= {"energy", "hot", "cold", "figure"}
