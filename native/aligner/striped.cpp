#include "aligner/smith_waterman.hpp"
#include "common/simd.hpp"

namespace siren {
namespace {

// Lanes moved up by `Count`, with zeros coming in. By 64-bit words, which every level can shuffle.
template <int Count, class V>
V shifted(V v) {
  constexpr int kBytes = Count * sizeof(v[0]), kWords = kLanes<uint64_t>;
  const auto words = reinterpret_cast<Vector<uint64_t>>(v);
  if constexpr (kBytes >= 8) {
    return reinterpret_cast<V>(slide<kWords - kBytes / 8>(Vector<uint64_t>{}, words));
  } else {
    return reinterpret_cast<V>(words << 8 * kBytes |
                               slide<kWords - 1>(Vector<uint64_t>{}, words) >> (64 - 8 * kBytes));
  }
}

template <class T, int Step = 1>
T highest_lane(Vector<T> v) {
  if constexpr (Step < kLanes<T>) return highest_lane<T, 2 * Step>(lane_max(v, shifted<Step>(v)));
  return v[kLanes<T> - 1];
}

// The best of each lane and those below it, less `decay[k]` for a distance of 2^k lanes.
template <class T, int Step = 1>
Vector<T> carried_up(Vector<T> v, const Vector<T>* decay) {
  if constexpr (Step < kLanes<T>) {
    return carried_up<T, 2 * Step>(lane_max(v, lane_max(shifted<Step>(v), *decay) - *decay),
                                   decay + 1);
  }
  return v;
}

// What passes from one width of lane to the next: the last column done, by query base.
struct Progress {
  LocalEnd best;
  std::vector<int32_t> ending, deleting;
};

// Lanes are unsigned, and a score of zero is stored as `floor`, so nothing needs saturating
// arithmetic. Returns false, with `progress` up to date, when the next column could overflow.
template <class T>
bool fill_columns(Symbols query, Symbols target, const Scoring& scoring, int enough,
                  Progress& progress) {
  using V = Vector<T>;
  constexpr int kWidth = kLanes<T>;
  constexpr int64_t kTop = std::numeric_limits<T>::max();
  const auto [worst, finest] = std::minmax_element(scoring.matrix.begin(), scoring.matrix.end());
  const int floor = std::max(scoring.gap_open + scoring.gap_extend, -*worst);
  const int64_t roof = kTop - floor - std::max(0, *finest);
  if (progress.best.score > roof) return false;

  const int rows = static_cast<int>(query.size()), segments = (rows + kWidth - 1) / kWidth;
  const auto all = [](int64_t value) { return splat(static_cast<T>(value)); };
  const V zero = all(floor), open = all(scoring.gap_open), extend = all(scoring.gap_extend);
  // Rows beyond the query score no better than a gap would, so they never raise a column's best.
  std::vector<V> memory((scoring.symbols + 3) * segments, all(-scoring.gap_open));
  V *const ending = memory.data(), *const deleting = ending + segments,
           *const at_best = deleting + segments;
  V* const profile = at_best + segments;
  std::fill(ending, at_best, zero);
  const auto each_row = [&](auto&& visit) {
    for (int row = 0, segment = 0, lane = 0; row < rows; ++row) {
      visit(row, segment, lane);
      if (++segment == segments) segment = 0, ++lane;
    }
  };
  each_row([&](int row, int segment, int lane) {
    for (int s = 0; s < scoring.symbols; ++s)
      profile[s * segments + segment][lane] = static_cast<T>(scoring.score(query[row], s));
    ending[segment][lane] = static_cast<T>(floor + progress.ending[row]);
    deleting[segment][lane] = static_cast<T>(floor + progress.deleting[row]);
  });
  V decay[8];
  for (int k = 0; k < 8; ++k)
    decay[k] = all(std::min(kTop, int64_t{scoring.gap_extend} * segments << k));

  LocalEnd& best = progress.best;
  const int score_before = best.score;
  size_t column = best.column_scores.size();
  for (; column < target.size() && best.score <= roof && best.score < enough; ++column) {
    const V* scores = profile + target[column] * segments;
    V diagonal = lane_max(shifted<1>(ending[segments - 1]), zero), inserting = zero, highest = zero;
    for (int s = 0; s < segments; ++s) {
      const V cell =
          lane_max(lane_max(diagonal + scores[s], zero), lane_max(deleting[s], inserting));
      diagonal = std::exchange(ending[s], cell);
      highest = lane_max(highest, cell);
      deleting[s] = lane_max(deleting[s] - extend, cell - open);
      inserting = lane_max(inserting - extend, cell - open);
    }
    // Insertions that run from one lane into the next, by a prefix scan in place of the lazy loop
    // (Daily 2016).
    if (any_lane(inserting > zero)) {  // away from an alignment there are none
      inserting = lane_max(carried_up<T>(shifted<1>(inserting), decay), zero);
      for (int s = 0; s < segments; ++s) {
        ending[s] = lane_max(ending[s], inserting);
        deleting[s] = lane_max(deleting[s], inserting - open);
        inserting = lane_max(inserting - extend, zero);
      }
    }
    const int score = static_cast<int>(highest_lane<T>(highest) - floor);
    best.column_scores.push_back(score);
    if (score <= best.score) continue;
    best.score = score, best.target_end = static_cast<int>(column) + 1;
    std::copy_n(ending, segments, at_best);
  }
  bool found = best.score == score_before;
  each_row([&](int row, int segment, int lane) {
    if (!found && (found = at_best[segment][lane] == static_cast<T>(best.score + floor)))
      best.query_end = row + 1;
    progress.ending[row] = static_cast<int32_t>(ending[segment][lane] - floor);
    progress.deleting[row] = static_cast<int32_t>(deleting[segment][lane] - floor);
  });
  return column == target.size() || best.score >= enough;
}

}  // namespace

LocalEnd striped_scores(Symbols query, Symbols target, const Scoring& scoring, int enough) {
  Progress progress;
  progress.ending = progress.deleting = std::vector<int32_t>(query.size());
  progress.best.column_scores.reserve(target.size());
  const bool done = query.empty() ||
                    fill_columns<uint8_t>(query, target, scoring, enough, progress) ||
                    fill_columns<uint16_t>(query, target, scoring, enough, progress) ||
                    fill_columns<uint32_t>(query, target, scoring, enough, progress);
  require(done, "the score does not fit in 32 bits");
  return std::move(progress.best);
}

std::vector<LocalEnd> scores_across_pairs(Span<Symbols> queries, Span<Symbols> targets,
                                          const Scoring& scoring) {
  using V = Vector<int16_t>;
  constexpr size_t kMaxQueryLength = 192;  // beyond this, 8-bit stripes win
  size_t rows = 0, columns = 0, cells = 0;
  for (size_t pair = 0; pair < queries.size(); ++pair) {
    rows = std::max(rows, queries[pair].size()), columns = std::max(columns, targets[pair].size());
    cells += queries[pair].size() * targets[pair].size();
  }
  // Lanes cannot look scores up, so there must be one for a match and one for all else. The last
  // symbol, which stands for unknown letters, must match nothing.
  const int match = scoring.score(0, 0), mismatch = scoring.score(0, scoring.symbols - 1);
  bool simple =
      match > 0 && mismatch <= 0 && match * rows < 30000 && scoring.gap_open - mismatch < 10000;
  for (int a = 0; simple && a < scoring.symbols; ++a) {
    for (int b = 0; b < scoring.symbols; ++b)
      simple &= scoring.score(a, b) == (a == b && a + 1 < scoring.symbols ? match : mismatch);
  }
  if (!simple || rows > kMaxQueryLength || columns > 30000 ||
      3 * cells < 2 * rows * columns * kLanes<int16_t>)
    return {};

  const auto all = [](size_t value) { return splat(static_cast<int16_t>(value)); };
  const auto transposed = [&](Span<Symbols> texts, size_t length, int16_t unknown) {
    std::vector<V> symbols(length, splat(unknown));
    for (size_t lane = 0; lane < texts.size(); ++lane) {
      for (size_t i = 0; i < texts[lane].size(); ++i)
        symbols[i][lane] = texts[lane][i] + 1 < scoring.symbols ? texts[lane][i] : unknown;
    }
    return symbols;
  };
  const std::vector<V> query = transposed(queries, rows, -1),
                       target = transposed(targets, columns, -2);
  V lengths{};
  for (size_t lane = 0; lane < queries.size(); ++lane)
    lengths[lane] = static_cast<int16_t>(queries[lane].size());
  const V open = all(scoring.gap_open), extend = all(scoring.gap_extend), equal = all(match);
  std::vector<V> unequal(rows), ending(rows), deleting(rows), column_scores(columns);
  for (size_t row = 0; row < rows; ++row) unequal[row] = all(row) < lengths ? all(mismatch) : -open;
  V best{}, query_end{}, target_end{};
  for (size_t column = 0; column < columns; ++column) {
    V diagonal{}, inserting{}, highest{};
    for (size_t row = 0; row < rows; ++row) {
      const V unopened =
          lane_max(lane_max(diagonal + (query[row] == target[column] ? equal : unequal[row]), V{}),
                   deleting[row]);
      const V cell = lane_max(unopened, inserting);
      diagonal = std::exchange(ending[row], cell);
      highest = lane_max(highest, cell);
      deleting[row] = lane_max(deleting[row] - extend, cell - open);
      inserting = lane_max(inserting - extend, unopened - open);
    }
    column_scores[column] = highest;
    const V better = highest > best;
    if (!any_lane(better)) continue;
    best = lane_max(best, highest);
    target_end = better ? all(column + 1) : target_end;
    for (size_t row = rows; row > 0; --row)
      query_end = better & (ending[row - 1] == best) ? all(row) : query_end;
  }
  std::vector<LocalEnd> ends(queries.size());
  for (size_t lane = 0; lane < ends.size(); ++lane) {
    ends[lane] = {best[lane], query_end[lane], target_end[lane],
                  std::vector<int32_t>(targets[lane].size())};
    for (size_t column = 0; column < targets[lane].size(); ++column)
      ends[lane].column_scores[column] = column_scores[column][lane];
  }
  return ends;
}

}  // namespace siren
