"""Small genomes, reads and jobs for tests."""

import gzip
import random
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pysam

from aligner import fm_index, inserts
from aligner import index as seed_index
from aligner.align import Aligner
from aligner.model import Model
from genomeio.fragments import Fragments
from genomeio.reference import pack_reference
from siren import grid, neighbourhood
from siren.definition import Definition

ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTGAAAAAAAAAAGGGGGGGGGG"


def dna(length, seed):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def reverse_complement(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def other_base(base):
    return {"A": "G", "C": "T", "G": "A", "T": "C"}[base]


def substituted(text, *positions):
    bases = list(text)
    for at in {at for at in positions if at < len(text)}:
        bases[at] = other_base(text[at])
    return "".join(bases)


def write_fasta(path, contigs):
    path.write_text("".join(f">{name}\n{text}\n" for name, text in contigs.items()))
    return path


def fastq_text(reads, quality="I"):
    return "".join(f"@{name}\n{bases}\n+\n{quality * len(bases)}\n" for name, bases in reads)


def write_pairs(directory, pairs):
    paths = [directory / f"reads_{mate}.fq.gz" for mate in (1, 2)]
    for mate, path in enumerate(paths):
        path.write_bytes(
            gzip.compress(fastq_text((f"p{i}", pair[mate]) for i, pair in enumerate(pairs)).encode())
        )
    return paths


def pair_of(fragment, length=100):
    return (fragment + ADAPTER)[:length], (reverse_complement(fragment) + ADAPTER)[:length]


def tile(haplotype, step=13, insert=300, length=100, offset=0):
    """Error-free pairs at even steps, cut short at the ends, alternating in strand."""
    starts = range(offset - insert + length, len(haplotype) - length + 1, step)
    pairs = [pair_of(haplotype[max(0, s) : s + insert + s % 7], length) for s in starts]
    return [pair[::-1] if i % 2 else pair for i, pair in enumerate(pairs)]


def make_reference(directory, contigs):
    (directory / "index").mkdir(parents=True)
    return pack_reference(write_fasta(directory / "ref.fa", contigs), directory / "index")


def make_index(directory, contigs, partition=seed_index.PARTITION_BASES, seeds_per_part=1 << 20):
    """The seed index, by the steps of `siren index` without Spark."""
    reference, runs, parts = make_reference(directory, contigs), [], []
    for start, end in seed_index.partitions(reference, partition):
        seeds = seed_index.sorted_seeds(reference, start, end)
        seeds.tofile(directory / f"run{start}")
        runs.append(seed_index.Run(directory / f"run{start}", start, len(seeds)))
    layout = seed_index.Layout.of(runs, seeds_per_part)
    for part in range(1 << layout.part_bits):
        parts.append((directory / f"entries{part}", directory / f"sizes{part}"))
        for array, path in zip(seed_index.merge_part(runs, layout, part), parts[-1], strict=True):
            array.tofile(path)
    (cell,) = grid.cells(reference, Definition(), 1)
    searched = neighbourhood.searched(reference, 100, *cell.rows)
    steps = neighbourhood.combine(grid.search(reference, cell).neighbourhoods.values(), searched)
    neighbourhood.write_neighbourhood(reference.directory, reference, Definition(), [steps])
    return seed_index.join_parts(reference, layout, parts)


def make_fm_index(index, memory=1 << 30):
    reference, parts = index.reference, []
    for span in fm_index.spans(reference, memory):
        part = fm_index.build_part(reference, *span)
        for array, path in zip(
            (part.blocks, part.suffixes), fm_index.paths(index.directory, part.start), strict=True
        ):
            array.tofile(path)
        parts.append([*span, part.primary])
    fm_index.FORMAT.write(index.directory, {"reference_checksum": reference.checksum, "parts": parts})
    return fm_index.FmIndex(index.directory, reference.checksum)


def align_table(index, fragments, quality="I", fm=None):
    """`fragments` are tuples of one or two sequences."""
    mates = [
        pa.table({"sequence": list(reads), "qualities": [quality * len(read) for read in reads]})
        for reads in zip(*fragments, strict=True)
    ]
    names = pa.chunked_array([[f"p{i}" for i in range(len(fragments))]])
    model = Model.of(inserts.flat_density(), index.reference.bases)
    return Aligner(index, model, fm).align(Fragments(0, names, mates), "group")


def align_rows(index, fragments, quality="I", fm=None):
    """Rows as dictionaries, in the order of the input."""
    rows = align_table(index, fragments, quality, fm).to_pylist()
    return sorted(rows, key=lambda row: (row["fragment"], row["flag"] & 0x880))


def sorted_alignments(directory):
    return pq.read_table(Path(directory) / "alignments.parquet").sort_by(
        [("fragment", "ascending"), ("flag", "ascending")]
    )


def vcf_lines(directory):
    with gzip.open(Path(directory) / "variants.vcf.gz", "rt") as lines:
        return [line for line in lines if line[0] != "#"]


def sam_lines(path, **options):
    with pysam.AlignmentFile(str(path), **options) as reads:
        return [sorted(read.to_string().split("\t")) for read in reads]


def rng(seed=1):
    return np.random.default_rng(seed)
