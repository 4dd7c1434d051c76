"""The result panel: the summary, the tabs of the views, one chart or table, and a row of buttons.

The panel compares the current run with a baseline. The baseline is the pinned run if there is one,
and otherwise the run that was displayed before the last change of a control.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import streamlit as st

import engine
from engine.charts.drawings import split_caption
from engine.charts.web_page import WebPage
from engine.html_text import html_text
from engine.results.labels import describe_settings

from ..controls.baseline import what_differs
from ..controls.form import Form
from ..controls.kept_runs import Recipe, ShownRun
from ..controls.params import Choice
from ..controls.settings import Settings
from ..server import hosting, streamlit_private
from ..server.downloads import CELL_BYTES
from ..server.problems import NothingMoreError, errors_as_messages, escaped
from ..server.work import NotCachedError, Work
from . import chart_display, summary, tables
from .computed_view import ComputedView, compute_view
from .engine_calls import EngineCalls, Recompute, Values, ViewResult
from .share import ASK, PRESENT
from .views import AUTOMATIC, Setup, Views

if TYPE_CHECKING:
    import pandas as pd
    from streamlit.delta_generator import DeltaGenerator

    from engine.charts.drawings import Drawing

# A function that draws a download button. Its arguments are the view's name, a function that builds
# the table, and the button's label.
DrawDownload = Callable[[str, Callable[[], Any], str], None]

# page.js handles a click on this button, without the server.
_PICTURE_BUTTON = (
    '<button class="save-picture" title="With its title and settings">Picture (PNG)</button>'
)


class PictureHeading(NamedTuple):
    """The texts that are printed on a saved picture of the chart."""

    title: str
    caption: str
    settings: str


class TableDownload(NamedTuple):
    """A function that builds the table to download, and the label of the download button."""

    make_table: Callable[[], pd.DataFrame]
    label: str


class ResultPanel:
    """The part of a page that computes and displays the chosen view of one run.

    Parameters
    ----------
    form : Form
        The page's parameters and their values.
    views : Views
        The page's views.
    setup : Setup
        The controls of the chosen view.
    calls : EngineCalls
        Calls the engine with the page's current values.
    work : Work
        Shows the progress of those calls, and enforces the server's limit.
    screen, notices : Streamlit container
        Where the panel is drawn, and where its messages go.

    Attributes
    ----------
    under_the_chart, buttons : Streamlit container
        The place for the main control, and the row of buttons.
    view_result : ViewResult
        What the panel displays. `show` sets it.
    make_web_page : callable
        Adds the view's answer, charts and data to a `WebPage`. `show` sets it. It outlives the
        rerun, so it does not refer to the panel or to the result.
    """

    # The style sheet shows the container with this key only on a phone or a projector.
    _KEY_UNDER_THE_CHART = "main-control"

    view_result: ViewResult
    make_web_page: Callable[[WebPage], WebPage]

    def __init__(
        self,
        form: Form,
        views: Views,
        setup: Setup,
        calls: EngineCalls,
        work: Work,
        screen: DeltaGenerator,
        notices: DeltaGenerator,
    ) -> None:
        """Create the panel's empty containers. Nothing is computed until `show` is called."""
        self._form = form
        self._settings = form.settings
        self._views = views
        self._setup = setup
        self._calls = calls
        self._work = work
        self._notices = notices
        self._recipe = form.recipe()
        self._view = views.chosen(form.settings.values)

        # The containers, from top to bottom.
        self._summary_area = _RewritableArea(screen.container(key="answer"))
        self._tabs_row = screen.container(horizontal=True, vertical_alignment="center", key="views")
        self._chart_area = _RewritableArea(screen.container(key="main-chart", height="stretch"))
        self.under_the_chart = screen.container(key=self._KEY_UNDER_THE_CHART)
        foot = screen.container(horizontal=True, vertical_alignment="center", key="foot")
        self._caption_area = foot.container(key="caption")
        self.buttons = foot.container(
            horizontal=True, vertical_alignment="center", width="content", key="buttons"
        )

    def show(self, draw_download: DrawDownload) -> PictureHeading:
        """Compute the chosen view and fill the panel. Return the texts for a saved picture.

        `draw_download` draws the download button, given a name, a table's builder and a label.
        """
        kept = self._settings.kept
        # `kept` holds the runs that the session remembers, and a recipe is the settings of one run.
        # If the run has changed, the one that was on the screen becomes the previous run.
        if kept.last and kept.last.recipe != self._recipe:
            kept.before = kept.last
            kept.last = None
        self._stop_if_prediction_pending()

        self._calls.preview = self._show_preview
        try:
            # While the panel refers to the view, other visitors with the same link share it.
            self._computed = self._compute_view_and_draw_tabs()
        finally:
            # Break the reference cycle between `_calls` and this panel. It would keep the result in
            # memory until the next full garbage collection.
            self._calls.preview = None
        view_result = self._computed.view_result
        self.view_result = view_result
        drawing = self._computed.drawing
        baseline = self._find_baseline()
        kept.last = self._as_shown_run(self._recipe, view_result, drawing)
        if view_result.chart:
            self._calls.snippet.set_chart(view_result.chart)

        # The chart takes longest to prepare, so it goes first. The browser then receives the chart,
        # the summary and the buttons together, and lays out the page only once.
        download = self._table_download(view_result, baseline)
        caption = self._show_chart_or_table(view_result, drawing, baseline, download)
        self._show_summary(view_result, baseline)
        self._show_caption(caption)
        with self.buttons:
            self._draw_buttons(view_result, baseline)
            self._draw_downloads(draw_download, download, has_chart=bool(view_result.chart))
            # `why` opens the run on the Solitons page, and `lab` on the Lab. Either may be None.
            for link in (view_result.why, view_result.lab):
                if link:
                    link.draw()

        if baseline and self._has_pinned_run and baseline.result.cautions:
            cautions = escaped(" ".join(baseline.result.cautions))
            st.warning(f"**The pinned run:** {cautions}", icon=":material/warning:")
        if drawing:
            drawing = self._add_baseline(drawing, baseline)
        heading = self._picture_heading(view_result, drawing)
        pinned = (
            baseline
            if self._has_pinned_run and baseline and baseline.recipe != self._recipe
            else None
        )
        self.make_web_page = partial(
            _build_web_page,
            self.recompute(),
            download.make_table,
            pinned,
            self._baseline_label(pinned) if pinned else "",
            heading.settings,
        )
        return heading

    def recompute(self, recipe: Recipe | None = None) -> Recompute:
        """Return a callable that computes the current view again, for a download.

        If `recipe` gives the values of another run, the callable computes this view of that run.
        """
        settings = self._settings
        values = settings.values | (recipe or {})
        return Recompute(self._view.compute, values, dict(settings.files), settings.session)

    def report_entries(self) -> dict[str, Any]:
        """Return the displayed summary, headline figures and cautions by label, for a report."""
        result = self.view_result.result
        entries = {"Answer": result.summary}
        entries |= {figure.label: figure.value for figure in result.figures}
        if result.cautions:
            entries["Cautions"] = " ".join(result.cautions)
        return entries

    @property
    def _display_options(self) -> dict[str, Any]:
        """The values that choose the chart of a run: the page's display options and the view.

        A stored drawing can be reused only if it was made with the same values.
        """
        options = {param.key: self._form[param] for param in self._form.display_options}
        options[self._views.key] = self._view.key
        return options

    @property
    def _has_pinned_run(self) -> bool:
        """Whether the visitor has pinned a run to compare the current run with."""
        return bool(self._form[self._form.pinned])

    @property
    def _shows_table(self) -> bool:
        """Whether the visitor has switched from the chart to the table."""
        return bool(self._form[self._form.table])

    def _stop_if_prediction_pending(self) -> None:
        """If "Ask first" is hiding the result, draw the button that reveals it and end the page.

        "Ask first" is a teaching option that lets a class predict the result before seeing it.
        """
        if not self._form[ASK] or self._settings.revealed:
            return
        with self._chart_area.rewrite():
            st.subheader("What do you predict?", anchor=False)
            st.button("Show the result", type="primary", on_click=self._settings.reveal)
        raise NothingMoreError

    def _compute_view_and_draw_tabs(self) -> ComputedView:
        """Compute the chosen view of the current run, and draw the tabs of the page's views.

        If the engine raises an error, display it in place of the chart and end the page.
        """
        # The tabs are drawn first, so that they can be used during the computation. An automatic
        # view is the exception, because its tab depends on the result.
        is_automatic = self._view.key == AUTOMATIC
        if not is_automatic:
            # A view with no tab of its own names, in `under`, the view whose tab is selected.
            self._draw_tabs(self._view.under or self._view.key)

        try:
            with self._chart_area.container, errors_as_messages(stop_page=True):
                computed = self._compute_view(self._recipe, self._calls, self._work)
        except NothingMoreError:
            if is_automatic:
                first_view_key = next(iter(self._views.options))
                self._draw_tabs(first_view_key)
            raise
        finally:
            # A preset's higher time limit is for its own run, not for a pinned run or for "Vary".
            self._work.is_preset = False

        if is_automatic:
            self._view = self._views.by_key[computed.view_result.view]
            self._draw_tabs(self._view.key)
        return computed

    def _compute_view(self, recipe: Recipe, calls: EngineCalls, work: Work) -> ComputedView:
        """Compute the chosen view of the run with the settings `recipe`, or share another's."""
        identity = self._settings.identity(recipe | self._display_options)
        return compute_view(self._view.compute, calls, work, identity)

    def _draw_tabs(self, view_key: str) -> None:
        """Draw the tabs of the page's views, with the view `view_key` selected.

        If the selected tab holds several views, a row of buttons beside the tabs chooses one.
        """
        # The callbacks must not refer to `self`, which would keep the result in memory.
        views = self._views
        settings = self._settings
        tabs_key = f"{settings.name}.{views.key}"
        open_tab = views.group_of(view_key)

        def select_view(key: str) -> None:
            """Make the view with this key the chosen view of the page."""
            settings.update({views.key: key})

        def on_tab_change() -> None:
            """Select the first view of the tab that the visitor has clicked."""
            views_in_tab = views.groups[st.session_state[tabs_key]]
            select_view(next(iter(views_in_tab)))

        if len(views.groups) > 1:
            st.session_state[tabs_key] = open_tab
            self._tabs_row.tabs(
                list(views.groups), key=tabs_key, default=open_tab, on_change=on_tab_change
            )
        if len(views.groups[open_tab]) > 1:
            buttons = Choice(views.key, "Chart", None, options=views.groups[open_tab], buttons=True)
            with self._tabs_row:
                buttons.draw(f"{tabs_key}.{open_tab}", view_key, select_view)

    def _show_preview(self, partial_result: engine.Result, show_chart: bool) -> None:
        """Display the summary of an unchecked result, and with `show_chart` its main chart too.

        The engine calls this while it is still computing. The baseline is the run that is drawn for
        comparison: the one that the visitor pinned, or else the previous one.
        """
        with self._summary_area.rewrite():
            summary.show_summary(partial_result, pending=True)
        if not show_chart or self._shows_table:
            return

        # A preview computes nothing, so it includes the baseline only if its drawing is stored.
        kept = self._settings.kept
        baseline = kept.pinned if self._has_pinned_run else kept.before
        if baseline and baseline.display_options != self._display_options:
            baseline = None
        with self._chart_area.rewrite():
            drawing = self._add_baseline(engine.charts.plot.drawing(partial_result), baseline)
            chart_display.show_drawing(drawing, large=self._form[PRESENT], is_preview=True)

    def _find_baseline(self) -> ShownRun | None:
        """Return the run to compare the current run with, in the current view, or None.

        This is the pinned run, which is computed if necessary. If no run is pinned, it is the
        previous run, provided that this needs no new simulation.
        """
        pinned_recipe = self._form.pinned_recipe()
        if pinned_recipe:
            return self._pinned_run(pinned_recipe)
        return self._previous_run()

    def _pinned_run(self, recipe: Recipe) -> ShownRun | None:
        """Return the current view of the pinned run, whose values are `recipe`.

        The visitor pins a run to compare later runs with it. The run is computed unless the session
        has kept it. If it cannot be shown, say why and return None.
        """
        if not self._form.same_experiment(recipe):
            self._notices.info("The pinned run is of another experiment, so it is not drawn.")
            return None

        kept = self._settings.kept
        if (
            kept.pinned
            and kept.pinned.recipe == recipe
            and kept.pinned.display_options == self._display_options
        ):
            return kept.pinned

        # If the computation fails, its error is displayed and this stays None.
        kept.pinned = None
        with self._notices, errors_as_messages("The pinned run cannot be shown. "):
            kept.pinned = self._compute_other_run(recipe, self._work)
        return kept.pinned

    def _previous_run(self) -> ShownRun | None:
        """Return the current view of the run that was displayed before a control last changed.

        Return None if there is no such run of this experiment, or if it needs a new simulation.
        """
        kept = self._settings.kept
        # `kept` holds the runs that the session remembers, and a recipe is the settings of one run.
        previous = kept.before
        if not previous or not previous.recipe or not self._form.same_experiment(previous.recipe):
            return None
        if previous.display_options == self._display_options:
            return previous

        # The view has changed since then. Draw the run again if it is still in the shared cache.
        # Without a progress bar, `Work` simulates nothing and raises `NotCachedError` instead.
        cache_only = Work(progress_slot=None)
        with suppress(NotCachedError, NothingMoreError, engine.FputError):
            kept.before = self._compute_other_run(previous.recipe, cache_only)
            return kept.before
        return None

    def _compute_other_run(self, recipe: Recipe, work: Work) -> ShownRun:
        """Compute the current view of another run, and return its summary and drawing.

        This gives the pinned or previous run that the current run is compared with. `recipe`
        overrides the page's settings, and `work` decides whether a new simulation is allowed.
        """
        calls = EngineCalls(self._settings.values | recipe, work, self._settings.files)
        computed = self._compute_view(recipe, calls, work)
        return self._as_shown_run(recipe, computed.view_result, computed.drawing)

    def _as_shown_run(
        self, recipe: Recipe, view_result: ViewResult, drawing: Drawing | None
    ) -> ShownRun:
        """Return what the session stores of a run: its values, headline figures and drawing.

        `recipe` holds the settings that define the run, and `drawing` is its chart as plain data.
        The trajectory is left out to save memory.
        """
        result = summary.lightweight_copy(view_result.result)
        return ShownRun(recipe, self._display_options, result, drawing)

    def _baseline_label(self, baseline: ShownRun) -> str:
        """Name the `baseline` run by how it differs from the current run, as in "a = 1".

        Return "" if the two runs agree in every parameter that has an effect.

        The baseline is the pinned or previous run that the current run is compared with. A recipe
        is the settings of one run.
        """
        return what_differs(self._form.used(), baseline.recipe, self._recipe)

    def _add_baseline(self, drawing: Drawing, baseline: ShownRun | None) -> Drawing:
        """Return the current run's `drawing` with the `baseline` run added, if that one differs.

        The baseline is the pinned or previous run that the current run is compared with. A drawing
        is a chart as plain data, and a recipe is the settings of one run.
        """
        if baseline is None or baseline.drawing is None or baseline.recipe == self._recipe:
            return drawing
        label = self._baseline_label(baseline)
        # `keeps_axis` rescales a baseline of very different energy to the current run's axis.
        style = engine.charts.Baseline(label, self._has_pinned_run, keeps_axis=True)
        return drawing.compared_with(baseline.drawing, style)

    def _show_summary(self, view_result: ViewResult, baseline: ShownRun | None) -> None:
        """Display the summary and headline figures, with their changes from the `baseline` run.

        The baseline is the pinned or previous run that the current run is compared with.
        """
        baseline_result = None
        # An empty label means that the runs have the same settings, so there is no change to show.
        if baseline and self._baseline_label(baseline):
            baseline_result = baseline.result
        with self._summary_area.rewrite():
            short_answer = self._views.short_answer(view_result.result)
            summary.show_summary(view_result.result, baseline_result, short_answer=short_answer)

    def _table_download(self, view_result: ViewResult, baseline: ShownRun | None) -> TableDownload:
        """Return the function that builds the view's table for download, and the button's label.

        If the `baseline` run is pinned, the table has its rows too, unless the two together would
        exceed the server's memory limit.
        """
        make_current = self.recompute().table
        if not (baseline and self._has_pinned_run):
            return TableDownload(make_current, "Download CSV")

        # A table that has not been built yet has no `size`, and is assumed to fit.
        cell_count = getattr(view_result.table, "size", 0)
        # The factor 2 assumes that the pinned run's table is as large as the current one.
        if 2 * cell_count * CELL_BYTES > hosting.limit().bytes:
            return TableDownload(make_current, "Download CSV (this run only)")

        make_pinned = self.recompute(baseline.recipe).table
        make_both = partial(tables.join_with_pinned_table, make_current, make_pinned)
        return TableDownload(make_both, "Download CSV")

    def _show_chart_or_table(
        self,
        view_result: ViewResult,
        drawing: Drawing | None,
        baseline: ShownRun | None,
        download: TableDownload,
    ) -> str:
        """Display the view's chart or its table, and return the caption as HTML.

        Parameters
        ----------
        view_result : ViewResult
            The view of the current run.
        drawing : Drawing or None
            Its chart as plain data. With None, the table is always displayed.
        baseline : ShownRun or None
            The pinned or previous run, which is added to the chart.
        download : TableDownload
            Builds the table that also has the rows of a pinned run.
        """
        with self._chart_area.rewrite():
            if self._shows_table or drawing is None:
                make_table = view_result.make_table
                if baseline and self._has_pinned_run:
                    make_table = download.make_table
                key = ("table", self._settings.identity())
                excerpt = self._work.compute_once(key, lambda: tables.cut_table(make_table()))
                return tables.show_table(excerpt)

            chart_key = f"{self._settings.name}.{view_result.name}"
            options = _click_options(self._settings, chart_key, view_result.on_click)
            combined_drawing = self._add_baseline(drawing, baseline)
            chart_display.show_drawing(combined_drawing, large=self._form[PRESENT], **options)
            return html_text(combined_drawing.caption)

    def _draw_buttons(self, view_result: ViewResult, baseline: ShownRun | None) -> None:
        """Draw those of "Table", "Pin", "Unpin", "Clear" and "Vary" that apply to this view.

        `baseline` is the pinned or previous run that the view is compared with, if any.
        """
        form = self._form
        settings = self._settings
        if view_result.chart:
            form.control(form.table)

        # Offer "Pin" unless the pinned run already has the current settings. Pinning stores the
        # lineage: the settings of this run, and of any runs that it continues.
        if form.pinned_recipe() != self._recipe:
            st.button(
                "Pin",
                icon=":material/keep:",
                type="tertiary",
                help="Keep this run as the baseline while you change settings. The link keeps it.",
                on_click=settings.update,
                args=[{form.pinned.key: form.lineage()}],
            )

        if self._has_pinned_run or baseline:
            if self._has_pinned_run:
                label = "Unpin"
                icon = ":material/keep_off:"
            else:
                label = "Clear"
                icon = ":material/layers_clear:"
            st.button(
                label,
                icon=icon,
                type="tertiary",
                help="Stop comparing with the other run.",
                on_click=partial(settings.clear_baseline, form.pinned.key),
            )

        main_number = form.main_number(self._setup.numbers())
        # Varying a display option would only give the same run many times.
        if main_number and main_number.key in self._recipe:
            st.button(
                "Vary",
                icon=":material/tune:",
                type="tertiary",
                help="Run this over a range of a setting, and draw a graph of the answer.",
                on_click=form.vary.start_varying,
                args=[settings, main_number],
            )

    def _show_caption(self, html: str) -> None:
        """Display the caption of the chart or the table."""
        self._caption_area.html(f'<p class="caption">{html}</p>')

    def _draw_downloads(
        self, draw_download: DrawDownload, download: TableDownload, *, has_chart: bool
    ) -> None:
        """Draw, as one group, the buttons that download the table and save a visible chart."""
        with st.container(
            horizontal=True, vertical_alignment="center", width="content", key="downloads"
        ):
            draw_download(self.view_result.name, download.make_table, download.label)
            if has_chart and not self._shows_table:
                st.html(_PICTURE_BUTTON, width="content")

    def _picture_heading(self, view_result: ViewResult, drawing: Drawing | None) -> PictureHeading:
        """Return the texts for a saved picture. Its title is the caption's first sentence."""
        first_sentence, other_sentences = split_caption(drawing.caption if drawing else "")
        # A view may draw on several experiments. Its own result has the last word.
        settings = self._calls.run_settings | view_result.result.settings
        return PictureHeading(
            title=first_sentence or self._view.label,
            caption=other_sentences,
            settings=describe_settings(settings),
        )


def _build_web_page(
    recompute: Recompute,
    make_table: Callable[[], pd.DataFrame],
    pinned: ShownRun | None,
    pinned_label: str,
    settings: str,
    page: WebPage,
) -> WebPage:
    """Compute a view again, and add its answer, its charts and its data to a saved `page`.

    `pinned` is the run to compare with, and `pinned_label` lists the settings in which it differs.
    `settings` describes the view's own run.
    """
    view_result = recompute()
    drawing = view_result.drawing()
    if drawing and pinned and pinned.drawing:
        style = engine.charts.Baseline(pinned_label, pinned=True, keeps_axis=True)
        drawing = drawing.compared_with(pinned.drawing, style)
    result = view_result.result
    return replace(
        page,
        summary=result.summary,
        cautions=result.cautions,
        figures=result.figures,
        charts=chart_display.charts_of(drawing) if drawing and not drawing.why_blank() else [],
        caption=(drawing.why_blank() or drawing.caption) if drawing else "",
        settings=settings,
        table=make_table(),
    )


class _RewritableArea:
    """A place on the page that can be written several times in one rerun: previews, then a result.

    Attributes
    ----------
    container : Streamlit container
        The area itself. An error message that replaces the content is written directly to it.
    """

    def __init__(self, container: DeltaGenerator) -> None:
        """Wrap an empty Streamlit container."""
        self.container = container
        self._placeholder: DeltaGenerator | None = None

    def rewrite(self) -> DeltaGenerator:
        """Return a container whose content replaces whatever the area showed before.

        The old content stays visible until it is overwritten, so that the layout does not jump.
        """
        if self._placeholder is None:
            # A twin is a copy of the container that writes at the same position each time.
            twin = streamlit_private.twin(self.container)
            if twin:
                return twin.container(height="stretch")
            # This Streamlit version has no twins. `st.empty` also works, but clears the area first.
            self._placeholder = self.container.empty()
        return self._placeholder.container(height="stretch")


def _click_options(
    settings: Settings, key: str, on_click: Callable[[Any], Values] | None
) -> dict[str, Any]:
    """Return the arguments of `st.vega_lite_chart` that let a click change the page's settings.

    `key` is the chart's widget key. `on_click` converts a clicked point of the chart's selection
    "start" to new values. If it is None, the chart is not clickable and the result is empty.
    """
    if on_click is None:
        return {}

    def on_select() -> None:
        """Update the page's settings from the point that the visitor has clicked."""
        for point in st.session_state[key]["selection"].get("start", []):
            settings.update(on_click(point))

    return {"key": key, "on_select": on_select, "selection_mode": "start"}
