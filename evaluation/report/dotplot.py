"""The dot plot of `siren matches`."""

import io
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection

from siren_genomics.evaluation.report import style
from siren_genomics.genomeio.reference.packed import Reference

_NAMED = 30  # the longest contigs of each side


def draw(target: Reference, query: Reference, lines: np.ndarray, total: int) -> bytes:
    """Return a PNG file. A line is the target's start and end, the query's, and its strand."""
    title = f"{total:,} matches"
    if len(lines) < total:
        title += f"; {len(lines):,} long ones are drawn"
    is_reverse = lines[:, 4] == 1
    forward = lines[~is_reverse][:, [0, 2, 1, 3]]
    backward = lines[is_reverse][:, [0, 3, 1, 2]]
    file = io.BytesIO()
    with style.figure(9, 9.4) as axes:
        _draw_lines(axes, forward, target.bases, "same strand", style.BLUE)
        _draw_lines(axes, backward, target.bases, "opposite strand", style.ORANGE)
        axes.set(xlim=(target.starts[0], target.ends[-1]), ylim=(query.starts[0], query.ends[-1]))
        _mark(axes.xaxis, target, "target")
        _mark(axes.yaxis, query, "query")
        axes.set_title(title, loc="left")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
        figure: Any = axes.figure
        figure.tight_layout()
        figure.savefig(file, format="png", dpi=130)
    return file.getvalue()


def _draw_lines(axes: Axes, lines: np.ndarray, width: int, label: str, colour: str) -> None:
    """Draw rows of two points. A line of only a few pixels becomes a dot."""
    ends = lines.reshape(-1, 2, 2)
    is_short = ends[:, 1, 0] - ends[:, 0, 0] < width / 500
    middles = ends[is_short].mean(axis=1)
    axes.plot(*middles.T, ".", color=colour, markersize=1.5, alpha=0.4, mew=0)
    axes.add_collection(LineCollection(list(ends[~is_short]), colors=colour, label=label, zorder=3))


def _mark(axis: Axis, reference: Reference, side: str) -> None:
    """Label an axis with positions if it has one contig, or else with the longest contigs."""
    label = f"{side}: {PurePath(reference.source).name}"
    if len(reference.names) == 1:
        ticks = np.array(axis.get_major_locator().tick_values(0, reference.bases), np.int64)
        ticks = ticks[(ticks >= 0) & (ticks <= reference.bases)]
        axis.set_ticks(reference.starts[0] + ticks, [f"{tick:,}" for tick in ticks.tolist()])
        label += f", {style.shortened(reference.names[0])}"
    else:
        named = np.sort(np.argsort(-reference.lengths, kind="stable")[:_NAMED])
        named = named[reference.lengths[named] > reference.bases / 100]
        names = [style.shortened(reference.names[contig]) for contig in named]
        axis.set_ticks(reference.starts[named], names, rotation=90 * (side == "target"))
    axis.set_label_text(label)
