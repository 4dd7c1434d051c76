"""What every experiment returns: besides its numbers, what they mean and how far to trust them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, TypedDict

import pandas as pd

from ..docstrings import documented


class Figure(NamedTuple):
    """One headline number of a result, as a page shows it.

    Attributes
    ----------
    label : str
        What it is.
    value : str
        The number as text, with only the digits that are earned; "—" if there is none.
    beside : str
        What theory or the paper expects, or what the figure means.
    """

    label: str
    value: str
    beside: str


class Answer(TypedDict):
    """The fields that every `Result` has."""

    summary: str
    cautions: list[str]
    checks: str
    figures: list[Figure]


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
    settings: dict[str, Any] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        return _html(self)


class Study(pd.DataFrame):  # type: ignore[misc]
    """A result that is a table: a DataFrame with the attributes of a `Result`.

    Tables derived from it are plain, since its words may not fit them.
    """

    _metadata: ClassVar[list[str]] = [*Answer.__annotations__, "settings"]

    @classmethod
    def of(cls, table: pd.DataFrame, answer: Answer) -> "Study":
        """Give a table the words of a result.

        Parameters
        ----------
        table : DataFrame
            The rows.
        answer : Answer
            The summary, cautions, checks and figures.

        Returns
        -------
        Study
            The table, with those as attributes.
        """
        study = cls(table)
        object.__setattr__(study, "settings", {})
        for name, value in answer.items():
            setattr(study, name, value)
        return study

    def _repr_html_(self) -> str:
        return _html(self) + (super()._repr_html_() or "")


def _html(result: Any) -> str:
    """How a notebook shows a result. Altair is imported only now."""
    cautions: Iterable[str] = (f"<p>⚠ {escape(each, False)}</p>" for each in result.cautions)
    chart = import_module("..charts", __package__).embed(result)
    return f"<p><b>{escape(result.summary, False)}</b></p>{''.join(cautions)}{chart}"
