// Union-find over substrings, which also keeps each one's strand relative to its cluster's first
// member.
#pragma once

#include "common/columns.hpp"
#include "common/large_array.hpp"

namespace siren {

struct Interval {
  int64_t start, end;
};

// A spanning forest is stored as runs along diagonals, three numbers each: `start`, `root << 1 |
// reverse` and `length`. Substring start + i is in the cluster whose first member is root + i, or
// root - i if reversed. Runs are sorted by start. A cluster that holds its own reverse complement
// has no strands: all its members count as forward, and a reversed run from its root to itself says
// so.
constexpr int kRunNumbers = 3;

// Holds four bytes for each substring that starts in the intervals, which are sorted and disjoint.
// A member is `node << 1 | reverse`, where nodes number those substrings.
class Forest {
 public:
  static constexpr int64_t kMaxNodes = int64_t{1} << 30;

  explicit Forest(std::vector<Interval> intervals);

  uint32_t node_at(int64_t locus) const;

  // The first member of the cluster, on the strand on which it resembles `member`.
  uint32_t find(uint32_t member) {
    uint32_t node = member >> 1, flip = 0;
    for (; links_[node] >> 2; node -= links_[node] >> 2) flip ^= links_[node] & 1;
    const uint32_t root = node, total = flip;
    for (node = member >> 1; node != root;) {
      const uint32_t link = links_[node];
      links_[node] = (node - root) << 2 | flip;
      flip ^= link & 1, node -= link >> 2;
    }
    return root << 1 | (links_[root] & kStrandless ? 0 : total ^ (member & 1));
  }

  void join(uint32_t one, uint32_t other) {
    const uint32_t a = find(one), b = find(other);
    if (a == b) return;
    const uint32_t first = std::min(a, b) >> 1, second = std::max(a, b) >> 1;
    links_[first] |= first == second ? kStrandless : links_[second] & kStrandless;
    if (first != second) links_[second] = (second - first) << 2 | ((a ^ b) & 1);
  }

  std::vector<int64_t> runs();

 private:
  // A link is the distance back to the parent, this flag (on roots), and whether the strands
  // differ.
  static constexpr uint32_t kStrandless = 2;
  std::vector<Interval> intervals_;
  std::vector<int64_t> first_nodes_;  // of each interval, then the total
  LargeArray<uint32_t> links_;
};

// The forest of the union of some forests' edges.
std::vector<int64_t> merge_forests(const std::vector<Span<int64_t>>& forests);

// A family number for each region: regions are joined if they share at least `least` clusters.
// Row i says that region[i] has members of the weight[i] clusters of group[i]; rows are sorted by
// group, and none is repeated. A family's number is its first region's.
std::vector<int64_t> join_regions(int64_t regions, Span<int64_t> group, Span<int64_t> region,
                                  Span<int64_t> weight, int64_t least);

}  // namespace siren
