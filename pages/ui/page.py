"""The shape of a page: controls → what is simulated → the stage → explanation."""

import html
import re
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import streamlit as st

import engine

from . import hosting, intro, memory, shell, streamlit_private
from .baseline import Recipe, Recipes
from .bench import Bench, Scene
from .downloads import Download
from .params import TYPING, Choice, Param, Switch, Views
from .problems import escaped, verbatim
from .settings import Preset, Settings, decode
from .work import Work

_OWN = "Your own settings"
_FOLDER = Path(__file__).parent
# As `engine.charts.PLAYER`, and read here because importing that would load the engine.
_CHARTS = Path(engine.__file__).with_name("charts")
_FILES = _CHARTS / "saving.js", _CHARTS / "player.js", _FOLDER / "page.js"
_SCRIPTS = "".join(file.read_text(encoding="utf-8") for file in _FILES)
_CHART_CODE = streamlit_private.chart_script()


class Page:
    """`params` make a run, and `display` only choose what is shown of it. Links carry both.

    `earlier` is the one of `params` that holds the runs which this one goes on from, if any can.
    """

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
        self._title, self._explanation, self._earlier = title, explanation, earlier
        self._params, self._used, self._switches = params, set[str](), list[str]()
        own = [param for param in params if param is not earlier]
        self.pinned = Recipes("pinned", "Pinned run", (), params=own)
        self.table = Switch("table", "Table", False)
        self.display = [*display, self.pinned, self.table] if display else []
        if name not in st.session_state:
            st.session_state[name] = Settings(name, [*params, *self.display])
        self.settings: Settings = st.session_state[name]
        # Afresh, because a hosted app can reload the modules that declare them.
        self.settings.params, self.settings.presets = [*params, *self.display], list(presets)
        self.settings.values = decode(self.settings.params, {})[0] | self.settings.values
        self.settings.sync()

        with st.container(key="frame"):
            name_and_player = f'<div class="brand" data-fetch="{_CHART_CODE}">fputlab</div>'
            name_and_player += f"<script>{_SCRIPTS}</script>"
            st.html(name_and_player, unsafe_allow_javascript=True)
            self.work = Work(st.empty())
            self._labels = st.container()
            st.button("Reconnect", key="reconnected")
        st.set_page_config(page_title=f"{title} · fputlab")
        self.bench = Bench(self.settings.values, self.work)
        self.screen = st.container(key="screen" if display else None)
        self._heading = self.screen.container(key="heading")
        self._heading.title(title, anchor=False)
        # One slot, full or empty, so that what follows keeps its place from rerun to rerun.
        self.notices = self.screen.container()
        for problem in self.settings.problems:
            self.notices.warning(problem, icon=":material/link_off:")
        self._defaults = {param.key: param.default for param in (*params, *display)}
        self._preset = self._choose_preset()
        self.work.trusted = self._preset is not None

    def __getitem__(self, param: Param) -> Any:
        return self.settings.values[param.key]

    def _choose_preset(self) -> Preset | None:
        # A callback outlives the rerun, so it must not hold the page and its results.
        defaults, settings = self._defaults, self.settings
        presets = {preset.name: preset for preset in self.settings.presets}
        usual = {param.key: param.default for param in self._params}
        name = next((n for n, p in presets.items() if p.holds(usual, settings.values)), _OWN)
        names = [*presets] if name in presets else [*presets, name]
        chooser = Choice("preset", "Preset", name, options={each: each for each in names})

        def chosen(new: str) -> None:
            settings.update({**defaults, **presets[new].values} if new in presets else {})

        with st.sidebar:
            chooser.draw(f"{settings.name}.preset", name, chosen)
        return presets.get(name)

    def switch(self, param: Choice, place: Any = st.sidebar) -> str:
        """Choose among the page's experiments. Each opens with its first preset."""
        defaults, settings = self._defaults, self.settings

        def chosen(new: str) -> None:
            complete = (defaults | dict(preset.values) for preset in settings.presets)
            settings.update(next(values for values in complete if values[param.key] == new))

        self._used.add(param.key)
        self.compares_at_equal(param)
        with place:
            param.draw(f"{settings.name}.{param.key}", self[param], chosen)
        return str(self[param])

    def control(self, param: Param) -> Any:
        """Draw a control here, and return its value."""
        self._used.add(param.key)
        self.settings.draw(param)
        return self[param]

    def sidebar(self, *params: Param, folded: Mapping[str, Sequence[Param]] = {}) -> None:
        """Draw the controls, and name whatever else is set, since that has no effect."""
        with st.sidebar:
            for param in params:
                self.control(param)
            for heading, group in folded.items():
                with st.expander(heading):
                    for param in group:
                        self.control(param)
            st.toggle(
                "Type exact values",
                key=TYPING,
                persist_state="session",
                help="In place of the sliders.",
            )
        unused = [
            f"“{param.label}” ({verbatim(f'{param.key}={param.encode(self[param])}'[:60])})"
            for param in self._params
            if param.key not in self._used and self[param] != param.default
        ]
        if unused:
            text = f"Not used with the other settings, and so ignored: {', '.join(unused)}."
            self.notices.warning(text, icon=":material/info:")

    def uses(self, *params: Param) -> None:
        """Say that these have an effect, although `sidebar` does not draw them."""
        self._used |= {param.key for param in params}

    def compares_at_equal(self, param: Param) -> None:
        """Say that a run with another value of this is no baseline for the present one."""
        self._switches.append(param.key)

    def used(self) -> list[Param]:
        """The parameters that make this run."""
        return [param for param in self._params if param.key in self._used]

    def recipe(self) -> Recipe:
        return {param.key: self[param] for param in self._params}

    def lineage(self) -> tuple[Recipe, ...]:
        """The runs that the present one goes on from, and then its own."""
        own = {param.key: self[param] for param in self.pinned.params}
        return (*(self[self._earlier] if self._earlier else ()), own)

    def pinned_recipe(self) -> Recipe | None:
        if not self[self.pinned]:
            return None
        *before, own = self[self.pinned]
        return own | ({self._earlier.key: tuple(before)} if self._earlier else {})

    def same_experiment(self, recipe: Recipe) -> bool:
        return all(recipe[key] == self.settings.values[key] for key in self._switches)

    def set_command(self, *params: Param, verb: str = "run", **flags: Any) -> None:
        """Name the command that computes the same, for when a request is refused."""
        flags = {p.key: p.encode(self[p]) for p in params if self[p] not in (None, "")} | flags
        given = [
            f"--{key.replace('_', '-')} {shlex.quote(str(value))}"
            for key, value in flags.items()
            if value is not None
        ]
        self.work.command = " ".join([f"fputlab {verb}", *given, f"--out {verb}.csv"])

    def introduce(self, line: str, *, sketch: bool = False) -> None:
        """Say what is simulated and what one would expect; perhaps with a picture of the chain."""
        with self._heading:
            st.container(key="intro").markdown(escaped(line))
            if sketch:
                st.html(intro.sketch())

    def stage(
        self, views: Views | None, script: Callable[[Bench, str], Scene], view: str = ""
    ) -> Scene:
        """Compute and show the chosen view, and no other. `script` gives each view's scene.

        `view` is the page's choice, where the views are automatic.
        """
        if "engine.charts" not in sys.modules:
            self.work.announce("Starting the engine")
            with memory.importing():
                import_module(".stage", __package__)
                import_module("engine.charts")
                hosting.cache()
        from .stage import Stage  # only now, so that all else is on screen while the engine loads

        try:
            scene = Stage(self, views, script, view or (self[views] if views else "")).show()
        finally:
            for notice in dict.fromkeys(self.bench.notices):
                self.notices.info(notice)
        if self._preset and self._preset.note:
            st.info(self._preset.note, icon=":material/lightbulb:")
        return scene

    def label_pictures(self, name: str, caption: str) -> None:
        """Leave in the page what a saved picture or video is headed and named with."""
        given = [x.assigned(self[x], 60) for x in self.used() if self[x] not in (None, "", ())]
        labels = {"title": self._title, "caption": caption, "settings": "; ".join(given)}
        labels["file"] = self._file_name(name)
        data = " ".join(f'data-{key}="{html.escape(text)}"' for key, text in labels.items())
        self._labels.html(f"<span {data}></span>")

    def _file_name(self, name: str) -> str:
        parts = [self.settings.name, name, *(key + value for key, value in self.bench.tags.items())]
        return re.sub(r"[^\w.-]+", "-", "_".join(parts), flags=re.ASCII)[:150]

    def download(
        self, name: str, make: Callable[[], Any], label: str = "", suffix: str = ".csv"
    ) -> None:
        """`make` gives a table, or the bytes of a file. It is called only on a click."""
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
        _folded(self._explanation, self.bench.snippet.code())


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
