"""A donor's mutations as VCF."""

from siren_genomics.evaluation import edits
from siren_genomics.evaluation.edits import Edit
from siren_genomics.evaluation.simulation.mutations import DELETION, INSERTION, Mutation
from siren_genomics.genomeio.reference.packed import Reference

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
    """Of whole contigs, in order."""
    rows = [
        (int(reference.contig_at(each.edit.start - bool(each.kind))), _fields(reference, each))
        for each in mutations
    ]
    return "".join("\t".join(map(str, fields)) + "\n" for _, fields in sorted(rows))


def _fields(reference: Reference, mutation: Mutation) -> tuple[str | int, ...]:
    (start, end, bases), kind, cause, haplotypes = mutation
    info = f"CAUSE={cause}"
    if kind:
        contig, position, ref, _ = edits.anchored(reference, Edit(start - 1, start, "N"))
        length = len(bases) or (start - end if kind == DELETION else end - start)
        alt, info = f"<{kind}>", f"{info};SVTYPE={kind};END={position + end - start};SVLEN={length}"
        info += f";SEQ={bases}" * (kind == INSERTION)
    else:
        contig, position, ref, alt = edits.anchored(reference, mutation.edit)
    return contig, position, ".", ref, alt, ".", "PASS", info, "GT", f"{haplotypes & 1}|{haplotypes >> 1}"
