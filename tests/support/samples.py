"""Small samples of a known truth, run through the whole pipeline without Spark."""

import gzip
import random

import siren_genomics as siren

from support.outputs import vcf_lines
from support.sequences import fastq_text, other_base, pair_of, substituted, write_fasta, write_pairs


def shotgun(text, depth, seed=1, length=150, insert=400, circular=False):
    """Return pairs from random places and strands, with an error in one base of 500."""
    draw = random.Random(seed)
    pairs = []
    for _ in range(len(text) * depth // (2 * length)):
        size = int(draw.gauss(insert, insert / 8))
        start = draw.randrange(len(text) if circular else len(text) - size + 1)
        pair = pair_of((text + text)[start : start + size], length)
        misread = [substituted(read, draw.randrange(500)) for read in pair]
        pairs.append(misread[:: draw.choice([1, -1])])
    return pairs


def run_sample(directory, contigs, pairs, names=None, **options):
    """Run the pipeline, with the stand-in for Spark, and return its summary. It writes to out/."""
    fasta = write_fasta(directory / "ref.fa", contigs)
    paths = write_pairs(directory, pairs)
    for mate, path in enumerate(paths if names else []):
        reads = [
            (name.format(mate + 1), pair[mate]) for name, pair in zip(names, pairs, strict=True)
        ]
        path.write_bytes(gzip.compress(fastq_text(reads).encode()))
    return siren.run(
        None, fasta, *paths, output=directory / "out", options=siren.Options(**options)
    )


def passing_edits(directory):
    """Return each passing record's contig, start, alleles and unphased genotype."""
    rows = []
    for line in vcf_lines(directory):
        contig, position, _, ref, alt, _, filters, _, _, sample = line.split("\t")
        genotype = "/".join(sorted(sample.split(":")[0].replace("|", "/").split("/")))
        if filters == "PASS":
            rows.append((contig, int(position) - 1, ref, alt, genotype))
    return rows


def snps(contig, text, positions, genotype):
    """Return the rows of `passing_edits` for what `substituted` makes at some positions."""
    return [(contig, at, text[at], other_base(text[at]), genotype) for at in sorted(positions)]


def spelled(text, rows):
    """Return a contig with the only other allele of each of its rows."""
    for _, start, ref, alt, _ in reversed(rows):
        assert text[start : start + len(ref)] == ref
        text = text[:start] + alt + text[start + len(ref) :]
    return text
