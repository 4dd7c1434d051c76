"""Links from one page to another, which carry the chain and the start.

A link carries every setting that matters, or is not offered.
"""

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

LONGEST = 2000  # characters, which every browser, proxy and mail program passes on
_ADDRESS = 60  # those of a link that come before its query


def length(query: Mapping[str, str]) -> int:
    return _ADDRESS + len(urlencode(query))


@dataclass(frozen=True)
class PageLink:
    """A link that opens the present run on another page.

    `query` builds the link's settings, and is called only when the link is drawn. `params` are the
    parameters that the other page accepts.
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
    page: str, label: str, icon: str, query: Mapping[str, Any], takes: Iterable[Param]
) -> None:
    """Offer a link, if the parameters that the page `takes` can hold all of the query."""
    texts = {
        key: value if isinstance(value, str) else list_text(value)
        for key, value in query.items()
        if value is not None
    }
    if not decode(takes, texts)[1]:
        file = Path(__file__).parents[2] / f"{page}.py"
        st.page_link(file, label=label, icon=f":material/{icon}:", query_params=texts)


def shortened(query: Mapping[str, str], u: Sequence[float], p: Sequence[float]) -> dict[str, str]:
    """Add a state to a query, rounded until there is room in the link for a pinned copy too.

    The largest value keeps at least four digits.
    """
    leading = math.floor(math.log10(max(map(abs, [*u, *p]), default=0) or 1))
    for digits in range(8, 3, -1):
        rounded = {
            key: list_text([round(x, digits - 1 - leading) + 0.0 for x in values])
            for key, values in (("u", u), ("p", p))
        }
        if length({**query, **rounded}) <= 0.45 * LONGEST:
            break
    return {**query, **rounded}


def chain_query(chain: "engine.Chain") -> dict[str, Any]:
    """What sets it apart from a chain of unit masses on FPUT springs between walls."""
    usual = vars(engine.Chain())
    always = "n", "alpha", "beta"  # whose defaults differ from page to page
    query = {x: value for x, value in vars(chain).items() if x in always or value != usual[x]}
    unused = engine.unused_settings(query)
    return {key: value for key, value in query.items() if key not in unused}


def state_query(chain: "engine.Chain", start: "engine.State") -> dict[str, Any]:
    """Make the Lab's query for that chain, from those values at each site."""
    return chain_query(chain) | {"start": "state", "u": start.u, "p": start.p}


def run_query(run: "engine.Run", **start: Any) -> dict[str, Any]:
    """Make the Lab's query for the same run, step for step. `start` may name its start."""
    if start:
        query = chain_query(run.chain) | start
    else:
        query = state_query(run.chain, run.state(0))
    length = 1.5 * run.stopped_at if run.stopped_at else run.t[-1]
    method = None if run.method == METHOD.default else run.method
    return query | {"t_end": float(f"{length:.12g}"), "method": method, "dt": run.dt}
