"""References, indexes and alignments, made without a job."""

import pyarrow as pa

from siren_genomics.aligner import fm_index, inserts
from siren_genomics.aligner import index as seed_index
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.model import Model
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.reference.packing import pack_reference
from siren_genomics.siren import grid, neighbourhood, tandem
from siren_genomics.siren.definition import Definition

from support.sequences import write_fasta


def make_reference(directory, contigs):
    (directory / "index").mkdir(parents=True)
    return pack_reference(write_fasta(directory / "ref.fa", contigs), directory / "index")


def make_index(directory, contigs, partition=seed_index.PARTITION_BASES, bases_per_part=1 << 22):
    """The seed index, by the steps of `siren index` without Spark."""
    reference = make_reference(directory, contigs)
    bits = seed_index.part_bits(reference, bases_per_part)
    spans = seed_index.partitions(reference, partition)
    runs = [seed_index.write_run(reference, bits, directory, span) for span in spans]
    parts = [seed_index.write_part(runs, directory, part) for part in range(1 << bits)]
    (cell,) = grid.cells(reference, Definition(), 1)
    searched = neighbourhood.searched(reference, 100, *cell.rows)
    steps = neighbourhood.combine(grid.search(reference, cell).neighbourhoods.values(), searched)
    neighbourhood.write_neighbourhood(reference.directory, reference, Definition(), [steps])
    repeats = [tandem.search(reference, span) for span in tandem.partitions(reference)]
    tandem.write(reference.directory, reference, repeats)
    seed_index.join_parts(reference, parts)
    return seed_index.Index(reference.directory)


def make_fm_index(index, memory=1 << 30):
    reference = index.reference
    parts = [
        fm_index.write_part(reference, index.directory, span)
        for span in fm_index.spans(reference, memory)
    ]
    return fm_index.finish(reference, index.directory, parts)


def align_table(index, fragments, quality="I", fm=None, partitions=1):
    """`fragments` are tuples of one or two sequences."""
    mates = [
        pa.table({"sequence": list(reads), "qualities": [quality * len(read) for read in reads]})
        for reads in zip(*fragments, strict=True)
    ]
    names = pa.chunked_array([[f"p{i}" for i in range(len(fragments))]])
    model = Model.of(inserts.flat_density(), index.reference.bases)
    return Aligner(index, model, fm, partitions).align(Fragments(0, names, mates), "group")


def align_rows(index, fragments, quality="I", fm=None):
    """Rows as dictionaries, in the order of the input."""
    rows = align_table(index, fragments, quality, fm).to_pylist()
    return sorted(rows, key=lambda row: (row["fragment"], row["flag"] & 0x880))
