"""A FASTQ file as its owner has it: how it is packed and encoded, so that it can be made again."""

import bz2
import codecs
import hashlib
import lzma
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import pyarrow as pa
from isal import igzip, isal_zlib

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads import fastq, read_files
from siren_genomics.genomeio.reads.fastq import Fastq
from siren_genomics.genomeio.store import bgzf, compression, storage
from siren_genomics.genomeio.store.compression import BGZF_END, Chunks
from siren_genomics.genomeio.store.seekable import Seekable
from siren_genomics.genomeio.store.storage import AnyPath

_EXCHANGED_ENDS = bytes.maketrans(b"\r\n", b"\n\r")
# Pieces that are packed apart, and then concatenated, are a valid file in each of these.
_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    "gzip": lambda text: igzip.compress(text, 1, mtime=0),
    "bgzf": lambda text: b"".join(bgzf.blocks(text, 1)),
    "bzip2": bz2.compress,
    "xz": lambda text: lzma.compress(text, preset=1),
    "zstd": lambda text: pa.compress(text, "zstd", asbytes=True),
}


@dataclass(frozen=True)
class OriginalFile:
    """Its *text* is what lies inside any compression. An archive holds that as UTF-8."""

    name: str
    packing: list[str]  # the outermost first
    encoding: str | None  # of wide letters
    has_bare_returns: bool  # then returns and newlines change places
    size: int = 0  # of the text, as are the checksums
    crc32: int = 0
    sha256: str = ""

    def as_parsed(self, path: AnyPath, text: Chunks) -> Chunks:
        if self.encoding:
            text = compression.from_wide(path, self.encoding, text)
        return (each.translate(_EXCHANGED_ENDS) for each in text) if self.has_bare_returns else text

    def as_original(self, parsed: memoryview) -> bytes | memoryview:
        text = parsed.tobytes().translate(_EXCHANGED_ENDS) if self.has_bare_returns else parsed
        return codecs.decode(text).encode(self.encoding) if self.encoding else text

    def packed(self, text: bytes | memoryview, *, is_last: bool) -> bytes | memoryview:
        """Return one piece of the file."""
        for layer in reversed(self.packing):
            text = _PACKERS[layer](text)  # type: ignore[arg-type]
            if layer == "bgzf" and is_last:
                text += BGZF_END
        return text


class TextChecksums:
    def __init__(self) -> None:
        self.size = 0
        self.crc32 = 0
        self.sha256 = hashlib.sha256()

    def watch(self, chunks: Chunks) -> Iterator[bytes]:
        for chunk in chunks:
            self.size += len(chunk)
            self.crc32 = isal_zlib.crc32(chunk, self.crc32)
            self.sha256.update(chunk)
            yield chunk


def scan_original(path: AnyPath, work: AnyPath, threads: int) -> tuple[OriginalFile, Fastq]:
    """Make the first pass. The last mark is the text's end, so that the ranges hold all of it."""
    work.mkdir(parents=True, exist_ok=True)
    stored_head, stored = compression.peek(compression.raw(path))
    layers, head, chunks = compression.unpack(path, stored)
    packing = ["bgzf", *layers[1:]] if compression.is_bgzf(stored_head) else layers
    encoding = compression.wide_encoding(head)
    narrow_head = head.decode(encoding, "ignore").encode() if encoding else head
    original = OriginalFile(path.name, packing, encoding, compression.has_bare_returns(narrow_head))
    if not read_files.may_be_fastq(narrow_head):
        raise InputError(path, "is FASTA, SAM, BAM or CRAM; only FASTQ can be archived")

    checksums = TextChecksums()
    is_seekable = layers in ([], ["gzip"]) and not storage.is_pipe(path)
    if is_seekable and head and not compression.needs_decoding(head):
        source = Seekable(path, path, work / "seek-points" if layers else None)
        file = fastq.scan(source, "33", threads, checksums.watch)
        parsed_size = checksums.size
    else:
        parsed = TextChecksums()
        text = parsed.watch(original.as_parsed(path, checksums.watch(chunks)))
        file = fastq.scan(read_files.converted(path, text, work), "33", threads)
        parsed_size = parsed.size
    file.marks[-1] = parsed_size
    digest = checksums.sha256.hexdigest()
    return replace(original, size=checksums.size, crc32=checksums.crc32, sha256=digest), file


def measure_piece(text: bytes | memoryview) -> tuple[int, int]:
    """Return the size and the CRC-32 of a piece of an original text."""
    return len(text), isal_zlib.crc32(text)


def check_pieces(originals: list[OriginalFile], pieces: list[list[tuple[int, int]]]) -> None:
    """Raise unless the pieces, which are by block and file, add up to what the first pass read."""
    for original, own in zip(originals, zip(*pieces, strict=True), strict=True):
        crc32 = 0
        for size, checksum in own:
            crc32 = isal_zlib.crc32_combine(crc32, checksum, size)
        if (sum(size for size, _ in own), crc32) != (original.size, original.crc32):
            raise InputError(original.name, "the blocks do not add up to its text; did it change?")
