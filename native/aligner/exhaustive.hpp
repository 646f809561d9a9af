// Every hit of some reads within a number of errors, as in RazerS (Weese and others 2009): the
// reads' q-grams are put in a table, and the reference is scanned once. Inputs are borrowed;
// nothing is shared.
#pragma once

#include <optional>

#include "genomeio/reference.hpp"

namespace siren {

struct HitFilter {
  int errors;
  bool hamming;
  int q;
  Span<int32_t> steps,
      thresholds;  // for each read: from one q-gram to the next, and how many must match
};

// In the order of read, strand and end.
struct HitColumns {
  std::vector<int32_t> read, errors;
  std::vector<uint8_t> reverse;
  std::vector<int64_t> start, end;  // loci
  StringBuilder cigar;

  template <class Visit>
  void each(Visit&& visit) {
    visit("read", read), visit("errors", errors), visit("reverse", reverse);
    visit("start", start), visit("end", end), visit("cigar", cigar);
  }
};

// Nothing, if more than about `most` hits would have to be held.
std::optional<HitColumns> find_hits(const Reference& reference, const Strings& reads,
                                    const HitFilter& filter, size_t most);

}  // namespace siren
