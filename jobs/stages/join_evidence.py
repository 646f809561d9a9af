"""The stage that joins what shards saw of depth and of junctions. Each is one task's work."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from siren_genomics.aligner.index import Index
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


def run(
    job: Job, index: Index, shards: list[CalledShard], extras: ShardExtras, ploidy: Steps
) -> tuple[FittedDepth | None, JoinedJunctions | None]:
    scratch = job.scratch_folder("structural")
    tasks: dict[str, Callable[[], Any]] = {}
    if extras.counts_depth:
        tasks["depth"] = partial(fit_depth.fit, index, ploidy, shards, scratch)
    if finder := extras.breakend_finder:
        tasks["junctions"] = partial(_join, index, finder.sizes.reach, shards, scratch)
    results = dict(zip(tasks, job.run_all("join evidence", list(tasks.values())), strict=True))
    return results.get("depth"), results.get("junctions")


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
