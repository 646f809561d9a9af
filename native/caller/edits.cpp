#include "caller/haplotypes.hpp"

namespace siren {

namespace {

// About the Phred-scaled rates of such variants.
struct EditCosts {
  int entry, substitution, gap_open, gap_base;
};

// In a stretch that has diverged, substitutions are common. Under the usual costs, a long deletion
// and a long insertion would replace them all.
constexpr EditCosts kUsual{0, 30, 42, 3}, kDiverged{60, 12, 22, 4};

// Gotoh's algorithm. Returns the cost, and the edits.
std::pair<int, std::vector<Edit>> align(std::string_view reference, std::string_view haplotype,
                                        const EditCosts& costs) {
  constexpr int kNever = 1 << 28;
  // Common ends need no alignment, but a gap must be free to slide left through a common start.
  while (!reference.empty() && !haplotype.empty() && reference.back() == haplotype.back()) {
    reference.remove_suffix(1), haplotype.remove_suffix(1);
  }
  const int n = static_cast<int>(reference.size()), m = static_cast<int>(haplotype.size());
  require(int64_t{n} * m < 1 << 26, "an active region is too long to align");
  std::vector<int> cells(static_cast<size_t>(n + 1) * (m + 1)), deleting(m + 1, kNever);
  const auto cell = [&](int i, int j) -> int& {
    return cells[static_cast<size_t>(i) * (m + 1) + j];
  };
  const auto gap = [&](int length) { return costs.gap_open + costs.gap_base * length; };
  const auto diagonal = [&](int i, int j) {
    return cell(i - 1, j - 1) + (reference[i - 1] == haplotype[j - 1] ? 0 : costs.substitution);
  };
  for (int j = 1; j <= m; ++j) cell(0, j) = gap(j);
  for (int i = 1; i <= n; ++i) {
    cell(i, 0) = gap(i);
    for (int j = 1, inserting = kNever; j <= m; ++j) {
      deleting[j] = std::min(deleting[j], cell(i - 1, j) + costs.gap_open) + costs.gap_base;
      inserting = std::min(inserting, cell(i, j - 1) + costs.gap_open) + costs.gap_base;
      cell(i, j) = std::min({diagonal(i, j), deleting[j], inserting});
    }
  }
  std::vector<Edit> edits;
  for (int i = n, j = m; i > 0 || j > 0;) {
    if (i > 0 && j > 0 && cell(i, j) == diagonal(i, j)) {
      if (reference[--i] != haplotype[--j]) edits.push_back({i, i + 1, j, j + 1});
      continue;
    }
    for (int length = 1;; ++length) {
      if (length <= i && cell(i, j) == cell(i - length, j) + gap(length)) {
        edits.push_back({i - length, i, j, j}), i -= length;
        break;
      }
      if (length <= j && cell(i, j) == cell(i, j - length) + gap(length)) {
        edits.push_back({i, i, j - length, j}), j -= length;
        break;
      }
    }
  }
  std::reverse(edits.begin(), edits.end());
  return {costs.entry + cell(n, m), std::move(edits)};
}

}  // namespace

std::vector<Edit> find_edits(std::string_view reference, std::string_view haplotype) {
  constexpr int kMinDivergedCost = 150;  // less is five substitutions, or two short gaps
  auto [usual_cost, usual] = align(reference, haplotype, kUsual);
  if (usual_cost < kMinDivergedCost || usual.size() < 2) return usual;
  auto [diverged_cost, diverged] = align(reference, haplotype, kDiverged);
  return diverged_cost < usual_cost ? diverged : usual;
}

}  // namespace siren
