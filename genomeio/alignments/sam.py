"""The alignment table as BAM or CRAM: shards are encoded apart, then joined and indexed."""

import contextlib
import errno
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pysam

from siren_genomics.genomeio.alignments.table import ReadGroup
from siren_genomics.genomeio.columns import write_lines
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import bgzf, storage
from siren_genomics.genomeio.store.htslib import LONGEST_FOR_CLASSIC_INDEX, samtools
from siren_genomics.genomeio.store.storage import AnyPath

_BATCH = 50_000  # rows made into text at a time
_LEVEL = 1  # 3% larger than at level 4 of zlib, in a fifth of the time
_TAGS = {  # for the columns that a table has
    "NM:i:": "edit_distance",
    "MD:Z:": "md",
    "AS:i:": "score",
    "MC:Z:": "mate_cigar",
    "MQ:i:": "mate_mapq",
    "SA:Z:": "other_parts",
    "XA:Z:": "alternatives",
    "OA:Z:": "original",
    "NH:i:": "hits",
    "HI:i:": "hit",
    "RG:Z:": "read_group",
}
_LISTS = {
    "other_parts": "contig,position,strand,cigar,mapq,edit_distance;",
    "alternatives": "contig,strand position,cigar,edit_distance;",
}


def printable(text: str) -> str:
    """Text that cannot break out of a header field: tabs, line ends and the like become escapes."""
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)


def header(reference: Reference, read_groups: list[ReadGroup], version: str, command: str) -> str:
    lines = ["@HD\tVN:1.6\tSO:coordinate"]
    lines += [f"@SQ\tSN:{c.name}\tLN:{c.length}\tM5:{c.md5}\tUR:{reference.uri}" for c in reference.contigs]
    lines += [f"@RG\tID:{g.id}\tSM:{g.sample}\tLB:{g.library}\tPL:ILLUMINA" for g in read_groups]
    return with_program("\n".join(lines), version, command)


def with_program(header_text: str, version: str, command: str) -> str:
    """A header with Siren last in its chain of programs."""
    known = re.findall(r"^@PG.*?\tID:([^\t\n]*)", header_text, re.M)
    name = next(
        name for name in ("siren", *(f"siren.{n + 1}" for n in range(len(known)))) if name not in known
    )
    previous = f"\tPP:{known[-1]}" if known else ""
    line = f"@PG\tID:{name}\tPN:siren{previous}\tVN:{version}\tCL:{printable(command)}"
    return "\n".join([*filter(None, header_text.split("\n")), line, ""])


@dataclass(frozen=True)
class Shard:
    path: AnyPath
    header_bytes: int  # of a BAM file; htslib begins a new block after the header

    @classmethod
    def of(cls, path: AnyPath, written: Path) -> "Shard":
        if path.suffix == ".cram":
            return cls(path, 0)
        with pysam.AlignmentFile(str(written), check_sq=False) as file:
            assert file.tell() & 0xFFFF == 0
            return cls(path, file.tell() >> 16)


def write_shard(reads: pa.Table, header_text: str, path: AnyPath, cram_reference: Path | None) -> Shard:
    """Write rows of the alignment table as a BAM file, or as CRAM if given the reference's FASTA."""
    with storage.scratch_folder() as folder, storage.whole_file(path) as partial:
        with (text := Path(folder, "reads.sam")).open("wb") as file:
            file.write(header_text.encode())
            for batch in reads.to_batches(_BATCH):
                write_lines(file, _fields(batch))
        if cram_reference:
            # CRAM 3.1 is not read by the htsjdk in Picard and GATK releases still in use.
            encoding = ["-O", "cram,version=3.0", "-T", str(cram_reference)]
            samtools(
                path, "view", "--no-PG", *encoding, "-o", str(packed := Path(folder, "reads.cram")), str(text)
            )
            shutil.copyfile(packed, partial)
        else:
            plain = Path(folder, "reads.bam")
            samtools(path, "view", "--no-PG", "-u", "-o", str(plain), str(text))
            with plain.open("rb") as blocks:
                bgzf.write(partial, bgzf.read_blocks(blocks, 0, plain.stat().st_size << 16), _LEVEL)
        return Shard.of(path, partial)


def join_shards(shards: list[Shard], path: Path, reference: Reference, threads: int) -> None:
    """Concatenate and index."""
    with storage.whole_file(path) as partial, contextlib.ExitStack() as stack:
        if path.suffix == ".cram":
            copies = [str(stack.enter_context(storage.local_copy(shard.path))) for shard in shards]
            # htslib can crash if the disk fills just as it ends a CRAM file.
            if shutil.disk_usage(partial.parent).free < sum(Path(copy).stat().st_size for copy in copies):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            samtools(path, "cat", "--no-PG", "-o", str(partial), *copies)
        else:
            bgzf.join([(shard.path, shard.header_bytes * bool(n)) for n, shard in enumerate(shards)], partial)
    csi = path.suffix == ".bam" and reference.lengths.max() > LONGEST_FOR_CLASSIC_INDEX
    samtools(path, "index", "-@", str(threads), *["-c"] * bool(csi), str(path))


def _fields(reads: pa.RecordBatch) -> pa.RecordBatch:
    def position(name: str) -> pa.Array:
        return _text(pc.add(reads[name].fill_null(-1), 1))

    def or_star(name: str) -> pa.Array:
        return pc.if_else(pc.equal(reads[name], ""), "*", reads[name]).fill_null("*")

    same_contig = pc.equal(reads["contig_index"], reads["mate_contig_index"]).fill_null(False)
    fields = [reads["name"], _text(reads["flag"]), or_star("contig"), position("start"), _text(reads["mapq"])]
    fields += [or_star("cigar"), pc.if_else(same_contig, "=", or_star("mate_contig")), position("mate_start")]
    fields += [_text(reads["template_length"]), or_star("sequence"), or_star("qualities")]
    for prefix, name in _TAGS.items():
        if name in reads.schema.names:
            values = _listed(reads[name], _LISTS[name]) if name in _LISTS else _text(reads[name])
            fields.append(_concatenate(prefix, values))
    return pa.record_batch(fields, [""] * len(fields))


def _listed(lists: pa.Array, form: str) -> pa.Array:
    """Each row's other alignments in a form whose words are their fields, position and strand."""
    other = lists.flatten()
    values = {field.name: other.field(field.name) for field in other.type}
    values |= {"position": pc.add(values["start"], 1), "strand": pc.if_else(values["reverse"], "-", "+")}
    entries = _concatenate(
        *(_text(values[word]) if word in values else word for word in re.findall(r"\w+|[,;]", form))
    )
    offsets = pc.subtract(lists.offsets, lists.offsets[0])
    joined = pc.binary_join(pa.ListArray.from_arrays(offsets, entries), "")
    return pc.if_else(pc.equal(joined, ""), None, joined)


def _text(values: pa.Array) -> pa.Array:
    return values.cast(pa.string())


def _concatenate(*pieces: pa.Array | str) -> pa.Array:
    """Null where any piece is."""
    return pc.binary_join_element_wise(*pieces, "")
