"""The stage: the answer, a row of views, and one chart or its table, against a baseline."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import streamlit as st

import engine

from . import answer, links, streamlit_private
from .baseline import Recipe, Shown, what_differs
from .bench import Bench, Scene
from .params import Choice, Views
from .problems import NothingMoreError, escaped, explained
from .work import NotCachedError, Work

if TYPE_CHECKING:
    from .page import Page

Script = Callable[[Bench, str], Scene]


class Stage:
    def __init__(self, page: "Page", views: Views | None, script: Script, view: str) -> None:
        self._page, self._settings, self._script = page, page.settings, script
        self._view, self._recipe = view, page.recipe()
        self._looks = {x.key: page[x] for x in page.display if x not in (page.pinned, page.table)}
        self._looks |= {views.key: view} if views else {}
        self._answer = _Place(page.screen.container(key="answer"))
        with page.screen.container(horizontal=True, vertical_alignment="center", key="views"):
            if views:
                self._row_of(views)
        self._chart = _Place(page.screen.container(key="main-chart", height="stretch"))
        self._foot = page.screen.container(horizontal=True, vertical_alignment="center", key="foot")

    def _row_of(self, views: Views) -> None:
        """Tabs, and beside them the charts of the one that is open, if it has several."""
        settings, key = self._settings, f"{self._settings.name}.{views.key}"
        opened = views.group_of(self._view)

        def chosen() -> None:
            settings.update({views.key: next(iter(views.groups[st.session_state[key]]))})

        if len(views.groups) > 1:
            st.session_state[key] = opened
            st.tabs(list(views.groups), key=key, default=opened, on_change=chosen)
        if len(views.groups[opened]) > 1:
            within = Choice(views.key, "Chart", None, options=views.groups[opened], buttons=True)
            within.draw(
                f"{key}.{opened}", self._view, lambda new: settings.update({views.key: new})
            )

    def show(self) -> Scene:
        page, settings = self._page, self._settings
        if settings.last and settings.last.recipe != self._recipe:
            settings.before, settings.last = settings.last, None
        page.bench.preview = self._preview
        with self._chart.outside(), explained(again=True):
            scene = self._script(page.bench, self._view)
        drawing, other = scene.drawing(), self._baseline()
        settings.last = self._kept(self._recipe, scene, drawing)
        if scene.chart:
            page.bench.snippet.draw(scene.chart)

        with self._answer.fill():
            answer.statement(scene.result, other and other.result, self._name(other))
        table = scene.make_table
        if other and other.make_table:
            table = partial(answer.both_tables, table, other.make_table)
        with self._chart.fill():
            if page[page.table] or drawing is None:
                caption = answer.table(table())
            else:
                key = f"{settings.name}.{scene.name}"
                answer.picture(self._over(drawing, other), **_clickable(key, scene.on_click))
                caption = escaped(drawing.caption)
        with self._foot:
            st.caption(caption)
            self._actions(scene, table, other)
        page.label_pictures(scene.name, drawing.caption if drawing else "")
        if other and page[page.pinned] and other.result.cautions:
            cautions = escaped(" ".join(other.result.cautions))
            st.warning(f"**The pinned run:** {cautions}", icon=":material/warning:")
        return scene

    def _preview(self, draft: Any, on_stage: bool) -> None:
        with self._answer.fill():
            answer.statement(draft, pending=True)
        if on_stage and not self._page[self._page.table]:
            other = self._settings.pin if self._page[self._page.pinned] else self._settings.before
            at_hand = other if other and other.view == self._looks else None
            with self._chart.fill():
                answer.picture(self._over(engine.charts.plot.drawing(draft), at_hand))

    def _name(self, other: Shown | None) -> str:
        if other is None:
            return ""
        return what_differs(self._page.used(), other.recipe, self._recipe)

    def _over(self, drawing: Any, other: Shown | None) -> Any:
        if other is None or other.drawing is None or other.recipe == self._recipe:
            return drawing
        pinned = bool(self._page[self._page.pinned])
        return drawing.over(other.drawing, engine.charts.Baseline(self._name(other), pinned))

    def _kept(self, recipe: Recipe, scene: Scene, drawing: Any, *, table: bool = False) -> Shown:
        words = answer.words_of(scene.result)
        return Shown(recipe, self._looks, words, drawing, scene.make_table if table else None)

    def _baseline(self) -> Shown | None:
        """The pinned run; or else the run before, if it can be had with no work."""
        page, settings = self._page, self._settings
        pinned = page.pinned_recipe()
        kept = settings.pin if pinned else settings.before
        recipe = pinned or (kept and kept.recipe)
        if not recipe:
            return None
        if not page.same_experiment(recipe):
            if pinned:
                page.notices.info("The pinned run is of another experiment, so it is not drawn.")
            return None
        if kept and (kept.recipe, kept.view) == (recipe, self._looks):
            return kept
        if pinned:
            settings.pin = None
            with page.notices, explained("The pinned run cannot be shown. "):
                scene = self._script(Bench(settings.values | recipe, page.work), self._view)
                settings.pin = self._kept(recipe, scene, scene.drawing(), table=True)
            return settings.pin
        with suppress(NotCachedError, NothingMoreError, engine.FputError):
            scene = self._script(Bench(settings.values | recipe, Work(None)), self._view)
            settings.before = self._kept(recipe, scene, scene.drawing())
            return settings.before
        return None

    def _actions(self, scene: Scene, table: Callable[[], Any], other: Shown | None) -> None:
        page, settings = self._page, self._settings
        if scene.chart:
            page.control(page.table)
        pinned = bool(page[page.pinned])
        if page.pinned_recipe() != self._recipe:
            st.button(
                "Pin",
                icon=":material/keep:",
                type="tertiary",
                help="Keep this run as the baseline while you change things, in the link too.",
                on_click=settings.update,
                args=[{page.pinned.key: page.lineage()}],
            )
        if pinned or other:
            st.button(
                "Unpin" if pinned else "Clear",
                icon=":material/keep_off:" if pinned else ":material/layers_clear:",
                type="tertiary",
                help="Stop comparing with the other run.",
                on_click=partial(settings.clear_baseline, page.pinned.key),
            )
        page.download(scene.name, table, "Download CSV")
        if scene.chart and not page[page.table]:
            st.html(_PICTURE, width="content")
        if scene.lab:
            links.to_page("lab", "Open in the Lab", "science", scene.lab())


_PICTURE = '<button class="save-picture" title="With its title and settings">Picture (PNG)</button>'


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
        """For a message that takes the content's place."""
        return self._container


def _clickable(key: str, on_click: Callable[[dict[str, Any]], None] | None) -> dict[str, Any]:
    if on_click is None:
        return {}

    def selected() -> None:
        for point in st.session_state[key]["selection"].get("start", []):
            on_click(point)

    return {"key": key, "on_select": selected, "selection_mode": "start"}
