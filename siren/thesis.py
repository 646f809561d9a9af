"""The two text formats of Curtis's thesis (2015, figures 4.1 and 5.2).

Positions are zero-based in the contigs laid end to end, and a region's end is exclusive.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren.clusters import Groups
from siren_genomics.siren.definition import Definition
from siren_genomics.siren.families import Regions

_BATCH = 10_000_000  # members sorted at a time


def write_clusters(
    reference: Reference, table: AnyPath, groups: Groups, definition: Definition, path: AnyPath
) -> None:
    """From the table of clusters: a line for each, the largest first."""
    offsets, rows = np.cumsum(reference.lengths) - reference.lengths, storage.dataset(table)
    substrings = int((reference.lengths - definition.length + 1).clip(0).sum())
    order = np.argsort(-groups.size, kind="stable")
    batch_of = np.cumsum((groups.clusters * groups.size)[order]) // _BATCH
    with storage.whole_file(path) as partial, partial.open("w") as file:
        print(substrings, groups.clusters.sum(), definition.length, definition.distance, file=file)
        for batch in np.split(order, np.flatnonzero(np.diff(batch_of)) + 1) if len(order) else []:
            size, cluster = pc.field("cluster_size"), pc.field("cluster")
            head, tail = batch[0], batch[-1]
            after = (size < groups.size[head]) | (
                (size == groups.size[head]) & (cluster >= groups.first_cluster[head])
            )
            limit = groups.first_cluster[tail] + groups.clusters[tail]
            before = (size > groups.size[tail]) | ((size == groups.size[tail]) & (cluster < limit))
            members = rows.to_table(["contig", "start", "cluster", "cluster_size"], after & before)
            positions = offsets[numbers(pc.index_in(members["contig"], pa.array(reference.names)))] + numbers(
                members["start"]
            )
            sizes = numbers(members["cluster_size"])
            ranked = np.lexsort([positions, numbers(members["cluster"]), -sizes])
            positions, sizes, at = positions[ranked], sizes[ranked], 0
            while at < len(sizes):
                print(sizes[at], *positions[at : at + sizes[at]].tolist(), file=file)
                at += sizes[at]


def write_families(reference: Reference, regions: Regions, definition: Definition, path: AnyPath) -> None:
    shift = (np.cumsum(reference.lengths) - reference.lengths - reference.starts)[
        reference.contig_at(regions.start)
    ]
    spans: list[list[str]] = [[] for _ in regions.family_sizes]
    for family, start, end in zip(regions.family, regions.start + shift, regions.end + shift, strict=True):
        spans[family].append(f"({start},{end})")
    with storage.whole_file(path) as partial, partial.open("w") as file:
        print(len(regions.start), len(spans), definition.length, definition.min_shared, file=file)
        for members in sorted(spans, key=len, reverse=True):
            print(len(members), *members, file=file)
