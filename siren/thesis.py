"""The two text formats of Curtis's thesis (2015, figures 4.1 and 5.2).

Positions are zero-based in the contigs laid end to end, and a region's end is exclusive.
"""

import numpy as np
import pyarrow.compute as pc

from siren_genomics.genomeio.columns import from_strings, numbers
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
    """Write a line for each cluster of the table, the largest first."""
    dataset = storage.dataset(table)
    substrings = int((reference.lengths - definition.length + 1).clip(0).sum())
    with storage.whole_file(path) as partial, partial.open("w") as file:
        print(substrings, groups.clusters.sum(), definition.length, definition.distance, file=file)
        for batch in _batches_by_size(groups):
            wanted = _in_batch(groups, batch)
            members = dataset.to_table(["contig", "start", "cluster", "cluster_size"], wanted)
            contig = numbers(pc.index_in(members["contig"], from_strings(reference.names)))
            positions = _contig_offsets(reference)[contig] + numbers(members["start"])
            sizes = numbers(members["cluster_size"])
            order = np.lexsort([positions, numbers(members["cluster"]), -sizes])
            positions = positions[order]
            sizes = sizes[order]
            first = 0
            while first < len(sizes):
                size = sizes[first]
                print(size, *positions[first : first + size].tolist(), file=file)
                first += size


def _batches_by_size(groups: Groups) -> list[np.ndarray]:
    """Return the groups, those of the largest clusters first, in batches that fit in memory."""
    order = np.argsort(-groups.size, kind="stable")
    if not len(order):
        return []
    batch_number = np.cumsum((groups.clusters * groups.size)[order]) // _BATCH
    return np.split(order, np.flatnonzero(np.diff(batch_number)) + 1)


def _in_batch(groups: Groups, batch: np.ndarray) -> pc.Expression:
    """Return the filter for the members of a batch's clusters."""
    size = pc.field("cluster_size")
    cluster = pc.field("cluster")
    head = batch[0]
    tail = batch[-1]
    first_cluster = groups.first_cluster[head]
    end_cluster = groups.first_cluster[tail] + groups.clusters[tail]
    from_head = (size == groups.size[head]) & (cluster >= first_cluster)
    up_to_tail = (size == groups.size[tail]) & (cluster < end_cluster)
    return ((size < groups.size[head]) | from_head) & ((size > groups.size[tail]) | up_to_tail)


def _contig_offsets(reference: Reference) -> np.ndarray:
    return np.cumsum(reference.lengths) - reference.lengths


def write_families(
    reference: Reference, regions: Regions, definition: Definition, path: AnyPath
) -> None:
    """Write a line for each family, the largest first."""
    contig = reference.contig_at(regions.start)
    shift = (_contig_offsets(reference) - reference.starts)[contig]
    starts = regions.start + shift
    ends = regions.end + shift
    by_family: list[list[str]] = [[] for _ in regions.family_sizes]
    for family, start, end in zip(regions.family, starts, ends, strict=True):
        by_family[family].append(f"({start},{end})")
    with storage.whole_file(path) as partial, partial.open("w") as file:
        print(len(starts), len(by_family), definition.length, definition.min_shared, file=file)
        for members in sorted(by_family, key=len, reverse=True):
            print(len(members), *members, file=file)
