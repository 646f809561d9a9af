// From anchors to maximal matches: the longest ε-match through each anchor that no earlier match
// covers.
#include "siren/matches.hpp"

#include <numeric>
#include <tuple>

namespace siren {
namespace {

// In errors beyond what ε allows: the most that a stretch within a match may have, and at either
// end. Without them a long exact copy would take in hundreds of unrelated bases. The second is
// STELLAR's X-drop.
constexpr int kInnerDrop = 10, kEndDrop = 5;

struct Match : Alignment {
  bool deferred, replaced = false;
};

// Where one side may end: well, with equal bases and little drop; or anyhow, within a core's
// errors.
struct MatchEnds {
  std::vector<WavePoint> good, any;
  int64_t reach = 0;  // in rows or columns

  template <class Side>
  MatchEnds(const Comparison& c, Side& side) {
    int64_t best = 0;
    for (int errors = 0;; ++errors) {
      const auto far = side.furthest, equal = side.furthest_match;
      best = std::max(best, c.score(far.row, errors)), reach = std::max(reach, far.row + errors);
      if (errors <= c.core_errors()) any.push_back(far);
      if (equal.row > (good.empty() ? -1 : good.back().row) &&
          c.score(equal.row, errors) >= best - kEndDrop * c.denominator) {
        good.push_back(equal);
      }
      if (!c.numerator) break;
      const int64_t floor = (best + (errors + 1 - kInnerDrop) * c.denominator) / c.numerator;
      if (!side.advance(errors < c.core_errors() ? 0 : std::max<int64_t>(0, floor))) break;
    }
  }
};

using EndPair = std::optional<std::pair<WavePoint, WavePoint>>;

EndPair longest_match(const Comparison& c, const MatchEnds& left, int64_t anchor,
                      const MatchEnds& right) {
  std::vector<int64_t> best_after(right.good.size() + 1, INT64_MIN);
  for (size_t i = right.good.size(); i--;) {
    best_after[i] = std::max(best_after[i + 1], c.score(right.good[i].row, right.good[i].errors));
  }
  EndPair found;
  int64_t longest = c.min_length - 1;
  for (const WavePoint& l : left.good) {
    const int64_t needed = -c.score(l.row + anchor, l.errors);
    const auto fit = std::partition_point(best_after.begin(), best_after.end(),
                                          [&](int64_t s) { return s >= needed; });
    if (fit == best_after.begin()) continue;
    const WavePoint& r = right.good[fit - best_after.begin() - 1];
    if (l.row + anchor + r.row > longest) longest = l.row + anchor + r.row, found = {l, r};
  }
  if (found) return found;
  for (const WavePoint& l : left.any) {
    for (const WavePoint& r : right.any) {
      const int64_t length = l.row + anchor + r.row;
      if (length > longest && c.is_match(length, l.errors + r.errors))
        longest = length, found = {l, r};
    }
  }
  return found;
}

class Extender {
 public:
  Extender(const Comparison& c, std::vector<Anchor> anchors, const Box& cell)
      : c_(c), cell_(cell), anchors_(std::move(anchors)), sides_(c) {
    const auto key = [](const Anchor& a) { return std::tie(a.diagonal, a.start); };
    std::sort(anchors_.begin(), anchors_.end(), [&](auto& a, auto& b) { return key(a) < key(b); });
    anchors_.erase(std::unique(anchors_.begin(), anchors_.end(),
                               [&](auto& a, auto& b) { return key(a) == key(b); }),
                   anchors_.end());
    owners_.assign(anchors_.size(), kFree);
  }

  MatchColumns run() {
    std::vector<size_t> order(anchors_.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return anchors_[a].length > anchors_[b].length; });
    for (const size_t i : order) {
      if (owners_[i] == kFree) keep(i, extend(anchors_[i]));
    }
    MatchColumns out;
    for (const Match& match : matches_) {
      if (!match.deferred && !match.replaced) add(out, match);
    }
    for (size_t i = 0; i < anchors_.size(); ++i) {
      size_t owner = owners_[i];
      while (matches_[owner].replaced) owner = successors_[owner];
      const Anchor& a = anchors_[i];
      if (matches_[owner].deferred)
        out.deferred.insert(out.deferred.end(), {a.diagonal, a.start, a.length});
    }
    return out;
  }

 private:
  static constexpr size_t kFree = SIZE_MAX;

  Match extend(const Anchor& anchor) {
    const Box whole = c_.contigs(anchor), a = anchor.box();
    sides_.start(c_, anchor,
                 {std::max(whole.target_start, cell_.target_start),
                  std::min(whole.target_end, cell_.target_end),
                  std::max(whole.query_start, cell_.query_start),
                  std::min(whole.query_end, cell_.query_end)});
    const MatchEnds left(c_, sides_.left), right(c_, sides_.right);
    const Box seen{std::max(whole.target_start, a.target_start - left.reach),
                   std::min(whole.target_end, a.target_end + right.reach),
                   std::max(whole.query_start, a.query_start - left.reach),
                   std::min(whole.query_end, a.query_end + right.reach)};
    const bool deferred = !cell_.holds(seen, -1);
    if (const EndPair ends = longest_match(c_, left, anchor.length, right)) {
      return {through(anchor, sides_.left, ends->first, sides_.right, ends->second), deferred};
    }
    if (deferred) return {{a, 0, {}}, true};
    const std::optional<Alignment> core = gapped_core(c_, anchor, sides_);
    require(core.has_value(), "an anchor lies on no match");
    return {*core, false};
  }

  // Of two matches that cover one anchor, one that lies within the other is dropped.
  void keep(size_t anchor, Match match) {
    const std::vector<size_t> near = covered_by(match);
    for (const size_t i : near) {
      if (owners_[i] != kFree && !matches_[owners_[i]].replaced &&
          matches_[owners_[i]].box.holds(match.box)) {
        owners_[anchor] = owners_[i];
        return;
      }
    }
    const size_t number = owners_[anchor] = matches_.size();
    for (const size_t i : near) {
      size_t& owner = owners_[i];
      if (owner != kFree && owner != number && !matches_[owner].replaced &&
          match.box.holds(matches_[owner].box)) {
        matches_[owner].replaced = true, successors_[owner] = number;
      }
      if (owner == kFree || (owner != number && matches_[owner].replaced)) owner = number;
    }
    matches_.push_back(std::move(match));
    successors_.push_back(kFree);
  }

  // The anchors on a match's path, or so near it that they would lead onto it, as in a tandem
  // repeat. Each of their q-grams overlaps the match in both sequences.
  std::vector<size_t> covered_by(const Match& match) const {
    std::vector<std::pair<int64_t, int64_t>> path{
        {match.box.query_start, match.box.target_start - match.box.query_start}};
    int64_t lowest = path[0].second, highest = lowest;
    for (const uint32_t step : match.steps) {
      const Operation op = operation_of(step);
      const int64_t rows = consumes_read(op) ? length_of(step) : 0,
                    columns = consumes_reference(op) ? length_of(step) : 0;
      path.emplace_back(path.back().first + rows, path.back().second + columns - rows);
      lowest = std::min(lowest, path.back().second),
      highest = std::max(highest, path.back().second);
    }
    std::vector<size_t> found;
    auto a = std::partition_point(anchors_.begin(), anchors_.end(),
                                  [&](auto& x) { return x.diagonal < lowest - kInnerDrop; });
    for (; a != anchors_.end() && a->diagonal <= highest + kInnerDrop; ++a) {
      if (!match.box.holds(a->box(), c_.q - 1)) continue;
      const auto after = std::partition_point(path.begin() + 1, path.end(),
                                              [&](auto& p) { return p.first <= a->start; });
      if (std::abs(after[-1].second - a->diagonal) <= kInnerDrop)
        found.push_back(a - anchors_.begin());
    }
    return found;
  }

  static void add(MatchColumns& out, const Match& match) {
    int64_t equal = 0;
    for (const uint32_t step : match.steps)
      equal += operation_of(step) == kEqual ? length_of(step) : 0;
    out.target_start.push_back(match.box.target_start),
        out.target_end.push_back(match.box.target_end);
    out.query_start.push_back(match.box.query_start), out.query_end.push_back(match.box.query_end);
    out.errors.push_back(match.errors), out.equal.push_back(equal),
        out.columns.push_back(equal + match.errors);
    add_plain_cigar(out.cigar, match.steps);
  }

  const Comparison& c_;
  const Box cell_;
  std::vector<Anchor> anchors_;
  std::vector<size_t> owners_, successors_;  // each anchor's match; and what replaced each match
  std::vector<Match> matches_;
  AnchorSides sides_;
};

}  // namespace

MatchColumns extend_anchors(const Comparison& c, std::vector<Anchor> anchors, const Box& cell) {
  for (const Anchor& a : anchors) {
    require(a.length > 0 && a.length >> 40 == 0 && a.start >> 40 == 0 &&
                a.diagonal > -(int64_t{1} << 40) && a.diagonal < int64_t{1} << 40 &&
                c.contigs(a).holds(a.box()),
            "an anchor lies outside the contigs");
  }
  return Extender(c, std::move(anchors), cell).run();
}

}  // namespace siren
