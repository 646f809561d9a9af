"""The stage that makes a simulated donor's haplotypes, and the VCF of its variants."""

import itertools
import logging
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from siren_genomics.evaluation.simulation import mutations, truth
from siren_genomics.evaluation.simulation.donor import SEGMENT, Donor, write_haplotypes
from siren_genomics.evaluation.simulation.mutations import Mutation, Rates
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import cache, storage
from siren_genomics.genomeio.store.manifest import map_array
from siren_genomics.genomeio.store.scratch import load_object, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.external_vcf import GenotypedRecord
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import read_variants
from siren_genomics.jobs.stages.read_variants import contig_runs, load_records
from siren_genomics.jobs.version import VERSION
from siren_genomics.siren import tables

log = logging.getLogger("siren")

TRUTH_VCF = "truth.vcf.gz"
_CONVERSION_STREAM = 0  # of random numbers; the reads have the next after these
_MUTATION_STREAM = 1


@dataclass(frozen=True)
class DonorSettings:
    seed: int
    rates: Rates
    variants: str | None  # a VCF, in place of drawing them
    sample: str | None
    truth_name: str


@dataclass(frozen=True)
class StoredDonor:
    reference: Reference
    name: str
    seed: int
    scratch: AnyPath
    runs: int  # of contigs, each with files of its own
    letters: int  # of both haplotypes
    variant_counts: dict[str, int]  # by cause

    def load(self) -> list[Donor]:
        """Map the haplotypes of each run of contigs."""
        donors = []
        for number in range(self.runs):
            letters = map_array(cache.fetched(self.scratch / f"letters-{number}"), np.uint8)
            segments = map_array(cache.fetched(self.scratch / f"segments-{number}"), SEGMENT)
            donors.append(Donor(letters, segments, segments["offset"].copy()))
        return donors

    def load_mutations(self, run_number: int) -> list[Mutation]:
        return load_object(self.scratch / f"mutations-{run_number}")


def write_truth(
    job: Job, reference: Reference, name: str, scratch: AnyPath, runs: int, path: AnyPath
) -> None:
    """Join the truth that each run of contigs left in a scratch folder."""
    path.parent.mkdir(exist_ok=True)
    header = vcf.header_with(truth.HEADER, reference, [name], VERSION, job.command_line)
    job.join(
        "write truth",
        partial(
            vcf.join_shards,
            header,
            [scratch / f"truth-{number}" for number in range(runs)],
            path,
            reference,
        ),
    )


def store_haplotypes(
    reference: Reference, loci: LocusRange, kept: list[Mutation], scratch: AnyPath, run_number: int
) -> int:
    """Store those of one run of contigs, and return how many letters they have."""
    with storage.writing(scratch / f"letters-{run_number}") as file:
        segments = write_haplotypes(reference, loci, kept, file)
    storage.write_bytes(scratch / f"segments-{run_number}", segments.tobytes())
    return int(segments["length"].sum())


@dataclass(frozen=True)
class _MadeRun:
    letters: int
    variants: Counter[str]  # by cause
    left_out: Counter[str]  # by reason


def run(
    job: Job, reference: Reference, similar: AnyPath | None, folder: str, settings: DonorSettings
) -> StoredDonor:
    """Make the donor, and write its truth into a folder of the results."""
    scratch = job.scratch_folder("donor")
    maker = _DonorMaker(reference, similar, settings.rates, settings.seed, scratch)
    runs = contig_runs(reference)
    if settings.variants is None:
        conversions = _draw_conversions(job, maker, runs)
        drawn_units = list(zip(itertools.count(), runs, conversions))
        made = job.map("make donor", maker.from_rates, drawn_units)
    else:
        path = storage.locate(settings.variants)
        check = partial(_check_diploid, path, reference)
        given = read_variants.run(
            job, "variants", path, reference, sample=settings.sample, check=check
        )
        given_units = list(zip(itertools.count(), runs, given.files))
        made = job.map("make donor", maker.from_files, given_units)
    left_out = sum((each.left_out for each in made), Counter[str]())
    for reason, count in left_out.items():
        log.warning("%s: %d variants were left out, as they %s", settings.variants, count, reason)

    name = settings.sample or "donor"
    path = job.results / folder / settings.truth_name
    write_truth(job, reference, name, scratch, len(runs), path)
    variant_counts = sum((each.variants for each in made), Counter[str]())
    return StoredDonor(
        reference=reference,
        name=name,
        seed=settings.seed,
        scratch=scratch,
        runs=len(runs),
        letters=sum(each.letters for each in made),
        variant_counts=dict(sorted(variant_counts.items())),
    )


@dataclass(frozen=True)
class _DonorMaker:
    reference: Reference
    similar: AnyPath | None
    rates: Rates
    seed: int
    scratch: AnyPath

    def draw_conversions(self, start: int) -> list[Mutation]:
        """Draw those of the part of the copy map that begins at this locus."""
        assert self.similar
        random = np.random.default_rng([self.seed, _CONVERSION_STREAM, start])
        copies = tables.read_copies(self.similar, start)
        rate = self.rates.conversion_rate
        return mutations.draw_conversions(self.reference, copies, rate, random)

    def from_rates(self, unit: tuple[int, LocusRange, list[Mutation]]) -> _MadeRun:
        number, loci, conversions = unit
        random = np.random.default_rng([self.seed, _MUTATION_STREAM, number])
        regions = tables.read_regions(self.similar, self.reference) if self.similar else None
        drawn = mutations.draw(self.reference, loci, regions, self.rates, random)
        kept, _ = mutations.without_overlaps([*conversions, *drawn], apart=True)
        return self._write(number, loci, kept, Counter())

    def from_files(self, unit: tuple[int, LocusRange, list[AnyPath]]) -> _MadeRun:
        number, loci, files = unit
        random = np.random.default_rng([self.seed, _MUTATION_STREAM, number])
        left_out = Counter[str]()
        given = mutations.from_records(load_records(files), random, left_out)
        kept, overlapping = mutations.without_overlaps(given, apart=False)
        left_out["overlap others on their haplotype"] = overlapping
        return self._write(number, loci, kept, left_out)

    def _write(
        self, number: int, loci: LocusRange, kept: list[Mutation], left_out: Counter[str]
    ) -> _MadeRun:
        vcf.write_piece(
            truth.lines(self.reference, kept), self.scratch / f"truth-{number}", self.reference
        )
        save_object(kept, self.scratch / f"mutations-{number}")
        letters = store_haplotypes(self.reference, loci, kept, self.scratch, number)
        variants = Counter(f"{mutation.cause}_variants" for mutation in kept)
        return _MadeRun(letters, variants, left_out)


def _draw_conversions(job: Job, maker: _DonorMaker, runs: list[LocusRange]) -> list[list[Mutation]]:
    """Return the conversions of each run. They are drawn first, as either copy may change."""
    part_starts = range(0, maker.reference.size, tables.PART_LOCI)
    units = part_starts if maker.rates.conversion_rate else []
    by_part = job.map("draw conversions", maker.draw_conversions, units)
    drawn = sorted(itertools.chain.from_iterable(by_part))
    loci = [mutation.edit.start for mutation in drawn]
    return [drawn[bisect_left(loci, start) : bisect_left(loci, end)] for start, end in runs]


def _check_diploid(path: AnyPath, reference: Reference, record: GenotypedRecord) -> None:
    if len(record.genotype) > 2:
        place = reference.describe_locus(record.start)
        raise InputError(
            path, f"the genotype at {place} has over two alleles, and a donor is diploid"
        )
