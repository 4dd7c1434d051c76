"""What every experiment returns: besides its numbers, what they mean and how far to trust them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self, TypedDict

import pandas as pd

from ..docstrings import documented
from .numbers import Numbers
from .quantities import quantity


class _Shown(NamedTuple):
    label: str
    value: str
    beside: str


class Figure(_Shown):
    """One headline number of a result, as a page shows it. It unpacks as label, value, beside.

    Attributes
    ----------
    label : str
        What it is.
    value : str
        The number as text, with only the digits that are earned; "—" if there is none.
    beside : str
        What theory or the paper expects, or what the figure means.
    key : str
        Under which the result's `numbers` hold it at full precision; empty if it is words.
    """

    key = ""

    def __new__(cls, label: str, value: str, beside: str, key: str = "") -> Self:
        figure = super().__new__(cls, label, value, beside)
        figure.key = key
        return figure


def headline_figure(key: str, value: str, beside: str, label: str = "") -> Figure:
    """Make the figure that shows one of the `numbers`, by default under its quantity's label."""
    return Figure(label or quantity(key).label, value, beside, key)


class Summary(NamedTuple):
    """What an experiment's `_describe` writes from its numbers."""

    summary: str
    figures: Sequence[Figure] = ()


class Answer(TypedDict):
    """The fields that every `Result` has."""

    summary: str
    cautions: list[str]
    checks: str
    figures: list[Figure]
    numbers: Numbers
    settings: dict[str, Any]


@documented
@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What every experiment returns: besides its own numbers, what they mean and how far to trust
    them.

    `charts.plot` draws it, and in a notebook it shows itself.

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
        return _html(self)


class Study(pd.DataFrame):  # type: ignore[misc]
    """A result that is a table: a DataFrame with the attributes of a `Result`.

    Tables derived from it are plain, since its words may not fit them.
    """

    _metadata: ClassVar[list[str]] = [*Answer.__annotations__, "verdict"]

    @classmethod
    def of(cls, table: pd.DataFrame, answer: Answer, verdict: str = "") -> "Study":
        """Give a table the words of a result.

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
            The table, with those as attributes.
        """
        study = cls(table)
        for name, value in {"numbers": {}, "settings": {}, "verdict": verdict, **answer}.items():
            object.__setattr__(study, name, value)
        return study

    def _repr_html_(self) -> str:
        return _html(self) + (super()._repr_html_() or "")


def _html(result: Any) -> str:
    """How a notebook shows a result. Altair is imported only now."""
    cautions: Iterable[str] = (f"<p>⚠ {escape(each, False)}</p>" for each in result.cautions)
    chart = import_module("..charts", __package__).embed(result)
    return f"<p><b>{escape(result.summary, False)}</b></p>{''.join(cautions)}{chart}"
