"""Calls against a truth, a stretch of whole contigs at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from siren_genomics.evaluation import edits, haplotypes
from siren_genomics.evaluation.edits import STRUCTURAL, Edit
from siren_genomics.evaluation.haplotypes import CALLS, TRUTH, Atom
from siren_genomics.evaluation.strata import Strata
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.external_vcf import Record

MOST_PLACES = 10  # an event with more records tells a user too little to count as detected
KINDS = "snps", "indels"
ERRORS_HEADER = [
    '##INFO=<ID=ERROR,Number=1,Type=String,Description="FP for a false call, FN for a missed variant">',
    '##INFO=<ID=CAUSE,Number=1,Type=String,Description="genotype, ambiguous, filtered, allele or absent">',
    '##INFO=<ID=SIMILAR,Number=0,Type=Flag,Description="In a similar region">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
]
ERRORS_SAMPLES = "TRUTH", "CALLS"
_NO_VARIANT = ("*", "<NON_REF>", "<*>")


@dataclass
class Tally:
    """Those of several stretches add up."""

    # By stratum, kind, side, whether placed, whether detected, and QUAL to two digits.
    atoms: Counter[tuple[str, str, int, bool, bool, float]] = field(default_factory=Counter)
    true_events: set[str] = field(default_factory=set)
    event_strata: set[tuple[str, str, str]] = field(default_factory=set)  # the event, a stratum and a kind
    unscored: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Tally") -> None:
        self.atoms.update(other.atoms)
        self.unscored.update(other.unscored)
        self.true_events |= other.true_events
        self.event_strata |= other.event_strata


@dataclass(frozen=True)
class Scorer:
    reference: Reference
    strata: Strata
    confident: Spans | None
    min_qual: float
    flank: int | None  # of the mask around structural variants, if there is one
    vague_events: frozenset[str]  # with too many places

    def score(self, truth: list[Record], calls: list[Record]) -> tuple[Tally, str]:
        """Also returns the errors, as lines of VCF."""
        tally, truth = Tally(), [record for record in truth if not record.filters]
        passing, failing = (
            [each for each in calls if self._passes(each) == wanted] for wanted in (True, False)
        )
        sides = [haplotypes.atoms_of(self.reference, *each) for each in ((truth, TRUTH), (passing, CALLS))]
        clusters = list(haplotypes.clusters([*sides[TRUTH].values(), *sides[CALLS].values()]))
        for cluster in clusters:
            haplotypes.match(self.reference, cluster)
        mask, listed = self._mask(truth), list(self._event_edits(calls))
        self._count_events(tally, listed, sides[TRUTH], mask)
        ambiguous = {edit for _, edit in listed}
        atoms = [atom for cluster in clusters for atom in cluster]
        detected = [
            atom.matched
            or atom.edit in sides[1 - atom.side]
            or (atom.side == TRUTH and atom.edit in ambiguous)
            for atom in atoms
        ]
        strata = self._strata_of([atom.edit for atom in atoms], mask)
        keys = [
            (KINDS[atom.edit.is_indel], atom.side, atom.matched, seen, float(f"{atom.qual:.2g}"))
            for atom, seen in zip(atoms, detected, strict=True)
        ]
        for name, inside in strata.items():
            tally.atoms.update((name, *keys[row]) for row in np.flatnonzero(inside).tolist())
        tally.unscored["variants_left_out"] = int(np.count_nonzero(~strata["all"]))
        tally.unscored["unscored_records"] = sum(map(_is_symbolic, [*truth, *passing]))
        filtered = haplotypes.atoms_of(self.reference, failing, CALLS)
        near = (cluster for cluster in clusters for _ in cluster)
        errors = [
            self._error(atom, sides, _cause(atom, cluster, sides, ambiguous, filtered), similar)
            for atom, cluster, scored, similar in zip(
                atoms, near, strata["all"], strata["similar"], strict=True
            )
            if scored and not atom.matched
        ]
        return tally, "".join(line for _, line in sorted(errors))

    def _passes(self, record: Record) -> bool:
        return not record.filters and self._is_sure(record)

    def _is_sure(self, record: Record) -> bool:
        return record.qual is None or record.qual >= self.min_qual

    def _mask(self, truth: list[Record]) -> Spans:
        spans = [
            (record.start + 1 - self.flank, max(record.end, record.start + 2) + self.flank)
            for record in truth
            if self.flank is not None
            and (
                _is_symbolic(record)
                or any(
                    abs(len(a) - len(record.ref)) >= STRUCTURAL
                    for a in record.alleles
                    if a and a not in _NO_VARIANT
                )
            )
        ]
        return Spans.of(*np.array(spans, np.int64).reshape(-1, 2).T)

    def _strata_of(self, found: list[Edit], mask: Spans) -> dict[str, np.ndarray]:
        loci = np.array([edit.start for edit in found], np.int64)
        scored = mask.holding(loci) == 0
        if self.confident:
            scored &= self.confident.holding(loci) > 0
        return {name: inside & scored for name, inside in self.strata.of(loci).items()}

    def _event_edits(self, calls: list[Record]) -> Iterator[tuple[str, Edit]]:
        for record in calls:
            if record.event and record.event not in self.vague_events and self._is_sure(record):
                for allele in filter(edits.is_spelt, record.alts):
                    for edit in edits.simplest(record.start, record.ref, allele):
                        yield record.event, edits.left_aligned(self.reference, edit)

    def _count_events(
        self, tally: Tally, listed: list[tuple[str, Edit]], truth: dict[Edit, Atom], mask: Spans
    ) -> None:
        tally.true_events = {event for event, edit in listed if edit in truth}
        for name, inside in self._strata_of([edit for _, edit in listed], mask).items():
            rows = (listed[row] for row in np.flatnonzero(inside))
            tally.event_strata |= {(event, name, KINDS[edit.is_indel]) for event, edit in rows}

    def _error(
        self, atom: Atom, sides: list[dict[Edit, Atom]], cause: str, similar: bool
    ) -> tuple[tuple[int, int], str]:
        contig, position, ref, alt = edits.anchored(self.reference, atom.edit)
        info = f"ERROR={'FP' if atom.side == CALLS else 'FN'};CAUSE={cause}" + ";SIMILAR" * bool(similar)
        qual = f"{atom.qual:g}" if atom.side == CALLS and np.isfinite(atom.qual) else "."
        copies = [side[atom.edit].copies if atom.edit in side else 0 for side in sides]
        genotypes = ["/".join("0" * (atom.ploidy - count) + "1" * count) for count in copies]
        line = "\t".join([contig, str(position), ".", ref, alt, qual, ".", info, "GT", *genotypes])
        return (int(self.reference.contig_at(atom.edit.start)), position), line + "\n"


def _is_symbolic(record: Record) -> bool:
    return any(each and each not in _NO_VARIANT and not edits.is_spelt(each) for each in record.alleles)


def _cause(
    atom: Atom,
    cluster: list[Atom],
    sides: list[dict[Edit, Atom]],
    ambiguous: set[Edit],
    filtered: dict[Edit, Atom],
) -> str:
    if atom.edit in sides[1 - atom.side]:
        return "genotype"
    if atom.side == TRUTH and atom.edit in ambiguous:
        return "ambiguous"
    if atom.side == TRUTH and atom.edit in filtered:
        return "filtered"
    rivals = (other for other in cluster if other.side != atom.side and not other.matched)
    return (
        "allele"
        if any(o.edit.start <= atom.reach and atom.edit.start <= o.reach for o in rivals)
        else "absent"
    )
