"""From the samples' gVCFs to one matrix of sites."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.cohort.alleles import log_prior, split_allele
from siren_genomics.caller.cohort.linkage import LINKAGE_REACH
from siren_genomics.caller.cohort.members import Member
from siren_genomics.caller.cohort.sites import Basis, OwnEvent, SiteMatrix
from siren_genomics.caller.germline.annotations import LOW_QUAL
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.model.genotypes import enumerate_genotypes
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.sorted_text import TextRange
from siren_genomics.genomeio.variants import gvcf
from siren_genomics.genomeio.variants.gvcf import MAX_PL, GvcfRecord, Unvaried
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, ANY_OTHER

MARGIN = LINKAGE_REACH + 1500  # beyond a shard: its neighbours, and the records that reach those
_BASES = re.compile("[ACGTN]+")
_MAX_PRIOR = 0.03
_MAX_IMPLYING_QUAL = 1000
_MIN_ODDS = 0.01  # for a record whose QUAL was rounded to 0


class _Marginal(NamedTuple):
    """How to read one allele off a record."""

    carriers: list[int]  # the record's alleles that have it
    genotypes: list[list[int]]  # the places in PL with no copy of it, one, and two

    @classmethod
    def of(cls, carriers: list[int], alleles: int, ploidy: int) -> "_Marginal":
        _, dosage = enumerate_genotypes(alleles, ploidy)
        copies = dosage[:, carriers].sum(axis=1) * 2 / ploidy
        return cls(carriers, [np.flatnonzero(copies == each).tolist() for each in range(3)])

    def likelihoods(self, listed: list[int]) -> list[int]:
        return [min([MAX_PL, *(listed[at] for at in places)]) for places in self.genotypes]


@dataclass(frozen=True)
class _SampleCalls:
    blocks: Unvaried
    beside_records: Unvaried
    rows: np.ndarray  # for each allele of a record: its number, the ploidy, 3 PL, and 2 depths
    quals: np.ndarray  # likewise
    filters: dict[int, str]  # by the allele's number
    events: dict[int, OwnEvent]


class SiteGatherer:
    """Numbers the alleles as it meets them. Many samples have the same record, so it keeps each."""

    def __init__(self, reference: Reference, start: int, end: int) -> None:
        self._reference = reference
        self._start = start
        self._end = end
        self._numbers: dict[CalledAllele, int] = {}
        self._in_paralogs: set[int] = set()
        self._marginals = functools.cache(self._find_marginals)

    @property
    def all_alleles(self) -> list[CalledAllele]:
        """Those of the margins too, in order."""
        return sorted(self._numbers)

    def gather(self, members: Sequence[Member], pieces: Sequence[TextRange]) -> SiteMatrix:
        """Return the sites that start in the shard."""
        by_sample = list(map(self._read, pieces))
        alleles = self.all_alleles
        priors = np.exp([log_prior(self._reference, allele) for allele in alleles])
        matrix = SiteMatrix.blank(alleles, priors, len(members))
        site_of = np.argsort([self._numbers[allele] for allele in alleles])
        matrix.is_paralog[site_of[list(self._in_paralogs)]] = True
        for calls in by_sample:
            _raise_priors(matrix, calls, site_of)
        loci = matrix.loci
        for sample, (member, calls) in enumerate(zip(members, by_sample, strict=True)):
            _fill(matrix, loci, sample, member, calls, site_of)
        return matrix.between(self._start, self._end)

    def _read(self, piece: TextRange) -> _SampleCalls:
        blocks, records = gvcf.read_range(piece, self._reference)
        reader = _RecordReader()
        for record in records:
            if not self._start - MARGIN <= record.locus < self._end + MARGIN:
                continue
            try:
                self._add(record, reader)
            except (ValueError, IndexError, KeyError) as error:
                cause = error if isinstance(error, ValueError) else "a value is missing"
                place = self._reference.describe_locus(record.locus)
                raise InputError(piece.path, f"the record at {place}: {cause}") from None
        return reader.finish(blocks)

    def _add(self, record: GvcfRecord, reader: "_RecordReader") -> None:
        values = dict(zip(record.keys.split(":"), record.values.split(":"), strict=False))
        ploidy = 1 + values["GT"].count("/") + values["GT"].count("|")
        if ploidy > 2:
            raise ValueError("a cohort takes only haploid and diploid genotypes")
        is_event = AMBIGUOUS_COPY in record.filters
        own, other = self._marginals(record.locus, record.ref, record.alts, ploidy, is_event)
        if "JOINT" in record.info:
            self._in_paralogs.update(own)
        if is_event:
            reader.add_event(record, values, ploidy, next(iter(own)))
        else:
            reader.add_call(record, values, ploidy, own, other)

    def _find_marginals(
        self, locus: int, ref: str, alts: str, ploidy: int, stays_whole: bool
    ) -> tuple[dict[int, _Marginal], _Marginal]:
        """Return how to read each allele, by its number; and how to read any other."""
        *listed, last = alts.split(",")
        if last != ANY_OTHER:
            raise ValueError(f"its last allele is not {ANY_OTHER}")
        if ref != self._reference.bases_between(locus, locus + len(ref)):
            raise ValueError("its REF is not the reference's")
        carriers: dict[int, list[int]] = {}
        for index, alt in enumerate(listed, 1):
            if alt == "*":
                continue
            if alt == ref or not _BASES.fullmatch(alt):
                raise ValueError(f"{alt[:40]!r} is not an allele")
            allele = CalledAllele(locus, ref, alt)
            for part in [allele] if stays_whole else split_allele(self._reference, allele):
                number = self._numbers.setdefault(part, len(self._numbers))
                carriers.setdefault(number, []).append(index)
        count = len(listed) + 1
        own = {number: _Marginal.of(each, count, ploidy) for number, each in carriers.items()}
        return own, _Marginal.of([count], count + 1, ploidy)


class _RecordReader:
    """Collects one sample's records."""

    def __init__(self) -> None:
        self._spans: list[list[int]] = []
        self._rows: list[list[int]] = []
        self._quals: list[float] = []
        self._filters: dict[int, str] = {}
        self._events: dict[int, OwnEvent] = {}

    def add_call(
        self,
        record: GvcfRecord,
        values: dict[str, str],
        ploidy: int,
        own: dict[int, _Marginal],
        other: _Marginal,
    ) -> None:
        listed = list(map(int, values["PL"].split(",")))
        depths = list(map(int, values["AD"].split(",")))
        depth = sum(depths)
        end = record.locus + len(record.ref)
        self._spans.append([record.locus, end, depth, ploidy, *other.likelihoods(listed)])
        doubts = [each for each in record.filters.split(";") if each not in ("PASS", ".", LOW_QUAL)]
        for number, marginal in own.items():
            with_it = sum(depths[index] for index in marginal.carriers)
            likelihoods = marginal.likelihoods(listed)
            if "JOINT" in record.info and len(own) == 1:
                _as_sampled(likelihoods, values)
            self._rows.append([number, ploidy, *likelihoods, depth - with_it, with_it])
            self._quals.append(float(record.qual))
            if doubts:
                self._filters[number] = ";".join(doubts)

    def add_event(
        self, record: GvcfRecord, values: dict[str, str], ploidy: int, number: int
    ) -> None:
        info = dict(entry.partition("=")[::2] for entry in record.info.split(";"))
        none, one, two = map(float, [*values["GP"].split(","), "0"][:3])
        without, with_it = map(int, values["AD"].split(",")[:2])
        self._events[number] = OwnEvent(
            name=info["EVENT"],
            qual=float(record.qual),
            chances=(none, one, two) if ploidy == 2 else (none, 0.0, one),
            copies=int(info["POOLED_AC"]) * 2 // ploidy,
            places=max(2, int(info["POOLED_AN"]) // ploidy),
        )
        self._rows.append([number, ploidy, 0, 0, 0, without, with_it])
        self._quals.append(math.inf)

    def finish(self, blocks: Unvaried) -> _SampleCalls:
        spans = np.array(self._spans, np.int64).reshape(-1, 7)
        beside = Unvaried(spans[:, 0], spans[:, 1], spans[:, 2], spans[:, 3], spans[:, 4:])
        rows = np.array(self._rows, np.int32).reshape(-1, 7)
        return _SampleCalls(
            blocks, beside, rows, np.array(self._quals), self._filters, self._events
        )


def _as_sampled(likelihoods: list[int], values: dict[str, str]) -> None:
    """Let a paralog-aware genotype lead by its GQ: its PL leave out what the other copies show."""
    called = 1 if "0" in values["GT"] else 2
    other = 3 - called
    likelihoods[other] = max(likelihoods[other], likelihoods[called] + int(values["GQ"]))


def _raise_priors(matrix: SiteMatrix, calls: _SampleCalls, site_of: np.ndarray) -> None:
    """Take the priors that a sample's QUAL and PL imply, where they are higher than the usual.

    Those have its learnt rates in them, and the gain of variants that lie together.
    """
    sites = site_of[calls.rows[:, 0]]
    phred = calls.rows[:, 2:5]
    is_used = calls.quals < _MAX_IMPLYING_QUAL
    ratios = 10 ** ((phred[is_used, :1] - phred[is_used, 1:]).clip(-300, 300) / 10)
    implied = (10 ** (calls.quals[is_used] / 10) - 1) / (ratios @ [1, 0.5])
    np.maximum.at(matrix.priors, sites[is_used], implied.clip(None, _MAX_PRIOR))


def _fill(
    matrix: SiteMatrix,
    loci: np.ndarray,
    sample: int,
    member: Member,
    calls: _SampleCalls,
    site_of: np.ndarray,
) -> None:
    """Set one sample's column: from its blocks, and then from its records."""
    phred = np.zeros((len(matrix), 3))
    ploidy = np.zeros(len(matrix), np.int8)
    basis = matrix.basis[:, sample]
    for stretches in (calls.blocks, calls.beside_records):
        before = np.searchsorted(stretches.start, loci, "right") - 1
        sites = np.flatnonzero(loci < np.append(stretches.end, 0)[before])
        held = before[sites]
        phred[sites] = stretches.likelihoods[held]
        ploidy[sites] = stretches.ploidy[held]
        matrix.depths[sites, sample, 0] = stretches.depth[held]
        basis[sites] = Basis.BLOCK
    basis[phred[:, 1:].min(axis=1) <= phred[:, 0]] = Basis.NOTHING

    rows = calls.rows
    sites = site_of[rows[:, 0]]
    ploidy[sites] = rows[:, 1]
    phred[sites] = capped_by_qual(rows[:, 2:5], calls.quals, matrix.priors[sites])
    matrix.depths[sites, sample] = rows[:, 5:]
    basis[sites] = Basis.RECORD
    for number, filters in calls.filters.items():
        matrix.filters[int(site_of[number]), sample] = filters
    for number, event in calls.events.items():
        matrix.events[int(site_of[number]), sample] = event
        basis[site_of[number]] = Basis.EVENT

    usual = member.ploidy.at(loci) if member.ploidy else np.where(ploidy, ploidy, 2)
    matrix.ploidy[:, sample] = usual
    matrix.is_hemizygous[:, sample] = (usual == 2) & (ploidy == 1)
    basis[usual == 0] = Basis.NOTHING
    phred[basis == Basis.NOTHING] = 0
    matrix.set_likelihoods(np.arange(len(matrix)), sample, phred)


def capped_by_qual(phred: np.ndarray, quals: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """Return PL that say no more against the reference than QUAL, which allows for artefacts."""
    odds = np.maximum(10 ** (quals.clip(0, 3000) / 10) - 1, _MIN_ODDS)
    limit = phred[:, 1:].min(axis=1) + PHRED * np.log(priors / odds)
    capped = phred.astype(float)
    capped[:, 0] = np.where(quals < 3000, np.minimum(phred[:, 0], limit), phred[:, 0])
    return capped
