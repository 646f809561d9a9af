"""Calls against a truth, a stretch of whole contigs at a time."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from siren_genomics.evaluation import edits, haplotypes
from siren_genomics.evaluation.haplotypes import CALLS, TRUTH, Atom
from siren_genomics.evaluation.strata import ALL, SIMILAR, Strata
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.external_vcf import GenotypedRecord
from siren_genomics.genomeio.variants.normal_form import Edit
from siren_genomics.genomeio.variants.structural import MIN_STRUCTURAL_LENGTH

MAX_EVENT_PLACES = 10  # an event with more records tells a user too little to count as detected
KINDS = "snps", "indels"
ERRORS_HEADER = [
    "##INFO=<ID=ERROR,Number=1,Type=String,"
    'Description="FP for a false call, FN for a missed variant">',
    "##INFO=<ID=CAUSE,Number=1,Type=String,"
    'Description="genotype, ambiguous, filtered, allele or absent">',
    '##INFO=<ID=SIMILAR,Number=0,Type=Flag,Description="In a similar region">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
]
ERRORS_SAMPLES = "TRUTH", "CALLS"
_NO_VARIANT = ("*", "<NON_REF>", "<*>")


class Outcome(NamedTuple):
    """What became of one atom, in one of its strata."""

    stratum: str
    kind: str
    side: int
    placed: bool
    detected: bool
    qual: float  # to two digits


@dataclass
class ScoreTally:
    """Counts that add up over stretches."""

    atoms: Counter[Outcome] = field(default_factory=Counter)
    true_events: set[str] = field(default_factory=set)
    event_strata: set[tuple[str, str, str]] = field(default_factory=set)  # with a stratum and kind
    unscored: Counter[str] = field(default_factory=Counter)

    def add(self, other: "ScoreTally") -> None:
        self.atoms.update(other.atoms)
        self.unscored.update(other.unscored)
        self.true_events |= other.true_events
        self.event_strata |= other.event_strata


@dataclass(frozen=True)
class _KnownEdits:
    """The edits that either side has, in whatever way."""

    by_side: list[dict[Edit, Atom]]
    ambiguous: set[Edit]  # at the places of events
    filtered: dict[Edit, Atom]  # in calls that do not pass

    def is_on_both_sides(self, atom: Atom) -> bool:
        return atom.edit in self.by_side[1 - atom.side]

    def is_detected(self, atom: Atom) -> bool:
        if atom.matched or self.is_on_both_sides(atom):
            return True
        return atom.side == TRUTH and atom.edit in self.ambiguous

    def cause_of_error(self, atom: Atom, cluster: list[Atom]) -> str:
        if self.is_on_both_sides(atom):
            return "genotype"
        if atom.side == TRUTH and atom.edit in self.ambiguous:
            return "ambiguous"
        if atom.side == TRUTH and atom.edit in self.filtered:
            return "filtered"
        for other in cluster:
            overlaps = other.edit.start <= atom.reach and atom.edit.start <= other.reach
            if overlaps and other.side != atom.side and not other.matched:
                return "allele"
        return "absent"


@dataclass(frozen=True)
class Scorer:
    reference: Reference
    strata: Strata
    confident: Spans | None
    min_qual: float
    mask_structural: int | None  # the flank of the mask around structural variants, if there is one
    vague_events: frozenset[str]  # with too many places

    def score(
        self, truth: list[GenotypedRecord], calls: list[GenotypedRecord]
    ) -> tuple[ScoreTally, str]:
        """Return the counts, and the errors as lines of VCF."""
        truth = [record for record in truth if not record.filters]
        passing = [record for record in calls if self._passes(record)]
        failing = [record for record in calls if not self._passes(record)]
        true_atoms = haplotypes.atoms_of(self.reference, truth, TRUTH)
        called_atoms = haplotypes.atoms_of(self.reference, passing, CALLS)
        event_edits = list(self._event_edits(calls))
        known = _KnownEdits(
            by_side=[true_atoms, called_atoms],
            ambiguous={edit for _, edit in event_edits},
            filtered=haplotypes.atoms_of(self.reference, failing, CALLS),
        )
        clusters = list(haplotypes.clusters([*true_atoms.values(), *called_atoms.values()]))
        for cluster in clusters:
            haplotypes.match(self.reference, cluster)

        mask = self._mask(truth)
        atoms = [atom for cluster in clusters for atom in cluster]
        strata = self._strata_of([atom.edit for atom in atoms], mask)
        tally = ScoreTally()
        _count_atoms(tally, atoms, strata, known)
        self._count_events(tally, event_edits, true_atoms, mask)
        tally.unscored["variants_left_out"] = int(np.count_nonzero(~strata[ALL]))
        tally.unscored["unscored_records"] = sum(map(_is_symbolic, [*truth, *passing]))

        errors = []
        atom_clusters = [cluster for cluster in clusters for _ in cluster]
        for row in np.flatnonzero(strata[ALL]).tolist():
            if not atoms[row].matched:
                is_similar = bool(strata[SIMILAR][row])
                errors.append(self._error(atoms[row], atom_clusters[row], known, is_similar))
        return tally, "".join(line for _, line in sorted(errors))

    def counted(self, calls: list[GenotypedRecord]) -> list[GenotypedRecord]:
        """Return the calls that pass, and the records of the events that count as detected."""
        return [
            record
            for record in calls
            if self._passes(record)
            or (record.event and record.event not in self.vague_events and self._is_sure(record))
        ]

    def confident_of(self, records: list[GenotypedRecord]) -> list[GenotypedRecord]:
        """Return the records that lie wholly in one confident interval."""
        if not self.confident:
            return records
        return [each for each in records if self.confident.enclosing(each.start, each.end) >= 0]

    def _passes(self, record: GenotypedRecord) -> bool:
        return not record.filters and self._is_sure(record)

    def _is_sure(self, record: GenotypedRecord) -> bool:
        return record.qual is None or record.qual >= self.min_qual

    def _mask(self, truth: list[GenotypedRecord]) -> Spans:
        """Return what is left out around the true structural variants."""
        flank = self.mask_structural
        masked = [] if flank is None else list(filter(_is_structural, truth))
        starts = np.array([record.start + 1 for record in masked], np.int64)
        ends = np.array([max(record.end, record.start + 2) for record in masked], np.int64)
        return Spans.of(starts - (flank or 0), ends + (flank or 0))

    def _strata_of(self, found: list[Edit], mask: Spans) -> dict[str, np.ndarray]:
        """Return which edits are scored in each stratum."""
        loci = np.array([edit.start for edit in found], np.int64)
        is_scored = mask.holding(loci) == 0
        if self.confident:
            is_scored &= self.confident.holding(loci) > 0
        return {name: is_inside & is_scored for name, is_inside in self.strata.of(loci).items()}

    def _event_edits(self, calls: list[GenotypedRecord]) -> Iterator[tuple[str, Edit]]:
        """Yield each edit of each event that counts, with the event's name."""
        for record in calls:
            if not record.event or record.event in self.vague_events or not self._is_sure(record):
                continue
            for allele in filter(edits.is_spelt, record.alts):
                for edit in edits.simplest(record.start, record.ref, allele):
                    yield record.event, edits.left_aligned(self.reference, edit)

    def _count_events(
        self,
        tally: ScoreTally,
        event_edits: list[tuple[str, Edit]],
        truth: dict[Edit, Atom],
        mask: Spans,
    ) -> None:
        tally.true_events = {event for event, edit in event_edits if edit in truth}
        strata = self._strata_of([edit for _, edit in event_edits], mask)
        for stratum, is_inside in strata.items():
            for event, edit in itertools.compress(event_edits, is_inside):
                tally.event_strata.add((event, stratum, _kind_of(edit)))

    def _error(
        self, atom: Atom, cluster: list[Atom], known: _KnownEdits, is_similar: bool
    ) -> tuple[tuple[int, int], str]:
        """Return an error's contig index and position, and its line of VCF."""
        contig, position, ref, alt = edits.anchored(self.reference, atom.edit)
        is_call = atom.side == CALLS
        info = f"ERROR={'FP' if is_call else 'FN'};CAUSE={known.cause_of_error(atom, cluster)}"
        if is_similar:
            info += ";SIMILAR"
        qual = f"{atom.qual:g}" if is_call and np.isfinite(atom.qual) else "."
        columns = [contig, str(position), ".", ref, alt, qual, ".", info, "GT"]
        for atoms in known.by_side:
            copies = atoms[atom.edit].copies if atom.edit in atoms else 0
            columns.append("/".join("0" * (atom.ploidy - copies) + "1" * copies))
        contig_index = int(self.reference.contig_at(atom.edit.start))
        return (contig_index, position), "\t".join(columns) + "\n"


def _count_atoms(
    tally: ScoreTally, atoms: list[Atom], strata: dict[str, np.ndarray], known: _KnownEdits
) -> None:
    for stratum, is_inside in strata.items():
        for atom in itertools.compress(atoms, is_inside):
            outcome = Outcome(
                stratum=stratum,
                kind=_kind_of(atom.edit),
                side=atom.side,
                placed=atom.matched,
                detected=known.is_detected(atom),
                qual=float(f"{atom.qual:.2g}"),
            )
            tally.atoms[outcome] += 1


def _kind_of(edit: Edit) -> str:
    return "indels" if edit.is_indel else "snps"


def _varying_alleles(record: GenotypedRecord) -> list[str]:
    return [allele for allele in record.alleles if allele and allele not in _NO_VARIANT]


def _is_symbolic(record: GenotypedRecord) -> bool:
    return not all(map(edits.is_spelt, _varying_alleles(record)))


def _is_structural(record: GenotypedRecord) -> bool:
    changes = (abs(len(allele) - len(record.ref)) for allele in _varying_alleles(record))
    return _is_symbolic(record) or max(changes, default=0) >= MIN_STRUCTURAL_LENGTH
