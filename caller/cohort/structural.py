"""Structural variants across samples: merged into one record each, and genotyped in all."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, cast

import numpy as np
import pyarrow.compute as pc

from siren_genomics.aligner import inserts
from siren_genomics.caller.cohort.gathering import capped_by_qual
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import Member
from siren_genomics.caller.cohort.records import MIN_QUAL
from siren_genomics.caller.cohort.sites import Basis, SiteMatrix
from siren_genomics.caller.germline.annotations import LOW_QUAL
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.reads.loading import PADDING
from siren_genomics.caller.reads.read_ahead import ReadAhead
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.caller.sv.junctions import End, reverse_complement
from siren_genomics.caller.sv.records import InsertSizes, ShardRecords
from siren_genomics.caller.sv.support import CLEAR_NATS, weigh_fragments
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.sorted_text import TextRange
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.variants.cohort import CohortStructuralSite
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    INSERTION,
    STRUCTURAL_TABLE,
    StructuralGenotype,
    StructuralSite,
)

DEPTH_REACH = 200_000  # bases of a variant, from its start, whose depth is compared
_MARGIN = 50_000  # beyond a tile, within which calls may be of its variants
_PRIOR = 1e-5
_MIN_SLACK = 100  # bases between the ends of two calls of one variant;
_SLACK_SHARE = 0.2  # or this share of their length,
_MAX_SLACK = 500  # up to so many, if both are exact
_MIN_LENGTH_RATIO = 0.7
_WINDOW_NOISE = 0.25  # copies: the standard deviation of one window of the depth track
_DEPTH_BIAS = 0.12  # and of any number of them
_MAX_DEPTH_PL = 60
_BREAKEND = re.compile(r"([A-Z]*)([\[\]])(.*):(\d+)[\[\]]([A-Z]*)")


@dataclass(frozen=True)
class _OwnCall:
    sample: int
    locus: int  # of the first changed base
    site: StructuralSite
    genotype: StructuralGenotype

    @property
    def rank(self) -> tuple:
        """The best description of a variant comes first."""
        site = self.site
        return bool(site.filters), site.imprecise, -site.qual, self.sample, self.locus, site.alts

    @property
    def slack(self) -> int:
        length = self.site.length or 0
        slack = max(_MIN_SLACK, int(_SLACK_SHARE * length))
        return min(slack, _MARGIN // 4 if self.site.imprecise else _MAX_SLACK)

    def is_like(self, other: "_OwnCall") -> bool:
        own, others = self.site, other.site
        slack = max(self.slack, other.slack)
        if own.kind != others.kind or abs(self.locus - other.locus) > slack:
            return False
        if own.kind == BREAKEND:
            first, second = (_BREAKEND.fullmatch(site.alts[0]) for site in (own, others))
            assert first and second
            is_alike = first.group(2, 3) == second.group(2, 3) and bool(first[1]) == bool(second[1])
            return is_alike and abs(int(first[4]) - int(second[4])) <= slack
        shorter, longer = sorted([own.length or 0, others.length or 0])
        is_measured = not (own.length_interval or others.length_interval)
        return shorter >= _MIN_LENGTH_RATIO * longer or not is_measured


def genotype_tile(
    reference: Reference,
    members: Sequence[Member],
    model: CohortModel,
    tracks: Sequence[TextRange | None],
    start: int,
    end: int,
) -> list[Variant]:
    """Return the variants that start between two loci. `tracks` are the members' depths there."""
    calls = [
        call
        for sample, member in enumerate(members)
        for call in _read_calls(reference, sample, member, start - _MARGIN, end + _MARGIN)
    ]
    groups = [group for group in _merged(calls) if start <= group[0].locus < end]
    if not groups:
        return []
    leaders = [group[0] for group in groups]
    alleles = [CalledAllele(call.locus, "N", "N") for call in leaders]
    matrix = SiteMatrix.blank(alleles, np.full(len(groups), _PRIOR), len(members))
    own_calls = {
        (site, call.sample): call for site, group in enumerate(groups) for call in reversed(group)
    }
    for sample, (member, track) in enumerate(zip(members, tracks, strict=True)):
        if member.ploidy:
            matrix.ploidy[:, sample] = member.ploidy.at(matrix.loci)
        evidence = _SampleEvidence(reference, member, track, leaders[-1].locus)
        for site, leader in enumerate(leaders):
            if (site, sample) in own_calls:
                _take_call(matrix, site, own_calls[site, sample])
            elif matrix.ploidy[site, sample]:
                evidence.weigh(matrix, site, sample, leader)
    return list(_variants(model, matrix, leaders, own_calls))


def _read_calls(
    reference: Reference, sample: int, member: Member, start: int, end: int
) -> Iterator[_OwnCall]:
    if member.structural is None:
        return
    for name in STRUCTURAL_TABLE.format.read(member.structural)["parts"]:
        with storage.parquet_file(member.structural / name) as file:
            table = file.read(use_threads=False)
        loci = reference.starts[table["contig_index"].to_numpy()] + table["start"].to_numpy()
        for number in np.flatnonzero((loci >= start) & (loci < end)).tolist():
            [row] = table.slice(number, 1).to_pylist()
            call = _OwnCall(sample, int(loci[number]), *_from_row(row))
            # A man who was called without his sex seems to have lost an X.
            ploidy = member.ploidy.at(call.locus) if member.ploidy else 2
            if call.site.claim != "D" or len(call.genotype.alleles) <= ploidy:
                yield call


def _from_row(row: dict[str, Any]) -> tuple[StructuralSite, StructuralGenotype]:
    values: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, _, attribute in STRUCTURAL_TABLE.columns:
        owner, _, key = attribute.rpartition(".")
        values[owner][key] = row[name]
    site = values["site"]
    is_breakend = site["kind"] == BREAKEND
    site["start"] = site.pop("first_changed") - (not is_breakend)
    last = site.pop("end_changed")
    site["last"] = None if is_breakend else last
    return StructuralSite(**site), StructuralGenotype(**values["genotype"])


def _merged(calls: list[_OwnCall]) -> list[list[_OwnCall]]:
    """Let each call join the best one that it is like, if its sample has none there yet."""
    groups: list[list[_OwnCall]] = []
    by_stretch: dict[int, list[int]] = defaultdict(list)
    for call in sorted(calls, key=lambda each: each.rank):
        stretch = call.locus // _MARGIN
        near = sorted(number for step in (-1, 0, 1) for number in by_stretch[stretch + step])
        for group in (groups[number] for number in near):
            if group[0].is_like(call) and all(each.sample != call.sample for each in group):
                group.append(call)
                break
        else:
            by_stretch[stretch].append(len(groups))
            groups.append([call])
    return sorted(groups, key=lambda group: (group[0].locus, group[0].rank))


def _take_call(matrix: SiteMatrix, site: int, call: _OwnCall) -> None:
    genotype = call.genotype
    matrix.depths[site, call.sample] = genotype.allele_depths or 0
    matrix.basis[site, call.sample] = Basis.EVENT if call.site.event else Basis.RECORD
    if call.site.event:
        return
    listed = genotype.likelihoods
    if not listed:
        copies = sum(allele != 0 for allele in genotype.alleles)
        ploidy = len(genotype.alleles)
        listed = [(genotype.quality or 0) * (each != copies) for each in range(ploidy + 1)]
    phred = np.array([[math.inf, listed[1], listed[-1]]])
    capped = capped_by_qual(phred, np.array([call.site.qual]), np.array([_PRIOR]))
    matrix.set_likelihoods(site, call.sample, capped[0])


class _SampleEvidence:
    """What a sample that has no call of a variant shows: by its junction, or else by its depth."""

    def __init__(
        self, reference: Reference, member: Member, track: TextRange | None, last: int
    ) -> None:
        self._reference = reference
        self._member = member
        self._track = track
        self._last = last + PADDING
        self._ahead: ReadAhead | None = None
        self._sizes: InsertSizes | None = None
        self._windows: np.ndarray | None = None

    def weigh(self, matrix: SiteMatrix, site: int, sample: int, call: _OwnCall) -> None:
        seen = []
        is_shared = bool(call.site.event) or "LowMappingQuality" in call.site.filters
        if self._member.alignments is not None and "J" in (call.site.claim or "J"):
            nats = self._junction_nats(call)
            shares = np.array([0, 0.5, 1])
            if call.site.kind == DUPLICATION:  # its haplotype has the reference's junction too
                shares = np.array([0, 1 / 3, 1 / 2])
            if len(nats):
                seen.append(PHRED * np.log1p(shares * np.expm1(nats[:, None])).sum(axis=0))
                against = (nats <= -CLEAR_NATS).sum()
                matrix.depths[site, sample] = against, (nats >= CLEAR_NATS).sum()
        if not seen and self._track and call.site.kind in (DELETION, DUPLICATION):
            seen += self._by_depth(call, int(matrix.ploidy[site, sample]))
        if seen:
            matrix.set_likelihoods(site, sample, seen[0])
            matrix.basis[site, sample] = Basis.DOUBTFUL_READS if is_shared else Basis.READS

    def _junction_nats(self, call: _OwnCall) -> np.ndarray:
        end, partner, inserted = _junction_of(self._reference, call)
        if not self._ahead:
            self._ahead = ReadAhead(self._member.read_source(self._reference), self._last)
        table = self._ahead.thinned(end.locus - PADDING, end.locus + PADDING).table
        self._sizes = self._sizes or InsertSizes(inserts.density(inserts.count_sizes(table)))
        none_lifted = pc.and_not(table["duplicate"], table["duplicate"])
        records = ShardRecords(self._reference, table.append_column("lifted", none_lifted))
        return weigh_fragments(records, self._sizes, end, partner, inserted).nats.astype(float)

    def _by_depth(self, call: _OwnCall, ploidy: int) -> list[np.ndarray]:
        if self._windows is None:
            assert self._track
            self._windows = _read_windows(self._reference, self._track)
        starts, ends, copies = self._windows
        last = call.locus + min(call.site.length or 0, DEPTH_REACH)
        inside = copies[((starts + ends) / 2 >= call.locus) & ((starts + ends) / 2 < last)]
        if not len(inside):
            return []
        sign = 1 if call.site.kind == DUPLICATION else -1
        expected = ploidy * (1 + sign * np.array([0, 0.5, 1]))
        variance = _WINDOW_NOISE**2 / len(inside) + _DEPTH_BIAS**2
        phred = -PHRED * (inside.mean() - expected) ** 2 / (2 * variance)
        return [(phred - phred.min()).clip(0, _MAX_DEPTH_PL)]


def _read_windows(reference: Reference, track: TextRange) -> np.ndarray:
    """Return three rows: the loci where the windows start and end, and their copy numbers."""
    offsets = dict(zip(reference.names, reference.starts.tolist(), strict=True))
    rows = (line.split("\t") for line in track.read().decode().splitlines())
    windows = [
        (offsets[contig] + int(start), offsets[contig] + int(end), float(copies))
        for contig, start, end, copies in rows
    ]
    return np.array(windows).reshape(-1, 3).T


def _junction_of(reference: Reference, call: _OwnCall) -> tuple[End, End | None, str | None]:
    """Return a call's first end, its partner and the bases between, for `weigh_fragments`."""
    site = call.site
    first = call.locus
    last = first + (site.length or 0) - 1
    inserted = None if site.imprecise and site.kind != INSERTION else site.inserted or ""
    if site.kind == DELETION:
        return End(first - 1, 1), End(last + 1, -1), inserted
    if site.kind == DUPLICATION:
        return End(last, 1), End(first, -1), inserted
    if site.kind == INSERTION and not site.alts[0].startswith("<"):
        return End(first - 1, 1), End(first + len(site.ref) - 1, -1), site.alts[0][1:]
    if site.kind == INSERTION and site.left_inserted:
        return End(first - 1, 1), None, site.left_inserted
    if site.kind == INSERTION:
        return End(first, -1), None, reverse_complement(site.right_inserted or "")
    if site.kind != BREAKEND:
        return End(first - 1, 1), End(last, 1), inserted

    found = _BREAKEND.fullmatch(site.alts[0])
    assert found
    before, bracket, contig, position, after = found.groups()
    own = End(first, 1 if before else -1)
    offset = int(reference.starts[reference.names.index(contig)])
    other = End(offset + int(position) - 1, 1 if bracket == "]" else -1)
    between = before[1:] if before else reverse_complement(after[:-1])
    if other < own:  # so that both records of a junction get the same genotypes
        own, other, between = other, own, reverse_complement(between)
    return own, other, None if site.imprecise else between


def _variants(
    model: CohortModel,
    matrix: SiteMatrix,
    leaders: list[_OwnCall],
    own_calls: dict[tuple[int, int], _OwnCall],
) -> Iterator[Variant]:
    genotypes = model.genotype(matrix)
    for number, leader in enumerate(leaders):
        columns = []
        for sample in range(matrix.samples):
            cell = number, sample
            ploidy = max(1, int(matrix.ploidy[cell]))
            own = (
                own_calls[cell].genotype if cell in own_calls else StructuralGenotype([-1] * ploidy)
            )
            if (copies := int(genotypes.copies[cell])) >= 0:
                depths = matrix.depths[cell].tolist()
                own = replace(
                    own,
                    alleles=[int(copies == 2), int(copies > 0)][:ploidy],
                    allele_depths=depths if any(depths) else None,
                    depth=sum(depths) or None,
                    quality=int(genotypes.quality[cell]),
                    likelihoods=matrix.likelihoods[cell][:: 3 - ploidy].tolist(),
                )
            columns.append(own)
        site = _cohort_site(leader, float(genotypes.qual[number]))
        called = [allele for genotype in columns for allele in genotype.alleles if allele >= 0]
        site.count(sum(called), len(called))
        if site.allele_count or site.event:
            yield Variant(site, cast(Any, columns))


def _cohort_site(leader: _OwnCall, qual: float) -> CohortStructuralSite:
    """Return the best call's site. Its names gain its sample's number, which makes them unique."""
    site = CohortStructuralSite(
        **{each.name: getattr(leader.site, each.name) for each in fields(StructuralSite)}
    )
    suffix = f"_s{leader.sample + 1}"
    site.name = f"{site.name}{suffix}"
    site.mate = site.mate and f"{site.mate}{suffix}"
    if not site.event:
        site.qual = qual
        others = [name for name in site.filters if name != LOW_QUAL]
        site.filters = others + [LOW_QUAL] * (qual < MIN_QUAL)
    return site
