"""Tandem repeats of many units, satellite arrays among them, where a read fits many places.

A word *recurs* if the same word lies a little before or after it. A tandem repeat is a stretch that
such words mostly cover, and that is many times as long as the median distance between them.
Interspersed repeats that happen to be neighbours are too diverged, and too far apart, to cover a
stretch so.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import base_codes, pack_pair, unpack_pair
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.genomeio.store.manifest import Files, Format, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT = Format(
    "siren tandem repeats", 1, "tandem-repeats.json", "make the index anew with `siren index`"
)
_FILE = "tandem-repeats.bin"  # int64: the starts of all repeats, then their ends
_WORD = 16  # bases; two bits each fill half of a sort key
MAX_PERIOD = 1000  # a longer unit holds a whole fragment, so such copies are paralogs
MIN_UNITS = 10  # fewer can each be listed as a place of an event
MIN_LENGTH = 300  # reads are anchored beside a shorter repeat
MIN_SATELLITE = 10_000
_MAX_GAP = 200  # bases of a repeat with no recurring word: a diverged unit of alpha satellite
_MIN_COVERED = 0.5
_PARTITION = 1 << 22  # what one task searches; it is fixed, so that cores have no say
_PIECE = 1 << 18  # what is searched at once, so that its words stay in the cache


@dataclass(frozen=True)
class TandemRepeats:
    """Disjoint intervals of loci, in order."""

    all: Spans
    satellites: Spans  # the longest of them

    @classmethod
    def of(cls, starts: np.ndarray, ends: np.ndarray) -> "TandemRepeats":
        is_satellite = ends - starts >= MIN_SATELLITE
        return cls(Spans(starts, ends), Spans(starts[is_satellite], ends[is_satellite]))


def read(directory: AnyPath, reference: Reference) -> TandemRepeats:
    manifest = FORMAT.read(directory)
    if manifest["reference_checksum"] != reference.checksum:
        raise InputError(directory, f"its tandem repeats are of another reference; {FORMAT.remedy}")
    starts, ends = FORMAT.map(directory / _FILE, manifest, np.int64).reshape(2, -1)
    return TandemRepeats.of(starts, ends)


def write(directory: AnyPath, reference: Reference, found: Iterable[Spans]) -> int:
    """Join and store what `search` found in each partition, and return the repeats' bases."""
    joined = intervals.union(found)
    files: Files = {}
    with writing_listed(directory / _FILE, files) as file:
        file.write(joined.starts.tobytes())
        file.write(joined.ends.tobytes())
    FORMAT.write(directory, {"reference_checksum": reference.checksum, "files": files})
    return joined.bases


def partitions(reference: Reference) -> list[tuple[int, int]]:
    end = reference.size - MARGIN
    return [(start, min(start + _PARTITION, end)) for start in range(MARGIN, end, _PARTITION)]


def search(reference: Reference, partition: tuple[int, int]) -> Spans:
    """Find the tandem repeats between two loci. One that crosses either locus is cut there."""
    start, end = partition
    pieces = [(at, min(at + _PIECE, end)) for at in range(start, end, _PIECE)]
    return intervals.union(_search_piece(reference, *piece) for piece in pieces)


def _search_piece(reference: Reference, start: int, end: int) -> Spans:
    # With this much beside it, a repeat that only reaches into the piece still shows enough units.
    flank = (MIN_UNITS + 1) * MAX_PERIOD
    first = max(MARGIN, start - flank)
    last = min(reference.size - MARGIN, end + flank)
    bases = reference.bases_between(first, last)
    if bases.count("N") == len(bases):  # within a gap of the assembly
        return intervals.union([])
    offsets, periods = _recurrences(bases)
    loci = first + offsets
    contigs = reference.contig_at(loci)
    within_contig = contigs == reference.contig_at(loci - periods)
    loci = loci[within_contig]
    periods = periods[within_contig]

    words = np.append(loci, loci - periods)
    covered = Spans.merged(words, words + _WORD)
    starts, ends, covered_bases = _bridge_gaps(reference, covered)
    lengths = ends - starts
    stretch = np.searchsorted(starts, loci, "right") - 1
    is_repeat = lengths >= MIN_LENGTH
    is_repeat &= covered_bases >= _MIN_COVERED * lengths
    is_repeat &= lengths >= MIN_UNITS * _medians(periods, stretch, len(starts))
    return Spans(starts[is_repeat], ends[is_repeat]).clipped(start, end)


def _recurrences(bases: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the offset of each word that was seen shortly before, and how many bases before."""
    letters = np.frombuffer(bases.encode(), np.uint8)
    words: np.ndarray = base_codes(letters).astype(np.uint32)
    unknown = letters == ord("N")
    for width in (1, 2, 4, 8):  # each step doubles the words' length
        words = words[:-width] << 2 * width | words[width:]
        unknown = unknown[:-width] | unknown[width:]
    known = np.flatnonzero(~unknown)
    keys = pack_pair(words[known], known, 30)
    keys.sort()
    distances = np.diff(keys)  # between unequal words, far more than any period
    recurs = distances <= MAX_PERIOD
    _, offsets = unpack_pair(keys[1:][recurs], 30)
    return offsets, distances[recurs]


def _bridge_gaps(reference: Reference, covered: Spans) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join near intervals of one contig. Return their starts, ends and covered bases."""
    opens = intervals.run_starts(reference.contig_at(covered.starts))
    opens[1:] |= covered.starts[1:] - covered.ends[:-1] > _MAX_GAP
    covered_bases = np.bincount(np.cumsum(opens) - 1, covered.ends - covered.starts)
    return covered.starts[opens], covered.ends[np.roll(opens, -1)], covered_bases


def _medians(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """Return the median of each group's values, or the longest period for an empty group."""
    ordered = np.append(values[np.lexsort([values, group])], MAX_PERIOD)
    sizes = np.bincount(group, minlength=groups)
    middles = np.cumsum(sizes) - (sizes + 1) // 2
    return ordered[np.where(sizes > 0, middles, -1)]
