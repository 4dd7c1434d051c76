"""The state of a chain at one moment."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, number, quote
from .springs import Array, ArrayLike

P = ParamSpec("P")


class Origin(NamedTuple):
    """How a start was made. `provenance.py` says when that may be believed."""

    settings: dict[str, Any]  # "start", which is its kind, and what that kind takes
    chain: Any  # the one that it was made for
    fingerprint: int  # the start's hash then, since its arrays can be changed in place


@documented
@dataclass(frozen=True, init=False, eq=False)
class State:
    """The displacements and momenta of a chain at one moment.

    States add, and a number times a state scales both u and p.

    Parameters
    ----------
    u : array_like
        Each particle's displacement from rest.
    p : array_like, optional
        Each particle's momentum. Left out, the chain is at rest.
    t : float
        What the clock of a driven chain reads. Other chains start at 0, except in a `stream`.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> (engine.State([0.1, 0.2]) + engine.State([0, 0], [1, 0])).p.tolist()
    [1.0, 0.0]
    """

    u: Array
    p: Array
    t: float

    def __init__(self, u: ArrayLike, p: ArrayLike | None = None, t: float = 0.0) -> None:
        object.__setattr__(self, "t", number("t", t))
        object.__setattr__(self, "u", _row("u", u))
        object.__setattr__(self, "p", np.zeros_like(self.u) if p is None else _row("p", p))
        if len(self.u) != len(self.p):
            raise ParameterError(
                f"u and p must have the same length, not {len(self.u)} and {len(self.p)}."
            )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, State)
            and self.t == other.t
            and np.array_equal(self.u, other.u)
            and np.array_equal(self.p, other.p)
        )

    def __hash__(self) -> int:
        # Adding 0 turns −0 into the +0 that it equals.
        return hash(((self.u + 0.0).tobytes(), (self.p + 0.0).tobytes()))

    def __add__(self, other: "State") -> "State":
        if len(self.u) != len(other.u):
            raise ParameterError(
                f"States of {len(self.u)} and {len(other.u)} sites cannot be added."
            )
        return State(self.u + other.u, self.p + other.p, self.t or other.t)

    def __mul__(self, factor: float) -> "State":
        factor = number("the factor of a State", factor)
        return State(factor * self.u, factor * self.p, self.t)

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that NumPy's numbers leave the product to this class

    def reversed(self) -> "State":
        """The same displacements with the velocities turned round.

        Returns
        -------
        State
            The state from which a run retraces its steps.
        """
        return State(self.u, -self.p, self.t)


def _row(name: str, values: ArrayLike) -> Array:
    try:
        row = None if np.iscomplexobj(values) else np.array(values, dtype=float)
    except (TypeError, ValueError):
        row = None
    if row is None or row.ndim != 1 or not row.size:
        raise ParameterError(f"{name} must be one row of real numbers, not {quote(values)}.")
    if not np.isfinite(row).all():
        site = int(np.argmin(np.isfinite(row)))
        raise ParameterError(f"{name} must be finite, but is {row[site]} at site {site + 1}.")
    return row


def origin_of(start: State) -> Origin | None:
    return vars(start).get("_origin")


def with_origin(start: State, origin: Origin | None) -> State:
    """Note how a new start was made. That is no part of its value: equal starts stay equal."""
    vars(start)["_origin"] = origin
    return start


def named_start(kind: str, **renamed: str) -> Callable[[Callable[P, State]], Callable[P, State]]:
    """Have a function that builds a start note its arguments, as the settings of that `kind`.

    `renamed` gives a setting's name where it is not the argument's own.
    """

    def decorate(build: Callable[P, State]) -> Callable[P, State]:
        signature = inspect.signature(build)

        @functools.wraps(build)
        def noting(*arguments: P.args, **keywords: P.kwargs) -> State:
            given = signature.bind(*arguments, **keywords)
            given.apply_defaults()
            for name, value in given.arguments.items():
                if isinstance(value, Iterator):  # which could be read only once
                    given.arguments[name] = tuple(value)
            start = build(*given.args, **given.kwargs)
            chain = given.arguments.pop("chain")
            settings = {"start": kind}
            for name, value in given.arguments.items():
                if value is not None:
                    settings[renamed.get(name, name)] = plain(value)
            return with_origin(start, Origin(settings, chain, hash(start)))

        names = {renamed.get(name, name): name for name in list(signature.parameters)[1:]}
        vars(noting).update(kind=kind, argument_names=names)
        return noting

    return decorate


def plain(value: Any) -> Any:
    """Turn NumPy's numbers into Python's, and any kind of list into a tuple."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return tuple(plain(each) for each in value)
    return value
