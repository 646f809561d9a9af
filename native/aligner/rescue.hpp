// Where in a short stretch of the reference a read may lie, by exact matches far shorter than
// seeds.
#pragma once

#include "aligner/read.hpp"

namespace siren {

struct Vote {
  int64_t diagonal;
  int blocks;
};

// Appends the diagonals in [first, last] on which some of the read's disjoint 10-base blocks match,
// those with the most blocks first.
void vote_diagonals(const Read& read, bool reverse, const Reference& reference, int64_t first,
                    int64_t last, std::vector<Vote>& votes);

}  // namespace siren
