"""The packed reference: three bits a base, memory-mapped.

Contigs lie end to end on one axis, with gaps between them. A place on that axis is a *locus*; a
*position* or a *start* is within a contig. native/genomeio/reference.hpp has the layout.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from siren_genomics.genomeio import _native, intervals
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.keys import unpack_pair
from siren_genomics.genomeio.reference.region import Region
from siren_genomics.genomeio.store import cache, storage
from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT = Format("siren reference", 1, "reference.json", "make it with `siren index`")
WORDS_FILE = "reference.bin"
AMBIGUOUS_FILE = "ambiguous.bin"
MARGIN = 4096  # unknown bases at both ends of the axis, so that kernels need no bounds checks
WORD_BASES = 64
_COMPLEMENTS = bytes.maketrans(b"ACGT", b"TGCA")
COMPLEMENT = np.frombuffer(_COMPLEMENTS, np.uint8)  # by ASCII letter
_LETTERS = np.frombuffer(b"ACTGNNNN", np.uint8)  # by a base's three bits
_FASTA_WIDTH = 64
_FASTA_CHUNK = 1 << 22


@dataclass(frozen=True)
class Contig:
    name: str
    length: int
    md5: str  # of the upper-case bases, as in SAM's M5


class Reference:
    """A reference that was packed into a directory."""

    def __init__(self, directory: AnyPath) -> None:
        manifest = FORMAT.read(directory)
        self.directory = directory
        self.source: str = manifest["source"]
        self.checksum: str = manifest["checksum"]
        self.contigs = [Contig(*contig) for contig in manifest["contigs"]]
        self.names = [contig.name for contig in self.contigs]
        self.lengths = np.array([contig.length for contig in self.contigs], np.int64)
        bounds = MARGIN + intervals.bounds(padded_length(self.lengths))
        self.starts: np.ndarray = bounds[:-1]  # the first locus of each contig
        self.ends: np.ndarray = self.starts + self.lengths
        self.is_alt = _alt_contigs(self.names)
        self.bases = int(self.lengths.sum())
        self.size = int(bounds[-1]) + MARGIN  # of the axis
        # Three for every 64 bases: their low bits, their high bits, and whether they are unknown.
        self.words = FORMAT.map(directory / WORDS_FILE, manifest, np.uint64)
        # The letters other than A, C, G, T and N, each packed with its locus, in order.
        self._ambiguous = FORMAT.map(directory / AMBIGUOUS_FILE, manifest, np.int64)

    def __reduce__(self) -> tuple:
        """Send a task only the path. Each worker maps the files once."""
        return _open_reference, (self.directory, self.checksum)

    @property
    def uri(self) -> str:
        return storage.as_uri(self.source)

    @property
    def first_names(self) -> str:
        """The first few contigs, for a message that another is unknown."""
        return ", ".join(self.names[:3])

    def contig_at(self, loci: np.ndarray | int) -> np.ndarray:
        """Return the index of the contig that holds, or else precedes, each locus."""
        return np.searchsorted(self.starts, loci, "right") - 1

    def describe_locus(self, locus: int) -> str:
        """Return a locus as users write it: the contig, and the one-based position."""
        contig = self.contig_at(locus)
        return f"{self.names[contig]}:{locus - self.starts[contig] + 1}"

    def regions(self, start: int, end: int) -> Iterator[Region]:
        """Yield the parts of contigs that lie between two loci."""
        first = np.searchsorted(self.ends, start, "right")
        last = np.searchsorted(self.starts, end)
        for contig in range(first, last):
            offset = int(self.starts[contig])
            length = self.contigs[contig].length
            yield Region(contig, max(0, start - offset), min(end - offset, length))

    def known_stretches(self, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the starts and ends of the runs of A, C, G and T between two loci."""
        first_word = start // WORD_BASES
        unknown = self.words[2::3][first_word : divide_up(end, WORD_BASES)]
        unknown = np.append(unknown, ~np.uint64(0))
        carried = np.append(np.uint64(1), unknown[:-1] >> 63)
        changes = unknown ^ (unknown << 1 | carried)  # a bit where a run begins or ends
        changing_words = np.flatnonzero(changes)
        bits = np.unpackbits(changes[changing_words].view(np.uint8), bitorder="little")
        word, bit = np.divmod(np.flatnonzero(bits), WORD_BASES)
        edges = (first_word + changing_words[word]) * WORD_BASES + bit
        starts, ends = edges.clip(start, end).reshape(-1, 2).T
        is_filled = ends > starts
        return starts[is_filled], ends[is_filled]

    def letters(self, start: int, end: int) -> np.ndarray:
        """Return the upper-case ASCII letters between two loci, IUPAC codes included."""
        letters = np.frombuffer(bytearray(self.bases_between(start, end), "ascii"), np.uint8)
        first, last = np.searchsorted(self._ambiguous, [start << 8, end << 8])
        loci, codes = unpack_pair(self._ambiguous[first:last], 8)
        letters[loci - start] = codes
        return letters

    def letters_at(self, loci: np.ndarray) -> np.ndarray:
        """Return the ASCII letter at each locus, with N for any that is not A, C, G or T."""
        word, bit = np.divmod(loci, WORD_BASES)
        planes = self.words.reshape(-1, 3)[word]
        bits = (planes >> bit.astype(np.uint64)[:, None]) & 1
        return _LETTERS[bits @ np.array([1, 2, 4], np.uint64)]

    def bases_between(self, start: int, end: int) -> str:
        """Return the bases between two loci, with N for any that is not A, C, G or T."""
        return _native.decode_reference(self, start, end)

    def write_fasta(self, path: AnyPath) -> None:
        """Write the reference back, with a .fai index; CRAM needs it in this form."""
        with storage.writing(path) as text, storage.writing(_fai_of(path)) as index:
            for contig, start in zip(self.contigs, self.starts.tolist(), strict=True):
                text.write(f">{contig.name}\n".encode())
                entry = [contig.name, contig.length, text.tell(), _FASTA_WIDTH, _FASTA_WIDTH + 1]
                index.write(("\t".join(map(str, entry)) + "\n").encode())
                end = start + contig.length
                for chunk_start in range(start, end, _FASTA_CHUNK):
                    letters = self.letters(chunk_start, min(chunk_start + _FASTA_CHUNK, end))
                    line_ends = np.arange(_FASTA_WIDTH, len(letters), _FASTA_WIDTH)
                    line_ends = np.append(line_ends, len(letters))
                    text.write(np.insert(letters, line_ends, ord("\n")).tobytes())


def complement(bases: str) -> str:
    return bases.translate(_COMPLEMENTS)


def local_fasta(path: AnyPath) -> Path:
    """Return what `Reference.write_fasta` wrote, in a place where htslib can open it."""
    return cache.fetched(path, [_fai_of(path)])


def padded_length(length: np.ndarray) -> np.ndarray:
    """Return what a contig takes of the axis: whole words, the last of them all unknown."""
    return (length + 2 * WORD_BASES - 1) // WORD_BASES * WORD_BASES


def _fai_of(fasta: AnyPath) -> AnyPath:
    return fasta.parent / f"{fasta.name}.fai"


@functools.lru_cache(maxsize=2)
def _open_reference(directory: AnyPath, checksum: str) -> Reference:
    reference = Reference(directory)
    if reference.checksum != checksum:
        raise InputError(directory, "changed while it was being read")
    return reference


def _alt_contigs(names: list[str]) -> np.ndarray:
    """Return which contigs are other versions of parts of the primary ones, by GRCh38's names."""
    is_alt = np.array([name.endswith(("_alt", "_fix")) for name in names])
    if is_alt.any():
        is_alt |= np.array([name.startswith("HLA-") for name in names])
    return is_alt & ~is_alt.all()
