"""For each substring, how near its nearest others are and how many: a step function of its start.

A value (uint16) has 15 - distance in its top four bits, and the count in the other twelve.
"""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.manifest import Files, Format, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren.definition import Definition

FORMAT = Format(
    "siren regions", 1, "regions.json", "make them with `siren regions` or `siren index`"
)
_STARTS_FILE = "neighbourhood-starts.bin"
_VALUES_FILE = "neighbourhood-values.bin"
NONE_NEAR = 0  # no other substring is within the distance that was searched
NOT_SEARCHED = 1  # a substring here would hold an N or leave its contig, or the contig is ALT
_COUNT_BITS = 12
MAX_NEIGHBOURS = (1 << _COUNT_BITS) - 1


def distances(values: np.ndarray) -> np.ndarray:
    """Return the distance to the nearest neighbours, or -1 where there is none."""
    return np.where(values > NOT_SEARCHED, 15 - (values.astype(np.int32) >> _COUNT_BITS), -1)


def counts(values: np.ndarray) -> np.ndarray:
    return np.where(values > NOT_SEARCHED, values & MAX_NEIGHBOURS, 0)


def combine(cells: Iterable[Steps], searched: Steps) -> Steps:
    """Return a range's neighbourhood from all its cells: the nearest win, and equals add up."""
    total = searched
    for cell in cells:
        starts = intervals.distinct(total.starts, cell.starts)
        one = total.at(starts)
        other = cell.at(starts)
        count = np.minimum(counts(one) + counts(other), MAX_NEIGHBOURS)
        nearness = one >> _COUNT_BITS << _COUNT_BITS
        is_as_near = (distances(one) == distances(other)) & (one > NOT_SEARCHED)
        values = np.where(is_as_near, count | nearness, np.maximum(one, other))
        changes = intervals.run_starts(values)
        total = Steps(starts[changes], values[changes].astype(np.uint16))
    return total


def searched(reference: Reference, length: int, start: int, end: int) -> Steps:
    """Return NONE_NEAR where a substring starts between two loci, and NOT_SEARCHED elsewhere."""
    first, last = reference.known_stretches(start, end + length)
    kept = (last - first >= length) & (first < end)
    kept &= ~reference.is_alt[reference.contig_at(first)]
    substring_starts = Spans(first[kept], last[kept] - length + 1)
    edges = np.append(start, substring_starts.edges())
    values = np.resize(np.array([NOT_SEARCHED, NONE_NEAR], np.uint16), len(edges))
    is_step = np.append(edges[1:] > edges[:-1], True) & (edges < end)
    return Steps(edges[is_step], values[is_step])


def write_neighbourhood(
    directory: AnyPath, reference: Reference, definition: Definition, ranges: Iterable[Steps]
) -> None:
    """Join the ranges of the grid, leaving no trace of where they were cut."""
    files: Files = {}
    last_value = None
    with (
        writing_listed(directory / _STARTS_FILE, files) as starts,
        writing_listed(directory / _VALUES_FILE, files) as values,
    ):
        for steps in ranges:
            first = 1 if steps.values[0] == last_value else 0
            starts.write(steps.starts[first:].tobytes())
            values.write(steps.values[first:].tobytes())
            last_value = steps.values[-1]
    content = {
        "reference_checksum": reference.checksum,
        "contigs": reference.names,
        "files": files,
        "definition": asdict(definition),
    }
    FORMAT.write(directory, content)


def read_neighbourhood(directory: AnyPath, reference: Reference) -> tuple[Definition, Steps]:
    manifest = FORMAT.read(directory)
    if manifest["reference_checksum"] != reference.checksum:
        raise InputError(
            directory,
            f"its regions are of another reference than {reference.source}; {FORMAT.remedy}",
        )
    starts = FORMAT.map(directory / _STARTS_FILE, manifest, np.int64)
    values = FORMAT.map(directory / _VALUES_FILE, manifest, np.uint16)
    return Definition(**manifest["definition"]), Steps(starts, values)
