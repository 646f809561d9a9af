#include "aligner/smith_waterman.hpp"

#include "common/simd.hpp"

namespace siren {
namespace {

constexpr int kMinMask = 15;

// The global alignment of two sequences, whose score is known, in a band that doubles until it is
// reached.
Cigar banded_path(Symbols query, Symbols target, const Scoring& scoring, int score) {
  constexpr int kNone = std::numeric_limits<int>::min() / 2;
  enum : uint8_t {
    kFromDeletion = 1,
    kFromInsertion = 2,
    kDeletionGoesOn = 4,
    kInsertionGoesOn = 8
  };
  const int rows = static_cast<int>(query.size()), columns = static_cast<int>(target.size());
  std::vector<uint8_t> moves;
  int left = 0, width = 0;
  for (int margin = 0, reached = kNone; reached != score; margin = 2 * margin + 2) {
    if (margin > 4 * (rows + columns) + 8)
      throw std::logic_error("the local alignment has no path");
    left = std::max(0, rows - columns) + margin, width = std::abs(rows - columns) + 2 * margin + 1;
    moves.assign(static_cast<size_t>(rows + 1) * width, 0);
    // Lane k of row i is column i + k - left.
    std::vector<int> ending(width + 1, kNone), inserting(width + 1, kNone);
    ending[left] = 0;
    for (int i = 1; i <= rows; ++i) {
      int deleting = kNone, before = kNone;
      for (int k = std::max(0, left - i + 1), end = std::min(width, columns - i + left + 1);
           k < end; ++k) {
        const int long_deletion = deleting - scoring.gap_extend,
                  long_insertion = inserting[k + 1] - scoring.gap_extend;
        deleting = std::max(before - scoring.gap_open, long_deletion);
        inserting[k] = std::max(ending[k + 1] - scoring.gap_open, long_insertion);
        const int matched = ending[k] + scoring.score(query[i - 1], target[i + k - left - 1]);
        before = ending[k] = std::max({matched, deleting, inserting[k], kNone});
        moves[static_cast<size_t>(i) * width + k] =
            (before == matched    ? 0
             : before == deleting ? kFromDeletion
                                  : kFromInsertion) |
            (deleting == long_deletion ? kDeletionGoesOn : 0) |
            (inserting[k] == long_insertion ? kInsertionGoesOn : 0);
      }
    }
    reached = ending[columns - rows + left];
  }
  Cigar steps;
  for (int i = rows, k = columns - rows + left, gap = 0; i > 0;) {
    const uint8_t move = moves[static_cast<size_t>(i) * width + k];
    const int kind = gap ? gap : move & (kFromDeletion | kFromInsertion);
    push_step(steps,
              kind == kFromDeletion    ? kDeletion
              : kind == kFromInsertion ? kInsertion
                                       : kMatch,
              1);
    gap = move & kind << 2 ? kind : 0;
    i -= kind != kFromDeletion, k += (kind == kFromInsertion) - (kind == kFromDeletion);
  }
  std::reverse(steps.begin(), steps.end());
  return steps;
}

void finish(Symbols query, Symbols target, const Scoring& scoring, const LocalEnd& end,
            LocalAlignments& out) {
  const auto backwards = [](Symbols text, int last, int64_t most) {
    return std::vector<uint8_t>(
        std::make_reverse_iterator(text.data + last),
        std::make_reverse_iterator(text.data + std::max<int64_t>(0, last - most)));
  };
  // No alignment spans more of the target than its matches can pay gaps for.
  const int64_t finest = *std::max_element(scoring.matrix.begin(), scoring.matrix.end());
  const int64_t reach = end.query_end + (finest * end.query_end - end.score) / scoring.gap_extend;
  const LocalEnd start =
      striped_scores(backwards(query, end.query_end, end.query_end),
                     backwards(target, end.target_end, reach), scoring, end.score);
  out.score.push_back(end.score);
  out.query_start.push_back(end.query_end - start.query_end);
  out.query_end.push_back(end.query_end);
  out.target_start.push_back(end.target_end - start.target_end);
  out.target_end.push_back(end.target_end);
  add_cigar(
      out.cigar,
      banded_path({query.data + out.query_start.back(), static_cast<size_t>(start.query_end)},
                  {target.data + out.target_start.back(), static_cast<size_t>(start.target_end)},
                  scoring, end.score));

  const int mask = std::max(kMinMask, static_cast<int>(query.size()) / 2);
  int second = 0, second_end = 0;
  for (int column = 0; column < static_cast<int>(end.column_scores.size()); ++column) {
    if (end.column_scores[column] > second && std::abs(column + 1 - end.target_end) > mask) {
      second = end.column_scores[column], second_end = column + 1;
    }
  }
  out.suboptimal_score.push_back(second);
  out.suboptimal_target_end.push_back(second_end);
}

}  // namespace

LocalAlignments align_locally(const std::vector<Symbols>& queries,
                              const std::vector<Symbols>& targets, const Scoring& scoring) {
  LocalAlignments out;
  for (size_t first = 0; first < queries.size(); first += kLanes<int16_t>) {
    const size_t count = std::min<size_t>(kLanes<int16_t>, queries.size() - first);
    const std::vector<LocalEnd> ends =
        scores_across_pairs({&queries[first], count}, {&targets[first], count}, scoring);
    for (size_t i = first; i < first + count; ++i) {
      if (ends.empty()) {
        finish(queries[i], targets[i], scoring,
               striped_scores(queries[i], targets[i], scoring, std::numeric_limits<int>::max()),
               out);
      } else {
        finish(queries[i], targets[i], scoring, ends[i - first], out);
      }
    }
  }
  return out;
}

}  // namespace siren
