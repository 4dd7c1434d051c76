"""The declaration of a page's views.

A view is one chart or table that the result panel can show. It is declared once, as a `View`. Its
tab, its controls, its introductory line, its shell command and its computation follow from that.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..controls.params import Choice, Number, Param
from .engine_calls import EngineCalls, Values, ViewResult

# The key that means that the page chooses the view, because the visitor has not chosen one.
AUTOMATIC = "auto"


@dataclass(frozen=True)
class Setup:
    """The controls and the introduction of a view, at particular values of the page.

    Attributes
    ----------
    line : str
        The introductory line, which says what is simulated and what one would expect.
    controls : sequence of Param
        The controls that are always visible in the sidebar, with the main one first.
    folded : mapping
        The controls in each collapsed section of the sidebar, by its heading.
    elsewhere : sequence of Param
        Parameters that have an effect, but no control in the sidebar.
    sketch : bool
        Whether a sketch of the chain appears beside the line.
    command : str
        The subcommand of `fputlab` that computes the same result, or "" if there is none.
    flags : mapping
        Flags for that command, which add to or replace those that come from the controls.
    """

    line: str
    controls: Sequence[Param]
    folded: Mapping[str, Sequence[Param]] = field(default_factory=dict)
    _: KW_ONLY
    elsewhere: Sequence[Param] = ()
    sketch: bool = False
    command: str = ""
    flags: Mapping[str, Any] = field(default_factory=dict)

    def numbers(self) -> list[Number]:
        """Return the sidebar's numeric settings, which "Vary" can run over a range."""
        controls = list(self.controls)
        for group in self.folded.values():
            controls.extend(group)

        # A setting can have two controls. Keep the first.
        numbers_by_key: dict[str, Number] = {}
        for param in controls:
            number = param.numeric
            if number:
                numbers_by_key.setdefault(param.key, number)
        return list(numbers_by_key.values())

    def params(self) -> Iterator[Param]:
        """Yield every parameter that affects the view, with or without a control in the sidebar."""
        yield from self.controls
        for group in self.folded.values():
            yield from group
        yield from self.elsewhere


@dataclass(frozen=True)
class View:
    """One chart or table that the result panel can show.

    Attributes
    ----------
    key, label : str
        The view's name in links, and the name that the visitor sees.
    compute : callable
        Calls the engine through an `EngineCalls`, and returns the `ViewResult` to display.
    setup : callable
        Returns the view's `Setup` for the page's values.
    tab : str
        The label of a tab that this view shares with others. By default it has a tab of its own.
    own : sequence of Param
        Controls that only this view adds to those of its `setup`.
    under : str
        For a view that has no tab and that only a link opens: the key of the view whose tab is
        selected while this one is shown.
    """

    key: str
    label: str
    compute: Callable[[EngineCalls], ViewResult]
    setup: Callable[[Values], Setup]
    _: KW_ONLY
    tab: str = ""
    own: Sequence[Param] = ()
    under: str = ""


class Views(Choice):
    """The parameter that chooses among the views of a page. The first view is the default.

    A page can choose the view automatically in two ways. A view with the key `AUTOMATIC` has no
    tab, and names the view that it chose in its `ViewResult`. Alternatively, `opening` chooses the
    view before anything is computed.

    Parameters
    ----------
    key : str
        The parameter's name in links.
    *views : View
        The views, in the order of their tabs.
    opening : callable, optional
        Returns the key of a view from the page's values. It applies until the visitor chooses one.
    short_answers : mapping, optional
        A few words that answer the page's title, such as "Yes.", by the name of the result's class
        and then by its verdict. The page puts them in front of the summary, which stands alone.

    Attributes
    ----------
    groups : dict
        For the label of each tab, the labels of its views by their keys.
    by_key : dict
        Every view by its key, including those without a tab.
    """

    groups: dict[str, dict[str, str]]
    by_key: dict[str, View]
    opening: Callable[[Values], str] | None
    short_answers: Mapping[str, Mapping[str, str]]

    def __init__(
        self,
        key: str,
        *views: View,
        opening: Callable[[Values], str] | None = None,
        short_answers: Mapping[str, Mapping[str, str]] = {},
    ) -> None:
        """Group the views into tabs, and declare those that have a tab as the options."""
        groups: dict[str, dict[str, str]] = {}
        for view in views:
            if view.key != AUTOMATIC and not view.under:
                tab_label = view.tab or view.label
                groups.setdefault(tab_label, {})[view.key] = view.label

        options: dict[str, str] = {}
        for group in groups.values():
            options |= group
        default = AUTOMATIC if opening else views[0].key
        super().__init__(key, "View", default, options=options)

        # The base class is a frozen dataclass, so set the further attributes through `vars`.
        by_key = {view.key: view for view in views}
        vars(self).update(
            groups=groups, by_key=by_key, opening=opening, short_answers=short_answers
        )

    def chosen(self, values: Values) -> View:
        """Return the view that the page's `values` select."""
        key = values.get(self.key, self.default)
        if self.opening and key == AUTOMATIC:
            key = self.opening(values)
        return self.by_key[key]

    def short_answer(self, result: Any) -> str:
        """Return the words that answer the page's title for `result`, or "" if there are none."""
        answers_by_verdict = self.short_answers.get(type(result).__name__)
        if not answers_by_verdict:
            return ""
        return answers_by_verdict.get(result.verdict, "")

    def parse(self, text: str) -> str:
        """Return `text` if it names a view, even one without a tab. Else raise `ValueError`."""
        if text == self.default or text in self.by_key:
            return text
        return super().parse(text)

    def group_of(self, view: str) -> str:
        """Return the label of the tab that holds the view with the key `view`."""
        return next(tab for tab, views in self.groups.items() if view in views)
