"""The Altair side of our charts: what lets users combine them and relabel them.

Vega-Lite treats a compound chart as one program. Its parts share the names of their sliders and
selections, their colour scale, and the size that expressions call `width`. A chart that is given to
a user therefore gets names and colour scales of its own. The app's pages show one chart at a time,
and build it with plain names.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import altair as alt

from ..errors import UnusedSettingWarning

# The first layer's description holds the run's settings after this prefix. Unlike `usermeta`, a
# description is allowed on a part of a compound chart.
_SETTINGS_PREFIX = "Settings: "

_name_suffix: ContextVar[str] = ContextVar("name_suffix", default="")


@contextmanager
def own_names(suffix: str) -> Iterator[None]:
    """Make the charts that are built in the `with` block add `suffix` to their sliders' names."""
    token = _name_suffix.set(f"_{suffix}")
    try:
        yield
    finally:
        _name_suffix.reset(token)


def parameter_name(plain_name: str) -> str:
    """Return the name that a slider or a selection has in the chart that is being built."""
    return plain_name + _name_suffix.get()


def is_for_composing() -> bool:
    """Return whether the chart that is being built goes to a user, who may combine it."""
    return bool(_name_suffix.get())


class LayeredChart(alt.LayerChart):
    """An Altair `LayerChart` whose `encode` reaches its layers.

    In Vega-Lite, a layer's own encoding overrides that of its parent. A plain `LayerChart` would
    therefore ignore a new title or scale, because all our layers have their own.
    """

    def encode(self, *channels: Any, **named_channels: Any) -> Self:
        """Apply titles, scales, axes, legends or constant values to every layer's channels."""
        requested = alt.Chart().encode(*channels, **named_channels).encoding
        chart = self.copy(deep=False)
        chart.layer = _copy_layers(self.layer)
        for name, channel in requested._kwds.items():
            if channel is alt.Undefined:
                continue
            encodings = [layer.encoding for layer in walk_layers(chart)]
            users = [
                x for x in encodings if x is not alt.Undefined and x[name] is not alt.Undefined
            ]
            if not users:  # No layer overrides this channel, so the ordinary way works.
                chart = alt.LayerChart.encode(chart, **{name: channel})
            for encoding in users:
                encoding[name] = _merge_channel(encoding[name], channel)
            _warn_if_field_is_ignored(name, channel, users)
        return chart

    def __add__(self, other: Any) -> Any:
        """Draw `other` over this chart. A selection that both declare is kept only once."""
        if isinstance(other, LayeredChart):
            own_parts = self, *walk_layers(self)
            parameter_names = {param.name for part in own_parts for param in _params(part)}
            layer_names = {part.name for part in own_parts}
            other = other.copy(deep=False)
            other.layer = _copy_layers(other.layer)
            for part in (other, *walk_layers(other)):
                new_params = [param for param in _params(part) if param.name not in parameter_names]
                part.params = new_params or alt.Undefined
                if part.name in layer_names:
                    part.name = alt.Undefined
        return super().__add__(other)

    def to_dict(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        """Convert the chart to a Vega-Lite specification, alone or as a part of another chart."""
        spec = super().to_dict(*arguments, **options)
        is_part = not (options.get("context") or {}).get("top_level", True)
        if is_part:
            # Expressions that place panels mean the size of this part, and not of the whole.
            sizes = {
                name: spec[name]
                for name in ("width", "height")
                if isinstance(spec.get(name), int | float)
            }
            spec["layer"] = _substitute_sizes(spec["layer"], sizes)
        return spec


def _params(chart: Any) -> list[Any]:
    """Return the sliders and selections that a chart or a layer declares."""
    return [] if chart.params is alt.Undefined else list(chart.params)


def walk_layers(chart: Any) -> Iterator[alt.Chart]:
    """Yield every simple chart inside a layered or concatenated `chart`, or `chart` itself."""
    for kind in ("layer", "hconcat", "vconcat", "concat"):
        parts = chart._get(kind)
        if parts is not alt.Undefined:
            for part in parts:
                yield from walk_layers(part)
            return
    yield chart


def _copy_layers(layers: list[Any]) -> list[Any]:
    """Copy a list of layers and their encodings, so that those can be changed. Data are shared."""
    copies = []
    for layer in layers:
        layer = layer.copy(deep=False)
        if isinstance(layer, alt.LayerChart):
            layer.layer = _copy_layers(layer.layer)
        elif layer.encoding is not alt.Undefined:
            layer.encoding = layer.encoding.copy(deep=False)
        copies.append(layer)
    return copies


def _given_properties(schema_object: Any) -> dict[str, Any]:
    """Return the properties that are set on an Altair object, or on a dict that stands for one."""
    properties = schema_object if isinstance(schema_object, dict) else schema_object._kwds
    return {name: value for name, value in properties.items() if value is not alt.Undefined}


def _merge_channel(ours: Any, theirs: Any) -> Any:
    """Return one layer's channel `ours` with the user's changes `theirs`. It keeps its field."""
    if isinstance(theirs, list) or isinstance(ours, list) or "value" in _given_properties(theirs):
        return theirs  # These are tooltips or a constant, which replace ours.
    merged = ours.copy(deep=False)
    changes = _given_properties(theirs)
    for name, value in changes.items():
        if name in ("shorthand", "field", "type"):
            continue
        old = merged._get(name)
        if name in ("axis", "legend") and old is None:
            continue  # Another layer draws this axis or legend.
        if name in ("axis", "legend", "scale") and value is not None and old is not alt.Undefined:
            properties = _given_properties(old)
            if name == "scale" and "type" in _given_properties(value):
                del properties["domain"]  # Ours may include 0, which a log scale cannot show.
            value = type(old)(**properties | _given_properties(value))
        merged[name] = value

    # The title of an axis or a legend overrides that of its channel.
    for guide in ("axis", "legend") if "title" in changes else ():
        if merged._get(guide) not in (None, alt.Undefined):
            merged[guide] = merged._get(guide).copy(deep=False)
            merged._get(guide).title = changes["title"]
    return merged


def _field_of(channel: Any) -> str:
    """Return the name of the column that an Altair channel shows, or "" if it names none."""
    properties = {} if isinstance(channel, list) else _given_properties(channel)
    return str(properties.get("field", properties.get("shorthand", ""))).partition(":")[0]


def _warn_if_field_is_ignored(name: str, channel: Any, encodings: list[Any]) -> None:
    """Warn if the user's `channel` names another column than the layers' `encodings` show."""
    fields = list(dict.fromkeys(_field_of(encoding[name]) for encoding in encodings))
    if fields and _field_of(channel) not in ("", *fields):
        message = (
            f"This chart's {name} still shows {fields[0]!r}, and not {_field_of(channel)!r}. To "
            "draw other columns, use altair.Chart(result.to_frame())."
        )
        warnings.warn(message, UnusedSettingWarning, stacklevel=3)


def _substitute_sizes(spec: Any, sizes: dict[str, float]) -> Any:
    """Return part of a specification, with numbers for `width` and `height` in its expressions."""
    if isinstance(spec, list):
        return [_substitute_sizes(item, sizes) for item in spec]
    if not isinstance(spec, dict):
        return spec
    if isinstance(spec.get("expr"), str):
        # Text in double quotes is a label, and is left as it is.
        pattern = r'"(?:[^"\\]|\\.)*"|\b(?:width|height)\b'
        return {
            "expr": re.sub(pattern, lambda word: str(sizes.get(word[0], word[0])), spec["expr"])
        }
    return {
        key: value if key == "data" else _substitute_sizes(value, sizes)
        for key, value in spec.items()
    }


def separate_colors(chart: alt.LayerChart) -> None:
    """Give each layer of `chart` its own colour scale, in place, and keep only one legend.

    A chart next to this one, or a layer over it, then cannot change its colours.
    """
    has_legend = False
    for layer in chart.layer:
        if layer.encoding is alt.Undefined or not isinstance(layer.encoding.color, alt.Color):
            continue
        if has_legend:
            layer.encoding.color = layer.encoding.color.copy(deep=False)
            layer.encoding.color.legend = None
        has_legend = True
    scales = {} if chart.resolve is alt.Undefined else _given_properties(chart.resolve.scale)
    scales |= {"color": "independent", "fill": "independent"}
    chart.resolve = alt.Resolve(scale=alt.ScaleResolveMap(**scales))


def attach_settings(chart: Any, settings: str) -> None:
    """Store the description of a run's `settings` in `chart`, for the heading of a saved file."""
    if settings:
        next(walk_layers(chart)).description = _SETTINGS_PREFIX + settings


def attached_settings(chart: Any) -> list[str]:
    """Return the settings that are stored in a chart, with one entry for each different run."""
    descriptions = (str(getattr(layer, "description", "")) for layer in walk_layers(chart))
    stored = (
        x.removeprefix(_SETTINGS_PREFIX) for x in descriptions if x.startswith(_SETTINGS_PREFIX)
    )
    return list(dict.fromkeys(stored))
