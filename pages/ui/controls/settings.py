"""One visitor's values on one page, kept in step with the address bar."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st

from ..server import streamlit_private
from ..server.problems import verbatim
from .kept_runs import KeptRuns
from .params import MistypedError, Number, Param

PATH = "path"  # in the session: the path in the address bar, of which a page may have two
_TRACKERS = ("utm_", "fbclid", "gclid", "embed")  # keys that others add to a shared link


@dataclass(frozen=True)
class Preset:
    """Values that differ from the defaults, and a note shown while they hold."""

    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""

    def holds(self, defaults: Mapping[str, Any], current: Mapping[str, Any]) -> bool:
        return all(current[key] == self.values.get(key, value) for key, value in defaults.items())


def decode(params: Iterable[Param], query: Mapping[str, str]) -> tuple[dict[str, Any], list[str]]:
    """The values that a link gives, and a sentence for each part of it that cannot be used."""
    by_key = {param.key: param for param in params}
    values, problems = {key: param.default for key, param in by_key.items()}, []
    for key, text in query.items():
        part = verbatim(f"{key}={text}"[:60])
        if param := by_key.get(key):
            try:
                values[key] = param.parse(text)
            except ValueError:
                used = verbatim(param.encode(param.default)[:60] or "none")
                problems.append(f"The link's {part} must be {param.allowed}. Using {used}.")
        elif not key.startswith(_TRACKERS):
            problems.append(f"The link's {part} is not a setting of this page, and was ignored.")
    return values, problems[:8]


def encode(params: Iterable[Param], values: Mapping[str, Any]) -> dict[str, str]:
    """The query of a link: whatever differs from its default."""
    return {p.key: p.encode(values[p.key]) for p in params if values[p.key] != p.default}


class Settings:
    """Lives in the session, since Streamlit forgets the value of a widget that is not drawn."""

    def __init__(self, name: str, params: Iterable[Param]) -> None:
        self.name, self.params = name, list(params)
        self.presets: list[Preset] = []
        self.values, self.problems = decode(self.params, {})
        self._touched = False
        self.typos: dict[
            str, str
        ] = {}  # by a control's label: text that is left there to be mended
        self.revealed = False  # whether the result is shown, in spite of "Ask first"
        self.notes: list[str] = []  # on how the last thing typed was read
        self.left: dict[str, dict[str, Any]] = {}  # the values at which each experiment was left
        self.files: dict[str, tuple[bytes, dict[str, Any]]] = {}  # see `files.py`
        self.kept = KeptRuns()
        self.session = streamlit_private.session_id()

    def sync(self) -> None:
        """Take the values from the address bar if someone else changed it, and write them back."""
        query = st.query_params.to_dict()
        last_place, last_query = st.session_state.get("address", (None, None))
        place = self.name, st.session_state.get(PATH)
        if last_place == place:
            changed = query != last_query
        else:  # arriving by the menu clears the query, and the page's earlier values then hold
            changed = bool(query) or streamlit_private.by_back_or_forward()
        if changed and not self._touched:
            values, problems = decode(self.params, query)
            self.start_afresh(values)
            self.problems = problems
        self._touched = False
        wanted = encode(self.params, self.values)
        if wanted != query:
            st.query_params.from_dict(wanted)
        st.session_state["address"] = place, wanted

    def update(self, values: Mapping[str, Any]) -> None:
        """Change some values. This is for callbacks, which run before `sync`."""
        self.values |= values
        self.problems, self.notes, self.typos, self._touched = [], [], {}, True

    def start_afresh(self, values: Mapping[str, Any]) -> None:
        """Change some values, as a link, a preset or a file does: the last run is no baseline."""
        self.update(values)
        self.kept.last = None
        self.kept.before = None
        self.revealed = False

    def reveal(self) -> None:
        self.revealed = True

    def clear_baseline(self, pinned: str) -> None:
        """Drop the run before, and the one in the setting named `pinned`."""
        self.kept.before = None
        self.kept.pinned = None
        self.update({pinned: ()})

    def draw(self, param: Param, place: str = "") -> None:
        """Draw its control. A second one for the same value needs a `place` of its own."""
        key = f"{place}{self.name}.{param.key}"
        value = self.typos.get(param.label, self.values[param.key])
        param.draw(key, value, partial(self._changed, param))

    def _changed(self, param: Param, value: Any) -> None:
        typos = {label: text for label, text in self.typos.items() if label != param.label}
        if isinstance(value, str):
            self._typed(param, value)
        else:
            self.update({param.key: param.default if value is None else value})
        self.typos |= typos

    def _typed(self, param: Param, text: str) -> None:
        try:
            self.update({param.key: param.read(text)})
            self.notes = param.notes(text)
        except ValueError as error:
            self.update({})
            fault = f"{error} " if isinstance(error, MistypedError) else ""
            self.problems = [f"{fault}“{param.label}” must be {param.allowed}."]
            if isinstance(param, Number):
                self.typos[param.label] = text

    def mistyped(self) -> list[str]:
        """Say of each control that holds a typo which value is run in its place."""
        return [
            f"Until “{label}” is mended, the run keeps its earlier value." for label in self.typos
        ]
