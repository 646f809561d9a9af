"""Small genomes, reads and files of them."""

import gzip
import random

import numpy as np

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


def rng(seed=1):
    return np.random.default_rng(seed)
