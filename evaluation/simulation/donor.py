"""A donor's haplotypes of some contigs, end to end, and where each stretch of them comes from."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from siren_genomics.evaluation.simulation.mutations import Mutation
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import COMPLEMENT, Reference
from siren_genomics.genomeio.variants.structural import BREAKEND, DUPLICATION, INVERSION

FORWARD, REVERSE, NEW = range(3)
# `offset` is among the donor's letters, and `limit` is where the molecule ends there. `locus` is
# the lowest that the segment has of the reference.
SEGMENT = np.dtype([(name, np.int64) for name in ("offset", "length", "locus", "mode", "limit")])


@dataclass(frozen=True)
class Donor:
    letters: np.ndarray
    segments: np.ndarray
    offsets: np.ndarray  # of the segments, side by side in memory

    def segment_at(self, offsets: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets, offsets, "right") - 1


class _Piece(NamedTuple):
    letters: np.ndarray
    locus: int
    mode: int


def write_haplotypes(
    reference: Reference, loci: LocusRange, mutations: list[Mutation], file: BinaryIO
) -> np.ndarray:
    """Write both haplotypes of the contigs in a range, and return their segments.

    The mutations are in order, and do not overlap.
    """
    by_contig = defaultdict(list)
    for mutation in mutations:
        by_contig[int(reference.contig_at(mutation.span[0]))].append(mutation)
    segments = []
    offset = 0

    def pieces_of(contig: int, haplotype: int) -> list[_Piece]:
        own = [mutation for mutation in by_contig[contig] if mutation.is_on(haplotype)]
        return [piece for piece in _pieces(reference, contig, own) if len(piece.letters)]

    for region, haplotype in itertools.product(reference.regions(*loci), (0, 1)):
        pieces = pieces_of(region.contig, haplotype)
        for mutation in by_contig[region.contig]:
            if mutation.kind == BREAKEND and mutation.is_on(haplotype):
                others = pieces_of(int(reference.contig_at(mutation.partner)), haplotype)
                pieces = [piece for piece in pieces if piece.locus < mutation.edit.start]
                pieces += [piece for piece in others if piece.locus >= mutation.partner]
        limit = offset + sum(len(piece.letters) for piece in pieces)
        for letters, locus, mode in pieces:
            file.write(letters.tobytes())
            segments.append((offset, len(letters), locus, mode, limit))
            offset += len(letters)
    return np.array(segments, SEGMENT)


def _pieces(reference: Reference, contig: int, mutations: list[Mutation]) -> list[_Piece]:
    """Return one haplotype of a contig, a segment at a time. A substitution begins none."""
    first = int(reference.starts[contig])
    letters = _array(reference.bases_between(first, int(reference.ends[contig]))).copy()
    pieces = []
    done = first
    for mutation in mutations:
        start, end, bases = mutation.edit
        new_letters = _array(bases)
        substituted = min(len(bases), end - start)
        letters[start - first : start - first + substituted] = new_letters[:substituted]
        if not mutation.kind and mutation.edit.is_substitution:
            continue
        unchanged_end = end if mutation.kind == DUPLICATION else start + substituted
        pieces.append(_Piece(letters[done - first : unchanged_end - first], done, FORWARD))
        if mutation.kind == DUPLICATION:
            pieces.append(_Piece(_array(reference.bases_between(start, end)), start, FORWARD))
        elif mutation.kind == INVERSION:
            backward = _array(reference.bases_between(start, end))[::-1]
            pieces.append(_Piece(COMPLEMENT[backward], start, REVERSE))
        else:
            pieces.append(_Piece(new_letters[substituted:], end, NEW))
        done = end
    pieces.append(_Piece(letters[done - first :], done, FORWARD))
    return pieces


def _array(bases: str) -> np.ndarray:
    return np.frombuffer(bases.encode(), np.uint8)
