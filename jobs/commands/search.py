"""`siren search`: every place where each read occurs with at most so many errors."""

import functools
from dataclasses import MISSING, dataclass

from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.commands.samples import ReadInputs
from siren_genomics.jobs.runtime.declaration import OptionSet, option
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import export_hits, scan_reads, search_reads
from siren_genomics.jobs.stages.scan_reads import ScanSettings
from siren_genomics.jobs.stages.search_reads import SearchSettings

_MAX_INSERT = 10**6


@dataclass(frozen=True, kw_only=True)
class SearchOptions(OptionSet):
    max_errors: int = option(
        MISSING,
        "Most mismatches, inserted and deleted bases in a read.",
        metavar="K",
        limits=(0, 31),
    )
    hamming: bool = option(False, "Allow only mismatches.")
    sensitivity: float = option(
        100.0,
        "Under 100, a faster filter may lose some of the worst hits.",
        metavar="PERCENT",
        limits=(50, 100),
    )
    max_hits: int | None = option(
        None,
        "Write only the best hits of each read. Default: all.",
        metavar="N",
        limits=(1, 10**9),
    )
    min_insert: int = option(
        1,
        "For pairs: least bases from one 5' end to the other.",
        metavar="N",
        limits=(1, _MAX_INSERT),
    )
    max_insert: int = option(
        1000,
        "For pairs: most bases from one 5' end to the other.",
        metavar="N",
        limits=(1, _MAX_INSERT),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_insert < self.min_insert:
            raise UsageError(
                f"--max-insert must be {self.min_insert} to {_MAX_INSERT}, not {self.max_insert}"
            )


def execute(
    session: Session,
    reference: PathLike,
    reads: ReadInputs,
    output: PathLike,
    options: Options,
    own_options: SearchOptions,
) -> Summary:
    reference_path = check_reference(reference)
    [sample] = reads.samples(options)

    def stages(job: Job) -> None:
        get_reference = functools.cache(lambda: open_reference(job, reference_path))
        lanes = scan_reads.run(job, sample, options.select(ScanSettings), get_reference)
        packed = get_reference()
        settings = own_options.select(SearchSettings, split_reads=options.split_reads)
        hits = search_reads.run(job, packed, lanes, settings)
        export_hits.run(job, hits, shard_reads=options.shard_reads)

    request = Request("search", [reference_path, *sample.paths], output, options, own_options)
    return run_job(session, request, stages)
