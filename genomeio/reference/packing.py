"""Packing a FASTA file into a reference's directory."""

import hashlib
import itertools
import logging
import operator
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.keys import pack_pair
from siren_genomics.genomeio.reference import fasta
from siren_genomics.genomeio.reference.packed import (
    AMBIGUOUS_FILE,
    FORMAT,
    MARGIN,
    WORD_BASES,
    WORDS_FILE,
    Contig,
    Reference,
    padded_length,
)
from siren_genomics.genomeio.store.manifest import Files, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")

MAX_CONTIG_LENGTH = 2**31 - 1 - MARGIN  # SAM's limit, less room for clipped ends
_BASES_AT_ONCE = 1 << 19


def pack_reference(source: AnyPath, directory: AnyPath) -> Reference:
    """Pack a FASTA file into `directory`, in one pass."""
    contigs: list[Contig] = []
    empty_names = []
    files: Files = {}
    with (
        writing_listed(directory / WORDS_FILE, files) as words,
        writing_listed(directory / AMBIGUOUS_FILE, files) as ambiguous,
    ):
        packer = _Packer(words, ambiguous)
        packer.add(b"N" * MARGIN)
        for name, pieces in itertools.groupby(fasta.pieces(source), key=operator.itemgetter(0)):
            contig = packer.add_contig(name, (bases for _, bases in pieces))
            if contig.length > MAX_CONTIG_LENGTH:
                raise InputError(
                    source, f"contig {name!r} is longer than BAM allows (2^31 bases); split it"
                )
            if contig.length:
                contigs.append(contig)
            else:
                empty_names.append(name)
        packer.add(b"N" * MARGIN)
        packer.flush()
    if not contigs:
        raise InputError(source, "holds no sequence")
    if empty_names:
        others = f", with {len(empty_names) - 1} others" if len(empty_names) > 1 else ""
        log.warning("%s: contig %r is empty, and is left out%s", source, empty_names[0], others)

    digests = "".join(f"{contig.name}\t{contig.md5}\n" for contig in contigs)
    manifest = {
        "source": str(source),
        "checksum": hashlib.sha256(digests.encode()).hexdigest(),
        "files": files,
        "contigs": [[contig.name, contig.length, contig.md5] for contig in contigs],
    }
    FORMAT.write(directory, manifest)
    return Reference(directory)


class _Packer:
    """Writes upper-case letters as words of three bit planes, and lists the IUPAC codes."""

    def __init__(self, words: BinaryIO, ambiguous: BinaryIO) -> None:
        self._words = words
        self._ambiguous = ambiguous
        self._waiting = bytearray()
        self._packed = 0

    def add_contig(self, name: str, pieces: Iterable[bytes]) -> Contig:
        length = 0
        digest = hashlib.md5(usedforsecurity=False)
        for bases in pieces:
            length += len(bases)
            digest.update(bases)
            self.add(bases)
        if length:
            padding = int(padded_length(np.array(length))) - length
            self.add(b"N" * padding)
        return Contig(name, length, digest.hexdigest())

    def add(self, bases: bytes) -> None:
        self._waiting += bases
        if len(self._waiting) >= _BASES_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        """Write all whole words that are waiting."""
        count = len(self._waiting) // WORD_BASES * WORD_BASES
        letters = np.frombuffer(self._waiting[:count], np.uint8)
        del self._waiting[:count]
        known = np.zeros(count, bool)
        for base in b"ACGT":
            known |= letters == base
        bases = letters * known
        planes = [bases & 2, bases & 4, ~known]
        words = [np.packbits(plane, bitorder="little").view(np.uint64) for plane in planes]
        self._words.write(np.stack(words, axis=1).tobytes())

        coded = np.flatnonzero(~known & (letters != ord("N")))
        self._ambiguous.write(pack_pair(self._packed + coded, letters[coded], 8).tobytes())
        self._packed += count
