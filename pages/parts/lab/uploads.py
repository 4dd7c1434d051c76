"""Let the visitor upload a start or a saved run to the Lab.

The page shows how it read the file, and asks a question wherever the file is ambiguous. The
answers are the *choices*, which are keyword arguments of `engine.inspect_state`. The file and its
choices stay in the visitor's session under a short digest, which is the value of `FILE`.
"""

from __future__ import annotations

import hashlib
from dataclasses import asdict
from typing import Any

import streamlit as st

import engine

from ...ui.controls import files
from ...ui.controls.chains import MASSES
from ...ui.controls.files import FILE, ask_for_columns
from ...ui.controls.params import Number
from ...ui.controls.settings import Settings, default_values
from ...ui.layout.engine_calls import EngineCalls, Values
from ...ui.layout.page import Page
from ...ui.server import hosting
from ...ui.server.problems import NothingMoreError, verbatim
from . import masses
from .params import AFTER, MOST_SITES, RECIPE, START

# The largest file that is accepted as a start. The uploader's help text states this limit.
_MAX_START_BYTES = 2e6
# Validates the distance between rest positions that the visitor types.
_SPACING = Number("spacing", "Spacing", 0.0, low=0.0, high=1e60)
# For each option of `engine.inspect_state`, its possible values and their labels.
_ANSWERS = {
    "ends": {
        "keep": "Every row is a particle",
        "walls": "Drop the two walls",
        "ring": "Drop the repeated last row",
    },
    "coordinates": {"sites": "The rows are sites", "modes": "The rows are modes, with fixed ends"},
    "comma": {"delimiter": "Two columns", "decimal": "Decimal commas"},
    "first_column": {"u": "It is u", "index": "It is the site or position"},
    "first_row": {"header": "It is a header", "data": "It is a particle"},
    "axis": {"x": "x", "y": "y", "z": "z"},
}
# The question for each option. The order matters, because an earlier answer can create or remove a
# later ambiguity.
_QUESTIONS = {
    "axis": "The axis along the chain",
    "first_row": "The first row",
    "comma": "The commas",
    "first_column": "The first column",
    "coordinates": "Sites or modes",
    "spacing": "If they are positions, the distance between rest positions (0 if not)",
    "ends": "The rows at the ends",
}


def _read_file(data: bytes, choices: dict[str, Any]) -> engine.Reading | engine.Run:
    """Read the bytes of an uploaded file as a saved run, or else as a start.

    `choices` holds the options for reading a start, such as the meaning of its columns.

    A `Run` is a whole saved trajectory. A `Reading` is one initial state, together with notes on
    how the file was interpreted.
    """
    if engine.is_saved_run(data):
        # A saved run may take up a quarter of the memory that one request is allowed.
        return engine.load_run(data, max_bytes=hosting.limit().bytes / 4)
    return engine.inspect_state(data, max_bytes=_MAX_START_BYTES, **choices)


def read_stored_file(
    calls: EngineCalls, digest: str
) -> tuple[engine.Reading | engine.Run, dict[str, Any]]:
    """Read the earlier upload named `digest`. Return its contents and the options used to read it.

    An `FputError` asks the visitor to upload the file again if it is no longer stored.
    """
    data, choices = files.held(calls, digest)
    return _read_file(data, choices), choices


def starts_from_saved_run(values: Values) -> bool:
    """Return whether the start is an uploaded saved run, which brings all its own settings."""
    if values["start"] != "file":
        return False
    # The session stores each upload as (bytes, reading options), under the digest values["file"].
    stored_files = st.session_state["lab"].files
    data, _ = stored_files.get(values["file"], (b"", {}))
    return engine.is_saved_run(data)


def has_masses_of_file(settings: Settings) -> bool:
    """Return whether the page's list of masses is the one that its uploaded file supplied."""
    stored_file = settings.files.get(settings.values[FILE.key])
    if stored_file is None:
        return False
    file_masses = _extract_settings(_read_file(*stored_file)).get(MASSES.key)
    return bool(file_masses == settings.values[MASSES.key])


def draw_uploader(page: Page) -> None:
    """Draw the file uploader, preview the uploaded file, and make that file the page's start.

    If there is no file yet, `NothingMoreError` ends the page here.
    """
    file = st.file_uploader(
        "A start (text, .xlsx, .npy, .npz, .xyz or a LAMMPS dump) or a saved run (.npz)",
        help="A start has one row for each site, with the displacement u and then the momentum p. "
        "A header may name the columns. A start can be up to 2 MB.",
    )
    st.caption(
        "A start holds u, p and optionally the masses. Its springs and ends are those in the "
        "sidebar. A link cannot carry a file, so whoever opens this page's link has to upload the "
        "file too."
    )

    # If the uploader is empty, fall back on the file that was uploaded earlier.
    if not hasattr(file, "getvalue") or file is None:
        if not page[FILE]:
            raise NothingMoreError
        read_stored_file(page.calls, page[FILE])  # raises if that file is gone
        st.caption("The file uploaded earlier is still in use.")
        return

    data = file.getvalue()
    choices = {} if engine.is_saved_run(data) else _ask_how_to_read(data)
    upload = _read_file(data, choices)
    _preview_upload(upload)

    masses_came_from_file = has_masses_of_file(page.settings)

    # Store the file. Forget the other files, unless an earlier run or a pinned run needs them.
    still_needed = [recipe["file"] for recipe in page[AFTER] + page[page.pinned]]
    digest = files.keep(page.settings, data, choices, still_needed)

    # If the file or the answers are new, update the settings and draw the page again.
    if digest != page[FILE]:
        values = {FILE.key: digest, START.key: "file"} | _extract_settings(upload)
        notes = []
        if MASSES.key not in values and masses_came_from_file:
            # The previous file's masses do not belong to this one.
            values[MASSES.key] = MASSES.default
        elif MASSES.key in values and masses.has_pattern(page.settings.values):
            values |= default_values(masses.PARAMS)
            notes.append("The file has its own masses, which replace the pattern of masses.")
        page.settings.start_afresh(values)
        page.settings.notes = notes
        st.rerun()


def _preview_upload(upload: engine.Reading | engine.Run) -> None:
    """Show the first and last sites of an uploaded start, or raise an error if it is too long.

    The preview lets the visitor check that the file was read correctly. `upload` is a parsed
    initial state (`Reading`) or a saved run, whose first state is shown.
    """
    if isinstance(upload, engine.Run):
        state = upload.state(0)
    else:
        state = upload.state
    site_count = len(state.u)
    if site_count > MOST_SITES:
        raise engine.FileError(
            f"It has {site_count:,} sites, and this page takes {MOST_SITES:,}. Use: fputlab "
            "run --start FILE"
        )

    # A saved run cannot be misread, so its preview starts folded.
    is_saved_run = isinstance(upload, engine.Run)
    with st.expander(f"What was read: {site_count} sites", expanded=not is_saved_run):
        table = engine.state_table(state)
        # Three rows are shown from each end, so a table of up to six rows is shown whole.
        if len(table) > 6:
            st.caption("The table shows the first three sites and the last three.")
        end_rows = table.drop(table.index[3:-3])
        st.dataframe(end_rows, hide_index=True, width="content")


def _extract_settings(upload: engine.Reading | engine.Run) -> dict[str, Any]:
    """Return the page's settings that an uploaded file supplies, by their keys.

    A saved run supplies its chain, method and time step, so that "Continue" uses the same ones. A
    start supplies its masses, if it has any.
    """
    if isinstance(upload, engine.Run):
        saved = asdict(upload.chain) | {"method": upload.method, "dt": upload.dt}
        # The page writes a missing formula as "", where the engine has None.
        saved["onsite"] = saved["onsite"] or ""
        saved["wall"] = saved["wall"] or ""
        # `RECIPE` lists the parameters of a Lab run. Skip any value that its control would reject.
        return {
            param.key: saved[param.key]
            for param in RECIPE
            if param.key in saved and param.accepts(saved[param.key])
        }
    if upload.masses:
        # Convert to text and back, so that the value is the one that the control and a link give.
        return {MASSES.key: engine.read_pattern(engine.pattern_text(upload.masses))}
    return {}


def _parse_spacing(text: str) -> float:
    """Read the typed distance between rest positions. If it is invalid, say so and end the page."""
    try:
        return float(_SPACING.read(text))
    except ValueError:
        st.error(f"The distance must be {_SPACING.allowed}.", icon=":material/edit:")
        raise NothingMoreError from None


def _ask_how_to_read(data: bytes) -> dict[str, Any]:
    """Ask the visitor a question about each ambiguity in an uploaded start.

    Returns the answers, as keyword arguments for `engine.inspect_state`. The visitor is always
    asked whether the rows are sites or modes, because no file can settle that.
    """
    choices: dict[str, Any] = {}
    # The widgets' keys include a hash of the file, so that a new file gets new answers.
    file_id = hashlib.sha256(data).hexdigest()[:12]

    def read_with_choices() -> engine.Reading:
        """Read the file with the answers that have been given so far."""
        return engine.inspect_state(data, max_bytes=_MAX_START_BYTES, **choices)

    # A file without a header may need its columns to be named.
    try:
        read_with_choices()
    except engine.LayoutError as error:
        choices["columns"] = ask_for_columns(error, f"lab.columns.{file_id}")

    # A file with several frames starts from the last one by default.
    frame_count = read_with_choices().frames
    if frame_count > 1:
        choices["frame"] = st.number_input(
            f"The file holds {frame_count:,} frames. Start from number",
            min_value=1,
            max_value=frame_count,
            value=frame_count,
            key=f"lab.frame.{file_id}",
            width=340,
        )

    # Read the file again before each question, because an answer can change later ambiguities.
    for option, question in _QUESTIONS.items():
        reading = read_with_choices()
        # A doubt is the reader's report of an ambiguity. It is None if this option is clear.
        doubt = next((doubt for doubt in reading.doubts if doubt.option == option), None)
        if doubt:
            st.warning(doubt.reason, icon=":material/help:")
        widget_key = f"lab.{option}.{file_id}"
        if doubt and option == "spacing":
            text = st.text_input(question, "0", key=widget_key, width=480)
            choices[option] = _parse_spacing(text)
        elif doubt or option == "coordinates":
            labels = _ANSWERS[option]
            answers = list(labels)
            # Preselect the answer that the engine assumed.
            default_index = answers.index(doubt.taken) if doubt else 0
            choices[option] = st.radio(
                question,
                answers,
                default_index,
                format_func=labels.__getitem__,
                key=widget_key,
                horizontal=True,
            )

    # Name any parts of the file that were ignored.
    for sentence in reading.unread:
        st.warning(verbatim(sentence))
    return choices
