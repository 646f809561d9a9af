#include "aligner/rescue.hpp"

#include "common/simd.hpp"

namespace siren {
namespace {

// One chance match in a million places; 150 bases keep one with 14 errors.
constexpr int kBlock = 10;
constexpr int kStretch = 8;  // words of 64 diagonals handled at a time
constexpr int kTextWords = kStretch + kReadWords + 1;

}  // namespace

// A bit is a diagonal. A block matches where all its bases do: an AND of shifted masks, one per
// base.
void vote_diagonals(const Read& read, bool reverse, const Reference& reference, int64_t first,
                    int64_t last, std::vector<Vote>& votes) {
  using V = Vector<uint64_t>;
  constexpr int kWidth = kLanes<uint64_t>;
  const Strand& strand = read.strands[reverse];
  uint64_t where[5][kTextWords] = {};  // by base code; an unknown base is nowhere
  for (int64_t origin = first; origin <= last; origin += 64 * kStretch) {
    for (int word = 0; word <= kStretch + read.words(); ++word) {
      const Planes p = reference.planes(origin + 64 * word);
      where[0][word] = ~(p.low | p.high | p.unknown);
      where[1][word] = p.low & ~p.high;
      where[2][word] = ~p.low & p.high;
      where[3][word] = p.low & p.high;
    }
    uint64_t matches[kMaxReadLength / kBlock][kStretch], anywhere[kStretch] = {};
    const int blocks = read.length / kBlock;
    for (int block = 0; block < blocks; ++block) {
      V all[kStretch / kWidth];
      for (V& v : all) v = ~V{};
      for (int i = block * kBlock; i < (block + 1) * kBlock; ++i) {
        const uint64_t* text = where[strand.code(i)] + (i >> 6);
        for (int v = 0; v < kStretch / kWidth; ++v) {
          all[v] &= load(text + v * kWidth) >> (i & 63) | load(text + v * kWidth + 1)
                                                              << 1 << (63 - (i & 63));
        }
      }
      std::memcpy(matches[block], all, sizeof all);
      for (int word = 0; word < kStretch; ++word) anywhere[word] |= matches[block][word];
    }
    for (int word = 0; word < kStretch; ++word) {
      const uint64_t wanted = low_bits(static_cast<int>(last - origin) + 1 - 64 * word);
      for_each_bit(anywhere[word] & wanted, 0, [&](int bit) {
        int count = 0;
        for (int block = 0; block < blocks; ++block) count += matches[block][word] >> bit & 1;
        votes.push_back({origin + 64 * word + bit, count});
      });
    }
  }
  std::sort(votes.begin(), votes.end(), [](const Vote& a, const Vote& b) {
    return a.blocks != b.blocks ? a.blocks > b.blocks : a.diagonal < b.diagonal;
  });
}

}  // namespace siren
