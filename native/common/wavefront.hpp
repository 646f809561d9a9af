// How far two texts align from a fixed point with 0, 1, 2 … edits (Ukkonen 1985; Myers 1986).
// Rows are the query's bases, columns the target's, and a diagonal is columns less rows. Per-thread
// scratch.
#pragma once

#include <array>
#include <utility>

#include "genomeio/cigar.hpp"
#include "genomeio/reference.hpp"

namespace siren {

inline uint64_t mismatches(const Planes& a, const Planes& b) {
  return (a.low ^ b.low) | (a.high ^ b.high) | a.unknown | b.unknown;
}

// How many bases are equal from two positions on, or before them if `Direction` is -1; at most
// `most`.
template <int Direction, class A, class B>
int64_t equal_bases(const A& a, int64_t i, const B& b, int64_t j, int64_t most) {
  for (int64_t n = 0; n < most; n += 64) {
    const int64_t at = Direction > 0 ? n : -n - 64;
    if (const uint64_t differs = mismatches(a.planes(i + at), b.planes(j + at))) {
      return std::min(most,
                      n + (Direction > 0 ? __builtin_ctzll(differs) : __builtin_clzll(differs)));
    }
  }
  return most;
}

// Equal bases, in as many steps as they need: one holds 28 bits.
inline void push_equal(Cigar& cigar, int64_t length) {
  for (constexpr int64_t kMaxStep = 1 << 27; length > 0; length -= kMaxStep) {
    cigar.push_back(static_cast<uint32_t>(std::min(length, kMaxStep)) << 4 | kEqual);
  }
}

// A place that so many edits lead to.
struct WavePoint {
  int errors = 0, diagonal = 0;
  int64_t row = -1;
};

template <int Direction, class Query, class Target>
class Wavefront {
 public:
  static constexpr int64_t kNone = -1, kNoDiagonal = int64_t{1} << 62;

  Wavefront(const Query& query, const Target& target) : query_(query), target_(target) {}

  // Begins with no edit. At most so many rows and columns are used, and never the `barred`
  // diagonal.
  void start(int64_t query_at, int64_t target_at, int64_t rows, int64_t columns,
             int64_t barred = kNoDiagonal) {
    query_at_ = query_at, target_at_ = target_at, rows_ = rows, columns_ = columns,
    barred_ = barred;
    blocks_.fill({-64, 0});
    reach_.assign(1, slide(0, 0));
    waves_.assign(1, {0, 0, 0});
    furthest = furthest_match = {0, 0, reach_[0]};
  }

  // Allows one more edit, and drops the diagonals that stay below `floor`. False if none is left.
  bool advance(int64_t floor = 0) {
    const Wave last = waves_.back();
    Wave next{last.high + 2, last.low - 2, static_cast<int64_t>(reach_.size()) - last.low + 1};
    reach_.resize(next.origin + last.high + 2);
    int64_t best = kNone, best_match = kNone;  // as ranks
    int64_t below = kNone, here = kNone;       // the last wave's rows, as the diagonal rises
    for (int diagonal = last.low - 1; diagonal <= last.high + 1; ++diagonal) {
      const int64_t above = at(last, diagonal + 1), longer = std::max(here, above);
      int64_t entered = std::max(below, longer + (longer != kNone));
      if (entered > last_row(diagonal)) entered = enter(last, diagonal).row;
      below = std::exchange(here, above);
      const int64_t row =
          entered == kNone || diagonal == barred_ ? kNone : slide(entered, diagonal);
      reach_[next.origin + diagonal] = row < floor ? kNone : row;
      if (row < floor) continue;
      next.low = std::min(next.low, diagonal), next.high = diagonal;
      best = std::max(best, rank(row, diagonal));
      best_match = std::max(best_match, rank(row, diagonal) | -int64_t{row == entered});
    }
    furthest = ranked(best), furthest_match = ranked(best_match);
    if (furthest.row != kNone) waves_.push_back(next);
    return furthest.row != kNone;
  }

  // Appends the steps (=, X, I, D) from a point back to the start.
  void trace(WavePoint point, Cigar& cigar) const {
    for (; point.errors > 0; --point.errors) {
      const Wave& before = waves_[point.errors - 1];
      const Step step = enter(before, point.diagonal);
      push_equal(cigar, point.row - step.row);
      push_step(cigar, step.operation, 1);
      point.diagonal += (step.operation == kInsertion) - (step.operation == kDeletion);
      point.row = at(before, point.diagonal);
    }
    push_equal(cigar, point.row);
  }

  bool allows(int64_t row, int diagonal) const {
    return diagonal != barred_ && row <= last_row(diagonal);
  }

  // The row at which equal bases end.
  // Most slides are short, so each near diagonal keeps the mismatches of its last 64 rows.
  int64_t slide(int64_t row, int diagonal) {
    const int64_t last = last_row(diagonal);
    if (std::abs(diagonal) <= kNear) {
      Block& block = blocks_[diagonal + kNear];
      if (static_cast<uint64_t>(row - block.row) >= 64) {
        const int64_t at = Direction > 0 ? row : -row - 64;
        block = {row, mismatches(query_.planes(query_at_ + at),
                                 target_.planes(target_at_ + at + Direction * diagonal))};
      }
      const int64_t done = row - block.row;
      if (const uint64_t differs = Direction > 0 ? block.differs >> done : block.differs << done) {
        return std::min(
            last, row + (Direction > 0 ? __builtin_ctzll(differs) : __builtin_clzll(differs)));
      }
    }
    return row + equal_bases<Direction>(query_, query_at_ + Direction * row, target_,
                                        target_at_ + Direction * (row + diagonal), last - row);
  }

  WavePoint furthest, furthest_match;  // of the last wave; the second ends with equal bases

 private:
  struct Wave {
    int low, high;
    int64_t origin;  // where diagonal 0 would lie in `reach_`
  };
  struct Block {
    int64_t row;
    uint64_t differs;
  };
  static constexpr int kNear = 12;
  struct Step {
    int64_t row;
    Operation operation;
  };

  int64_t last_row(int diagonal) const { return std::min(rows_, columns_ - diagonal); }

  int64_t at(const Wave& wave, int diagonal) const {
    return diagonal < wave.low || diagonal > wave.high ? kNone : reach_[wave.origin + diagonal];
  }

  // The edit that leads furthest onto a diagonal; a substitution if that is as good.
  Step enter(const Wave& before, int diagonal) const {
    Step best{kNone, kDiffer};
    const int64_t last = last_row(diagonal);
    const auto offer = [&](int64_t from, int rows, Operation operation) {
      if (from != kNone && from + rows <= last && from + rows > best.row)
        best = {from + rows, operation};
    };
    offer(at(before, diagonal), 1, kDiffer);
    offer(at(before, diagonal + 1), 1, kInsertion);
    offer(at(before, diagonal - 1), 0, kDeletion);
    return best;
  }

  // The furthest point ranks highest, and of equals that nearest diagonal 0. It spares branches.
  static int64_t rank(int64_t row, int diagonal) {
    return row * (int64_t{1} << 32) | (UINT32_MAX - 2u * std::abs(diagonal) - (diagonal > 0));
  }
  WavePoint ranked(int64_t rank) const {
    const uint32_t code = ~static_cast<uint32_t>(rank);
    const int distance = static_cast<int>(code >> 1);
    return {static_cast<int>(waves_.size()), code & 1 ? distance : -distance, rank >> 32};
  }

  const Query& query_;
  const Target& target_;
  int64_t query_at_ = 0, target_at_ = 0, rows_ = 0, columns_ = 0, barred_ = kNoDiagonal;
  std::array<Block, 2 * kNear + 1> blocks_;
  std::vector<Wave> waves_;
  std::vector<int64_t> reach_;
};

// Writes steps as a CIGAR string, with M for = and X.
inline void add_plain_cigar(StringBuilder& out, Span<uint32_t> steps) {
  const auto plain = [](uint32_t step) {
    return is_aligned(operation_of(step)) ? kMatch : operation_of(step);
  };
  for (size_t i = 0; i < steps.size();) {
    const Operation operation = plain(steps[i]);
    int64_t length = 0;
    for (; i < steps.size() && plain(steps[i]) == operation; ++i) length += length_of(steps[i]);
    append_number(out, length);
    out.text.push_back(kOperationLetters[operation]);
  }
  out.finish();
}

}  // namespace siren
