"""Which calls and true variants agree, however each is written; after vcfeval (Cleary and others 2015)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from siren_genomics.evaluation import edits
from siren_genomics.evaluation.edits import Edit
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.external_vcf import Record

TRUTH, CALLS = 0, 1
_GAP = 25  # variants nearer than this are compared together
_MOST_PATHS = 2000  # beyond this, those that explain the fewest variants are dropped


@dataclass(eq=False)
class Atom:
    """A SNP or an indel of one side."""

    side: int
    edit: Edit  # left-aligned
    written: Edit  # where its record has it: moved across a neighbour, it would spell another haplotype
    reach: int
    ploidy: int
    qual: float  # a true variant gets that of the calls that match it
    copies: int = 0
    matched: bool = False


def atoms_of(reference: Reference, records: Iterable[Record], side: int) -> dict[Edit, Atom]:
    atoms: dict[Edit, Atom] = {}
    for record in records:
        alleles, qual = record.alleles, float("inf") if record.qual is None else record.qual
        for allele in (each for each in alleles if each and edits.is_spelt(each)):
            for written in edits.simplest(record.start, record.ref, allele):
                if (edit := edits.left_aligned(reference, written)) not in atoms:
                    atoms[edit] = Atom(side, edit, written, edits.reach(reference, edit), len(alleles), qual)
                atoms[edit].copies += 1
    return atoms


def clusters(atoms: Iterable[Atom]) -> Iterator[list[Atom]]:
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
    """Mark the atoms that have a twin, and the most that spell the same two haplotypes on both sides."""
    called = {(atom.edit, atom.copies, atom.ploidy): atom for atom in cluster if atom.side == CALLS}
    for atom in cluster:
        if atom.side == TRUTH and (twin := called.get((atom.edit, atom.copies, atom.ploidy))):
            atom.matched, twin.matched, atom.qual = True, True, twin.qual
    if len({atom.side for atom in cluster if not atom.matched}) == 2:
        agreeing = _search(reference, [atom for atom in cluster if atom.ploidy == 2 and atom.copies <= 2])
        others = [atom for atom in agreeing if not atom.matched]
        qual = min((atom.qual for atom in others or agreeing if atom.side == CALLS), default=0.0)
        for atom in others:
            atom.matched, atom.qual = True, qual if atom.side == TRUTH else atom.qual


class _Strand(NamedTuple):
    """One side's version of one haplotype, so far."""

    done: int  # the locus up to which it is spelt
    ahead: str  # what it has spelt beyond the other side
    # The start and end of each repeat here that has an indel. A second there is the other haplotype's allele;
    # on one, +2 and +4 would pass for +6.
    repeats: tuple[tuple[int, int], ...]


_Haplotype = tuple[_Strand, _Strand]  # by side


def _search(reference: Reference, atoms: list[Atom]) -> tuple[Atom, ...]:
    if not atoms:
        return ()
    atoms = sorted(atoms, key=lambda atom: atom.written)
    blank = _Strand(atoms[0].written.start, "", ())
    paths: dict[tuple[_Haplotype, ...], tuple[Atom, ...]] = {((blank, blank), (blank, blank)): ()}
    stops = [atom.written.start for atom in atoms[1:]] + [max(atom.written.end for atom in atoms)]
    for atom, stop in zip(atoms, stops, strict=True):
        grown: dict[tuple[_Haplotype, ...], tuple[Atom, ...]] = {}
        for state, taken in paths.items():
            for carriers in [(), (0, 1)] if atom.copies == 2 else [(), (0,), (1,)]:
                pair = [
                    _advance(reference, state[copy], atom if copy in carriers else None, stop)
                    for copy in (0, 1)
                ]
                if pair[0] and pair[1]:
                    key, path = tuple(sorted((pair[0], pair[1]))), taken + (atom,) * bool(carriers)
                    grown[key] = max(grown.get(key, ()), path, key=len)
        paths = dict(sorted(grown.items(), key=lambda item: -len(item[1]))[:_MOST_PATHS])
    whole = (
        taken for state, taken in paths.items() if not any(strand.ahead for pair in state for strand in pair)
    )
    return next(whole, ())


def _advance(reference: Reference, haplotype: _Haplotype, atom: Atom | None, stop: int) -> _Haplotype | None:
    """With the atom, and then the reference's bases up to `stop`. None if the sides disagree."""
    strands = []
    for side, (done, ahead, repeats) in enumerate(haplotype):
        if atom and atom.side == side:
            repeat = atom.edit.start, atom.reach
            if atom.written.start < done or (atom.edit.is_indel and repeat in repeats):
                return None
            done, ahead = atom.written.end, ahead + atom.written.bases
            repeats += (repeat,) * atom.edit.is_indel
        ahead += reference.bases_between(done, stop) if done < stop else ""
        strands.append(_Strand(max(done, stop), ahead, tuple(each for each in repeats if each[1] >= stop)))
    shared = min(len(strand.ahead) for strand in strands)
    if strands[0].ahead[:shared] != strands[1].ahead[:shared]:
        return None
    return strands[0]._replace(ahead=strands[0].ahead[shared:]), strands[1]._replace(
        ahead=strands[1].ahead[shared:]
    )
