#include "caller/read_ends.hpp"

namespace siren {
namespace {

constexpr int kMinGap = 4;         // unknown bases; fewer are IUPAC codes, which reads cross
constexpr int kMaxUnclipped = 16;  // bases that are aligned anew before an edge
// A clip was made on purpose if it has so many bases, and so many more for each mismatch.
constexpr int kMinTrimmed = 4, kTrimmedPerMismatch = 8;

constexpr int kLongClip = 10, kMinAnchor = 14;  // bases; the anchor follows a read's last gap

int clip_length(uint32_t step) { return operation_of(step) == kSoftClip ? length_of(step) : 0; }

int count_mismatches(const Reference& reference, int64_t locus, std::string_view bases) {
  int mismatches = 0;
  char letters[64];
  for (size_t i = 0; i < bases.size(); ++i) {
    if (i % 64 == 0) reference.decode(locus + static_cast<int64_t>(i), 64, letters);
    mismatches += bases[i] != letters[i % 64];
  }
  return mismatches;
}

bool has_unknown(const Reference& reference, int64_t start, int64_t end) {
  for (int64_t at = start; at < end; at += 64) {
    const int bases = static_cast<int>(std::min<int64_t>(64, end - at));
    if (reference.planes(at).unknown & low_bits(bases)) return true;
  }
  return false;
}

// Of the stretches between gaps in [start, end), the one that holds most of [first, last).
std::pair<int64_t, int64_t> known_stretch(const Reference& reference, int64_t start, int64_t end,
                                          int64_t first, int64_t last) {
  std::pair<int64_t, int64_t> best{start, start};
  int64_t most = 0;
  const auto consider = [&](int64_t from, int64_t to) {
    const int64_t overlap = std::min(to, last) - std::max(from, first);
    if (overlap <= most) return;
    most = overlap;
    best = {from, to};
  };
  int64_t from = start;
  for (int64_t at = start, unknown = 0; at < end; ++at) {
    unknown = reference.planes(at).unknown & 1 ? unknown + 1 : 0;
    if (unknown < kMinGap) continue;
    consider(from, at + 1 - unknown);
    from = at + 1;
  }
  consider(from, end);
  return best;
}

// `steps` lead towards an edge that lies `room` reference bases after their start. All after their
// last aligned base before it becomes a clip, and is then aligned if `fits(read offset, bases)`.
template <class Fits>
void align_up_to_edge(Cigar& steps, int64_t room, int read_length, Fits&& fits) {
  size_t kept = 0;
  int64_t reached = 0, at = 0;
  int used = 0, offset = 0;
  for (size_t i = 0; i < steps.size() && at < room; ++i) {
    const Operation op = operation_of(steps[i]);
    at += consumes_reference(op) ? length_of(steps[i]) : 0;
    offset += consumes_read(op) ? length_of(steps[i]) : 0;
    if (!is_aligned(op)) continue;
    const int64_t run_start = at - length_of(steps[i]);
    if (kept && room - run_start < kMinAnchor) break;  // a gap led to it, perhaps over the edge
    kept = i + 1;
    reached = at;
    used = offset;
  }
  if (!kept || reached + read_length - used <= room) return;  // the read ends before the edge
  steps.resize(kept);
  const int left = static_cast<int>(std::max<int64_t>(0, room - reached));
  const int aligned = left <= kMaxUnclipped && fits(used, left) ? left : 0;
  push_step(steps, kMatch, aligned);
  push_step(steps, kSoftClip, read_length - used - aligned);
}

// `steps` lead towards the clip.
void clip_loose_gap(Cigar& steps) {
  while (steps.size() >= 4 && clip_length(steps.back()) >= kLongClip) {
    const uint32_t clip = steps.end()[-1], anchor = steps.end()[-2], gap = steps.end()[-3];
    const bool is_gap = operation_of(gap) == kInsertion || operation_of(gap) == kDeletion;
    if (!is_gap || !is_aligned(operation_of(anchor)) || length_of(anchor) >= kMinAnchor) return;
    const int inserted = operation_of(gap) == kInsertion ? length_of(gap) : 0;
    steps.resize(steps.size() - 3);
    push_step(steps, kSoftClip, inserted + length_of(anchor) + length_of(clip));
  }
}

}  // namespace

void clip_loose_gaps(Layout& layout) {
  Cigar& steps = layout.steps;
  if (steps.size() < 4) return;
  // A clip beyond the bounds is of adapter or primer, and marks no breakpoint.
  if (layout.locus + reference_length(steps) + kLongClip <= layout.end) clip_loose_gap(steps);
  const int64_t stop = layout.locus + reference_length(steps);
  std::reverse(steps.begin(), steps.end());
  if (layout.locus - kLongClip >= layout.start) clip_loose_gap(steps);
  std::reverse(steps.begin(), steps.end());
  layout.locus = stop - reference_length(steps);
}

void fit_to_edges(const Reference& reference, std::string_view bases, Layout& layout) {
  Cigar& steps = layout.steps;
  const int length = static_cast<int>(bases.size());
  const int64_t stop = layout.locus + reference_length(steps);
  const int64_t first = std::max(layout.locus - clip_length(steps.front()), layout.start - 1);
  const int64_t last = std::min(stop + clip_length(steps.back()), layout.end + 1);
  if (!has_unknown(reference, first, last)) return;

  const int64_t window_start = first - kMinGap, window_end = last + kMinGap;
  const auto [start, end] = known_stretch(reference, window_start, window_end, layout.locus, stop);
  const auto is_close = [&](int64_t locus, int offset, int count) {
    return count_mismatches(reference, locus, bases.substr(offset, count)) <= 2 + count / 8;
  };
  if (end <= layout.end && end < window_end) {
    const int64_t edge = end;
    align_up_to_edge(steps, edge - layout.locus, length,
                     [&](int offset, int count) { return is_close(edge - count, offset, count); });
  }
  if (start >= layout.start && start > window_start) {
    const int64_t edge = start, new_stop = layout.locus + reference_length(steps);
    std::reverse(steps.begin(), steps.end());
    align_up_to_edge(steps, new_stop - edge, length, [&](int offset, int count) {
      return is_close(edge, length - offset - count, count);
    });
    std::reverse(steps.begin(), steps.end());
    layout.locus = new_stop - reference_length(steps);
  }
  if (start > window_start) layout.start = std::max(layout.start, start);
  if (end < window_end) layout.end = std::min(layout.end, end);
  layout.end = std::max(layout.start, layout.end);
}

void drop_trimmed_ends(const Reference& reference, std::string_view bases, Layout& layout) {
  const auto is_trimmed = [&](int64_t locus, int64_t offset, int64_t count) {
    if (count < kMinTrimmed) return false;
    const int mismatches = count_mismatches(reference, locus, bases.substr(offset, count));
    return count >= kMinTrimmed + kTrimmedPerMismatch * mismatches;
  };
  const int64_t locus = layout.locus, stop = locus + reference_length(layout.steps);
  if (locus >= layout.end || stop <= layout.start) return;

  const int leading = clip_length(layout.steps.front());
  const int64_t before = std::min<int64_t>(leading, locus - layout.start);
  if (is_trimmed(locus - before, leading - before, before)) layout.start = locus;

  const int trailing = clip_length(layout.steps.back());
  const int64_t after = std::min<int64_t>(trailing, layout.end - stop);
  if (is_trimmed(stop, static_cast<int64_t>(bases.size()) - trailing, after)) layout.end = stop;
}

}  // namespace siren
