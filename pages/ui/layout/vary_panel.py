"""The result panel while a setting is varied over a range.

The panel shows a graph of one measured number against the setting, and beside it the chart of one
of the runs. A slider under both chooses that run. `varying.py` computes and draws the study.
"""

from dataclasses import replace
from functools import partial

import streamlit as st

import engine
from engine.html_text import html_text

from ..controls.kept_runs import ShownStudy
from ..controls.params import Choice, Number
from ..controls.plans import GRAPH, Plan
from ..server import memory
from ..server.problems import errors_as_messages
from . import chart_display, run_slider, summary, tables, varying
from .engine_calls import ViewResult
from .result_panel import DrawDownload, PictureHeading, ResultPanel, TableDownload
from .share import PRESENT
from .snippet import Snippet, write_vary_code


class VaryPanel(ResultPanel):
    """The result panel that displays the chosen view over a range of one setting."""

    _KEY_UNDER_THE_CHART = "run-slider"

    def show(self, draw_download: DrawDownload) -> PictureHeading:
        """Run the parameter study and fill the panel. Return the texts for a saved picture.

        `draw_download` draws the download button, given a name, a table's builder and a label.
        """
        form = self._form
        varied = form.varied(self._setup)
        assert varied
        plan: Plan = replace(form[form.vary], multiple_of=varied.multiple_of)

        # Draw "Stop varying" first, so that the visitor can leave a study that is refused.
        with self.buttons:
            st.button(
                "Stop varying",
                icon=":material/close:",
                type="tertiary",
                on_click=self._settings.update,
                args=[form.vary.stopped()],
            )
        self._stop_if_prediction_pending()

        self._prepare_from_single_run(varied, plan)
        with self._chart_area.container, errors_as_messages(stop_page=True):
            study = self._with_chosen_quantity(self._run_or_reuse_study(varied, plan), varied)
        self._replace_snippet(varying.write_code(study), f", y={study.key!r}, log={plan.log}")
        self._draw_quantity_menu(study)
        self.view_result = ViewResult(study, f"varying {plan.key}", study.table, None)

        with self._summary_area.rewrite():
            summary.show_summary(study)
        find_selected_run = partial(
            run_slider.find_selected_run, self._settings, varied, study.table[study.name].tolist()
        )
        with self._chart_area.rewrite():
            if self._shows_table:
                caption = tables.show_table(tables.cut_table(study.table))
            else:
                caption = html_text(
                    varying.show_charts(study, plan, find_selected_run(), large=form[PRESENT])
                )
        self._show_caption(caption)

        if not self._shows_table:
            with self.under_the_chart:
                run_slider.draw(self._settings, form.vary, varied, run_slider.list_runs(study))
        with self.buttons:
            form.control(form.table)
            download = TableDownload(study.table.copy, "Download CSV")
            self._draw_downloads(draw_download, download, has_chart=True)
        self._calls.run_settings.pop(plan.key, None)  # The page's own value is not used here.
        heading = self._picture_heading(self.view_result, varying.graph_drawing(study, plan))
        self.make_web_page = partial(
            varying.build_web_page, study, plan, find_selected_run, heading.settings
        )
        return heading

    def _prepare_from_single_run(self, varied: Number, plan: Plan) -> None:
        """Compute the run at the page's own values, which draws the tabs, before the study starts.

        Also write provisional "Reproduce in Python" code that varies the setting `varied` over
        `plan`. The visitor needs that code if the server refuses the study.

        `plan` holds the range and the number of values of the study.
        """
        # Keep only the code of the run, so that the run is not in memory during the study.
        result = self._compute_view_and_draw_tabs().view_result.result
        statements = self._calls.snippet.statements_up_to(result)
        # One run is enough to write the code only if its last call takes the setting directly.
        if plan.key in statements[-1].arguments:
            runs = {self._form[varied]: statements}
            self._replace_snippet(write_vary_code(plan.key, plan.values(), runs), "")

    def _run_or_reuse_study(self, varied: Number, plan: Plan) -> engine.Variation:
        """Run the parameter study, or return the previous one if its settings have not changed.

        `varied` is the setting that is varied, and `plan` gives its values.
        """
        kept = self._settings.kept
        # The plan replaces the page's own value of the varied setting, which has no effect here.
        # `_recipe` holds the run's settings, and `kept.varied` is the session's previous study.
        study_settings = self._recipe | self._display_options | {plan.key: plan}
        if kept.varied and kept.varied.settings == study_settings:
            return kept.varied.study

        def show_preview(partial_study: engine.Variation) -> None:
            """Display how many runs are done, and the graph of those runs."""
            memory.release()  # The finished runs have left free gaps in the heap.
            partial_study = self._with_chosen_quantity(partial_study, varied)
            with self._summary_area.rewrite():
                text = f"{len(partial_study.table)} of {len(plan.values())} runs are done."
                st.html(summary.summary_html(text))
            if partial_study.key:  # The key is empty until a run has measured a number to plot.
                with self._chart_area.rewrite():
                    graph = varying.graph_drawing(partial_study, plan)
                    chart_display.show_drawing(graph, large=self._form[PRESENT])

        kept.varied = None  # Free the previous study first.
        # A plan that the app proposed may lose points to save time. One that was edited may not.
        is_proposed = kept.proposed_plan == plan
        run_study = partial(
            varying.run_study,
            self._calls,
            self._view.compute,
            plan,
            show_preview,
            is_proposed=is_proposed,
        )
        try:
            key = ("study", self._settings.identity(study_settings))
            study = self._work.compute_once(key, run_study)
        except varying.TooManyPointsError as error:
            # The automatically proposed plan would take too long. Start again with fewer points.
            self._settings.update({self._form.vary.key: error.smaller_plan})
            kept.proposed_plan = error.smaller_plan
            st.rerun()
        kept.varied = ShownStudy(study_settings, study)
        return study

    def _with_chosen_quantity(self, study: engine.Variation, varied: Number) -> engine.Variation:
        """Return `study` with its summary and graph about the quantity that the visitor chose.

        If the runs did not measure that quantity, the study keeps its default one. `varied` is the
        varied setting, whose label the study uses.
        """
        # `GRAPH` is the menu of quantities, and `study.key` names the quantity that is plotted now.
        quantity_key = self._form[GRAPH]
        if quantity_key not in study.measured():
            quantity_key = study.key
        return study.about(quantity_key, varied.label)

    def _draw_quantity_menu(self, study: engine.Variation) -> None:
        """Draw the menu that chooses which measured quantity of `study` is on the graph."""
        settings = self._settings  # The callback must not keep this panel in memory.
        labels_by_key = study.measured()

        # Several quantities can have the same label. The menu offers one for each label: the
        # quantity that is on the graph now, or else the first.
        key_by_label: dict[str, str] = {}
        for key, label in labels_by_key.items():
            key_by_label.setdefault(label, key)
        if study.key:
            key_by_label[labels_by_key[study.key]] = study.key
        options = {key: label for key, label in labels_by_key.items() if key_by_label[label] == key}
        if not options:
            return

        menu = Choice(GRAPH.key, GRAPH.label, study.key, options=options)
        widget_key = f"{settings.name}.{GRAPH.key}"
        with self._tabs_row, st.container(key="graph", width=290):
            menu.draw(widget_key, study.key, lambda key: settings.update({GRAPH.key: key}))

    def _replace_snippet(self, study_code: str, plot_arguments: str) -> None:
        """Replace the "Reproduce in Python" code by `study_code`, unless that is empty.

        `study_code` assigns the variable `study`. `plot_arguments` is the source code that follows
        `study` in the call of `charts.plot`, such as ", log=True".
        """
        if not study_code:
            return
        snippet = Snippet()
        snippet.write("study.table", study_code)
        snippet.chart = f"charts.plot(study{plot_arguments})  # and charts.each_run(study)"
        self._calls.snippet = snippet
