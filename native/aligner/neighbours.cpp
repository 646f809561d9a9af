#include "aligner/neighbours.hpp"

namespace siren {

UnseenCopies::UnseenCopies(const Mate& mate, const Placement& placement, Span<uint32_t> cigar,
                           const Reference& reference, const Costs& costs,
                           const Neighbourhood& neighbourhood)
    : mate_(mate) {
  const Read& read = mate.read;
  for (int i = 0; i < read.length; ++i) errors_[i] = weight_of(read.mismatch_cost(costs, false, i));
  int at = placement.begin, free_from = 0;
  int64_t diagonal = placement.diagonal;
  for (const uint32_t step : cigar) {
    const int length = length_of(step);
    if (operation_of(step) != kMatch) {
      diagonal += operation_of(step) == kDeletion ? length : -length;
      at += operation_of(step) == kDeletion ? 0 : length;
      continue;
    }
    uint64_t differs = 0;
    for (const int first = at; at < first + length; ++at) {
      if (at == first || at % 64 == 0)
        differs = read.mismatches(reference, placement.reverse, diagonal, at >> 6);
      const bool mismatch = differs >> (at & 63) & 1;
      kinds_[placement.reverse ? read.length - 1 - at : at] = mismatch ? kDiffers : kAgrees;
      free_from = mismatch ? at + 1 : std::max(free_from, first);
      if (at + 1 - free_from < neighbourhood.length) continue;
      const int near = neighbourhood.neighbours(diagonal + free_from);
      const int begin = placement.reverse ? read.length - 1 - at : free_from;
      if (near == 0)
        lonely_.push_back({begin, begin + neighbourhood.length, neighbourhood.distance});
      annotated_ = std::max(annotated_, near);
      free_from = at + 1;
    }
  }
  if (placement.reverse) std::reverse(lonely_.begin(), lonely_.end());
}

// Each set of seeds is a condition that an unseen copy must meet; the strictest gives the best
// bound.
double UnseenCopies::ratio(double divergence) const {
  double least = escaping_seeds(divergence);
  if (!lonely_.empty()) least = std::min(least, escaping(lonely_, divergence));
  for (const Cover& cover : mate_.covers) least = std::min(least, escaping(cover, divergence));
  return least;
}

UnseenCopies::Factors UnseenCopies::factors(int i, double divergence) const {
  constexpr double kExplainsClip = 1e-3;  // small, but a clipped base must be able to agree
  if (kinds_[i] == kAgrees) return {1 - divergence, divergence * errors_[i]};
  return {kinds_[i] == kDiffers ? divergence / 3 / errors_[i] : kExplainsClip, 1 - divergence / 3};
}

// Seeds may overlap. ending[i] is the sum over copies whose last difference so far is at base i -
// 1, divided by `agreeing`, the factor for agreeing throughout. A seed's end strikes out those that
// it would hit.
double UnseenCopies::escaping_seeds(double divergence) const {
  double ending[kMaxReadLength + 1], alive = 1, agreeing = 1;
  ending[0] = 1;
  const Seed *seed = mate_.seeds.data(), *const last_seed = seed + mate_.seeds.size();
  for (int i = 0; i < mate_.read.length; ++i) {
    const auto [agree, differ] = factors(i, divergence);
    ending[i + 1] = alive * (differ / agree);
    alive += ending[i + 1];
    agreeing *= agree;
    if (seed != last_seed && seed->offset + kSeedLength == i + 1 && seed++->followed) {
      alive = 0;
      for (int j = i + 2 - kSeedLength; j <= i + 1; ++j) alive += ending[j];
    }
    if (alive > 1e100 || agreeing > 1e100) {  // keep both in range; only their product matters
      for (int j = std::max(0, i + 1 - kSeedLength); j <= i + 1; ++j) ending[j] /= alive;
      agreeing = std::min(agreeing * alive, 1e50), alive = 1;
    }
  }
  return alive * agreeing;
}

// with[d] is the sum over copies with d differences in the piece so far; the last holds all with
// more.
double UnseenCopies::escaping(const Cover& cover, double divergence) const {
  double total = 1;
  int i = 0;
  const auto pass_to = [&](int end, int least) {
    double with[kMaxTolerance + 2] = {1};
    for (; i < end; ++i) {
      const auto [agree, differ] = factors(i, divergence);
      with[least] *= agree + differ;
      for (int d = least - 1; d >= 0; --d) with[d + 1] += with[d] * differ, with[d] *= agree;
    }
    total = std::min(total * std::min(with[least], 1e100), 1e100);
  };
  for (const Piece& piece : cover) pass_to(piece.begin, 0), pass_to(piece.end, piece.tolerance + 1);
  pass_to(mate_.read.length, 0);
  return total;
}

}  // namespace siren
