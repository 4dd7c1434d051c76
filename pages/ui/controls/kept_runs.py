"""What one visitor's page keeps of its runs between reruns, and when that is released."""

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

Recipe = dict[str, Any]  # the values that make one run, by their keys in a link


@dataclass(frozen=True)
class ShownRun:
    """What is kept of a run that was displayed, so that showing it again computes nothing."""

    recipe: Recipe
    view: Mapping[str, Any]  # the values that chose its chart
    result: engine.Result  # its summary, figures and cautions, without the trajectory
    drawing: Drawing | None


@dataclass(frozen=True)
class ShownStudy:
    """The result of Vary, and the settings that produced it."""

    settings: Mapping[str, Any]
    study: engine.Variation


@dataclass(eq=False)
class KeptRuns:
    """Everything that a page remembers of its runs. The page's `Settings` own it.

    All of it can be computed again, so it is released as soon as the visitor disconnects. A
    visitor who reconnects lacks only the faint curve of the previous run.
    """

    last: ShownRun | None = None  # the run on the screen
    before: ShownRun | None = None  # the run that was on the screen before a control moved
    pinned: ShownRun | None = None
    varied: ShownStudy | None = None
    proposed_plan: Plan | None = None  # the range that a click on Vary chose
    _token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def release_on_disconnect(self) -> None:
        """Have Streamlit call `release` when the visitor leaves. Call this on every rerun."""
        _register(self._token, self)

    def release(self) -> None:
        """Drop the drawings and the study."""
        self.last = None
        self.before = None
        self.pinned = None
        self.varied = None


# A visitor has one entry for each page, so the limit is reached only without a server, in tests.
@st.cache_resource(scope="session", on_release=KeptRuns.release, max_entries=64, show_spinner=False)
def _register(token: str, _kept: KeptRuns) -> KeptRuns:
    """Put `_kept` in a cache that Streamlit clears when the session disconnects."""
    return _kept
