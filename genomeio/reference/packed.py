"""The packed reference: three bits a base, memory-mapped. native/genomeio/reference.hpp has the layout.

Contigs lie end to end on one axis, with gaps between them. A place on that axis is a *locus*; a
*position* or a *start* is within a contig.
"""

import functools
import hashlib
import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from siren_genomics.genomeio import _native
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference import fasta
from siren_genomics.genomeio.reference.region import Region
from siren_genomics.genomeio.store import cache, storage
from siren_genomics.genomeio.store.manifest import Files, Format, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")

FORMAT = Format("siren reference", 1, "reference.json", "make it with `siren index`")
MARGIN = 4096  # unknown bases at both ends of the axis, so that kernels need no bounds checks
LONGEST_CONTIG = 2**31 - 1 - MARGIN  # SAM's limit, less room for clipped ends
_WORD = 64
_PAIRS = bytes.maketrans(b"ACGT", b"TGCA")
COMPLEMENT = np.frombuffer(_PAIRS, np.uint8)  # by ASCII letter


@dataclass(frozen=True)
class Contig:
    name: str
    length: int
    md5: str  # of the upper-case bases, as in SAM's M5


class Reference:
    def __init__(self, directory: AnyPath) -> None:
        manifest = FORMAT.read(directory)
        self.directory = directory
        self.source: str = manifest["source"]
        self.checksum: str = manifest["checksum"]
        self.contigs = [Contig(*contig) for contig in manifest["contigs"]]
        self.names = [contig.name for contig in self.contigs]
        self.lengths = np.array([contig.length for contig in self.contigs], np.int64)
        bounds = MARGIN + np.concatenate([[0], np.cumsum(_padded(self.lengths))])
        self.starts: np.ndarray = bounds[:-1]
        self.ends: np.ndarray = self.starts + self.lengths
        self.is_alt = _alt_contigs(self.names)
        self.bases = int(self.lengths.sum())
        self.size = int(bounds[-1]) + MARGIN
        self.words = FORMAT.map(directory / "reference.bin", manifest, np.uint64)
        # The letters other than A, C, G, T and N, each as locus << 8 | letter, in order.
        self._ambiguous = FORMAT.map(directory / "ambiguous.bin", manifest, np.int64)

    def __reduce__(self) -> tuple:
        """A task is sent the path, and maps the files once per worker."""
        return _open_reference, (self.directory, self.checksum)

    @property
    def uri(self) -> str:
        return storage.as_uri(self.source)

    def contig_at(self, loci: np.ndarray | int) -> np.ndarray:
        return np.searchsorted(self.starts, loci, "right") - 1

    def regions(self, start: int, end: int) -> Iterator[Region]:
        """The parts of contigs between two loci."""
        for contig in range(np.searchsorted(self.ends, start, "right"), np.searchsorted(self.starts, end)):
            offset = int(self.starts[contig])
            yield Region(contig, max(0, start - offset), min(end - offset, self.contigs[contig].length))

    def known_stretches(self, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        """The starts and ends of the runs of A, C, G and T between two loci."""
        first = start // _WORD
        unknown = np.append(self.words[2::3][first : -(-end // _WORD)], ~np.uint64(0))
        changes = unknown ^ (unknown << 1 | np.append(np.uint64(1), unknown[:-1] >> 63))
        words = np.flatnonzero(changes)
        bits = np.flatnonzero(np.unpackbits(changes[words].view(np.uint8), bitorder="little"))
        starts, ends = (
            ((first + words[bits // _WORD]) * _WORD + bits % _WORD).clip(start, end).reshape(-1, 2).T
        )
        return starts[ends > starts], ends[ends > starts]

    def letters(self, start: int, end: int) -> np.ndarray:
        """The upper-case ASCII letters between two loci, IUPAC codes included."""
        letters = np.frombuffer(bytearray(self.bases_between(start, end), "ascii"), np.uint8)
        coded = self._ambiguous[slice(*np.searchsorted(self._ambiguous, [start << 8, end << 8]))]
        letters[(coded >> 8) - start] = coded & 255
        return letters

    def letters_at(self, loci: np.ndarray) -> np.ndarray:
        """The ASCII letter at each locus, with N for any that is not A, C, G or T."""
        words = self.words.reshape(-1, 3)[loci // _WORD]
        bits = words >> (loci % _WORD).astype(np.uint64)[:, None] & 1
        return np.frombuffer(b"ACTGNNNN", np.uint8)[bits @ np.array([1, 2, 4], np.uint64)]

    def bases_between(self, start: int, end: int) -> str:
        """The bases between two loci, with N for any that is not A, C, G or T."""
        return _native.decode_reference(self, start, end)

    def write_fasta(self, path: AnyPath) -> None:
        """Write the reference back, with a .fai index; CRAM needs it in this form."""
        width, step = 64, 1 << 22
        with storage.writing(path) as text, storage.writing(path.parent / f"{path.name}.fai") as index:
            for contig, start, end in zip(
                self.contigs, self.starts.tolist(), self.ends.tolist(), strict=True
            ):
                text.write(f">{contig.name}\n".encode())
                index.write(f"{contig.name}\t{contig.length}\t{text.tell()}\t{width}\t{width + 1}\n".encode())
                for at in range(start, end, step):
                    letters = self.letters(at, min(at + step, end))
                    line_ends = np.append(np.arange(width, len(letters), width), len(letters))
                    text.write(np.insert(letters, line_ends, ord("\n")).tobytes())


def complement(bases: str) -> str:
    return bases.translate(_PAIRS)


def local_fasta(path: AnyPath) -> Path:
    """What `Reference.write_fasta` wrote, where htslib can open it."""
    return cache.fetched(path, [path.parent / f"{path.name}.fai"])


@functools.lru_cache(maxsize=2)
def _open_reference(directory: AnyPath, checksum: str) -> Reference:
    reference = Reference(directory)
    if reference.checksum != checksum:
        raise InputError(directory, "changed while it was being read")
    return reference


def _alt_contigs(names: list[str]) -> np.ndarray:
    """Other versions of parts of the primary contigs, by their names in GRCh38's analysis sets."""
    alt = np.array([name.endswith(("_alt", "_fix")) for name in names])
    alt |= alt.any() & np.array([name.startswith("HLA-") for name in names])
    return alt & ~alt.all()


def _padded(length: np.ndarray) -> np.ndarray:
    """What a contig takes of the axis: whole words, the last of them all unknown."""
    return (length + 2 * _WORD - 1) // _WORD * _WORD


def pack_reference(source: AnyPath, directory: AnyPath) -> Reference:
    """Pack a FASTA file into `directory`, in one pass."""
    contigs, empty = [], []
    files: Files = {}
    with (
        writing_listed(directory / "reference.bin", files) as words,
        writing_listed(directory / "ambiguous.bin", files) as codes,
    ):
        packer = _Packer(words, codes)
        packer.add(b"N" * MARGIN)
        for name, group in itertools.groupby(fasta.pieces(source), key=lambda piece: piece[0]):
            contig = packer.add_contig(name, (bases for _, bases in group))
            if contig.length > LONGEST_CONTIG:
                raise InputError(source, f"contig {name!r} is longer than BAM allows (2^31 bases); split it")
            if contig.length:
                contigs.append([contig.name, contig.length, contig.md5])
            else:
                empty.append(name)
        packer.add(b"N" * MARGIN)
        packer.flush()
    if not contigs:
        raise InputError(source, "holds no sequence")
    if empty:
        others = f", with {len(empty) - 1} others" * (len(empty) > 1)
        log.warning("%s: contig %r is empty, and is left out%s", source, empty[0], others)
    checksum = hashlib.sha256("".join(f"{name}\t{md5}\n" for name, _, md5 in contigs).encode()).hexdigest()
    FORMAT.write(directory, {"source": str(source), "checksum": checksum, "files": files, "contigs": contigs})
    return Reference(directory)


class _Packer:
    def __init__(self, words: BinaryIO, codes: BinaryIO) -> None:
        self._words, self._codes = words, codes
        self._waiting = bytearray()
        self._packed = 0

    def add_contig(self, name: str, pieces: Iterable[bytes]) -> Contig:
        length, digest = 0, hashlib.md5(usedforsecurity=False)
        for bases in pieces:
            length += len(bases)
            digest.update(bases)
            self.add(bases)
        if length:
            self.add(b"N" * (int(_padded(np.array(length))) - length))
        return Contig(name, length, digest.hexdigest())

    def add(self, bases: bytes) -> None:
        self._waiting += bases
        if len(self._waiting) >= 1 << 19:
            self.flush()

    def flush(self) -> None:
        count = len(self._waiting) // _WORD * _WORD
        letters = np.frombuffer(self._waiting[:count], np.uint8)
        del self._waiting[:count]
        known = (letters == ord("A")) | (letters == ord("C")) | (letters == ord("G")) | (letters == ord("T"))
        planes = [letters & 2 * known.view(np.uint8), letters & 4 * known.view(np.uint8), ~known]
        words = [np.packbits(plane, bitorder="little").view(np.uint64) for plane in planes]
        self._words.write(np.stack(words, axis=1).tobytes())
        coded = np.flatnonzero(~known & (letters != ord("N")))
        self._codes.write(((coded + self._packed) << 8 | letters[coded]).tobytes())
        self._packed += count
