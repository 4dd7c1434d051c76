"""Links from one page to another, which carry the chain and the start in their query.

A link is offered only if the other page accepts every setting that affects the run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import streamlit as st

import engine

from .common import METHOD
from .params import Param, list_text
from .settings import decode

# The longest link, in characters, that every browser, proxy and mail program passes on intact.
LONGEST = 2000
# An estimate of the number of characters that come before a link's query.
_ADDRESS_LENGTH = 60
# A state may fill a little under half of a link, because pinning the run adds a second copy.
_MAX_STATE_LINK_LENGTH = 0.45 * LONGEST
# The link to a run that stopped early asks for this many times the time at which it stopped.
_STOPPED_RUN_MARGIN = 1.5


def length(query: Mapping[str, str]) -> int:
    """Estimate the number of characters in a complete link with this query."""
    return _ADDRESS_LENGTH + len(urlencode(query))


@dataclass(frozen=True)
class PageLink:
    """A link that opens the current run on another page.

    Attributes
    ----------
    page : str
        The name of the other page's script, without ".py".
    label, icon : str
        The text of the link, and the name of its Material icon.
    query : callable
        Returns the link's values by their keys. It is called only when the link is drawn.
    params : sequence of Param
        The parameters that the other page accepts.
    """

    page: str
    label: str
    icon: str
    query: Callable[[], Mapping[str, Any]]
    params: Sequence[Param]

    def draw(self) -> None:
        """Draw the link, unless the other page cannot reproduce the run."""
        to_page(self.page, self.label, self.icon, self.query(), self.params)


def to_page(
    page: str, label: str, icon: str, query: Mapping[str, Any], params: Iterable[Param]
) -> None:
    """Draw a link to another page, unless that page would reject any part of the query.

    Parameters
    ----------
    page : str
        The name of the other page's script, without ".py".
    label, icon : str
        The text of the link, and the name of its Material icon.
    query : mapping
        The link's values by their keys: strings, numbers or lists of numbers. None is omitted.
    params : iterable of Param
        The parameters that the other page accepts.
    """
    query_texts = {}
    for key, value in query.items():
        if isinstance(value, str):
            query_texts[key] = value
        elif value is not None:
            query_texts[key] = list_text(value)

    if not decode(params, query_texts).problems:
        script = Path(__file__).parents[2] / f"{page}.py"
        st.page_link(script, label=label, icon=f":material/{icon}:", query_params=query_texts)


def with_rounded_state(
    query: Mapping[str, str], u: Sequence[float], p: Sequence[float]
) -> dict[str, str]:
    """Return `query` with the displacements `u` and momenta `p` added, rounded to fit in a link.

    All values are rounded to the same decimal place. The largest keeps eight significant digits if
    the link is then short enough, and never fewer than four.
    """
    largest = max((abs(value) for value in [*u, *p]), default=0)
    # If every value is 0, use 1 instead, because 0 has no logarithm.
    leading_exponent = math.floor(math.log10(largest or 1))
    for digits in (8, 7, 6, 5, 4):
        decimals = digits - 1 - leading_exponent
        full_query = dict(query)
        for key, values in (("u", u), ("p", p)):
            # Adding 0.0 turns -0.0 into 0.0.
            full_query[key] = list_text([round(value, decimals) + 0.0 for value in values])
        if length(full_query) <= _MAX_STATE_LINK_LENGTH:
            break
    return full_query


def chain_query(chain: engine.Chain) -> dict[str, Any]:
    """Return the values that describe `chain` in a link, without defaults and unused settings."""
    defaults = vars(engine.Chain())
    always_included = ("n", "alpha", "beta")  # Their defaults differ from page to page.
    query = {
        key: value
        for key, value in vars(chain).items()
        if key in always_included or value != defaults[key]
    }
    unused_keys = engine.unused_settings(query)
    return {key: value for key, value in query.items() if key not in unused_keys}


def state_query(chain: engine.Chain, start: engine.State) -> dict[str, Any]:
    """Return the Lab page's query for `chain`, with `start` given as u and p at every site."""
    return chain_query(chain) | {"start": "state", "u": start.u, "p": start.p}


def run_query(run: engine.Run, **start: Any) -> dict[str, Any]:
    """Return the query with which the Lab page repeats `run`, with the same method and time step.

    The keyword arguments are the Lab's settings for the start. Without them, the query lists the
    run's first u and p at every site.
    """
    if start:
        query = chain_query(run.chain) | start
    else:
        query = state_query(run.chain, run.state(0))

    # `stopped_at` is set only if the run ended early, as when the chain flew apart. Ask for a
    # longer run, so that the Lab reaches the same event.
    if run.stopped_at:
        t_end = _STOPPED_RUN_MARGIN * run.stopped_at
    else:
        t_end = run.t[-1]
    # None leaves the method out of the link.
    method = None if run.method == METHOD.default else run.method
    # Twelve digits remove the rounding error from the time, which keeps the link short.
    return query | {"t_end": float(f"{t_end:.12g}"), "method": method, "dt": run.dt}
