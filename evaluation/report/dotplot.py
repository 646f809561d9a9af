"""The dot plot of `siren matches`."""

import io
from pathlib import PurePath

import numpy as np
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection

from siren_genomics.evaluation.report import style
from siren_genomics.genomeio.reference.packed import Reference

_NAMED = 30  # the longest contigs of each side


def draw(target: Reference, query: Reference, lines: np.ndarray, total: int) -> bytes:
    """A PNG file. A line is the target's start and end, the query's, and whether it is reversed."""
    with style.figure(9, 9.4) as axes:
        for reverse, label, colour in ((0, "same strand", style.BLUE), (1, "opposite strand", style.ORANGE)):
            own = lines[lines[:, 4] == reverse]
            ends = np.stack([own[:, [0, 2 + reverse]], own[:, [1, 3 - reverse]]], axis=1)
            short = own[:, 1] - own[:, 0] < target.bases / 500  # under a few pixels
            axes.plot(*ends[short].mean(axis=1).T, ".", color=colour, markersize=1.5, alpha=0.4, mew=0)
            axes.add_collection(LineCollection(list(ends[~short]), colors=colour, label=label, zorder=3))
        axes.set(xlim=(target.starts[0], target.ends[-1]), ylim=(query.starts[0], query.ends[-1]))
        _mark(axes.xaxis, target, "target")
        _mark(axes.yaxis, query, "query")
        axes.set_title(
            f"{total:,} matches" + f"; {len(lines):,} long ones are drawn" * (len(lines) < total), loc="left"
        )
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
        axes.get_figure(root=True).savefig(file := io.BytesIO(), format="png", dpi=130)  # type: ignore[union-attr]
    return file.getvalue()


def _mark(axis: Axis, reference: Reference, side: str) -> None:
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
