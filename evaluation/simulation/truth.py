"""A donor's mutations as VCF."""

from collections.abc import Iterator

from siren_genomics.evaluation import edits
from siren_genomics.evaluation.simulation.mutations import Mutation
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit
from siren_genomics.genomeio.variants.structural import BREAKEND, DELETION, INSERTION

HEADER = [
    '##ALT=<ID=DEL,Description="Deletion">',
    '##ALT=<ID=INS,Description="Insertion of new sequence">',
    '##ALT=<ID=DUP,Description="Tandem duplication">',
    '##ALT=<ID=INV,Description="Inversion">',
    '##INFO=<ID=CAUSE,Number=1,Type=String,Description="The process that made it">',
    '##INFO=<ID=SVTYPE,Number=1,Type=String,Description="The kind of structural variant">',
    '##INFO=<ID=END,Number=1,Type=Integer,Description="Its last position">',
    '##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Its length; negative for a deletion">',
    '##INFO=<ID=SEQ,Number=1,Type=String,Description="The inserted bases">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
]


def lines(reference: Reference, mutations: list[Mutation]) -> str:
    """Return the VCF lines, in order, of the mutations of some whole contigs."""
    rows = []
    for mutation in mutations:
        anchor = mutation.edit.start - 1 if mutation.kind else mutation.edit.start
        contig = int(reference.contig_at(anchor))
        if mutation.kind == BREAKEND:
            rows += [(contig, fields) for fields in _breakends(reference, mutation)]
        else:
            rows.append((contig, _fields(reference, mutation)))
    return "".join("\t".join(map(str, fields)) + "\n" for _, fields in sorted(rows))


def _fields(reference: Reference, mutation: Mutation) -> tuple[str | int, ...]:
    start, end, bases = mutation.edit
    kind = mutation.kind
    info = f"CAUSE={mutation.cause}"
    if kind:
        contig, position, ref, _ = edits.anchored(reference, Edit(start - 1, start, "N"))
        alt = f"<{kind}>"
        span = end - start
        length = len(bases) or (-span if kind == DELETION else span)
        info += f";SVTYPE={kind};END={position + span};SVLEN={length}"
        if kind == INSERTION:
            info += f";SEQ={bases}"
    else:
        contig, position, ref, alt = edits.anchored(reference, mutation.edit)
    return contig, position, ".", ref, alt, ".", "PASS", info, "GT", _genotype(mutation)


def _breakends(reference: Reference, mutation: Mutation) -> Iterator[tuple[str | int, ...]]:
    """Yield the records of the bases on both sides of one break of a translocation."""
    locus = mutation.edit.start
    info = f"CAUSE={mutation.cause};SVTYPE={BREAKEND}"
    for own, mate in ((locus - 1, mutation.partner), (locus, mutation.partner - 1)):
        contig, position, ref, _ = edits.anchored(reference, Edit(own, own + 1, "N"))
        place = reference.describe_locus(mate)
        alt = f"{ref}[{place}[" if own < locus else f"]{place}]{ref}"
        yield contig, position, ".", ref, alt, ".", "PASS", info, "GT", _genotype(mutation)


def _genotype(mutation: Mutation) -> str:
    return f"{mutation.is_on(0):d}|{mutation.is_on(1):d}"
