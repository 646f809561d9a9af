"""What all plots share. Users' text in them is never read as mathematics or markup."""

import base64
import contextlib
import importlib
import io
import threading
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# From Okabe and Ito's palette, which suits all kinds of colour vision.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
PINK = "#cc79a7"
GREY = "#8a9199"
_SETTINGS: Any = {
    "font.size": 10,
    "text.parse_math": False,
    "savefig.format": "svg",  # text is measured by this format's renderer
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


def load_in_background() -> None:
    """Begin to import matplotlib, which takes a second, for a job that has an idle core."""
    threading.Thread(target=importlib.import_module, args=["matplotlib.figure"]).start()


@contextlib.contextmanager
def figure(width: float = 4.6, height: float = 2.9) -> "Iterator[Axes]":
    """Yield the axes of a new figure, which must be saved within the block."""
    import matplotlib  # here, as executors load the modules that draw, and never draw
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height)).subplots()


def plain_log_ticks(axis: "Axis") -> None:
    """Label a logarithmic axis in plain digits; matplotlib's own labels are mathematics."""
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axis.set_minor_formatter("")


def legend_above(axes: "Axes") -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def as_image(axes: "Axes") -> str:
    """Return the figure as a data URI. As an image, SVG can neither run a script nor fetch."""
    whole: Any = axes.figure
    whole.tight_layout()
    whole.set_layout_engine(None)  # with any engine, the figure would be drawn twice
    file = io.BytesIO()
    whole.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"


def shortened(name: str, max_length: int = 24) -> str:
    return name if len(name) <= max_length else f"{name[: max_length - 1]}…"
