"""The stage that merges each shard's calls with the paralog-aware ones, and writes the records."""

import itertools
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from siren_genomics.aligner.index import Index
from siren_genomics.caller.conversion.merging import with_tracts
from siren_genomics.caller.germline import gvcf
from siren_genomics.caller.germline.calls import wanted_calls
from siren_genomics.caller.germline.shard import ShardCalls
from siren_genomics.caller.paralogs import merging, tiles
from siren_genomics.caller.paralogs.merging import ParalogCalls
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.reads.loading import PADDING
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.small_variants import filter_misaligned
from siren_genomics.evaluation.tally import VariantTally, passing_alleles
from siren_genomics.genomeio.alignments.parts import table_part_name
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.gvcf import GVCF
from siren_genomics.genomeio.variants.records import Site
from siren_genomics.genomeio.variants.table import VARIANT_TABLE
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.call_shards import CalledShard
from siren_genomics.jobs.stages.settle_structural import LargeChanges
from siren_genomics.jobs.version import VERSION

VCF = "variants.vcf.gz"
_TABLE = "variants.parquet"


@dataclass(frozen=True)
class StoredParalogCalls:
    """Where paralog-aware calling left its results. All parcels are by locus."""

    index: Index
    calls: Parcels
    called_tiles: Parcels

    def between(self, start: int, end: int) -> "StoredParalogCalls":
        """Return only what a task needs that looks between two loci."""
        tile_start = start // TILE * TILE
        return StoredParalogCalls(
            self.index,
            self.calls.between(start, end),
            self.called_tiles.between(tile_start, end),
        )

    def load(self) -> ParalogCalls:
        return ParalogCalls(
            calls=list(itertools.chain.from_iterable(self.calls.read())),
            tiles=tiles.load(self.called_tiles),
            tandem_repeats=self.index.repeats.all,
        )


class _RecordsUnit(NamedTuple):
    number: int
    shard: CalledShard
    paralogs: StoredParalogCalls | None
    large: LargeChanges | None


def run(
    job: Job,
    reference: Reference,
    sample: str,
    shards: list[CalledShard],
    paralogs: StoredParalogCalls | None,
    large: LargeChanges | None,
    settings: CallerSettings,
) -> VariantTally:
    """Write the variant table, the VCF and any gVCF, and return what the report says of them."""
    table = job.result_folder(_TABLE)
    writer = _RecordWriter(reference, sample, settings, job.scratch_folder("calls"), table)
    units = []
    for number, shard in enumerate(shards):
        near = shard.start - PADDING, shard.end + PADDING
        own_paralogs = paralogs.between(*near) if paralogs else None
        units.append(
            _RecordsUnit(number, shard, own_paralogs, large.between(*near) if large else None)
        )
    counts = Counter[str]()
    tally = VariantTally()
    for shard_counts, shard_tally in job.map("write records", writer, units):
        counts.update(shard_counts)
        tally.add(shard_tally)
    job.summary.counts |= counts
    job.summary.facts |= {"sample": sample, "ti_tv": tally.ti_tv}

    part_names = [table_part_name(unit.number) for unit in units]
    VARIANT_TABLE.write_manifest(table, reference, sample, part_names)
    outputs = [VCF, GVCF] if settings.gvcf else [VCF]
    for name in outputs:
        header = vcf.header(reference, [sample], VERSION, job.command_line, gvcf=name == GVCF)
        pieces = [writer.piece_path(unit.number, name) for unit in units]
        job.join(
            "write VCF", partial(vcf.join_shards, header, pieces, job.results / name, reference)
        )
    return tally


@dataclass(frozen=True)
class _RecordWriter:
    reference: Reference
    sample: str
    settings: CallerSettings
    scratch: AnyPath
    table: AnyPath

    def piece_path(self, number: int, name: str) -> AnyPath:
        return self.scratch / f"{number}-{name}"

    def __call__(self, unit: _RecordsUnit) -> tuple[dict[str, int], VariantTally]:
        number, shard, stored, large = unit
        own: ShardCalls = load_object(shard.calls)
        passing_before = passing_alleles(own.variants)
        calls = own.calls
        paralog_calls = []
        if stored:
            paralogs = stored.load()
            calls = merging.merge(calls, paralogs, shard.start, shard.end, self.settings)
            paralog_calls = paralogs.calls
        if large:
            tracts = large.load_tracts()
            calls = wanted_calls(with_tracts(calls, tracts, shard.start, shard.end), self.settings)
            paralog_calls = paralog_calls + [call for tract in tracts for call in tract.calls]
            large.zones.reconcile(calls, self.settings.ploidy)
            filter_misaligned(self.reference, calls, large.load_ends())

        variants = [call.variant for call in calls]
        part = self.table / table_part_name(number)
        VARIANT_TABLE.write_part(variants, self.reference, [self.sample], part)
        vcf.write_shard(variants, self.reference, self.piece_path(number, VCF))
        if own.blocks is not None:
            blocks = merging.own_blocks(
                own.blocks, paralog_calls, shard.start, shard.end, self.settings
            )
            records = [gvcf.with_any_other(call) for call in calls]
            vcf.write_shard(records, self.reference, self.piece_path(number, GVCF), blocks)
        tally = VariantTally.of(self.reference, variants, passing_before)
        return _count_records([variant.site for variant in variants]), tally


def _count_records(sites: list[Site]) -> dict[str, int]:
    passing = [site for site in sites if not site.filters]
    indels = sum(site.is_indel for site in passing)
    # An event is counted in the shard of its first place, after which it is named.
    events = {site.event for site in sites if site.is_first_place}
    return {
        "variants": len(sites),
        "passing_snps": len(passing) - indels,
        "passing_indels": indels,
        "passing_in_families": sum(site.paralog_aware for site in passing),
        "ambiguous_events": len(events),
    }
