"""The shape of a page: controls → what is simulated → the stage → explanation."""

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

from ..controls import links
from ..controls.baseline import Recipes
from ..controls.form import Form
from ..controls.params import Param
from ..controls.settings import Preset, encode
from ..server import hosting, memory
from ..server.downloads import Download
from ..server.problems import escaped
from ..server.work import Work
from . import intro, share, shell
from .engine_calls import EngineCalls, ViewResult
from .views import Setup, Views

_FOLDER = Path(__file__).parents[1] / "static"
# As `engine.charts.PLAYER`, and read here because importing that would load the engine.
_CHARTS = Path(engine.__file__).with_name("charts")
_FILES = _CHARTS / "saving.js", _CHARTS / "player.js", _FOLDER / "page.js"
_SCRIPTS = "".join(file.read_text(encoding="utf-8") for file in _FILES)
_PROJECTOR = (_FOLDER / "present.css").read_text(encoding="utf-8")
_PRESENTING = f'<span class="presenting"></span><style>{_PROJECTOR}</style>'


class Page(Form):
    """The frame of one page, round its `Form`. A page calls `set_up`, and then `stage`."""

    def __init__(
        self,
        name: str,
        title: str,
        explanation: str,
        *,
        params: Sequence[Param],
        display: Sequence[Param],
        presets: Sequence[Preset],
        earlier: Recipes | None = None,
    ) -> None:
        shell.enter(self._end)
        super().__init__(name, params, display, presets, earlier)
        self._title, self._explanation = title, explanation

        with st.container(key="frame"):
            name_and_player = '<div class="brand"></div>'
            name_and_player += f"<script>{_SCRIPTS}</script>"
            st.html(name_and_player, unsafe_allow_javascript=True)
            st.html(_PRESENTING if self[share.PRESENT] else "<span></span>")
            self.work = Work(st.empty())
            self._labels = st.container()
            st.button("Reconnect", key="reconnected")
        st.set_page_config(page_title=f"{title} · fputlab")
        self.calls = EngineCalls(self.settings.values, self.work, self.settings.files)
        self.screen = st.container(key="screen" if display else None)
        self._heading = self.screen.container(key="heading")
        self._heading.title(title, anchor=False)
        if self[share.PRESENT]:
            leave = {share.PRESENT.key: False}
            self._heading.button(
                "Show everything",
                "leave",
                type="tertiary",
                on_click=self.settings.update,
                args=[leave],
            )
        # One slot, full or empty, so that what follows keeps its place from rerun to rerun.
        self.notices = self.screen.container()
        self._say_how_it_was_read()
        self._preset = self.choose_preset()
        self.work.trusted = self._preset is not None

    def _say_how_it_was_read(self) -> None:
        settings = self.settings
        if settings.typos:
            text = " ".join([*settings.problems, *settings.mistyped()])
            self.notices.warning(text, icon=":material/edit:")
        else:
            for problem in settings.problems:
                self.notices.warning(problem, icon=":material/link_off:")
        for note in settings.notes:
            self.notices.info(escaped(note), icon=":material/info:")
        if (length := links.length(st.query_params.to_dict())) > links.LONGEST:
            self.notices.info(
                f"This page's link has {length:,} characters, and may be cut short if it is sent "
                "to someone. Download what you want to keep.",
                icon=":material/link:",
            )

    def set_up(self, views: Views) -> None:
        """Draw the controls and the introduction of the chosen view. This needs no engine."""
        values, self._views = self.settings.values, views
        view = views.chosen(values)
        setup = self._setup = view.setup(values)
        neighbours = [make(values) for make in {each.setup for each in views.by_key.values()}]
        self.introduce(replace(setup, controls=[*view.own, *setup.controls]), neighbours)

    def introduce(self, setup: Setup, neighbours: Sequence[Setup] = ()) -> None:
        """Draw the controls and the line, and name whatever else is set, since it has no effect."""
        self.sidebar(setup)
        if ignored := self.ignored(neighbours):
            text = f"Not used with the other settings, and so ignored: {', '.join(ignored)}."
            self.notices.warning(text, icon=":material/info:")
        self.work.command = self._command(setup)
        with self._heading:
            st.container(key="intro").markdown(escaped(setup.line))
            if setup.sketch:
                st.html(intro.sketch())

    def _command(self, setup: Setup) -> str:
        """Write the command that computes the same, for when a request is refused."""
        if not setup.command:
            return ""
        drawn = (x for x in setup.params() if x.key in self.recipe() and x not in setup.elsewhere)
        flags = {x.key: x.encode(self[x]) for x in drawn if self[x] not in (None, "")}
        given = [
            f"--{key.replace('_', '-')} {_quoted(str(value))}"
            for key, value in (flags | dict(setup.flags)).items()
        ]
        return " ".join([f"fputlab {setup.command}", *given, f"--out {setup.command}.csv"])

    def show_result(self) -> ViewResult:
        """Compute and show the chosen view, and no other."""
        if "engine.charts" not in sys.modules:
            self.work.announce("Starting the engine")
            with memory.importing():
                import_module(".vary_panel", __package__)
                import_module("engine.charts")
                hosting.cache()
        from .result_panel import (
            ResultPanel,  # only now, so that all else is on screen while the engine loads
        )
        from .vary_panel import VaryPanel

        varied = self.varied(self._setup)
        if self[self.vary] and not varied:
            self.notices.info(
                "This view does not have the setting that is varied: here is one run."
            )
        kind = VaryPanel if varied else ResultPanel
        stage = kind(
            self, self._views, self._setup, self.calls, self.work, self.screen, self.notices
        )
        if varied:
            self.work.command = ""
        else:
            with stage.under_the_chart:
                self.main_control(self._setup)
        try:
            heading = stage.show(self.download)
        finally:
            for notice in dict.fromkeys(self.calls.notices):
                self.notices.info(notice)
        self.recompute = stage.recompute()
        with stage.foot:
            self.share(stage.shown.name, stage.shown.result.settings, stage.figures())
        self.label_pictures(stage.shown.name, **heading)
        if self._preset and self._preset.note and not varied:
            st.info(self._preset.note, icon=":material/lightbulb:")
        return stage.shown

    def label_pictures(
        self, name: str, title: str = "", caption: str = "", settings: str = ""
    ) -> None:
        """Leave in the page what a saved picture or video is headed and named with."""
        given = [x.assigned(self[x], 60) for x in self.used() if self[x] not in (None, "", ())]
        labels = {"title": title or self._title, "caption": caption}
        labels |= {"settings": settings or "; ".join(given), "file": self._file_name(name)}
        data = " ".join(f'data-{key}="{html.escape(text)}"' for key, text in labels.items())
        self._labels.html(f"<span {data}></span>")

    def share(self, name: str, settings: Mapping[str, Any], figures: Mapping[str, Any]) -> None:
        """Draw "Share", for a run with those settings and figures."""
        query = encode(self.settings.params, self.settings.values)
        share.button(query, settings, figures, self._file_name(f"{name} report"))

    def _file_name(self, name: str) -> str:
        parts = [self.settings.name, name, *(key + value for key, value in self.calls.tags.items())]
        return re.sub(r"[^\w.-]+", "-", "_".join(parts), flags=re.ASCII)[:150]

    def download(
        self, name: str, make: Callable[[], Any], label: str = "", suffix: str = ".csv"
    ) -> None:
        """Offer a file. `make` gives a table or bytes, and is called only on a click."""
        st.download_button(
            label or f"Download {name} (CSV)",
            Download(make),
            file_name=self._file_name(name) + suffix,
            mime="text/csv" if suffix == ".csv" else "application/octet-stream",
            on_click="ignore",
            type="tertiary",
            icon=":material/download:",
        )

    def _end(self) -> None:
        _folded(self._explanation, self.calls.snippet.code())


def _quoted(word: str) -> str:
    """Quote a word so that the shells of Windows read it as others do."""
    if re.fullmatch(r"[\w.+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'[$`"\\!%]', word) else f'"{word}"'


@st.fragment
def _folded(explanation: str, code: str) -> None:
    """Even a closed expander would have the browser fetch 1.9 MB to typeset and colour these."""
    seeing = st.expander("What am I seeing?", key="explanation", on_change="rerun")
    if seeing.open:
        seeing.markdown(explanation)
    if code:
        python = st.expander("Reproduce in Python", key="python", on_change="rerun")
        if python.open:
            python.code(code, "python")
