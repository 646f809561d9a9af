"""The stage that gives a simulated donor a tumour: its clones' haplotypes, and their truth."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from siren_genomics.evaluation.simulation import truth, tumour
from siren_genomics.evaluation.simulation.tumour import CLONES
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.make_donor import (
    TRUTH_VCF,
    StoredDonor,
    store_haplotypes,
    write_truth,
)
from siren_genomics.jobs.stages.read_variants import contig_runs

_SOMATIC_STREAM = 3  # of random numbers


def run(job: Job, donor: StoredDonor, rate: float) -> list[StoredDonor]:
    """Return the cells that have no clone's mutations, those that have the first's, and so on."""
    folders = [job.scratch_folder(clone) for clone in CLONES]
    runs = list(enumerate(contig_runs(donor.reference)))
    made = job.map("make tumour", partial(_make, donor, rate, folders), runs)
    write_truth(job, donor.reference, "tumour", folders[0], len(runs), job.results / TRUTH_VCF)
    job.summary.counts |= sum((counts for _, counts in made), Counter[str]())
    letters = np.sum([by_clone for by_clone, _ in made], axis=0).tolist()
    clones = zip(folders, letters, strict=True)
    return [donor, *(replace(donor, scratch=folder, letters=count) for folder, count in clones)]


def _make(
    donor: StoredDonor, rate: float, folders: list[AnyPath], unit: tuple[int, LocusRange]
) -> tuple[list[int], Counter[str]]:
    """Return the letters of each clone's haplotypes, and its mutations' number."""
    number, loci = unit
    reference = donor.reference
    inherited = donor.load_mutations(number)
    random = np.random.default_rng([donor.seed, _SOMATIC_STREAM, number])
    somatic = tumour.draw(reference, loci, inherited, rate, random)
    vcf.write_piece(truth.lines(reference, somatic), folders[0] / f"truth-{number}", reference)
    letters = [
        store_haplotypes(
            reference, loci, tumour.of_cells(inherited, somatic, clones), folder, number
        )
        for clones, folder in enumerate(folders, 1)
    ]
    return letters, Counter(f"{mutation.cause}_mutations" for mutation in somatic)
