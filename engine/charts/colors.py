"""The colours of the charts, and the PNG images that draw maps and clouds of dots.

Colour-blind readers can tell the colours apart, on a light or a dark background. The hues follow
the palettes of Okabe and Ito and of Paul Tol.
"""

import base64
import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor

from ..model.springs import Array

BLUE = "#1a7fc4"
ORANGE = "#e69f00"
GREEN = "#009e73"
PINK = "#cc79a7"
SKY = "#56b4e9"
RED = "#d55e00"
WHITE = "#ffffff"  # labels on a map
GREY = "#868b94"  # theory, references and labels
# The colours of numbered curves. Their count is prime, so that the multiples of one mode do not
# share a colour.
SERIES = (
    BLUE,
    ORANGE,
    GREEN,
    PINK,
    RED,
    SKY,
    "#999933",
    "#8a6fdf",
    "#44aa99",
    "#ee3377",
    "#a6761d",
)
# These two are hard to tell apart when their curves cross.
_SIMILAR = {GREEN: "#44aa99", "#44aa99": GREEN}

# The colour ramps of maps, from low to high values. The diverging ramp is pale at zero.
SEQUENTIAL = ("#0d0829", "#3b3484", "#2c728e", "#28ae80", "#addc30", "#fdf59a")
DIVERGING = ("#123a73", "#4c93c9", "#f4f2ee", "#e0784a", "#7d1414")


def series_color(number: int) -> str:
    """Return the colour of mode or soliton `number`, counted from 1. All charts use the same."""
    return SERIES[(number - 1) % len(SERIES)]


def distinct_colors(numbers: Sequence[int]) -> list[str]:
    """Return a colour for each of the modes `numbers`, which are drawn together.

    A mode has its `series_color`, unless an earlier mode has that colour or a very similar one. It
    then gets the first colour that is still free, if there is one.
    """
    usual = [series_color(number) for number in numbers]
    chosen: list[str] = []
    for color in usual:
        is_taken = color in chosen or _SIMILAR.get(color) in chosen
        in_use = {*usual, *chosen}
        free = [other for other in SERIES if not in_use & {other, _SIMILAR.get(other)}]
        chosen.append(free[0] if is_taken and free else color)
    return chosen


def render_levels(levels: Array, ramp: tuple[str, ...]) -> str:
    """Render a grid of values as a PNG image, and return the image as a data URL.

    Parameters
    ----------
    levels : array of shape (height, width)
        A value from 0 to 1 for each pixel, with the top row first. Other values are clipped.
    ramp : tuple of str
        The colours of evenly spaced levels from 0 to 1.
    """
    # Interpolate the red, green and blue channels of the ramp to a palette of 256 colours.
    ramp_channels = np.array([ImageColor.getrgb(color) for color in ramp]).T
    ramp_levels = np.linspace(0, 1, len(ramp))
    palette_levels = np.linspace(0, 1, 256)
    palette = [np.interp(palette_levels, ramp_levels, channel) for channel in ramp_channels]

    palette_indices = np.rint(255 * np.clip(levels, 0, 1)).astype(np.uint8)
    image = Image.fromarray(palette_indices)
    image.putpalette(np.rint(palette).T.astype(np.uint8).tobytes())
    return _encode_data_url(image)


def render_dots(groups: Sequence[tuple[Array, str]], width: int, height: int) -> str:
    """Render dots on a transparent PNG image, and return the image as a data URL.

    Parameters
    ----------
    groups : sequence of (positions, colour)
        `positions` has shape (dots, 2). It holds x and y, from 0 to 1, measured from the bottom
        left corner.
    width, height : int
        The size of the image in pixels.
    """
    # Each pixel is an index into the palette. Index 0 is the background.
    pixels = np.zeros((height, width), np.uint8)
    palette = [0, 0, 0]

    # A dot is a square of 2 × 2 pixels, so its corner cannot be in the last row or column.
    last_corner = [width - 2, height - 2]
    for palette_index, (positions, color) in enumerate(groups, 1):
        columns, rows = (positions * last_corner).clip(0, last_corner).astype(int).T
        for column_offset, row_offset in np.ndindex(2, 2):
            pixels[rows + row_offset, columns + column_offset] = palette_index
        palette.extend(ImageColor.getrgb(color))

    image = Image.fromarray(pixels[::-1])  # An image stores its top row first.
    image.putpalette(palette)
    image.info["transparency"] = 0
    return _encode_data_url(image)


def _encode_data_url(image: Image.Image) -> str:
    """Encode an image as a PNG data URL, which a chart can embed without a separate file."""
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
