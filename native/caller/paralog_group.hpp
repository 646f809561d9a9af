// The model of a paralog group, as caller/paralogs/inference.py builds it. All views are borrowed.
//
// A *site* is a stretch of one copy where the sample may differ from the reference. It has a
// *haplotype slot* for each of the sample's haplotypes, and each slot holds an allele, 0 being the
// reference's. Alleles are numbered through all sites; those beyond a site's first are *variants*.
// A molecule's likelihood is the sum, over its placements and their slots, of the placement's
// weight times its likelihoods for that slot's alleles.
#pragma once

#include "common/columns.hpp"

namespace siren {

struct ParalogGroup {
  // By site, in order. Bounds have one more entry than there are sites.
  Span<int64_t> start, end;
  Span<int32_t> slots, allele_bounds, fragment_bounds;
  Span<int64_t> likelihood_bounds;
  Span<int32_t> fragments;  // the placements over each site
  Span<float> likelihoods;  // by site, allele and fragment; at most 1

  // By placement. Those of a molecule are consecutive.
  Span<int32_t> molecule, placement_slots;
  Span<double> weight;
  Span<int64_t> anchor;  // the locus of the molecule's first base
  Span<bool> reverse;

  // By molecule.
  Span<double> unlisted;  // the odds of placements left out
  Span<bool> counted;     // duplicates are not

  int sites() const { return static_cast<int>(start.size()); }
  int alleles(int site) const { return allele_bounds[site + 1] - allele_bounds[site]; }
  Span<int32_t> fragments_of(int site) const {
    return {fragments.data + fragment_bounds[site],
            static_cast<size_t>(fragment_bounds[site + 1] - fragment_bounds[site])};
  }
  const float* likelihoods_of(int site, int allele) const {
    return likelihoods.data + likelihood_bounds[site] + allele * fragments_of(site).size();
  }
  std::vector<int32_t> site_of_alleles() const;
  void check() const;
};

// How variants bear on each other, judged by the molecules that support them.
struct Relations {
  // Competing variants explain the same bases of the same molecules, in other copies. Both orders
  // are listed, by variant, and the most alike first.
  std::vector<int32_t> variant, competitor;
  std::vector<int32_t> direction;  // 1, or -1 if the copies are inverted
  std::vector<float> likeness;     // the share of their supporters that they have in common
  // By allele.
  // Another copy has it in the reference, so gene conversion may bring it.
  std::vector<uint8_t> converted;
  std::vector<int32_t> next;   // the following variant of that kind on the same molecules, or -1
  std::vector<int32_t> group;  // the first of the variants that competition joins it to

  template <class Visit>
  void each(Visit&& visit) {
    visit("variant", variant), visit("competitor", competitor), visit("direction", direction);
    visit("likeness", likeness);
    visit("converted", converted), visit("next", next), visit("group", group);
  }
};

// `stray_*` are the mismatches that lie in no site.
Relations relate_variants(const ParalogGroup& paralogs, Span<int32_t> stray_placements,
                          Span<int64_t> stray_loci);

struct Prior {
  Span<int32_t> variant, competitor, direction, next, group;
  Span<double> log_odds;   // by allele, for being on some slot
  Span<double> with_next;  // gained if its next is on the same slot
  double shared;           // gained by each variant of a group beyond the first that is carried
};

struct Schedule {
  int chains, annealing, sweeps;
};

struct Samples {
  // By sample, site and slot, with as many slots as the most that a site has.
  std::vector<uint8_t> alleles;
  std::vector<double> posterior;  // of each placement
  // By site: the odds of the best move that would have taken a variant away.
  std::vector<float> doubt;
  std::vector<float> need;  // by allele: the log odds for it against nothing, when last tried

  template <class Visit>
  void each(Visit&& visit) {
    visit("alleles", alleles), visit("posterior", posterior), visit("doubt", doubt),
        visit("need", need);
  }
};

// Metropolis sampling of all slots of all sites. The same input gives the same samples.
Samples sample_genotypes(const ParalogGroup& paralogs, const Prior& prior,
                         const Schedule& schedule);

}  // namespace siren
