#include "aligner/extension.hpp"

namespace siren {
namespace {

// Above any real cost, and low enough that sums of three do not overflow 16 bits.
constexpr int16_t kNever = 8000;

template <int Step, class V>
V running_min(V v, V never) {
  if constexpr (Step < kLanes<int16_t>) {
    return running_min<Step * 2>(lane_min(v, slide<kLanes<int16_t> - Step>(never, v)), never);
  } else {
    return v;
  }
}

}  // namespace

bool align_ungapped(const Read& read, const Reference& reference, const Costs& costs, bool reverse,
                    int64_t diagonal, Placement& out) {
  uint64_t differs[kReadWords];
  for (int word = 0; word < read.words(); ++word)
    differs[word] = read.mismatches(reference, reverse, diagonal, word);
  const int contig = reference.contig_at(diagonal + read.length / 2);
  const int first = static_cast<int>(std::max<int64_t>(0, reference.start(contig) - diagonal));
  const int last =
      static_cast<int>(std::min<int64_t>(read.length, reference.end(contig) - diagonal));
  if (first >= last) return false;

  // The cheapest segment: `running` is the cost of the read so far, clipped before `begin`.
  int begin = first, running = costs.clip(first);
  out.cost = std::numeric_limits<int>::max();
  const auto consider_end = [&](int end) {
    const int cost = running + costs.clip(read.length - end);
    if (cost <= out.cost && end > begin) out.cost = cost, out.begin = begin, out.end = end;
  };
  for (int word = 0; word < read.words(); ++word) {
    const uint64_t inside = low_bits(last - 64 * word) & ~low_bits(first - 64 * word);
    for_each_bit(differs[word] & inside, 64 * word, [&](int i) {
      consider_end(i);
      running += read.mismatch_cost(costs, reverse, i);
      if (costs.clip(i + 1) < running) running = costs.clip(i + 1), begin = i + 1;
    });
  }
  consider_end(last);
  if (out.cost == std::numeric_limits<int>::max()) return false;

  // A clipped end may be what follows a gap.
  const auto saving = [&](int clipped) {
    return std::max(0, costs.clip(clipped) - costs.gap_open);
  };
  out.floor = out.cost - saving(out.begin) - saving(read.length - out.end);
  out.diagonal = out.end_diagonal = diagonal;
  out.reverse = reverse;
  out.contig = contig;
  return true;
}

int uncovered_bases(const Read& read, const Reference& reference, bool reverse, int64_t diagonal) {
  const Strand& strand = read.strands[reverse];
  const Planes a = reference.planes(diagonal - 3), b = reference.planes(diagonal + 61);
  uint64_t runs = 0;
  for (int shift = 0; shift < 7; ++shift) {
    const uint64_t equal = ~((funnel(a.low, b.low, shift) ^ strand.low[0]) |
                             (funnel(a.high, b.high, shift) ^ strand.high[0]));
    const uint64_t pairs = equal & equal >> 1;
    runs |= pairs & pairs >> 2 & equal >> 4;
  }
  const uint64_t widened = runs | runs << 1;
  return __builtin_popcountll(~(widened | widened << 2 | runs << 4) & low_bits(read.length));
}

// Myers's bit-vector algorithm (1999) in Hyyrö's diagonal band (2003); a bit is a diagonal.
bool within_edit_distance(const Read& read, const Reference& reference, bool reverse,
                          int64_t diagonal, int edits) {
  const Strand& strand = read.strands[reverse];
  uint64_t up = 0, down = 0;
  int distance = 0;  // on the band's first diagonal
  for (int word = 0; word < read.words(); ++word) {
    const Planes a = reference.planes(diagonal - 32 + 64 * word),
                 b = reference.planes(diagonal + 32 + 64 * word);
    for (int bit = 0, bits = std::min(64, read.length - 64 * word); bit < bits; ++bit) {
      const uint64_t low = -(strand.low[word] >> bit & 1), high = -(strand.high[word] >> bit & 1);
      const uint64_t equal =
          ~((funnel(a.low, b.low, bit) ^ low) | (funnel(a.high, b.high, bit) ^ high)) |
          -(strand.unknown[word] >> bit & 1);
      const uint64_t x = equal | down;
      const uint64_t level = ((up + (x & up)) ^ up) | x;
      const uint64_t falls = up & level, rises = down | ~(up | level);
      down = level >> 1 & rises;
      up = falls | ~(level >> 1 | rises);
      distance += !(level & 1);
    }
    int least = distance, at = distance;
    for_each_bit((up | down) & low_bits(63), 0,
                 [&](int i) { least = std::min(least, at += up >> i & 1 ? 1 : -1); });
    if (least > edits) return false;
  }
  return true;
}

void BandedAligner::align(const Read& read, const Reference& reference, const Costs& costs,
                          int band, Placement& placement, Cigar& pool) {
  const int64_t origin = placement.diagonal - band / 2;
  const int span = read.length + band;
  char letters[kMaxReadLength + kWide + 64];
  reference.decode(origin, span, letters);
  const int first =
      static_cast<int>(std::max<int64_t>(0, reference.start(placement.contig) - origin));
  const int last =
      static_cast<int>(std::min<int64_t>(span, reference.end(placement.contig) - origin));
  for (int i = 0; i < span; ++i) {
    target_[i] = letters[i] == 'N' ? -1 : letters[i] >> 1 & 3;
    barrier_[i] = i < first || i >= last ? kNever : 0;
  }
  band == kNarrow ? fill<kNarrow>(read, costs, placement.reverse)
                  : fill<kWide>(read, costs, placement.reverse);
  trace(read, costs, band, origin, placement, pool);
}

// Gotoh's recurrences, a read base at a time, with a lane for each diagonal. A deletion moves along
// the row, so it is a running minimum over lanes of the cost less the extensions that lead up to
// each.
template <int Band>
void BandedAligner::fill(const Read& read, const Costs& costs, bool reverse) {
  using V = Vector<int16_t>;
  constexpr int kWidth = kLanes<int16_t>, kVectors = Band / kWidth;
  const auto all = [](int value) { return splat(static_cast<int16_t>(value)); };
  const V never = all(kNever), gap_open = all(costs.gap_open),
          insertion_base = all(costs.insertion_base);
  const V deletion_open = all(costs.gap_open - costs.deletion_base);
  V any[kVectors], inserting[kVectors + 1], ramp[kVectors], best[kVectors], best_row[kVectors];
  for (int v = 0; v < kVectors; ++v) {
    any[v] = inserting[v] = best[v] = never;
    best_row[v] = V{};
    for (int lane = 0; lane < kWidth; ++lane) {
      ramp[v][lane] = static_cast<int16_t>((v * kWidth + lane) * costs.deletion_base);
    }
    store(&cells_[v * kWidth], never);
  }
  inserting[kVectors] = never;
  for (int row = 0; row < read.length; ++row) {
    const V base = all(read.strands[reverse].code(row)),
            mismatch = all(read.mismatch_cost(costs, reverse, row));
    const V clip_before = all(costs.clip(row)), clip_after = all(costs.clip(read.length - 1 - row));
    for (int v = 0; v < kVectors; ++v)
      inserting[v] = lane_min(any[v] + gap_open, inserting[v] + insertion_base);
    V carried = never;
    for (int v = 0; v < kVectors; ++v) {
      const int column = row + v * kWidth;
      const V matched = lane_min(any[v], clip_before) +
                        ((load(target_ + column) != base) & mismatch) + load(barrier_ + column);
      const V ended = matched + clip_after;
      best_row[v] = ended <= best[v] ? all(row) : best_row[v];
      best[v] = lane_min(best[v], ended);
      inserting[v] = slide<1>(inserting[v], inserting[v + 1]);
      const V undeleted = lane_min(matched, inserting[v]);
      const V opened = lane_min(running_min<1>(undeleted - ramp[v], never), carried);
      if (kVectors > 1) carried = splat<int16_t>(opened[kWidth - 1]);
      any[v] = lane_min(undeleted, opened + ramp[v] + deletion_open);
      store(&cells_[(row + 1) * Band + v * kWidth], any[v]);
    }
  }
  for (int v = 0; v < kVectors; ++v) {
    store(best_cost_ + v * kWidth, best[v]);
    store(best_row_ + v * kWidth, best_row[v]);
  }
}

int BandedAligner::substitution(const Read& read, const Costs& costs, bool reverse, int row,
                                int lane) const {
  const bool equal = target_[row + lane] == read.strands[reverse].code(row);
  return (equal ? 0 : read.mismatch_cost(costs, reverse, row)) + barrier_[row + lane];
}

// Only the best cost of each cell was kept, so a gap's length is found again by trying each.
void BandedAligner::trace(const Read& read, const Costs& costs, int band, int64_t origin,
                          Placement& placement, Cigar& pool) {
  const auto cell = [&](int row, int lane) -> int { return cells_[(row + 1) * band + lane]; };
  const auto rank = [&](int lane) { return best_cost_[lane] * band + std::abs(lane - band / 2); };
  int lane = 0;
  for (int other = 1; other < band; ++other) lane = rank(other) < rank(lane) ? other : lane;
  int row = best_row_[lane];
  placement.cost = placement.floor = best_cost_[lane];
  placement.end = row + 1;
  placement.end_diagonal = origin + lane;
  const auto is_match = [&] {
    return cell(row, lane) == std::min(cell(row - 1, lane), costs.clip(row)) +
                                  substitution(read, costs, placement.reverse, row, lane);
  };
  steps_.clear();
  while (true) {
    push_step(steps_, kMatch, 1);
    if (costs.clip(row) < cell(row - 1, lane)) break;
    for (--row; !is_match();) {
      for (int gap = 1;; ++gap) {
        if (gap <= lane && cell(row, lane) == cell(row, lane - gap) + costs.deletion(gap)) {
          push_step(steps_, kDeletion, gap), lane -= gap;
          break;
        }
        if (gap <= row && lane + gap < band &&
            cell(row, lane) == cell(row - gap, lane + gap) + costs.insertion(gap)) {
          push_step(steps_, kInsertion, gap), row -= gap, lane += gap;
          break;
        }
        if (gap > band) throw std::logic_error("the banded alignment has no path back");
      }
    }
  }
  placement.begin = row;
  placement.diagonal = origin + lane;
  placement.cigar_at = static_cast<uint32_t>(pool.size());
  placement.cigar_steps = steps_.size() > 1 ? static_cast<uint32_t>(steps_.size()) : 0;
  if (placement.cigar_steps) pool.insert(pool.end(), steps_.rbegin(), steps_.rend());
}

}  // namespace siren
