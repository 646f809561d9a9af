// The consensus of reads that leave the reference at one place. The function is pure.
#pragma once

#include "common/columns.hpp"

namespace siren {

struct Consensus {
  std::vector<uint8_t> bases;
  std::vector<int32_t> reads;  // that have each base

  template <class Visit>
  void each(Visit&& visit) {
    visit("bases", bases);
    visit("reads", reads);
  }
};

// All reads run the same way. `offsets` has the index of each one's base in the first column, or -1
// for a read that joins only where it overlaps what the others have spelled.
Consensus extend_consensus(const Strings& sequences, const Strings& qualities,
                           Span<int32_t> offsets, size_t max_length);

}  // namespace siren
