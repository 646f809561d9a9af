"""Reads of a donor, with substitution errors that their qualities tell truly."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip

from siren_genomics.evaluation.simulation import oracle
from siren_genomics.evaluation.simulation.donor import Donor
from siren_genomics.genomeio.columns import from_native, to_native
from siren_genomics.genomeio.reference.packed import COMPLEMENT

_ADAPTER = b"AGATCGGAAGAGC"  # how both of Illumina's TruSeq adapters begin
_SHORTEST_FRAGMENT = 20
_POOR_QUALITIES = np.arange(8, 28, dtype=np.uint8)
_GOOD_SHARE = 1 / 15  # a good base's error rate, as a share of the mean
_WORSENING = 0.4, 1.6  # poor bases at a read's start and at its end, against their mean
_CHANCES = (10 ** (np.arange(94) / -10)).astype(np.float32)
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

    @property
    def mates(self) -> int:
        return 1 if self.single else 2

    def fragments(self, letters: int) -> int:
        """To draw from a donor of this size. Each haplotype gives half the depth."""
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
    """A table for each mate, numbered from `first`. Fragments with an N, or off their contig, are dropped.

    If `placed`, the tables also have what `oracle.as_alignments` needs.
    """
    sizes = np.array([len(donor.letters) for donor in donors])
    counts = random.multinomial(count, sizes / sizes.sum())
    drawn = [
        _draw(donor, library, own, random, placed)
        for donor, own in zip(donors, counts, strict=True)
        if len(donor.letters)
    ]
    order = random.permutation(sum(len(mates[0]) for mates in drawn))
    number = from_native(first + np.arange(len(order)))
    name = pc.binary_join_element_wise("r", number.cast(pa.string()), "")
    return [
        pa.concat_tables(parts).take(order).append_column("fragment", number).append_column("name", name)
        for parts in zip(*drawn, strict=True)
    ]


def as_fastq(reads: pa.Table) -> bytes:
    """A gzip member."""
    parts = "@", reads["name"], "\n", reads["read"], "\n+\n", reads["read_qualities"], "\n"
    offsets, text = to_native(pc.binary_join_element_wise(*parts, ""))
    return igzip.compress(text[offsets[0] : offsets[-1]].tobytes(), 1, mtime=0)


def _draw(
    donor: Donor, library: Library, count: int, random: np.random.Generator, placed: bool
) -> list[pa.Table]:
    size = random.normal(library.insert_size, library.insert_deviation, count).round().astype(np.int64)
    molecules = np.stack(
        [
            random.integers(len(donor.letters), size=count),
            size.clip(_SHORTEST_FRAGMENT),
            random.integers(2, size=count),
        ]
    )
    copied = random.random(count) < library.duplicate_rate
    if not copied.all():
        molecules[:, copied] = molecules[:, random.choice(np.flatnonzero(~copied), copied.sum())]
    start, size, flipped = molecules
    covered = np.minimum(size, library.read_length)
    mates = [
        (np.where(flipped != mate, start + size - covered, start), flipped != mate)
        for mate in range(library.mates)
    ]
    bases = [_bases(donor, low, covered, backward, library.read_length) for low, backward in mates]
    kept = start + size <= donor.segments["limit"][donor.segment_at(start)]
    kept &= ~np.any([(each == ord("N")).any(axis=1) for each in bases], axis=0)
    tables = []
    for (low, backward), each in zip(mates, bases, strict=True):
        read, qualities = _sequenced(each[kept], library.error_rate, random)
        columns = {"read": _as_text(read), "read_qualities": _as_text(qualities + 33)}
        if placed:
            place = oracle.place(donor, low[kept], covered[kept], backward[kept], library.read_length)
            columns |= _as_aligned(place, read, qualities)
        tables.append(pa.table(columns))
    return tables


def _as_aligned(place: pa.Table, read: np.ndarray, qualities: np.ndarray) -> dict[str, pa.Array]:
    turned = place["reverse"].to_numpy()[:, None]
    return {name: place[name] for name in place.column_names} | {
        "sequence": _as_text(np.where(turned, COMPLEMENT[read[:, ::-1]], read)),
        "qualities": _as_text(np.where(turned, qualities[:, ::-1], qualities) + 33),
        "quality_sum": from_native((qualities * (qualities >= _COUNTED_QUALITY)).sum(axis=1, dtype=np.int32)),
    }


def _as_text(rows: np.ndarray) -> pa.Array:
    return from_native((np.arange(len(rows) + 1, dtype=np.int32) * rows.shape[1], rows.ravel()))


def _bases(
    donor: Donor, low: np.ndarray, covered: np.ndarray, backward: np.ndarray, length: int
) -> np.ndarray:
    """A row for each read. Beyond its fragment it has the adapter, and then G, as when there is no signal."""
    cycles, bases = np.arange(length), np.empty((len(low), length), np.uint8)
    bases[~backward] = donor.letters.take(low[~backward, None] + cycles, mode="clip")
    bases[backward] = COMPLEMENT[
        donor.letters.take((low + covered - 1)[backward, None] - cycles, mode="clip")
    ]
    short = np.flatnonzero(covered < length)
    beyond, adapter = cycles - covered[short, None], np.frombuffer(_ADAPTER.ljust(length, b"G"), np.uint8)
    bases[short] = np.where(beyond >= 0, adapter[beyond.clip(0)], bases[short])
    return bases


def _sequenced(bases: np.ndarray, rate: float, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """With errors, and their qualities."""
    good = round(-10 * np.log10(max(rate * _GOOD_SHARE, _CHANCES[-1])))
    share = (rate - _CHANCES[good]) / (_CHANCES[_POOR_QUALITIES].mean() - _CHANCES[good])
    poor = random.random(bases.shape, np.float32) < share * np.linspace(
        *_WORSENING, bases.shape[1], dtype=np.float32
    )
    qualities = np.full(bases.shape, good, np.uint8)
    qualities[poor] = random.choice(_POOR_QUALITIES, poor.sum())
    if rate:
        wrong = random.random(bases.shape, np.float32) < _CHANCES[qualities]
        bases[wrong] = _BY_BITS[((bases[wrong] >> 1) + random.integers(1, 4, wrong.sum())) & 3]
    return bases, qualities
