"""How well each fragment at one end of a junction fits it, against the reference.

Fragments are chosen by where they begin, on the kept side. That does not depend on their allele, so
each haplotype gives as many.
"""

import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner.smith_waterman import smith_waterman
from siren_genomics.caller.sv.junctions import End
from siren_genomics.caller.sv.records import SURE_MAPQ, InsertSizes, ShardRecords
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import from_native
from siren_genomics.genomeio.keys import scramble

_MIN_ANCHORED_SHARE = 0.55  # of a read; with less it may be aligned at the other end
_NATS_PER_POINT = 1.1  # of an alignment's score
_MIN_SCORE = 25  # a read that fits neither allele better says nothing
_MAX_NATS = 7.0  # one fragment in a thousand is from elsewhere
_MIN_NATS = 0.3
_CHIMERIC_DENSITY = 2e-6  # of a mate that fits neither allele, for each base of insert size
_LOST_SHARE = 0.015  # of mates, that are unmapped or elsewhere for no reason
_MIN_HIDING_LENGTH = 50  # of an insertion that a mate may be lost in
_UNKNOWN_LENGTHS = (1.5, 2, 4, 8, 16)  # of an insertion, as multiples of what is known of it
_MIN_OVERLAP = 15  # bases by which a mate must start before the junction to be aligned there
_MAX_LEADING_CLIP = 4
_MAX_DOUBLED = 1000  # bases of a duplication that a fragment may pass through
_MAX_FRAGMENTS = 400
CLEAR_NATS = 2.0


@dataclass(frozen=True)
class Support:
    """By fragment, for those that tell the alleles apart. Positive nats speak for the junction."""

    fragment: np.ndarray
    by_bases: np.ndarray  # of its reads that cross the junction
    by_mate: np.ndarray  # of where its mate lies
    is_sure: np.ndarray  # of its place
    is_doubled: np.ndarray  # whether it begins within what a tandem duplication repeats

    def __getitem__(self, rows: np.ndarray) -> "Support":
        return Support(*(column[rows] for column in vars(self).values()))

    @property
    def nats(self) -> np.ndarray:
        return (self.by_bases + self.by_mate).clip(-_MAX_NATS, _MAX_NATS)

    @property
    def log_likelihood(self) -> float:
        """The log likelihood ratio for the junction on half of the haplotypes, or on all."""
        nats = self.nats.astype(float)
        return max(nats.sum(), np.logaddexp(0, nats).sum() - len(nats) * math.log(2))

    @property
    def supporters(self) -> "Support":
        return self[self.nats >= CLEAR_NATS]


def weigh_fragments(
    records: ShardRecords, sizes: InsertSizes, end: End, partner: End | None, inserted: str | None
) -> Support:
    """Weigh the fragments that cross an end.

    The haplotype has the `inserted` bases next, and then the `partner`'s. Without a partner, more
    may be inserted. Without known bases, the end is rough, and only mates count.
    """
    near = records.near(end.locus, sizes.reach)
    near = near[records.is_aligned[near] | records.is_unmapped[near]]
    outer, distance = _outer_reads(records, near[records.is_aligned[near]], end, partner, sizes)
    mates = records.mates(outer, near) if len(outer) else outer

    by_bases = np.zeros(len(outer))
    if inserted is not None:
        by_bases = _nats_by_bases(records, np.stack([outer, mates]), end, partner, inserted)
    # A mate that is aligned before the junction has its size, however it goes on.
    is_before = (mates >= 0) & _starts_before(records, mates, end) & records.is_aligned[mates]
    doubled = _bases_behind(records, end, partner) if partner and partner.step != end.step else 0
    if doubled > 0 and inserted is not None:  # unless it spells the way out of a duplication
        is_before &= (by_bases > 0) | ((records.five_prime[mates] - end.locus) * end.step <= 0)
    by_mate = _nats_by_mate(
        records, sizes, outer, is_before, distance, end, partner, inserted or ""
    )
    support = Support(
        fragment=records.fragment[outer],
        by_bases=by_bases.clip(-_MAX_NATS, _MAX_NATS).astype(np.float32),
        by_mate=by_mate.clip(-_MAX_NATS, _MAX_NATS).astype(np.float32),
        is_sure=records.mapq[outer] >= SURE_MAPQ,
        is_doubled=distance <= doubled,
    )
    return support[np.abs(support.nats) >= _MIN_NATS]


def _bases_behind(records: ShardRecords, end: End, partner: End) -> int:
    """Return how far back among an end's kept bases its partner lies; negative if it does not."""
    contigs = records.reference.contig_at(np.array([end.locus, partner.locus]))
    return (end.locus - partner.locus) * end.step + 1 if contigs[0] == contigs[1] else -1


def _outer_reads(
    records: ShardRecords, rows: np.ndarray, end: End, partner: End | None, sizes: InsertSizes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first read of each fragment that may cross an end, and how far before it is."""
    is_inward = records.step[rows] == end.step
    is_single = ~flags.has(records.flag[rows], flags.PAIRED)
    last_base = records.five_prime[rows] + records.step[rows] * (records.length[rows] - 1)
    first_base = np.where(is_inward, records.five_prime[rows], last_base)
    distance = (end.locus - first_base) * end.step + 1

    reach = sizes.reach
    if (
        partner
        and partner.step == end.step
        and (behind := _bases_behind(records, end, partner)) > 0
    ):
        reach = min(reach, behind)  # further back, a fragment begins outside the inversion
    is_outer = (is_inward | is_single) & (distance <= reach)
    is_outer &= distance >= _MIN_ANCHORED_SHARE * records.length[rows]
    # One that is clipped where it begins has come over some junction already.
    first_aligned = records.locus[rows] if end.step > 0 else records.end[rows] - 1
    is_outer &= (first_aligned - first_base) * end.step <= _MAX_LEADING_CLIP
    _, firsts = np.unique(scramble(records.fragment[rows[is_outer]]), return_index=True)
    chosen = np.flatnonzero(is_outer)[firsts[:_MAX_FRAGMENTS]]
    return rows[chosen], distance[chosen]


def _starts_before(records: ShardRecords, rows: np.ndarray, end: End) -> np.ndarray:
    """Return whether each read is aligned on an end's kept side."""
    first_aligned = records.locus[rows] if end.step > 0 else records.end[rows] - 1
    return (end.locus - first_aligned) * end.step >= _MIN_OVERLAP


def _nats_by_bases(
    records: ShardRecords, pairs: np.ndarray, end: End, partner: End | None, inserted: str
) -> np.ndarray:
    """Compare the reads that may cross the junction with both alleles.

    `pairs` has a row of outer reads, and one of their mates or -1.
    """
    reference = records.reference
    length = records.length[pairs]
    spare = length - (records.end[pairs] - records.locus[pairs])  # at most so many are clipped
    may_cross = (pairs >= 0) & records.is_aligned[pairs]
    may_cross &= records.locus[pairs] - spare.clip(0) <= end.locus
    may_cross &= records.end[pairs] + spare.clip(0) > end.locus
    if not partner:  # one from beyond may cross an insertion's other end, which is not known
        may_cross &= _starts_before(records, pairs, end)
    is_mate, fragment = np.nonzero(may_cross)
    if not len(fragment):
        return np.zeros(pairs.shape[1])

    rows = pairs[may_cross]
    # A mate faces its outer read, though an inversion may have turned its record.
    is_inverted = (is_mate == 1) & (records.step[rows] == end.step)
    texts = from_native(records.sequences(rows, is_inverted != (end.step < 0))).to_pylist()
    flank = int(records.length[rows].max())
    as_reference = end.text(reference, flank, flank if partner else min(flank, len(inserted)))
    as_junction = as_reference[:flank] + inserted
    of_mates = as_junction
    if partner:
        # After a short duplication, a mate may have come round to this end again.
        doubled = _bases_behind(records, end, partner) if partner.step != end.step else 0
        of_mates += partner.resumed(reference, flank + doubled * (0 < doubled < _MAX_DOUBLED))
        as_junction += partner.resumed(reference, flank)
    on_reference = smith_waterman(texts, as_reference)
    on_junction = smith_waterman(texts, [of_mates if each else as_junction for each in is_mate])
    scores = np.array([[each.score for each in found] for found in (on_reference, on_junction)])
    gains = (scores[1] - scores[0]) * (scores.max(axis=0) >= _MIN_SCORE)
    return np.bincount(fragment, _NATS_PER_POINT * gains, pairs.shape[1])


def _nats_by_mate(
    records: ShardRecords,
    sizes: InsertSizes,
    outer: np.ndarray,
    is_before: np.ndarray,
    distance: np.ndarray,
    end: End,
    partner: End | None,
    inserted: str,
) -> np.ndarray:
    """Compare the insert sizes that a fragment would have on both alleles."""
    mate_first = records.mate_five_prime[outer]
    has_mate = flags.has_mapped_mate(records.flag[outer])
    faces_back = has_mate & (records.mate_step[outer] != end.step)
    straight = np.where(faces_back, distance + (mate_first - end.locus) * end.step, 0)
    on_reference = sizes.density_at(straight)

    on_junction = on_reference * is_before
    if partner:
        faces_partner = has_mate & (records.mate_step[outer] == partner.step)
        onward = (partner.locus - mate_first) * partner.step + 1
        through = np.where(faces_partner & (onward > 0), distance + len(inserted) + onward, 0)
        on_junction = np.maximum(on_junction, sizes.density_at(through))
        if partner.step == end.step:  # a fragment may pass over all of a short inversion
            is_past = (mate_first - partner.locus) * end.step > 0
            on_junction = np.maximum(on_junction, on_reference * is_past)
    else:
        lengths = (len(inserted) * np.array(_UNKNOWN_LENGTHS)[:, None]).astype(int)
        spanning = sizes.density_at(straight + lengths).mean(axis=0) * faces_back
        on_junction = np.maximum(on_junction, spanning)
    nats = np.log((on_junction + _CHIMERIC_DENSITY) / (on_reference + _CHIMERIC_DENSITY))

    if not partner or len(inserted) >= _MIN_HIDING_LENGTH:
        is_lost = flags.has(records.flag[outer], flags.PAIRED) & (on_reference + on_junction == 0)
        hidden = sizes.survival_at(distance + records.length[outer] // 2)
        nats = np.where(is_lost, np.log1p(hidden / _LOST_SHARE), nats)
    return nats
