// The inner loops of the search for changed copy numbers among paralogs. The functions are pure.
#pragma once

#include <cmath>
#include <deque>

#include "common/columns.hpp"

namespace siren {

// The reads that a pool's bins share, as caller/depth/pooled.py keeps them.
struct SharedRows {
  Span<int64_t> bounds;  // of each bin's rows
  Span<int64_t> read;
  Span<float> chance;
  Span<double> weights;  // by read: its likelihood over all its places
};

// What the log likelihood of some bins' rows gains if each bin's depth rises by so much.
inline std::vector<double> shared_gains(const SharedRows& rows, Span<int64_t> bins,
                                        Span<double> rises) {
  constexpr int kRowsPerLog = 32;  // so many factors stay in range
  constexpr double kMinFactor = 1e-3;
  require(rows.read.size() == rows.chance.size() && bins.size() == rises.size(),
          "the columns of the shared reads differ in length");
  std::vector<double> gains(bins.size());
  for (size_t i = 0; i < bins.size(); ++i) {
    require(static_cast<size_t>(bins[i]) + 1 < rows.bounds.size(), "there is no such bin");
    const int64_t end = rows.bounds[bins[i] + 1];
    for (int64_t first = rows.bounds[bins[i]]; first < end; first += kRowsPerLog) {
      double after = 1;
      double before = 1;
      for (int64_t row = first; row < std::min(end, first + kRowsPerLog); ++row) {
        const double weight = std::max(kMinFactor, rows.weights[rows.read[row]]);
        after *= std::max(kMinFactor, weight + rises[i] * rows.chance[row]);
        before *= weight;
      }
      gains[i] += std::log(after / before);
    }
  }
  return gains;
}

struct BestStretch {
  double sum = 0;
  size_t first = 0, end = 0;
};

// The stretch with the greatest sum. One that includes index i begins at `earliest[i]` or later;
// those never fall.
inline BestStretch best_stretch(Span<double> values, Span<int64_t> earliest) {
  require(values.size() == earliest.size(), "each value needs an earliest start");
  struct Start {
    int64_t index;
    double sum_before;
  };
  std::deque<Start> starts;  // those that may still be the best, with rising sums
  BestStretch best;
  double total = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    while (!starts.empty() && starts.back().sum_before >= total) starts.pop_back();
    starts.push_back({static_cast<int64_t>(i), total});
    while (!starts.empty() && starts.front().index < earliest[i]) starts.pop_front();
    total += values[i];
    if (starts.empty()) continue;
    const double sum = total - starts.front().sum_before;
    if (sum > best.sum) best = {sum, static_cast<size_t>(starts.front().index), i + 1};
  }
  return best;
}

}  // namespace siren
