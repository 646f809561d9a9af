"""Reads of a donor, with substitution errors that their qualities tell truly."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip

from siren_genomics.evaluation.simulation import oracle
from siren_genomics.evaluation.simulation.donor import Donor
from siren_genomics.genomeio.columns import from_native, joined_text
from siren_genomics.genomeio.keys import base_codes
from siren_genomics.genomeio.reference.packed import COMPLEMENT

_ADAPTER = b"AGATCGGAAGAGC"  # how both of Illumina's TruSeq adapters begin
_MIN_FRAGMENT = 20
_POOR_QUALITIES = np.arange(8, 28, dtype=np.uint8)
_GOOD_SHARE = 1 / 15  # a good base's error rate, as a share of the mean
_WORSENING = 0.4, 1.6  # poor bases at a read's start and at its end, against their mean
_ERROR_RATES = (10 ** (np.arange(94) / -10)).astype(np.float32)
_BY_BITS = np.frombuffer(b"ACTG", np.uint8)  # in the order of their bits 1 and 2
_COUNTED_QUALITY = 15  # in choosing among duplicates


@dataclass(frozen=True)
class Library:
    depth: float
    read_length: int
    insert_size: int
    insert_deviation: int
    error_rate: float
    duplicate_rate: float
    single: bool
    oxidation_rate: float = 0

    @property
    def mates(self) -> int:
        return 1 if self.single else 2

    def fragments(self, letters: int) -> int:
        """Return how many to draw from so many letters. Each haplotype gives half the depth."""
        return round(letters * self.depth / 2 / self.mates / self.read_length)


def draw(
    donors: list[Donor],
    library: Library,
    count: int,
    first: int,
    random: np.random.Generator,
    *,
    placed: bool,
) -> list[pa.Table]:
    """Draw fragments, and return a table of reads for each mate, numbered from `first`.

    Fragments with an N, or off their contig, are dropped. If `placed`, the tables also have what
    `oracle.as_alignments` needs.
    """
    sizes = np.array([len(donor.letters) for donor in donors])
    counts = random.multinomial(count, sizes / sizes.sum())
    by_donor = [
        _draw(donor, library, own_count, random, placed)
        for donor, own_count in zip(donors, counts, strict=True)
        if len(donor.letters)
    ]
    order = random.permutation(sum(len(mates[0]) for mates in by_donor))
    fragment = from_native(first + np.arange(len(order)))
    name = pc.binary_join_element_wise("r", fragment.cast(pa.string()), "")
    tables = []
    for pieces in zip(*by_donor, strict=True):
        shuffled = pa.concat_tables(pieces).take(order)
        tables.append(shuffled.append_column("fragment", fragment).append_column("name", name))
    return tables


def as_fastq(reads: pa.Table) -> bytes:
    """Return reads as one gzip member."""
    pieces = "@", reads["name"], "\n", reads["read"], "\n+\n", reads["read_qualities"], "\n"
    records = pc.binary_join_element_wise(*pieces, "")
    return igzip.compress(joined_text(records).tobytes(), 1, mtime=0)


def _draw_molecules(
    donor: Donor, library: Library, count: int, random: np.random.Generator
) -> np.ndarray:
    """Return three rows: each fragment's first letter, its size, and whether it is flipped."""
    size = random.normal(library.insert_size, library.insert_deviation, count)
    size = size.round().astype(np.int64).clip(_MIN_FRAGMENT)
    start = random.integers(len(donor.letters), size=count)
    flipped = random.integers(2, size=count)
    molecules = np.stack([start, size, flipped])
    is_duplicate = random.random(count) < library.duplicate_rate
    if not is_duplicate.all():
        originals = random.choice(np.flatnonzero(~is_duplicate), is_duplicate.sum())
        molecules[:, is_duplicate] = molecules[:, originals]
    return molecules


def _draw(
    donor: Donor, library: Library, count: int, random: np.random.Generator, placed: bool
) -> list[pa.Table]:
    start, size, flipped = _draw_molecules(donor, library, count, random)
    covered = np.minimum(size, library.read_length)
    kept = start + size <= donor.segments["limit"][donor.segment_at(start)]
    mates = []
    for mate in range(library.mates):
        backward = flipped != mate
        low = np.where(backward, start + size - covered, start)
        bases = _bases(donor, low, covered, backward, library.read_length)
        kept &= ~(bases == ord("N")).any(axis=1)
        if library.oxidation_rate:  # of the first mate's strand; the second reads the other
            own, damaged = b"CA" if mate else b"GT"
            bases[(bases == own) & (random.random(bases.shape) < library.oxidation_rate)] = damaged
        mates.append((low, backward, bases))

    tables = []
    for low, backward, bases in mates:
        read, qualities = _sequenced(bases[kept], library.error_rate, random)
        columns = {"read": _as_text(read), "read_qualities": _as_text(qualities + 33)}
        if placed:
            place = oracle.place(
                donor, low[kept], covered[kept], backward[kept], library.read_length
            )
            columns |= _as_aligned(place, read, qualities)
        tables.append(pa.table(columns))
    return tables


def _as_aligned(place: pa.Table, read: np.ndarray, qualities: np.ndarray) -> dict[str, pa.Array]:
    """Return the places with the columns that SAM has along the reference."""
    is_turned = place["reverse"].to_numpy()[:, None]
    counted = qualities * (qualities >= _COUNTED_QUALITY)
    columns = {name: place[name] for name in place.column_names}
    columns["sequence"] = _as_text(np.where(is_turned, COMPLEMENT[read[:, ::-1]], read))
    columns["qualities"] = _as_text(np.where(is_turned, qualities[:, ::-1], qualities) + 33)
    columns["quality_sum"] = from_native(counted.sum(axis=1, dtype=np.int32))
    return columns


def _as_text(rows: np.ndarray) -> pa.Array:
    count, length = rows.shape
    offsets = np.arange(count + 1, dtype=np.int32) * length
    return from_native((offsets, rows.ravel()))


def _bases(
    donor: Donor, low: np.ndarray, covered: np.ndarray, backward: np.ndarray, length: int
) -> np.ndarray:
    """Return a row of letters for each read. Beyond its fragment come the adapter, and then G."""
    cycles = np.arange(length)
    bases = np.empty((len(low), length), np.uint8)
    bases[~backward] = donor.letters.take(low[~backward, None] + cycles, mode="clip")
    last = low + covered - 1
    bases[backward] = COMPLEMENT[donor.letters.take(last[backward, None] - cycles, mode="clip")]

    adapter = np.frombuffer(_ADAPTER.ljust(length, b"G"), np.uint8)  # no signal is read as G
    short = np.flatnonzero(covered < length)
    beyond = cycles - covered[short, None]
    bases[short] = np.where(beyond >= 0, adapter[beyond.clip(0)], bases[short])
    return bases


def _sequenced(
    bases: np.ndarray, error_rate: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bases with errors, and their qualities."""
    good_quality = round(-10 * np.log10(max(error_rate * _GOOD_SHARE, _ERROR_RATES[-1])))
    good_rate = _ERROR_RATES[good_quality]
    poor_rate = _ERROR_RATES[_POOR_QUALITIES].mean()
    poor_share = (error_rate - good_rate) / (poor_rate - good_rate)
    by_cycle = np.linspace(*_WORSENING, bases.shape[1], dtype=np.float32)
    is_poor = random.random(bases.shape, np.float32) < poor_share * by_cycle
    qualities = np.full(bases.shape, good_quality, np.uint8)
    qualities[is_poor] = random.choice(_POOR_QUALITIES, is_poor.sum())
    if error_rate:
        is_wrong = random.random(bases.shape, np.float32) < _ERROR_RATES[qualities]
        shift = random.integers(1, 4, is_wrong.sum())
        bases[is_wrong] = _BY_BITS[(base_codes(bases[is_wrong]) + shift) % 4]
    return bases, qualities
