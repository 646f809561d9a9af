"""Which calls and true variants agree, however written; after vcfeval (Cleary and others 2015)."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from siren_genomics.evaluation import edits
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.external_vcf import GenotypedRecord
from siren_genomics.genomeio.variants.normal_form import Edit

TRUTH = 0
CALLS = 1
_GAP = 25  # variants nearer than this are compared together
_MAX_PATHS = 2000  # beyond this, those that explain the fewest variants are dropped


@dataclass(eq=False)
class Atom:
    """A SNP or an indel of one side."""

    side: int
    edit: Edit  # left-aligned
    written: Edit  # as its record has it: moved across a neighbour, it would spell something else
    reach: int
    ploidy: int
    qual: float  # a true variant gets that of the calls that match it
    copies: int = 0
    matched: bool = False

    @property
    def genotype(self) -> tuple[Edit, int, int]:
        return self.edit, self.copies, self.ploidy


def atoms_of(
    reference: Reference, records: Iterable[GenotypedRecord], side: int
) -> dict[Edit, Atom]:
    """Return the atoms of some records, by their left-aligned edits."""
    atoms: dict[Edit, Atom] = {}
    for record in records:
        alleles = record.alleles
        qual = float("inf") if record.qual is None else record.qual
        for allele in alleles:
            if not allele or not edits.is_spelt(allele):
                continue
            for written in edits.simplest(record.start, record.ref, allele):
                edit = edits.left_aligned(reference, written)
                if edit not in atoms:
                    reach = edits.reach(reference, edit)
                    atoms[edit] = Atom(side, edit, written, reach, len(alleles), qual)
                atoms[edit].copies += 1
    return atoms


def clusters(atoms: Iterable[Atom]) -> Iterator[list[Atom]]:
    """Yield the atoms that lie near enough to each other to be compared together."""
    cluster: list[Atom] = []
    end = 0
    for atom in sorted(atoms, key=lambda each: each.edit):
        if cluster and atom.edit.start > end + _GAP:
            yield cluster
            cluster = []
        cluster.append(atom)
        end = max(end, atom.reach)
    if cluster:
        yield cluster


def match(reference: Reference, cluster: list[Atom]) -> None:
    """Mark the atoms with a twin, and the most that spell the same haplotypes on both sides."""
    called = {atom.genotype: atom for atom in cluster if atom.side == CALLS}
    for atom in cluster:
        if atom.side == TRUTH and (twin := called.get(atom.genotype)):
            atom.matched = True
            twin.matched = True
            atom.qual = twin.qual
    unmatched_sides = {atom.side for atom in cluster if not atom.matched}
    if len(unmatched_sides) < 2:
        return

    diploid = [atom for atom in cluster if atom.ploidy == 2 and atom.copies <= 2]
    agreeing = _search(reference, diploid)
    newly_matched = [atom for atom in agreeing if not atom.matched]
    call_quals = [atom.qual for atom in newly_matched or agreeing if atom.side == CALLS]
    for atom in newly_matched:
        atom.matched = True
        if atom.side == TRUTH:
            atom.qual = min(call_quals, default=0.0)


class _Strand(NamedTuple):
    """One side's version of one haplotype, so far."""

    done: int  # the locus up to which it is spelt
    ahead: str  # what it has spelt beyond the other side
    # The start and end of each repeat here that has an indel. A second one there is the other
    # haplotype's allele; on one haplotype, +2 and +4 would pass for +6.
    repeats: tuple[tuple[int, int], ...]


_Haplotype = tuple[_Strand, _Strand]  # by side
_State = tuple[_Haplotype, ...]  # both haplotypes, in order


def _search(reference: Reference, atoms: list[Atom]) -> tuple[Atom, ...]:
    """Return the most atoms that make both sides spell the same two haplotypes."""
    if not atoms:
        return ()
    atoms = sorted(atoms, key=lambda atom: atom.written)
    blank = _Strand(atoms[0].written.start, "", ())
    paths: dict[_State, tuple[Atom, ...]] = {((blank, blank), (blank, blank)): ()}
    stops = [atom.written.start for atom in atoms[1:]]
    stops.append(max(atom.written.end for atom in atoms))
    for atom, stop in zip(atoms, stops, strict=True):
        choices = [(), (0, 1)] if atom.copies == 2 else [(), (0,), (1,)]  # of haplotypes for it
        grown: dict[_State, tuple[Atom, ...]] = {}
        for (state, taken), carriers in itertools.product(paths.items(), choices):
            first = _advance(reference, state[0], atom if 0 in carriers else None, stop)
            second = _advance(reference, state[1], atom if 1 in carriers else None, stop)
            if first and second:
                new_state = tuple(sorted((first, second)))
                path = (*taken, atom) if carriers else taken
                grown[new_state] = max(grown.get(new_state, ()), path, key=len)
        longest_first = sorted(grown.items(), key=lambda item: -len(item[1]))
        paths = dict(longest_first[:_MAX_PATHS])
    for state, taken in paths.items():
        if not any(strand.ahead for haplotype in state for strand in haplotype):
            return taken
    return ()


def _advance(
    reference: Reference, haplotype: _Haplotype, atom: Atom | None, stop: int
) -> _Haplotype | None:
    """Add the atom, and the reference's bases up to `stop`. Return None if the sides disagree."""
    strands = []
    for side, (done, ahead, repeats) in enumerate(haplotype):
        if atom and atom.side == side:
            repeat = atom.edit.start, atom.reach
            if atom.written.start < done or (atom.edit.is_indel and repeat in repeats):
                return None
            done = atom.written.end
            ahead += atom.written.bases
            if atom.edit.is_indel:
                repeats += (repeat,)
        if done < stop:
            ahead += reference.bases_between(done, stop)
        open_repeats = tuple((start, end) for start, end in repeats if end >= stop)
        strands.append(_Strand(max(done, stop), ahead, open_repeats))
    truth, calls = strands
    shared = min(len(truth.ahead), len(calls.ahead))
    if truth.ahead[:shared] != calls.ahead[:shared]:
        return None
    return truth._replace(ahead=truth.ahead[shared:]), calls._replace(ahead=calls.ahead[shared:])
