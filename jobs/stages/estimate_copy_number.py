"""The stage that estimates the copy numbers of paralog groups, and lists what was skipped."""

import logging
from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.paralogs import copy_number, skipped, tiles
from siren_genomics.caller.paralogs.copy_number import Depths
from siren_genomics.caller.paralogs.depth_model import DepthModel
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import write_lines
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.bed import write_named_spans
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.call_paralogs import CalledParalogs
from siren_genomics.jobs.stages.plan_paralogs import StoredPlan
from siren_genomics.siren import tables

log = logging.getLogger("siren")

COPY_NUMBER_TABLE = "copy_number.tsv"


def run(job: Job, index: Index, plan: StoredPlan, called: CalledParalogs, ploidy: Steps) -> Parcels:
    """Return the tiles at or beside a changed copy number, by locus."""
    scratch = job.scratch_folder("paralogs")
    estimator = _Estimator(index, ploidy, plan.depth_model, plan.skipped, scratch, job.results)
    [(changed_tiles, skipped_bases)] = job.map("copy number", estimator, [called.measurements])

    if plan.set_reads and not plan.depth_model:
        log.warning(
            "depth is too thin or uneven to show copy numbers, so the reference's are assumed"
        )
    job.summary.facts["copy_number"] = "from depth" if plan.depth_model else "assumed"
    job.summary.facts["skipped_bases"] = skipped_bases
    job.summary.counts["jointly_called_bases"] = called.called_bases
    job.summary.counts["skipped_bases"] = sum(skipped_bases.values())
    job.summary.counts["repaired_reads"] = called.realigned_reads
    return changed_tiles


@dataclass(frozen=True)
class _Estimator:
    index: Index
    ploidy: Steps
    depth_model: DepthModel | None
    skipped_by_plan: AnyPath
    scratch: AnyPath
    results: AnyPath

    def __call__(self, measurements: list[AnyPath]) -> tuple[Parcels, dict[str, int]]:
        """Return the tiles near a changed copy number, and the skipped bases by their reason."""
        by_set = storage.map_side_by_side(self.scratch, load_object, measurements)
        changed = self._write_copy_numbers(Depths.joined([depths for depths, _ in by_set]))
        skipped_bases = self._write_skipped([overloaded for _, overloaded in by_set])
        return tiles.store(self.scratch / "changed", tiles.with_neighbours(changed)), skipped_bases

    def _write_copy_numbers(self, depths: Depths) -> np.ndarray:
        """Write the table and the changes, and return the tiles whose copy number is changed."""
        index = self.index
        reference = index.reference
        expected = copy_number.expect(self.depth_model, index, depths.tiles, self.ploidy)
        regions = tables.read_regions(index.directory, reference)
        copied = tables.read_copied(index.directory, reference)
        table = copy_number.by_family(reference, regions, copied, depths, expected, self.ploidy)
        header = "#" + "\t".join(table.column_names) + "\n"
        with storage.writing(self.results / COPY_NUMBER_TABLE) as file:
            file.write(header.encode())
            write_lines(file, table)

        changes = copy_number.find_changes(depths, expected, self.ploidy.at(depths.tiles * TILE))
        stretches = {
            f"{change:+}": tiles.as_spans(depths.tiles[changes == change])
            for change in np.unique(changes[changes != 0]).tolist()
        }
        write_named_spans(self.results / "copy_number_changes.bed", reference, stretches)
        return depths.tiles[changes != 0]

    def _write_skipped(self, overloaded: list[np.ndarray]) -> dict[str, int]:
        skipped_tiles, unresolved_repeats = load_object(self.skipped_by_plan)
        skipped_tiles[skipped.TOO_MANY_VARIANTS] = intervals.distinct(tiles.NONE, *overloaded)
        stretches = skipped.by_reason(skipped_tiles, self.index.repeats, unresolved_repeats)
        return write_named_spans(self.results / "skipped.bed", self.index.reference, stretches)
