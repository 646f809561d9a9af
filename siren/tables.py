"""The files of a similarity search, which an index and the output of `siren regions` both hold."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_native, from_strings, numbers, write_lines
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import kernels, neighbourhood
from siren_genomics.siren.copies import Copies
from siren_genomics.siren.families import Regions
from siren_genomics.siren.neighbourhood import FORMAT

CLUSTERS, FAMILIES, COPIES = "clusters.parquet", "families.parquet", "copies.parquet"
PART_LOCI = 1 << 24  # what a task writes of the tables; it does not depend on the grid, so nor do they


def part_name(start: int) -> str:
    return f"part-{start // PART_LOCI:05}.parquet"


def write_table(table: pa.Table, path: AnyPath) -> None:
    marked = table.replace_schema_metadata(
        {"siren.format": FORMAT.name, "siren.format_version": str(FORMAT.version)}
    )
    counted = {field.name: "DELTA_BINARY_PACKED" for field in table.schema if pa.types.is_integer(field.type)}
    coded = [name for name in table.column_names if name not in counted]
    with storage.whole_file(path) as partial:
        pq.write_table(marked, partial, compression="zstd", use_dictionary=coded, column_encoding=counted)


def located(
    reference: Reference, starts: np.ndarray, ends: np.ndarray, prefix: str = ""
) -> dict[str, pa.Array]:
    contig = reference.contig_at(starts)
    positions = [from_native((each - reference.starts[contig]).astype(np.int32)) for each in (starts, ends)]
    columns = [pa.array(reference.names).take(from_native(contig)), *positions]
    return dict(zip((f"{prefix}contig", f"{prefix}start", f"{prefix}end"), columns, strict=True))


def families_table(reference: Reference, regions: Regions) -> pa.Table:
    sizes = regions.family_sizes[regions.family]
    return pa.table(
        {**located(reference, regions.start, regions.end), "family": regions.family, "family_size": sizes}
    )


def read_regions(directory: AnyPath, reference: Reference) -> Regions:
    table = _read_part(directory / FAMILIES / part_name(0))
    return Regions(*loci(reference, table), numbers(table["family"]))


def read_copied(directory: AnyPath, reference: Reference) -> tuple[np.ndarray, np.ndarray]:
    """The intervals that have an earlier copy."""
    starts = range(0, reference.size, PART_LOCI)
    table = pa.concat_tables(read_copies(directory, start, ["contig", "start", "end"]) for start in starts)
    return intervals.merge(*loci(reference, table))


def read_copies(directory: AnyPath, start: int, columns: list[str] | None = None) -> pa.Table:
    """The part of the copy map that begins at this locus."""
    return _read_part(directory / COPIES / part_name(start), columns)


def _read_part(path: AnyPath, columns: list[str] | None = None) -> pa.Table:
    try:
        with storage.parquet_file(path) as file:
            return file.read(columns)
    except (OSError, pa.ArrowInvalid):
        raise InputError(path, f"is missing or damaged; {FORMAT.remedy}") from None


def loci(reference: Reference, table: pa.Table, prefix: str = "") -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `located`."""
    first = reference.starts[numbers(pc.index_in(table[f"{prefix}contig"], from_strings(reference.names)))]
    return first + numbers(table[f"{prefix}start"]), first + numbers(table[f"{prefix}end"])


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
    """The name is the family, and the score is its number of regions."""
    names = pc.binary_join_element_wise("family_", families["family"].cast(pa.string()), "")
    with storage.writing(path) as file:
        write_lines(file, families.set_column(families.column_names.index("family"), "family", names))


def write_mappability(reference: Reference, steps: Steps, start: int, end: int, path: AnyPath) -> None:
    """bedGraph rows between two loci: 1 / (1 + the nearest neighbours of the substring that starts there)."""
    rows = slice(
        max(0, int(np.searchsorted(steps.starts, start, "right")) - 1), np.searchsorted(steps.starts, end)
    )
    searched = steps.values[rows] != neighbourhood.NOT_SEARCHED
    value = searched * np.round(1 / (1 + neighbourhood.counts(steps.values[rows])), 4)
    changes = np.diff(value, prepend=-1) != 0
    edges, value = np.append(steps.starts[rows][changes].clip(start), end), value[changes]
    place = located(reference, edges[:-1][value > 0], edges[1:][value > 0])
    with storage.writing(path) as file:
        write_lines(file, pa.table({**place, "value": value[value > 0]}))
