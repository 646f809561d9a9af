"""A donor's haplotypes of some contigs, laid end to end, and where each stretch of them comes from."""

import itertools
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from siren_genomics.evaluation.simulation.mutations import DUPLICATION, INVERSION, Mutation
from siren_genomics.genomeio.reference.packed import COMPLEMENT, Reference

FORWARD, REVERSE, NEW = range(3)
# `offset` is among the donor's letters, and `limit` is where the molecule ends there. `locus` is the lowest.
SEGMENT = np.dtype([(name, np.int64) for name in ("offset", "length", "locus", "mode", "limit")])


@dataclass(frozen=True)
class Donor:
    letters: np.ndarray
    segments: np.ndarray
    offsets: np.ndarray  # of the segments, side by side in memory

    def segment_at(self, offsets: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets, offsets, "right") - 1


def write_haplotypes(
    reference: Reference, span: tuple[int, int], mutations: list[Mutation], file: BinaryIO
) -> np.ndarray:
    """Of the contigs between two loci. Mutations are in order, and do not overlap. Returns the segments."""
    by_contig = {
        contig: list(own)
        for contig, own in itertools.groupby(mutations, lambda each: int(reference.contig_at(each.span[0])))
    }
    rows, offset = [], 0
    for region, copy in itertools.product(list(reference.regions(*span)), (0, 1)):
        own = [each for each in by_contig.get(region.contig, []) if each.haplotypes >> copy & 1]
        pieces = [piece for piece in _pieces(reference, region.contig, own) if len(piece[0])]
        limit = offset + sum(len(letters) for letters, *_ in pieces)
        for letters, locus, mode in pieces:
            file.write(letters.tobytes())
            rows.append((offset, len(letters), locus, mode, limit))
            offset += len(letters)
    return np.array(rows, SEGMENT)


def _pieces(
    reference: Reference, contig: int, mutations: list[Mutation]
) -> list[tuple[np.ndarray, int, int]]:
    """One haplotype of a contig: the letters, locus and mode of each segment. Substitutions begin none."""
    first = done = int(reference.starts[contig])
    letters = np.frombuffer(
        bytearray(reference.bases_between(first, int(reference.ends[contig])), "ascii"), np.uint8
    )
    pieces = []
    for (start, end, bases), kind, *_ in mutations:
        new, paired = _array(bases), min(len(bases), end - start)
        letters[start - first : start - first + paired] = new[:paired]
        if not kind and len(bases) == end - start:
            continue
        pieces.append(
            (letters[done - first : (end if kind == DUPLICATION else start + paired) - first], done, FORWARD)
        )
        if kind == DUPLICATION:
            pieces.append((_array(reference.bases_between(start, end)), start, FORWARD))
        elif kind == INVERSION:
            pieces.append((COMPLEMENT[_array(reference.bases_between(start, end))[::-1]], start, REVERSE))
        else:
            pieces.append((new[paired:], end, NEW))
        done = end
    return [*pieces, (letters[done - first :], done, FORWARD)]


def _array(bases: str) -> np.ndarray:
    return np.frombuffer(bases.encode(), np.uint8)
