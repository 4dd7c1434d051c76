"""What all visitors share: one cache of results, and the limit on a single request."""

import streamlit as st

import engine

ASK_FIRST_SECONDS = 12.0  # a request estimated at more than this waits for a button
CACHE = engine.Cache(take_turns=True)


def scale() -> float:
    """FPUTLAB_LIMIT multiplies the limits, which are sized for a host with 690 MB.

    It is read for each request, because a change of secrets reloads no module.
    """
    st.secrets.load_if_toml_exists()  # which puts them in the environment, and keeps them current
    return engine.setting("FPUTLAB_LIMIT", 1.0)


def limit() -> engine.Cost:
    """The most that one request may cost. The cache is brought into line with it."""
    factor = scale()
    CACHE.max_bytes, CACHE.working_bytes = 45e6 * factor, 30e6 * factor
    engine.limit_formulas(24 * factor)
    return engine.Cost(seconds=90 * factor, bytes=80e6 * factor)
