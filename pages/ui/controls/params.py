"""The kinds of parameter that a page can declare.

A parameter is declared once, as a `Param`. That declaration gives its widget, its text in a link,
and the validation of that text. Its key is its name in links, and also the name of the engine's
argument that receives it. A `Param` holds no value: the visitor's values are in `Settings`.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import streamlit as st

import engine

from ..server.problems import escaped, verbatim
from .typed_lists import describe_reading, split_list

# A callback that receives a widget's new value. Typed text arrives as an unparsed string.
OnChange = Callable[[Any], None]
# The value of a `Table`: a tuple of rows, each of which is a tuple of cells.
Rows = tuple[tuple[Any, ...], ...]

# The key in `st.session_state` of the switch that replaces every slider by a text box.
TYPING = "typing"
# A number with commas between groups of three digits, such as 1,500 or 12,000,000.5.
_WITH_THOUSANDS_SEPARATORS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
# An error message quotes at most this many characters of what was typed.
_MAX_QUOTED_LENGTH = 40
# A list with more commas than this is written with spaces instead, to keep links short.
_MAX_COMMAS = 64
# The most values in a pattern: the longest chain on a page has 4,096 sites and 4,097 springs.
_MAX_PATTERN_LENGTH = 4097
_GRID_COLUMN_PIXELS = 66  # chosen empirically


class MistypedError(ValueError):
    """An error in typed text. Its message is Markdown, and names the part that is wrong."""


@dataclass(frozen=True, eq=False)
class Param:
    """The declaration of one parameter of a page. Each subclass is one kind of control.

    Attributes
    ----------
    key : str
        The parameter's name in links and in engine calls.
    label : str
        The label of its control.
    default : object
        Its value when a link does not mention it.
    help : str
        The tooltip of its control.
    """

    key: str
    label: str
    default: Any
    help: str = ""

    def parse(self, text: str) -> Any:
        """Convert text from a link to a value. Raise `ValueError` if the value is not allowed."""
        raise NotImplementedError

    @property
    def allowed(self) -> str:
        """A description of the allowed values, which completes "It must be ..." in messages."""
        raise NotImplementedError

    @property
    def numeric(self) -> Number | None:
        """This parameter as a plain `Number` that can be varied over a range, or None."""
        return None

    def read(self, text: str) -> Any:
        """Convert text that was typed into the control to a value, or raise `ValueError`.

        Subclasses accept more forms here than in a link, such as a decimal comma.
        """
        return self.parse(text)

    def notes(self, text: str) -> list[str]:
        """Return notes on how typed text was read, if the visitor may have meant something else."""
        return []

    def encode(self, value: Any) -> str:
        """Convert a value to its text in a link. This is the inverse of `parse`."""
        return str(value)

    def accepts(self, value: Any) -> bool:
        """Return whether `value` is allowed for this parameter."""
        try:
            self.parse(self.encode(value))
        except ValueError:
            return False
        return True

    def describe(self, value: Any) -> str:
        """Format a value for a person to read."""
        return self.encode(value)

    def format_assignment(self, value: Any, max_length: int = 16) -> str:
        """Format a value with a short name, as in "a = 1". Cut the value to `max_length` letters.

        The name is the symbol at the end of the label, such as the "a" of "Amplitude, a". If the
        label does not end in a symbol, the name is the key.
        """
        last_word = self.label.replace(" ", ", ").rpartition(", ")[2]
        # A symbol, such as "N" or "dt", has at most two letters.
        name = last_word if len(last_word) <= 2 else self.key
        text = self.describe(value) or "none"
        if len(text) > max_length:
            text = text[: max_length - 1] + "…"
        return f"{name} = {text}"

    def draw(self, key: str, value: Any, on_change: OnChange) -> None:
        """Draw the control.

        Parameters
        ----------
        key : str
            The Streamlit key of the widget, which must be unique on the page.
        value : object
            The value that the control shows.
        on_change : callable
            Receives the new value, or the typed text, when the visitor changes the control.
        """
        raise NotImplementedError

    def _prepare_widget(self, key: str, value: Any, on_change: OnChange) -> dict[str, Any]:
        """Set the widget `key` to `value`, and return the keyword arguments that all widgets take.

        `on_change` will receive the widget's new value. The caller must also pass `value` as the
        widget's default. Otherwise a browser that loads the widget late misses the value set here,
        and sends back the default as if the visitor had chosen it.
        """
        if key not in st.session_state or st.session_state[key] != value:
            st.session_state[key] = value
        return {
            "label": self.label,
            "key": key,
            "help": escaped(self.help) or None,
            "on_change": lambda: on_change(st.session_state[key]),
        }


@dataclass(frozen=True, eq=False)
class Number(Param):
    """A numeric parameter. A default of None means that the value is chosen automatically.

    Attributes
    ----------
    low, high : float
        The allowed range, including both ends. If `low` is an int, only integers are allowed.
    step : float, optional
        The step of the slider. With neither `step` nor `stops`, the control is a text box.
    stops : tuple of float
        The values that the slider offers, if they are not evenly spaced.
    sweep : (float, float), optional
        The range that the "Vary" button proposes.
    multiple_of : int
        For an integer, "Vary" uses only multiples of this.
    """

    _: KW_ONLY
    low: float
    high: float
    step: float | None = None
    stops: tuple[float, ...] = ()
    sweep: tuple[float, float] | None = None
    multiple_of: int = 1

    @property
    def numeric(self) -> Number:
        """A copy of this parameter as a plain `Number`, without the behaviour of any subclass."""
        return Number(**{field.name: getattr(self, field.name) for field in fields(Number)})

    @property
    def integer(self) -> bool:
        """Whether only integers are allowed."""
        # The type of the lower bound declares this: 1 for integers, and 1.0 for any number.
        return isinstance(self.low, int)

    @property
    def allowed(self) -> str:
        """A description of the allowed values, such as "a whole number from 1 to 256"."""
        kind = "a whole number" if self.integer else "a number"
        description = f"{kind} from {self.low:g} to {self.high:g}"
        if self.default is None:
            description += " or auto"
        return description

    def parse(self, text: str) -> float | None:
        """Convert a link's text to a number, or to None for "auto". Raise `ValueError` if bad."""
        if self.default is None and text in ("auto", ""):
            return None
        value = float(text)
        is_in_range = self.low <= value <= self.high  # False for NaN, which float() accepts
        if not is_in_range:
            raise ValueError
        if not self.integer:
            return value
        if value != math.floor(value):
            raise ValueError
        return int(value)

    def read(self, text: str) -> Any:
        """Convert typed text to a number, or raise `MistypedError`. Empty text gives the default.

        A comma may be a decimal comma or a thousands separator.
        """
        text = text.strip().replace("−", "-")
        if not text:
            return self.default

        if _WITH_THOUSANDS_SEPARATORS.fullmatch(text):
            without_commas = text.replace(",", "")
            # "1,500" could be 1500 or 1.5, unless the number has to be an integer.
            if text.count(",") == 1 and "." not in text and not self.integer:
                advice = f"Write {without_commas}, or {text.replace(',', '.')}."
                raise MistypedError(f"{verbatim(text)} could mean two things. {advice}")
            text = without_commas

        try:
            return self.parse(text.replace(",", "."))
        except ValueError:
            raise MistypedError(f"{verbatim(text[:_MAX_QUOTED_LENGTH])} cannot be used.") from None

    def encode(self, value: float | None) -> str:
        """Convert a number to short but exact text for a link. None becomes "auto"."""
        if value is None:
            return "auto"
        return repr(value).removesuffix(".0").replace("e+", "e")

    def describe(self, value: float | None) -> str:
        """Format a value for a person to read, with at most six significant digits for a float."""
        if isinstance(value, float):
            return f"{value:.6g}"
        return self.encode(value)

    def draw(self, key: str, value: Any, on_change: OnChange) -> None:
        """Draw a slider or a text box. A string as `value` is a typo, which stays in its box."""

        def on_slide(new_value: float) -> None:
            """Pass on the slider's value without its rounding error, as in 0.30000000000000004."""
            if not self.integer:
                new_value = float(f"{new_value:.15g}")
            on_change(new_value)

        # A slider needs a step or a list of stops, and cannot show None ("automatic").
        has_slider = bool(self.stops or self.step) and value is not None
        # `TYPING` is the key of the switch "Type exact values".
        if has_slider and st.session_state.get(TYPING):
            # The box that replaces a slider needs a widget key of its own.
            self._draw_text_box(f"{key}.typed", value, on_change)
        elif isinstance(value, str) or not has_slider:
            self._draw_text_box(key, value, on_change)
        elif self.stops:
            st.select_slider(
                options=sorted({*self.stops, value}),  # A link may give a value between the stops.
                value=value,
                format_func="{:,.7g}".format,
                **self._prepare_widget(key, value, on_slide),
            )
        else:
            st.slider(
                value=value,
                min_value=self.low,
                max_value=self.high,
                step=self.step,
                format=None if self.integer else "%g",
                **self._prepare_widget(key, value, on_slide),
            )

    def _draw_text_box(self, key: str, value: Any, on_change: OnChange) -> None:
        """Draw a text box with the widget key `key`. `on_change` receives the typed text.

        `value` is a number, None for "automatic", or the text of a typo. `st.number_input` is not
        used, because it drops a comma and cuts 16.5 to 16 without warning.
        """
        if value is None:
            text = ""
        elif isinstance(value, str):
            text = value
        else:
            text = self.encode(value)
        placeholder = "automatic" if self.default is None else self.encode(self.default)
        widget_arguments = self._prepare_widget(key, text, on_change)
        st.text_input(value=text, placeholder=placeholder, **widget_arguments)


def show_beside_field(message: str) -> None:
    """Display a Markdown `message` about a mistake directly under the control that was just drawn.

    The top of the page can be scrolled away, or hidden behind a phone's drawer.
    """
    st.caption(f":red[:material/error:] {message}")


def _read_items(items: list[str], parse: Callable[[str], Any]) -> list[Any]:
    """Convert each item of a typed list with `parse`. Raise `MistypedError` naming a bad one."""
    values = []
    for position, item in enumerate(items, 1):
        if not item:
            raise MistypedError(f"Item {position} is empty.")
        try:
            values.append(parse(item))
        except ValueError:
            quoted = verbatim(item[:_MAX_QUOTED_LENGTH])
            raise MistypedError(f"Item {position}, {quoted}, cannot be used.") from None
    return values


def list_text(value: Any) -> str:
    """Convert a number or a list of numbers to text for a link.

    A long list is separated by spaces, because a comma takes three characters (%2C) in a URL.
    """
    text = engine.pattern_text(value)
    if text.count(",") > _MAX_COMMAS:
        return text.replace(",", " ")
    return text


@dataclass(frozen=True, eq=False)
class Repeating(Number):
    """A parameter that is one number, or a tuple of numbers that repeats along the chain.

    If it has a `step`, a single number is shown on a slider. A tuple is always shown in a text box.

    Attributes
    ----------
    slider : (float, float), optional
        The range of the slider, if it is narrower than the allowed range. A value outside the
        slider's range has to be typed.
    """

    slider: tuple[float, float] | None = None

    @property
    def allowed(self) -> str:
        """A description of the allowed values: a number within the range, or a list of them."""
        return f"{super().allowed}, or a list of them such as 1,2"

    def parse(self, text: str) -> Any:
        """Convert text such as "2" or "1*15,4" to a number or a tuple, or raise `ValueError`."""
        pattern = engine.read_pattern(text, _MAX_PATTERN_LENGTH)
        numbers = pattern if isinstance(pattern, tuple) else (pattern,)
        if not all(self.low <= number <= self.high for number in numbers):
            raise ValueError
        return pattern

    def read(self, text: str) -> Any:
        """Convert typed text to a number or a tuple. Raise `MistypedError` naming a bad item."""
        # A parameter with a `step` has a slider. In the box that replaces the slider, a single
        # comma is a decimal comma. More commas, or a repeat such as "1*15", make a list.
        items = split_list(text)
        is_one_number = self.step and re.fullmatch(r"[^,;*\s]+,[^,;*\s]+", text.strip())
        if is_one_number or not text.strip():
            return super().read(text)

        _read_items(items, self.parse)
        try:
            return self.parse(",".join(items))
        except ValueError:  # Every item is valid, so only the length can be wrong.
            raise MistypedError("The list is too long.") from None

    def notes(self, text: str) -> list[str]:
        """Return a note if typed text such as "0,25" was read as a list, but may be one number."""
        # Imported here, so that a page can draw its controls before the engine is loaded.
        from engine.model.patterns import pattern_note

        note = describe_reading(text, split_list(text))
        if not note and not self.step:  # The box that replaces a slider reads "0,25" as one number.
            note = pattern_note(self.key, text.strip())
        if not note:
            return []
        return [f"“{self.label}”: {note}"]

    def encode(self, value: Any) -> str:
        """Convert a number or a tuple of numbers to text for a link."""
        return list_text(value)

    def draw(self, key: str, value: Any, on_change: OnChange) -> None:
        """Draw a slider if there is one that can show `value`, and otherwise a text box."""
        low, high = self.slider or (self.low, self.high)
        # Only a parameter with a `step` has a slider. A tuple is a list, and a string is a typo.
        if not self.step:
            self._draw_text_box(f"{key}.pattern", value, on_change)
        elif isinstance(value, tuple | str) or not low <= value <= high:
            self._draw_text_box(f"{key}.typed", value, on_change)
        else:
            Number.draw(replace(self, low=low, high=high), key, value, on_change)


@dataclass(frozen=True, eq=False)
class Choice(Param):
    """A parameter whose value is one of a few strings.

    Attributes
    ----------
    options : mapping of str to str
        For each value, as links and the engine write it, the label that the visitor sees.
    buttons : bool
        Whether the control is a row of buttons. By default it is a menu.
    """

    _: KW_ONLY
    options: Mapping[str, str]
    buttons: bool = False

    @property
    def allowed(self) -> str:
        """A description of the allowed values, such as "one of fixed, periodic"."""
        return "one of " + ", ".join(self.options)

    def parse(self, text: str) -> str:
        """Return `text` if it is one of the options, and otherwise raise `ValueError`."""
        if text not in self.options:
            raise ValueError
        return text

    def describe(self, value: str) -> str:
        """Return the label of the option `value`."""
        return self.options[value]

    def draw(self, key: str, value: str, on_change: OnChange) -> None:
        """Draw a row of buttons or a menu, with the option `value` selected."""
        arguments = self._prepare_widget(key, value, on_change)
        arguments |= {"options": list(self.options), "format_func": self.options.get}
        if self.buttons:
            st.segmented_control(default=value, required=True, wrap=True, **arguments)
        else:
            st.selectbox(index=list(self.options).index(value), **arguments)


@dataclass(frozen=True, eq=False)
class Switch(Param):
    """A parameter that is True or False. A link writes it as 1 or 0."""

    @property
    def allowed(self) -> str:
        """A description of the values that a link may give."""
        return "1 or 0"

    def parse(self, text: str) -> bool:
        """Convert "1" to True and "0" to False. Raise `ValueError` for any other text."""
        if text not in ("0", "1"):
            raise ValueError
        return text == "1"

    def encode(self, value: bool) -> str:
        """Convert True to "1" and False to "0"."""
        return "1" if value else "0"

    def draw(self, key: str, value: bool, on_change: OnChange) -> None:
        """Draw a toggle switch that is set to `value`."""
        st.toggle(value=value, **self._prepare_widget(key, value, on_change))


@dataclass(frozen=True, eq=False)
class Text(Param):
    """A parameter whose value is any text of at most `length` characters."""

    _: KW_ONLY
    length: int

    @property
    def allowed(self) -> str:
        """A description of the allowed values, which states the greatest length."""
        return f"at most {self.length} characters"

    def parse(self, text: str) -> str:
        """Return `text` unchanged. Raise `ValueError` if it is too long."""
        if len(text) > self.length:
            raise ValueError
        return text

    def draw(self, key: str, value: str, on_change: OnChange) -> None:
        """Draw a text box that contains `value`."""
        arguments = self._prepare_widget(key, value, on_change)
        st.text_input(value=value, max_chars=self.length, **arguments)


@dataclass(frozen=True, eq=False)
class Several(Param):
    """A parameter whose value is a sorted tuple of distinct numbers.

    Attributes
    ----------
    item : Number
        The declaration of one number.
    most : int
        The greatest number of values.
    """

    _: KW_ONLY
    item: Number
    most: int = 16

    @property
    def allowed(self) -> str:
        """A description of how many numbers are allowed, and of their range."""
        return f"1 to {self.most} values with commas between, each {self.item.allowed}"

    def parse(self, text: str) -> tuple[Any, ...]:
        """Convert text such as "32,16" to a sorted tuple of numbers, or raise `ValueError`."""
        values: set[Any] = {self.item.parse(part) for part in text.split(",")}
        if len(values) > self.most:
            raise ValueError
        return tuple(sorted(values))

    def read(self, text: str) -> tuple[Any, ...]:
        """Convert a typed list to a sorted tuple of numbers. Empty text gives the default."""
        if not text.strip():
            return self.default
        values = set(_read_items(self._split(text), self.item.parse))
        if len(values) > self.most:
            raise MistypedError(f"The list has {len(values)} values.")
        return tuple(sorted(values))

    def _split(self, text: str) -> list[str]:
        """Return the items of a typed list. "0,25" is one number if it is not a valid list."""
        items = split_list(text, whole_numbers=self.item.integer)
        # Digits on both sides of one comma are two items, or one number with a decimal comma.
        # Prefer the two items if both are allowed values.
        if not self.item.integer and re.fullmatch(r"\d+,\d+", text.strip()):
            try:
                _read_items(items, self.item.parse)
            except MistypedError:
                return [".".join(items)]
        return items

    def notes(self, text: str) -> list[str]:
        """Return a note if a comma in typed text was read as part of a number."""
        note = describe_reading(text, self._split(text))
        return [f"“{self.label}”: {note}"] if note else []

    def encode(self, value: tuple[Any, ...]) -> str:
        """Convert a tuple of numbers to text for a link, such as "16,32"."""
        return ",".join(self.item.encode(number) for number in value)

    def draw(self, key: str, value: tuple[Any, ...] | str, on_change: OnChange) -> None:
        """Draw a text box with the list. A string as `value` is a typo, which stays in its box."""
        text = value if isinstance(value, str) else self.encode(value).replace(",", ", ")
        st.text_input(value=text, **self._prepare_widget(key, text, on_change))


@dataclass(frozen=True, eq=False)
class Table(Param):
    """A parameter whose value is a tuple of rows, which the visitor edits in a grid.

    In a link, "1:0.5,2:0.25" is two rows of two cells.

    Attributes
    ----------
    columns : tuple of Number or Choice
        The declaration of the cells in each column.
    most : int
        The greatest number of rows.
    """

    _: KW_ONLY
    columns: tuple[Number | Choice, ...]
    most: int = 12

    @property
    def allowed(self) -> str:
        """A description of how many rows are allowed, and of the values in each column."""
        cells = "; ".join(f"{column.label}: {column.allowed}" for column in self.columns)
        return f"1 to {self.most} rows ({cells})"

    def parse(self, text: str) -> Rows:
        """Convert text such as "1:0.5,2:0.25" to a tuple of rows, or raise `ValueError`."""
        row_texts = text.split(",")
        if len(row_texts) > self.most:
            raise ValueError
        rows = []
        for row_text in row_texts:
            cells = zip(self.columns, row_text.split(":"), strict=True)
            rows.append(tuple(column.parse(cell) for column, cell in cells))
        return tuple(rows)

    def encode(self, value: Rows) -> str:
        """Convert a tuple of rows to text for a link, such as "1:0.5,2:0.25"."""
        row_texts = []
        for row in value:
            cells = zip(self.columns, row, strict=True)
            row_texts.append(":".join(column.encode(cell) for column, cell in cells))
        return ",".join(row_texts)

    def read(self, text: str) -> Rows:
        """Convert the edited grid, a JSON list of rows of texts, to a tuple of rows.

        Raise `MistypedError` naming the first cell that cannot be used.
        """
        rows = []
        for row_number, cells in enumerate(json.loads(text), 1):
            row = []
            for column, cell in zip(self.columns, cells, strict=True):
                try:
                    row.append(column.read(cell))
                except ValueError:
                    quoted = verbatim(cell[:_MAX_QUOTED_LENGTH])
                    raise MistypedError(
                        f"In row {row_number}, “{column.label}” cannot be {quoted}."
                    ) from None
            rows.append(tuple(row))
        if not 1 <= len(rows) <= self.most:
            raise MistypedError(f"The table has {len(rows)} rows.")
        return tuple(rows)

    def describe(self, value: Rows) -> str:
        """Format the rows for a person to read, as in "(1, 0.5), (2, 0.25)"."""
        row_texts = self.encode(value).split(",")
        return ", ".join(f"({row_text.replace(':', ', ')})" for row_text in row_texts)

    def draw(self, key: str, value: Rows | str, on_change: OnChange) -> None:
        """Draw an editable grid. `on_change` receives all its rows as text that `read` accepts.

        A string as `value` is such text with a typo in it, which stays in its cell.
        """
        import pandas as pd  # Imported here, because it is slow to load and few pages have a grid.

        if isinstance(value, str):
            text = value
            cell_texts = json.loads(text)
        else:
            text = self.encode(value)
            cell_texts = [row_text.split(":") for row_text in text.split(",")]
        # A grid reports edits relative to the rows that it was first given. The widget key contains
        # the rows, so that new rows get a new grid.
        key = f"{key}={text}"
        frame = pd.DataFrame(cell_texts, columns=[column.key for column in self.columns], dtype=str)

        def on_edit() -> None:
            """Apply the grid's edits to the rows that it showed, and pass on the new rows."""
            on_change(self._text_after_edits(frame.to_dict("records"), st.session_state[key]))

        st.markdown(f":small[{self.label}]", help=escaped(self.help))
        st.data_editor(
            frame,
            key=key,
            on_change=on_edit,
            num_rows="dynamic",
            hide_index=True,
            column_config={column.key: _grid_column(column) for column in self.columns},
        )

    def _text_after_edits(self, rows: list[dict[str, Any]], edits: Mapping[str, Any]) -> str:
        """Apply a grid's edits, and return its rows as a JSON list of lists of texts.

        Parameters
        ----------
        rows : list of dict
            The rows before the edits. Each maps a column's key to its cell, and may be modified.
        edits : mapping
            The state of `st.data_editor`, with "edited_rows", "deleted_rows" and "added_rows".
        """
        for index, changed_cells in edits["edited_rows"].items():
            rows[int(index)] |= changed_cells
        remaining = [row for index, row in enumerate(rows) if index not in edits["deleted_rows"]]

        row_texts = []
        for row in remaining + edits["added_rows"]:
            cell_texts = []
            for column in self.columns:
                cell = row.get(column.key)
                if cell is None:  # The visitor left this cell empty.
                    cell = column.default
                cell_texts.append(str(cell))
            row_texts.append(cell_texts)
        return json.dumps(row_texts)


def _grid_column(param: Number | Choice) -> Any:
    """Return the `st.data_editor` configuration of a column: a menu for a `Choice`, else text."""
    arguments: dict[str, Any] = {
        "help": param.help or None,
        "default": param.encode(param.default),
        "width": _GRID_COLUMN_PIXELS,
    }
    if isinstance(param, Choice):
        options = list(param.options)
        return st.column_config.SelectboxColumn(param.label, options=options, **arguments)
    return st.column_config.TextColumn(param.label, **arguments)
