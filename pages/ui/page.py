"""The shape of a page: controls → cached run → answer → charts → downloads → explanation."""

import inspect
import itertools
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd
import streamlit as st
from altair.utils.schemapi import disable_debug_mode

import engine
from engine import charts

from . import answer, shell
from .common import METHOD
from .downloads import Download
from .params import Choice, Param
from .problems import explained, verbatim
from .settings import Preset, Settings, decode
from .snippet import Snippet
from .work import Work

T = TypeVar("T")
TableSource: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame]
_DRAFTS = itertools.count()
_OWN = "Your own settings"
_SCRIPTS = charts.PLAYER + Path(__file__).with_name("reconnect.js").read_text(encoding="utf-8")
disable_debug_mode()  # it checks each part of a chart as it is made, which the tests have done


class Page:
    """`params` are all that the page's links can carry. `display` are those that no preset sets."""

    def __init__(
        self,
        name: str,
        title: str,
        explanation: str,
        *,
        params: Sequence[Param],
        display: Sequence[Param],
        presets: Sequence[Preset],
    ) -> None:
        shell.enter(self._end)
        self.explanation, self.snippet = explanation, Snippet()
        self._params, self._used = params, set[str]()
        self._slots: dict[str, Any] = {}
        self._tags: dict[str, str] = {}
        if name not in st.session_state:
            st.session_state[name] = Settings(name, [*params, *display])
        self.settings: Settings = st.session_state[name]
        # Afresh, because a hosted app can reload the modules that declare them.
        self.settings.params, self.settings.presets = [*params, *display], list(presets)
        self.settings.values = decode(self.settings.params, {})[0] | self.settings.values
        self.settings.sync()

        with st.container(key="frame"):
            name_and_player = f'<div class="brand">fputlab</div><script>{_SCRIPTS}</script>'
            st.html(name_and_player, unsafe_allow_javascript=True)
            self._work = Work(st.empty())
            st.button("Reconnect", key="reconnected")
        st.set_page_config(page_title=f"{title} · fputlab")
        st.title(title, anchor=False)
        # One slot, full or empty, so that what follows keeps its place from rerun to rerun.
        self._notices = st.container()
        self._top = {"answer": st.container(), "chart": st.container(key="main-chart")}
        for problem in self.settings.problems:
            self._notices.warning(problem, icon=":material/link_off:")
        self._defaults = {param.key: param.default for param in params}
        self._preset = self._choose_preset()

    def __getitem__(self, param: Param) -> Any:
        return self.settings.values[param.key]

    def _choose_preset(self) -> Preset | None:
        # A callback outlives the rerun, so it must not hold the page and its results.
        defaults, settings = self._defaults, self.settings
        presets = {preset.name: preset for preset in self.settings.presets}
        current = {key: self.settings.values[key] for key in defaults}
        name = next((n for n, p in presets.items() if p.holds(defaults, current)), _OWN)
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
        unused = [
            f"“{param.label}” ({verbatim(f'{param.key}={param.encode(self[param])}'[:60])})"
            for param in self._params
            if param.key not in self._used and self[param] != param.default
        ]
        if unused:
            text = f"Not used with the other settings, and so ignored: {', '.join(unused)}."
            self._notices.warning(text, icon=":material/info:")

    def uses(self, *params: Param) -> None:
        """Say that these have an effect, although `sidebar` does not draw them."""
        self._used |= {param.key for param in params}

    def above(self) -> Any:
        """The place above the answer."""
        return self._notices

    def at_most(self, param: Param, most: int) -> int:
        """The value, lowered with a notice if the chain is too short for it."""
        if self[param] > most:
            self._notices.info(f"“{param.label}” cannot pass {most} on this chain: using {most}.")
        return min(int(self[param]), most)

    def set_command(self, *params: Param, verb: str = "run", **flags: Any) -> None:
        """Name the command that computes the same, for when a request is refused."""
        flags = {p.key: p.encode(self[p]) for p in params if self[p] not in (None, "")} | flags
        given = [
            f"--{key.replace('_', '-')} {shlex.quote(str(value))}"
            for key, value in flags.items()
            if value is not None
        ]
        self._work.command = " ".join([f"fputlab {verb}", *given, f"--out {verb}.csv"])

    def ask(self, name: str, function: Callable[..., T], /, *params: Param, **arguments: Any) -> T:
        """Call the engine with the values of `params`, through the cache and within the limit.

        The call joins the "Reproduce in Python" snippet, with its result named `name`.
        """
        preview = self._preview if name == "result" else None
        return self._ask(name, function, params, arguments, preview)

    def _ask(
        self,
        name: str,
        function: Callable[..., T],
        params: Sequence[Param],
        arguments: dict[str, Any],
        preview: Callable[[Any], None] | None,
    ) -> T:
        arguments = {param.key: self[param] for param in params} | arguments
        if arguments.get("method") == METHOD.default:  # which leaves the choice to the engine
            del arguments["method"]
        main = {
            k: f"{v:g}"
            for k, v in arguments.items()
            if k in _IN_FILE_NAMES and isinstance(v, int | float)
        }
        main |= {arguments[k][:20]: "" for k in ("potential", "boundary") if k in arguments}
        self._tags = self._tags | {k: v for k, v in main.items() if k not in self._tags}
        self.snippet.add(name, function, arguments)
        if "runner" not in inspect.signature(function).parameters:
            return self.snippet.name(name, function(**arguments))

        with self._work.runner(name, f"{function.__name__}{arguments}", preview) as runner:
            result = function(**arguments, runner=runner)
        return self.snippet.name(name, result)

    def _preview(self, draft: engine.Result) -> None:
        chart = charts.plot(draft)
        with self._place("answer", again=True):
            answer.statement(draft, f"draft {next(_DRAFTS)}", pending=True)
        with self._place("chart", again=True):
            answer.picture(chart)

    def _place(self, part: str, *, again: bool = False) -> Any:
        """Where the answer or the main chart goes: over its preview, if it had one.

        A slot that is to be filled `again` is filled at once, or the old chart would vanish.
        """
        if again and part not in self._slots:
            self._slots[part] = self._top[part].empty()
        return self._slots.get(part, self._top[part]).container()

    def answer(self, result: engine.Result) -> None:
        with self._place("answer"):
            answer.statement(result, "answer")

    def study(
        self, name: str, function: Callable[..., T], /, *params: Param, **arguments: Any
    ) -> T:
        """`ask`, for a tab: it prints the result's own words there."""
        slot = st.empty()

        def preview(draft: engine.Result) -> None:
            with slot.container():
                answer.statement(draft, f"draft {next(_DRAFTS)}", pending=True)
                answer.picture(charts.plot(draft))

        result = self._ask(name, function, params, arguments, preview)
        with slot.container():
            answer.statement(result, name)
        return result

    @contextmanager
    def tabs(self, views: Choice) -> Iterator[str]:
        """Draw the tabs, and go on inside the one that is open. The others compute nothing."""
        settings, key = self.settings, f"{self.settings.name}.{views.key}"
        by_label = {label: view for view, label in views.options.items()}
        st.session_state[key] = views.options[self[views]]
        tabs = st.tabs(
            list(by_label),
            key=key,
            on_change=lambda: settings.update({views.key: by_label[st.session_state[key]]}),
        )
        with tabs[list(views.options).index(self[views])], explained():
            yield self[views]

    def chart(
        self,
        name: str,
        table: TableSource,
        draw: Callable[..., charts.Chart],
        *of: Any,
        on_click: Callable[[dict[str, Any]], None] | None = None,
        **options: Any,
    ) -> None:
        """`draw(*of, **options)`, with its caption and its table. The first is the main one.

        `on_click` gets the fields of the chart's selection named "start".
        """
        main, chart = not self.snippet.chart, draw(*of, **options)
        self.snippet.draw(draw, of, options)
        with self._place("chart") if main else st.container():
            answer.picture(chart, **_clickable(f"{self.settings.name}.{name}", on_click))
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
                st.caption(chart.description)
                self.download(name, table)
            if main and self._preset and self._preset.note:
                st.info(self._preset.note, icon=":material/lightbulb:")

    def download(self, name: str, table: TableSource) -> None:
        make = table.copy if isinstance(table, pd.DataFrame) else table
        self.download_file(f"Download {name} (CSV)", name, ".csv", make)

    def download_file(self, label: str, name: str, suffix: str, data: Callable[[], Any]) -> None:
        tags = [f"{key}{value}" for key, value in self._tags.items()]
        stem = re.sub(r"[^\w.-]+", "-", "_".join([self.settings.name, name, *tags]), flags=re.ASCII)
        st.download_button(
            label,
            Download(data),
            file_name=stem[:150] + suffix,
            mime="text/csv" if suffix == ".csv" else "application/octet-stream",
            on_click="ignore",
            type="tertiary",
            icon=":material/download:",
        )

    def _end(self) -> None:
        with st.expander("What am I seeing?"):
            st.markdown(self.explanation)
        if code := self.snippet.code():
            with st.expander("Reproduce in Python"):
                st.code(code, "python")


_IN_FILE_NAMES = (
    "n",
    "alpha",
    "beta",
    "amplitude",
    "mode",
    "force",
    "step",
    "t_end",
    "seed",
    "energy",
    "hot",
    "cold",
    "figure",
)


def _clickable(key: str, on_click: Callable[[dict[str, Any]], None] | None) -> dict[str, Any]:
    if on_click is None:
        return {}

    def selected() -> None:
        for point in st.session_state[key]["selection"].get("start", []):
            on_click(point)

    return {"key": key, "on_select": selected, "selection_mode": "start"}
