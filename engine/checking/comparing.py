"""What a result was asked for with, and how two results differ."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from ..docstrings import documented
from ..errors import ParameterError, quote
from ..formatting import read_figure
from ..model.chain import Chain
from ..model.patterns import written
from .result import Result, Study
from .twice import was_asked

P = ParamSpec("P")
R = TypeVar("R", bound=Result | Study)


def chain_settings(chain: Chain) -> dict[str, Any]:
    """Its size, and whatever else is not at its default."""
    names = [x.name for x in fields(Chain) if x.name == "n" or getattr(chain, x.name) != x.default]
    return {name: getattr(chain, name) for name in names}


def records_settings(experiment: Callable[P, R]) -> Callable[P, R]:
    """Have an experiment's result carry the plain arguments that it was called with."""
    signature = inspect.signature(experiment)

    @functools.wraps(experiment)
    def recording(*arguments: P.args, **keywords: P.kwargs) -> R:
        result, given = experiment(*arguments, **keywords), signature.bind(*arguments, **keywords)
        given.apply_defaults()
        settings: dict[str, Any] = {}
        for name, value in given.arguments.items():
            if isinstance(value, Chain):
                settings |= chain_settings(value)
            elif isinstance(value, list | tuple | range | np.ndarray):
                settings[name] = tuple(value)
            elif isinstance(value, str | int | float | np.number) and was_asked(value):
                settings[name] = value
        for name in ("checkpoint", "resume", "seconds"):  # they change no number
            settings.pop(name, None)
        if isinstance(result, Study):
            result.settings = settings
            return result
        return replace(result, settings=settings)

    return recording


def settings_of(result: Any) -> dict[str, Any]:
    """Of a result, a run or a chain; none for anything else."""
    if isinstance(result, Chain):
        return chain_settings(result)
    if isinstance(result, Result | Study):
        return dict(result.settings)
    if isinstance(chain := getattr(result, "chain", None), Chain):
        return chain_settings(chain) | {"method": result.method, "dt": result.dt}
    return {}


def settings_line(settings: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        nested = isinstance(value, tuple) and any(np.ndim(each) for each in value)
        return str(value) if isinstance(value, str) or nested else written(value)

    return ", ".join(f"{name} = {text(value)}" for name, value in settings.items())


def check_same_kind(name: str, other: Any, result: Any) -> None:
    if isinstance(result, pd.DataFrame):
        same = isinstance(other, pd.DataFrame) and set(other) == set(result)
    else:
        same = isinstance(other, type(result)) or isinstance(result, type(other))
    if not same:
        raise ParameterError(
            f"{name} must be a result of the same kind as the other, {quote(result)}, not "
            f"{quote(other)}."
        )


@documented
def compare(other: Result | Study, result: Result | Study) -> pd.DataFrame:
    """How the headline figures changed from one result to another of the same kind.

    Parameters
    ----------
    other : Result or Study
        The earlier result, or the baseline.
    result : Result or Study
        The one to hold against it.

    Returns
    -------
    DataFrame
        A row per figure of `result`: figure, before, after, change (after − before), unit. They
        are numbers, to the digits that the figures show. A figure that is words keeps its words,
        and one that was not found is NaN. Neither has a change.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> gentle, hard = (engine.recurrence_experiment(amplitude=a) for a in (1, 4))
    >>> change = engine.compare(gentle, hard).set_index("figure")["change"]
    >>> round(change["Recurrence time"])
    -76
    """
    if not isinstance(result, Result | Study):
        raise ParameterError(
            f"result must be an experiment's result, not {quote(result)}. For a Run, take "
            "describe_run(run)."
        )
    check_same_kind("other", other, result)
    earlier = {each.label: read_figure(each.value) for each in getattr(other, "figures", ())}
    rows = []
    for figure in result.figures:
        before, _ = earlier.get(figure.label, (math.nan, ""))
        after, unit = read_figure(figure.value)
        numbers = isinstance(before, float) and isinstance(after, float)
        change = float(f"{after - before:.12g}") if numbers else math.nan  # type: ignore[operator]
        rows.append((figure.label, before, after, change, unit))
    return pd.DataFrame(rows, columns=["figure", "before", "after", "change", "unit"])
