"""The stages of `siren evaluate`, `evaluate-alignments` and `evaluate-regions`."""

import logging
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from siren_genomics.evaluation import placements, scores, scoring
from siren_genomics.evaluation.placements import Counts, Piece
from siren_genomics.evaluation.report import evaluation as report
from siren_genomics.evaluation.scoring import Scorer, Tally
from siren_genomics.evaluation.strata import ALL, BUILT_IN, SIMILAR, UNIQUE, Strata
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.sources import AlignmentSource, plan_shards
from siren_genomics.genomeio.errors import InputError, UsageError
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.bed import read_bed
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import external_vcf as genotyped
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.external_vcf import Record
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.commands.own_options import EvaluateOptions, StrataOptions
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import call_shards as calling
from siren_genomics.jobs.stages import read_variants as genotypes
from siren_genomics.jobs.stages.read_variants import Span
from siren_genomics.jobs.version import VERSION
from siren_genomics.siren import neighbourhood, tables

log = logging.getLogger("siren")
_JOINED_READS = 4_000_000  # of all files, in one task


def evaluate_calls(
    job: Job, source: AnyPath, truth: AnyPath, calls: AnyPath, wanted: EvaluateOptions
) -> None:
    reference = indexing.reference_for(job, source)
    scored = compare(job, reference, source, truth, calls, wanted)
    job.summary |= {
        name: scored[ALL][scores.BOTH][name] for name in ("tp", "fp", "fn", "precision", "recall", "f1")
    }


def compare(
    job: Job, reference: Reference, source: AnyPath, truth: AnyPath, calls: AnyPath, wanted: EvaluateOptions
) -> dict[str, Any]:
    """Write the errors and the curves, and add the scores to the summary and the report."""
    confident = None if wanted.confident is None else _spans(storage.locate(wanted.confident), reference)
    runs, own = genotypes.contig_runs(reference), _own_strata(wanted, reference)
    (true_files, _), (called_files, vague) = (
        job.once(
            f"read {name}",
            partial(_share_out, path, reference, job.options.sample, runs, job.folder(f"given-{name}")),
        )
        for name, path in (("truth", truth), ("calls", calls))
    )
    strata, scratch = _strata(job, reference, source, wanted, own), job.folder("errors")
    scorer = Scorer(reference, strata, confident, wanted.min_qual, wanted.mask_structural, vague)
    tally = Tally()
    for found in job.map(
        "compare",
        partial(_score, scorer, scratch),
        list(enumerate(zip(true_files, called_files, strict=True))),
    ):
        tally.add(found)
    job.counts |= tally.unscored
    job.summary["strata"] = scored = scores.by_stratum(tally, strata.names)
    if not scored[ALL][scores.BOTH]["tp"] + scored[ALL][scores.BOTH]["fn"]:
        log.warning("%s has no passing SNP or indel in the regions that are scored", truth)
    with job.step("write errors"):
        header = vcf.header_with(
            scoring.ERRORS_HEADER, reference, scoring.ERRORS_SAMPLES, VERSION, job.command_line
        )
        vcf.join_shards(
            header,
            [scratch / str(n) for n in range(len(runs))],
            job.driver_results / "errors.vcf.gz",
            reference,
        )
        curves = {
            (name, kind): scores.curve(tally, name, kind)
            for name in (ALL, UNIQUE, SIMILAR)
            for kind in scoring.KINDS
        }
        storage.write_bytes(job.results / "curves.tsv", scores.as_text(curves).encode())
    job.report.append(lambda summary: report.calls(summary, curves))
    return scored


def evaluate_alignments(
    job: Job, source: AnyPath, files: list[AnyPath], truth: AnyPath | None, wanted: StrataOptions
) -> None:
    reference = indexing.reference_for(job, source)
    own, given = _own_strata(wanted, reference), [*files, truth] if truth else files
    sources = [
        calling.open_alignments(job, path, reference, f"alignments-{n}") for n, path in enumerate(given)
    ]
    strata, scratch = _strata(job, reference, source, wanted, own), job.folder("placements")
    buckets = max(job.cores, sum(each.placed for each in sources) // _JOINED_READS)
    shards = [
        (n, span)
        for n, each in enumerate(sources)
        for span in plan_shards(each, 4 * job.options.shard_reads, job.cores)
    ]
    pieces = job.map("read alignments", partial(_write_piece, sources, buckets, scratch), shards)
    by_file = [
        (path, [piece for (n, _), piece in zip(shards, pieces, strict=True) if n == number])
        for number, path in enumerate(given)
    ]
    totals: list[Counts] = [Counter() for _ in range(len(files) + 1)]
    for found in job.map(
        "compare", partial(_join, reference, strata, by_file, truth is not None), range(buckets)
    ):
        for total, counts in zip(totals, found, strict=False):
            total.update(counts)
    labels = _labels(files)
    job.summary["agreement"] = placements.describe_agreement(totals[0], labels, strata.names)
    for pair in job.summary["agreement"]:
        if not pair["strata"][ALL]["reads"]:
            log.warning("%s and %s have no aligned read in common; reads are matched by name", *pair["files"])
    if truth is not None:
        for path, counts in zip(files, totals[1:], strict=True):
            if counts["not_in_truth",] and not counts[ALL, "mapped"]:
                raise InputError(path, f"none of its reads is in {truth}; reads are matched by name")
        job.summary["aligners"] = {
            label: placements.describe_errors(counts, strata.names)
            for label, counts in zip(labels, totals[1:], strict=True)
        }
    job.counts["files"] = len(files)
    job.report.append(report.alignments)


def evaluate_regions(job: Job, source: AnyPath, files: list[AnyPath], wanted: StrataOptions) -> None:
    reference = indexing.reference_for(job, source)
    lists = [_spans(path, reference) for path in files]
    regions = _strata(job, reference, source, wanted, {}).regions
    job.counts |= {
        "reference_bases": reference.bases,
        "similar_bases": int((regions.end - regions.start).sum()),
    }
    job.summary["overlaps"] = {}
    for label, spans in zip(_labels(files), lists, strict=True):
        bases, similar = int((spans.ends - spans.starts).sum()), job.counts["similar_bases"]
        starts, ends = intervals.merge(
            np.append(spans.starts, regions.start), np.append(spans.ends, regions.end)
        )
        shared = bases + similar - int((ends - starts).sum())
        job.summary["overlaps"][label] = {
            "bases": bases,
            "shared_bases": shared,
            "share_of_list": scores.share(shared, bases),
            "share_of_similar": scores.share(shared, similar),
            "enrichment": scores.share(shared * reference.bases, bases * similar),
            "families": len(np.unique(regions.family[spans.overlapping(regions.start, regions.end) > 0])),
        }
    job.report.append(report.overlaps)


def _spans(path: AnyPath, reference: Reference) -> Spans:
    bed = read_bed(path, reference)
    filled = bed.ends > bed.starts
    return Spans(*intervals.merge(bed.starts[filled], bed.ends[filled]))


def _own_strata(wanted: StrataOptions, reference: Reference) -> dict[str, Spans]:
    if taken := set(wanted.strata) & set(BUILT_IN):
        raise UsageError(f"--stratum: {min(taken)!r} is one of Siren's own strata; choose another name")
    return {name: _spans(storage.locate(path), reference) for name, path in wanted.strata.items()}


def _strata(
    job: Job, reference: Reference, source: AnyPath, wanted: StrataOptions, own: dict[str, Spans]
) -> Strata:
    directory = (
        storage.locate(wanted.similar) if wanted.similar else indexing.similar_for(job, reference, source)
    )
    definition, _ = neighbourhood.read_neighbourhood(directory, reference)
    job.summary["similarity"] = {"length": definition.length, "distance": definition.distance}
    return Strata(tables.read_regions(directory, reference), own)


def _labels(files: list[AnyPath]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    parts = [str(path).split("/") for path in files]
    candidates = (["/".join(each[-depth:]) for each in parts] for depth in range(1, 1 + max(map(len, parts))))
    return next(labels for labels in candidates if len(set(labels)) == len(files))


def _share_out(
    path: AnyPath, reference: Reference, sample: str | None, runs: list[Span], folder: AnyPath
) -> tuple[list[list[AnyPath]], frozenset[str]]:
    """Also returns the events that have too many places."""
    places = Counter[str]()

    def counted() -> Iterator[Record]:
        for record in genotyped.read_records(path, reference, sample):
            if record.event:
                places[record.event] += len(record.alts)
            yield record

    files = genotypes.share_out(counted(), runs, folder)
    return files, frozenset(event for event, count in places.items() if count > scoring.MOST_PLACES)


def _score(scorer: Scorer, scratch: AnyPath, unit: tuple[int, tuple[list[AnyPath], list[AnyPath]]]) -> Tally:
    tally, errors = scorer.score(*map(genotypes.load, unit[1]))
    vcf.write_piece(errors, scratch / str(unit[0]))
    return tally


def _write_piece(
    sources: list[AlignmentSource], buckets: int, scratch: AnyPath, unit: tuple[int, Span]
) -> Piece:
    number, span = unit
    return placements.write_piece(sources[number], span, buckets, scratch / f"{number}-{span[0]}.parquet")


def _join(
    reference: Reference,
    strata: Strata,
    files: list[tuple[AnyPath, list[Piece]]],
    with_truth: bool,
    bucket: int,
) -> list[Counts]:
    """The files' agreement; and then, if the last is the truth, the errors of each."""
    reads = [placements.read_bucket(path, reference, pieces, bucket) for path, pieces in files]
    truth = reads.pop() if with_truth else None
    return [
        placements.agreement(reads, strata),
        *(placements.against_truth(truth, each, strata) for each in reads if truth),
    ]
