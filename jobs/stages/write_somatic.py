"""The stage that weighs each shard's candidate mutations, and writes the records."""

import functools
import itertools
import operator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.somatic.candidates import Candidate
from siren_genomics.caller.somatic.contests import ContestFinder
from siren_genomics.caller.somatic.mixture import Mixture
from siren_genomics.caller.somatic.pair import NORMAL
from siren_genomics.caller.somatic.records import KnownAlleles, RecordMaker
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.evaluation.report.somatic import MutationTally
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.parts import table_part_name
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import known_sites, vcf
from siren_genomics.genomeio.variants.somatic import SOMATIC_TABLE, SOMATIC_VCF, sample_lines
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.scan_pair import ScannedShard
from siren_genomics.jobs.stages.scan_pair_paralogs import PooledAlleles
from siren_genomics.jobs.version import VERSION

_VCF = "somatic.vcf.gz"
_TABLE = "somatic.parquet"
_SLIDE = 500  # bases by which a file may have an indel to the right of its normal form
_READ_GAP = 100_000  # between two alleles, beyond which a user's file is asked anew


class Resources(NamedTuple):
    panel_of_normals: AnyPath | None
    germline_resource: AnyPath | None


@dataclass(frozen=True)
class _SomaticWriter:
    index: Index
    names: list[str]  # by sample
    finder: ContestFinder
    mixture: Mixture
    resources: Resources
    scratch: AnyPath
    table: AnyPath

    def __call__(self, unit: tuple[int, ScannedShard, PooledAlleles | None]) -> MutationTally:
        number, shard, pooled = unit
        reference = self.index.reference
        settings = self.finder.settings
        candidates = self._candidates(shard, pooled)
        known = self._known_alleles([place.allele for each in candidates for place in each])
        maker = RecordMaker(
            reference, self.mixture, self.finder.model.samples[NORMAL].priors, known
        )
        by_allele = {
            (locus, variant.site.ref, variant.site.alts[0]): variant
            for locus, variant in maker.records(candidates)
            if shard.start <= locus < shard.end
            and settings.is_target(locus, locus + len(variant.site.ref))
            and settings.ploidy.at(locus)
        }
        variants = [by_allele[allele] for allele in sorted(by_allele)]
        SOMATIC_TABLE.write_part(
            variants, reference, self.names, self.table / table_part_name(number)
        )
        vcf.write_shard(
            variants, reference, self.scratch / f"records-{number}", dialect=SOMATIC_VCF
        )
        return MutationTally.of(reference, variants)

    def _candidates(self, shard: ScannedShard, pooled: PooledAlleles | None) -> list[Candidate]:
        """Return the shard's own, but where the pooled ones replace them; and then those."""
        own = load_object(shard.candidates).alleles
        if not pooled:
            return [[allele] for allele in own]
        loci = np.array([each.allele.locus for each in own], np.int64)
        is_replaced = intervals.among(loci // TILE, tiles.load(pooled.called_tiles))
        is_replaced &= self.index.repeats.all.holding(loci) == 0
        by_places = {
            tuple(place.allele for place in candidate): candidate
            for locus, candidate in itertools.chain.from_iterable(pooled.candidates.read())
            if shard.start <= locus < shard.end
        }
        taken = set(itertools.chain.from_iterable(by_places))
        kept = [
            [each] for each in itertools.compress(own, ~is_replaced) if each.allele not in taken
        ]
        return [*kept, *(by_places[places] for places in sorted(by_places))]

    def _known_alleles(self, alleles: list[CalledAllele]) -> KnownAlleles:
        panel, resource = self.resources
        frequencies = self._look_up(resource, alleles) if resource else None
        return KnownAlleles(set(self._look_up(panel, alleles)) if panel else set(), frequencies)

    def _look_up(self, path: AnyPath, alleles: list[CalledAllele]) -> dict[CalledAllele, float]:
        loci = np.array([allele.locus for allele in alleles], np.int64)
        starts, ends = intervals.merge(loci, loci + _READ_GAP)
        found: dict[CalledAllele, float] = {}
        for start, end in zip(starts.tolist(), (ends - _READ_GAP + _SLIDE).tolist(), strict=True):
            listed = known_sites.read_frequencies(path, self.index.reference, start, end)
            found |= {allele: listed[allele] or 0.0 for allele in alleles if allele in listed}
        return found


def run(
    job: Job,
    index: Index,
    names: list[str],
    shards: list[ScannedShard],
    pooled: PooledAlleles | None,
    finder: ContestFinder,
    mixture: Mixture,
    resources: Resources,
) -> MutationTally:
    reference = index.reference
    scratch = job.scratch_folder("somatic")
    table = job.result_folder(_TABLE)
    writer = _SomaticWriter(index, names, finder, mixture, resources, scratch, table)
    units = [
        (number, shard, pooled.between(shard.start, shard.end) if pooled else None)
        for number, shard in enumerate(shards)
    ]
    tally = functools.reduce(operator.add, job.map("write records", writer, units))

    part_names = [table_part_name(number) for number in range(len(units))]
    SOMATIC_TABLE.write_manifest(table, reference, names[0], part_names)
    definitions = SOMATIC_VCF.definitions() + sample_lines(*names)
    header = vcf.header_with(definitions, reference, names, VERSION, job.command_line)
    pieces = [scratch / f"records-{number}" for number in range(len(units))]
    job.join("write VCF", partial(vcf.join_shards, header, pieces, job.results / _VCF, reference))
    return tally
