"""One visitor's values on one page, and their conversion to and from the page's link.

The query in the address bar always lists the values that differ from their defaults, so copying the
address shares the run.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from ..server import streamlit_private
from ..server.problems import escaped, verbatim
from .kept_runs import KeptRuns
from .params import MistypedError, Number, Param, Several, Table, show_beside_field

# The key in `st.session_state` of the path in the address bar. One page may have two paths.
PATH = "path"
# A message quotes at most this many characters of a setting such as "n=32".
MAX_QUOTED_SETTING = 60
# At most this many problems with a link are reported.
_MAX_PROBLEMS = 8
# Other sites add keys with these prefixes to a shared link. They are ignored without a message.
_TRACKING_PREFIXES = ("utm_", "fbclid", "gclid", "embed")


@dataclass(frozen=True)
class Preset:
    """A named set of values for a page.

    Attributes
    ----------
    name : str
        The entry in the menu of presets.
    values : mapping
        The values that differ from the defaults, by their keys.
    note : str
        A note that is displayed while the page's values match the preset.
    """

    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""

    def matches(self, defaults: Mapping[str, Any], current: Mapping[str, Any]) -> bool:
        """Return whether the `current` values equal this preset's, for every key of `defaults`."""
        return all(
            current[key] == self.values.get(key, default) for key, default in defaults.items()
        )


class DecodedLink(NamedTuple):
    """The values that a link gives, and a Markdown message for each part that cannot be used."""

    values: dict[str, Any]
    problems: list[str]


class Typo(NamedTuple):
    """Invalid text that stays in its control, and the Markdown message that explains it."""

    text: str
    message: str


def default_values(params: Iterable[Param]) -> dict[str, Any]:
    """Return the default of each parameter, by its key."""
    return {param.key: param.default for param in params}


def decode(params: Iterable[Param], query: Mapping[str, str]) -> DecodedLink:
    """Convert a link's `query` to a value for each of `params`, and list the link's problems.

    A parameter that the query omits, or for which it has an invalid value, gets its default.
    """
    params_by_key = {param.key: param for param in params}
    values = default_values(params_by_key.values())
    problems = []
    for key, text in query.items():
        quoted = verbatim(f"{key}={text}"[:MAX_QUOTED_SETTING])
        if key in params_by_key:
            param = params_by_key[key]
            try:
                values[key] = param.parse(text)
            except ValueError:
                default = verbatim(param.encode(param.default)[:MAX_QUOTED_SETTING] or "none")
                problems.append(f"The link's {quoted} must be {param.allowed}. Using {default}.")
        elif not key.startswith(_TRACKING_PREFIXES):
            problems.append(f"The link's {quoted} is not a setting of this page, and was ignored.")
    return DecodedLink(values, problems[:_MAX_PROBLEMS])


def encode(params: Iterable[Param], values: Mapping[str, Any]) -> dict[str, str]:
    """Convert `values` to a link's query, which omits each value that equals its default."""
    return {
        param.key: param.encode(values[param.key])
        for param in params
        if values[param.key] != param.default
    }


class Settings:
    """One visitor's values on one page, and all else that the page remembers between reruns.

    This object is stored in the session, because Streamlit forgets the value of any widget that a
    rerun does not draw.

    Attributes
    ----------
    name : str
        The page's name.
    params, presets : list
        The page's parameters and presets.
    values : dict
        The current value of each parameter, by its key.
    problems : list of str
        Messages about an invalid link, or about other input that was rejected.
    typos : dict of str to Typo
        Invalid text that stays in its box until the visitor corrects it, by the control's label.
    notes : list of str
        Messages that say how the last typed text was read.
    revealed : bool
        Whether the visitor has clicked "Show the result" while "Ask first" is on.
    values_by_experiment : dict
        The values that each of the page's experiments had when the visitor switched away from it.
    files : dict
        The bytes of each uploaded file and the options for reading it, by its digest.
    kept : KeptRuns
        The summaries and drawings of the runs that were displayed recently.
    session : str
        The id of the visitor's Streamlit session.
    """

    def __init__(self, name: str, params: Iterable[Param]) -> None:
        """Start the page `name` with every parameter at its default."""
        self.name = name
        self.params = list(params)
        self.presets: list[Preset] = []
        self.values = default_values(self.params)
        self.problems: list[str] = []
        self.typos: dict[str, Typo] = {}
        self.notes: list[str] = []
        self.revealed = False
        self.values_by_experiment: dict[str, dict[str, Any]] = {}
        self.files: dict[str, tuple[bytes, dict[str, Any]]] = {}
        self.kept = KeptRuns()
        self.session = streamlit_private.session_id()
        self._updated_since_sync = False

    def sync(self) -> None:
        """Read the values from the address bar if it has a new link, and then write them back."""
        query = st.query_params.to_dict()
        # "address" holds the page and the query that the previous rerun left in the address bar.
        last_location, last_query = st.session_state.get("address", (None, None))
        location = (self.name, st.session_state.get(PATH))

        if last_location == location:
            is_new_link = query != last_query
        else:
            # The navigation menu opens a page with an empty query. The page then keeps its earlier
            # values. After Back or Forward, however, an empty query does mean the defaults.
            is_new_link = bool(query) or streamlit_private.is_history_navigation()

        # A change that a control has just made takes precedence over the address bar.
        if is_new_link and not self._updated_since_sync:
            link = decode(self.params, query)
            self.start_afresh(link.values)
            self.problems = link.problems
        self._updated_since_sync = False

        new_query = self.query()
        if new_query != query:
            st.query_params.from_dict(new_query)
        st.session_state["address"] = (location, new_query)

    def update(self, values: Mapping[str, Any]) -> None:
        """Change some values, and clear the messages about earlier input.

        This is meant for widget callbacks, which run before the page's script calls `sync`.
        """
        self.values |= values
        self.problems = []
        self.notes = []
        self.typos = {}
        self._updated_since_sync = True

    def start_afresh(self, values: Mapping[str, Any]) -> None:
        """Change some values, and do not compare the new run with the previous one.

        This is for a link, a preset or a file, whose run is unrelated to the previous run.
        """
        self.update(values)
        # Forget the run on screen and the one before it, which would be drawn for comparison.
        self.kept.last = None
        self.kept.before = None
        self.revealed = False

    def query(self) -> dict[str, str]:
        """Return the query of the page's current link."""
        return encode(self.params, self.values)

    def identity(self, values: Mapping[str, Any] | None = None) -> str:
        """Return text that two visitors have in common only if their pages show the same thing.

        It covers `values`, which are all the page's values by default. It also names the uploads,
        so that a visitor who has only the link never gets a result from someone else's file.
        """
        return repr((self.name, sorted((values or self.values).items()), sorted(self.files)))

    def reveal(self) -> None:
        """Show the result that the "Ask first" option has been hiding."""
        self.revealed = True

    def clear_baseline(self, pinned_key: str) -> None:
        """Forget the previous run, and the pinned run, whose parameter has the key `pinned_key`."""
        self.kept.before = None
        self.kept.pinned = None
        self.update({pinned_key: ()})

    def draw(self, param: Param, key_prefix: str = "") -> None:
        """Draw the control of `param`, with its current value or its uncorrected typo.

        A second control for the same parameter needs a `key_prefix`, to make its widget key unique.
        """
        widget_key = f"{key_prefix}{self.name}.{param.key}"
        typo = self.typos.get(param.label)
        value = typo.text if typo else self.values[param.key]
        param.draw(widget_key, value, partial(self._on_control_change, param))
        if typo:
            show_beside_field(typo.message)
        for note in self.notes:
            if note.startswith(f"“{param.label}”: "):
                st.caption(escaped(note.partition("”: ")[2]))

    def _on_control_change(self, param: Param, value: Any) -> None:
        """Store the new `value` from the control of `param`.

        A string still has to be parsed, and None stands for the parameter's default.
        """
        # `update` clears all typos, but those in other controls have to stay in their boxes.
        other_typos = {label: typo for label, typo in self.typos.items() if label != param.label}
        if isinstance(value, str):
            self._store_typed_text(param, value)
        elif value is None:
            self.update({param.key: param.default})
        else:
            self.update({param.key: value})
        self.typos |= other_typos

    def _store_typed_text(self, param: Param, text: str) -> None:
        """Parse `text` as the new value of `param`. If it is invalid, record a message instead."""
        try:
            self.update({param.key: param.read(text)})
            self.notes = param.notes(text)
        except ValueError as error:
            self.update({})  # Keep the values, but clear the earlier messages.
            message = f"“{param.label}” must be {param.allowed}."
            if isinstance(error, MistypedError):
                message = f"{error} {message}"
            # Leave the invalid text in its box, so that the visitor can correct it.
            if isinstance(param, Number | Several | Table):
                self.typos[param.label] = Typo(text, message)
            else:
                self.problems = [message]

    def typo_messages(self) -> list[str]:
        """Explain each typo, and say that the old value of its control is still in use."""
        return [
            f"{typo.message} Until it is corrected, the run keeps its earlier value."
            for typo in self.typos.values()
        ]
