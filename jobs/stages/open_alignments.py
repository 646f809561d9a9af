"""The stage that opens alignments: Siren's table as it is, or an external file, sorted."""

from siren_genomics.genomeio.alignments import external
from siren_genomics.genomeio.alignments.external import ExternalAlignments
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_FORMAT, ALIGNMENT_TABLE
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.session import available_cores


def check_alignments(given: PathLike) -> AnyPath:
    """Locate Siren's table, or a SAM, BAM or CRAM file, with the checks that take no time."""
    path = storage.locate(given)
    if not path.is_dir():
        external.check_start(storage.readable_file(given, or_pipe=True))
        return path
    if (path / ALIGNMENT_TABLE).is_dir():
        path /= ALIGNMENT_TABLE
    ALIGNMENT_FORMAT.read(path)
    return path


def run(
    job: Job, path: AnyPath, reference: Reference, scratch_name: str = "alignments"
) -> AlignmentTable | ExternalAlignments:
    if path.is_dir():
        return AlignmentTable.open(path, reference)

    def open_external() -> ExternalAlignments:
        scratch = job.scratch_folder(scratch_name)
        alignments = ExternalAlignments.open(path, reference, scratch, available_cores())
        alignments.check_positions()
        return alignments

    return job.once("open alignments", open_external)
