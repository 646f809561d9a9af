"""The stages that find the duplicated segments, and the copy numbers of their paralogs."""

import logging
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.depth.paralog_numbers import ParalogReads, SegmentReads, infer_numbers
from siren_genomics.evaluation.report.copy_numbers import (
    MAX_PROFILES,
    CopyNumberTally,
    SegmentProfile,
    copy_number_sections,
)
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.bed import write_named_spans
from siren_genomics.genomeio.reference.genes import Genes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants import copy_numbers
from siren_genomics.genomeio.variants.copy_numbers import GENE_TABLE, PARALOG_TABLE, ParalogNumber
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.segment_depth import SegmentedDepth
from siren_genomics.siren import tables
from siren_genomics.siren.copies import Copies
from siren_genomics.siren.segments import Chain, Segment, chain_rows, find_segments

log = logging.getLogger("siren")

_BASES_PER_TASK = 1_000_000  # of paralogs

_NumberedSegments = list[tuple[int, Segment]]


def run(
    job: Job, index: Index, depth: SegmentedDepth | None, ploidy: Steps, genes: Genes | None
) -> None:
    reference = index.reference
    rows: list[ParalogNumber] = []
    profiles: list[SegmentProfile] = []
    if depth:
        parts = list(range(0, reference.size, tables.PART_LOCI))
        by_part = job.map("chain copies", partial(_chains, index), parts)
        segments = find_segments([chain for chains in by_part for chain in chains])
        units = [
            (batch, depth.within([paralog[:2] for _, each in batch for paralog in each]))
            for batch in _batches(segments)
        ]
        for found, drawn in job.map("count paralogs", _Counter(ploidy, genes), units):
            rows += found
            profiles += drawn

    with job.step("write copy numbers"):
        copy_numbers.write_paralog_table(job.results / PARALOG_TABLE, reference, rows, genes)
        _write_changes(job, reference, rows)
        gene_numbers = copy_numbers.numbers_of_genes(rows, genes) if genes else []
        if genes:
            copy_numbers.write_gene_table(job.results / GENE_TABLE, reference, gene_numbers)
    tally = CopyNumberTally(rows, genes, gene_numbers, _foremost(profiles, genes))
    job.summary.report_parts.append(partial(copy_number_sections, reference, tally))


def _chains(index: Index, part_start: int) -> list[Chain]:
    places = ["contig", "start", "end"]
    columns = [*places, *(f"first_{name}" for name in places), "reverse"]
    table = tables.read_copies(index.directory, part_start, columns)
    starts, ends = tables.loci(index.reference, table)
    firsts, _ = tables.loci(index.reference, table, "first_")
    rows = Copies(starts, firsts, ends - starts, table["reverse"].to_numpy())
    return chain_rows(index.reference, rows)


def _batches(segments: list[Segment]) -> list[_NumberedSegments]:
    batches = defaultdict(list)
    bases = 0
    for number, segment in enumerate(segments):
        batches[bases // _BASES_PER_TASK].append((number, segment))
        bases += sum(paralog.end - paralog.start for paralog in segment)
    return list(batches.values())


@dataclass(frozen=True)
class _Counter:
    ploidy: Steps
    genes: Genes | None

    def __call__(
        self, unit: tuple[_NumberedSegments, SegmentedDepth]
    ) -> tuple[list[ParalogNumber], list[SegmentProfile]]:
        segments, depth = unit
        paralogs = sorted(paralog for _, segment in segments for paralog in segment)
        loaded = {
            paralog: ParalogReads(paralog, int(self.ploidy.at(paralog.start)), track, shared)
            for paralog, (track, shared) in zip(
                paralogs, depth.load_each([paralog[:2] for paralog in paralogs]), strict=True
            )
        }
        rows = []
        profiles = []
        for number, segment in segments:
            reads = SegmentReads.of([loaded[paralog] for paralog in segment])
            found = infer_numbers(reads, depth.dispersion, number)
            rows += found
            if any(row.is_changed for row in found):
                profiles.append(SegmentProfile(found, reads.total_copies(), reads.shares()))
        return rows, _foremost(profiles, self.genes)


def _foremost(profiles: list[SegmentProfile], genes: Genes | None) -> list[SegmentProfile]:
    return sorted(profiles, key=lambda profile: profile.rank(genes))[:MAX_PROFILES]


def _write_changes(job: Job, reference: Reference, rows: list[ParalogNumber]) -> None:
    """Write all paralogs of each stretch whose total is changed, named by the change."""
    by_change = defaultdict(list)
    for row in rows:
        if row.total_change:
            by_change[f"{row.total_change:+}"].append((row.start, row.end))
    stretches = {name: Spans.merged(*np.array(spans).T) for name, spans in by_change.items()}
    write_named_spans(job.results / "copy_number_changes.bed", reference, stretches)
