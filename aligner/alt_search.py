"""Finding where an ALT contig lies: its pieces are placed as reads, and those are chained."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from siren_genomics.aligner import inserts
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.alt_map import AltMap
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.model import Effort, Model
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import from_strings, repeat_string
from siren_genomics.genomeio.keys import pack_pair
from siren_genomics.genomeio.reads.fragments import Fragments

_PIECE = 150
_QUALITY = "5"  # Phred 20: mismatches are expected
_MARGIN = 150  # in cost, of the placements that are kept beside a piece's best
_LOOK_BACK = 400  # placements, among which a chain may continue
# A chain's score is in pieces that are placed perfectly.
_JUMP_COST = 8  # to another contig or strand, or far along one; a lone repeat cannot pay it twice
_COST_PER_SHIFTED_BASE = 1 / 2000
_PENALTY_PER_PIECE = 200


def map_contigs(index: Index, contigs: list[int]) -> AltMap:
    """Return the anchors of some ALT contigs, which are in order."""
    model = Model.of(inserts.flat_density(), index.reference.bases)

    effort = Effort(doubt=1e-4, doubt_beside_others=3e-3, margin=_MARGIN)
    aligner = Aligner(index, replace(model, effort=effort, shuns_alt=True))
    anchors = np.hstack([_anchors_of(aligner, contig) for contig in contigs])
    return AltMap(anchors[0], anchors[1])


def _anchors_of(aligner: Aligner, contig: int) -> np.ndarray:
    """Return two rows: the `loci` and the `places` of one contig's anchors."""
    reference = aligner.index.reference
    contig_end = int(reference.ends[contig])
    starts = np.arange(reference.starts[contig], contig_end - _PIECE + 1, _PIECE)
    if not len(starts):
        return np.zeros((2, 0), np.int64)
    texts = [reference.bases_between(start, start + _PIECE) for start in starts.tolist()]
    qualities = repeat_string(_QUALITY * _PIECE, len(texts))
    pieces = pa.table({"sequence": from_strings(texts), "qualities": qualities})
    placed = aligner.place(Fragments(0, pieces["sequence"], [pieces]))

    loci = starts[placed["read"]]  # of each piece's first base, which `five_prime` places
    primary_contig = placed["contig_index"]
    position = placed["five_prime"].clip(0, reference.lengths[primary_contig] - 1)
    primary = reference.starts[primary_contig] + position
    turned = flags.has(placed["flag"], flags.REVERSE)
    strands = 2 * primary_contig + turned
    diagonals = np.where(turned, primary + loci, primary - loci)
    gains = 1 - placed["penalty"] / _PENALTY_PER_PIECE
    chain = _best_chain(loci, strands, diagonals, gains)
    return np.stack([loci[chain], pack_pair(primary[chain], turned[chain], 1)])


def _best_chain(
    loci: np.ndarray, strands: np.ndarray, diagonals: np.ndarray, gains: np.ndarray
) -> list[int]:
    """Return at most one placement of each piece, such that they score most. Loci are in order."""
    scores = gains.astype(float)
    previous = np.full(len(loci), -1)
    best = -1  # among the placements of earlier pieces
    seen = 0
    for row, piece_first in enumerate(np.searchsorted(loci, loci).tolist()):
        for earlier in range(seen, piece_first):
            best = earlier if best < 0 or scores[earlier] > scores[best] else best
        seen = piece_first
        if best < 0:
            continue
        near = np.append(np.arange(max(0, piece_first - _LOOK_BACK), piece_first), best)
        shifts = _COST_PER_SHIFTED_BASE * np.abs(diagonals[near] - diagonals[row])
        costs = np.where(strands[near] == strands[row], shifts.clip(0, _JUMP_COST), _JUMP_COST)
        carried = scores[near] - costs
        if carried.max() > 0:
            scores[row] += carried.max()
            previous[row] = near[carried.argmax()]

    chain = []
    row = int(scores.argmax()) if len(scores) else -1
    while row >= 0:
        chain.append(row)
        row = int(previous[row])
    return chain[::-1]
