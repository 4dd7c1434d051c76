"""How does the answer depend on a setting? Any experiment, run over a list of values."""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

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

_RELATED = "_error", "_doubt", "_converged", "_theory", "_low", "_high"
_ERROR_KEYS = {"chaotic_fraction": "chaotic_error"}  # named as its released column is
_FIT_POINTS, _FIT_RESIDUAL = 4, 0.05  # a power "fits" if no point is further off than this
_CLEAR = 3  # standard errors: a smaller change from end to end may be chance
_CHAIN_SETTINGS = {each.name for each in fields(Chain)}


@documented
@dataclass(frozen=True, eq=False)
class Variation(Result):
    """What `vary` found. Its summary and its chart are about one of the numbers, `key`.

    Attributes
    ----------
    name : str
        The setting that was varied.
    key : str
        The number that the summary is about; empty if no run gave one. `about` chooses another.
    table : DataFrame
        A row per value: the setting, each of the result's `numbers`, status and cautions. The
        status is the result's verdict, or "escaped"; or "refused", with the reason as its caution.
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
        """List the numbers that some run found, the headline figures first.

        Returns
        -------
        dict
            A label for each, by its key.
        """
        headline = [x.key for each in self.results if each is not None for x in each.figures]
        found = {}
        for key in dict.fromkeys([*headline, *self.table.columns]):
            related = key.endswith(_RELATED) and key.rpartition("_")[0] in self.table
            other = key in ("", self.name, "status", "cautions", *_ERROR_KEYS.values())
            if other or related or key not in self.table:
                continue
            if self.table[key].notna().any():
                label, unit, _ = quantity_or_default(key)
                found[key] = f"{label}, {unit}" if unit not in ("", FRACTION) else label
        return found

    @documented
    def about(self, key: str, label: str = "") -> "Variation":
        """The same study, with its summary and its chart about another number.

        Parameters
        ----------
        key : str
            One of those that `measured` lists.
        label : str, optional
            Another name for the setting, such as "Mass ratio".

        Returns
        -------
        Variation
            The study, with new words.

        Raises
        ------
        {ParameterError}
        """
        key = one_of("key", key, self.measured()) if key or self.key else ""
        return _with_words(replace(self, key=key, label=label or self.label))

    def power_law(self) -> PowerLaw | None:
        """Fit the number as a power of the setting, over the runs that are not in doubt.

        Returns
        -------
        PowerLaw or None
            The fit; None unless four or more points all lie within 5 % of it, or two errors.
        """
        if not (self.key and pd.api.types.is_numeric_dtype(self.table[self.name])):
            return None
        rows = self.table[reliable_rows(self.table)].dropna(subset=self.key)
        x, y = rows[self.name].to_numpy(float), rows[self.key].to_numpy(float)
        fit = fit_power_law(x, y)
        if fit is None or fit.points < max(_FIT_POINTS, len(rows)):
            return None
        room = np.fmax(_FIT_RESIDUAL * y, 2 * standard_errors(rows, self.key))
        return fit if (np.abs(y - fit(x)) <= room).all() else None


def quantity_or_default(key: str) -> Quantity:
    """Look a key up. A user's own result may have numbers that we have no words for."""
    try:
        return quantity(key)
    except ParameterError:
        return Quantity(key, "", "")


def standard_errors(table: pd.DataFrame, key: str) -> Array:
    """Return a number's standard error in each row, or NaN."""
    column = table.get(_ERROR_KEYS.get(key, f"{key}_error"), np.nan)
    return np.broadcast_to(np.asarray(column, float), len(table))


def reliable_rows(table: pd.DataFrame) -> Any:
    """Mark the rows with no caution, whose run lasted and whose return, if any, was whole."""
    return (table["cautions"] == "") & ~table["status"].isin(
        [RecurrenceVerdict.PARTIAL, RunStatus.ESCAPED, RunStatus.REFUSED]
    )


def symbol(study: Variation) -> str:
    """Name the setting briefly: "β" for a label such as "Nonlinearity, β"."""
    last = study.label.rpartition(", ")[2]
    return last if len(last) <= 3 or " " not in study.label else f"“{study.label}”"


def value_text(value: Any) -> str:
    return f"{value:.6g}".replace("-", "−") if isinstance(value, float) else str(value)[:40]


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
    The others then run side by side, one to a core.

    Parameters
    ----------
    function : callable
        An experiment, or any function of your own that returns an experiment's result. If it
        takes a `runner`, its work is cached and counts towards the runner's limit. If it does
        not, the calls are made one after another.
    name : str
        The argument to vary; or a setting of the `Chain` that is among the `fixed` ones.
    values : iterable
        Its values, in the order of the rows.
    {runner}
    **fixed
        The function's other arguments.

    Returns
    -------
    Variation
        A table with a row for each value, and the results. A run that escapes, or that the
        function refuses with one of our errors, is a row that says so.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> study = engine.vary(engine.recurrence_experiment, "beta", [0, 1, 2], amplitude=1.0)
    >>> study.table["recurrence_periods"].round(1).tolist()
    [153.6, 144.6, 134.8]
    """
    call = _caller(function, name, fixed)
    given = [x.item() if isinstance(x, np.generic) else x for x in as_list(values) or ()]
    for value in given:
        if isinstance(value, float) and math.isnan(value):
            raise ParameterError(f"values must all be known, but one of them is {value}.")

    def draft(done: dict[int, Any]) -> Variation:
        indices = sorted(done)
        return _variation(name, [given[i] for i in indices], [done[i] for i in indices])

    results = run_tasks(
        [partial(call, value) for value in given],
        runner or Runner(),
        draft,
        side_by_side="runner" in inspect.signature(function).parameters,
    )
    return _variation(name, given, results)


def _caller(
    function: Callable[..., Any], name: str, fixed: dict[str, Any]
) -> Callable[[Any, Runner], Any]:
    """Check the call, and return what makes it at one value. That gives a result or an error."""
    if not callable(function):
        raise ParameterError(f"function must be an experiment to call, not {quote(function)}.")
    signature = inspect.signature(function)
    own = signature.parameters
    chain = next((key for key, value in fixed.items() if isinstance(value, Chain)), None)
    # An experiment that is given a whole chain makes no use of its own n, α and β.
    of_the_chain = chain is not None and name in _CHAIN_SETTINGS
    takes_any = any(each.kind is each.VAR_KEYWORD for each in own.values())
    if not (of_the_chain or takes_any):
        one_of("name", name, [key for key in own if key != "runner"])
    if name in fixed:
        raise ParameterError(f"{name} is varied, so it cannot also be fixed. Leave it out.")
    try:
        supplied = [*(["runner"] if "runner" in own else []), *([] if of_the_chain else [name])]
        signature.bind(**fixed, **dict.fromkeys(supplied))
    except TypeError as error:
        raise ParameterError(f"The function cannot be called so: {error}.") from None
    hint = own[name].annotation if name in own else None
    whole = name == "n" or hint in (int, int | None)

    def call(value: Any, runner: Runner) -> Any:
        if whole and isinstance(value, float) and value.is_integer():  # as from np.linspace
            value = int(value)
        arguments = fixed | ({"runner": runner} if "runner" in own else {})
        try:
            if chain and of_the_chain:
                result = function(**arguments | {chain: replace(fixed[chain], **{name: value})})
            else:
                result = function(**arguments, **{name: value})
        except FputError as error:
            return error.with_traceback(None)
        if not isinstance(result, Result | Study):
            raise ParameterError(
                f"function must return an experiment's result, not {quote(result)}. For a Run, "
                "return describe_run(run)."
            )
        return result

    return call


def _row(result: Any) -> tuple[dict[str, float], str, str]:
    """Return a result's numbers, its status and its cautions."""
    if isinstance(result, FputError):
        return {}, RunStatus.REFUSED, str(result)
    status = getattr(result, "verdict", "") or ""
    if is_known(result.numbers.get("escaped_at", math.nan)):
        status = RunStatus.ESCAPED
    return result.numbers, status, sentences(*result.cautions)


def _variation(name: str, values: Sequence[Any], found: Sequence[Any]) -> Variation:
    rows = [_row(each) for each in found]
    table = pd.DataFrame([row[0] for row in rows], index=range(len(rows)), dtype=float)
    table = table.drop(columns=[name, "status", "cautions"], errors="ignore")
    table.insert(0, name, pd.Series(values))
    table = table.assign(status=[row[1] for row in rows], cautions=[row[2] for row in rows])
    results = [None if isinstance(each, FputError) else each for each in found]
    first, *others = [each.settings for each in results if each is not None] or [{}]
    shared = {key: x for key, x in first.items() if all(each.get(key) == x for each in others)}
    settings = shared | {name: tuple(values), "version": __version__}
    study = Variation(name, "", table, results, name, settings=settings)
    return _with_words(replace(study, key=_most_telling(study)))


def _most_telling(study: Variation) -> str:
    """Choose the first number that changes and is known in a third of the runs, if any is."""
    columns = {key: study.table[key] for key in study.measured()}
    telling = (key for key, x in columns.items() if x.nunique() > 1 and x.notna().mean() > 1 / 3)
    return next(telling, next(iter(columns), ""))


def _with_words(study: Variation) -> Variation:
    table, fit = study.table, study.power_law()
    numbers = as_numbers(
        points=len(table),
        sound_points=reliable_rows(table).sum(),
        fitted_exponent=fit.exponent if fit else None,
        fitted_exponent_error=fit.error if fit else None,
    )
    return replace(
        study,
        summary=sentences(_trend(study), _outcomes(study)),
        cautions=_cautions(study),
        numbers=numbers,
    )


def _trend(study: Variation) -> str:
    if not len(study.table):
        return "Nothing was run, so we cannot tell."
    if not study.key:
        return "No run gave a number to draw."
    label, unit, _ = quantity_or_default(study.key)
    scale, unit = (100, "%") if unit == FRACTION else (1, unit)
    rows = study.table.dropna(subset=study.key)
    numeric = pd.api.types.is_numeric_dtype(rows[study.name])
    rows = rows.sort_values(study.name) if numeric else rows
    y, steps = scale * rows[study.key].to_numpy(), np.diff(rows[study.key])
    errors = scale * np.nan_to_num(standard_errors(rows, study.key))
    first, last, low, high = (
        digits(x, doubt=errors.max()) for x in (y[0], y[-1], y.min(), y.max())
    )
    begin, end = map(value_text, rows[study.name].iloc[[0, -1]].tolist())
    lead, unit = f"“{label}”", f" {unit}".rstrip()
    if len(rows) == 1:
        return f"{lead} is {first}{unit} at {symbol(study)} = {begin}."
    over = f"as {symbol(study)} goes from {begin} to {end}" if numeric else "in these runs"
    if low == high:
        return f"{lead} stays at {low}{unit} {over}."
    clear = abs(y[-1] - y[0]) > _CLEAR * math.hypot(errors[0], errors[-1])
    if numeric and clear and ((steps >= 0).all() or (steps <= 0).all()):
        return f"{lead} {'rises' if y[-1] > y[0] else 'falls'} from {first} to {last}{unit} {over}."
    return f"{lead} lies between {low} and {high}{unit} {over}."


def _outcomes(study: Variation) -> str:
    """Say what became of the runs, unless it was the same for all and gave the number."""
    table = study.table
    statuses = Counter(status for status in table["status"] if status)
    lacking = int(table[study.key].isna().sum()) if study.key else 0
    said = []
    if len(statuses) > 1 or statuses.keys() & {RecurrenceVerdict.PARTIAL, RunStatus.ESCAPED}:
        said.append(f"Runs: {', '.join(f'{status} ({n})' for status, n in statuses.items())}.")
    if lacking:
        said.append(f"{count(lacking, 'run')} gave no such number.")
    return sentences(*said)


def _cautions(study: Variation) -> list[str]:
    table = study.table
    if not len(table):
        return ["No values were given. Give at least one."]
    cautions, refused = [], table["status"] == RunStatus.REFUSED
    for kind, which in ("refused", refused), ("in doubt", ~refused & (table["cautions"] != "")):
        values, texts = list(map(value_text, table[study.name][which])), table["cautions"][which]
        if len(values) > 1:
            lead = f"{len(values)} runs are {kind}, at {symbol(study)} = {listed(values, 4)}."
            cautions.append(f"{lead} At {values[0]}: {texts.iloc[0]}")
        elif values:
            cautions.append(f"The run at {symbol(study)} = {values[0]} is {kind}. {texts.iloc[0]}")
    return cautions
