"""The stages of `siren simulate`."""

import logging
import shutil
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from siren_genomics.evaluation.simulation import mutations, oracle, reads, truth
from siren_genomics.evaluation.simulation.donor import SEGMENT, Donor, write_haplotypes
from siren_genomics.evaluation.simulation.mutations import Mutation, Rates
from siren_genomics.evaluation.simulation.reads import Library
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.table import AlignmentTable, Part, ReadGroup
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import cache, storage
from siren_genomics.genomeio.store.manifest import map_array
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import external_vcf as genotyped
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.external_vcf import Record
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.commands.own_options import SimulateOptions
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import align_reads as aligning
from siren_genomics.jobs.stages import export_alignments as exporting
from siren_genomics.jobs.stages import read_variants as genotypes
from siren_genomics.jobs.stages.read_variants import Span
from siren_genomics.jobs.version import VERSION
from siren_genomics.siren import tables

log = logging.getLogger("siren")
TRUTH = "truth.vcf.gz"
_TASK_BASES = 15_000_000  # of one mate. A seed's reads depend on it.
_CONVERSIONS, _MUTATIONS, _READS = range(3)  # streams of random numbers


def simulate(job: Job, source: AnyPath, wanted: SimulateOptions) -> None:
    reference = indexing.reference_for(job, source)
    needs_copies = wanted.variants is None and (wanted.conversion_rate or wanted.copy_number_rate)
    similar = indexing.similar_for(job, reference, source) if needs_copies else None
    job.counts |= make_sample(job, reference, similar, wanted, "")


def make_sample(
    job: Job, reference: Reference, similar: AnyPath | None, wanted: SimulateOptions, folder: str
) -> dict[str, int]:
    """Write the truth and the reads into a folder of the results. Returns the counts."""
    name, scratch, runs = job.options.sample or "donor", job.folder("donor"), genotypes.contig_runs(reference)
    maker = _MakeDonor(reference, similar, _chosen(Rates, wanted), wanted.seed, scratch)
    letters, counts = _make_donor(job, maker, wanted.variants, runs)
    with job.step("write truth"):
        (job.driver_results / folder).mkdir(exist_ok=True)
        header = vcf.header_with(truth.HEADER, reference, [name], VERSION, job.command_line)
        pieces = [scratch / f"truth-{number}" for number in range(len(runs))]
        vcf.join_shards(header, pieces, job.driver_results / folder / TRUTH, reference)
    sequencer = _Sequence(reference, _chosen(Library, wanted), name, wanted.seed, scratch, len(runs))
    count = _make_reads(job, sequencer, letters, wanted.oracle, folder)
    return {**dict(sorted(counts.items())), "reads": count}


def _make_donor(
    job: Job, task: "_MakeDonor", variants: str | None, runs: list[Span]
) -> tuple[int, Counter[str]]:
    """Returns its letters, and its variants by cause."""
    if variants is None:
        results = job.map(
            "make donor", task.drawn, list(enumerate(zip(runs, _conversions(job, task, runs), strict=True)))
        )
    else:
        records = _diploid(storage.locate(variants), task.reference, job.options.sample)
        files = job.once("read variants", partial(genotypes.share_out, records, runs, job.folder("given")))
        results = job.map("make donor", task.given, list(enumerate(zip(runs, files, strict=True))))
    skipped = sum((left for *_, left in results), Counter[str]())
    for cause, count in skipped.items():
        log.warning("%s: %d variants were left out, as they %s", variants, count, cause)
    return sum(letters for letters, *_ in results), sum((found for _, found, _ in results), Counter[str]())


def _make_reads(job: Job, task: "_Sequence", letters: int, with_oracle: bool, folder: str) -> int:
    """Returns their number."""
    library, name = task.library, task.read_group
    total, size = library.fragments(letters), _TASK_BASES // library.read_length
    units = [
        (number, first, min(size, total - first))
        for number, first in enumerate(range(0, max(1, total), size))
    ]
    table = aligning.folder_for(job, "oracle.parquet", len(units)) if with_oracle else None
    made = job.map("make reads", partial(task, table), units)
    join = partial(_join, task.scratch, len(units), job.folder(f"results/{folder}".rstrip("/")))
    job.map("join reads", join, range(library.mates), on_driver=True)
    if not (count := sum(count for count, _ in made) * library.mates):
        log.warning("there are no reads: the depth is too low, or no contig is as long as a fragment")
    if table is not None:
        parts = [part for _, part in made if part]
        aligned = AlignmentTable(table, task.reference, [ReadGroup(name, name, name)], parts)
        exporting.export_as(job, aligning.finish(job, aligned, "oracle.parquet"), None, "oracle", "bam")
    return count


def read_files(folder: AnyPath, mates: int) -> list[AnyPath]:
    return [folder / f"donor_{mate + 1}.fq.gz" for mate in range(mates)]


def _chosen(kind: Any, wanted: SimulateOptions) -> Any:
    return kind(**{field.name: getattr(wanted, field.name) for field in fields(kind)})


def _diploid(path: AnyPath, reference: Reference, sample: str | None) -> Iterator[Record]:
    for record in genotyped.read_records(path, reference, sample):
        if len(record.genotype) > 2:
            region = next(reference.regions(record.start, record.start + 1))
            place = f"{reference.names[region.contig]}:{region.start + 1}"
            raise InputError(path, f"the genotype at {place} has over two alleles, and a donor is diploid")
        yield record


def _conversions(job: Job, task: "_MakeDonor", runs: list[Span]) -> list[list[Mutation]]:
    """Those of each run. They are drawn first, as either copy may change."""
    parts = range(0, task.reference.size, tables.PART_LOCI) if task.rates.conversion_rate else []
    drawn = sorted(each for found in job.map("draw conversions", task.conversions, parts) for each in found)
    starts = [each.edit.start for each in drawn]
    return [drawn[bisect_left(starts, start) : bisect_left(starts, end)] for start, end in runs]


_Made = tuple[int, Counter[str], Counter[str]]  # letters; variants by cause; those left out, by cause


@dataclass(frozen=True)
class _MakeDonor:
    reference: Reference
    similar: AnyPath | None
    rates: Rates
    seed: int
    scratch: AnyPath

    def conversions(self, start: int) -> list[Mutation]:
        assert self.similar
        random, copies = (
            np.random.default_rng([self.seed, _CONVERSIONS, start]),
            tables.read_copies(self.similar, start),
        )
        return mutations.draw_conversions(self.reference, copies, self.rates.conversion_rate, random)

    def drawn(self, unit: tuple[int, tuple[Span, list[Mutation]]]) -> _Made:
        number, (span, converted) = unit
        random = np.random.default_rng([self.seed, _MUTATIONS, number])
        regions = tables.read_regions(self.similar, self.reference) if self.similar else None
        drawn = [*converted, *mutations.draw(self.reference, span, regions, self.rates, random)]
        return *self._write(number, span, mutations.without_overlaps(drawn, apart=True)[0]), Counter()

    def given(self, unit: tuple[int, tuple[Span, list[AnyPath]]]) -> _Made:
        number, (span, files) = unit
        random, skipped = np.random.default_rng([self.seed, _MUTATIONS, number]), Counter[str]()
        given = mutations.from_records(genotypes.load(files), random, skipped)
        kept, skipped["overlap others on their haplotype"] = mutations.without_overlaps(given, apart=False)
        return *self._write(number, span, kept), skipped

    def _write(self, number: int, span: Span, found: list[Mutation]) -> tuple[int, Counter[str]]:
        vcf.write_piece(truth.lines(self.reference, found), self.scratch / f"truth-{number}")
        with storage.writing(self.scratch / f"letters-{number}") as file:
            segments = write_haplotypes(self.reference, span, found, file)
        storage.write_bytes(self.scratch / f"segments-{number}", segments.tobytes())
        return int(segments["length"].sum()), Counter(f"{each.cause}_variants" for each in found)


@dataclass(frozen=True)
class _Sequence:
    reference: Reference
    library: Library
    read_group: str
    seed: int
    scratch: AnyPath
    runs: int

    def __call__(self, table: AnyPath | None, unit: tuple[int, int, int]) -> tuple[int, Part | None]:
        """The true alignments go into `table`, if there is one."""
        number, first, count = unit
        random = np.random.default_rng([self.seed, _READS, number])
        donors = [self._donor(run) for run in range(self.runs)]
        mates = reads.draw(donors, self.library, count, first, random, placed=table is not None)
        for mate, own in enumerate(mates):
            storage.write_bytes(self.scratch / f"reads-{mate}-{number}", reads.as_fastq(own))
        if table is None:
            return len(mates[0]), None
        rows = oracle.as_alignments(mates, self.reference, self.read_group)
        return len(mates[0]), alignments.write_part(
            rows, self.reference, table / alignments.part_name(number)
        )

    def _donor(self, run: int) -> Donor:
        letters, segments = (
            map_array(cache.fetched(self.scratch / f"{name}-{run}"), kind)
            for name, kind in (("letters", np.dtype(np.uint8)), ("segments", SEGMENT))
        )
        return Donor(letters, segments, segments["offset"].copy())


def _join(scratch: AnyPath, pieces: int, folder: AnyPath, mate: int) -> None:
    with storage.writing(read_files(folder, 2)[mate]) as file:
        for number in range(pieces):
            with (scratch / f"reads-{mate}-{number}").open("rb") as piece:
                shutil.copyfileobj(piece, file)
