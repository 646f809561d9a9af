"""The stage that lifts reads from ALT contigs to the primary ones, and over a circle's origin."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.index import Index
from siren_genomics.caller.reads import lifting
from siren_genomics.caller.reads.loading import PADDING, ReadSource
from siren_genomics.caller.reads.selection import MAX_SPAN
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.intervals import LocusRange, Spans
from siren_genomics.genomeio.store.parcels import Parcels, pack_table
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job


def run(
    job: Job,
    source: ReadSource,
    shards: list[LocusRange],
    index: Index | None,
    circles: tuple[int, ...],
) -> ReadSource:
    """Return the source with the lifted reads. The index is needed only for ALT contigs."""
    reference = source.reference
    if index and len(index.alt_map.loci):
        source = replace(source, alt_index=index)
    contigs = np.flatnonzero(reference.is_alt & bool(source.alt_index))
    origins = np.append(reference.starts[list(circles)], reference.ends[list(circles)])
    wanted = Spans.merged(
        np.append(reference.starts[contigs], origins - MAX_SPAN),
        np.append(reference.ends[contigs], origins + MAX_SPAN),
    )
    scratch = job.scratch_folder("lifted")
    tasks = []
    for shard in shards:
        inside = wanted.clipped(*shard)
        if inside.bases:
            start = int(inside.starts[0])
            end = int(inside.ends[-1])
            near = source.between(start - PADDING, end + PADDING)
            tasks.append(partial(_lift, near, circles, start, end, scratch / str(start)))
    if not tasks:
        return source
    return replace(source, lifted=Parcels.joined(job.run_all("lift reads", tasks)))


def _lift(
    source: ReadSource, circles: tuple[int, ...], start: int, end: int, path: AnyPath
) -> Parcels:
    reference = source.reference
    table = source.thinned(start, end).table
    pieces = [lifting.wrap_around(table, reference, circles)]
    if source.alt_index:
        pieces.append(lifting.lift_from_alt(table, reference, source.alt_index.alt_map))
    lifted = pa.concat_tables(pieces)
    lifted = lifted.take(np.argsort(loci_of(lifted, reference), kind="stable"))
    loci = loci_of(lifted, reference)
    return Parcels.write_by_locus(path, loci, lambda rows: pack_table(lifted[rows]))
