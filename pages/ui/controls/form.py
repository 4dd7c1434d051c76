"""The controls of one page: the menu of presets, the sidebar, and the runs that they define.

`Form` is created anew on each rerun of the page. The values themselves are in a `Settings` object,
which stays in the visitor's session.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import streamlit as st

from ..layout.share import ASK, PRESENT
from ..layout.views import Setup
from ..server.problems import verbatim
from .baseline import Recipes
from .kept_runs import Recipe
from .params import TYPING, Choice, Number, Param, Switch
from .plans import GRAPH, SLIDER, PlanParam
from .settings import MAX_QUOTED_SETTING, Preset, Settings, default_values

if TYPE_CHECKING:
    from streamlit.delta_generator import DeltaGenerator

# The entry of the menu of presets that is selected when the values match no preset.
_NO_PRESET = "Your own settings"


class Form:
    """The parameters of one page and their controls. ``form[param]`` is a parameter's value.

    Parameters
    ----------
    name : str
        The page's name. It is the key of the page's `Settings` in the session.
    params : sequence of Param
        The parameters that define a run. Their values together are the run's recipe.
    display : sequence of Param
        The display options, which only choose what is shown of a run. Links carry them too.
    presets : sequence of Preset
        The entries of the menu of presets.
    earlier : Recipes, optional
        On a page where a run can continue earlier runs, the member of `params` that holds them.

    Attributes
    ----------
    pinned, table, vary : Param
        Parameters that are added to the page: the pinned run, the switch that shows the table in
        place of the chart, and the plan for varying a setting over a range.
    """

    def __init__(
        self,
        name: str,
        params: Sequence[Param],
        display: Sequence[Param],
        presets: Sequence[Preset],
        earlier: Recipes | None = None,
    ) -> None:
        """Declare the page's parameters, and synchronise their values with the address bar."""
        self._run_params = params
        self._earlier_runs = earlier
        self.display_options = display
        self._used_keys: set[str] = set()  # the parameters that affect the current view
        self._experiment_keys: list[str] = []  # the parameters that choose the experiment

        single_run_params = [param for param in params if param is not earlier]
        self.pinned = Recipes("pinned", "Pinned run", (), params=single_run_params)
        self.table = Switch("table", "Table", False)
        self.vary = PlanParam("vary", "Vary", None, params=[*params, *display])

        # `_preset_defaults` are the values that choosing a preset resets. They exclude the pinned
        # run and the table switch. A page without display options (Play) has no result panel.
        self._preset_defaults = default_values([*params, *display])
        panel_params: list[Param] = []
        if display:
            panel_params = [*display, self.pinned, self.table, self.vary, GRAPH, SLIDER]
            self._preset_defaults |= self.vary.stopped()
        all_params = [*params, *panel_params, PRESENT, ASK]

        if name not in st.session_state:
            st.session_state[name] = Settings(name, all_params)
        self.settings: Settings = st.session_state[name]
        # A hosted app can reload the modules that declare the parameters, so replace the stored
        # declarations on every rerun, and give any new parameter its default.
        self.settings.params = all_params
        self.settings.presets = list(presets)
        self.settings.values = default_values(all_params) | self.settings.values
        self.settings.sync()
        self.settings.kept.release_on_disconnect()

    def __getitem__(self, param: Param) -> Any:
        """Return the current value of `param`."""
        return self.settings.values[param.key]

    def choose_preset(self) -> Preset | None:
        """Draw the menu of presets, and return the preset that matches the values, or None."""
        # A callback outlives the rerun. It uses these local names instead of `self`, so that it
        # does not keep the page and its results in memory.
        defaults = self._preset_defaults
        settings = self.settings
        presets = {preset.name: preset for preset in settings.presets}

        def apply_preset(name: str) -> None:
            """Set the page's values to those of the preset with this name."""
            if name in presets:
                settings.start_afresh({**defaults, **presets[name].values})

        run_defaults = default_values(self._run_params)
        selected = _NO_PRESET
        for preset in presets.values():
            if preset.matches(run_defaults, settings.values):
                selected = preset.name
                break

        options = {name: name for name in [*presets, selected]}
        menu = Choice("preset", "Preset", selected, options=options)
        with st.sidebar:
            if self.display_options:  # Play has none, and shows its presets as buttons instead.
                menu.draw(f"{settings.name}.preset", selected, apply_preset)
        return presets.get(selected)

    def switch(
        self, param: Choice, container: DeltaGenerator = st.sidebar, *, resumes: bool = True
    ) -> str:
        """Draw the control that chooses among the page's experiments, and return the choice.

        Parameters
        ----------
        param : Choice
            The parameter whose options are the experiments.
        container : Streamlit container
            Where the control is drawn.
        resumes : bool
            Whether an experiment reopens with the values that it last had. Otherwise, and on a
            first visit, it opens with its first preset.
        """
        # The callback must not refer to `self`, which would keep the page's results in memory.
        defaults = self._preset_defaults
        settings = self.settings

        def open_experiment(experiment: str) -> None:
            """Save the values of the current experiment, and load those of `experiment`."""
            saved_values = settings.values_by_experiment
            if resumes:
                current_experiment = settings.values[param.key]
                saved_values[current_experiment] = {key: settings.values[key] for key in defaults}
            all_presets = (defaults | dict(preset.values) for preset in settings.presets)
            first_preset = next(values for values in all_presets if values[param.key] == experiment)
            settings.start_afresh(saved_values.get(experiment, first_preset))

        self._used_keys.add(param.key)
        # Never draw a run of one experiment as the comparison for a run of another.
        self.compares_at_equal(param)
        with container:
            param.draw(f"{settings.name}.{param.key}", self[param], open_experiment)
        return str(self[param])

    def control(self, param: Param) -> Any:
        """Draw the control of `param` in the current container, and return its value."""
        self.settings.draw(param)
        return self[param]

    def main_number(self, numbers: Sequence[Number]) -> Number | None:
        """Choose a view's main setting from `numbers`, or return None if there are none.

        The main setting is the first slider that affects the run. Failing that, a text box that
        affects the run is preferred to a display option.
        """
        run_keys = {param.key for param in self._run_params}

        def rank(number: Number) -> tuple[bool, bool]:
            """Return a sort key that puts the run's parameters first, and among them sliders."""
            is_display_option = number.key not in run_keys
            # A number has a slider only if it declares a step or a list of stops.
            is_text_box = not (number.step or number.stops)
            # False sorts before True.
            return is_display_option, is_text_box

        return min(numbers, key=rank, default=None)

    def main_control(self, setup: Setup) -> None:
        """Draw a second control of the main setting, for phones and projectors with no sidebar."""
        numbers = [param for param in setup.controls if isinstance(param, Number)]
        main_number = self.main_number(numbers)
        if main_number:
            self.settings.draw(main_number, key_prefix="main.")

    def varied(self, setup: Setup) -> Number | None:
        """Return the setting that is being varied over a range, or None if `setup` has none."""
        # The plan names the varied setting and its range. It is None unless "Vary" is on.
        plan = self.settings.values.get(self.vary.key)
        if plan:
            for number in setup.numbers():
                if number.key == plan.key:
                    return number
        return None

    def sidebar(self, setup: Setup) -> None:
        """Draw a view's controls in the sidebar, and record which parameters the view uses."""
        self._used_keys |= {param.key for param in setup.params()}
        with st.sidebar:
            # This container exists even when empty, so that the other controls keep their places.
            is_varied = self.varied(setup) is not None
            plan_container = st.container(key="plan" if is_varied else None)
            if is_varied:
                with plan_container:
                    self.vary.draw_controls(self.settings, setup.numbers())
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
                help="Replace the sliders with text boxes.",
            )

    def describe_ignored(self, other_setups: Iterable[Setup]) -> list[str]:
        """Describe, in Markdown, each parameter that differs from its default but has no effect.

        A parameter has an effect if the current view uses it, or if one of `other_setups`, which
        belong to the page's other views, uses it.
        """
        used_keys = set(self._used_keys)
        for setup in other_setups:
            used_keys.update(param.key for param in setup.params())

        descriptions = []
        for param in self._run_params:
            if param.key not in used_keys and self[param] != param.default:
                assignment = f"{param.key}={param.encode(self[param])}"
                quoted = verbatim(assignment[:MAX_QUOTED_SETTING])
                descriptions.append(f"“{param.label}” ({quoted})")
        return descriptions

    def compares_at_equal(self, param: Param) -> None:
        """Declare that two runs can be compared only if they have the same value of `param`."""
        self._experiment_keys.append(param.key)

    def used(self) -> list[Param]:
        """Return the parameters that affect the current run."""
        return [param for param in self._run_params if param.key in self._used_keys]

    def recipe(self) -> Recipe:
        """Return the values that define the current run, by their keys."""
        return {param.key: self[param] for param in self._run_params}

    def lineage(self) -> tuple[Recipe, ...]:
        """Return the recipes of the runs that the current run continues, and then its own.

        A recipe is the dict of the settings that define one run.
        """
        # `pinned.params` are the parameters of a single run, without the list of earlier runs.
        current_recipe = {param.key: self[param] for param in self.pinned.params}
        if self._earlier_runs is None:
            return (current_recipe,)
        return (*self[self._earlier_runs], current_recipe)

    def pinned_recipe(self) -> Recipe | None:
        """Return the values that define the pinned run, or None if no run is pinned.

        The pinned run is the one that the visitor keeps on the chart for comparison.
        """
        if not self[self.pinned]:
            return None
        # The pinned run is stored last, after the runs that it continues.
        *earlier_recipes, last_recipe = self[self.pinned]
        recipe = dict(last_recipe)
        if self._earlier_runs:
            recipe[self._earlier_runs.key] = tuple(earlier_recipes)
        return recipe

    def same_experiment(self, recipe: Recipe) -> bool:
        """Return whether another run's `recipe` is of the same experiment as the current run.

        `recipe` holds that run's settings by key. Only runs of one experiment are compared.
        """
        return all(recipe[key] == self.settings.values[key] for key in self._experiment_keys)
