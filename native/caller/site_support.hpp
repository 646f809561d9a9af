// What the fragments over one site show. The functions are pure.
#pragma once

#include <array>
#include <cmath>

#include "common/columns.hpp"

namespace siren {

// For each fragment, the allele that is `ratio` times as likely as any other, or -1. `likelihoods`
// are by fragment and allele.
inline std::vector<int64_t> clear_alleles(Span<double> likelihoods, size_t alleles, double ratio) {
  require(alleles > 1 && likelihoods.size() % alleles == 0, "the likelihoods are of other alleles");
  std::vector<int64_t> clear;
  clear.reserve(likelihoods.size() / alleles);
  for (const double* row = likelihoods.begin(); row != likelihoods.end(); row += alleles) {
    const double* const best = std::max_element(row, row + alleles);
    const auto is_far_behind = [&](const double& other) {
      return &other == best || *best >= ratio * other;
    };
    clear.push_back(std::all_of(row, row + alleles, is_far_behind) ? best - row : -1);
  }
  return clear;
}

// The forward and reverse fragments of the reference's allele, and then those of any other.
inline std::array<int, 4> count_strands(Span<bool> reverse, Span<int64_t> allele) {
  require(reverse.size() == allele.size(), "each fragment needs a strand and an allele");
  std::array<int, 4> counts{};
  for (size_t row = 0; row < allele.size(); ++row)
    if (allele[row] >= 0) ++counts[2 * (allele[row] > 0) + reverse[row]];
  return counts;
}

// The Mann-Whitney z-score, corrected for ties, of other alleles' values against the reference's.
// It is negative if they are lower, and 0 if the ranks cannot differ.
inline double rank_sum(Span<int64_t> values, Span<int64_t> allele) {
  require(values.size() == allele.size(), "each fragment needs a value and an allele");
  std::vector<std::pair<int64_t, bool>> ranked;  // with whether it is of another allele
  ranked.reserve(values.size());
  for (size_t row = 0; row < values.size(); ++row)
    if (allele[row] >= 0) ranked.emplace_back(values[row], allele[row] > 0);
  std::sort(ranked.begin(), ranked.end());

  double of_reference = 0, of_others = 0, net_wins = 0, ties = 0;
  for (size_t first = 0, end = 0; first < ranked.size(); first = end) {
    double others = 0;
    for (; end < ranked.size() && ranked[end].first == ranked[first].first; ++end)
      others += ranked[end].second;
    const auto tied = static_cast<double>(end - first);
    net_wins += others * of_reference - (tied - others) * of_others;
    ties += tied * (tied * tied - 1);
    of_reference += tied - others;
    of_others += others;
  }
  if (!of_reference || !of_others) return 0;
  const double total = of_reference + of_others;
  const double variance =
      of_reference * of_others / 12 * (total + 1 - ties / (total * (total - 1)));
  return variance <= 1e-9 ? 0 : net_wins / 2 / std::sqrt(variance);
}

}  // namespace siren
