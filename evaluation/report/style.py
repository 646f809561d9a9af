"""What all plots share. Users' text in them is never read as mathematics or markup."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# From Okabe and Ito's palette, which suits all kinds of colour vision.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a9199"
_SETTINGS: Any = {
    "font.size": 10,
    "text.parse_math": False,
    "svg.hashsalt": "siren",
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, PINK, GREY, '#e6a000', '#56b4e9']})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8eaed",
    "legend.frameon": False,
}


@contextlib.contextmanager
def figure(width: float = 4.6, height: float = 2.9) -> "Iterator[Axes]":
    """It must be saved within the block."""
    import matplotlib  # here, as executors load the modules that draw, and never draw
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), layout="tight").subplots()


def plain_log_ticks(axis: "Axis") -> None:
    """matplotlib's own are written as mathematics."""
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axis.set_minor_formatter("")


def legend_above(axes: "Axes") -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def as_image(axes: "Axes") -> str:
    """A data URI. As an image, SVG can neither run a script nor fetch anything."""
    whole: Any = axes.figure
    whole.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"


def shortened(name: str, most: int = 24) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"
