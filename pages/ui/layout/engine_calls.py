"""Calling the engine with one set of a page's values.

Each view of a page is a function from an `EngineCalls` to a `ViewResult`. The same function serves
the current run, the pinned run, each point of "Vary" and a download, because only the values inside
the `EngineCalls` differ.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import engine

from ..controls.common import METHOD
from ..controls.links import PageLink
from ..controls.params import Param
from ..server.work import DownloadWork
from .snippet import Snippet

if TYPE_CHECKING:
    import pandas as pd

    from engine.charts.drawings import Drawing

T = TypeVar("T")
# The value of each parameter of a page, by its key.
Values = Mapping[str, Any]
# The bytes of each uploaded file and the options for reading it, by its digest.
UploadedFiles = Mapping[str, tuple[bytes, dict[str, Any]]]

# The numeric arguments of engine calls that appear in the names of downloaded files.
_NUMBERS_IN_FILE_NAMES = {
    "n",
    "alpha",
    "beta",
    "amplitude",
    "mode",
    "force",
    "step",
    "t_end",
    "seed",
    "energy",
    "hot",
    "cold",
    "figure",
}
# A spring's formula is cut to this many characters in a file name.
_MAX_TAG_LENGTH = 20


class RunnerProvider(Protocol):
    """The provider of the runners for engine calls, such as a page's `Work` or a `DownloadWork`."""

    def charge(self, seconds: float) -> None:
        """Count a computation that uses no runner, of these estimated `seconds`, as spent."""

    def runner(
        self, name: str, request: str, preview: Callable[[Any], None] | None, /
    ) -> AbstractContextManager[engine.Runner]:
        """Return a context manager that yields the runner for one engine call.

        `name` is the call's name on the page, `request` is text that identifies its arguments, and
        `preview` receives its partial results.
        """


@dataclass(frozen=True)
class ViewResult:
    """What one view displays in the result panel.

    Attributes
    ----------
    result : engine.Result or engine.Study
        The engine's result, whose summary and headline figures are displayed.
    name : str
        The view's name in file names and widget keys.
    table : DataFrame or callable
        The data of the view, or a function without arguments that builds them.
    chart : functools.partial or None
        A function of `engine.charts` with its arguments. With None, the table is displayed.
    lab : PageLink, optional
        The link that opens this run on the Lab page.
    on_click : callable, optional
        Converts a clicked point, which has the fields of the chart's selection "start", to new
        values for the page.
    view : str
        For an automatic view, the key of the view that it chose.
    run : engine.Run, optional
        The run behind the view, for a page that can continue it.
    why : PageLink, optional
        The link that explains this run on the Solitons page.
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
    def make_table(self) -> Callable[[], pd.DataFrame]:
        """A function without arguments that returns the view's table."""
        if callable(self.table):
            return self.table
        return self.table.copy

    def drawing(self) -> Drawing | None:
        """Return the view's chart as plain data, or None if the view has no chart."""
        if self.chart is None:
            return None
        # Every function of `engine.charts` has a `drawing` method that takes the same arguments.
        chart_function: Any = self.chart.func
        return chart_function.drawing(*self.chart.args, **self.chart.keywords)


def plotted(result: Any, name: str, table: Any, lab: PageLink | None = None) -> ViewResult:
    """Return a `ViewResult` whose chart is the main chart of `result`, `engine.charts.plot`.

    `name` is the view's name in file names, `table` is its table or a function that builds it, and
    `lab` is the link that opens the run on the Lab page.
    """
    return ViewResult(result, name, table, partial(engine.charts.plot, result), lab)


@dataclass
class EngineCalls:
    """One set of a page's values, and the means to call the engine with them.

    ``calls[param]`` is the value of a parameter, and `ask` makes a call.

    Attributes
    ----------
    values : mapping
        The value of each parameter, by its key.
    work : RunnerProvider
        Provides the runner for each call.
    files : mapping
        The visitor's uploaded files, by their digests.
    snippet : Snippet
        Records the calls for the "Reproduce in Python" code.
    preview : callable, optional
        Called as ``preview(partial_result, show_chart=...)`` before a result has been checked.
    notices : list of str
        Messages for the visitor, such as that a value had to be lowered.
    file_name_tags : dict of str to str
        The main arguments of the calls so far, for the names of downloaded files.
    run_settings : dict
        The settings of all the experiments that have been called, for a saved picture or page.
    """

    values: Values
    work: RunnerProvider
    files: UploadedFiles
    snippet: Snippet = field(default_factory=Snippet)
    preview: Callable[..., None] | None = None
    notices: list[str] = field(default_factory=list)
    file_name_tags: dict[str, str] = field(default_factory=dict)
    run_settings: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, param: Param) -> Any:
        """Return the value of `param`."""
        return self.values[param.key]

    def copy_record_from(self, other: EngineCalls) -> None:
        """Take over the code, notices and settings that the calls through `other` have recorded."""
        self.snippet = other.snippet.copy()
        self.notices = list(other.notices)
        self.file_name_tags = dict(other.file_name_tags)
        self.run_settings = dict(other.run_settings)

    def at_most(self, param: Param, most: int) -> int:
        """Return the integer value of `param`, lowered with a notice if it is above `most`.

        This is for a limit that depends on the chain, such as its number of modes.
        """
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
        """Call a function of the engine, through the shared cache and within the server's limit.

        The call is also added to the "Reproduce in Python" code.

        Parameters
        ----------
        name : str
            The name of the variable that holds the result in that code.
        function : callable
            A public function or class of `engine`.
        *params : Param
            Parameters whose values are passed as keyword arguments, under their keys.
        on_stage : bool
            Whether the view shows the main chart of this result. If so, previews draw that chart
            while the computation continues.
        **arguments
            Further keyword arguments. They take precedence over `params`.

        Returns
        -------
        object
            What `function` returns.
        """
        arguments = {param.key: self[param] for param in params} | arguments
        # Omitting the default method lets the engine choose a more accurate one where needed.
        if arguments.get("method") == METHOD.default:
            del arguments["method"]
        self._add_file_name_tags(arguments)
        self.snippet.add_call(name, function, arguments)

        # Quick functions, such as those that build a chain or a start, take no runner.
        if "runner" not in inspect.signature(function).parameters:
            return self.snippet.name(name, function(**arguments))

        # A runner carries the cache, the limit and the progress callbacks into the engine.
        preview = None
        if self.preview:
            preview = partial(self.preview, show_chart=bool(on_stage))
        request = f"{function.__name__}{arguments}"
        with self.work.runner(name, request, preview) as runner:
            result = function(**arguments, runner=runner)
        if isinstance(result, engine.Result | engine.Study):
            self.run_settings |= result.settings
        return self.snippet.name(name, result)

    def _add_file_name_tags(self, arguments: Values) -> None:
        """Record the main `arguments` of an engine call, for the names of downloaded files.

        A number appears with its key, as in "n32". The spring and the boundary appear by their
        value alone, as in "toda". The first call that has an argument decides its value.
        """
        for key, value in arguments.items():
            if key in _NUMBERS_IN_FILE_NAMES and isinstance(value, int | float):
                self.file_name_tags.setdefault(key, f"{value:g}")
            elif key in ("potential", "boundary"):
                # A tag is written as its key followed by its value, so this value is empty.
                self.file_name_tags.setdefault(value[:_MAX_TAG_LENGTH], "")


@dataclass(frozen=True)
class Recompute:
    """A callable that computes a view again from its values, usually out of the shared cache.

    A download button holds this instead of the result, so that an open page uses little memory.

    Attributes
    ----------
    compute_view : callable
        The view's function, from an `EngineCalls` to a `ViewResult`.
    values, files : mapping
        The page's values, and the visitor's uploaded files.
    session : str
        The visitor's session id. The computation stops if that visitor disconnects.
    """

    compute_view: Callable[[EngineCalls], ViewResult]
    values: Values
    files: UploadedFiles
    session: str

    def __call__(self) -> ViewResult:
        """Compute the view again, without a progress bar, and return its result."""
        calls = EngineCalls(self.values, DownloadWork(self.session), self.files)
        return self.compute_view(calls)

    def table(self) -> pd.DataFrame:
        """Compute the view again, and return its table."""
        return self().make_table()
