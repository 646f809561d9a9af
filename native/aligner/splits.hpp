// Split reads: a long clipped end is sought as a read of its own, and the breakpoint is then put
// where the two alignments together are likeliest (Zorita 2016, section 3.3.2).
#pragma once

#include "aligner/search.hpp"

namespace siren {

// One alignment of a read, with its own steps.
struct ReadPart {
  Placement placement;
  Cigar steps;
  int mapq;
};

// Holds a search of its own, so the fragment's results stay as they are. One for each thread.
class SplitFinder {
 public:
  SplitFinder(const Indexes& indexes, const Model& model)
      : indexes_(indexes), costs_(model.costs), search_(indexes, model) {}

  static bool may_be_split(const Read& read, const Placement& p) {
    return std::max(p.begin, read.length - p.end) >= kMinPart;
  }

  // `parts` holds the primary alignment. Appends the others, and moves the primary's ends to the
  // breakpoints.
  void find(const Read& read, const char* qualities, uint64_t hash, std::vector<ReadPart>& parts);

 private:
  static constexpr int kMinPart = 25, kOverlap = 12;

  bool seek(const Read& read, const char* qualities, int begin, int end, ReadPart& part);
  void settle_breakpoint(const Read& read, ReadPart& before, ReadPart& after) const;

  const Indexes& indexes_;
  const Costs& costs_;
  Search search_;
  Fragment piece_;
};

}  // namespace siren
