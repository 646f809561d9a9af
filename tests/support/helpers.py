"""Small genomes, reads and jobs for tests."""

import gzip
import os
import random
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pysam

from siren_genomics.aligner import fm_index, inserts
from siren_genomics.aligner import index as seed_index
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.model import Model
from siren_genomics.evaluation.report import style
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.reference.packed import pack_reference
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.commands import samples as pipelines
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.own_options import EvaluateOptions, SimulateOptions
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.session import GivenSession
from siren_genomics.siren import grid, neighbourhood, tandem
from siren_genomics.siren.definition import Definition

SIREN = Path(sys.executable).with_name("siren")
ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTGAAAAAAAAAAGGGGGGGGGG"

ONLY_SMALL_VARIANTS = {"conversion_rate": 0, "structural_rate": 0, "copy_number_rate": 0}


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


def edited(text, positions, chance, kinds):
    """With an edit at each position: of X, N, I and D, one of `kinds`."""
    bases = list(text)
    for at in sorted({at for at in positions if at < len(text)}):
        other = chance.choice([base for base in "ACGT" if base != text[at]])
        bases[at] = {"X": other, "N": "N", "I": other + text[at], "D": ""}[chance.choice(kinds)]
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
            gzip.compress(
                fastq_text((f"p{i}", pair[mate]) for i, pair in enumerate(pairs)).encode()
            )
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


def sorted_alignments(directory):
    table = storage.dataset(directory / "alignments.parquet").to_table()
    return table.sort_by([("fragment", "ascending"), ("flag", "ascending")])


def vcf_lines(directory):
    lines = (
        gzip.decompress((directory / "variants.vcf.gz").read_bytes())
        .decode()
        .splitlines(keepends=True)
    )
    return [line for line in lines if line[0] != "#"]


def simulate(reference, output, sample=None, **options):
    """Like `evaluate`, it needs the stand-in for Spark."""
    return pipelines.simulate(
        GivenSession(None), reference, output, Options(sample=sample), SimulateOptions(**options)
    )


def evaluate(reference, truth, calls, output, sample=None, **options):
    return pipelines.evaluate(
        GivenSession(None),
        reference,
        truth,
        calls,
        output,
        Options(sample=sample),
        EvaluateOptions(**options),
    )


def write_vcf(path, rows, samples="s"):
    """A row is CHROM, POS, REF, ALT and GT, and perhaps QUAL, FILTER and INFO."""
    lines = ["##fileformat=VCFv4.2", '##INFO=<ID=END,Number=1,Type=Integer,Description="">']
    lines.append(f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{samples}")
    for contig, position, ref, alt, genotype, *rest in rows:
        lines.append(
            "\t".join(
                map(str, [contig, position, ".", ref, alt, *[*rest, *"..."][:3], "GT", genotype])
            )
        )
    path.write_text("\n".join(lines) + "\n")
    return path


def command(*arguments, cwd=None, stdin=None, **environment):
    return subprocess.run(
        [SIREN, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        stdin=stdin,
        env=os.environ | environment,
        timeout=600,
    )


def upload(source, folder):
    """A file or a directory, under its own name."""
    for name in storage.files_under(source) if source.is_dir() else [""]:
        storage.write_bytes(folder / source.name / name, (source / name).read_bytes())
    return folder / source.name


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def sam_lines(path, **options):
    with storage.local_copy(path) as local, pysam.AlignmentFile(str(local), **options) as reads:
        return [sorted(read.to_string().split("\t")) for read in reads]


def rng(seed=1):
    return np.random.default_rng(seed)


def stand_in_for_spark(monkeypatch, plots=False):
    """Returns None, which jobs then take for a session. Rendering plots would double a small job's time."""
    if not plots:
        monkeypatch.setattr(style, "as_image", lambda _: "data:,")
    monkeypatch.setattr(Job, "_on_spark", Job._on_driver)
    monkeypatch.setattr(GivenSession, "cores", lambda _: 2)
