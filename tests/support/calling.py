"""From haplotypes to calls, without Spark."""

from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline.shard import call_shard, load_shard
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio.alignments.external import ExternalAlignments
from siren_genomics.genomeio.alignments.parts import write_table_part
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.alignments.table import AlignmentTable

from support.aligning import align_table, make_index, make_reference
from support.sequences import tile


def source_of(directory, contigs, pairs):
    index = make_index(directory, contigs)
    part = write_table_part(align_table(index, pairs), index.reference, directory / "part.parquet")
    return AlignmentTable(directory, index.reference, [ReadGroup("group", "s", "l")], [part])


def donor_source(directory, text, *haplotypes):
    pairs = [
        pair
        for copy, haplotype in enumerate(haplotypes)
        for pair in tile(haplotype, offset=3 * copy)
    ]
    return source_of(directory, {"a": text}, pairs)


def shard(source, start=0, end=None, median_depth=None, **settings):
    end = end or source.reference.size
    settings = CallerSettings(**settings)
    model = SampleModel(median_depth=median_depth)
    loaded = load_shard(ReadSource(source, settings.marking), start, end)
    own, _ = call_shard(source.reference, loaded, start, end, settings, model)
    return own


def calls(source, start=0, end=None, **settings):
    return shard(source, start, end, **settings).variants


def brief(variants):
    """Return each variant's start, alleles and genotype."""
    rows = []
    for variant in variants:
        site = variant.site
        genotype = "/".join(map(str, sorted(variant.genotypes[0].alleles)))
        rows.append((site.start, site.ref, *site.alts, genotype))
    return rows


def sam_source(directory, text, records):
    """Return external alignments. A record is a start, CIGAR, bases, and perhaps flag and MAPQ."""
    lines = [f"@SQ\tSN:a\tLN:{len(text)}"]
    for number, (start, cigar, bases, *rest) in enumerate(records):
        flag, mapq = rest or (0, 60)
        fields = [number, flag, "a", start + 1, mapq, cigar, "*", 0, 0, bases, "I" * len(bases)]
        lines.append("\t".join(map(str, fields)))
    (directory / "in.sam").write_text("\n".join(lines) + "\n")
    return ExternalAlignments.open(
        directory / "in.sam", make_reference(directory, {"a": text}), directory, 1
    )
