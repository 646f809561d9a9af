#include <numeric>
#include <tuple>

#include "caller/paralog_group.hpp"

namespace siren {
namespace {

constexpr float kClearly = 0.2f;   // a supporter fits the reference at most this well
constexpr size_t kMostAsked = 24;  // supporters of one variant
constexpr int kCluster = 30;       // bases within which new variants may stand or fall together
constexpr int kRivalPercent = 25;  // of those asked, who must support both

// Bases of a molecule, counted from its first, that differ from the reference in one of its placements.
struct Departure {
  int32_t placement, variant;  // -1 for a stray mismatch
  int32_t first, last;
};

Departure departure(const Family& family, int placement, int variant, int64_t start, int64_t end) {
  const auto from = static_cast<int32_t>(start - family.anchor[placement]);
  const auto to = static_cast<int32_t>(end - 1 - family.anchor[placement]);
  return family.reverse[placement] ? Departure{placement, variant, -to, -from}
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

std::vector<int32_t> Family::site_of_alleles() const {
  std::vector<int32_t> found;
  for (int site = 0; site < sites(); ++site) found.insert(found.end(), alleles(site), site);
  return found;
}

void Family::check() const {
  const size_t count = start.size(), placements = molecule.size();
  bool fit = end.size() == count && lanes.size() == count && allele_bounds.size() == count + 1 &&
             observer_bounds.size() == count + 1 && fit_bounds.size() == count + 1 && allele_bounds[0] == 0 &&
             observer_bounds[0] == 0 && fit_bounds[0] == 0 && counted.size() == unlisted.size() &&
             static_cast<size_t>(observer_bounds[count]) == observers.size() &&
             static_cast<size_t>(fit_bounds[count]) == fits.size() &&
             std::is_sorted(start.begin(), start.end());
  for (const size_t size : {placement_lanes.size(), weight.size(), anchor.size(), reverse.size()})
    fit &= size == placements;
  for (int site = 0; fit && site < sites(); ++site) {
    const int64_t over = observer_bounds[site + 1] - observer_bounds[site];
    fit = over >= 0 && alleles(site) > 0 && alleles(site) < 256 && lanes[site] > 0 && lanes[site] <= 16 &&
          fit_bounds[site + 1] - fit_bounds[site] == over * alleles(site);
  }
  for (const int32_t placement : observers) fit &= static_cast<size_t>(placement) < placements;
  for (const int32_t number : molecule) fit &= static_cast<size_t>(number) < counted.size();
  require(fit, "the arrays of a family do not fit each other");
}

Relations relate_variants(const Family& family, Span<int32_t> stray_placements, Span<int64_t> stray_loci) {
  const std::vector<int32_t> site_of = family.site_of_alleles();
  const int alleles = static_cast<int>(site_of.size());
  std::vector<std::vector<Departure>> by_molecule(family.counted.size()), by_variant(alleles);
  for (int site = 0; site < family.sites(); ++site) {
    const Span<int32_t> observers = family.observers_of(site);
    for (int allele = 1; allele < family.alleles(site); ++allele) {
      for (size_t i = 0; i < observers.size(); ++i) {
        const int molecule = family.molecule[observers[i]], variant = family.allele_bounds[site] + allele;
        if (family.fits_of(site, allele)[i] < 0.5f || family.fits_of(site, 0)[i] > kClearly ||
            !family.counted[molecule])
          continue;
        by_variant[variant].push_back(
            departure(family, observers[i], variant, family.start[site], family.end[site]));
        by_molecule[molecule].push_back(by_variant[variant].back());
      }
    }
  }
  for (size_t i = 0; i < stray_placements.size(); ++i) {
    const int placement = stray_placements[i];
    require(static_cast<size_t>(placement) < family.molecule.size(), "there is no such placement");
    by_molecule[family.molecule[placement]].push_back(
        departure(family, placement, -1, stray_loci[i], stray_loci[i] + 1));
  }
  std::vector<int> placements(family.counted.size());
  for (const int32_t molecule : family.molecule) ++placements[molecule];

  Relations out;
  out.borrowed.resize(alleles), out.next.assign(alleles, -1), out.group.resize(alleles);
  std::vector<std::tuple<int, int, int>> pairs;
  std::vector<std::vector<int>> following(alleles);
  std::vector<int> rivals, beside, differing;
  for (int variant = 0; variant < alleles; ++variant) {
    const std::vector<Departure>& supporters = by_variant[variant];
    const size_t asked = std::min(kMostAsked, supporters.size());
    size_t at_home = 0;  // supporters that have the reference's bases there in another placement
    rivals.clear(), beside.clear();
    for (size_t i = 0; i < asked; ++i) {
      const Departure& own = supporters[i * supporters.size() / asked];
      const int molecule = family.molecule[own.placement];
      differing.clear();
      for (const Departure& other : by_molecule[molecule]) {
        if (other.placement == own.placement && other.variant >= 0 &&
            site_of[other.variant] > site_of[variant])
          beside.push_back(other.variant);
        if (other.first > own.last || other.last < own.first) continue;
        differing.push_back(other.placement);
        if (other.placement != own.placement && other.variant >= 0 &&
            site_of[other.variant] != site_of[variant])
          rivals.push_back(2 * other.variant +
                           (family.reverse[other.placement] != family.reverse[own.placement]));
      }
      at_home += static_cast<int>(commonest(differing, 1).size()) < placements[molecule];
    }
    out.borrowed[variant] = 2 * at_home > asked;
    following[variant] = commonest(beside, 2);
    for (const int rival : commonest(rivals, std::max<size_t>(2, asked * kRivalPercent / 100))) {
      pairs.emplace_back(variant, rival / 2, rival % 2 ? -1 : 1);
      pairs.emplace_back(rival / 2, variant, rival % 2 ? -1 : 1);
    }
  }
  for (int variant = 0; variant < alleles; ++variant) {
    for (const int next : following[variant]) {
      if (out.borrowed[next] != out.borrowed[variant]) continue;
      if (out.borrowed[next] || family.start[site_of[next]] - family.end[site_of[variant]] < kCluster)
        out.next[variant] = next;
      break;
    }
  }
  std::sort(pairs.begin(), pairs.end());
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
  std::iota(out.group.begin(), out.group.end(), 0);
  const auto leader = [&](int variant) {
    while (out.group[variant] != variant) variant = out.group[variant] = out.group[out.group[variant]];
    return variant;
  };
  for (const auto& [variant, rival, direction] : pairs) {
    out.variant.push_back(variant), out.rival.push_back(rival), out.direction.push_back(direction);
    const int one = leader(variant), other = leader(rival);
    out.group[std::max(one, other)] = std::min(one, other);
  }
  for (int variant = 0; variant < alleles; ++variant) out.group[variant] = out.group[out.group[variant]];
  return out;
}

}  // namespace siren
