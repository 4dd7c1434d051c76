"""A page's settings and their controls: presets, the sidebar, and the runs that they stand for."""

from collections.abc import Iterable, Sequence
from typing import Any

import streamlit as st

from ..layout.share import ASK, PRESENT
from ..layout.views import Setup
from ..server.problems import verbatim
from .baseline import Recipes
from .kept_runs import Recipe
from .params import TYPING, Choice, Number, Param, Switch
from .plans import GRAPH, Plans
from .settings import Preset, Settings, decode

_OWN = "Your own settings"


class Form:
    """`params` make a run, and `display` only choose what is shown of it. Links carry both.

    `earlier` is the one of `params` that holds the runs which this one goes on from, if any can.
    """

    def __init__(
        self,
        name: str,
        params: Sequence[Param],
        display: Sequence[Param],
        presets: Sequence[Preset],
        earlier: Recipes | None = None,
    ) -> None:
        self._params, self._earlier = params, earlier
        self._used, self._switches = set[str](), list[str]()
        own = [param for param in params if param is not earlier]
        self.pinned = Recipes("pinned", "Pinned run", (), params=own)
        self.table = Switch("table", "Table", False)
        self.vary = Plans("vary", "Vary", None, params=[*params, *display])
        self.looks = display
        if display:
            self.display = [*display, self.pinned, self.table, self.vary, GRAPH]
        else:
            self.display = []
        self._defaults = {param.key: param.default for param in (*params, *display)}
        self._defaults |= {param.key: param.default for param in (self.vary, GRAPH) if display}

        every = [*params, *self.display, PRESENT, ASK]
        if name not in st.session_state:
            st.session_state[name] = Settings(name, every)
        self.settings: Settings = st.session_state[name]
        # Afresh, because a hosted app can reload the modules that declare them.
        self.settings.params, self.settings.presets = every, list(presets)
        self.settings.values = decode(self.settings.params, {})[0] | self.settings.values
        self.settings.sync()
        self.settings.kept.release_on_disconnect()

    def __getitem__(self, param: Param) -> Any:
        return self.settings.values[param.key]

    def choose_preset(self) -> Preset | None:
        """Draw the menu of presets, and return the one that the settings are at, if any."""
        # A callback outlives the rerun, so it must not hold the page and its results.
        defaults, settings = self._defaults, self.settings
        presets = {preset.name: preset for preset in self.settings.presets}
        usual = {param.key: param.default for param in self._params}
        name = next((n for n, p in presets.items() if p.holds(usual, settings.values)), _OWN)
        names = [*presets] if name in presets else [*presets, name]
        chooser = Choice("preset", "Preset", name, options={each: each for each in names})

        def chosen(new: str) -> None:
            if new in presets:
                settings.start_afresh({**defaults, **presets[new].values})

        with st.sidebar:
            if self.display:  # Play has its presets as buttons
                chooser.draw(f"{settings.name}.preset", name, chosen)
        return presets.get(name)

    def switch(self, param: Choice, place: Any = st.sidebar, *, resumes: bool = True) -> str:
        """Choose among the page's experiments.

        Each opens with its first preset; or if it `resumes`, as it was left.
        """
        defaults, settings = self._defaults, self.settings

        def chosen(new: str) -> None:
            if resumes:
                settings.left[settings.values[param.key]] = {
                    x: settings.values[x] for x in defaults
                }
            complete = (defaults | dict(preset.values) for preset in settings.presets)
            first = next(values for values in complete if values[param.key] == new)
            settings.start_afresh(settings.left.get(new, first))

        self._used.add(param.key)
        self.compares_at_equal(param)
        with place:
            param.draw(f"{settings.name}.{param.key}", self[param], chosen)
        return str(self[param])

    def control(self, param: Param) -> Any:
        """Draw a control here, and return its value."""
        self.settings.draw(param)
        return self[param]

    def main_number(self, numbers: Sequence[Number]) -> Number | None:
        """Choose the view's main setting: the first slider of those that make the run."""
        making = {param.key for param in self._params}
        ranked = sorted(numbers, key=lambda x: (x.key not in making, not (x.step or x.stops)))
        return next(iter(ranked), None)

    def main_control(self, setup: Setup) -> None:
        """Draw the main setting again, for a phone and a projector, which show no sidebar."""
        if found := self.main_number([x for x in setup.controls if isinstance(x, Number)]):
            self.settings.draw(found, "main.")

    def varied(self, setup: Setup) -> Number | None:
        """Return the setting that is varied, if one is and this view has it."""
        plan = self.settings.values.get(self.vary.key)
        return next((x for x in setup.numbers() if plan and x.key == plan.key), None)

    def sidebar(self, setup: Setup) -> None:
        """Draw a view's controls."""
        self._used |= {param.key for param in setup.params()}
        with st.sidebar:
            place = st.container(key="plan")  # full or empty, so that the rest keep their places
            if self.varied(setup):
                with place:
                    self.vary.controls(self.settings, setup.numbers())
            for param in setup.controls:
                self.control(param)
            for heading, group in setup.folded.items():
                with st.expander(heading):
                    for param in group:
                        self.control(param)
            st.toggle(
                "Type exact values",
                key=TYPING,
                persist_state="session",
                help="In place of the sliders.",
            )

    def ignored(self, neighbours: Iterable[Setup]) -> list[str]:
        """Name what is set, but has no effect on this view or on its `neighbours`."""
        used = self._used | {param.key for setup in neighbours for param in setup.params()}
        return [
            f"“{param.label}” ({verbatim(f'{param.key}={param.encode(self[param])}'[:60])})"
            for param in self._params
            if param.key not in used and self[param] != param.default
        ]

    def compares_at_equal(self, param: Param) -> None:
        """Say that a run with another value of this is no baseline for the present one."""
        self._switches.append(param.key)

    def used(self) -> list[Param]:
        """Return the parameters that make this run."""
        return [param for param in self._params if param.key in self._used]

    def recipe(self) -> Recipe:
        return {param.key: self[param] for param in self._params}

    def lineage(self) -> tuple[Recipe, ...]:
        """Return the runs that the present one goes on from, and then its own."""
        own = {param.key: self[param] for param in self.pinned.params}
        return (*(self[self._earlier] if self._earlier else ()), own)

    def pinned_recipe(self) -> Recipe | None:
        if not self[self.pinned]:
            return None
        *before, own = self[self.pinned]
        return own | ({self._earlier.key: tuple(before)} if self._earlier else {})

    def same_experiment(self, recipe: Recipe) -> bool:
        return all(recipe[key] == self.settings.values[key] for key in self._switches)
