// The SWIFT filter, and the exact test of each run of equal bases in the parallelograms that pass
// it.
#include "common/qgrams.hpp"
#include "siren/matches.hpp"

namespace siren {
namespace {

class Swift {
 public:
  Swift(const Comparison& comparison, const Box& box)
      : c_(comparison), box_(box), sides_(comparison) {
    while (1 << shift_ < 2 * c_.diagonals) ++shift_;
    bins_.resize(((box.target_end - box.target_start + box.query_end - box.query_start) >> shift_) +
                 1);
  }

  void count(Span<QgramHit> hits) {
    for (const QgramHit& hit : hits) {
      if (c_.itself && box_.target_start + hit.value == hit.position) continue;
      const int64_t diagonal = hit.value + box_.query_end - hit.position, bin = diagonal >> shift_;
      const auto row = static_cast<int32_t>(hit.position - box_.query_start);
      update(bin, row);
      if (bin && diagonal - (bin << shift_) < c_.diagonals) update(bin - 1, row);
    }
  }

  std::vector<Anchor> finish() {
    for (size_t bin = 0; bin < bins_.size(); ++bin) close(static_cast<int64_t>(bin));
    return std::move(anchors_);
  }

 private:
  // Of 2^shift diagonals and the next e: the rows that have hits, since the last gap as long as a
  // window.
  struct Bin {
    int32_t first = 0, last = -1, rows = 0;
  };

  void update(int64_t number, int32_t row) {
    Bin& bin = bins_[number];
    if (row - bin.last > c_.rows - c_.q || !bin.rows) {
      close(number);
      bin.first = row, bin.rows = 0;
    }
    bin.rows += row != bin.last;
    bin.last = row;
  }

  void close(int64_t number) {
    const Bin& bin = bins_[number];
    if (bin.rows < c_.threshold) return;
    const int64_t lowest = (number << shift_) + box_.target_start - box_.query_end;
    for (int64_t diagonal = lowest; diagonal < lowest + (1 << shift_) + c_.diagonals; ++diagonal) {
      if (c_.itself && !diagonal) continue;
      test_runs(diagonal, std::max(box_.query_start + bin.first, box_.target_start - diagonal),
                std::min(box_.query_start + bin.last + 1, box_.target_end - diagonal));
    }
  }

  // Those that hold a q-gram that starts in [row, end).
  void test_runs(int64_t diagonal, int64_t row, int64_t end) {
    constexpr int64_t kUnbounded = int64_t{1} << 40;  // unknown bases end every contig
    while (row < end) {
      uint64_t grams = ~mismatches(c_.query.planes(row), c_.target.planes(row + diagonal));
      for (int length = 1; length < c_.q; length *= 2)
        grams &= grams >> std::min(length, c_.q - length);
      if (!grams) {
        row += 65 - c_.q;
      } else if ((row += __builtin_ctzll(grams)) < end) {
        const int64_t before =
            equal_bases<-1>(c_.query, row, c_.target, row + diagonal, kUnbounded);
        const int64_t after = equal_bases<1>(c_.query, row, c_.target, row + diagonal, kUnbounded);
        const Anchor run{diagonal, row - before, before + after};
        if (is_new(run) && is_on_core(run)) anchors_.push_back(run);
        row += after;
      }
    }
  }

  // Bins overlap, so many runs come twice. One that was forgotten is only tested again.
  bool is_new(const Anchor& run) {
    const uint64_t key =
        static_cast<uint64_t>(run.diagonal + box_.query_end - box_.target_start + 1) << 32 |
        static_cast<uint32_t>(run.start);
    return std::exchange(tested_[mix(key) % kRemembered], key) != key;
  }

  bool is_on_core(const Anchor& run) {
    if (run.length >= c_.min_length) return true;
    sides_.start(c_, run, c_.contigs(run));
    left_.assign(1, 0), right_.assign(1, 0);
    bool more_left = true, more_right = true, may_by_columns = false;
    for (int errors = 1; errors <= c_.core_errors(); ++errors) {
      left_.push_back((more_left = more_left && sides_.left.advance()) ? sides_.left.furthest.row
                                                                       : 0);
      right_.push_back(
          (more_right = more_right && sides_.right.advance()) ? sides_.right.furthest.row : 0);
      for (int own = 0; own <= errors; ++own) {
        const int64_t rows = left_[own] + run.length + right_[errors - own];
        if (c_.is_match(rows, errors)) return true;
        may_by_columns |= c_.is_match(rows + errors, errors);  // were each error a deletion
      }
    }
    return may_by_columns && gapped_core(c_, run, sides_);
  }

  const Comparison& c_;
  const Box box_;
  static constexpr size_t kRemembered = 1 << 19;
  std::vector<uint64_t> tested_ = std::vector<uint64_t>(kRemembered);
  int shift_ = 4;
  std::vector<Bin> bins_;
  AnchorSides sides_;
  std::vector<int64_t> left_, right_;  // the rows reached with each number of errors
  std::vector<Anchor> anchors_;
};

}  // namespace

std::vector<Anchor> find_anchors(const Comparison& c, Span<int64_t> in_target,
                                 Span<int64_t> in_query) {
  if (in_target.empty() || in_query.empty()) return {};
  for (const auto& [edges, reference] :
       {std::pair(in_target, &c.target), {in_query, &c.query.reference}}) {
    require(edges.size() % 2 == 0 && std::is_sorted(edges.begin(), edges.end()) &&
                reference->holds(edges[0], edges.end()[-1]) &&
                (edges.end()[-1] - edges[0]) >> 30 == 0,
            "not a cell of the grid");
  }
  const Box box{in_target[0], in_target.end()[-1], in_query[0], in_query.end()[-1]};
  const QgramIndex index(c.q, box.target_end - box.target_start, [&](auto&& add) {
    for (size_t i = 0; i < in_target.size(); i += 2) {
      for (int64_t at = in_target[i]; at < in_target[i + 1]; ++at) {
        add(c.target.planes(at), static_cast<uint32_t>(at - box.target_start));
      }
    }
  });
  Swift filter(c, box);
  for (size_t i = 0; i < in_query.size(); i += 2) {
    index.scan(c.query, in_query[i], in_query[i + 1],
               [&](Span<QgramHit> hits) { return filter.count(hits), true; });
  }
  return filter.finish();
}

}  // namespace siren
