"""`siren demo`: simulate a donor over a slice of the human genome, call it, and score the calls."""

from dataclasses import dataclass
from importlib import resources

from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reads.samplesheet import LaneFiles, Sample
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.commands.evaluate import EvaluateOptions, compare_calls
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import open_index, open_reference
from siren_genomics.jobs.commands.run import align_and_call
from siren_genomics.jobs.commands.simulate import SimulateOptions, seed_option, simulate_sample
from siren_genomics.jobs.runtime.declaration import OptionSet
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages.make_donor import TRUTH_VCF
from siren_genomics.jobs.stages.make_reads import fastq_path
from siren_genomics.jobs.stages.settle_structural import STRUCTURAL_FILE
from siren_genomics.jobs.stages.write_variants import VCF

_INPUTS = "inputs"
_STRUCTURAL_RATE = 3e-5  # fifteen times the usual, so that the slice has a few


@dataclass(frozen=True, kw_only=True)
class DemoOptions(OptionSet):
    seed: int = seed_option()


def execute(
    session: Session, output: PathLike, options: Options, own_options: DemoOptions
) -> Summary:
    def stages(job: Job) -> None:
        inputs = job.result_folder(_INPUTS)
        fasta_path = inputs / "reference.fa.gz"
        packaged = resources.files("siren_genomics.evaluation") / "data" / "demo.fa.gz"
        storage.write_bytes(fasta_path, packaged.read_bytes())
        reference = open_reference(job, fasta_path)
        index = open_index(job, fasta_path, reference, options)

        donor = SimulateOptions(
            seed=own_options.seed,
            structural_rate=_STRUCTURAL_RATE,
            copy_number_rate=0,
            oracle=False,
        )
        simulate_sample(job, reference, index.directory, options, donor, _INPUTS)
        lane = LaneFiles((fastq_path(inputs, 0), fastq_path(inputs, 1)))
        align_and_call(job, Sample(None, (lane,)), lambda: index, options)

        truth = job.results / _INPUTS / TRUTH_VCF
        calls = job.results / VCF
        scoring = EvaluateOptions(mask_structural=150)
        structural = job.results / STRUCTURAL_FILE
        compare_calls(job, index.directory, reference, truth, calls, options, scoring, structural)

    return run_job(session, Request("demo", [], output, options, own_options), stages)
