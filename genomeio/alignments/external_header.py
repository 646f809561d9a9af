"""The header of an external SAM, BAM or CRAM file, and its checks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pysam

from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath


@dataclass(frozen=True)
class ExternalHeader:
    contigs: list[dict[str, Any]]  # the fields of each @SQ line
    read_groups: list[ReadGroup]
    is_cram: bool
    is_indexed: bool


def read_header(path: AnyPath, local: Path) -> ExternalHeader:
    """Read the header of `local`, a copy of `path`, with the checks that need no reference."""
    pysam.set_verbosity(0)
    try:
        with pysam.AlignmentFile(str(local), check_sq=False) as file:
            if not (file.is_sam or file.is_bam or file.is_cram):
                raise ValueError(f"it is {file.description}")
            lines = file.header.to_dict()
            is_cram = file.is_cram
            is_indexed = not file.is_sam and file.has_index()
    except (OSError, ValueError, AssertionError, KeyError, NotImplementedError) as error:
        raise InputError(path, f"is not whole SAM, BAM or CRAM ({error})") from None
    groups = [
        ReadGroup(str(line.get("ID", "")), line.get("SM", ""), line.get("LB", ""))
        for line in lines.get("RG", [])
    ]
    samples = sorted({group.sample for group in groups if group.sample})
    if len(samples) > 1:
        raise InputError(
            path,
            f"holds several samples ({', '.join(samples[:5])}); part them with `samtools split`",
        )
    for group in groups:
        if not f"{group.id}{group.sample}{group.library}".isprintable():
            raise InputError(
                path, f"read group {group.id!r} has a control character in its ID, SM or LB"
            )
    return ExternalHeader(lines.get("SQ", []), groups, is_cram, is_indexed)


def read_aligned_header(path: AnyPath, local: Path) -> ExternalHeader:
    """Read a header as `read_header` does, and refuse one that lists no contigs."""
    header = read_header(path, local)
    if not header.contigs:
        raise InputError(
            path,
            "has no @SQ header lines; give aligned reads with their header, or use `siren run`",
        )
    return header


def match_contigs(path: AnyPath, header: ExternalHeader, reference: Reference) -> np.ndarray:
    """Return the reference's index for each of the file's contigs, and then -1, for no contig."""
    index_of = {name: index for index, name in enumerate(reference.names)}
    advice = f"give the reference that the reads were aligned to, not {reference.source}"
    if len({line.get("SN") for line in header.contigs}) < len(header.contigs):
        raise InputError(path, "has two @SQ lines with one name")
    indexes = []
    for line in header.contigs:
        name = line.get("SN")
        if name not in index_of:
            raise InputError(
                path,
                f"contig {name!r} is not in the reference, "
                f"which begins {reference.first_names}; {advice}",
            )
        contig = reference.contigs[index_of[name]]
        if line.get("LN") != contig.length:
            raise InputError(
                path,
                f"contig {name!r} has {line.get('LN')} bases, "
                f"the reference's {contig.length}; {advice}",
            )
        if line.get("M5", contig.md5).lower() != contig.md5:
            raise InputError(
                path, f"contig {name!r} has other bases than the reference's (by its M5); {advice}"
            )
        indexes.append(index_of[name])
    return np.array([*indexes, -1], np.int32)
