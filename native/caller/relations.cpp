#include <map>
#include <numeric>
#include <tuple>

#include "caller/paralog_group.hpp"

namespace siren {
namespace {

constexpr float kClearly = 0.2f;       // a supporter fits the reference at most this well
constexpr size_t kMaxAsked = 24;       // supporters of one variant
constexpr int kCluster = 30;           // bases within which new variants may stand or fall together
constexpr int kCompetingPercent = 25;  // of those asked, who must support both

// Bases of a molecule, counted from its first, that differ from the reference in one of its
// placements.
struct Departure {
  int32_t placement, variant;  // -1 for a stray mismatch
  int32_t first, last;
};

Departure departure(const ParalogGroup& paralogs, int placement, int variant, int64_t start,
                    int64_t end) {
  const auto from = static_cast<int32_t>(start - paralogs.anchor[placement]);
  const auto to = static_cast<int32_t>(end - 1 - paralogs.anchor[placement]);
  return paralogs.reverse[placement] ? Departure{placement, variant, -to, -from}
                                     : Departure{placement, variant, from, to};
}

// Each value that at least so many entries have, in order.
std::vector<int> commonest(std::vector<int>& values, size_t least) {
  std::sort(values.begin(), values.end());
  std::vector<int> found;
  for (size_t i = 0; i + least <= values.size(); ++i) {
    if (values[i] == values[i + least - 1] && (found.empty() || found.back() != values[i]))
      found.push_back(values[i]);
  }
  return found;
}

}  // namespace

std::vector<int32_t> ParalogGroup::site_of_alleles() const {
  std::vector<int32_t> found;
  for (int site = 0; site < sites(); ++site) found.insert(found.end(), alleles(site), site);
  return found;
}

void ParalogGroup::check() const {
  const size_t count = start.size(), placements = molecule.size();
  bool consistent = end.size() == count && slots.size() == count &&
                    allele_bounds.size() == count + 1 && fragment_bounds.size() == count + 1 &&
                    likelihood_bounds.size() == count + 1 && allele_bounds[0] == 0 &&
                    fragment_bounds[0] == 0 && likelihood_bounds[0] == 0 &&
                    counted.size() == unlisted.size() &&
                    static_cast<size_t>(fragment_bounds[count]) == fragments.size() &&
                    static_cast<size_t>(likelihood_bounds[count]) == likelihoods.size() &&
                    std::is_sorted(start.begin(), start.end());
  for (const size_t size : {placement_slots.size(), weight.size(), anchor.size(), reverse.size()})
    consistent &= size == placements;
  for (int site = 0; consistent && site < sites(); ++site) {
    const int64_t over = fragment_bounds[site + 1] - fragment_bounds[site];
    consistent = over >= 0 && alleles(site) > 0 && alleles(site) < 256 && slots[site] > 0 &&
                 slots[site] <= 16 &&
                 likelihood_bounds[site + 1] - likelihood_bounds[site] == over * alleles(site);
  }
  for (const int32_t placement : fragments)
    consistent &= static_cast<size_t>(placement) < placements;
  for (const int32_t number : molecule) consistent &= static_cast<size_t>(number) < counted.size();
  require(consistent, "the arrays of a paralog group do not fit each other");
}

Relations relate_variants(const ParalogGroup& paralogs, Span<int32_t> stray_placements,
                          Span<int64_t> stray_loci) {
  const std::vector<int32_t> site_of = paralogs.site_of_alleles();
  const int alleles = static_cast<int>(site_of.size());
  std::vector<std::vector<Departure>> by_molecule(paralogs.counted.size()), by_variant(alleles);
  for (int site = 0; site < paralogs.sites(); ++site) {
    const Span<int32_t> fragments = paralogs.fragments_of(site);
    for (int allele = 1; allele < paralogs.alleles(site); ++allele) {
      for (size_t i = 0; i < fragments.size(); ++i) {
        const int molecule = paralogs.molecule[fragments[i]],
                  variant = paralogs.allele_bounds[site] + allele;
        if (paralogs.likelihoods_of(site, allele)[i] < 0.5f ||
            paralogs.likelihoods_of(site, 0)[i] > kClearly || !paralogs.counted[molecule])
          continue;
        by_variant[variant].push_back(
            departure(paralogs, fragments[i], variant, paralogs.start[site], paralogs.end[site]));
        by_molecule[molecule].push_back(by_variant[variant].back());
      }
    }
  }
  for (size_t i = 0; i < stray_placements.size(); ++i) {
    const int placement = stray_placements[i];
    require(static_cast<size_t>(placement) < paralogs.molecule.size(),
            "there is no such placement");
    by_molecule[paralogs.molecule[placement]].push_back(
        departure(paralogs, placement, -1, stray_loci[i], stray_loci[i] + 1));
  }
  std::vector<int> placements(paralogs.counted.size());
  for (const int32_t molecule : paralogs.molecule) ++placements[molecule];

  Relations out;
  out.converted.resize(alleles), out.next.assign(alleles, -1), out.group.resize(alleles);
  std::map<std::tuple<int, int, int>, float> pairs;  // with their likeness
  std::vector<std::vector<int>> following(alleles);
  std::vector<int> competitors, beside, differing;
  for (int variant = 0; variant < alleles; ++variant) {
    const std::vector<Departure>& supporters = by_variant[variant];
    const size_t asked = std::min(kMaxAsked, supporters.size());
    size_t at_home = 0;  // supporters that have the reference's bases there in another placement
    competitors.clear(), beside.clear();
    for (size_t i = 0; i < asked; ++i) {
      const Departure& own = supporters[i * supporters.size() / asked];
      const int molecule = paralogs.molecule[own.placement];
      differing.clear();
      for (const Departure& other : by_molecule[molecule]) {
        if (other.placement == own.placement && other.variant >= 0 &&
            site_of[other.variant] > site_of[variant])
          beside.push_back(other.variant);
        if (other.first > own.last || other.last < own.first) continue;
        differing.push_back(other.placement);
        if (other.placement != own.placement && other.variant >= 0 &&
            site_of[other.variant] != site_of[variant])
          competitors.push_back(2 * other.variant + (paralogs.reverse[other.placement] !=
                                                     paralogs.reverse[own.placement]));
      }
      at_home += static_cast<int>(commonest(differing, 1).size()) < placements[molecule];
    }
    out.converted[variant] = 2 * at_home > asked;
    following[variant] = commonest(beside, 2);
    for (const int competitor :
         commonest(competitors, std::max<size_t>(2, asked * kCompetingPercent / 100))) {
      const auto [first, last] =
          std::equal_range(competitors.begin(), competitors.end(), competitor);
      const float share = std::min(1.0f, static_cast<float>(last - first) / asked);
      const int direction = competitor % 2 ? -1 : 1;
      pairs[{variant, competitor / 2, direction}] += share / 2;
      pairs[{competitor / 2, variant, direction}] += share / 2;
    }
  }
  for (int variant = 0; variant < alleles; ++variant) {
    for (const int next : following[variant]) {
      if (out.converted[next] != out.converted[variant]) continue;
      if (out.converted[next] ||
          paralogs.start[site_of[next]] - paralogs.end[site_of[variant]] < kCluster)
        out.next[variant] = next;
      break;
    }
  }
  std::vector<std::tuple<int, float, int, int>> ranked;
  for (const auto& [pair, likeness] : pairs) {
    const auto [variant, competitor, direction] = pair;
    ranked.emplace_back(variant, -likeness, competitor, direction);
  }
  std::sort(ranked.begin(), ranked.end());
  std::iota(out.group.begin(), out.group.end(), 0);
  const auto leader = [&](int variant) {
    while (out.group[variant] != variant)
      variant = out.group[variant] = out.group[out.group[variant]];
    return variant;
  };
  for (const auto& [variant, rank, competitor, direction] : ranked) {
    out.variant.push_back(variant);
    out.competitor.push_back(competitor);
    out.direction.push_back(direction);
    out.likeness.push_back(-rank);
    const int one = leader(variant), other = leader(competitor);
    out.group[std::max(one, other)] = std::min(one, other);
  }
  for (int variant = 0; variant < alleles; ++variant)
    out.group[variant] = out.group[out.group[variant]];
  return out;
}

}  // namespace siren
