"""Run any experiment at several values of one setting, and see how its numbers depend on it.

`vary` makes the calls and collects their `numbers` in a table. A `Variation` summarizes one column
of that table. The charts of a variation share the small public helpers in this module.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import __version__
from ...analysis.fits import PowerLaw, fit_power_law
from ...docstrings import documented
from ...errors import FputError, ParameterError, as_list, one_of, quote
from ...formatting import count, digits, listed, sentences
from ...jobs.runner import Runner
from ...jobs.tasks import run_tasks
from ...model.chain import Chain
from ...model.springs import Array
from ...results.numbers import as_numbers, is_known
from ...results.quantities import FRACTION, Quantity, quantity
from ...results.result import Result, Study
from ...verdicts import RecurrenceVerdict, RunStatus
from .statuses import describe_statuses

# A key with one of these suffixes qualifies another number: "spread_low" belongs to "spread".
_QUALIFIER_SUFFIXES = ("_error", "_doubt", "_converged", "_theory", "_low", "_high")
# The standard error of a number is "<key>_error", except for these, whose columns were released
# under another name.
_ERROR_KEYS = {"chaotic_fraction": "chaotic_error"}
# A power law is fitted only to at least this many points. Chosen empirically.
_MIN_FIT_POINTS = 4
# A power law fits if no point deviates from it by more than this fraction. Chosen empirically.
_MAX_FIT_RESIDUAL = 0.05
# A change of fewer standard errors than this, from the first run to the last, may be chance.
_SIGNIFICANT_ERRORS = 3
# A number is chosen for the summary only if more than this fraction of the runs gave it.
_MIN_KNOWN_FRACTION = 1 / 3
_CHAIN_SETTINGS = {chain_field.name for chain_field in fields(Chain)}

# What one call of an experiment gives: its result, or the error with which it refused the value.
_CallResult = Result | Study | FputError


@documented
@dataclass(frozen=True, eq=False)
class Variation(Result):
    """The result of `vary`. Its summary and its chart are about one of the numbers, `key`.

    Attributes
    ----------
    name : str
        The setting that was varied.
    key : str
        The number that the summary is about, or "" if no run gave one. `about` chooses another.
    table : DataFrame
        A row per value: the setting, each of the result's `numbers`, status and cautions. The
        status is the result's verdict, "escaped" or "refused". The reason for a refusal is the
        caution of its row.
    results : list
        The result at each value, or None where the call was refused.
    label : str
        The setting's name in sentences and on an axis.
    {answer}
    """

    name: str
    key: str
    table: pd.DataFrame = field(repr=False)
    results: list[Any] = field(repr=False)
    label: str = ""

    def measured(self) -> dict[str, str]:
        """List the numbers that at least one run measured, with the headline figures first.

        Returns
        -------
        dict
            The label of each number, by its key.
        """
        headline_keys = []
        for result in self.results:
            if result is not None:
                headline_keys += [figure.key for figure in result.figures]
        excluded_keys = ("", self.name, "status", "cautions", *_ERROR_KEYS.values())

        labels = {}
        for key in dict.fromkeys([*headline_keys, *self.table.columns]):
            if key in excluded_keys or key not in self.table:
                continue
            # Skip a column that only qualifies another, as "spread_low" qualifies "spread".
            base_key = key.rpartition("_")[0]
            if key.endswith(_QUALIFIER_SUFFIXES) and base_key in self.table:
                continue
            if self.table[key].isna().all():
                continue
            label, unit, _ = quantity_or_default(key)
            if unit in ("", FRACTION):
                labels[key] = label
            else:
                labels[key] = f"{label}, {unit}"
        return labels

    @documented
    def about(self, key: str, label: str = "") -> "Variation":
        """Return the same study, with its summary and its chart about another number.

        Parameters
        ----------
        key : str
            One of the keys that `measured` lists.
        label : str, optional
            Another name for the setting, such as "Mass ratio".

        Returns
        -------
        Variation
            The study, with a new summary.

        Raises
        ------
        {ParameterError}
        """
        # An empty key is accepted only by a study in which no run gave a number.
        if key or self.key:
            key = one_of("key", key, self.measured())
        else:
            key = ""
        return _add_summary(replace(self, key=key, label=label or self.label))

    def power_law(self) -> PowerLaw | None:
        """Fit the number as a power of the setting, using only the reliable runs.

        Returns
        -------
        PowerLaw or None
            The fit. It is None unless there are at least four points, and each lies within 5 % or
            two standard errors of the fit.
        """
        if not (self.key and pd.api.types.is_numeric_dtype(self.table[self.name])):
            return None
        rows = self.table[reliable_rows(self.table)].dropna(subset=self.key)
        setting = rows[self.name].to_numpy(float)
        measured = rows[self.key].to_numpy(float)

        # Reject a fit that has too few points, or that had to omit rows which have no logarithm.
        fit = fit_power_law(setting, measured)
        if fit is None or fit.points < max(_MIN_FIT_POINTS, len(rows)):
            return None

        # `fmax` ignores the NaN of a number that has no standard error.
        tolerance = np.fmax(_MAX_FIT_RESIDUAL * measured, 2 * standard_errors(rows, self.key))
        residuals = np.abs(measured - fit(setting))
        if (residuals <= tolerance).all():
            return fit
        return None


def quantity_or_default(key: str) -> Quantity:
    """Return the label, unit and meaning of the number named `key`.

    A user's own result may have keys that fputlab does not know. Such a key is its own label.
    """
    try:
        return quantity(key)
    except ParameterError:
        return Quantity(key, "", "")


def standard_errors(table: pd.DataFrame, key: str) -> Array:
    """Return the standard error of the column `key` in each row, or NaN where it has none."""
    error_key = _ERROR_KEYS.get(key, f"{key}_error")
    errors = table.get(error_key, np.nan)
    return np.broadcast_to(np.asarray(errors, float), len(table))


def reliable_rows(table: pd.DataFrame) -> pd.Series:
    """Return a boolean mask of the rows of a variation's table that can be trusted for a fit.

    A row is excluded if it has a caution, if its run escaped or was refused, or if its energy
    returned only in part.
    """
    unreliable_statuses = [RecurrenceVerdict.PARTIAL, RunStatus.ESCAPED, RunStatus.REFUSED]
    has_no_caution = table["cautions"] == ""
    return has_no_caution & ~table["status"].isin(unreliable_statuses)


def symbol(study: Variation) -> str:
    """Return a short name for the varied setting, such as "β" for the label "Nonlinearity, β".

    A label of several words that does not end in a symbol is returned whole, in quotation marks.
    """
    after_comma = study.label.rpartition(", ")[2]
    is_symbol = len(after_comma) <= 3  # a symbol, such as "β" or "dt", is at most this long
    is_one_word = " " not in study.label
    if is_symbol or is_one_word:
        return after_comma
    return f"“{study.label}”"


def value_text(value: object) -> str:
    """Format one value of the varied setting: a float to six figures, or else 40 characters."""
    if isinstance(value, float):
        return f"{value:.6g}".replace("-", "−")
    return str(value)[:40]


@documented
def vary(
    function: Callable[..., Any],
    name: str,
    values: Iterable[Any],
    *,
    runner: Runner | None = None,
    **fixed: Any,
) -> Variation:
    """Call an experiment at each value of one setting, and collect its numbers.

    The first and the last value run first, and the cost of the whole is estimated from them.
    The other values then run in parallel, one on each core.

    Parameters
    ----------
    function : callable
        An experiment, or any function of your own that returns an experiment's result. If it
        takes a `runner`, its work is cached and counts towards the runner's limit. If it does
        not, the calls are made one after another.
    name : str
        The argument to vary. It can also be a setting of a `Chain` that is in `fixed`.
    values : iterable
        The values of that setting, in the order of the rows.
    {runner}
    **fixed
        The function's other arguments.

    Returns
    -------
    Variation
        A table with a row for each value, and the results. A run that escapes, or that the
        function refuses with an `FputError`, still gets a row, whose status says so.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> study = engine.vary(engine.recurrence_experiment, "beta", [0, 1, 2], amplitude=1.0)
    >>> study.table["recurrence_periods"].round(1).tolist()
    [153.6, 144.6, 134.8]
    """
    call = _make_caller(function, name, fixed)

    plain_values = []
    for value in as_list(values) or ():
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and math.isnan(value):
            raise ParameterError(f"values must all be known, but one of them is {value}.")
        plain_values.append(value)

    def make_preview(finished: dict[int, _CallResult]) -> Variation:
        """Return the study so far. `finished` maps the index of a value to its call's result."""
        indices = sorted(finished)
        finished_values = [plain_values[index] for index in indices]
        finished_results = [finished[index] for index in indices]
        return _make_variation(name, finished_values, finished_results)

    call_results = run_tasks(
        [partial(call, value) for value in plain_values],
        runner or Runner(),
        make_preview,
        side_by_side="runner" in inspect.signature(function).parameters,
    )
    return _make_variation(name, plain_values, call_results)


def _make_caller(
    function: Callable[..., Any], name: str, fixed: dict[str, Any]
) -> Callable[[Any, Runner], _CallResult]:
    """Check that an experiment can be varied as requested, and wrap it for one call per value.

    Parameters
    ----------
    function : callable
        The experiment.
    name : str
        The argument to vary, or a setting of a `Chain` that is in `fixed`.
    fixed : dict
        The other arguments of `function`.

    Returns
    -------
    callable
        A function of a value and a runner. It returns the experiment's result, or the `FputError`
        with which the experiment refused that value.
    """
    if not callable(function):
        raise ParameterError(f"function must be an experiment to call, not {quote(function)}.")
    signature = inspect.signature(function)
    parameters = signature.parameters

    # An experiment that is given a whole chain ignores its own n, α and β. So if the setting
    # belongs to such a chain, the chain must be changed. `chain_argument` then names its argument.
    chain_argument = None
    chain_keys = [key for key, value in fixed.items() if isinstance(value, Chain)]
    if chain_keys and name in _CHAIN_SETTINGS:
        chain_argument = chain_keys[0]
    _validate_call(signature, name, fixed, varies_chain=chain_argument is not None)

    annotation = parameters[name].annotation if name in parameters else None
    needs_integer = name == "n" or annotation in (int, int | None)

    def call(value: Any, runner: Runner) -> _CallResult:
        """Call the experiment with the varied setting at `value`. Return its result or refusal."""
        # `np.linspace` gives floats, even where the values are whole numbers.
        if needs_integer and isinstance(value, float) and value.is_integer():
            value = int(value)
        arguments = dict(fixed)
        if "runner" in parameters:
            arguments["runner"] = runner
        try:
            if chain_argument:
                arguments[chain_argument] = replace(fixed[chain_argument], **{name: value})
                result = function(**arguments)
            else:
                result = function(**arguments, **{name: value})
        except FputError as error:
            # Drop the traceback, which would keep the failed call's arrays in memory.
            return error.with_traceback(None)
        if not isinstance(result, Result | Study):
            raise ParameterError(
                f"function must return an experiment's result, not {quote(result)}. For a Run, "
                "return describe_run(run)."
            )
        return result

    return call


def _validate_call(
    signature: inspect.Signature, name: str, fixed: dict[str, Any], *, varies_chain: bool
) -> None:
    """Raise a `ParameterError` unless a function accepts the varied and the fixed arguments.

    `name` is the varied setting. If `varies_chain` is true, that setting belongs to a `Chain` in
    `fixed`, and so it need not be an argument of the function.
    """
    parameters = signature.parameters
    accepts_any_keyword = any(
        parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()
    )
    if not (varies_chain or accepts_any_keyword):
        one_of("name", name, [key for key in parameters if key != "runner"])
    if name in fixed:
        raise ParameterError(f"{name} is varied, so it cannot also be fixed. Leave it out.")

    # Bind the arguments without calling, with None for those that each call will supply.
    placeholders: dict[str, None] = {}
    if "runner" in parameters:
        placeholders["runner"] = None
    if not varies_chain:
        placeholders[name] = None
    try:
        signature.bind(**fixed, **placeholders)
    except TypeError as error:
        raise ParameterError(f"The function cannot be called so: {error}.") from None


class _Row(NamedTuple):
    """What one call of the experiment adds to the table of a variation."""

    numbers: dict[str, float]
    status: str
    cautions: str


def _make_row(result: _CallResult) -> _Row:
    """Return the numbers, status and cautions of an experiment's result, or of its refusal."""
    if isinstance(result, FputError):
        return _Row({}, RunStatus.REFUSED, str(result))
    # Not every kind of result has a verdict. An escape takes precedence over any verdict.
    status = getattr(result, "verdict", "") or ""
    if is_known(result.numbers.get("escaped_at", math.nan)):
        status = RunStatus.ESCAPED
    return _Row(result.numbers, status, sentences(*result.cautions))


def _make_variation(
    name: str, values: Sequence[Any], call_results: Sequence[_CallResult]
) -> Variation:
    """Collect the calls of an experiment in a `Variation`, with its table and its summary.

    `name` is the varied setting. `call_results` has one entry for each of its `values`: the
    experiment's result, or the error with which the experiment refused that value.
    """
    # The columns are the setting, the numbers, the status and the cautions. A number that has the
    # name of one of the other columns is dropped.
    rows = [_make_row(result) for result in call_results]
    table = pd.DataFrame([row.numbers for row in rows], index=range(len(rows)), dtype=float)
    table = table.drop(columns=[name, "status", "cautions"], errors="ignore")
    table.insert(0, name, pd.Series(values))
    table = table.assign(
        status=[row.status for row in rows], cautions=[row.cautions for row in rows]
    )

    results = [None if isinstance(result, FputError) else result for result in call_results]
    settings = _find_shared_settings([result for result in results if result is not None])
    settings |= {name: tuple(values), "version": __version__}

    study = Variation(
        name=name, key="", table=table, results=results, label=name, settings=settings
    )
    return _add_summary(replace(study, key=_choose_default_key(study)))


def _find_shared_settings(results: Sequence[Result | Study]) -> dict[str, Any]:
    """Return the settings that have the same value in all of `results`."""
    if not results:
        return {}
    first, *others = results
    return {
        key: value
        for key, value in first.settings.items()
        if all(other.settings.get(key) == value for other in others)
    }


def _choose_default_key(study: Variation) -> str:
    """Return the key of the number that a variation is summarized by, unless the user chooses.

    This is the first number that changes from run to run and is known in over a third of the runs.
    If there is no such number, it is the first number of all, or "" if no run gave any.

    A variation is a table of the numbers that an experiment gave at each value of one setting.
    """
    keys = list(study.measured())
    for key in keys:
        column = study.table[key]
        if column.nunique() > 1 and column.notna().mean() > _MIN_KNOWN_FRACTION:
            return key
    if keys:
        return keys[0]
    return ""


def _add_summary(study: Variation) -> Variation:
    """Return a copy of `study` whose summary, cautions and numbers are about its column `key`."""
    exponent = None
    exponent_error = None
    fit = study.power_law()
    if fit:
        exponent = fit.exponent
        exponent_error = fit.error
    numbers = as_numbers(
        points=len(study.table),
        sound_points=reliable_rows(study.table).sum(),  # "sound" means reliable here
        fitted_exponent=exponent,
        fitted_exponent_error=exponent_error,
    )
    return replace(
        study,
        summary=sentences(_describe_trend(study), _describe_statuses(study)),
        cautions=_collect_cautions(study),
        numbers=numbers,
    )


def _describe_trend(study: Variation) -> str:
    """Say in one sentence how the number `study.key` changes with the setting `study.name`."""
    if not len(study.table):
        return "Nothing was run, so we cannot tell."
    if not study.key:
        return "No run gave a number to draw."

    # A fraction is shown as a percentage.
    label, unit, _ = quantity_or_default(study.key)
    scale = 1
    if unit == FRACTION:
        scale = 100
        unit = "%"
    subject = f"“{label}”"
    unit_suffix = f" {unit}".rstrip()

    # Take the runs that gave the number, in the order of the setting if that is numeric.
    rows = study.table.dropna(subset=study.key)
    setting_is_numeric = pd.api.types.is_numeric_dtype(rows[study.name])
    if setting_is_numeric:
        rows = rows.sort_values(study.name)
    first_setting, last_setting = map(value_text, rows[study.name].iloc[[0, -1]].tolist())
    measured = scale * rows[study.key].to_numpy()
    # A number that has no standard error (NaN) is treated as exact.
    errors = scale * np.nan_to_num(standard_errors(rows, study.key))

    # Show no more digits than the largest standard error justifies.
    format_number = partial(digits, doubt=errors.max())
    first_text = format_number(measured[0])
    last_text = format_number(measured[-1])
    lowest_text = format_number(measured.min())
    highest_text = format_number(measured.max())

    if len(rows) == 1:
        return f"{subject} is {first_text}{unit_suffix} at {symbol(study)} = {first_setting}."
    if setting_is_numeric:
        scope = f"as {symbol(study)} goes from {first_setting} to {last_setting}"
    else:
        scope = "in these runs"
    # The number counts as constant if it is the same to the digits that are shown.
    if lowest_text == highest_text:
        return f"{subject} stays at {lowest_text}{unit_suffix} {scope}."

    # Claim a rise or a fall only if it is monotonic, and larger than the errors can explain.
    differences = np.diff(rows[study.key])
    is_monotonic = (differences >= 0).all() or (differences <= 0).all()
    error_of_change = math.hypot(errors[0], errors[-1])
    is_significant = abs(measured[-1] - measured[0]) > _SIGNIFICANT_ERRORS * error_of_change
    if setting_is_numeric and is_significant and is_monotonic:
        verb = "rises" if measured[-1] > measured[0] else "falls"
        return f"{subject} {verb} from {first_text} to {last_text}{unit_suffix} {scope}."
    return f"{subject} lies between {lowest_text} and {highest_text}{unit_suffix} {scope}."


def _describe_statuses(study: Variation) -> str:
    """Count the runs of each status, and the runs that did not give the number `study.key`.

    Returns "" if all runs gave the number and have the same, unremarkable status.
    """
    table = study.table
    parts = []

    # The table has only the words, but a verdict's class says which experiment they belong to.
    statuses = []
    for status, result in zip(table["status"], study.results, strict=True):
        verdict = getattr(result, "verdict", "")
        if status:
            statuses.append(verdict if verdict == status else status)
    # A partial return or an escape makes the numbers unreliable, so say so even if all runs agree.
    always_mentioned = {RecurrenceVerdict.PARTIAL, RunStatus.ESCAPED}
    if len(set(statuses)) > 1 or always_mentioned.intersection(statuses):
        parts.append(describe_statuses(statuses, len(table)))

    if study.key:
        missing_count = int(table[study.key].isna().sum())
        if missing_count:
            label = quantity_or_default(study.key).label
            parts.append(f"“{label}” has no value in {count(missing_count, 'run')}.")
    return sentences(*parts)


def _collect_cautions(study: Variation) -> list[str]:
    """Return one caution for all the refused runs, and one for all the runs that have cautions.

    `study` has a run for each value of one setting. A run is "refused" if the experiment raised an
    error for that value. Each caution names the values that are affected, and quotes the first
    run's message.
    """
    table = study.table
    if not len(table):
        return ["No values were given. Give at least one."]

    is_refused = table["status"] == RunStatus.REFUSED
    is_in_doubt = ~is_refused & (table["cautions"] != "")
    cautions = []
    for problem, mask in (("refused", is_refused), ("in doubt", is_in_doubt)):
        values = [value_text(value) for value in table[study.name][mask]]
        if not values:
            continue
        first_message = table["cautions"][mask].iloc[0]
        setting = symbol(study)
        if len(values) == 1:
            cautions.append(f"The run at {setting} = {values[0]} is {problem}. {first_message}")
        else:
            cautions.append(
                f"{len(values)} runs are {problem}, at {setting} = {listed(values, 4)}. "
                f"At {values[0]}: {first_message}"
            )
    return cautions
