"""`siren simulate`: a diploid donor, its reads, and the truth about both."""

from dataclasses import dataclass, replace
from typing import Any

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.evaluation.simulation.mutations import Rates
from siren_genomics.evaluation.simulation.reads import Library
from siren_genomics.evaluation.simulation.tumour import TumourSettings
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import (
    check_reference,
    open_reference,
    open_similar_regions,
)
from siren_genomics.jobs.runtime.declaration import OptionSet, file_or_pipe, option
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import (
    export_alignments,
    finish_table,
    make_donor,
    make_reads,
    make_tumour,
)
from siren_genomics.jobs.stages.export_alignments import ExportSettings
from siren_genomics.jobs.stages.make_donor import TRUTH_VCF, DonorSettings
from siren_genomics.jobs.stages.make_reads import ORACLE_TABLE


def seed_option() -> Any:
    return option(1, "Chooses the donor and the reads.", metavar="N", limits=(0, 2**63))


def _rate(default: float, help: str, highest: float) -> Any:
    return option(default, help, metavar="RATE", limits=(0, highest))


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(OptionSet):
    seed: int = seed_option()
    variants: str | None = option(
        None,
        "Take the donor's variants from this file, and draw none.",
        metavar="VCF",
        files=file_or_pipe,
    )
    snp_rate: float = _rate(1e-3, "SNPs for each base.", 0.05)
    indel_rate: float = _rate(1e-4, "Indels for each base.", 0.01)
    repeat_rate: float = _rate(0.05, "The share of tandem repeats that vary in length.", 1)
    conversion_rate: float = _rate(
        0.005, "Gene conversions for each difference between two copies.", 1
    )
    structural_rate: float = _rate(2e-6, "Variants of 50 to 5,000 bases, for each base.", 1e-4)
    copy_number_rate: float = _rate(
        0.02, "The share of long similar regions that are lost or gained.", 1
    )
    copied_insertion_rate: float = _rate(
        0.0, "Inserted copies of other places, of 280 to 8,000 bases, for each base.", 1e-4
    )
    translocations: int = option(
        0, "Reciprocal ones, in each 16 Mb or so of whole contigs.", metavar="N", limits=(0, 1000)
    )
    depth: float = option(
        30.0, "Of both haplotypes together, with duplicates.", metavar="X", limits=(0, 10**5)
    )
    read_length: int = option(150, "Bases in a read.", metavar="N", limits=(20, 600))
    insert_size: int = option(400, "The mean length of fragments.", metavar="N", limits=(20, 10**5))
    insert_deviation: int = option(90, "Its standard deviation.", metavar="N", limits=(0, 10**5))
    error_rate: float = _rate(0.003, "Wrong bases for each base.", 0.02)
    duplicate_rate: float = _rate(0.03, "The share of fragments that are copies of others.", 0.9)
    single: bool = option(False, "Read only one end of each fragment.")
    oracle: bool = option(True, "Write the true alignments.")
    oxidation_rate: float = _rate(
        0.0, "Of G to T, on the first mate's strand; not in a normal.", 0.1
    )
    purity: float = option(
        0.0,
        "Make a tumour with this share of its own cells, and its normal.",
        metavar="SHARE",
        limits=(0, 1),
    )
    somatic_rate: float = _rate(2e-4, "The tumour's mutations for each base.", 0.01)
    normal_depth: float = option(
        30.0, "The normal's; --depth is the tumour's.", metavar="X", limits=(0, 10**5)
    )
    tumour_in_normal: float = option(
        0.0,
        "The share of the normal's cells that are the tumour's.",
        metavar="SHARE",
        limits=(0, 1),
    )


def execute(
    session: Session,
    reference: PathLike,
    output: PathLike,
    options: Options,
    own_options: SimulateOptions,
) -> Summary:
    reference_path = check_reference(reference)

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        changes_copies = own_options.conversion_rate or own_options.copy_number_rate
        similar = None
        if own_options.variants is None and changes_copies:
            similar = open_similar_regions(job, reference_path, packed, options)
        simulate = _simulate_pair if own_options.purity else simulate_sample
        counts = simulate(job, packed, similar, options, own_options)
        job.summary.counts |= counts

    request = Request("simulate", [reference_path], output, options, own_options)
    return run_job(session, request, stages)


def simulate_sample(
    job: Job,
    reference: Reference,
    similar: AnyPath | None,
    options: Options,
    own_options: SimulateOptions,
    folder: str = "",
) -> dict[str, int]:
    """Write the truth and the reads into a folder of the results, and return their counts."""
    donor = make_donor.run(
        job, reference, similar, folder, _donor_settings(options, own_options, TRUTH_VCF)
    )
    library = own_options.select(Library)
    reads = make_reads.run(job, donor, library, folder, with_oracle=own_options.oracle)
    if reads.oracle:
        table = finish_table.run(job, reads.oracle, ORACLE_TABLE, split_reads=options.split_reads)
        export = options.select(ExportSettings, marking=Marking.ENDS)
        export_alignments.run(job, table, None, "oracle.bam", export)
    return {**donor.variant_counts, "reads": reads.count}


def _simulate_pair(
    job: Job,
    reference: Reference,
    similar: AnyPath | None,
    options: Options,
    own_options: SimulateOptions,
) -> dict[str, int]:
    """Write a tumour's and a normal's reads, and the truth of both; and return their counts."""
    settings = _donor_settings(options, own_options, "germline.vcf.gz")
    donor = make_donor.run(job, reference, similar, "", settings)
    tumour = own_options.select(TumourSettings)
    cells = make_tumour.run(job, donor, tumour.somatic_rate)
    library = own_options.select(Library)
    of_normal = replace(library, depth=own_options.normal_depth, oxidation_rate=0)
    samples = {
        "tumour": (library, tumour.tumour_cells()),
        "normal": (of_normal, tumour.normal_cells()),
    }
    counts = dict(donor.variant_counts)
    for stream, (name, (own, shares)) in enumerate(samples.items()):
        mixture = list(zip(cells, shares, strict=False))
        counts[f"{name}_reads"] = make_reads.sequence_cells(job, mixture, own, name, stream)
    return counts


def _donor_settings(
    options: Options, own_options: SimulateOptions, truth_name: str
) -> DonorSettings:
    rates = own_options.select(Rates)
    return own_options.select(
        DonorSettings, rates=rates, sample=options.sample, truth_name=truth_name
    )
