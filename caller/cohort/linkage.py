"""What a site's neighbours say of a family's genotypes there.

Variants that lie near each other are on the same few haplotypes, so they often have the same
genotypes. Each pattern's local rate has a gamma prior, whose mean is its rate under neutrality.
"""

from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.cohort.members import FamilyBatch

LINKAGE_REACH = 3000  # bases
_SAME_READS = 20  # nearer sites share their errors too
_PRIOR_SITES = 1.0  # the weight of neutrality, for the parents' genotypes
_PRIOR_CHILDREN = 2.0  # and of Mendel's ratios, for a child's
_GAMETES = np.array([[1, 0], [0.5, 0.5], [0, 1]])
_SUMS = np.array([[[1, 0, 0], [0, 1, 0]], [[0, 1, 0], [0, 0, 1]]])
_MENDEL = np.einsum("fa,mb,abc->fmc", _GAMETES, _GAMETES, _SUMS)


@dataclass(frozen=True)
class NearbyGenotypes:
    """The samples' own genotypes, at the sites of a shard and around it."""

    loci: np.ndarray
    copies: np.ndarray  # by site and sample; -1 unless diploid and clear

    def gains(
        self, loci: np.ndarray, batch: FamilyBatch, rates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return factors for priors by site and family: the parents', and each child's.

        The first are by the father's copies and the mother's, as are their usual `rates` a base.
        The second are by the child, by those two, and by the child's own copies.
        """
        steps = [-LINKAGE_REACH, -_SAME_READS, _SAME_READS, LINKAGE_REACH]
        edges = np.searchsorted(self.loci, loci[:, None] + steps)
        first = edges.min(initial=len(self.loci))
        near = np.pad(
            self.copies[first : edges.max(initial=0)], [(0, 0), (0, 1)], constant_values=-1
        )
        fathers, mothers, children = (near[:, each, None] == np.arange(3) for each in batch)
        couples = fathers[..., None] & mothers[..., None, :]
        trios = couples[:, :, None, :, :, None] & children[..., None, None, :] & (_MENDEL > 0)

        def count(patterns: np.ndarray) -> np.ndarray:
            sums = np.zeros((len(patterns) + 1, *patterns.shape[1:]), np.int32)
            np.cumsum(patterns, axis=0, out=sums[1:])
            before, low, high, after = (sums[edge - first] for edge in edges.T)
            return low - before + after - high

        expected = 2 * LINKAGE_REACH * rates
        of_couples = ((_PRIOR_SITES + count(couples)) / (_PRIOR_SITES + expected)).clip(1)
        of_couples[..., 0, 0] = 1
        seen = count(trios)
        weight = _PRIOR_CHILDREN + seen.sum(axis=-1, keepdims=True)
        of_children = (_PRIOR_CHILDREN + seen / _MENDEL.clip(0.25)) / weight
        return of_couples, np.where(_MENDEL > 0, of_children, 1)
