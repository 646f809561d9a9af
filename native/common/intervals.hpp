// A read-only view of disjoint half-open intervals, in order; threads may share it.
#pragma once

#include "common/columns.hpp"

namespace siren {

struct Intervals {
  Span<int64_t> starts, ends;

  // The number of the first interval that overlaps [begin, end), or -1.
  int64_t first_overlapping(int64_t begin, int64_t end) const {
    const size_t at = std::upper_bound(ends.begin(), ends.end(), begin) - ends.begin();
    return at < starts.size() && starts[at] < end ? static_cast<int64_t>(at) : -1;
  }

  bool holds(int64_t locus) const { return first_overlapping(locus, locus + 1) >= 0; }
};

}  // namespace siren
