"""`siren somatic`: a tumour and its normal to somatic variants; or each pair of a sample sheet."""

import functools
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from siren_genomics.aligner.index import Index
from siren_genomics.caller.somatic.pair import SAMPLE_NAMES
from siren_genomics.evaluation.report.somatic import pairs_overview
from siren_genomics.genomeio.alignments.identity import are_same_alignments
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_TABLE
from siren_genomics.genomeio.errors import InputError, PathLike, UsageError
from siren_genomics.genomeio.reads.pairs import find_pairs
from siren_genomics.genomeio.reads.samplesheet import Sample, read_sheet
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import known_sites
from siren_genomics.jobs.commands.align import align_sample
from siren_genomics.jobs.commands.calling import choose_sample_name, read_caller_settings
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_index, open_reference
from siren_genomics.jobs.commands.samples import folder_name
from siren_genomics.jobs.commands.somatic_calling import call_pair
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import open_alignments
from siren_genomics.jobs.stages.open_alignments import check_alignments
from siren_genomics.jobs.stages.write_somatic import Resources

log = logging.getLogger("siren")


@dataclass(frozen=True)
class PairInputs:
    """Two samples' alignments, or a sample sheet."""

    tumour: PathLike | None = None
    normal: PathLike | None = None
    samplesheet: PathLike | None = None


def execute(
    session: Session, reference: PathLike, inputs: PairInputs, output: PathLike, options: Options
) -> Summary:
    reference_path = check_reference(reference)
    options = replace(options, sample=None, genes=None)
    given = [each for each in (inputs.tumour, inputs.normal) if each is not None]
    if inputs.samplesheet is not None and not given:
        sheet = storage.readable_file(inputs.samplesheet, or_pipe=True)
        return _run_sheet(session, reference_path, sheet, output, options)
    if inputs.samplesheet is not None or len(given) < 2:
        raise UsageError("give either a tumour and its normal, or --samplesheet")

    paths = list(map(check_alignments, given))
    if are_same_alignments(*paths):
        raise InputError(paths[1], f"holds the same reads as the tumour, {paths[0]}")

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        _call(job, packed, paths, lambda: open_index(job, reference_path, packed, options), options)

    return run_job(session, Request("somatic", [reference_path, *paths], output, options), stages)


def _call(
    job: Job,
    reference: Reference,
    paths: list[AnyPath],
    get_index: Callable[[], Index],
    options: Options,
) -> None:
    settings = read_caller_settings(options, reference)
    resources = _check_resources(options, reference)
    alignments = [
        open_alignments.run(job, path, reference, name)
        for name, path in zip(SAMPLE_NAMES, paths, strict=True)
    ]
    names = [choose_sample_name(options, *each) for each in zip(alignments, paths, strict=True)]
    if names[0] == names[1]:
        names = [f"{name}_{role}" for name, role in zip(names, SAMPLE_NAMES, strict=True)]
        log.warning("both samples have one name, so they are called %s and %s", *names)
    # Indexing takes long, so it follows all checks.
    call_pair(job, alignments, names, get_index(), settings, resources, options)


def _check_resources(options: Options, reference: Reference) -> Resources:
    given = options.panel_of_normals, options.germline_resource
    panel, frequencies = (None if each is None else storage.locate(each) for each in given)
    if panel:
        known_sites.check_sites(panel, reference)
    if frequencies:
        known_sites.check_frequencies(frequencies, reference)
    return Resources(panel, frequencies)


def _run_sheet(
    session: Session, reference_path: AnyPath, sheet: AnyPath, output: PathLike, options: Options
) -> Summary:
    """Align each sample into a folder of its own, and call each pair into another."""
    samples = read_sheet(sheet)
    pairs = find_pairs(sheet, samples)
    folders = {name: folder_name(name) for name in [*(each.name or "" for each in samples), *pairs]}

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        read_caller_settings(options, packed)  # its faults show before aligning
        _check_resources(options, packed)
        get_index = functools.cache(lambda: open_index(job, reference_path, packed, options))

        def align(sample: Sample) -> AnyPath:
            own = replace(options, sample=sample.name)
            directory = job.directory / folders[sample.name or ""]
            request = Request(
                "align", [reference_path, *sample.paths], directory, own, details=repr(sample)
            )
            log.info("sample %s", sample.name)
            run_job(session, request, lambda inner: align_sample(inner, sample, get_index, own))
            return directory / ALIGNMENT_TABLE

        def call(name: str, pair: tuple[Sample, Sample]) -> Summary:
            own = replace(options, sex=pair[1].sex or pair[0].sex or options.sex)
            paths = [tables[sample] for sample in pair]
            request = Request(
                "somatic", [reference_path, *paths], job.directory / folders[name], own
            )
            log.info("pair %s", name)
            return run_job(
                session, request, lambda inner: _call(inner, packed, paths, get_index, own)
            )

        paired = dict.fromkeys(sample for pair in pairs.values() for sample in pair)
        tables = {sample: align(sample) for sample in paired}
        job.summary.facts["pairs"] = {
            name: {"directory": folders[name], "counts": call(name, pair)["counts"]}
            for name, pair in pairs.items()
        }
        job.summary.counts["pairs"] = len(pairs)
        job.summary.report_parts.append(pairs_overview)

    paths = [path for sample in samples for path in sample.paths]
    request = Request("somatic", [reference_path, *paths], output, options, details=repr(pairs))
    return run_job(session, request, stages)
