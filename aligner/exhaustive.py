"""Every hit of each read within a number of errors, as rows of the table of hits.

A *match* is one read at one place. A *hit* is a fragment's matches: one, or one for each mate.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.aligner import filters, kernels
from siren_genomics.aligner.filters import Demand, ReadFilter
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.hits import HIT_SCHEMA
from siren_genomics.genomeio.columns import (
    from_native,
    from_strings,
    joined_text,
    numbers,
    repeat_string,
    string_lengths,
    to_native,
    to_table,
)
from siren_genomics.genomeio.keys import pack_pair
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.reference.packed import COMPLEMENT, Reference

_MAX_HELD_MATCHES = 4_000_000  # with more, the reads are searched in halves
_MAX_FRAGMENTS = 400_000  # the kernel numbers strands in 21 bits
_LOCUS_BITS = 40


@dataclass(frozen=True)
class HitBatch:
    rows: pa.Table  # in locus order
    counts: Counter[str]
    filters: dict[int, ReadFilter]  # by the length of the read


@dataclass(frozen=True)
class _Hits:
    """Hits by fragment, the best of each first."""

    matches: np.ndarray  # by hit and mate: a row of the matches
    rank: np.ndarray  # by hit: how many of its fragment's come before it
    totals: np.ndarray  # by fragment: its hits, also those beyond the cap


@dataclass(frozen=True)
class Searcher:
    reference: Reference
    demand: Demand
    min_insert: int
    max_insert: int
    max_hits: int | None

    def search(self, fragments: Fragments, read_group: str) -> Iterator[HitBatch]:
        """Yield the hits, in as many batches as memory needs."""
        count = len(fragments.names)
        batch = self._search(fragments, read_group) if count <= _MAX_FRAGMENTS else None
        if batch:
            yield batch
            return
        half = count // 2
        for start, end in ((0, half), (half, count)):
            mates = [mate[start:end] for mate in fragments.mates]
            piece = Fragments(fragments.first + start, fragments.names[start:end], mates)
            yield from self.search(piece, read_group)

    def _search(self, fragments: Fragments, read_group: str) -> HitBatch | None:
        """Return the hits, or None if they are too many to hold."""
        count = len(fragments.names)
        mates = len(fragments.mates)
        by_mate = [mate.select(["sequence", "qualities"]) for mate in fragments.mates]
        reads = pa.concat_tables(by_mate).combine_chunks()
        lengths = string_lengths(to_native(reads["sequence"]))
        # With half its bases wrong a read would match nearly anywhere.
        is_searched = (lengths > 2 * self.demand.errors).reshape(mates, count).all(axis=0)
        lengths = lengths * np.tile(is_searched, mates)
        chosen = {
            length: filters.fastest(length, self.demand)
            for length in np.unique(lengths[lengths > 0]).tolist()
        }
        room = _MAX_HELD_MATCHES if count > 1 else 1 << 62
        matches = self._find_matches(reads["sequence"], lengths, chosen, room)
        if matches is None:
            return None

        hits = self._rank_hits(matches, count, mates)
        fragment_counts: dict[str, Any] = {
            "reads": count,
            "reads_with_hits": np.count_nonzero(hits.totals),
            "reads_with_one_hit": np.count_nonzero(hits.totals == 1),
            "reads_too_short": np.count_nonzero(~is_searched),
            "reads_over_the_cap": np.count_nonzero(hits.totals > (self.max_hits or np.inf)),
            "hits": len(hits.rank),
            "hits_over_the_cap": hits.totals.sum() - len(hits.rank),
        }
        counts = Counter({name: mates * int(value) for name, value in fragment_counts.items()})
        return HitBatch(self._rows(matches, hits, fragments, reads, read_group), counts, chosen)

    def _find_matches(
        self,
        sequences: pa.ChunkedArray,
        lengths: np.ndarray,
        chosen: dict[int, ReadFilter],
        room: int,
    ) -> pa.Table | None:
        """Scan the reference once for each q in use. Return None beyond `room` matches."""
        by_length = np.zeros((3, lengths.max(initial=0) + 1), np.int32)
        for length, read_filter in chosen.items():
            by_length[:, length] = read_filter.q, read_filter.step, read_filter.threshold
        read_q, steps, thresholds = by_length[:, lengths]
        tables = []
        for q in sorted({read_filter.q for read_filter in chosen.values()}) or [1]:
            rows = np.flatnonzero(read_q == q)
            found = kernels.find_hits(
                self.reference,
                to_native(sequences.take(rows)),
                self.demand.errors,
                self.demand.hamming,
                q,
                steps[rows],
                thresholds[rows],
                room,
            )
            if found is None:
                return None
            found["read"] = rows[found["read"]]
            tables.append(to_table(found))
            room = max(0, room - len(found["read"]))
        return pa.concat_tables(tables)

    def _rank_hits(self, matches: pa.Table, count: int, mates: int) -> _Hits:
        """Make hits of the matches of `count` fragments, and keep the best of each."""
        hits = (
            self._facing_pairs(matches, count) if mates == 2 else np.arange(len(matches))[:, None]
        )
        first_match = hits[:, 0]
        fragment = numbers(matches["read"])[first_match]
        errors = numbers(matches["errors"])[hits].sum(axis=1)
        order = np.lexsort([numbers(matches["start"])[first_match], errors, fragment])
        totals = np.bincount(fragment, minlength=count)
        rank = np.arange(len(hits)) - intervals.bounds(totals)[fragment[order]]
        kept = rank < (self.max_hits or len(hits))
        return _Hits(hits[order][kept], rank[kept], totals)

    def _facing_pairs(self, matches: pa.Table, count: int) -> np.ndarray:
        """Return the matches of first and second mates that face each other at a fit distance."""
        read = numbers(matches["read"])  # all first mates, and then all second ones
        start = numbers(matches["start"])
        is_reverse = numbers(matches["reverse"]) != 0
        left = np.flatnonzero(~is_reverse)
        right = np.flatnonzero(is_reverse)
        right_keys = pack_pair(read[right], numbers(matches["end"])[right], _LOCUS_BITS)
        order = np.argsort(right_keys, kind="stable")
        right = right[order]
        right_keys = right_keys[order]

        mate = (read[left] + count) % (2 * count or 1)
        contig_end = self.reference.ends[self.reference.contig_at(start[left])]
        nearest = start[left] + self.min_insert
        furthest = np.minimum(start[left] + self.max_insert, contig_end)
        first = np.searchsorted(right_keys, pack_pair(mate, nearest, _LOCUS_BITS))
        last = np.searchsorted(right_keys, pack_pair(mate, furthest, _LOCUS_BITS), "right")
        partners = (last - first).clip(0)
        pairs = np.stack([np.repeat(left, partners), right[intervals.expand(first, partners)]], 1)
        is_left_first = read[pairs[:, :1]] < count
        return np.where(is_left_first, pairs, pairs[:, ::-1])

    def _rows(
        self, matches: pa.Table, hits: _Hits, fragments: Fragments, reads: pa.Table, read_group: str
    ) -> pa.Table:
        """Return a row for each match of each hit, in locus order."""
        read = numbers(matches["read"])
        start = numbers(matches["start"])
        end = numbers(matches["end"])
        mates = hits.matches.shape[1]
        first_read = np.repeat(read[hits.matches[:, 0]], mates)
        order = np.lexsort([first_read, start[hits.matches.ravel()]])
        own = hits.matches.ravel()[order]
        other = hits.matches[:, ::-1].ravel()[order]
        rank = hits.rank[order // mates]

        mate_number, fragment = np.divmod(read[own], len(hits.totals) or 1)
        contig = self.reference.contig_at(start[own])
        offset = self.reference.starts[contig]
        is_reverse = numbers(matches["reverse"])[own] != 0
        is_primary = rank == 0
        is_paired = np.full(len(own), mates == 2)
        pair_flag = flags.PAIRED + flags.PROPER_PAIR + (flags.FIRST_MATE << mate_number)
        pair_flag += ~is_reverse * flags.MATE_REVERSE
        flag = is_paired * pair_flag + is_reverse * flags.REVERSE + ~is_primary * flags.SECONDARY
        insert = np.where(is_reverse, start[other] - end[own], end[other] - start[own])
        integers = {
            "flag": flag,
            "contig_index": contig,
            "start": start[own] - offset,
            "end": end[own] - offset,
            "edit_distance": numbers(matches["errors"])[own],
            "hit": rank + 1,
            "hits": hits.totals[fragment],
            "template_length": is_paired * insert,
        }
        columns = {name: from_native(values.astype(np.int32)) for name, values in integers.items()}

        # Only a read's primary row has its bases and qualities.
        primary_reads = _oriented(reads.take(read[own][is_primary]), is_reverse[is_primary])
        primary_number = from_native(np.cumsum(is_primary) - 1, is_primary)
        columns |= {name: column.take(primary_number) for name, column in primary_reads.items()}
        columns |= {
            "name": fragments.names.take(fragment),
            "fragment": from_native(fragments.first + fragment),
            "read_group": repeat_string(read_group, len(own)),
            "contig": from_strings(self.reference.names).take(from_native(contig)),
            "cigar": matches["cigar"].take(own),
            "mate_start": from_native((start[other] - offset).astype(np.int32), is_paired),
        }
        return pa.Table.from_arrays([columns[name] for name in HIT_SCHEMA.names], schema=HIT_SCHEMA)


def error_profile(samples: list[Fragments]) -> tuple[float, ...]:
    """Return the mean chance of an error in each cycle, by the reads' qualities."""
    columns = [mate["qualities"] for sample in samples for mate in sample.mates]
    lengths = np.concatenate([string_lengths(to_native(column)) for column in columns])
    cycles = intervals.expand(np.zeros_like(lengths), lengths)
    qualities = np.concatenate([joined_text(column) for column in columns]) - 33.0
    mean_errors = np.bincount(cycles, 10 ** (qualities / -10)) / np.bincount(cycles)
    return tuple(mean_errors.clip(0, 0.75).tolist())


def _oriented(reads: pa.Table, is_reverse: np.ndarray) -> dict[str, pa.Array]:
    """Return reads' bases and qualities as they lie along the reference."""
    offsets, backward = to_native(pc.ascii_reverse(reads["sequence"]))
    turned = {
        "sequence": from_native((offsets, COMPLEMENT[backward])),
        "qualities": pc.ascii_reverse(reads["qualities"]),
    }
    mask = from_native(is_reverse)
    return {name: pc.if_else(mask, column, reads[name]) for name, column in turned.items()}
