// Tandem repeats, where polymerases stutter.
#pragma once

#include "common/columns.hpp"

namespace siren {

constexpr int kMaxUnit = 6;

// For each base, the tandem repeat around it that has the most bases beyond its first unit.
// A base in no repeat has unit 1 and length 1.
struct Repeats {
  std::vector<uint8_t> unit;
  std::vector<int32_t> start, length;

  template <class Visit>
  void each(Visit&& visit) {
    visit("unit", unit), visit("start", start), visit("length", length);
  }
};

inline Repeats find_repeats(std::string_view text) {
  const int n = static_cast<int>(text.size());
  Repeats out{std::vector<uint8_t>(n, 1), std::vector<int32_t>(n), std::vector<int32_t>(n, 1)};
  for (int i = 0; i < n; ++i) out.start[i] = i;
  for (int unit = 1; unit <= kMaxUnit; ++unit) {
    for (int start = 0, end; start + unit < n; start = end - unit + 1) {
      for (end = start + unit; end < n && text[end] == text[end - unit] && text[end] != 'N';) ++end;
      if (end - start < 2 * unit) continue;
      for (int i = start; i < end; ++i) {
        if (end - start - unit <= out.length[i] - out.unit[i]) continue;
        out.unit[i] = static_cast<uint8_t>(unit), out.start[i] = start, out.length[i] = end - start;
      }
    }
  }
  return out;
}

}  // namespace siren
