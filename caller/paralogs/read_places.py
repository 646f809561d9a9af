"""The chances of the gathered reads' placements, by which depth counts them."""

import numpy as np

from siren_genomics.caller.depth.bins import PlacedReads
from siren_genomics.caller.paralogs.survey import CROWDED_ODDS
from siren_genomics.genomeio.columns import NativeColumns
from siren_genomics.genomeio.reference.packed import Reference


class ReadPlaces:
    """Collects them, a batch at a time."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        none = np.zeros(0, np.int64)
        self._batches = [(none, none, none, np.zeros(0))]

    def add(self, rows: np.ndarray, placements: NativeColumns) -> None:
        """Add what `Aligner.place` gave for some rows of a shard's table."""
        is_listed = placements["unlisted"] <= CROWDED_ODDS
        read = placements["read"][is_listed]
        weight = 10 ** (placements["penalty"][is_listed] / -10)
        total = np.bincount(read, weight, len(rows))
        middle = (placements["start"].astype(np.int64) + placements["end"]) // 2
        middle += self._reference.starts[placements["contig_index"]]
        self._batches.append(
            (rows[total == 0], rows[read], middle[is_listed], weight / total[read])
        )

    def collected(self, is_searched: np.ndarray) -> PlacedReads:
        columns = map(np.concatenate, zip(*self._batches, strict=True))
        return PlacedReads(is_searched, *columns)
