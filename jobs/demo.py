"""`siren demo`: simulate a donor over a slice of the human genome, call it, and compare with the truth."""

import shutil
from importlib import resources

import numpy as np

from evaluation import compare, simulate
from genomeio.reference import pack_reference
from genomeio.samplesheet import LaneFiles, Sample
from jobs import calling, flow, indexing
from jobs.job import Job


def run_demo(job: Job, seed: int) -> None:
    inputs = job.driver_results / "inputs"
    inputs.mkdir(exist_ok=True)
    fasta, truth = inputs / "reference.fa.gz", inputs / "truth.vcf"
    reads = [inputs / f"donor_{mate}.fq.gz" for mate in (1, 2)]
    with job.step("simulate"):
        with resources.as_file(resources.files("evaluation") / "data" / "demo.fa.gz") as shipped:
            shutil.copyfile(shipped, fasta)
        reference, random = pack_reference(fasta, job.folder("demo")), np.random.default_rng(seed)
        donor = simulate.draw_donor(reference, random)
        simulate.write_truth(donor, reference, truth)
        simulate.write_reads(simulate.haplotypes_of(donor, reference), simulate.Library(), random, reads)
    flow.from_reads(
        job, lambda: indexing.index_for(job, fasta), Sample(None, (LaneFiles(tuple(reads)),)), call=True
    )
    job.summary["comparison"] = compare.compare(reference, truth, job.driver_results / calling.VCF)
