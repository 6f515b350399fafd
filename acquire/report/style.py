"""The look of every figure. The scales are safe for colour-blind readers and in grey."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from acquire.outputs import MAKER

INK, BLUE, ORANGE = "#1d2733", "#0072b2", "#d55e00"
PAGE_WIDTH_IN = 9.6
DPI = 120

_MARGINS_IN = {"left": 0.75, "right": 0.85, "top": 0.3, "bottom": 0.5}  # around each panel
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


def panel_width_in(columns: int) -> float:
    return PAGE_WIDTH_IN / columns - _MARGINS_IN["left"] - _MARGINS_IN["right"]


@contextlib.contextmanager
def panels(
    rows: int, columns: int, height_in: float, above_in: float = 0.0, below_in: float = 0.0
) -> Iterator[tuple[Figure, GridSpec]]:
    """A page-wide figure of panels of this height. Draw and save inside the block.

    The margins are fixed, since Matplotlib's own layout would double the report's time.
    """
    left, right, top, bottom = _MARGINS_IN.values()
    total_in = rows * (top + height_in + bottom) + above_in + below_in
    with matplotlib.rc_context(_STYLE):
        drawn = Figure((PAGE_WIDTH_IN, total_in))
        grid = drawn.add_gridspec(
            rows,
            columns,
            left=left / PAGE_WIDTH_IN,
            right=1 - right / PAGE_WIDTH_IN,
            top=1 - (top + above_in) / total_in,
            bottom=(bottom + below_in) / total_in,
            wspace=(left + right) / panel_width_in(columns),
            hspace=(top + bottom) / height_in,
        )
        yield drawn, grid


@contextlib.contextmanager
def strip(
    gaps_and_widths_in: Sequence[float], height_in: float
) -> Iterator[tuple[Figure, list[Axes]]]:
    """A page-wide row of panels, each given as the gap before it and its width."""
    total_in = _MARGINS_IN["top"] + height_in + _MARGINS_IN["bottom"]
    edges = np.cumsum(gaps_and_widths_in).reshape(-1, 2) / PAGE_WIDTH_IN
    bottom, height = _MARGINS_IN["bottom"] / total_in, height_in / total_in
    with matplotlib.rc_context(_STYLE):
        drawn = Figure((PAGE_WIDTH_IN, total_in))
        yield drawn, [drawn.add_axes((left, bottom, right - left, height)) for left, right in edges]


def save(drawn: Figure, path: Path) -> None:
    drawn.savefig(path, dpi=DPI, metadata={"Title": MAKER})


def as_png(drawn: Figure) -> bytes:
    png = io.BytesIO()
    drawn.savefig(png, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
    return png.getvalue()
