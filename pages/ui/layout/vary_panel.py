"""The stage while a setting is varied: a graph, the run beside it, and a slider under both."""

from collections.abc import Callable
from typing import Any

import streamlit as st

import engine

from ..controls.form import Form
from ..controls.kept_runs import ShownStudy
from ..controls.params import Choice, Number
from ..controls.plans import GRAPH, Plan
from ..server import memory
from ..server.problems import escaped, explained
from . import answer, varying
from .engine_calls import ViewResult
from .result_panel import PICTURE, Offer, ResultPanel
from .share import ASK, PRESENT
from .snippet import Snippet, over_values


class VaryPanel(ResultPanel):
    def show(self, offer: Offer) -> dict[str, str]:
        """Fill the stage. Returns the words that head a picture of it."""
        form, settings = self._form, self._settings
        number, plan = form.varied(self._setup), form[form.vary]
        assert number
        with self.foot:  # first, so that there is a way out of a study that is refused
            caption = st.empty()
            stop = [{form.vary.key: None, GRAPH.key: ""}]
            st.button(
                "Stop varying",
                icon=":material/close:",
                type="tertiary",
                on_click=settings.update,
                args=stop,
            )
        if form[ASK] and not settings.revealed:
            self._hold_back()
        # Only the code of the page's own run is kept, so that no run is held during the study.
        own = {form[number]: self._bench.snippet.up_to(self._scene().result)}
        if plan.key in own[form[number]][-1].arguments:  # in case the study is refused
            self._reproduce(over_values(plan.key, plan.values(), own), "")
        with self._chart.outside(), explained(again=True):
            study = self._about_the_chosen(self._study(number, plan), number)
        self._reproduce(varying.code(study), f", y={study.key!r}, log={plan.log}")
        self._choose_a_number(study)
        self.shown = ViewResult(study, f"varying {plan.key}", study.table, None)

        with self._answer.fill():
            answer.statement(study)
        first = varying.nearest(study, form[number])
        with self._chart.fill():
            if form[form.table]:
                words = answer.table(study.table)
            else:
                words = escaped(varying.pictures(study, plan, first, large=form[PRESENT]))
        caption.caption(words)
        if not form[form.table]:
            with self.under_the_chart:
                varying.slider(study, number, first, _taking(form, number), f"{settings.name}.run")
        with self.foot:
            form.control(form.table)
            offer(self.shown.name, study.table.copy, "Download CSV")
            if not form[form.table]:
                st.html(PICTURE, width="content")
        return self._heading(self.shown, varying.graph(study, plan))

    def _study(self, number: Number, plan: Plan) -> engine.Variation:
        """Run it, unless it is the one that was last shown."""
        settings = self._settings
        asked = self._recipe | self._looks | {plan.key: plan}
        if settings.kept.varied and settings.kept.varied.settings == asked:
            return settings.kept.varied.study

        def preview(draft: engine.Variation) -> None:
            memory.release()  # the runs so far have left holes among their stills
            draft = self._about_the_chosen(draft, number)
            with self._answer.fill():
                st.markdown(f"{len(draft.table)} of {len(plan.values())} runs are done.")
            if draft.key:
                with self._chart.fill():
                    answer.picture(varying.graph(draft, plan), large=self._form[PRESENT])

        settings.kept.varied, proposed = None, settings.kept.proposed_plan == plan
        try:
            study = varying.study(self._bench, self._view.scene, plan, preview, proposed=proposed)
        except varying.TooManyPointsError as fewer:
            settings.update({self._form.vary.key: fewer.args[0]})
            settings.kept.proposed_plan = fewer.args[0]
            st.rerun()
        settings.kept.varied = ShownStudy(asked, study)
        return study

    def _about_the_chosen(self, study: engine.Variation, number: Number) -> engine.Variation:
        chosen = self._form[GRAPH]
        return study.about(chosen if chosen in study.measured() else study.key, number.label)

    def _choose_a_number(self, study: engine.Variation) -> None:
        settings = self._settings
        measured = study.measured()
        labels = {label: key for key, label in reversed(measured.items())}  # one key for each
        labels |= {measured[study.key]: study.key} if study.key else {}
        if options := {key: label for key, label in measured.items() if labels[label] == key}:
            with self._row, st.container(key="graph", width=290):
                Choice(GRAPH.key, GRAPH.label, study.key, options=options).draw(
                    f"{settings.name}.{GRAPH.key}",
                    study.key,
                    lambda key: settings.update({GRAPH.key: key}),
                )

    def _reproduce(self, code: str, options: str) -> None:
        if code:
            snippet = self._bench.snippet = Snippet()
            snippet.write("study.table", code)
            snippet.chart = f"charts.plot(study{options})  # and charts.each_run(study)"


def _taking(form: Form, number: Number) -> Callable[[Any], None]:
    """Return what makes a value the page's own. It must not hold the page and its results."""
    settings, vary = form.settings, form.vary.key
    return lambda value: settings.update({number.key: value, vary: None, GRAPH.key: ""})
