"""The types that experiments return.

Besides its measurements, every result has a summary in words, headline figures, the checks that
were made, and its settings. A `Result` is a frozen dataclass. A `Study` is a DataFrame with the
same attributes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self, TypedDict

import pandas as pd

from ..docstrings import documented
from ..tidy import Tabulated
from .numbers import Numbers
from .quantities import quantity


class _FigureTexts(NamedTuple):
    """The three texts of a `Figure`. The key is not among them, so a figure unpacks into three."""

    label: str
    value: str
    beside: str


class Figure(_FigureTexts):
    """One headline number of a result, as a page shows it. It unpacks as label, value, beside.

    Attributes
    ----------
    label : str
        The name of the number.
    value : str
        The number as text, with only its significant digits, or "—" if there is no number.
    beside : str
        A note that gives the value from theory or from the paper, or explains the figure.
    key : str
        The key under which the result's `numbers` hold the value at full precision. It is empty if
        the value is a word.
    """

    key = ""

    def __new__(cls, label: str, value: str, beside: str, key: str = "") -> Self:
        """Create the tuple of the three texts, and attach `key` as an ordinary attribute."""
        figure = super().__new__(cls, label, value, beside)
        figure.key = key
        return figure


def headline_figure(key: str, value: str, beside: str, label: str = "") -> Figure:
    """Build the headline figure for the entry `key` of a result's `numbers`.

    `value` is the formatted number, and `beside` is the note that is shown with it. By default the
    `label` is the one that `quantities.txt` lists for the key.
    """
    return Figure(label or quantity(key).label, value, beside, key)


class Summary(NamedTuple):
    """The text that describes a result: a few sentences, and the headline figures."""

    summary: str
    figures: Sequence[Figure] = ()


class Answer(TypedDict):
    """The fields that every `Result` has, as keyword arguments for its constructor."""

    summary: str
    cautions: list[str]
    checks: str
    figures: list[Figure]
    numbers: Numbers
    settings: dict[str, Any]


@documented
@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Tabulated):
    """The base class of experiment results: the numbers, their meaning and their reliability.

    `charts.plot` draws a result. A notebook displays its summary, cautions and chart.

    Attributes
    ----------
    {answer}
    """

    summary: str = ""
    cautions: list[str] = field(default_factory=list)
    checks: str = field(default="", repr=False)
    figures: list[Figure] = field(default_factory=list, repr=False)
    numbers: Numbers = field(default_factory=dict, repr=False)
    settings: dict[str, Any] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        """Return the HTML that a notebook displays: the summary, the cautions and the chart."""
        return _render_html(self)


class Study(pd.DataFrame):  # type: ignore[misc]
    """A result that is a table: a DataFrame with the attributes of a `Result`.

    A table derived from it is a plain DataFrame, because the summary may not apply to that table.
    """

    # pandas treats the names in `_metadata` as attributes instead of columns, and pickles them.
    _metadata: ClassVar[list[str]] = [*Answer.__annotations__, "verdict"]

    @classmethod
    def of(cls, table: pd.DataFrame, answer: Answer, verdict: str = "") -> "Study":
        """Create a study from a table and the fields of a result.

        Parameters
        ----------
        table : DataFrame
            The rows.
        answer : Answer
            The summary, cautions, checks, figures, numbers and settings.
        verdict : str, optional
            The answer in a word or two, for a study that has one.

        Returns
        -------
        Study
            The table, with the fields of `answer` and the verdict as attributes.
        """
        study = cls(table)
        attributes = {"numbers": {}, "settings": {}, "verdict": verdict, **answer}
        for name, value in attributes.items():
            # Bypass `DataFrame.__setattr__`, which also handles assignments to columns.
            object.__setattr__(study, name, value)
        return study

    def to_frame(self) -> pd.DataFrame:
        """Return the study's rows, which are the data behind its chart.

        Returns
        -------
        DataFrame
            A plain copy of the table, without the summary.
        """
        return pd.DataFrame(self).copy()

    def _repr_html_(self) -> str:
        """Return the HTML that a notebook displays: the summary, cautions, chart and table."""
        return _render_html(self) + (super()._repr_html_() or "")


def _render_html(result: Result | Study) -> str:
    """Return the summary, the cautions and the chart of a result as HTML for a notebook."""
    # Import the charts, and Altair with them, only when a result is displayed.
    chart = import_module("..charts", __package__).embed(result)
    summary = f"<p><b>{escape(result.summary, quote=False)}</b></p>"
    cautions = "".join(f"<p>⚠ {escape(caution, quote=False)}</p>" for caution in result.cautions)
    return f"{summary}{cautions}{chart}"
