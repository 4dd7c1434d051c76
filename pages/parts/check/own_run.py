"""The part of the Check page that explains the short test, and takes the visitor's output."""

import streamlit as st

import engine
from pages.ui.controls import files
from pages.ui.controls.files import FILE
from pages.ui.layout.page import Page
from pages.ui.server.problems import NothingMoreError

from .params import AMPLITUDE, COLUMNS, MODE, NAMED, PHASE

# The widget keys of the two inputs, and the key that records which of them was changed last.
_UPLOAD = "check.upload"
_PASTED = "check.pasted"
_LATEST = "check.latest input"

_LONGER_RUN = """
Save a row for each time: the time, and then each particle's displacement.

- **Python:** `np.savetxt("run.csv", np.column_stack([t, u]), delimiter=",")`
- **MATLAB:** `writematrix([t(:), u], "run.csv")`
- **C:** `printf("%g", t); for (int i = 0; i < n; i++) printf(",%.9g", u[i]); puts("");`

Velocities may follow, and a table of mode energies is accepted too. A file can have 1,024 particles
and {megabytes} MB here, or 1 GB with `fputlab check`. Only numbers are read, and no code is run.
"""


def ask_for_run(page: Page, chain: "engine.Chain") -> None:
    """Draw the instructions for `chain` and the inputs, and make the latest input the page's file.

    If there is no input yet, end the page.
    """
    has_run = page[FILE] in page.settings.files
    instructions = st.container()
    upload_column, paste_column = st.columns(2, vertical_alignment="bottom")
    upload = upload_column.file_uploader(
        "Upload the output", key=_UPLOAD, on_change=_note_latest, args=[_UPLOAD]
    )
    pasted = paste_column.text_area(
        "Or paste it here",
        key=_PASTED,
        height=96,
        placeholder="Paste the rows, and then click outside this box.",
        on_change=_note_latest,
        args=[_PASTED],
    )

    # An upload that was deleted after a lost connection has no `getvalue`.
    inputs = {_UPLOAD: getattr(upload, "getvalue", bytes)(), _PASTED: pasted.strip().encode()}
    data = inputs[st.session_state.get(_LATEST, _UPLOAD)] or inputs[_UPLOAD] or inputs[_PASTED]
    if data is inputs[_PASTED] and data:
        data += b"\n"  # Without a final newline, the last row would be taken as cut short.
    if data:
        _use_as_file(page, data)
        if all(inputs.values()):
            checked = "uploaded file" if data is inputs[_UPLOAD] else "pasted text"
            st.info(f"This is the check of the {checked}, which you gave last.")
    elif has_run:
        st.caption("The output that you gave earlier is still in use.")
    else:
        with instructions:
            _explain_short_test(chain)
        _explain_longer_run()
        raise NothingMoreError

    with st.container(horizontal=True, vertical_alignment="bottom"):
        page.control(COLUMNS)
        page.control(NAMED)
        for param in (MODE, AMPLITUDE, PHASE) if page[NAMED] else ():
            page.control(param)
        help_box = st.popover("The short test", key="check.help", on_change="rerun")
        if help_box.open:
            with help_box:
                _explain_short_test(chain)


def _note_latest(widget_key: str) -> None:
    """Record which of the two inputs the visitor has just changed."""
    st.session_state[_LATEST] = widget_key


def _use_as_file(page: Page, data: bytes) -> None:
    """Store `data` as the page's file. If it is new, reset the file's options and rerun."""
    # The session identifies each upload by a hash, its digest. Storing a file deletes the others,
    # except those of a run that the visitor has pinned for comparison.
    pinned_files = [recipe["file"] for recipe in page[page.pinned]]
    digest = files.keep(page.settings, data, choices={}, others=pinned_files)
    if digest == page[FILE]:
        return
    # `NAMED` is the switch with which the visitor names the run's start. A link may have turned it
    # on for the first file, but it does not carry over to another file.
    named_by_link = page[NAMED] and not page[FILE]
    try:
        needs_start = engine.has_mode_energies(data)
    except engine.FileError:
        needs_start = False  # The check itself reports the error.
    page.settings.start_afresh(
        {FILE.key: digest, COLUMNS.key: "", NAMED.key: named_by_link or needs_start}
    )
    st.rerun()


def _explain_short_test(chain: "engine.Chain") -> None:
    """Show the lines that the short test adds to a program for `chain`, in a chosen language."""
    # These modules load NumPy, which the page's title and controls do not wait for.
    from engine.programs import leapfrog, short_test

    if not short_test.covers(chain):
        st.info(
            "The short test covers uniform α, β and Toda chains of five or more particles. For "
            "this chain, save an ordinary run, and we will compare it with ours."
        )
        return

    st.markdown(
        "**The short test** measures your program's force and its time step. Set your chain in "
        "the sidebar, make these changes to your program, and give us its output. You can also "
        "give us an ordinary run as it is, such as the `run.csv` of “The program”."
    )
    language = st.segmented_control(
        "Language",
        short_test.LANGUAGE_NAMES,
        default="python",
        required=True,
        format_func=short_test.LANGUAGE_NAMES.__getitem__,
        key="check.language",
        label_visibility="collapsed",
    )
    st.code(short_test.lines_to_add(chain, language), language, wrap_lines=True)
    if language in leapfrog.SUFFIXES and not leapfrog.unsupported_setting(chain):
        box = st.expander(
            "See where they go in a whole program", key="check.whole", on_change="rerun"
        )
        if box.open:
            box.code(leapfrog.short_test_program(chain, language), language)


def _explain_longer_run() -> None:
    """Say, in a folded section, how to save an ordinary run."""
    with st.expander("Or check a longer run"):
        st.markdown(_LONGER_RUN.format(megabytes=st.get_option("server.maxUploadSize")))
