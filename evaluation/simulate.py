"""A diploid donor with SNPs and indels, and paired reads of it with quality-dependent errors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from isal import igzip

from genomeio.reference import Reference
from genomeio.variants import normalise

_SNP_RATE, _INDEL_RATE = 1e-3, 1.2e-4
_TRANSITION = dict(zip("ACGT", "GTAC", strict=True))
_LONGEST_INDEL = 30
_ADAPTER = "AGATCGGAAGAGC"  # how both of Illumina's TruSeq adapters begin
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


@dataclass(frozen=True)
class Mutation:
    contig: int
    start: int
    ref: str
    alt: str
    haplotypes: tuple[int, ...]  # which of the two carry it


@dataclass(frozen=True)
class Library:
    depth: float = 30
    read_length: int = 150
    insert_mean: float = 400
    insert_deviation: float = 90
    duplicate_share: float = 0.03


def draw_donor(reference: Reference, random: np.random.Generator) -> list[Mutation]:
    """Mutations in order, in normal form, and apart from each other."""
    donor = []
    for contig, (first, last) in enumerate(
        zip(reference.starts.tolist(), reference.ends.tolist(), strict=True)
    ):
        free_from = first
        count = random.poisson((last - first) * (_SNP_RATE + _INDEL_RATE))
        for locus in np.sort(random.integers(first, last, count)).tolist():
            context = reference.bases_between(locus, locus + _LONGEST_INDEL + 1)
            if "N" in context:
                continue
            start, (ref, alt) = normalise(reference, contig, locus, _draw_alleles(context, random))
            if start >= free_from and "N" not in ref:
                donor.append(
                    Mutation(contig, start - first, ref, alt, [(0,), (1,), (0, 1)][random.integers(3)])
                )
                free_from = locus + len(ref) + 1
    return donor


def _draw_alleles(context: str, random: np.random.Generator) -> tuple[str, str]:
    base = context[0]
    if random.random() < _SNP_RATE / (_SNP_RATE + _INDEL_RATE):
        transversions = [other for other in "ACGT" if other not in (base, _TRANSITION[base])]
        return base, _TRANSITION[base] if random.random() < 2 / 3 else transversions[random.integers(2)]
    length = min(int(random.geometric(0.35)), _LONGEST_INDEL)
    if random.random() < 0.5:
        return context[: length + 1], base
    return base, base + "".join(random.choice(list("ACGT"), length))


def haplotypes_of(donor: list[Mutation], reference: Reference) -> list[str]:
    """Both copies of each contig."""
    sequences = []
    for contig, (first, last) in enumerate(
        zip(reference.starts.tolist(), reference.ends.tolist(), strict=True)
    ):
        text = reference.bases_between(first, last)
        for copy in (0, 1):
            pieces, done = [], 0
            for mutation in donor:
                if mutation.contig == contig and copy in mutation.haplotypes:
                    pieces += [text[done : mutation.start], mutation.alt]
                    done = mutation.start + len(mutation.ref)
            sequences.append("".join(pieces) + text[done:])
    return sequences


def write_truth(donor: list[Mutation], reference: Reference, path: Path) -> None:
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={c.name},length={c.length}>" for c in reference.contigs),
    ]
    lines.append('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
    lines.append("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tdonor")
    for m in donor:
        genotype = "|".join(str(int(copy in m.haplotypes)) for copy in (0, 1))
        lines.append(
            f"{reference.names[m.contig]}\t{m.start + 1}\t.\t{m.ref}\t{m.alt}\t.\tPASS\t.\tGT\t{genotype}"
        )
    path.write_text("\n".join(lines) + "\n")


def write_reads(
    haplotypes: list[str], library: Library, random: np.random.Generator, paths: list[Path]
) -> None:
    """A gzipped FASTQ file for each mate. Each haplotype gives half the depth.

    A read's name ends with its haplotype's index, its fragment's start and end there, and R1's strand.
    """
    lengths = np.array([len(text) for text in haplotypes])
    count = int(lengths.sum() * library.depth / 2 / (2 * library.read_length))
    source = random.choice(len(haplotypes), count, p=lengths / lengths.sum())
    size = (
        random.normal(library.insert_mean, library.insert_deviation, count)
        .astype(int)
        .clip(40, lengths[source])
    )
    molecules = np.stack(
        [source, random.integers(0, lengths[source] - size + 1), size, random.integers(2, size=count)], 1
    )
    copied = np.flatnonzero(random.random(count) < library.duplicate_share)
    molecules[copied] = molecules[random.integers(count, size=len(copied))]
    names, mates = [], []
    for number, (copy, start, length, flipped) in enumerate(molecules.tolist()):
        forward = haplotypes[copy][start : start + length]
        strands = [forward, forward[::-1].translate(_COMPLEMENT)]
        names.append(f"r{number}:{copy}:{start}:{start + length}:{'+-'[flipped]}")
        mates.append(
            [
                (strands[mate ^ flipped] + _ADAPTER).ljust(library.read_length, "G")[: library.read_length]
                for mate in (0, 1)
            ]
        )
    for mate, path in enumerate(paths):
        bases, qualities = _sequence("".join(pair[mate] for pair in mates), library.read_length, random)
        with igzip.open(path, "wb") as file:
            for name, read, letters in zip(names, bases, qualities, strict=True):
                file.write(b"@%s\n%s\n+\n%s\n" % (name.encode(), read.tobytes(), letters.tobytes()))


def _sequence(text: str, read_length: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Bases and quality letters, a row for each read. Qualities are true, and worsen along the read."""
    bases = np.frombuffer(text.encode(), np.uint8).reshape(-1, read_length).copy()
    poor = random.random(bases.shape) < np.linspace(0.03, 0.12, read_length)
    quality = np.where(poor, random.integers(8, 28, bases.shape), 37)
    wrong = random.random(bases.shape) < 10 ** (-quality / 10)
    letters = np.frombuffer(b"ACTG", np.uint8)  # in the order of their bits 1 and 2
    bases[wrong] = letters[((bases[wrong] >> 1) + random.integers(1, 4, wrong.sum())) & 3]
    return bases, (quality + 33).astype(np.uint8)
