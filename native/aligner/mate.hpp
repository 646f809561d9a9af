// What the search knows of one read: its seeds, and the placements found so far.
#pragma once

#include "aligner/extension.hpp"
#include "aligner/seeds.hpp"

namespace siren {

struct Seed {
  SeedKey key;
  Span<uint64_t> hits;
  int offset;
  int weight;     // the least cost of differing from it
  bool followed;  // every hit has been examined
};

// Disjoint pieces of a read, in order, of which every match with up to `tolerance` errors has been
// examined.
struct Piece {
  int begin, end, tolerance;
};
using Cover = std::vector<Piece>;
constexpr int kMaxTolerance = 10;

// A set of diagonals that is emptied in constant time. When crowded it forgets, which only costs
// work.
class SeenDiagonals {
 public:
  void clear() { generation_ += uint64_t{1} << 44; }

  bool insert(int64_t diagonal, bool reverse) {
    const uint64_t key = static_cast<uint64_t>(diagonal) << 1 | reverse;
    uint64_t& slot = slots_[key * 0x9e3779b97f4a7c15 >> (64 - kBits)];
    return std::exchange(slot, generation_ | key) != (generation_ | key);
  }

  // The generation wraps after a million reads; call this before then.
  void reset() { slots_.fill(0), generation_ = 0; }

 private:
  static constexpr int kBits = 12;
  std::array<uint64_t, 1 << kBits> slots_{};
  uint64_t generation_ = 0;
};

struct Mate {
  Read read;
  int sequenced_length;  // more than the read's length once adapter is cut off
  uint16_t offsets[kMaxReadLength];
  int offset_count;
  std::vector<Seed> seeds;  // those looked up, by offset: at first a disjoint few, later all
  bool has_all_seeds;
  std::vector<Cover> covers;  // from the sensitive tier
  size_t hits_left;           // about how many copies that tier left unexamined

  std::vector<Placement> placements;
  int unmapped_cost;  // of the explanation that the read comes from nowhere in the reference
  int least_cost, least_floor;
  int unseen_floor;   // the least cost of a placement that has not been examined
  bool in_satellite;  // by the hits of its seeds; it chooses the bounds on work
  Bounds spent;
  int gap_bases;  // of a gap that the read is known to have, and so would have in any copy

  // Looking seeds up takes three steps, so that a caller can overlap the cache misses of many
  // reads.
  void choose_first_seeds(const SeedIndex& index, const Costs& costs);
  void prefetch_hits(const SeedIndex& index) const;
  void find_hits(const SeedIndex& index, const Reference& reference);

  void look_up_all_seeds(const SeedIndex& index, const Reference& reference, const Costs& costs);

  void add_cover(Cover cover, const Costs& costs);

  // The heaviest set of disjoint seeds among those followed and those with up to `most_hits` hits.
  // Returns its weight, and lists its members if asked.
  int best_disjoint_seeds(size_t most_hits, std::vector<int>* members) const;
};

}  // namespace siren
