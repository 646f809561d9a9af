// ε-matches between two references (Rasmussen, Stoye and Myers 2006). Inputs are borrowed; nothing
// is shared.
//
// Length is counted in the query's rows, or, where only that makes a match, in the alignment's
// columns. An ε-match of any length holds a *core*: one of under twice the least length. The filter
// finds q-grams of every core. An *anchor* is a longest run of equal bases that lies on some core,
// and is extended to a match. On the reverse strand the query's axis is turned round: its position
// p is the locus size - 1 - p.
#pragma once

#include <optional>

#include "common/wavefront.hpp"

namespace siren {

struct QueryStrand {
  Reference reference;
  bool reverse;

  Planes planes(int64_t position) const {
    if (!reverse) return reference.planes(position);
    const Planes p = reference.planes(reference.size() - 64 - position);
    return {reverse_bits(p.low), ~reverse_bits(p.high), reverse_bits(p.unknown)};
  }
  std::pair<int64_t, int64_t> contig(int64_t position) const {
    const int64_t size = reference.size();
    const int c = reference.contig_at(reverse ? size - 1 - position : position);
    if (reverse) return {size - reference.end(c), size - reference.start(c)};
    return {reference.start(c), reference.end(c)};
  }
};

struct Box {
  int64_t target_start, target_end, query_start, query_end;

  bool holds(const Box& other, int64_t slack = 0) const {
    return other.target_start >= target_start - slack && other.target_end <= target_end + slack &&
           other.query_start >= query_start - slack && other.query_end <= query_end + slack;
  }
};

struct Anchor {
  int64_t diagonal, start, length;  // target less query; and in the query

  Box box() const { return {start + diagonal, start + diagonal + length, start, start + length}; }
};

struct Comparison {
  Reference target;
  QueryStrand query;
  bool itself;                                    // then no base is aligned with itself
  int64_t numerator, denominator;                 // of ε
  int min_length, q, threshold, rows, diagonals;  // n0, q, τ, w and e

  int64_t score(int64_t length, int64_t errors) const {
    return numerator * length - denominator * errors;
  }
  bool is_match(int64_t length, int errors) const {
    return length >= min_length && score(length, errors) >= 0;
  }
  int core_errors() const {
    return static_cast<int>(numerator * (2 * min_length - 1) / denominator);
  }
  Box contigs(const Anchor& anchor) const {
    const int c = target.contig_at(anchor.start + anchor.diagonal);
    const auto [start, end] = query.contig(anchor.start);
    return {target.start(c), target.end(c), start, end};
  }
};

// The alignments that leave an anchor on either side, within a box.
struct AnchorSides {
  Wavefront<-1, QueryStrand, Reference> left;
  Wavefront<1, QueryStrand, Reference> right;

  explicit AnchorSides(const Comparison& c) : left(c.query, c.target), right(c.query, c.target) {}
  void start(const Comparison& c, const Anchor& anchor, const Box& within) {
    const Box a = anchor.box();
    const auto room = [](int64_t bases) { return std::max<int64_t>(0, bases); };
    left.start(a.query_start, a.target_start, room(a.query_start - within.query_start),
               room(a.target_start - within.target_start),
               c.itself ? anchor.diagonal : left.kNoDiagonal);
    right.start(a.query_end, a.target_end, room(within.query_end - a.query_end),
                room(within.target_end - a.target_end),
                c.itself ? -anchor.diagonal : right.kNoDiagonal);
  }
};

struct Alignment {
  Box box;
  int errors;
  Cigar steps;
};

// From a point of the left side to one of the right.
template <class Left, class Right, class Point>
Alignment through(const Anchor& anchor, const Left& left, const Point& l, const Right& right,
                  const Point& r) {
  const Box a = anchor.box();
  Alignment found{{a.target_start - l.row - l.diagonal, a.target_end + r.row + r.diagonal,
                   a.query_start - l.row, a.query_end + r.row},
                  l.errors + r.errors,
                  {}};
  left.trace(l, found.steps);
  push_equal(found.steps, anchor.length);
  const size_t middle = found.steps.size();
  right.trace(r, found.steps);
  std::reverse(found.steps.begin() + middle, found.steps.end());
  return found;
}

// For an anchor that lies on no core by rows, and at which `sides` were started: a match by
// columns.
std::optional<Alignment> gapped_core(const Comparison& comparison, const Anchor& anchor,
                                     AnchorSides& sides);

struct MatchColumns {
  std::vector<int64_t> target_start, target_end, query_start, query_end, errors, equal, columns;
  StringBuilder cigar;
  std::vector<int64_t> deferred;  // anchors, as three numbers each

  template <class Visit>
  void each(Visit&& visit) {
    visit("target_start", target_start), visit("target_end", target_end),
        visit("query_start", query_start);
    visit("query_end", query_end), visit("errors", errors), visit("equal", equal),
        visit("columns", columns);
    visit("cigar", cigar), visit("deferred", deferred);
  }
};

// From the q-grams that start in some intervals of each axis, which are pairs of numbers, in order.
std::vector<Anchor> find_anchors(const Comparison& comparison, Span<int64_t> in_target,
                                 Span<int64_t> in_query);

// An anchor whose extension reaches the edge of `cell` is deferred, with those that its match would
// cover.
MatchColumns extend_anchors(const Comparison& comparison, std::vector<Anchor> anchors,
                            const Box& cell);

}  // namespace siren
