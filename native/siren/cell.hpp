// One cell of the grid: all pairs of similar substrings with one in the row range and one in the
// column range.
//
// Two substrings within distance h agree in one of h + 1 disjoint blocks. So the first step lists
// the places of blocks that occur more than once; the caller sorts them; the second step compares
// the substrings around each set of equal blocks. Both steps are pure functions.
#pragma once

#include "genomeio/reference.hpp"
#include "siren/forest.hpp"

namespace siren {

struct Cell {
  int length, distance;
  bool both_strands;
  int block_length;             // at most 64
  Span<int32_t> block_offsets;  // sorted, and the same when read from the substring's other end
  Interval rows,
      columns;            // the starts of substrings: the same range, or the columns after the rows
  Span<int64_t> skipped;  // contigs that take no part, as sorted starts and ends

  bool diagonal() const { return rows.start == columns.start; }
  int sides() const { return diagonal() ? 1 : 2; }
  Interval range(int side) const { return side ? columns : rows; }

  // Blocks are numbered through the rows, with room for the last substring, and then the columns.
  int64_t first_place(int side) const { return side ? rows.end - rows.start + length : 0; }
};

// An occurrence of a block: 32 bits of hash, whether it is its own reverse complement, its place,
// and whether its reverse complement is the form that was hashed.
constexpr int kOccurrencePlaceBits = 30;
std::vector<uint64_t> repeated_blocks(const Reference& reference, const Cell& cell);

// A neighbourhood is 0 for a substring with no neighbour. Otherwise it is 15 - distance, in the top
// four of 16 bits, and the number of neighbours at that distance, which stops at 4095. A greater
// one is nearer.
constexpr int kCountBits = 12, kMaxNeighbours = (1 << kCountBits) - 1;

struct CellResult {
  std::vector<int64_t> runs;
  // For the rows and the columns: where the neighbourhood changes, and to what.
  std::vector<int64_t> starts[2];
  std::vector<uint16_t> neighbourhoods[2];

  template <class Visit>
  void each(Visit&& visit) {
    visit("runs", runs), visit("row_starts", starts[0]), visit("row_values", neighbourhoods[0]);
    visit("column_starts", starts[1]), visit("column_values", neighbourhoods[1]);
  }
};

CellResult compare_substrings(const Reference& reference, const Cell& cell,
                              Span<uint64_t> sorted_occurrences);

}  // namespace siren
