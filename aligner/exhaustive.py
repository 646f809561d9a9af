"""Every hit of each read within a number of errors, as rows of the table of hits."""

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
from siren_genomics.genomeio.alignments import flags, hits
from siren_genomics.genomeio.columns import from_native, from_strings, numbers, to_native, to_table
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.reference.packed import COMPLEMENT, Reference

_MOST_HELD = 4_000_000  # hits; with more, the reads are searched in halves
_MOST_FRAGMENTS = 400_000  # the kernel numbers strands in 21 bits


@dataclass(frozen=True)
class Found:
    rows: pa.Table  # in locus order
    counts: Counter[str]
    filters: dict[int, ReadFilter]  # by the length of the read


@dataclass(frozen=True)
class Searcher:
    reference: Reference
    demand: Demand
    inserts: tuple[int, int]  # the least and the most, for pairs
    most_hits: int | None

    def search(self, fragments: Fragments, read_group: str) -> Iterator[Found]:
        """In as many pieces as memory needs."""
        count = len(fragments.names)
        found = self._search(fragments, read_group) if count <= _MOST_FRAGMENTS else None
        if found:
            yield found
            return
        for start, end in ((0, count // 2), (count // 2, count)):
            mates = [mate[start:end] for mate in fragments.mates]
            yield from self.search(
                Fragments(fragments.first + start, fragments.names[start:end], mates), read_group
            )

    def _search(self, fragments: Fragments, read_group: str) -> Found | None:
        count, mates = len(fragments.names), len(fragments.mates)
        reads = pa.concat_tables(
            mate.select(["sequence", "qualities"]) for mate in fragments.mates
        ).combine_chunks()
        lengths = np.diff(to_native(reads["sequence"])[0])
        # With half its bases wrong a read would match nearly anywhere.
        long_enough = (lengths > 2 * self.demand.errors).reshape(mates, count).all(axis=0)
        lengths = lengths * np.tile(long_enough, mates)
        chosen = {n: filters.fastest(n, self.demand) for n in np.unique(lengths[lengths > 0]).tolist()}
        found = self._find(reads["sequence"], lengths, chosen, _MOST_HELD if count > 1 else 1 << 62)
        if found is None:
            return None
        groups = self._pairs(found, count) if mates == 2 else np.arange(len(found))[:, None]
        fragment, errors = numbers(found["read"])[groups[:, 0]], numbers(found["errors"])[groups].sum(axis=1)
        order = np.lexsort([numbers(found["start"])[groups[:, 0]], errors, fragment])
        groups, fragment = groups[order], fragment[order]
        totals = np.bincount(fragment, minlength=count)
        rank = np.arange(len(groups)) - intervals.bounds(totals)[fragment]
        kept = rank < (self.most_hits or len(groups))
        rows = self._rows(found, groups[kept], rank[kept], totals, fragments, reads, read_group)
        counts: dict[str, Any] = {
            "reads": count,
            "reads_with_hits": np.count_nonzero(totals),
            "reads_with_one_hit": np.count_nonzero(totals == 1),
            "reads_too_short": np.count_nonzero(~long_enough),
            "reads_over_the_cap": np.count_nonzero(totals > (self.most_hits or len(groups))),
            "hits": np.count_nonzero(kept),
            "hits_over_the_cap": np.count_nonzero(~kept),
        }
        return Found(rows, Counter({name: int(value) * mates for name, value in counts.items()}), chosen)

    def _find(
        self, sequences: pa.ChunkedArray, lengths: np.ndarray, chosen: dict[int, ReadFilter], most: int
    ) -> pa.Table | None:
        by_length = np.zeros((3, lengths.max(initial=0) + 1), np.int32)
        for length, each in chosen.items():
            by_length[:, length] = each.q, each.step, each.threshold
        sizes, steps, thresholds = by_length[:, lengths]
        tables = []
        for q in sorted({each.q for each in chosen.values()}) or [1]:
            rows, demand = np.flatnonzero(sizes == q), self.demand
            own = to_native(sequences.take(rows))
            found = kernels.find_hits(
                self.reference, own, demand.errors, demand.hamming, q, steps[rows], thresholds[rows], most
            )
            if found is None:
                return None
            tables.append(to_table(found | {"read": rows[found["read"]]}))
            most = max(0, most - len(tables[-1]))
        return pa.concat_tables(tables)

    def _pairs(self, found: pa.Table, count: int) -> np.ndarray:
        """The rows of the first and the second mate, for all hits that face each other at a fit distance."""
        read, start, end = (numbers(found[name]) for name in ("read", "start", "end"))
        reverse, mate = numbers(found["reverse"]) != 0, (read + count) % (2 * count or 1)
        left, right = np.flatnonzero(~reverse), np.flatnonzero(reverse)
        right = right[np.argsort(read[right] << 40 | end[right], kind="stable")]
        keys, contig_end = (
            read[right] << 40 | end[right],
            self.reference.ends[self.reference.contig_at(start[left])],
        )
        nearest, furthest = (
            start[left] + self.inserts[0],
            np.minimum(start[left] + self.inserts[1], contig_end),
        )
        first = np.searchsorted(keys, mate[left] << 40 | nearest)
        partners = (np.searchsorted(keys, mate[left] << 40 | furthest, "right") - first).clip(0)
        pairs = np.stack([np.repeat(left, partners), right[intervals.expand(first, partners)]], axis=1)
        return np.where(read[pairs[:, :1]] < count, pairs, pairs[:, ::-1])

    def _rows(
        self,
        found: pa.Table,
        groups: np.ndarray,
        rank: np.ndarray,
        totals: np.ndarray,
        fragments: Fragments,
        reads: pa.Table,
        read_group: str,
    ) -> pa.Table:
        read, start, end = (numbers(found[name]) for name in ("read", "start", "end"))
        order = np.lexsort([np.repeat(read[groups[:, 0]], groups.shape[1]), start[groups.ravel()]])
        own, other, rank = (
            groups.ravel()[order],
            groups[:, ::-1].ravel()[order],
            rank[order // groups.shape[1]],
        )
        second, fragment = np.divmod(read[own], len(totals) or 1)
        contig, reverse = self.reference.contig_at(start[own]), numbers(found["reverse"])[own] != 0
        offset, paired = self.reference.starts[contig], np.full(len(own), groups.shape[1] == 2)
        pairing = (
            flags.PAIRED + flags.PROPER_PAIR + (flags.FIRST_MATE << second) + ~reverse * flags.MATE_REVERSE
        )
        integers = {
            "flag": paired * pairing + reverse * flags.REVERSE + (rank > 0) * flags.SECONDARY,
            "contig_index": contig,
            "start": start[own] - offset,
            "end": end[own] - offset,
            "edit_distance": numbers(found["errors"])[own],
            "hit": rank + 1,
            "hits": totals[fragment],
            "template_length": paired * np.where(reverse, start[other] - end[own], end[other] - start[own]),
        }
        columns = {name: from_native(values.astype(np.int32)) for name, values in integers.items()}
        primary = _oriented(reads.take(read[own][rank == 0]), reverse[rank == 0])
        columns |= {
            name: primary[name].take(from_native(np.cumsum(rank == 0) - 1, rank == 0)) for name in primary
        }
        columns |= {
            "name": fragments.names.take(fragment),
            "fragment": from_native(fragments.first + fragment),
            "read_group": pa.repeat(from_strings([read_group])[0], len(own)),
            "contig": from_strings(self.reference.names).take(from_native(contig)),
            "cigar": found["cigar"].take(own),
            "mate_start": from_native((start[other] - offset).astype(np.int32), paired),
        }
        return pa.Table.from_arrays([columns[name] for name in hits.SCHEMA.names], schema=hits.SCHEMA)


def error_profile(samples: list[Fragments]) -> tuple[float, ...]:
    """The mean chance of an error in each cycle, by the reads' qualities."""
    columns = [to_native(mate["qualities"]) for sample in samples for mate in sample.mates]
    cycles = np.concatenate([intervals.expand(0 * at[1:], np.diff(at)) for at, _ in columns])
    qualities = np.concatenate([letters[at[0] : at[-1]] for at, letters in columns]) - 33.0
    return tuple((np.bincount(cycles, 10 ** (qualities / -10)) / np.bincount(cycles)).clip(0, 0.75).tolist())


def _oriented(reads: pa.Table, reverse: np.ndarray) -> dict[str, pa.Array]:
    offsets, backward = to_native(pc.ascii_reverse(reads["sequence"]))
    turned = {
        "sequence": from_native((offsets, COMPLEMENT[backward])),
        "qualities": pc.ascii_reverse(reads["qualities"]),
    }
    return {name: pc.if_else(from_native(reverse), column, reads[name]) for name, column in turned.items()}
