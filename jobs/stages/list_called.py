"""The stage that lists the families that were called, and the places that were skipped."""

import logging
from dataclasses import dataclass

from siren_genomics.aligner.index import Index
from siren_genomics.caller.depth import family_numbers
from siren_genomics.caller.paralogs import skipped, tiles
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
from siren_genomics.jobs.stages.segment_depth import SegmentedDepth
from siren_genomics.siren import tables

log = logging.getLogger("siren")

FAMILY_TABLE = "copy_number.tsv"


def run(
    job: Job,
    index: Index,
    plan: StoredPlan,
    called: CalledParalogs,
    depth: SegmentedDepth | None,
    ploidy: Steps,
) -> None:
    lister = _Lister(
        index, ploidy, depth, called.called_tiles, plan.skipped, called.overloaded, job.results
    )
    [skipped_bases] = job.run_all("list called places", [lister])

    if plan.set_reads and not depth:
        log.warning(
            "depth is too thin or uneven to show copy numbers, so the reference's are assumed"
        )
    job.summary.facts["copy_number"] = "from depth" if depth else "assumed"
    job.summary.facts["skipped_bases"] = skipped_bases
    job.summary.counts["jointly_called_bases"] = called.called_bases
    job.summary.counts["skipped_bases"] = sum(skipped_bases.values())
    job.summary.counts["repaired_reads"] = called.realigned_reads


@dataclass(frozen=True)
class _Lister:
    index: Index
    ploidy: Steps
    depth: SegmentedDepth | None
    called_tiles: Parcels
    skipped_by_plan: AnyPath
    overloaded: list[AnyPath]
    results: AnyPath

    def __call__(self) -> dict[str, int]:
        """Return the skipped bases by their reason."""
        self._write_families()
        skipped_tiles, unresolved_repeats = load_object(self.skipped_by_plan)
        overloaded = storage.map_side_by_side(self.skipped_by_plan, load_object, self.overloaded)
        skipped_tiles[skipped.TOO_MANY_VARIANTS] = intervals.distinct(tiles.NONE, *overloaded)
        stretches = skipped.by_reason(skipped_tiles, self.index.repeats, unresolved_repeats)
        return write_named_spans(self.results / "skipped.bed", self.index.reference, stretches)

    def _write_families(self) -> None:
        reference = self.index.reference
        regions = tables.read_regions(self.index.directory, reference)
        copied = tables.read_copied(self.index.directory, reference)
        tracks = self.depth.track.each() if self.depth else []
        table = family_numbers.family_table(
            reference,
            regions,
            called_loci=tiles.load(self.called_tiles) * TILE + TILE // 2,
            in_reference=family_numbers.reference_haplotypes(regions, copied, self.ploidy),
            depths=family_numbers.family_depths(regions, tracks, self.ploidy),
            dispersion=self.depth.dispersion if self.depth else 1,
        )
        with storage.writing(self.results / FAMILY_TABLE) as file:
            file.write(("#" + "\t".join(table.column_names) + "\n").encode())
            write_lines(file, table)
