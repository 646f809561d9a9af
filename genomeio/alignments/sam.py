"""The alignment table as BAM or CRAM: shards are encoded apart, then joined and indexed."""

import itertools
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pysam

from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.columns import write_lines
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import bgzf, storage
from siren_genomics.genomeio.store.compression import BGZF_END
from siren_genomics.genomeio.store.htslib import MAX_CLASSIC_INDEX_LENGTH, samtools
from siren_genomics.genomeio.store.indexes import join_cram_indexes, join_indexes
from siren_genomics.genomeio.store.joining import Piece, join_pieces
from siren_genomics.genomeio.store.storage import AnyPath

_BATCH = 50_000  # rows made into text at a time
_LEVEL = 1  # 3% larger than at level 4 of zlib, in a fifth of the time
_CRAM_DEFINITION = 26  # bytes at a file's start,
_CRAM_END = 38  # and at its end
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
    """Return text that cannot break out of a header field: tabs and the like become escapes."""
    return "".join(
        letter if " " <= letter <= "~" else letter.encode("unicode_escape").decode()
        for letter in text
    )


def header(reference: Reference, read_groups: list[ReadGroup], version: str, command: str) -> str:
    lines = ["@HD\tVN:1.6\tSO:coordinate"]
    uri = reference.uri
    for contig in reference.contigs:
        lines.append(f"@SQ\tSN:{contig.name}\tLN:{contig.length}\tM5:{contig.md5}\tUR:{uri}")
    for group in read_groups:
        lines.append(f"@RG\tID:{group.id}\tSM:{group.sample}\tLB:{group.library}\tPL:ILLUMINA")
    return with_program("\n".join(lines), version, command)


def with_program(header_text: str, version: str, command: str) -> str:
    """Return a header with Siren last in its chain of programs."""
    known = re.findall(r"^@PG.*?\tID:([^\t\n]*)", header_text, re.M)
    numbered = (f"siren.{number}" for number in itertools.count(1))
    own_id = next(name for name in itertools.chain(["siren"], numbered) if name not in known)
    previous = f"\tPP:{known[-1]}" if known else ""
    line = f"@PG\tID:{own_id}\tPN:siren{previous}\tVN:{version}\tCL:{printable(command)}"
    return "\n".join([*filter(None, header_text.split("\n")), line, ""])


@dataclass(frozen=True)
class SamShard:
    """One task's BAM or CRAM file, which has an index beside it."""

    path: AnyPath
    records: int
    header_bytes: int  # htslib begins a new block, or container, after the header
    index_suffix: str

    @classmethod
    def of(cls, path: AnyPath, written: Path, records: int) -> "SamShard":
        """Index and describe the file that was `written` locally and is to become `path`."""
        if path.suffix == ".cram":
            suffix = ".crai"
            header_bytes = _cram_header_bytes(written)
        else:
            with pysam.AlignmentFile(str(written), check_sq=False) as file:
                header_bytes, within = bgzf.split_offset(file.tell())
                suffix = ".csi" if max(file.lengths) > MAX_CLASSIC_INDEX_LENGTH else ".bai"
            assert within == 0
        with storage.whole_file(_beside(path, suffix)) as index:
            samtools(path, "index", *["-c"] * (suffix == ".csi"), "-o", str(index), str(written))
        return cls(path, records, header_bytes, suffix)


def _beside(path: AnyPath, suffix: str) -> AnyPath:
    return path.parent / f"{path.name}{suffix}"


def _cram_header_bytes(path: Path) -> int:
    """Return where the first container ends. Its heading is of numbers that tell their own size."""
    with path.open("rb") as file:

        def number() -> int:
            first = file.read(1)[0]
            further = 8 - (first ^ 0xFF).bit_length()
            return int.from_bytes(bytes([first & 0x7F >> further]) + file.read(further))

        file.seek(_CRAM_DEFINITION)
        length = int.from_bytes(file.read(4), "little")
        *_, landmarks = (number() for _ in range(8))
        for _ in range(landmarks):
            number()
        return file.tell() + 4 + length  # after a checksum


def write_shard(
    reads: pa.Table,
    header_text: str,
    path: AnyPath,
    cram_reference: Path | None,
    cram_version: str = "3.0",
) -> SamShard:
    """Write rows of the alignment table as BAM, or as CRAM if given the reference's FASTA."""
    with storage.scratch_folder() as folder, storage.whole_file(path) as partial:
        text = Path(folder, "reads.sam")
        with text.open("wb") as file:
            file.write(header_text.encode())
            for batch in reads.to_batches(_BATCH):
                write_lines(file, _fields(batch))
        encoded = text.with_suffix(".cram" if cram_reference else ".bam")
        if cram_reference:
            encoding = ["-O", f"cram,version={cram_version}", "-T", str(cram_reference)]
            samtools(path, "view", "--no-PG", *encoding, "-o", str(encoded), str(text))
            shutil.copyfile(encoded, partial)
        else:
            samtools(path, "view", "--no-PG", "-u", "-o", str(encoded), str(text))
            bgzf.write(partial, bgzf.read_file(encoded), _LEVEL)
        return SamShard.of(path, partial, len(reads))


def join_shards(shards: list[SamShard], path: AnyPath) -> None:
    """Concatenate shards into one file, and their indexes into one."""
    is_cram = path.suffix == ".cram"
    end_mark = _CRAM_END if is_cram else len(BGZF_END)
    heads = [0, *(shard.header_bytes for shard in shards[1:])]
    tails = [*[end_mark] * (len(shards) - 1), 0]
    starts = join_pieces(list(map(Piece, (shard.path for shard in shards), heads, tails)), path)
    suffix = shards[0].index_suffix
    own = (_beside(shard.path, suffix).read_bytes() for shard in shards)
    join = join_cram_indexes if is_cram else join_indexes
    storage.write_bytes(_beside(path, suffix), join(zip(own, heads, starts, strict=True)))


def _fields(reads: pa.RecordBatch) -> pa.RecordBatch:
    """Return the fields of SAM lines as columns of text. A tag that a row lacks is null."""

    def position(name: str) -> pa.Array:
        return _text(pc.add(reads[name].fill_null(-1), 1))

    def or_star(name: str) -> pa.Array:
        return pc.if_else(pc.equal(reads[name], ""), "*", reads[name]).fill_null("*")

    same_contig = pc.equal(reads["contig_index"], reads["mate_contig_index"]).fill_null(False)
    fields = [
        reads["name"],
        _text(reads["flag"]),
        or_star("contig"),
        position("start"),
        _text(reads["mapq"]),
        or_star("cigar"),
        pc.if_else(same_contig, "=", or_star("mate_contig")),
        position("mate_start"),
        _text(reads["template_length"]),
        or_star("sequence"),
        or_star("qualities"),
    ]
    for prefix, name in _TAGS.items():
        if name in reads.schema.names:
            column = reads[name]
            values = _listed(column, _LISTS[name]) if name in _LISTS else _text(column)
            fields.append(_concatenate(prefix, values))
    return pa.record_batch(fields, [""] * len(fields))


def _listed(lists: pa.Array, form: str) -> pa.Array:
    """Return each row's other alignments as text. The words of `form` name their fields."""
    others = lists.flatten()
    values = {field.name: others.field(field.name) for field in others.type}
    values["position"] = pc.add(values["start"], 1)
    values["strand"] = pc.if_else(values["reverse"], "-", "+")
    tokens = re.findall(r"\w+|[,;]", form)
    pieces = [_text(values[token]) if token in values else token for token in tokens]
    offsets = pc.subtract(lists.offsets, lists.offsets[0])
    joined = pc.binary_join(pa.ListArray.from_arrays(offsets, _concatenate(*pieces)), "")
    return pc.if_else(pc.equal(joined, ""), None, joined)


def _text(values: pa.Array) -> pa.Array:
    return values.cast(pa.string())


def _concatenate(*pieces: pa.Array | str) -> pa.Array:
    """Join the pieces of each row. The result is null where any piece is."""
    return pc.binary_join_element_wise(*pieces, "")
