#include "aligner/splits.hpp"

namespace siren {
namespace {

// Offsets here are in the order sequenced.
int begin_of(const Read& read, const Placement& p) {
  return p.reverse ? read.length - p.end : p.begin;
}
int end_of(const Read& read, const Placement& p) {
  return p.reverse ? read.length - p.begin : p.end;
}

// The run of matches at the part's last bases sequenced (`tail`), or its first.
uint32_t& outer_step(ReadPart& part, bool tail) {
  return tail != part.placement.reverse ? part.steps.back() : part.steps.front();
}

void trim(ReadPart& part, bool tail, int bases) {
  outer_step(part, tail) -= static_cast<uint32_t>(bases) << 4;
  if (tail != part.placement.reverse) {
    part.placement.end -= bases;
  } else {
    part.placement.begin += bases;
  }
}

}  // namespace

void SplitFinder::find(const Read& read, const char* qualities, uint64_t hash,
                       std::vector<ReadPart>& parts) {
  piece_.count = 1;
  piece_.hash = hash;
  const int begin = begin_of(read, parts[0].placement), end = end_of(read, parts[0].placement);
  ReadPart part;
  if (begin >= kMinPart && seek(read, qualities, 0, std::min(end, begin + kOverlap), part)) {
    settle_breakpoint(read, part, parts[0]);
    parts.push_back(part);
  }
  if (read.length - end >= kMinPart &&
      seek(read, qualities, std::max(begin, end - kOverlap), read.length, part)) {
    settle_breakpoint(read, parts[0], part);
    parts.push_back(part);
  }
}

bool SplitFinder::seek(const Read& read, const char* qualities, int begin, int end,
                       ReadPart& part) {
  Mate& mate = piece_.mates[0];
  mate.read.assign({read.letters + begin, static_cast<size_t>(end - begin)}, qualities + begin);
  mate.choose_first_seeds(indexes_.seeds, costs_);
  mate.find_hits(indexes_.seeds, indexes_.reference);
  search_.run(piece_);
  if (search_.decision(0).placement < 0) return false;
  Placement& p = part.placement = mate.placements[search_.decision(0).placement];
  uint32_t storage;
  const Span<uint32_t> steps = search_.cigar(p, storage);
  part.steps.assign(steps.begin(), steps.end());
  part.mapq = search_.decision(0).mapq;
  const int shift = p.reverse ? read.length - end : begin;
  p.begin += shift, p.end += shift, p.diagonal -= shift, p.end_diagonal -= shift;
  return p.end - p.begin >= kMinPart;
}

// Each base that both parts align goes to one of them. Of equal choices, the first keeps the most.
void SplitFinder::settle_breakpoint(const Read& read, ReadPart& before, ReadPart& after) const {
  const int first = begin_of(read, after.placement),
            shared = end_of(read, before.placement) - first;
  if (shared <= 0 ||
      shared >= std::min(length_of(outer_step(before, true)), length_of(outer_step(after, false))))
    return;
  const auto cost = [&](const Placement& p, bool tail, int i) {
    const int at = p.reverse ? read.length - 1 - i : i;
    const int64_t diagonal = tail != p.reverse ? p.end_diagonal : p.diagonal;
    const bool differs =
        read.mismatches(indexes_.reference, p.reverse, diagonal, at >> 6) >> (at & 63) & 1;
    return differs ? read.mismatch_cost(costs_, false, i) : 0;
  };
  int kept = 0;
  for (int i = 0, running = 0, least = 0; i < shared; ++i) {
    running += cost(before.placement, true, first + i) - cost(after.placement, false, first + i);
    if (running <= least) least = running, kept = i + 1;
  }
  trim(before, true, shared - kept);
  trim(after, false, kept);
}

}  // namespace siren
