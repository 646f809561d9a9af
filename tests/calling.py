"""From haplotypes to calls, without Spark."""

from helpers import align_table, make_index, tile

from caller.shard import call_shard
from genomeio import alignments
from genomeio.alignments import AlignmentTable, Part, ReadGroup


def source_of(directory, contigs, pairs):
    index, path = make_index(directory, contigs), directory / "part.parquet"
    groups = alignments.write_part(align_table(index, pairs), index.reference, path)
    return AlignmentTable(
        directory, index.reference, [ReadGroup("group", "s", "l")], [Part(path.name, 0, groups)]
    )


def donor_source(directory, text, *haplotypes):
    pairs = [pair for copy, haplotype in enumerate(haplotypes) for pair in tile(haplotype, offset=3 * copy)]
    return source_of(directory, {"a": text}, pairs)


def calls(source, start=0, end=None, ploidy=2):
    return call_shard(source, start, end or source.reference.size, ploidy).variants


def brief(variants):
    return [(v.start, v.ref, *v.alts, "/".join(map(str, sorted(v.genotype)))) for v in variants]
