"""The files of a similarity search, which an index and the output of `siren regions` both hold."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_native, from_strings, numbers, write_lines
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import kernels, neighbourhood
from siren_genomics.siren.copies import Copies
from siren_genomics.siren.families import Regions
from siren_genomics.siren.neighbourhood import FORMAT

CLUSTERS = "clusters.parquet"
FAMILIES = "families.parquet"
COPIES = "copies.parquet"
PART_LOCI = 1 << 24  # what a task writes of the tables, which so do not depend on the grid


def part_name(start: int) -> str:
    return f"part-{start // PART_LOCI:05}.parquet"


def write_table(table: pa.Table, path: AnyPath) -> None:
    integers = [field.name for field in table.schema if pa.types.is_integer(field.type)]
    with storage.whole_file(path) as partial:
        pq.write_table(
            table.replace_schema_metadata(FORMAT.parquet_metadata),
            partial,
            compression="zstd",
            use_dictionary=[name for name in table.column_names if name not in integers],
            column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        )


def located(
    reference: Reference, starts: np.ndarray, ends: np.ndarray, prefix: str = ""
) -> dict[str, pa.Array]:
    """Return intervals of loci as the columns contig, start and end, with a prefix to each name."""
    contig = reference.contig_at(starts)
    offset = reference.starts[contig]
    return {
        f"{prefix}contig": from_strings(reference.names).take(from_native(contig)),
        f"{prefix}start": from_native((starts - offset).astype(np.int32)),
        f"{prefix}end": from_native((ends - offset).astype(np.int32)),
    }


def families_table(reference: Reference, regions: Regions) -> pa.Table:
    columns = located(reference, regions.start, regions.end)
    columns["family"] = regions.family
    columns["family_size"] = regions.family_sizes[regions.family]
    return pa.table(columns)


def read_regions(directory: AnyPath, reference: Reference) -> Regions:
    table = _read_part(directory / FAMILIES / part_name(0))
    return Regions(*loci(reference, table), numbers(table["family"]))


def read_copied(directory: AnyPath, reference: Reference) -> Spans:
    """Return the intervals that have an earlier copy."""
    part_starts = range(0, reference.size, PART_LOCI)
    parts = [read_copies(directory, start, ["contig", "start", "end"]) for start in part_starts]
    return Spans.merged(*loci(reference, pa.concat_tables(parts)))


def read_copies(directory: AnyPath, start: int, columns: list[str] | None = None) -> pa.Table:
    """Return the part of the copy map that begins at this locus."""
    return _read_part(directory / COPIES / part_name(start), columns)


def _read_part(path: AnyPath, columns: list[str] | None = None) -> pa.Table:
    try:
        with storage.parquet_file(path) as file:
            return file.read(columns)
    except (OSError, pa.ArrowInvalid):
        raise InputError(path, f"is missing or damaged; {FORMAT.remedy}") from None


def loci(reference: Reference, table: pa.Table, prefix: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and ends, as loci, of the columns that `located` gave."""
    contig = numbers(pc.index_in(table[f"{prefix}contig"], from_strings(reference.names)))
    offset = reference.starts[contig]
    return offset + numbers(table[f"{prefix}start"]), offset + numbers(table[f"{prefix}end"])


def clusters_table(reference: Reference, members: dict[str, np.ndarray], length: int) -> pa.Table:
    place = located(reference, members["locus"], members["locus"] + length)
    return pa.table(
        {
            **place,
            "reverse": members["reverse"],
            "cluster": members["cluster"],
            "cluster_size": members["size"],
        }
    )


def copies_table(reference: Reference, copies: Copies, regions: Regions) -> pa.Table:
    bounds, offsets = kernels.find_differences(
        reference, copies.start, copies.first, copies.length, copies.reverse
    )
    return pa.table(
        {
            "family": regions.family[regions.holding(copies.start)],
            **located(reference, copies.start, copies.start + copies.length),
            **located(reference, copies.first, copies.first + copies.length, "first_"),
            "reverse": copies.reverse,
            "differences": pa.ListArray.from_arrays(from_native(bounds), from_native(offsets)),
        }
    )


def write_bed(families: pa.Table, path: AnyPath) -> None:
    """Write the regions as BED. The name is the family, and the score is its number of regions."""
    names = pc.binary_join_element_wise("family_", families["family"].cast(pa.string()), "")
    named = families.set_column(families.column_names.index("family"), "family", names)
    with storage.writing(path) as file:
        write_lines(file, named)


def write_mappability(
    reference: Reference, steps: Steps, start: int, end: int, path: AnyPath
) -> None:
    """Write bedGraph rows between two loci: 1 / (1 + the nearest neighbours of each substring)."""
    first = max(0, int(np.searchsorted(steps.starts, start, "right")) - 1)
    rows = slice(first, np.searchsorted(steps.starts, end))
    is_searched = steps.values[rows] != neighbourhood.NOT_SEARCHED
    value = is_searched * np.round(1 / (1 + neighbourhood.counts(steps.values[rows])), 4)
    changes = intervals.run_starts(value)
    edges = np.append(steps.starts[rows][changes].clip(start), end)
    value = value[changes]
    is_shown = value > 0
    columns = located(reference, edges[:-1][is_shown], edges[1:][is_shown])
    columns["value"] = value[is_shown]
    with storage.writing(path) as file:
        write_lines(file, pa.table(columns))
