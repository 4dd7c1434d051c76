"""Displaying a result's summary, its headline figures and its cautions.

The engine has already measured and judged the run. This module only presents what it returned. The
summary and the figures are one HTML element, because the browser takes much longer to update a
separate Streamlit element for each of them.
"""

from __future__ import annotations

import math
import re

import streamlit as st

import engine
from engine.html_text import html_text

from ..server.problems import escaped

# A relative change in a headline figure that is smaller than this is rounding error.
_ROUNDING_ERROR = 1e-9
# If a summary is longer than this, only its first sentence is bold.
_MAX_BOLD_LENGTH = 130


def show_summary(
    result: engine.Result,
    baseline: engine.Result | None = None,
    *,
    short_answer: str = "",
    pending: bool = False,
) -> None:
    """Display a result's summary, its row of headline figures, and its cautions.

    Parameters
    ----------
    result : engine.Result
        The result to display.
    baseline : engine.Result, optional
        Another run's result. Each figure then shows its change from that run.
    short_answer : str
        A few words that answer the page's title, such as "Yes.", to put in front of the summary.
    pending : bool
        Whether `result` is a preview whose accuracy has not been checked yet.
    """
    changes = _describe_changes(baseline, result) if baseline else {}
    cells = [_figure_html(*figure, changes.get(figure.label, "")) for figure in result.figures]
    cells.append(_check_status_html(result, pending))
    state = "pending" if pending else "final"
    figures_html = f'<div class="figures">{"".join(cells)}</div>'
    text = f"{short_answer} {result.summary}".lstrip()
    st.html(f'<div class="answer {state}">{summary_html(text)}{figures_html}</div>')

    if result.cautions and not pending:
        cautions = escaped(" ".join(result.cautions))
        st.warning(f"**Take care.** {cautions}", icon=":material/warning:")


def summary_html(summary: str) -> str:
    """Return a summary as an HTML paragraph. It is bold, apart from the end of a long one."""
    bold = summary
    rest = ""
    # Cut after the first sentence, unless that is only a short answer such as "Yes."
    sentence_end = re.search(r"(?<=.{20}\.) (?=[A-Z“])", summary)
    if len(summary) > _MAX_BOLD_LENGTH and sentence_end:
        bold = summary[: sentence_end.start()]
        rest = summary[sentence_end.start() :]
    return f'<p class="summary"><b>{html_text(bold)}</b>{html_text(rest)}</p>'


def _figure_html(label: str, value: str, remark: str, change: str) -> str:
    """Return one headline figure as HTML: its label and value, and below them the other texts."""
    change_html = f'<span class="change">{html_text(change)}</span> ' if change else ""
    return (
        f'<p class="figure"><span class="label">{html_text(label)}</span> '
        f"<b>{html_text(value)}</b> <small>{change_html}{html_text(remark)}</small></p>"
    )


def _check_status_html(result: engine.Result, pending: bool) -> str:
    """Return HTML that says that the accuracy check is `pending`, or which checks have passed.

    Return "" if nothing was checked, or if a check failed and so gave a caution.
    """
    if pending:
        return '<p class="checks">The check is pending.</p>'
    if not result.checks or result.cautions:
        return ""
    # On the Check page, the mark must not look like a verdict on the visitor's program.
    label = "✓ Our run is checked" if isinstance(result, engine.RunCheck) else "✓ Accuracy checked"
    # The time of an escape depends on the time step, so it must not look confirmed.
    escape_times = [result.numbers.get(key, math.nan) for key in ("escaped_at", "escaped_at_low")]
    if not all(map(math.isnan, escape_times)):
        label = "What was checked"
    return (
        f'<details class="checks"><summary>{label}</summary>'
        f"<p><b>How far to trust it:</b> {html_text(result.checks)}</p></details>"
    )


def _describe_changes(baseline: engine.Result, result: engine.Result) -> dict[str, str]:
    """Describe how each headline figure of `result` has changed from the `baseline` run.

    Return texts such as "change: +1.5", "no change" or "was agrees", by the label of the figure.

    A headline figure is one of the numbers or verdicts shown above the chart. The baseline is the
    pinned or the previous run.
    """
    if not result.figures:
        return {}
    baseline_values = {figure.label: figure.value for figure in baseline.figures}
    comparison = engine.compare(baseline, lightweight_copy(result))  # a row for each figure

    changes = {}
    for figure, row in zip(result.figures, comparison.itertuples(), strict=True):
        # The change is NaN unless the figure is a number in both runs.
        has_numerical_change = not math.isnan(row.change)
        if has_numerical_change:
            changes[figure.label] = _format_change(row.change, row.after)
        # Without a numerical change, compare the displayed texts.
        elif baseline_values.get(figure.label) == figure.value:
            changes[figure.label] = "no change"
        elif figure.label in baseline_values:
            changes[figure.label] = f"was {baseline_values[figure.label]}"
    return changes


def _format_change(change: float, new_value: float) -> str:
    """Format a change with its sign and three digits. Rounding error is "no change"."""
    if abs(change) <= _ROUNDING_ERROR * abs(new_value):
        return "no change"
    # Rounding first and then allowing seven digits gives "+12,300" instead of "+1.23e+04".
    rounded = float(f"{change:.3g}")
    return f"change: {rounded:+,.7g}".replace("-", "−")


def lightweight_copy(result: engine.Result) -> engine.Result:
    """Copy a result's cautions, headline figures and numbers, without its runs and tables."""
    return engine.Result(cautions=result.cautions, figures=result.figures, numbers=result.numbers)
