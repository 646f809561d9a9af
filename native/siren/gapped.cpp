// Cores that are long enough only if deletions count. The edit that leads furthest need not give
// the most columns, as an insertion and a deletion have one more than two substitutions. So each
// diagonal is followed once for each number of *returns*: gaps that lead back towards diagonal 0.
#include "siren/matches.hpp"

namespace siren {
namespace {

// Of either side. It keeps the work quadratic in the errors, and no side with up to 33 can have
// more.
constexpr int kMaxReturns = 16;

struct Point {
  int errors, diagonal, returns;
  int64_t row;

  int64_t columns() const { return row + std::max(diagonal, 0) + returns; }
};

template <class Side>
class GappedSide {
 public:
  GappedSide(Side& side, int most_errors) : side_(side) {
    longest.push_back({0, 0, 0, side.slide(0, 0)});
    rows_.push_back({static_cast<int32_t>(longest[0].row)});
    for (int errors = 1; errors <= most_errors; ++errors) advance(errors);
  }

  // Appends the steps from a point back to the start.
  void trace(Point point, Cigar& cigar) const {
    while (point.errors) {
      const auto [before, operation] = enter(point);
      push_equal(cigar, point.row - before.row - consumes_read(operation));
      push_step(cigar, operation, 1);
      point = before;
    }
    push_equal(cigar, point.row);
  }

  std::vector<Point> longest;  // in columns, for each number of errors

 private:
  static int most_returns(int errors) { return std::min(errors / 2, kMaxReturns); }
  static size_t slot(const Point& p) {
    return p.returns * (2 * p.errors + 1) + p.diagonal + p.errors;
  }

  void advance(int errors) {
    rows_.emplace_back((most_returns(errors) + 1) * (2 * errors + 1), Side::kNone);
    std::optional<Point> best;
    for (int returns = 0; returns <= most_returns(errors); ++returns) {
      for (int n = 0; n <= 2 * (errors - 2 * returns);
           ++n) {  // the fewest gaps first, so that they win ties
        Point point{errors, n % 2 ? (n + 1) / 2 : -n / 2, returns, 0};
        const auto [before, operation] = enter(point);
        if (before.row == Side::kNone) continue;
        point.row = side_.slide(before.row + consumes_read(operation), point.diagonal);
        rows_.back()[slot(point)] = static_cast<int32_t>(point.row);
        // It ends with a deletion, which aligns nothing.
        const bool padded = point.row == before.row;
        if (!padded && (!best || point.columns() > best->columns())) best = point;
      }
    }
    if (best) longest.push_back(*best);
  }

  // The point and the edit that lead furthest to a diagonal, with so many errors and returns.
  std::pair<Point, Operation> enter(const Point& to) const {
    std::pair<Point, Operation> best{{0, 0, 0, Side::kNone}, kDiffer};
    int64_t furthest = Side::kNone;
    for (const Operation operation : {kDiffer, kInsertion, kDeletion}) {
      const int diagonal = to.diagonal + (operation == kInsertion) - (operation == kDeletion);
      Point from{to.errors - 1, diagonal, to.returns - (std::abs(diagonal) > std::abs(to.diagonal)),
                 0};
      if (from.returns < 0 || std::abs(diagonal) + 2 * from.returns > from.errors) continue;
      from.row = rows_[from.errors][slot(from)];
      const int64_t row = from.row + consumes_read(operation);
      if (from.row != Side::kNone && row > furthest && side_.allows(row, to.diagonal)) {
        furthest = row, best = {from, operation};
      }
    }
    return best;
  }

  Side& side_;
  std::vector<std::vector<int32_t>> rows_;  // by errors, then by slot
};

}  // namespace

std::optional<Alignment> gapped_core(const Comparison& c, const Anchor& anchor,
                                     AnchorSides& sides) {
  const GappedSide left(sides.left, c.core_errors());
  const GappedSide right(sides.right, c.core_errors());
  const Point *first = nullptr, *last = nullptr;
  int64_t most_equal = 0;
  for (const Point& l : left.longest) {
    for (const Point& r : right.longest) {
      const int64_t columns = l.columns() + anchor.length + r.columns();
      const int errors = l.errors + r.errors;
      if (columns - errors > most_equal && c.is_match(columns, errors)) {
        most_equal = columns - errors, first = &l, last = &r;
      }
    }
  }
  if (!first) return std::nullopt;
  return through(anchor, left, *first, right, *last);
}

}  // namespace siren
