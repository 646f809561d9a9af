"""The stage that decodes and checks each block of an archive, and joins the files' pieces."""

from dataclasses import fields
from functools import partial

from siren_genomics.genomeio.reads.archive import ARCHIVE, ArchiveBlock, ReadArchive
from siren_genomics.genomeio.reads.originals import OriginalFile, check_pieces, measure_piece
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.joining import concatenate_files
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import SPARK_LOG, Job
from siren_genomics.jobs.runtime.output import SUMMARY

_OWN_NAMES = (SUMMARY, SPARK_LOG, ARCHIVE, "report.html", "_work", ".siren")


def run(job: Job, reference: Reference, archive: ReadArchive, *, writes: bool) -> None:
    keys = [each.name for each in fields(OriginalFile)]
    originals = [OriginalFile(*(file[key] for key in keys)) for file in archive.files]
    scratch = job.scratch_folder("pieces") if writes else None
    last = archive.blocks[-1].number
    decode = partial(_decode, reference, archive.directory, archive.mates, originals, scratch, last)
    check_pieces(originals, job.map("decode blocks", decode, archive.blocks))
    job.summary.facts["files"] = archive.files
    job.summary.counts |= {
        "reads": sum(block.reads for block in archive.blocks),
        "checked_blocks": len(archive.blocks),
        "text_bytes": sum(original.size for original in originals),
        "archive_bytes": sum(block.size for block in archive.blocks),
    }
    if scratch is None:
        return
    for file, name in enumerate(_safe_names([original.name for original in originals])):
        pieces = [scratch / f"{file}-{block.number}" for block in archive.blocks]
        job.join("join files", partial(concatenate_files, pieces, job.results / name))


def _safe_names(names: list[str]) -> list[str]:
    """Return the names; or, if they clash or are not plain ones, each with its mate's number."""
    plain = [name.replace("/", "_").replace(storage.PARTIAL, "_") for name in names]
    is_safe = plain == names and len(set(names)) == len(names)
    if is_safe and not set(names) & {"", ".", "..", *_OWN_NAMES}:
        return names
    return [f"{number}_{name}" for number, name in enumerate(plain, 1)]


def _decode(
    reference: Reference,
    directory: AnyPath,
    mates: int,
    originals: list[OriginalFile],
    scratch: AnyPath | None,
    last: int,
    block: ArchiveBlock,
) -> list[tuple[int, int]]:
    pieces = []
    parsed = block.decode(directory, reference, mates)
    for file, original in enumerate(originals):
        text = original.as_original(parsed[file].data)
        pieces.append(measure_piece(text))
        if scratch:
            packed = original.packed(text, is_last=block.number == last)
            storage.write_bytes(scratch / f"{file}-{block.number}", packed)
    return pieces
