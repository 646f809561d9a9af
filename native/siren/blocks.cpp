#include "siren/cell.hpp"

namespace siren {
namespace {

// The blocks that start in one word of the reference.
struct Blocks {
  uint64_t hashes[64];  // the same for a block and its reverse complement
  uint64_t kinds[64];   // the palindrome and strand bits of an occurrence
  uint64_t present;     // a bit for each that is in range and has no unknown base
  int64_t first_place;

  uint64_t occurrence(int i) const {
    return hashes[i] << 16 >> 32 << 32 | (first_place + i) << 1 | kinds[i];
  }
};

// Free of branches, so that it is vectorised.
void hash_blocks(const Planes& a, const Planes& b, int k, bool both_strands, Blocks& out) {
  const uint64_t mask = low_bits(k), one_strand = both_strands ? 0 : ~uint64_t{0};
  const auto hash = [](uint64_t low, uint64_t high) {
    low *= 0x9e3779b97f4a7c15;
    return mix((low ^ low >> 32) + high);
  };
  // The reverse complement of the first 63 + k bases: block i starts at its base 63 - i.
  const auto mirror = [k](uint64_t first, uint64_t second, uint64_t* words) {
    const uint64_t near = reverse_bits(second), far = reverse_bits(first);
    words[0] = funnel(near, far, 65 - k), words[1] = far >> (65 - k);
  };
  uint64_t low[2], high[2];
  mirror(a.low, b.low, low), mirror(~a.high, ~b.high, high);
  for (uint64_t i = 0; i < 64; ++i) {
    const auto from = [mask](uint64_t first, uint64_t second, uint64_t at) {
      return (first >> at | second << 1 << (63 - at)) & mask;
    };
    const uint64_t forward = hash(from(a.low, b.low, i), from(a.high, b.high, i));
    const uint64_t backward =
        hash(from(low[0], low[1], 63 - i), from(high[0], high[1], 63 - i)) | one_strand;
    out.hashes[i] = forward + backward;
    out.kinds[i] = uint64_t{backward == forward} << 31 | uint64_t{backward < forward};
  }
}

template <class Visit>
void each_word(const Reference& reference, const Cell& cell, int side, Visit&& visit) {
  const int k = cell.block_length;
  const Interval range = cell.range(side);
  const int64_t end = range.end + cell.length - k;
  Blocks blocks;
  const int64_t* skipped = cell.skipped.begin();
  // Contigs start on whole words and are a word apart, so each word is of one contig at most.
  for (int64_t word = range.start & ~int64_t{63}; word < end; word += 64) {
    while (skipped != cell.skipped.end() && skipped[1] <= word) skipped += 2;
    if (skipped != cell.skipped.end() && skipped[0] <= word) continue;
    const Planes a = reference.planes(word), b = reference.planes(word + 64);
    blocks.present = low_bits(static_cast<int>(std::min<int64_t>(64, end - word))) &
                     ~low_bits(static_cast<int>(std::max<int64_t>(0, range.start - word)));
    for (int i = 0; i < k && (a.unknown | b.unknown); ++i)
      blocks.present &= ~funnel(a.unknown, b.unknown, i);
    if (!blocks.present) continue;
    blocks.first_place = cell.first_place(side) + word - range.start;
    hash_blocks(a, b, k, cell.both_strands, blocks);
    visit(blocks);
  }
}

// A Bloom filter in two halves of each word: seen once and seen again, or, off the diagonal, seen
// among the rows and seen among the columns. At two bytes a block, it lets some 4% of single ones
// through.
class RepeatFilter {
 public:
  explicit RepeatFilter(int64_t blocks) : words_(blocks / 4 + 1) {}

  uint64_t& word(uint64_t hash) { return words_[(hash >> 32) * words_.size() >> 32]; }
  static uint64_t bits(uint64_t hash) {
    return 1u << (hash & 31) | 1u << (hash >> 5 & 31) | 1u << (hash >> 10 & 31);
  }

 private:
  LargeArray<uint64_t> words_;
};

}  // namespace

std::vector<uint64_t> repeated_blocks(const Reference& reference, const Cell& cell) {
  const int64_t places =
      cell.first_place(cell.sides() - 1) + cell.columns.end - cell.columns.start + cell.length;
  require(places < int64_t{1} << kOccurrencePlaceBits, "a cell of the grid is too large");
  RepeatFilter filter(places);
  const bool diagonal = cell.diagonal();
  const auto each = [&](auto&& visit) {
    for (int side = 0; side < cell.sides(); ++side) {
      each_word(reference, cell, side, [&](const Blocks& blocks) {
        for (const uint64_t hash : blocks.hashes) __builtin_prefetch(&filter.word(hash));
        for_each_bit(blocks.present, 0, [&](int i) {
          visit(blocks, i, side, filter.word(blocks.hashes[i]),
                RepeatFilter::bits(blocks.hashes[i]));
        });
      });
    }
  };
  each([diagonal](const Blocks& blocks, int i, int side, uint64_t& word, uint64_t bits) {
    const uint64_t again = diagonal ? ((word & bits) == bits) | blocks.kinds[i] >> 31 : side;
    word |= bits << 32 * again;
  });
  std::vector<uint64_t> occurrences;
  // Only the pages that are filled take memory, and nothing is ever copied.
  occurrences.reserve(places);
  each([&](const Blocks& blocks, int i, int, uint64_t word, uint64_t bits) {
    const uint64_t wanted = bits << 32 | (diagonal ? 0 : bits);
    if ((word & wanted) == wanted) occurrences.push_back(blocks.occurrence(i));
  });
  return occurrences;
}

}  // namespace siren
