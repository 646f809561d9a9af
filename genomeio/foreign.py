"""Another aligner's SAM, BAM or CRAM, read through htslib into the columns of the alignment table."""

import struct
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pysam

from genomeio import _native, bam, flags
from genomeio.alignments import ReadGroup
from genomeio.columns import NativeColumns, to_table
from genomeio.compression import InflateError, stream
from genomeio.errors import InputError
from genomeio.htslib import samtools
from genomeio.reference import Reference

_ASSUMED_QUALITY = 20  # for reads stored without qualities
_MATE_REACH = 1000  # mates that start this near each other are always read together
_CRAM_BYTES_PER_READ = 20  # few CRAM files are denser; a .crai index holds no counts


@dataclass(frozen=True)
class Header:
    contigs: list[dict[str, Any]]
    read_groups: list[ReadGroup]
    is_cram: bool
    is_indexed: bool


def read_header(path: Path) -> Header:
    """The checks that need no reference."""
    pysam.set_verbosity(0)
    try:
        with pysam.AlignmentFile(str(path), check_sq=False) as file:
            header = file.header.to_dict()
            is_cram, is_indexed = file.is_cram, not file.is_sam and file.has_index()
    except (OSError, ValueError, AssertionError, KeyError, NotImplementedError) as error:
        raise InputError(path, f"is not whole SAM, BAM or CRAM ({error})") from None
    if not header.get("SQ"):
        raise InputError(path, "has no @SQ header lines; give aligned reads, with their header")
    groups = [ReadGroup(str(g.get("ID", "")), g.get("SM", ""), g.get("LB", "")) for g in header.get("RG", [])]
    if len(samples := sorted({group.sample for group in groups if group.sample})) > 1:
        raise InputError(
            path, f"holds several samples ({', '.join(samples[:5])}); part them with `samtools split`"
        )
    return Header(header["SQ"], groups, is_cram, is_indexed and not _index_is_stale(path))


def _index_is_stale(path: Path) -> bool:
    names = [
        name
        for suffix in (".bai", ".csi", ".crai")
        for name in (Path(f"{path}{suffix}"), path.with_suffix(suffix))
    ]
    return any(name.exists() and name.stat().st_mtime < path.stat().st_mtime for name in names)


@dataclass(frozen=True)
class ForeignAlignments:
    given: Path
    path: Path  # sorted and indexed: the given file, or a copy in the work directory
    reference: Reference
    read_groups: list[ReadGroup]
    contig_of: np.ndarray  # the reference's index for each of the file's contigs, then -1
    options: tuple[str, ...]  # for samtools, to decode the file

    @classmethod
    def open(cls, path: Path, reference: Reference, work: Path, threads: int) -> "ForeignAlignments":
        header = read_header(path)
        contig_of = _match_contigs(path, header, reference)
        options: tuple[str, ...] = ()
        if header.is_cram:
            reference.write_fasta(work / "reference.fa")
            options = ("--reference", str(work / "reference.fa"))
        usable = path
        if not header.is_indexed:
            usable = work / "sorted.bam"
            sorting = [
                "-l",
                "1",
                "-@",
                str(threads),
                "-T",
                str(work / "sorting"),
                "--write-index",
                "-o",
                str(usable),
            ]
            samtools(path, "sort", *sorting, *options, str(path))
        return cls(path, usable, reference, header.read_groups, contig_of, options)

    def check_all_contigs(self) -> None:
        """Repair may move a read to any contig of the reference."""
        if absent := set(range(len(self.reference.names))) - set(self.contig_of.tolist()):
            name = self.reference.names[min(absent)]
            raise InputError(
                self.given, f"has no @SQ line for {name!r}; give the reference that the reads were aligned to"
            )

    def file(self) -> pysam.AlignmentFile:
        return pysam.AlignmentFile(
            str(self.path), reference_filename=self.options[1] if self.options else None
        )

    @property
    def placed(self) -> int:
        return int(self.profile()[1][-1])

    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Reads are taken to be spread evenly over each contig."""
        reference, reads = self.reference, np.zeros(len(self.reference.contigs))
        with pysam.AlignmentFile(str(self.path)) as file:
            if file.is_cram:
                reads += reference.lengths / reference.bases * self.path.stat().st_size / _CRAM_BYTES_PER_READ
            else:
                reads[self.contig_of[:-1]] = [contig.total for contig in file.get_index_statistics()]
        after = np.cumsum(reads)
        return np.stack([reference.starts, reference.ends], 1).ravel(), np.stack(
            [after - reads, after], 1
        ).ravel()

    def read(self, start: int, end: int, columns: Sequence[str]) -> pa.Table:
        records = self._decode(start - _MATE_REACH, end + _MATE_REACH)
        for name in ("contig_index", "mate_contig_index"):
            records[name] = self.contig_of[records[name]]
        _join_mates(records)
        loci = self.reference.starts[records["contig_index"]] + records["start"]
        order = np.lexsort([records["flag"], records["fragment"], loci])
        names = list(dict.fromkeys([*columns, "contig_index", "start", "fragment", "flag"]))
        return to_table({name: records[name] for name in names}).take(
            order[(loci[order] >= start) & (loci[order] < end)]
        )

    def _decode(self, start: int, end: int) -> NativeColumns:
        present = set(self.contig_of.tolist())
        regions = [
            (self.reference.names[r.contig], r.start, r.end)
            for r in self.reference.regions(start, end)
            if r.contig in present
        ]
        try:
            with tempfile.TemporaryDirectory(prefix="siren-") as scratch:
                copy = Path(scratch, "reads.bam")
                data = (
                    self._from_cram(regions, copy)
                    if self.path == self.given and self.options
                    else bam.read_records(self.path, regions, copy)
                )
            return _native.decode_bam(np.frombuffer(data, np.uint8), _ASSUMED_QUALITY)
        except (ValueError, OSError, struct.error, InflateError) as error:
            raise InputError(self.given, f"is damaged, or its index is of another file ({error})") from None

    def _from_cram(self, regions: list[tuple[str, int, int]], copy: Path) -> bytes:
        bed = copy.with_suffix(".bed")
        bed.write_text("".join(f"{name}\t{start}\t{end}\n" for name, start, end in regions))
        selection = ["--region-file", str(bed)] if regions else ["--header-only"]
        samtools(
            self.given, "view", "-u", "--no-PG", *self.options, *selection, "-o", str(copy), str(self.path)
        )
        return b"".join(stream(copy))


def _match_contigs(path: Path, header: Header, reference: Reference) -> np.ndarray:
    index_of = {name: index for index, name in enumerate(reference.names)}
    advice = f"give the reference that the reads were aligned to, not {reference.source}"
    for line in header.contigs:
        name = line["SN"]
        if name not in index_of:
            known = ", ".join(reference.names[:3])
            raise InputError(path, f"contig {name!r} is not in the reference, which begins {known}; {advice}")
        contig = reference.contigs[index_of[name]]
        if line["LN"] != contig.length:
            raise InputError(
                path,
                f"contig {name!r} has {line['LN']} bases, but the reference's has {contig.length}; {advice}",
            )
        if line.get("M5", contig.md5).lower() != contig.md5:
            raise InputError(
                path, f"contig {name!r} has other bases than the reference's (by its M5); {advice}"
            )
    return np.array([*(index_of[line["SN"]] for line in header.contigs), -1], np.int32)


def _join_mates(records: NativeColumns) -> None:
    """Give both mates the same view of their pair, as duplicate marking needs.

    Near mates are read together, so each takes the other's true end and quality. Distant ones know only
    their MC tags; they get no quality, so that both choose the same survivor, by its name.
    """
    flag, fragment, start = records["flag"], records["fragment"], records["start"]
    paired = (
        flag & (flags.PAIRED | flags.UNMAPPED | flags.MATE_UNMAPPED | flags.SECONDARY | flags.SUPPLEMENTARY)
        == flags.PAIRED
    )
    rows = np.flatnonzero(paired)
    rows = rows[np.argsort(fragment[rows], kind="stable")]
    one, other = rows[:-1], rows[1:]
    near = (fragment[one] == fragment[other]) & (
        records["contig_index"][one] == records["contig_index"][other]
    )
    near &= (np.abs(start[one] - start[other]) < _MATE_REACH) & (records["mate_start"][one] == start[other])
    one, other = one[near], other[near]
    quality = np.where(paired, 0, records["quality_sum"])
    quality[one] = quality[other] = records["quality_sum"][one] + records["quality_sum"][other]
    records["quality_sum"] = quality
    # Without its mate's CIGAR a read does not know where a reverse mate begins; TLEN says so.
    guessed = (
        paired
        & (records["has_mate_cigar"] == 0)
        & (flag & flags.MATE_REVERSE != 0)
        & (records["template_length"] > 0)
    )
    records["mate_five_prime"][guessed] = (start + records["template_length"] - 1)[guessed]
    records["mate_five_prime"][one] = records["five_prime"][other]
    records["mate_five_prime"][other] = records["five_prime"][one]
