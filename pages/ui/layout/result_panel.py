"""The stage: the answer, a row of views, and one chart or its table, against a baseline."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

import engine
from engine.results.comparing import settings_line

from ..controls.baseline import what_differs
from ..controls.form import Form
from ..controls.kept_runs import Recipe, ShownRun
from ..controls.params import Choice
from ..controls.settings import Settings
from ..server import hosting, streamlit_private
from ..server.downloads import CELL_BYTES
from ..server.problems import NothingMoreError, escaped, explained
from ..server.work import NotCachedError, Work
from . import answer
from .engine_calls import EngineCalls, Recompute, Values, ViewResult, Worker
from .share import ASK, PRESENT
from .views import AUTOMATIC, Setup, Views

Offer = Callable[[str, Callable[[], Any], str], None]  # a download: its name, maker and label


class ResultPanel:
    shown: ViewResult  # what `show` has put on it

    def __init__(
        self,
        form: Form,
        views: Views,
        setup: Setup,
        calls: EngineCalls,
        work: Work,
        screen: Any,
        notices: Any,
    ) -> None:
        self._work = work
        self._form, self._settings, self._bench, self._setup = form, form.settings, calls, setup
        self._views, self._notices, self._recipe = views, notices, form.recipe()
        self._previewed = 0  # places in the row of figures that previews have filled
        self._view = views.chosen(form.settings.values)
        self._answer = _Place(screen.container(key="answer"))
        self._row = screen.container(horizontal=True, vertical_alignment="center", key="views")
        self._chart = _Place(screen.container(key="main-chart", height="stretch"))
        self.under_the_chart = screen.container(key="main-control")
        self.foot = screen.container(horizontal=True, vertical_alignment="center", key="foot")

    @property
    def _looks(self) -> dict[str, Any]:
        """The values that choose the chart, which a kept drawing has to share to be used."""
        form = self._form
        looks = {x.key: form[x] for x in form.looks}
        return looks | {self._views.key: self._view.key}

    def _draw_row(self, view: str) -> None:
        """Draw the tabs, and beside them the charts of the one that is open, if it has several."""
        views, settings = self._views, self._settings
        key, opened = f"{settings.name}.{views.key}", views.group_of(view)

        def chosen() -> None:
            settings.update({views.key: next(iter(views.groups[st.session_state[key]]))})

        if len(views.groups) > 1:
            st.session_state[key] = opened
            self._row.tabs(list(views.groups), key=key, default=opened, on_change=chosen)
        if len(views.groups[opened]) > 1:
            within = Choice(views.key, "Chart", None, options=views.groups[opened], buttons=True)
            with self._row:
                within.draw(f"{key}.{opened}", view, lambda new: settings.update({views.key: new}))

    def _scene(self) -> ViewResult:
        """Compute the scene. The row of views is drawn first, unless the scene chooses the view."""
        automatic = self._view.key == AUTOMATIC
        if not automatic:
            self._draw_row(self._view.under or self._view.key)
        try:
            with self._chart.outside(), explained(again=True):
                scene = self._view.scene(self._bench)
        except NothingMoreError:
            if automatic:
                self._draw_row(next(iter(self._views.options)))
            raise
        finally:
            # A preset's allowance is for its own run, and not for a pinned run or for Vary.
            self._work.trusted = False
        if automatic:
            self._view = self._views.by_key[scene.view]
            self._draw_row(scene.view)
        return scene

    def recompute(self, recipe: Recipe | None = None) -> Recompute:
        """Return what makes the present scene again; or the same view of another run."""
        settings = self._settings
        values = settings.values | (recipe or {})
        return Recompute(self._view.scene, values, dict(settings.files), settings.session)

    def _scene_of(self, recipe: Recipe, work: Worker) -> ViewResult:
        settings = self._settings
        return self._view.scene(EngineCalls(settings.values | recipe, work, settings.files))

    def _table_maker(
        self, scene: ViewResult, other: ShownRun | None
    ) -> tuple[Callable[[], Any], str]:
        """Return the maker of the table, and its label. It has the pinned run too, if both fit."""
        own = self.recompute().table
        if not (other and self._form[self._form.pinned]):
            return own, "Download CSV"
        if 2 * getattr(scene.table, "size", 0) * CELL_BYTES > hosting.limit().bytes:
            return own, "Download CSV (this run only)"
        return partial(answer.both_tables, own, self.recompute(other.recipe).table), "Download CSV"

    def show(self, offer: Offer) -> dict[str, str]:
        """Fill the stage. Returns the words that head a picture of it."""
        form, settings = self._form, self._settings
        if settings.kept.last and settings.kept.last.recipe != self._recipe:
            settings.kept.before, settings.kept.last = settings.kept.last, None
        if form[ASK] and not settings.revealed:
            self._hold_back()
        self._bench.preview = self._preview
        try:
            scene = self.shown = self._scene()
        finally:  # or the bench would keep this stage and its result until a full collection
            self._bench.preview = None
        drawing, other = scene.drawing(), self._baseline()
        settings.kept.last = self._kept(self._recipe, scene, drawing)
        if scene.chart:
            self._bench.snippet.draw(scene.chart)

        with self._answer.fill():
            earlier = other.result if other else None
            answer.statement(scene.result, earlier, self._name(other), over=self._previewed)
        table, label = self._table_maker(scene, other)
        with self._chart.fill():
            if form[form.table] or drawing is None:
                with_a_pin = other and form[form.pinned]
                caption = answer.table(table() if with_a_pin else scene.make_table())
            else:
                key = f"{settings.name}.{scene.name}"
                options = _clickable(settings, key, scene.on_click)
                answer.picture(self._over(drawing, other), large=form[PRESENT], **options)
                caption = escaped(drawing.caption)
        with self.foot:
            st.caption(caption)
            self._actions(scene, other, partial(offer, scene.name, table, label))
        if other and form[form.pinned] and other.result.cautions:
            cautions = escaped(" ".join(other.result.cautions))
            st.warning(f"**The pinned run:** {cautions}", icon=":material/warning:")
        return self._heading(scene, drawing)

    def _hold_back(self) -> None:
        with self._chart.fill():
            st.subheader("What do you predict?", anchor=False)
            st.button("Show the result", type="primary", on_click=self._settings.reveal)
        raise NothingMoreError

    def figures(self) -> dict[str, Any]:
        """Return the answer for a report: its figures as shown, and its cautions."""
        result = self.shown.result
        found = {"Answer": result.summary} | {x.label: x.value for x in result.figures}
        return found | ({"Cautions": " ".join(result.cautions)} if result.cautions else {})

    def _heading(self, scene: ViewResult, drawing: Any) -> dict[str, str]:
        title, _, rest = (drawing.caption if drawing else "").partition(". ")
        settings = settings_line(scene.result.settings)
        return {
            "title": title.rstrip(".") or self._view.label,
            "caption": rest,
            "settings": settings,
        }

    def _preview(self, draft: Any, on_stage: bool) -> None:
        with self._answer.fill():
            self._previewed = answer.statement(draft, pending=True, over=self._previewed)
        if on_stage and not self._form[self._form.table]:
            if self._form[self._form.pinned]:
                other = self._settings.kept.pinned
            else:
                other = self._settings.kept.before
            at_hand = other if other and other.view == self._looks else None
            with self._chart.fill():
                drawing = self._over(engine.charts.plot.drawing(draft), at_hand)
                answer.picture(drawing, large=self._form[PRESENT])

    def _name(self, other: ShownRun | None) -> str:
        if other is None:
            return ""
        return what_differs(self._form.used(), other.recipe, self._recipe)

    def _over(self, drawing: Any, other: ShownRun | None) -> Any:
        if other is None or other.drawing is None or other.recipe == self._recipe:
            return drawing
        pinned = bool(self._form[self._form.pinned])
        baseline = engine.charts.Baseline(self._name(other), pinned, keeps_axis=True)
        return drawing.over(other.drawing, baseline)

    def _kept(self, recipe: Recipe, scene: ViewResult, drawing: Any) -> ShownRun:
        return ShownRun(recipe, self._looks, answer.words_of(scene.result), drawing)

    def _baseline(self) -> ShownRun | None:
        """The pinned run; or else the run before, if it can be had with no work."""
        form, settings = self._form, self._settings
        pinned = form.pinned_recipe()
        kept = settings.kept.pinned if pinned else settings.kept.before
        recipe = pinned or (kept.recipe if kept else None)
        if not recipe:
            return None
        if not form.same_experiment(recipe):
            if pinned:
                self._notices.info("The pinned run is of another experiment, so it is not drawn.")
            return None
        if kept and (kept.recipe, kept.view) == (recipe, self._looks):
            return kept
        if pinned:
            settings.kept.pinned = None
            with self._notices, explained("The pinned run cannot be shown. "):
                scene = self._scene_of(recipe, self._bench.work)
                settings.kept.pinned = self._kept(recipe, scene, scene.drawing())
            return settings.kept.pinned
        with suppress(NotCachedError, NothingMoreError, engine.FputError):
            scene = self._scene_of(recipe, Work(None))
            settings.kept.before = self._kept(recipe, scene, scene.drawing())
            return settings.kept.before
        return None

    def _actions(
        self, scene: ViewResult, other: ShownRun | None, download: Callable[[], None]
    ) -> None:
        form, settings = self._form, self._settings
        if scene.chart:
            form.control(form.table)
        pinned = bool(form[form.pinned])
        if form.pinned_recipe() != self._recipe:
            st.button(
                "Pin",
                icon=":material/keep:",
                type="tertiary",
                help="Keep this run as the baseline while you change things, in the link too.",
                on_click=settings.update,
                args=[{form.pinned.key: form.lineage()}],
            )
        if pinned or other:
            st.button(
                "Unpin" if pinned else "Clear",
                icon=":material/keep_off:" if pinned else ":material/layers_clear:",
                type="tertiary",
                help="Stop comparing with the other run.",
                on_click=partial(settings.clear_baseline, form.pinned.key),
            )
        if main := form.main_number(self._setup.numbers()):
            st.button(
                "Vary",
                icon=":material/tune:",
                type="tertiary",
                help="Run this over a range of a setting, and draw a graph of the answer.",
                on_click=form.vary.start,
                args=[settings, main],
            )
        download()
        if scene.chart and not form[form.table]:
            st.html(PICTURE, width="content")
        for link in (scene.why, scene.lab):
            if link:
                link.draw()


PICTURE = '<button class="save-picture" title="With its title and settings">Picture (PNG)</button>'


class _Place:
    """Where the answer or the chart goes: over its preview, if it had one."""

    def __init__(self, container: Any) -> None:
        self._container, self._slot = container, None

    def fill(self) -> Any:
        """What the run before left here stays until it is written over, so that nothing jumps."""
        if self._slot is None and (same_place := streamlit_private.twin(self._container)):
            return same_place.container(height="stretch")
        self._slot = self._slot or self._container.empty()
        return self._slot.container(height="stretch")

    def outside(self) -> Any:
        """Return the place for a message that stands in for the content."""
        return self._container


def _clickable(
    settings: Settings, key: str, on_click: Callable[[Any], Values] | None
) -> dict[str, Any]:
    if on_click is None:
        return {}

    def selected() -> None:
        for point in st.session_state[key]["selection"].get("start", []):
            settings.update(on_click(point))

    return {"key": key, "on_select": selected, "selection_mode": "start"}
