"""Links from one page to another, which carry the chain and the start.

They carry every setting that matters. The page that opens names those that it cannot take.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import streamlit as st

import engine

from .common import METHOD


def to_page(page: str, label: str, icon: str, query: Mapping[str, Any]) -> None:
    texts = {
        key: value if isinstance(value, str) else engine.pattern_text(value)
        for key, value in query.items()
        if value is not None
    }
    file = Path(__file__).parents[1] / f"{page}.py"
    st.page_link(file, label=label, icon=f":material/{icon}:", query_params=texts)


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
