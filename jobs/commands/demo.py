"""`siren demo`: simulate a donor over a slice of the human genome, call it, and compare with the truth."""

from importlib import resources

from siren_genomics.genomeio.reads.samplesheet import LaneFiles, Sample
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.commands import calling as flow
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.commands.own_options import EvaluateOptions, SimulateOptions
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import call_shards as calling
from siren_genomics.jobs.stages import make_donor as simulating
from siren_genomics.jobs.stages import score_calls as evaluating

_INPUTS = "inputs"


def run_demo(job: Job, seed: int) -> None:
    inputs = job.folder(f"results/{_INPUTS}")
    fasta = inputs / "reference.fa.gz"
    storage.write_bytes(fasta, (resources.files("siren_genomics.evaluation") / "data" / "demo.fa.gz").read_bytes())
    index = indexing.index_for(job, fasta)
    donor = SimulateOptions(seed=seed, structural_rate=0, copy_number_rate=0, oracle=False)
    simulating.make_sample(job, index.reference, index.directory, donor, _INPUTS)
    reads = LaneFiles(tuple(simulating.read_files(inputs, 2)))
    flow.from_reads(job, lambda: index, Sample(None, (reads,)), call=True)
    truth, calls = job.driver_results / _INPUTS / simulating.TRUTH, job.driver_results / calling.VCF
    evaluating.compare(job, index.reference, index.directory, truth, calls, EvaluateOptions())
