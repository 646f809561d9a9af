"""The stage that joins what shards saw of depth, junctions and conversions. Each is one task."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.conversion.candidates import grouped_candidates
from siren_genomics.caller.conversion.homology import CopyPair
from siren_genomics.caller.sv.joining import join_breakends
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.structural import DELETION, DUPLICATION
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import fit_depth
from siren_genomics.jobs.stages.call_shards import CalledShard, ShardExtras
from siren_genomics.jobs.stages.fit_depth import FittedDepth


@dataclass(frozen=True)
class JoinedJunctions:
    path: AnyPath  # of the places of each variant
    spans: Parcels  # by locus: the number and the loci of each placed deletion and duplication


class JoinedEvidence(NamedTuple):
    depth: FittedDepth | None
    junctions: JoinedJunctions | None
    conversions: list[list[CopyPair]]  # the candidates


def run(job: Job, shards: list[CalledShard], extras: ShardExtras, ploidy: Steps) -> JoinedEvidence:
    scratch = job.scratch_folder("structural")
    tasks: dict[str, Callable[[], Any]] = {}
    if extras.counts_depth:
        tasks["depth"] = partial(fit_depth.fit, extras.index, ploidy, shards, scratch)
    if extras.seeks_junctions:
        tasks["junctions"] = partial(_join, extras.index, extras.sizes.reach, shards, scratch)
    results = dict(zip(tasks, job.run_all("join evidence", list(tasks.values())), strict=True))
    candidates = grouped_candidates([pair for shard in shards for pair in shard.conversions])
    return JoinedEvidence(results.get("depth"), results.get("junctions"), candidates)


def _join(index: Index, reach: int, shards: list[CalledShard], scratch: AnyPath) -> JoinedJunctions:
    paths = [shard.junctions for shard in shards]
    by_shard = storage.map_side_by_side(scratch, load_object, paths)
    variants = join_breakends(index, list(itertools.chain.from_iterable(by_shard)), reach)
    save_object(variants, scratch / "rearrangements")

    spans = [
        (number, places[0].start, places[0].end)
        for number, places in enumerate(variants)
        if len(places) == 1 and places[0].kind in (DELETION, DUPLICATION)
    ]
    starts = np.array([start for _, start, _ in spans], np.int64)
    parcels = Parcels.write_by_locus(scratch / "spans", starts, spans.__getitem__)
    return JoinedJunctions(scratch / "rearrangements", parcels)
