#include "aligner/fm_index.hpp"

namespace siren {

FmIndex::FmIndex(Span<uint64_t> blocks, Span<int32_t> suffixes, int64_t start, uint32_t primary)
    : blocks_(blocks), suffixes_(suffixes), start_(start), primary_(primary) {
  require(blocks.size() == ((suffixes.size() + 1) / 64 + 1) * 4,
          "the FM-index's parts do not fit each other");
  const auto totals = counts(everything().count);
  for (uint32_t symbol = 0, first = 1; symbol < 4; first += totals[symbol++])
    firsts_[symbol] = first;
}

int FmIndex::maximal_matches(Query query, int at, uint32_t least_count,
                             std::vector<Match>& out) const {
  // Rightward, keeping the match wherever going on would lose occurrences.
  std::vector<Match> open;
  Match match{everything(), at, at};
  while (true) {
    const Rows longer = match.end < static_cast<int>(query.size())
                            ? extend(match.rows, true, query[match.end])
                            : Rows{};
    if (longer.count != match.rows.count && match.end > at) open.push_back(match);
    if (longer.count < least_count) break;
    match.rows = longer, ++match.end;
  }
  // Then all of those leftward, the longest first: one that stops is maximal unless a longer one
  // goes as far.
  std::reverse(open.begin(), open.end());
  for (int begin = at; !open.empty(); --begin) {
    size_t kept = 0;
    for (size_t i = 0; i < open.size(); ++i) {
      const Rows longer = begin > 0 ? extend(open[i].rows, false, query[begin - 1]) : Rows{};
      if (longer.count < least_count) {
        if (i == 0) out.push_back(open[0]);
      } else if (kept == 0 || longer.count != open[kept - 1].rows.count) {
        prefetch(longer, false);
        open[kept++] = {longer, begin - 1, open[i].end};
      }
    }
    open.resize(kept);
  }
  return std::max(match.end, at + 1);
}

// One half of the string has at most half of the errors. It is searched first, in the same way, and
// each match is then extended across the other half. All go a base at a time together, so cache
// misses overlap.
void FmIndex::block_search(Query query, int begin, int end, int errors,
                           std::vector<Match>& out) const {
  std::vector<Match> open, next;
  const auto extend_all = [&](int from, int to, bool forward, int fewest) {
    for (int done = 0; done < to - from && !open.empty(); ++done) {
      const int wanted = query[forward ? from + done : to - 1 - done];
      next.clear();
      for (const Match& match : open) {
        const auto longer = extend(match.rows, forward);
        for (int symbol = 0; symbol < 4; ++symbol) {
          const int total = match.errors + (symbol != wanted);
          if (longer[symbol].count == 0 || total > errors) continue;
          prefetch(longer[symbol], forward);
          next.push_back({longer[symbol], begin, end, total, match.first_errors});
        }
      }
      open.swap(next);
    }
    for (const Match& match : open) {
      if (match.errors - match.first_errors >= fewest) out.push_back(match);
    }
  };
  if (errors == 0) {
    open.push_back({everything(), begin, end});
    return extend_all(begin, end, true, 0);
  }
  const int left_blocks = (errors + 2) / 2, right_blocks = errors + 1 - left_blocks;
  const int middle = begin + (end - begin) * left_blocks / (errors + 1);
  for (const bool left_first : {true, false}) {
    open.clear();
    left_first ? block_search(query, begin, middle, left_blocks - 1, open)
               : block_search(query, middle, end, right_blocks - 1, open);
    for (Match& match : open) match.first_errors = match.errors;
    // The second search keeps only what the first could not find.
    left_first ? extend_all(middle, end, true, 0) : extend_all(begin, middle, false, left_blocks);
  }
}

}  // namespace siren
