// Local alignment with any scoring matrix and affine gaps, for the public Python function.
#pragma once

#include "genomeio/cigar.hpp"

namespace siren {

struct Scoring {
  Span<int32_t> matrix;  // symbols by symbols: the query's, then the target's
  int symbols;
  int gap_open, gap_extend;  // what a gap's first base costs, and each further one

  int score(int query, int target) const { return matrix[query * symbols + target]; }
};

using Symbols = Span<uint8_t>;

// Of equally good alignments, that which ends first in the target, and then in the query.
struct LocalEnd {
  int score = 0;
  int query_end = 0, target_end = 0;
  std::vector<int32_t> column_scores;  // the best that ends at each base of the target
};

// Farrar's striped layout (2007), in 8-bit lanes that widen as scores grow. Stops once `enough` is
// scored.
LocalEnd striped_scores(Symbols query, Symbols target, const Scoring& scoring, int enough);

// A lane for each pair, where that is faster and gives the same; otherwise it returns nothing.
std::vector<LocalEnd> scores_across_pairs(Span<Symbols> queries, Span<Symbols> targets,
                                          const Scoring& scoring);

struct LocalAlignments {
  std::vector<int32_t> score, query_start, query_end, target_start, target_end;
  std::vector<int32_t> suboptimal_score, suboptimal_target_end;
  StringBuilder cigar;

  template <class Visit>
  void each(Visit&& visit) {
    visit("score", score), visit("query_start", query_start), visit("query_end", query_end);
    visit("target_start", target_start), visit("target_end", target_end), visit("cigar", cigar);
    visit("suboptimal_score", suboptimal_score),
        visit("suboptimal_target_end", suboptimal_target_end);
  }
};

// As in the SSW library (Zhao and others 2013): the end by one pass, the start by a pass backwards,
// and the path by banded alignment between them. Pure.
LocalAlignments align_locally(const std::vector<Symbols>& queries,
                              const std::vector<Symbols>& targets, const Scoring& scoring);

}  // namespace siren
