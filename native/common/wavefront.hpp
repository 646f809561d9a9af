// How far two texts align from a fixed point with 0, 1, 2 … edits (Ukkonen 1985; Myers 1986).
// Rows are the query's bases, columns the target's, and a diagonal is columns less rows. Per-thread scratch.
#pragma once

#include "genomeio/cigar.hpp"
#include "genomeio/reference.hpp"

namespace siren {

inline uint64_t mismatches(const Planes& a, const Planes& b) {
  return (a.low ^ b.low) | (a.high ^ b.high) | a.unknown | b.unknown;
}

// How many bases are equal from two positions on, or before them if `Direction` is -1; at most `most`.
template <int Direction, class A, class B>
int64_t equal_bases(const A& a, int64_t i, const B& b, int64_t j, int64_t most) {
  for (int64_t n = 0; n < most; n += 64) {
    const int64_t at = Direction > 0 ? n : -n - 64;
    if (const uint64_t differs = mismatches(a.planes(i + at), b.planes(j + at))) {
      return std::min(most, n + (Direction > 0 ? __builtin_ctzll(differs) : __builtin_clzll(differs)));
    }
  }
  return most;
}

template <int Direction, class Query, class Target>
class Wavefront {
 public:
  static constexpr int64_t kNone = -1, kNoDiagonal = int64_t{1} << 62;
  struct Point {
    int errors = 0, diagonal = 0;
    int64_t row = kNone;
  };

  Wavefront(const Query& query, const Target& target) : query_(query), target_(target) {}

  // Begins with no edit. At most so many rows and columns are used, and never the `barred` diagonal.
  void start(int64_t query_at, int64_t target_at, int64_t rows, int64_t columns,
             int64_t barred = kNoDiagonal) {
    query_at_ = query_at, target_at_ = target_at, rows_ = rows, columns_ = columns, barred_ = barred;
    reach_.assign(1, slide(0, 0));
    waves_.assign(1, {0, 0, 0});
    furthest = furthest_match = {0, 0, reach_[0]};
  }

  // Allows one more edit, and drops the diagonals that stay below `floor`. False if none is left.
  bool advance(int64_t floor = 0) {
    const Wave last = waves_.back();
    Wave next{last.high + 2, last.low - 2, static_cast<int64_t>(reach_.size()) - last.low + 1};
    furthest = furthest_match = {static_cast<int>(waves_.size()), 0, kNone};
    for (int diagonal = last.low - 1; diagonal <= last.high + 1; ++diagonal) {
      const int64_t entered = diagonal == barred_ ? kNone : enter(last, diagonal).row;
      const int64_t row = entered == kNone ? kNone : slide(entered, diagonal);
      reach_.push_back(row < floor ? kNone : row);
      if (reach_.back() == kNone) continue;
      next.low = std::min(next.low, diagonal), next.high = diagonal;
      improve(furthest, diagonal, row);
      if (row > entered) improve(furthest_match, diagonal, row);
    }
    if (furthest.row != kNone) waves_.push_back(next);
    return furthest.row != kNone;
  }

  // Appends the steps (=, X, I, D) from a point back to the start.
  void trace(Point point, Cigar& cigar) const {
    for (; point.errors > 0; --point.errors) {
      const Wave& before = waves_[point.errors - 1];
      const Step step = enter(before, point.diagonal);
      push_long(cigar, point.row - step.row);
      push_step(cigar, step.operation, 1);
      point.diagonal += (step.operation == kInsertion) - (step.operation == kDeletion);
      point.row = at(before, point.diagonal);
    }
    push_long(cigar, point.row);
  }

  // Equal bases, in as many steps as they need: one holds 28 bits.
  static void push_long(Cigar& cigar, int64_t length) {
    for (constexpr int64_t kMost = 1 << 27; length > 0; length -= kMost) {
      cigar.push_back(static_cast<uint32_t>(std::min(length, kMost)) << 4 | kEqual);
    }
  }

  Point furthest, furthest_match;  // of the last wave; the second ends with equal bases

 private:
  struct Wave {
    int low, high;
    int64_t origin;  // where diagonal 0 would lie in `reach_`
  };
  struct Step {
    int64_t row;
    Operation operation;
  };

  int64_t at(const Wave& wave, int diagonal) const {
    return diagonal < wave.low || diagonal > wave.high ? kNone : reach_[wave.origin + diagonal];
  }

  // The edit that leads furthest onto a diagonal; a substitution if that is as good.
  Step enter(const Wave& before, int diagonal) const {
    Step best{kNone, kDiffer};
    const int64_t last_row = std::min(rows_, columns_ - diagonal);
    const auto offer = [&](int64_t from, int rows, Operation operation) {
      if (from != kNone && from + rows <= last_row && from + rows > best.row) best = {from + rows, operation};
    };
    offer(at(before, diagonal), 1, kDiffer);
    offer(at(before, diagonal + 1), 1, kInsertion);
    offer(at(before, diagonal - 1), 0, kDeletion);
    return best;
  }

  int64_t slide(int64_t row, int diagonal) const {
    return row + equal_bases<Direction>(query_, query_at_ + Direction * row, target_,
                                        target_at_ + Direction * (row + diagonal),
                                        std::min(rows_, columns_ - diagonal) - row);
  }

  static void improve(Point& best, int diagonal, int64_t row) {
    if (row > best.row || (row == best.row && std::abs(diagonal) < std::abs(best.diagonal))) {
      best.diagonal = diagonal, best.row = row;
    }
  }

  const Query& query_;
  const Target& target_;
  int64_t query_at_ = 0, target_at_ = 0, rows_ = 0, columns_ = 0, barred_ = kNoDiagonal;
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
