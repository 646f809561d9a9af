"""For each substring, how near its nearest others are and how many: a step function of its start.

A value (uint16) has 15 - distance in its top four bits, and the count in the other twelve.
"""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.manifest import Files, Format, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren.definition import Definition

FORMAT = Format("siren regions", 1, "regions.json", "make them with `siren regions` or `siren index`")
_STEP_FILES = ("neighbourhood-starts.bin", "neighbourhood-values.bin")
NONE_NEAR = 0  # no other substring is within the distance that was searched
NOT_SEARCHED = 1  # no substring starts here: it would hold an N or leave its contig, or the contig is ALT
_COUNT_BITS = 12
MOST_NEIGHBOURS = (1 << _COUNT_BITS) - 1


def distances(values: np.ndarray) -> np.ndarray:
    """-1 where there is no neighbour."""
    return np.where(values > NOT_SEARCHED, 15 - (values.astype(np.int32) >> _COUNT_BITS), -1)


def counts(values: np.ndarray) -> np.ndarray:
    return np.where(values > NOT_SEARCHED, values & MOST_NEIGHBOURS, 0)


def combine(cells: Iterable[Steps], searched: Steps) -> Steps:
    """One range's neighbourhood from all cells of its row and column: the nearest win, and equals add up."""
    total = searched
    for cell in cells:
        starts = intervals.distinct(total.starts, cell.starts)
        one, other = total.at(starts), cell.at(starts)
        summed = np.minimum(counts(one) + counts(other), MOST_NEIGHBOURS) | one >> _COUNT_BITS << _COUNT_BITS
        values = np.where(
            (distances(one) == distances(other)) & (one > NOT_SEARCHED), summed, np.maximum(one, other)
        )
        changes = np.append(True, values[1:] != values[:-1])
        total = Steps(starts[changes], values[changes].astype(np.uint16))
    return total


def searched(reference: Reference, length: int, start: int, end: int) -> Steps:
    """NONE_NEAR where a substring starts between two loci, and NOT_SEARCHED elsewhere."""
    first, last = reference.known_stretches(start, end + length)
    kept = (last - first >= length) & (first < end) & ~reference.is_alt[reference.contig_at(first)]
    edges = np.append(start, np.stack([first[kept], last[kept] - length + 1], 1))
    values = np.resize(np.array([NOT_SEARCHED, NONE_NEAR], np.uint16), len(edges))
    used = np.append(edges[1:] > edges[:-1], True) & (edges < end)
    return Steps(edges[used], values[used])


def write_neighbourhood(
    directory: AnyPath, reference: Reference, definition: Definition, ranges: Iterable[Steps]
) -> None:
    """Join the ranges of the grid, leaving no trace of where they were cut."""
    files: Files = {}
    last = None
    with (
        writing_listed(directory / _STEP_FILES[0], files) as starts,
        writing_listed(directory / _STEP_FILES[1], files) as values,
    ):
        for steps in ranges:
            first, last = int(steps.values[0] == last), steps.values[-1]
            starts.write(steps.starts[first:].tobytes())
            values.write(steps.values[first:].tobytes())
    content = {"reference_checksum": reference.checksum, "contigs": reference.names, "files": files}
    FORMAT.write(directory, {**content, "definition": asdict(definition)})


def read_neighbourhood(directory: AnyPath, reference: Reference) -> tuple[Definition, Steps]:
    manifest = FORMAT.read(directory)
    if manifest["reference_checksum"] != reference.checksum:
        raise InputError(
            directory, f"its regions are of another reference than {reference.source}; {FORMAT.remedy}"
        )
    starts, values = (
        FORMAT.map(directory / name, manifest, kind)
        for name, kind in zip(_STEP_FILES, (np.int64, np.uint16), strict=True)
    )
    return Definition(**manifest["definition"]), Steps(starts, values)
