"""What one shard of the reference shows of a tumour and its normal."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.reads.loading import LoadedReads
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.somatic.candidates import SomaticAllele
from siren_genomics.caller.somatic.contests import ContestFinder
from siren_genomics.caller.somatic.pair import TUMOUR, PairReads
from siren_genomics.caller.somatic.windows import InheritedSnps, Windows
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio.intervals import Spans, divide_up

MAX_DEPTH = 700
_DEPTH_STRIDE = 32  # bases between those whose depth is counted
_REACH = 1000  # beyond the shard, of the alleles that bear on its junctions


@dataclass(frozen=True)
class ShardCandidates:
    alleles: list[SomaticAllele]  # in order
    bases_by_depth: np.ndarray  # of the tumour, on target
    windows: Windows
    likeness: Counter[str]


def scan_shard(
    finder: ContestFinder, by_sample: Sequence[LoadedReads], start: int, end: int
) -> tuple[ShardCandidates, list[CalledAllele]]:
    """Return what lies between two loci; and the indels there and nearby, inherited or not."""
    reference = finder.reference
    settings = finder.settings
    pair = PairReads.of(reference, [loaded.reads for loaded in by_sample], finder.model)
    wanted = Spans(np.array([start - _REACH]), np.array([end + _REACH]))
    if settings.targets is not None:
        wanted = settings.targets.clipped(start - _REACH, end + _REACH)
    contests = finder.find(pair, wanted)
    own = (contest for contest in contests.found if start <= contest.allele.locus < end)
    alleles = [allele for contest in own if (allele := SomaticAllele.of(contest))]
    indels = [contest.allele for contest in contests.found if contest.allele.gained]

    snps = InheritedSnps.find(reference, pair, settings.ploidy, start, end)
    read_starts = [loaded.offered.starts for loaded in by_sample]
    found = ShardCandidates(
        alleles=alleles,
        bases_by_depth=_bases_by_depth(pair.spans[TUMOUR], settings, start, end),
        windows=Windows.of([each[(each >= start) & (each < end)] for each in read_starts], snps),
        likeness=snps.likeness(),
    )
    return found, sorted(indels + contests.inherited)


def _bases_by_depth(reads: Spans, settings: CallerSettings, start: int, end: int) -> np.ndarray:
    loci = np.arange(divide_up(start, _DEPTH_STRIDE) * _DEPTH_STRIDE, end, _DEPTH_STRIDE)
    depths = reads.holding(loci[settings.is_target(loci, loci + 1)])
    return _DEPTH_STRIDE * np.bincount(depths.clip(0, MAX_DEPTH), minlength=MAX_DEPTH + 1)
