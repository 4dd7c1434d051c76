"""One declaration per parameter. The widget, the link and its check all come from it.

A key is the parameter's name in links, and also in the engine call that it is passed to.
"""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import streamlit as st

import engine

from ..server.problems import escaped, verbatim

Changed = Callable[[Any], None]
TYPING = "typing"  # in the session: whether every slider is a box to type in
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class MistypedError(ValueError):
    """Its message, in Markdown, names the part of some typed text that is at fault."""


@dataclass(frozen=True, eq=False)
class Param:
    key: str
    label: str
    default: Any
    help: str = ""

    def parse(self, text: str) -> Any:
        """The value that `text` in a link stands for; `ValueError` if it is not `allowed`."""
        raise NotImplementedError

    @property
    def allowed(self) -> str:
        raise NotImplementedError

    @property
    def numeric(self) -> "Number | None":
        """It as one plain number, if it can be one: that is what Vary ranges over."""
        return None

    def read(self, text: str) -> Any:
        """Do as `parse` does, for text that was typed into the control."""
        return self.parse(text)

    def notes(self, text: str) -> list[str]:
        """Say how typed text was read, if its writer may have meant something else."""
        return []

    def encode(self, value: Any) -> str:
        return str(value)

    def accepts(self, value: Any) -> bool:
        try:
            self.parse(self.encode(value))
        except ValueError:
            return False
        return True

    def describe(self, value: Any) -> str:
        return self.encode(value)

    def assigned(self, value: Any, most: int = 16) -> str:
        """Write "a = 1": by the symbol that the label ends in, and in at `most` so many letters."""
        symbol = self.label.replace(" ", ", ").rpartition(", ")[2]
        name, text = symbol if len(symbol) <= 2 else self.key, self.describe(value) or "none"
        return f"{name} = {text if len(text) <= most else text[: most - 1] + '…'}"

    def draw(self, key: str, value: Any, changed: Changed) -> None:
        raise NotImplementedError

    def _bound(self, key: str, shown: Any, changed: Changed) -> dict[str, Any]:
        """A widget's common arguments, with the widget set to `shown`.

        Give it `shown` as its default too: a browser that loads the widget late misses the setting,
        and would send the default back as if it had been chosen.
        """
        if key not in st.session_state or st.session_state[key] != shown:
            st.session_state[key] = shown
        return {
            "label": self.label,
            "key": key,
            "help": escaped(self.help) or None,
            "on_change": lambda: changed(st.session_state[key]),
        }


@dataclass(frozen=True, eq=False)
class Number(Param):
    """A slider; with `stops`, one over those values; with no `step`, a box to type in.

    It is whole if `low` is an int. A default of None means "automatic". `sweep` is the range that
    Vary begins with.
    """

    _: KW_ONLY
    low: float
    high: float
    step: float | None = None
    stops: tuple[float, ...] = ()
    sweep: tuple[float, float] | None = None

    @property
    def numeric(self) -> "Number":
        return Number(**{each.name: getattr(self, each.name) for each in fields(Number)})

    @property
    def integer(self) -> bool:
        return isinstance(self.low, int)

    @property
    def allowed(self) -> str:
        kind = "a whole number" if self.integer else "a number"
        allowed = f"{kind} from {self.low:g} to {self.high:g}"
        return f"{allowed} or auto" if self.default is None else allowed

    def parse(self, text: str) -> float | None:
        if self.default is None and text in ("auto", ""):
            return None
        value = float(text)
        if not self.low <= value <= self.high or (self.integer and value != math.floor(value)):
            raise ValueError
        return int(value) if self.integer else value

    def read(self, text: str) -> Any:
        text = text.strip().replace("−", "-")
        if not text:
            return self.default
        if _THOUSANDS.fullmatch(text):
            plain = text.replace(",", "")
            if text.count(",") == 1 and "." not in text and not self.integer:
                either = f"Write {plain}, or {text.replace(',', '.')}."
                raise MistypedError(f"{verbatim(text)} could mean two things. {either}")
            text = plain
        try:
            return self.parse(text.replace(",", "."))
        except ValueError:
            raise MistypedError(f"{verbatim(text[:40])} cannot be used.") from None

    def encode(self, value: float | None) -> str:
        if value is None:
            return "auto"
        return repr(value).removesuffix(".0").replace("e+", "e")

    def describe(self, value: float | None) -> str:
        return f"{value:.6g}" if isinstance(value, float) else self.encode(value)

    def draw(self, key: str, value: Any, changed: Changed) -> None:
        """A `value` that is text is a typo, which stays in its box."""

        def tidy(new: float) -> None:
            changed(new if self.integer else float(f"{new:.15g}"))

        slides = (self.stops or self.step) and value is not None
        if slides and st.session_state.get(TYPING):
            self._draw_box(f"{key}.typed", value, changed)
        elif isinstance(value, str) or not slides:
            self._draw_box(key, value, changed)
        elif self.stops:
            options, bound = sorted({*self.stops, value}), self._bound(key, value, tidy)
            st.select_slider(options=options, value=value, format_func="{:,.7g}".format, **bound)
        else:
            limits: dict[str, Any] = {"value": value, "min_value": self.low, "max_value": self.high}
            bound = self._bound(key, value, tidy)
            st.slider(step=self.step, format=None if self.integer else "%g", **limits, **bound)

    def _draw_box(self, key: str, value: Any, changed: Changed) -> None:
        """Streamlit's own box for a number drops a comma, and cuts 16.5 to 16, in silence."""
        if value is None or isinstance(value, str):
            text = value or ""
        else:
            text = self.encode(value)
        empty = "automatic" if self.default is None else self.encode(self.default)
        st.text_input(value=text, placeholder=empty, **self._bound(key, text, changed))


def list_text(value: Any) -> str:
    """Write a number or a list. A long one has spaces: in a link a comma takes three letters."""
    text = engine.pattern_text(value)
    return text.replace(",", " ") if text.count(",") > 64 else text


@dataclass(frozen=True, eq=False)
class Repeating(Number):
    """A number, or a pattern that repeats along the chain. With a `step`, a number slides.

    With a `slider`, it slides over that range only, and any other value has to be typed.
    """

    slider: tuple[float, float] | None = None

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or a list of them such as 1,2"

    def parse(self, text: str) -> Any:
        value = engine.read_pattern(text, 4097)
        if not all(
            self.low <= each <= self.high
            for each in (value if isinstance(value, tuple) else [value])
        ):
            raise ValueError
        return value

    def read(self, text: str) -> Any:
        one = self.step and text.count(",") < 2 and "*" not in text  # in the slider's own box
        if one or not text.strip():
            return super().read(text)
        text = text.replace("−", "-")
        with suppress(ValueError):
            return self.parse(text)
        for place, item in enumerate(re.split(r"\s*,\s*|\s+", text.strip("[]() ")), 1):
            try:
                self.parse(item)
            except ValueError:
                named = verbatim(item[:40]) if item else "which is empty"
                raise MistypedError(f"Item {place}, {named}, cannot be used.") from None
        raise MistypedError("The list is too long.")

    def notes(self, text: str) -> list[str]:
        from engine.model.patterns import pattern_note  # which a page's first draw does without

        if self.step or not (note := pattern_note(self.key, text.strip())):
            return []
        return [f"“{self.label}”: {note}"]

    def encode(self, value: Any) -> str:
        return list_text(value)

    def draw(self, key: str, value: Any, changed: Changed) -> None:
        low, high = self.slider or (self.low, self.high)
        if not self.step:
            self._draw_box(f"{key}.pattern", value, changed)
        elif isinstance(value, tuple | str) or not low <= value <= high:
            self._draw_box(f"{key}.typed", value, changed)
        else:
            Number.draw(replace(self, low=low, high=high), key, value, changed)


@dataclass(frozen=True, eq=False)
class Choice(Param):
    """One of `options`, which maps what links and the engine use to what readers see."""

    _: KW_ONLY
    options: Mapping[str, str]
    buttons: bool = False

    @property
    def allowed(self) -> str:
        return "one of " + ", ".join(self.options)

    def parse(self, text: str) -> str:
        if text not in self.options:
            raise ValueError
        return text

    def describe(self, value: str) -> str:
        return self.options[value]

    def draw(self, key: str, value: str, changed: Changed) -> None:
        common = self._bound(key, value, changed)
        common |= {"options": list(self.options), "format_func": self.options.get}
        if self.buttons:
            st.segmented_control(default=value, required=True, wrap=True, **common)
        else:
            st.selectbox(index=list(self.options).index(value), **common)


@dataclass(frozen=True, eq=False)
class Switch(Param):
    @property
    def allowed(self) -> str:
        return "1 or 0"

    def parse(self, text: str) -> bool:
        if text not in ("0", "1"):
            raise ValueError
        return text == "1"

    def encode(self, value: bool) -> str:
        return "1" if value else "0"

    def draw(self, key: str, value: bool, changed: Changed) -> None:
        st.toggle(value=value, **self._bound(key, value, changed))


@dataclass(frozen=True, eq=False)
class Text(Param):
    _: KW_ONLY
    length: int

    @property
    def allowed(self) -> str:
        return f"at most {self.length} characters"

    def parse(self, text: str) -> str:
        if len(text) > self.length:
            raise ValueError
        return text

    def draw(self, key: str, value: str, changed: Changed) -> None:
        st.text_input(value=value, max_chars=self.length, **self._bound(key, value, changed))


@dataclass(frozen=True, eq=False)
class Several(Param):
    """A sorted tuple of values of `item`, picked from its stops or typed."""

    _: KW_ONLY
    item: Number
    most: int = 16

    @property
    def allowed(self) -> str:
        return f"1 to {self.most} values with commas between, each {self.item.allowed}"

    def parse(self, text: str) -> tuple[Any, ...]:
        values: set[Any] = set(map(self.item.parse, text.split(",")))
        if len(values) > self.most:
            raise ValueError
        return tuple(sorted(values))

    def read(self, text: str) -> tuple[Any, ...]:
        """Each entry is one number, which may have a decimal comma, or else a list of them."""
        values: list[Any] = []
        for entry in filter(None, text.split(";")):
            one = re.fullmatch(r"-?\d+,\d+", entry.strip()) and not self.item.integer
            values += map(self.item.read, [entry] if one else entry.split(","))
        return self.parse(self.encode(tuple(values)))

    def encode(self, value: tuple[Any, ...]) -> str:
        return ",".join(map(self.item.encode, value))

    def draw(self, key: str, value: tuple[Any, ...], changed: Changed) -> None:
        shown = self.encode(value).split(",")
        bound = self._bound(key, shown, lambda new: changed(";".join(new)))
        options = [self.item.encode(each) for each in sorted({*self.item.stops, *value})]
        st.multiselect(options=options, default=shown, accept_new_options=True, wrap=True, **bound)


@dataclass(frozen=True, eq=False)
class Table(Param):
    """A tuple of rows, edited in a grid. In a link, "1:0.5,2:0.25" is two rows of two cells."""

    _: KW_ONLY
    columns: tuple[Number | Choice, ...]
    most: int = 12

    @property
    def allowed(self) -> str:
        cells = "; ".join(f"{column.label}: {column.allowed}" for column in self.columns)
        return f"1 to {self.most} rows ({cells})"

    def parse(self, text: str) -> tuple[tuple[Any, ...], ...]:
        rows = [zip(self.columns, row.split(":"), strict=True) for row in text.split(",")]
        if len(rows) > self.most:
            raise ValueError
        return tuple(tuple(column.parse(cell) for column, cell in row) for row in rows)

    def encode(self, value: tuple[tuple[Any, ...], ...]) -> str:
        rows = (zip(self.columns, row, strict=True) for row in value)
        return ",".join(":".join(column.encode(cell) for column, cell in row) for row in rows)

    def read(self, text: str) -> tuple[tuple[Any, ...], ...]:
        """The grid sends its rows with ; between, since a cell may have a decimal comma."""
        rows = [zip(self.columns, row.split(":"), strict=True) for row in text.split(";")]
        values = tuple(tuple(column.read(cell) for column, cell in row) for row in rows)
        return self.parse(self.encode(values))

    def describe(self, value: tuple[tuple[Any, ...], ...]) -> str:
        return ", ".join(f"({row.replace(':', ', ')})" for row in self.encode(value).split(","))

    def draw(self, key: str, value: tuple[tuple[Any, ...], ...], changed: Changed) -> None:
        import pandas as pd  # slow to load, and few pages have a grid

        # The grid reports edits against the rows that it was given, so new rows need a new grid.
        key = f"{key}={self.encode(value)}"
        texts = [row.split(":") for row in self.encode(value).split(",")]
        frame = pd.DataFrame(texts, columns=[column.key for column in self.columns])

        def edited() -> None:
            edits, rows = st.session_state[key], frame.to_dict("records")
            for index, cells in edits["edited_rows"].items():
                rows[int(index)] |= cells
            rows = [row for index, row in enumerate(rows) if index not in edits["deleted_rows"]]
            cells = (
                [c.default if row.get(c.key) is None else row[c.key] for c in self.columns]
                for row in rows + edits["added_rows"]
            )
            changed(";".join(":".join(map(str, row)) for row in cells))

        st.markdown(f":small[{self.label}]", help=escaped(self.help))
        st.data_editor(
            frame,
            key=key,
            on_change=edited,
            num_rows="dynamic",
            hide_index=True,
            column_config={column.key: _column(column) for column in self.columns},
        )


def _column(param: Number | Choice) -> Any:
    default = param.encode(param.default)
    common: dict[str, Any] = {"help": param.help or None, "default": default, "width": 66}
    if isinstance(param, Choice):
        return st.column_config.SelectboxColumn(param.label, options=list(param.options), **common)
    return st.column_config.TextColumn(param.label, **common)
