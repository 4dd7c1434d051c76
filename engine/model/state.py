"""`State`: the displacements and momenta of a chain at one moment.

A state that a function such as `normal_mode` has built also carries an `Origin`, which records the
arguments of that call. The module `provenance` uses the record to describe and rebuild the state.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, number, quote
from .springs import Array, ArrayLike

P = ParamSpec("P")


class Origin(NamedTuple):
    """A record of how a start was built.

    Attributes
    ----------
    settings : dict
        The kind of start under the key "start", and the arguments that built it.
    chain : Chain or None
        The chain for which the start was built.
    fingerprint : int
        The start's hash when it was built. It reveals whether the arrays were later modified.
    """

    settings: dict[str, Any]  # "start", which is its kind, and what that kind takes
    chain: Any  # the one that it was made for
    fingerprint: int  # the start's hash then, since its arrays can be changed in place


@documented
@dataclass(frozen=True, init=False, eq=False)
class State:
    """The displacements and momenta of a chain at one moment.

    States can be added. Multiplying a state by a number scales both u and p.

    Parameters
    ----------
    u : array_like
        Each particle's displacement from rest.
    p : array_like, optional
        Each particle's momentum. By default, the chain is at rest.
    t : float
        The time, which matters for a driven chain. Other chains start at 0, except in a
        `stream`.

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
        """Copy `u` and `p` into float arrays, and check that they are finite and equally long."""
        # The dataclass is frozen, so ordinary assignment is not allowed.
        object.__setattr__(self, "t", number("t", t))
        object.__setattr__(self, "u", _as_site_array("u", u))
        momenta = np.zeros_like(self.u) if p is None else _as_site_array("p", p)
        object.__setattr__(self, "p", momenta)
        if len(self.u) != len(self.p):
            raise ParameterError(
                f"u and p must have the same length, not {len(self.u)} and {len(self.p)}."
            )

    def __eq__(self, other: object) -> bool:
        """Return whether `other` is a state with exactly the same u, p and t."""
        return (
            isinstance(other, State)
            and self.t == other.t
            and np.array_equal(self.u, other.u)
            and np.array_equal(self.p, other.p)
        )

    def __hash__(self) -> int:
        """Return a hash of the current values of u and p."""
        # −0 and +0 are equal but have different bytes. Adding 0 turns −0 into +0.
        return hash(((self.u + 0.0).tobytes(), (self.p + 0.0).tobytes()))

    def __add__(self, other: "State") -> "State":
        """Add the displacements and the momenta. The sum has the first time that is not 0."""
        if len(self.u) != len(other.u):
            raise ParameterError(
                f"States of {len(self.u)} and {len(other.u)} sites cannot be added."
            )
        return State(self.u + other.u, self.p + other.p, self.t or other.t)

    def __mul__(self, factor: float) -> "State":
        """Return the state with both u and p multiplied by `factor`."""
        factor = number("the factor of a State", factor)
        return State(factor * self.u, factor * self.p, self.t)

    __rmul__ = __mul__
    # This makes a NumPy number times a state call `__rmul__`, instead of building an array.
    __array_ufunc__ = None

    def reversed(self) -> "State":
        """Return the state with the same displacements and the opposite momenta.

        Returns
        -------
        State
            The state from which a run retraces its steps.
        """
        return State(self.u, -self.p, self.t)


def _as_site_array(name: str, values: ArrayLike) -> Array:
    """Copy `values` into a one-dimensional float array, with one finite value for each site.

    Anything else raises a `ParameterError` about the argument `name`.
    """
    array = None
    with suppress(TypeError, ValueError):
        if not np.iscomplexobj(values):
            array = np.array(values, dtype=float)
    if array is None or array.ndim != 1 or array.size == 0:
        raise ParameterError(f"{name} must be one row of real numbers, not {quote(values)}.")
    if not np.isfinite(array).all():
        index = int(np.argmin(np.isfinite(array)))  # the first value that is not finite
        raise ParameterError(f"{name} must be finite, but is {array[index]} at site {index + 1}.")
    return array


def origin_of(start: State) -> Origin | None:
    """Return the record of how `start` was built, or None if it has no such record."""
    return vars(start).get("_origin")


def with_origin(start: State, origin: Origin | None) -> State:
    """Attach a record of how a new start was built, in place, and return the same start.

    The record does not affect equality or hashing.
    """
    vars(start)["_origin"] = origin
    return start


def named_start(kind: str, **renamed: str) -> Callable[[Callable[P, State]], Callable[P, State]]:
    """Return a decorator that makes a function record its arguments on each start that it builds.

    The function's first argument must be `chain`. The decorated function gains the attributes
    `kind` and `argument_names`, a dict from each setting's name to the argument's name.

    Parameters
    ----------
    kind : str
        The name of this kind of start, such as "mode". It is recorded under the key "start".
    **renamed : str
        The name under which an argument is recorded, if that is not its own: ``k="mode"``.
    """

    def decorate(build: Callable[P, State]) -> Callable[P, State]:
        """Wrap the function `build`, so that the starts that it returns record its arguments."""
        signature = inspect.signature(build)

        @functools.wraps(build)
        def build_and_record(*arguments: P.args, **keywords: P.kwargs) -> State:
            """Call `build`, and attach its arguments, including defaults, to the new start."""
            call = signature.bind(*arguments, **keywords)
            call.apply_defaults()
            # An iterator can be read only once, but both `build` and the record need its items.
            for name, value in call.arguments.items():
                if isinstance(value, Iterator):
                    call.arguments[name] = tuple(value)
            start = build(*call.args, **call.kwargs)

            chain = call.arguments.pop("chain")
            settings = {"start": kind}
            for name, value in call.arguments.items():
                if value is not None:
                    settings[renamed.get(name, name)] = plain(value)
            return with_origin(start, Origin(settings, chain, hash(start)))

        names_after_chain = list(signature.parameters)[1:]
        argument_names = {renamed.get(name, name): name for name in names_after_chain}
        vars(build_and_record).update(kind=kind, argument_names=argument_names)
        return build_and_record

    return decorate


def plain(value: Any) -> Any:
    """Convert NumPy numbers to Python numbers, and arrays and lists to tuples, recursively."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return tuple(plain(item) for item in value)
    return value
