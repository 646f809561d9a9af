// A bidirectional FM-index of some of the reference followed by its reverse complement (Li 2012),
// and the seeds that it gives. A read-only view of what aligner/fm_index.py builds; threads may
// share it.
//
// Symbols are A, C, G, T = 0 to 3. Row 0 is the empty suffix. Each 64 rows of the BWT take four
// words: the symbols' counts before them, in 32 bits each, then their low bits and their high bits.
#pragma once

#include <array>

#include "common/bits.hpp"
#include "common/columns.hpp"

namespace siren {

// The rows of a string's occurrences, and of its reverse complement's.
struct Rows {
  uint32_t first, mirror, count;
};

struct Match {
  Rows rows;
  int begin, end;  // in the query
  int errors = 0;
  int first_errors = 0;  // those in the half that a block search began with
};

// Symbols, with 4 for a base that matches nothing.
using Query = Span<uint8_t>;

class FmIndex {
 public:
  FmIndex(Span<uint64_t> blocks, Span<int32_t> suffixes, int64_t start, uint32_t primary);

  Rows everything() const { return {0, 0, static_cast<uint32_t>(suffixes_.size() + 1)}; }

  // The string with each symbol put after it (`forward`) or before it.
  std::array<Rows, 4> extend(Rows rows, bool forward) const {
    if (forward) std::swap(rows.first, rows.mirror);
    const auto before = counts(rows.first), through = counts(rows.first + rows.count);
    std::array<Rows, 4> longer;
    uint32_t mirror = rows.mirror + (primary_ - rows.first < rows.count);
    for (int symbol = 3; symbol >= 0; --symbol) {
      const uint32_t first = firsts_[symbol] + before[symbol],
                     count = through[symbol] - before[symbol];
      longer[forward ? 3 - symbol : symbol] =
          forward ? Rows{mirror, first, count} : Rows{first, mirror, count};
      mirror += count;
    }
    return longer;
  }

  Rows extend(Rows rows, bool forward, int symbol) const {
    return symbol < 4 ? extend(rows, forward)[symbol] : Rows{};
  }

  void prefetch(Rows rows, bool forward) const {
    const uint64_t first = forward ? rows.mirror : rows.first;
    __builtin_prefetch(blocks_.data + first / 64 * 4);
    __builtin_prefetch(blocks_.data + (first + rows.count) / 64 * 4);
  }

  void prefetch_locus(uint32_t row) const { __builtin_prefetch(suffixes_.data + row - 1); }

  // Where the occurrence in this row, of a string of this length, starts on the reference.
  int64_t locus(uint32_t row, int length, bool& reverse) const {
    require(row - 1 < suffixes_.size(), "the FM-index is damaged");
    const int64_t offset = suffixes_[row - 1], size = static_cast<int64_t>(suffixes_.size());
    reverse = offset >= size / 2;
    return start_ + (reverse ? size - offset - length : offset);
  }

  // Appends the exact matches over query[at] that have at least `least_count` occurrences and that
  // no other such match contains (Li 2012), and returns the end of the longest to the right.
  int maximal_matches(Query query, int at, uint32_t least_count, std::vector<Match>& out) const;

  // Appends every string within `errors` substitutions of query[begin, end), by block search
  // (Zorita 2016).
  void block_search(Query query, int begin, int end, int errors, std::vector<Match>& out) const;

 private:
  std::array<uint32_t, 4> counts(uint32_t row) const {
    require(row <= suffixes_.size() + 1, "the FM-index is damaged");
    const uint64_t* block = blocks_.data + uint64_t{row} / 64 * 4;
    const uint64_t within = low_bits(row % 64), low = block[2], high = block[3];
    const auto count = [&](uint64_t base, uint64_t bits) {
      return static_cast<uint32_t>(base + __builtin_popcountll(bits & within));
    };
    // The row of the whole text has no symbol before it; it is stored as an A.
    return {count(block[0], ~low & ~high) - (primary_ < row), count(block[0] >> 32, low & ~high),
            count(block[1], ~low & high), count(block[1] >> 32, low & high)};
  }

  Span<uint64_t> blocks_;
  Span<int32_t> suffixes_;
  int64_t start_;
  uint32_t primary_;
  std::array<uint32_t, 4> firsts_;
};

}  // namespace siren
