"""The `Page` class, which every page's script uses to draw itself.

A page is drawn in this order: the title, the controls, a line that says what is simulated, the
result panel, and the explanation. Everything before the result panel is drawn without loading the
engine's numerical modules, so that a visitor sees it immediately.
"""

import html
import re
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import streamlit as st

import engine
from engine.html_text import html_text

from ..controls import links
from ..controls.baseline import Recipes
from ..controls.form import Form
from ..controls.params import Param
from ..controls.settings import Preset
from ..server import downloads, hosting, memory
from ..server.problems import NothingMoreError, escaped
from ..server.work import Work
from . import intro, program, share, shell
from .engine_calls import EngineCalls, Values, ViewResult
from .views import Setup, Views

_STATIC_FOLDER = Path(__file__).parents[1] / "static"
# The two chart scripts are those of `engine.charts.PLAYER`. They are read from their files here,
# because importing `engine.charts` would load the engine.
_CHARTS_FOLDER = Path(engine.__file__).with_name("charts")
_SCRIPT_FILES = (
    _CHARTS_FOLDER / "saving.js",
    _CHARTS_FOLDER / "player.js",
    _STATIC_FOLDER / "page.js",
)
_SCRIPTS = "".join(file.read_text(encoding="utf-8") for file in _SCRIPT_FILES)
_PROJECTOR_CSS = (_STATIC_FOLDER / "present.css").read_text(encoding="utf-8")
_PROJECTOR_HTML = f"<span></span><style>{_PROJECTOR_CSS}</style>"

# The greatest lengths, in characters, of a file name and of one setting's value on a saved picture.
_MAX_FILE_NAME_LENGTH = 150
_MAX_PICTURE_VALUE_LENGTH = 2000


class Page(Form):
    """One page of the app. A page's script creates it, and calls `set_up` and `show_result`.

    Parameters
    ----------
    name : str
        The page's name in widget keys and file names.
    title : str or callable
        The heading of the page, or a function that chooses it from the page's values.
    explanation : str
        The Markdown text under "What am I seeing?".
    params, display, presets, earlier
        The parameters that define a run, the display options, the presets, and the parameter that
        holds the runs which this run continues. See `Form`.

    Attributes
    ----------
    calls : EngineCalls
        Calls the engine with the page's current values.
    work : Work
        Shows the progress of those calls, and enforces the server's limit.
    screen, notices : Streamlit container
        The part of the page that fills the first screen, and the place in it for messages.
    recompute : Recompute
        Computes the displayed view again, for downloads. `show_result` sets it.
    """

    def __init__(
        self,
        name: str,
        title: str | Callable[[Values], str],
        explanation: str,
        *,
        params: Sequence[Param],
        display: Sequence[Param],
        presets: Sequence[Preset],
        earlier: Recipes | None = None,
    ) -> None:
        """Read the page's values, and draw its title, its messages and its menu of presets."""
        shell.enter(self._draw_footer)
        super().__init__(name, params, display, presets, earlier)
        if not isinstance(title, str):
            title = title(self.settings.values)
        self._title = title
        self._explanation = explanation
        self._introduction = ""
        self._program: program.ProgramRequest | None = None

        # The "frame" container holds the elements that take no space in the layout.
        with st.container(key="frame"):
            scripts_html = f"<span></span><script>{_SCRIPTS}</script>"
            st.html(scripts_html, unsafe_allow_javascript=True)
            st.html(_PROJECTOR_HTML if self[share.PRESENT] else "<span></span>")
            self.work = Work(st.empty())
            self._picture_labels = st.container()
            # page.js clicks this hidden button to rerun the page after a lost connection.
            st.button("Reconnect", key="reconnected")
        st.set_page_config(page_title=f"{title} · fputlab")
        self.calls = EngineCalls(self.settings.values, self.work, self.settings.files)

        # The style sheet stretches the "screen" container to fill the window. A page without
        # display options (Play) has no chart to stretch.
        self.screen = st.container(key="screen" if display else None)
        self._heading_row = self.screen.container(
            horizontal=True, vertical_alignment="center", key="heading"
        )
        self._heading = self._heading_row.container()
        self._heading.title(title, anchor=False)
        if self[share.PRESENT]:
            self._heading_row.button(
                "Show everything",
                key="leave",
                type="tertiary",
                on_click=self.settings.update,
                args=[{share.PRESENT.key: False}],
            )

        # This container exists even when empty, so that what follows keeps its place on a rerun.
        self.notices = self.screen.container()
        self._show_input_messages()
        self._preset = self.choose_preset()
        self.work.is_preset = self._preset is not None

    def _show_input_messages(self) -> None:
        """Display the messages about typos, an invalid link, ambiguous input or a long link."""
        settings = self.settings
        if settings.typos:
            self.notices.warning(" ".join(settings.typo_messages()), icon=":material/edit:")
        for problem in settings.problems:
            self.notices.warning(problem, icon=":material/link_off:")
        for note in settings.notes:
            self.notices.info(escaped(note), icon=":material/info:")

        link_length = links.length(st.query_params.to_dict())
        if link_length > links.LONGEST:
            self.notices.info(
                f"This page's link has {link_length:,} characters, and may be cut short if it is "
                "sent to someone. Download what you want to keep.",
                icon=":material/link:",
            )

    def set_up(self, views: Views) -> None:
        """Draw the controls and the introductory line of the chosen view. Nothing is computed."""
        values = self.settings.values
        view = views.chosen(values)
        self._views = views
        self._setup = view.setup(values)

        # Several views often share one setup function, so call each function only once.
        setup_functions = {other_view.setup for other_view in views.by_key.values()}
        all_setups = [make_setup(values) for make_setup in setup_functions]
        controls = [*view.own, *self._setup.controls]
        self.introduce(replace(self._setup, controls=controls), all_setups)

    def introduce(self, setup: Setup, other_setups: Sequence[Setup] = ()) -> None:
        """Draw the sidebar and the introductory line of `setup`, and warn about ignored settings.

        A setting is not reported as ignored if one of `other_setups`, which belong to the page's
        other views, uses it.
        """
        self._introduction = setup.line
        self.sidebar(setup)
        ignored = self.describe_ignored(other_setups)
        if ignored:
            text = f"Not used with the other settings, and so ignored: {', '.join(ignored)}."
            self.notices.warning(text, icon=":material/info:")
        self.work.command = self._equivalent_command(setup)

        # On a projector, the summary takes the place of the introduction once there is a result.
        is_hidden_by_ask = self[share.ASK] and not self.settings.revealed
        if not self[share.PRESENT] or is_hidden_by_ask or not self.display_options:
            self._heading.html(f'<p class="intro">{html_text(setup.line)}</p>')
        if setup.sketch and not self[share.PRESENT]:
            self._heading_row.html(intro.sketch(), width="content")

    def _equivalent_command(self, setup: Setup) -> str:
        """Write the `fputlab` shell command that computes the same as the view with this `setup`.

        The command is displayed if the server refuses the request. Return "" if there is none.
        """
        if not setup.command:
            return ""

        # Each control in the sidebar that affects the run and has a value becomes a flag.
        # `setup.elsewhere` lists the parameters that have no control there.
        run_settings = self.recipe()
        flags = {}
        for param in setup.params():
            is_run_control = param.key in run_settings and param not in setup.elsewhere
            if is_run_control and self[param] not in (None, ""):
                flags[param.key] = param.encode(self[param])
        flags.update(setup.flags)

        words = [f"fputlab {setup.command}"]
        for key, value in flags.items():
            words.append(f"--{key.replace('_', '-')} {_quote_for_shell(str(value))}")
        words.append(f"--out {setup.command}.csv")
        return " ".join(words)

    def show_result(self) -> ViewResult:
        """Compute and display the chosen view, and return its result. No other view is computed."""
        # The panels load the engine. They are imported only now, so that the title and the
        # controls are already on the screen during that wait.
        self._load_engine()
        from .result_panel import ResultPanel
        from .vary_panel import VaryPanel

        varied = self.varied(self._setup)
        if self[self.vary] and not varied:
            self.notices.info(
                "This view does not have the setting that is varied, so it shows a single run."
            )
        panel_class = VaryPanel if varied else ResultPanel
        panel = panel_class(
            self, self._views, self._setup, self.calls, self.work, self.screen, self.notices
        )
        if varied:
            self.work.command = ""  # The command would compute only one of the runs.
        else:
            with panel.under_the_chart:
                self.main_control(self._setup)

        try:
            heading = panel.show(self.download)
        except NothingMoreError:
            # The result is hidden, refused or waiting for a click, but its link can be shared.
            with panel.buttons:
                self.share("", {}, {}, None)
            raise
        finally:
            # Display each distinct notice of the engine calls, even if the view has failed.
            for notice in dict.fromkeys(self.calls.notices):
                self.notices.info(notice)

        view_result = panel.view_result
        self.recompute = panel.recompute()
        with panel.buttons:
            self.share(
                view_result.name,
                view_result.result.settings,
                panel.report_entries(),
                panel.make_web_page,
            )
        self.label_pictures(view_result.name, heading.title, heading.caption, heading.settings)
        if self._preset and self._preset.note and not varied:
            st.info(self._preset.note, icon=":material/lightbulb:")
        return view_result

    def _load_engine(self) -> None:
        """Import the engine and the chart libraries behind a progress message, if not yet done."""
        if "engine.charts" in sys.modules:
            return
        self.work.announce("Starting the engine")
        with memory.garbage_collection_paused():
            import_module(".vary_panel", __package__)
            import_module("engine.charts")
            hosting.cache()  # The first call creates the cache that all visitors share.

    def label_pictures(
        self, name: str, title: str = "", caption: str = "", settings: str = ""
    ) -> None:
        """Store the texts for a saved picture or video in a hidden element, for `saving.js`.

        Parameters
        ----------
        name : str
            The view's part of the file name.
        title : str
            The heading of the picture. The default is the page's title.
        caption : str
            A description of the chart.
        settings : str
            A line that lists the run's settings. By default it is built from the page's controls.
        """
        assignments = [
            param.format_assignment(self[param], _MAX_PICTURE_VALUE_LENGTH)
            for param in self.used()
            if self[param] not in (None, "", ())
        ]
        labels = {
            "title": title or self._title,
            "caption": caption,
            "settings": settings or "; ".join(assignments),
            "file": self._file_name(name),
        }
        attributes = " ".join(f'data-{key}="{html.escape(text)}"' for key, text in labels.items())
        self._picture_labels.html(f"<span {attributes}></span>")

    def share(
        self,
        name: str,
        settings: Mapping[str, Any],
        figures: Mapping[str, Any],
        make_web_page: share.MakeWebPage | None,
    ) -> None:
        """Draw the "Share" button.

        The run's `settings` and headline `figures` fill the table for a report. `make_web_page`
        adds the view to a saved page, and `name` is the view's part of the files' names.
        """
        shared = share.SharedView(
            get_query=self.settings.query,
            question=self._title,
            introduction=self._introduction,
            settings=settings,
            figures=figures,
            file_name=self._file_name(name),
            make_web_page=make_web_page,
        )
        # A projector hides the row of buttons, so there the button goes beside the title.
        parent = self._heading_row if self[share.PRESENT] else st
        with parent.container(width="content"):
            share.draw_button(shared)

    def _file_name(self, name: str) -> str:
        """Return a safe file name without a suffix, such as "lab_strain_n32_alpha0.25".

        It consists of the page's name, `name`, and the main arguments of the page's engine calls.
        """
        tags = [key + value for key, value in self.calls.file_name_tags.items()]
        file_name = "_".join([self.settings.name, name, *tags])
        safe_name = re.sub(r"[^\w.-]+", "-", file_name, flags=re.ASCII)
        return safe_name[:_MAX_FILE_NAME_LENGTH]

    def download(
        self, name: str, make: Callable[[], Any], label: str = "", suffix: str = ".csv"
    ) -> None:
        """Draw a button that downloads a file.

        Parameters
        ----------
        name : str
            What the file contains. It is part of the file name.
        make : callable
            Returns a table or bytes. It is called only when the button is clicked.
        label : str
            The label of the button. The default is "Download `name` (CSV)".
        suffix : str
            The suffix of the file name.
        """
        downloads.draw_button(
            label or f"Download {name} (CSV)",
            make,
            self._file_name(name) + suffix,
            self.settings.identity(),
            type="tertiary",
            icon=":material/download:",
        )

    def offer_program(self, view_result: ViewResult, check_params: Sequence[Param]) -> None:
        """Add the section "The program" for a view's run, if the programs cover its chain.

        `check_params` are the parameters of the Check page, to which the section links.
        """
        self._program = program.request_for(view_result, check_params)

    def _draw_footer(self) -> None:
        """Draw the folded sections at the end of the page."""
        _draw_expanders(self._explanation, self._program, self.calls.snippet.code())


def _quote_for_shell(word: str) -> str:
    """Quote a command's argument so that, where possible, Unix and Windows shells both read it."""
    if re.fullmatch(r"[\w.+-]+", word):
        return word
    # Double quotes work in every shell, unless the word has a character that is special in them.
    if re.search(r'[$`"\\!%]', word):
        return shlex.quote(word)
    return f'"{word}"'


@st.fragment
def _draw_expanders(explanation: str, request: program.ProgramRequest | None, code: str) -> None:
    """Draw expanders for the Markdown `explanation`, any requested program, and any Python `code`.

    Each is filled only while it is open. Otherwise even a closed expander would make the browser
    fetch 1.9 MB of libraries to typeset the formulas and to colour the code.
    """
    explanation_box = st.expander("What am I seeing?", key="explanation", on_change="rerun")
    if explanation_box.open:
        explanation_box.markdown(explanation)
    if request:
        program_box = st.expander("The program", key="the program", on_change="rerun")
        if program_box.open:
            with program_box:
                program.draw(request)
    if code:
        code_box = st.expander("Reproduce in Python", key="python", on_change="rerun")
        if code_box.open:
            code_box.code(code, "python")
