"""One declaration per view. Its tab, sidebar, introduction, command and scene follow from it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..controls.params import Choice, Number, Param
from .engine_calls import EngineCalls, Values, ViewResult

AUTOMATIC = "auto"


@dataclass(frozen=True)
class Setup:
    """What a view asks of the visitor, and says of itself, at some values of the page.

    `line` says what is simulated and what one would expect, perhaps beside a `sketch` of the
    chain. `controls` are in sight, the main one first, and the `folded` ones under their headings.
    `elsewhere` are settings that have an effect but no control in the sidebar. `command` is the
    verb of `fputlab` that computes the same from the controls, with `flags` in place of some.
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
        """Return the controls that Vary can range over."""
        controls = [*self.controls, *(x for group in self.folded.values() for x in group)]
        found: dict[str, Number] = {}
        for each in controls:
            if each.numeric:
                found.setdefault(each.key, each.numeric)
        return list(found.values())

    def params(self) -> Iterator[Param]:
        yield from self.controls
        for group in self.folded.values():
            yield from group
        yield from self.elsewhere


@dataclass(frozen=True)
class View:
    """One thing that the stage can show. Views with the same `tab` share it, each by its `label`.

    `own` are controls that only this view adds to its `setup`. A view that only a link opens has
    no tab, and appears `under` that of another view.
    """

    key: str
    label: str
    scene: Callable[[EngineCalls], ViewResult]
    setup: Callable[[Values], Setup]
    _: KW_ONLY
    tab: str = ""
    own: Sequence[Param] = ()
    under: str = ""


class Views(Choice):
    """The setting that chooses among some views. The first is the default.

    If a view has the key `AUTOMATIC` it gets no tab: its scene names the view that it turned out
    to be. Or else `opening` names it, from the page's values, until a view is chosen.
    """

    groups: dict[str, dict[str, str]]  # for each tab, the labels of its views by their keys
    by_key: dict[str, View]
    opening: Callable[[Values], str] | None

    def __init__(
        self, key: str, *views: View, opening: Callable[[Values], str] | None = None
    ) -> None:
        groups: dict[str, dict[str, str]] = {}
        for view in views:
            if view.key != AUTOMATIC and not view.under:
                groups.setdefault(view.tab or view.label, {})[view.key] = view.label
        options = {name: label for group in groups.values() for name, label in group.items()}
        super().__init__(key, "View", AUTOMATIC if opening else views[0].key, options=options)
        by_key = {view.key: view for view in views}
        vars(self).update(groups=groups, by_key=by_key, opening=opening)

    def chosen(self, values: Values) -> View:
        key = values.get(self.key, self.default)
        return self.by_key[self.opening(values) if self.opening and key == AUTOMATIC else key]

    def parse(self, text: str) -> str:
        return text if text in (self.default, *self.by_key) else super().parse(text)

    def group_of(self, view: str) -> str:
        return next(tab for tab, views in self.groups.items() if view in views)
