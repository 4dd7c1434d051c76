"""What one visitor's page keeps of its runs between reruns, and when that is released.

A page keeps only summaries and drawings. Trajectories stay in the cache that all visitors share.
"""

from __future__ import annotations

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import streamlit as st

if TYPE_CHECKING:
    import engine
    from engine.charts.drawings import Drawing

    from .plans import Plan

Recipe = dict[str, Any]  # the values that define one run, by their keys in a link


@dataclass(frozen=True)
class ShownRun:
    """What is kept of a run that was displayed, so that showing it again computes nothing.

    Attributes
    ----------
    recipe : dict
        The values that define the run.
    display_options : mapping
        The values that chose its chart, including the view.
    result : engine.Result
        Its headline figures, numbers and cautions, without the trajectory.
    drawing : Drawing or None
        Its chart as plain data, or None if the view shows only a table.
    """

    recipe: Recipe
    display_options: Mapping[str, Any]
    result: engine.Result
    drawing: Drawing | None


@dataclass(frozen=True)
class ShownStudy:
    """The result of varying one setting over a range, and the settings that produced it."""

    settings: Mapping[str, Any]
    study: engine.Variation


@dataclass(eq=False)
class KeptRuns:
    """Everything that a page remembers of its runs. It belongs to the page's `Settings`.

    All of it can be computed again, so it is released as soon as the visitor disconnects. A
    visitor who reconnects lacks only the faint curve of the previous run.
    """

    last: ShownRun | None = None  # the run on the screen
    before: ShownRun | None = None  # the run that was on the screen before a control changed
    pinned: ShownRun | None = None  # the run that the visitor pinned as the baseline
    varied: ShownStudy | None = None  # the latest study of a varied setting
    proposed_plan: Plan | None = None  # the range that a click on "Vary" chose automatically
    _token: str = field(default_factory=lambda: uuid.uuid4().hex)  # identifies this object

    def release_on_disconnect(self) -> None:
        """Make Streamlit call `release` when the visitor leaves. Call this on every rerun."""
        _register_for_release(self._token, self)

    def release(self) -> None:
        """Drop the kept runs and the kept study, to free their memory."""
        self.last = None
        self.before = None
        self.pinned = None
        self.varied = None


# A visitor has one entry for each page, so the limit is reached only without a server, in tests.
@st.cache_resource(scope="session", on_release=KeptRuns.release, max_entries=64, show_spinner=False)
def _register_for_release(token: str, _kept: KeptRuns) -> KeptRuns:
    """Put `_kept` in a Streamlit cache that calls its `release` when the visitor disconnects.

    The unique string `token` is the cache key. The leading underscore of `_kept` tells Streamlit
    not to hash that argument.
    """
    return _kept
