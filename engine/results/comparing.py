"""Recording the settings of a result, and comparing two results.

`records_settings` decorates every experiment, so that its result says what was run. `compare`
tabulates the change in the headline figures from one result to another.
"""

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

# An argument of one of these types is recorded as a setting. A runner or a callback is not.
_PLAIN_TYPES = (
    str,
    int,
    float,
    np.number,
    list,
    tuple,
    range,
    set,
    np.ndarray,
    pd.Series,
    pd.Index,
)
# These arguments concern files, and do not affect the physics.
_FILE_ARGUMENTS = ("checkpoint", "resume", "source")
# A line of settings shows at most this many items of a list.
_MAX_ITEMS_SHOWN = 6


def records_settings(experiment: Callable[P, R]) -> Callable[P, R]:
    """Decorate an experiment so that the `settings` of its result record what was run.

    The settings are the experiment's arguments, overridden by the choices that it made itself, such
    as its time step. The decorator also accepts a single value for an argument that is a list.
    """
    signature = inspect.signature(experiment)
    list_arguments = [
        name
        for name, parameter in signature.parameters.items()
        if _is_list_annotation(parameter.annotation)
    ]

    @functools.wraps(experiment)
    def run_and_record(*arguments: P.args, **keywords: P.kwargs) -> R:
        """Run the experiment, and return its result with complete `settings`."""
        call = signature.bind(*arguments, **keywords)
        call.apply_defaults()
        _check_no_misplaced_chain(experiment.__name__, signature, call.arguments)
        for name in list_arguments:
            call.arguments[name] = as_list(call.arguments[name])
        result = experiment(*call.args, **call.kwargs)

        empty_arguments = [name for name in list_arguments if call.arguments[name] == ()]
        if empty_arguments:
            result = _mark_if_nothing_ran(result, empty_arguments)

        requested = _convert_arguments_to_settings(call.arguments)
        settings = requested | result.settings | {"version": __version__}
        if isinstance(result, Study):
            result.settings = settings
            return result
        return replace(result, settings=settings)

    return run_and_record


def _check_no_misplaced_chain(
    function_name: str, signature: inspect.Signature, arguments: Mapping[str, Any]
) -> None:
    """Raise a `ParameterError` with the remedy if a `Chain` was given in place of a number."""
    for name, value in arguments.items():
        if not isinstance(value, Chain) or "Chain" in str(signature.parameters[name].annotation):
            continue
        if "chain" in arguments:
            remedy = f"Give it by keyword: {function_name}(chain=chain)."
        elif "chains" in arguments:
            remedy = f'Give it by keyword: {function_name}(chains={{"name": chain}}).'
        else:
            remedy = (
                "This experiment builds its own chain from plain numbers. To run any chain, call "
                "lab_experiment(chain, normal_mode(chain))."
            )
        raise ParameterError(f"In {function_name}, {name} cannot be a Chain. {remedy}")


def _is_list_annotation(annotation: Any) -> bool:
    """Return whether an annotation is `Sequence[...]` or `Iterable[...]`, or a union with one."""
    alternatives = [annotation, *get_args(annotation)]
    return any(get_origin(alternative) in (Sequence, Iterable) for alternative in alternatives)


def _mark_if_nothing_ran(result: R, empty_arguments: list[str]) -> R:
    """Replace the conclusions of a study that has no rows with a statement that nothing was run.

    `empty_arguments` names the list arguments that were empty, for the caution. A result whose
    table has rows is returned unchanged.
    """
    # A `Study` is itself a table. Another result may have one as an attribute.
    table = result if isinstance(result, Study) else getattr(result, "table", ())
    if len(table):
        return result
    # An `Answer` is a dictionary of the fields that every result has. NaN means "not measured".
    answer = Answer(
        summary="Nothing was run, so we cannot tell.",
        cautions=[f"No values were given for {listed(empty_arguments)}. Give at least one."],
        checks="",
        figures=[],
        numbers=dict.fromkeys(result.numbers, math.nan),
        settings=result.settings,
    )
    if isinstance(result, Study):
        return Study.of(pd.DataFrame(result), answer, "cannot tell")  # type: ignore[return-value]
    return replace(result, **answer)


def _convert_arguments_to_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Convert an experiment's arguments, by name, to a dictionary of plain Python values.

    A chain, a start or a run is expanded into the settings that build it. Settings that have no
    effect on the result are omitted.

    The dictionary becomes the result's `settings`, the record of what was run.
    """
    settings: dict[str, Any] = {}
    chain = None
    for name, value in arguments.items():
        if isinstance(value, Run):
            # Only the main run describes the experiment. Any other run is ignored.
            if name == "run":
                settings |= value.settings
        elif isinstance(value, Chain):
            chain = value
            # A whole chain overrides the separate arguments n, alpha and beta.
            settings = _drop_chain_shortcuts(settings) | chain_settings(value)
        elif isinstance(value, State) and chain:
            settings |= start_settings(chain, value)
        elif _is_mapping_of_chains(value):
            chains = {label: chain_settings(named_chain) for label, named_chain in value.items()}
            settings = _drop_chain_shortcuts(settings) | {"chains": chains}
        elif name == "method" and value is None:
            # This is the default. The result's own settings override it if another was used.
            settings[name] = "leapfrog"
        # File names, runners and callbacks do not affect the physics, and are not recorded.
        elif name not in _FILE_ARGUMENTS and isinstance(value, _PLAIN_TYPES):
            settings[name] = plain(value)

    # In a study over sizes, the sizes replace the chain's own n.
    if chain and "sizes" in settings:
        del settings["n"]
    unused = unused_settings(settings)
    return {name: value for name, value in settings.items() if name not in unused}


def _is_mapping_of_chains(value: object) -> bool:
    """Return whether `value` is a mapping whose values are all chains."""
    if not (isinstance(value, Mapping) and value):
        return False
    return all(isinstance(item, Chain) for item in value.values())


def _drop_chain_shortcuts(settings: dict[str, Any]) -> dict[str, Any]:
    """Return `settings` without n, alpha and beta, which are ignored if a whole chain is given."""
    return {name: value for name, value in settings.items() if name not in ("n", "alpha", "beta")}


def settings_of(result: Any) -> dict[str, Any]:
    """Return the settings of a result, a run, a field or a chain, and {} for anything else."""
    if isinstance(result, Chain):
        return chain_settings(result)
    if isinstance(result, Field):
        return result.run.settings
    if isinstance(result, Result | Study | Run):
        return dict(getattr(result, "settings", {}))
    return {}


def settings_line(settings: Mapping[str, Any]) -> str:
    """Format settings as one line, such as "n = 32, alpha = 0.25". Long lists are shortened."""
    return ", ".join(f"{name} = {_format_setting(value)}" for name, value in settings.items())


def _format_setting(value: object) -> str:
    """Format the value of one setting. A long tuple shows only its first items, and then "…"."""
    if isinstance(value, Mapping):
        return f"({settings_line(value)})"
    if isinstance(value, tuple):
        items = [_format_setting(item) for item in value[:_MAX_ITEMS_SHOWN]]
        if len(value) > _MAX_ITEMS_SHOWN:
            items.append("…")
        return f"({', '.join(items)})"
    if isinstance(value, float):
        return f"{value:g}"
    return str(value)


def check_same_kind(name: str, other: Any, result: Any) -> None:
    """Raise a `ParameterError` unless `other` is the same kind of result as `result`.

    Two tables are of the same kind if they have the same columns. `name` is the name of the
    argument `other`, for the message.
    """
    if isinstance(result, pd.DataFrame):
        same_kind = isinstance(other, pd.DataFrame) and set(other) == set(result)
    else:
        same_kind = isinstance(other, type(result)) or isinstance(result, type(other))
    if not same_kind:
        raise ParameterError(
            f"{name} must be a result of the same kind as the other, {quote(result)}, not "
            f"{quote(other)}."
        )


@documented
def compare(other: Result | Study, result: Result | Study) -> pd.DataFrame:
    """Tabulate how the headline figures changed from one result to another of the same kind.

    Parameters
    ----------
    other : Result or Study
        The earlier result, or the baseline.
    result : Result or Study
        The result to compare with it.

    Returns
    -------
    DataFrame
        A row per figure of `result`: figure, before, after, change (after − before), unit. The
        values are the `numbers` at full precision, with fractions in per cent. A figure that is
        text keeps its text, and a figure that was not found is NaN. The change of both is NaN.
        A study with no figures has a row for each of its numbers.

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

    # Figures are matched by their labels. Some studies have no figures, and their numbers are
    # matched by key instead.
    if result.figures:
        figures = result.figures
        earlier_by_label = {figure.label: figure for figure in getattr(other, "figures", ())}
        earlier_figures = [earlier_by_label.get(figure.label) for figure in figures]
    else:
        figures = [headline_figure(key, "", "") for key in result.numbers]
        earlier_figures = list(figures)

    rows = []
    for figure, earlier_figure in zip(figures, earlier_figures, strict=True):
        after, unit = _read_figure_value(result, figure)
        if earlier_figure:
            before, _ = _read_figure_value(other, earlier_figure)
        else:
            before = math.nan
        if isinstance(before, str) or isinstance(after, str):
            change = math.nan
        else:
            change = after - before
        rows.append((figure.label, before, after, change, unit))
    return pd.DataFrame(rows, columns=["figure", "before", "after", "change", "unit"])


def _read_figure_value(result: Result | Study, figure: Figure) -> tuple[float | str, str]:
    """Return the full-precision value of one headline figure of `result`, and its unit.

    A fraction is converted to per cent. A figure that has no entry in `result.numbers` gives its
    text instead, or NaN if that text is empty or a dash.

    A headline figure is a number as a page shows it, and not a plot. Its `value` is the rounded
    text, and its `key` names the exact number.
    """
    numbers = getattr(result, "numbers", {})
    if figure.key not in numbers:
        if figure.value in (NONE, ""):
            return math.nan, ""
        return figure.value, ""
    unit = quantity(figure.key).unit
    if unit == FRACTION:
        return 100 * numbers[figure.key], "%"
    return numbers[figure.key], unit
