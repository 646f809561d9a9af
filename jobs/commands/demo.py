"""`siren demo`: simulate a donor over a slice of the human genome, call it, and compare with the truth."""

from importlib import resources

from genomeio import storage
from genomeio.samplesheet import LaneFiles, Sample
from jobs import calling, evaluating, flow, indexing, simulating
from jobs.job import Job
from jobs.own_options import EvaluateOptions, SimulateOptions

_INPUTS = "inputs"


def run_demo(job: Job, seed: int) -> None:
    inputs = job.folder(f"results/{_INPUTS}")
    fasta = inputs / "reference.fa.gz"
    storage.write_bytes(fasta, (resources.files("evaluation") / "data" / "demo.fa.gz").read_bytes())
    index = indexing.index_for(job, fasta)
    donor = SimulateOptions(seed=seed, structural_rate=0, copy_number_rate=0, oracle=False)
    simulating.make_sample(job, index.reference, index.directory, donor, _INPUTS)
    reads = LaneFiles(tuple(simulating.read_files(inputs, 2)))
    flow.from_reads(job, lambda: index, Sample(None, (reads,)), call=True)
    truth, calls = job.driver_results / _INPUTS / simulating.TRUTH, job.driver_results / calling.VCF
    evaluating.compare(job, index.reference, index.directory, truth, calls, EvaluateOptions())
