"""From haplotypes to calls, without Spark."""

from siren_genomics.caller.germline.shard import call_shard, load_shard
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.external import ForeignAlignments
from siren_genomics.genomeio.alignments.table import AlignmentTable, ReadGroup

from support.helpers import align_table, make_index, make_reference, tile


def source_of(directory, contigs, pairs):
    index = make_index(directory, contigs)
    part = alignments.write_part(
        align_table(index, pairs), index.reference, directory / "part.parquet"
    )
    return AlignmentTable(directory, index.reference, [ReadGroup("group", "s", "l")], [part])


def donor_source(directory, text, *haplotypes):
    pairs = [
        pair
        for copy, haplotype in enumerate(haplotypes)
        for pair in tile(haplotype, offset=3 * copy)
    ]
    return source_of(directory, {"a": text}, pairs)


def shard(source, start=0, end=None, **settings):
    arguments = start, end or source.reference.size, Settings(**settings)
    return call_shard(source.reference, load_shard(source, *arguments), *arguments)


def calls(source, start=0, end=None, **settings):
    return shard(source, start, end, **settings).variants


def brief(variants):
    return [(v.start, v.ref, *v.alts, "/".join(map(str, sorted(v.genotype)))) for v in variants]


def sam_source(directory, text, records):
    """Single reads as another aligner placed them: start, CIGAR, bases, and perhaps flag and MAPQ."""
    lines = [f"@SQ\tSN:a\tLN:{len(text)}"]
    for number, (start, cigar, bases, *rest) in enumerate(records):
        flag, mapq = rest or (0, 60)
        fields = [number, flag, "a", start + 1, mapq, cigar, "*", 0, 0, bases, "I" * len(bases)]
        lines.append("\t".join(map(str, fields)))
    (directory / "in.sam").write_text("\n".join(lines) + "\n")
    return ForeignAlignments.open(
        directory / "in.sam", make_reference(directory, {"a": text}), directory, 1
    )
