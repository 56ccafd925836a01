"""The look that all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe palette.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#8C8C8C"
DENSITY_MAP, VALUE_MAP, SIGNED_MAP = "magma_r", "viridis", "RdBu_r"
# Journal widths in inches.
COLUMN, PAGE = 3.5, 7.2

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY]),
    "axes.linewidth": 0.6,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "figure.titlesize": 9,
    "font.size": 8,
    "image.cmap": VALUE_MAP,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    # Station names and file names are text, never mathtext.
    "text.parse_math": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the shared look inside a block, or to a function as `@house_style()`."""
    with mpl.rc_context(_STYLE):
        yield


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display and is unknown to pyplot; the size is in inches."""
    return Figure(figsize=(width, height), layout="constrained")
