// A read-only view of where ALT contigs lie on the primary ones; aligner/alt_map.py has the layout.
// Threads may share it.
#pragma once

#include "genomeio/reference.hpp"

namespace siren {

struct StrandedLocus {
  int64_t locus;
  bool reverse;
};

struct AltMap {
  Span<int64_t> loci, places;
  int reach;

  // About where a locus of this contig lies on a primary one. One with no anchor near stays.
  StrandedLocus lift(const Reference& reference, int contig, StrandedLocus own) const {
    const size_t after = std::lower_bound(loci.begin(), loci.end(), own.locus) - loci.begin();
    StrandedLocus lifted = own;
    int64_t nearest = reach + 1;
    for (size_t at = after ? after - 1 : 0; at <= after && at < loci.size(); ++at) {
      const int64_t offset = own.locus - loci[at];
      const bool is_own = loci[at] >= reference.start(contig) && loci[at] < reference.end(contig);
      if (!is_own || std::abs(offset) >= nearest) continue;
      nearest = std::abs(offset);
      const bool turned = places[at] & 1;
      lifted = {(places[at] >> 1) + (turned ? -offset : offset), own.reverse != turned};
    }
    return lifted;
  }
};

}  // namespace siren
