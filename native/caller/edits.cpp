#include "caller/haplotypes.hpp"

namespace siren {

// Gotoh's algorithm. Costs are about the Phred-scaled rates of such variants.
std::vector<Edit> find_edits(std::string_view reference, std::string_view haplotype) {
  constexpr int kSubstitution = 30, kGapOpen = 42, kGapBase = 3, kNever = 1 << 28;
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
  const auto gap = [](int length) { return kGapOpen + kGapBase * length; };
  const auto diagonal = [&](int i, int j) {
    return cell(i - 1, j - 1) + (reference[i - 1] == haplotype[j - 1] ? 0 : kSubstitution);
  };
  for (int j = 1; j <= m; ++j) cell(0, j) = gap(j);
  for (int i = 1; i <= n; ++i) {
    cell(i, 0) = gap(i);
    for (int j = 1, inserting = kNever; j <= m; ++j) {
      deleting[j] = std::min(deleting[j], cell(i - 1, j) + kGapOpen) + kGapBase;
      inserting = std::min(inserting, cell(i, j - 1) + kGapOpen) + kGapBase;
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
  return edits;
}

}  // namespace siren
