"""The stage that learns from a sample of the reads: BQSR, STR stutter, depth and insert sizes."""

import functools
import itertools
import operator
from dataclasses import dataclass
from functools import partial

from siren_genomics.caller.bqsr.counts import WANTED_READS, SampleCounts, count_errors, sample_spans
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job

_GROWTH = 8  # of the sample, while it has too few reads


@dataclass(frozen=True)
class LearningSettings:
    recalibrate: bool
    known_sites: PathLike | None
    downsample_paralogs: bool  # whether a deep sample's paralog groups take only a share


@dataclass(frozen=True)
class Learnt:
    counts: SampleCounts
    model: SampleModel
    sampled: list[list[LocusRange]]  # the stretches that each task counted


def run(
    job: Job,
    source: ReadSource,
    shards: list[LocusRange],
    caller_settings: CallerSettings,
    settings: LearningSettings,
) -> Learnt:
    """Learn from a sample that grows until it has enough reads, as a panel's lie in few places."""
    known_sites = None if settings.known_sites is None else storage.locate(settings.known_sites)
    count = partial(_count, source, caller_settings, known_sites)
    share = WANTED_READS / max(1, source.alignments.placed)
    while True:
        spans = sample_spans(source.reference, caller_settings.targets, share)
        pieces = _cut_at_shards(spans, shards)
        task_count = min(len(pieces), job.cores)
        units = [pieces[first::task_count] for first in range(task_count)]
        counts = functools.reduce(operator.add, job.map("learn errors (BQSR)", count, units))
        if share >= 1 or counts.reads >= WANTED_READS / _GROWTH:
            break
        share *= _GROWTH
    job.summary.facts["learnt"] = counts.describe()

    model = SampleModel.fit(
        counts, recalibrate=settings.recalibrate, downsample_paralogs=settings.downsample_paralogs
    )
    return Learnt(counts, model, units)


def _cut_at_shards(spans: list[LocusRange], shards: list[LocusRange]) -> list[LocusRange]:
    """Cut the spans where shards end, so that no task loads more than a shard's reads."""
    pieces = []
    for (span_start, span_end), (shard_start, shard_end) in itertools.product(spans, shards):
        start = max(span_start, shard_start)
        end = min(span_end, shard_end)
        if start < end:
            pieces.append((start, end))
    return pieces


def _count(
    source: ReadSource,
    settings: CallerSettings,
    known_sites: AnyPath | None,
    spans: list[LocusRange],
) -> SampleCounts:
    by_span = (count_errors(source, settings, known_sites, start, end) for start, end in spans)
    return functools.reduce(operator.add, by_span)
