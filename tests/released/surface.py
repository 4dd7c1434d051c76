"""What a program can see of fputlab, as data. `python tests/released/surface.py` prints it."""

import dataclasses
import inspect
import json

import click
import pandas as pd

import engine
from engine import charts
from engine.cli import fputlab


def parameters(function):
    """[name, kind, default] for each, with no default where there is none."""
    return [
        [p.name, p.kind.name]
        + ([] if p.default is p.empty else [getattr(p.default, "__name__", repr(p.default))])
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = dict.fromkeys(fields)
    for name, value in inspect.getmembers(kind):
        # What a study inherits from pandas changes with pandas, and is not our promise.
        inherited = issubclass(kind, pd.DataFrame) and hasattr(pd.DataFrame, name)
        if not name.startswith("_") and not hasattr(Exception, name) and not inherited:
            found[name] = parameters(value) if inspect.isfunction(value) else None
    return found


def surface():
    calls, results, constants, bases = {}, {}, {}, {}
    names = {name: getattr(engine, name) for name in engine.__all__}
    names |= {f"charts.{name}": getattr(charts, name) for name in charts.__all__}
    for name, value in names.items():
        if name == "charts.Chart":
            bases[name] = [value.__name__]
        elif name == "charts.PLAYER":  # a script, whose text is free to change
            constants[name] = type(value).__name__
        elif not callable(value):
            constants[name] = value
        elif inspect.isclass(value) and issubclass(value, Exception):
            bases[name] = [base.__name__ for base in value.__mro__]
        elif value is engine.Study:
            results[name] = members(value)
        else:
            calls[name] = parameters(value)
            made = value if inspect.isclass(value) else inspect.signature(value).return_annotation
            if dataclasses.is_dataclass(made) or made is value:
                results[name] = members(made)
    flags = {
        f"{name} {flag}": [
            option.is_flag,
            option.to_info_dict()["default"],
            *list(getattr(option.type, "choices", ())),
        ]
        for name, command in {"fputlab": fputlab, **fputlab.commands}.items()
        for option in command.params
        if isinstance(option, click.Option)
        for flag in option.opts
    }
    parts = {"calls": calls, "results": results, "constants": constants, "bases": bases}
    return json.loads(json.dumps(parts | {"flags": flags}))


if __name__ == "__main__":
    lines = {
        part: ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        for part, entries in surface().items()
    }
    print("{\n" + ",\n".join(f' "{part}": {{\n{text}\n }}' for part, text in lines.items()) + "\n}")
