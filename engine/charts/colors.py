"""Colours that stay apart for colour-blind readers, on a light or a dark ground.

The hues follow the palettes of Okabe and Ito and of Paul Tol.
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
# A prime number of them, so that the multiples of one mode do not share a colour.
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

SEQUENTIAL = ("#0d0829", "#3b3484", "#2c728e", "#28ae80", "#addc30", "#fdf59a")
DIVERGING = ("#123a73", "#4c93c9", "#f4f2ee", "#e0784a", "#7d1414")


def series_color(number: int) -> str:
    """The colour of mode, or soliton, `number`, counted from 1. It is the same on every page."""
    return SERIES[(number - 1) % len(SERIES)]


def picture(levels: Array, ramp: tuple[str, ...]) -> str:
    """Levels from 0 to 1, top row first, as a PNG data URL."""
    stops = np.array([ImageColor.getrgb(color) for color in ramp]).T
    palette = [np.interp(np.linspace(0, 1, 256), np.linspace(0, 1, len(ramp)), c) for c in stops]
    image = Image.fromarray(np.rint(255 * np.clip(levels, 0, 1)).astype(np.uint8))
    image.putpalette(np.rint(palette).T.astype(np.uint8).tobytes())
    return _url(image)


def specks(groups: Sequence[tuple[Array, str]], width: int, height: int) -> str:
    """Dots on a clear ground, as a PNG data URL. Each group is places from 0 to 1, and a colour."""
    pixels = np.zeros((height, width), np.uint8)
    for number, (places, _) in enumerate(groups, 1):
        x, y = (places * [width - 2, height - 2]).clip(0, [width - 2, height - 2]).astype(int).T
        for right, down in np.ndindex(2, 2):
            pixels[y + down, x + right] = number
    image = Image.fromarray(pixels[::-1])
    image.putpalette([0, 0, 0, *(part for _, color in groups for part in ImageColor.getrgb(color))])
    image.info["transparency"] = 0
    return _url(image)


def _url(image: Image.Image) -> str:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
