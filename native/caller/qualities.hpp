// Base qualities by their covariates. caller/bqsr/recalibration.py has the model; all functions are
// pure.
#pragma once

#include "caller/reads.hpp"

namespace siren {

// Tables are by read group, reported quality, and then cycle or context.
constexpr int kQualities = 64;
// For each mate: the first four by themselves, and then four at a time.
constexpr int kCycles = 2 * 132;
constexpr int kContexts = 64;  // the base and the two sequenced before it

// How each read was sequenced.
struct Runs {
  Span<int32_t> group, flag, cut_before, cut_after;
  int groups;
};

// Each cell is a pair: bases that agree with the reference, and those that do not.
struct BaseCounts {
  std::vector<int64_t> by_cycle, by_context;

  template <class Visit>
  void each(Visit&& visit) {
    visit("by_cycle", by_cycle), visit("by_context", by_context);
  }
};

// Counts the aligned bases of the chosen reads, except at the masked loci, which are sorted.
BaseCounts count_bases(const Reference& reference, const Reads& reads, const Runs& runs,
                       Span<bool> chosen, Span<int64_t> masked);

// New letters for the text of `reads.qualities`. A quality is the sum of both tables' cells, in
// eighths.
std::vector<char> recalibrate(const Reads& reads, const Runs& runs, Span<int16_t> by_cycle,
                              Span<int16_t> by_context);

}  // namespace siren
