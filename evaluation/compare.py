"""Calls against a truth, allele by allele: place, bases and number of copies must all agree."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pysam

from genomeio.reference import Reference
from genomeio.variants import normalise

Allele = tuple[int, str, str]  # locus, reference bases, other bases


def compare(reference: Reference, truth: Path, calls: Path) -> dict[str, dict[str, float]]:
    """Counts, precision and recall for SNPs and indels. Only records that pass count."""
    expected, called = (set(_copies(reference, path).items()) for path in (truth, calls))
    table = {}
    for kind, is_snp in (("SNPs", True), ("indels", False)):
        tp, fp, fn = (
            sum((len(ref) == len(alt)) == is_snp for (_, ref, alt), _ in alleles)
            for alleles in (expected & called, called - expected, expected - called)
        )
        table[kind] = {
            "tp": tp,
            "fp": fp,
            "fn": fn,
            "precision": tp / max(1, tp + fp),
            "recall": tp / max(1, tp + fn),
        }
    return table


def _copies(reference: Reference, path: Path) -> Counter[Allele]:
    copies: Counter[Allele] = Counter()
    index_of = {name: index for index, name in enumerate(reference.names)}
    with pysam.VariantFile(str(path)) as records:
        for record in records:
            if set(record.filter.keys()) <= {"PASS"}:
                contig = index_of[record.contig]
                for bases in record.samples[0].alleles or ():
                    if bases and record.ref and bases != record.ref:
                        copies.update(
                            _simplest(
                                reference,
                                contig,
                                int(reference.starts[contig]) + record.start,
                                record.ref,
                                bases,
                            )
                        )
    return copies


def _simplest(reference: Reference, contig: int, locus: int, ref: str, alt: str) -> Iterator[Allele]:
    locus, (ref, alt) = normalise(reference, contig, locus, (ref, alt))
    if len(ref) != len(alt):
        yield locus, ref, alt
    else:
        yield from ((locus + i, a, b) for i, (a, b) in enumerate(zip(ref, alt, strict=True)) if a != b)
