"""The stage that finds the long simple repeats, in which no match is begun."""

import itertools
import logging
from functools import partial

import pyarrow as pa

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import write_lines
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.siren import matches, tables
from siren_genomics.siren.matches import Comparison, Unseeded

log = logging.getLogger("siren")

_MAX_BASES_ON_DRIVER = 1 << 25  # in which they are found sooner than Spark starts


def run(job: Job, comparison: Comparison, *, max_repeat: int) -> Unseeded:
    """Write low_complexity.bed. A `max_repeat` of 0 finds none."""
    sides = {"target": comparison.target, "query": comparison.query}
    searches = []
    searched_sides = []
    for name, reference in sides.items():
        for loci in matches.ranges(reference) if max_repeat else []:
            searches.append(partial(matches.low_complexity, reference, max_repeat, loci))
            searched_sides.append(name)
    is_small = comparison.target.bases + comparison.query.bases < _MAX_BASES_ON_DRIVER
    found = job.run_all("find low complexity", searches, on_driver=is_small)

    repeats = {}
    with storage.writing(job.results / "low_complexity.bed") as file:
        for name, reference in sides.items():
            is_own = [side == name for side in searched_sides]
            spans = intervals.union(itertools.compress(found, is_own))
            columns = tables.located(reference, spans.starts, spans.ends)
            columns["side"] = pa.repeat(name, len(spans.starts))
            write_lines(file, pa.table(columns))
            job.summary.counts[f"low_complexity_{name}_bases"] = spans.bases
            repeats[name] = spans
    if any(spans.bases for spans in repeats.values()):
        log.warning(
            "matches that lie wholly in simple repeats of over %d bases were not sought; "
            "low_complexity.bed lists those, and --max-repeat 0 searches them too",
            max_repeat,
        )
    return Unseeded(repeats["target"].edges(), repeats["query"].edges())
