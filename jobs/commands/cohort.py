"""`siren cohort`: the gVCFs of many samples to one set of genotypes."""

import functools
import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import Member, find_trios
from siren_genomics.caller.ploidy import even_ploidy, has_sex_chromosomes, ploidy_by_sex
from siren_genomics.evaluation.report.cohort import cohort_sections
from siren_genomics.genomeio.alignments.external import ExternalAlignments
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_FORMAT, ALIGNMENT_TABLE
from siren_genomics.genomeio.errors import InputError, PathLike
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import gvcf
from siren_genomics.genomeio.variants.pedigree import Person, read_pedigree
from siren_genomics.genomeio.variants.structural import STRUCTURAL_TABLE
from siren_genomics.jobs.commands.align import choose_marking
from siren_genomics.jobs.commands.cohort_inputs import StoredSample, find_samples
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import (
    check_cohort,
    gather_sites,
    genotype_structural,
    open_alignments,
    solve_events,
    write_cohort,
)
from siren_genomics.jobs.stages.segment_depth import DEPTH_TRACK
from siren_genomics.jobs.stages.settle_structural import STRUCTURAL_FOLDER

log = logging.getLogger("siren")

_INDEXED = {"alignments.bam": (".bai", ".csi"), "alignments.cram": (".crai",)}


def execute(
    session: Session,
    reference: PathLike,
    given: Sequence[PathLike],
    output: PathLike,
    options: Options,
) -> Summary:
    reference_path = check_reference(reference)
    samples = find_samples(given)
    directory = storage.locate(output)
    if any(sample.gvcf.parent == directory for sample in samples):
        raise InputError(directory, "holds a sample, whose results would be replaced; give another")

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        by_name = _by_name(samples, packed)
        people: dict[str, Person] = {}
        if options.pedigree is not None:
            people = read_pedigree(storage.locate(options.pedigree), by_name)
        members = _open_members(job, packed, by_name, people)
        _genotype(job, packed, members, people, options)

    inputs = [reference_path, *(sample.gvcf for sample in samples)]
    # The results also depend on what lies beside the gVCFs.
    details = [[str(_find_alignments(sample)), sample.summary] for sample in samples]
    return run_job(session, Request("cohort", inputs, output, options, details=details), stages)


def _genotype(
    job: Job,
    reference: Reference,
    members: list[Member],
    people: dict[str, Person],
    options: Options,
) -> None:
    names = [member.name for member in members]
    as_stated = CohortModel(len(members), find_trios(names, people))
    shards = gather_sites.run(job, reference, members, as_stated, options.shard_reads)
    model, described = check_cohort.run(job, reference, members, as_stated, shards)
    solved = solve_events.run(job, reference, model, shards)
    counts = write_cohort.run(job, reference, names, model, shards, solved, bool(people))
    if options.sv:
        genotype_structural.run(job, reference, members, model)

    job.summary.facts["members"] = {
        name: own | more for name, own, more in zip(names, counts, described, strict=True)
    }
    job.summary.report_parts.append(cohort_sections)


def _by_name(samples: list[StoredSample], reference: Reference) -> dict[str, StoredSample]:
    """Return the samples in the order of their names, on which no result then depends."""
    paths = [sample.gvcf for sample in samples]
    read_name = partial(gvcf.read_sample_name, reference=reference)
    by_name: dict[str, StoredSample] = {}
    for name, sample in zip(
        storage.map_side_by_side(paths[0], read_name, paths), samples, strict=True
    ):
        if name in by_name:
            raise InputError(
                sample.gvcf,
                f"its sample is named {name!r}, as is that of {by_name[name].gvcf}; "
                "give each sample once, and name it with --sample",
            )
        by_name[name] = sample
    return dict(sorted(by_name.items()))


def _open_members(
    job: Job, reference: Reference, samples: dict[str, StoredSample], people: dict[str, Person]
) -> list[Member]:
    by_sex = functools.cache(partial(ploidy_by_sex, reference))
    members = []
    for number, (name, sample) in enumerate(samples.items()):
        stored = sample.summary.get("options", {})
        stated = people[name].sex if name in people and has_sex_chromosomes(reference) else None
        sex = stated or stored.get("sex")
        marking = {key: stored[key] for key in ("mark_duplicates", "umi") if key in stored}
        structural = sample.directory and sample.directory / STRUCTURAL_FOLDER
        track = sample.directory and sample.directory / DEPTH_TRACK
        member = Member(
            name=name,
            gvcf=sample.gvcf,
            ploidy=_ploidy(sample, stored, sex, by_sex),
            sex=sex,
            alignments=_open_alignments(job, reference, sample, number),
            marking=choose_marking(Options(**marking)),
            structural=structural
            if structural and STRUCTURAL_TABLE.format.is_in(structural)
            else None,
            depth_track=track if track and track.is_file() else None,
        )
        members.append(member)
    if lacking := [member.name for member in members if member.alignments is None]:
        log.info(
            "%d samples have no alignments to go back to, such as %s", len(lacking), lacking[0]
        )
    return members


def _ploidy(
    sample: StoredSample,
    stored: dict[str, Any],
    sex: str | None,
    by_sex: Callable[[str, int], Steps],
) -> Steps | None:
    usual = stored.get("ploidy", 2)
    if usual > 2:
        raise InputError(sample.gvcf, f"has a ploidy of {usual}; a cohort takes only 1 and 2")
    if stored.get("ploidy_bed"):
        return None
    if sex:
        return by_sex(sex, usual)
    return even_ploidy(usual) if stored else None


def _open_alignments(
    job: Job, reference: Reference, sample: StoredSample, number: int
) -> AnyPath | ExternalAlignments | None:
    """Open BAM or CRAM. A table is left to the tasks, as its manifest is large."""
    path = _find_alignments(sample)
    if path is None or path.is_dir():
        return path
    return cast(ExternalAlignments, open_alignments.run(job, path, reference, f"reads-{number}"))


def _find_alignments(sample: StoredSample) -> AnyPath | None:
    """Return the job's own alignments, or the table that it called. Primers would be in the way."""
    if sample.directory is None or sample.summary.get("options", {}).get("primers"):
        return None
    tables = [sample.directory / ALIGNMENT_TABLE]
    if sample.summary.get("command") == "call":
        tables.append(storage.locate(sample.summary["inputs"][1]))
    for table in tables:
        if table.is_dir() and ALIGNMENT_FORMAT.is_in(table):
            return table
    for name, suffixes in _INDEXED.items():
        if any((sample.directory / f"{name}{suffix}").is_file() for suffix in suffixes):
            return sample.directory / name if (sample.directory / name).is_file() else None
    return None
