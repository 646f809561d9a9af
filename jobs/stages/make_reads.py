"""The stage that sequences a simulated donor."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from siren_genomics.evaluation.simulation import oracle, reads
from siren_genomics.evaluation.simulation.reads import Library
from siren_genomics.genomeio.alignments.parts import TablePart, table_part_name, write_table_part
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.joining import concatenate_files
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.finish_table import folder_for_parts
from siren_genomics.jobs.stages.make_donor import StoredDonor

log = logging.getLogger("siren")

ORACLE_TABLE = "oracle.parquet"
_BASES_PER_TASK = 15_000_000  # of one mate; a seed's reads depend on it
_READ_STREAM = 2  # of random numbers


@dataclass(frozen=True)
class SimulatedReads:
    count: int
    oracle: AlignmentTable | None  # their true alignments, with no manifest yet


class _FragmentBatch(NamedTuple):
    number: int
    first: int
    size: int


def fastq_path(folder: AnyPath, mate: int, name: str = "donor") -> AnyPath:
    """Return the file of the first mates (0) or of the second (1)."""
    return folder / f"{name}_{mate + 1}.fq.gz"


def run(
    job: Job, donor: StoredDonor, library: Library, folder: str, *, with_oracle: bool
) -> SimulatedReads:
    """Write the FASTQ files into a folder of the results."""
    total = library.fragments(donor.letters)
    size = _BASES_PER_TASK // library.read_length
    batches = [
        _FragmentBatch(number, first, min(size, total - first))
        for number, first in enumerate(range(0, max(1, total), size))
    ]
    oracle_folder = folder_for_parts(job, ORACLE_TABLE, len(batches)) if with_oracle else None
    made = job.map("make reads", partial(_sequence, donor, library, oracle_folder), batches)

    results = job.result_folder(folder) if folder else job.results
    _join(
        job,
        donor.scratch,
        len(batches),
        [fastq_path(results, mate) for mate in range(library.mates)],
    )

    count = library.mates * sum(fragments for fragments, _ in made)
    if not count:
        log.warning(
            "there are no reads: the depth is too low, or no contig is as long as a fragment"
        )
    if oracle_folder is None:
        return SimulatedReads(count, None)
    group = ReadGroup(donor.name, donor.name, donor.name)
    parts = [part for _, part in made if part]
    return SimulatedReads(count, AlignmentTable(oracle_folder, donor.reference, [group], parts))


def _sequence(
    donor: StoredDonor, library: Library, oracle_folder: AnyPath | None, batch: _FragmentBatch
) -> tuple[int, TablePart | None]:
    """Write a batch's reads, and return their fragments' number and their true alignments."""
    random = np.random.default_rng([donor.seed, _READ_STREAM, batch.number])
    placed = oracle_folder is not None
    mates = reads.draw(donor.load(), library, batch.size, batch.first, random, placed=placed)
    _write_pieces(mates, donor.scratch, batch.number)
    fragments = len(mates[0])
    if oracle_folder is None:
        return fragments, None
    rows = oracle.as_alignments(mates, donor.reference, donor.name)
    path = oracle_folder / table_part_name(batch.number)
    return fragments, write_table_part(rows, donor.reference, path)


def sequence_cells(
    job: Job, cells: list[tuple[StoredDonor, float]], library: Library, name: str, stream: int
) -> int:
    """Write the FASTQ files of a sample with a share of each kind of cell; return its reads."""
    size = _BASES_PER_TASK // library.read_length
    scratch = job.scratch_folder(name)
    units: list[tuple[StoredDonor, _FragmentBatch]] = []
    first = 0
    for donor, share in cells:
        end = first + round(share * library.fragments(donor.letters))
        for start in range(first, max(end, first + 1), size):
            units.append((donor, _FragmentBatch(len(units), start, min(size, end - start))))
        first = end
    made = job.map("make reads", partial(_sequence_cells, library, scratch, stream), units)
    _join(
        job,
        scratch,
        len(units),
        [fastq_path(job.results, mate, name) for mate in range(library.mates)],
    )
    return library.mates * sum(made)


def _sequence_cells(
    library: Library, scratch: AnyPath, stream: int, unit: tuple[StoredDonor, _FragmentBatch]
) -> int:
    donor, batch = unit
    random = np.random.default_rng([donor.seed, _READ_STREAM, batch.number, stream])
    mates = reads.draw(donor.load(), library, batch.size, batch.first, random, placed=False)
    _write_pieces(mates, scratch, batch.number)
    return len(mates[0])


def _write_pieces(mates: list[pa.Table], scratch: AnyPath, number: int) -> None:
    for mate, table in enumerate(mates):
        storage.write_bytes(scratch / f"reads-{mate}-{number}", reads.as_fastq(table))


def _join(job: Job, scratch: AnyPath, batches: int, paths: list[AnyPath]) -> None:
    """Join the pieces of each mate's file."""
    joins = [
        partial(
            concatenate_files, [scratch / f"reads-{mate}-{each}" for each in range(batches)], path
        )
        for mate, path in enumerate(paths)
    ]
    for join in joins:
        job.join("join reads", join)
