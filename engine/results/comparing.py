"""What a result was asked for with, and how two results differ."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar, get_args, get_origin

import numpy as np
import pandas as pd

from .. import __version__
from ..analysis.field import Field
from ..docstrings import documented
from ..dynamics.run import Run
from ..errors import ParameterError, as_list, quote
from ..formatting import NONE, listed
from ..model.chain import Chain
from ..model.provenance import chain_settings, start_settings
from ..model.state import State, plain
from ..model.unused import unused_settings
from .quantities import FRACTION, quantity
from .result import Answer, Figure, Result, Study, headline_figure

P = ParamSpec("P")
R = TypeVar("R", bound=Result | Study)
_PLAIN = str, int, float, np.number, list, tuple, range, set, np.ndarray, pd.Series, pd.Index
_NO_PHYSICS = "checkpoint", "resume", "source"


def records_settings(experiment: Callable[P, R]) -> Callable[P, R]:
    """Have an experiment's result say what was run.

    That is its arguments, overruled by the choices that it made itself, such as its step. On the
    way in, one value given for a list becomes a list of one.
    """
    signature = inspect.signature(experiment)
    lists = [name for name, each in signature.parameters.items() if _is_a_list(each.annotation)]

    @functools.wraps(experiment)
    def recording(*arguments: P.args, **keywords: P.kwargs) -> R:
        given = signature.bind(*arguments, **keywords)
        given.apply_defaults()
        for name in lists:
            given.arguments[name] = as_list(given.arguments[name])
        result = experiment(*given.args, **given.kwargs)
        if empty := [name for name in lists if given.arguments[name] == ()]:
            result = _with_nothing_run(result, empty)
        settings = _asked_for(given.arguments) | result.settings | {"version": __version__}
        if isinstance(result, Study):
            result.settings = settings
            return result
        return replace(result, settings=settings)

    return recording


def _is_a_list(annotation: Any) -> bool:
    kinds = annotation, *get_args(annotation)  # it may be one side of "| None"
    return any(get_origin(kind) in (Sequence, Iterable) for kind in kinds)


def _with_nothing_run(result: R, empty: list[str]) -> R:
    """Take back whatever a study concluded, if some `empty` lists left it with no rows."""
    if len(result if isinstance(result, Study) else getattr(result, "table", ())):
        return result
    answer = Answer(
        summary="Nothing was run, so we cannot tell.",
        cautions=[f"No values were given for {listed(empty)}. Give at least one."],
        checks="",
        figures=[],
        numbers=dict.fromkeys(result.numbers, math.nan),
        settings=result.settings,
    )
    if isinstance(result, Study):
        return Study.of(pd.DataFrame(result), answer, "cannot tell")  # type: ignore[return-value]
    return replace(result, **answer)


def _asked_for(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Turn an experiment's arguments into plain settings, leaving out those with no effect."""
    settings: dict[str, Any] = {}
    chain = None
    for name, value in arguments.items():
        if isinstance(value, Run):
            settings |= value.settings if name == "run" else {}
        elif isinstance(value, Chain):
            chain = value
            settings = _without_a_chain(settings) | chain_settings(value)
        elif isinstance(value, State) and chain:
            settings |= start_settings(chain, value)
        elif isinstance(value, Mapping) and all(isinstance(x, Chain) for x in value.values()):
            named = {key: chain_settings(each) for key, each in value.items()}
            settings = _without_a_chain(settings) | {"chains": named}
        elif name == "method" and value is None:
            settings[name] = "leapfrog"  # unless the result's own settings name another
        elif name not in _NO_PHYSICS and isinstance(value, _PLAIN):
            settings[name] = plain(value)
    if chain and "sizes" in settings:  # which take the place of its own
        del settings["n"]
    unused = unused_settings(settings)
    return {name: value for name, value in settings.items() if name not in unused}


def _without_a_chain(settings: dict[str, Any]) -> dict[str, Any]:
    """Drop n, α and β, whose place a whole chain takes."""
    return {name: value for name, value in settings.items() if name not in ("n", "alpha", "beta")}


def settings_of(result: Any) -> dict[str, Any]:
    """Return the settings of a result, a run, a field or a chain; none for anything else."""
    if isinstance(result, Chain):
        return chain_settings(result)
    if isinstance(result, Field):
        return result.run.settings
    if isinstance(result, Result | Study | Run):
        return dict(getattr(result, "settings", {}))
    return {}


def settings_line(settings: Mapping[str, Any]) -> str:
    """Write settings as one line, with long lists cut short."""
    return ", ".join(f"{name} = {_setting_text(value)}" for name, value in settings.items())


def _setting_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({settings_line(value)})"
    if isinstance(value, tuple):
        more = ", …" if len(value) > 6 else ""
        return f"({', '.join(map(_setting_text, value[:6]))}{more})"
    return f"{value:g}" if isinstance(value, float) else str(value)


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
        are its `numbers` at full precision, with fractions in per cent. A figure that is words
        keeps its words, and one that was not found is NaN. Neither has a change. A study with no
        figures has a row for each of its numbers.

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
    figures = result.figures or [headline_figure(key, "", "") for key in result.numbers]
    earlier = {figure.label: figure for figure in getattr(other, "figures", ())}
    rows = []
    for figure in figures:
        after, unit = _value(result, figure)
        # Without figures, as in some studies, a key stands for the same thing in both.
        same = earlier.get(figure.label) if result.figures else figure
        before = _value(other, same)[0] if same else math.nan
        words = isinstance(before, str) or isinstance(after, str)
        rows.append((figure.label, before, after, math.nan if words else after - before, unit))
    return pd.DataFrame(rows, columns=["figure", "before", "after", "change", "unit"])


def _value(result: Result | Study, figure: Figure) -> tuple[Any, str]:
    """Return the number behind a figure, and its unit; or its words, if it has no number."""
    numbers = getattr(result, "numbers", {})
    if figure.key not in numbers:
        return math.nan if figure.value in (NONE, "") else figure.value, ""
    unit = quantity(figure.key).unit
    if unit == FRACTION:
        return 100 * numbers[figure.key], "%"
    return numbers[figure.key], unit
