"""From a matrix and its genotypes to the cohort's records, and to those of new mutations."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from siren_genomics.caller.cohort.checks import mendelian_errors
from siren_genomics.caller.cohort.events import SolvedPlace, apply_solution
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import Trio
from siren_genomics.caller.cohort.sites import Basis, SiteMatrix
from siren_genomics.caller.germline.annotations import LOW_QUAL
from siren_genomics.caller.germline.calls import MAX_GQ, PHRED
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.cohort import CohortRecords, CohortSite
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY
from siren_genomics.genomeio.variants.vcf import as_info_text

MIN_QUAL = 10
SAMPLE_COUNTS = (
    "snps",
    "indels",
    "heterozygous",
    "missing",
    "ambiguous_places",
    "mendelian_errors",
    "de_novo",
)
_MIN_WRITTEN_NOVELTY = 0.05
_MIN_PASSING_NOVELTY = 0.5


def make_records(
    reference: Reference, model: CohortModel, matrix: SiteMatrix, solved: dict[int, SolvedPlace]
) -> CohortRecords:
    """Return the sites at which some sample has the allele, or may. `solved` is by site."""
    for row, solution in solved.items():
        apply_solution(matrix, row, solution)
    genotypes = model.genotype(matrix)
    ploidy = matrix.called_ploidy
    copies = np.where(ploidy == 1, genotypes.copies.clip(None, 1), genotypes.copies)
    novelty = genotypes.novelty * (matrix.basis == Basis.RECORD)
    for row, solution in solved.items():
        for child, chance in solution.novelty.items():
            novelty[row, child] = chance if (row, child) in matrix.events else novelty[row, child]

    notes: dict[str, int] = defaultdict(lambda: len(notes), {".": 0})
    filters = np.zeros(copies.shape, np.int32)
    chances = np.zeros(copies.shape, np.int32)
    event_quals = np.zeros(len(matrix))
    for cell, names in matrix.filters.items():
        filters[cell] = notes[names]
    for cell, event in matrix.events.items():
        shown = event.chances if ploidy[cell] == 2 else (event.chances[0], sum(event.chances[1:]))
        filters[cell] = notes[AMBIGUOUS_COPY]
        chances[cell] = notes[",".join(f"{chance:.3g}" for chance in shown)]
        event_quals[cell[0]] = max(event_quals[cell[0]], event.qual)

    texts = list(notes)
    is_carrier = copies > 0
    has_record = matrix.basis == Basis.RECORD
    allele_counts = copies.clip(0).sum(axis=1).tolist()
    allele_numbers = (ploidy * (copies >= 0)).sum(axis=1).tolist()
    kept = np.flatnonzero(is_carrier.any(axis=1) | chances.any(axis=1))
    sites = []
    for number in kept.tolist():
        locus, ref, alt = matrix.alleles[number]
        contig = int(reference.contig_at(locus))
        site = CohortSite(contig, locus - int(reference.starts[contig]), ref, [alt], 0)
        site.count(allele_counts[number], allele_numbers[number])
        site.paralog_aware = bool(matrix.is_paralog[number])
        site.event = solved[number].name if number in solved else None
        if site.allele_count:
            site.qual = float(genotypes.qual[number])
            own = {texts[note] for note in filters[number, has_record[number]].tolist()}
            if "." not in own:
                site.filters = sorted({name for names in own for name in names.split(";")})
            site.filters += [LOW_QUAL] * (site.qual < MIN_QUAL)
        else:
            site.qual = float(event_quals[number])
            site.filters = [AMBIGUOUS_COPY]
        sites.append(site)
    return CohortRecords(
        sites=sites,
        ploidy=ploidy[kept],
        copies=copies[kept],
        paternal=genotypes.paternal[kept],
        quality=genotypes.quality[kept],
        depths=matrix.depths[kept],
        likelihoods=matrix.likelihoods[kept],
        novelty=(novelty.round(4) * (novelty >= _MIN_WRITTEN_NOVELTY))[kept],
        filters=filters[kept],
        chances=chances[kept],
        notes=texts,
    )


def de_novo_records(
    records: CohortRecords, names: Sequence[str], columns: np.ndarray
) -> CohortRecords:
    """Return the sites that may be new in a child, with some of the samples."""
    rows = np.flatnonzero(records.novelty.any(axis=1))
    sites = []
    for row in rows.tolist():
        children = np.flatnonzero(records.novelty[row]).tolist()
        best = records.novelty[row].argmax()
        chance = records.novelty[row, best]
        own_filters = records.notes[records.filters[row, best]]
        filters = [] if own_filters == "." else own_filters.split(";")
        site = replace(
            records.sites[row],
            qual=round(min(MAX_GQ, PHRED * math.log(max(1e-4, 1 - chance))), 1),
            filters=filters + [LOW_QUAL] * bool(chance < _MIN_PASSING_NOVELTY),
            children=[as_info_text(names[child]) for child in children],
            novelties=records.novelty[row, children].tolist(),
        )
        sites.append(site)
    return replace(records.take(rows, columns), sites=sites)


def count_by_sample(records: CohortRecords, trios: Sequence[Trio]) -> np.ndarray:
    """Return each sample's SAMPLE_COUNTS. A new mutation is not counted as a Mendelian error."""
    passes = np.array([not site.filters for site in records.sites], bool)[:, None]
    is_indel = np.array([site.is_indel for site in records.sites], bool)[:, None]
    is_carrier = passes & (records.copies > 0)
    is_new = records.novelty >= _MIN_PASSING_NOVELTY
    errors = np.zeros(records.copies.shape, bool)
    doubled = np.where((records.ploidy == 1) & (records.copies > 0), 2, records.copies)
    for trio in trios:
        _, errors[:, trio.child] = mendelian_errors(doubled, records.ploidy, trio)
    counted = [
        is_carrier & ~is_indel,
        is_carrier & is_indel,
        is_carrier & (records.copies < records.ploidy),
        passes & (records.copies < 0) & (records.ploidy > 0),
        records.chances > 0,
        passes & errors & ~is_new,
        is_new & (records.filters == 0),
    ]
    return np.stack([each.sum(axis=0) for each in counted], axis=1)
