"""What every experiment returns: besides its numbers, what they mean and how far to trust them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, TypedDict

import pandas as pd


class Figure(NamedTuple):
    label: str
    value: str
    beside: str  # what theory or the paper expects, or what the figure means


class Answer(TypedDict):
    """The fields that every `Result` has."""

    summary: str
    cautions: list[str]
    checks: str
    figures: list[Figure]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    summary: str = ""  # what happened, in a sentence or two
    cautions: list[str] = field(default_factory=list)  # empty only if every check held
    checks: str = field(default="", repr=False)  # what was checked, and how well it held
    figures: list[Figure] = field(default_factory=list, repr=False)

    def _repr_html_(self) -> str:
        return _html(self)


class Study(pd.DataFrame):  # type: ignore[misc]
    """A result that is a table. Tables derived from it are plain, since its words may not fit."""

    _metadata: ClassVar[list[str]] = list(Answer.__annotations__)

    @classmethod
    def of(cls, table: pd.DataFrame, answer: Answer) -> "Study":
        study = cls(table)
        for name, value in answer.items():
            setattr(study, name, value)
        return study

    def _repr_html_(self) -> str:
        return _html(self) + (super()._repr_html_() or "")


def _html(result: Any) -> str:
    """How a notebook shows a result. Altair is imported only now."""
    cautions: Iterable[str] = (f"<p>⚠ {escape(each)}</p>" for each in result.cautions)
    chart = import_module("..charts", __package__).embed(result)
    return f"<p><b>{escape(result.summary)}</b></p>{''.join(cautions)}{chart}"
