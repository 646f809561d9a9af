"""The step that lists the converted tracts, between diverged copies and between close ones."""

import numpy as np

from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.genes import Genes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.conversions import (
    CONVERSION_TABLE,
    ListedTract,
    write_conversions,
)
from siren_genomics.jobs.runtime.job import Job


def run(
    job: Job,
    reference: Reference,
    of_diverged: list[ListedTract],
    of_close: list[ListedTract],
    genes: Genes | None,
) -> None:
    spans = np.array([tract.acceptor for tract in of_diverged], np.int64).reshape(-1, 2)
    taken = Spans.merged(*spans.T)
    tracts = of_diverged + [tract for tract in of_close if not taken.overlapping(*tract.acceptor)]
    with job.step("write conversions"):
        write_conversions(job.results / CONVERSION_TABLE, reference, tracts, genes)
    job.summary.counts["gene_conversions"] = len(tracts)
