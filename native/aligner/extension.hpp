// From a diagonal to an alignment, in three steps of rising cost: without gaps, an edit-distance
// filter, and banded affine-gap alignment. All are local: either end of the read may be clipped, at
// a cost.
#pragma once

#include "aligner/read.hpp"
#include "common/simd.hpp"
#include "genomeio/cigar.hpp"

namespace siren {

// One way to lay a read on the reference. Read offsets are along the strand that is aligned.
struct Placement {
  int64_t diagonal;      // the locus of read base 0, by the first aligned base
  int64_t end_diagonal;  // the same by the last aligned base
  int begin, end;        // the aligned bases
  int cost;
  int floor;  // the least that gaps might bring the cost down to
  int contig;
  uint32_t cigar_at = 0,
           cigar_steps = 0;  // in a pool that the search owns; no steps if there are no gaps
  bool reverse;
  bool mate_sought = false;

  int64_t start() const { return diagonal + begin; }
  int64_t stop() const { return end_diagonal + end; }
};

inline bool same_place(const Placement& a, const Placement& b) {
  constexpr int kShift = 10;  // bases by which two alignments may be shifted and still say the same
  return a.reverse == b.reverse && (std::abs(a.diagonal - b.diagonal) <= kShift ||
                                    std::abs(a.end_diagonal - b.end_diagonal) <= kShift);
}

// The cheapest alignment along one diagonal. Returns false if there is none.
bool align_ungapped(const Read& read, const Reference& reference, const Costs& costs, bool reverse,
                    int64_t diagonal, Placement& out);

// Of a read's first 64 bases, those in no run of five matches on this diagonal or the three on
// either side (after the shifted Hamming distance of Xin and others, 2015).
int uncovered_bases(const Read& read, const Reference& reference, bool reverse, int64_t diagonal);

// Whether the whole read fits within `edits` edits, in a band of 64 diagonals around this one.
bool within_edit_distance(const Read& read, const Reference& reference, bool reverse,
                          int64_t diagonal, int edits);

// Holds scratch memory: one for each thread.
class BandedAligner {
 public:
  static constexpr int kNarrow = 32,
                       kWide = 160;  // diagonals; multiples of the lanes at every level

  // Replaces `placement` by the cheapest alignment in a band around it, and appends its steps,
  // without clips, to `pool`. Gaps lie as far left as they can.
  void align(const Read& read, const Reference& reference, const Costs& costs, int band,
             Placement& placement, Cigar& pool);

 private:
  template <int Band>
  void fill(const Read& read, const Costs& costs, bool reverse);
  void trace(const Read& read, const Costs& costs, int band, int64_t origin, Placement& placement,
             Cigar& pool);
  int substitution(const Read& read, const Costs& costs, bool reverse, int row, int lane) const;

  // Row 0 is before the read.
  std::vector<int16_t> cells_ = std::vector<int16_t>((kMaxReadLength + 1) * kWide);
  int16_t target_[kMaxReadLength + kWide], barrier_[kMaxReadLength + kWide];
  int16_t best_cost_[kWide], best_row_[kWide];
  Cigar steps_;
};

}  // namespace siren
