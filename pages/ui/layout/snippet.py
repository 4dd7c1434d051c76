"""The "Reproduce in Python" code, which is written from the engine calls that the page made.

A `Snippet` records the calls of one run. While a setting is varied, `write_vary_code` merges the
calls of all the runs into one call of `engine.vary`.
"""

import copy
import re
import textwrap
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import engine

T = TypeVar("T")

_IMPORTS = """try:
    from fputlab import engine
    from fputlab.engine import charts
except ImportError:  # in a checkout, with nothing installed
    import engine
    from engine import charts
"""
# A call that would be longer than this is written with one argument on each line.
_MAX_LINE_LENGTH = 88


def _weak_reference(value: Any) -> Callable[[], Any]:
    """Return a function that gives back `value`, if possible without keeping it in memory."""
    try:
        return weakref.ref(value)
    except TypeError:  # Numbers, tuples and some other types do not support weak references.
        return lambda: value


class Statement(NamedTuple):
    """One statement of the code, which is usually ``name = engine.function(**arguments)``.

    Attributes
    ----------
    name : str
        The variable that the statement assigns.
    function : str
        The name of the engine's function.
    arguments : mapping of str to str
        The source code of each keyword argument.
    text : str
        The complete source of a statement of any other form. It replaces the call.
    """

    name: str
    function: str = ""
    arguments: Mapping[str, str] = {}
    text: str = ""

    def __str__(self) -> str:
        """Return the statement as Python source code."""
        if self.text:
            return self.text
        arguments = [f"{key}={source}" for key, source in self.arguments.items()]
        return _format_call(f"{self.name} = engine.{self.function}(", arguments)


def _format_call(opening: str, arguments: Sequence[str]) -> str:
    """Write a function call on one line if it fits, and otherwise with a line for each argument.

    `opening` is the source up to and including "(", and `arguments` is the source of each argument.
    """
    line_length = len(opening) + sum(len(argument) + len(", ") for argument in arguments)
    if line_length <= _MAX_LINE_LENGTH:
        return f"{opening}{', '.join(arguments)})"
    return opening + "".join(f"\n    {argument}," for argument in arguments) + "\n)"


def write_vary_code(
    key: str, values: Sequence[Any], runs: Mapping[Any, Sequence[Statement]]
) -> str:
    """Write the Python code that repeats a run over a range of one setting, with `engine.vary`.

    Parameters
    ----------
    key : str
        The key of the setting that is varied.
    values : sequence
        All the values of that setting.
    runs : mapping
        For some or all of those values, the statements that compute the run at that value.

    Returns
    -------
    str
        Code that assigns the variable `study`, or "" if `runs` is empty.
    """
    if not runs:
        return ""
    # Runs may differ in their statements. Use the run with the most as the template.
    longest_run = max(runs.values(), key=len)
    statements = [_generalise_statement(statement, key, runs) for statement in longest_run]

    # An argument that is written as a lookup table, "{...}[key]", covers only the values in `runs`.
    sources = [source for statement in statements for source in statement.arguments.values()]
    if any(source.endswith(f"}}[{key}]") for source in sources):
        values = list(runs)
    range_arguments = [repr(key), repr(list(values))]

    # If the setting is only an argument of the last call, `engine.vary` can make that call itself.
    *preparation, last_call = statements
    fixed_arguments = {name: source for name, source in last_call.arguments.items() if name != key}
    other_sources = list(fixed_arguments.values())
    for statement in preparation:
        other_sources.extend(statement.arguments.values())
    is_used_elsewhere = any(re.search(rf"\b{key}\b", source) for source in other_sources)
    if last_call.arguments.get(key) == key and not is_used_elsewhere:
        keywords = [f"{name}={source}" for name, source in fixed_arguments.items()]
        arguments = [f"engine.{last_call.function}", *range_arguments, *keywords]
        vary_call = _format_call("study = engine.vary(", arguments)
        return "\n".join([*map(str, preparation), vary_call])

    # Otherwise, wrap all the statements in a function of the setting.
    body = textwrap.indent("\n".join([*map(str, statements), f"return {last_call.name}"]), "    ")
    vary_call = _format_call("study = engine.vary(", ["one_run", *range_arguments])
    return f"\ndef one_run({key}):\n{body}\n\n\n{vary_call}"


def _generalise_statement(
    statement: Statement, key: str, runs: Mapping[Any, Sequence[Statement]]
) -> Statement:
    """Rewrite the arguments of one engine call as expressions in the varied setting `key`.

    `runs` maps each value of that setting to the statements of the run at that value. The result
    is equivalent to the corresponding statement of each of those runs.

    This lets the "Reproduce in Python" code state a call once for a whole parameter study.
    """
    # Find the same call in each run.
    arguments_by_value = {}
    for value, run_statements in runs.items():
        for candidate in run_statements:
            if candidate.name == statement.name and candidate.function == statement.function:
                arguments_by_value[value] = candidate.arguments

    # Collect the source of each argument at each value. A run may omit an argument.
    sources_by_argument: dict[str, dict[Any, str]] = {}
    for value, arguments in arguments_by_value.items():
        for name, source in arguments.items():
            sources_by_argument.setdefault(name, {})[value] = source

    general_arguments = {
        name: _generalise_argument(key, name, sources)
        for name, sources in sources_by_argument.items()
    }
    return statement._replace(arguments=general_arguments)


def _generalise_argument(key: str, name: str, sources: Mapping[Any, str]) -> str:
    """Return one Python expression in the varied setting that gives an argument in every run.

    Parameters
    ----------
    key : str
        The key of the varied setting, which is also its variable in the expression.
    name : str
        The name of the argument.
    sources : mapping
        The source code of the argument, for each value of the setting.
    """
    # The argument is the setting itself.
    if name == key and all(source == repr(value) for value, source in sources.items()):
        return key

    # The argument is the same in every run.
    distinct_sources = set(sources.values())
    if len(distinct_sources) == 1:
        return distinct_sources.pop()

    # The argument contains the setting, as "(0.5, 2)" and "(0.7, 2)" do. Cut the value out of one
    # source, and test whether inserting each other value gives that value's source.
    for value, source in sources.items():
        # Match the value only as a complete number, so that "0.5" is not found in "10.55".
        standalone_value_pattern = rf"(?<![\w.]){re.escape(repr(value))}(?![\w.])"
        pieces = re.split(standalone_value_pattern, source)
        if all(
            repr(other_value).join(pieces) == other_source
            for other_value, other_source in sources.items()
        ):
            return key.join(pieces)

    # There is no simple rule, so write a lookup table.
    entries = ", ".join(f"{value!r}: {source}" for value, source in sources.items())
    return f"{{{entries}}}[{key}]"


class Snippet:
    """A record of a page's engine calls, which can be written as a Python script.

    Attributes
    ----------
    chart : str
        The last line of the script, which draws the chart.
    """

    def __init__(self) -> None:
        """Start with no statements."""
        self.chart = ""
        self._statements: list[Statement] = []
        # The expression for each known object, and a weak reference to it. The first match is used.
        self._named_objects: list[tuple[str, Callable[[], Any]]] = []
        # The variables that the script prints. The dict serves as an ordered set.
        self._printed_names: dict[str, None] = {}

    def copy(self) -> "Snippet":
        """Return a record of the same calls, which can be changed without affecting this one."""
        duplicate = Snippet()
        vars(duplicate).update({name: copy.copy(value) for name, value in vars(self).items()})
        return duplicate

    def add_call(
        self, name: str, function: Callable[..., Any], arguments: Mapping[str, Any]
    ) -> None:
        """Add the statement ``name = engine.function(**arguments)``, and print `name` later."""
        sources = {key: self._source_of(value) for key, value in arguments.items()}
        self._statements.append(Statement(name, function.__name__, sources))
        self._printed_names[name] = None

    def write(self, name: str, statement: str) -> None:
        """Add the source code `statement`, which assigns `name`, and print `name` later."""
        self._statements.append(Statement(name, text=statement))
        self._printed_names[name] = None

    def statements_up_to(self, result: Any) -> list[Statement]:
        """Return the statements up to the one that gives `result`, or all if none gives it."""
        names = [statement.name for statement in self._statements]
        result_name = self._source_of(result)
        if result_name not in names:
            return list(self._statements)
        return self._statements[: names.index(result_name) + 1]

    def set_chart(self, call: partial[Any]) -> None:
        """End the script with `call`, which is a function of `engine.charts` with its arguments."""
        arguments = [self._source_of(value) for value in call.args if value is not None]
        arguments += [f"{key}={self._source_of(value)}" for key, value in call.keywords.items()]
        source = f"charts.{call.func.__name__}({', '.join(arguments)})"
        self.chart = f"{source}  # in a script, add .save('chart.html')"

    def name(self, name: str, result: T) -> T:
        """Record that the variable `name` holds `result`, and return `result`.

        Later statements then refer to the result by this name, and to its main parts by
        expressions such as ``name.run``.
        """
        self._named_objects.insert(0, (name, _weak_reference(result)))
        for attribute in ("run", "field", "lyapunov"):
            if hasattr(result, attribute):
                reference = _weak_reference(getattr(result, attribute))
                self._named_objects.insert(0, (f"{name}.{attribute}", reference))
        if hasattr(result, "run"):
            # This goes last, so that a chain with a variable of its own keeps that shorter name.
            self._named_objects.append((f"{name}.run.chain", _weak_reference(result.run.chain)))
        return result

    def _source_of(self, value: Any) -> str:
        """Return Python source for `value`: its name if a statement gave it, or else its `repr`.

        A chain or a state that is referred to by name is only an intermediate step, so the script
        no longer prints it.
        """
        # Equal numbers and strings can be the same object by chance, so they never get a name.
        if isinstance(value, str | int | float | None):
            return repr(value)
        # Each reference is weak: calling it gives the object, or None once that has been freed.
        for name, reference in self._named_objects:
            if reference() is value:
                if isinstance(value, engine.Chain | engine.State):
                    self._printed_names.pop(name, None)
                return name
        return repr(value)

    def code(self) -> str:
        """Return the complete script, or "" if no statement has been recorded."""
        if not self._statements:
            return ""
        prints = [f"print({name})" for name in self._printed_names]
        return "\n".join([_IMPORTS, *map(str, self._statements), *prints, self.chart]).rstrip()
