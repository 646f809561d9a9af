"""The stage that compares the placements of reads between files, and with the truth."""

import logging
from collections import Counter
from functools import partial
from typing import NamedTuple

from siren_genomics.evaluation import placements
from siren_genomics.evaluation.placements import PlacementFile, PlacementTally
from siren_genomics.evaluation.report.evaluation import alignment_sections
from siren_genomics.evaluation.strata import ALL, Strata
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.jobs.runtime.job import Job

log = logging.getLogger("siren")


class _BucketCounts(NamedTuple):
    agreement: PlacementTally
    errors: list[PlacementTally]  # of each file, if there is a truth


def run(
    job: Job,
    reference: Reference,
    strata: Strata,
    files: dict[str, PlacementFile],
    truth: PlacementFile | None,
) -> None:
    """Add the comparisons to the summary and the report. `files` are by their labels."""
    labels = list(files)
    judged = list(files.values())
    compare = partial(_compare_bucket, reference, strata, judged, truth)
    agreement: PlacementTally = Counter()
    errors: list[PlacementTally] = [Counter() for _ in judged]
    for bucket in job.map("compare", compare, range(judged[0].buckets)):
        agreement.update(bucket.agreement)
        for number, counts in enumerate(bucket.errors):
            errors[number].update(counts)

    pairs = placements.describe_agreement(agreement, labels, strata.names)
    job.summary.facts["agreement"] = pairs
    for pair in pairs:
        if not pair["strata"][ALL]["reads"]:
            log.warning(
                "%s and %s have no aligned read in common; reads are matched by name",
                *pair["files"],
            )
    if truth:
        for file, counts in zip(judged, errors, strict=True):
            if counts[placements.NOT_IN_TRUTH] and not counts[ALL, "mapped"]:
                raise InputError(
                    file.path, f"none of its reads is in {truth.path}; reads are matched by name"
                )
        job.summary.facts["aligners"] = {
            label: placements.describe_errors(counts, strata.names)
            for label, counts in zip(labels, errors, strict=True)
        }
    job.summary.counts["files"] = len(files)
    job.summary.report_parts.append(alignment_sections)


def _compare_bucket(
    reference: Reference,
    strata: Strata,
    files: list[PlacementFile],
    truth: PlacementFile | None,
    bucket: int,
) -> _BucketCounts:
    judged = [file.read_bucket(reference, bucket) for file in files]
    errors = []
    if truth:
        true = truth.read_bucket(reference, bucket)
        errors = [placements.against_truth(true, found, strata) for found in judged]
    return _BucketCounts(placements.agreement(judged, strata), errors)
