// The sensitive tier: seeds from the FM-index, for reads that the seed index leaves in doubt.
// The kinds of seed and their filters follow Zorita (2016), chapter 3.
#include "aligner/search.hpp"

namespace siren {
namespace {

constexpr uint32_t kThresholdHits = 32;    // a threshold seed grows until it has no more
constexpr uint32_t kMaxMaximalHits = 64;   // of a maximal match with more, a sample is examined
constexpr uint32_t kMaxInexactHits = 600;  // five times as many place under 1% more of short reads
constexpr int kReseedFrom = 28;            // bases; shorter matches leave no room for a second seed

}  // namespace

Query Search::query_of(int m) {
  const Read& read = mates_[m].read;
  symbols_.resize(read.length);
  for (int i = 0; i < read.length; ++i) {
    const int code = read.strands[0].code(i);
    symbols_[i] = static_cast<uint8_t>(code < 4 ? code ^ code >> 1 : 4);
  }
  return symbols_;
}

// Returns whether every occurrence was examined.
bool Search::follow(int m, const FmIndex& part, const Match& match, uint32_t most_hits) {
  const int length = match.end - match.begin, after = mates_[m].read.length - match.end;
  return examine_hits(m, match.rows.count, most_hits, [&](size_t hit, bool& reverse) {
    const int64_t locus =
        part.locus(match.rows.first + static_cast<uint32_t>(hit), length, reverse);
    return locus - (reverse ? after : match.begin);
  });
}

void Search::follow_threshold_seeds(int m) {
  const Query query = query_of(m);
  std::vector<Rows> rows(fm_.size());
  Cover cover;
  for (int begin = 0, end; begin < static_cast<int>(query.size()); begin = end) {
    for (size_t p = 0; p < fm_.size(); ++p) rows[p] = fm_[p].everything();
    uint64_t hits = ~uint64_t{0};
    for (end = begin; end < static_cast<int>(query.size()) && hits > kThresholdHits; ++end) {
      hits = 0;
      for (size_t p = 0; p < fm_.size(); ++p)
        hits += (rows[p] = fm_[p].extend(rows[p], true, query[end])).count;
    }
    bool whole = hits <= 4 * kThresholdHits;  // the read's last seed may not get there
    for (size_t p = 0; whole && p < fm_.size(); ++p)
      whole = follow(m, fm_[p], {rows[p], begin, end}, ~0u);
    if (whole && query[end - 1] < 4) cover.push_back({begin, end, 0});
  }
  mates_[m].add_cover(std::move(cover), costs_);
}

void Search::follow_maximal_matches(int m) {
  const Query query = query_of(m);
  const auto too_short = [&](const Match& match) {
    return match.end - match.begin < model_.chance_length;
  };
  std::vector<Match> inner;
  for (const FmIndex& part : fm_) {
    matches_.clear();
    for (int at = 0; at < static_cast<int>(query.size());)
      at = part.maximal_matches(query, at, 1, matches_);
    matches_.erase(std::remove_if(matches_.begin(), matches_.end(), too_short), matches_.end());
    std::stable_sort(matches_.begin(), matches_.end(), [](const Match& a, const Match& b) {
      return a.end - a.begin > b.end - b.begin;
    });
    for (const Match& match : matches_) {
      follow(m, part, match, kMaxMaximalHits);
      if (match.end - match.begin < kReseedFrom) continue;
      // Reseeding: a long match hides the copies that share only some of it.
      inner.clear();
      part.maximal_matches(query, (match.begin + match.end) / 2, match.rows.count + 1, inner);
      inner.erase(std::remove_if(inner.begin(), inner.end(), too_short), inner.end());
      for (const Match& shared : inner) follow(m, part, shared, kMaxMaximalHits);
      // Significance: most of the read, found once, with no neighbour. Shorter matches can add
      // nothing.
      if (match.rows.count == 1 && inner.empty() &&
          2 * (match.end - match.begin) > static_cast<int>(query.size()))
        break;
    }
  }
}

// Cuts the read into as many pieces as leave each one too long to match by chance with so many
// errors.
void Search::follow_inexact_seeds(int m, int errors) {
  const Query query = query_of(m);
  const int length = static_cast<int>(query.size());
  const int pieces = length / (model_.chance_length + 4 * (errors - 1));
  Cover cover;
  std::vector<size_t> ends(fm_.size());
  for (int piece = 0; piece < pieces; ++piece) {
    const int begin = length * piece / pieces, end = length * (piece + 1) / pieces;
    matches_.clear();
    for (size_t p = 0; p < fm_.size(); ++p) {
      const size_t known = matches_.size();
      fm_[p].block_search(query, begin, end, errors, matches_);
      for (size_t i = known; i < matches_.size(); ++i)
        fm_[p].prefetch_locus(matches_[i].rows.first);
      ends[p] = matches_.size();
    }
    // If there are too many hits, those with the most errors go first.
    int tolerance = errors;
    for (; tolerance >= 0; --tolerance) {
      size_t hits = 0;
      for (const Match& match : matches_) hits += match.errors <= tolerance ? match.rows.count : 0;
      if (hits <= kMaxInexactHits) break;
      mates_[m].hits_left = std::max(mates_[m].hits_left, hits);
    }
    bool whole = tolerance >= 0;
    for (size_t i = 0, p = 0; whole && i < matches_.size(); ++i) {
      while (i == ends[p]) ++p;
      if (matches_[i].errors <= tolerance) whole = follow(m, fm_[p], matches_[i], ~0u);
    }
    if (whole) cover.push_back({begin, end, tolerance});
  }
  mates_[m].add_cover(std::move(cover), costs_);
}

}  // namespace siren
